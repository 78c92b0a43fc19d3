"""Measures the latency of the first response for a draft, for a quote and for the chart's data."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import Any

import httpx

from benchmarks.common import create_client, generate_backlog, print_header, print_row, run_daemon
from rolling_scheduler.files.job_forms import serialize_job
from rolling_scheduler.files.problems import read_problem
from rolling_scheduler.files.read_options import ReadOptions
from rolling_scheduler.missa.warmup import warm_up
from rolling_scheduler.model.problem import Problem

REPETITIONS = 7


@contextmanager
def _run_planned_daemon(problem: Problem) -> Iterator[httpx.Client]:
    """Yields a client of a daemon that has planned `problem`.

    The clock is nearly stopped, so missing reports trigger no repairs.
    """
    warm_up("missa", problem.shop.has_resources)
    with (
        run_daemon(problem, "--speed", "0.001", "--seconds", "1", "--background-cpu", "0") as daemon_process,
        create_client(daemon_process) as client,
    ):
        client.post("/jobs", json=[serialize_job(job) for job in problem.jobs]).raise_for_status()
        time.sleep(3)
        yield client


def _time_requests(request: Callable[[int], httpx.Response]) -> tuple[str, str]:
    times = []
    for number in range(REPETITIONS):
        start_time = time.perf_counter()
        request(number).raise_for_status()
        times.append(time.perf_counter() - start_time)
    return f"{median(times):.2f}", f"{max(times):.2f}"


def measure_first_responses(name: str, problem: Problem) -> None:
    jobs = problem.jobs
    machines = [machine_id for machine_id, machine in problem.shop.machines.items() if not machine.outside]

    def build_move_edit(number: int) -> dict[str, Any]:
        machine = next(iter(jobs[number].operations[0].options))
        return {"type": "move", "job": jobs[number].id, "step": 1, "machine": machine, "start": 600}

    edits: dict[str, Callable[[int], dict[str, Any]]] = {
        "A bar is moved": build_move_edit,
        "A machine is added": lambda number: {"type": "machine", "id": "New", "like": machines[number]},
        "An order is added": lambda number: {"type": "add_order", "id": "New", "job": serialize_job(jobs[number])},
    }
    with _run_planned_daemon(problem) as client:

        def time_edit(edit: Callable[[int], dict[str, Any]]) -> tuple[str, str]:
            return _time_requests(lambda number: client.post("/drafts", json={"edits": [edit(number)]}))

        for label, edit in edits.items():
            print_row(name, f"{sum(len(job.operations) for job in jobs):,}", label, *time_edit(edit))

        def request_quote(number: int) -> httpx.Response:
            return client.post("/quote", json=serialize_job(jobs[number]) | {"id": "New"})

        print_row(
            name, f"{sum(len(job.operations) for job in jobs):,}", "An order is quoted", *_time_requests(request_quote)
        )


def measure_chart(operations: int = 5000) -> None:
    with _run_planned_daemon(generate_backlog(operations)) as client:
        response = client.get("/chart")
        print_header("Bars", "The chart's data (kB)", f"Median of {REPETITIONS} (s)", "Worst (s)")
        print_row(
            f"{len(response.json()['bars']):,}",
            f"{len(response.content) / 1000:,.0f}",
            *_time_requests(lambda _: client.get("/chart")),
        )


def main() -> None:
    """Measures a generated shop, and then any problem files that are named."""
    print_header("Shop", "Operations", "Edit", f"First answer, median of {REPETITIONS} (s)", "Worst (s)")
    measure_first_responses("Generated", generate_backlog(1000))
    measure_first_responses("With 20 operators", generate_backlog(1000, 25, operators=20))
    for path in map(Path, sys.argv[1:]):
        measure_first_responses(path.stem, read_problem(path, ReadOptions()))
    measure_chart()


if __name__ == "__main__":
    main()
