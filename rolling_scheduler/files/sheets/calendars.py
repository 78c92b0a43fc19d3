"""Applies the hours that a file gives to the calendars that the shop has."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from typing import TypeVar

from rolling_scheduler.files.sheets.hours import RowHours, Times
from rolling_scheduler.files.sheets.periods import Period
from rolling_scheduler.files.sheets.shifts import ALWAYS, subtract_shifts
from rolling_scheduler.files.sheets.tables import Table
from rolling_scheduler.files.sheets.wording import format_names
from rolling_scheduler.model.calendars import Calendar, Interval, Shift
from rolling_scheduler.model.clock import TIME_RANGE, Clock
from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.shop import Operator, Resource

R = TypeVar("R", bound=Resource)


@dataclass
class ResourceHours(RowHours):
    """The hours that all the tables give one machine or operator."""

    week_table: Table | None = None  # the source of `shifts`
    last_table: Table | None = None
    is_in_service: bool | None = None  # None if no table has a status for it

    def add(self, name: str, hours: RowHours, table: Table) -> None:
        """Adds one row's `hours`. The week in the file of orders replaces the one in the shop's file."""
        if hours.shifts and self.week_table and self.week_table is not table:
            if self.week_table.sheet.grid.file != table.sheet.grid.file:
                self.shifts = []
            else:
                text = (
                    f"Its hours for {quote_value(name)} are added to those of sheet "
                    f"{quote_value(self.week_table.sheet.name)}."
                )
                table.add_note(f'{text} If they are stops, name the sheet "Maintenance".')
        self.week_table = table if hours.shifts else self.week_table
        self.last_table = table
        self.shifts += hours.shifts
        self.roster += hours.roster
        self.roster_days += hours.roster_days
        self.overtime += hours.overtime
        self.stops += hours.stops


def _select_weekly(times: Times) -> list[Shift]:
    return [entry for entry in times if isinstance(entry, Shift)]


def select_whole_days(times: Times) -> list[Period]:
    """Returns the periods of `times` that consist of whole days."""
    return [entry for entry in times if isinstance(entry, Period) and entry.is_whole_days]


def add_intervals(known: tuple[Interval, ...], times: Iterable[Shift | Period], clock: Clock) -> tuple[Interval, ...]:
    """Returns `known`, followed by the periods of `times` that it lacks. An end is clamped to `TIME_RANGE`."""
    intervals = set()
    for period in (value for value in times if isinstance(value, Period)):
        endpoints = (value if value.tzinfo else value.replace(tzinfo=clock.zone) for value in period.get_endpoints())
        begin, end = map(clock.to_seconds, endpoints)
        if begin < TIME_RANGE < end:
            end = TIME_RANGE
        if begin < end:
            intervals.add((begin, end))
    return known + tuple(sorted(intervals - set(known)))


def get_calendar_name(resource: Resource) -> str:
    """Returns the name of the calendar that sheets create for `resource` alone."""
    return f"Operator {resource.id[:180]} shifts" if isinstance(resource, Operator) else f"{resource.id[:190]} shifts"


def apply_hours(resource: R, hours: ResourceHours, calendars: dict[str, Calendar], clock: Clock) -> R:
    """Returns `resource` with `hours`. If its calendar changes, it gets its own, which is stored in `calendars`.

    Shifts replace its week. Overtime, stops and closed days are added to those that it has.
    """
    name = get_calendar_name(resource)
    if hours.is_in_service and resource.calendar == name and calendars[name] == Calendar():
        resource = replace(resource, calendar=None)
    previous = calendars.get(resource.calendar or "", Calendar())
    week = set(_select_weekly(hours.shifts))
    week = week or set(previous.shifts if resource.calendar else () if hours.roster_days else ALWAYS)
    if hours.overtime and hours.last_table and not (hours.shifts or hours.roster_days or resource.calendar):
        hours.last_table.add_note(
            f"{quote_value(resource.id)} has no shifts and never closes, so overtime adds nothing."
        )
    whole_days = select_whole_days(hours.stops)
    closed_days = {day for period in whole_days for day in period.list_days()}
    weekly_stops = _select_weekly(hours.stops)
    calendar = Calendar(
        tuple(sorted(subtract_shifts(week | set(_select_weekly(hours.overtime)), weekly_stops))),
        tuple(
            sorted(closed_days | _find_kept_days(resource, hours, calendars) | set(hours.roster_days if week else ()))
        ),
        add_intervals(previous.overtime, hours.overtime + hours.roster, clock),
    )
    has_hours = bool(hours.shifts or hours.overtime or hours.roster_days or closed_days or weekly_stops)
    if hours.is_in_service is False:
        calendar = Calendar()
        has_hours = True
    is_same = (set(calendar.shifts), set(calendar.closed)) == (set(previous.shifts), set(previous.closed))
    if has_hours and not (is_same and resource.calendar and calendar.overtime == previous.overtime):
        calendars[name] = calendar
        resource = replace(resource, calendar=name)
    stops = set(hours.stops).difference(whole_days)
    if hours.roster or not week:  # a closed day cancels only weekly shifts
        stops |= {Period(day, day) for day in closed_days}
    return replace(resource, down=add_intervals(resource.down, stops, clock))


def _find_kept_days(resource: Resource, hours: ResourceHours, calendars: dict[str, Calendar]) -> set[date]:
    """Returns the earlier closed days that stay. A table with both shifts and closed days replaces its own."""
    previous_days = set(calendars.get(resource.calendar or "", Calendar()).closed)
    listed_days = {day for period in select_whole_days(hours.stops) for day in period.list_days()}
    table = hours.week_table
    if resource.calendar != get_calendar_name(resource) or not (table and table.has("closed") and listed_days):
        return previous_days
    shared_days = {
        day for name, calendar in calendars.items() if not name.endswith(" shifts") for day in calendar.closed
    }
    if reopened_days := sorted(previous_days - shared_days - listed_days):
        table.add_note(
            f"{quote_value(resource.id)} is no longer closed on {format_names(map(str, reopened_days))}.", "closed"
        )
    return previous_days & shared_days
