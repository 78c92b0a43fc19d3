"""Infers how quantities bear on run times and on the loads of ovens, which takes several tables."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from statistics import median
from typing import NamedTuple

from rolling_scheduler.files.sheets import cells
from rolling_scheduler.files.sheets.fields import OVEN_NAME, get_duration_name
from rolling_scheduler.files.sheets.inference.builder import MappingBuilder
from rolling_scheduler.files.sheets.inference.cell_types import find_number
from rolling_scheduler.model.clock import MINUTE

SAMPLE_ROW_COUNT = 2000
MIN_QUANTITY_RATIO = 2  # between two orders whose equal times show that time does not depend on quantity
MAX_OVEN_ORDER_COUNT = 10  # a larger capacity is a number of pieces
# Times are implausible as totals if the median is at most this long, and comes to less than this for each piece.
SHORT_TOTAL_SECONDS = 10 * MINUTE
SHORT_PIECE_SECONDS = 3
MIN_BATCH_QUANTITY = 10


class _TimedRow(NamedTuple):
    step_key: tuple[object, ...]  # equal for the same work in different orders
    quantity: float
    seconds: float


def _list_quantities(order_builders: Sequence[MappingBuilder], field: str) -> dict[str, set[float]]:
    """Returns the quantities in the tables of orders, by the casefolded cell of `field`."""
    quantities: dict[str, set[float]] = {}
    for builder in order_builders:
        if builder.role == "orders" and builder.has(field):
            for key, cell in zip(builder.get_filled_keys(field), builder.get_cells("quantity"), strict=True):
                if quantity := find_number(cell):
                    quantities.setdefault(key, set()).add(quantity)
    return quantities


def _generate_timed_rows(builder: MappingBuilder, order_builders: Sequence[MappingBuilder]) -> Iterator[_TimedRow]:
    """Yields the first rows' times with each quantity that they apply to. Ovens and suppliers take whole lots."""
    owner_field = "part" if builder.role == "routings" else "order"
    quantities = _list_quantities(order_builders, owner_field)
    unit = builder.columns["time"].spec.unit or MINUTE
    columns = map(builder.get_cells, (owner_field, "part", "step", "operation", "machine", "quantity", "time"))
    owner = part = ""
    for owner_cell, part_cell, step, name, machine, quantity_cell, time in islice(
        zip(*columns, strict=True), SAMPLE_ROW_COUNT
    ):
        owner = cells.format_cell(owner_cell).casefold() or owner
        part = cells.format_cell(part_cell) or part
        if quantity := find_number(quantity_cell):
            quantities[owner] = {quantity}
        if machine == "" or OVEN_NAME.search(f"{machine} {name}"):
            continue
        with suppress(ValueError):
            if seconds := cells.parse_duration(time, unit, "point"):
                yield from (
                    _TimedRow((part, step, name, machine), order_quantity, seconds)
                    for order_quantity in quantities.get(owner, ())
                )


def ask_about_run_times(builder: MappingBuilder, order_builders: Sequence[MappingBuilder]) -> None:
    """Asks whether the column "time" is for one piece, if its values do not look like totals for their quantities."""
    is_settled = builder.is_user_mapped("time") or re.search(r"total|order|lot|gesamt", builder.get_header("time"))
    if not builder.has("time") or is_settled or builder.has("time_per_piece", "batch_size", "base_quantity"):
        return
    rows = list(_generate_timed_rows(builder, order_builders))
    if not any(row.quantity != 1 for row in rows):
        return
    column = builder.columns["time"]
    per_piece_name = get_duration_name("time_per_piece", column.spec.unit)
    has_units = builder.has("time_unit")
    if evidence := _find_constant_time(rows, builder.has("part")) or (not has_units and _find_short_time(rows)):
        choices = {
            per_piece_name: "it is for one piece",
            get_duration_name("time", column.spec.unit): "it is for the whole order",
        }
        if has_units:
            choices = dict(zip(("time_per_piece", "time"), choices.values(), strict=True))
        builder.ask(column.position, f"{evidence} Is that the time for one piece?", choices)
    elif builder.role == "routings" or "run" in builder.get_header("time"):
        advice = f"If it is for one piece, add {builder.format_remapping('time', per_piece_name)}."
        builder.add_note(f"Read as the time for the whole order, and not multiplied by its quantity. {advice}", "time")


def _find_constant_time(rows: list[_TimedRow], has_parts: bool) -> str | None:
    """Describes a step whose time is equal for different quantities, if most steps that can be compared are so."""
    rows_by_step: dict[tuple[object, ...], set[_TimedRow]] = {}
    for row in rows:
        rows_by_step.setdefault(row.step_key, set()).add(row)
    groups = [sorted(group, key=lambda row: row.quantity) for group in rows_by_step.values()]
    # Without parts, two rows on one machine may be different work, so more of them must agree.
    groups = [group for group in groups if len(group) >= (2 if has_parts else 3)]
    groups = [group for group in groups if group[-1].quantity >= MIN_QUANTITY_RATIO * group[0].quantity]
    constant_groups = [group for group in groups if len({row.seconds for row in group}) == 1]
    if 2 * len(constant_groups) <= len(groups):
        return None
    smallest, *_, largest = constant_groups[0]
    return f"A step has the same time for {smallest.quantity:g} pieces as for {largest.quantity:g}."


def _find_short_time(rows: list[_TimedRow]) -> str | None:
    """Describes the shortest time for each piece, if the times are too short to be totals."""
    is_short = median(row.seconds for row in rows) <= SHORT_TOTAL_SECONDS
    is_batch = median(row.quantity for row in rows) >= MIN_BATCH_QUANTITY
    if not (is_short and is_batch and median(row.seconds / row.quantity for row in rows) < SHORT_PIECE_SECONDS):
        return None
    row = min(rows, key=lambda row: row.seconds / row.quantity)
    return f"A step for {row.quantity:g} pieces would take only {row.seconds / MINUTE:g} minutes in all."


def infer_oven_mode(builder: MappingBuilder, work_builders: Sequence[MappingBuilder]) -> None:
    """Decides whether the oven capacities in the list of machines of `builder` count pieces or orders."""
    for field in ("batch", "capacity"):
        pairs = zip(builder.get_filled_keys("machine"), map(find_number, builder.get_cells(field)), strict=True)
        capacities = [size for name, size in pairs if size and (field == "batch" or OVEN_NAME.search(name))]
        if not capacities or builder.columns[field].spec.mode:
            continue
        header = builder.get_header(field)
        has_sizes = any(work.has_values("size", "size_per_piece") for work in work_builders)
        if has_sizes or re.search(r"\b(orders|jobs|lots|slots|racks|trays|kg|t|lbs?|m2|m3|l|litres|liters)\b", header):
            builder.set_mode(field, "orders")
        elif re.search(r"pieces|pcs|parts|units|stuck", header) or min(capacities) > MAX_OVEN_ORDER_COUNT:
            builder.set_mode(field, "pieces")
        elif 1 < _find_largest_load(work_builders) <= max(capacities):
            choices = {"oven_pieces": "it is pieces", "oven_orders": "it is orders"}
            builder.ask(builder.columns[field].position, f"What does a load of {max(capacities):g} count?", choices)


def _find_largest_load(work_builders: Sequence[MappingBuilder]) -> float:
    field = "batch_size" if any(work.has_values("batch_size") for work in work_builders) else "quantity"
    return max((find_number(cell) or 0 for work in work_builders for cell in set(work.get_cells(field))), default=0)
