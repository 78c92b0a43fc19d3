"""Computes the field-level differences that a write has made."""

import json
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

from rolling_scheduler.model.events import Event, WorkReport
from rolling_scheduler.rolling.imports.statuses import IMPORTED_REPORT_PREFIX
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.service.changes.origin import Origin
from rolling_scheduler.service.changes.subjects import (
    HIDDEN_FIELDS,
    SET_FIELDS,
    Subject,
    SubjectKind,
    get_subject,
    get_subject_fields,
)
from rolling_scheduler.service.storage.records import StoredChange


class Difference(NamedTuple):
    """A subject that was added or removed, or the old and new value of one of its fields.

    For a field in `SET_FIELDS`, `before` has only the removed entries, and `after` only the added ones.
    """

    kind: SubjectKind
    id: str
    action: Literal["added", "removed", "changed"]
    field: str | None = None
    before: Any = None
    after: Any = None
    label: str | None = None  # of the step or the receipt that the field belongs to

    @property
    def subject(self) -> Subject:
        return Subject(self.kind, self.id)

    @property
    def is_shown(self) -> bool:
        return self.field not in HIDDEN_FIELDS


def compute_differences(before: FloorState, after: FloorState, events: Sequence[Event]) -> list[Difference]:
    """Returns the differences between `before` and `after` for `events`, ignoring floor reports."""
    return [difference for subject in _get_subjects(events) for difference in _diff_subject(before, after, subject)]


def _get_subjects(events: Iterable[Event]) -> Iterable[Subject]:
    return dict.fromkeys(filter(None, map(get_subject, events)))


class EncodedDifferences(NamedTuple):
    """The differences of one subject, as JSON objects separated by commas."""

    text: str
    is_shown: bool


def _encode_differences(subject_differences: Sequence[Difference]) -> EncodedDifferences:
    documents = [
        {key: value for key, value in difference._asdict().items() if value is not None}
        for difference in subject_differences
    ]
    return EncodedDifferences(
        json.dumps(documents)[1:-1], any(difference.is_shown for difference in subject_differences)
    )


def encode_by_subject(
    before: FloorState, after: FloorState, events: Iterable[Event]
) -> dict[Subject, EncodedDifferences]:
    """Returns how these events have changed each of their subjects. Reports from the floor have no subject."""
    subjects = _get_subjects(events)
    return {subject: _encode_differences(list(_diff_subject(before, after, subject))) for subject in subjects}


def _encode_imported_reports(after: FloorState, events: Iterable[Event]) -> Iterator[EncodedDifferences]:
    for event in events:
        if isinstance(event, WorkReport) and (event.id or "").startswith(IMPORTED_REPORT_PREFIX):
            label = after.job_states[event.job].job.get_step_label(event.step)
            yield _encode_differences([Difference("job", event.job, "changed", "finished", None, event.id, label)])


def _diff_subject(before: FloorState, after: FloorState, subject: Subject) -> Iterator[Difference]:
    if (
        subject.kind == "job" and subject.id not in before.job_states
    ):  # its event has the rest, and there may be thousands
        yield from [Difference(*subject, "added")] if subject.id in after.job_states else []
        return
    old = get_subject_fields(before, subject)
    new = get_subject_fields(after, subject)
    if old is None or new is None:
        yield Difference(*subject, "added" if old is None else "removed", None, old, new)
        return
    for field in new | old:
        old_value = old.get(field)
        new_value = new.get(field)
        if field in SET_FIELDS:
            old_value, new_value = subtract_entries(old_value, new_value), subtract_entries(new_value, old_value)
        if old_value != new_value:
            name, _, key = field.partition(":")
            label = after.job_states[subject.id].job.get_step_label(int(key)) if name == "pin" else key or None
            yield Difference(*subject, "changed", field, old_value, new_value, label)


def subtract_entries(entries: Iterable[Any] | None, excluded_entries: Sequence[Any] | None) -> list[Any]:
    """Returns the `entries` that are not in `excluded_entries`. None is treated as an empty list."""
    excluded = set(map(_get_entry_key, excluded_entries or ()))
    return [entry for entry in entries or () if _get_entry_key(entry) not in excluded]


def _get_entry_key(entry: Any) -> Hashable:
    return tuple(entry) if isinstance(entry, list) else entry


def build_stored_change(
    origin: Origin,
    before: FloorState,
    after: FloorState,
    events: Sequence[Event],
    now: int,
    precomputed: Mapping[Subject, EncodedDifferences] | None = None,
) -> StoredChange | None:
    """Returns the history entry for a write, or None if it has no visible difference.

    `precomputed` has the differences of any subjects whose events are omitted from `events`.
    """
    by_subject = {**(precomputed or {}), **encode_by_subject(before, after, events)}
    parts = [*by_subject.values(), *_encode_imported_reports(after, events)]
    if not any(part.is_shown for part in parts):
        return None
    record = f"[{', '.join([part.text for part in parts if part.text])}]"
    return StoredChange(
        now, origin.by, origin.via, origin.title, origin.undoes, before.revision, after.revision, record
    )


def decode_differences(change: StoredChange) -> list[Difference]:
    """Decodes the differences that `build_stored_change` encoded."""
    return [Difference(**entry) for entry in json.loads(change.record)]
