"""Parses each row of a table of operations or routings, before rows are grouped into steps."""

import re
from collections.abc import Collection, Iterator
from functools import partial
from itertools import repeat
from typing import Any, NamedTuple

from rolling_scheduler.files.read_options import DecimalMark
from rolling_scheduler.files.sheets import cells
from rolling_scheduler.files.sheets.durations import parse_duration_lists, parse_durations, sum_durations
from rolling_scheduler.files.sheets.grids import Cell
from rolling_scheduler.files.sheets.machine_names import MachineNames
from rolling_scheduler.files.sheets.people import parse_crew_columns, resolve_name, resolve_names
from rolling_scheduler.files.sheets.shop import ShopParser
from rolling_scheduler.files.sheets.tables import Table

SortKey = tuple[tuple[float, str], ...]  # sorts 9 before 10, and 10 before 10a
DEFAULT_SUPPLIER = "Outside"
_STEP_FIELDS = "step", "operation", "machine", "time", "time_per_piece", "lead"


class Label(NamedTuple):
    """A step's number in the shop's own routing."""

    sort_key: SortKey
    text: str


class Usage(NamedTuple):
    """How much of a component a step takes."""

    component: str
    per_piece: float
    amount: float


class StepRow(NamedTuple):
    """One row about a step. Each list of seconds has one entry for all its machines, or one for each."""

    table: Table
    row: int
    label: Label | None
    name: str | None
    machines: list[str] | None
    total: list[float] | None
    per_piece: list[float] | None
    setup: list[float] | None
    quantity: float | None
    lot: str | None
    details: dict[str, Any]  # the other non-empty cells, by field

    @property
    def location(self) -> str:
        """Names the row in a message."""
        return self.table.format_location(self.row)

    @property
    def is_complete(self) -> bool:
        """Whether it has machines and a time."""
        return bool(self.machines and (self.total or self.per_piece))

    def add_error(self, field: str, text: str) -> None:
        """Records an error in the row's cell of `field`."""
        self.table.add_error(self.row, field, text)


def parse_labels(table: Table) -> list[Label | None]:
    """Parses the column of step numbers."""
    distinct = table.collect_distinct("step")
    mark = table.reading.decimal or cells.infer_decimal_mark(distinct)
    if mark is None and cells.find_ambiguous_number(distinct):
        mark = cells.infer_decimal_mark(table.collect_distinct("time", "time_per_piece"))
    # Beside 1.1, a step 1.10 is the tenth under 1, and no fraction.
    texts = {cell for cell in distinct if isinstance(cell, str)}
    is_outline = any(re.fullmatch(r"\d+[.,][1-9]0", text) and text[:-1] in texts for text in texts)

    def parse_cell(cell: Cell) -> Label:
        text = cells.parse_name(cell)
        if not is_outline and re.fullmatch(r"[\d.,]+", text) and len(re.findall("[.,]", text)) < 2:
            number = cells.parse_number(cell, mark)
            return Label(((number, ""),), text if text.isdecimal() else f"{number:.15g}")
        tokens = re.findall(r"\d+|[^\W\d]+", text.casefold())
        return Label(tuple((float(token), "") if token.isdecimal() else (0.0, token) for token in tokens), text)

    return table.parse("step", parse_cell)


def _parse_transfer(cell: Cell, mark: DecimalMark | None) -> tuple[float, bool] | None:
    """Returns the pieces or the share of the lot that move at a time, and whether it is a share. 0 gives None."""
    amount = cells.parse_percentage(cell, mark, bare_scale=1)
    return (amount, amount < 1 or cells.has_percent_sign(cell)) if amount else None


def _parse_tools(cell: Cell, known: Collection[str]) -> tuple[tuple[str, ...], ...]:
    """Returns the tools that a step holds, each as its alternatives, which "|" or "or" separates."""
    text = cells.format_cell(cell)
    if text in known or cells.split_bracketed_list(text) or not re.search(r"\||(?i: or )", text):
        return tuple((name,) for name in resolve_names(cell, "tool", known))
    groups = ([name.strip() for name in re.split(r"\||(?i: or )", group)] for group in re.split("[;,\n]", text))
    return tuple(tuple(resolve_name(name, "tool", known) for name in group if name) for group in groups if any(group))


def _parse_usages(table: Table) -> list[tuple[Usage, ...] | None]:
    columns = [table.parse_numbers(field, cells.parse_quantity) for field in ("usage", "amount")]
    usages: list[tuple[Usage, ...] | None] = []
    for row, (component, per_piece, amount) in enumerate(zip(table.parse_names("component"), *columns, strict=True)):
        if component and table.is_empty(row, "usage") and table.is_empty(row, "amount"):
            table.add_error(row, "component", "it has no amount. Say how much of it the step takes.")
        usages.append((Usage(component, per_piece or 0, amount or 0),) if component else None)
    return usages


