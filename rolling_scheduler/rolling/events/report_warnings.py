"""Warnings for a report that was applied, but may not mean what its sender expects."""

from collections.abc import Iterator

from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.events import Event, WorkReport
from rolling_scheduler.model.jobs import Operation, format_step
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.rolling.state.progress import iter_unfinished_ancestors
from rolling_scheduler.rolling.state.quantities import MAX_SHARE, get_nominal_quantity, resolve_counts
from rolling_scheduler.rolling.state.readiness import find_blocking_jobs


def iter_report_warnings(state: FloorState, sent: Event) -> Iterator[str]:
    """Yields the warnings for an event as it was sent. The state must have applied it."""
    if not isinstance(sent, WorkReport) or (job_state := state.job_states.get(sent.job)) is None:
        return
    stamp, applied = state.events_by_id.get(sent.id or "", (None, sent))
    if not isinstance(applied, WorkReport) or not 1 <= applied.step <= len(job_state.steps):
        return
    op = job_state.job.operations[applied.step - 1]
    name = format_step(sent.job, op.number)
    position = str(sent.step)
    is_ambiguous = sent.label is None and op.label not in (None, position)
    if is_ambiguous and any(other.label == position for other in job_state.job.operations):
        yield (
            f"{format_step(sent.job, op.step)} has the label {quote_value(op.label)}, and another step has the label "
            f'{quote_value(position)}. If you meant that one, retract this report and send "label" in place of "step".'
        )
    for blocking_job in find_blocking_jobs(state, op) if op.waits_for and sent.type in ("started", "finished") else ():
        yield (
            f"{name} waits for job {quote_value(blocking_job)}, which stays in the plan. If that is done, "
            f"report its finish."
        )
    if (op.step, sent.machine) in job_state.added_options and sent.type != "progress":
        yield (
            f"{name} does not have {quote_value(sent.machine)} in its routing, and takes its time on "
            f"{quote_value(next(iter(op.options)))} there. If the machine is wrong, retract this report."
        )
    for earlier in iter_unfinished_ancestors(job_state.job, job_state.steps, op.step) if sent.type == "started" else ():
        if job_state.steps[earlier.step - 1].outlasts:
            yield f"{name} follows step {earlier.number}, which has work left and stays in the plan. Report its finish."
    # A later report on the step explains its present counts.
    if all(
        other.step != op.step or latest_stamp == stamp
        for latest_stamp, other in job_state.get_reports_since(applied.at)[-1:]
    ):
        yield from (f"{name} {text}" for text in _get_count_warnings(job_state, op, applied))


def _get_count_warnings(job_state: JobState, op: Operation, report: WorkReport) -> Iterator[str]:
    step = job_state.steps[op.step - 1]
    if step.status == "finished" and report.type == "progress" and report.at >= step.end:
        yield 'is finished, and stays so. If work on it continues, send a "reopened" event.'
    if not job_state.job.quantity or (report.good is None and report.scrap is None):
        return
    ledger = job_state.ledgers[op.step - 1]
    counts = f"{ledger.good:.12g} good and {ledger.scrap:.12g} scrap"
    if ledger.good > MAX_SHARE * get_nominal_quantity(job_state.job, op):
        yield f"has {counts} of {ledger.received:.12g} pieces. If the count is wrong, retract this report."
    if report.type != "finished":
        return
    good, scrap = (None, None) if report.incremental else resolve_counts(step, report)
    if step.status != "finished":
        yield f"has {counts}, and stays open for the {ledger.remaining:.12g} pieces that have yet to reach it."
    elif good not in (None, ledger.good) or scrap not in (None, ledger.scrap):
        yield f"was finished already, and has {counts}. To correct that, retract the earlier finish."
    elif ledger.missing:
        yield (
            f"is finished with {counts} of {ledger.received:.12g} pieces, so {ledger.missing:.12g} are missing. "
            'If they are still to be made, report its next start or send a "reopened" event.'
        )
