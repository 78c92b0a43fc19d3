"""Resolves the batch of a report, and expands a whole-batch report to the other members."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, takewhile

from rolling_scheduler.model.events import Event, Retraction, WorkReport
from rolling_scheduler.model.jobs import StepKey
from rolling_scheduler.model.plan import Plan, ScheduledOperation
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.machine_log import BATCH_LOADING_SECONDS
from rolling_scheduler.rolling.state.running_work import get_batch_members


def find_loading_batch(state: FloorState, machine: str, station: int, at: int) -> int | None:
    """Returns the start of the batch at this station that a start at this time belongs to, if there is one."""
    for (job, number), step in state.get_running_steps(machine).items():
        work = state.job_states[job].job.operations[number - 1].options[machine]
        if (
            step.station == station
            and step.batch is not None
            and abs(at - step.batch) <= min(BATCH_LOADING_SECONDS, work // 2)
        ):
            return step.batch
    return None


def resolve_batch_start(report: WorkReport, state: FloorState, machine: str) -> int:
    """Returns the start of the report's batch. A part whose start was never reported was in the latest batch."""
    station = report.station or 1
    step = state.job_states[report.job].steps[report.step - 1]
    if step.status == "running" and (step.machine, step.station) == (machine, station) and step.batch is not None:
        return step.batch
    if report.type == "started":
        loading = find_loading_batch(state, machine, station, report.at)
        return report.at if loading is None else loading
    running = (other.batch for other in state.get_running_steps(machine).values() if other.station == station)
    return next((batch for batch in running if batch is not None and batch <= report.at), report.at)


def expand_batch_event(event: Event, state: FloorState, plan: Plan | None) -> list[Event]:
    """Returns the events for the other members that a whole-batch report, or its retraction, implies.

    `event` must have its defaults filled in, and must not be applied yet.
    """
    if isinstance(event, Retraction):
        retracted_event = state.find_event(event.report)
        names = (
            _generate_member_ids(event.report)
            if isinstance(retracted_event, WorkReport) and retracted_event.batch
            else iter(())
        )
        return [replace(event, id=None, report=name) for name in takewhile(state.events_by_id.__contains__, names)]
    if not (isinstance(event, WorkReport) and event.batch):
        return []
    keys = [key for key in _list_members(event, state, plan) if key != (event.job, event.step)]
    return [
        replace(event, id=event.id and name, job=job, step=step, batch=False)
        for (job, step), name in zip(keys, _generate_member_ids(event.id or ""), strict=False)
    ]


def _generate_member_ids(name: str) -> Iterator[str]:
    digest = hashlib.sha256(name.encode()).hexdigest()[:24]
    return (f"{digest}-{number}" for number in count(1))


def _list_members(report: WorkReport, state: FloorState, plan: Plan | None) -> list[StepKey]:
    step = state.job_states[report.job].steps[report.step - 1]
    if step.status != "waiting":
        return list(get_batch_members(state, step))
    rows = plan.operations if plan else ()
    planned_row = next((row for row in rows if row.key == (report.job, report.step)), None)
    if planned_row is None or state.machines[planned_row.machine].batch is None:
        return []

    def is_pending(row: ScheduledOperation) -> bool:
        job_state = state.open_jobs.get(row.job)
        return job_state is not None and job_state.is_row_pending(row._replace(machine=report.machine or row.machine))

    batch_key = planned_row.machine, planned_row.station, planned_row.start
    return [row.key for row in rows if (row.machine, row.station, row.start) == batch_key and is_pending(row)]
