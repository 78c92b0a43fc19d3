"""The planned and the actual output of each period between two cycles."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from rolling_scheduler.model.calendars import get_open_time, merge_intervals
from rolling_scheduler.model.jobs import Job, Operation
from rolling_scheduler.model.plan import Plan, Segment
from rolling_scheduler.rolling.state.crew_simulation import simulate_work
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.progress import Progress
from rolling_scheduler.rolling.state.work_time import build_active_work


class Output(NamedTuple):
    """What a period achieved, or was planned to."""

    finished: int = 0  # orders
    on_time: int = 0
    utilization: float | None = None


@dataclass(frozen=True)
class Period:
    """The time between two cycles, with its planned and its actual output."""

    began: int
    ends: int
    planned: Output
    actual: Output = Output()  # noqa: RUF009


def _compute_output(
    state: FloorState, segments: Iterable[Segment], ends: list[tuple[Job, int]], begin: int, end: int
) -> Output:
    """Returns the output from `begin` to `end`. A breakdown counts as idle time, and suppliers are excluded."""
    busy = sum(
        state.get_machine_hours(name).count_open_seconds(max(begin, first), min(end, last))
        for name, first, last in segments
        if first < end and not state.machines[name].outside
    )
    capacity = sum(
        machine.stations
        * get_open_time(state.get_calendar(machine), state.clock, state.get_stops(machine)).count_open_seconds(
            begin, min(end, state.retired.get(name, end))
        )
        for name, machine in state.machines.items()
        if not machine.outside
    )
    latenesses = [job.compute_lateness(at) for job, at in ends if begin < at <= end]
    return Output(len(latenesses), latenesses.count(0), min(1.0, busy / capacity) if capacity else None)


def build_planned_period(state: FloorState, plan: Plan, began: int, ends: int) -> Period:
    """Returns a new period with the output that the plan foresees for it."""
    jobs = (job_state.job for job_state in state.job_states.values() if not job_state.cancelled)
    finishes = [(job, end) for job in jobs if (end := plan.finishes.get_finish(job)) is not None]
    batch_machines = {name for name, machine in state.machines.items() if machine.batch is not None}
    rows_by_batch = {
        (row.machine, row.station, row.start) if row.machine in batch_machines else row.key: row
        for row in plan.operations
    }
    segments = (Segment(row.machine, *interval) for row in rows_by_batch.values() for interval in row.working_intervals)
    return Period(began, ends, _compute_output(state, segments, finishes, began, ends))


def measure_period(state: FloorState, period: Period, now: int) -> Period:
    """Returns the period with the output that the floor has reported so far."""
    segments: list[Segment] = []
    batches: dict[object, list[Segment]] = {}  # each counts once
    for job_state in (job_state for job_state in state.job_states.values() if job_state.reports):
        for op, step in zip(job_state.job.operations, job_state.steps, strict=True):
            for segment in step.segments:
                segments += _find_attended_segments(state, op, Progress(machine=segment.machine), segment, period.began)
            if step.machine and step.status != "waiting":
                segment = Segment(step.machine, step.start, now if step.status == "running" else step.end)
                target_segments = (
                    segments if step.batch is None else batches.setdefault((step.machine, step.station, step.batch), [])
                )
                target_segments += _find_attended_segments(state, op, step, segment, period.began)
    for parts in filter(None, batches.values()):
        segments += [Segment(parts[0].machine, *interval) for interval in merge_intervals(part[1:] for part in parts)]
    ends = [(job_state.job, end) for job_state in state.job_states.values() if (end := job_state.finish) is not None]
    return replace(period, actual=_compute_output(state, segments, ends, period.began, min(now, period.ends)))


def _find_attended_segments(
    state: FloorState, op: Operation, step: Progress, segment: Segment, since: int
) -> list[Segment]:
    """Returns the parts of `segment`, from `since` on, in which a crew for it was present."""
    begin = max(since, segment.start)
    if segment.end <= begin or (work := build_active_work(state, op, step, begin)) is None or not work.needs:
        return [segment]
    simulate_work([work], state.get_operator_hours, begin, segment.end)
    return [
        Segment(segment.machine, *interval)
        for interval in merge_intervals((assignment.start, assignment.end) for assignment in work.stints)
    ]
