"""Measures release control, the penalty for late orders and maximum waits, on one thread.

usage: python -m benchmarks.constraints PROBLEMS_DIRECTORY [holds | late | waits | rolling] [--seconds S] [--seeds N]
"""

import argparse
import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from random import Random
from statistics import mean

from benchmarks.common import print_header, print_row, select_names, solve
from rolling_scheduler import load
from rolling_scheduler.missa.effort import Effort
from rolling_scheduler.missa.warmup import warm_up
from rolling_scheduler.model.clock import DAY
from rolling_scheduler.model.plan import Plan
from rolling_scheduler.model.preferences import Preferences
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.rolling.planning.policy import Policy
from simulation.runs.offline import simulate
from simulation.scenarios.disruptions import add_duration_noise
from simulation.workshop.trace import Trace

NOISE = 0.25  # the spread of real durations in rolling runs


def apply_preferences(problem: Problem, preferences: Preferences) -> Problem:
    return replace(problem, shop=replace(problem.shop, preferences=preferences))


def measure_floor_days(plan: Plan) -> float:
    """Returns the mean days from the first start of an order to its finish."""
    spans: dict[str, tuple[int, int]] = {}
    for placement in plan.operations:
        start, end = spans.get(placement.job, (placement.start, placement.end))
        spans[placement.job] = min(start, placement.start), max(end, placement.end)
    return mean(end - start for start, end in spans.values()) / DAY


def count_late_jobs(problem: Problem, plan: Plan) -> int:
    return sum(plan.finishes.compute_lateness(job) > 0 for job in problem.jobs)


def compare_preferences(path: Path, preferences: Preferences, efforts: list[Effort]) -> None:
    problem = load(path)
    print_header(path.stem, "Days on the floor", "Late orders", "Tardiness")
    results = []
    for label, variant in ("without", problem), ("with", apply_preferences(problem, preferences)):
        plans = [solve(variant, effort) for effort in efforts]
        metrics = [(measure_floor_days(plan), count_late_jobs(problem, plan), plan.figures.tardiness) for plan in plans]
        results.append([mean(column) for column in zip(*metrics, strict=True)])
        print_row(label, *(f"{value:,.1f}" for value in results[-1]))
    print_row("ratio", *(f"{new / old:.3f}" for old, new in zip(*results, strict=True)))


def measure_holds(directory: Path, efforts: list[Effort]) -> None:
    compare_preferences(directory / "factory/job-shop.json", Preferences(due_buffer=3 * DAY), efforts)


def measure_late_penalty(directory: Path, efforts: list[Effort]) -> None:
    compare_preferences(directory / "factory/backlog.json", Preferences(late_job_penalty=5 * DAY), efforts)


def measure_waits(directory: Path, efforts: list[Effort]) -> None:
    print_header("Instance", "Makespan", "Over best known")
    ratios = []
    for name, best in json.loads((directory / "records/best.json").read_text())["maxwait"].items():
        problem = load(directory / f"records/maxwait/{name}.json")
        makespan = mean(solve(problem, effort).figures.makespan or 0 for effort in efforts)
        ratios.append(makespan / best)
        print_row(name, f"{makespan:,.0f}", f"{ratios[-1]:.3f}")
    print_row("mean", "", f"{mean(ratios):.3f}")


def measure_rolling(directory: Path, efforts: list[Effort]) -> None:
    """Runs the job shop to its end with noisy durations. Each search gets a tenth of the time, for there are many."""
    problem = load(directory / "factory/job-shop.json")
    warm_up("missa", True)
    print_header("job-shop, rolling", "Days on the floor", "Share on time", "Tardiness")
    for label, preferences in ("without", Preferences()), ("with", Preferences(due_buffer=3 * DAY)):
        metrics = []
        for effort in efforts:
            trace = Trace(add_duration_noise(apply_preferences(problem, preferences), NOISE, Random(effort.seed)))
            policy = Policy(problem.cycle, effort.scale(0.1), mend=False)
            plan = simulate(trace, "missa", policy).build_executed_plan()
            on_time = 1 - count_late_jobs(problem, plan) / len(problem.jobs)
            metrics.append((measure_floor_days(plan), on_time, plan.figures.tardiness))
        print_row(label, *(f"{mean(column):,.3f}" for column in zip(*metrics, strict=True)))


BENCHMARKS: dict[str, Callable[[Path, list[Effort]], None]] = {
    "holds": measure_holds,
    "late": measure_late_penalty,
    "waits": measure_waits,
    "rolling": measure_rolling,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("directory", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    efforts = [Effort(seconds=arguments.seconds, seed=seed, threads=1) for seed in range(1, arguments.seeds + 1)]
    for name in select_names(BENCHMARKS, arguments.names):
        BENCHMARKS[name](arguments.directory, efforts)


if __name__ == "__main__":
    main()
