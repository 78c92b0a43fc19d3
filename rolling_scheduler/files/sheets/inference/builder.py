"""Holds the mapping of one sheet while rules refine it."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from xlsxwriter.utility import xl_col_to_name

from rolling_scheduler.files.sheets import cells
from rolling_scheduler.files.sheets.fields import (
    ADDITIVE_FIELDS,
    DURATION_FIELDS,
    SECONDARY_HEADERS,
    VALUE_MEANINGS,
    FieldSpec,
)
from rolling_scheduler.files.sheets.grids import Cell
from rolling_scheduler.files.sheets.headers import find_time_unit, match_fallback, normalize_text
from rolling_scheduler.files.sheets.inference.cell_types import CellTest, has_type, list_distinct, sample_cells
from rolling_scheduler.files.sheets.mapping import Answer, Column, HoursKind, Question, Role, TableMapping
from rolling_scheduler.files.sheets.sheet import Sheet
from rolling_scheduler.model.errors import quote_value

MAX_VALUE_QUESTION_COUNT = 10  # for one column
Choices = Mapping[str, str]  # the condition under which each field is the answer


class HeaderPattern(NamedTuple):
    """Maps a column to `field` if its normalized header matches `include` and not `exclude`, and `test` holds."""

    field: str
    include: str
    test: CellTest
    exclude: str = "^$"
    mode: str | None = None


class MappingBuilder:
    """The mutable mapping of one sheet. It starts from the user's mapping and the headers known in any table."""

    def __init__(self, sheet: Sheet, shared_headers: Collection[str] = ()) -> None:
        """`shared_headers` are the normalized headers that occur in several sheets of the file."""
        self.sheet = sheet
        self.title = sheet.title
        self.role: Role | None = None
        self.hours_kind: HoursKind = "shifts"
        self.columns: dict[str, Column] = {}
        self.candidates = [
            Column(position, sheet.headers[position], spec) for position, spec in enumerate(sheet.specs) if spec
        ]
        self._shared_headers = shared_headers
        self._duplicates: dict[str, Column] = {}
        self._questions: list[Question] = []
        self._asked_positions: set[int] = set()
        for column in sorted(self.candidates, key=lambda column: column.spec.rank):
            self._add_candidate(column)

    def _add_candidate(self, column: Column) -> None:
        field = column.spec.field
        holder = self.columns.get(field)
        if holder is None or field in (*ADDITIVE_FIELDS, "ignore"):
            self.add_column(column.position, column.spec)
        elif column.spec.rank == holder.spec.rank and field not in (*SECONDARY_HEADERS, "unit"):
            self._duplicates[field] = column
        elif fallback := match_fallback(column.header):
            self.columns.setdefault(fallback.field, column._replace(spec=fallback))

    def has(self, *fields: str) -> bool:
        """Returns whether any of `fields` has a column."""
        return any(field in self.columns for field in fields)

    def has_values(self, *fields: str) -> bool:
        """Returns whether any of `fields` has a non-empty cell."""
        return any(self.sample(field) for field in fields)

    def is_user_mapped(self, field: str) -> bool:
        """Returns whether the user has chosen the column of `field`."""
        return field in self.columns and self.columns[field].spec.rank == 0

    def get_header(self, field: str) -> str:
        """Returns the normalized header of `field`, or "" if it has no column."""
        return self.get_header_at(self.columns[field].position) if field in self.columns else ""

    def get_header_at(self, position: int) -> str:
        """Returns the normalized header at `position`, in which "%" is the word "percent"."""
        return normalize_text(self.sheet.headers[position].replace("%", " percent "))

    def get_cells(self, field: str) -> Sequence[Cell]:
        """Returns the cells of `field`, which are all empty if it has no column."""
        return self.sheet.get_column(self.columns[field].position) if field in self.columns else [""] * len(self.sheet)

    def get_filled_keys(self, field: str) -> list[str]:
        """Returns the casefolded text of each cell of `field`. An empty cell takes the text above it."""
        keys: list[str] = []
        for cell in self.get_cells(field):
            keys.append(keys[-1] if cell == "" and keys else cells.format_cell(cell).casefold())
        return keys

    def sample(self, field: str) -> list[Cell]:
        """Returns a sample of the distinct non-empty cells of `field`."""
        return self.sample_at(self.columns[field].position) if field in self.columns else []

    def sample_at(self, position: int) -> list[Cell]:
        """Returns a sample of the distinct non-empty cells at `position`."""
        return sample_cells(self.sheet.get_column(position))

    def has_type(self, field: str, test: CellTest) -> bool:
        """Returns whether `field` has non-empty cells, and most of them pass `test`."""
        return bool(sample := self.sample(field)) and has_type(sample, test)

    def rename(self, field: str, new_field: str) -> None:
        """Moves the column of `field` to `new_field`, unless that has a column."""
        if field in self.columns and new_field not in self.columns:
            column = self.columns.pop(field)
            self.columns[new_field] = column._replace(spec=column.spec._replace(field=new_field))

    def remove(self, field: str) -> None:
        """Unmaps the column of `field`, if it has one."""
        self.columns.pop(field, None)

    def assign(self, position: int, spec: FieldSpec) -> None:
        """Makes the column at `position` the one for `spec.field`, and removes its previous field."""
        self.columns = {key: column for key, column in self.columns.items() if column.position != position}
        self.columns[spec.field] = Column(position, self.sheet.headers[position], spec)
        self._duplicates.pop(spec.field, None)

    def add_column(self, position: int, spec: FieldSpec) -> str:
        """Adds the column at `position` to those of `spec.field`, and returns its key."""
        key = f"{spec.field}#{position}" if spec.field in self.columns else spec.field
        self.columns[key] = Column(position, self.sheet.headers[position], spec)
        return key

    def set_mode(self, key: str, mode: str | None) -> None:
        """Sets the mode of the column with `key`."""
        column = self.columns[key]
        self.columns[key] = column._replace(spec=column.spec._replace(mode=mode))

    def restrict(self, fields: Collection[str]) -> None:
        """Unmaps each column whose field is not in `fields`."""
        kept = {*fields, "ignore"}
        self.columns = {key: column for key, column in self.columns.items() if key.partition("#")[0] in kept}

    def list_unmapped(self) -> list[int]:
        """Returns the positions of the columns that have a header, but no field and no question."""
        used_positions = {column.position for column in (*self.columns.values(), *self._duplicates.values())}
        used_positions |= {
            column.position for column in self.candidates if column.spec.rank == 0
        } | self._asked_positions
        return [
            position for position, header in enumerate(self.sheet.headers) if header and position not in used_positions
        ]

    def find_matches(self, pattern: HeaderPattern, positions: Iterable[int]) -> Iterator[int]:
        """Yields those of `positions` whose header and cells match `pattern`."""
        for position in positions:
            header = self.get_header_at(position)
            if not re.search(pattern.include, header) or re.search(pattern.exclude, header):
                continue
            if has_type(self.sample_at(position), pattern.test):
                yield position

    def apply_patterns(self, patterns: Iterable[HeaderPattern]) -> None:
        """Maps unmapped columns to the fields of `patterns` that have no column, or that may have several."""
        for pattern in patterns:
            for position in self.find_matches(pattern, self.list_unmapped()):
                if pattern.field in ADDITIVE_FIELDS or not self.has(pattern.field):
                    self.add_column(position, self._create_spec(pattern, position))

    def override_with(self, patterns: Iterable[HeaderPattern]) -> None:
        """Applies `patterns` in the place of the headers known in any table. The first pattern for a field wins."""
        positions = [index for index, spec in enumerate(self.sheet.specs) if not spec or spec.rank > 0]
        fixed_fields = {field for field in self.columns if self.is_user_mapped(field)}
        for pattern in patterns:
            position = next(self.find_matches(pattern, positions), None)
            if position is not None and pattern.field not in fixed_fields:
                self.assign(position, self._create_spec(pattern, position))
                positions.remove(position)
                fixed_fields.add(pattern.field)

    def _create_spec(self, pattern: HeaderPattern, position: int) -> FieldSpec:
        unit = find_time_unit(self.sheet.headers[position]) if pattern.field in DURATION_FIELDS else None
        return FieldSpec(pattern.field, 1, unit, pattern.mode)

    def check_fit(self, field: str, parse_cell: Callable[[Cell], object]) -> None:
        """Unmaps a column whose header may mean something else, if `parse_cell` accepts none of its cells.

        If it accepts some, the column stays, and the parser reports the others as errors.
        """
        errors = []
        sample = [] if self.is_user_mapped(field) else self.sample(field)
        for cell in sample:
            try:
                parse_cell(cell)
            except cells.AmbiguousValueError:
                return
            except (ValueError, OverflowError) as error:
                errors.append(f"{quote_value(cell)} {error}")
        if sample and len(errors) == len(sample):
            position = self.columns.pop(field).position
            self.sheet.add_note(f"Not used, since {errors[0]}", position)
            self.add_column(position, FieldSpec("ignore"))

    def classify_values(self, key: str, classify: Callable[[Cell], str | None], choices: Choices) -> None:
        """Gives each distinct cell of the column with `key` a meaning, and asks about those that have none.

        The user's mapping "HEADER:VALUE" takes precedence over `classify`.
        """
        if (column := self.columns.get(key)) is None:
            return
        user_columns = self.sheet.user_columns
        user_meanings = {
            name.casefold(): meaning for name, meaning in user_columns.items() if meaning in VALUE_MEANINGS
        }
        meanings: dict[Cell, str] = {}
        unknown = []
        for cell in list_distinct(self.sheet.get_column(column.position)):
            text = cells.format_cell(cell)
            user_meaning = user_meanings.get(f"{column.header}:{text}".casefold())
            if meaning := user_meaning if user_meaning in choices else classify(cell):
                meanings[cell] = meaning
            else:
                unknown.append(text)
        self.columns[key] = column._replace(values=meanings)
        column_key = self.get_key(column.position)
        ignore = Answer("the column does not bear on the plan", column_key, "ignore")
        for text in unknown[:MAX_VALUE_QUESTION_COUNT]:
            answers = [Answer(condition, f"{column_key}:{text}", meaning) for meaning, condition in choices.items()]
            self.add_question(column.position, f"What does {quote_value(text)} mean?", [*answers, ignore])

    def get_key(self, position: int) -> str:
        """Returns the key by which the user's mapping selects only the column at `position`."""
        header = self.sheet.headers[position]
        is_shared = self.sheet.name is not None and normalize_text(header) in self._shared_headers
        return f"{self.sheet.name}!{header}" if is_shared else header

    def ask(self, position: int, text: str, choices: Choices) -> None:
        """Asks the question `text`, whose answers map the column at `position` to one of `choices`."""
        key = self.get_key(position)
        self.add_question(position, text, [Answer(condition, key, field) for field, condition in choices.items()])

    def add_question(self, position: int | None, text: str, answers: Iterable[Answer]) -> None:
        """Asks the question `text` about the column at `position`, or about the sheet for None."""
        self._questions.append(Question(self.sheet.format_message(text, position), tuple(answers)))
        if position is not None:
            self._asked_positions.add(position)

    def format_example(self, position: int) -> str:
        """Returns the first non-empty cell at `position`, quoted for a message."""
        return quote_value(cells.format_cell(self.sample_at(position)[0]))

    def add_note(self, text: str, field: str | None = None) -> None:
        """Sends the user a note on how the sheet, or the column of `field`, was interpreted."""
        self.sheet.add_note(text, self.columns[field].position if field and field in self.columns else None)

    def format_remapping(self, field: str, new_field: str) -> str:
        """Returns the option that maps the column of `field` to `new_field`."""
        return self.sheet.reading.format_column_mapping(self.columns[field].header, new_field)

    def build(self) -> TableMapping:
        """Returns the finished mapping, with a question for each field that two columns could hold."""
        for field, duplicate in self._duplicates.items() if self.role else ():
            if holder := self.columns.get(field):
                text = (
                    f"{quote_value(duplicate.header)} in column "
                    f"{xl_col_to_name(duplicate.position)} could be the {field}"
                )
                answers = [
                    Answer(f"{quote_value(kept.header)} is", self.get_key(dropped.position), "ignore")
                    for kept, dropped in ((holder, duplicate), (duplicate, holder))
                ]
                self.add_question(holder.position, f"{text} too. Rename one, or choose.", answers)
        keys = list(map(self.get_key, range(len(self.sheet.headers))))
        return TableMapping(self.sheet, self.role, self.columns, keys, self.hours_kind, self._questions)
