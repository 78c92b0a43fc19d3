"""Parses and serializes events in the public JSON format."""

from collections.abc import Iterable
from typing import Any, get_args

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.job_forms import serialize_job, serialize_pin
from rolling_scheduler.files.material_forms import serialize_material
from rolling_scheduler.files.part_forms import serialize_part
from rolling_scheduler.files.preference_forms import serialize_preferences
from rolling_scheduler.files.shop_event_forms import (
    CalendarSetForm,
    ClosuresSetForm,
    ImportRecordedForm,
    MachineRetiredForm,
    MachineSetForm,
    MaterialSetForm,
    OperatorReportForm,
    OperatorSetForm,
    PartSetForm,
    PreferencesSetForm,
    ReceiptCancelledForm,
    ReceiptSetForm,
    ReceivedForm,
    RemovedForm,
    StockChangedForm,
    TimesSwitchedForm,
    TimezoneSetForm,
    ToolReportForm,
    ToolSetForm,
)
from rolling_scheduler.files.shop_forms import (
    omit_empty,
    serialize_calendar,
    serialize_machine,
    serialize_operator,
    serialize_tool,
)
from rolling_scheduler.files.validation import validate_document
from rolling_scheduler.files.work_event_forms import (
    EventForm,
    JobCancelledForm,
    JobChangedForm,
    JobTakenBackForm,
    MachineReportForm,
    RetractionForm,
    WholeJobForm,
    WorkForm,
)
from rolling_scheduler.model.clock import Clock, to_minutes
from rolling_scheduler.model.errors import InputError, format_suggestion, quote_value
from rolling_scheduler.model.events import (
    CalendarSet,
    ClosuresSet,
    Event,
    ImportRecorded,
    JobAdded,
    JobCancelled,
    JobChanged,
    JobTakenBack,
    JobUpdated,
    MachineReport,
    MachineRetired,
    MachineSet,
    MaterialSet,
    OperatorReport,
    OperatorRetired,
    OperatorSet,
    PartSet,
    PreferencesSet,
    ReceiptCancelled,
    ReceiptSet,
    Received,
    Removed,
    Retraction,
    StockChanged,
    TimesSwitched,
    TimezoneSet,
    ToolReport,
    ToolRetired,
    ToolSet,
    WorkReport,
)

_FORMS = (
    WorkForm,
    MachineReportForm,
    RetractionForm,
    JobChangedForm,
    WholeJobForm,
    JobCancelledForm,
    MachineSetForm,
    MachineRetiredForm,
    CalendarSetForm,
    TimesSwitchedForm,
    OperatorSetForm,
    OperatorReportForm,
    ToolSetForm,
    ToolReportForm,
    MaterialSetForm,
    StockChangedForm,
    ReceiptSetForm,
    ReceiptCancelledForm,
    ReceivedForm,
    JobTakenBackForm,
    TimezoneSetForm,
    PreferencesSetForm,
    PartSetForm,
    ClosuresSetForm,
    RemovedForm,
    ImportRecordedForm,
)
FORMS: dict[str, type[EventForm]] = {
    kind: form for form in _FORMS for kind in get_args(form.model_fields["type"].annotation)
}


def parse_event(document: Any, clock: Clock, now: int | None) -> Event:
    """Validates `document` and returns its event. If `now` is None, the key "at" is required."""
    if not isinstance(document, dict):
        raise InputError(f"{quote_value(document)} is not an event. Write an object, in {{ }}.")
    event_type = document.get("type")
    if not isinstance(event_type, str) or event_type not in FORMS:
        message = '"type" is missing.' if event_type is None else f"type: {quote_value(event_type)} is not known."
        raise InputError(f"{message} {format_suggestion(str(event_type), FORMS)}")
    form = validate_document(FORMS[event_type], document, clock)
    at = now if form.at is None else form.at
    if at is None:
        raise InputError('"at" is missing. Say when it happens.')
    return form.build_event(at)


def serialize_event(event: Event) -> Document:
    """Returns the event's document, or raises InputError if a user could not have sent it.

    Imports, edits and defaults derive events from input, so their values can exceed the limits that the input met.
    An assumed report is exempt: it repeats the plan, and rejecting it would block every later write.
    """
    document = build_event_document(event)
    if not (isinstance(event, WorkReport) and event.assumed):
        try:
            validate_document(FORMS[event.type], document)
        except InputError as error:
            raise error.with_location(f"The resulting {_describe_event(document)} is invalid") from None
    return document


