"""The study's tables, as Markdown on standard output."""

from collections.abc import Sequence
from statistics import fmean, median

import numpy as np
from scipy import stats

from benchmarks.common import print_header, print_row
from benchmarks.study.measures import MEASURES, compute_measures
from benchmarks.study.methods import ABLATIONS
from benchmarks.study.peers import PEERS
from benchmarks.study.running import LONG_RUN_SECONDS, Runs, Trials

MAIN = "Paper", *PEERS, "Ours"
MINIMIZATION_SIGNS = np.array([1, 1, 1, -1])  # turns each measure so that lower is better


def compute_indicators(runs: dict[str, Runs], methods: Sequence[str]) -> np.ndarray:
    """Returns an array indexed by problem, method, seed and measure, against the merged front of `methods`."""
    fronts = [{name: [result.front for result in problem[name]] for name in methods} for problem in runs.values()]
    return np.array([list(compute_measures(problem).values()) for problem in fronts])


def _print_comparison(title: str, runs: dict[str, Runs], methods: Sequence[str]) -> None:
    means = compute_indicators(runs, methods).mean(axis=2)
    best = means * MINIMIZATION_SIGNS == (means * MINIMIZATION_SIGNS).min(axis=1, keepdims=True)
    print(f"\n## {title}")
    print_header("Method", *(f"{measure}: mean (best in)" for measure in MEASURES))
    for name, metrics, wins in zip(methods, means.mean(axis=0), best.sum(axis=0), strict=True):
        print_row(name, *(f"{value:.3f} ({count})" for value, count in zip(metrics, wins, strict=True)))
    for index, measure in enumerate(MEASURES):
        print_header(measure, *methods)
        for name, metrics, wins in zip(runs, means[:, :, index], best[:, :, index], strict=True):
            print_row(name, *(f"**{f:.3f}**" if won else f"{f:.3f}" for f, won in zip(metrics, wins, strict=True)))


def format_confidence_interval(differences: np.ndarray, number_format: str) -> str:
    half_width = stats.sem(differences, axis=None) * stats.t.ppf(0.975, differences.size - 1)
    return f"{differences.mean():+{number_format}} ± {half_width:{number_format}}"


def _print_ablations(title: str, runs: dict[str, Runs]) -> None:
    """Prints each variant against the unmodified search, paired by problem and seed, with 95% intervals."""
    methods = [name for name in next(iter(runs.values())) if name.startswith("Ours")]
    volumes = compute_indicators(runs, methods)[..., -1]
    tardiness = np.log(
        [[[result.front[0][0] for result in problem[name]] for name in methods] for problem in runs.values()]
    )
    print(f"\n## {title}")
    print_header("Variant", "Change in hypervolume", "Change in least tardiness")
    for index, name in list(enumerate(methods))[1:]:
        print_row(
            name,
            format_confidence_interval(volumes[:, index] - volumes[:, 0], ".3f"),
            format_confidence_interval(tardiness[:, index] - tardiness[:, 0], ".1%"),
        )


def _print_search_costs(runs: dict[str, Runs]) -> None:
    print("\n## Least tardiness, and effort")
    print_header("Problem", *MAIN, "The paper's evaluations", "The paper's seconds")
    for name, problem in runs.items():
        tardiness = (f"{median(result.front[0][0] for result in problem[method]):,.0f}" for method in MAIN)
        paper = problem["Paper"]
        print_row(
            name, *tardiness, f"{fmean(r.evaluations for r in paper):,.0f}", f"{median(r.seconds for r in paper):.2f}"
        )


def _print_taguchi(trials: Trials) -> None:
    metrics = compute_measures({levels: [result.front for result in results] for levels, results in trials.items()})
    ratios = {levels: -10 * np.log10(np.mean(rows[:, MEASURES.index("IGD")] ** 2)) for levels, rows in metrics.items()}
    print("\n## Parameters: signal-to-noise ratio of IGD on mk03, in dB")
    print_header("Parameter", "Level 1", "Level 2", "Level 3", "Level 4", "Best")
    for column, name in enumerate(("Population", "Iterations", "Crossover rate")):
        levels = sorted({trial[column] for trial in ratios})
        means = {level: fmean(ratio for trial, ratio in ratios.items() if trial[column] == level) for level in levels}
        print_row(name, *(f"{level}: {mean:.1f}" for level, mean in means.items()), max(means, key=means.get))


def write_tables(runs: dict[str, Runs], long_runs: dict[str, Runs], trials: Trials) -> None:
    print("# The study\n\nThe paper's due dates were not available, so these are ours. Bold is best.")
    _print_comparison("The paper's method, with a part left out", runs, ["Paper", *ABLATIONS])
    _print_comparison("The paper's method and its peers, at equal evaluations", runs, ["Paper", *PEERS])
    _print_taguchi(trials)
    _print_comparison("Ours, at the paper's time, beside all of these", runs, ["Ours", "Paper", *ABLATIONS, *PEERS])
    _print_search_costs(runs)
    _print_ablations("Ours with a part left out, at the paper's time", runs)
    write_moves(long_runs)


def write_moves(long_runs: dict[str, Runs]) -> None:
    _print_ablations(f"Ours without one or both of its moves, at {LONG_RUN_SECONDS:g} s", long_runs)