def _parse_resource_columns(table: Table, parser: ShopParser) -> dict[str, list[Any]]:
    """Parses what a step needs besides a machine. A column of tools, say, is used only if the shop lists tools."""
    shop = parser.shop
    columns = parse_crew_columns(table, list(parser.people.skills.values())) if shop.operators else {}

    def parse_operators(cell: Cell) -> tuple[str, ...]:
        names = resolve_names(cell, "operator", shop.operators)
        if not (active_names := tuple(name for name in names if name not in parser.people.inactive)):
            raise ValueError("names nobody who is active. Name another operator, or leave the cell empty.")
        return active_names

    parsers: dict[str, Any] = {"operator": parse_operators, "tool": partial(_parse_tools, known=shop.tools)}
    for field, is_listed in (("operator", bool(shop.operators)), ("tool", parser.has_tool_list)):
        if is_listed or (table.has(field) and table.columns[field].spec.rank == 0):
            columns[field] = table.parse(field, parsers[field])
        elif any(table.peek_cells(field)):
            table.add_note(f"To plan with it, list the {field}s on a sheet of their own.", field)
    if any(machine.batch for machine in shop.machines.values()):
        columns |= {field: table.parse_numbers(field, cells.parse_quantity) for field in ("size", "size_per_piece")}
    if table.has("component") and table.has("usage", "amount"):
        columns["component"] = _parse_usages(table)
    return columns


def _parse_details(table: Table, parser: ShopParser) -> list[dict[str, Any]]:
    lag_keys = table.list_keys("lag")
    columns = _parse_resource_columns(table, parser) | {
        "transfer": table.parse_numbers("transfer", _parse_transfer),
        "after": table.parse("after", lambda cell: tuple(cells.parse_names(cell))),
        "family": table.parse_names("family"),
        **{field: table.parse(field, cells.parse_boolean) for field in ("unbroken", "reserve_machine")},
        **{field: table.parse(field, cells.parse_name) for field in ("same_machine_as", "setup_group")},
        **{field: parse_durations(table, field) for field in ("lead", "max_wait")},
        "lag": sum_durations(table, lag_keys),
        "cleanup": sum_durations(table, table.list_keys("cleanup")),
    }
    if table.has("preferred_machines"):
        columns["preferred_machines"] = parser.machine_names.parse_column(table, "preferred_machines")
    if table.has("time") or table.get_mode("time_per_piece") == "cycle":
        columns["batch_size"] = table.parse_numbers("batch_size", cells.parse_quantity)
    if table.has("time"):
        columns["base_quantity"] = table.parse_numbers("base_quantity", cells.parse_quantity)
    columns = {field: column for field, column in columns.items() if table.has(field)}
    if wait_keys := [key for key in lag_keys if table.get_mode(key) == "wait"]:
        columns["wait"] = sum_durations(table, wait_keys)  # the part of the lag that counts after the last step too
    if not columns:
        return [{}] * len(table)
    rows = zip(*columns.values(), strict=True)
    return [{field: value for field, value in zip(columns, row, strict=True) if value is not None} for row in rows]


def parse_step_rows(table: Table, parser: ShopParser, quantities: list[float | None]) -> Iterator[StepRow]:
    """Yields each row of `table` that is about a step. `quantities` has each row's number of pieces."""
    machine_names = parser.machine_names
    machines = machine_names.parse_column(table)
    if table.has("group") and None in machines:
        pairs = zip(machines, table.parse_names("group"), strict=True)
        machines = [names or (machine_names.find(group) if group else None) or None for names, group in pairs]
    columns = (
        parse_labels(table),
        table.parse_names("operation"),
        machines,
        *(parse_duration_lists(table, field) for field in ("time", "time_per_piece", "setup")),
        quantities,
        table.parse("lot", cells.parse_name),
        _parse_details(table, parser),
    )
    previous = None
    for row in map(StepRow._make, zip(repeat(table), range(len(table)), *columns)):
        if row.machines and (row.total or row.per_piece):
            yield (previous := row)
        elif not all(table.is_empty(row.row, field) for field in _STEP_FIELDS):
            yield (previous := _complete_row(row, machine_names))
        elif previous and "component" in row.details:  # a further component of the step above
            yield previous._replace(row=row.row, details=row.details)


def _complete_row(row: StepRow, machine_names: MachineNames) -> StepRow:
    """Completes a `row` that lacks a machine or a time. Work at a supplier needs neither; any other is an error."""
    table = row.table
    has_time = not (table.is_empty(row.row, "time") and table.is_empty(row.row, "time_per_piece"))
    has_work = any(row.total or ()) or any(row.per_piece or ())
    if row.machines is None and table.is_empty(row.row, "machine"):
        if not table.is_empty(row.row, "supplier"):
            supplier = cells.format_cell(table.get_cells("supplier")[row.row])[:200]
            row = row._replace(machines=[machine_names.add_supplier(supplier)])
        elif not has_work and (row.details.get("lead") or row.details.get("lag")):
            table.add_note(f'A step with a wait and no machine is planned at a supplier, "{DEFAULT_SUPPLIER}".')
            return row._replace(machines=[machine_names.add_supplier(DEFAULT_SUPPLIER)], total=[0.0])
        else:
            row.add_error("machine", "it is empty. Name a machine that can do this step.")
    if not has_time and row.details.get("lead"):
        return row._replace(total=[0.0])
    if not has_time:
        field = "time" if table.has("time") else "time_per_piece"
        row.add_error(field, "it is empty. Give the time that this step takes, or 0.")
    return row
