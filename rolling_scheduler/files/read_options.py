"""Defines the options for reading a problem, and the warning that reports a reader's assumptions."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from rolling_scheduler.files import option_hints
from rolling_scheduler.files.sheet_memory import SheetMemory
from rolling_scheduler.model.export import Export

NoteCallback = Callable[[str], None]
DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]


class InputNote(UserWarning):
    """Reports how an ambiguous input was interpreted."""


def warn_about_input(text: str) -> None:
    """Emits `text` as an `InputNote` warning."""
    warnings.warn(text, InputNote, stacklevel=2)


@dataclass(frozen=True)
class ReadOptions:
    """The user's options for reading a file, and the callbacks that receive the reader's notes."""

    shop: Path | None = None  # with the machines, for a file that has only orders
    start: str | None = None
    timezone: str | None = None
    due_factor: float | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # field name by column header
    dates: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    note: NoteCallback = warn_about_input
    now: str | None = None  # the start for a sheet with no releases; default: the current time
    asker: option_hints.UserInterface = "command"  # selects the syntax of options in messages
    account: NoteCallback | None = None  # receives each line of the summary of how a sheet was interpreted
    save_columns: bool = False
    from_database: bool = False  # the rows have no defined sequence, and users cannot edit a timestamp
    keep_memory: Callable[[SheetMemory], None] | None = None  # receives what a daemon must remember of the sheets
    keep_export: Callable[[Export], None] | None = None  # receives what the sheets state, before anything is derived

    def format_option(self, name: str, value: str) -> str:
        """Formats the option `name` with `value` for an error message, in the syntax of the user's interface."""
        return option_hints.format_option(self.asker, name, value)

    def format_column_mapping(self, header: str, field: str) -> str:
        """Formats the mapping of `header` to `field` for an error message, in the user's interface syntax."""
        return option_hints.format_column_mapping(self.asker, header, field)
