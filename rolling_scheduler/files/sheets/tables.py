"""Parses the columns of one sheet by its mapping, and collects the errors of a file."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from xlsxwriter.utility import xl_col_to_name

from rolling_scheduler.files.read_options import DecimalMark
from rolling_scheduler.files.sheets import cells
from rolling_scheduler.files.sheets.fields import DURATION_FIELDS
from rolling_scheduler.files.sheets.grids import Cell, UnusableCell
from rolling_scheduler.files.sheets.mapping import Role, TableMapping
from rolling_scheduler.model.errors import InputError, quote_value

T = TypeVar("T")
MAX_ERROR_COUNT = 1000
_NUMERIC_FIELDS = *DURATION_FIELDS, "quantity", "priority"


class ErrorList:
    """Collects the errors of a file, to report them together in the order of their cells."""

    def __init__(self) -> None:
        self._errors: list[tuple[tuple[int, int, int], str]] = []

    def add(self, position: tuple[int, int, int], text: str) -> None:
        """Records an error at `position`, which is its sheet's index, its row's number and its column's index."""
        self._errors.append((position, text))

    def raise_if_any(self) -> None:
        """Raises an `InputError` with the first `MAX_ERROR_COUNT` errors, if there are any."""
        texts = list(dict.fromkeys(text for _, text in sorted(self._errors)))
        if len(texts) > MAX_ERROR_COUNT:
            texts[MAX_ERROR_COUNT:] = [f"... and {len(texts) - MAX_ERROR_COUNT:,} more."]
        if texts:
            raise InputError(*texts)


