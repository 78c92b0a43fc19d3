"""Measures a real daemon over HTTP: its repair latency, and a trace's result for comparison with an offline run."""

import argparse
import time
from dataclasses import replace
from pathlib import Path
from statistics import median

import httpx

from benchmarks.common import generate_backlog, print_header, print_row, run_daemon
from rolling_scheduler.files.job_forms import serialize_job
from rolling_scheduler.missa.warmup import warm_up
from rolling_scheduler.model.snapshot import Snapshot
from simulation.runs.live import run_live
from simulation.runs.offline import DEFAULT_SEARCH_SECONDS
from simulation.scenarios.loading import read_trace


def _time_repair(client: httpx.Client, job: dict[str, object]) -> float:
    """Returns the seconds from posting `job` until a plan that includes it is dispatched."""
    start_time = time.perf_counter()
    client.post("/jobs", json=job).raise_for_status()
    while client.get(f"/jobs/{job['id']}").json()["planned_finish"] is None:
        time.sleep(0.01)
    return time.perf_counter() - start_time


def measure_latency() -> None:
    warm_up()
    print_header("Open operations", "Daemon", "Median of 15 (s)", "Worst (s)")
    for size in (1000, 10_000):
        problem = generate_backlog(size)
        with (
            run_daemon(problem, "--speed", "1", "--seconds", "60") as (url, _, _),
            httpx.Client(base_url=f"{url}/api/v1", timeout=60, trust_env=False) as client,
        ):
            client.get("/plan?wait=60")
            client.post("/jobs", json=[serialize_job(job) for job in problem.jobs]).raise_for_status()
            client.get("/plan?after=1&wait=60")
            for state in ("between cycles", "during a full search"):
                rush = [serialize_job(replace(job, id=f"{state} {job.id}")) for job in problem.jobs[:15]]
                seconds = [_time_repair(client, job) for job in rush]
                print_row(f"{size:,}", state, f"{median(seconds):.2f}", f"{max(seconds):.2f}")
                client.post("/replan")


def measure_live_trace(path: Path, speed: float) -> None:
    trace = read_trace(path)[0]
    warm_up(has_resources=Snapshot.from_problem(trace.problem).has_resources)
    with run_daemon(trace.problem, "--speed", str(speed), "--seconds", str(DEFAULT_SEARCH_SECONDS)) as (url, _, _):
        run, lag = run_live(trace, url)
    print_header("Trace", "Speed", "Weighted tardiness a job", "On time", "Worst lag (shop minutes)")
    print_row(
        path.stem, f"{speed:g}", f"{run.total.weighted_tardiness_per_job:.1f}", f"{run.total.on_time:.0%}", lag // 60
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trace", nargs="?", type=Path, help="to play against the daemon; without one, times the mends")
    parser.add_argument("--speed", type=float, default=3000)
    arguments = parser.parse_args()
    if arguments.trace:
        measure_live_trace(arguments.trace, arguments.speed)
    else:
        measure_latency()


if __name__ == "__main__":
    main()
