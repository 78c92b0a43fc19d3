"""The edits of working time: shifts, holidays, overtime, maintenance and absences."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from typing import Literal

from pydantic import Field

from rolling_scheduler.files.shop_forms import CalendarForm, Hours, parse_shifts
from rolling_scheduler.files.validation import validate_document
from rolling_scheduler.files.values import Day, Due, Name, Time
from rolling_scheduler.model.calendars import Calendar, Interval
from rolling_scheduler.model.clock import Clock
from rolling_scheduler.model.closures import get_day_interval
from rolling_scheduler.model.errors import InputError, NotFoundError, quote_value
from rolling_scheduler.model.events import CalendarSet, ClosuresSet, Event, MachineSet, OperatorSet, ToolSet
from rolling_scheduler.model.references import format_unknown_name
from rolling_scheduler.model.shop import Resource
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.holidays import get_machines_without_calendar, list_internal_calendars
from rolling_scheduler.service.changes.subjects import Subject
from rolling_scheduler.service.edits.base import EditForm, OverwrittenFields
from rolling_scheduler.service.schemas.descriptions import reject_if_retired

MAX_HOLIDAY_DAYS = 366  # days


def _get_calendar(state: FloorState, name: str) -> Calendar:
    if name not in state.calendars:
        raise NotFoundError(f"This names {format_unknown_name('calendar', name, state.calendars)}")
    return state.calendars[name]


def _set_calendar(state: FloorState, name: str, calendar: Calendar, now: int) -> Iterator[Event]:
    if state.calendars.get(name) != calendar:
        yield CalendarSet(at=now, name=name, calendar=calendar)


class ShiftsEditForm(EditForm):
    """Adds a calendar, or replaces the weekly hours of one."""

    type: Literal["shifts"]
    calendar: Name
    hours: Hours

    def build_events(self, state: FloorState, now: int) -> Iterator[Event]:
        shifts = validate_document(CalendarForm, {"hours": self.hours}).build_calendar().shifts
        existing = state.calendars.get(self.calendar) or Calendar()
        return _set_calendar(state, self.calendar, replace(existing, shifts=shifts), now)

    def get_overwritten_fields(self, state: FloorState) -> OverwrittenFields:
        return OverwrittenFields(Subject("calendar", self.calendar), ["hours"])


class AddShiftEditForm(EditForm):
    """Adds a shift like "14:00-22:00" to a calendar, on days like "mon-fri"."""

    type: Literal["add_shift"]
    calendar: Name
    days: str
    hours: str

    def build_events(self, state: FloorState, now: int) -> Iterator[Event]:
        existing = _get_calendar(state, self.calendar)
        added = validate_document(CalendarForm, {"hours": {self.days: [self.hours]}})
        shifts = tuple(sorted({*existing.shifts, *parse_shifts(added.hours)}))
        return _set_calendar(state, self.calendar, replace(existing, shifts=shifts), now)


class HolidayEditForm(EditForm):
    """Closes the whole shop or one calendar from one day to another, or with `remove` opens it again."""

    type: Literal["holiday"]
    first: Day = Field(alias="from")
    to: Day | None = None
    calendar: Name | None = None
    remove: bool = False

    def find_inconsistency(self) -> str | None:
        is_valid = self.to is None or 0 <= (self.to - self.first).days < MAX_HOLIDAY_DAYS
        return None if is_valid else '"to" must be the same day as "from", or up to a year later.'

    def build_events(self, state: FloorState, now: int) -> Iterator[Event]:
        days = {self.first + timedelta(days=n) for n in range(((self.to or self.first) - self.first).days + 1)}
        if self.calendar is None:
            closed_days = set(state.closed_days) - days if self.remove else set(state.closed_days) | days
            yield from _set_closures(state, closed_days, now)
            if self.remove:  # a problem file can only give a closure as closed days and stops
                yield from _change_resource_closures(state, days, set(), now)
            return
        calendar = _get_calendar(state, self.calendar)
        closed_days = set(calendar.closed) - days if self.remove else set(calendar.closed) | days
        if (
            self.remove
            and self.calendar in list_internal_calendars(state)
            and (shared_days := days & set(state.closed_days))
        ):
            # The rest of the shop stays closed, so each of its other calendars gets these days as its own.
            yield from _set_closures(state, set(state.closed_days) - shared_days, now)
            yield from _change_resource_closures(state, set(), shared_days, now, self.calendar)
        yield from _set_calendar(state, self.calendar, replace(calendar, closed=tuple(sorted(closed_days))), now)


def _set_closures(state: FloorState, days: set[date], now: int) -> Iterator[Event]:
    if days != set(state.closed_days):
        yield ClosuresSet(at=now, days=tuple(sorted(days)))


def _change_resource_closures(
    state: FloorState, removed: set[date], added: set[date], now: int, skipped_calendar: str | None = None
) -> Iterator[Event]:
    """Changes the closed days of the shop's own calendars, and the stops of its machines that have none."""
    for name in list_internal_calendars(state):
        calendar = state.calendars[name]
        if name != skipped_calendar and (days := set(calendar.closed) - removed | added) != set(calendar.closed):
            yield CalendarSet(at=now, name=name, calendar=replace(calendar, closed=tuple(sorted(days))))
    removed_stops = {get_day_interval(state.clock, day) for day in removed}
    added_stops = {get_day_interval(state.clock, day) for day in added}
    for machine in get_machines_without_calendar(state):
        if (stops := set(machine.down) - removed_stops | added_stops) != set(machine.down):
            yield MachineSet(at=now, machine=replace(machine, down=tuple(sorted(stops))))


