"""Builds the response fields for a job's hold and for routing constraints that the floor has overridden."""

from collections.abc import Iterator
from typing import NamedTuple

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.plan_file import serialize_times
from rolling_scheduler.model.clock import to_minutes
from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.jobs import Operation
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.service.schemas.plan import OverriddenConstraint


class _Run(NamedTuple):
    machine: str | None
    station: int
    start: int
    end: int | None


def get_hold(scheduler: Scheduler, job_state: JobState) -> int | None:
    """Returns until when the dispatched plan holds `job_state` for its `due_buffer`, unless it has begun."""
    if scheduler.current_plan is None or job_state.reports or not job_state.is_open:
        return None
    return scheduler.current_plan.plan.holds.get(job_state.job.id)


def describe_hold(scheduler: Scheduler, job_state: JobState) -> Document:
    """Returns the key `held_until` for a held `job_state`, and otherwise no key."""
    hold = get_hold(scheduler, job_state)
    return {} if hold is None else serialize_times(scheduler.state.clock, held_until=hold)


def list_overridden_constraints(scheduler: Scheduler, job_state: JobState) -> list[Document]:
    """Returns each routing constraint of `job_state` that its reported or planned work violates."""
    operations = job_state.job.operations
    if not (job_state.reports and any(op.same_machine_as or op.max_wait is not None for op in operations)):
        return []
    constraints = (constraint for op in operations for constraint in _find_overridden(scheduler, job_state, op))
    return [constraint.model_dump(exclude_unset=True) for constraint in constraints]


def _find_run(scheduler: Scheduler, job_state: JobState, step: int) -> _Run | None:
    """Returns where and when `step` was reported, or else is planned. An assumed finish has no reliable times."""
    progress = job_state.steps[step - 1]
    row = scheduler.monitor.rows.get((job_state.job.id, step)) if scheduler.monitor else None
    if progress.status == "finished":
        return None if progress.assumed else _Run(progress.machine, progress.station, progress.start, progress.end)
    if progress.status == "running":
        return _Run(progress.machine, progress.station, progress.start, row.end if row else None)
    return row and _Run(row.machine, row.station or 1, row.start, row.end)


def _find_overridden(scheduler: Scheduler, job_state: JobState, op: Operation) -> Iterator[OverriddenConstraint]:
    job = job_state.job
    if (run := _find_run(scheduler, job_state, op.step)) is None:
        return
    anchor = _find_run(scheduler, job_state, op.same_machine_as) if op.same_machine_as else None
    if op.same_machine_as and anchor and anchor.machine and run.machine and anchor[:2] != run[:2]:
        reason = (
            f"is not where step {job.get_step_label(op.same_machine_as)} was done, on {quote_value(anchor.machine)}."
        )
        yield OverriddenConstraint(
            job=job.id, step=op.step, constraint="same_machine_as", earlier_step=op.same_machine_as, reason=reason
        )
    first_start = job_state.steps[op.step - 1].first_start
    start = run.start if first_start is None else first_start
    for step in op.follows:
        max_wait = job.operations[step - 1].max_wait
        earlier = _find_run(scheduler, job_state, step)
        if max_wait is not None and earlier and earlier.end is not None and start > earlier.end + max_wait:
            excess = to_minutes(start - earlier.end - max_wait)
            reason = f'starts {excess} minutes later than the "max_wait" of step {job.get_step_label(step)} allows.'
            yield OverriddenConstraint(
                job=job.id, step=op.step, constraint="max_wait", earlier_step=step, excess=excess, reason=reason
            )
