"""The two implementations of simulated annealing, and the cooling schedule that they share.

A sweep of a graph is many times faster, but needs fixed durations. A list works with every constraint.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from rolling_scheduler.missa.effort import Budget
from rolling_scheduler.missa.kernels.graph import FINISH, TARGET
from rolling_scheduler.missa.kernels.graph_annealing import anneal_graph
from rolling_scheduler.missa.kernels.layout import FOREVER, NONE, Indices, Reals, Tables, Timetable
from rolling_scheduler.missa.kernels.list_annealing import anneal_list
from rolling_scheduler.missa.kernels.random_streams import Stream
from rolling_scheduler.missa.kernels.resources import Occupancy, Resources
from rolling_scheduler.missa.tables.graph_tables import (
    build_graph,
    compute_tick,
    compute_width,
    count_machine_groups,
    list_modes,
)
from rolling_scheduler.missa.tables.list_tables import build_list_state
from rolling_scheduler.missa.tables.profile import ShopProfile

CLOCK_CHECK_SECONDS = 0.005  # between checks of the deadline and the stop flag
# For the makespan in a graph: a cost on the loads above a share of it, and terms on machines that end near it.
LOAD_THRESHOLD = 0.5
LOAD_WEIGHT = 2.0
MACHINE_END_MARGIN = 0.4  # mean durations before the best makespan


class WorkLimit(NamedTuple):
    """The length of one annealing or beam search, in seconds of work.

    In a timed search it is measured. Otherwise it is estimated from the amount of work, so that no clock is read.
    """

    seconds: float
    budget: Budget


def compute_flexible_share(tables: Tables) -> float:
    """Returns the share of the operations that have more than one option."""
    return float((tables.operations["option_count"] > 1).mean())


def estimate_timing_seconds(tables: Tables, resources: Resources | None) -> float:
    """Estimates the seconds that it takes to time one operation."""
    return 20e-9 * (1 if tables.is_plain else 2 if resources is None else 6)


def estimate_list_sweep_seconds(tables: Tables, resources: Resources | None) -> float:
    """Estimates the seconds of one sweep of a list, in which an accepted move times half of the operations."""
    count = len(tables.operations)
    return count * (90 + 0.2 * count) * estimate_timing_seconds(tables, resources)


def estimate_graph_sweep_seconds(tables: Tables, resources: Resources | None) -> float:
    """Estimates the seconds of one sweep of a graph."""
    move_count = (1 + compute_flexible_share(tables)) * (1 if resources is None else 1.6)
    return len(tables.operations) * move_count * (55e-9 + 0.9e-9 * compute_width(tables))


class Annealer(ABC):
    """One thread's state for annealing. A step tries the moves of one operation."""

    def __init__(self, operation_count: int, sweep_seconds: float, stream: Stream) -> None:
        self.operation_count = operation_count
        self.stream = stream
        self.evaluation_count = 0
        self._steps_per_second = operation_count / sweep_seconds
        self._is_speed_measured = False

    @abstractmethod
    def _load_solution(self, initial: Timetable) -> None:
        """Makes `initial` the incumbent and the best solution."""

    @abstractmethod
    def _get_best(self) -> tuple[Indices, Indices]:
        """Returns the order and the options of the best solution."""

    @abstractmethod
    def _run_steps(self, step_count: int, temperature: float, cooling: float) -> int:
        """Runs about `step_count` steps, with a factor of `cooling` after each, and returns their exact number."""

    def anneal(
        self, initial: Timetable, temperatures: tuple[float, float], limit: WorkLimit
    ) -> tuple[Indices, Indices]:
        """Cools from the first of the `temperatures` to the second, and returns the best order and options."""
        budget = limit.budget
        hot, cold = temperatures
        start_time = budget.elapsed if budget.is_timed else 0.0
        self._load_solution(initial)
        step_count = 0
        progress = 0.0
        while progress < 1 and limit.seconds > 0 and not budget.stop.is_set():
            total_steps = max(1.0, self._steps_per_second * limit.seconds)
            share = 1 - progress if self._is_speed_measured or not budget.is_timed else 0.1
            step_count += self._run_steps(
                math.ceil(min(self._steps_per_second * CLOCK_CHECK_SECONDS, total_steps * share)),
                hot * (cold / hot) ** progress,
                (cold / hot) ** (1 / total_steps),
            )
            progress = step_count / total_steps
            if budget.is_timed:
                elapsed = max(1e-6, budget.elapsed - start_time)
                self._steps_per_second = step_count / elapsed
                self._is_speed_measured = True
                progress = elapsed / limit.seconds * 1.02
                budget.report_elapsed(start_time + elapsed)
        return self._get_best()


