"""The threads of one search, each with its own buffers and random stream."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import TypeVar

import numpy as np

from rolling_scheduler.missa import beam_search
from rolling_scheduler.missa.annealers import (
    Annealer,
    GraphAnnealer,
    ListAnnealer,
    WorkLimit,
    estimate_graph_sweep_seconds,
    estimate_list_sweep_seconds,
)
from rolling_scheduler.missa.archive import Archive, Solution
from rolling_scheduler.missa.beam_search import BeamSearch, BeamTask, estimate_dispatch_seconds
from rolling_scheduler.missa.compiled_problem import CompiledProblem
from rolling_scheduler.missa.effort import Budget
from rolling_scheduler.missa.evaluator import Evaluator, compute_positions
from rolling_scheduler.missa.job_targets import TargetPlanner
from rolling_scheduler.missa.kernels.layout import NONE, Reals, Timetable
from rolling_scheduler.missa.kernels.random_streams import Stream, create_streams
from rolling_scheduler.missa.tables.graph_tables import fits_graph
from rolling_scheduler.missa.tables.profile import ShopProfile, measure_profile
from rolling_scheduler.model.clock import NEVER

T = TypeVar("T")
R = TypeVar("R")

# The work of a counted iteration on each of two threads.
ITERATION_SWEEPS = 500  # of a graph
ITERATION_DISPATCHES = 600  # of the dispatching rule, in a shop that does not fit a graph
MAKESPAN_COST_UNIT = 0.1  # is small, since many jobs feel each delay in the tardiness, and only one in the makespan
LIST_TEMPERATURE = 0.6


class Worker:
    """One thread's means to build and improve solutions. Each is allocated on first use."""

    def __init__(self, pool: "WorkerPool", stream: Stream) -> None:
        self._pool = pool
        self._tables = pool.problem.tables
        self._resources = pool.problem.resources
        self.stream = stream
        self.evaluator = Evaluator(self._tables, self._resources, pool.problem.busy_reward)

    @cached_property
    def _list_annealer(self) -> ListAnnealer:
        return ListAnnealer(self._tables, self._resources, self._pool.profile, self.stream)

    @cached_property
    def _graph_annealer(self) -> GraphAnnealer:
        return GraphAnnealer(self._tables, self._resources, self.stream)

    @cached_property
    def _beam_search(self) -> BeamSearch:
        return BeamSearch(self._tables, self._resources, self._pool.profile, self._pool.target_planner, self.stream)

    @property
    def evaluation_count(self) -> int:
        """The solutions, moves and beam extensions that it has evaluated."""
        return sum(getattr(part, "evaluation_count", 0) for part in vars(self).values())

    def compute_prices(self, timetable: Timetable) -> Reals:
        """Returns the shadow prices of `timetable` for a beam search."""
        profile = self._pool.profile
        base_price = beam_search.BASE_PRICE * profile.weight_unit * (self._tables.makespan_term == NONE)
        margin = beam_search.PRICE_MARGIN * profile.time_unit
        softness = beam_search.PRICE_SOFTNESS * profile.time_unit
        return self._list_annealer.compute_prices(timetable, margin, base_price, softness)

    def construct(self, task: BeamTask, limit: WorkLimit) -> Solution:
        """Returns the solution that a beam search finds for `task`."""
        solution = self.evaluator.evaluate_order(*self._beam_search.decode(task, limit))
        timetable = solution.timetable
        pinned = self._tables.pinned
        if timetable.end.max() >= NEVER or (timetable.start[pinned] > self._tables.operations["pin"][pinned]).any():
            return self.evaluator.decode_keys(compute_positions(timetable.order), self.evaluator.get_choice(timetable))
        return solution

    def anneal(
        self, initial: Timetable, temperatures: tuple[float, float], limit: WorkLimit, busy_reward: float | None = None
    ) -> Solution:
        """Returns the best solution of an annealing. A `busy_reward` replaces the problem's, for the cycle's work."""
        annealer: Annealer
        if self._pool.uses_graph and busy_reward is None:
            annealer = self._graph_annealer
        else:
            annealer = self._list_annealer
            annealer.set_busy_reward(busy_reward or self.evaluator.busy_reward, busy_reward is not None)
        return self.evaluator.evaluate_order(*annealer.anneal(initial, temperatures, limit))


