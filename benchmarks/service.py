"""Measures the daemon under a high report rate, when an order arrives, with a long history, and over many cycles."""

import argparse
import itertools
import os
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import httpx
import numpy as np

from benchmarks.common import (
    create_client,
    generate_backlog,
    generate_scenario_trace,
    print_header,
    print_row,
    run_daemon,
    select_names,
)
from benchmarks.crashes import get_worker_pids
from benchmarks.flood import Request, send_streams
from rolling_scheduler.files.documents import write_document
from rolling_scheduler.files.job_forms import serialize_job
from rolling_scheduler.files.problem_file import parse_problem, serialize_problem
from rolling_scheduler.missa.warmup import warm_up
from rolling_scheduler.model.clock import HOUR
from rolling_scheduler.model.events import Event, JobAdded, WorkReport
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.service.runtime.checkpoints import CHECKPOINT_INTERVAL, checkpoint_and_prune, store_listings
from rolling_scheduler.service.runtime.startup import open_daemon
from rolling_scheduler.service.settings import Settings
from simulation.runs.demo import DaemonProcess

RATES = (500, 1000, 2000)
READS = 50
SECONDS = 20
OPEN_OPERATIONS = 5000
TERMINALS = 5
ARRIVAL_SIZES = (200, 0), (OPEN_OPERATIONS, 0), (1000, 20)  # open operations, and operators
SHIFTS = {"early": {"hours": {"mon-fri": ["06:00-14:00"]}}, "late": {"hours": {"mon-fri": ["14:00-22:00"]}}}


def _generate_terminal_requests(jobs: list[Job]) -> Iterator[Request]:
    """Yields a start, 18 progress reports and a finish per step. All are off plan, so they trigger repairs."""
    for job in jobs:
        for op in job.operations:
            work = {"job": job.id, "step": op.step, "machine": next(iter(op.options))}
            yield "/events", work | {"type": "started"}
            yield from (("/events", work | {"type": "progress", "done": share / 19}) for share in range(1, 19))
            yield "/events", work | {"type": "finished"}


def _add_jobs(client: httpx.Client, jobs: tuple[Job, ...]) -> None:
    client.post("/jobs", json=list(map(serialize_job, jobs))).raise_for_status()
    client.get("/plan?after=1&wait=60").raise_for_status()


