"""Measures how cost grows with size in a shop with every rule: a problem file against ten consecutive copies."""

import argparse
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from benchmarks.common import print_header, print_row
from rolling_scheduler import load
from rolling_scheduler.feasibility.checker import require_feasible
from rolling_scheduler.missa.compiled_problem import CompiledProblem
from rolling_scheduler.missa.effort import Effort
from rolling_scheduler.missa.evaluator import compute_positions
from rolling_scheduler.missa.tables.steering import Steering
from rolling_scheduler.model.clock import DAY
from rolling_scheduler.model.events import JobAdded
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.rolling.events.triggers import Trigger
from rolling_scheduler.rolling.planning.policy import Policy
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.floor_state import build_initial_events

COPY_INTERVAL = 14 * DAY


def _copy_job(job: Job, number: int) -> Job:
    operations = tuple(
        replace(op, waits_for=tuple(link._replace(job=f"{link.job}/{number}") for link in op.waits_for))
        for op in job.operations
    )
    due = None if job.due is None else job.due + number * COPY_INTERVAL
    return replace(
        job, id=f"{job.id}/{number}", operations=operations, release=job.release + number * COPY_INTERVAL, due=due
    )


def repeat_problem(problem: Problem, copy_count: int) -> Problem:
    materials = {}
    for name, material in problem.shop.materials.items():
        receipts = (
            receipt._replace(at=receipt.at + n * COPY_INTERVAL, id=None)
            for n in range(copy_count)
            for receipt in material.receipts
        )
        materials[name] = replace(material, stock=material.stock * copy_count, receipts=tuple(receipts))
    jobs = tuple(_copy_job(job, number) for number in range(copy_count) for job in problem.jobs)
    return replace(problem, shop=replace(problem.shop, materials=materials), jobs=jobs)


def _measure_cost(function: Callable[[], object]) -> tuple[float, float]:
    """Returns the minimum CPU milliseconds of five calls of `function`, and its peak allocation in megabytes."""
    seconds = []
    for _ in range(5):
        start_time = time.process_time()
        function()
        seconds.append(time.process_time() - start_time)
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return 1000 * min(seconds), peak / 2**20


def measure_costs(problem: Problem) -> dict[str, tuple[float, float]]:
    scheduler = Scheduler(problem.shop.clock, Policy(effort=Effort(iterations=1, threads=1, depth=0.1)))
    scheduler.apply_events([*build_initial_events(problem.shop), *(JobAdded(at=0, job=job) for job in problem.jobs)], 0)
    plan = scheduler.replan(0, Trigger("cycle")).plan
    snapshot = scheduler.build_snapshot(0)
    compiled = CompiledProblem(snapshot, Steering(), plan.operations)
    timetable = compiled.warm_starts[0].timetable
    keys = compute_positions(timetable.order)
    choice = compiled.evaluator.get_choice(timetable)

    def repair() -> None:
        fork = scheduler.fork()
        fork.apply_events([JobAdded(at=0, job=replace(problem.jobs[0], id="new"))], 0)
        fork.replan(0)

    return {
        "Decode": _measure_cost(lambda: compiled.evaluator.decode_keys(keys, choice)),
        "Check": _measure_cost(lambda: require_feasible(snapshot, plan)),
        "Mend": _measure_cost(repair),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problem", type=Path)
    problem = load(parser.parse_args().problem)
    small, large = (measure_costs(repeat_problem(problem, copy_count)) for copy_count in (1, 10))
    print_header("Task", "Time (ms)", "At ten times the size", "Ratio", "Memory (MB)", "At ten times the size", "Ratio")
    for task in small:
        pairs = zip(small[task], large[task], strict=True)
        print_row(
            task,
            *(
                cell
                for small_cost, large_cost in pairs
                for cell in (f"{small_cost:,.2f}", f"{large_cost:,.2f}", f"{large_cost / small_cost:.1f}")
            ),
        )


if __name__ == "__main__":
    main()