class WorkerPool:
    """What the parts of one search share. Only `map` leaves the calling thread."""

    def __init__(self, problem: CompiledProblem, budget: Budget) -> None:
        self.problem = problem
        self.tables = problem.tables
        self.budget = budget
        self.archive = Archive()
        self.rng = np.random.default_rng(budget.effort.seed)
        self.workers = [Worker(self, stream) for stream in create_streams(budget.effort.seed, budget.effort.threads)]
        self.evaluator = self.workers[0].evaluator
        self.uses_graph = not problem.busy_reward and fits_graph(problem.tables, problem.resources)
        estimate = estimate_graph_sweep_seconds if self.uses_graph else estimate_list_sweep_seconds
        self.sweep_seconds = estimate(problem.tables, problem.resources)
        self._executor = ThreadPoolExecutor(max(1, len(self.workers) - 1), "search")

    @cached_property
    def total_seconds(self) -> float:
        """The length of the search. If iterations are counted, it is the estimated time of their work."""
        effort = self.budget.effort
        if effort.iterations is None:
            return effort.seconds
        if effort.work_seconds is not None:
            return effort.work_seconds
        seconds = ITERATION_DISPATCHES * estimate_dispatch_seconds(self.tables, self.problem.resources)
        if self.uses_graph:
            seconds = ITERATION_SWEEPS * self.sweep_seconds
        return seconds * effort.iterations * effort.depth * max(1.0, 2 / len(self.workers))

    @cached_property
    def cost_unit(self) -> float:
        """The cost of delaying a mean job by one mean operation."""
        if self.tables.makespan_term != NONE:
            return MAKESPAN_COST_UNIT * self.tables.mean_duration
        job_terms = self.tables.job_terms
        return self.tables.mean_duration * float((job_terms["weight"] + job_terms["slope"]).mean())

    @property
    def temperature_unit(self) -> float:
        """The unit of temperatures. A list's moves are large, so there it follows the best tardiness for each job."""
        if self.uses_graph or self.tables.makespan_term != NONE:
            return self.cost_unit
        tardiness = self.archive.best.objective / len(self.tables.jobs) / self.cost_unit
        return self.cost_unit * float(np.clip(LIST_TEMPERATURE * np.sqrt(tardiness), 0.06, 3))

    @cached_property
    def initial_solution(self) -> Solution:
        """The best solution that the problem comes with."""
        return min([*self.problem.warm_starts, self.problem.greedy_solution], key=lambda solution: solution.cost)

    @cached_property
    def profile(self) -> ShopProfile:
        return measure_profile(self.tables, self.problem.resources, self.initial_solution.timetable)

    @cached_property
    def target_planner(self) -> TargetPlanner:
        return TargetPlanner(self.evaluator, self.profile)

    def map(self, function: Callable[[Worker, T], R], items: Sequence[T]) -> list[R]:
        """Applies `function` to the `items`. Each goes to a fixed worker, so that results do not depend on timing."""
        worker_count = min(len(self.workers), len(items))

        def run_worker(index: int) -> list[R]:
            self.budget.stopwatch.set_worker_index(index)
            return [function(self.workers[index], item) for item in items[index::worker_count]]

        if not items:
            return []
        futures = [self._executor.submit(run_worker, index) for index in range(1, worker_count)]
        results = [run_worker(0), *(future.result() for future in futures)]
        return [results[index % worker_count][index // worker_count] for index in range(len(items))]

    def close(self) -> None:
        """Ends the threads."""
        self._executor.shutdown()
