"""Parses the working hours in each row of a table: shifts, rostered shifts, overtime, stops and closed days."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta

from rolling_scheduler.files.sheets import cells, dates, periods
from rolling_scheduler.files.sheets.fields import WEEKDAY_FIELDS
from rolling_scheduler.files.sheets.grids import Cell
from rolling_scheduler.files.sheets.periods import Period, PeriodParser, has_date
from rolling_scheduler.files.sheets.shifts import (
    ALWAYS,
    EVERY_DAY,
    EXAMPLE,
    Hours,
    compute_shift_minutes,
    parse_days_and_hours,
    parse_weekly_hours,
)
from rolling_scheduler.files.sheets.tables import Table
from rolling_scheduler.model.calendars import Shift
from rolling_scheduler.model.clock import HOUR

Times = list[Shift | Period]  # weekly, or on given dates
Endpoint = date | timedelta  # a timedelta is a time of day
NamedShifts = Mapping[str, list[Shift]]  # by casefolded name
_DATED_FIELDS = "shifts", "from", "to", "closed", "date", "closed_from", "closed_to", "stops", "breaks", "overtime"
_DAY_OFF = re.compile(r"(?i)(day )?off|free|rest|frei|leave|holiday|vacation|urlaub|sick|krank")


@dataclass
class RowHours:
    """The hours that one row gives its machine, operator or tool."""

    shifts: Times = field(default_factory=list)
    roster: Times = field(default_factory=list)  # dated shifts, which replace the weekly ones on `roster_days`
    roster_days: list[date] = field(default_factory=list)
    overtime: Times = field(default_factory=list)
    stops: Times = field(default_factory=list)


def parse_hours(table: Table, today: date, named_shifts: NamedShifts) -> list[RowHours]:
    """Returns the hours of each row. A date with no year is its next occurrence from `today`."""
    order = table.reading.dates or periods.infer_date_order(table.collect_distinct(*_DATED_FIELDS))
    parser = PeriodParser(order, today, table.sheet.grid.is_1904)
    rows = _MainHoursParser(table, parser, named_shifts).parse_rows()
    for key in ("closed", "stops", "breaks", "overtime"):
        for hours, times in zip(rows, table.parse(key, lambda cell: _parse_times(cell, parser)), strict=True):
            (hours.overtime if key == "overtime" else hours.stops).extend(times or ())
    firsts = table.parse("closed_from", parser.parse_datetime)
    lasts = table.parse("closed_to", parser.parse_datetime)
    for row, (first, last) in enumerate(zip(firsts, lasts, strict=True)):
        if table.is_empty(row, "closed_from") != table.is_empty(row, "closed_to"):
            table.add_error(row, "closed_from", "this stop lacks its first or its last day. Give both.")
        elif first and last:
            rows[row].stops += _create_period(table, row, "closed_from", first, last)
    if day := parser.inferred_date:
        table.add_note(f"A day with no year is the next such day, like {day.day} {day:%B %Y}.")
    return rows


def _parse_times(cell: Cell, parser: PeriodParser) -> Times:
    """Parses dates, weekly hours or whole weekdays. Hours with no weekdays are for every day."""
    if has_date(cell) or not isinstance(cell, str) or re.fullmatch(r"\d\d?\.\d\d?\.?", cell):
        return [*parser.parse_periods(cell)]
    days, hours = parse_days_and_hours(cell)
    if not hours:
        return [ALWAYS[day] for day in days]
    return [Shift(day, begin, end) for days, begin, end in parse_weekly_hours(cell) for day in days or EVERY_DAY]


def _create_period(table: Table, row: int, key: str, first: date, last: date) -> list[Period]:
    try:
        return [periods.create_period(first, last)]
    except (ValueError, OverflowError):
        table.add_error(row, key, "it ends before it begins, or begins centuries away. Check its dates.")
        return []


def _parse_numeric_time(cell: Cell, is_day_fraction: bool) -> timedelta:
    """Parses 16.5, 16.30 and 1630 as 16:30. With `is_day_fraction`, 0.25 is 06:00."""
    number = cells.parse_quantity(cell, "comma" if "," in str(cell) else "point")
    if is_day_fraction:
        return timedelta(minutes=round(number * 24 * 60))
    hundredths = round(number % 1 * 100)
    if number >= 100 or str(cell).startswith("00"):
        return dates.parse_time_of_day(f"{number // 100:.0f}:{number % 100:02.0f}")
    if number > 24:
        raise ValueError('is not a time of day. Write it like "14:30".')
    return timedelta(hours=int(number), minutes=hundredths if hundredths in (15, 30, 45) else round(number % 1 * 60))


class _MainHoursParser:
    """Parses each row's main times: from one cell, from columns of days and hours, or from a column per weekday."""

    def __init__(self, table: Table, parser: PeriodParser, named_shifts: NamedShifts) -> None:
        self._table = table
        self._parser = parser
        self._named_shifts = named_shifts
        self._kinds = [kind or table.hours_kind for kind in table.get_meanings("kind")]
        self._weekdays = table.parse("days", lambda cell: parse_days_and_hours(cell)[0])
        self._dates = table.parse("date", parser.parse_periods)
        self._shift_cells = table.parse("shifts", self._parse_shift_cell)
        self._hours_by_weekday = [table.parse(day, self._parse_weekday_cell) for day in WEEKDAY_FIELDS]
        self._endpoints = {key: self._parse_endpoints(key) for key in ("from", "to", "break_from", "break_to")}
        unit = table.get_unit("time") or HOUR
        self._lengths = table.parse_numbers(
            "time", lambda cell, mark: timedelta(seconds=cells.parse_duration(cell, unit, mark))
        )

    def _find_named_hours(self, cell: Cell) -> Hours | None:
        names = [name.casefold() for name in cells.parse_names(cells.format_cell(cell).replace("+", ","))]
        if not all(name in self._named_shifts for name in names):
            return None
        return [((day,), begin, end) for name in names for day, begin, end in self._named_shifts[name]]

    def _parse_shift_cell(self, cell: Cell) -> Hours | list[Period]:
        if self._named_shifts and (hours := self._find_named_hours(cell)):
            return hours
        if self._table.hours_kind == "roster" and _DAY_OFF.fullmatch(str(cell)):
            return []
        if self._table.has("from") and not re.search(r"\d\D*-|24/7", str(cell)):  # only the name of the row's shift
            return []
        return self._parser.parse_periods(cell) if has_date(cell) else parse_weekly_hours(cell)

    def _parse_weekday_cell(self, cell: Cell) -> Hours:
        return (self._named_shifts and self._find_named_hours(cell)) or parse_weekly_hours(cell)

    def _parse_endpoints(self, key: str) -> list[Endpoint | None]:
        """Parses a start or an end, whose date and time of day may have a column each."""
        is_day_fraction = self._table.get_mode(key) == "day_fraction"

        def parse_cell(cell: Cell) -> Endpoint:
            if has_date(cell):
                return self._parser.parse_datetime(cell)
            if re.fullmatch(r"\d+([.,]\d+)?", str(cell)):
                return _parse_numeric_time(cell, is_day_fraction)
            return dates.parse_time_of_day(cell)

        endpoints = self._table.parse(key, parse_cell)
        for row, other in enumerate(self._table.parse(f"{key}_time", parse_cell)):
            for day, time_of_day in ((endpoints[row], other), (other, endpoints[row])):
                if isinstance(day, date) and isinstance(time_of_day, timedelta):
                    endpoints[row] = datetime.combine(day, time()) + time_of_day
        return endpoints

    def parse_rows(self) -> list[RowHours]:
        """Returns the hours of each row, under the kind that the row or its table has."""
        rows = [RowHours() for _ in range(len(self._table))]
        for row, (hours, kind) in enumerate(zip(rows, self._kinds, strict=True)):
            times = self._parse_row(row)
            dated_times = [entry for entry in times if isinstance(entry, Period)]
            if kind == "roster":
                hours.shifts += [entry for entry in times if isinstance(entry, Shift)]
                hours.roster += dated_times
                hours.roster_days += [day for period in self._dates[row] or () for day in period.list_days()]
                hours.roster_days += [period.list_days()[0] for period in dated_times]
            elif kind == "shifts" and dated_times:
                advice = 'Name the sheet "Roster", "Overtime" or "Maintenance", or say which it is in a column "Type".'
                self._table.add_error(row, "date", f"these dates could be more hours or a stop. {advice}")
            else:
                getattr(hours, "stops" if kind == "breaks" else kind).extend(times)
        for key in self._table.list_keys("roster_day"):
            self._add_roster_day(key, rows)
        return rows

    def _add_roster_day(self, key: str, rows: list[RowHours]) -> None:
        """Adds the shifts in the column `key`, whose header is their date. An empty cell is a day off."""
        header = self._table.columns[key].header
        try:
            (period,) = self._parser.parse_periods(header)
        except ValueError:
            self._table.add_error(None, key, 'this date is ambiguous. Write it like "2027-01-13".')
            return
        for hours, shifts in zip(rows, self._table.parse(key, self._parse_roster_cell), strict=True):
            hours.roster_days += period.list_days()
            for begin, end in {(timedelta(minutes=begin), timedelta(minutes=end)) for _, begin, end in shifts or ()}:
                hours.roster += periods.repeat_daily(period, begin, end)

    def _parse_roster_cell(self, cell: Cell) -> Hours:
        return [] if _DAY_OFF.fullmatch(str(cell)) else self._parse_weekday_cell(cell)

    def _parse_row(self, row: int) -> Times:
        table = self._table
        shift_cell = self._shift_cells[row] or ()
        times: Times = [entry for entry in shift_cell if isinstance(entry, Period)]
        hours: Hours = [entry for entry in shift_cell if not isinstance(entry, Period)]
        hours += [((day,), a, b) for day in EVERY_DAY for _, a, b in self._hours_by_weekday[day][row] or ()]
        begin, end = self._get_endpoints(row)
        if isinstance(begin, date) and isinstance(end, date):
            times += _create_period(table, row, "from", begin, end)
        elif isinstance(begin, timedelta) and isinstance(end, timedelta):
            if end > timedelta(days=1) and self._dates[row]:
                midnights = [period.get_endpoints()[0] for period in self._dates[row] or ()]
                return times + [Period(midnight + begin, midnight + end) for midnight in midnights]
            hours += [((), *compute_shift_minutes(*pair)) for pair in self._split_at_break(row, begin, end)]
        elif None not in (begin, end) or table.is_empty(row, "from") != table.is_empty(row, "to") or self._lengths[row]:
            table.add_error(row, "from", "this time lacks its beginning or its end. Give both, like 06:00 and 14:00.")
        return times + (self._apply_to_dates(row, hours) if self._dates[row] else self._apply_to_weekdays(row, hours))

    def _get_endpoints(self, row: int) -> tuple[Endpoint | None, Endpoint | None]:
        begin = self._endpoints["from"][row]
        end = self._endpoints["to"][row]
        if end is None and (length := self._lengths[row]) and isinstance(begin, datetime | timedelta):
            end = begin + length
        if isinstance(begin, datetime) and isinstance(end, timedelta):
            end = datetime.combine(begin.date(), time()) + end
            end += timedelta(days=end <= begin.replace(tzinfo=None))
        return begin, end

    def _split_at_break(self, row: int, begin: timedelta, end: timedelta) -> list[tuple[timedelta, timedelta]]:
        break_begin = self._endpoints["break_from"][row]
        break_end = self._endpoints["break_to"][row]
        if isinstance(break_begin, timedelta) and isinstance(break_end, timedelta):
            if begin < break_begin < break_end and break_end != end:
                return [(begin, break_begin), (break_end, end)]
            if break_begin != break_end:
                text = "it is not inside its shift before midnight. Write the shift as two rows."
                self._table.add_error(row, "break_from", text)
        return [(begin, end)]

    def _apply_to_dates(self, row: int, hours: Hours) -> Times:
        """Repeats `hours` on each date of `row`. A stop with no hours takes the whole of those dates."""
        row_dates = self._dates[row] or []
        if not hours:
            if self._kinds[row] == "overtime" and any(period.is_whole_days for period in row_dates):
                self._table.add_error(row, "date", "this overtime has no hours. Give them, like 06:00-12:00.")
            return [] if self._kinds[row] == "roster" else [*row_dates]
        intervals = {(timedelta(minutes=begin), timedelta(minutes=end)) for _, begin, end in hours}
        try:
            return [
                daily_period
                for period in row_dates
                for pair in intervals
                for daily_period in periods.repeat_daily(period, *pair)
            ]
        except ValueError as error:
            self._table.add_error(row, "date", f"it {error}")
            return []

    def _apply_to_weekdays(self, row: int, hours: Hours) -> Times:
        """Repeats `hours` on the weekdays of `row`. A stop with no hours takes the whole of those days."""
        table = self._table
        kind = self._kinds[row]
        weekdays = self._weekdays[row]
        if weekdays and not hours and kind in ("stops", "breaks"):
            return [ALWAYS[day] for day in weekdays]
        if weekdays and not hours and table.is_empty(row, "shifts") and table.is_empty(row, "from"):
            table.add_error(row, "days", "this shift lacks its beginning or its end. Give both, like 06:00 and 14:00.")
        # A named shift with no weekdays is for the dates of a roster.
        is_daily = kind == "breaks" or (table.role == "shifts" and not table.has("days"))
        has_no_days = table.is_empty(row, "days") and table.is_empty(row, "date")
        if has_no_days and not is_daily and not all(days for days, _, _ in hours):
            table.add_error(row, "shifts", f"these hours name no days. {EXAMPLE}")
        default_days = weekdays or (EVERY_DAY if is_daily else ())
        return [Shift(day, begin, end) for days, begin, end in hours for day in days or default_days]
