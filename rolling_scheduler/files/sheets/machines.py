"""Parses lists of machines: their work centres, stations, loads, changeover times and efficiencies."""

from dataclasses import replace
from functools import partial
from typing import Any

from rolling_scheduler.files.sheet_memory import SheetMemory
from rolling_scheduler.files.sheets import cells
from rolling_scheduler.files.sheets.durations import parse_durations
from rolling_scheduler.files.sheets.fields import OVEN_NAME
from rolling_scheduler.files.sheets.tables import Table
from rolling_scheduler.files.shop_forms import MAX_STATIONS
from rolling_scheduler.model.errors import normalize_name, quote_value
from rolling_scheduler.model.shop import Machine


class MachineList:
    """Merges lists of machines into the shop's. A known machine keeps each value whose cell is empty."""

    def __init__(self, machines: dict[str, Machine], memory: SheetMemory) -> None:
        self.machines = dict(machines)
        self.stated_fields: dict[str, set[str]] = {}  # the attributes that the file sets, by machine
        self.piece_ovens = set(memory.piece_ovens)
        self._work_centres: dict[str, list[str]] = {}  # those in this file, which replace a machine's earlier ones

    def add_table(self, table: Table) -> list[list[str]]:
        """Adds the machines of `table`, and returns the names in each row."""
        names_by_key = {normalize_name(name).casefold(): name for name in self.machines}
        if table.get_mode("machine") == "list":
            name_lists = table.parse("machine", cells.parse_names, is_name=True)
        else:
            name_lists = [[name] if name else None for name in table.parse_filled_names("machine")]
        rows = [[names_by_key.setdefault(name.casefold(), name) for name in names or ()] for names in name_lists]
        columns = _parse_columns(table)
        for row, names in enumerate(rows):
            for name in names:
                self._update(table, row, name, {key: column[row] for key, column in columns.items()})
        return rows

    def _update(self, table: Table, row: int, name: str, row_values: dict[str, Any]) -> None:
        changes = {key: value for key, value in row_values.items() if value is not None}
        capacity_field = "batch" if "batch" in changes else "capacity"
        if (capacity := changes.pop("capacity", None)) is not None:
            changes = _interpret_capacity(table, name, capacity) | changes
        if "batch" in changes:
            self._set_load_unit(table, capacity_field, name)
        if work_centres := changes.pop("work_centres", None):
            self._work_centres.setdefault(name, []).extend(work_centres)
            changes["work_centres"] = tuple(dict.fromkeys(self._work_centres[name]))
        self.stated_fields.setdefault(name, set()).update(changes)
        machine = self.machines[name] = replace(self.machines.get(name, Machine(name)), **changes)
        if machine.outside and (machine.stations > 1 or machine.batch or machine.has_setups):
            text = "a supplier takes any amount of work at once. Clear its capacity and changeover."
            table.add_error(row, "outside", text)

    def _set_load_unit(self, table: Table, field: str, name: str) -> None:
        if table.get_mode(field) == "pieces":
            self.piece_ovens.add(name)
            advice = f"If it counts orders, add {table.format_remapping(field, 'oven_orders')}."
            table.add_note(f"A load is so many pieces, and a larger order takes several loads. {advice}", field)
        else:
            self.piece_ovens.discard(name)
            text = 'Each step takes one place in a load, unless a column "Oven space" gives its size.'
            table.add_note(text, field)


def _parse_columns(table: Table) -> dict[str, list[Any]]:
    """Returns the parsed columns by the attribute of `Machine` that each sets, and that of "capacity"."""
    efficiencies = table.parse_numbers("efficiency", cells.parse_share)
    if any(efficiencies):
        table.add_note("The run times in sheets are divided by it, so at 50% they take twice as long.", "efficiency")
    return {
        "setup": parse_durations(table, "setup"),
        "family": table.parse_names("family"),
        "stations": table.parse("stations", partial(cells.parse_count, maximum=MAX_STATIONS)),
        "capacity": [capacity or None for capacity in table.parse_numbers("capacity", cells.parse_quantity)],
        "batch": [size or None for size in table.parse_numbers("batch", cells.parse_quantity)],
        "outside": table.parse("outside", cells.parse_boolean),
        "work_centres": table.parse("group", cells.parse_names, is_name=True),
        "sheet_efficiency": efficiencies,
    }


def _interpret_capacity(table: Table, name: str, capacity: float) -> dict[str, Any]:
    """Returns the attribute that `capacity` sets: the size of an oven's load, or else the number of stations."""
    if OVEN_NAME.search(name):
        advice = f"For so many ovens, add {table.format_remapping('capacity', 'stations')}."
        table.add_note(f"For {quote_value(name)} it is read as the size of one load. {advice}", "capacity")
        return {"batch": capacity}
    if not capacity.is_integer() or capacity > MAX_STATIONS:
        table.add_note(f"{capacity:g} is no number of stations, and is not used for {quote_value(name)}.", "capacity")
        return {}
    if capacity > 1:
        advice = f"If it is hours or pieces, add {table.format_remapping('capacity', 'ignore')}."
        table.add_note(f"Read as so many equal stations, each with an operation of its own. {advice}", "capacity")
    return {"stations": int(capacity)}
