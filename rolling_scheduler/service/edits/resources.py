"""The edits of machines, operators, tools, stock and receipts."""

import uuid
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Annotated, Literal

from pydantic import Field

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.preference_forms import PreferencesForm
from rolling_scheduler.files.shop_forms import (
    MAX_STATIONS,
    MAX_TOOL_COPIES,
    Crew,
    MachineForm,
    build_crew_entries,
    serialize_machine,
)
from rolling_scheduler.files.validation import validate_document
from rolling_scheduler.files.values import Amount, Duration, Name, Time, WholeNumber
from rolling_scheduler.files.work_event_forms import Count
from rolling_scheduler.model import events
from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.events import Event
from rolling_scheduler.model.jobs import Operation
from rolling_scheduler.model.shop import Machine, Material, Operator, Tool
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.service.changes.causes import RejectedError, RejectionCause
from rolling_scheduler.service.changes.subjects import Subject, SubjectKind, get_subject_fields
from rolling_scheduler.service.edits.base import EditForm, OverwrittenFields

_MACHINE_KEYS = "calendar", "stations", "batch", "outside", "setup", "crew"


def _require_new(state: FloorState, kind: SubjectKind, name: str) -> None:
    if (fields := get_subject_fields(state, Subject(kind, name))) and not fields["retired"]:
        raise RejectedError(
            RejectionCause("exists", f"The shop has a {kind} {quote_value(name)}. Give another name.", kind, name)
        )


def _generate_step_updates(state: FloorState, now: int, transform: Callable[[Operation], Operation]) -> Iterator[Event]:
    for job_state in state.open_jobs.values():
        job = replace(job_state.as_sent, operations=tuple(map(transform, job_state.as_sent.operations)))
        if job != job_state.as_sent and job_state.remaining_operations:
            yield events.JobUpdated(at=now, job=job)


class MachineEditForm(EditForm):
    """Adds a machine or changes some of its keys. A new one that is `like` another can do its open steps."""

    type: Literal["machine"]
    id: Name
    like: Name | None = None
    calendar: Name | None = None
    stations: Annotated[WholeNumber, Field(ge=1, le=MAX_STATIONS)] = 1
    batch: Amount | None = None
    outside: bool = False
    setup: Duration = 0
    crew: Crew = Field(default_factory=list)

    def build_events(self, state: FloorState, now: int) -> Iterator[Event]:
        existing = state.listed_machines.get(self.id)
        if self.like:
            _require_new(state, "machine", self.id)
        base = (
            replace(state.get_machine(self.like), id=self.id, down=(), overtime=(), stations=1)
            if self.like
            else existing
        )
        keys = self.get_provided(*_MACHINE_KEYS)
        keys |= {
            key: value
            for key, value in [("setup", round(self.setup)), ("crew", build_crew_entries(self.crew))]
            if key in keys
        }
        machine = replace(base or Machine(self.id), **keys)
        yield events.MachineSet(
            at=now, machine=validate_document(MachineForm, serialize_machine(machine)).build_machine()
        )
        if self.like:
            yield from _generate_step_updates(state, now, self._add_option)

    def _add_option(self, op: Operation) -> Operation:
        if self.like not in op.options:
            return op
        times = {self.id: op.operator_times[self.like]} if self.like in op.operator_times else {}
        return replace(
            op, options=op.options | {self.id: op.options[self.like]}, operator_times=op.operator_times | times
        )

    def get_overwritten_fields(self, state: FloorState) -> OverwrittenFields:
        return OverwrittenFields(Subject("machine", self.id), ["retired", *self.get_provided(*_MACHINE_KEYS)])


class OperatorEditForm(EditForm):
    """Adds an operator or changes some of their keys. A new one who is `like` another has their skills and times."""

    type: Literal["operator"]
    id: Name
    like: Name | None = None
    calendar: Name | None = None
    skills: list[Name] = Field(default_factory=list)

    def build_events(self, state: FloorState, now: int) -> Iterator[Event]:
        operator = state.operators.described.get(self.id) or Operator(self.id)
        if self.like:
            _require_new(state, "operator", self.id)
            operator = replace(state.operators.get(self.like), id=self.id, down=(), overtime=())
        skills = tuple(dict.fromkeys(self.skills)) if self.get_provided("skills") else operator.skills
        yield events.OperatorSet(at=now, operator=replace(operator, skills=skills, **self.get_provided("calendar")))
        if self.like:
            yield from _generate_step_updates(state, now, self._add_operator_times)

    def _add_operator_times(self, op: Operation) -> Operation:
        operator_times = op.operator_times.items()
        times = {
            name: durations | {self.id: durations[self.like]} if self.like in durations else durations
            for name, durations in operator_times
        }
        return replace(op, operator_times=times)

    def get_overwritten_fields(self, state: FloorState) -> OverwrittenFields:
        return OverwrittenFields(Subject("operator", self.id), ["retired", *self.get_provided("calendar", "skills")])


