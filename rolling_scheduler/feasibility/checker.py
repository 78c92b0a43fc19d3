"""Validates a plan against its snapshot, rule by rule.

It reads the same model and calendars as the search, and shares none of the code that times or scores a plan.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import pairwise

from rolling_scheduler.feasibility.crew_rules import (
    CrewRules,
    Violation,
    compute_working_time,
    get_required_crew,
    may_lack_resources,
)
from rolling_scheduler.feasibility.flow_rules import FlowRules, apply_scrap, find_scarce_materials, group_batches
from rolling_scheduler.feasibility.metrics import check_metrics
from rolling_scheduler.feasibility.routing_rules import check_max_waits, check_reservations, check_same_machine
from rolling_scheduler.model.clock import to_minutes
from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.jobs import MAX_JOB_SECONDS, Operation, StepKey, format_step
from rolling_scheduler.model.plan import Plan, ScheduledOperation
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.model.snapshot import Snapshot


def check_plan(snapshot: Snapshot, plan: Plan, tolerance: int = 0) -> list[str]:
    """Returns a message for each violation in `plan`. `tolerance` seconds allow for rounded times in a file."""
    checker = _Checker(snapshot, plan, tolerance)
    return [*checker.check_schedule(), *check_metrics(snapshot, plan, tolerance)]


class InfeasiblePlanError(Exception):
    """A plan that the scheduler built violates a rule. It must not be published."""


def require_feasible(snapshot: Snapshot, plan: Plan) -> None:
    """Raises `InfeasiblePlanError` if `plan`, which the scheduler built, violates a rule."""
    if violations := check_plan(snapshot, plan):
        raise InfeasiblePlanError("; ".join(violations[:5]))


def check_executed(problem: Problem, plan: Plan, tolerance: int = 0) -> list[str]:
    """Returns a message for each violation in the executed `plan` of a run without breakdowns or job changes."""
    if plan.scrap:  # a duration that it has shortened was rounded twice
        problem = apply_scrap(problem, plan.scrap)
        tolerance = max(1, tolerance)
    snapshot = Snapshot.from_problem(problem)
    violations = _Checker(snapshot, plan, tolerance, problem).check_schedule()
    return [*violations, *check_metrics(snapshot, plan, tolerance, executed=True)]


class _Checker:
    def __init__(self, snapshot: Snapshot, plan: Plan, tolerance: int, executed_problem: Problem | None = None) -> None:
        self.snapshot = snapshot
        self.plan = plan
        self.tolerance = tolerance
        self.executed_problem = executed_problem
        self.shop = snapshot.shop
        self.format_time = snapshot.shop.clock.format_time
        self.rows = {row[:2]: row for row in plan.operations}
        self.operations = {(job.id, op.step): op for job in snapshot.jobs for op in job.operations}
        self.scheduled = [
            (row, op)
            for key, row in self.rows.items()
            if (op := self.operations.get(key)) and row.machine in op.options and row.machine in self.shop.machines
        ]
        self.batches = group_batches(snapshot, self.scheduled)
        # A batch uses its machine, setup and crew once, so one member represents it.
        representatives = (next((pair for pair in batch if pair[1].family), batch[0]) for batch in self.batches)
        members = {row.key for batch in self.batches for row, _ in batch}
        self.machine_loads = (
            [*(pair for pair in self.scheduled if pair[0].key not in members), *representatives]
            if members
            else self.scheduled
        )

    def check_schedule(self) -> Iterator[str]:
        crew_rules = CrewRules(self.snapshot, self.scheduled, self.machine_loads, self.tolerance)
        flow_rules = FlowRules(
            self.snapshot, self.plan, self.operations, self.scheduled, self.tolerance, self._get_required_work
        )
        rules: tuple[Callable[[], Iterator[Violation]], ...] = (
            self.check_operations_listed_once,
            self.check_blocked_causes,
            self.check_fixed_work_unchanged,
            self.check_fixed_work_overlap,
            self.check_machine_eligibility,
            flow_rules.check_precedence,
            self.check_durations,
            self.check_pins,
            self.check_machine_overlap,
            partial(flow_rules.check_batches, self.batches),
            flow_rules.check_stock,
            crew_rules.check_skills,
            crew_rules.check_operator_capacity,
            partial(crew_rules.check_tool_availability, self.executed_problem is not None),
            partial(check_same_machine, self.scheduled),
            partial(check_reservations, self.shop, self.scheduled, self.tolerance),
            # A floor can be late for a `max_wait`; a plan cannot.
            *([] if self.executed_problem else [partial(check_max_waits, self.scheduled, self.tolerance)]),
            *([] if self.executed_problem else [crew_rules.check_no_preemption]),
        )
        for rule in rules:
            for key, violation in rule():
                yield f"{format_step(*key)} {violation}"

    def check_operations_listed_once(self) -> Iterator[Violation]:
        listed = Counter([row[:2] for row in self.plan.operations])
        listed.update((entry.job, entry.step) for entry in self.plan.blocked)
        expected = dict.fromkeys(self.operations)
        expected |= dict.fromkeys(row.key for row in self.snapshot.fixed)
        expected |= dict.fromkeys((entry.job, entry.step) for entry in self.snapshot.blocked)
        yield from ((key, "is missing") for key in expected if key not in listed)
        yield from ((key, f"is listed {count} times") for key, count in listed.items() if count > 1)
        yield from ((key, "is not open work of this shop") for key in listed if key not in expected)
        for entry in self.snapshot.blocked:
            if (entry.job, entry.step) in self.rows:
                yield (entry.job, entry.step), f"is planned, but it {entry.reason}"

    def check_blocked_causes(self) -> Iterator[Violation]:
        """A blocked job adds no tardiness, so without this rule a plan could drop its late jobs."""
        blocked_keys = {(entry.job, entry.step) for entry in self.plan.blocked}
        scarce = find_scarce_materials(self.snapshot) if blocked_keys else set()
        blocked_jobs = {job for job, _ in blocked_keys}
        for job in self.snapshot.jobs if blocked_keys else ():
            if any(
                scarce & op.uses.keys() or blocked_jobs & {name for name, _ in op.waits_for} for op in job.operations
            ):
                continue
            keys = [(job.id, op.step) for op in job.operations if (job.id, op.step) in blocked_keys]
            if keys and not (
                any(self._may_be_unschedulable(op) for op in job.operations) or self._may_exceed_max_duration
            ):
                yield keys[0], "is listed as blocked, but nothing blocks it"

    def _may_be_unschedulable(self, op: Operation) -> bool:
        hours = self.shop.machine_hours
        machines = self.shop.machines
        if op.max_wait is not None or op.same_machine_as:
            return True
        if op.pin is not None or op.unbroken or any(name not in hours or hours[name].is_finite for name in op.options):
            return True
        crew_rules = [machines[name].crew if op.crew is None else op.crew for name in op.options]
        return any(
            may_lack_resources(self.snapshot, op, name, crew) for name, crew in zip(op.options, crew_rules, strict=True)
        )

    @cached_property
    def _may_exceed_max_duration(self) -> bool:
        """Whether all the work, one step after another and each on its slowest machine, would outlast the limit."""
        at = max([self.snapshot.now, *self.snapshot.free.values(), *(job.release for job in self.snapshot.jobs)])
        unbounded_hours = {name: hours for name, hours in self.shop.machine_hours.items() if not hours.is_finite}
        for op in self.operations.values():
            at = max(
                [
                    at,
                    *(
                        unbounded_hours[name].compute_end(at, work)
                        for name, work in op.options.items()
                        if name in unbounded_hours
                    ),
                ]
            )
            if (at := at + op.lag) > self.snapshot.now + MAX_JOB_SECONDS:
                return True
        return False

    def check_fixed_work_unchanged(self) -> Iterator[Violation]:
        for fixed in self.snapshot.fixed:
            row = self.rows.get(fixed.key)
            if row is None or (*row[2:5], row.station, row.crew) != (*fixed[2:5], fixed.station, fixed.crew):
                yield fixed.key, f"is {fixed.status} on {quote_value(fixed.machine)} and was moved"

    def check_fixed_work_overlap(self) -> Iterator[Violation]:
        internal_machines = {name for name, machine in self.shop.machines.items() if not machine.outside}
        rows = [
            row for row in self.snapshot.deduplicate_batches(self.snapshot.fixed) if row.machine in internal_machines
        ]
        rows.sort(key=lambda row: (row.machine, row.station or 1, row.start, row.end))
        for first, row in pairwise(rows):
            overlaps = first.status == row.status == "running" or row.start < first.end - self.tolerance
            if overlaps and (first.machine, first.station) == (row.machine, row.station):
                yield row.key, f"is on {quote_value(row.machine)} at the same time as {format_step(*first.key)}"

    def check_machine_eligibility(self) -> Iterator[Violation]:
        for key, row in self.rows.items():
            op = self.operations.get(key)
            if op and (row.machine not in op.options or row.machine not in self.shop.machines):
                yield key, f"is on {quote_value(row.machine)}, which cannot do it"
            elif op and not 1 <= (row.station or 1) <= self.shop.machines[row.machine].stations:
                yield key, f"is at station {row.station}, which {quote_value(row.machine)} does not have"

    def _get_required_work(self, row: ScheduledOperation) -> int:
        """Returns the working seconds that `row` requires. In a batch, those of its longest member, at least 1."""
        return self._batch_work.get(row.key) or self._get_operation_work(row, self.operations[row.key])

    def _get_operation_work(self, row: ScheduledOperation, op: Operation) -> int:
        if self.executed_problem:
            return self.executed_problem.get_actual_duration(row.job, op, row.machine, row.named_operator)
        return op.get_duration(row.machine, row.named_operator)

    @cached_property
    def _batch_work(self) -> dict[StepKey, int]:
        return {
            row.key: max(1, *(self._get_operation_work(*member) for member in batch))
            for batch in self.batches
            for row, _ in batch
        }

    def _has_overrun(self, row: ScheduledOperation, op: Operation) -> bool:
        """Whether it took longer than planned. A batch overruns for all its members."""
        if self.executed_problem is None:
            return False
        batch = next((batch for batch in self.batches if (row, op) in batch), [(row, op)])
        planned = (
            member_op.get_duration(member_row.machine, member_row.named_operator) for member_row, member_op in batch
        )
        return self._get_required_work(row) > max(planned) or (
            op.by_piece and bool(self.plan.scrap)
        )  # scrap shortens its plan too

    def _may_wait_for_parts(self, row: ScheduledOperation, op: Operation) -> bool:
        """Returns whether `row` is executed work that receives transfer lots, and so may idle between them."""
        earlier = (self.operations.get((row.job, step)) for step in ([op.step - 1] if op.after is None else op.after))
        return self.executed_problem is not None and any(before and before.transfer for before in earlier)

    def check_durations(self) -> Iterator[Violation]:
        edge = self.tolerance + 1
        is_detailed = self.executed_problem is not None or self.shop.has_resources
        for row, op in self.scheduled:
            work = op.options[row.machine]
            crew = {}
            if is_detailed or not op.needs_only_a_machine:
                work = self._get_required_work(row)
                crew = get_required_crew(self.shop, row, op, "run")
            count_working_seconds = (
                partial(compute_working_time, self.shop, row, crew)
                if crew
                else self.shop.machine_hours[row.machine].count_open_seconds
            )
            if row.end < row.start:
                yield row.key, "ends before it starts"
            elif abs((allotted := count_working_seconds(row.start, row.end)) - work) > self.tolerance and not (
                allotted > work and self._may_wait_for_parts(row, op)
            ):
                kind = "minutes with its whole crew" if crew else "open minutes"
                yield row.key, f"gets {to_minutes(allotted)} {kind} and needs {to_minutes(work)}"
            elif work > self.tolerance and allotted < row.end - row.start:
                if not (
                    count_working_seconds(row.start, row.start + edge)
                    and count_working_seconds(row.end - edge, row.end)
                ):
                    yield (
                        row.key,
                        f"starts or ends while {quote_value(row.machine)} is closed{' or its crew away' * bool(crew)}",
                    )
                # Unbroken work that overruns may legitimately reach closing time.
                elif op.unbroken and row.end - row.start > allotted + self.tolerance and not self._has_overrun(row, op):
                    yield row.key, "is unbroken but pauses"

    def check_pins(self) -> Iterator[Violation]:
        for row, op in self.scheduled:
            if op.pin is None:
                continue
            if row.machine != op.pin.machine:
                yield row.key, f"is pinned to {quote_value(op.pin.machine)} but is on {quote_value(row.machine)}"
            delay = 0 if op.pin.start is None else row.start - op.pin.start
            # Executed work may start after its pin; planned work may not.
            if delay < -self.tolerance or (delay > self.tolerance and self.executed_problem is None):
                yield (
                    row.key,
                    f"is pinned to {self.format_time(row.start - delay)} but starts at {self.format_time(row.start)}",
                )

    def check_machine_overlap(self) -> Iterator[Violation]:
        states: dict[tuple[str, int], tuple[int, str | None, str | None]] = {
            (name, station or 1): state for (name, station), state in self.snapshot.build_machine_states().items()
        }
        for row, op in sorted(self.machine_loads, key=lambda pair: pair[0][3:5]):
            machine = self.shop.machines[row.machine]
            station_key = (row.machine, row.station or 1)
            if machine.outside or station_key not in states:
                continue
            free, family, setup_group = states[station_key]
            is_set_up = op.reserve_machine or (setup_group is not None and setup_group == op.setup_group)
            if row.start < free - self.tolerance:
                yield (
                    row.key,
                    f"starts at {self.format_time(row.start)}, "
                    f"but {quote_value(machine.id)} is busy until {self.format_time(free)}",
                )
            elif (setup := op.setup * (not is_set_up) + machine.get_changeover_time(family, op.family)) and (
                violation := self._find_setup_violation(row, op, setup, free)
            ):
                yield row.key, violation
            states[station_key] = max(free, row.end), op.family or family, op.setup_group

    def _find_setup_violation(self, row: ScheduledOperation, op: Operation, setup: int, free: int) -> str | None:
        name = quote_value(row.machine)
        crew = get_required_crew(self.shop, row, op, "setup")
        if self.shop.machine_hours[row.machine].count_open_seconds(free, row.start) < setup - self.tolerance:
            return f"leaves no time for its setup of {to_minutes(setup)} minutes on {name}"
        if row.setup_start is None:
            return 'has a setup that needs people or tools, but no "setup_start"' if crew or op.tools else None
        prefix = f"has its setup start at {self.format_time(row.setup_start)}"
        if row.setup_start < free - self.tolerance:
            return f"{prefix}, but {name} is busy until {self.format_time(free)}"
        if compute_working_time(self.shop, row, crew, row.setup_start, row.start) < setup - self.tolerance:
            return f"{prefix}, which is too late for its {to_minutes(setup)} minutes{' with its crew' * bool(crew)}"
        return None
