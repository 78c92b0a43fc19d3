"""Measures the actual tardiness of orders, against the ATC rule with its best parameters in hindsight."""

import argparse
import math
import time
from dataclasses import replace
from itertools import islice
from pathlib import Path
from statistics import geometric_mean, mean, median, stdev

from scipy.stats import t as student

from benchmarks.common import print_header, print_row
from benchmarks.traces import (
    FRESH_SEED,
    generate_fresh_traces,
    generate_harder_traces,
    generate_operator_traces,
    generate_trace_pairs,
)
from rolling_scheduler.feasibility.checker import check_executed
from rolling_scheduler.missa.warmup import warm_up
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.settings import PlanningSettings
from simulation.policies.dispatching_rules import RULES
from simulation.results.measures import Run
from simulation.runs.offline import DEFAULT_SEARCH_SECONDS, LocalScheduler, run_scheduler, simulate
from simulation.scenarios.loading import read_trace
from simulation.workshop.trace import Reporting, Trace

SECTIONS = "fresh", "people", "standards", "harder", "peer", "steadiness", "windows"
STABILITY_SETTINGS = {
    "steadiness": [{"steadiness": length} for length in (0, 2, 5, 15, 60)],
    "windows": [{"settled": 0}, {"settled": 30}, {"settled": 60}, {"frozen": 60}, {"mend": False}],
}


def run_trace(trace: Trace, name: str = "missa", **settings: object) -> Run:
    if name not in RULES:
        warm_up(has_resources=Snapshot.from_problem(trace.problem).has_resources)
    policy = PlanningSettings.model_validate(settings).build_policy(trace.problem.cycle, DEFAULT_SEARCH_SECONDS)
    if name == "cp-sat":
        from benchmarks.cp_sat_replanner import CpSatReplanner

        result = run_scheduler(trace, name, LocalScheduler(trace.problem.shop, policy, CpSatReplanner()))
    else:
        result = simulate(trace, name, policy)
    if result.total.jobs_open or (not trace.events and check_executed(trace.problem, result.build_executed_plan())):
        raise SystemExit(f"The run of {name} left jobs open or broke a rule.")
    return result


def _get_tardiness_per_job(result: Run) -> float:
    """Returns the weighted tardiness per job, but at least 0.05, so that a trace with no late job has a ratio."""
    return max(0.05, result.total.weighted_tardiness_per_job or 0.0)


def _measure_tardiness(trace: Trace, name: str = "missa", **settings: object) -> float:
    return _get_tardiness_per_job(run_trace(trace, name, **settings))


def _read_traces(path: Path) -> dict[str, Trace]:
    return {file.stem: read_trace(file)[0] for file in (sorted(path.glob("*.json")) if path.is_dir() else [path])}


def measure_given_traces(cases: dict[str, Trace], seeds: int, **search_limits: object) -> None:
    print_header("Trace", "ATC", "Ours", "Each seed", "Ratio", "On time, ours / ATC", "Nervousness", "Slowest run (s)")
    ratios = []
    for name, trace in cases.items():
        runs = []
        slowest = 0.0
        for seed in range(1, seeds + 1):
            start_time = time.perf_counter()
            runs.append(run_trace(trace, seed=seed, **search_limits))
            slowest = max(slowest, time.perf_counter() - start_time)
        rule = run_trace(trace, "atc")
        tardiness = [_get_tardiness_per_job(result) for result in runs]
        ratios.append(median(tardiness) / _get_tardiness_per_job(rule))
        print_row(
            name,
            f"{_get_tardiness_per_job(rule):.1f}",
            f"{median(tardiness):.1f}",
            ", ".join(f"{value:.1f}" for value in tardiness),
            f"{ratios[-1]:.2f}",
            f"{median(result.total.on_time or 0 for result in runs):.0%} / {rule.total.on_time:.0%}",
            f"{median(result.total.nervousness or 0 for result in runs):.1%}",
            f"{slowest:.0f}",
        )
    print(f"\nGeometric mean of the ratios: {geometric_mean(ratios):.3f}.")


def _compute_confidence_interval(values: list[float]) -> tuple[float, float, float]:
    half_width = (
        student.ppf(0.975, len(values) - 1) * stdev(values) / math.sqrt(len(values)) if values[1:] else math.inf
    )
    return mean(values), mean(values) - half_width, mean(values) + half_width


def _format_ratio(pairs: list[tuple[float, float]]) -> str:
    ratios = map(math.exp, _compute_confidence_interval([math.log(ours / other) for other, ours in pairs]))
    return "{:.2f}, 95% interval {:.2f} to {:.2f}".format(*ratios)


def compare_with_rule(cases: dict[str, Trace], **settings: object) -> None:
    print_header("Trace", "ATC", "Ours", "Ratio")
    pairs = []
    for name, trace in cases.items():
        pairs.append((rule := _measure_tardiness(trace, "atc"), ours := _measure_tardiness(trace, **settings)))
        print_row(name, f"{rule:.1f}", f"{ours:.1f}", f"{ours / rule:.2f}")
    gains = _compute_confidence_interval([rule - ours for rule, ours in pairs])
    print("\nMean gain {:.0f} weighted minutes a job, 95% interval {:.0f} to {:.0f}.".format(*gains))
    print(f"Geometric mean ratio {_format_ratio(pairs)}.")


