from dataclasses import replace

import pytest

from rolling_scheduler.feasibility.checker import check_executed, check_plan
from rolling_scheduler.model.clock import MINUTE
from rolling_scheduler.model.plan import BlockedOperation, Metrics, Plan
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.model.shop import Machine
from tests.model.cases import make_job, make_op, make_row, make_snapshot

PLAIN = [Machine("Saw"), Machine("Mill")]
SHORT_DAY = [Machine("Saw", "short")]  # open 00:00-02:00
TWO_STEPS = make_snapshot(PLAIN, make_job("A", make_op(Saw=10, lag=5), make_op(Mill=20), release=10, due=40, weight=2))
FIRST, SECOND = make_row("A", 1, "Saw", 10, 20), make_row("A", 2, "Mill", 25, 45)


def make_plan(shop, rows, blocked=()):
    """Returns a plan with correct metrics, so that only `rows` and `blocked` can cause violations."""
    return Plan(shop.now, tuple(rows), replace(shop, blocked=blocked).compute_metrics(rows), blocked)


def find_violations(shop, *rows, blocked=(), tolerance=0):
    return check_plan(shop, make_plan(shop, rows, blocked), tolerance)


def find_executed_violations(shop, actual, *rows):
    return check_executed(Problem(shop.shop, shop.jobs, actual=actual), make_plan(shop, rows))


def test_a_plan_that_keeps_every_rule_passes():
    assert check_plan(TWO_STEPS, Plan(0, (FIRST, SECOND), Metrics(2 * 5, 30 / 960))) == []


def test_an_empty_shop_has_an_empty_plan():
    assert check_plan(make_snapshot([]), Plan(0, (), Metrics(0, 0))) == []


def test_no_operation_is_left_out():
    assert find_violations(TWO_STEPS, FIRST) == ['job "A" step 2 is missing']


def test_no_operation_is_listed_twice():
    assert find_violations(TWO_STEPS, FIRST, FIRST, SECOND) == ['job "A" step 1 is listed 2 times']


def test_no_unknown_operation_is_listed():
    extra = make_row("B", 1, "Saw", 50, 60)
    assert find_violations(TWO_STEPS, FIRST, SECOND, extra) == ['job "B" step 1 is not open work of this shop']


def test_blocked_work_is_not_planned():
    shop = make_snapshot(PLAIN, blocked=(BlockedOperation("A", 1, "hold", "is on hold."),))
    assert find_violations(shop, FIRST) == ['job "A" step 1 is planned, but it is on hold.']
    assert find_violations(shop, blocked=shop.blocked) == []


def test_a_plan_cannot_hide_a_late_job_by_calling_it_blocked():
    blocked = (BlockedOperation("A", 2, "machine", "is too hard."),)
    assert find_violations(TWO_STEPS, FIRST, blocked=blocked) == [
        'job "A" step 2 is listed as blocked, but nothing blocks it'
    ]


def test_a_plan_may_give_up_on_a_pin_and_the_steps_after_it():
    shop = make_snapshot(PLAIN, make_job("A", make_op(Saw=10, pin="Saw", at=0), make_op(Mill=20)))
    blocked = (BlockedOperation("A", 1, "pin", "misses its pin."), BlockedOperation("A", 2, "earlier_step", "waits."))
    assert find_violations(shop, blocked=blocked) == []


def test_a_step_is_not_planned_after_a_blocked_one():
    shop = make_snapshot(PLAIN, make_job("A", make_op(Saw=10, pin="Saw", at=0), make_op(Mill=20)))
    violations = find_violations(shop, SECOND, blocked=(BlockedOperation("A", 1, "pin", "misses its pin."),))
    assert violations == ['job "A" step 2 is planned, but the step before it is not']


def test_running_work_stays_where_it_is():
    running = make_row("A", 1, "Saw", 0, 10, status="running")
    shop = make_snapshot(PLAIN, fixed=(running,), free={"Saw": running.end})
    assert find_violations(shop, running) == []
    assert find_violations(shop, running._replace(machine="Mill")) == [
        'job "A" step 1 is running on "Saw" and was moved'
    ]


@pytest.mark.parametrize("machine", ["Mill", "Lathe"])
def test_an_operation_runs_on_one_of_its_options(machine):
    violations = find_violations(TWO_STEPS, FIRST._replace(machine=machine), SECOND)
    assert violations == [f'job "A" step 1 is on "{machine}", which cannot do it']


def test_a_job_waits_for_its_release():
    violations = find_violations(TWO_STEPS, make_row("A", 1, "Saw", 9, 19), SECOND)
    assert violations == ['job "A" step 1 starts at 2027-03-01 00:09, but is not ready until 2027-03-01 00:10']


def test_a_step_waits_for_the_lag_of_the_one_before():
    violations = find_violations(TWO_STEPS, FIRST, make_row("A", 2, "Mill", 24, 44))
    assert violations == ['job "A" step 2 starts at 2027-03-01 00:24, but is not ready until 2027-03-01 00:25']


