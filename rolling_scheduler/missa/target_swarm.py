"""The swarm that builds solutions: a salp is a target finish for each order, which a beam search decodes."""

import math
from dataclasses import dataclass

import numpy as np

from rolling_scheduler.missa.annealers import WorkLimit
from rolling_scheduler.missa.archive import Solution, sort_distinct
from rolling_scheduler.missa.beam_search import MAX_WIDTH, BeamTask, estimate_dispatch_seconds
from rolling_scheduler.missa.job_targets import Targets
from rolling_scheduler.missa.kernels.layout import Reals
from rolling_scheduler.missa.worker_pool import Worker, WorkerPool

# The generations of a run, unless there is time for beams of the maximum width, or too little for narrow ones.
GENERATIONS = 7
CROSSING_GENERATIONS = 4
GROWTH = 14.0  # without crossover, the last generation takes this many times as long as the first
TASK_OVERHEAD_SECONDS = 0.001  # of Python, for each decoding
MAX_SOLUTION_COUNT = 20
PRICE_RATE = 0.7  # the weight of the food's prices in their moving average
FOLLOWER_STEP = 0.5  # the share of the way to its predecessor that a follower moves
CROSSOVER_START = 0.2  # the share of a run after which the prefix begins to grow,
MAX_PREFIX_SHARE = 0.9  # towards this share of the operations


@dataclass
class _Salp:
    targets: Targets
    solution: Solution | None = None  # of those targets


class TargetSwarm:
    """One salp for each worker. It can run several times, and continues from where it stopped."""

    def __init__(self, pool: WorkerPool) -> None:
        self._pool = pool
        self._planner = pool.target_planner
        self._salps: list[_Salp] = []  # best first
        self._prices: Reals | None = None
        self._prefix_length = 0
        self._dispatch_seconds = estimate_dispatch_seconds(pool.tables, pool.problem.resources)
        self.food = pool.initial_solution
        self.solutions: list[Solution] = []  # the best that it has built, lowest cost first
        self.recent_costs: list[float] = []
        self.schedule_run(0, crosses=False)

    def schedule_run(self, seconds: float, crosses: bool) -> None:
        """Divides `seconds` among the generations of the next run, which uses the crossover if it `crosses`."""
        affordable = seconds / (2 * self._dispatch_seconds + len(self._pool.workers) * TASK_OVERHEAD_SECONDS)
        count = max(
            min(CROSSING_GENERATIONS if crosses else GENERATIONS, affordable),
            2 * seconds / (self._dispatch_seconds * MAX_WIDTH),
            1,
        )
        weights = np.geomspace(1, 1 if crosses else GROWTH, round(count))
        self._time_shares = weights / weights[::-1].cumsum()[::-1]  # of the time that remains for each
        self._seconds = seconds
        self._deadline = self._pool.budget.elapsed + seconds if self._pool.budget.is_timed else math.inf
        self._crosses = crosses
        self._generation = 0

    def populate(self) -> None:
        """Plans the initial targets, from the previous plan if there is one."""
        if not self._salps:
            stream = self._pool.workers[0].stream
            if self._pool.problem.warm_starts:
                targets = self._planner.derive_targets(self.food.timetable, stream)
            else:
                targets = self._planner.plan_initial_targets(stream)
            self._salps = [_Salp(targets) for _ in self._pool.workers]

    def has_next_generation(self) -> bool:
        """Returns whether the run has generations and time left. Without a previous plan, the first always runs."""
        budget = self._pool.budget
        if budget.is_timed:
            self._seconds = self._deadline - budget.elapsed
        if not (self.solutions or self._pool.problem.warm_starts):
            return True
        return self._generation < len(self._time_shares) and self._seconds > 0 and not budget.stop.is_set()

    def move(self) -> None:
        """Corrects each salp's targets by its solution. Each follower then moves towards its predecessor."""

        def correct(worker: Worker, salp: _Salp) -> Targets:
            if salp.solution is None:
                return salp.targets
            return self._planner.correct_targets(salp.targets, salp.solution.timetable, worker.stream)

        positions = np.array(self._pool.map(correct, self._salps))
        for index in range(1, len(positions)):
            positions[index] += FOLLOWER_STEP * (positions[index - 1] - positions[index])
        self._salps = [_Salp(Targets(*position)) for position in positions]

    def cross(self) -> None:
        """Makes every child follow the food up to a position, which advances with each generation."""
        progress = self._generation / len(self._time_shares)
        share = MAX_PREFIX_SHARE * max(0.0, progress - CROSSOVER_START) / (1 - CROSSOVER_START)
        self._prefix_length = int(self._crosses * share * self._pool.evaluator.operation_count)

    def search_neighbourhoods(self) -> None:
        """Decodes each salp by a beam search, at the food's prices."""
        pool = self._pool
        prices = pool.workers[0].compute_prices(self.food.timetable)
        if self._prices is None or len(self.recent_costs) <= len(self._salps):  # the initial solution's are poor
            self._prices = prices.copy()
        self._prices = self._prices + PRICE_RATE * (prices - self._prices)
        seconds = self._seconds * self._time_shares[self._generation]
        limit = WorkLimit(seconds, pool.budget)
        tasks = [BeamTask(salp.targets, self.food.timetable, self._prices, self._prefix_length) for salp in self._salps]
        solutions = pool.map(lambda worker, task: worker.construct(task, limit), tasks)
        for salp, solution in zip(self._salps, solutions, strict=True):
            salp.solution = solution
        self._salps.sort(key=lambda salp: salp.solution.cost if salp.solution else math.inf)
        self.solutions = sort_distinct(self.solutions + solutions)[:MAX_SOLUTION_COUNT]
        self.recent_costs += [solution.cost for solution in solutions]
        pool.archive.add_solutions(solutions)
        self._seconds -= seconds
        self._generation += 1

    def select_food(self) -> None:
        """Selects the best solution so far."""
        self.food = min(self.food, self.solutions[0], key=lambda solution: solution.cost)
