"""Operators, tools and stations through a real daemon."""

import csv
import io

import pytest

from tests.kernels import warm_up_resource_kernels
from tests.service.broker import Mosquitto, get_latest_message
from tests.service.daemon import FIXED_ITERATIONS, SHOP, SLOW_CLOCK, RunningDaemon, wait_until
from tests.shops import make_document, make_job

MILL = {"id": "Mill", "crew": [{"skill": "cnc"}]}
STAFFED = make_document(
    [MILL, {"id": "Bench", "stations": 2}],
    make_job("A", {"options": {"Mill": 60}, "tools": ["Jig"], "label": "10"}, due=60),
    make_job("B", {"Mill": 30}, due=500),
    *(make_job(name, {"Bench": 45}) for name in "XYZ"),
    operators=[{"id": "Ann/queue", "skills": ["cnc"]}],
    tools=[{"id": "Jig"}],
    start="2027-01-04T06:00",
)
ANN = "/operators/Ann%2Fqueue"


@pytest.fixture(autouse=True)
def compile_kernels():
    warm_up_resource_kernels()


def list_job_ids(rows):
    return [row["job"] for row in rows]


@pytest.mark.slow
def test_work_follows_who_is_there_and_all_of_it_outlasts_a_restart(tmp_path):
    daemon = RunningDaemon(tmp_path, STAFFED, *SLOW_CLOCK)
    with daemon:
        assert list_job_ids(daemon.get(f"{ANN}/queue")["next"]) == ["A", "B"]
        starts = [{"type": "started", "job": name, "step": 1} for name in "AXY"]
        daemon.http.post("/events", json=starts).raise_for_status()
        assert daemon.get(f"{ANN}/queue")["now"]["job"] == "A"
        bench = daemon.get("/machines/Bench/queue")
        assert ([row["station"] for row in bench["running"]], list_job_ids(bench["next"])) == ([1, 2], ["Z"])

        plan = daemon.send("POST", "/events", {"type": "operator_away", "operator": "Ann/queue"})
        assert [(entry["job"], entry["cause"]) for entry in plan["blocked"]] == [("B", "operator")]
        assert {"cause": "operator_away", "operator": "Ann/queue"} in plan["triggers"]
        assert not daemon.send("PUT", "/operators/Bob", {"skills": ["cnc"]})["blocked"]
    with daemon:
        assert (daemon.get("/status")["operators_away"], daemon.get(ANN)["status"]) == (1, "away")
        queue = daemon.get("/operators/Bob/queue")
        assert (list_job_ids(queue["running"]), list_job_ids(queue["next"])) == (["A"], ["B"])
        rows = {row["job"]: row for row in csv.DictReader(io.StringIO(daemon.http.get("/plan.csv").text))}
        assert list(rows["A"].items())[-3:] == [("station", ""), ("crew", "Bob"), ("tools", "Jig")]


@pytest.mark.slow
def test_a_reply_can_be_sent_back_and_a_retired_tool_returns_only_by_put(tmp_path):
    with RunningDaemon(tmp_path, STAFFED, *SLOW_CLOCK) as daemon:
        daemon.send("POST", "/events", {"type": "tool_broken", "tool": "Jig", "until": 90})
        daemon.send("PUT", "/tools/Jig", daemon.get("/tools/Jig") | {"count": 1})
        assert daemon.get("/tools/Jig")["broken"] == 1
        assert "Waiting for the tool Jig" in [line["text"] for line in daemon.get("/jobs/A/why")["lines"]]
        assert daemon.send("DELETE", "/tools/Jig")["blocked"][0]["cause"] == "tool"
        assert "Bring it back with PUT" in daemon.http.patch("/tools/Jig", json={"count": 2}).json()["detail"]
        assert daemon.http.get("/operators/Nobody/queue").status_code == 404


@pytest.mark.slow
def test_a_sheet_leaves_alone_what_it_cannot_say(tmp_path):
    with RunningDaemon(tmp_path, STAFFED, *SLOW_CLOCK) as daemon:
        daemon.http.post("/import", content="Order,Step,Machine,Minutes\nA,10,Mill,75\n").raise_for_status()
        (step,) = daemon.get("/jobs/A")["operations"]
        assert (step["options"], step["tools"]) == ({"Mill": 75}, ["Jig"])
        assert daemon.get("/machines/Mill")["crew"] == MILL["crew"]


def test_each_operator_has_a_queue_on_the_broker(tmp_path):
    broker = Mosquitto(tmp_path)
    daemon = RunningDaemon(tmp_path, STAFFED, *SLOW_CLOCK, settings=broker.settings)
    with broker.running(), broker.connect_client() as (publish, messages), daemon:
        assert list_job_ids(
            wait_until(lambda: get_latest_message(messages, "operators/Ann%2Fqueue/queue"))["next"]
        ) == ["A", "B"]
        publish("events", {"type": "started", "job": "B", "step": 1, "operator": "Ann/queue"})
        assert wait_until(lambda: get_latest_message(messages, "operators/Ann%2Fqueue/queue")["now"])["job"] == "B"


@pytest.mark.slow
@pytest.mark.parametrize(("flags", "makespan"), [((), 100), (("--objective", "tardiness"), 105)])
def test_the_shop_files_objective_holds_unless_a_flag_gives_another(tmp_path, flags, makespan):
    jobs = make_job("long", {"A": 10}, {"B": 90}), make_job("urgent", {"A": 5}, due=5)
    with RunningDaemon(
        tmp_path, make_document(["A", "B"], *jobs, objective="makespan"), *SLOW_CLOCK, *flags, settings=FIXED_ITERATIONS
    ) as daemon:
        assert daemon.get("/plan")["makespan"] == pytest.approx(makespan, abs=0.1)


SLOW_COMPILER = """
import pathlib, time
from rolling_scheduler.service.worker import planning
real, planning.must_compile = planning.warm_up, lambda algorithm, resources: resources
def warm_up(algorithm, resources):
    while resources and not pathlib.Path({!r}).exists():
        time.sleep(0.02)
    real(algorithm, resources)
planning.warm_up = warm_up
"""


@pytest.mark.slow
def test_a_shop_that_gains_its_first_operator_is_planned_by_the_rule_until_the_kernels_are_there(tmp_path):
    compiled = tmp_path / "compiled"
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK, prelude=SLOW_COMPILER.format(str(compiled))) as daemon:
        assert "operators_away" not in daemon.get("/status")
        assert daemon.send("PUT", "/operators/Ann", {"skills": ["cnc"]})["source"] == "rule"
        plan = daemon.send("POST", "/jobs", make_job("K", {"options": {"A": 5}, "crew": [{"skill": "cnc"}]}))
        assert [row["crew"][0]["operator"] for row in plan["operations"] if row["job"] == "K"] == ["Ann"]
        compiled.touch()
        wait_until(lambda: daemon.get("/plan")["source"] == "search")
        assert not daemon.problems
