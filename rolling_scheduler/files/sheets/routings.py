"""Converts the steps of a route to the steps of a routing, which hold for any quantity."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from rolling_scheduler.files.sheets.fields import CREW_FIELDS, get_duration_name
from rolling_scheduler.files.sheets.people import build_crew
from rolling_scheduler.files.sheets.routes import Route, Step, StepTimes
from rolling_scheduler.files.sheets.shop import ShopParser
from rolling_scheduler.files.sheets.step_rows import DEFAULT_SUPPLIER
from rolling_scheduler.model.clock import DAY, MINUTE
from rolling_scheduler.model.errors import format_suggestion, quote_value
from rolling_scheduler.model.jobs import Operation
from rolling_scheduler.model.parts import RoutingStep
from rolling_scheduler.model.shop import Shop

WAIT_SUPPLIER = "Waiting"  # the supplier of the step that marks the end of a wait after an order's last step
_NO_STEP = "start", "none", "nothing", "0"


class BuiltStep(NamedTuple):
    """A step of a routing with its source, which is None for a step that marks the end of a wait."""

    template: Operation | RoutingStep  # an `Operation` if it does not depend on the quantity
    source: Step | None

    @property
    def operation(self) -> Operation:
        """The part of the step that does not depend on the quantity."""
        return self.template if isinstance(self.template, Operation) else self.template.operation

    def build_fixed_part(self) -> Operation:
        """Returns `operation` with only the setup and cleanup time in its durations."""
        op = self.operation
        options = dict.fromkeys(op.options, 0)
        operator_times: dict[str, dict[str, int]] = {}
        if step := self.source:
            for machine in options.keys() & step.options.keys():
                options[machine] = round(_compute_fixed_time(op, step, step.options[machine]))
            for (machine, name), times in step.operator_options.items():
                operator_times.setdefault(machine, {})[name] = max(0, round(_compute_fixed_time(op, step, times)))
        elif isinstance(self.template, RoutingStep):  # a stored routing separates them only from a time per piece
            options |= {machine: op.options[machine] for machine in self.template.piece_times}
            operator_times = {machine: op.operator_times[machine] for machine in self.template.operator_piece_times}
        return replace(op, options=options, operator_times=operator_times)


def _compute_fixed_time(op: Operation, step: Step, times: StepTimes) -> float:
    """Returns the setup and cleanup seconds that are part of the run, so without `op.setup`."""
    cleanup: float = step.details.get("cleanup", 0)
    return times.setup + cleanup - op.setup


class RoutingBuilder:
    """Builds routings for one shop. Errors are recorded in the tables that they come from."""

    def __init__(self, shop: Shop, parser: ShopParser) -> None:
        self.weekday_suppliers: set[str] = set()  # those that need a calendar, since their lead times are working days
        self.efficiencies = {
            name: machine.sheet_efficiency for name, machine in shop.machines.items() if machine.sheet_efficiency != 1
        }
        self._shop = shop
        self._machine_names = parser.machine_names
        self._oven_sizes = {
            name: size
            for name, machine in shop.machines.items()
            if name in parser.piece_ovens and (size := machine.batch)
        }

    def build_steps(self, route: Route, has_quantity: bool = True) -> list[BuiltStep]:
        """Returns the steps of `route`. Without `has_quantity`, a total time is used wherever a step has one."""
        steps: list[BuiltStep] = []
        previous_stage: list[tuple[int, Step]] = []
        for stage in route:
            numbered = list(enumerate(stage, len(steps) + 1))
            for number, step in numbered:
                after = None
                if "after" in step.details:
                    after = _resolve_labels(step, "after", step.details["after"], steps)
                elif len(stage) > 1 or len(previous_stage) > 1:
                    after = _find_predecessors(step, stage, previous_stage)
                if after is not None and after == Operation(number, {}).follows:
                    after = None
                steps.append(BuiltStep(self._build_step(number, step, after, steps, has_quantity), step))
            previous_stage = numbered
        for number, step in previous_stage:
            if steps[number - 1].operation.lag:
                self._append_final_wait(steps, number, step)
        return steps

    def _build_step(
        self, number: int, step: Step, after: tuple[int, ...] | None, earlier: Sequence[BuiltStep], has_quantity: bool
    ) -> Operation | RoutingStep:
        source = step.rows[0]
        label = source.label.text if source.label else None
        is_simple = not (step.details or source.per_piece or source.setup or self.efficiencies or self._oven_sizes)
        if is_simple and len(step.rows) == 1:  # fast path for the most common step
            options = {machine: round(times.total or 0) for machine, times in step.options.items()}
            return Operation(number, options, step.name, label=label, after=after)
        details = step.details
        op = Operation(
            number,
            {},
            step.name,
            details.get("family"),
            details.get("lag", 0),
            details.get("unbroken", False),
            label=label,
            after=after,
            setup=self._get_separate_setup(step) if source.setup else 0,
        )
        template = self._add_times(op, step, has_quantity or source.quantity is not None)
        if details:
            template = self._add_needs(template, step)
            template = replace(template, operation=_add_constraints(template.operation, step, earlier))
        return self._add_lead_time(template, step) if details.get("lead") else template

    def _add_times(self, op: Operation, step: Step, has_quantity: bool) -> RoutingStep:
        """Splits each of the step's times into a fixed part and a part for each piece."""
        details = step.details
        is_cycle = step.rows[0].table.get_mode("time_per_piece") == "cycle"
        has_piece_time = any(times.per_piece is not None for times in step.options.values())
        cycle_pieces = details.get("batch_size") if is_cycle or not has_piece_time else None
        oven_sizes = [self._oven_sizes[name] for name in step.options if name in self._oven_sizes]
        counts_pieces = has_quantity and bool(oven_sizes) and not details.keys() & {"size", "size_per_piece"}
        if counts_pieces and not (has_piece_time or cycle_pieces or details.get("base_quantity")):
            cycle_pieces = min(oven_sizes)
        timed_pieces = cycle_pieces or details.get("base_quantity")

        def split_time(machine: str, times: StepTimes) -> tuple[int, float | None]:
            efficiency = self.efficiencies.get(machine, 1)
            fixed = _compute_fixed_time(op, step, times)
            if times.per_piece is not None and (has_quantity or times.total is None):
                return round(fixed), times.per_piece / (cycle_pieces or 1) / efficiency
            if has_quantity and timed_pieces:
                return round(fixed), (times.total or 0) / timed_pieces / efficiency
            return round(fixed + (times.total or 0) / efficiency), None

        options = {machine: split_time(machine, times) for machine, times in step.options.items()}
        operator_times: dict[str, dict[str, int]] = {}
        operator_piece_times: dict[str, dict[str, float]] = {}
        for (machine, name), times in step.operator_options.items():
            fixed_time, piece_time = split_time(machine, times)
            operator_times.setdefault(machine, {})[name] = max(0, fixed_time)
            if piece_time is not None:
                operator_piece_times.setdefault(machine, {})[name] = piece_time
        piece_times = {machine: piece_time for machine, (_, piece_time) in options.items() if piece_time is not None}
        return RoutingStep(
            replace(op, options={name: fixed for name, (fixed, _) in options.items()}, operator_times=operator_times),
            piece_times,
            operator_piece_times,
            (cycle_pieces or None) if piece_times else None,
            piece_size=1.0 if counts_pieces else None,
        )

    def _get_separate_setup(self, step: Step) -> int:
        """Returns the setup time that is kept apart from the run: for a setter or a setup group, or on request.

        It is one time for all the step's machines, so what a slower one needs beyond it stays in its run.
        """
        table = step.rows[0].table
        machines = self._shop.machines
        has_setter = any(
            entry.during == "setup" for name in step.options if name in machines for entry in machines[name].crew
        )
        if has_setter or "setter" in step.details or table.get_mode("setup") == "apart":
            text = "Kept apart from the run where a setter does it, so it may be done before the part comes."
            table.add_note(text, "setup")
        elif "setup_group" not in step.details and not step.details.get("reserve_machine"):
            if table.claim_topic("setup"):
                remapping = table.format_remapping("setup", get_duration_name("own_setup", table.get_unit("setup")))
                text = "It is added to the operation's time, whatever was on the machine before."
                table.add_note(f"{text} If it may be done before the part comes, add {remapping}.", "setup")
            return 0
        return round(min((times.setup for times in step.options.values()), default=0))

    def _add_needs(self, template: RoutingStep, step: Step) -> RoutingStep:
        """Adds the step's crew, tools, components, size in a load and transfer lot."""
        details = step.details
        op = template.operation
        changes: dict[str, Any] = {"tools": tuple(dict.fromkeys(group[0] for group in details.get("tool", ())))}
        if details.keys() & CREW_FIELDS:
            crews = {self._shop.machines[name].crew if name in self._shop.machines else () for name in op.options}
            changes["crew"] = build_crew(details, next(iter(crews)) if len(crews) == 1 else ())
            if details.get("crew_size") != 0 and "skill" not in details and not changes["crew"]:
                text = "its machines do not need one and the same skill. Name the skill that this step needs."
                step.rows[0].add_error("skill", text)
        uses: dict[str, float] = {}
        piece_uses: dict[str, float] = {}
        for component, per_piece, amount in details.get("component", ()):
            if amount or per_piece:
                amounts = uses if amount else piece_uses
                amounts[component] = amounts.get(component, 0) + (amount or per_piece)
        transfer, is_share = details.get("transfer", (1, True))
        changes |= {"transfer": transfer if is_share and transfer < 1 else None, "size": details.get("size") or 1.0}
        return replace(
            template,
            operation=replace(op, uses=uses, **changes),
            piece_uses=piece_uses,
            piece_size=None if details.get("size") else details.get("size_per_piece") or template.piece_size,
            transfer_pieces=None if is_share else transfer,
        )

    def _add_lead_time(self, template: RoutingStep, step: Step) -> RoutingStep:
        """A lead time is elapsed time: the duration at a supplier, or a wait after a step with no work."""
        op = template.operation
        lead = step.details["lead"]
        table = step.rows[0].table
        machines = self._shop.machines
        is_outside = all(name not in machines or machines[name].outside for name in op.options)
        if not is_outside and (any(op.options.values()) or any(template.piece_times.values())):
            advice = f"To wait so long after each step, add {table.format_remapping('lead', 'wait_days')}."
            table.add_note(f"It is not used for steps that have a time on the shop's own machines. {advice}", "lead")
            return template
        if table.get_mode("lead") == "working":
            suppliers = list(op.options) if is_outside else [self._machine_names.add_supplier(DEFAULT_SUPPLIER)]
            options = {name: round(lead / DAY * self._get_working_day(name)) for name in suppliers}
        elif is_outside and not any(name in machines and machines[name].calendar for name in op.options):
            options = {name: max(work, lead) for name, work in op.options.items()}
        else:
            return replace(template, operation=replace(op, lag=op.lag + lead))
        return replace(template, operation=replace(op, options=options), piece_times={}, cycle_pieces=None)

    def _get_working_day(self, supplier: str) -> float:
        """Returns the open seconds of one working day of `supplier`. Without a calendar, it works Monday to Friday."""
        machine = self._shop.machines.get(supplier)
        if machine is None or machine.calendar is None:
            self.weekday_suppliers.add(supplier)
            return DAY
        shifts = self._shop.calendars[machine.calendar].shifts
        day_count = len({shift.weekday for shift in shifts})
        return sum(shift.end - shift.begin for shift in shifts) * MINUTE / day_count if shifts else DAY

    def _append_final_wait(self, steps: list[BuiltStep], number: int, step: Step) -> None:
        """A job finishes with its last step, so a wait after step `number` counts only with a step of its own."""
        op = steps[number - 1].operation
        table = step.rows[0].table
        is_outside = op.options.keys() <= self._machine_names.new_suppliers
        move_time = 0 if is_outside else step.details.get("lag", 0) - step.details.get("wait", 0)
        if move_time:
            key = next(key for key in table.list_keys("lag") if table.get_mode(key) != "wait")
            remapping = table.format_remapping(key, get_duration_name("wait", table.get_unit(key)))
            text = f"After an order's last step it is dropped. If the order is not ready until then, add {remapping}."
            table.add_note(text, key)
        if move_time == op.lag:
            return
        # The lag stays on the step before, so that the wait elapses whether or not anyone reports it.
        template = steps[number - 1].template
        op = replace(op, lag=op.lag - move_time)
        steps[number - 1] = BuiltStep(op if isinstance(template, Operation) else replace(template, operation=op), step)
        text = f'An order is ready when the wait after its last step is over, which a step on "{WAIT_SUPPLIER}" marks.'
        table.add_note(text)
        options = {self._machine_names.add_supplier(WAIT_SUPPLIER): 0}
        label = op.label and f"{op.label[:190]} wait"
        after = None if number == len(steps) else (number,)
        steps.append(BuiltStep(Operation(len(steps) + 1, options, "Ready", label=label, after=after), None))