def measure_learning(trace_pairs: dict[str, tuple[Trace, Trace]], **search_limits: object) -> None:
    print_header("Trace", "Wrong: ATC", "Not learning", "Learning", "Right: not learning", "Learning")
    rows = []
    for name, (wrong, right) in trace_pairs.items():
        ours = [
            _measure_tardiness(trace, learn_times=learns, **search_limits)
            for trace in (wrong, right)
            for learns in (False, True)
        ]
        rows.append([_measure_tardiness(wrong, "atc"), *ours])
        print_row(name, *(f"{tardiness:.1f}" for tardiness in rows[-1]))
    _, without_learning, learning, right, _ = means = [mean(column) for column in zip(*rows, strict=True)]
    print_row("Mean", *(f"{tardiness:.1f}" for tardiness in means))
    print(
        f"\nLearning wins back "
        f"{(without_learning - learning) / (without_learning - right):.0%} of what the wrong standards add."
    )


def measure_harder_floors(cases: dict[str, Trace], **search_limits: object) -> None:
    print_header("Floor", "ATC", "Ours", "Ratio", "ATC that sees the floor")
    for name, trace in cases.items():
        rule = _measure_tardiness(trace, "atc")
        ours = _measure_tardiness(trace, **search_limits)
        informed_rule = (
            _measure_tardiness(replace(trace, reporting=Reporting()), "atc") if trace.reporting.batch_interval else rule
        )
        print_row(name, f"{rule:.1f}", f"{ours:.1f}", f"{ours / rule:.2f}", f"{informed_rule:.1f}")


def compare_with_cp_sat(cases: dict[str, Trace], **search_limits: object) -> None:
    print_header("Trace", "ATC", "CP-SAT", "Ours", "Ours over CP-SAT", "Planning, CP-SAT / ours (s)")
    pairs = []
    for name, trace in cases.items():
        seconds = []
        tardiness = []
        for policy in "cp-sat", "missa":
            start_time = time.perf_counter()
            tardiness.append(_measure_tardiness(trace, policy, **search_limits))
            seconds.append(f"{time.perf_counter() - start_time:.0f}")
        pairs.append((peer := tardiness[0], ours := tardiness[1]))
        print_row(
            name,
            f"{_measure_tardiness(trace, 'atc'):.1f}",
            f"{peer:.1f}",
            f"{ours:.1f}",
            f"{ours / peer:.2f}",
            " / ".join(seconds),
        )
    print(f"\nGeometric mean of ours over CP-SAT {_format_ratio(pairs)}.")


def measure_stability(cases: dict[str, Trace], settings: list[dict[str, object]], **search_limits: object) -> None:
    print_header("Setting", "Nervousness", "Tardiness over ATC's")
    rules = [_measure_tardiness(trace, "atc") for trace in cases.values()]
    for setting in settings:
        results = [run_trace(trace, **setting, **search_limits) for trace in cases.values()]
        ratio = geometric_mean(
            _get_tardiness_per_job(result) / rule for result, rule in zip(results, rules, strict=True)
        )
        nervousness = mean(result.total.nervousness or 0 for result in results)
        print_row(*(f"{key} = {value}" for key, value in setting.items()), f"{nervousness:.1%}", f"{ratio:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", help=f"a trace, a folder of traces, or one of: {', '.join(SECTIONS)}")
    parser.add_argument("files", nargs="*", type=Path, help="for peer: traces; for standards: a wrong and a right one")
    parser.add_argument("--tuning", action="store_true", help="generate other traces than the reported ones")
    parser.add_argument("--orders", type=int, help="in each generated trace")
    parser.add_argument("--traces", type=int, help="run only the first so many")
    parser.add_argument("--iterations", type=int, help="of a search on one thread, in place of its half second")
    parser.add_argument("--settled", default=0, help="the length of the settled window, for fresh and people")
    parser.add_argument("--seeds", type=int, default=3, help="for given traces")
    arguments = parser.parse_args()
    section = arguments.what
    iterations = arguments.iterations or (1 if arguments.what in STABILITY_SETTINGS else None)
    if section not in SECTIONS and not Path(section).exists():
        parser.error(f"{section} is neither a file, a folder nor one of: {', '.join(SECTIONS)}.")
    if section == "peer" and iterations:
        parser.error("the peer is given the same time, so --iterations does not apply.")
    search_limits = {"iterations": iterations, "threads": 1} if iterations else {}
    if section not in SECTIONS:
        return measure_given_traces(_read_traces(Path(section)), arguments.seeds, **search_limits)
    cases = {name: trace for path in arguments.files for name, trace in _read_traces(path).items()}
    if section == "standards" and cases:
        if len(cases) != 2:
            parser.error("give two traces: one with wrong standards, and its twin with right ones.")
        return measure_learning({next(iter(cases)): tuple(cases.values())}, **search_limits)
    generate = {
        "people": generate_operator_traces,
        "standards": generate_trace_pairs,
        "harder": generate_harder_traces,
    }.get(section, generate_fresh_traces)
    cases = cases or generate(1 if arguments.tuning else FRESH_SEED, *filter(None, [arguments.orders]))
    cases = dict(islice(cases.items(), arguments.traces))
    if section in STABILITY_SETTINGS:
        return measure_stability(cases, STABILITY_SETTINGS[section], **search_limits)
    if section in ("fresh", "people"):
        return compare_with_rule(cases, settled=arguments.settled, **search_limits)
    return {"standards": measure_learning, "harder": measure_harder_floors, "peer": compare_with_cp_sat}[section](
        cases, **search_limits
    )


if __name__ == "__main__":
    main()
