"""Parses a column of durations, in the unit that its mapping, its column of units or its cells give."""

from collections.abc import Collection
from functools import partial

from rolling_scheduler.files.sheets import cells
from rolling_scheduler.files.sheets.fields import UNITS, get_duration_name
from rolling_scheduler.files.sheets.grids import Cell
from rolling_scheduler.files.sheets.tables import Table
from rolling_scheduler.model.clock import DAY, MINUTE
from rolling_scheduler.model.errors import quote_value


def parse_duration_lists(table: Table, key: str) -> list[list[float] | None]:
    """Returns the seconds in each cell of the column `key`. A cell may list one duration for each machine."""
    if not table.has(key):
        return [None] * len(table)
    unit = table.get_unit(key)
    mark = table.get_decimal_mark(key)
    row_units = _parse_row_units(table, key) if table.has(f"{key}_unit") else None
    if key in ("time", "time_per_piece") and DAY in (unit, *(row_units or ())):
        table.add_note(
            "A day is read as 24 hours of work, so three shifts of eight. For working days, give hours.", key
        )

    def parse_cell(unit: int, is_mmss: bool, cell: Cell) -> list[float]:
        if not isinstance(cell, str):
            return [cells.parse_duration(cell, unit, mark, is_mmss)]
        parts = cells.split_bracketed_list(cell) or cell.split("|")
        return [cells.parse_duration(part.strip(), unit, mark, is_mmss) for part in parts]

    if row_units is None:
        is_mmss = _is_mmss(table, key, unit, table.collect_distinct(key))
        return table.parse(key, partial(parse_cell, unit or (DAY if key == "lead" else MINUTE), is_mmss))
    columns_by_unit = {}
    for row_unit in set(row_units):
        distinct = {cell for cell, other in zip(table.get_cells(key), row_units, strict=True) if other == row_unit}
        is_mmss = _is_mmss(table, key, row_unit, distinct)
        columns_by_unit[row_unit] = table.parse(key, partial(parse_cell, row_unit, is_mmss))
    return [columns_by_unit[row_unit][row] for row, row_unit in enumerate(row_units)]


def parse_durations(table: Table, key: str) -> list[int | None]:
    """Returns the whole seconds in each cell of the column `key`."""
    return [round(durations[0]) if durations else None for durations in parse_duration_lists(table, key)]


def sum_durations(table: Table, keys: Collection[str]) -> list[int | None]:
    """Returns each row's sum over the columns `keys`, or None if all its cells are empty."""
    sums: list[int | None] = [None] * len(table)
    for key in keys:
        pairs = zip(sums, parse_durations(table, key), strict=True)
        sums = [total if seconds is None else (total or 0) + seconds for total, seconds in pairs]
    return sums


def _is_mmss(table: Table, key: str, unit: int | None, distinct: Collection[Cell]) -> bool:
    """Returns whether cells like "1:30" are minutes and seconds, with a note if they could be hours and minutes."""
    hours_by_cell = {cell: hours for cell in distinct if (hours := cells.parse_clock_hours(cell)) is not None}
    if not hours_by_cell or table.get_mode(key) in ("mmss", "hhmm"):
        return table.get_mode(key) == "mmss"
    texts = [cell for cell in hours_by_cell if isinstance(cell, str)]
    longest = max(hours_by_cell.values())
    # "60:00" under a header of minutes is not sixty hours, and "1:00" under one of seconds is not an hour.
    is_mmss = (unit == 1 and (bool(texts) or longest >= 1)) or (unit == MINUTE and longest >= 24)
    if texts or unit in (1, MINUTE):
        example = min(texts, default=f"{int(longest)}:{round(longest % 1 * 60):02}")
        text = f"{quote_value(example)} is read as {'minutes and seconds' if is_mmss else 'hours and minutes'}."
        if (field := table.columns[key].spec.field) in ("time", "time_per_piece", "setup", "lag"):
            alternative = get_duration_name(field, "hhmm" if is_mmss else "mmss")
            text += f" If it is not, add {table.format_remapping(key, alternative)}."
        table.add_note(text, key)
    return is_mmss


def _parse_row_units(table: Table, key: str) -> list[int]:
    """Returns the seconds per unit of each row's duration in the column `key`."""
    words = [str(cell).lower().rstrip(".") for cell in table.get_cells(f"{key}_unit")]
    for row, word in enumerate(words):
        if word not in UNITS and not table.is_empty(row, key):
            text = f"{quote_value(word)} is no unit of time, as the others are. Write h, min or s."
            table.add_error(row, f"{key}_unit", text)
    return [UNITS.get(word, MINUTE) for word in words]
