import json
from urllib.parse import quote

import pytest

from rolling_scheduler.files.problem_file import parse_problem
from tests.service.daemon import SHOP, SLOW_CLOCK, RunningDaemon, get_assigned_machines
from tests.shops import make_job


@pytest.fixture
def daemon(tmp_path):
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK) as running:
        yield running


@pytest.fixture(scope="module")
def read_only_daemon(tmp_path_factory):
    with RunningDaemon(tmp_path_factory.mktemp("daemon"), SHOP, *SLOW_CLOCK) as running:
        yield running


def test_a_job_shows_its_progress_planned_finish_and_lateness(read_only_daemon):
    (listed,) = read_only_daemon.get("/jobs")["jobs"]
    assert (listed["id"], listed["status"], listed["steps_done"], listed["lateness"]) == ("J", "waiting", 0, 10)
    assert listed["planned_finish_at"] == "2027-01-04T07:30:00+00:00"
    assert [(step["machine"], step["start"]) for step in read_only_daemon.get("/jobs/J")["operations"]] == [
        ("A", 0),
        ("B", 60),
    ]


def test_the_clock_gives_start_time_speed_and_next_cycle(read_only_daemon):
    clock = read_only_daemon.get("/clock")
    assert [clock[key] for key in ("start", "now", "speed", "next_cycle")] == [
        "2027-01-04T06:00:00+00:00",
        0,
        0.001,
        480,
    ]


def test_openapi_describes_each_body_that_it_refers_to(read_only_daemon):
    spec = read_only_daemon.http.get(f"{read_only_daemon.url}/openapi.json").json()
    named = {part.split('"')[0] for part in json.dumps(spec).split("#/components/schemas/")[1:]}
    assert {"JobForm", "WorkForm"} <= named <= spec["components"]["schemas"].keys()


VALID_JOB = make_job("good", {"A": 1})


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "says"),
    [
        ("POST", "/jobs", [VALID_JOB, make_job("K", {"AA": 1})], 422, 'entry 2: job "K" step 1 names machine "AA"'),
        ("POST", "/jobs", [VALID_JOB, make_job("J", {"A": 1})], 409, 'job "J" is already known'),
        ("POST", "/jobs", [VALID_JOB, make_job("good", {"A": 2})], 409, 'job "good" is already known'),
        ("POST", "/jobs", make_job("K", {"A": -1}), 422, 'job "K": step 1, options, A: -1 is negative'),
        ("POST", "/jobs", make_job("K", {"A": 1}, dew=5), 422, 'no key "dew". Did you mean "due"?'),
        ("POST", "/jobs", '{"id": "K", "operations": [{"options": {"A": NaN}}]}', 422, "not a finite number"),
        ("POST", "/jobs", '{"id": "K", "operations": [{"opt', 400, "cut short"),
        ("POST", "/jobs", "7", 422, "Write an object"),
        ("POST", "/events", {"type": "startd"}, 422, 'Did you mean "started"?'),
        ("POST", "/events", {"type": "started", "job": "J"}, 422, '"step" is missing'),
        ("POST", "/events", {"type": "progress", "job": "J", "step": 1}, 422, 'either "remaining"'),
        ("POST", "/events", {"type": "finished", "job": "j", "step": 1}, 422, 'Did you mean "J"?'),
        ("PATCH", "/jobs/J", {"pins": {"0": None}}, 422, "is not a step"),
        ("PATCH", "/jobs/K", {"hold": True}, 404, 'job "K", which the shop does not have'),
        ("PUT", "/machines/C", {"calendar": "days"}, 422, 'names calendar "days"'),
        ("PUT", "/machines/C", {"id": "D"}, 422, "Leave it out of the body"),
        ("GET", "/machines/C/queue", None, 404, 'Use one of "A", "B"'),
        ("GET", "/jobs?limit=0", None, 422, "limit: "),
        ("GET", "/nothing", None, 404, "See /openapi.json"),
    ],
)
def test_bad_input_gets_a_4xx_that_says_what_to_do_and_changes_nothing(
    read_only_daemon, method, path, body, status, says
):
    before = read_only_daemon.get("/snapshot")
    response = read_only_daemon.http.request(method, path, content=body if isinstance(body, str) else json.dumps(body))
    assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json")
    assert says in response.json()["detail"]
    assert read_only_daemon.get("/snapshot") == before


