"""Builds the responses that show the plan, machines, queues and jobs."""

import sys
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.event_forms import build_event_document
from rolling_scheduler.files.job_forms import serialize_operation
from rolling_scheduler.files.plan_file import (
    describe_step,
    serialize_plan,
    serialize_scheduled_operation,
    serialize_segment,
    serialize_times,
)
from rolling_scheduler.files.shop_forms import omit_empty, serialize_machine
from rolling_scheduler.model.clock import NEVER, Clock, to_minutes
from rolling_scheduler.model.jobs import Job, Operation, StepKey
from rolling_scheduler.model.plan import Plan, ScheduledOperation
from rolling_scheduler.rolling.events.lots import LinkedJobs
from rolling_scheduler.rolling.planning.scheduler import PlanVersion, Scheduler
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.rolling.state.progress import Progress
from rolling_scheduler.rolling.state.readiness import find_blocking_jobs, find_blocking_step, find_missing_materials
from rolling_scheduler.rolling.state.running_work import build_running_row, scale_remaining_work
from rolling_scheduler.rolling.state.work_time import compute_expected_end
from rolling_scheduler.service.responses.resource_status import get_machine_status
from rolling_scheduler.service.responses.routing import describe_hold, list_overridden_constraints
from rolling_scheduler.service.storage.reader import get_state_id

MAX_LISTED_TRIGGERS = 50


def compute_current_rows(
    scheduler: Scheduler, rows: Iterable[ScheduledOperation], machine: str | None = None, max_waiting: int | None = None
) -> list[ScheduledOperation]:
    """Returns `rows` updated with later reports. Running steps come first, and finished ones are removed."""
    state = scheduler.state
    running = []
    planned = scheduler.monitor.rows if scheduler.monitor else {}
    for name in state.machines if machine is None else [machine]:
        steps = sorted(
            state.get_running_steps(name).items(), key=lambda pair: (pair[1].station, pair[1].start, pair[0])
        )
        running += [_compute_running_row(state, key, step, planned.get(key)) for key, step in steps]
    waiting = (
        row if row.status != "running" else row._replace(status="planned")
        for row in rows
        if (job_state := state.open_jobs.get(row.job)) and job_state.is_row_pending(row)
    )
    return [*running, *islice(waiting, max_waiting and min(max_waiting, sys.maxsize))]


def _compute_running_row(
    state: FloorState, key: StepKey, step: Progress, planned: ScheduledOperation | None
) -> ScheduledOperation:
    job_state = state.job_states[key[0]]
    op = job_state.job.operations[key[1] - 1]
    planned = planned if planned and planned.machine == step.machine else None
    if planned and (planned.status, planned.start) == ("running", step.start if step.batch is None else step.batch):
        return planned
    step = scale_remaining_work(job_state, step, planned.factor) if planned else step
    end = compute_expected_end(state, op, step)
    row = build_running_row(state, job_state, op, step, end if end < NEVER else step.since.at + step.left)
    row = row._replace(standard=planned.standard, estimate=planned.estimate) if planned else row
    if planned is None or not (planned.crew or step.batch is not None):
        return row
    # Until the next plan, the crew is the planned one. Only the plan knows of waits, and a batch's length.
    delay = row.start - planned.start
    run_assignments = [assignment for assignment in planned.crew if assignment.start >= planned.start]
    crew = tuple(
        assignment._replace(start=assignment.start + delay, end=assignment.end + delay)
        for assignment in run_assignments
    )
    return row._replace(crew=crew, end=planned.end + delay) if crew or step.batch is not None else row


def compute_current_plan(scheduler: Scheduler) -> Plan:
    """Returns the dispatched plan, with its rows brought up to date with the reports since."""
    assert scheduler.current_plan is not None
    plan = scheduler.current_plan.plan
    orders = scheduler.state.open_jobs
    blocked = [entry for entry in plan.blocked if entry.job in orders and entry.step <= len(orders[entry.job].steps)]
    return replace(plan, operations=tuple(compute_current_rows(scheduler, plan.operations)), blocked=tuple(blocked))


def get_open_jobs(scheduler: Scheduler) -> dict[str, Job]:
    """Returns the jobs that are still open, by id."""
    return {name: job_state.job for name, job_state in scheduler.state.open_jobs.items()}


def build_plan_response(scheduler: Scheduler) -> Document:
    """Returns the dispatched plan as GET /plan and the dispatch targets give it."""
    assert scheduler.current_plan is not None
    clock = scheduler.state.clock
    overridden = [
        entry
        for job_state in scheduler.state.open_jobs.values()
        for entry in list_overridden_constraints(scheduler, job_state)
    ]
    return (
        {"version": scheduler.version, "state_id": get_state_id(scheduler)}
        | serialize_plan(compute_current_plan(scheduler), clock, get_open_jobs(scheduler))
        | omit_empty(overridden=overridden)
        | serialize_plan_changes(scheduler.current_plan, clock)
    )


def serialize_plan_changes(dispatch: PlanVersion, clock: Clock) -> Document:
    """Returns the source and triggers of the plan version `dispatch`, and the operations that it moved."""
    changes = dispatch.changes
    moved = [
        {"job": before.job, "step": before.step}
        | {
            side: {"machine": row.machine} | serialize_times(clock, start=row.start)
            for side, row in (("from", before), ("to", after))
        }
        for before, after in changes.moves
    ]
    return {
        "version": dispatch.version,
        "source": dispatch.source,
        "provisional": dispatch.disruption is not None,
        **serialize_times(clock, made=dispatch.plan.now),
        "triggers": [omit_empty(**trigger._asdict()) for trigger in dispatch.triggers[:MAX_LISTED_TRIGGERS]],
        "moved": moved,
        "due_soon": changes.due_soon,
        "nervousness": round(changes.nervousness, 4),
        "seconds": round(dispatch.seconds, 3),
    }


