"""Collects the values that belong to a whole order, such as its due date, from whichever of its rows has them."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice, pairwise
from typing import Any
from zoneinfo import ZoneInfo

from rolling_scheduler.files.sheets import cells, priorities
from rolling_scheduler.files.sheets.durations import parse_durations
from rolling_scheduler.files.sheets.step_rows import parse_labels
from rolling_scheduler.files.sheets.tables import Table
from rolling_scheduler.files.sheets.timestamps import parse_timestamps
from rolling_scheduler.files.sheets.wording import format_names
from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.jobs import Job

TableRow = tuple[Table, int]
JobLookup = Callable[[str], Job | None]  # returns the job with an id that a running shop has already


@dataclass
class OrderRows:
    """The values that the rows of one order give, by field, and the row that each came from."""

    first_row: TableRow
    number: str  # as written; the id of one of its lines is longer
    values: dict[str, Any] = field(default_factory=dict)
    sources: dict[str, TableRow] = field(default_factory=dict)


def find_case_conflicts(names: list[str | None]) -> Iterator[tuple[int, str]]:
    """Yields the first row of each of `names` that differs from an earlier one only in case, with a message."""
    first_names: dict[str, str] = {}
    for name in filter(None, dict.fromkeys(names)):
        if (other := first_names.setdefault(name.casefold(), name)) != name:
            yield names.index(name), f"{quote_value(name)} and {quote_value(other)} differ only in letter case"


def _build_ids(table: Table, numbers: list[str | None], find_job: JobLookup) -> list[str | None]:
    """Returns the id of each row's order. Each line of an order with several is an order of its own, like "A/2"."""
    if not table.has("line"):
        return numbers
    lines = table.parse("line", cells.parse_name)
    lines_by_number: dict[str | None, dict[str, None]] = {}
    for row, number in enumerate(numbers):
        if row and not lines[row] and numbers[row - 1] == number:
            lines[row] = lines[row - 1]
        lines_by_number.setdefault(number, {}).update(dict.fromkeys(filter(None, [lines[row]])))
    split_numbers = _find_orders_with_lines(table, numbers, lines)
    split_numbers &= {number for number, order_lines in lines_by_number.items() if len(order_lines) > 1}

    def build_id(number: str | None, line: str | None) -> str | None:
        if number is None or line is None:
            return number
        if find_job(line_id := f"{number}/{line}"[-200:]):
            return line_id
        # An order that gains a second line keeps its id, or its work would be planned twice.
        keeps_id = find_job(number) and line == next(iter(lines_by_number[number]))
        return line_id if number in split_numbers and not keeps_id else number

    ids = list(map(build_id, numbers, lines))
    if example := next((name for name, number in zip(ids, numbers, strict=True) if name != number), None):
        table.add_note(f"Each line of an order is planned as an order of its own, like {quote_value(example)}.", "line")
    else:
        table.used_fields.discard("line")
    return ids


def _find_orders_with_lines(table: Table, numbers: list[str | None], lines: list[str | None]) -> set[str | None]:
    """Returns the `numbers` whose lines are separate products. Beside machines, "Line" may only number the rows."""
    if table.columns["line"].spec.rank == 0 or table.role == "orders":
        return set(numbers)
    result = set()
    first_parts: dict[str | None, object] = {}
    first_lines: dict[object, str | None] = {}
    columns = map(table.peek_cells, ("step", "machine", "part"))
    for number, line, step, machine, part in zip(numbers, lines, *columns, strict=True):
        repeats_step = step != "" and first_lines.setdefault((number, step, machine), line) != line
        if repeats_step or (part != "" and first_parts.setdefault(number, part) != part):
            result.add(number)
    return result


def _parse_order_columns(table: Table, zone: ZoneInfo) -> dict[str, list[Any]]:
    """Parses the columns that apply to a whole order.

    In a table with machines, quantities and families belong to the steps, and are parsed with them.
    """
    parse_weight = partial(priorities.parse_weight, mode=table.get_mode("priority"))
    columns: dict[str, list[Any]] = {
        "part": table.parse_names("part"),
        **{
            key: table.parse(key, cells.parse_name) for key in ("customer", "version", "routing_version", "bom_version")
        },
        "priority": table.parse_numbers("priority", parse_weight),
        "rank": table.parse_numbers("rank", priorities.parse_rank_weight),
        "release": parse_timestamps(table, "release", zone),
        "due": parse_timestamps(table, "due", zone, end_of_day=True),
        "due_buffer": parse_durations(table, "due_buffer"),
    }
    if table.role == "orders":
        columns["family"] = table.parse_names("family")
        columns["quantity"] = table.parse_numbers("quantity", cells.parse_quantity)
    return {key: column for key, column in columns.items() if table.has(key)}


