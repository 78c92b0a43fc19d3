"""Invariants of a `StoredShop` that has just made a plan. Add each new check to `INVARIANTS`."""

import math
from collections import Counter, defaultdict
from itertools import pairwise

import pytest

from rolling_scheduler.files.problem_file import parse_problem, serialize_problem
from rolling_scheduler.rolling.analysis.snapshot_export import export_problem
from rolling_scheduler.rolling.state.machine_log import SUPPLIER_STATION
from rolling_scheduler.service.responses.insights import PlanExplainer
from rolling_scheduler.service.responses.resources import build_operator_queue_response
from rolling_scheduler.service.responses.shop import build_queue_response

STORED_ATTRIBUTES = (
    "revision",
    "clock",
    "calendars",
    "machines",
    "retired",
    "logs",
    "job_states",
    "open_jobs",
    "families",
    "events_by_id",
    "operators",
    "tools",
    "materials",
)


def get_open_steps(state):
    return {
        (name, number): step
        for name, job_state in state.job_states.items()
        for number, step in enumerate(job_state.steps, 1)
        if step.status == "running" or (step.status == "waiting" and not job_state.cancelled)
    }


def list_confirmed_rows(shop):
    """Returns the plan's rows without those that keep their past times because the floor has yet to report them."""
    unconfirmed = shop.planner.current_plan.plan.unconfirmed
    assert all(row.start <= shop.now for row in shop.planner.rows if row.key in unconfirmed)
    return [row for row in shop.planner.rows if row.key not in unconfirmed]


def check_no_machine_overlap(shop):
    rows_by_station, state = defaultdict(list), shop.planner.state
    for row in list_confirmed_rows(shop):
        if not state.machines[row.machine].outside:
            rows_by_station[row.machine, row.station].append(row)
    for rows in rows_by_station.values():
        free_time = max((row.end for row in rows if row.status == "running"), default=shop.now)
        planned = [(row.start, row.end) for row in rows if row.status != "running"]
        planned = sorted(set(planned) if state.machines[rows[0].machine].batch else planned)
        assert all(first[1] <= second[0] for first, second in pairwise([(0, free_time), *planned])), rows
    running = {key: step for key, step in get_open_steps(state).items() if step.status == "running"}
    loads = {(step.machine, step.station, key if step.batch is None else step.batch) for key, step in running.items()}
    occupied_stations = [load[:2] for load in loads]
    assert all(
        count == 1 or station == SUPPLIER_STATION for (_, station), count in Counter(occupied_stations).items()
    ), occupied_stations


def check_operator_capacity(shop):
    steps, assignments, seen = get_open_steps(shop.planner.state), defaultdict(list), set()
    reported_operators = {name for step in steps.values() for change in step.crews for name in change.operators}
    for row in list_confirmed_rows(shop):
        in_batch = shop.planner.state.machines[row.machine].batch or steps[row.key].batch is not None
        if (load := (row.machine, row.station, row.start, row.crew) if in_batch else row.key) not in seen:
            seen.add(load)
            for assignment in (
                assignment
                for assignment in row.crew
                if assignment.operator not in reported_operators and assignment.start < assignment.end
            ):
                assignments[assignment.operator].append(assignment)
    for operator_assignments in assignments.values():
        for assignment in operator_assignments:
            assert (
                sum(other.share for other in operator_assignments if other.start <= assignment.start < other.end)
                <= 1.001
            ), operator_assignments


def check_open_steps_are_listed(shop):
    plan = shop.planner.current_plan.plan
    listed = Counter(entry[:2] for entry in plan.operations + plan.blocked)
    assert listed == Counter(get_open_steps(shop.planner.state).keys())


def check_started_work_unchanged(shop):
    planned = {row.key: (row.machine, row.start) for row in shop.planner.rows if row.status == "running"}
    steps = get_open_steps(shop.planner.state)
    assert planned == {
        key: (step.machine, step.start if step.batch is None else step.batch)
        for key, step in steps.items()
        if step.status == "running"
    }


