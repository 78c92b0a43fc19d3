"""Classifies cells and columns by their type, without reporting errors."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date, time, timedelta
from itertools import islice

from rolling_scheduler.files.sheets import cells, dates
from rolling_scheduler.files.sheets.grids import Cell, UnusableCell
from rolling_scheduler.files.sheets.shifts import parse_days_and_hours
from rolling_scheduler.model.clock import MINUTE

CellTest = Callable[[Cell], bool]
SAMPLE_SIZE = 100


def can_parse(parse_cell: Callable[[Cell], object], cell: Cell) -> bool:
    """Returns whether `parse_cell` accepts `cell`, or would with an option for its date order or decimal mark."""
    try:
        parse_cell(cell)
    except cells.AmbiguousValueError:
        return True
    except (ValueError, OverflowError):
        return False
    return True


def find_number(cell: Cell) -> float | None:
    """Returns the number in `cell`, or None if it is not a number. An ambiguous one has a decimal point."""
    with suppress(ValueError):
        return cells.parse_balance(cell, "point")
    return None


def is_number(cell: Cell) -> bool:
    """Returns whether `cell` is a number or a percentage."""
    return find_number(str(cell)[:-1].strip() if cells.has_percent_sign(cell) else cell) is not None


def is_duration(cell: Cell) -> bool:
    """Returns whether `cell` is a number or a duration."""
    return can_parse(lambda value: cells.parse_duration(value, MINUTE, "point"), cell)


def is_date(cell: Cell) -> bool:
    """Returns whether `cell` is a date or a datetime, in text or as a date value."""
    return dates.is_null_date(cell) or can_parse(
        lambda value: dates.parse_datetime(cells.format_cell(value) if isinstance(value, float) else value, None), cell
    )


def is_date_or_serial(cell: Cell) -> bool:
    """Returns whether `cell` is a date, or Excel's serial number of one."""
    return is_date(cell) or int(find_number(cell) or 0) in dates.EXCEL_DAYS


def is_time_of_day(cell: Cell) -> bool:
    """Returns whether `cell` is a time of day that is not a bare number."""
    return isinstance(cell, time | timedelta) or can_parse(dates.parse_time_of_day, cell)


def is_endpoint(cell: Cell) -> bool:
    """Returns whether `cell` can be the start or end of working hours: a date, a time, or a number of hours."""
    return isinstance(cell, date) or is_date(cell) or is_time_of_day(cell) or is_number(cell)


def is_weekday(cell: Cell) -> bool:
    """Returns whether `cell` names weekdays and no hours."""
    with suppress(ValueError):
        days, hours = parse_days_and_hours(cell)
        return bool(days) and not hours
    return False


def is_weekly_hours(cell: Cell) -> bool:
    """Returns whether `cell` has hours such as "Mon-Fri 06:00-14:00"."""
    with suppress(ValueError):
        return bool(re.search(r":|24/7|[A-Za-z]", str(cell)) and parse_days_and_hours(cell)[1])
    return False


def is_boolean(cell: Cell) -> bool:
    """Returns whether `cell` is yes or no."""
    return cells.find_boolean(cell) is not None


def is_label(cell: Cell) -> bool:
    """Returns whether `cell` is text that is not a number, a date or a time."""
    return isinstance(cell, str) and not is_endpoint(cell)


def is_any(cell: Cell) -> bool:
    """Returns True for every `cell`."""
    return True


def list_distinct(column: Iterable[Cell]) -> list[Cell]:
    """Returns the distinct cells of `column` in their order, without empty ones and errors."""
    return [
        cell
        for cell in dict.fromkeys(column)
        if not (cells.is_empty(cell) or isinstance(cell, UnusableCell) or cells.is_error(cell))
    ]


def sample_cells(column: Iterable[Cell]) -> list[Cell]:
    """Returns at most `SAMPLE_SIZE` distinct cells from the first non-empty ones of `column`."""
    return list_distinct(islice((cell for cell in column if cell != ""), 10 * SAMPLE_SIZE))[:SAMPLE_SIZE]


def has_type(sample: list[Cell], test: CellTest) -> bool:
    """Returns whether at least half of `sample` passes `test`. An empty `sample` has every type."""
    return 2 * sum(map(test, sample)) >= len(sample)
