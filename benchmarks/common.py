"""Helpers shared by the benchmarks."""

import tempfile
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import httpx

from rolling_scheduler.feasibility.checker import require_feasible
from rolling_scheduler.feasibility.infeasibility import exclude_infeasible
from rolling_scheduler.files.documents import write_document
from rolling_scheduler.files.problem_file import serialize_problem
from rolling_scheduler.files.validation import validate_document
from rolling_scheduler.missa.effort import Budget, Effort
from rolling_scheduler.missa.search import Algorithm, search
from rolling_scheduler.missa.tables.steering import Steering
from rolling_scheduler.missa.warmup import warm_up
from rolling_scheduler.model.plan import Plan
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.service.client import connect
from simulation.runs.demo import DaemonProcess, start_daemon
from simulation.scenarios.forms import Scenario
from simulation.scenarios.generator import Generator
from simulation.scenarios.job_sources import copy_job
from simulation.workshop.trace import Trace


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*cells: str) -> None:
    print()
    print_row(*cells)
    print("|" + "---|" * len(cells))


def solve(problem: Problem, search_limits: Effort, algorithm: Algorithm = "missa") -> Plan:
    """Returns the plan with the lowest objective, after checking that it is feasible."""
    warm_up(algorithm, Snapshot.from_problem(problem).has_resources)
    snapshot = Snapshot.from_problem(problem)
    result = search(
        exclude_infeasible(snapshot), Budget(search_limits), algorithm, Steering(objective=problem.objective)
    )
    plan = result.build_front_plan(0)
    require_feasible(snapshot, plan)
    return plan


def clamp_objective(value: float) -> float:
    """Returns `value`, but at least one minute, so that a tardiness of 0 has a ratio and a logarithm."""
    return max(1.0, value)


def generate_scenario_trace(**scenario: Any) -> Trace:
    return Generator(validate_document(Scenario, {"shop": {}} | scenario)).generate_trace()


def generate_backlog(
    operations: int, machines: int | None = None, work: float = 60, seed: int | None = None, **shop: Any
) -> Problem:
    """Generates a problem whose jobs are all released at time 0, and about half of which must be late."""
    machines = machines or max(10, round(operations**0.5 / 2))
    due_factor = operations / machines / 10
    orders = {"count": operations // 10, "steps": [10, 10], "work": work, "due_factor": [1, 1 + due_factor]}
    scenario = {"shop": {"machines": machines} | shop, "orders": orders, "arrivals": {"per_day": 100_000}}
    problem = generate_scenario_trace(**scenario, **({} if seed is None else {"seed": seed})).problem
    return replace(problem, jobs=tuple(copy_job(job, job.id, 0) for job in problem.jobs))


@contextmanager
def run_daemon(problem: Problem, *flags: str, directory: Path | None = None) -> Iterator[DaemonProcess]:
    """Yields a ready daemon that has the machines of `problem` and none of its jobs."""
    with tempfile.TemporaryDirectory() as temporary_directory:
        write_document(shop := Path(temporary_directory, "shop.json"), serialize_problem(problem))
        with start_daemon(shop, (directory or Path(temporary_directory)) / "state", *flags) as daemon_process:
            threading.Thread(target=daemon_process.log.read, daemon=True).start()
            with create_client(daemon_process) as client:
                while not client.get(f"{daemon_process.url}/readyz").is_success:
                    time.sleep(0.02)
            yield daemon_process


def create_client(daemon_process: DaemonProcess) -> httpx.Client:
    return connect(f"{daemon_process.url}/api/v1")


def select_names(names: Iterable[str], requested: list[str]) -> list[str]:
    names = list(names)
    if unknown := set(requested) - set(names):
        raise SystemExit(f"Unknown: {', '.join(sorted(unknown))}. Choose from {', '.join(names)}.")
    return requested or names
