"""Generates the reports that following the plan would produce, for a shop that does not report."""

from collections.abc import Iterable, Iterator

from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.events import Event, WorkReport, WorkType
from rolling_scheduler.model.plan import Plan, ScheduledOperation
from rolling_scheduler.model.timing import compute_run_times
from rolling_scheduler.rolling.events.expected_returns import iter_expected_returns
from rolling_scheduler.rolling.events.triggers import PlanMonitor
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.readiness import compute_ready_since
from rolling_scheduler.rolling.state.running_work import scale_remaining_work
from rolling_scheduler.rolling.state.work_time import compute_expected_end, find_tool_outages


def generate_assumed_reports(state: FloorState, monitor: PlanMonitor, now: int) -> Iterator[Event]:
    """Yields the reports that are due by now. The caller must apply each before it asks for the next."""
    yield from [report for report in iter_expected_returns(state) if report.at <= now]
    yield from generate_work_reports(state, monitor, now)


def generate_work_reports(
    state: FloorState, monitor: PlanMonitor, now: int, reported_until: int | None = None
) -> Iterator[WorkReport]:
    """Yields the starts and finishes that are due by `now`. The caller must apply each before it asks for the next.

    With `reported_until`, the floor's own reports are complete up to that time, so none is dated earlier.
    """
    free: dict[tuple[str, int | None], int] = {}
    for batch in _group_open_rows(state, monitor.get_rows_starting_by(now)):
        machine = state.machines[batch[0].machine]
        station_key = (batch[0].machine, batch[0].station)
        starts = {
            row: at
            for row in batch
            if (at := _compute_start(state, row, free.get(station_key, row.start), reported_until)) < NEVER
        }
        if starts and (start := max(starts.values())) <= now:
            yield from [
                _build_report("started", row, start, None if machine.batch is None else start) for row in starts
            ]
        ends = {row: row_end for row in batch if (row_end := _compute_end(state, monitor.plan, row)) is not None}
        if reported_until is not None:  # a step that outlasts the reports has overrun, which its row allows for
            ends = {row: max(row_end, row.end, reported_until + 1) for row, row_end in ends.items()}
        if ends and (end := max(ends.values())) <= now:
            yield from [_build_report("finished", row, end) for row in ends]
            if not machine.outside:
                free[station_key] = end


def _group_open_rows(state: FloorState, rows: Iterable[ScheduledOperation]) -> list[list[ScheduledOperation]]:
    """Groups the unfinished `rows` by batch, each other row alone, keeping their order."""
    batches: dict[object, list[ScheduledOperation]] = {}
    for row in rows:
        job_state = state.open_jobs.get(row.job)
        is_open = job_state and row.step <= len(job_state.steps) and job_state.steps[row.step - 1].status != "finished"
        if is_open and row.machine not in state.retired:
            in_batch = state.machines[row.machine].batch is not None
            batches.setdefault((row.machine, row.station, row.start) if in_batch else row.key, []).append(row)
    return list(batches.values())


def _compute_start(state: FloorState, row: ScheduledOperation, free: int, reported_until: int | None) -> int:
    """Returns the assumed start of `row`, or `NEVER` if it cannot start as planned."""
    job_state = state.job_states[row.job]
    if not job_state.is_row_pending(row) or job_state.steps[row.step - 1].segments != row.segments:
        return NEVER
    if state.is_busy(row.machine, row.station) or (row.station or 1) > state.machines[row.machine].stations:
        return NEVER
    op = job_state.build_remaining_operation(job_state.job.operations[row.step - 1])
    if (ready := compute_ready_since(state, job_state, op)) is None:
        return NEVER
    last_report_time = next(
        (stamp.at for stamp, report in reversed(job_state.reports) if job_state.is_linear or report.step == op.step),
        ready,
    )
    ready = max(
        row.start, ready, last_report_time, free, job_state.changed if reported_until is None else reported_until + 1
    )
    work = op.get_duration(row.machine, row.named_operator)
    start = compute_run_times(
        state.get_machine_hours(row.machine).present, ready, round(work * row.factor), op.unbroken
    )[0]
    operators = (assignment.operator for assignment in row.crew if assignment.start == row.start < assignment.end)
    if any(state.get_operator_hours(name).find_open_interval(start)[0] > start for name in operators):
        return NEVER
    return NEVER if any(begin <= start < end for begin, end in find_tool_outages(state, op.tools)) else start


def _compute_end(state: FloorState, plan: Plan, row: ScheduledOperation) -> int | None:
    """Returns the assumed end of `row`, or None if it is not running."""
    job_state = state.job_states[row.job]
    op = job_state.job.operations[row.step - 1]
    step = job_state.steps[row.step - 1]
    if step.status != "running" or step.machine != row.machine:
        return None
    ends = [compute_expected_end(state, op, scale_remaining_work(job_state, step, row.factor))]
    for before in (number for number in op.follows if job_state.job.operations[number - 1].transfer):
        ends.append(job_state.steps[before - 1].end if job_state.steps[before - 1].status == "finished" else NEVER)
    # Only the plan knows when other work keeps the crew, or the last parts are late.
    as_planned = row.start == step.start and step.since.at <= max(plan.now, row.start)
    return max([*ends, row.end] if as_planned and (row.crew or len(ends) > 1) else ends)


def _build_report(kind: WorkType, row: ScheduledOperation, at: int, batch_start: int | None = None) -> WorkReport:
    crew = tuple(dict.fromkeys(assignment.operator for assignment in row.crew if assignment.start >= row.start))
    return WorkReport(
        type=kind,
        job=row.job,
        step=row.step,
        machine=row.machine,
        at=at,
        assumed=True,
        station=row.station,
        operators=crew,
        planned_operator=row.named_operator,
        batch_start=batch_start,
    )
