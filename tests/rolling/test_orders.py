import pytest

from rolling_scheduler.model.errors import ConflictError, InputError
from tests.rolling.cases import SchedulerHarness
from tests.shops import make_job


def make_pinned_step(machine, start, work=10, **fields):
    return {"options": {machine: work}, "pin": {"machine": machine, "start": start}, **fields}


@pytest.fixture
def harness():
    return SchedulerHarness("AB", make_job("1", {"A": 60}, {"B": 10}, due=70), make_job("2", {"A": 60}, due=100))


def get_first_job_on_a(plan):
    return min((start, key[0]) for key, (machine, start, _) in plan.items() if machine == "A")[1]


@pytest.mark.parametrize(("name", "change"), [("2", {"weight": 10}), ("1", {"due": 500}), ("1", {"due": None})])
def test_a_changed_weight_or_due_date_changes_who_goes_first(harness, name, change):
    assert get_first_job_on_a(harness.replan(0)) == "1"
    harness.send_event(0, "job_changed", name, **change)
    assert get_first_job_on_a(harness.replan(0)) == "2"


def test_a_rush_order_goes_next_but_never_displaces_running_work(harness):
    harness.send_event(0, "started", "1", 1)
    harness.send_event(10, "job_added", make_job("rush", {"A": 10}, due=20, weight=100))
    assert harness.replan(10)["rush", 1] == ("A", 60, 70)


def test_a_held_job_finishes_its_running_step_and_the_rest_waits_for_its_release(harness):
    harness.send_event(0, "started", "1", 1)
    harness.send_event(5, "job_changed", "1", hold=True)
    assert (harness.replan(5).keys(), harness.blocked) == ({("1", 1), ("2", 1)}, {("1", 2): "hold"})
    harness.send_event(6, "job_changed", "1", hold=False)
    assert harness.replan(6)["1", 2] == ("B", 60, 70)


def test_a_cancelled_job_keeps_its_machine_until_the_floor_takes_it_off(harness):
    harness.send_event(0, "started", "1", 1)
    harness.send_event(5, "job_cancelled", "1")
    assert harness.replan(5) == {("1", 1): ("A", 0, 60), ("2", 1): ("A", 60, 120)}
    harness.send_event(8, "interrupted", "1", 1)
    assert harness.replan(8) == {("2", 1): ("A", 8, 68)}


def test_a_pin_holds_until_it_is_released(harness):
    harness.send_event(0, "job_changed", "1", pins={"1": {"machine": "A", "start": 200}})
    assert harness.replan(0)["1", 1] == ("A", 200, 260)
    harness.send_event(0, "job_changed", "1", pins={"1": None})
    assert harness.replan(0)["1", 1] == ("A", 0, 60)


def test_pins_that_clash_are_refused_naming_both_operations(harness):
    harness.send_event(0, "job_changed", "1", pins={"1": {"machine": "A", "start": 200}})
    with pytest.raises(InputError, match=r'job "2" step 1 is pinned .* job "1" step 1 is pinned there'):
        harness.send_event(0, "job_changed", "2", pins={"1": {"machine": "A", "start": 230}})
    with pytest.raises(InputError, match=r'job "1" step 1 is pinned .* job "3" step 1 is pinned there'):
        harness.send_event(0, "job_added", make_job("3", make_pinned_step("A", 195)))


def test_an_unbroken_operation_longer_than_any_shift_is_refused():
    short = {"start": "2027-01-04T06:00", "calendars": {"short": {"hours": {"mon-fri": ["06:00-10:00"]}}}}
    harness = SchedulerHarness([{"id": "A", "calendar": "short"}], clock=short)
    with pytest.raises(InputError, match='job "J" step 1 is unbroken and takes 300 minutes'):
        harness.send_event(0, "job_added", make_job("J", {"options": {"A": 300}, "unbroken": True}))


def test_a_pin_that_is_overtaken_is_blocked_and_the_rest_is_planned():
    harness = SchedulerHarness("AB", make_job("J", {"A": 60}, make_pinned_step("B", 60)), make_job("K", {"B": 10}))
    harness.send_event(20, "started", "J", 1)
    assert (harness.replan(20).keys(), harness.blocked) == ({("J", 1), ("K", 1)}, {("J", 2): "pin"})


def test_a_pin_survives_a_start_that_is_a_little_late_and_a_setup_that_is_not_reported():
    harness = SchedulerHarness(
        [{"id": "A", "family": "steel", "setup": 20}], make_job("J", make_pinned_step("A", 60, family="brass"))
    )
    assert [harness.replan(minute)["J", 1][1] for minute in (45, 50, 62)] == [60, 60, 62]
    assert (harness.replan(90), harness.blocked) == ({}, {("J", 1): "pin"})


def test_the_same_job_again_changes_nothing_and_another_under_its_id_is_a_conflict(harness):
    harness.send_event(1, "job_changed", "2", due=300)
    assert harness.send_event(2, "job_added", make_job("2", {"A": 60}, due=100)) == []
    assert harness.planner.state.job_states["2"].job.due == 300 * 60
    with pytest.raises(ConflictError, match='job "2" is already known'):
        harness.send_event(2, "job_added", make_job("2", {"A": 61}, due=100))


def test_started_work_cannot_be_pinned(harness):
    harness.send_event(0, "started", "1", 1)
    with pytest.raises(ConflictError, match="started work is never moved"):
        harness.send_event(1, "job_changed", "1", pins={"1": {"machine": "A", "start": 200}})


def test_a_family_that_only_looks_like_a_known_one_is_refused(harness):
    harness.send_event(0, "job_added", make_job("3", {"A": 1}, family="steel"))
    with pytest.raises(InputError, match="differ only in spaces"):
        harness.send_event(0, "job_added", make_job("4", {"A": 1}, family="steel "))


def test_a_pin_that_is_late_does_not_take_the_place_of_one_that_is_not():
    harness = SchedulerHarness(
        "A", make_job("late", make_pinned_step("A", 0, work=20)), make_job("next", make_pinned_step("A", 20))
    )
    assert (harness.replan(10), harness.blocked) == ({("next", 1): ("A", 20, 30)}, {("late", 1): "pin"})


def test_a_change_that_is_older_than_the_last_is_refused(harness):
    harness.send_event(20, "job_changed", "1", hold=False)
    with pytest.raises(ConflictError, match="is older"):
        harness.send_event(10, "job_changed", "1", hold=True)
