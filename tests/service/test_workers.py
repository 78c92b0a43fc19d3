import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tests.service.daemon import SHOP, SLOW_CLOCK, RunningDaemon, get_assigned_machines, wait_until
from tests.shops import make_job

# While the flag's file exists, a search does this first. A worker that is started again is free of it.
BEFORE_A_SEARCH = """
import ctypes, os, time
from rolling_scheduler.rolling.planning.search_task import SearchTask
search = SearchTask.search
def changed(task, *args, **kwargs):
    if os.path.exists({flag!r}):
        {action}
    return search(task, *args, **kwargs)
SearchTask.search = changed
"""
# Only the first worker gets a short timeout, and only while the flag file exists, since its imports are slow.
SHORT_TIMEOUT = """
import os
from rolling_scheduler.service.worker.supervisor import Worker
grace = Worker._get_grace_period
def short(worker):
    is_first = worker.name == "planning_worker" and not worker._health.failures[worker.name]
    return 1.5 if is_first and os.path.exists({flag!r}) else grace(worker)
Worker._get_grace_period = short
"""


def create_failing_daemon(directory, action, prelude=""):
    prelude += (SHORT_TIMEOUT + BEFORE_A_SEARCH).format(flag=str(directory / "flag"), action=action)
    return RunningDaemon(directory, SHOP, *SLOW_CLOCK, prelude=prelude)


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


@pytest.mark.slow
@pytest.mark.parametrize(
    ("action", "says"),
    [
        ("time.sleep(600)", "did not answer in time"),
        ("ctypes.PyDLL(None).sleep(600)", "did not answer in time"),  # this keeps the interpreter's lock
        ("bytearray(1 << 60)", "ran out of memory"),
        ("os.abort()", "crashed (Aborted)"),
    ],
)
def test_a_search_that_stops_its_worker_is_run_again_by_a_new_one(tmp_path, action, says):
    with create_failing_daemon(tmp_path, action) as daemon:
        first, queue = daemon.workers()["planning_worker"], daemon.get("/machines/A/queue")
        (tmp_path / "flag").touch()
        daemon.http.post("/jobs", json=make_job("K", {"A": 5})).raise_for_status()
        assert says in wait_until(lambda: daemon.problems)["planning_worker"]
        assert (daemon.get("/machines/A/queue"), daemon.get("/plan")["version"]) == (queue, 1)
        plan = daemon.get("/plan?after=1&wait=25")
        assert (plan["source"], ("K", 1) in get_assigned_machines(plan), is_running(first)) == ("search", True, False)
        assert (daemon.problems, daemon.get("/status")["failures"]["planning_worker"]) == ({}, 1)


@pytest.mark.slow
def test_a_search_that_stops_every_worker_gives_way_to_the_rule(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        BEFORE_A_SEARCH.format(flag=str(tmp_path / "flag"), action="os._exit(9)")
    )
    variables = {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(Path(__file__).parents[2])])}
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK, variables=variables) as daemon:
        (tmp_path / "flag").touch()
        daemon.http.post("/jobs", json=make_job("K", {"A": 5})).raise_for_status()
        plan = wait_until(lambda: (plan := daemon.get("/plan"))["version"] > 1 and plan)
        assert (plan["source"], ("K", 1) in get_assigned_machines(plan)) == ("rule", True)
        assert "A rule is planning new work" in wait_until(lambda: daemon.problems.get("mend"))


@pytest.mark.slow
def test_a_worker_that_compiles_for_long_is_not_taken_for_hung(tmp_path):
    compile_slowly = (
        "import numba; slow = lambda: None; "
        "numba.extending.overload(slow)(lambda: time.sleep(2) or (lambda: None)); numba.njit(lambda: slow())()"
    )
    short_threshold = "from rolling_scheduler.service.runtime import service\nservice.SLOW_THRESHOLD_SECONDS = 1\n"
    with create_failing_daemon(tmp_path, compile_slowly, short_threshold) as daemon:
        (tmp_path / "flag").touch()
        start_time = time.monotonic()
        assert daemon.send("POST", "/jobs", make_job("K", {"A": 5}))["source"] == "search"
        assert (time.monotonic() - start_time > 2, daemon.get_log_entries("failed")) == (True, [])


