"""Describes everything that an import changes: orders, progress, cancellations, shifts, people, stock and parts."""

from collections.abc import Iterator, Sequence, Sized
from dataclasses import replace
from typing import Any

from rolling_scheduler.files.sheets.wording import format_count, format_names
from rolling_scheduler.model.clock import MINUTE, Clock
from rolling_scheduler.model.events import Event, JobAdded, JobCancelled, JobChanged, Retraction, WorkReport
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.rolling.imports.result import Import
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.service.changes.differences import Difference, compute_differences
from rolling_scheduler.service.changes.subjects import get_subject
from rolling_scheduler.service.schemas.imports import ImportReceipt, ShopChange, UpdatedOrder

MAX_SHOP_CHANGE_LINE_COUNT = 200  # in the summary; `shop_changes` has them all
MAX_VALUE_LENGTH = 300
_INTERVAL_FIELDS = "down", "overtime"


def build_receipt(before: FloorState, result: Import, notes: list[str], dry_run: bool) -> ImportReceipt:
    """Returns the receipt for `result`, whose events have not been applied to the state `before`."""
    new_ids = set(result.added)
    events = [event for event in result.events if not _is_for_new_order(event, new_ids)]
    after = before.fork()
    for event in events:
        after.apply(event, check_conflicts=False)
    changes_by_order = {new.id: list(_describe_job_changes(old, new, before.clock)) for old, new in result.updated}
    cancelled = [event.job for event in events if isinstance(event, JobCancelled)]
    finished = []
    for job_id in dict.fromkeys(_list_reported_orders(before, events)):
        if after.job_states[job_id].status == "finished" and job_id in before.open_jobs:
            finished.append(job_id)
    for job_id, text in _describe_progress(before, after, events):
        changes_by_order.setdefault(job_id, []).append(text)
    closed_ids = {*cancelled, *finished}
    shop_events = [event for event in events if (subject := get_subject(event)) and subject.kind != "job"]
    receipt = ImportReceipt(
        dry_run=dry_run,
        change=None,
        added=result.added,
        updated=[
            UpdatedOrder(id=key, changes=texts) for key, texts in changes_by_order.items() if key not in closed_ids
        ],
        unchanged=[
            job_id for job_id in result.unchanged if job_id not in changes_by_order and job_id not in closed_ids
        ],
        cancelled=cancelled,
        finished=finished,
        absent=result.absent,
        missing=result.missing,
        machines=result.machines,
        shop_changes=[
            _build_shop_change(difference, before.clock)
            for difference in compute_differences(before, after, shop_events)
        ],
        warnings=result.warnings,
        notes=notes,
        summary=[],
    )
    receipt.summary = list(_generate_summary(receipt, result))
    return receipt


def _is_for_new_order(event: Event, new_ids: set[str]) -> bool:
    return isinstance(event, JobAdded) or (isinstance(event, WorkReport | JobChanged) and event.job in new_ids)


def _list_reported_orders(state: FloorState, events: Sequence[Event]) -> list[str]:
    return [event.job for event in events if isinstance(event, WorkReport) and event.job in state.job_states]


def _describe_job_changes(before: Job, after: Job, clock: Clock) -> Iterator[str]:
    def format_field(key: str, job: Job) -> str:
        value = getattr(job, key)
        if value is None or isinstance(value, str):
            return value or "none"
        if key == "due_buffer":
            return format_count(value / MINUTE, "minute")
        return clock.format_time(value) if key in ("release", "due") else f"{value:g}"

    for key in ("customer", "part", "revision", "quantity", "release", "due", "due_buffer", "weight"):
        if getattr(before, key) != getattr(after, key):
            yield f"{key.replace('_', ' ')} from {format_field(key, before)} to {format_field(key, after)}"
    if len(before.operations) != len(after.operations):
        yield f"from {len(before.operations)} to {len(after.operations)} steps"
    else:
        pairs = zip(before.operations, after.operations, strict=True)
        yield from (f"step {new.number}" for old, new in pairs if replace(old, by_piece=new.by_piece) != new)


