"""Our search and CP-SAT over the best known values of public instances, for several time limits and seeds."""

import argparse
import json
import math
import sys
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from benchmarks.best_known import BEST_KNOWN, read_instance
from benchmarks.common import clamp_objective, print_header, print_row, select_names, solve
from benchmarks.converters import read_oven_instances, read_shift_instances, read_skill_instances
from benchmarks.cp_sat import can_express, solve_with_cp_sat
from rolling_scheduler import InputError, Schedule, load
from rolling_scheduler.missa.effort import Effort, count_usable_cores
from rolling_scheduler.model.problem import Problem

CONVERTERS = {
    "ovens": (read_oven_instances, "helios-br/public-parallel-batch-scheduling"),
    "shifts": (read_shift_instances, "chgogos/1MSTDC"),
    "skills": (read_skill_instances, "youngkd/MSPSP-InstLib"),
}
OURS = "Ours"
PEER = "CP-SAT"
PLOT_COLUMNS = 4


class Instance(NamedTuple):
    name: str
    problem: Problem
    best_known: float


class Run(NamedTuple):
    solver: str
    seconds: float

    def __str__(self) -> str:
        return f"{self.solver}, {self.seconds:g} s"


SetRatios = dict[Run, list[float]]  # for each seed, the geometric mean over best known; infinite if a plan is missing


def _read_files(directory: Path, best_known: dict[str, float]) -> Iterator[Instance]:
    return (Instance(name, load(directory / f"{name}.json"), value) for name, value in best_known.items())


def _read_clones(clones: list[Path], set_name: str) -> Iterator[Instance]:
    return (Instance(name, read_instance(clones, set_name, name), best) for name, best in BEST_KNOWN[set_name].items())


def _read_converted(clone: Path, set_name: str) -> Iterator[Instance]:
    return (Instance(name, load(document), best) for name, document, best in CONVERTERS[set_name][0](clone))


def load_sets(arguments: argparse.Namespace) -> dict[str, list[Instance]]:
    """Loads the sets that `arguments` select. One that does not load is skipped, unless `--sets` names it."""
    readers: dict[str, Callable[[], Iterator[Instance]]] = {}
    if arguments.clones:
        readers |= {name: partial(_read_clones, arguments.clones, name) for name in BEST_KNOWN}
    if arguments.directory:
        best_known = json.loads((arguments.directory / "best.json").read_text())
        readers |= {name: partial(_read_files, arguments.directory / name, best_known[name]) for name in best_known}
    readers |= {name: partial(_read_converted, clone, name) for name in CONVERTERS if (clone := vars(arguments)[name])}
    sets = {}
    for name in select_names(readers, arguments.sets):
        try:
            sets[name] = list(islice(readers[name](), arguments.limit))
        except InputError as error:
            message = f'Set "{name}" does not load: {str(error).splitlines()[0]}'
            if arguments.sets:
                raise SystemExit(message) from error
            print(f"Skipped. {message}", file=sys.stderr)
    return sets


def solve_instance(instance: Instance, run: Run, seed: int, arguments: argparse.Namespace) -> float:
    """Returns the objective of `run`. A plan of ours that beats the best known value is saved for verification."""
    if run.solver == PEER:
        return solve_with_cp_sat(instance.problem, run.seconds, arguments.threads, seed)
    plan = solve(instance.problem, Effort(run.seconds, seed=seed, threads=arguments.threads))
    value = getattr(plan.figures, instance.problem.objective)
    if value < instance.best_known:
        Schedule(instance.problem, plan).save(arguments.out / f"{instance.name}-{value:.10g}.json")
    return value


def format_spread(values: list[float], number_format: str) -> str:
    """Returns the geometric mean of `values`, with their range if they differ. An infinite value is a missing plan."""
    if missing_count := sum(map(math.isinf, values)):
        return f"no plan in {missing_count} of {len(values)}"
    if min(values) == max(values):
        return f"{values[0]:{number_format}}"
    mean = geometric_mean(map(clamp_objective, values)) if min(values) == 0 else geometric_mean(values)
    return f"{mean:{number_format}} ({min(values):{number_format}} to {max(values):{number_format}})"