@pytest.mark.slow
def test_workers_that_are_started_again_give_the_same_replies(tmp_path):
    prelude = "from rolling_scheduler.rolling.state import retention\nretention.MAX_CLOSED_JOBS = 0"
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK, prelude=prelude) as daemon:
        daemon.send("POST", "/jobs", make_job("done", {"A": 5}))
        daemon.send("POST", "/events", {"type": "finished", "job": "done", "step": 1})
        daemon.send("POST", "/replan")
        wait_until(lambda: daemon.get("/jobs")["jobs"][0]["id"] == "done")  # it has been filed away
        daemon.send("POST", "/events", {"type": "started", "job": "J", "step": 1, "machine": "B"})
        paths = "/plan", "/jobs", "/risks", "/snapshot", "/trends"
        before, front = list(map(daemon.get, paths)), daemon.get("/front")
        for pid in daemon.workers().values():
            os.kill(pid, signal.SIGKILL)
        assert wait_until(lambda: (again := daemon.get("/front"))["points"] and again) == front
        assert list(map(daemon.get, paths)) == before
        assert ("K", 1) in get_assigned_machines(daemon.send("POST", "/jobs", make_job("K", {"A": 5})))
        assert {entry["part"] for entry in daemon.get_log_entries("failed")} == {"planning_worker", "reply_worker"}


@pytest.mark.slow
def test_the_floor_is_answered_while_both_workers_stand_still_and_neither_outlives_a_killed_daemon(tmp_path):
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK) as daemon:
        workers = wait_until(lambda: len(pids := daemon.workers()) == 2 and pids).values()
        for pid in workers:
            os.kill(pid, signal.SIGSTOP)
        daemon.http.post("/events", json={"type": "started", "job": "J", "step": 1}).raise_for_status()
        daemon.http.post("/jobs", json=make_job("K", {"A": 5})).raise_for_status()
        assert (daemon.get("/machines/A/queue")["now"]["job"], daemon.get("/jobs/J")["status"]) == ("J", "running")
        assert daemon.get("/status")["open_jobs"] == 2
    wait_until(lambda: not any(map(is_running, workers)), 10)


@pytest.mark.slow
def test_requests_that_wait_for_a_worker_are_refused_past_a_limit_and_the_floor_is_not(tmp_path):
    prelude = (
        "from rolling_scheduler.service.http import limits\nbacklog = limits.Backlog.__init__\n"
        "limits.Backlog.__init__ = lambda self, *_, **__: backlog(self, 3, 3, 1)"
    )
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK, prelude=prelude) as daemon, ThreadPoolExecutor(5) as pool:
        os.kill(worker := wait_until(lambda: daemon.workers().get("reply_worker")), signal.SIGSTOP)
        responses = [pool.submit(daemon.http.get, "/plan") for _ in range(5)]
        wait_until(lambda: sum(response.done() for response in responses) == 2)
        daemon.http.post("/events", json={"type": "started", "job": "J", "step": 1}).raise_for_status()
        os.kill(worker, signal.SIGCONT)
        statuses = sorted(
            (response.result().status_code, response.result().headers.get("retry-after")) for response in responses
        )
        assert statuses == [(200, None)] * 3 + [(503, "1")] * 2


@pytest.mark.slow
def test_health_says_when_a_new_plan_takes_long_until_it_is_there(tmp_path):
    flag = tmp_path / "flag"
    prelude = BEFORE_A_SEARCH.format(flag=str(flag), action=f"while os.path.exists({str(flag)!r}): time.sleep(0.01)")
    prelude += "from rolling_scheduler.service.runtime import service\nservice.SLOW_THRESHOLD_SECONDS = 0.3"
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK, prelude=prelude) as daemon:
        flag.touch()
        daemon.http.post("/jobs", json=make_job("K", {"A": 5})).raise_for_status()
        assert "A new plan is taking over" in wait_until(lambda: daemon.problems)["planning"]
        flag.unlink()
        wait_until(lambda: daemon.get("/plan")["version"] == 2 and not daemon.problems)
