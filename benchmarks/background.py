"""What the daemon's background search gains in a minute: after an import, and after an operator's absence."""

import argparse
import time
from pathlib import Path
from typing import Any

import httpx

from benchmarks.common import create_client, print_header, print_row, run_daemon
from benchmarks.factories import load_factory
from rolling_scheduler.files.job_forms import serialize_job
from rolling_scheduler.files.problems import read_problem
from rolling_scheduler.files.read_options import ReadOptions
from rolling_scheduler.missa.warmup import warm_up
from rolling_scheduler.model.problem import Problem

ABSENCE_MINUTES = 2880


def measure_event(name: str, client: httpx.Client, path: str, body: Any, seconds: float) -> None:
    """Posts `body` to `path`, and follows the plans of the next `seconds`."""
    version = client.get("/clock").json()["plan_version"]
    start_time = time.monotonic()
    client.post(path, json=body).raise_for_status()
    plans: list[tuple[float, dict[str, Any]]] = []
    while (remaining := start_time + seconds - time.monotonic()) > 0:
        plan = client.get("/plan", params={"after": version, "wait": min(5, remaining)}).json()
        if plan["version"] > version:
            version = plan["version"]
            plans.append((time.monotonic() - start_time, plan))
    first = plans[0][1]
    last = plans[-1][1]
    confirmed = next(((delay, plan) for delay, plan in plans if not plan["provisional"]), None)
    confirmation = (f"{confirmed[0]:.0f}", f"{confirmed[1]['tardiness']:,.0f}") if confirmed else ("never", "")
    print_row(
        name, f"{first['tardiness']:,.0f}", first["provisional"], *confirmation, f"{last['tardiness']:,.0f}", len(plans)
    )


def measure_shop(name: str, problem: Problem, seconds: float) -> None:
    """Measures an import and an absence. The clock is nearly stopped, so missing reports trigger no repairs."""
    warm_up("missa", problem.shop.has_resources)
    with run_daemon(problem, "--speed", "0.001") as process, create_client(process) as client:
        measure_event(f"{name}: import", client, "/jobs", [serialize_job(job) for job in problem.jobs], seconds)
        for operator in list(problem.shop.operators)[:1]:
            absence = {"type": "operator_away", "operator": operator, "until": ABSENCE_MINUTES}
            measure_event(f"{name}: absence", client, "/events", absence, seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", type=Path, help="files to use instead of a generated factory")
    parser.add_argument("--seconds", type=float, default=60, help="to wait after each event")
    arguments = parser.parse_args()
    problems = {path.stem: read_problem(path, ReadOptions()) for path in arguments.problems}
    print_header(
        "Event", "First tardiness", "Provisional", "Confirmed after (s)", "Tardiness then", "At the end", "Plans"
    )
    for name, problem in (problems or {"Factory": load_factory(1000, 170)}).items():
        measure_shop(name, problem, arguments.seconds)


if __name__ == "__main__":
    main()
