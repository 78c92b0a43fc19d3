"""The edits of parts, and those that rename or remove a machine, a calendar, a material or a part."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Literal

from rolling_scheduler.files.part_forms import PartForm
from rolling_scheduler.files.values import Name
from rolling_scheduler.model import events
from rolling_scheduler.model.errors import NotFoundError, quote_value
from rolling_scheduler.model.events import Event
from rolling_scheduler.model.jobs import Job, Operation
from rolling_scheduler.model.parts import Bom, Part, RoutingStep
from rolling_scheduler.model.references import format_unknown_name
from rolling_scheduler.model.shop import Material
from rolling_scheduler.rolling.events.part_admission import find_unit_errors
from rolling_scheduler.rolling.events.resource_admission import raise_if_errors
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.part_routings import rename_key, replace_machine
from rolling_scheduler.service.changes.causes import RejectedError, RejectionCause
from rolling_scheduler.service.changes.subjects import Subject, SubjectKind, get_subject_fields
from rolling_scheduler.service.edits.base import EditForm, OverwrittenFields

_PART_KEYS = "routings", "boms", "unit", "phantom", "is_component"


class PartEditForm(EditForm, PartForm):
    """Adds a part, or replaces those of its keys that are given. Open orders follow its bill, and keep their steps."""

    type: Literal["part"]

    def find_inconsistency(self) -> str | None:
        return PartForm.find_inconsistency(self)

    def build_events(self, state: FloorState, now: int) -> Iterator[Event]:
        requested = self.build_part()
        existing = state.parts.get(self.id.casefold()) or Part(self.id)
        part = replace(existing, **{key: getattr(requested, key) for key in self.get_provided(*_PART_KEYS)})
        raise_if_errors(find_unit_errors(state.parts, [part]))
        yield events.PartSet(at=now, part=part)

    def get_overwritten_fields(self, state: FloorState) -> OverwrittenFields:
        return OverwrittenFields(Subject("part", self.id), [*self.get_provided(*_PART_KEYS)])


class _SubjectEditForm(EditForm):
    machine: Name | None = None
    calendar: Name | None = None
    material: Name | None = None

    def _get_subject(self, state: FloorState) -> Subject:
        """Returns the edit's subject, or raises NotFoundError."""
        if self.machine:
            if self.machine not in state.listed_machines:
                raise NotFoundError(f"This names {format_unknown_name('machine', self.machine, state.listed_machines)}")
            if state.get_running_steps(self.machine):
                raise _build_rejection("machine", self.machine, "has a running step. Finish or interrupt that first.")
            return Subject("machine", self.machine)
        if self.calendar:
            if self.calendar not in state.calendars:
                raise NotFoundError(f"This names {format_unknown_name('calendar', self.calendar, state.calendars)}")
            return Subject("calendar", self.calendar)
        state.get_ledger(self.material or "")
        return Subject("material", self.material or "")


class RemoveEditForm(_SubjectEditForm):
    """Removes a machine, a calendar or a part's stored data, or stops tracking a material."""

    type: Literal["remove"]
    part: Name | None = None

    def find_inconsistency(self) -> str | None:
        """Returns an error unless it names exactly one subject."""
        return self.check_exactly_one("machine", "calendar", "material", "part")

    def build_events(self, state: FloorState, now: int) -> Iterator[Event]:
        if self.part:
            yield events.Removed(at=now, type="part_removed", name=state.get_part(self.part).id)
            return
        kind, name = self._get_subject(state)
        if kind == "machine":
            _require_alternatives(state, name)
            yield from _replace_machine_everywhere(state, name, None, now)
        elif kind == "calendar":
            for resource in (*state.listed_machines.values(), *state.operators.described.values()):
                if resource.calendar == name:
                    raise _build_rejection(
                        kind, name, f"is that of {quote_value(resource.id)}. Give it another one first."
                    )
            yield events.Removed(at=now, type="calendar_removed", name=name)
        else:
            if not (state.parts and name.casefold() in state.part_index.catalog.components):
                yield from _update_jobs(state, now, lambda job: _rename_material_in_job(job, name, None))
            yield events.Removed(at=now, type="material_removed", name=name)


