"""How the annealing swarm divides its time.

A small shop gains most from a large population and many short annealings. A large shop, or one with many options,
takes so long to converge that it gains most from one long annealing on each thread. A sweep tries the moves of each
operation once. The constants were tuned on generated shops.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from rolling_scheduler.missa.annealers import compute_flexible_share
from rolling_scheduler.missa.kernels.layout import NONE
from rolling_scheduler.missa.worker_pool import WorkerPool

# The sweeps in which one annealing converges: `BASE_SWEEPS` at `BASE_SIZE` operations, and quadratic beyond that.
BASE_SWEEPS = 50
BASE_SIZE = 200
MIN_SWEEPS = 20
FLEXIBILITY_FACTOR = 6.0  # it takes this many times longer again if every operation has several options,
MAKESPAN_FACTOR = 16.0  # and at least this many times as long for the makespan, which most moves do not change
SETUP_MATRIX_FACTOR = 15.0  # on `MIN_SWEEPS`, since few of a sweep's moves suit a setup matrix
MIN_ANNEALING_SECONDS = 0.0007  # below this, the time would go to Python
MIN_OFFSPRING = 10  # below this offspring count for each thread, each thread runs one long annealing,
LONG_ANNEALING_SHARE = 0.85  # in this share of the time,
RECOMBINING_GENERATIONS = 4  # and these short generations combine the results
MAX_POPULATION = 100
# Temperatures are in units of `WorkerPool.temperature_unit`.
TEMPERATURE = 0.5  # at the start of an annealing that just converges; a longer one starts up to 1.4 times as high
WARM_START_TEMPERATURE = 0.15  # for a short search from the previous plan
FINAL_TEMPERATURE_RATIO = 0.25  # and less in a long annealing


@dataclass(frozen=True)
class Pacing:
    """The first generation has `population_size` salps, and each later one has `offspring_count` offspring."""

    population_size: int
    offspring_count: int
    generation_count: int
    first_generation_share: float  # of the time
    convergence_sweeps: float
    temperature: float
    max_temperature: float
    breadth: float = 0.0  # from 0 to 1; with time for very many offspring, a swarm can afford to explore more

    def compute_temperatures(self, sweeps: float, generation: int) -> tuple[float, float]:
        """Returns the initial and final temperature of an annealing of `sweeps` in this `generation`.

        With a `breadth` of 1, the first generation starts four times as high, and the last one half as high.
        """
        initial = min(self.max_temperature, self.temperature * (sweeps / self.convergence_sweeps) ** 0.25)
        final = initial * FINAL_TEMPERATURE_RATIO * min(1.0, BASE_SWEEPS / sweeps) ** 0.25
        factor = 4.0 * (0.5 / 4.0) ** min(1.0, generation / self.generation_count)
        return initial * factor**self.breadth, final * min(1.0, factor) ** self.breadth


def estimate_convergence_sweeps(pool: WorkerPool) -> float:
    """Estimates the sweeps in which one annealing converges."""
    size = pool.evaluator.operation_count / BASE_SIZE
    factor = 1 + FLEXIBILITY_FACTOR * compute_flexible_share(pool.tables) * min(1.0, size**2)
    if pool.tables.makespan_term != NONE:
        factor = max(factor, MAKESPAN_FACTOR)
    min_sweeps = MIN_SWEEPS * (SETUP_MATRIX_FACTOR if pool.tables.setups.size else 1)
    return max(min_sweeps, BASE_SWEEPS * max(size, size**2) * factor)


def plan_pacing(pool: WorkerPool, seconds: float) -> Pacing:
    """Divides `seconds` of each worker into generations, whose number is fixed if iterations are counted."""
    iterations = pool.budget.effort.iterations
    thread_count = len(pool.workers)
    is_warm = bool(pool.problem.warm_starts)
    is_small = pool.evaluator.operation_count <= 3 * BASE_SIZE
    width = max(2, thread_count) if is_small and (is_warm or iterations) else thread_count
    flexible_share = compute_flexible_share(pool.tables)
    # With options, a high temperature sends operations to slow machines.
    flexibility_cooling = 1 + 0.7 * flexible_share * (pool.tables.makespan_term == NONE and pool.uses_graph)
    temperature = pool.temperature_unit * TEMPERATURE / flexibility_cooling
    convergence_sweeps = estimate_convergence_sweeps(pool)
    create_pacing = partial(Pacing, convergence_sweeps=convergence_sweeps, temperature=temperature)
    total_offspring = max(1.0, seconds * thread_count / pool.sweep_seconds) / convergence_sweeps
    total_offspring /= max(1.0, total_offspring / 100) ** 0.2  # with ample time, each annealing gets longer too
    max_offspring = math.inf if iterations else seconds * thread_count / MIN_ANNEALING_SECONDS
    total_offspring = min(total_offspring, max_offspring)
    if total_offspring < MIN_OFFSPRING * max(2, width) or iterations == 1:
        generations = iterations or 1 + RECOMBINING_GENERATIONS * (max_offspring > 10 * RECOMBINING_GENERATIONS * width)
        max_temperature = pool.temperature_unit * WARM_START_TEMPERATURE if is_warm else 1.4 * temperature
        first_share = 1.0 if generations == 1 else LONG_ANNEALING_SHARE
        return create_pacing(width, width, generations, first_share, max_temperature=max_temperature)
    size = width * math.ceil(min(MAX_POPULATION, 0.8 * total_offspring**0.5) / width)
    first_share = min(0.5, 2 * size / total_offspring)
    later_offspring = total_offspring * (1 - first_share)
    generations = iterations or 1 + math.ceil(later_offspring / max(width, size / 3))
    offspring_count = width * math.ceil(later_offspring / (generations - 1) / width)
    max_breadth = min(1.0, 2 * flexible_share)  # without options, exploring only slows the swarm down
    breadth = float(np.interp(math.log10(total_offspring), (2, 3), (0, max_breadth)))
    return create_pacing(
        size, offspring_count, generations, first_share, max_temperature=1.4 * temperature, breadth=breadth
    )
