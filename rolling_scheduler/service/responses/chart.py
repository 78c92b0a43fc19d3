"""Builds the chart's data from the dispatched plan and from what the floor has reported."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import zip_longest

from pydantic_core import to_json

from rolling_scheduler.model.calendars import Interval
from rolling_scheduler.model.clock import DAY, NEVER
from rolling_scheduler.model.jobs import Operation
from rolling_scheduler.model.plan import CrewAssignment, ScheduledOperation
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.rolling.state.machine_log import MachineLog
from rolling_scheduler.service.responses.orders import load_jobs_since
from rolling_scheduler.service.responses.shop import compute_current_plan
from rolling_scheduler.service.worker.planning import fit_front_point
from rolling_scheduler.views.chart import ChartHistory, build_chart_document


def render_chart(scheduler: Scheduler, now: int, days: float, next_cycle: int) -> bytes:
    """Returns the response of GET /chart, with `days` days of history."""
    state = scheduler.state
    begin = now - round(days * DAY)
    job_states = {job_state.job.id: job_state for job_state in load_jobs_since(scheduler, begin)}
    jobs = {name: job_state.job for name, job_state in job_states.items()}
    history = _build_history(state, job_states, begin, now)
    used_machines = (
        {report.machine for job_state in job_states.values() for _, report in job_state.reports}
        if state.removed_machines
        else set()
    )
    shop = state.shop
    machines = {
        name: machine
        for name, machine in shop.machines.items()
        if name not in state.removed_machines or name in used_machines
    }
    document = build_chart_document(
        replace(shop, machines=machines), jobs, compute_current_plan(scheduler), now, history
    )
    return to_json({"version": scheduler.version, "next_cycle": (state.clock.origin or 0) + next_cycle} | document)


def render_front_point_chart(
    scheduler: Scheduler, now: int, days: float, next_cycle: int, pick: int, version: int | None
) -> bytes:
    """Returns the chart of a point of the front. Only the planning worker has the front."""
    scheduler.adopt_plan(fit_front_point(scheduler, now, pick, version))
    return render_chart(scheduler, now, days, next_cycle)


def _build_history(state: FloorState, job_states: Mapping[str, JobState], begin: int, now: int) -> ChartHistory:
    finished = []
    interrupted = list[ScheduledOperation]()
    assumed = set()
    for name, job_state in job_states.items():
        for op, step in zip(job_state.job.operations, job_state.steps, strict=True) if job_state.reports else ():
            interrupted += [
                ScheduledOperation(name, op.step, *segment) for segment in step.segments if segment.end >= begin
            ]
            if step.status == "finished" and step.machine and step.end >= begin:
                start = step.start if step.batch is None else step.batch
                station = step.station if state.machines[step.machine].stations > 1 else None
                row = ScheduledOperation(
                    name, op.step, step.machine, start, step.end, status="finished", station=station
                )
                finished.append(row._replace(crew=tuple(_iter_reported_crew(job_state, op, row))))
                assumed |= {row.key} if step.assumed else set()
    return ChartHistory(
        begin,
        finished,
        interrupted,
        assumed,
        statuses={name: job_state.status for name, job_state in job_states.items()},
        finishes={
            name: job_state.finish
            for name, job_state in job_states.items()
            if job_state.status in ("finished", "cancelled")
        },
        breakdowns={name: _list_outages(log, now) for name, log in state.logs.items()},
        away={name: _list_outages(log, now) for name, log in state.operators.logs.items()},
        retired_machines=state.retired,
        retired_operators=state.operators.retired,
    )


def _iter_reported_crew(job_state: JobState, op: Operation, row: ScheduledOperation) -> Iterator[CrewAssignment]:
    """Yields the reported crew of the finished `row`. Each assignment lasts until the next report with a crew."""
    reports = (report for _, report in job_state.reports if report.step == op.step and report.type != "setup_started")
    crew_reports = [report for report in reports if report.operators and row.start <= report.at < row.end]
    for report, next_report in zip_longest(crew_reports, crew_reports[1:]):
        yield from (
            CrewAssignment(name, None, report.at, next_report.at if next_report else row.end)
            for name in report.operators
        )


def _list_outages(log: MachineLog, now: int) -> list[Interval]:
    """Returns the outages in `log`. An ongoing one ends at its expected return, or never if there is none."""
    return [
        (begin, end if end < NEVER or until is None else max(now, until)) for begin, end, until in log.list_outages()
    ]
