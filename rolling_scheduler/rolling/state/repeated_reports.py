"""Detects reports that are redundant or that replace an earlier one."""

from dataclasses import replace

from rolling_scheduler.model.events import WorkReport
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.rolling.state.progress import TimedReport, find_descendant_steps


def is_stale_start(job_state: JobState, report: WorkReport) -> bool:
    """Whether this is a start with no time, of a step that is known to be over and has no missing pieces."""
    step = job_state.steps[report.step - 1]
    if not report.type.endswith("started") or report.timed or step.status != "finished":
        return False
    if job_state.get_missing_pieces(report.step):
        return False
    return not step.assumed or any(
        job_state.steps[number - 1].status != "waiting" for number in find_descendant_steps(job_state.job, report.step)
    )


def find_original_report(job_state: JobState, report: WorkReport) -> TimedReport | None:
    """Returns the earlier report of which this is a copy under another id, if there is one."""
    if report.incremental:  # two people may book the same count in the same second
        return None
    step = job_state.steps[report.step - 1]
    same_time = [pair for pair in job_state.get_reports_since(report.at) if pair[1].at == report.at]
    if not (similar := [pair for pair in same_time if pair[1].done == report.done and pair[1].step == report.step]):
        return None
    # Work can be taken off, or sent back, and begun again within one second.
    is_restarted = report.type == "started" and step.status == "waiting" and step.segments
    is_reopened = any(earlier.type in ("rework", "reopened") for _, earlier in same_time)
    if is_restarted or (step.status == "running" and is_reopened):
        return None
    return next((pair for pair in similar if replace(pair[1], id=report.id) == report), None)


def find_superseded_reports(job_state: JobState, step: int) -> list[TimedReport]:
    """Returns the redundant progress reports between two other reports on the same segment, oldest first."""
    progress = job_state.steps[step - 1]
    reports = job_state.get_reports_since(progress.start) if progress.status == "running" else job_state.reports
    reports = reports if job_state.is_linear else tuple(pair for pair in reports if pair[1].step == step)
    return [
        middle
        for (_, before), middle, (_, after) in zip(reports, reports[1:], reports[2:], strict=False)
        if middle[1].type == "progress"
        and before.type in ("started", "progress")
        and after.type == "progress"
        and before.step == middle[1].step == after.step
        and before.machine == middle[1].machine == after.machine
        and _is_redundant(before, middle[1], after)
    ]


def _is_redundant(before: WorkReport, middle: WorkReport, after: WorkReport) -> bool:
    if middle.operators not in ((), after.operators) or not before.station == middle.station == after.station:
        return False
    if middle.incremental or after.incremental or (middle.good is not None and after.good is None):
        return False
    if middle.scrap is not None and after.scrap is None:
        return False
    return _has_progress_value(after) or (not _has_progress_value(middle) and middle.operators == before.operators)


def _has_progress_value(report: WorkReport) -> bool:
    return (report.remaining, report.done, report.good) != (None, None, None)


def find_overridden_reports(job_state: JobState, report: WorkReport) -> list[TimedReport]:
    """Returns the reports that were only assumed from the plan, and that this report from the floor replaces."""
    step = job_state.steps[report.step - 1]
    reports = job_state.reports
    if report.assumed or report.type in ("rework", "reopened"):
        return []
    if step.status != "finished" and not step.segments:  # neither it nor a later step has a report before this segment
        reports = job_state.get_reports_since(step.start) if step.status == "running" else ()
    assumed = [pair for pair in reports if pair[1].assumed]
    later = find_descendant_steps(job_state.job, report.step) if assumed else set()
    return [pair for pair in assumed if _overrides(report, pair[1], later)]


def _overrides(report: WorkReport, earlier: WorkReport, later: set[int]) -> bool:
    if earlier.step == report.step:
        return earlier.type in (report.type, "finished")
    return earlier.step in later and (report.type != "finished" or earlier.at < report.at)