class ToolEditForm(EditForm):
    """Adds a tool, or changes how many copies the shop has."""

    type: Literal["tool"]
    id: Name
    count: Annotated[WholeNumber, Field(ge=1, le=MAX_TOOL_COPIES)] = 1

    def build_events(self, state: FloorState, now: int) -> Iterator[Event]:
        tool = state.tools.described.get(self.id) or Tool(self.id)
        yield events.ToolSet(at=now, tool=replace(tool, **self.get_provided("count")))

    def get_overwritten_fields(self, state: FloorState) -> OverwrittenFields:
        return OverwrittenFields(Subject("tool", self.id), ["retired", *self.get_provided("count")])


class RetireEditForm(EditForm):
    """Takes a machine, an operator or a tool out of the shop."""

    type: Literal["retire"]
    machine: Name | None = None
    operator: Name | None = None
    tool: Name | None = None

    def find_inconsistency(self) -> str | None:
        return self.check_exactly_one("machine", "operator", "tool")

    def build_events(self, state: FloorState, now: int) -> Iterator[Event]:
        if self.machine:
            yield events.MachineRetired(at=now, machine=self.machine)
        elif self.operator:
            yield events.OperatorRetired(at=now, operator=self.operator)
        elif self.tool:
            yield events.ToolRetired(at=now, tool=self.tool)


class StockEditForm(EditForm):
    """Gives a material's counted stock, and adds the material if it is new."""

    type: Literal["stock"]
    material: Name
    stock: Count

    def build_events(self, state: FloorState, now: int) -> Iterator[Event]:
        if self.material in state.materials:
            yield events.StockChanged(at=now, material=self.material, stock=self.stock)
        else:
            yield events.MaterialSet(at=now, material=Material(self.material, self.stock))

    def get_overwritten_fields(self, state: FloorState) -> OverwrittenFields:
        return OverwrittenFields(Subject("material", self.material), ["stock"])


class ReceiptEditForm(EditForm):
    """Adds an expected delivery, changes the one with this id, or with `remove` says that it will not come."""

    type: Literal["receipt"]
    material: Name
    id: Name | None = None
    due: Time | None = None
    amount: Amount | None = None
    remove: bool = False

    def find_inconsistency(self) -> str | None:
        return 'give the "id" of the receipt to remove.' if self.remove and self.id is None else None

    def resolve_defaults(self, scheduler: Scheduler, now: int) -> Document:
        return {"id": self.id or f"R-{uuid.uuid4().hex[:6]}"}

    def build_events(self, state: FloorState, now: int) -> Iterator[Event]:
        assert self.id is not None
        if self.remove:
            yield events.ReceiptCancelled(at=now, material=self.material, receipt=self.id)
        else:
            yield events.ReceiptSet(at=now, material=self.material, receipt=self.id, due=self.due, amount=self.amount)

    def get_overwritten_fields(self, state: FloorState) -> OverwrittenFields:
        return OverwrittenFields(Subject("material", self.material), [f"receipt:{self.id}"])


class PreferencesEditForm(EditForm, PreferencesForm):
    """Changes the preferences that it names. Null restores a default, and a key that is left out is unchanged."""

    type: Literal["preferences"]

    def build_events(self, state: FloorState, now: int) -> Iterator[Event]:
        requested = self.build_preferences()
        changes = {key: getattr(requested, key) for key in self.get_provided(*PreferencesForm.model_fields)}
        yield events.PreferencesSet(at=now, preferences=replace(state.preferences, **changes))

    def get_overwritten_fields(self, state: FloorState) -> OverwrittenFields:
        return OverwrittenFields(Subject("shop", ""), [*self.get_provided(*PreferencesForm.model_fields)])
