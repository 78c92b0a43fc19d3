"""Repeatedly kills the daemon or a worker during writes, searches and dispatches, and counts data errors."""

import argparse
import itertools
import json
import os
import random
import signal
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import httpx

from benchmarks.common import create_client, generate_scenario_trace, print_header, print_row, run_daemon
from rolling_scheduler.missa.warmup import warm_up
from rolling_scheduler.model.clock import DAY
from rolling_scheduler.service.core.daemon import WORKERS
from simulation.runs.demo import DaemonProcess

SPEED = 100_000  # a cycle, and so a checkpoint, every 0.3 s; finished jobs are filed away after 6 s
HISTORY_DAYS, SECONDS_PER_KILL = 1800, 6  # a long run gets a slower clock, so that nothing is deleted for its age


class WebhookReceiver(HTTPServer):
    """Records the version of each plan that the webhook delivers, and counts the invalid plans."""

    def __init__(self) -> None:
        self.versions: list[int] = []
        self.invalid = 0
        super().__init__(("127.0.0.1", 0), _Handler)

    def handle_error(self, *_: object) -> None:
        """Ignores errors, since the daemon is sometimes killed during a request."""


def _is_invalid(plan: dict) -> bool:
    """Returns whether `plan` lists a step twice, or overlaps two operations on one machine."""
    rows = sorted(plan["operations"], key=lambda row: (row["machine"], row["start"]))
    overlaps = any(a["machine"] == b["machine"] and b["start"] < a["end"] for a, b in itertools.pairwise(rows))
    return overlaps or len({(row["job"], row["step"]) for row in rows}) < len(rows)


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        plan = json.loads(self.rfile.read(int(self.headers["content-length"])))
        self.server.versions.append(plan["version"])
        self.server.invalid += _is_invalid(plan)
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_: object) -> None:
        pass


class Sender:
    """Adds two jobs at once, and takes each through a rework, which would show if it were applied twice."""

    def __init__(self, name: str) -> None:
        self.writes = (write for number in itertools.count() for write in self._build_writes(f"{name}{number}"))
        self.pending_write: tuple[str, list[dict]] | None = None
        self.jobs: list[str] = []
        self.reports: list[tuple[str, str]] = []
        self.partial_write_count = 0

    def _build_writes(self, name: str) -> list[tuple[str, list[dict]]]:
        pair = [f"{name}a", f"{name}b"]
        jobs = [{"id": job, "operations": [{"options": {"M1": 30, "M2": 40}}]} for job in pair]
        reports = [
            [{"id": f"{job} {index}", "type": kind, "job": job, "step": 1} for job in pair]
            for index, kind in enumerate(["finished", "rework", "finished"])
        ]
        return [("/jobs", jobs), *(("/events", batch) for batch in reports)]

    def send_one(self, client: httpx.Client) -> None:
        """Sends the next write, or repeats the one that got no response, as an ERP would."""
        path, batch = self.pending_write = self.pending_write or next(self.writes)
        response = client.post(path, json=batch).raise_for_status().json()
        self.partial_write_count += len(response.get("added", response.get("accepted"))) == 1
        if path == "/jobs":
            self.jobs += [job["id"] for job in batch]
        else:
            self.reports += [(report["job"], report["id"]) for report in batch]
        self.pending_write = None

    def send_until_disconnected(self, daemon_process: DaemonProcess) -> None:
        with create_client(daemon_process) as client, suppress(httpx.TransportError):
            while True:
                self.send_one(client)
                time.sleep(0.03)


def _read_until_disconnected(
    daemon_process: DaemonProcess, file: Path, http_versions: list[int], file_versions: list[int]
) -> None:
    with create_client(daemon_process) as client, suppress(httpx.TransportError):
        while True:
            http_versions.append(client.get("/plan").json()["version"])
            if file.exists():
                file_versions.append(json.loads(file.read_text())["version"])
            time.sleep(0.05)


def _audit(client: httpx.Client, senders: list[Sender]) -> Counter[str]:
    for sender in senders:
        sender.send_one(client)
    jobs = Counter(job["id"] for job in client.get("/jobs").json()["jobs"])
    stored = Counter((job, report["id"]) for job in jobs for report in client.get(f"/jobs/{job}").json()["reports"])
    stored += jobs
    sent = [write for sender in senders for write in (*sender.jobs, *sender.reports)]
    return Counter(
        acknowledged=len(sent),
        lost=sum(write not in stored for write in sent),
        doubled=sum(count > 1 for count in stored.values()),
        torn=sum(sender.partial_write_count for sender in senders),
    )


