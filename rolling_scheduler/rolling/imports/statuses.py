"""Turns the statuses and counts in a file into reports, where the floor has not said the same already."""

import uuid
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.events import Event, JobCancelled, JobChanged, Retraction, WorkReport, WorkType
from rolling_scheduler.model.export import OrderStatus, StepStatus
from rolling_scheduler.model.jobs import Job, Operation
from rolling_scheduler.rolling.imports.result import ImportContext
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.rolling.state.progress import find_descendant_steps
from rolling_scheduler.rolling.state.step_work import select_reference_machine

IMPORTED_REPORT_PREFIX = "import-"  # begins the id of each report that an import has made


def generate_ending(context: ImportContext, job_state: JobState, status: OrderStatus) -> Iterator[Event]:
    """Yields the events that finish or cancel an open order, as `status.ending` says."""
    if status.ending == "cancelled":
        context.result.warnings.append(f"job {quote_value(job_state.job.id)} is cancelled, as the file says.")
        yield JobCancelled(at=context.now, job=job_state.job.id)
    else:
        finish = StepStatus(is_finished=True, finished_at=status.finished_at)
        yield from generate_finishes(context, job_state, {op.step: finish for op in job_state.job.operations})


def generate_finishes(
    context: ImportContext,
    job_state: JobState,
    statuses: Mapping[int, StepStatus],
    reason: str = "finished in the file",
) -> Iterator[Event]:
    """Yields a report for each step of a known order that only the file says is finished. Keys are its positions."""
    steps = [
        step
        for step, status in statuses.items()
        if status.is_finished and job_state.steps[step - 1].status != "finished"
    ]
    if not steps:
        return
    # A rework report from the floor is newer than the file's finished status.
    is_reworked = any(report.type in ("rework", "reopened") for _, report in job_state.reports)
    labels = ", ".join(job_state.job.operations[step - 1].number for step in sorted(steps))
    outcome = "stays open, since it has had rework" if is_reworked else "is taken as finished"
    context.result.warnings.append(f"job {quote_value(job_state.job.id)}: step {labels} is {reason}, and {outcome}.")
    if not is_reworked:
        yield from build_finishes(job_state, {step: statuses[step] for step in steps}, context.now)


def build_finishes(job_state: JobState, statuses: Mapping[int, StepStatus], latest: int) -> list[Event]:
    """Returns a finish for each of these steps. One with no time is dated `latest`, or with a later step."""
    earliest = [report.at for _, report in job_state.reports[-1:]]
    reports: list[Event] = []
    for step in sorted(statuses, reverse=True):
        status = statuses[step]
        if status.finished_at is not None:
            latest = min(latest, status.finished_at)
        progress = job_state.steps[step - 1]
        report = _build_report("finished", job_state.job, step, max([latest, *earliest]))
        reports.append(replace(report, machine=progress.machine if progress.status == "running" else None))
    return reports[::-1]


def generate_reopenings(
    context: ImportContext, job_state: JobState, statuses: Mapping[int, StepStatus]
) -> Iterator[Event]:
    """Yields a retraction of each finish that an earlier file reported and this one does not."""
    for _, report in reversed(job_state.reports):
        status = statuses.get(report.step)
        if report.type == "finished" and _is_imported(report) and status and not status.is_finished:
            successors = find_descendant_steps(job_state.job, report.step)
            has_successor_begun = any(
                other.step in successors and (not _is_imported(other) or statuses.get(other.step, status).is_finished)
                for _, other in job_state.reports
            )
            step = (
                f"job {quote_value(job_state.job.id)}: step "
                f"{job_state.job.get_step_label(report.step)} is open again in the file"
            )
            if has_successor_begun:
                hint = "Report rework if it must be done again."
                context.result.warnings.append(f"{step}, and stays finished, since a later step has begun. {hint}")
            else:
                context.result.warnings.append(f"{step}, and is planned again.")
                yield Retraction(at=context.now, report=report.id or "")


