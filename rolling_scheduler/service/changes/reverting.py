"""Generates the events that restore a subject's earlier field values."""

from collections.abc import Collection, Iterator

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.event_forms import parse_event
from rolling_scheduler.model.events import Event
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.service.changes.subjects import Subject, get_subject_fields

_SUBMITTED_FIELDS = "customer", "part", "quantity", "release", "due_buffer", "routing", "sent_due", "sent_weight"
_OVERRIDE_FIELDS = "due", "weight", "hold", "release", "target", "promised"


def _build_event(state: FloorState, now: int, kind: str, **keys: object) -> Event:
    return parse_event({"type": kind, **keys}, state.clock, now)


def _filter_form_fields(fields: Document) -> Document:
    return {key: value for key, value in fields.items() if value is not None and key != "retired"}


def generate_resource_events(state: FloorState, subject: Subject, target_fields: Document, now: int) -> Iterator[Event]:
    """Yields the events that set a non-job `subject` to `target_fields`. They never retire a resource."""
    kind, name, current_fields = *subject, get_subject_fields(state, subject) or {}
    if kind == "shop":
        if target_fields["timezone"] != current_fields["timezone"]:
            yield _build_event(state, now, "timezone_set", timezone=target_fields["timezone"])
        if set(target_fields["holidays"]) != set(current_fields["holidays"]):
            yield _build_event(state, now, "closures_set", days=target_fields["holidays"])
        preferences = _filter_form_fields(target_fields | {"timezone": None, "holidays": None})
        if preferences != _filter_form_fields(current_fields | {"timezone": None, "holidays": None}):
            yield _build_event(state, now, "preferences_set", preferences=preferences)
    elif kind == "calendar":
        yield _build_event(state, now, "calendar_set", name=name, calendar=_filter_form_fields(target_fields))
    elif kind == "part":
        yield _build_event(state, now, "part_set", part=_filter_form_fields(target_fields))
    elif kind == "material":
        yield from _generate_stock_events(state, name, current_fields, target_fields, now)
    elif _filter_form_fields(target_fields) != _filter_form_fields(current_fields) or (
        current_fields["retired"] and not target_fields["retired"]
    ):
        yield _build_event(state, now, f"{kind}_set", **{kind: _filter_form_fields(target_fields)})


def build_material_event(state: FloorState, name: str, target_fields: Document, now: int) -> Event:
    """Returns a `material_set` event for `name`, so that the next sheet's values count as changes."""
    receipts = [
        [receipt["due"], receipt["amount"], key.partition(":")[2]]
        for key, receipt in target_fields.items()
        if receipt and ":" in key
    ]
    return _build_event(
        state, now, "material_set", material={"id": name, "stock": max(0, target_fields["stock"]), "receipts": receipts}
    )


def _generate_stock_events(
    state: FloorState, name: str, current_fields: Document, target_fields: Document, now: int
) -> Iterator[Event]:
    for field in [
        field for field in current_fields | target_fields if current_fields.get(field) != target_fields.get(field)
    ]:
        receipt_keys = {"material": name, "receipt": field.partition(":")[2]}
        if field == "stock":
            yield _build_event(
                state, now, "stock_changed", material=name, by=round(target_fields[field] - current_fields[field], 6)
            )
        elif target_fields.get(field) is None:
            yield _build_event(state, now, "receipt_cancelled", **receipt_keys)
        else:
            yield _build_event(state, now, "receipt_set", **receipt_keys, **target_fields[field])


def build_retirement_event(state: FloorState, subject: Subject, now: int) -> Event:
    """Returns the event that retires a machine, an operator or a tool."""
    return _build_event(state, now, f"{subject.kind}_retired", **{subject.kind: subject.id})


def generate_description_events(state: FloorState, name: str, target_fields: Document, now: int) -> Iterator[Event]:
    """Yields the event that restores the submitted description of job `name`, if that differs."""
    current_fields = get_subject_fields(state, Subject("job", name))
    fields = *_SUBMITTED_FIELDS, "revision", "component_of"
    if current_fields is None or any(current_fields.get(field) != target_fields.get(field) for field in fields):
        job = {field.removeprefix("sent_"): target_fields.get(field) for field in fields if field != "routing"}
        if target_fields.get("sent_release") is not None:
            job["release"] = target_fields["sent_release"]
        yield _build_event(
            state,
            now,
            "job_updated" if current_fields else "job_added",
            job=_filter_form_fields({"id": name} | job | target_fields["routing"]),
        )


def generate_override_events(
    state: FloorState, name: str, target_fields: Document, pins: Collection[str], now: int
) -> Iterator[Event]:
    """Yields the event that restores the dates, weight and hold of job `name`, and its fields in `pins`."""
    current_fields = get_subject_fields(state, Subject("job", name)) or {}
    keys = {
        field: target_fields.get(field)
        for field in _OVERRIDE_FIELDS
        if current_fields[field] != target_fields.get(field)
    }
    changed_pins = {
        field.partition(":")[2]: target_fields.get(field)
        for field in pins
        if current_fields.get(field) != target_fields.get(field)
    }
    if keys or changed_pins:
        yield _build_event(state, now, "job_changed", job=name, pins=changed_pins, **keys)