class RenameEditForm(_SubjectEditForm):
    """Renames a machine, a calendar or a material. With `merge`, a machine's work goes to the existing machine `to`."""

    type: Literal["rename"]
    to: Name
    merge: bool = False

    def find_inconsistency(self) -> str | None:
        """Returns an error unless it names exactly one subject, which must be a machine for `merge`."""
        if self.merge and not self.machine:
            return '"merge" applies to a "machine". Remove it.'
        return self.check_exactly_one("machine", "calendar", "material")

    def build_events(self, state: FloorState, now: int) -> Iterator[Event]:
        kind, name = self._get_subject(state)
        exists = get_subject_fields(state, Subject(kind, self.to)) is not None
        if exists and (name == self.to or not self.merge):
            detail = f"The shop has a {kind} {quote_value(self.to)}. Give another name."
            raise RejectedError(RejectionCause("exists", detail, kind, self.to))
        if kind == "machine":
            if not exists:
                yield from _copy_machine(state, name, self.to, now)
            yield from _replace_machine_everywhere(state, name, self.to, now)
        elif kind == "calendar":
            yield from _rename_calendar(state, name, self.to, now)
        else:
            yield from _rename_material(state, name, self.to, now)


def _build_rejection(kind: SubjectKind, name: str, text: str) -> RejectedError:
    return RejectedError(RejectionCause("in_use", f"{kind} {quote_value(name)} {text}", kind, name))


def _require_alternatives(state: FloorState, machine: str) -> None:
    dependents = [
        (f"job {quote_value(name)}", job_state.remaining_operations) for name, job_state in state.open_jobs.items()
    ]
    for part in state.parts.values():
        dependents += [(f"part {quote_value(part.id)}", routing.build_operations(1)) for routing in part.routings]
    for dependent, operations in dependents:
        if any(op.options.keys() - state.removed_machines.keys() == {machine} for op in operations):
            text = f"is the only one for a step of {dependent}. Rename it, merge it into another, or change that step."
            raise _build_rejection("machine", machine, text)


def _update_jobs(state: FloorState, now: int, change: Callable[[Job], Job]) -> Iterator[Event]:
    for job_state in state.open_jobs.values():
        if not job_state.cancelled and (job := change(job_state.as_sent)) != job_state.as_sent:
            yield events.JobUpdated(at=now, job=job)


def _change_steps(part: Part, change: Callable[[RoutingStep], RoutingStep]) -> Part:
    return replace(
        part, routings=tuple(replace(routing, steps=tuple(map(change, routing.steps))) for routing in part.routings)
    )


def _copy_machine(state: FloorState, old_name: str, new_name: str, now: int) -> Iterator[Event]:
    yield events.MachineSet(
        at=now, machine=replace(state.machines[old_name], id=new_name, family=state.get_family(old_name))
    )
    if old_name in state.retired:
        yield events.MachineRetired(at=now, machine=new_name)
    elif outage := state.logs[old_name].find_ongoing_outage():
        until = outage.until if outage.until and outage.until > now else None
        yield events.MachineReport(at=now, type="machine_down", machine=new_name, until=until)


