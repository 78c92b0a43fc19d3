"""Builds and evaluates solutions with the compiled kernels."""

from functools import cached_property, partial

import numpy as np

from rolling_scheduler.missa.archive import Solution
from rolling_scheduler.missa.block_repair import BlockRepair
from rolling_scheduler.missa.kernels.decoding import Decoder, decode_active
from rolling_scheduler.missa.kernels.layout import NONE, Indices, Reals, Records, Tables, Timetable
from rolling_scheduler.missa.kernels.links import propagate_keys
from rolling_scheduler.missa.kernels.objective import evaluate_timetable
from rolling_scheduler.missa.kernels.resources import Occupancy, Resources
from rolling_scheduler.missa.kernels.timing import time_solution
from rolling_scheduler.missa.tables.building import reverse_links, sort_links
from rolling_scheduler.missa.tables.flow_tables import raise_keys_above_producers
from rolling_scheduler.model.clock import NEVER

PIN_ATTEMPTS = 6
MAX_BILL_DEPTH = 30  # levels of jobs that produce materials for each other; bounds the loop if they form a cycle


class Evaluator:
    """One thread's buffers, with a method for each way to build a solution."""

    def __init__(self, tables: Tables, resources: Resources | None, busy_reward: float = 0.0) -> None:
        """`busy_reward` is subtracted from the cost for each second of processing in the cycle."""
        self.tables = tables
        self.resources = resources
        self.busy_reward = busy_reward
        self.operation_count = len(tables.operations)
        self.job_of: Indices = tables.operations["job"].copy()
        self.evaluation_count = 0

    @cached_property
    def occupancy(self) -> Occupancy | None:
        return self.resources and Occupancy.allocate(self.resources)

    @cached_property
    def decoder(self) -> Decoder:
        return Decoder.allocate(self.tables, self.resources is not None)

    @cached_property
    def links(self) -> Records:
        """The links in topological order."""
        tables = self.tables
        return sort_links(tables.links, tables.topological_order) if tables.has_links_between_jobs else tables.links

    @cached_property
    def releases(self) -> Reals:
        """For each operation, the latest release of itself and of its transitive predecessors."""
        releases = self.tables.operations["release"].astype(float)
        propagate_keys(self.links, releases)
        return releases

    @cached_property
    def next_pin(self) -> Reals:
        """For each operation, the earliest pinned start of itself and of its transitive successors, or NEVER."""
        pins = self.tables.operations["pin"]
        negated_pins = -np.where(pins == NONE, NEVER, pins).astype(float)
        propagate_keys(reverse_links(self.links), negated_pins)
        return -negated_pins

    def get_choice(self, timetable: Timetable) -> Indices:
        """Returns the index of each operation's option in `timetable` among its own options."""
        choice: Indices = timetable.option - self.tables.operations["first_option"]
        return choice

    def evaluate_timetable(self, timetable: Timetable) -> Solution:
        """Returns `timetable` with its objective values."""
        self.evaluation_count += 1
        objective, busy, cost = evaluate_timetable(self.tables, timetable)
        return Solution(timetable, objective, busy, cost - self.busy_reward * busy)

    @cached_property
    def _block_repair(self) -> BlockRepair:
        assert self.resources is not None
        return BlockRepair(self.tables, self.resources.routing.operations, self.links)

    def _time_order(self, order: Indices, option: Indices, skips_infeasible: bool = False) -> Timetable:
        """Times `order`, after any change to it that the routing constraints require."""
        timetable = self._time_list(order, option, skips_infeasible)
        if not (self.tables.violation_weight and timetable.violations.any()):
            return timetable
        return self._block_repair.repair_list(
            timetable, option, partial(self._time_list, skips_infeasible=skips_infeasible), self.sort_by_keys
        )

    def _time_list(self, order: Indices, option: Indices, skips_infeasible: bool) -> Timetable:
        timetable = Timetable.allocate(self.operation_count, self.resources is not None)
        timetable.order[:] = order
        timetable.option[:] = option
        time_solution(self.tables, self.occupancy, timetable, self.tables.machines.copy(), skips_infeasible)
        return timetable

    def evaluate_order(self, order: Indices, option: Indices) -> Solution:
        """Starts every operation with its `option` as early as `order` allows, and evaluates the result."""
        timetable = self._time_order(order, option)
        # With resources, the order decides who gets them, so it must not change.
        return self.evaluate_timetable(timetable if self.resources else _sort_by_start(timetable))

    def decode_keys(self, keys: Reals, choice: Indices, preserved_count: int = 0) -> Solution:
        """Schedules the operations in the order of their `keys`, as far as the links allow.

        Without resources, each takes the first gap on its machine; see `decode_active` for the other parameters.
        With resources, each comes after all that are scheduled before it.
        """
        if self.resources is None:
            timetable = self._decode_active(keys, choice, preserved_count)
            return self.evaluate_order(timetable.order, timetable.option)
        option = np.where(choice == NONE, NONE, choice + self.tables.operations["first_option"])
        timetable = self._repair_pins(self._time_order(self.sort_by_keys(keys), option, skips_infeasible=True), option)
        if (is_infeasible := timetable.end[timetable.order] >= NEVER).any():
            return self.evaluate_order(timetable.order[np.argsort(is_infeasible, kind="stable")], timetable.option)
        return self.evaluate_timetable(timetable)

    def decode_timetable(self, keys: Reals, choice: Indices) -> Timetable:
        """A faster `decode_keys` without the evaluation. The result is valid only until the next decoding."""
        if self.resources is None:
            return self._decode_active(keys, choice, 0)
        return self.decode_keys(keys, choice).timetable

    def _decode_active(self, keys: Reals, choice: Indices, preserved_count: int) -> Timetable:
        decode_active(self.tables, self.decoder, self.sort_by_keys(keys), choice, preserved_count)
        return _sort_by_start(self.decoder.timetable)

    def sort_by_keys(self, keys: Reals) -> Indices:
        """Returns the operations sorted by `keys`, but each after its predecessors and its materials' producers."""
        keys = keys.astype(float)
        topological_order = self.tables.topological_order
        for _ in range(MAX_BILL_DEPTH):
            propagate_keys(self.links, keys)
            order: Indices = topological_order[np.argsort(keys[topological_order], kind="stable")]
            if not (self.resources and len(self.resources.flows.producers)):
                break
            if not raise_keys_above_producers(self.resources.flows, keys := compute_positions(order)):
                break
        return order

    def _repair_pins(self, timetable: Timetable, option: Indices) -> Timetable:
        """Moves the work that delays a pin behind it in the list, looking further back with each attempt."""
        pins = self.tables.operations["pin"]
        for op in self.tables.pinned:
            for attempt in range(PIN_ATTEMPTS):
                if not pins[op] < timetable.start[op] < NEVER:
                    break
                lookback = NEVER if attempt == PIN_ATTEMPTS - 1 else (timetable.start[op] - pins[op]) * (2**attempt - 1)
                keys = compute_positions(timetable.order)
                conflicts = (keys < keys[op]) & (timetable.end > pins[op] - lookback) & (self.next_pin > pins[op])
                if conflicts.any():
                    keys[conflicts] = keys[op] + (keys[conflicts] + 1) / (self.operation_count + 1)
                    timetable = self._time_order(self.sort_by_keys(keys), option, skips_infeasible=True)
        return timetable


def compute_positions(order: Indices) -> Reals:
    """Returns each operation's position in `order`, as keys that decode to that order."""
    positions = np.zeros(len(order))
    positions[order] = np.arange(len(order))
    return positions


def _sort_by_start(timetable: Timetable) -> Timetable:
    """The sort is stable, so that operations with no duration keep their order."""
    order = timetable.order
    has_duration = timetable.end[order] > timetable.start[order]
    return timetable._replace(order=order[np.argsort(2 * timetable.start[order] + has_duration, kind="stable")])
