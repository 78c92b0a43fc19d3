import statistics

import pytest

from simulation.workshop.trace import Trace
from tests.shops import make_job, make_problem
from tests.simulation.cases import generate_trace, get_times_in_minutes, run_simulation

PRESS = {"id": "A", "family": "steel", "setup": 10}
TWO_JOBS = make_problem(
    [PRESS, "B"],
    make_job("1", {"A": 50}, due=60),
    make_job("2", {"A": 40}, due=80, weight=3, family="brass", release=20),
    cycle=60,
)


def test_the_measures_of_a_run_equal_hand_computed_values():
    run = run_simulation(Trace(TWO_JOBS), "fifo")
    assert run.total._asdict() == {
        "jobs_arrived": 2,
        "jobs_finished": 2,
        "jobs_open": 0,
        "weighted_tardiness": 60,
        "tardiness": 20,
        "weighted_tardiness_per_job": 30,
        "on_time": 0.5,
        "flow_time": (50 + 80) / 2,
        "utilization": 90 / 200,
        "work_in_progress": (50 + 80) / 100,
        "setup_time": 10,
        "nervousness": None,
        "replans": 0,
        "planning_seconds": 0,
    }
    by_period = [
        (item.jobs_finished, item.weighted_tardiness, item.utilization, item.setup_time) for _, _, item in run.periods
    ]
    assert by_period == [(1, 0, 50 / 120, 10), (1, 60, 40 / 80, 0)]


def test_a_run_that_is_stopped_counts_how_late_its_open_jobs_already_are():
    total = run_simulation(Trace(make_problem("A", make_job("J", {"A": 500}, due=20), cycle=60)), periods=1).total
    assert (total.jobs_open, total.weighted_tardiness, total.on_time, total.utilization) == (1, 40, 0, 1)


@pytest.mark.parametrize(("rule", "first"), [("edd", "due"), ("spt", "short"), ("fifo", "oldest"), ("atc", "heavy")])
def test_each_rule_starts_its_highest_priority_job_first(rule, first):
    waiting = [
        make_job("oldest", {"A": 30}, release=1, due=50),
        make_job("due", {"A": 30}, release=2, due=10),
        make_job("short", {"A": 5}, release=3, due=50),
        make_job("heavy", {"A": 30}, release=4, due=20, weight=50),
    ]
    assert (
        get_times_in_minutes(run_simulation(Trace(make_problem("A", make_job("running", {"A": 10}), *waiting)), rule))[
            first, 1
        ][1]
        == 10
    )


def test_repairs_give_less_tardiness_than_the_best_rule_and_than_cycles_alone():
    trace = generate_trace(shop={"machines": 6}, orders={"count": 50}, arrivals={"load": 0.95})
    repaired = run_simulation(trace)
    assert repaired.tardiness < run_simulation(trace, "atc").tardiness < run_simulation(trace, mend=False).tardiness
    assert 0 < run_simulation(trace, steadiness=3600).total.nervousness < repaired.total.nervousness


def test_the_generator_repeats_with_its_seed_and_disruptions_do_not_change_the_jobs():
    assert generate_trace(seed=1) == generate_trace(seed=1) != generate_trace(seed=2)
    assert generate_trace(floor={"noise": 0.2, "breakdown_every": "9h"}).problem.jobs == generate_trace().problem.jobs


def test_noise_preserves_the_mean_duration():
    shop = generate_trace(floor={"noise": 0.3}).problem
    ratios = [
        shop.actual[problem_job.id, op.step][item] / work
        for problem_job in shop.jobs
        for op in problem_job.operations
        for item, work in op.options.items()
    ]
    assert (statistics.mean(ratios), statistics.stdev(ratios)) == pytest.approx((1, 0.3), abs=0.03)
