"""Runs the demo, in which the workshop works against the real daemon in a process of its own."""

import json
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import environ
from pathlib import Path
from typing import IO, Any, NamedTuple

from rolling_scheduler.cli.display import prepare_kernels, print_note
from rolling_scheduler.files.documents import write_document
from rolling_scheduler.files.job_forms import serialize_job
from rolling_scheduler.files.problem_file import serialize_problem
from rolling_scheduler.model.clock import MINUTE
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.rolling.planning.policy import Policy
from rolling_scheduler.service.client import send_request
from rolling_scheduler.service.settings import ENVIRONMENT_PREFIX
from simulation.results.reports import print_runs, write_runs
from simulation.runs.example import build_example_trace
from simulation.runs.live import run_live
from simulation.runs.offline import simulate
from simulation.scenarios.job_sources import copy_job

SPEED = 3600  # an hour takes a second
EXTRA_JOB_COUNT = 20


class DaemonProcess(NamedTuple):
    url: str
    log: IO[str]
    process: "subprocess.Popen[str]"


@contextmanager
def start_daemon(shop_file: Path, state_directory: Path, *flags: str) -> Iterator[DaemonProcess]:
    """Runs a daemon until the block exits, without the environment variables that may configure a real one."""
    command = [
        sys.executable,
        "-m",
        "rolling_scheduler",
        "run",
        "--shop",
        str(shop_file),
        "--state",
        str(state_directory),
    ]
    environment = {
        key: value for key, value in environ.items() if not key.startswith(ENVIRONMENT_PREFIX) or key.endswith("_CACHE")
    }
    flags = ("--no-jobs", "--port", "0", *flags)
    with subprocess.Popen([*command, *flags], stderr=subprocess.PIPE, text=True, env=environment) as daemon:
        try:
            assert daemon.stderr is not None
            log_lines = []
            for line in daemon.stderr:
                if '"event": "listening"' in line:
                    yield DaemonProcess(json.loads(line)["url"], daemon.stderr, daemon)
                    return
                log_lines.append(line)
            raise ChildProcessError(f"The daemon did not start: {''.join(log_lines).strip()}")
        finally:
            daemon.terminate()
            daemon.wait()


def _print_cycles(log: IO[str]) -> None:
    for line in log:
        entry: dict[str, Any] = json.loads(line) if line.startswith("{") else {"event": "", "level": "error"}
        if entry["event"] == "cycle" and entry["version"] > 1:
            print_note(
                f"  {entry['shop_time'][:16].replace('T', ' ')}  plan {entry['version']:>3}:"
                f" {entry['jobs']:>2} open jobs, {entry['tardiness']:>5,.0f} weighted minutes late ahead,"
                f" {entry['events']:>3} events and {entry['mends']:>2} mends since the last cycle"
            )
        elif entry["level"] != "info":
            print_note(line.rstrip())


def run_demo(output_directory: Path | None, keep_running: bool, port: int = 0) -> None:
    """Runs the example shop against a daemon, compares it with dispatching rules, and writes the report."""
    trace = build_example_trace()
    output_directory = output_directory or Path(tempfile.mkdtemp(prefix="rolling-scheduler-demo-"))
    problem = trace.problem
    flags = ("--speed", str(SPEED), "--seconds", "0.3", "--port", str(port))
    prepare_kernels(problem.shop.has_resources)
    write_document(output_directory / "shop.json", serialize_problem(problem))
    with tempfile.TemporaryDirectory(prefix="rolling-scheduler-state-") as state_directory:
        with start_daemon(output_directory / "shop.json", Path(state_directory), *flags) as (url, log, _):
            print_note(
                f"{len(problem.shop.machines)} machines and {len(problem.shop.operators)} people on three shifts get "
                f"{len(problem.jobs)} orders over three days, and a lathe breaks down.\n"
                f"This takes about a minute. Watch it on the dashboard: {url}/"
            )
            threading.Thread(target=_print_cycles, args=[log], daemon=True).start()
            live_run, _ = run_live(trace, url)
        rule_runs = [simulate(trace, rule, Policy(problem.cycle)) for rule in ("atc", "edd", "fifo")]
        print("\nThe daemon (live), beside rules tuned in hindsight to the same orders, durations and breakdown:\n")
        print_runs([live_run, *rule_runs])
        write_runs(output_directory, [live_run], trace, rule_runs)
        print(
            f"\nThe report is {output_directory / 'report.html'}, beside the shop, what was executed and the summary.",
            flush=True,
        )
        if keep_running:
            _keep_running(output_directory / "shop.json", Path(state_directory), url.rpartition(":")[2], problem)


def _keep_running(shop_file: Path, state_directory: Path, port: str, problem: Problem) -> None:
    """Restarts the daemon in real time with extra jobs, so that the dashboard has open work."""
    with (
        suppress(KeyboardInterrupt),
        start_daemon(shop_file, state_directory, "--speed", "1", "--port", port) as daemon,
    ):
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        now = round(send_request(daemon.url, "GET", "/clock")["now"]) * MINUTE
        extra_jobs = [serialize_job(copy_job(job, f"{job.id}b", now)) for job in problem.jobs[:EXTRA_JOB_COUNT]]
        send_request(daemon.url, "POST", "/jobs", json=extra_jobs)
        print_note(
            f"The dashboard stays at {daemon.url}/, with {len(extra_jobs)} new orders "
            "and you as the floor. Ctrl-C ends it."
        )
        daemon.log.read()
