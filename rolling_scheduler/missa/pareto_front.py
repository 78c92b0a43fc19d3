"""Fills the front between the least late solution and the busiest, by annealing with a rising reward for busy time."""

from functools import partial

from rolling_scheduler.missa.annealers import WorkLimit, estimate_list_sweep_seconds
from rolling_scheduler.missa.archive import Solution
from rolling_scheduler.missa.worker_pool import Worker, WorkerPool

SWEEPS = 200  # that it should have in total,
MIN_TIME_SHARE = 0.04  # within these shares of the search's time
MAX_TIME_SHARE = 0.08
REWARDS = 0.5, 2.0, 8.0, 32.0, 128.0  # for a busy second, in late seconds of a mean job
TEMPERATURE = 0.3  # multiplied by the reward, since a strong reward would otherwise reject every move
FINAL_TEMPERATURE_RATIO = 1 / 12


def compute_front_share(pool: WorkerPool) -> float:
    """Returns the share of a search's time that filling the front takes. A long search needs less of it."""
    seconds = SWEEPS * estimate_list_sweep_seconds(pool.tables, pool.problem.resources)
    return min(MAX_TIME_SHARE, max(MIN_TIME_SHARE, seconds / max(1e-9, pool.total_seconds)))


def fill_front(pool: WorkerPool) -> None:
    """Adds solutions to the archive's front, by two series of annealings, one from each of its ends."""
    budget = pool.budget
    solutions = [pool.archive.front[0], pool.archive.front[-1]]
    rounds = 1 if len(pool.workers) > 1 else len(solutions)
    for index, rewards in enumerate(zip(REWARDS, REWARDS[::-1], strict=True)):
        if budget.is_exhausted(1):
            return
        seconds = compute_front_share(pool) * pool.total_seconds / len(REWARDS)
        if budget.is_timed:
            seconds = budget.get_remaining_seconds(1) / (len(REWARDS) - index)
        anneal = partial(_anneal_with_reward, pool.cost_unit, WorkLimit(seconds / rounds, budget))
        solutions = pool.map(anneal, list(zip(solutions, rewards, strict=True)))
        pool.archive.add_solutions(solutions)


def _anneal_with_reward(cost_unit: float, limit: WorkLimit, worker: Worker, task: tuple[Solution, float]) -> Solution:
    solution, reward = task
    temperature = TEMPERATURE * cost_unit * max(1.0, reward)
    busy_reward = reward * cost_unit / worker.evaluator.tables.mean_duration
    return worker.anneal(solution.timetable, (temperature, temperature * FINAL_TEMPERATURE_RATIO), limit, busy_reward)
