"""Parses bills of materials."""

from collections.abc import Iterator
from typing import Any

from rolling_scheduler.files.read_options import DecimalMark
from rolling_scheduler.files.sheets import cells
from rolling_scheduler.files.sheets.grids import Cell
from rolling_scheduler.files.sheets.materials import MaterialParser
from rolling_scheduler.files.sheets.tables import Table
from rolling_scheduler.files.sheets.versions import group_versions
from rolling_scheduler.model.clock import Clock
from rolling_scheduler.model.parts import Bom, BomLine


def parse_boms(table: Table, materials: MaterialParser, clock: Clock, now: int) -> dict[str, tuple[Bom, ...]]:
    """Returns the revisions of each part's bill in `table`, with the default first."""
    parts = table.parse_filled_names("part")
    spellings: dict[str, str] = {}
    parts = [part and spellings.setdefault(part.casefold(), part) for part in parts]
    versions_by_part = group_versions(table, parts, clock, now)
    columns: dict[str, list[Any]] = {
        **{field: table.parse_numbers(field, cells.parse_quantity) for field in ("usage", "amount", "base_quantity")},
        **{field: table.parse(field, cells.parse_name) for field in ("step", "unit")},
        **{field: [meaning == "included" for meaning in table.get_meanings(field)] for field in ("fixed", "phantom")},
        "component": table.parse_names("component"),
        "scrap": table.parse_numbers("scrap", lambda cell, mark: _parse_scrap(cell, mark, table.get_mode("scrap"))),
    }
    lines_by_row: list[list[BomLine]] = []
    for row, part_cell in enumerate(table.peek_cells("part")):
        if row and part_cell == "" and not columns["base_quantity"][row]:  # it is only on the part's first row
            columns["base_quantity"][row] = columns["base_quantity"][row - 1]
        row_values = {field: column[row] for field, column in columns.items()}
        if table.is_empty(row, "component") or (table.is_empty(row, "usage") and table.is_empty(row, "amount")):
            table.add_error(row, "usage", "it needs a component, and how much of it goes into one piece. Give both.")
        if row_values["component"]:
            materials.get_conversion_factor(table, row, row_values["component"], row_values["unit"])
        lines_by_row.append(list(_generate_lines(row_values, table.get_mode("scrap") == "amount")))
    return {
        part: tuple(Bom(tuple(line for row in rows for line in lines_by_row[row]), name) for name, rows in versions)
        for part, versions in versions_by_part.items()
    }


def _parse_scrap(cell: Cell, mark: DecimalMark | None, mode: str | None) -> float:
    """Returns the additional share that scrap requires, or with the `mode` "amount" the additional amount."""
    if mode == "yield":
        return max(0.0, 1 / cells.parse_share(cell, mark) - 1)
    if mode == "amount":
        return cells.parse_quantity(cell, mark)
    return cells.parse_percentage(cell, mark, 1 if mode == "fraction" else 0.01)


def _generate_lines(row_values: dict[str, Any], is_scrap_fixed: bool) -> Iterator[BomLine]:
    """Yields the lines of one row, which may have both an amount for each piece and one for the order."""
    if not (component := row_values["component"]):
        return
    common = {field: row_values[field] for field in ("unit", "step", "phantom")}
    scrap = row_values["scrap"] or 0.0
    scrap_share = 0.0 if is_scrap_fixed else scrap
    if usage := row_values["usage"]:
        yield BomLine(component, usage, row_values["base_quantity"] or 1.0, row_values["fixed"], scrap_share, **common)
    if fixed_amount := (row_values["amount"] or 0) + (scrap if is_scrap_fixed else 0):
        yield BomLine(component, fixed_amount, fixed=True, **common)
