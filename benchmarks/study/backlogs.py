"""A paired test of the swarm move and the crossover, on generated shops that played no part in tuning.

Each cell is the mean change in log tardiness with its 95% interval. It is positive if the disabled operator gains.
"""

import argparse
import math
from collections.abc import Callable, Sequence

import numpy as np

from benchmarks.common import clamp_objective, generate_backlog, print_header, print_row, solve
from benchmarks.factories import load_factory
from benchmarks.study.methods import SWARMS, disable_operators
from benchmarks.study.tables import format_confidence_interval
from benchmarks.traces import FRESH_SEED, SETUPS, SHIFTS
from rolling_scheduler.missa.effort import Effort, count_usable_cores
from rolling_scheduler.model.problem import Problem

# Each takes a seed and an operation count.
SHOPS: dict[str, Callable[[int, int], Problem]] = {
    "plain": lambda seed, size: generate_backlog(size, seed=seed),
    "shifts": lambda seed, size: generate_backlog(size, seed=seed, **SHIFTS, **SETUPS),
    "people": lambda seed, size: generate_backlog(size, seed=seed, operators=10, **SETUPS),
    "factory": lambda seed, size: load_factory(seed, size // 6),
}
VARIANTS = {"No swarm move": {"move": True}, "No crossover": {"cross": True}}


def measure_changes(problem: Problem, search_limits: Effort, swarms: Sequence[str]) -> list[float]:
    """Returns the logarithm of each variant's tardiness over that of the unmodified search."""
    baseline = clamp_objective(solve(problem, search_limits).figures.tardiness)
    changes = []
    for operators in VARIANTS.values():
        with disable_operators(**operators, swarms=swarms):
            changes.append(math.log(clamp_objective(solve(problem, search_limits).figures.tardiness) / baseline))
    return changes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shops", nargs="+", choices=SHOPS, default=list(SHOPS), help="the kinds of shop")
    parser.add_argument("--seeds", type=int, default=10, help="the number of shops of each kind, at least 2")
    parser.add_argument("--seconds", type=float, default=2, help="of each search")
    parser.add_argument("--operations", type=int, default=800, help="the approximate size of each shop")
    parser.add_argument("--threads", type=int, default=count_usable_cores())
    parser.add_argument("--swarms", nargs="+", choices=SWARMS, default=list(SWARMS), help="the swarms to modify")
    arguments = parser.parse_args()
    if arguments.seeds < 2:
        parser.error(f"--seeds must be at least 2 for a confidence interval, got {arguments.seeds}")
    all_changes = []
    print_header("Shop", *VARIANTS)
    for name in arguments.shops:
        changes = []
        for seed in range(FRESH_SEED, FRESH_SEED + arguments.seeds):
            search_limits = Effort(arguments.seconds, seed=seed, threads=arguments.threads)
            changes.append(measure_changes(SHOPS[name](seed, arguments.operations), search_limits, arguments.swarms))
        print_row(name, *(format_confidence_interval(column, ".1%") for column in np.transpose(changes)))
        all_changes += changes
    print_row("All", *(format_confidence_interval(column, ".1%") for column in np.transpose(all_changes)))


if __name__ == "__main__":
    main()
