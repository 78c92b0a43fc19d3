import json
import resource

import pytest
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.crashes import run_crash_rounds
from rolling_scheduler.files.problem_file import serialize_problem
from tests.service.daemon import (
    FIXED_ITERATIONS,
    SHOP,
    SLOW_CLOCK,
    RunningDaemon,
    command,
    get_assigned_machines,
    wait_until,
)
from tests.shops import make_job
from tests.simulation.cases import generate_trace

# While the flag's file exists, the search raises or starts everything at once.
FAILING_SEARCH = """
import dataclasses, os
from rolling_scheduler.rolling.planning.search_task import SearchTask
choose = SearchTask.select_plan
def sabotaged(task, outcome):
    plan = choose(task, outcome)
    if not os.path.exists({flag!r}):
        return plan
    if {crash}:
        raise RuntimeError("out of luck")
    return dataclasses.replace(plan, operations=tuple(row._replace(start=0) for row in plan.operations))
SearchTask.select_plan = sabotaged
"""


def get_metrics(daemon):
    families = text_string_to_metric_families(daemon.http.get(f"{daemon.url}/metrics").text)
    return {
        (sample.name.removeprefix("rolling_scheduler_"), *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
    }


@pytest.mark.slow
@pytest.mark.parametrize(("crash", "says"), [(True, "out of luck"), (False, "InfeasiblePlanError")])
def test_when_the_search_fails_the_last_plan_stands_and_a_rule_plans_new_work(tmp_path, crash, says):
    flag = tmp_path / "flag"
    with RunningDaemon(
        tmp_path,
        SHOP,
        *SLOW_CLOCK,
        settings=FIXED_ITERATIONS,
        prelude=FAILING_SEARCH.format(flag=str(flag), crash=crash),
    ) as daemon:
        initial_rows = daemon.get("/plan")["operations"]
        flag.touch()
        plan = daemon.send("POST", "/jobs", make_job("K", {"A": 5}, due=5, weight=100))
        assert plan["source"] == "rule"
        assert [row for row in plan["operations"] if row["job"] == "J"] == initial_rows
        assert [row["start"] for row in plan["operations"] if row["job"] == "K"] == [60]
        assert says in wait_until(lambda: daemon.problems)["mend"]
        assert daemon.http.get(f"{daemon.url}/healthz").json() == {"status": "degraded", "failing": ["mend"]}
        metrics = get_metrics(daemon)
        assert [metrics[key] for key in (("plan_by_rule",), ("failures_total", "mend"), ("failing", "mend"))] == [1] * 3
        assert (metrics["predicted_tardiness_minutes",], metrics["open_operations",]) == (6010, 3)
        status = command("status", "--url", daemon.url)
        assert (status.returncode, says in status.stdout) == (1, True)
        flag.unlink()
        assert daemon.send("POST", "/replan")["tardiness"] == 15
        wait_until(lambda: not daemon.problems)


@pytest.mark.slow
def test_a_full_disk_gives_no_false_2xx_and_the_daemon_carries_on_once_there_is_room(tmp_path):
    daemon = RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK)
    with daemon:
        size_limit = (daemon.state / "state.sqlite-wal").stat().st_size + 100_000
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (size_limit, resource.RLIM_INFINITY))
        responses = {f"K{n}": daemon.http.post("/jobs", json=make_job(f"K{n}", {"A": 1})) for n in range(30)}
        assert {response.status_code for response in responses.values()} == {201, 503}
        assert "Nothing has changed. The state cannot be written" in responses["K29"].json()["detail"]
        assert "store" in daemon.problems
        assert daemon.get("/machines/A/queue")["next"]
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        accepted_ids = {"J", *(name for name, response in responses.items() if response.is_success)}
        wait_until(lambda: {name for name, _ in get_assigned_machines(daemon.get("/plan"))} == accepted_ids)
        daemon.send("POST", "/replan")
        wait_until(lambda: "store" not in daemon.problems)
    with daemon:
        assert {entry["id"] for entry in daemon.get("/jobs")["jobs"]} == accepted_ids


@pytest.mark.slow
def test_a_few_kills_lose_nothing_and_double_nothing(tmp_path):
    counters = run_crash_rounds(tmp_path, rounds=3)
    assert (+counters).keys() == {"acknowledged", "versions seen"}


@pytest.mark.slow
def test_a_timed_cycle_is_replayed_exactly_beside_the_running_daemon(tmp_path):
    shop = serialize_problem(generate_trace(orders={"count": 40}, arrivals={"load": 1000}).problem)
    with RunningDaemon(tmp_path, shop, *SLOW_CLOCK, "--threads", "3", "--seconds", "0.4") as daemon:
        wait_until(lambda: daemon.get_log_entries("cycle"))
        replayed = command("replay", "--state", daemon.state, "--out", tmp_path / "plan.json")
        assert (replayed.returncode, "The plan is the same" in replayed.stdout) == (0, True)
        assert json.loads((tmp_path / "plan.json").read_text())["operations"] == daemon.get("/plan")["operations"]
        assert "Use one of 1." in command("replay", 7, "--state", daemon.state).stderr


@pytest.mark.slow
def test_a_backup_of_a_running_daemon_is_restored_and_versions_still_rise(tmp_path):
    daemon, backup = RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK), tmp_path / "backups" / "monday.sqlite"
    with daemon:
        daemon.send("POST", "/jobs", make_job("before", {"A": 1}))
        assert command("backup", backup, "--state", daemon.state).returncode == 0
        for number in range(4):
            highest = daemon.send("POST", "/jobs", make_job(f"after {number}", {"A": 1}))["version"]
        assert "another daemon is using" in command("restore", backup, "--state", daemon.state).stderr
    for damage in (False, True):
        if damage:
            (daemon.state / "state.sqlite-wal").unlink()
            (daemon.state / "state.sqlite").write_bytes(b"")
            assert "is damaged" in command("run", "--state", daemon.state, "--port", 0).stderr
        assert "is kept as" in command("restore", backup, "--state", daemon.state).stdout
        with daemon:
            assert [entry["id"] for entry in daemon.get("/jobs")["jobs"]] == ["J", "before"]
            assert highest < (highest := daemon.get("/plan")["version"])
