"""Solutions, and the archive of the best ones that a search has found."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rolling_scheduler.missa.kernels.layout import Indices, Reals, Records, Timetable
from rolling_scheduler.missa.kernels.ranking import PARETO_RANK, rank_scores

FRONT_SIZE = 20


class Solution(NamedTuple):
    """A timetable with its objective values."""

    timetable: Timetable  # never modified
    objective: float  # weighted seconds late, or the makespan
    busy: int  # seconds of processing in the cycle
    cost: float  # what the local search minimizes


def compute_pareto_ranks(scores: Reals) -> tuple[Indices, Records]:
    """Returns the row indices of `scores`, best first, and each row's front and crowding distance."""
    order = np.zeros(len(scores), np.int32)
    ranks = np.zeros(len(scores), PARETO_RANK)
    rank_scores(scores, ranks, order)
    return order, ranks


def sort_distinct(solutions: Iterable[Solution]) -> list[Solution]:
    """Returns one of the `solutions` for each cost, lowest cost first."""
    return sorted({solution.cost: solution for solution in solutions}.values(), key=lambda solution: solution.cost)


class Archive:
    """The Pareto front of all solutions that were added, and the one of lowest cost."""

    def __init__(self, capacity: int = FRONT_SIZE) -> None:
        self._capacity = capacity
        self._best: list[Solution] = []
        self.front: list[Solution] = []  # sorted by `objective`

    @property
    def best(self) -> Solution:
        return self._best[0]

    def add_solutions(self, solutions: Iterable[Solution]) -> None:
        """Keeps those of the `solutions` that belong on the front, or have the lowest cost so far."""
        solutions = list(solutions)
        self._best = sorted(self._best + solutions, key=lambda solution: solution.cost)[:1]
        # Of solutions with equal objective values, the ranking keeps the first.
        candidates = sorted(self.front + solutions, key=lambda solution: solution.cost)
        scores = np.array([(solution.objective, -solution.busy) for solution in candidates], float)
        order, ranks = compute_pareto_ranks(scores)
        front = [candidates[index] for index in order[: self._capacity] if ranks[index]["front"] == 0]
        self.front = sorted(front, key=lambda solution: solution.objective)
