"""The result of inference: what each table and column of a file holds, and the questions that remain open."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from rolling_scheduler.files.read_options import ReadOptions
from rolling_scheduler.files.sheets.fields import FieldSpec
from rolling_scheduler.files.sheets.grids import Cell
from rolling_scheduler.files.sheets.sheet import Sheet
from rolling_scheduler.model.errors import InputError

Role = Literal[
    "orders",
    "operations",
    "routings",
    "machines",
    "shifts",
    "exceptions",
    "changeovers",
    "operators",
    "tools",
    "components",
    "stock",
    "purchases",
    "preferences",
    "progress",
]
# What the times in a row are, unless its column "kind" overrides it. Breaks are stops on every day.
HoursKind = Literal["shifts", "roster", "overtime", "stops", "breaks"]


class Column(NamedTuple):
    """One mapped column."""

    position: int
    header: str
    spec: FieldSpec
    values: Mapping[Cell, str] | None = None  # the meaning of each distinct cell, in a column of statuses or marks


class Answer(NamedTuple):
    """One answer to a question, which is the entry `key`=`field` of the user's mapping."""

    condition: str  # completes "if ..."
    key: str
    field: str


class Question(NamedTuple):
    """An ambiguity that would change the plan, and that only the user can resolve."""

    text: str  # with its location
    answers: tuple[Answer, ...]


@dataclass(frozen=True)
class TableMapping:
    """How one sheet is to be parsed. `role` is None for a sheet that is skipped."""

    sheet: Sheet
    role: Role | None
    # By field. Further columns of a field that may have several have the key "field#position".
    columns: Mapping[str, Column]
    keys: Sequence[str]  # by position: the key that selects only that column in the user's mapping
    hours_kind: HoursKind = "shifts"
    questions: Sequence[Question] = ()


class FileMapping(NamedTuple):
    """The mappings of a file's sheets, and the `errors` that no answer to a question resolves."""

    tables: Sequence[TableMapping]
    errors: Sequence[str] = ()

    def raise_if_unresolved(self) -> None:
        """Raises an `InputError` with the errors, or else with the open questions, if there are any."""
        questions = [
            _format_question(question, table.sheet.reading) for table in self.tables for question in table.questions
        ]
        if self.errors or questions:
            raise InputError(*(self.errors or questions))


def _format_question(question: Question, reading: ReadOptions) -> str:
    """Returns `question` with its answers, in the syntax of the interface that `reading` comes from."""
    answers = [
        f"{reading.format_column_mapping(answer.key, answer.field)} if {answer.condition}"
        for answer in question.answers
    ]
    if len(answers) > 1:
        answers[-1] = f"or {answers[-1]}"
    return f"{question.text} Add {', '.join(answers)}."