def test_nothing_is_planned_in_the_past():
    violations = find_violations(replace(TWO_STEPS, now=11 * MINUTE), FIRST, SECOND)
    assert violations[0] == 'job "A" step 1 starts at 2027-03-01 00:10, but is not ready until 2027-03-01 00:11'


def test_an_operation_ends_after_it_starts():
    assert find_violations(TWO_STEPS, make_row("A", 1, "Saw", 20, 10), SECOND) == [
        'job "A" step 1 ends before it starts'
    ]


@pytest.mark.parametrize(("end", "given"), [(44, 19), (46, 21)])
def test_an_operation_gets_its_duration(end, given):
    violations = find_violations(TWO_STEPS, FIRST, make_row("A", 2, "Mill", 25, end))
    assert violations == [f'job "A" step 2 gets {given} open minutes and needs 20']


def test_closed_time_is_not_work():
    shop = make_snapshot(SHORT_DAY, make_job("A", make_op(Saw=60)))
    assert find_violations(shop, make_row("A", 1, "Saw", 90, 1470)) == []
    assert find_violations(shop, make_row("A", 1, "Saw", 90, 150)) == [
        'job "A" step 1 gets 30 open minutes and needs 60'
    ]


@pytest.mark.parametrize(("start", "end"), [(60, 130), (120, 1500)])
def test_an_operation_starts_and_ends_in_open_time(start, end):
    shop = make_snapshot(SHORT_DAY, make_job("A", make_op(Saw=60)))
    assert find_violations(shop, make_row("A", 1, "Saw", start, end)) == [
        'job "A" step 1 starts or ends while "Saw" is closed'
    ]


def test_unbroken_work_does_not_pause():
    shop = make_snapshot(SHORT_DAY, make_job("A", make_op(Saw=60, unbroken=True)))
    assert find_violations(shop, make_row("A", 1, "Saw", 90, 1470)) == ['job "A" step 1 is unbroken but pauses']


def test_a_pin_holds_the_machine():
    shop = make_snapshot(PLAIN, make_job("A", make_op(Saw=10, Mill=10, pin="Mill")))
    assert find_violations(shop, FIRST) == ['job "A" step 1 is pinned to "Mill" but is on "Saw"']


@pytest.mark.parametrize("at", [5, 15])
def test_a_pin_holds_the_start(at):
    shop = make_snapshot(PLAIN, make_job("A", make_op(Saw=10, pin="Saw", at=at)))
    assert find_violations(shop, FIRST) == [
        f'job "A" step 1 is pinned to 2027-03-01 00:{at:02} but starts at 2027-03-01 00:10'
    ]


def test_a_machine_does_one_thing_at_a_time():
    shop = make_snapshot(PLAIN, make_job("A", make_op(Saw=10)), make_job("B", make_op(Saw=10)))
    assert find_violations(shop, make_row("B", 1, "Saw", 20, 30), FIRST) == []
    violations = find_violations(shop, make_row("B", 1, "Saw", 19, 29), FIRST)
    assert violations == ['job "B" step 1 starts at 2027-03-01 00:19, but "Saw" is busy until 2027-03-01 00:20']


def test_a_machine_first_finishes_what_it_is_doing():
    violations = find_violations(replace(TWO_STEPS, free={"Saw": 12 * MINUTE}), FIRST, SECOND)
    assert violations == ['job "A" step 1 starts at 2027-03-01 00:10, but "Saw" is busy until 2027-03-01 00:12']


def test_work_of_no_length_fits_beside_other_work_but_not_inside_it():
    shop = make_snapshot(PLAIN, make_job("A", make_op(Saw=10)), make_job("B", make_op(Saw=0)))
    assert [len(find_violations(shop, FIRST, make_row("B", 1, "Saw", at, at))) for at in (10, 15, 20)] == [0, 1, 0]


def test_a_change_of_family_takes_its_setup():
    saw = Machine("Saw", family="oak", setup=5 * MINUTE, setups={"oak": {"ash": 11 * MINUTE}})
    assert find_violations(make_snapshot([saw], make_job("A", make_op(Saw=10, family="elm"), release=10)), FIRST) == []
    violations = find_violations(make_snapshot([saw], make_job("A", make_op(Saw=10, family="ash"))), FIRST)
    assert violations == ['job "A" step 1 leaves no time for its setup of 11 minutes on "Saw"']


def test_work_with_no_family_leaves_the_machine_set_up_as_it_was():
    saw = Machine("Saw", family="oak", setup=5 * MINUTE)
    shop = make_snapshot([saw], make_job("A", make_op(Saw=10), make_op(Saw=10, family="ash")))
    violations = find_violations(shop, FIRST, make_row("A", 2, "Saw", 20, 30))
    assert violations == ['job "A" step 2 leaves no time for its setup of 5 minutes on "Saw"']


