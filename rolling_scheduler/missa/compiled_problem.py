"""Connects a snapshot with its tables: converts plans to solutions, and solutions to plans."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from rolling_scheduler.feasibility.causes import explain_unschedulable
from rolling_scheduler.feasibility.flow_rules import find_scarce_materials
from rolling_scheduler.feasibility.infeasibility import exclude_blocked, exclude_infeasible, select_pins_to_drop
from rolling_scheduler.missa.archive import Solution
from rolling_scheduler.missa.evaluator import Evaluator, compute_positions
from rolling_scheduler.missa.kernels.layout import NONE, Indices, Reals, Tables, Timetable
from rolling_scheduler.missa.kernels.links import propagate_keys
from rolling_scheduler.missa.planning_dates import apply_planning_dates, penalize_slips, substitute_due_dates
from rolling_scheduler.missa.tables.building import encode_snapshot, fill_releases, get_open_jobs
from rolling_scheduler.missa.tables.early_work import reward_early_work
from rolling_scheduler.missa.tables.plan_rows import decode_rows, encode_rows
from rolling_scheduler.missa.tables.steering import Steering, apply_steering, compute_mean_weight, penalize_changes
from rolling_scheduler.model.clock import DAY, NEVER, TIME_RANGE, YEAR
from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.holds import apply_holds
from rolling_scheduler.model.jobs import format_step
from rolling_scheduler.model.plan import BlockedOperation, Plan, ScheduledOperation
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.model.stock import get_fixed_ends
from rolling_scheduler.model.timing import ScheduleBuilder

LEAD_TIME_FACTORS = 1.0, 2.0  # new work is inserted so that it takes each of these multiples of its own duration


class CompiledProblem:
    """A snapshot with its tables and its initial solutions.

    The snapshot must have operations to schedule, and its infeasible operations must be listed as blocked.
    """

    def __init__(
        self,
        snapshot: Snapshot,
        steering: Steering,
        previous_rows: Sequence[ScheduledOperation] = (),
        warm_start: bool = True,
    ) -> None:
        """Operations prefer the operators that they have in `previous_rows`, which are a `warm_start` too."""
        self.snapshot = snapshot
        self._jobs = get_open_jobs(snapshot)
        self.steps = [(job.id, op) for job in self._jobs for op in job.operations]
        # Expanding calendars is cheap, and rebuilding the tables for a longer horizon is not.
        previous_length = previous_rows[-1].end - snapshot.now if previous_rows else 0
        previous_length = max(previous_length, (max(snapshot.holds.values(), default=0) - snapshot.now) // 3)
        self.horizon = min(TIME_RANGE, max(28 * DAY + snapshot.cycle, 8 * previous_length))
        while True:
            self._encoding = encode_snapshot(substitute_due_dates(snapshot), self.horizon, previous_rows)
            self.resources = self._encoding.resources
            self.busy_reward = steering.lean * compute_mean_weight(self._encoding.tables)
            machine_names = [name for name, _ in self._encoding.stations]
            self._set_tables(apply_steering(self._encoding.tables, machine_names, steering))
            self.greedy_solution = self._build_greedy_solution()
            if self.horizon >= TIME_RANGE or not self._needs_longer_horizon(self.greedy_solution.timetable):
                break
            self.horizon *= 4
        tables = apply_planning_dates(self.tables, self._jobs, snapshot.now)
        self._set_tables(penalize_slips(tables, self._jobs, snapshot.now, steering.reference_finishes))
        previous = self._encode_previous(previous_rows) if previous_rows and warm_start else None
        warm_starts = self._decode_previous(*previous) if previous else []
        timetables = [solution.timetable for solution in warm_starts or [self.greedy_solution]]
        self._set_tables(reward_early_work(self.tables, machine_names, steering, timetables))
        self._evaluator_without_change_penalty = self.evaluator
        if previous:
            imminent = np.flatnonzero(previous[0] < steering.soon * bool(steering.steadiness)).astype(np.int32)
            self._set_tables(penalize_changes(self.tables, timetables[0], imminent, steering.steadiness))
        self.greedy_solution = self.evaluator.evaluate_timetable(self.greedy_solution.timetable)
        # The previous plan unchanged, and then with new work inserted.
        self.warm_starts = [self.evaluator.evaluate_timetable(solution.timetable) for solution in warm_starts]

    def _set_tables(self, tables: Tables) -> None:
        self.tables = tables
        self.evaluator = Evaluator(tables, self.resources, self.busy_reward)

    def add_warm_starts(self, plans: Iterable[Sequence[ScheduledOperation]]) -> None:
        """Appends the solutions that keep the order and machines of each of the `plans` to `warm_starts`."""
        self.warm_starts += [solution for rows in plans for solution in self.build_warm_starts(rows)]

    def set_holds(self, holds: Mapping[str, int]) -> None:
        """Replaces the snapshot's holds, in place. Solutions other than the initial ones must be timed again."""
        self.snapshot = apply_holds(self.snapshot, holds)
        fill_releases(self.snapshot, self.tables.operations, self.tables.links)
        timetables = [solution.timetable for solution in (self.greedy_solution, *self.warm_starts)]
        solutions = [self.evaluator.evaluate_order(timetable.order, timetable.option) for timetable in timetables]
        self.greedy_solution, *self.warm_starts = solutions

    def fit_with_crews(
        self, rows: Sequence[ScheduledOperation], holds: Mapping[str, int]
    ) -> tuple[list[Solution], "CompiledProblem"]:
        """Does as `build_warm_starts`, but with the `holds` and the preferred operators that belong to `rows`.

        The solutions have this problem's costs. Only the returned problem converts them to plans with those operators.
        """
        if not self.snapshot.shop.operators and holds == self.snapshot.holds:
            return self.build_warm_starts(rows), self
        decoder = CompiledProblem(apply_holds(self.snapshot, holds), Steering(), rows, warm_start=False)
        timetables = (solution.timetable for solution in decoder.build_warm_starts(rows))
        return list(map(self.evaluator.evaluate_timetable, timetables)), decoder

    def compute_gain(self, solution: Solution) -> float:
        """Returns the gain of `solution` on the previous plan in late seconds of a mean job, with no change penalty."""
        evaluate = self._evaluator_without_change_penalty.evaluate_timetable
        gain = evaluate(self.warm_starts[0].timetable).cost - evaluate(solution.timetable).cost
        return gain / compute_mean_weight(self.tables)

    def _build_greedy_solution(self) -> Solution:
        """Schedules job by job, by due date. Work that leads to a pin goes first, so that the pin is likely to hold."""
        jobs = self.tables.jobs
        operations = self.tables.operations
        job_of = self.evaluator.job_of
        due = np.where(jobs["rule_weight"] > 0, jobs["rule_due"], NEVER)[job_of]
        next_pin = self.evaluator.next_pin
        keys = compute_positions(np.lexsort((job_of, due, next_pin)).astype(np.int32))
        if self.resources:  # decoding then fills no gaps, so the jobs must be interleaved as they would flow
            interval = self.tables.mean_duration / len(self.tables.machines)
            keys = np.maximum(self.evaluator.releases, interval * keys[jobs["first_operation"]][job_of])
            keys += operations["work_before"]
            keys = np.where(operations["pin"] == NONE, np.minimum(keys, next_pin), operations["pin"])
        return self.evaluator.decode_keys(keys, np.full(len(job_of), NONE, np.int32))

    def _needs_longer_horizon(self, timetable: Timetable) -> bool:
        """Returns whether `timetable` leaves less than half of the horizon for the search to use."""
        if not len(self.tables.intervals):
            return False
        if timetable.end[timetable.end < NEVER].max(initial=0) > self.horizon / 2:
            return True
        unscheduled = [replace(self.steps[op][1], pin=None) for op in self._find_overflows(timetable, NEVER)]
        if not unscheduled:
            return False
        empty_shop = ScheduleBuilder(self.snapshot)
        horizon_end = self.snapshot.now + self.horizon
        return any(slot.end < NEVER for op in unscheduled for slot in empty_shop.iter_timings(op, horizon_end))

    def _find_overflows(self, timetable: Timetable, limit: int = TIME_RANGE) -> list[int]:
        """Returns the operations that end at or after `limit`, except those with a predecessor that does."""
        overflows = timetable.end >= limit
        links = self.tables.links
        if overflows.any():
            overflows[links["successor"][overflows[links["predecessor"]]]] = False
        ops: list[int] = np.flatnonzero(overflows).tolist()
        return ops

    def _encode_previous(self, rows: Iterable[ScheduledOperation]) -> tuple[Reals, Indices]:
        """Returns each operation's key in `rows`, infinite if it or a predecessor is new, and its choice."""
        keys, choice = encode_rows(self._encoding, self.steps, [row for row in rows if row.status != "running"])
        keys = np.where(choice == NONE, np.inf, keys - self.snapshot.now)
        if self.snapshot.holds:  # a job that is now held for longer keeps its rhythm
            holds = np.array([self.snapshot.holds.get(job.id, -NEVER) - self.snapshot.now for job in self._jobs])
            shifts = np.maximum(0, holds - np.minimum.reduceat(keys, self.tables.jobs["first_operation"]))
            keys += shifts[self.evaluator.job_of]
        propagate_keys(self.evaluator.links, keys)
        return keys, choice

    def build_warm_starts(
        self, rows: Iterable[ScheduledOperation], lead_time_factors: Sequence[float] = LEAD_TIME_FACTORS
    ) -> list[Solution]:
        """Returns solutions that keep the order and machines of `rows`.

        In the first, new work fills the gaps. In the others it is inserted at each of the `lead_time_factors`, where
        0 puts it ahead of everything.
        """
        return self._decode_previous(*self._encode_previous(rows), lead_time_factors)

    def _decode_previous(
        self, keys: Reals, choice: Indices, lead_time_factors: Sequence[float] = LEAD_TIME_FACTORS
    ) -> list[Solution]:
        evaluator = Evaluator(self.tables, self.resources, self.busy_reward)  # threads may share this problem
        is_new = np.isinf(keys)
        solutions = [evaluator.decode_keys(keys, choice, int((~is_new).sum()))]
        for factor in lead_time_factors if is_new.any() else ():
            new_keys = self.evaluator.releases + factor * self.tables.operations["work_before"] - (factor == 0)
            solutions.append(evaluator.decode_keys(np.where(is_new, new_keys, keys), choice))
        return solutions

    def find_blocked(self, timetable: Timetable) -> list[BlockedOperation]:
        """Returns the operations that `timetable` fails to schedule, or else the first pin that it misses."""
        blocked = [self._explain_overflow(op, timetable) for op in self._find_overflows(timetable)]
        blocked = blocked or self._explain_violations(timetable)
        pinned = self.tables.pinned
        missed = pinned[timetable.start[pinned] > self.tables.operations["pin"][pinned]].tolist()
        for op in [] if blocked else select_pins_to_drop(missed):
            job, operation = self.steps[op]
            format_time = self.snapshot.shop.clock.format_time
            reason = (
                f"is pinned to {format_time(operation.pinned_start or 0)}, but no plan was found that gets it there "
                f"in time beside the other pins. Move the pin to {format_time(self.snapshot.now + timetable.start[op])}"
                ", or release it."
            )
            blocked.append(BlockedOperation(job, operation.step, "pin", reason))
        return blocked

    def _explain_violations(self, timetable: Timetable) -> list[BlockedOperation]:
        """Returns the operations to give up for violated routing constraints. Fixed work's are not enforced."""
        if not (self.resources and self.tables.violation_weight):
            return []
        routes = self.resources.routing.operations
        blocked = []
        for op in np.flatnonzero(timetable.violations).tolist():
            cause = timetable.violations[op] - 1
            if cause != op and routes["is_resumed"][cause]:
                continue
            job, operation = self.steps[cause]
            if cause != op:
                other_job, other = self.steps[op]
                conflict = (
                    f"reserves its machine, but no plan was found without {format_step(other_job, other.number)} on it"
                )
            else:
                steps = [
                    earlier.number
                    for owner, earlier in self.steps
                    if owner == job and earlier.step in operation.follows
                ]
                conflict = (
                    f"follows step {' and '.join(steps)}, but no plan was found that keeps their routing constraints"
                )
            reason = f'{conflict}. Release a pin, raise a "max_wait", or change the working hours.'
            blocked.append(BlockedOperation(job, operation.step, "routing", reason))
        return list(select_pins_to_drop(blocked))

    def _explain_overflow(self, op: int, timetable: Timetable) -> BlockedOperation:
        job, operation = self.steps[op]
        option = self.tables.options[timetable.option[op]]
        machine, _ = self._encoding.stations[option["machine"]]
        runs_out = self.snapshot.shop.machine_hours[machine].is_finite
        if find_scarce_materials(self.snapshot) & operation.uses.keys() and not runs_out:
            names = " and ".join(map(quote_value, operation.uses))
            reason = f"needs {names}, which no job can make before it. Add stock."
            return BlockedOperation(job, operation.step, "material", reason)
        if runs_out or operation.unbroken:
            reason = (
                f"finds no open time left on {quote_value(machine)} beside its other work. Add hours to its calendar."
            )
        elif option["demand"] and timetable.end[op] >= NEVER:
            return BlockedOperation(
                job, operation.step, *explain_unschedulable(self.snapshot, operation, self.snapshot.now, True)
            )
        else:
            years = TIME_RANGE // YEAR
            reason = f"would not be done within {years} years. Check the durations of the work ahead of it."
        return BlockedOperation(job, operation.step, "calendar", reason)

    def build_plan(self, solution: Solution) -> Plan:
        """Converts `solution` to a plan, in which whatever it fails to schedule is blocked."""
        timetable = solution.timetable
        if self._find_overflows(timetable):  # decoding lets the operations that only queue behind these go first
            keys = compute_positions(timetable.order)
            timetable = self.evaluator.decode_keys(keys, self.evaluator.get_choice(timetable)).timetable
        rows = tuple(self.decode_rows(timetable))
        if blocked := self.find_blocked(timetable):
            return refit_plan(exclude_infeasible(exclude_blocked(self.snapshot, blocked)), rows)
        return self.snapshot.build_plan(rows)

    def measure_solution(self, solution: Solution) -> tuple[float, int]:
        """Returns the weighted seconds late and the latest end of the jobs that `solution` schedules."""
        jobs = self.tables.jobs
        finishes = self._compute_job_ends(solution)
        return float(jobs["weight"] @ np.maximum(0, finishes - jobs["due"])), self.snapshot.now + int(finishes.max())

    def compute_finishes(self, solution: Solution) -> dict[str, int]:
        """Returns the finish of each job that `solution` schedules, by id."""
        finishes = self.snapshot.now + self._compute_job_ends(solution).astype(np.int64)
        return dict(zip((job.id for job in self._jobs), finishes.tolist(), strict=True))

    def _compute_job_ends(self, solution: Solution) -> Reals:
        ends = np.maximum.reduceat(solution.timetable.end, self.tables.jobs["first_operation"])
        return np.maximum(ends, self._fixed_ends)

    @cached_property
    def _fixed_ends(self) -> Reals:
        ends = get_fixed_ends(self.snapshot)
        now = self.snapshot.now
        return np.array([ends.get(job.id, now) - now for job in self._jobs], float)

    def decode_rows(self, timetable: Timetable) -> Iterator[ScheduledOperation]:
        """Yields the rows of `timetable` in its order, whether or not they meet their pins."""
        return decode_rows(self.snapshot, self._encoding, self.steps, timetable)


def refit_plan(snapshot: Snapshot, rows: Iterable[ScheduledOperation]) -> Plan:
    """Plans `snapshot` with no search. The `rows` keep their machines and order, and new work fills the gaps."""
    if not get_open_jobs(snapshot):
        return snapshot.build_plan(())
    rows = tuple(rows)
    problem = CompiledProblem(snapshot, Steering(), rows, warm_start=False)
    return problem.build_plan(problem.build_warm_starts(rows, ())[0])
