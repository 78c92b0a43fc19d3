"""Runs the workshop against a running daemon, over HTTP and on the daemon's clock."""

import time
import uuid
from collections.abc import Callable
from dataclasses import replace
from itertools import groupby
from typing import Any

import httpx

from rolling_scheduler.files.event_forms import build_event_document
from rolling_scheduler.files.job_forms import serialize_job
from rolling_scheduler.files.plan_file import parse_plan
from rolling_scheduler.model.clock import MINUTE, Clock
from rolling_scheduler.model.errors import InputError, quote_value
from rolling_scheduler.model.events import Event, JobAdded, WorkReport
from rolling_scheduler.model.plan import Plan
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.service.client import build_connection_error, connect, parse_response
from simulation.policies.plan_follower import PlanFollower
from simulation.results.measures import ReplanRecord, Run, record_run
from simulation.workshop.trace import Trace
from simulation.workshop.workshop import Workshop

POLL_INTERVAL = 0.05  # wall seconds between polls for a new plan
REPAIR_TIMEOUT = 2.0  # wall seconds that a machine waits for the repair which its report triggered
MAX_LAG = 0.02  # wall seconds behind the daemon, beyond which the floor does not wait for repairs
OUTAGE_TIMEOUT = 90.0  # wall seconds for which the daemon may be unreachable or restarting
READY_TIMEOUT = 600.0  # wall seconds in which a live daemon must become ready, compilation included
CONNECT_TIMEOUT = 10.0


class RemoteScheduler:
    """Gets the workshop's plans from a daemon.

    The floor never runs ahead of the daemon's clock. It may fall behind while it waits, and then catches up.
    """

    def __init__(self, client: httpx.Client) -> None:
        self._client = client
        self._run_id = uuid.uuid4().hex[:8]
        self._sent_count = 0
        self._retry_timeout = CONNECT_TIMEOUT
        self._version = 0
        self.replan_records: list[ReplanRecord] = []
        self.rejected_reports: list[str] = []
        self.max_lag = 0
        self._request("GET", "/healthz")
        self._retry_timeout = READY_TIMEOUT
        self._request("GET", "/readyz")
        self._retry_timeout = OUTAGE_TIMEOUT
        self.clock = self._request("GET", "/api/v1/clock")

    def _request(self, method: str, path: str, body: Any = None) -> Any:
        """Sends a request, and retries until the timeout. Writes are idempotent, so a restart only delays them."""
        deadline = time.monotonic() + self._retry_timeout
        while True:
            try:
                response = self._client.request(method, path, json=body)
                if response.status_code != httpx.codes.SERVICE_UNAVAILABLE:
                    break
                reason = "it is not ready"
            except httpx.TransportError as error:
                reason = str(error)
            if time.monotonic() > deadline:
                raise build_connection_error(self._client, reason)
            time.sleep(0.2)
        return parse_response(response)

    def fetch_time(self) -> int:
        self.clock = self._request("GET", "/api/v1/clock")
        return round(float(self.clock["now"]) * MINUTE)

    def require_same_shop(self, problem: Problem) -> None:
        advice = "Start the daemon with this problem as its --shop, with --no-jobs and a new --state."
        for kind in ("machine", "operator", "tool", "material"):
            names = getattr(problem.shop, f"{kind}s")
            remote_ids = (
                {resource["id"] for resource in self._request("GET", f"/api/v1/{kind}s")[f"{kind}s"]}
                if names
                else set()
            )
            if missing := [name for name in names if name not in remote_ids]:
                raise InputError(f"The daemon has no {kind} {quote_value(missing[0])}. {advice}")
        if problem.shop.clock.origin is not None and problem.shop.clock.format_iso(0) != self.clock["start"]:
            raise InputError(f"The daemon's shop starts at {self.clock['start']}, and this one does not. {advice}")
        job_ids = {job.id for job in problem.jobs}
        for job in self._request("GET", "/api/v1/jobs")["jobs"]:
            if job["id"] in job_ids and (job["steps_done"] or job["status"] != "waiting"):
                raise InputError(f"The daemon has already had work done on job {quote_value(job['id'])}. {advice}")

    def exchange(self, now: int, events: list[Event]) -> Plan | None:
        while (lead := now - self.fetch_time()) > 0:
            time.sleep(min(1.0, lead / self.clock["speed"]))
        self.max_lag = max(self.max_lag, -lead)
        seen_version = self.clock["plan_version"]
        is_repairing = self._send_events(events)
        # Waiting for every repair would increase the lag, until the daemon considered all work overdue.
        is_routine = all(
            isinstance(event, WorkReport) and event.type not in ("rework", "interrupted") for event in events
        )
        is_repairing &= not is_routine or -lead / self.clock["speed"] < MAX_LAG
        if not is_repairing and seen_version == self._version:
            return None
        document = self._request("GET", f"/api/v1/plan?after={seen_version}&wait={REPAIR_TIMEOUT * is_repairing}")
        if document["version"] != self._version:
            self._version = document["version"]
            self.replan_records.append(
                ReplanRecord(now, document["seconds"], len(document["moved"]), document["due_soon"])
            )
        return replace(parse_plan(document, Clock()), now=round(document["made"] * MINUTE))

    def _send_events(self, events: list[Event]) -> bool:
        """Sends `events`, and returns whether the daemon will repair its plan for them."""
        is_repairing = False
        for are_jobs, group in groupby(events, lambda event: isinstance(event, JobAdded)):
            batch = list(group)
            if are_jobs:
                jobs = [serialize_job(event.job) for event in batch if isinstance(event, JobAdded)]
                is_repairing |= self._request("POST", "/api/v1/jobs", jobs)["mending"]
            else:
                is_repairing |= self._post_events([self._serialize_event(event) for event in batch])
        return is_repairing

    def _serialize_event(self, event: Event) -> dict[str, Any]:
        self._sent_count += 1
        return build_event_document(replace(event, id=f"{self._run_id}-{event.id or self._sent_count}"))

    def _post_events(self, documents: list[dict[str, Any]]) -> bool:
        try:
            return bool(self._request("POST", "/api/v1/events", documents)["mending"])
        except InputError as error:
            if len(documents) == 1:
                self.rejected_reports.append(str(error))
                return False
        return sum(self._post_events([document]) for document in documents) > 0

    def get_next_poll_time(self, now: int) -> int:
        return now + max(1, round(POLL_INTERVAL * float(self.clock["speed"])))


def run_live(trace: Trace, url: str, on_progress: Callable[[Workshop], None] | None = None) -> tuple[Run, int]:
    """Runs `trace` against the daemon at `url`. Returns the run, and the floor's maximum lag in shop seconds."""
    with connect(url) as client:
        source = RemoteScheduler(client)
        source.require_same_shop(trace.problem)
        workshop = Workshop(trace, PlanFollower(source), on_progress, max(0, source.fetch_time()))
        end = workshop.run()
        cycle = round(source.clock["cycle"] * MINUTE)
        return record_run("live", workshop, end, cycle, source.replan_records, source.rejected_reports), source.max_lag