def validate_events(events: Iterable[Event]) -> None:
    """Raises the InputError that the commit of these events would raise, for a dry run or a draft."""
    for event in events:
        serialize_event(event)


def _describe_event(document: Document) -> str:
    """Returns the event's type and the id of its subject, such as `material_set event for "Bar"`."""
    subject_keys = "job", "material", "machine", "operator", "tool", "part", "name"
    subjects = [document[key] for key in subject_keys if key in document]
    ids = [subject["id"] if isinstance(subject, dict) else subject for subject in subjects]
    return f"{document['type']} event" + (f" for {quote_value(ids[0])}" if ids else "")


def build_event_document(event: Event) -> Document:
    """Returns the document that `parse_event` reads as `event`, without validating it."""
    return omit_empty(id=event.id, type=event.type, at=to_minutes(event.at)) | _serialize_details(event)


def _to_optional_minutes(seconds: float | None) -> float | None:
    return None if seconds is None else to_minutes(seconds)


def _serialize_details(event: Event) -> Document:
    match event:
        case WorkReport():
            remaining = _to_optional_minutes(event.remaining)
            step_fields = omit_empty(
                job=event.job, step=event.step or None, label=event.label, machine=event.machine, station=event.station
            )
            counts = omit_empty(good=event.good, scrap=event.scrap, pieces=event.pieces, batch=event.batch or None)
            counts |= omit_empty(
                incremental=event.incremental or None, fixed_time=_to_optional_minutes(event.fixed_time)
            )
            return (
                step_fields | omit_empty(remaining=remaining, done=event.done, operators=list(event.operators)) | counts
            )
        case MachineReport():
            return omit_empty(
                machine=event.machine, until=_to_optional_minutes(event.until), take_off=event.take_off or None
            )
        case Retraction():
            return {"report": event.report}
        case JobAdded() | JobUpdated():
            return omit_empty(job=serialize_job(event.job), supplied_steps=list(event.supplied_steps))
        case JobChanged():
            pins = {str(step): serialize_pin(pin) for step, pin in event.pins.items()}
            changes = omit_empty(
                job=event.job, due=_to_optional_minutes(event.due), weight=event.weight, hold=event.hold, pins=pins
            )
            changes |= omit_empty(
                release=_to_optional_minutes(event.release), first_due=_to_optional_minutes(event.first_due)
            )
            changes |= {key: _to_optional_minutes(date) for key, date in event.dates.items()}
            return changes | ({"due": None} if event.drop_due else {})
        case JobCancelled() | JobTakenBack():
            return {"job": event.job}
        case PreferencesSet():
            return {"preferences": serialize_preferences(event.preferences)}
        case PartSet():
            return {"part": serialize_part(event.part)}
        case ClosuresSet():
            return {"days": [day.isoformat() for day in event.days]}
        case Removed():
            return omit_empty(name=event.name, successor=event.successor)
        case ImportRecorded():
            return {"values": event.values}
        case TimezoneSet():
            return {"timezone": event.timezone}
        case MachineSet():
            return omit_empty(machine=serialize_machine(event.machine), retooled=event.retooled or None)
        case MachineRetired():
            return {"machine": event.machine}
        case CalendarSet():
            return {"name": event.name, "calendar": serialize_calendar(event.calendar)}
        case TimesSwitched():
            return {"in_use": event.in_use}
        case OperatorSet():
            return {"operator": serialize_operator(event.operator)}
        case OperatorReport():
            return omit_empty(operator=event.operator, until=_to_optional_minutes(event.until))
        case OperatorRetired():
            return {"operator": event.operator}
        case ToolSet():
            return {"tool": serialize_tool(event.tool)}
        case ToolReport():
            return omit_empty(tool=event.tool, broken=event.broken, until=_to_optional_minutes(event.until))
        case ToolRetired():
            return {"tool": event.tool}
        case MaterialSet():
            return omit_empty(material=serialize_material(event.material), changes_only=event.changes_only or None)
        case StockChanged():
            return omit_empty(material=event.material, stock=event.stock, by=event.by)
        case ReceiptSet():
            return omit_empty(
                material=event.material, receipt=event.receipt, due=_to_optional_minutes(event.due), amount=event.amount
            )
        case ReceiptCancelled():
            return {"material": event.material, "receipt": event.receipt}
        case Received():
            return omit_empty(material=event.material, receipt=event.receipt, amount=event.amount)
