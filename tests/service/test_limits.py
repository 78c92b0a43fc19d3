import socket
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress

import pytest

from rolling_scheduler.service.errors import OverloadedError
from rolling_scheduler.service.http import limits
from tests.service.daemon import SHOP, SLOW_CLOCK, RunningDaemon, wait_until
from tests.shops import make_job

DOWN = {"type": "machine_down", "machine": "A"}


def test_a_backlog_takes_a_short_burst_but_not_one_after_another(monkeypatch):
    backlog, clock = limits.Backlog(soft_limit=2, hard_limit=5, max_burst_seconds=1), [0]
    monkeypatch.setattr(limits.time, "monotonic", lambda: clock[0])

    def count_admitted_at(timestamp):
        clock[0], admitted_count = timestamp, 0
        with ExitStack() as stack, suppress(OverloadedError):
            for _ in range(10):
                stack.enter_context(backlog.admit())
                admitted_count += 1
        return admitted_count

    assert [count_admitted_at(timestamp) for timestamp in (0, 0.7, 1.4, 2.1, 4)] == [5, 5, 2, 2, 5]


@pytest.mark.slow
def test_while_a_write_waits_reads_go_on_and_further_reports_are_refused_and_not_stored(tmp_path):
    prelude = (
        "from rolling_scheduler.service.http import write_batcher as w\nw.BACKLOG_SOFT_LIMIT = w.BACKLOG_HARD_LIMIT = 2"
    )
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK, prelude=prelude) as daemon, ThreadPoolExecutor(3) as pool:
        events = daemon.get("/status")["events"]
        with closing(sqlite3.connect(daemon.state / "state.sqlite")) as other:
            other.execute("BEGIN IMMEDIATE")
            reports = [pool.submit(daemon.http.post, "/events", json=DOWN) for _ in range(3)]
            (rejected,) = wait_until(lambda: [report.result() for report in reports if report.done()])
            assert (rejected.status_code, rejected.headers["retry-after"]) == (503, "1")
            for path in ("/machines/A/queue", "/machines", "/jobs/J", "/jobs", "/plan", "/status", "/trends"):
                daemon.get(path)
            assert sum(report.done() for report in reports) == 1
        assert sorted(report.result().status_code for report in reports) == [200, 200, 503]
        assert daemon.get("/status")["events"] == events + 2


@pytest.mark.slow
def test_large_bodies_together_hold_only_so_much_memory_and_a_stalled_one_is_let_go(tmp_path):
    prelude = (
        "from rolling_scheduler.service.http import bodies, middleware\n"
        "middleware.MAX_BUFFERED_BYTES, bodies.READ_TIMEOUT = 50_000, 5"
    )
    jobs = [make_job(f"K{number}", {"A": 1}) for number in range(400)]
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK, prelude=prelude) as daemon:
        with socket.create_connection(("127.0.0.1", daemon.http.base_url.port)) as stalled:
            stalled.sendall(
                b"POST /api/v1/jobs HTTP/1.1\r\nhost: localhost\r\ncontent-length: 45000\r\n\r\n" + b" " * 44_000
            )
            daemon.http.post("/events", json=DOWN).raise_for_status()
            assert daemon.http.post("/jobs", json=jobs).status_code == 503
            assert stalled.recv(100).startswith(b"HTTP/1.1 408")
        assert len(daemon.http.post("/jobs", json=jobs).json()["added"]) == 400


@pytest.mark.slow
def test_a_long_body_and_a_long_queue_are_treated_by_the_worker_as_short_ones_are(tmp_path):
    tokens = {"planner_tokens": ["the-planners-own-token"], "floor_tokens": ["the-floors-own-token"]}
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK, settings=tokens) as daemon:
        daemon.send("POST", "/jobs", [make_job(f"K{number}", {"A": 1}) for number in range(1100)])
        rows = daemon.get("/machines/A/queue")["next"]
        assert (len(rows) >= 1100, daemon.get("/machines/A/queue?limit=3")["next"]) == (True, rows[:3])
        cancels, floor = [{"type": "job_cancelled", "job": "J"}] * 200, {"authorization": "Bearer the-floors-own-token"}
        responses = (
            daemon.http.post("/events", json=cancels, headers=floor),
            daemon.http.post("/events", content=b"[" + b" " * 5000),
            daemon.http.post("/events", json=[DOWN] * 200 + [{}]),
            daemon.http.post("/events", json=[DOWN] * 200),
        )
        assert [response.status_code for response in responses] == [403, 400, 422, 200]
        assert responses[2].json()["faults"][0].startswith("entry 201: ")
