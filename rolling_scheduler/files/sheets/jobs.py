"""Builds a job from the values of an order and the steps of its routing."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

from rolling_scheduler.files.sheets.orders import JobLookup, OrderRows
from rolling_scheduler.files.sheets.routes import Route, Step
from rolling_scheduler.files.sheets.routings import BuiltStep
from rolling_scheduler.files.sheets.tables import Table
from rolling_scheduler.files.sheets.timestamps import convert_to_seconds
from rolling_scheduler.files.values import MAX_DURATION
from rolling_scheduler.model.clock import MINUTE, to_minutes
from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.jobs import Job, Operation
from rolling_scheduler.model.parts import RoutingStep
from rolling_scheduler.model.routing import find_routing_errors
from rolling_scheduler.model.shop import Shop


def compute_quantity(order: OrderRows, route: Route) -> float | None:
    """Returns the quantity of `order`. If only its steps have one, it is the first stage's, with its lots summed."""
    stage_quantities: list[tuple[float, Table]] = []
    for stage in route:
        source = stage[0].rows[0]
        if len(stage) == 1:
            stage_quantities += [] if source.quantity is None else [(source.quantity, source.table)]
        elif pieces := [step.rows[0].quantity for step in stage if step.rows[0].quantity is not None]:
            are_lots = len({step.name for step in stage}) == 1 and source.table.get_mode("step") is None
            stage_quantities.append((sum(pieces) if are_lots else max(pieces), source.table))
    fallback = stage_quantities[0][0] if stage_quantities else order.values.get("row_quantity")
    quantity: float | None = order.values.get("quantity", fallback)
    for table in {table for pieces, table in stage_quantities if pieces != quantity}:
        table.add_note("It differs between an order's steps, so each step is planned for its own.", "quantity")
    return quantity


class JobBuilder:
    """Builds the jobs of one file. Errors are recorded in the tables that they come from."""

    def __init__(self, shop: Shop, find_job: JobLookup, part_changeover_machines: Collection[str]) -> None:
        """On `part_changeover_machines`, a step with no family takes its part as its family."""
        self._shop = shop
        self._find_job = find_job
        self._changeover_machines = set(part_changeover_machines)
        self._tool_loads = Counter[str]()

    def build_job(self, name: str, order: OrderRows, steps: Sequence[BuiltStep], quantity: float | None) -> Job:
        """Returns the job `name`, with `steps` scaled to `quantity`."""
        values = order.values
        operations = []
        for template, source in steps:
            op = template if isinstance(template, Operation) else _scale_step(template, source, order, quantity)
            if source and source.rows[0].quantity not in (None, quantity):
                op = replace(op, quantity=source.rows[0].quantity or None)
            if source and "tool" in source.details:
                op = self._select_tools(name, op, source.details["tool"])
            if op.family is None and ("family" in values or self._changeover_machines):
                op = replace(op, family=values.get("family") or self._get_implied_family(name, order, op, source))
            operations.append(op)
        job = Job(
            name,
            tuple(operations),
            round(self._get_seconds(order, "release") or 0),
            self._get_seconds(order, "due"),
            values.get("priority", values.get("rank", 1.0)),
            values.get("part"),
            quantity,
            customer=values.get("customer"),
            due_buffer=values.get("due_buffer"),
            revision=values.get("bom_version", values.get("version")),
        )
        if any(op.same_machine_as or op.max_wait is not None for op in operations):
            for error in find_routing_errors(job):
                order.first_row[0].add_error(order.first_row[1], "order", error)
        return job

    def _get_seconds(self, order: OrderRows, field: str) -> float | None:
        if field not in order.values:
            return None
        return convert_to_seconds(*order.sources[field], field, order.values[field], self._shop.clock)

    def _get_implied_family(self, name: str, order: OrderRows, op: Operation, source: Step | None) -> str | None:
        """Returns the implied family of `op`, or None.

        A step with its own setup time needs no changeover as well, unless its machine has a matrix.
        """
        machines = [self._shop.machines[machine] for machine in op.options if machine in self._changeover_machines]
        has_step_setup = op.setup or (source and any(times.setup for times in source.options.values()))
        if not any(machine.setups or (machine.setup and not has_step_setup) for machine in machines):
            return None
        text = "No step has a family, so a machine is changed over between different parts, or else between orders."
        order.first_row[0].add_note(text)
        return order.values.get("part") or name

    def _select_tools(self, name: str, op: Operation, groups: Sequence[tuple[str, ...]]) -> Operation:
        """Takes from each group of alternatives the tool that the job has already, or else the least loaded."""
        known_job = self._find_job(name) if any(len(group) > 1 for group in groups) else None
        known_steps = [
            known_op for known_op in (known_job.operations if known_job else ()) if known_op.number == op.number
        ]
        tools = []
        for group in groups:
            candidates = [tool for known_op in known_steps for tool in known_op.tools if tool in group] or group
            tool = min(candidates, key=lambda tool: self._tool_loads[tool] / self._shop.tools[tool].count)
            self._tool_loads[tool] += min(op.options.values(), default=0)
            tools.append(tool)
        return replace(op, tools=tuple(dict.fromkeys(tools)))


def _scale_step(template: RoutingStep, source: Step | None, order: OrderRows, quantity: float | None) -> Operation:
    """Returns the operation of `template` for the pieces of its own row, or else for the order's `quantity`."""
    table, row = order.first_row
    pieces = quantity if source is None or source.rows[0].quantity is None else source.rows[0].quantity
    if pieces is None:
        if source and source.rows[0].table is table and table.is_skipped(row):
            row = source.rows[0].row
        if template.piece_times and table.is_empty(row, "quantity"):
            table.add_error(row, "quantity", "a time per piece needs a quantity. Give the order's.")
        elif (template.piece_uses or template.piece_size or template.transfer_pieces) and table.is_empty(
            row, "quantity"
        ):
            table.add_error(
                row, "quantity", "a step counts in pieces, and the order has no quantity. Give the order's."
            )
        return template.build_operation(1)
    op = template.build_operation(pieces)
    for total, per_piece, setup, step_row in source.options.values() if source else ():
        if total is None or per_piece is None or "batch_size" in step_row.details:
            continue
        if min(abs(total - per_piece * pieces - setup), abs(total - per_piece * pieces)) > MINUTE:
            both = f"{to_minutes(total)} minutes in all, and {to_minutes(per_piece)} for each of {pieces:g} pieces"
            step_row.add_error("time", f"it has {both}. Keep one of the two.")
    if max(op.options.values(), default=0) > MAX_DURATION:
        text = "for this quantity it takes years. Is it the time for the whole order?"
        if source:
            source.rows[0].add_error("time_per_piece", text)
        else:
            table.add_error(row, "quantity", f"the routing of {quote_value(order.values.get('part'))}: {text}")
    return op if pieces else replace(op, size=op.size or 1.0, uses=template.operation.uses)
