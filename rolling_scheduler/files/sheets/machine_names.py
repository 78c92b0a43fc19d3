"""Resolves the machines that a cell names."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress

from rolling_scheduler.files.sheets import cells
from rolling_scheduler.files.sheets.grids import Cell
from rolling_scheduler.files.sheets.tables import Table
from rolling_scheduler.model.errors import normalize_name, quote_value
from rolling_scheduler.model.references import format_unknown_name
from rolling_scheduler.model.shop import Machine


class MachineNames:
    """Matches names to the shop's machines, ignoring case and spaces. A work centre stands for its machines.

    If the shop has no machines, each new name adds one.
    """

    def __init__(self, machines: Mapping[str, Machine]) -> None:
        self.names = dict.fromkeys(machines)
        self.new_suppliers: set[str] = set()  # named only by a step
        self._is_complete = bool(machines)
        self._names_by_key = {normalize_name(name).casefold(): name for name in machines}
        self._groups: dict[str, list[str]] = {}
        for name, machine in machines.items():
            for work_centre in dict.fromkeys(map(str.casefold, machine.work_centres)):
                self._groups.setdefault(work_centre, []).append(name)

    def find(self, name: str) -> list[str]:
        """Returns the machine called `name`, or the machines of that work centre, or none."""
        if name in self.names:
            return [name]
        key = name.casefold()
        return [self._names_by_key[key]] if key in self._names_by_key else self._groups.get(key, [])

    def add(self, name: str) -> str:
        """Adds the machine `name` unless it is known, and returns its name in the shop."""
        canonical_name = self._names_by_key.setdefault(name.casefold(), name)
        self.names[canonical_name] = None
        return canonical_name

    def add_supplier(self, name: str) -> str:
        """Adds the supplier `name` unless a machine has that name, and returns its name in the shop."""
        if name.casefold() not in self._names_by_key:
            self.new_suppliers.add(name)
        return self.add(name)

    def parse_column(self, table: Table, field: str = "machine") -> list[list[str] | None]:
        """Returns the machines that each cell of `field` names."""
        texts = [cell for cell in dict.fromkeys(table.get_cells(field)) if isinstance(cell, str) and cell]
        has_bars = any("|" in text for text in texts)
        whole_names = {*self._names_by_key, *self._groups, *(text.casefold() for text in texts)}
        parts_by_cell: dict[Cell, list[str]] = {}
        for text in texts:  # in the file's order, so that the first spelling is kept
            with suppress(ValueError):
                parts_by_cell[text] = list(map(cells.parse_name, self._split(text, has_bars, whole_names) or [""]))
                self._add_if_incomplete(parts_by_cell[text], table)
        if not self._is_complete:
            _note_separators(table, field, parts_by_cell, has_bars)

        def parse_cell(cell: Cell) -> list[str]:
            parts = parts_by_cell.get(cell) or [cells.parse_name(cell)]
            return list(dict.fromkeys(name for part in parts for name in self._resolve(part, table)))

        return table.parse(field, parse_cell, is_name=True)

    def _split(self, text: str, has_bars: bool, whole_names: Collection[str]) -> list[str]:
        unwrapped = text.replace("\n", " ")
        if self.find(unwrapped) or ("\n" in text and unwrapped.casefold() in whole_names):
            return [unwrapped]
        if (entries := cells.split_bracketed_list(unwrapped)) is not None:
            return [unwrapped[1:-1]] if unwrapped[1:-1].casefold() in whole_names else entries
        parts = []
        for part in filter(None, map(str.strip, re.split("[|]" if has_bars else "[;,]", text))):
            lines = part.split("\n")
            # A long name that is wrapped in its cell is one machine, and a line that is only a number is its end.
            is_wrapped = " ".join(lines).casefold() in whole_names or (lines[-1].isdigit() and not lines[0].isdigit())
            parts += [" ".join(lines)] if is_wrapped else lines
        for separator in ("/", " or ") if len(parts) == 1 else ():
            if separator in text and all(part.strip().casefold() in whole_names for part in text.split(separator)):
                return [part.strip() for part in text.split(separator)]
        return parts

    def _add_if_incomplete(self, names: list[str], table: Table) -> None:
        for name in () if self._is_complete else names:
            if (canonical_name := self.add(name)) != name:
                table.add_note(f"{quote_value(name)} is taken to be {quote_value(canonical_name)}.", "machine")

    def _resolve(self, name: str, table: Table) -> list[str]:
        if not self.find(name):
            if self._is_complete:
                raise ValueError(f"names {format_unknown_name('machine', name, self.names)}")
            self._add_if_incomplete([name], table)
        return self.find(name)


def _note_separators(table: Table, field: str, parts_by_cell: Mapping[Cell, list[str]], has_bars: bool) -> None:
    """Sends a note on each separator that could also have been part of a name, or the reverse."""
    lists = [str(cell) for cell, parts in parts_by_cell.items() if len(parts) > 1]
    for separator, subject in ((",", "names with commas"), ("\n", "machines, on one line")):
        example = next((text for text in lists if separator in text), None)
        if example and not (has_bars and separator == ",") and not cells.split_bracketed_list(example):
            table.add_note(f'{quote_value(example)} is read as several machines. Put "|" between {subject}.', field)
    names = (name for parts in parts_by_cell.values() for name in parts)
    if example := next((name for name in names if re.search(r"[/+&]| (or|and) ", name)), None):
        table.add_note(
            f'{quote_value(example)} is read as one machine. If it is a choice, put "|" between them.', field
        )
