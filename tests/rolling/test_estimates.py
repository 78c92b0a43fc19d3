import pytest

from rolling_scheduler.rolling.planning import plan_choice
from rolling_scheduler.rolling.planning.plan_choice import compute_objective_weights
from tests.rolling.cases import SchedulerHarness
from tests.shops import make_job


def get_objective_weights(harness):
    scheduler = harness.planner
    return compute_objective_weights(
        scheduler.build_snapshot(harness.minute * 60), scheduler.policy, scheduler.estimates
    )


def test_jobs_that_were_there_from_the_start_put_no_price_on_capacity_and_arrivals_do():
    harness = SchedulerHarness("AB", make_job("first", {"A": 500}))
    assert get_objective_weights(harness).work == 0
    harness.send_event(100, "job_added", make_job("second", {"A": 50}, {"B": 10}))
    assert get_objective_weights(harness).work > 0
    assert get_objective_weights(harness).scarcity == pytest.approx({"A": 1, "B": 0.2})


def compute_weights_with_operators(operators, make_step):
    """Returns the objective weights after each of two machines has received four hours of work in ten hours."""
    harness = SchedulerHarness("AB", make_job("first", {"A": 1}), clock={"operators": operators})
    for number in range(1, 101):
        harness.send_event(6 * number, "job_added", make_job(f"J{number}", make_step("AB"[number % 2])))
    return get_objective_weights(harness)


def make_turning_step(machine, **entry):
    return {"options": {machine: 4.8}, "crew": [{"skill": "turn"} | entry]}


TURNERS = [{"id": name, "skills": ["turn"]} for name in ("Ann", "Bob", "Cem")]


@pytest.mark.parametrize(
    ("people", "step", "load"),
    [
        (1, make_turning_step, 0.8),
        (2, make_turning_step, 0.4),
        (3, make_turning_step, 0.4),
        (1, lambda machine: make_turning_step(machine, share=0.75), 0.6),
        (2, lambda machine: make_turning_step(machine, count=2), 0.8),
        (1, lambda machine: make_turning_step(machine, during="setup"), 0.4),
        (3, lambda machine: {"options": {machine: {"Ann": 4.8}}}, 0.8),
    ],
)
def test_time_on_a_machine_is_dearer_where_its_people_are_busier_than_it_is(people, step, load):
    weights = compute_weights_with_operators(TURNERS[:people], step)
    assert weights.early == pytest.approx(plan_choice.EARLY_WEIGHT * load**2, rel=0.02)
    assert weights.work == pytest.approx(
        (plan_choice.WORK_WEIGHT + plan_choice.CREW_WEIGHT * (load - 0.4)) * load, rel=0.05
    )


def test_one_import_puts_no_reward_on_early_work_and_a_stream_of_orders_does():
    harness = SchedulerHarness("A", make_job("first", {"A": 500}))
    for number in range(10):
        harness.send_event(1, "job_added", make_job(f"imported {number}", {"A": 100}))
    assert get_objective_weights(harness).early == 0
    for number in range(1, 4):
        harness.send_event(30 * number, "job_added", make_job(f"later {number}", {"A": 100}))
    assert get_objective_weights(harness).early == plan_choice.EARLY_WEIGHT


def test_a_running_operations_end_follows_the_pace_that_the_floor_has_shown_unless_it_is_told():
    harness = SchedulerHarness("A", make_job("J", *[{"A": 10}] * 21), learn_times=False)
    for step in range(1, 21):
        harness.send_event(15 * (step - 1), "started", "J", step)
        harness.send_event(15 * step, "finished", "J", step)
    harness.send_event(300, "started", "J", 21)
    assert harness.replan(301) == {("J", 21): ("A", 300, 315)}
    assert harness.planner.estimates.noise == 0.5
    harness.send_event(302, "progress", "J", 21, remaining=4)
    assert harness.replan(303) == {("J", 21): ("A", 300, 306)}


def test_one_small_order_soon_after_the_start_is_no_sign_of_a_full_shop():
    harness = SchedulerHarness("A", make_job("first", {"A": 500}))
    harness.send_event(1, "job_added", make_job("second", {"A": 10}))
    assert harness.planner.estimates.compute_machine_loads(harness.planner.build_snapshot(60).shop, 60)[
        "A"
    ] == pytest.approx(0.02, abs=0.002)
