"""Starts a daemon through its command line, and a webhook receiver for it to send plans to."""

import json
import os
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import httpx

FILES, RECORDED = Path(__file__).with_name("files"), Path(__file__).with_name("recorded")
TOKENS = {role: f"the-token-of-the-{role}-role-in-these-tests" for role in ("read", "floor", "planner")}
SLOW_CLOCK = "--speed", "0.001"  # the shop's clock does not reach its next second during a test


def load_recording(name):
    """Returns a file of `recorded/`, parsed as JSON."""
    return json.loads((RECORDED / f"{name}.json").read_text())


def unpack_state(directory, recording_directory=RECORDED):
    """Creates `directory` with the state that is recorded in `recording_directory`, and returns it."""
    directory.mkdir(parents=True)
    with closing(sqlite3.connect(directory / "state.sqlite")) as db:
        db.executescript((recording_directory / "state.sql").read_text())
    return directory


def wait_until(condition, timeout=240):
    """Polls `condition` until it returns a true value, and returns that value.

    The default `timeout`, in seconds, allows for kernel compilation at a first start.
    """
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return result


class _Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        body, status = self.rfile.read(int(self.headers["content-length"])), self.server.status
        if status == 204:
            self.server.taken.append((self.headers, body))
        self.send_response(status)
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def run_webhook_receiver():
    """Yields a webhook receiver that rejects every plan until its `status` is set to 204."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Receiver) as server:
        server.status, server.taken, server.url = 500, [], f"http://127.0.0.1:{server.server_port}/plans"
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        try:
            yield server
        finally:
            server.shutdown()


class DaemonClient:
    """An HTTP client of a running daemon, with the planner's token."""

    def __init__(self, process, log):
        self._log = log
        wait_until(lambda: process.poll() is not None or self.get_log_entries("listening"))
        assert process.poll() is None, log.read_text()
        self.url = self.get_log_entries("listening")[0]["url"]
        headers = {"authorization": f"Bearer {TOKENS['planner']}"}
        self.http = httpx.Client(base_url=self.url, headers=headers, trust_env=False, timeout=60)

    def get_log_entries(self, event):
        lines = self._log.read_text().split("\n")[:-1]
        return [entry for line in lines if line.startswith("{") and (entry := json.loads(line))["event"] == event]

    def get(self, path):
        return self.http.get(f"/api/v1{path}").raise_for_status().json()

    def send(self, method, path, body=None):
        response = self.http.request(method, f"/api/v1{path}", json=body)
        assert response.is_success, response.text
        return response.json()

    def replan(self):
        """Asks for a full search, and waits for its end."""
        cycles = len(self.get_log_entries("cycle"))
        self.send("POST", "/replan")
        wait_until(lambda: len(self.get_log_entries("cycle")) > cycles)


@contextmanager
def run_daemon(directory, *flags, **variables):
    """Yields a daemon on `directory/state` after its first cycle, and kills it afterwards.

    Each keyword argument is passed as a ROLLING_SCHEDULER_* variable.
    """
    variables = {f"{role}_tokens": token for role, token in TOKENS.items()} | variables
    environment = os.environ | {f"ROLLING_SCHEDULER_{key.upper()}": str(value) for key, value in variables.items()}
    arguments = [
        sys.executable,
        "-m",
        "rolling_scheduler",
        "run",
        "--state",
        directory / "state",
        "--port",
        "0",
        *flags,
    ]
    with (directory / "log").open("w") as log, subprocess.Popen(arguments, stderr=log, env=environment) as process:
        try:
            daemon = DaemonClient(process, directory / "log")
            with daemon.http:
                wait_until(lambda: daemon.http.get("/readyz").is_success and daemon.get_log_entries("cycle"))
                yield daemon
        finally:
            process.kill()


def run_daemon_with_webhook(directory, webhook):
    """Starts a daemon with the settings under which the recorded state was left."""
    variables = {"iterations": 3, "webhook_url": webhook.url, "webhook_secret": "a-secret-for-signing"}
    return run_daemon(
        directory, *SLOW_CLOCK, "--frozen", "2h", "--threads", "1", dispatch_folder=directory / "plans", **variables
    )
