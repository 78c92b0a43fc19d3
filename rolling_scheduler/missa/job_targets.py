"""Target finish times for the jobs, from which the dispatching rule gets its keys. Times are on the working clock."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rolling_scheduler.missa.evaluator import Evaluator
from rolling_scheduler.missa.kernels.job_sequencing import AGGREGATE_JOB, sequence_jobs
from rolling_scheduler.missa.kernels.layout import NONE, Reals, Records, Timetable
from rolling_scheduler.missa.kernels.links import compute_tails
from rolling_scheduler.missa.kernels.random_streams import Stream
from rolling_scheduler.missa.tables.profile import ShopProfile
from rolling_scheduler.missa.tables.working_clock import convert_to_working_time
from rolling_scheduler.model.clock import NEVER

LOAD_EXPONENT = 2.0  # an operation's work counts on the aggregate machine by this power of its machine's relative load
MARGIN = 0.6  # mean lead times, over which tardiness is smoothed there
STEP_SIZE = 0.17  # the share of the way to a new sequence by which the targets move
OFFSET_RATE = 0.6  # the weight of the latest solution in each order's offset
INITIAL_MOVES = 100  # for each order
UPDATE_MOVES = 20
MAX_PASSED_ORDERS = 2_000_000  # by all moves of one sequencing, which bounds its time
MAKESPAN_STEP = 0.08  # for the makespan, the share of its lag behind the mean finish by which an order advances


class Targets(NamedTuple):
    """A position of the swarm in real form, with one entry for each order: a set of jobs that links connect."""

    completions: Reals  # on the aggregate machine; these give the priorities
    offsets: Reals  # how much later than that each order really finishes


class TargetPlanner:
    """Plans the orders on one aggregate machine, and corrects that model by the finishes of real solutions."""

    def __init__(self, evaluator: Evaluator, profile: ShopProfile) -> None:
        self._tables = tables = evaluator.tables
        self._links = links = evaluator.links
        self.next_pins = evaluator.next_pin
        self._profile = profile
        job_of = tables.operations["job"]
        self.order_of_job = np.arange(len(tables.jobs))
        if tables.has_links_between_jobs:
            edges = job_of[links["predecessor"]], job_of[links["successor"]]
            adjacency = coo_array((np.ones(len(links)), edges), (len(tables.jobs),) * 2)
            self.order_of_job = connected_components(adjacency, directed=False)[1]
        self.order_of_operation = self.order_of_job[job_of]
        # A job that makes a material has the due date of its consumers.
        weights = np.where(
            tables.job_terms["weight"] > 0, tables.job_terms["weight"], 1e-3 * tables.jobs["rule_weight"]
        )
        self._orders = np.zeros(self.order_of_job.max() + 1, AGGREGATE_JOB)
        total_weights = np.bincount(self.order_of_job, weights)
        due = convert_to_working_time(profile.clock, tables.jobs["rule_due"])
        self._due = np.bincount(self.order_of_job, weights * due) / np.maximum(total_weights, 1e-12)
        self._orders["weight"] = self._compute_maxima(self.order_of_job, tables.jobs["rule_weight"])
        self._orders["step"] = np.bincount(self.order_of_job, tables.job_terms["step"])
        relative_loads = profile.machine_loads / max(1.0, profile.machine_loads.max())
        work = np.bincount(self.order_of_operation, profile.work * relative_loads[profile.groups] ** LOAD_EXPONENT) + 1
        self._orders["duration"] = work * max(1.0, profile.machine_loads.max()) / work.sum()
        tails = self.compute_tails(1.0)
        releases = convert_to_working_time(profile.clock, tables.operations["release"])
        self.mean_lead_time = max(1.0, float(self._compute_maxima(self.order_of_operation, tails).mean()))
        self._earliest_finishes = self._compute_maxima(self.order_of_operation, releases + tails)
        self._orders["min_lateness"] = self._earliest_finishes - self._due

    def _compute_maxima(self, orders: Records, values: Reals) -> Reals:
        maxima = np.zeros(len(self._orders))
        np.maximum.at(maxima, orders, values)
        return maxima

    def compute_tails(self, lead_time_factor: float) -> Reals:
        """Returns the longest path from each operation's start, with in-house work scaled by `lead_time_factor`."""
        profile = self._profile
        durations = profile.durations * np.where(profile.work > 0, lead_time_factor, 1)
        tails = durations.copy()
        compute_tails(self._links, durations, tails)
        return tails

    def measure_finishes(self, timetable: Timetable) -> Reals:
        """Returns the finish of each order in `timetable`."""
        ends = convert_to_working_time(self._profile.clock, np.where(timetable.end < NEVER, timetable.end, 0))
        return self._compute_maxima(self.order_of_operation, ends)

    def _sequence_orders(self, keys: Reals, offsets: Reals, moves_per_order: int, stream: Stream) -> Reals:
        """Returns the orders' completions after a local search from the order of `keys`."""
        orders = self._orders.copy()
        count = len(orders)
        orders["offset"] = offsets - self._due
        move_count = min(moves_per_order * count, round(MAX_PASSED_ORDERS * np.log(count + 1) / count))
        sequence = np.argsort(keys, kind="stable").astype(np.int32)
        sequence_jobs(orders, sequence, MARGIN * self.mean_lead_time, move_count, count, stream)
        completions: Reals = np.maximum(orders["completion"], self._earliest_finishes - offsets)
        return completions

    def plan_initial_targets(self, stream: Stream) -> Targets:
        """Returns targets from the aggregate model alone. For the makespan, all orders have the same."""
        offsets = np.full(len(self._orders), self.mean_lead_time)
        if self._tables.makespan_term != NONE:
            return Targets(np.zeros(len(offsets)), offsets + self._orders["duration"].sum())
        keys = np.where(self._orders["weight"] > 0, np.maximum(self._due, self._earliest_finishes), np.inf)
        return Targets(self._sequence_orders(keys, offsets, INITIAL_MOVES, stream), offsets)

    def derive_targets(self, timetable: Timetable, stream: Stream) -> Targets:
        """Returns targets near the finishes of `timetable`."""
        finishes = self.measure_finishes(timetable)
        completions = self._sequence_orders(finishes, finishes, 0, stream)
        return self.correct_targets(Targets(completions, finishes - completions), timetable, stream)

    def correct_targets(self, targets: Targets, timetable: Timetable, stream: Stream) -> Targets:
        """Returns new targets, given that `targets` have led to `timetable`."""
        finishes = self.measure_finishes(timetable)
        offsets = targets.offsets + OFFSET_RATE * (finishes - targets.completions - targets.offsets)
        if self._tables.makespan_term != NONE:
            return Targets(targets.completions - MAKESPAN_STEP * (finishes - finishes.mean()), offsets)
        completions = self._sequence_orders(targets.completions, offsets, UPDATE_MOVES, stream)
        return Targets(targets.completions + STEP_SIZE * (completions - targets.completions), offsets)