class Table:
    """Gives the cells of one sheet by field. A `row` is the zero-based index of a data row."""

    def __init__(self, mapping: TableMapping, errors: ErrorList) -> None:
        self.sheet = mapping.sheet
        self.role = mapping.role
        self.columns = mapping.columns
        self.hours_kind = mapping.hours_kind
        self.reading = mapping.sheet.reading
        self.used_fields: set[str] = set()
        self._errors = errors
        self._skipped_rows: set[int] = set()
        self._note_topics: set[str] = set()
        for row_number in self.sheet.total_row_numbers:
            self.add_note(f"Row {row_number} is a total, and was not read.")
        if self.sheet.name is None:
            self._check_row_lengths()

    def _check_row_lengths(self) -> None:
        width = len(self.sheet.headers)
        for row_number, row in zip(self.sheet.row_numbers, self.sheet.rows, strict=True):
            if len(row) > width and (extra_cells := [cell for cell in row[width:] if cell != ""]):
                text = f"row {row_number}: {quote_value(extra_cells[0])} lies beyond the last heading. "
                text += "Put a cell that holds the delimiter in quotation marks."
                self._errors.add((self.sheet.index, row_number, width), self.sheet.prefix_file(text))

    def __len__(self) -> int:
        return len(self.sheet)

    def has(self, *fields: str) -> bool:
        """Returns whether any of `fields` has a column."""
        return any(field in self.columns for field in fields)

    def list_keys(self, field: str) -> list[str]:
        """Returns the keys of all the columns of `field`."""
        return [key for key in self.columns if key.partition("#")[0] == field]

    def get_mode(self, field: str) -> str | None:
        """Returns the mode of the column of `field`, or None if it has no mode or no column."""
        return self.columns[field].spec.mode if field in self.columns else None

    def get_unit(self, field: str) -> int | None:
        """Returns the seconds per unit of the column of `field`, or None if it has no unit or no column."""
        return self.columns[field].spec.unit if field in self.columns else None

    def format_remapping(self, field: str, new_field: str) -> str:
        """Returns the option that maps the column of `field` to `new_field`."""
        return self.reading.format_column_mapping(self.columns[field].header, new_field)

    def skip_errors(self, rows: Iterable[int]) -> None:
        """Suppresses further errors in `rows`, which are not planned."""
        self._skipped_rows.update(rows)

    def is_skipped(self, row: int) -> bool:
        """Returns whether errors in `row` are suppressed."""
        return row in self._skipped_rows

    def peek_cells(self, field: str) -> Sequence[Cell]:
        """Returns the cells of `field`, which are all empty if it has no column."""
        return self.sheet.get_column(self.columns[field].position) if field in self.columns else [""] * len(self)

    def get_cells(self, field: str) -> Sequence[Cell]:
        """Returns the cells of `field`, and marks its column as used."""
        if field in self.columns:
            self.used_fields.add(field)
        return self.peek_cells(field)

    def is_empty(self, row: int, field: str) -> bool:
        """Returns whether the cell of `field` in `row` is empty or a placeholder."""
        return field not in self.columns or cells.is_empty(self.sheet.rows[row][self.columns[field].position])

    def parse(self, field: str, parse_cell: Callable[[Any], T], is_name: bool = False) -> list[T | None]:
        """Parses each distinct cell of `field` once. An empty cell gives None, as does one whose error is recorded.

        With `is_name`, a placeholder such as "-" is parsed like any other text.
        """
        if field not in self.columns:
            return [None] * len(self)
        column = self.get_cells(field)
        results: dict[tuple[type, Cell], T] = {}  # by type too, since 1.0 equals True
        errors: dict[tuple[type, Cell], ValueError] = {}
        for key in dict.fromkeys(zip(map(type, column), column, strict=True)):
            if (cell := key[1]) == "" or (not is_name and cells.is_empty(cell)):
                continue
            try:
                if isinstance(cell, UnusableCell):
                    raise ValueError(cell.reason)
                if cells.is_error(cell):
                    raise ValueError("is a formula's error. Type a value.")
                results[key] = parse_cell(cell)
            except ValueError as error:
                errors[key] = error
            except OverflowError:
                errors[key] = ValueError("is out of range. Correct it, or leave the cell empty.")
        if errors:
            self._add_cell_errors(field, errors)
        return list(map(results.get, zip(map(type, column), column, strict=True)))

    def _add_cell_errors(self, field: str, errors: dict[tuple[type, Cell], ValueError]) -> None:
        has_ambiguity = False
        for row, cell in enumerate(self.peek_cells(field)):
            if (error := errors.get((type(cell), cell))) is None or row in self._skipped_rows:
                continue
            text = f"{quote_value(cell.text if isinstance(cell, UnusableCell) else cell)} {error}"
            if not isinstance(error, cells.AmbiguousValueError):
                self.add_error(row, field, text)
            elif not has_ambiguity:
                has_ambiguity = True
                options = [
                    self.reading.format_option(error.option, value) + effect for value, effect in error.choices.items()
                ]
                separator = ", or " if error.option == "dates" else " or "
                self.add_error(row, field, f"{text} Add {separator.join(options)}.")

    def parse_numbers(self, field: str, parse_cell: Callable[[Cell, DecimalMark | None], T]) -> list[T | None]:
        """Parses the cells of `field` with the decimal mark of its column."""
        mark = self.get_decimal_mark(field)
        return self.parse(field, lambda cell: parse_cell(cell, mark))

    def parse_names(self, field: str) -> list[str | None]:
        """Parses the cells of `field` as names."""
        return self.parse(field, cells.parse_name, is_name=True)

    def parse_filled_names(self, field: str) -> list[str | None]:
        """Parses the cells of `field` as names. An empty cell takes the name above it."""
        names = self.parse_names(field)
        for row, cell in enumerate(self.peek_cells(field)):
            if cell != "":
                continue
            if self.reading.from_database:
                text = f"it is empty, and a query's rows have no fixed sequence. Name the {field} in each."
                self.add_error(row, field, text)
            elif row == 0:
                self.add_error(row, field, f"it is empty, and no row above names the {field}. Fill it in.")
            names[row] = names[row - 1] if row else None
        return names

    def get_meanings(self, field: str) -> list[str | None]:
        """Returns the meaning that the mapping gives each cell of `field`, or None for a cell that has none."""
        meanings = self.columns[field].values if field in self.columns else None
        return self.parse(field, (meanings or {}).get)

    def collect_distinct(self, *fields: str) -> set[Cell]:
        """Returns the distinct cells of `fields`."""
        return set().union(*(self.peek_cells(field) for field in fields if field in self.columns))

    def get_decimal_mark(self, field: str) -> DecimalMark | None:
        """Returns the decimal mark of `field`: the user's, else its column's, else that of the other columns."""
        if field not in self.columns:
            return None
        distinct = self.collect_distinct(field)
        column_mark = cells.infer_decimal_mark(distinct)
        if (column_mark and self.reading.decimal in (None, column_mark)) or not (
            example := cells.find_ambiguous_number(distinct)
        ):
            return self.reading.decimal or column_mark
        mark = self.reading.decimal or cells.infer_decimal_mark(self.collect_distinct(*_NUMERIC_FIELDS))
        if column_mark:
            text = f"the column's other numbers have a decimal {column_mark}, and {quote_value(example)} would be read"
            option = self.reading.format_option("decimal", column_mark)
            self.add_error(None, field, f"{text} with a decimal {mark}, as was asked. Give {option}.")
        elif mark and not self.reading.decimal:
            self.add_note(f"{quote_value(example)} is read with a decimal {mark}, as other columns have one.", field)
        return mark

    def format_location(self, row: int | None) -> str:
        """Names `row` in a message."""
        return self.sheet.format_location(row)

    def add_error(self, row: int | None, field: str | None, text: str) -> None:
        """Records an error in the cell of `field` in `row`. A `row` of None is the header row."""
        if row in self._skipped_rows:
            return
        column_index = self._find_position(field)
        position = self.sheet.index, 0 if row is None else self.sheet.row_numbers[row], column_index or 0
        self._errors.add(position, self.sheet.prefix_file(f"{self.sheet.format_location(row, column_index)}: {text}"))

    def add_note(self, text: str, field: str | None = None) -> None:
        """Sends the user a note on how the table, or the column of `field`, was interpreted."""
        self.sheet.add_note(text, self._find_position(field))

    def _find_position(self, field: str | None) -> int | None:
        return self.columns[field].position if field and field in self.columns else None

    def claim_topic(self, topic: str) -> bool:
        """Returns True only for the first call with `topic`, so that a note with an example is sent once."""
        is_new = topic not in self._note_topics
        self._note_topics.add(topic)
        return is_new

    def note_unused_columns(self) -> None:
        """Sends a note that names the columns that were never parsed, except empty ones with a known header."""
        sheet = self.sheet
        exempt = {self.columns[field].position for field in self.used_fields}
        exempt |= {self.columns[key].position for key in self.list_keys("ignore")}
        unused = []
        for index in range(max(map(len, sheet.rows), default=len(sheet.headers))):
            header = sheet.headers[index] if index < len(sheet.headers) else ""
            if index in exempt:
                continue
            is_unknown = header and sheet.specs[index] is None
            if is_unknown or any(row[index : index + 1] not in ([], [""]) for row in sheet.rows):
                unused.append(quote_value(header) if header else f"column {xl_col_to_name(index)}")
        if unused:
            self.add_note(
                f"Not used: {', '.join(unused)}. To use one, "
                f"add {self.reading.format_column_mapping('HEADING', 'FIELD')}."
            )


def select_tables(tables: Iterable[Table], *roles: Role) -> list[Table]:
    """Returns those of `tables` that have one of `roles`, grouped in the order of `roles`."""
    tables = list(tables)
    return [table for role in roles for table in tables if table.role == role]