def _describe_progress(before: FloorState, after: FloorState, events: Sequence[Event]) -> Iterator[tuple[str, str]]:
    """Yields the id of the order and a description for each hold, report and retraction in `events`."""
    for event in events:
        if isinstance(event, JobChanged) and event.hold is not None:
            yield event.job, "put on hold" if event.hold else "released from hold"
        elif isinstance(event, WorkReport) and event.job in after.job_states:
            outcome = f"at {event.good:g} pieces" if event.type != "finished" and event.good is not None else event.type
            yield event.job, f"step {after.job_states[event.job].job.get_step_label(event.step)} {outcome}"
        elif isinstance(event, Retraction) and isinstance(report := before.find_event(event.report), WorkReport):
            yield report.job, f"step {after.job_states[report.job].job.get_step_label(report.step)} reopened"


def _build_shop_change(difference: Difference, clock: Clock) -> ShopChange:
    field = difference.field

    def format_side(value: Any) -> str | None:
        text = _format_value(value, (field or "").partition(":")[0], clock)
        return f"{text[: MAX_VALUE_LENGTH - 3]}..." if len(text) > MAX_VALUE_LENGTH else text or None

    return ShopChange(
        kind=difference.kind,
        id=difference.id,
        action=difference.action,
        field=field and field.replace(":", " ", 1),
        before=format_side(difference.before),
        after=format_side(difference.after),
    )


def _format_value(value: Any, field: str, clock: Clock) -> str:
    """Returns the JSON `value` of `field` as text, with times on `clock`. An empty or false attribute is omitted."""
    if value is None:
        return ""
    if isinstance(value, dict):
        entries = {key: _format_value(entry, key, clock) for key, entry in value.items() if entry and key != "id"}
        return "; ".join(
            text if key == "hours" else f"{key.replace(':', ' ', 1)} {text}" for key, text in entries.items()
        )
    if field in _INTERVAL_FIELDS:
        return ", ".join(
            f"{clock.format_time(begin * MINUTE)} to {clock.format_time(end * MINUTE)}" for begin, end in value
        )
    if isinstance(value, list):
        return ", ".join(_format_value(entry, field, clock) for entry in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return clock.format_time(value * MINUTE) if field == "due" else f"{value:.10g}"
    return str(value)


def _describe_shop_change(change: ShopChange) -> str:
    subject = f"{change.kind.capitalize()} {change.id}".strip()
    if change.action != "changed":
        return f"{subject} is {change.action}: {change.after or change.before or 'empty'}."
    if change.before and change.after:
        return f"{subject}: {change.field} from {change.before} to {change.after}."
    return f"{subject}: {change.field} {change.after or change.before} {'added' if change.after else 'removed'}."


def _generate_summary(receipt: ImportReceipt, result: Import) -> Iterator[str]:
    counts: dict[str, Sized] = {"new": receipt.added, "changed": receipt.updated, "unchanged": receipt.unchanged}
    counts |= {key: ids for key, ids in (("cancelled", receipt.cancelled), ("finished", receipt.finished)) if ids}
    headline = "A dry run, so nothing has changed." if receipt.dry_run else "Imported."
    headline += f" Orders: {', '.join(f'{len(ids):,} {key}' for key, ids in counts.items())}."
    changes = [
        shop_change
        for shop_change in receipt.shop_changes
        if shop_change.action != "added" or shop_change.kind == "calendar"
    ]
    if changed_count := sum(shop_change.action != "added" for shop_change in changes):
        headline += f" Shop: {format_count(changed_count, 'change')}."
    yield headline
    names_by_label = {
        "New": receipt.added,
        "Cancelled": receipt.cancelled,
        "Finished": receipt.finished,
        "Machines added or changed": receipt.machines,
        "Open, and not in the file": receipt.absent,
        "Operators, tools and materials added or changed": result.resources,
        "Parts added or changed": result.parts,
    }
    yield from (f"{label}: {format_names(names)}." for label, names in names_by_label.items() if names)
    yield from (f"{order.id}: {', '.join(order.changes)}." for order in receipt.updated)
    yield from map(_describe_shop_change, changes[:MAX_SHOP_CHANGE_LINE_COUNT])
    if len(changes) > MAX_SHOP_CHANGE_LINE_COUNT:
        yield f"... and {format_count(len(changes) - MAX_SHOP_CHANGE_LINE_COUNT, 'further change')} to the shop."
    yield from receipt.warnings
