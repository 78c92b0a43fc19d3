import json
import signal
import subprocess
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from rolling_scheduler.feasibility.checker import check_executed
from rolling_scheduler.files.plan_file import read_plan
from rolling_scheduler.files.problem_file import parse_problem, serialize_problem
from tests.service.daemon import COMMAND, RunningDaemon, get_assigned_machines, wait_until
from tests.shops import make_document, make_job
from tests.simulation.cases import generate_trace

SHOP = make_document(["A", "B"], make_job("J", {"A": 60}, {"B": 30}, due=80))


@pytest.mark.slow
def test_over_several_timed_cycles_every_job_is_done_once_and_started_work_never_moves(tmp_path):
    shop = serialize_problem(generate_trace(shop={"machines": 4}, orders={"count": 16, "steps": [2, 4]}).problem)
    for number, order in enumerate(shop["jobs"]):
        order["operations"][0]["actual_factor"] = [0.7, 1.5][number % 2]
    with RunningDaemon(tmp_path, shop, "--no-jobs", "--speed", "10000", "--cycle", "3h") as daemon:
        floor = [*COMMAND, "floor", str(daemon.shop_file), "--url", daemon.url, "--out", str(tmp_path / "out")]
        plans = [daemon.get("/plan")]
        with subprocess.Popen(floor) as workshop:
            while workshop.poll() is None:
                plans.append(daemon.get(f"/plan?after={plans[-1]['version']}&wait=0.2"))
        assert workshop.returncode == 0
        assert Counter(entry["status"] for entry in daemon.get("/jobs")["jobs"]) == {"finished": 16}
        reports = [report for order in shop["jobs"] for report in daemon.get(f"/jobs/{order['id']}")["reports"]]
        cycles = [entry for entry in daemon.get_log_entries("cycle") if entry["operations"]]
        assert not daemon.get_log_entries("failed")
    problem = parse_problem(shop)
    executed = read_plan(tmp_path / "out" / "executed.json", problem.shop.clock)
    assert check_executed(problem, executed) == []
    assert set(Counter((report["job"], report["step"], report["type"]) for report in reports).values()) == {1}
    assert len(cycles) >= 3
    assert all("cycle" in entry["triggers"] for entry in cycles)
    executed_starts = {row.key: (row.machine, row.start) for row in executed.operations}
    running = [row for plan in plans for row in plan["operations"] if row.get("status") == "running"]
    assert len(running) > 20
    assert all(
        executed_starts[row["job"], row["step"]] == (row["machine"], round(row["start"] * 60)) for row in running
    )


@pytest.mark.slow
def test_what_was_acknowledged_survives_kill_9(tmp_path):
    daemon = RunningDaemon(tmp_path, SHOP)
    start = {"id": "start", "type": "started", "job": "J", "step": 1}
    with daemon:
        before = daemon.send("POST", "/jobs", make_job("K", {"B": 10}))
        daemon.http.post("/events", json=start).raise_for_status()
        origin = daemon.get("/clock")["start"]
    daemon.shop_file.write_text(json.dumps(make_document(["Other"])))
    with daemon:
        plan = daemon.get("/plan")
        assert (get_assigned_machines(plan), plan["operations"][0]["status"]) == (
            get_assigned_machines(before),
            "running",
        )
        assert plan["version"] > before["version"]
        assert daemon.get("/clock")["start"] == origin
        assert daemon.http.post("/events", json=start).json()["repeated"] == ["start"]
        assert "The stored state wins" in daemon.get_log_entries("shop file changed")[0]["advice"]


@pytest.mark.slow
def test_it_answers_and_mends_during_a_search_that_would_never_end_and_sigterm_stops_that(tmp_path):
    shop = serialize_problem(generate_trace(orders={"count": 150}, arrivals={"load": 1000}).problem)
    with RunningDaemon(tmp_path, shop | {"jobs": []}, "--seconds", "3600", "--speed", "1") as daemon:
        daemon.send("POST", "/jobs", shop["jobs"])
        assert daemon.http.post("/replan").status_code == 202
        with ThreadPoolExecutor(4) as pool:
            assert all(pool.map(lambda _: daemon.get("/machines/M1/queue")["next"], range(40)))
        assert ("rush", 1) in get_assigned_machines(daemon.send("POST", "/jobs", make_job("rush", {"M1": 5})))
        daemon.process.send_signal(signal.SIGTERM)
        assert daemon.process.wait(30) == 0
        assert (len(daemon.get_log_entries("cycle")), len(daemon.get_log_entries("stopped"))) == (1, 1)


def test_the_version_rises_at_every_cycle_and_one_log_entry_summarizes_the_cycle(tmp_path):
    with RunningDaemon(tmp_path, SHOP, "--cycle", "1s", "--no-mend") as daemon:
        assert not daemon.http.post("/jobs", json=make_job("K", {"B": 10})).json()["mending"]
        later = daemon.get("/plan")["version"] + 1  # the cycle that is under way may have begun before the new job
        cycles = wait_until(lambda: len(entries := daemon.get_log_entries("cycle")) > later and entries)
    assert [entry["version"] for entry in cycles[:3]] == [1, 2, 3]
    assert [cycles[later][key] for key in ("triggers", "jobs", "operations", "mends")] == [{"cycle": 1}, 2, 3, 0]


@pytest.mark.slow
def test_a_shop_with_no_reports_runs_on_the_plan(tmp_path):
    variables = {"ROLLING_SCHEDULER_ASSUME_PLAN": "true"}
    with RunningDaemon(tmp_path, SHOP, "--speed", "10000", variables=variables) as daemon:
        assert wait_until(lambda: daemon.get("/jobs/J")["finish"]) == 90


@pytest.mark.slow
def test_a_state_has_one_daemon_and_stays_real_or_a_rehearsal(tmp_path):
    with RunningDaemon(tmp_path, SHOP) as daemon:
        second = subprocess.run(daemon.command, capture_output=True, text=True, timeout=60)
    rehearsal = subprocess.run([*daemon.command, "--speed", "2"], capture_output=True, text=True, timeout=60)
    assert (second.returncode, rehearsal.returncode) == (2, 2)
    assert "another daemon is using this state" in second.stderr
    assert "belongs to a real shop. Leave --speed out" in rehearsal.stderr
