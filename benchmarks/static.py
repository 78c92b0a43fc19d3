"""Compares our search with CP-SAT, a tuned ATC rule and the paper's method, on a directory of problems."""

import argparse
import json
import math
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import geometric_mean, median

from benchmarks.common import print_header, print_row, solve
from benchmarks.cp_sat import can_express, solve_with_cp_sat
from benchmarks.study.measures import compute_measures
from rolling_scheduler.files.problems import read_problem
from rolling_scheduler.missa.effort import Effort, count_usable_cores
from rolling_scheduler.model.plan import Plan
from rolling_scheduler.model.problem import Problem
from simulation.policies.dispatching_rules import RULES, RuleParameters
from simulation.runs.offline import run_rule
from simulation.workshop.trace import Trace


def _run_atc(problem: Problem, setting: RuleParameters) -> float:
    return run_rule(Trace(problem), "atc", problem.cycle, parameters=setting).tardiness


def compute_hypervolumes(*groups: list[Plan]) -> list[float]:
    """Returns the median hypervolume of each of `groups`, with both objectives scaled to [0, 1] over all fronts."""
    metrics = compute_measures({number: [plan.front for plan in group] for number, group in enumerate(groups)})
    return [median(rows[:, -1]) for rows in metrics.values()]


def _get_median_tardiness(plans: list[Plan]) -> float:
    return median(plan.figures.tardiness for plan in plans)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of problems with no calendars, lags or pins")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--best", type=Path, help='JSON with {"static": {NAME: {"best_seen": TARDINESS}}}')
    arguments = parser.parse_args()
    best = json.loads(arguments.best.read_text())["static"] if arguments.best else {}
    seeds = range(1, arguments.seeds + 1)
    ratios = []
    print_header(
        "Problem",
        "Operations",
        "Ours, 1 s",
        "Ours, 10 s",
        "CP-SAT, 10 s (workers)",
        "Tuned ATC",
        "Paper",
        "Best seen",
        "Hypervolume, ours / paper",
        "Paper's seconds",
    )
    for path in sorted(arguments.folder.glob("*.json")):
        problem = read_problem(path)
        if not can_express(problem):
            raise SystemExit(f"{path} has rules that the CP-SAT model here does not. Use a folder of plain problems.")
        quick, slow = ([solve(problem, Effort(seconds, seed=seed)) for seed in seeds] for seconds in (1, 10))
        paper = [solve(problem, Effort(iterations=100, seed=seed), "paper") for seed in seeds]
        peer, workers = min((solve_with_cp_sat(problem, 10, workers), workers) for workers in {count_usable_cores(), 8})
        with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
            rule = min(pool.map(partial(_run_atc, problem), RULES["atc"]))
        if best_seen := best.get(path.stem, {}).get("best_seen"):
            ratios.append(_get_median_tardiness(slow) / best_seen)
        print_row(
            path.stem,
            *(
                f"{value:,.0f}"
                for value in (len(quick[0].operations), _get_median_tardiness(quick), _get_median_tardiness(slow))
            ),
            "no plan" if math.isinf(peer) else f"{peer:,.0f} ({workers})",
            *(
                f"{value:,.0f}" if value is not None else ""
                for value in (rule, _get_median_tardiness(paper), best_seen)
            ),
            "{:.2f} / {:.2f}".format(*compute_hypervolumes(quick, paper)),
            f"{median(plan.search.seconds for plan in paper if plan.search):.2f}",
        )
    if ratios:
        print(f"\nOurs at 10 s over best seen: geometric mean {geometric_mean(ratios):.3f}, worst {max(ratios):.3f}.")


if __name__ == "__main__":
    main()