def generate_progress(
    context: ImportContext, job_state: JobState, statuses: Mapping[int, StepStatus]
) -> Iterator[Event]:
    """Yields the reports for the completed pieces and the pauses of unfinished steps."""
    job = job_state.job
    for step, status in sorted(statuses.items()):
        progress = job_state.steps[step - 1]
        is_running = progress.status == "running"
        pause_changed = context.baseline.record_flag(status.is_paused, "paused", job.id, job.get_step_label(step))
        if status.is_finished or progress.status == "finished":
            continue
        is_paused = status.is_paused and pause_changed and is_running
        good = status.good if job.quantity and _is_new_count(job_state, step, status.good) else None
        if is_paused or good is not None:
            at = max([context.now, *(report.at for _, report in job_state.reports[-1:])])
            report = _build_report("progress" if is_running and not is_paused else "interrupted", job, step, at)
            report = replace(report, good=good, timed=not is_running, machine=progress.machine if is_running else None)
            yield replace(report, fixed_time=_get_fixed_time(job_state, step, status)) if good else report


def _get_fixed_time(job_state: JobState, step: int, status: StepStatus) -> int | None:
    """Returns the setup and cleanup seconds in the duration of `step`, or None if it has none."""
    progress = job_state.steps[step - 1]
    machine = select_reference_machine(job_state.job.operations[step - 1], progress.machine)
    if machine is None or status.fixed_part is None or machine not in status.fixed_part.options:
        return None
    return status.fixed_part.get_duration(machine, progress.operator) or None


def generate_hold(context: ImportContext, job_id: str, is_held: bool, was_held: bool) -> Iterator[Event]:
    """Yields the event that holds or releases an order whose status has changed since the last file."""
    if context.baseline.record_flag(is_held, "held", job_id) and is_held != was_held:
        outcome = "is on hold" if is_held else "is released from its hold"
        context.result.warnings.append(f"job {quote_value(job_id)} {outcome}, as the file says.")
        yield JobChanged(at=context.now, job=job_id, hold=is_held)


def delete_closed_job_records(context: ImportContext) -> None:
    """Deletes the baseline's records of orders that are no longer open."""
    for prefix in ("held", "paused"):
        for key, _ in context.baseline.list_entries(prefix):
            if key[0] not in context.state.open_jobs:
                context.baseline.record_value(None, prefix, *key)


def detach_finished_steps(job: Job, finished_steps: Collection[int]) -> Job:
    """Returns `job` with no finished step after an open one, whose finish would otherwise be implied."""
    operations = list(job.operations)
    bypassed: dict[int, set[int]] = {}  # the open steps that each finished step followed
    for op in job.operations:
        predecessors = set(op.follows).union(*(bypassed.get(step, ()) for step in op.follows))
        if op.step in finished_steps:
            bypassed[op.step] = predecessors.difference(finished_steps)
            predecessors -= bypassed[op.step]
        if predecessors != set(op.follows):
            operations[op.step - 1] = _relink(op, predecessors)
    return replace(job, operations=tuple(operations))


def _relink(op: Operation, predecessors: set[int]) -> Operation:
    if op.same_machine_as is not None and not predecessors.issuperset(op.follows):
        op = replace(op, same_machine_as=None, reserve_machine=False)
    return replace(op, after=tuple(sorted(predecessors)))


def _is_new_count(job_state: JobState, step: int, good: float | None) -> bool:
    """A file may correct its own count, but only raise one that the floor has made."""
    counts = [report for _, report in job_state.reports if report.step == step and report.good is not None]
    if good is None or not counts:
        return bool(good)
    return good != counts[-1].good if _is_imported(counts[-1]) else good > (job_state.steps[step - 1].good_so_far or 0)


def _is_imported(report: WorkReport) -> bool:
    return (report.id or "").startswith(IMPORTED_REPORT_PREFIX)


def _build_report(kind: WorkType, job: Job, step: int, at: int) -> WorkReport:
    """Returns a report with a generated id, so that an undo or a later file can retract it."""
    return WorkReport(
        id=IMPORTED_REPORT_PREFIX + uuid.uuid4().hex, at=at, type=kind, job=job.id, step=step, timed=False
    )