def measure_set(name: str, instances: list[Instance], runs: list[Run], arguments: argparse.Namespace) -> SetRatios:
    """Prints a row for each of the `instances`. CP-SAT runs only if its model can express all of them."""
    if not all(can_express(instance.problem) for instance in instances):
        runs = [run for run in runs if run.solver != PEER]
    print_header(name.capitalize(), "Best known", *map(str, runs))
    seeds = range(1, arguments.seeds + 1)
    ratios: dict[Run, list[list[float]]] = {run: [] for run in runs}  # by instance and seed
    for instance in instances:
        cells = []
        for run in runs:
            values = [solve_instance(instance, run, seed, arguments) for seed in seeds]
            ratios[run].append([clamp_objective(value) / clamp_objective(instance.best_known) for value in values])
            cells.append(format_spread(values, ",.0f"))
        print_row(instance.name, f"{instance.best_known:,.0f}", *cells)
    means = {run: np.exp(np.log(ratios[run]).mean(axis=0)).tolist() for run in runs}
    print_row("Over best known", "", *(format_spread(means[run], ".3f") for run in runs))
    return means


def plot_ratios(results: dict[str, SetRatios], path: Path) -> None:
    """Draws quality against time for each set. A point is omitted if some instance got no plan."""
    column_count = min(PLOT_COLUMNS, len(results))
    row_count = math.ceil(len(results) / column_count)
    figure = Figure((3.2 * column_count, 3.2 * row_count), layout="constrained")
    for index, (name, ratios) in enumerate(results.items(), 1):
        axes = figure.add_subplot(row_count, column_count, index)
        axes.axhline(1, color="grey", linewidth=0.7)
        for solver, marker in ((OURS, "o"), (PEER, "s")):
            if runs := sorted(run for run in ratios if run.solver == solver):
                means = [geometric_mean(ratios[run]) for run in runs]
                axes.plot([run.seconds for run in runs], means, marker=marker, label=solver)
        axes.set(title=name.capitalize(), xscale="log", xlabel="Seconds")
        axes.xaxis.set_major_formatter("{x:g}")
    figure.supylabel("Result over best known")
    figure.axes[0].legend(frameon=False)
    figure.savefig(path, dpi=90)


def create_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__)
    layout = "has SET/NAME.json problem files, and a best.json of {SET: {NAME: VALUE}}"
    parser.add_argument("directory", type=Path, nargs="?", help=layout)
    clones = f"of ScheduleOpt/benchmarks and jrc-rodec/FJSSP-W-Benchmarking, for {', '.join(BEST_KNOWN)}"
    parser.add_argument("--clones", type=Path, nargs="+", help=clones)
    for name, (_, repository) in CONVERTERS.items():
        parser.add_argument(f"--{name}", type=Path, metavar="CLONE", help=f"a clone of {repository}")
    parser.add_argument("--sets", nargs="+", default=[], help="by default, every set that loads")
    parser.add_argument("--limit", type=int, help="the maximum number of instances of each set")
    parser.add_argument("--seconds", type=float, nargs="+", default=[1, 10], help="our time limits")
    parser.add_argument("--peer", type=float, nargs="*", help="CP-SAT's, if they differ; with no values it is not run")
    parser.add_argument("--seeds", type=int, default=3, help="the number of seeds of each solver")
    parser.add_argument("--threads", type=int, default=count_usable_cores(), help="of each solver")
    parser.add_argument("--out", type=Path, default=Path("out/records"), help="the output directory")
    return parser


def main() -> None:
    parser = create_parser()
    arguments = parser.parse_args()
    if arguments.seeds < 1 or (arguments.limit is not None and arguments.limit < 1):
        parser.error("--seeds and --limit must be at least 1")
    sets = load_sets(arguments)
    if not sets or not all(sets.values()):
        parser.error("found no instances, or a set without any; check the directory and the clones")
    arguments.out.mkdir(parents=True, exist_ok=True)
    runs = [Run(OURS, seconds) for seconds in arguments.seconds]
    runs += [Run(PEER, seconds) for seconds in (arguments.seconds if arguments.peer is None else arguments.peer)]
    runs = list(dict.fromkeys(runs))
    results = {name: measure_set(name, instances, runs, arguments) for name, instances in sets.items()}
    print_header("Over best known", "Instances", *map(str, runs))
    for name, ratios in results.items():
        print_row(
            name, len(sets[name]), *(format_spread(ratios[run], ".3f") if run in ratios else "n/a" for run in runs)
        )
    plot_ratios(results, arguments.out / "records.png")
    print("\nEach cell is a geometric mean, with its range over the seeds. n/a: the CP-SAT model lacks a rule.")
    print(f"The plot, and any plans that beat a best known value, are in {arguments.out}.")


if __name__ == "__main__":
    main()
