"""Decodes a position of the swarm into a solution, by a beam search over the dispatching rule.

The constants were tuned on generated factories. Times are in mean durations, on the working clock.
"""

import math
from typing import NamedTuple

import numpy as np

from rolling_scheduler.missa.annealers import WorkLimit, estimate_timing_seconds
from rolling_scheduler.missa.job_targets import TargetPlanner, Targets
from rolling_scheduler.missa.kernels.beam import JOB_ESTIMATE, Beam, extend_beam
from rolling_scheduler.missa.kernels.dispatching import RULE
from rolling_scheduler.missa.kernels.layout import FOREVER, NONE, Indices, Reals, Records, Tables, Timetable
from rolling_scheduler.missa.kernels.random_streams import Stream
from rolling_scheduler.missa.kernels.resources import Resources
from rolling_scheduler.missa.tables.beam_tables import build_dispatcher
from rolling_scheduler.missa.tables.building import expand_ranges
from rolling_scheduler.missa.tables.profile import ShopProfile
from rolling_scheduler.missa.tables.working_clock import convert_to_calendar_time, convert_to_working_time
from rolling_scheduler.model.clock import NEVER

# The mean parameters of the rule; see `RULE`.
SETUP_PENALTY = 13.0
IDLE_PENALTY = 32.0
CREW_IDLE_PENALTY = 28.0
SLOW_OPTION_PENALTY = 18.0
NOISE = 1.65
PRICE_BIAS = 8.0
HANDOVER_WAIT = 0.2
MAX_SLOWDOWN = 1.8
RULE_SPREAD = 0.85
# An operation's key is its order's target, less its tail at this lead time factor, plus this multiple of its work.
KEY_LEAD_TIME_FACTOR = 0.85
KEY_WORK_FACTOR = 1.15
# The estimate of a job's cost; see `JOB_ESTIMATE`.
ESTIMATE_LEAD_TIME_FACTOR = 1.6
ESTIMATE_MARGIN = 2.4
ESTIMATE_TAIL_MARGIN = 0.35
LATENESS_SPAN = 6.7  # the lateness over which nights and weekends are averaged into a job's weight
# The prices; see `CONTROL` in kernels/list_state.py.
PRICE_MARGIN = 7.0
PRICE_SOFTNESS = 1.2
BASE_PRICE = 0.015
PRICE_SCALE = 0.6
PRICE_SMOOTHING = 3.0  # multiples of the concurrency, in positions on each side
TOOL_PRICE_SPREAD = 0.5  # the share of the tools' prices that goes to the machines, in proportion to their loads
# The beam.
STAGE_LENGTH = 1.6  # multiples of the concurrency, in operations
MAX_STAGE_COUNT = 128  # each stage copies the whole state, so their number must not grow with the problem
SURVIVAL_RATE = 0.55
MAX_WIDTH = 2000
MAX_STORED_BYTES = 64 << 20  # for each thread
CLOCK_CHECK_SECONDS = 0.01


def estimate_dispatch_seconds(tables: Tables, resources: Resources | None) -> float:
    """Estimates the seconds of a beam search for each unit of its width."""
    return len(tables.operations) * (400e-9 + 7 * estimate_timing_seconds(tables, resources))


class BeamTask(NamedTuple):
    """What a beam search decodes."""

    targets: Targets
    reference: Timetable  # gives the stages and the prefix
    prices: Reals  # of the reference, by block of positions and group
    prefix_length: int = 0  # the positions of the reference that are kept