def get_worker_pids(daemon_process: DaemonProcess) -> list[int]:
    """Returns the process ids of a daemon's workers."""
    workers = []
    for process in Path("/proc").glob("[0-9]*"):
        if _read_process_status(int(process.name))[1] == daemon_process.process.pid:
            workers.append(int(process.name))
    return workers


def _read_process_status(pid: int) -> tuple[str, int]:
    try:
        state, parent = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[:2]
    except OSError:
        return "Z", 0
    return state, int(parent)


def _wait_until(timeout: float, condition: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + timeout
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.02)
    return True


def _kill_worker(daemon_process: DaemonProcess, rng: random.Random) -> bool:
    """Kills a random worker. Returns whether the daemon detected that, recovered and made new plans."""
    with create_client(daemon_process) as client:
        before = client.get("/status").json()
        os.kill(rng.choice(get_worker_pids(daemon_process)), signal.SIGKILL)

        def has_recovered() -> bool:
            status = client.get("/status").json()
            noticed = any(status["failures"][name] > before["failures"][name] for name in WORKERS)
            return noticed and not status["problems"] and status["plan_version"] > before["plan_version"] + 1

        return _wait_until(60, has_recovered)


def _kill_daemon(daemon_process: DaemonProcess) -> bool:
    """Kills the daemon, and returns whether its workers exited too."""
    workers = get_worker_pids(daemon_process)
    daemon_process.process.kill()
    return _wait_until(5, lambda: all(_read_process_status(pid)[0] == "Z" for pid in workers))


def run_crash_rounds(directory: Path, rounds: int) -> Counter[str]:
    """Kills a worker and the daemon alternately, `rounds` times in total, and returns the counters."""
    warm_up()
    shop = generate_scenario_trace(orders={"count": 0}).problem
    rng = random.Random(1)
    senders = [Sender("A"), Sender("B")]
    http_versions = []
    file_versions = []
    kills = Counter()
    with WebhookReceiver() as receiver, ThreadPoolExecutor(3) as pool:
        threading.Thread(target=receiver.serve_forever, daemon=True).start()
        (settings := directory / "settings.toml").write_text(
            f'dispatch_folder = "out"\nwebhook_url = "http://127.0.0.1:{receiver.server_port}"\n'
            f'webhook_secret = "only-for-this-benchmark"\nhistory = "{HISTORY_DAYS}d"'
        )
        speed = min(SPEED, HISTORY_DAYS * DAY // (rounds * SECONDS_PER_KILL))
        flags = "--config", str(settings), "--speed", str(speed)
        for remaining_rounds in range(rounds, 0, -2):
            with run_daemon(shop, *flags, directory=directory) as daemon_process:
                futures = [pool.submit(sender.send_until_disconnected, daemon_process) for sender in senders]
                futures.append(
                    pool.submit(
                        _read_until_disconnected,
                        daemon_process,
                        directory / "out/plan.json",
                        http_versions,
                        file_versions,
                    )
                )
                try:
                    if remaining_rounds > 1:
                        time.sleep(rng.uniform(0.1, 1.0))
                        kills["failed to recover"] += not _kill_worker(daemon_process, rng)
                    time.sleep(rng.uniform(0.1, 1.0))
                finally:
                    kills["workers left behind"] += not _kill_daemon(daemon_process)
                for future in futures:
                    future.result()
        with run_daemon(shop, *flags, directory=directory) as daemon_process, create_client(daemon_process) as client:
            counters = _audit(client, senders)
        receiver.shutdown()
    for versions in (http_versions, file_versions, receiver.versions):
        counters["versions seen"] += len(set(versions))
        counters["versions that fell"] += sum(later < earlier for earlier, later in itertools.pairwise(versions))
    counters.update({"invalid plans": receiver.invalid, **kills})
    return counters


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=1000, help="the number of kills")
    rounds = parser.parse_args().rounds
    with tempfile.TemporaryDirectory() as directory:
        counters = run_crash_rounds(Path(directory), rounds)
    print_header("Kills", *(key.capitalize() for key in counters))
    print_row(rounds, *(f"{count:,}" for count in counters.values()))


if __name__ == "__main__":
    main()