def check_open_work_counts(shop):
    state = shop.planner.state
    assert state.open_work.waiting_count == sum(step.status == "waiting" for step in get_open_steps(state).values())
    running = {key: step for name in state.machines for key, step in state.get_running_steps(name).items()}
    assert running == {key: step for key, step in get_open_steps(state).items() if step.status == "running"}


def check_snapshot_export(shop):
    parse_problem(serialize_problem(export_problem(shop.planner.build_snapshot(shop.now), shop.planner.state)))


def check_explanation_totals(shop):
    explainer = PlanExplainer(shop.planner)
    for explanation in map(explainer.explain, shop.planner.state.open_jobs.values()):
        if "parts" in explanation:
            assert sum(explanation["parts"].values()) == pytest.approx(explanation["needed"], abs=0.01)
            assert min(explanation["parts"].values()) >= 0


def check_queue_responses(shop):
    scheduler = shop.planner
    queues = [build_queue_response(scheduler, name) for name in scheduler.state.machines]
    queue_rows = [
        row for queue in queues for row in [*queue.get("running", filter(None, [queue["now"]])), *queue["next"]]
    ]
    assert sorted((row["job"], row["step"]) for row in queue_rows) == sorted(row.key for row in scheduler.rows)
    for name in scheduler.state.operators.described:
        queue = build_operator_queue_response(scheduler, name, shop.now)
        rows = [*list_confirmed_rows(shop), *(row for row in scheduler.rows if row.status != "running")]
        expected_keys = {row.key for row in rows if any(assignment.operator == name for assignment in row.crew)}
        assert {(row["job"], row["step"]) for row in queue["running"] + queue["next"]} >= expected_keys


def check_job_finishes(shop):
    plan = shop.planner.current_plan.plan
    for name in {row.job for row in plan.operations} - {entry.job for entry in plan.blocked}:
        if not (job_state := shop.planner.state.job_states[name]).cancelled:
            assert plan.finishes.get_finish(job_state.job) == max(row.end for row in plan.operations if row.job == name)


def assert_pieces_are_conserved(job_state):
    """Asserts that each step's ledger balances, feeds its successors, and has only the reported scrap."""
    for op, step, ledger in zip(job_state.job.operations, job_state.steps, job_state.ledgers, strict=False):
        assert min(ledger) >= 0
        assert ledger.received + ledger.extra == pytest.approx(
            ledger.good + ledger.scrap + ledger.remaining + ledger.missing, abs=1e-5
        )
        assert ledger.rework <= ledger.remaining <= (0 if step.status == "finished" else math.inf)
        reports = [report for _, report in job_state.reports if report.step == op.step]
        assert ledger.scrap <= sum(report.scrap or 0 for report in reports)
        if all(report.good is None and report.scrap is None for report in reports):
            assert ledger.output == pytest.approx(ledger.received)
        if not any(operation.quantity for operation in job_state.job.operations):
            outputs = [job_state.ledgers[number - 1].output for number in op.follows]
            assert ledger.received == pytest.approx(min(outputs, default=job_state.job.quantity))


def check_pieces_are_conserved(shop):
    for job_state in shop.planner.state.job_states.values():
        assert_pieces_are_conserved(job_state)


def check_state_survives_restart(shop):
    live, restarted = shop.planner, shop.restore_scheduler()
    for name in STORED_ATTRIBUTES:
        assert getattr(restarted.state, name) == getattr(live.state, name), name
    assert restarted.current_plan == live.current_plan


PLAN_INVARIANTS = [
    check_no_machine_overlap,
    check_operator_capacity,
    check_open_steps_are_listed,
    check_started_work_unchanged,
]
INVARIANTS = [
    *PLAN_INVARIANTS,
    check_open_work_counts,
    check_pieces_are_conserved,
    check_snapshot_export,
    check_job_finishes,
    check_explanation_totals,
    check_queue_responses,
    check_state_survives_restart,
]