class BeamSearch:
    """One thread's state for beam searches."""

    def __init__(
        self,
        tables: Tables,
        resources: Resources | None,
        profile: ShopProfile,
        target_planner: TargetPlanner,
        stream: Stream,
    ) -> None:
        self._tables = tables
        self._resources = resources
        self._profile = profile
        self._planner = target_planner
        self._stream = stream
        self._state, self._dispatcher, self._occupancy = build_dispatcher(tables, resources, profile)
        self._stored_states = np.zeros(0, np.int64)
        self._roots = np.flatnonzero(tables.operations["link_count"] == 0).astype(np.int32)
        self._key_offsets = KEY_WORK_FACTOR * profile.work - target_planner.compute_tails(KEY_LEAD_TIME_FACTOR)
        self._dispatcher.guides["tail"] = target_planner.compute_tails(ESTIMATE_LEAD_TIME_FACTOR)
        self._latest_starts = self._compute_pin_keys()
        self._rule = np.array([self._scale_rule()], RULE)
        operation_count = len(tables.operations)
        self._stage_count = int(np.clip(operation_count / profile.concurrency / STAGE_LENGTH, 1, MAX_STAGE_COUNT))
        self._max_width = int(np.clip(MAX_STORED_BYTES // self._state.nbytes, 1, MAX_WIDTH))
        self._extension_seconds = estimate_dispatch_seconds(tables, resources) / self._stage_count
        self.evaluation_count = 0

    def _scale_rule(self) -> tuple[float, ...]:
        rate = self._profile.clock.rate
        unit = self._profile.time_unit
        penalties = SETUP_PENALTY * rate, IDLE_PENALTY, CREW_IDLE_PENALTY, SLOW_OPTION_PENALTY * rate
        return *penalties, NOISE * unit, PRICE_BIAS * unit, HANDOVER_WAIT, MAX_SLOWDOWN, unit

    def _compute_pin_keys(self) -> Reals:
        """Returns a key that is ahead of all unpinned work for each operation that leads to a pin, or infinity."""
        keys = np.full(len(self._tables.operations), np.inf)
        if len(self._tables.pinned):
            pins = self._planner.next_pins
            is_constrained = pins < NEVER
            keys[is_constrained] = convert_to_working_time(self._profile.clock, pins[is_constrained])
            keys += self._key_offsets - IDLE_PENALTY * self._profile.time_unit
        return keys

    def _compute_stage_prices(self, task: BeamTask, positions: Records) -> Reals:
        """Returns the price of each machine and member in each stage, from the prices around its last position."""
        tables = self._tables
        profile = self._profile
        block_count = len(task.prices)
        blocks = positions * (block_count - 2) // len(tables.operations)
        radius = max(1, round(PRICE_SMOOTHING * profile.concurrency * block_count / len(tables.operations)))
        low = np.maximum(blocks - radius, 0)
        high = np.minimum(blocks + radius, block_count - 1)
        cumulative = np.cumsum(task.prices, axis=0)
        prices: Reals = PRICE_SCALE * (cumulative[high] - cumulative[low]) / (high - low)[:, None]
        machine_prices = prices[:, : len(tables.machines)]
        if (pooled := np.flatnonzero(profile.is_pooled)).size:  # a pool's price is with its first machine
            in_pool = np.zeros(len(tables.machines), bool)
            operations = tables.operations[pooled]
            in_pool[
                tables.options["machine"][expand_ranges(operations["first_option"], operations["option_count"])]
            ] = 1
            machine_prices[:, in_pool] = machine_prices[:, in_pool].sum(axis=1, keepdims=True) * (
                profile.machine_loads[in_pool] / max(1.0, profile.machine_loads[in_pool].sum())
            )
        loads = profile.machine_loads / max(1.0, profile.machine_loads.sum())
        machine_prices += TOOL_PRICE_SPREAD * prices[:, len(tables.machines) :].sum(axis=1, keepdims=True) * loads
        prices[:, len(tables.machines) :] *= 1 - TOOL_PRICE_SPREAD
        return prices

    def _compute_operation_prices(self, prices: Reals, stages: Records) -> tuple[Reals, Reals]:
        """Returns the mean price of each operation's machines, and the total of its tools, in its one of `stages`."""
        tables = self._tables
        operations = tables.operations
        option_prices = prices[np.repeat(stages, operations["option_count"]), tables.options["machine"]]
        machine_prices = np.add.reduceat(option_prices, operations["first_option"]) / operations["option_count"]
        if self._resources is None:
            return machine_prices, np.zeros(len(operations))
        demands = self._resources.demands[tables.options["demand"][operations["first_option"]]]
        users = np.repeat(np.arange(len(operations)), demands["tool_count"])
        tools = self._resources.tools[expand_ranges(demands["first_tool"], demands["tool_count"])]
        tool_prices = np.bincount(users, prices[stages[users], len(tables.machines) + tools], len(operations))
        return machine_prices, tool_prices.astype(float)

    def _build_job_estimates(self, finishes: Reals, reference: Timetable) -> Records:
        tables = self._tables
        clock = self._profile.clock
        estimates = np.zeros(len(tables.jobs), JOB_ESTIMATE)
        estimates["margin"] = ESTIMATE_MARGIN * self._profile.time_unit + tables.job_terms["margin"]
        estimates["tail_margin"] = ESTIMATE_TAIL_MARGIN
        if tables.makespan_term != NONE:
            estimates["weight"] = 1
            estimates["target"] = self._planner.measure_finishes(reference).max()
            return estimates
        due = tables.jobs["rule_due"]
        due_reading = convert_to_working_time(clock, due)
        span = LATENESS_SPAN * self._profile.time_unit
        calendar_factor = np.clip((convert_to_calendar_time(clock, due_reading + span) - due) / span, 1, 5)
        estimates["weight"] = tables.jobs["rule_weight"] * calendar_factor
        # A job that is to be late has its cost as a base, so that it does not push ahead of its turn.
        estimates["target"] = np.where(estimates["weight"] > 0, np.maximum(due_reading, finishes), finishes)
        lateness = np.maximum(0, convert_to_calendar_time(clock, estimates["target"]) - due)
        estimates["base"] = tables.job_terms["weight"] * lateness
        is_late = finishes > due_reading + estimates["margin"]
        estimates["base"] += tables.job_terms["step"] * is_late
        estimates["step"] = tables.job_terms["step"] * ~is_late
        estimates["slope"] = tables.job_terms["slope"]
        return estimates

    def _prepare_beam(self, task: BeamTask, width: int) -> Beam:
        """Sets the guides of the dispatcher for `task`, and returns a beam with memory for `width` solutions."""
        tables = self._tables
        profile = self._profile
        guides = self._dispatcher.guides
        operation_count = len(tables.operations)
        positions = (np.arange(1, self._stage_count + 1) * operation_count - 1) // self._stage_count
        stage_ends = np.minimum(np.sort(task.reference.start)[positions], NEVER - 2)
        prices = self._compute_stage_prices(task, positions)
        finishes = task.targets.completions + task.targets.offsets
        target_starts = finishes[self._planner.order_of_operation] - guides["tail"]
        stages = np.searchsorted(convert_to_working_time(profile.clock, stage_ends[:-1]), target_starts)
        machine_prices, tool_prices = self._compute_operation_prices(prices, stages)
        guides["reward"] = profile.work * machine_prices + profile.durations * tool_prices
        guides["reference_end"] = task.reference.end
        keys = task.targets.completions[self._planner.order_of_operation] + self._key_offsets
        keys += task.targets.offsets.mean()
        guides["key"] = np.minimum(keys, self._latest_starts)
        machine_prices = prices[:, : len(tables.machines)]
        mean_prices = (machine_prices**2).sum(axis=1) / np.maximum(1e-12, machine_prices.sum(axis=1))
        if len(self._stored_states) < width * len(self._state):
            self._stored_states = np.empty(width * len(self._state), np.int64)
        stage_ends[-1] = FOREVER
        return Beam(
            state=self._state,
            stored_states=self._stored_states,
            rows=np.arange(width, dtype=np.int32),
            values=np.zeros(width),
            stage_ends=stage_ends,
            prices=prices.ravel(),
            relative_prices=np.maximum(0, machine_prices / np.maximum(1e-12, mean_prices[:, None])).ravel(),
            job_estimates=self._build_job_estimates(finishes[self._planner.order_of_job], task.reference),
            mean_rule=self._rule,
            rule_spread=RULE_SPREAD,
            survival_rate=SURVIVAL_RATE,
        )

    def decode(self, task: BeamTask, limit: WorkLimit) -> tuple[Indices, Indices]:
        """Returns the order and options of the best solution. The width of the beam adapts to `limit`."""
        budget = limit.budget
        start_time = now = budget.elapsed if budget.is_timed else 0.0
        dispatcher = self._dispatcher
        stage = task.prefix_length * self._stage_count // len(self._tables.operations)
        expected_width = limit.seconds / self._extension_seconds / (self._stage_count - stage)
        max_width = int(np.clip(2 * expected_width, 1, self._max_width))
        beam = self._prepare_beam(task, max_width)
        dispatcher.timetable.order[:] = task.reference.order
        dispatcher.timetable.option[:] = task.reference.option
        dispatcher.rule[:] = self._rule
        roots = self._roots[np.argsort(-dispatcher.guides["key"][self._roots], kind="stable")]
        parent_count = 0
        while stage < self._stage_count:
            remaining_seconds = 0.0 if budget.stop.is_set() else limit.seconds - (now - start_time)
            remaining_stages = self._stage_count - stage
            width = int(np.clip(remaining_seconds / self._extension_seconds / remaining_stages, 1, max_width))
            chunk = min(remaining_stages, math.ceil(CLOCK_CHECK_SECONDS / self._extension_seconds / width))
            parent_count = extend_beam(
                self._tables,
                self._occupancy,
                dispatcher,
                beam,
                roots,
                task.prefix_length,
                (stage, stage + chunk),
                min(parent_count, width),
                width,
                self._stream,
            )
            stage += chunk
            self.evaluation_count += chunk * width
            seconds = chunk * width * self._extension_seconds
            if budget.is_timed:
                measured = max(1e-6, budget.elapsed - now)
                self._extension_seconds *= (measured / seconds) ** 0.4
                budget.report_elapsed(now + (seconds := measured))
            now += seconds
        return dispatcher.timetable.order, dispatcher.timetable.option