def measure_load(rates: Sequence[int] = RATES) -> None:
    """Sends each rate to a new daemon in which a search is running."""
    times = "median (ms)", "99th percentile (ms)"
    print_header(
        *("Reports sent a second", "Taken", "Refused"),
        *(f"{label}: {figure}" for label in ("Report", "Queue", "Refusal") for figure in times),
        *("Mends", "Open operations", "Daemon's peak memory (MB)"),
        *("Daemon's CPU time (%)", "Event loop's wait for a CPU (%)"),
    )
    for rate in rates:
        problem = generate_backlog(OPEN_OPERATIONS + rate * SECONDS // 20)
        with (
            run_daemon(problem, "--speed", "1", "--seconds", "3600") as daemon_process,
            create_client(daemon_process) as client,
        ):
            _add_jobs(client, problem.jobs)
            client.post("/replan")
            before = client.get("/status").json()
            terminals = [
                _generate_terminal_requests(list(problem.jobs[first::TERMINALS])) for first in range(TERMINALS)
            ]
            queues = ((f"/machines/{name}/queue", None) for name in itertools.cycle(problem.shop.machines))
            times_before = _read_cpu_times(daemon_process.process.pid)
            reports, reads = send_streams(daemon_process.url, SECONDS, (rate, _interleave(terminals)), (READS, queues))
            cpu_shares = (_read_cpu_times(daemon_process.process.pid) - times_before) / reports.seconds
            after = client.get("/status").json()
            peak = _read_kilobytes(daemon_process.process.pid, "status", "VmHWM") / 1000
        values = [
            f"{figure:.1f}" if latencies else "-"
            for latencies in (reports.answered, reads.answered, reports.refused)
            for figure in np.percentile(latencies or [0], [50, 99]) * 1000
        ]
        accepted_rate, rejected_rate = (
            f"{len(latencies) / reports.seconds:,.0f}" for latencies in (reports.answered, reports.refused)
        )
        repair_count = after["plan_version"] - before["plan_version"]
        resources = (f"{value:.0f}" for value in (peak, *100 * cpu_shares))
        print_row(
            f"{rate:,}",
            accepted_rate,
            rejected_rate,
            *values,
            repair_count,
            f"{after['open_operations']:,}",
            *resources,
        )


def _read_cpu_times(pid: int) -> np.ndarray:
    """Returns the seconds that a process has run, and those that its main thread has waited in the run queue."""
    user_ticks, system_ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    waited_nanoseconds = int(Path(f"/proc/{pid}/schedstat").read_text().split()[1])
    return np.array([(int(user_ticks) + int(system_ticks)) / os.sysconf("SC_CLK_TCK"), waited_nanoseconds / 1e9])


def _interleave(terminals: list[Iterator[Request]]) -> Iterator[Request]:
    return map(next, itertools.cycle(terminals))


def _add_operators(problem: Problem, operators: int) -> Problem:
    """Each machine needs one of four skills. Each operator has two of them, and works the early or the late shift."""
    if not operators:
        return problem
    document = serialize_problem(problem) | {"start": "2027-01-04T06:00", "calendars": SHIFTS}
    document["operators"] = [
        {"id": f"P{n}", "calendar": list(SHIFTS)[n % 2], "skills": [f"S{(n // 2 + offset) % 4}" for offset in (0, 1)]}
        for n in range(operators)
    ]
    for number, machine in enumerate(document["machines"]):
        machine["crew"] = [{"skill": f"S{number % 4}"}]
    return parse_problem(document)


def measure_arrival(orders: int = 20, sizes: Sequence[tuple[int, int]] = ARRIVAL_SIZES) -> None:
    """Times a new order from its request until a machine's queue shows the plan that has it."""
    print_header("Open operations", "Operators", "A search is running", "Median (ms)", "Worst (ms)")
    warm_up("missa", True)
    for (size, operators), searching in itertools.product(sizes, (False, True)):
        problem = _add_operators(generate_backlog(size), operators)
        times = []
        with (
            run_daemon(problem, "--speed", "0.001", "--seconds", "3600") as daemon_process,
            create_client(daemon_process) as client,
        ):
            _add_jobs(client, problem.jobs)
            if searching:
                client.post("/replan")
            queue = f"/machines/{next(iter(problem.shop.machines))}/queue?limit=0"
            for number in range(orders):
                time.sleep(0.2)
                version = client.get(queue).json()["version"]
                start_time = time.perf_counter()
                client.post("/jobs", json=serialize_job(replace(problem.jobs[number], id=f"new-{number}")))
                while client.get(queue).json()["version"] == version:
                    time.sleep(0.01)
                times.append(time.perf_counter() - start_time)
        print_row(
            f"{size:,}",
            operators,
            "yes" if searching else "no",
            *(f"{1000 * t:.0f}" for t in np.percentile(times, [50, 100])),
        )


def _generate_history(jobs: tuple[Job, ...], at: int) -> Iterator[Event]:
    for number, job in enumerate(itertools.cycle(jobs)):
        yield JobAdded(at=at, job=replace(job, id=(name := f"old-{number}")))
        for op, kind in itertools.product(job.operations, ("started", "finished")):
            at = at + 1
            machine = next(iter(op.options))
            yield WorkReport(id=f"{name} {op.step} {kind}", type=kind, job=name, step=op.step, machine=machine, at=at)


def measure_restart(events: int = 1_000_000) -> None:
    """Times a restart with a history of `events` events, which the daemon's own code writes.

    The history ends just before a checkpoint, which is the worst case.
    """
    problem = generate_backlog(5000)
    with tempfile.TemporaryDirectory() as temporary_directory:
        directory = Path(temporary_directory)
        write_document(directory / "shop.json", serialize_problem(problem))
        settings = Settings(shop=directory / "shop.json", state=directory / "state", speed=1)
        setup_daemon = open_daemon(settings)
        history = _generate_history(problem.jobs, -events)
        setup_daemon.dispatch_plan(lambda scheduler, now: scheduler.run_fallback(now, ()))
        while setup_daemon.revision < events:
            checkpoint_and_prune(setup_daemon, settings.history)
            setup_daemon.apply_events(lambda _: list(itertools.islice(history, CHECKPOINT_INTERVAL - 1)))
        while store_listings(setup_daemon):
            pass
        setup_daemon.store.close()
        size = sum(file.stat().st_size for file in (directory / "state").iterdir())
        start_time = time.perf_counter()
        with (
            run_daemon(problem, "--speed", "1", directory=directory) as daemon_process,
            create_client(daemon_process) as client,
        ):
            startup_seconds = time.perf_counter() - start_time
            status = client.get("/status").json()
            megabytes = _read_memory_megabytes(daemon_process)
            start_time = time.perf_counter()
            jobs = client.get("/jobs")
            listing = time.perf_counter() - start_time
            columns = "Past events", "Jobs", "Open operations", "State (MB)"
            print_header(*columns, "From start to ready (s)", "Memory (MB)", "To list all jobs (s)")
            values = status["events"], jobs.json()["total"], status["open_operations"], round(size / 1e6)
            print_row(
                *(f"{value:,}" for value in values), f"{startup_seconds:.1f}", f"{megabytes:.0f}", f"{listing:.1f}"
            )


def _read_memory_megabytes(daemon_process: DaemonProcess) -> float:
    """Returns the memory of the daemon and its workers, with each page that they share counted once."""
    return (
        sum(
            _read_kilobytes(pid, "smaps_rollup", "Pss")
            for pid in (daemon_process.process.pid, *get_worker_pids(daemon_process))
        )
        / 1000
    )


def _read_kilobytes(pid: int, file: str, key: str) -> int:
    return int(Path(f"/proc/{pid}/{file}").read_text().partition(f"\n{key}:")[2].split()[0])


def _count_cycles(daemon_process: DaemonProcess, client: httpx.Client) -> int:
    """Returns the daemon's own cycle count, since timer ticks during a search merge into one cycle."""
    lines = client.get(f"{daemon_process.url}/metrics").text.splitlines()
    return int(float(next(line for line in lines if 'search_seconds_count{kind="cycle"}' in line).split()[1]))


def measure_memory(cycles: int = 1000, jobs_per_cycle: int = 8) -> None:
    """Measures memory over `cycles` cycles, while orders keep arriving and the shop follows the plan."""
    problem = generate_scenario_trace(shop={"shifts": True, "families": 4}, orders={"count": 500, "work": 20}).problem
    cycle = 8 * HOUR
    jobs = enumerate(itertools.cycle(problem.jobs))
    sizes = {}
    with (
        run_daemon(problem, "--speed", str(cycle * 8), "--assume-plan") as daemon_process,
        create_client(daemon_process) as client,
    ):
        for number in itertools.count(1):
            while (now := round(client.get("/clock").json()["now"] * 60)) < number * cycle:
                time.sleep(0.02)
            new = [
                replace(job, id=f"J{n}", release=now, due=now + cycle)
                for n, job in itertools.islice(jobs, jobs_per_cycle)
            ]
            client.post("/jobs", json=list(map(serialize_job, new))).raise_for_status()
            if number % 5 == 0 and (done := _count_cycles(daemon_process, client)) >= (
                mark := (len(sizes) + 1) * cycles // 10
            ):
                sizes[mark] = _read_memory_megabytes(daemon_process)
                if mark == cycles:
                    break
        status = client.get("/status").json()
    print_header("After cycle", *map(str, sizes))
    print_row("Memory (MB)", *(f"{size:.0f}" for size in sizes.values()))
    print(f"\n{done:,} cycles, {status['events']:,} events, {status['open_jobs']} open jobs.")


def main() -> None:
    parts = {"load": measure_load, "arrival": measure_arrival, "restart": measure_restart, "memory": measure_memory}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"{', '.join(parts)}; all by default")
    parser.add_argument("--rates", type=int, nargs="+", default=RATES, help="reports a second, for load")
    arguments = parser.parse_args()
    parts["load"] = lambda: measure_load(arguments.rates)
    warm_up()
    for name in select_names(parts, arguments.parts):
        parts[name]()


if __name__ == "__main__":
    main()
