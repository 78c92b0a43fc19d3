"""Applies a draft's edits to the current shop state, and detects conflicts."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from rolling_scheduler.files.documents import Document
from rolling_scheduler.model.errors import InputError, TooLargeError, quote_value
from rolling_scheduler.model.events import Event
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.service.changes.causes import RejectedError, RejectionCause
from rolling_scheduler.service.changes.differences import Difference, compute_differences
from rolling_scheduler.service.changes.subjects import get_subject_fields
from rolling_scheduler.service.edits.editing import MAX_EDITS, apply_edit, parse_edit, resolve_edit
from rolling_scheduler.service.storage.records import Draft, DraftEdit


@dataclass
class EditResult:
    """The effect of one edit on the current state. With a `problem` other than "changed_since", it has none."""

    events: list[Event] = field(default_factory=list)
    differences: list[Difference] = field(default_factory=list)
    problem: RejectionCause | None = None


def apply_valid_edits(fork: Scheduler, now: int, edits: Sequence[DraftEdit]) -> list[EditResult]:
    """Applies each of `edits` that is still valid to `fork`, and returns one result per edit."""
    fork.apply_events([], now)
    live = fork.state.fork()
    results = []
    for index, edit in enumerate(edits):
        before = fork.state.fork()
        try:
            events = apply_edit(fork, now, edit.document, index)
        except RejectedError as error:
            results.append(EditResult(problem=error.causes[0]))
            continue
        changed = compute_differences(before, fork.state, events)
        results.append(EditResult(events, changed, _find_conflict(live, edit, index) if changed else None))
    return results


def _get_overwritten_values(live: FloorState, document: Document) -> tuple[RejectionCause | None, list[Any]]:
    """Returns a conflict cause for the edit's subject, and the `live` values of the fields it overwrites."""
    try:
        if (overwritten := parse_edit(document, live.clock, 0).get_overwritten_fields(live)) is None:
            return None, []
    except InputError:  # the edit refers to a step that exists only in the draft
        return None, []
    subject = overwritten.subject
    fields = get_subject_fields(live, overwritten.subject) or {}
    values = [[name.partition(":")[0], fields.get(name)] for name in overwritten.fields]
    return RejectionCause("changed_since", f"{subject.kind} {quote_value(subject.id)}", *subject), values


def _find_conflict(live: FloorState, edit: DraftEdit, index: int) -> RejectionCause | None:
    cause, values = _get_overwritten_values(live, edit.document)
    changed = [value[0] for value in values if value not in edit.seen]
    if cause is None or not changed:
        return None
    hint = "Delete the edit, or apply the draft with force=true to overwrite that."
    detail = f"{cause.detail} has been changed since this edit was made ({', '.join(changed)}). {hint}"
    return cause._replace(detail=detail, field=changed[-1], edit=index)


def append_edits(fork: Scheduler, now: int, draft: Draft, documents: Sequence[Any]) -> Draft:
    """Returns `draft` with `documents` appended, or raises RejectedError. It runs in a worker."""
    replaced = [_get_pinned_step(document) for document in documents if _get_pinned_step(document)]
    edits = [edit for edit in draft.edits if _get_pinned_step(edit.document) not in replaced]
    if len(edits) + len(documents) > MAX_EDITS:
        raise TooLargeError(f"A draft holds {MAX_EDITS:,} edits at most. Apply it, and begin another.")
    live = fork.state.fork()
    apply_valid_edits(fork, now, edits)
    for index, document in enumerate(documents):
        if isinstance(document, dict) and document.get("type") == "timezone":
            raise RejectedError(
                RejectionCause("invalid", "A draft cannot change the time zone. Use POST /edits.", edit=index)
            )
        resolved = resolve_edit(fork, now, document, index)
        edits.append(DraftEdit(resolved, _get_overwritten_values(live, resolved)[1]))
    return replace(draft, edits=tuple(edits), revision=draft.revision + bool(documents))


def _get_pinned_step(document: Any) -> tuple[Any, Any] | None:
    """Returns the (job, step) of a move or unpin edit, else None. A later edit of a pin replaces an earlier."""
    is_pin_edit = isinstance(document, dict) and document.get("type") in ("move", "unpin")
    return (document.get("job"), document.get("step")) if is_pin_edit else None


def build_draft_events(fork: Scheduler, now: int, draft: Draft, force: bool) -> list[Event]:
    """Returns the events of all edits of `draft`, or raises RejectedError."""
    edit_results = apply_valid_edits(fork, now, draft.edits)
    require_no_problem(edit_results, force)
    return [event for result in edit_results for event in result.events]


def require_no_problem(edit_results: Sequence[EditResult], force: bool) -> None:
    """Raises RejectedError if an edit has a problem. With `force`, "changed_since" conflicts are ignored."""
    problems = [result.problem for result in edit_results if result.problem]
    if causes := [cause for cause in problems if not (force and cause.code == "changed_since")]:
        raise RejectedError(*causes)
