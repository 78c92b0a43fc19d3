"""Holds a file's cells before any column is mapped, and parses them from CSV."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from datetime import date, time, timedelta
from itertools import islice
from typing import NamedTuple

from rolling_scheduler.files.sheets.headers import HEADER_SEARCH_ROW_COUNT, find_header_row
from rolling_scheduler.model.errors import InputError, TooLargeError

MAX_ROW_COUNT = 500_000
MAX_CELL_COUNT = 10_000_000
DELIMITERS = ",;\t|"


class UnusableCell(NamedTuple):
    """A cell with no usable value, such as a formula's error."""

    text: str
    reason: str


Cell = str | float | bool | date | time | timedelta | UnusableCell  # an empty one is ""


class MergedRange(NamedTuple):
    """The zero-based, inclusive bounds of merged cells, of which only the first holds the value."""

    first_row: int
    first_column: int
    last_row: int
    last_column: int


class Grid(NamedTuple):
    """Holds the rows of one sheet or CSV file."""

    name: str | None  # a text file's has none
    rows: Sequence[Sequence[Cell]]
    is_1904: bool = False  # its workbook counts days from 1904, as old Macs did
    file: str | None = None  # for messages, where the tables of two files are read together
    stem: str = ""  # its file's name without the extension, which says of a text file what a sheet's name says
    merged_ranges: Sequence[MergedRange] = ()


def check_size(rows: int, cells: int) -> None:
    """Raises `TooLargeError` if the number of `rows` or `cells` exceeds its limit."""
    if rows > MAX_ROW_COUNT or cells > MAX_CELL_COUNT:
        raise TooLargeError(
            f"it reaches over {MAX_ROW_COUNT:,} rows or {MAX_CELL_COUNT:,} cells. "
            "Delete any stray cell far from the table, and leave finished orders out."
        )


def _split_rows(text: str, delimiter: str, strict: bool = False) -> "csv.Reader":  # type: ignore[name-defined]
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=strict)


def parse_csv_grid(text: str, columns: Mapping[str, str]) -> Grid:
    """Splits CSV `text` into cells. `columns` is the user's mapping of headers.

    The delimiter is the one that Excel's first line declares, or else the one that gives the most known headers. Where
    no header is known, it is the one that splits the most rows.
    """
    check_size(max(text.count("\n"), text.count("\r")), max(map(text.count, DELIMITERS)))
    declared = re.match(r'"?sep=(.)"?\s*[\r\n]', text, re.IGNORECASE)

    def score_delimiter(delimiter: str) -> tuple[int, int]:
        first_rows = list(islice(_split_rows(text[:100_000], delimiter), HEADER_SEARCH_ROW_COUNT))
        score = find_header_row(first_rows, columns, None)[1]
        return score, 0 if score else sum(len(row) > 1 for row in first_rows)

    delimiter = declared[1] if declared and declared[1] in DELIMITERS else max(DELIMITERS, key=score_delimiter)
    rows: list[list[str]] = []
    try:
        rows.extend(_split_rows(text, delimiter))
        if '"' in text:
            _check_quotes(text, delimiter)
    except csv.Error:
        raise InputError(f"row {len(rows) + 1}: a cell never ends. Close its quotation mark, or remove it.") from None
    return Grid(None, rows)


def _check_quotes(text: str, delimiter: str) -> None:
    """Raises `InputError` for an unclosed quotation mark in `text`, which would absorb the rows after it."""
    number = 1
    try:
        for _ in _split_rows(re.sub(r'" +(?=[,;\t|\r\n]|$)', '"', text), delimiter, strict=True):
            number += 1
    except csv.Error:
        raise InputError(
            f"row {number}: a quotation mark is not closed at the end of its cell. Close it, or remove it."
        ) from None
