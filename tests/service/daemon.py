"""The real daemon, in a process of its own on loopback."""

import json
import os
import signal
import ssl
import subprocess
import sys
import time

import httpx

from rolling_scheduler.missa.warmup import warm_up
from rolling_scheduler.rolling.forecast.warmup import warm_up_forecast
from tests.shops import make_document, make_job

COMMAND = [sys.executable, "-m", "rolling_scheduler"]
SHOP = make_document(["A", "B"], make_job("J", {"A": 60, "B": 120}, {"B": 30}, due=80), start="2027-01-04T06:00")
SLOW_CLOCK = "--speed", "0.001"
FIXED_ITERATIONS = {"iterations": 3}  # on a busy machine, a short timed search has no time left to fill the front


def wait_until(condition, timeout=60):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


def command(*arguments, **variables):
    arguments = [*COMMAND, *map(str, arguments)]
    return subprocess.run(arguments, capture_output=True, text=True, timeout=120, env=os.environ | variables)


class RunningDaemon:
    """Runs a daemon as a context manager.

    `prelude` is Python code that injects a failure. It runs first in the daemon's process, and so also affects its
    first workers.
    """

    def __init__(self, directory, shop, *flags, variables=None, settings=None, prelude=None, trust=None, ready=True):
        warm_up()
        warm_up_forecast()
        self.shop_file, self.log_file, self.state = directory / "shop.json", directory / "log", directory / "state"
        self.settings_file, self.waits_until_ready = directory / "settings.json", ready
        self.shop_file.write_text(json.dumps(shop))
        self.settings_file.write_text(json.dumps(settings or {}))
        program = [sys.executable, "-c", f"{prelude}\nimport rolling_scheduler.__main__"] if prelude else COMMAND
        self.command = [*program, "run", "--shop", str(self.shop_file), "--state", str(self.state)]
        self.command += ["--config", str(self.settings_file), "--port", "0", *flags]
        self.command += [] if "--seconds" in flags or "iterations" in (settings or {}) else ["--seconds", "0.1"]
        # A background search would change the plan under a test. Its own tests switch it on by the flag.
        self.variables = os.environ | {"ROLLING_SCHEDULER_BACKGROUND_CPU": "0"} | (variables or {})
        tokens = (settings or {}).get("planner_tokens", [])
        tokens = list(tokens.values())[:1] if isinstance(tokens, dict) else tokens
        self.headers = [("authorization", f"Bearer {token}") for token in tokens]
        self.ssl_context = trust or ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)

    def __enter__(self):
        with self.log_file.open("w") as log:
            self.process = subprocess.Popen(self.command, stderr=log, env=self.variables)
        try:
            wait_until(lambda: self.process.poll() is not None or self.get_log_entries("listening"), timeout=180)
            assert self.process.poll() is None, self.log_file.read_text()
            self.url = self.get_log_entries("listening")[0]["url"]
            self.http = httpx.Client(
                base_url=f"{self.url}/api/v1",
                trust_env=False,
                timeout=30,
                headers=self.headers,
                verify=self.ssl_context,
            )
            wait_until(lambda: not self.waits_until_ready or self.http.get(f"{self.url}/readyz").is_success)
        except BaseException:
            self.process.kill()
            raise
        return self

    def __exit__(self, *_):
        self.http.close()
        self.process.kill()
        self.process.wait()

    def get_log_entries(self, event):
        entries = [json.loads(line) for line in self.log_file.read_text().split("\n")[:-1] if line.startswith("{")]
        return [entry for entry in entries if entry["event"] == event]

    def get(self, path):
        return self.http.get(path).raise_for_status().json()

    @property
    def problems(self):
        return self.get("/status")["problems"]

    def workers(self):
        """Returns the process id of each worker, by worker name."""
        return {entry["worker"]: entry["pid"] for entry in self.get_log_entries("worker started")}

    def send(self, method, path, body=None):
        """Sends a request, waits for the next plan version, and returns that plan."""
        version = self.get("/clock")["plan_version"]
        self.http.request(method, path, json=body).raise_for_status()
        plan = self.get(f"/plan?after={version}&wait=20")
        assert plan["version"] > version
        return plan

    def reload(self, **settings):
        entry_count = len(self.get_log_entries("reloaded") + self.get_log_entries("failed"))
        self.settings_file.write_text(json.dumps(settings))
        self.process.send_signal(signal.SIGHUP)
        wait_until(lambda: len(self.get_log_entries("reloaded") + self.get_log_entries("failed")) > entry_count)


def get_assigned_machines(plan):
    return {(row["job"], row["step"]): row["machine"] for row in plan["operations"]}
