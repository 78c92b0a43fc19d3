"""The swarm that improves solutions: a salp is a solution, and every offspring is annealed."""

import math

import numpy as np

from rolling_scheduler.missa.annealers import WorkLimit
from rolling_scheduler.missa.archive import Solution, sort_distinct
from rolling_scheduler.missa.kernels.layout import Reals
from rolling_scheduler.missa.pacing import plan_pacing
from rolling_scheduler.missa.variation import Genotype, cross_at_time, move_towards, reinsert_job
from rolling_scheduler.missa.worker_pool import Worker, WorkerPool

MOVE_RATE = 0.7  # the share of the offspring that the swarm move makes; the crossover makes the rest
LEADER_RATE = 0.3  # the share of the swarm moves that are the leader's
LEADER_STEP = 0.2  # the share of the way from the food to another salp that the leader moves
REINSERTION_RATE = 0.45  # the share of the swarm moves that reinsert one job instead, at the full breadth
MIN_DISTANCE = 0.5  # between salps at first, as a share of the mean distance in the initial population


class AnnealingSwarm:
    """Runs from the `initial_solutions` for `seconds`, or in a timed search until `share` of its time is used."""

    def __init__(self, pool: WorkerPool, initial_solutions: list[Solution], seconds: float, share: float) -> None:
        self.pool = pool
        self.pacing = plan_pacing(pool, seconds)
        self.salps: list[Solution] = []  # lowest cost first
        self.offspring: list[Solution | Genotype] = []  # not yet annealed
        self._initial_solutions = sort_distinct(initial_solutions)
        self._seconds = seconds
        self._share = share
        self._generation = 0
        self._initial_distance = 0.0
        self.food = self._initial_solutions[0]

    def populate(self) -> None:
        """Takes the best initial solutions. The previous plan is among them unless there is room for only one."""
        size = self.pacing.population_size
        previous = self.pool.problem.warm_starts[:1] if size > 1 else []
        others = [solution for solution in self._initial_solutions if not previous or solution is not previous[0]]
        solutions = sort_distinct(previous + others[: size - len(previous)])
        self.offspring = [solutions[index % len(solutions)] for index in range(size)]

    def has_next_generation(self) -> bool:
        """Returns whether the budget allows another iteration."""
        return self.pool.budget.allows_iteration(self._share)

    def move(self) -> None:
        """Makes some of the offspring by the swarm move."""
        for _ in range(self.pool.rng.binomial(self.pacing.offspring_count, MOVE_RATE) if self.salps else 0):
            self.offspring.append(self._move_salp())

    def _move_salp(self) -> Genotype:
        """A follower moves halfway to a better salp, and the leader searches near the food."""
        rng = self.pool.rng
        evaluator = self.pool.evaluator
        rank = int(rng.integers(len(self.salps)))
        salp = self.salps[rank].timetable
        if rng.random() >= REINSERTION_RATE * self.pacing.breadth:
            if rank and rng.random() >= LEADER_RATE:
                return move_towards(evaluator, salp, self.salps[rng.integers(rank)].timetable, 0.5, rng)
            if salp is not self.food.timetable:
                return move_towards(evaluator, self.food.timetable, salp, LEADER_STEP, rng)
        return reinsert_job(evaluator, salp, rng)

    def cross(self) -> None:
        """Makes the other offspring by crossing two random salps."""
        while self.salps and len(self.offspring) < self.pacing.offspring_count:
            parents = self.pool.rng.permutation(max(2, len(self.salps)))[:2] % len(self.salps)
            early, late = (self.salps[index].timetable for index in parents)
            self.offspring.append(cross_at_time(self.pool.evaluator, early, late, self.pool.rng))

    def _allot_seconds(self) -> float:
        """Returns the seconds of the current generation."""
        pacing = self.pacing
        budget = self.pool.budget
        if not self._generation:
            return min(self._seconds, budget.get_remaining_seconds(self._share)) * pacing.first_generation_share
        if budget.is_timed:
            return budget.get_remaining_seconds(self._share) / max(1, pacing.generation_count - self._generation)
        return self._seconds * (1 - pacing.first_generation_share) / (pacing.generation_count - 1)

    def search_neighbourhoods(self) -> None:
        """Anneals the offspring in parallel, and selects the survivors."""
        pool = self.pool
        rounds = len(self.offspring) / len(pool.workers)
        limit = WorkLimit(self._allot_seconds() / math.ceil(rounds), pool.budget)
        temperatures = self.pacing.compute_temperatures(max(1e-3, limit.seconds / pool.sweep_seconds), self._generation)

        def anneal(worker: Worker, child: Solution | Genotype) -> Solution:
            initial = child.timetable if isinstance(child, Solution) else worker.evaluator.decode_timetable(*child)
            return worker.anneal(initial, temperatures, limit)

        self.select_survivors(pool.map(anneal, self.offspring))
        self.offspring = []

    def select_survivors(self, children: list[Solution]) -> None:
        """Keeps the solutions of lowest cost. Any of the `children` that is close to a salp competes only with that.

        The minimum distance falls over time, and in the second half the population shrinks, so the swarm converges.
        """
        self.pool.archive.add_solutions(children)
        if not self._generation:
            distances = self._compute_distances(children[0], children)
            self._initial_distance = float(distances.sum()) / max(1, len(children) - 1)
        self._generation += 1
        remaining_share = max(0.0, 1 - self._generation / self.pacing.generation_count)
        capacity = max(2, math.ceil(self.pacing.population_size * min(1.0, 2 * remaining_share)))
        min_distance = MIN_DISTANCE * (1 + self.pacing.breadth) * self._initial_distance * remaining_share
        for child in children:
            if len(self.salps) < capacity or child.cost < self.salps[-1].cost:
                neighbours = np.flatnonzero(self._compute_distances(child, self.salps) <= min_distance)
                if not len(neighbours):
                    self.salps.append(child)
                elif child.cost < self.salps[neighbours[0]].cost:
                    self.salps[neighbours[-1]] = child
                self.salps = sort_distinct(self.salps)[:capacity]

    def _compute_distances(self, solution: Solution, others: list[Solution]) -> Reals:
        """Returns the mean difference in seconds between the starts of `solution` and of each of the `others`."""
        starts = np.array([other.timetable.start for other in others]).reshape(-1, len(solution.timetable.start))
        distances: Reals = np.abs(starts - solution.timetable.start).mean(axis=1)
        return distances

    def select_food(self) -> None:
        """Selects the better of two random salps, which ends the iteration."""
        self.food = self.salps[self.pool.rng.integers(len(self.salps), size=2).min()]
        self.pool.budget.iteration += 1
