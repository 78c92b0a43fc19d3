"""Represents each editable entity as flat fields that can be stored, compared and restored."""

from typing import Literal, NamedTuple

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.job_forms import serialize_operation, serialize_pin
from rolling_scheduler.files.part_forms import serialize_part
from rolling_scheduler.files.preference_forms import serialize_preferences
from rolling_scheduler.files.shop_forms import serialize_calendar, serialize_machine, serialize_operator, serialize_tool
from rolling_scheduler.model import events
from rolling_scheduler.model.clock import to_minutes
from rolling_scheduler.model.stock import floor_millionths
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.job_state import JobState

SubjectKind = Literal["shop", "calendar", "operator", "tool", "material", "machine", "part", "job"]
SET_FIELDS = "down", "overtime", "closed", "skills", "holidays"  # their entries are added and removed individually
_REMOVED_KINDS: dict[str, SubjectKind] = {
    "machine_removed": "machine",
    "calendar_removed": "calendar",
    "material_removed": "material",
    "part_removed": "part",
}
# The values that the job's sender last submitted, which a planner may have overridden.
HIDDEN_FIELDS = "sent_due", "sent_weight", "sent_release"


class Subject(NamedTuple):
    """An entity that can be changed. The shop itself has an empty id."""

    kind: SubjectKind
    id: str


def get_subject(event: events.Event) -> Subject | None:
    """Returns the entity that `event` changes, or None for a floor report."""
    match event:
        case events.JobAdded() | events.JobUpdated():
            return Subject("job", event.job.id)
        case events.JobChanged() | events.JobCancelled() | events.JobTakenBack():
            return Subject("job", event.job)
        case events.MachineSet() | events.MachineRetired():
            return Subject("machine", event.machine if isinstance(event.machine, str) else event.machine.id)
        case events.OperatorSet() | events.OperatorRetired():
            return Subject("operator", event.operator if isinstance(event.operator, str) else event.operator.id)
        case events.ToolSet() | events.ToolRetired():
            return Subject("tool", event.tool if isinstance(event.tool, str) else event.tool.id)
        case events.MaterialSet() | events.StockChanged() | events.ReceiptSet() | events.ReceiptCancelled():
            return Subject("material", event.material if isinstance(event.material, str) else event.material.id)
        case events.CalendarSet():
            return Subject("calendar", event.name)
        case events.PartSet():
            return Subject("part", event.part.id)
        case events.Removed():
            return Subject(_REMOVED_KINDS[event.type], event.name)
        case events.TimezoneSet() | events.PreferencesSet() | events.ClosuresSet():
            return Subject("shop", "")
    return None


def get_subject_fields(state: FloorState, subject: Subject) -> Document | None:
    """Returns the fields of `subject` in the input format, or None if `state` does not have it.

    Each pin and each receipt is a separate field, such as "pin:2". An omitted field means None.
    """
    match subject:
        case "shop", _:
            holidays = [day.isoformat() for day in state.closed_days]
            return {"timezone": state.clock.timezone, "holidays": holidays} | serialize_preferences(state.preferences)
        case "part", name if name.casefold() in state.parts:
            return serialize_part(state.get_part(name))
        case "calendar", name if name in state.calendars:
            return serialize_calendar(state.calendars[name])
        case "machine", name if name in state.machines and name not in state.removed_machines:
            defaults = {"stations": 1, "outside": False, "setup": 0, "retired": name in state.retired}
            return defaults | serialize_machine(state.machines[name])
        case "operator", name if name in state.operators.described:
            return serialize_operator(state.operators.described[name]) | {"retired": name in state.operators.retired}
        case "tool", name if name in state.tools.described:
            return serialize_tool(state.tools.described[name]) | {"retired": name in state.tools.retired}
        case "material", name if name in state.materials:
            ledger = state.materials[name]
            receipts = {
                f"receipt:{receipt_id}": {"due": to_minutes(at), "amount": amount}
                for at, amount, receipt_id in ledger.receipts
            }
            return {"stock": round(ledger.level) / floor_millionths(1)} | receipts
        case "job", name if name in state.job_states:
            return _get_job_fields(state.job_states[name])
    return None


def _get_job_fields(job_state: JobState) -> Document:
    job = job_state.job
    submitted_job = job_state.as_sent
    return {
        **{key: getattr(job, key) for key in ("customer", "part", "quantity", "weight")},
        "release": to_minutes(job.release),
        "due": None if job.due is None else to_minutes(job.due),
        "target": None if job.target is None else to_minutes(job.target),
        "promised": None if job.promised is None else to_minutes(job.promised),
        "due_buffer": None if job.due_buffer is None else to_minutes(job.due_buffer),
        **{key: getattr(job, key) for key in ("revision", "component_of") if getattr(job, key)},
        "hold": job_state.held,
        "cancelled": job_state.cancelled,
        "routing": {
            "operations": [serialize_operation(op) for op in submitted_job.operations],
            "makes": submitted_job.makes,
        },
        "sent_due": None if submitted_job.due is None else to_minutes(submitted_job.due),
        "sent_weight": submitted_job.weight,
        "sent_release": None if submitted_job.release == job.release else to_minutes(submitted_job.release),
        **{f"pin:{op.step}": serialize_pin(op.pin) for op in job.operations if op.pin},
    }
