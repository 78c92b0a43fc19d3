"""The state that a daemon keeps from earlier sheets.

With it, a later sheet is read consistently and can withdraw their hours.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from rolling_scheduler.model.export import ListedInterval


class SheetKey(NamedTuple):
    """Identifies a sheet across imports, by its name and the fields of its columns."""

    file: str
    sheet: str
    fields: str


@dataclass(frozen=True)
class SheetMemory:
    """The state that one import passes to the next."""

    sheets: dict[SheetKey, list[ListedInterval]] = field(default_factory=dict)  # as each sheet was last read
    piece_ovens: tuple[str, ...] = ()  # the machines whose `batch` is a number of pieces
    changeover_machines: tuple[str, ...] = ()  # the machines whose changeover times came from a sheet
    preferences: dict[str, int | None] = field(default_factory=dict)  # as a sheet last gave them
