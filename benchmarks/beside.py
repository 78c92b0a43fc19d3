"""Compares the weighted tardiness of timed searches in this checkout and another, alternating in one run."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

from benchmarks.common import clamp_objective, generate_backlog, print_header, print_row
from benchmarks.factories import Document, generate_factory
from benchmarks.traces import FRESH_SEED
from rolling_scheduler.files.documents import write_document
from rolling_scheduler.files.problem_file import serialize_problem
from rolling_scheduler.model.clock import MINUTE
from rolling_scheduler.model.jobs import Pin
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.model.shop import CrewEntry, Operator

# It uses only the public API, which every release has. `solve` compiles the kernels before its time limit starts.
SOLVE_SCRIPT = """
import json, sys, time
from rolling_scheduler import load, solve
problem = load(sys.argv[1])
start_time = time.perf_counter()
schedule = solve(problem, **json.loads(sys.argv[2]))
print(json.dumps([schedule.tardiness, time.perf_counter() - start_time]))
"""
THIS_CHECKOUT = Path(__file__).resolve().parents[1]
PINNED_START = 60 * MINUTE


class Run(NamedTuple):
    label: str
    checkout: Path
    seconds: float


class Measurement(NamedTuple):
    tardiness: float
    wall_seconds: float


def add_pin(problem: Problem) -> Problem:
    """Pins the first operation of the job with the earliest due date to its fastest machine, at `PINNED_START`."""
    urgent_job = min(problem.jobs, key=lambda job: job.due)
    first, *others = urgent_job.operations
    pinned = replace(first, pin=Pin(min(first.options, key=first.options.get), PINNED_START))
    jobs = (replace(job, operations=(pinned, *others)) if job is urgent_job else job for job in problem.jobs)
    return replace(problem, jobs=tuple(jobs))


def add_operators(problem: Problem) -> Problem:
    """Adds a pool of one operator for each machine. They never constrain a plan, so the optimum is unchanged."""
    machines = {name: replace(machine, crew=(CrewEntry("run"),)) for name, machine in problem.shop.machines.items()}
    operators = [Operator(f"Operator {index + 1}", skills=("run",)) for index in range(len(machines))]
    shop = replace(problem.shop, machines=machines, operators={operator.id: operator for operator in operators})
    return replace(problem, shop=shop)


# Each takes a seed and the command's arguments.
SHOPS: dict[str, Callable[[int, argparse.Namespace], Document]] = {
    "factory": lambda seed, arguments: generate_factory(seed, arguments.orders),
    "plain": lambda seed, arguments: serialize_problem(generate_backlog(arguments.operations, seed=seed)),
    "pin": lambda seed, arguments: serialize_problem(add_pin(generate_backlog(arguments.operations, seed=seed))),
    "operators": lambda seed, arguments: serialize_problem(
        add_operators(generate_backlog(arguments.operations, seed=seed))
    ),
}


def solve_in_checkout(checkout: Path, path: Path, cache_directory: str | None = None, **options: float) -> Measurement:
    """Solves the problem at `path` in a subprocess that imports `checkout`. The `options` are those of `solve`."""
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    if cache_directory:
        environment["ROLLING_SCHEDULER_CACHE"] = cache_directory
    command = [sys.executable, "-c", SOLVE_SCRIPT, str(path), json.dumps(options)]
    return Measurement(*json.loads(subprocess.check_output(command, cwd=checkout, env=environment)))


def measure_shops(kind: str, runs: list[Run], path: Path, arguments: argparse.Namespace) -> list[float]:
    """Prints a row for each shop of `kind`, which it writes to `path`. Returns the geometric mean of each run."""
    print_header(f"{kind.capitalize()}, by seed", *(run.label for run in runs))
    results = []
    for seed in range(FRESH_SEED, FRESH_SEED + arguments.seeds):
        write_document(path, SHOPS[kind](seed, arguments))
        results.append(
            [solve_in_checkout(run.checkout, path, seconds=run.seconds, seed=seed).tardiness for run in runs]
        )
        print_row(seed, *(f"{tardiness:,.0f}" for tardiness in results[-1]))
    return [geometric_mean(map(clamp_objective, column)) for column in zip(*results, strict=True)]


def measure_compile_times(other_checkout: Path, path: Path) -> None:
    """Prints the wall time of a minimal search with an empty kernel cache. It writes each problem to `path`."""
    print_header("First search, with compiling", "This checkout (s)", "The other (s)")
    for kind in ("plain", "factory"):
        write_document(path, SHOPS[kind](FRESH_SEED, argparse.Namespace(operations=100, orders=20)))
        cells = []
        for checkout in (THIS_CHECKOUT, other_checkout):
            with tempfile.TemporaryDirectory() as cache_directory:
                cells.append(f"{solve_in_checkout(checkout, path, cache_directory, seconds=0.1).wall_seconds:.1f}")
        print_row(kind, *cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="a checkout whose dependencies are installed here")
    parser.add_argument("--shops", nargs="*", choices=SHOPS, default=list(SHOPS), help="the kinds of shop")
    parser.add_argument("--seeds", type=int, default=3, help="the number of shops of each kind")
    parser.add_argument("--seconds", type=float, nargs="+", default=[3], help="the time limits of this checkout")
    parser.add_argument("--other-seconds", type=float, nargs="+", help="those of the other, if they differ")
    parser.add_argument("--operations", type=int, default=2000, help="of each backlog")
    parser.add_argument("--orders", type=int, default=150, help="of each factory")
    parser.add_argument("--compile", action="store_true", help="also measure the first compile time")
    arguments = parser.parse_args()
    other_checkout = arguments.other.resolve()
    if not (other_checkout / "rolling_scheduler").is_dir():  # the import would fall back to the installed package
        parser.error(f"{other_checkout} is not a checkout: it has no rolling_scheduler directory")
    runs = [Run(f"This, {seconds:g} s", THIS_CHECKOUT, seconds) for seconds in arguments.seconds]
    other_limits = arguments.other_seconds or arguments.seconds
    runs += [Run(f"Other, {seconds:g} s", other_checkout, seconds) for seconds in other_limits]
    means = {}
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "shop.json")
        for kind in (kind for kind in SHOPS if kind in arguments.shops):
            means[kind] = measure_shops(kind, runs, path, arguments)
            print_row("Geometric mean", *(f"{mean:,.0f}" for mean in means[kind]))
            for seconds, baseline in zip(other_limits, means[kind][len(arguments.seconds) :], strict=True):
                print_row(f"Over the other at {seconds:g} s", *(f"{mean / baseline:.3f}" for mean in means[kind]))
            if kind in ("pin", "operators") and "plain" in means:
                pairs = zip(means[kind], means["plain"], strict=True)
                print_row("Over plain", *(f"{mean / plain_mean:.3f}" for mean, plain_mean in pairs))
        if arguments.compile:
            measure_compile_times(other_checkout, path)


if __name__ == "__main__":
    main()
