"""Parses edits and applies them to a fork of the scheduler. Each rejection has a structured cause."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, get_args

from pydantic import Field

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.event_forms import validate_events
from rolling_scheduler.files.validation import Form, validate_document
from rolling_scheduler.files.values import Name
from rolling_scheduler.model.clock import Clock
from rolling_scheduler.model.errors import InputError, NotFoundError, TooLargeError, format_suggestion, quote_value
from rolling_scheduler.model.events import Event
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.service.changes.causes import RejectedError, RejectionCause, RejectionCode
from rolling_scheduler.service.edits import hours, master_data, orders, resources
from rolling_scheduler.service.edits.base import EditForm
from rolling_scheduler.service.edits.lots import RemakeEditForm, SplitEditForm
from rolling_scheduler.service.edits.timezone import TimezoneEditForm

MAX_EDITS = 1000  # in a request or a draft
_FORMS = (
    *(TimezoneEditForm, hours.ShiftsEditForm, hours.AddShiftEditForm, hours.HolidayEditForm, hours.OvertimeEditForm),
    *(hours.MaintenanceEditForm, hours.AbsenceEditForm, resources.MachineEditForm, resources.OperatorEditForm),
    *(resources.ToolEditForm, resources.RetireEditForm, resources.StockEditForm, resources.ReceiptEditForm),
    *(orders.OrderEditForm, orders.MoveEditForm, orders.UnpinEditForm, orders.AddOrderEditForm, orders.CancelEditForm),
    resources.PreferencesEditForm,
    *(master_data.PartEditForm, master_data.RemoveEditForm, master_data.RenameEditForm),
    *(SplitEditForm, RemakeEditForm),
)
EDIT_FORMS: dict[str, type[EditForm]] = {get_args(form.model_fields["type"].annotation)[0]: form for form in _FORMS}


class NewDraftForm(Form):
    """Begins a draft."""

    name: Name | None = None
    edits: list[Any] = Field(default_factory=list)


def parse_edit_list(body: Any) -> list[Any]:
    """Returns a body of one edit or of several as a list."""
    edits = body if isinstance(body, list) else [body]
    if len(edits) > MAX_EDITS:
        raise TooLargeError(f"The list has {len(edits):,} edits, and {MAX_EDITS:,} are the most. Send it in parts.")
    return edits


@contextmanager
def attribute_errors_to_edit(index: int, code: RejectionCode = "refused") -> Iterator[None]:
    """Converts an `InputError` in the block to a RejectedError for the edit `index`. `code` is the default."""
    try:
        yield
    except RejectedError as error:
        raise RejectedError(*(cause._replace(edit=index) for cause in error.causes)) from None
    except InputError as error:
        code = "unknown" if isinstance(error, NotFoundError) else code
        messages = error.without_entry_number().faults
        raise RejectedError(*(RejectionCause(code, message, edit=index) for message in messages)) from None


def parse_edit(document: Any, clock: Clock, index: int) -> EditForm:
    """Validates `document`, the edit at `index` of its list, and returns its form."""
    with attribute_errors_to_edit(index, "invalid"):
        if not isinstance(document, dict):
            raise InputError(f"{quote_value(document)} is not an edit. Write an object, in {{ }}.")
        if not isinstance(kind := document.get("type"), str) or kind not in EDIT_FORMS:
            raise InputError(f"type: {quote_value(kind)} is not an edit. {format_suggestion(str(kind), EDIT_FORMS)}")
        return validate_document(EDIT_FORMS[kind], document, clock)


def apply_edit(fork: Scheduler, now: int, document: Document, index: int) -> list[Event]:
    """Applies the resolved edit `document` to `fork`, and returns its events."""
    edit = parse_edit(document, fork.state.clock, index)
    with attribute_errors_to_edit(index, "invalid"):
        events = list(edit.build_events(fork.state, now))
        validate_events(events)
    with attribute_errors_to_edit(index, "impossible" if isinstance(edit, orders.MoveEditForm) else "refused"):
        fork.apply_events(events, now)
    return events


def resolve_edit(fork: Scheduler, now: int, document: Any, index: int) -> Document:
    """Fills in the state-dependent keys of `document`, such as a part's routing, applies it and returns it."""
    edit = parse_edit(document, fork.state.clock, index)
    with attribute_errors_to_edit(index):
        resolved: Document = document | edit.resolve_defaults(fork, now)
    apply_edit(fork, now, resolved, index)
    return resolved


def resolve_edits(fork: Scheduler, now: int, documents: Sequence[Any]) -> list[Document]:
    """Resolves `documents` in order, each against the state after the previous ones. It runs in a worker."""
    fork.apply_events([], now)
    return [resolve_edit(fork, now, document, index) for index, document in enumerate(documents)]


def apply_edits(fork: Scheduler, now: int, documents: Sequence[Document]) -> list[Event]:
    """Applies the resolved edit `documents` to `fork`, and returns all their events."""
    fork.apply_events([], now)
    return [event for index, document in enumerate(documents) for event in apply_edit(fork, now, document, index)]