class _StretchEditForm(EditForm):
    begin: Time = Field(alias="from")
    to: Due  # a bare date is the end of that day
    remove: bool = False

    def find_inconsistency(self) -> str | None:
        return None if self.begin < round(self.to) else '"to" is not after "from". Give the earlier time first.'

    def _update_intervals(self, intervals: tuple[Interval, ...], clock: Clock) -> tuple[Interval, ...]:
        """Returns `intervals` with this edit's added or removed. They are compared to the minute, as displayed."""
        edited_interval = self.begin, round(self.to)
        others = tuple(
            interval
            for interval in intervals
            if [*map(clock.format_local, interval)] != [*map(clock.format_local, edited_interval)]
        )
        if self.remove or others != intervals:
            return others if self.remove else intervals
        return tuple(sorted([*intervals, edited_interval]))


class OvertimeEditForm(_StretchEditForm):
    """Adds overtime to one `calendar`, to the listed `machines` and `operators`, or else to the whole shop."""

    type: Literal["overtime"]
    calendar: Name | None = None
    machines: list[Name] = Field(default_factory=list)
    operators: list[Name] = Field(default_factory=list)

    def find_inconsistency(self) -> str | None:
        if self.calendar and (self.machines or self.operators):
            return 'give either a "calendar", or "machines" and "operators".'
        return super().find_inconsistency()

    def build_events(self, state: FloorState, now: int) -> Iterator[Event]:
        if self.machines or self.operators:
            return self._build_resource_events(state, now)
        return self._build_calendar_events(state, now)

    def _build_resource_events(self, state: FloorState, now: int) -> Iterator[Event]:
        for machine in map(state.get_machine, dict.fromkeys(self.machines)):
            reject_if_retired("machine", machine.id, state.retired)
            yield MachineSet(at=now, machine=replace(machine, overtime=self._update_overtime(machine, state.clock)))
        for operator in map(state.operators.get, dict.fromkeys(self.operators)):
            reject_if_retired("operator", operator.id, state.operators.retired)
            yield OperatorSet(at=now, operator=replace(operator, overtime=self._update_overtime(operator, state.clock)))

    def _update_overtime(self, resource: Resource, clock: Clock) -> tuple[Interval, ...]:
        if resource.calendar is None and not self.remove:
            raise InputError(f"{quote_value(resource.id)} has no calendar, so it is always available. Leave it out.")
        return self._update_intervals(resource.overtime, clock)

    def _build_calendar_events(self, state: FloorState, now: int) -> Iterator[Event]:
        if not (names := [self.calendar] if self.calendar else list_internal_calendars(state)):
            raise InputError("The shop has no shifts, so it is always open. Add its shifts first.")
        for name in names:
            overtime = self._update_intervals(_get_calendar(state, name).overtime, state.clock)
            yield from _set_calendar(state, name, replace(state.calendars[name], overtime=overtime), now)


class MaintenanceEditForm(_StretchEditForm):
    """Plans a stop of a machine or a tool."""

    type: Literal["maintenance"]
    machine: Name | None = None
    tool: Name | None = None

    def find_inconsistency(self) -> str | None:
        return self.check_exactly_one("machine", "tool") or super().find_inconsistency()

    def build_events(self, state: FloorState, now: int) -> Iterator[Event]:
        if self.machine:
            reject_if_retired("machine", (machine := state.get_machine(self.machine)).id, state.retired)
            yield MachineSet(at=now, machine=replace(machine, down=self._update_intervals(machine.down, state.clock)))
        elif self.tool:
            reject_if_retired("tool", (tool := state.tools.get(self.tool)).id, state.tools.retired)
            yield ToolSet(at=now, tool=replace(tool, down=self._update_intervals(tool.down, state.clock)))


class AbsenceEditForm(_StretchEditForm):
    """Plans a time in which an operator is away."""

    type: Literal["absence"]
    operator: Name

    def build_events(self, state: FloorState, now: int) -> Iterator[Event]:
        reject_if_retired("operator", (operator := state.operators.get(self.operator)).id, state.operators.retired)
        yield OperatorSet(at=now, operator=replace(operator, down=self._update_intervals(operator.down, state.clock)))