class ListAnnealer(Annealer):
    """Moves blocks of operations within one list, and times what follows again."""

    def __init__(self, tables: Tables, resources: Resources | None, profile: ShopProfile, stream: Stream) -> None:
        super().__init__(len(tables.operations), estimate_list_sweep_seconds(tables, resources), stream)
        self._tables = tables
        self._occupancy = resources and Occupancy.allocate(resources)
        self.state = build_list_state(tables, resources, profile)
        self._control = self.state.control[0]

    def set_busy_reward(self, reward: float, is_cycle_only: bool = False) -> None:
        """Rewards each second of processing in the cycle. With `is_cycle_only`, moves begin only in the cycle."""
        self._control["busy_reward"] = reward
        self._control["sweep_until"] = self._tables.cycle if is_cycle_only else FOREVER
        self.state.trial.busy[:] = 0

    def compute_prices(self, timetable: Timetable, margin: float, base_price: float, softness: float) -> Reals:
        """Returns the shadow prices of `timetable` by block of positions and group. See `ListState` for the rest."""
        state = self.state
        self.state = state._replace(softness=softness)
        self._control["price_margin"] = margin
        self._control["base_price"] = base_price
        self._load_solution(timetable)
        self._control["price_margin"] = self._control["base_price"] = 0
        self.state = state
        return state.prices.reshape(-1, len(state.groups))

    def _load_solution(self, initial: Timetable) -> None:
        state = self.state
        state.trial.order[:] = initial.order
        state.trial.option[:] = initial.option
        self._control["cursor"] = self.operation_count
        self._control["sweep_count"] = 0
        self._control["best_cost"] = self._control["best_makespan"] = math.inf
        self._run_steps(0, 0.0, 1.0)

    def _get_best(self) -> tuple[Indices, Indices]:
        return self.state.best_order, self.state.best_option

    def _run_steps(self, step_count: int, temperature: float, cooling: float) -> int:
        anneal_list(self._tables, self._occupancy, self.state, step_count, temperature, cooling, self.stream)
        self.evaluation_count = int(self._control["evaluation_count"])
        return step_count


class GraphAnnealer(Annealer):
    """Sweeps a graph, and evaluates each move from heads and tails. It cannot reward busy time."""

    def __init__(self, tables: Tables, resources: Resources | None, stream: Stream) -> None:
        super().__init__(len(tables.operations), estimate_graph_sweep_seconds(tables, resources), stream)
        self._mode_options, mode_operators = list_modes(tables, resources)
        self.graph = build_graph(tables, resources, self._mode_options, mode_operators)
        self._has_makespan = tables.makespan_term != NONE
        self._group_count = count_machine_groups(tables)
        self._best_makespan = math.inf
        self._tick = compute_tick(tables, resources)
        self._end_margin = MACHINE_END_MARGIN * tables.mean_duration / self._tick

    def _load_solution(self, initial: Timetable) -> None:
        graph = self.graph
        counters = graph.counters[0]
        graph.order[:] = graph.best_order[:] = initial.order
        graph.nodes["option"][: self.operation_count] = graph.best_option[:] = np.searchsorted(
            self._mode_options, initial.option
        )
        counters["best_cost"] = math.inf
        if self._has_makespan:
            makespan = max(1, initial.end.max()) / self._tick
            self._update_group_targets(makespan)
            counters["load_threshold"] = LOAD_THRESHOLD * makespan
            counters["load_weight"] = LOAD_WEIGHT * self._tick / len(graph.loads) / makespan

    def _get_best(self) -> tuple[Indices, Indices]:
        return self.graph.best_order, self._mode_options[self.graph.best_option]

    def _run_steps(self, step_count: int, temperature: float, cooling: float) -> int:
        sweep_count = math.ceil(step_count / self.operation_count)
        anneal_graph(self.graph, sweep_count, temperature, cooling**self.operation_count, self.stream)
        self.evaluation_count = int(self.graph.counters["evaluation_count"][0])
        if self._has_makespan:
            self._update_group_targets(float(self.graph.finishes[FINISH * self.graph.width]))
        return sweep_count * self.operation_count

    def _update_group_targets(self, makespan: float) -> None:
        """Sets the targets of the machine groups just below the best makespan so far, which may be `makespan`."""
        self._best_makespan = min(self._best_makespan, makespan)
        first = TARGET * self.graph.width + 1
        self.graph.finishes[first : first + self._group_count] = self._best_makespan - self._end_margin
