"""Wrong standards, work out of turn and late reports, and a rule that sets up ahead."""

from dataclasses import replace

import pytest
from hypothesis import given, settings

from rolling_scheduler.feasibility.checker import check_executed
from rolling_scheduler.model.clock import HOUR
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.model.events import WorkReport
from simulation.policies.dispatching_rules import RuleParameters
from simulation.runs.offline import run_rule
from simulation.workshop.trace import Reporting, Trace
from tests.shops import make_job, make_problem
from tests.simulation.cases import (
    build_fixed_plan,
    follow_plan,
    generate_trace,
    get_times_in_minutes,
    run_simulation,
    run_with_rule,
)
from tests.simulation.test_any_shop import SHOPS

PARTS = {"shop": {"machines": 4}, "orders": {"count": 12, "parts": 2, "steps": [2, 3]}}
THREE_JOBS = make_problem("A", *(make_job(name, {"A": 10}, due=10 * index) for index, name in enumerate("123", 1)))


def list_step_keys(shop):
    return frozenset((problem_job.id, op.step) for problem_job in shop.jobs for op in problem_job.operations)


def test_wrong_standards_are_the_same_for_each_order_of_a_part_and_change_nothing_real():
    exact, distorted = (generate_trace(**PARTS, floor={"standards_off": spread}).problem for spread in (0, 0.5))
    assert len({(problem_job.part, repr(problem_job.operations)) for problem_job in distorted.jobs}) == 2
    for exact_job, distorted_job in zip(exact.jobs, distorted.jobs, strict=True):
        assert (exact_job.release, exact_job.due) == (distorted_job.release, distorted_job.due)
        for real, standard in zip(exact_job.operations, distorted_job.operations, strict=True):
            assert distorted.actual[distorted_job.id, real.step] == real.options != standard.options


def test_wrong_standards_need_parts():
    with pytest.raises(InputError, match=r'Add "orders\.parts"'):
        generate_trace(floor={"standards_off": 0.5})


def test_parts_may_have_components():
    trace = generate_trace(shop={}, orders={"count": 8, "parts": 3, "components": 1})
    assert len(trace.problem.jobs) == 16
    assert check_executed(trace.problem, run_with_rule(trace).build_executed_plan()) == []


def test_an_operator_skips_the_same_job_for_the_same_substitute_under_a_plan_and_under_a_rule():
    trace = Trace(THREE_JOBS, skipped_steps=frozenset({("2", 1)}))
    plan = build_fixed_plan(*((name, 1, "A", None, 10 * index, 10 * index + 10) for index, name in enumerate("123")))
    expected = {("1", 1): ("A", 0, 10), ("3", 1): ("A", 10, 20), ("2", 1): ("A", 20, 30)}
    assert get_times_in_minutes(follow_plan(trace, plan)) == get_times_in_minutes(run_with_rule(trace)) == expected


def test_reports_are_batched_and_keep_their_timestamps():
    class Listener:
        def __init__(self):
            self.plan = build_fixed_plan(("1", 1, "A", None, 0, 10))
            self.received_events = []
            self.get_next_poll_time = self.plan.get_next_poll_time

        def exchange(self, now, events):
            self.received_events += [(now / 60, event.at / 60) for event in events if isinstance(event, WorkReport)]
            return self.plan.exchange(now, events)

    follow_plan(
        Trace(replace(THREE_JOBS, jobs=THREE_JOBS.jobs[:1]), reporting=Reporting(batch_interval=HOUR)),
        listener := Listener(),
    )
    assert listener.received_events == [(0, 0), (60, 10)]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["missa", "edd"])
def test_all_work_finishes_without_violations_under_every_disruption(name):
    floor = {"standards_off": 0.5, "noise": 0.2, "out_of_turn": 0.3, "reports_every": "8h"}
    trace = generate_trace(**PARTS, floor=floor)
    run = run_simulation(trace, name)
    assert (check_executed(trace.problem, run.build_executed_plan()), run.rejected_reports) == ([], [])
    assert run.replan_records  # the rule also sees only the reported state


@pytest.mark.slow
def test_learning_recovers_most_of_what_wrong_standards_cost():
    shop = {"shop": {"machines": 5}, "orders": {"count": 80, "parts": 5, "steps": [3, 5]}, "arrivals": {"load": 0.8}}
    exact, distorted = (generate_trace(**shop, floor={"standards_off": spread}) for spread in (0, 0.7))
    best, without_learning = (run_simulation(trace, learn_times=False).tardiness for trace in (exact, distorted))
    assert run_simulation(distorted).tardiness - best < 0.6 * (without_learning - best)


def test_a_tuned_rule_sets_up_before_the_part_arrives():
    steps = {"A": 30}, {"options": {"B": 10}, "family": "new"}
    trace = Trace(make_problem(["A", {"id": "B", "family": "old", "setup": 20}], make_job("J", *steps, due=0)))
    assert get_times_in_minutes(run_with_rule(trace))["J", 2] == ("B", 50, 60)
    assert get_times_in_minutes(run_simulation(trace, "edd"))["J", 2] == ("B", 30, 40)


@pytest.mark.slow
@settings(max_examples=40)
@given(SHOPS)
def test_a_rule_that_sets_up_ahead_and_is_not_obeyed_finishes_all_work_without_violations(shop):
    run = run_rule(
        Trace(shop, skipped_steps=list_step_keys(shop)), "atc", shop.cycle, parameters=RuleParameters(setup_lead=4)
    )
    assert check_executed(shop, run.build_executed_plan()) == []


@pytest.mark.slow
@settings(max_examples=30)
@given(SHOPS)
def test_a_plan_that_is_not_obeyed_finishes_all_work_without_violations(shop):
    run = run_simulation(Trace(shop, skipped_steps=list_step_keys(shop)), settled=HOUR)
    assert (check_executed(shop, run.build_executed_plan()), run.rejected_reports) == ([], [])
