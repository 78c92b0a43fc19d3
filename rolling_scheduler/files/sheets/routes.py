"""Groups the rows of an order or a part into steps, and interprets rows that share a step number."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from rolling_scheduler.files.sheets.step_rows import SortKey, StepRow
from rolling_scheduler.model.errors import quote_value

_ZERO: SortKey = ((0.0, ""),)
_UNORDERED_ROWS = "A database returns rows in any sequence, so select each step's own number AS step."


class StepTimes(NamedTuple):
    """The seconds that the row `source` gives a step on one machine."""

    total: float | None
    per_piece: float | None
    setup: float
    source: StepRow


@dataclass(slots=True)
class Step:
    """What all the `rows` of one step give."""

    rows: list[StepRow]
    name: str | None
    options: dict[str, StepTimes]  # by machine
    details: dict[str, Any]
    operator_options: dict[tuple[str, str], StepTimes]  # by machine and operator


Route = list[list[Step]]  # its stages, whose steps run in parallel


def build_route(rows: list[StepRow], quantity: float | None) -> Route:
    """Returns the steps of one order or part. `quantity` is the order's, if a table of orders gives it."""
    _check_step_numbers(rows)
    groups = _group_by_number(rows)
    route: Route = []
    for sort_key in sorted(groups):
        group = groups[sort_key]
        if len(group) == 1:
            route.append([_build_step(group)])
            continue
        table = group[0].table
        mode = table.get_mode("step")
        if mode is None and table.has("step") and sort_key == _ZERO and len(groups) == 1:
            mode = "in_turn"
            advice = f"If they are machines for one step, add {table.format_remapping('step', 'step_alternatives')}."
            table.add_note(f"Where all of an order's rows have the number 0, they follow each other. {advice}", "step")
        if mode == "in_turn" and table.reading.from_database:
            group[1].add_error("step", f"it repeats the step number of {group[0].location}. {_UNORDERED_ROWS}")
        if mode in ("in_turn", "together"):
            steps = [_build_step([row]) for row in group]
            route += [steps] if mode == "together" else [[step] for step in steps]
        else:
            quantities = {quantity, *(row.quantity for row in rows)}
            route.append(list(map(_build_step, _split_parallel_steps(group, quantities, len(groups) == 1))))
    return route


def _check_step_numbers(rows: list[StepRow]) -> None:
    """Records an error if a query's `rows` for one routing would be sequenced by their position in the result."""
    for row in rows if len(rows) > 1 else ():
        if row.table.reading.from_database and row.table.is_empty(row.row, "step"):
            if row.table.has("step"):
                row.add_error("step", f"it is empty. {_UNORDERED_ROWS}")
            else:
                row.table.add_error(None, None, f'a routing has several rows, but no column "step". {_UNORDERED_ROWS}')


def _adds_component(row: StepRow, first: StepRow) -> bool:
    """Returns whether `row` repeats the work of `first` with another component, as a join of two tables does."""
    is_same_work = (row.name, row.machines, row.total, row.per_piece, row.quantity) == (
        (first.name, first.machines, first.total, first.per_piece, first.quantity)
    )
    return is_same_work and "component" in row.details and row.details["component"] != first.details.get("component")


def _group_by_number(rows: list[StepRow]) -> dict[SortKey, list[StepRow]]:
    """Groups `rows` by their step number. With no column of numbers, each row is a step of its own."""
    groups: dict[SortKey, list[StepRow]] = {}
    group: list[StepRow] = []
    for row in rows:
        if row.label is not None:
            group = groups.setdefault(row.label.sort_key, [])
            group.append(row)
            continue
        name = next((group_row.name for group_row in group if group_row.name), None)
        if row.table.has("step"):
            if row.table.is_empty(row.row, "step") and group and row.name in (None, name):
                group.append(row)
            elif row.table.is_empty(row.row, "step"):
                row.add_error("step", "it is empty. Give the step its number.")
            continue
        if not (group and "component" in group[0].details and _adds_component(row, group[0])):
            is_next_row = group and (group[0].table, group[0].row + 1, group[0].lot) == (row.table, row.row, row.lot)
            if name and row.name == name and is_next_row:
                text = (
                    f"{quote_value(name)} repeats the row above, "
                    f"and could be another machine for it or a step of its own."
                )
                row.add_error("operation", f'{text} Add a "Step" column, with one number for rows that are one step.')
            group = groups.setdefault(((len(groups), ""),), [])
        group.append(row)
    return groups


def _format_step_modes(row: StepRow) -> str:
    parallel_option = row.table.format_remapping("step", "step_together")
    sequential_option = row.table.format_remapping("step", "step_in_turn")
    return f"add {parallel_option} if they run side by side, or {sequential_option} if one follows the other"


