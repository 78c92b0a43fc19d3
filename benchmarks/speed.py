"""How the search scales, and what it costs to start, on generated shops."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import geometric_mean, median

from benchmarks.common import clamp_objective, generate_backlog, print_header, print_row, select_names, solve
from benchmarks.factories import generate_factory, load_factory
from benchmarks.traces import FRESH_SEED
from rolling_scheduler.files.documents import write_document
from rolling_scheduler.files.problem_file import serialize_problem
from rolling_scheduler.missa.effort import Budget, Effort
from rolling_scheduler.missa.kernels.decoding import decode_active
from rolling_scheduler.missa.kernels.timing import time_solution
from rolling_scheduler.missa.search import search
from rolling_scheduler.missa.warmup import warm_up
from rolling_scheduler.model.clock import DAY
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.model.snapshot import Snapshot


def _time_command(*arguments: str, **variables: str) -> tuple[float, float]:
    """Runs the command with `arguments`, and returns its wall seconds and peak megabytes."""
    start_time = time.perf_counter()
    command = [sys.executable, "-m", "rolling_scheduler", *arguments]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=os.environ | variables)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"This failed: {' '.join(command)}")
    return time.perf_counter() - start_time, usage.ru_maxrss / 1024


def commands() -> None:
    print_header("Command", "Search (s)", "Whole command (s)", "Peak memory (MB)")
    with tempfile.TemporaryDirectory() as directory:
        shop = Path(directory, "shop.json")
        plan = Path(directory, "plan.json")
        print_row("`--help`", "", f"{median(_time_command('--help')[0] for _ in range(5)):.2f}", "")
        for label, size, seconds in (("first ever", 240, 1), ("", 240, 1), ("", 10_000, 0.5), ("", 50_000, 10)):
            write_document(shop, serialize_problem(generate_backlog(size)))
            arguments = "solve", str(shop), "--seconds", str(seconds), "--out", str(plan)
            wall, memory = _time_command(*arguments, ROLLING_SCHEDULER_CACHE=directory)
            searched = json.loads(plan.read_text())["search"]["seconds"]
            name = f"`solve --seconds {seconds}`, {size:,} operations{f', {label}' * bool(label)}"
            print_row(name, f"{searched:.2f}", f"{wall:.1f}", f"{memory:.0f}")


def _measure_evaluation_rate(problem: Problem, threads: int) -> float:
    reports = [solve(problem, Effort(4, seed=seed, threads=threads)).search for seed in range(3)]
    return median(report.evaluations / report.seconds for report in reports if report)


def moves() -> None:
    print_header("Operations", "Microseconds an evaluation, one thread", "Evaluations, two threads over one")
    for size in (240, 1000, 10_000):
        problem = generate_backlog(size)
        one = _measure_evaluation_rate(problem, 1)
        two = _measure_evaluation_rate(problem, 2)
        print_row(f"{size:,}", f"{1e6 / one:.2f}", f"{two / one:.2f}")


def deadlines() -> None:
    print_header("Operations", "Deadline (s)", "Worst overrun of five (ms)", "To a checked plan (s)")
    for size, seconds in ((240, 0.05), (240, 1), (1000, 0.1), (1000, 1), (10_000, 0.1), (10_000, 0.5), (50_000, 2)):
        problem = generate_backlog(size)
        overruns = []
        total_seconds = []
        for seed in range(5):
            start_time = time.perf_counter()
            report = solve(problem, Effort(seconds, seed=seed)).search
            total_seconds.append(time.perf_counter() - start_time)
            overruns.append(report.seconds - seconds if report else 0)
        print_row(f"{size:,}", seconds, f"{1000 * max(overruns):.0f}", f"{median(total_seconds):.2f}")


def _measure_microseconds(function: Callable[[], object]) -> float:
    def time_batch() -> float:
        start_time = time.perf_counter()
        for _ in range(200):
            function()
        return (time.perf_counter() - start_time) / 200 * 1e6

    return min(time_batch() for _ in range(15))


def _measure_evaluation_costs(problem: Problem) -> tuple[float, float, float, float]:
    result = search(Snapshot.from_problem(problem), Budget(Effort(iterations=1, threads=1)))
    evaluator = result.problem.evaluator
    tables = evaluator.tables
    timetable = result.best.timetable
    choice = evaluator.get_choice(timetable)
    return (
        timetable.end.max() / DAY,
        _measure_microseconds(lambda: decode_active(tables, evaluator.decoder, timetable.order, choice, 0)),
        _measure_microseconds(lambda: time_solution(tables, None, timetable, tables.machines.copy(), False)),
        1e6 / _measure_evaluation_rate(problem, 1),
    )


def _delay_jobs(problem: Problem, wait: Callable[[int], int]) -> Problem:
    waits = [(job, wait(number)) for number, job in enumerate(problem.jobs)]
    return replace(problem, jobs=tuple(replace(job, release=wait, due=(job.due or 0) + wait) for job, wait in waits))


def calendars() -> None:
    print_header("The same 500 operations", "Plan ends on day", "Decode (µs)", "Retime (µs)", "Search evaluation (µs)")
    full = generate_backlog(500, shifts=True, families=5)
    for name, problem in {
        "plain": generate_backlog(500),
        "shifts and setups": full,
        "the same, released a year on": _delay_jobs(full, lambda _: 52 * 7 * DAY),
        "the same, one job a week": _delay_jobs(full, lambda number: number * 7 * DAY),
    }.items():
        days, *costs = _measure_evaluation_costs(problem)
        print_row(name, f"{days:.0f}", *(f"{cost:.2f}" for cost in costs))


def measure_factory_threads(seconds: float = 5, factory_count: int = 3, order_count: int = 150) -> None:
    """Prints the throughput and the tardiness of two threads over those of one, in searches of `seconds`.

    The tardiness is also compared at equal processor time, since the kinds of evaluation differ in cost.
    """
    print_header(
        "Factory", "Evaluations, two threads over one", "Tardiness, the same", "Over one thread for twice as long"
    )
    ratios = []
    for seed in range(FRESH_SEED, FRESH_SEED + factory_count):
        problem = load_factory(seed, order_count)
        all_limits = Effort(seconds, threads=2), Effort(seconds, threads=1), Effort(2 * seconds, threads=1)
        plans = [solve(problem, search_limits) for search_limits in all_limits]
        rates = [plan.search.evaluations / plan.search.seconds for plan in plans]
        parallel, serial, long_serial = (clamp_objective(plan.figures.tardiness) for plan in plans)
        ratios.append((rates[0] / rates[1], parallel / serial, parallel / long_serial))
        print_row(seed, *(f"{ratio:.2f}" for ratio in ratios[-1]))
    print_row("Geometric mean", *(f"{geometric_mean(column):.2f}" for column in zip(*ratios, strict=True)))


def measure_large_factories(
    operation_count: int = 50_000, scale: int = 10, time_limits: Sequence[float] = (1, 5)
) -> None:
    """Prints the cost of the `solve` command, which checks its plan, for about `operation_count` operations.

    The shops have 14 * `scale` operators.
    """
    print_header(
        "Shop", "Operations", "Limit (s)", "Search (s)", "To a checked plan (s)", "Peak memory (MB)", "Tardiness"
    )
    generators = {
        "Operators and shifts": lambda: serialize_problem(
            generate_backlog(operation_count, 10 * scale, seed=FRESH_SEED, operators=7 * scale, shifts=True)
        ),
        "Factory with every rule": lambda: generate_factory(FRESH_SEED, operation_count // 6, scale),
    }
    with tempfile.TemporaryDirectory() as directory:
        problem_path = Path(directory, "shop.json")
        plan_path = Path(directory, "plan.json")
        for name, generate_document in generators.items():
            write_document(problem_path, generate_document())
            for seconds in time_limits:
                arguments = "solve", str(problem_path), "--seconds", str(seconds), "--out", str(plan_path)
                wall_seconds, megabytes = _time_command(*arguments)
                plan = json.loads(plan_path.read_text())
                costs = f"{plan['search']['seconds']:.2f}", f"{wall_seconds:.1f}", f"{megabytes:.0f}"
                print_row(name, f"{len(plan['operations']):,}", seconds, *costs, f"{plan['tardiness']:,.0f}")


def measure_factories() -> None:
    """Prints how the search scales with threads and with size in shops with operators."""
    warm_up("missa", True)
    measure_factory_threads()
    measure_large_factories()


def main() -> None:
    parts = {part.__name__: part for part in (commands, moves, deadlines, calendars)} | {"factories": measure_factories}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(parts)}; all by default")
    names = select_names(parts, parser.parse_args().parts)
    warm_up()
    for name in names:
        parts[name]()


if __name__ == "__main__":
    main()
