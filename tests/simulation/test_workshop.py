from dataclasses import replace

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from rolling_scheduler.feasibility.checker import check_executed
from rolling_scheduler.files.event_forms import parse_event
from rolling_scheduler.files.problem_file import parse_problem
from rolling_scheduler.missa.effort import Effort
from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.events import JobAdded
from rolling_scheduler.rolling.planning.policy import Policy
from simulation.policies.plan_follower import PlanFollower
from simulation.runs.offline import LocalScheduler
from simulation.workshop.trace import Reporting, Trace
from simulation.workshop.workshop import Workshop
from tests.shops import make_document, make_job, make_problem
from tests.simulation.cases import build_scripted_trace, generate_trace, get_times_in_minutes, run_simulation
from tests.strategies import disruptions, problem_documents, seeds, with_actual_durations, with_calendars

policies = pytest.mark.parametrize("name", ["missa", "edd"])
TWO_STEPS = make_problem("ABC", make_job("J", {"A": 60, "B": 120}, {"C": 30}, due=90))


@policies
def test_machines_take_the_real_time_and_not_the_planned(name):
    shop = make_problem("AB", make_job("J", {"options": {"A": 60}, "actual_factor": 0.5, "lag": 5}, {"B": 30}))
    assert get_times_in_minutes(run_simulation(Trace(shop), name)) == {("J", 1): ("A", 0, 30), ("J", 2): ("B", 35, 65)}


@policies
def test_work_waits_out_a_breakdown(name):
    down = {"type": "machine_down", "machine": "A", "at": 20}
    is_up = {"type": "machine_up", "machine": "A", "at": 50}
    assert get_times_in_minutes(run_simulation(build_scripted_trace(TWO_STEPS, down, is_up), name))["J", 1] == (
        "A",
        0,
        90,
    )


@policies
@pytest.mark.parametrize("event", [{"type": "machine_down", "take_off": True}, {"type": "machine_retired"}])
def test_work_that_is_aborted_is_finished_elsewhere(name, event):
    run = run_simulation(build_scripted_trace(TWO_STEPS, event | {"machine": "A", "at": 20}), name)
    assert get_times_in_minutes(run)["J", 1] == ("B", 20, 100)
    assert run.build_executed_plan().operations[0].segments == (("A", 0, 1200),)


@policies
def test_a_failed_first_attempt_is_reworked(name):
    assert get_times_in_minutes(run_simulation(Trace(TWO_STEPS, rework_steps=frozenset({("J", 1)})), name))["J", 1] == (
        "A",
        60,
        120,
    )


@policies
def test_an_order_that_is_sent_back_leaves_its_machine_and_does_both_steps_again(name):
    run = run_simulation(build_scripted_trace(TWO_STEPS, {"type": "rework", "job": "J", "step": 1, "at": 70}), name)
    assert get_times_in_minutes(run) == {("J", 1): ("A", 70, 130), ("J", 2): ("C", 130, 160)}


@policies
def test_a_cancelled_job_frees_its_machine(name):
    shop = make_problem("A", make_job("1", {"A": 60}, due=60), make_job("2", {"A": 60}, due=200))
    run = run_simulation(build_scripted_trace(shop, {"type": "job_cancelled", "job": "1", "at": 10}), name)
    assert get_times_in_minutes(run) == {("2", 1): ("A", 10, 70)}


@policies
def test_a_held_job_waits_for_its_release(name):
    hold = [{"type": "job_changed", "job": "J", "hold": held, "at": at} for held, at in ((True, 10), (False, 700))]
    assert get_times_in_minutes(run_simulation(build_scripted_trace(TWO_STEPS, *hold), name))["J", 2] == ("C", 700, 730)


@policies
def test_a_run_ends_when_nothing_more_can_be_done_and_says_what_is_open(name):
    run = run_simulation(build_scripted_trace(TWO_STEPS, {"type": "machine_down", "machine": "C", "at": 5}), name)
    assert (list(get_times_in_minutes(run)), run.total.jobs_open) == ([("J", 1)], 1)


def test_a_pin_to_a_retired_machine_is_dropped_and_the_rest_of_the_change_is_reported():
    shop = make_problem("AB", make_job("J", {"B": 60}, {"A": 5, "B": 5}))
    change = {"type": "job_changed", "job": "J", "pins": {"2": {"machine": "A"}}, "weight": 2, "at": 20}
    run = run_simulation(build_scripted_trace(shop, {"type": "machine_retired", "machine": "A", "at": 10}, change))
    assert (get_times_in_minutes(run)["J", 2], run.rejected_reports) == (("B", 60, 65), [])