def test_a_setup_needs_open_time():
    saw = Machine("Saw", "short", family="oak", setup=5 * MINUTE)
    shop = make_snapshot([saw], make_job("A", make_op(Saw=10, family="ash")), now=120)
    assert find_violations(shop, make_row("A", 1, "Saw", 1445, 1455)) == []
    violations = find_violations(shop, make_row("A", 1, "Saw", 1440, 1450))
    assert violations == ['job "A" step 1 leaves no time for its setup of 5 minutes on "Saw"']


def test_the_reported_tardiness_is_true():
    violations = check_plan(TWO_STEPS, Plan(0, (FIRST, SECOND), Metrics(5, 30 / 960)))
    assert violations == ["the plan reports a tardiness of 5, and it is 10"]


def test_a_large_tardiness_is_told_with_the_digits_that_differ():
    shop = make_snapshot(PLAIN, make_job("A", make_op(Saw=10), due=0, weight=1e6))
    violations = check_plan(shop, Plan(0, (FIRST,), Metrics(20_000_001, 10 / 960)))
    assert violations == ["the plan reports a tardiness of 20000001, and it is 20000000"]


def test_the_reported_utilization_is_true():
    violations = check_plan(TWO_STEPS, Plan(0, (FIRST, SECOND), Metrics(10, 0.5)))
    assert violations == ["the plan reports a utilization of 0.5, and it is 0.03125"]


def test_the_tolerance_allows_a_rounded_second():
    early = SECOND._replace(start=SECOND.start - 1)
    assert [len(find_violations(TWO_STEPS, FIRST, early, tolerance=tolerance)) for tolerance in (0, 1)] == [2, 0]


def test_a_run_is_judged_by_the_real_durations():
    shop, actual = make_snapshot(PLAIN, make_job("A", make_op(Saw=10))), {("A", 1): {"Saw": 15 * MINUTE}}
    assert find_executed_violations(shop, actual, make_row("A", 1, "Saw", 0, 15)) == []
    assert find_executed_violations(shop, actual, FIRST) == ['job "A" step 1 gets 10 open minutes and needs 15']


def test_a_run_reports_the_utilization_of_its_whole_length_and_is_held_to_it():
    shop = make_snapshot(PLAIN, make_job("A", make_op(Saw=10)))
    problem, rows = Problem(shop.shop, shop.jobs), (make_row("A", 1, "Saw", 10, 20),)
    assert check_executed(problem, Plan(0, rows, Metrics(0, 0.25))) == []
    assert check_executed(problem, Plan(0, rows, Metrics(0, 0.5))) == []  # the floor joined at minute 10
    assert check_executed(problem, Plan(0, rows, Metrics(0, 0.9))) == [
        "the plan reports a utilization of 0.9, and it is 0.25"
    ]


@pytest.mark.parametrize(
    ("minute", "says"), [(10, None), (15, None), (9, 'but "Saw" is busy until'), (16, "too late for its 5 minutes")]
)
def test_a_setup_start_leaves_time_for_the_setup_and_follows_the_work_before(minute, says):
    shop = make_snapshot(
        [Machine("Saw", setup=5 * MINUTE)],
        make_job("A", make_op(Saw=10, family="a")),
        make_job("B", make_op(Saw=10, family="b")),
    )
    violations = find_violations(
        shop, make_row("A", 1, "Saw", 0, 10), make_row("B", 1, "Saw", 20, 30)._replace(setup_start=minute * MINUTE)
    )
    assert [says in violation for violation in violations] == [True] * bool(says)


def test_a_run_may_be_late_for_a_pin_but_not_early():
    shops = [make_snapshot(PLAIN, make_job("A", make_op(Saw=10, pin="Saw", at=at))) for at in (5, 15)]
    assert [len(find_executed_violations(shop, {}, FIRST)) for shop in shops] == [0, 1]


def test_unbroken_work_that_overruns_may_pause():
    shop = make_snapshot(SHORT_DAY, make_job("A", make_op(Saw=120, unbroken=True)))
    assert find_executed_violations(shop, {("A", 1): {"Saw": 130 * MINUTE}}, make_row("A", 1, "Saw", 0, 1450)) == []


def test_a_running_batch_that_takes_no_time_does_not_hide_the_next_from_the_utilization():
    running = make_row("A", 1, "Oven", 0, 0)._replace(status="running")
    shop = make_snapshot([Machine("Oven", batch=3)], make_job("A"), make_job("B", make_op(Oven=30)))
    shop = replace(shop, fixed=(running,))
    plan = make_plan(shop, (running, make_row("B", 1, "Oven", 0, 30)))
    assert plan.figures.utilization == pytest.approx(30 * MINUTE / shop.cycle)
    assert check_plan(shop, plan) == []
