import pytest

from rolling_scheduler.feasibility.infeasibility import exclude_blocked, find_infeasible_steps, format_rejection
from rolling_scheduler.model.calendars import Calendar
from rolling_scheduler.model.clock import HOUR, MINUTE, NEVER
from rolling_scheduler.model.plan import BlockedOperation
from rolling_scheduler.model.shop import Machine
from tests.model.cases import make_job, make_op, make_snapshot

PLAIN = [Machine("Saw"), Machine("Mill")]
SHORT_DAY = [Machine("Saw", "short"), Machine("Mill")]  # the saw is open 00:00-02:00


def list_rejections(shop):
    return [format_rejection(blocked) for blocked in find_infeasible_steps(shop)]


def make_pinned_job(name, at, family=None):
    return make_job(name, make_op(Saw=30, pin="Saw", at=at, family=family))


def test_work_that_may_pause_meets_no_obstacle():
    assert find_infeasible_steps(make_snapshot(SHORT_DAY, make_job("A", make_op(Saw=500)))) == []


def test_unbroken_work_may_fill_a_shift_but_not_exceed_it():
    assert find_infeasible_steps(make_snapshot(SHORT_DAY, make_job("A", make_op(Saw=120, unbroken=True)))) == []
    assert list_rejections(
        make_snapshot(SHORT_DAY, make_job("A", make_op(Mill=5), make_op(Saw=121, unbroken=True)))
    ) == [
        'job "A" step 2 is unbroken and takes 121 minutes, longer than any open stretch of "Saw". '
        "Add overtime, or let it pause."
    ]


def test_one_machine_that_can_do_it_is_enough():
    assert (
        find_infeasible_steps(make_snapshot(SHORT_DAY, make_job("A", make_op(Saw=121, Mill=500, unbroken=True)))) == []
    )


def test_a_pin_takes_the_other_machines_away():
    shop = make_snapshot(SHORT_DAY, make_job("A", make_op(Saw=121, Mill=500, unbroken=True, pin="Saw")))
    assert [blocked.cause for blocked in find_infeasible_steps(shop)] == ["calendar"]


def test_work_needs_enough_open_time_left():
    shop = make_snapshot(SHORT_DAY, make_job("A", make_op(Saw=61)), calendar=Calendar(overtime=((0, HOUR),)))
    assert list_rejections(shop) == [
        'job "A" step 1 takes 61 minutes, more open time than "Saw" has left. Add hours to its calendar.'
    ]


@pytest.mark.parametrize(
    ("machines", "why"), [([], "retired"), ([Machine("Saw", down=((0, NEVER),))], "down with no expected return")]
)
def test_work_needs_a_machine_that_is_there(machines, why):
    [blocked] = find_infeasible_steps(make_snapshot(machines, make_job("A", make_op(Saw=10))))
    assert blocked.cause == "machine"
    assert blocked.reason.startswith(f'needs "Saw", which is {why}.')


def test_pins_may_touch():
    assert find_infeasible_steps(make_snapshot(PLAIN, make_pinned_job("A", 30), make_pinned_job("B", 0))) == []


def test_clashing_pins_name_both_operations():
    assert list_rejections(make_snapshot(PLAIN, make_pinned_job("A", 20), make_pinned_job("B", 0))) == [
        'job "A" step 1 is pinned to "Saw" at 2027-03-01 00:20, but job "B" step 1 is pinned there until '
        "2027-03-01 00:30. Move or release a pin."
    ]


def test_a_pin_keeps_its_machine_through_a_pause():
    shop = make_snapshot(SHORT_DAY, make_pinned_job("A", 100), make_pinned_job("B", 1445))
    assert "is pinned there until 2027-03-02 00:10" in list_rejections(shop)[0]


def test_pins_leave_room_for_the_setup_between_them():
    saw = [Machine("Saw", setup=10 * MINUTE)]
    assert (
        find_infeasible_steps(make_snapshot(saw, make_pinned_job("A", 0, "oak"), make_pinned_job("B", 40, "ash"))) == []
    )
    [message] = list_rejections(make_snapshot(saw, make_pinned_job("A", 0, "oak"), make_pinned_job("B", 39, "ash")))
    assert "and the setup takes until 2027-03-01 00:40" in message


def test_the_first_pin_leaves_room_for_its_setup():
    [message] = list_rejections(
        make_snapshot([Machine("Saw", family="oak", setup=10 * MINUTE)], make_pinned_job("A", 5, "ash"))
    )
    assert "but the setup takes until 2027-03-01 00:10" in message


def test_the_later_pins_of_a_blocked_job_keep_no_other_job_out():
    blocked_job = make_job("B", make_op(Saw=30, pin="Saw", at=10), make_op(Mill=30, pin="Mill", at=100))
    shop = make_snapshot(
        PLAIN, make_pinned_job("A", 0), blocked_job, make_job("C", make_op(Mill=30, pin="Mill", at=110))
    )
    assert [(blocked.job, blocked.step) for blocked in find_infeasible_steps(shop)] == [("B", 1)]


@pytest.mark.parametrize(
    ("shop", "why", "instead"),
    [
        (make_snapshot(PLAIN, make_pinned_job("A", 5), now=10), "that time has passed", "01 00:10"),
        (
            make_snapshot(PLAIN, make_pinned_job("A", 5), free={"Saw": 600}),
            '"Saw" is busy until 2027-03-01 00:10',
            "01 00:10",
        ),
        (make_snapshot(SHORT_DAY, make_pinned_job("A", 120)), '"Saw" is not open then', "02 00:00"),
        (
            make_snapshot(SHORT_DAY, make_job("A", make_op(Saw=30, pin="Saw", at=100, unbroken=True))),
            '"Saw" is not open for long enough then',
            "02 00:00",
        ),
        (
            make_snapshot(PLAIN, make_job("A", make_op(Mill=10, lag=5), make_op(Saw=30, pin="Saw", at=15), release=1)),
            "its release and earlier steps keep it until 2027-03-01 00:16",
            "01 00:16",
        ),
    ],
)
def test_a_pin_that_cannot_be_met_says_why_and_offers_a_time(shop, why, instead):
    [message] = list_rejections(shop)
    assert message.endswith(f"but {why}. Move the pin to 2027-03-{instead} or later, or release it.")


def test_work_can_be_ready_before_the_shops_start():
    early = make_job("A", make_op(Mill=10), make_op(Saw=30, pin="Saw", at=0), release=-60)
    assert find_infeasible_steps(make_snapshot(PLAIN, early, now=-60)) == []


def test_excluding_a_blocked_step_excludes_the_later_steps():
    shop = make_snapshot(
        PLAIN, make_job("A", make_op(Saw=1), make_op(Saw=1), make_op(Saw=1)), make_job("B", make_op(Saw=1))
    )
    remaining = exclude_blocked(
        shop, [BlockedOperation("A", 3, "pin", "is late."), BlockedOperation("A", 2, "hold", "is on hold.")]
    )
    assert [len(kept.operations) for kept in remaining.jobs] == [1, 1]
    assert [entry[:3] for entry in remaining.blocked] == [("A", 2, "hold"), ("A", 3, "earlier_step")]
