"""Parses a table of the shop's preferences."""

from collections.abc import Iterator
from dataclasses import fields

from rolling_scheduler.files.sheets import cells
from rolling_scheduler.files.sheets.grids import Cell
from rolling_scheduler.files.sheets.headers import normalize_text
from rolling_scheduler.files.sheets.tables import Table
from rolling_scheduler.model.clock import MINUTE
from rolling_scheduler.model.errors import format_suggestion
from rolling_scheduler.model.preferences import Preferences

_KEYS = [field.name for field in fields(Preferences)]


def _parse_key(cell: Cell) -> str:
    if (key := normalize_text(str(cell)).replace(" ", "_")) not in _KEYS:
        raise ValueError(f"is not a preference. {format_suggestion(key, _KEYS)}")
    return key


def parse_preferences(table: Table) -> Iterator[tuple[str, int | None]]:
    """Yields each attribute of `Preferences` in `table` with its seconds. An empty value gives the default."""
    durations = table.parse_numbers("value", lambda cell, mark: round(cells.parse_duration(cell, MINUTE, mark)))
    for key, seconds in zip(table.parse("preference", _parse_key), durations, strict=True):
        if key:
            yield key, getattr(Preferences(), key) if seconds is None else seconds