def test_a_setup_is_done_before_the_order_arrives():
    shop = make_problem(
        ["A", {"id": "B", "family": "steel", "setup": 20}], make_job("J", {"A": 60}, {"B": 10}, family="brass")
    )
    assert get_times_in_minutes(run_simulation(Trace(shop)))["J", 2] == ("B", 60, 70)


def test_without_repairs_a_new_job_waits_for_the_next_cycle():
    trace = Trace(make_problem("A", make_job("J", {"A": 10}, release=5), cycle=100))
    assert [get_times_in_minutes(run_simulation(trace, mend=mend))["J", 1][1] for mend in (True, False)] == [5, 100]


@settings(max_examples=120)
@given(
    problem_documents() | with_actual_durations(problem_documents()),
    st.sampled_from(["missa", "missa", "paper", "fifo"]),
    st.sampled_from([0, 3600]),
)
@pytest.mark.slow
def test_what_is_executed_keeps_every_rule_of_the_problem(document, name, frozen):
    shop = parse_problem(document)
    assert check_executed(shop, run_simulation(Trace(shop), name, frozen=frozen).build_executed_plan()) == []


SHOP = st.shared(with_actual_durations(problem_documents().map(with_calendars)))
SHARES = st.sampled_from([0, 0.2])
PINNED_START = {"options": {"A": 60}, "pin": {"machine": "A", "start": 30}}


@pytest.mark.slow
@settings(max_examples=120)
@given(
    SHOP,
    SHOP.flatmap(lambda shop: disruptions(shop, range(900, 2400, 50))),
    st.builds(Reporting, SHARES, SHARES, SHARES, st.sampled_from([None, 1800]), seeds),
)
@example(
    make_document("A", make_job("J", PINNED_START, {"A": 5})), [], Reporting(1, 1, 1, None, 0)
)  # reports would be lost
def test_through_disruptions_and_unreliable_reports_all_work_finishes_and_the_scheduler_state_agrees(
    document, disruptions, reporting
):
    shop = parse_problem(document)
    playable = list(disruptions)
    for name in shop.shop.machines:
        playable += [{"type": "machine_set", "machine": {"id": name}, "at": 3000}]
        playable += [{"type": "machine_up", "machine": name, "at": 3000}]
    playable += [{"type": "job_changed", "job": item.id, "hold": False, "at": 3000} for item in shop.jobs]
    events = tuple(parse_event(event, shop.shop.clock, None) for event in playable)
    source = LocalScheduler(shop.shop, Policy(effort=Effort(iterations=1, threads=1)))
    workshop = Workshop(Trace(shop, events, reporting=reporting), PlanFollower(source))
    workshop.run()
    assert not workshop.floor.open_jobs
    for name, item in workshop.floor.jobs.items():
        assert source.planner.state.job_states[name].status == ("cancelled" if item.cancelled else "finished")


@pytest.mark.parametrize("name", ["missa", "paper"])
def test_removing_later_jobs_changes_nothing_that_was_executed_before_them(name):
    trace = generate_trace(
        orders={"count": 24, "steps": [2, 5], "work": "4h"}, floor={"noise": 0.3, "breakdown_every": "30h"}
    )
    cut = trace.problem.jobs[14].release
    known = replace(trace.problem, jobs=tuple(item for item in trace.problem.jobs if item.release < cut))
    full_run, partial_run = (
        run_simulation(replace(trace, problem=shop), name).build_executed_plan() for shop in (trace.problem, known)
    )
    before = [row for row in full_run.operations if row.start < cut]
    assert len(before) > 3
    assert before == [row for row in partial_run.operations if row.start < cut]


def test_a_real_duration_changes_nothing_until_the_floor_could_know_it():
    trace = generate_trace(orders={"count": 20, "steps": [2, 5]})
    rows = run_simulation(trace).build_executed_plan().operations
    slow = rows[len(rows) // 2]
    actual = {slow.key: {slow.machine: 5 * (slow.end - slow.start)}}
    changed = run_simulation(Trace(replace(trace.problem, actual=actual))).build_executed_plan().operations
    assert changed != rows
    assert {row[:4] for row in changed if row.start < slow.end} == {row[:4] for row in rows if row.start < slow.end}


def test_a_job_is_revealed_at_its_release():
    received = []

    class Listener:
        reads_reports = True

        def assign_work(self, workshop, events):
            received.extend((workshop.floor.now, event.job.id) for event in events if isinstance(event, JobAdded))
            return NEVER

    Workshop(
        Trace(make_problem("A", make_job("late", {"A": 1}, release=9), make_job("early", {"A": 1}))), Listener()
    ).run()
    assert received == [(0, "early"), (540, "late")]