def _split_parallel_steps(
    rows: list[StepRow], quantities: set[float | None], is_only_stage: bool
) -> Iterable[list[StepRow]]:
    """Splits `rows` with one step number into steps that must all be done. The rows of one step are alternatives."""
    table = rows[0].table
    if table.get_mode("step") == "alternatives" or all(_adds_component(row, rows[0]) for row in rows[1:]):
        return [rows]
    pieces = [row.quantity for row in rows if row.quantity is not None]
    are_lots = len(pieces) == len(rows) and (len(set(pieces)) > 1 or (pieces[0] > 0 and sum(pieces) in quantities))
    groups: dict[object, list[StepRow]] = {}
    name = next((row.name for row in rows if row.name), "")
    lot = None
    for row in rows:
        name = row.name or name
        lot = row.lot or lot
        lot_key = row.row if (are_lots and not lot) or table.get_mode("quantity") == "lots" else lot
        groups.setdefault((name.casefold(), lot_key), []).append(row)
    first, *others = (group[0] for group in groups.values())
    if other := next(
        (row for row in others if row.name and row.name.casefold() != (first.name or row.name).casefold()), None
    ):
        if is_only_stage:
            number = other.label.text if other.label else ""
            conflict = (
                f"step {number} is {quote_value(other.name)} here and {quote_value(first.name)} in {first.location}"
            )
            other.add_error("step", f"{conflict}. Give each its own number, or {_format_step_modes(other)}.")
        advice = f"If one follows the other, add {table.format_remapping('step', 'step_in_turn')}."
        table.add_note(f"Operations with one number and different names are all done, side by side. {advice}", "step")
    elif others:
        advice = f"If only one of them is done, add {table.format_remapping('step', 'step_alternatives')}."
        text = "Rows of one step with their own lots or quantities are all done, side by side."
        table.add_note(f"{text} {advice}", "step")
    return groups.values()


def _build_step(rows: list[StepRow]) -> Step:
    first = rows[0]
    total = first.total
    if len(rows) == 1 and total and len(total) == 1 and not (first.per_piece or first.setup or first.details):
        # Fast path for the most common row.
        return Step(
            rows, first.name, dict.fromkeys(first.machines or (), StepTimes(total[0], None, 0.0, first)), {}, {}
        )
    step = Step(rows, first.name, {}, first.details, {})
    _add_options(step, first, is_extension=False)
    for row in rows[1:]:
        step.name = step.name or row.name
        option_count = len(step.options)
        _add_options(step, row, _merge_details(step, row))
        table = row.table
        if len(step.options) > option_count and not table.get_mode("step") and table.claim_topic("alternatives"):
            numbers = " and ".join(str(step_row.table.sheet.row_numbers[step_row.row]) for step_row in (first, row))
            text = f"Rows with one number, such as {numbers}, are read as alternatives, so only one of them is planned."
            table.add_note(f"{text} If each is work of its own, {_format_step_modes(row)}.", "step")
    return step


def _merge_details(step: Step, row: StepRow) -> bool:
    """Merges the details of `row` into `step`, and returns whether it adds a component or a tool."""
    first = step.rows[0]
    step.details = row.details | step.details
    is_extension = False
    for field, value in row.details.items():
        if step.details[field] == value or field == "operator":
            continue
        if field == "component" or (field == "tool" and row.machines == first.machines):
            step.details[field] = tuple(dict.fromkeys(step.details[field] + value))
            is_extension = True
        else:
            row.add_error(field, f"it differs from the same step's in {first.location}. Make them agree.")
    return is_extension


def _add_options(step: Step, row: StepRow, is_extension: bool) -> None:
    """Adds the machines of `row` to `step`. With `is_extension`, it is expected to repeat an earlier row's times."""
    time_lists = row.total, row.per_piece, row.setup
    if row.machines is None or not row.is_complete:
        return
    if any(times and len(times) not in (1, len(row.machines)) for times in time_lists):
        row.add_error("machine", "its machines and its times differ in number. Give one time, or one for each.")
        return
    operators = row.details.get("operator", ())
    for index, machine in enumerate(row.machines):
        total, per_piece, setup = [times[index % len(times)] if times else None for times in time_lists]
        times = StepTimes(total, per_piece, setup or 0.0, row)
        has_new_operators = operators and all((machine, name) not in step.operator_options for name in operators)
        step.operator_options |= {(machine, name): times for name in operators}
        first_times = step.options.setdefault(machine, times)
        if first_times is times or (has_new_operators and "operator" in first_times.source.details):
            continue
        if first_times[:3] != times[:3]:
            conflict = f"{quote_value(machine)} has another time for this step in {first_times.source.location}"
            row.add_error("machine", f"{conflict}. Keep one, or {_format_step_modes(row)}.")
        elif not is_extension:
            row.table.add_note(f"Row {row.table.sheet.row_numbers[row.row]} repeats an earlier row, and counts once.")
            if row.table.has("step") and row.table.claim_topic("repeats"):
                row.table.add_note(f"If repeated rows are more work, {_format_step_modes(row)}.", "step")