def _replace_machine_everywhere(state: FloorState, old_name: str, new_name: str | None, now: int) -> Iterator[Event]:
    """Yields the events that put `new_name`, or nothing, in place of a machine, and then remove that machine."""

    def change_operation(op: Operation) -> Operation:
        return replace_machine(op, old_name, new_name)

    def change_step(step: RoutingStep) -> RoutingStep:
        key = None if new_name in step.operation.options else new_name
        return replace(
            step,
            operation=change_operation(step.operation),
            piece_times=rename_key(step.piece_times, old_name, key),
            operator_piece_times=rename_key(step.operator_piece_times, old_name, key),
        )

    for part in state.parts.values():
        if (changed := _change_steps(part, change_step)) != part:
            yield events.PartSet(at=now, part=changed)
    pins_by_job = {
        name: {
            op.step: change_operation(op).pin
            for op in job_state.remaining_operations
            if op.pin and op.pin.machine == old_name
        }
        for name, job_state in state.open_jobs.items()
    }
    yield from _update_jobs(
        state, now, lambda job: replace(job, operations=tuple(map(change_operation, job.operations)))
    )
    for name, pins in pins_by_job.items():
        for step, pin in pins.items():
            is_past = pin and pin.start is not None and pin.start < now
            yield events.JobChanged(at=now, job=name, pins={step: replace(pin, start=None) if pin and is_past else pin})
    yield events.Removed(at=now, type="machine_removed", name=old_name, successor=new_name)


def _rename_calendar(state: FloorState, old_name: str, new_name: str, now: int) -> Iterator[Event]:
    yield events.CalendarSet(at=now, name=new_name, calendar=state.calendars[old_name])
    for name, machine in state.listed_machines.items():
        if machine.calendar == old_name:
            yield events.MachineSet(at=now, machine=replace(machine, calendar=new_name))
            if name in state.retired:
                yield events.MachineRetired(at=now, machine=name)
    for name, operator in state.operators.described.items():
        if operator.calendar == old_name:
            yield events.OperatorSet(at=now, operator=replace(operator, calendar=new_name))
            if name in state.operators.retired:
                yield events.OperatorRetired(at=now, operator=name)
    yield events.Removed(at=now, type="calendar_removed", name=old_name)


def _rename_material(state: FloorState, old_name: str, new_name: str, now: int) -> Iterator[Event]:
    """Yields the events that rename a material, and the part of the same name unless `new_name` is taken."""
    ledger = state.materials[old_name]
    old_key = old_name.casefold()
    yield events.MaterialSet(at=now, material=Material(new_name, ledger.stock, ledger.receipts))

    def change_step(step: RoutingStep) -> RoutingStep:
        operation = replace(step.operation, uses=_rename_amount(step.operation.uses, old_name, new_name))
        return replace(step, operation=operation, piece_uses=_rename_amount(step.piece_uses, old_name, new_name))

    def change_bom(bom: Bom) -> Bom:
        lines = (
            replace(line, component=new_name) if line.component.casefold() == old_key else line for line in bom.lines
        )
        return replace(bom, lines=tuple(lines))

    is_part_renamed = old_key in state.parts and (
        new_name.casefold() == old_key or new_name.casefold() not in state.parts
    )
    for key, part in state.parts.items():
        changed = replace(_change_steps(part, change_step), boms=tuple(map(change_bom, part.boms)))
        if key == old_key and is_part_renamed:
            changed = replace(changed, id=new_name)
        if changed != part:
            yield events.PartSet(at=now, part=changed)
    yield from _update_jobs(state, now, lambda job: _rename_material_in_job(job, old_name, new_name))
    if is_part_renamed and new_name.casefold() != old_key:
        yield events.Removed(at=now, type="part_removed", name=state.parts[old_key].id)
    yield events.Removed(at=now, type="material_removed", name=old_name)


def _rename_amount(amounts: dict[str, float], old_name: str, new_name: str | None) -> dict[str, float]:
    for name in [name for name in amounts if name.casefold() == old_name.casefold() and name != new_name]:
        amounts = rename_key(amounts, name, new_name)
    return amounts


def _rename_material_in_job(job: Job, old_name: str, new_name: str | None) -> Job:
    operations = tuple(replace(op, uses=_rename_amount(op.uses, old_name, new_name)) for op in job.operations)
    part = new_name if new_name and (job.part or "").casefold() == old_name.casefold() else job.part
    return replace(job, operations=operations, part=part, makes=_rename_amount(job.makes, old_name, new_name))
