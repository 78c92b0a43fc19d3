"""Runs every method on every problem. Each group of runs is kept as a file, so a study can be resumed."""

import json
from functools import partial
from itertools import product
from pathlib import Path
from statistics import fmean, median

from joblib import Parallel, delayed

from benchmarks.study.methods import ABLATIONS, OURS, Method, Result, run_method, run_paper_method
from benchmarks.study.peers import PEERS
from rolling_scheduler.missa.effort import Effort
from rolling_scheduler.missa.paper import ITERATIONS
from rolling_scheduler.model.problem import Problem

Runs = dict[str, list[Result]]  # by method, one for each seed
Trials = dict[tuple[int, int, float], list[Result]]  # by population, iterations and crossover rate
SIZES = (40, 60, 80, 100)
RATES = (0.6, 0.7, 0.8, 0.9)
# In Taguchi's L16, the third column's level is the exclusive or of the first two.
L16 = [(SIZES[one], SIZES[other], RATES[one ^ other]) for one, other in product(range(4), repeat=2)]
# The parts that work between generations have few of them in the paper's time, so they get a longer trial too.
LONG_RUN_SECONDS = 1.0  # seconds
LONG_RUN_VARIANTS = "Ours", "Ours, no swarm move", "Ours, no crossover", "Ours, neither move"


class Study:
    def __init__(self, directory: Path, seeds: int) -> None:
        self._directory = directory
        self._seeds = range(1, seeds + 1)
        directory.mkdir(parents=True, exist_ok=True)

    def _load_or_run(self, label: str, method: Method, problem: Problem, **search_limits: float) -> list[Result]:
        file = self._directory / f"{label}, {len(self._seeds)} seeds.json"
        if not file.exists():
            tasks = (
                delayed(run_method)(method, problem, Effort(seed=seed, threads=1, **search_limits))
                for seed in self._seeds
            )
            file.write_text(json.dumps(Parallel(-1)(tasks)))
        return [Result(*result) for result in json.loads(file.read_text())]

    def _run_methods(self, name: str, methods: dict[str, Method], problem: Problem, **search_limits: float) -> Runs:
        return {
            title: self._load_or_run(f"{name} {title}", method, problem, **search_limits)
            for title, method in methods.items()
        }

    def compare(self, name: str, problem: Problem) -> Runs:
        """Runs every method on `problem` with the search budget of the paper's method."""
        runs = self._run_methods(name, {"Paper": run_paper_method, **ABLATIONS}, problem, iterations=ITERATIONS)
        seconds = median(r.seconds for r in runs["Paper"])
        evaluations = fmean(r.evaluations for r in runs["Paper"])
        runs |= self._run_methods(name, PEERS, problem, iterations=round(evaluations))
        return runs | self._run_methods(name, OURS, problem, seconds=seconds)

    def run_long_trials(self, name: str, problem: Problem) -> Runs:
        return self._run_methods(
            f"{name} longer", {title: OURS[title] for title in LONG_RUN_VARIANTS}, problem, seconds=LONG_RUN_SECONDS
        )

    def run_taguchi_trials(self, problem: Problem) -> Trials:
        return {
            (size, iterations, rate): self._load_or_run(
                f"L16 {size} {iterations} {rate}",
                partial(run_paper_method, population=size, crossover_rate=rate),
                problem,
                iterations=iterations,
            )
            for size, iterations, rate in L16
        }
