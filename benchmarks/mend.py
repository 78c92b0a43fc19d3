"""Measures the CPU time of a repair for a new order, excluding its search, with 1,000 open operations."""

import gc
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from benchmarks.common import generate_backlog, print_header, print_row
from rolling_scheduler.feasibility.checker import require_feasible
from rolling_scheduler.missa.compiled_problem import CompiledProblem
from rolling_scheduler.missa.effort import Effort
from rolling_scheduler.model.events import JobAdded
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.rolling.events.triggers import Trigger
from rolling_scheduler.rolling.planning.policy import Policy
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.floor_state import build_initial_events
from rolling_scheduler.service.storage import records
from rolling_scheduler.service.worker.loop import GC_THRESHOLDS

PEOPLE = {"operators": 10, "skills": 3, "shifts": True, "families": 5, "tools": 4}  # ten on each of two shifts
SHOPS: dict[str, dict[str, Any]] = {"Machines only": {}, "20 operators, shifts, setups and tools": PEOPLE}


def _measure_min_milliseconds(function: Callable[[], object]) -> float:
    """Returns the minimum CPU milliseconds of nine calls of `function`."""
    seconds = []
    for _ in range(9):
        start_time = time.process_time()
        function()
        seconds.append(time.process_time() - start_time)
    return 1000 * min(seconds)


def _measure_phases(problem: Problem) -> list[float]:
    scheduler = Scheduler(problem.shop.clock, Policy(effort=Effort(iterations=1, threads=1, depth=0.1)))
    scheduler.apply_events([*build_initial_events(problem.shop), *(JobAdded(at=0, job=job) for job in problem.jobs)], 0)
    scheduler.replan(0, Trigger("cycle"))
    scheduler.apply_events([JobAdded(at=0, job=replace(problem.jobs[0], id="new"))], 0)
    replan = scheduler.begin_replan(0, scheduler.pop_triggers(), False)
    task = replan.task
    outcome = replan.task.search()
    dispatch = scheduler.finish_replan(replan, task.select_plan(outcome), 0)
    gc.freeze()
    return [
        _measure_min_milliseconds(lambda: scheduler.begin_replan(0, replan.triggers, False)),
        _measure_min_milliseconds(lambda: CompiledProblem(task.snapshot, task.steering, task.last)),
        _measure_min_milliseconds(lambda: task.select_plan(outcome)),
        _measure_min_milliseconds(lambda: require_feasible(replan.snapshot, dispatch.plan)),
        _measure_min_milliseconds(lambda: records.encode(dispatch)),
    ]


def main() -> None:
    """Prints a row for each shop."""
    gc.set_threshold(*GC_THRESHOLDS)  # as a worker does
    print_header("Shop", "Snapshot (ms)", "Tables (ms)", "Rows (ms)", "Check (ms)", "Encoding (ms)", "In all (ms)")
    for name, shop_options in SHOPS.items():
        phase_times = _measure_phases(generate_backlog(1000, 25, **shop_options))
        print_row(name, *(f"{phase_time:.0f}" for phase_time in (*phase_times, sum(phase_times))))


if __name__ == "__main__":
    main()
