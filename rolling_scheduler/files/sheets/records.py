"""Converts the rows of a database or a data frame to a grid."""

import math
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

from rolling_scheduler.files.sheets.dates import is_null_date
from rolling_scheduler.files.sheets.grids import Cell, Grid, UnusableCell, check_size

MAX_EXACT_INTEGER = 10**15  # a longer whole number is a name, of which a float would lose digits


def build_grid(name: str | None, headers: Iterable[object], rows: Sequence[Sequence[object]]) -> Grid:
    """Returns `rows` as a grid called `name`, with `headers` as its first row."""
    header_row: list[Cell] = [str(header) for header in headers]
    check_size(len(rows), len(rows) * len(header_row))
    return Grid(name, [header_row, *([convert_to_cell(value) for value in row] for row in rows)])


def convert_to_cell(value: Any) -> Cell:
    """Returns a value as a workbook would hold it. None, NaN and null dates are empty, and a list becomes "A | B"."""
    if value is None or isinstance(value, str | bool):
        return "" if value is None else value
    if isinstance(value, date | time | timedelta):
        has_time_of_day = isinstance(value, datetime) and value.time() != time()
        return "" if not has_time_of_day and is_null_date(value) else value
    if isinstance(value, Integral | Real | Decimal):
        return _convert_number(value)
    if isinstance(value, list | tuple):
        entries = (convert_to_cell(entry) for entry in value)
        return " | ".join(f"{cell:.15g}" if isinstance(cell, float) else str(cell) for cell in entries if cell != "")
    if isinstance(value, bytes | bytearray | memoryview):
        if bytes(value) in (b"\0", b"\1"):  # BIT(1) of MariaDB and MySQL
            return bytes(value) == b"\1"
        return UnusableCell("binary data", "cannot be read. Convert it to text.")
    return str(value)


def _convert_number(value: Any) -> Cell:
    if isinstance(value, int | Decimal) and Decimal(value).is_finite() and abs(Decimal(value)) >= MAX_EXACT_INTEGER:
        return f"{Decimal(value):f}"
    number = float(value)
    if math.isinf(number):
        return UnusableCell(str(value), "is not a finite number. Give one, or leave it empty.")
    return "" if math.isnan(number) else number


def is_frame(value: object) -> bool:
    """Returns whether `value` is a pandas or Polars data frame, without importing either."""
    return hasattr(value, "columns") and (hasattr(value, "itertuples") or hasattr(value, "iter_rows"))


def build_frame_grid(name: str | None, frame: Any) -> Grid:
    """Returns a data frame as a sheet. An index that has a name counts as a column."""
    if not hasattr(frame, "itertuples"):
        return build_grid(name, frame.columns, list(frame.iter_rows()))
    if named_levels := [level for level in frame.index.names if level is not None and level not in frame.columns]:
        frame = frame.reset_index(named_levels)
    check_size(len(frame), frame.size)
    columns = [_list_values(frame.iloc[:, index]) for index in range(len(frame.columns))]
    return build_grid(name, frame.columns, list(zip(*columns, strict=True)))


def _list_values(column: Any) -> list[object]:
    """Pandas has no type for a day, so a column of nothing but midnights holds days, as pandas itself prints it."""
    values = [
        None if missing else _convert_to_builtin(value) for value, missing in zip(column, column.isna(), strict=True)
    ]
    if all(value is None or (isinstance(value, datetime) and value.time() == time()) for value in values):
        return [value.date() if isinstance(value, datetime) and not value.tzinfo else value for value in values]
    return values


def _convert_to_builtin(value: Any) -> object:
    if hasattr(value, "to_pydatetime"):
        return value.to_pydatetime(warn=False)
    if hasattr(value, "to_pytimedelta"):
        return value.to_pytimedelta()
    return value.tolist() if hasattr(value, "tolist") else value
