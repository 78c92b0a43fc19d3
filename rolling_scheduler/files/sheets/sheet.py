"""Splits a grid into its header row and its data rows, and names their locations in messages."""

import re
from collections.abc import Sequence
from functools import cached_property

from xlsxwriter.utility import xl_col_to_name

from rolling_scheduler.files.read_options import ReadOptions
from rolling_scheduler.files.sheets import cells
from rolling_scheduler.files.sheets.grids import Cell, Grid
from rolling_scheduler.files.sheets.headers import (
    WHOLE_SHEET,
    find_header_row,
    match_header,
    normalize_text,
    select_columns,
)
from rolling_scheduler.model.errors import quote_value

_SUM = (
    r"(?:(?:grand|sub)[ -]?)?totals?|sum|(?:zwischen|gesamt)?summe|(?:gesamt|teil)?ergebnis|gesamt|合计|小计|合計|小計"
)
_TOTAL = re.compile(rf"(?i)(?:{_SUM})(?::? (?:for |of )?(.+?))?:?|(.+?):? (?:{_SUM}):?")
_TOTAL_SEARCH_ROW_COUNT = 200


class Sheet:
    """The headers and data rows of one grid. A `row` is the zero-based index of a data row."""

    def __init__(self, grid: Grid, index: int, reading: ReadOptions) -> None:
        self.grid = grid
        self.index = index
        self.reading = reading
        self.name = grid.name
        self.title = normalize_text(grid.name or grid.stem)
        self.scope = grid.stem if grid.name is None else grid.name  # the prefix of its keys in the user's mapping
        self.user_columns = select_columns(reading.columns, self.scope)
        self.is_ignored = self.user_columns.get(WHOLE_SHEET) == "ignore"
        self.header_index = find_header_row(grid.rows, reading.columns, self.scope)[0]
        header_row = (grid.rows or [[]])[self.header_index]
        self.headers = [cells.format_cell(cells.normalize_cell(cell)).replace("\n", " ") for cell in header_row]
        self.specs = [match_header(header, self.user_columns) for header in self.headers]
        self.rows: list[list[Cell]] = []  # without empty rows, repeated headers and totals
        self.row_numbers: list[int] = []  # as the spreadsheet shows them
        self.total_row_numbers: list[int] = []
        self._notes: set[str] = set()
        self._read_rows()

    def _read_rows(self) -> None:
        width = len(self.headers)
        raw_rows = _fill_merged_cells(self.grid, self.header_index + 1)
        texts = (cell for cell in set().union(*raw_rows) if isinstance(cell, str))
        normalized: dict[Cell, Cell] = {text: cells.normalize_cell(text) for text in texts}
        totals = {text for text in normalized.values() if _TOTAL.fullmatch(str(text))}
        for row_number, raw_row in enumerate(raw_rows, self.header_index + 2):
            row = [*map(normalized.get, raw_row, raw_row), *[""] * (width - len(raw_row))]
            if row.count("") == len(row) or row[:width] == self.headers:
                continue
            if totals and not totals.isdisjoint(row) and self._is_total(row, totals):
                self.total_row_numbers.append(row_number)
                continue
            self.rows.append(row)
            self.row_numbers.append(row_number)

    def _is_total(self, row: list[Cell], totals: set[Cell]) -> bool:
        """Distinguishes a row such as "Total" or "WO-7 Total" from one with a customer or machine of such a name."""
        keys = [
            (spec.field != "machine", spec.rank, index)
            for index, spec in enumerate(self.specs)
            if spec and spec.field in ("machine", "order")
        ]
        key_cell = row[min(keys)[2]] if keys else None
        index, word = next((index, cell) for index, cell in enumerate(row) if cell in totals)
        match = _TOTAL.fullmatch(str(word))
        if match and (subject := match[1] or match[2]):
            recent_cells = (cell for earlier in self.rows[-_TOTAL_SEARCH_ROW_COUNT:] for cell in earlier)
            if subject not in map(cells.format_cell, recent_cells):
                return key_cell == "" and not any(row[:index]) and sum(map(bool, row)) < 4
        return key_cell in (None, "", word)

    @cached_property
    def _columns(self) -> list[tuple[Cell, ...]]:
        return list(zip(*self.rows, strict=False)) if self.rows else [()] * len(self.headers)

    def __len__(self) -> int:
        return len(self.rows)

    def get_column(self, index: int) -> Sequence[Cell]:
        """Returns the cells of the column at `index`."""
        return self._columns[index]

    def format_location(self, row: int | None, column_index: int | None = None) -> str:
        """Names a row or one of its cells. A `row` of None is the header row."""
        words = [] if self.name is None else [f"sheet {quote_value(self.name)}"]
        words.append(f"row {self.header_index + 1 if row is None else self.row_numbers[row]}")
        if column_index is not None:
            words.append(f"column {xl_col_to_name(column_index)} ({self.headers[column_index]})")
        return ", ".join(words)

    def prefix_file(self, text: str) -> str:
        """Returns `text` after the name of the sheet's file, if it has one."""
        return f"{self.grid.file}: {text}" if self.grid.file else text

    def format_message(self, text: str, column_index: int | None = None) -> str:
        """Returns `text` after the names of the file, the sheet and the column at `column_index`."""
        words = [] if self.name is None else [f"sheet {quote_value(self.name)}"]
        if column_index is not None:
            words.append(f"column {quote_value(self.headers[column_index])}")
        return self.prefix_file(f"{', '.join(words)}: {text}" if words else text)

    def add_note(self, text: str, column_index: int | None = None) -> None:
        """Sends the user a note on this sheet or one of its columns, unless it was sent before."""
        if (message := self.format_message(text, column_index)) not in self._notes:
            self._notes.add(message)
            self.reading.note(message)


def _fill_merged_cells(grid: Grid, first_row: int) -> Sequence[Sequence[Cell]]:
    """Returns the rows from `first_row` on, with the value of each merged range copied down its first column."""
    if not grid.merged_ranges:
        return grid.rows[first_row:]
    rows = [list(row) for row in grid.rows]
    for top, column, bottom, _ in grid.merged_ranges:
        if first_row <= top < len(rows) and column < len(rows[top]):
            # A row that is empty apart from the merged cell is only layout.
            for row in (row for row in rows[top + 1 : bottom + 1] if any(cell != "" for cell in row)):
                row[column : column + 1] = [rows[top][column]]
    return rows[first_row:]