def collect_orders(table: Table, zone: ZoneInfo, find_job: JobLookup, orders: dict[str, OrderRows]) -> list[str | None]:
    """Adds the values of `table` to `orders`, and returns the id of each row's order."""
    numbers = table.parse_filled_names("order")
    ids = _build_ids(table, numbers, find_job)
    columns = _parse_order_columns(table, zone)
    for _, conflict in islice(find_case_conflicts(ids), 1):
        table.add_note(f"{conflict}, and are read as two orders.", "order")
    for row, name in enumerate(ids):
        if name is not None and name not in orders:
            orders[name] = OrderRows((table, row), numbers[row] or name)
    for key, column in columns.items():
        conflicts: dict[str, list[int]] = {}
        for row, (name, value) in enumerate(zip(ids, column, strict=True)):
            if name is None or value is None:
                continue
            order = orders[name]
            if key not in order.values:
                order.values[key] = value
                order.sources[key] = table, row
            elif key == "quantity" and table.get_mode(key) == "lots":
                order.values[key] += value
            elif order.values[key] != value:
                conflicts.setdefault(name, []).append(row)
        if conflicts and key in ("release", "due") and table.role == "operations":
            _resolve_step_dates(table, key, ids, column, orders, conflicts)
        for name, rows in conflicts.items():
            _report_conflict(table, key, name, orders[name], rows)
    if "quantity" in columns and not table.get_mode("quantity"):
        counts = Counter(name for name, quantity in zip(ids, columns["quantity"], strict=True) if quantity is not None)
        if repeated := [quote_value(name) for name, count in counts.items() if name and count > 1]:
            advice = f"To add their quantities up, add {table.format_remapping('quantity', 'lot_quantity')}."
            table.add_note(f"An order on several rows counts once: {format_names(repeated)}. {advice}")
    return ids


def _resolve_step_dates(
    table: Table,
    key: str,
    ids: Sequence[str | None],
    column: Sequence[Any],
    orders: dict[str, OrderRows],
    conflicts: dict[str, list[int]],
) -> None:
    """Removes from `conflicts` each order whose dates never fall from step to step, so that they are its steps' own.

    The order is then released with its first step, and due with its last.
    """
    labels = parse_labels(table)
    dates_by_order: dict[str, list[tuple[Any, Any]]] = {name: [] for name in conflicts}
    for row, (name, value, label) in enumerate(zip(ids, column, labels, strict=True)):
        if name in dates_by_order and value is not None:
            dates_by_order[name].append((label.sort_key if label else ((float(row), ""),), value))
    for name, entries in dates_by_order.items():
        order = orders[name]
        if len({type(value) for _, value in entries} | {type(order.values[key])}) > 1:
            continue
        if order.sources[key][0] is not table:  # the table of orders has the order's own date
            del conflicts[name]
            continue
        entries.sort()
        is_rising = all(left[1] <= right[1] for left, right in pairwise(entries)) and entries[0][0] != entries[-1][0]
        if is_rising or table.get_mode(key) == "earliest":
            order.values[key] = (max if key == "due" else min)(value for _, value in entries)
            result = (
                "latest is read as the order's due date" if key == "due" else "earliest is read as the order's release"
            )
            table.add_note(f"It differs between an order's steps, so the {result}.", key)
            del conflicts[name]


def _report_conflict(table: Table, key: str, name: str, order: OrderRows, rows: list[int]) -> None:
    if key in ("customer", "version"):
        table.add_note("It differs between an order's rows, so the first counts.", key)
        return
    first_table, first_row = order.sources[key]
    if key == "quantity":
        advice = f"add them up with {table.format_remapping(key, 'lot_quantity')}"
    else:
        advice = f"set the column aside with {table.format_remapping(key, 'ignore')}"
    subject = "priority" if key == "rank" else key.replace("_", " ")
    text = f"order {quote_value(name)} has another {subject} in {first_table.format_location(first_row)}."
    for row in rows:
        table.add_error(
            row,
            key,
            f'{text} Make them agree, give this row its own order or a number under "Order line", or {advice}.',
        )
