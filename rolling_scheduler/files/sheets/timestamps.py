"""Parses a column of dates, which may be written out, packed into digits, or offsets from the shop's start."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from rolling_scheduler.files import values
from rolling_scheduler.files.sheets import cells, dates
from rolling_scheduler.files.sheets.grids import Cell
from rolling_scheduler.files.sheets.tables import Table
from rolling_scheduler.model.clock import MINUTE, Clock
from rolling_scheduler.model.errors import quote_value

Timestamp = datetime | float  # a float is minutes after the shop's start
_DAY_AND_MONTH = re.compile(r"(0?[1-9]|[12]\d|3[01])\.(0[1-9]|1[0-2])\.?")
_SERIAL_OF_2020 = 43_831


def _find_number(cell: Cell, table: Table) -> float | None:
    if isinstance(cell, date) or (isinstance(cell, str) and (":" in cell or "-" in cell[1:] or "/" in cell)):
        return None
    with suppress(ValueError):
        return cells.parse_number(cell, table.reading.decimal)
    return None


def _find_compact_dates(table: Table, numbers: dict[Cell, float]) -> dict[Cell, str]:
    """Returns the digits of those `numbers` that are dates like 20270113 or 130127. A leading zero may be missing."""
    integers = {cell: f"{number:.0f}" for cell, number in numbers.items() if number.is_integer() and number > 0}
    long_dates = {cell: digits.zfill(8) for cell, digits in integers.items() if len(digits) in (7, 8)}
    short_dates = {cell: digits.zfill(6) for cell, digits in integers.items() if len(digits) in (5, 6)}
    candidates = long_dates | short_dates
    if len(candidates) == len(numbers) and all(map(dates.list_compact_dates, candidates.values())):
        # Five digits are more likely Excel's serial number, unless that date would be long past.
        may_be_serial = any(_SERIAL_OF_2020 <= numbers[cell] < 50_000 for cell in short_dates)
        has_six_digits = any(numbers[cell] >= 100_000 or str(cell).startswith("0") for cell in short_dates)
        if not short_dates or has_six_digits or (table.reading.dates and not may_be_serial):
            return candidates
    return {cell: digits for cell, digits in long_dates.items() if numbers[cell] >= 19_000_000}


def _create_parser(table: Table, field: str, distinct: set[Cell]) -> Callable[[Cell], date | float]:
    """Returns the parser for a cell of `field`, whose format depends on all the `distinct` cells of its column."""
    numbers = {cell: number for cell in distinct if (number := _find_number(cell, table)) is not None}
    unit = table.get_unit(field)
    compact = {} if unit else _find_compact_dates(table, numbers)
    numbers = {cell: number for cell, number in numbers.items() if cell not in compact}
    are_serials = unit is None and all(int(number) in dates.EXCEL_DAYS for number in numbers.values())
    lack_year = unit is None and all(_DAY_AND_MONTH.fullmatch(str(cell)) for cell in numbers)
    has_dates = bool(compact) or any(isinstance(other, date) or "-" in str(other)[1:] for other in distinct)
    order = table.reading.dates or dates.infer_date_order(distinct)
    order = order or dates.infer_date_order(table.collect_distinct("release", "due", "date", "started", "finished"))
    valid_orders = [set(dates.list_compact_dates(digits)) for digits in compact.values()]
    common_orders = set.intersection(*valid_orders) if valid_orders else set()
    compact_order = table.reading.dates or (common_orders.pop() if len(common_orders) == 1 else None)

    def parse_cell(cell: Cell) -> date | float:
        if cell in compact:
            return dates.parse_compact_date(compact[cell], compact_order)
        if cell not in numbers:
            return dates.parse_datetime(cell, order)
        if are_serials:
            return dates.convert_excel_serial(numbers[cell], table.sheet.grid.is_1904)
        if lack_year:
            remapping = table.format_remapping(field, f"{field}_minutes")
            raise ValueError(
                f"looks like a day and a month. Add the year, or for minutes after the start add {remapping}."
            )
        if has_dates:
            raise ValueError("is a number among dates. Write a date.")
        return numbers[cell] * (unit or MINUTE) / MINUTE

    return parse_cell


def parse_timestamps(table: Table, field: str, zone: ZoneInfo, end_of_day: bool = False) -> list[Timestamp | None]:
    """Parses the dates of `field`. One with no time of day is the start of that day, or its end with `end_of_day`."""
    if not table.has(field):
        return [None] * len(table)
    distinct = table.collect_distinct(field)
    null_dates = {cell for cell in distinct if dates.is_null_date(cell)}
    if null_dates:
        table.add_note(f"{quote_value(min(map(str, null_dates)))} is read as no date.", field)
    parse_cell = _create_parser(table, field, distinct - null_dates)
    days = table.parse(field, lambda cell: None if cell in null_dates else parse_cell(cell))
    if table.get_mode(field) == "days":
        days = [day.date() if isinstance(day, datetime) else day for day in days]
        advice = f"For its start, add {table.format_remapping(field, 'due_exact')}."
        table.add_note(f"Each is at 00:00, so it is read as a day, which lasts to its end. {advice}", field)
    _note_format(table, field, days)
    pairs = list(zip(days, table.parse(f"{field}_time", dates.parse_time_of_day), strict=True))
    timestamps: dict[object, Timestamp | None] = {}
    errors: dict[object, str] = {}
    for pair in set(pairs):
        try:
            timestamps[pair] = _combine(*pair, zone, end_of_day, table.reading.from_database)
        except ValueError as error:
            errors[pair] = str(error)
        except OverflowError:
            errors[pair] = "is out of range. Correct it, or leave the cell empty."
    for row, pair in enumerate(pairs) if errors else ():
        if pair in errors:
            table.add_error(row, field, f"{quote_value(pair[0])} {errors[pair]}")
    return list(map(timestamps.get, pairs))


def convert_to_seconds(table: Table, row: int, field: str, timestamp: Timestamp | None, clock: Clock) -> float | None:
    """Returns `timestamp` in seconds on `clock`. If it is out of range, the error is recorded for its cell."""
    try:
        return None if timestamp is None else values.parse_shop_time(timestamp, clock)
    except ValueError as error:
        table.add_error(row, field, f"{quote_value(timestamp)} {error}")
        return None


def _combine(
    day: date | float | None, time_of_day: timedelta | None, zone: ZoneInfo, end_of_day: bool, from_database: bool
) -> Timestamp | None:
    if not isinstance(day, date):
        return day
    if time_of_day is not None:
        day = datetime.combine(day, time()) + time_of_day
    if from_database and isinstance(day, datetime) and day.tzinfo is None:
        day = day.replace(tzinfo=zone)  # in the repeated autumn hour, this selects the first occurrence
    return values.parse_datetime(day, zone, end_of_day)


def _note_format(table: Table, field: str, days: list[date | float | None]) -> None:
    pairs = ((cell, day) for cell, day in zip(table.peek_cells(field), days, strict=True) if day is not None)
    cell, day = next(pairs, ("", None))
    if isinstance(day, date):
        if not isinstance(cell, date) and str(cell)[:1].isdigit() and not str(cell).startswith(str(day.year)):
            table.add_note(f"{quote_value(cell)} is read as {day.day} {day:%B %Y}.", field)
    elif day is not None and table.get_unit(field) is None:
        text = "Its numbers are read as minutes after the start."
        if field in ("due", "release"):
            text += f" If they are days, add {table.format_remapping(field, f'{field}_days')}."
        table.add_note(text, field)
    elif day is not None:
        table.add_note("Its numbers are counted from the start.", field)