def _find_predecessors(step: Step, stage: list[Step], previous_stage: list[tuple[int, Step]]) -> tuple[int, ...]:
    """Returns the numbers of the steps that `step` follows. A lot that keeps its name follows only itself."""
    keeps_lots = {stage_step.rows[0].lot for stage_step in stage} == {
        stage_step.rows[0].lot for _, stage_step in previous_stage
    }
    return tuple(
        number for number, stage_step in previous_stage if not keeps_lots or stage_step.rows[0].lot == step.rows[0].lot
    )


def _resolve_labels(step: Step, field: str, labels: Sequence[str], earlier: Sequence[BuiltStep]) -> tuple[int, ...]:
    """Returns the numbers of the `earlier` steps with the `labels` in the step's cell of `field`."""
    source = step.rows[0]
    numbers: set[int] = set()
    for label in (label for label in labels if label.lower() not in _NO_STEP):
        matches = {
            earlier_step.operation.step
            for earlier_step in earlier
            if earlier_step.operation.number.lstrip("0") == label.lstrip("0")
        }
        if not matches and not source.table.has("status", "done"):  # with a status, it may be cancelled
            advice = f'Name one, write "start" for none, or add {source.table.format_remapping(field, "ignore")}.'
            source.add_error(field, f"{quote_value(label)} is no earlier step of this routing. {advice}")
        numbers |= matches
    return tuple(sorted(numbers))


def _add_constraints(op: Operation, step: Step, earlier: Sequence[BuiltStep]) -> Operation:
    """Adds the routing constraints in the details of `step`."""
    details = step.details
    labels = [details["same_machine_as"]] if "same_machine_as" in details else []
    same_machine_as = max(_resolve_labels(step, "same_machine_as", labels, earlier), default=None)
    if details.get("reserve_machine") and not labels:
        step.rows[0].add_error("reserve_machine", 'it needs an earlier step under "Same machine as". Name one.')
    for name in details.get("preferred_machines", ()):
        if op.options and op.options.keys().isdisjoint(details["preferred_machines"]):
            text = f"{quote_value(name)} is not among the step's machines. {format_suggestion(name, op.options)}"
            step.rows[0].add_error("preferred_machines", text)
    return replace(
        op,
        same_machine_as=same_machine_as,
        reserve_machine=bool(same_machine_as and details.get("reserve_machine")),
        max_wait=details.get("max_wait"),
        setup_group=details.get("setup_group"),
        preferred_machines=tuple(name for name in details.get("preferred_machines", ()) if name in op.options),
    )