def test_an_arrival_mends_the_plan_which_says_what_moved_and_why(daemon):
    rush = make_job("<b>1/2 ü?", {"A": 10}, due=10, weight=50)
    plan = daemon.send("POST", "/jobs", rush)
    assert plan["triggers"] == [{"cause": "arrival", "job": rush["id"]}]
    assert [(move["job"], move["from"]["start"], move["to"]["start"]) for move in plan["moved"]] == [("J", 0, 10)]
    assert daemon.http.post("/jobs", json=rush).json()["unchanged"] == [rush["id"]]
    assert daemon.get(f"/jobs/{quote(rush['id'], safe='')}")["lateness"] == 0
    assert [entry["id"] for entry in daemon.get("/jobs?limit=1&offset=1")["jobs"]] == [rush["id"]]
    (warning,) = daemon.http.post("/jobs", json=make_job("old", {"A": 1}, due=-5)).json()["warnings"]
    assert "overdue on arrival" in warning


def test_the_plan_and_the_queues_follow_reports_at_once(daemon):
    start = {"id": "1", "type": "started", "job": "J", "step": 1}
    responses = [daemon.http.post("/events", json=start).json() for _ in range(2)]
    assert [(response["accepted"], response["repeated"]) for response in responses] == [(["1"], []), ([], ["1"])]
    assert not responses[1]["warnings"]
    assert "another event" in daemon.http.post("/events", json=start | {"step": 2}).json()["warnings"][0]
    assert [row.get("status") for row in daemon.get("/plan")["operations"]] == ["running", None]
    queue = daemon.get("/machines/A/queue")
    assert (queue["now"]["job"], queue["next"]) == ("J", [])
    (name,) = daemon.http.post("/events", json={"type": "finished", "job": "J", "step": 1}).json()["accepted"]
    assert get_assigned_machines(daemon.get("/plan")) == {("J", 2): "B"}
    daemon.http.post("/events", json={"type": "retracted", "report": name}).raise_for_status()
    assert daemon.get("/machines/A/queue")["now"]["job"] == "J"


def test_orders_are_held_pinned_and_cancelled(daemon):
    assert [entry["cause"] for entry in daemon.send("PATCH", "/jobs/J", {"hold": True})["blocked"]] == [
        "hold",
        "earlier_step",
    ]
    pin = {"hold": False, "pins": {"1": {"machine": "B", "start": "2027-01-04T08:00"}}}
    first = daemon.send("PATCH", "/jobs/J", pin)["operations"][0]
    assert (first["machine"], first["start"]) == ("B", 120)
    assert daemon.send("DELETE", "/jobs/J")["operations"] == []
    assert daemon.get("/jobs?status=cancelled")["total"] == 1
    assert "stays so" in daemon.http.post("/jobs", json=SHOP["jobs"]).json()["warnings"][0]


def test_machines_and_calendars_change_without_a_restart(daemon):
    daemon.send("PUT", "/calendars/late", {"hours": {"mon-fri": ["07:00-20:00"]}})
    assert daemon.send("PATCH", "/machines/B", {"calendar": "late", "down": [[60, 70]]})["operations"][1]["start"] == 70
    assert get_assigned_machines(daemon.send("DELETE", "/machines/A"))["J", 1] == "B"
    assert get_assigned_machines(daemon.send("PUT", "/machines/A", {}))["J", 1] == "A"
    daemon.send("POST", "/events", {"type": "machine_down", "machine": "A"})
    assert [machine["status"] for machine in daemon.get("/machines")["machines"]] == ["down", "up"]
    assert list(parse_problem(daemon.get("/snapshot")).shop.machines) == ["B"]
    daemon.send("POST", "/events", {"type": "machine_down", "machine": "B"})
    assert daemon.get("/snapshot")["note"] == 'Blocked steps of these jobs are left out: "J".'