def build_machine_response(scheduler: Scheduler, name: str) -> Document:
    """Returns the description and current status of the machine `name`."""
    state = scheduler.state
    description = serialize_machine(state.get_machine(name))
    return description | {"set_up_for": state.get_family(name)} | get_machine_status(state, name).serialize(state.clock)


def serialize_queue_row(state: FloorState, row: ScheduledOperation) -> Document:
    """Returns `row` as an entry of a queue."""
    job_state = state.job_states[row.job]
    document = serialize_scheduled_operation(row, state.clock)
    document |= describe_step(job_state.job, row.step)
    if row.status == "running":
        return document
    op = job_state.job.operations[row.step - 1]
    if step := find_blocking_step(job_state, op):
        document["waits_for_step"] = step
    if op.waits_for or op.uses:
        document |= omit_empty(
            waits_for_jobs=find_blocking_jobs(state, op),
            waits_for_materials=find_missing_materials(state, job_state, op),
        )
    return document


def build_queue_response(scheduler: Scheduler, name: str, limit: int | None = None) -> Document:
    """Returns the running operations of the machine `name`, and up to `limit` that follow."""
    state = scheduler.state
    machine = state.get_machine(name)
    rows = compute_current_rows(
        scheduler, scheduler.monitor.queues.get(name, ()) if scheduler.monitor else (), name, limit
    )
    running_count = len(state.get_running_steps(name))
    documents = [serialize_queue_row(state, row) | describe_hold(scheduler, state.job_states[row.job]) for row in rows]
    return {
        "machine": name,
        **get_machine_status(state, name).serialize(state.clock),
        "version": scheduler.version,
        "now": documents[0] if running_count else None,
        **(
            {"running": documents[:running_count]}
            if running_count > 1 or machine.stations > 1 or machine.outside
            else {}
        ),
        "next": documents[running_count:],
    }


def build_job_response(scheduler: Scheduler, job_state: JobState) -> Document:
    """Returns a job's progress, planned finish and lateness."""
    job = job_state.job
    clock = scheduler.state.clock
    status = job_state.status
    finish = job_state.finish
    planned = (
        scheduler.current_plan.plan.finishes.get_finish(job)
        if scheduler.current_plan and status in ("waiting", "running")
        else None
    )
    expected = planned if finish is None else finish
    blocked = scheduler.monitor.blocked.get(job.id) if scheduler.monitor and job_state.is_open else None
    return {
        "id": job.id,
        "status": status,
        **omit_empty(part=job.part, quantity=job.quantity, split_from=job.split_from, remake_of=job.remake_of),
        **serialize_times(clock, release=job.release, due=job.due, target=job.target, promised=job.promised),
        "weight": job.weight,
        "hold": job_state.held,
        "steps": len(job.operations),
        "steps_done": job_state.finished_count,
        **_describe_shortfall(job_state),
        **serialize_times(clock, planned_finish=planned, finish=finish),
        "lateness": None if expected is None else to_minutes(job.compute_lateness(expected)),
        "blocked": blocked and f"step {job.get_step_label(blocked.step)} {blocked.reason}",
    }


def _describe_shortfall(job_state: JobState) -> Document:
    if job_state.lots.leaving == 1:
        return {}
    return {"expected_quantity": job_state.good_quantity, "short": job_state.short_quantity}


def _describe_counts(job_state: JobState, op: Operation) -> Document:
    """Returns the counts that the floor has reported for `op`, and its ledger."""
    step = job_state.steps[op.step - 1]
    good = job_state.get_good_count(op.step)
    pieces = job_state.ledgers[op.step - 1]._asdict() if job_state.ledgers else None
    return omit_empty(good=good, scrap=step.scrap or None, pieces=pieces, paused=step.is_paused or None)


def _describe_links(state: FloorState, job_state: JobState) -> Document:
    linked = LinkedJobs(state)
    return omit_empty(
        lots=[lot.job.id for lot in linked.lots.get(job_state.job.id, ())],
        remakes=[remake.job.id for remake in linked.remakes.get(job_state.job.id, ())],
        unreplaced=linked.get_unreplaced_quantity(job_state) if job_state.short_quantity else None,
    )


def build_job_details(scheduler: Scheduler, job_state: JobState) -> Document:
    """Returns a job with its steps and the reports on it."""
    clock = scheduler.state.clock
    operations = []
    for op, step in zip(job_state.job.operations, job_state.steps, strict=True):
        row = (
            scheduler.monitor.rows.get((job_state.job.id, op.step))
            if scheduler.monitor and not job_state.cancelled
            else None
        )
        timing: Document = {}
        if step.status == "finished":
            timing = {
                "machine": step.machine,
                **serialize_times(clock, start=step.start, end=step.end),
                "assumed": step.assumed,
            }
        elif step.status == "running":
            timing = {"machine": step.machine, **serialize_times(clock, start=step.start, end=row.end if row else None)}
        elif row:
            timing = {"machine": row.machine, **serialize_times(clock, start=row.start, end=row.end)}
        segments = omit_empty(earlier_segments=[serialize_segment(segment, clock) for segment in step.segments])
        counts = _describe_counts(job_state, op)
        operations.append(
            {"step": op.step, "status": step.status} | serialize_operation(op) | timing | segments | counts
        )
    reports = [
        build_event_document(report) | omit_empty(assumed=report.assumed or None) for _, report in job_state.reports
    ]
    return (
        build_job_response(scheduler, job_state)
        | _describe_links(scheduler.state, job_state)
        | describe_hold(scheduler, job_state)
        | omit_empty(overridden=list_overridden_constraints(scheduler, job_state))
        | {"operations": operations, "reports": reports}
    )
