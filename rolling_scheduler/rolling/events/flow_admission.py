"""Validates dependencies between jobs, piece counts and stock events."""

from collections.abc import Sequence

from rolling_scheduler.model.errors import ConflictError, InputError, NotFoundError, format_suggestion, quote_value
from rolling_scheduler.model.events import (
    Event,
    JobAdded,
    JobTakenBack,
    JobUpdated,
    MaterialSet,
    ReceiptSet,
    Received,
    StockChanged,
    StockEvent,
    WorkReport,
)
from rolling_scheduler.model.jobs import Job, format_step
from rolling_scheduler.model.references import find_link_errors
from rolling_scheduler.rolling.events.resource_admission import raise_if_errors, reject_lookalike
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.job_updates import compute_step_renumbering


def validate_links(state: FloorState, events: Sequence[Event]) -> None:
    """Rejects dangling or cyclic dependencies. Call it after all `events` are applied, so their order is free."""
    names = dict.fromkeys(event.job.id for event in events if isinstance(event, JobAdded | JobUpdated))
    jobs = [state.job_states[name].job for name in names if name in state.job_states]
    _validate_removals(state, {event.job for event in events if isinstance(event, JobTakenBack)})
    dependencies = [(job, op, name) for job in jobs for op in job.operations for name, _ in op.waits_for]
    if not dependencies:
        return
    raise_if_errors(
        find_link_errors(jobs, lambda name: job_state.job if (job_state := state.find_job_state(name)) else None)
    )
    for job, op, name in dependencies:
        if name not in state.job_states and (archived := state.find_job_state(name)) and archived.cancelled:
            prefix = f"{format_step(job.id, op.number)} waits for job {quote_value(name)}"
            raise ConflictError(f"{prefix}, which was cancelled and has been filed away. Remove the link.")


def _validate_removals(state: FloorState, names: set[str]) -> None:
    removed = {name for name in names if name not in state.job_states}
    for job_state in state.job_states.values() if removed else ():
        for name in (name for op in job_state.job.operations for name, _ in op.waits_for if name in removed):
            raise ConflictError(
                f"job {quote_value(job_state.job.id)} waits for job {quote_value(name)}. Remove that link first."
            )


def validate_renumbering(state: FloorState, job: Job) -> None:
    """Rejects the newer description `job` if it drops a step that another job depends on."""
    job_state = state.job_states[job.id]
    if dropped := set(range(1, len(job_state.steps) + 1)) - compute_step_renumbering(job_state, job).keys():
        for other in state.find_dependent_jobs(job.id):
            for op in other.remaining_operations:
                for name, step in op.waits_for:
                    if name == job.id != other.job.id and step in dropped:
                        dependency_name = format_step(name, job_state.job.get_step_label(step))
                        prefix = f"{format_step(other.job.id, op.number)} waits for {dependency_name}"
                        raise ConflictError(f"{prefix}, which this description drops. Change that link first.")


def validate_counts(state: FloorState, report: WorkReport) -> None:
    """Rejects more scrap or rework than the job has pieces, and `batch` on a machine without batches."""
    job_state = state.job_states[report.job]
    quantity = job_state.job.quantity
    if quantity and (report.scrap or report.pieces):
        ledger = job_state.ledgers[report.step - 1]
        quantity = max(quantity, ledger.received + ledger.extra)
    for key, pieces in ("scrap", report.scrap), ("pieces", report.pieces):
        if pieces and quantity and pieces > quantity:
            raise InputError(
                f"{key}: {pieces:.12g} is more than the {quantity:.12g} pieces of job {quote_value(report.job)}. "
                "Count this job's pieces only."
            )
    if report.batch and report.machine and state.machines[report.machine].batch is None:
        raise InputError(f'machine {quote_value(report.machine)} takes no batches. Leave "batch" out.')


def validate_stock_event(state: FloorState, event: StockEvent) -> None:
    """Raises InputError if the event names an unknown material or receipt, or is a count older than the last."""
    name = event.material.id if isinstance(event, MaterialSet) else event.material
    if isinstance(event, MaterialSet) and name not in state.materials:
        return reject_lookalike(state, "material", name)
    ledger = state.get_ledger(name)
    format_time = state.clock.format_time
    if isinstance(event, MaterialSet | StockChanged):
        if event.at < ledger.counted:
            counted = f"material {quote_value(name)} was counted at {format_time(ledger.counted)}"
            raise ConflictError(
                f'{counted}, and this is from {format_time(event.at)}. If it still holds, leave "at" out.'
            )
    elif ledger.find_receipt(event.receipt) is None:
        _validate_unknown_receipt(state, event)
    return None


def _validate_unknown_receipt(state: FloorState, event: StockEvent) -> None:
    assert not isinstance(event, MaterialSet | StockChanged)
    ledger = state.materials[event.material]
    material = f"material {quote_value(event.material)}"
    if any(entry.receipt and entry.receipt.id == event.receipt for entry in ledger.entries):
        hint = 'Retract that report, or give a further delivery its own "receipt".'
        raise ConflictError(f"receipt {quote_value(event.receipt)} of {material} has been received already. {hint}")
    if isinstance(event, ReceiptSet):
        if event.due is None or event.amount is None:
            raise InputError(
                f'receipt {quote_value(event.receipt)} of {material} is new. Give its "due" and its "amount".'
            )
    elif event.receipt is not None:
        receipt_ids = [receipt.id for receipt in ledger.receipts if receipt.id]
        hint = format_suggestion(event.receipt, receipt_ids) if receipt_ids else "It has no open receipts."
        raise NotFoundError(f"{material} has no open receipt {quote_value(event.receipt)}. {hint}")
    elif isinstance(event, Received) and event.amount is None:
        raise InputError(f'{material} has no open receipt. Give the "amount" that has come.')
