"""The background search, provisional plans, entered quotes and the effect of changes, through a real daemon."""

import pytest

from tests.service.daemon import SLOW_CLOCK, RunningDaemon, wait_until
from tests.shops import make_document, make_job

pytestmark = pytest.mark.slow
MACHINES = ["A", "B", "C", "D"]


def build_order(number):
    steps = [{MACHINES[(number * number + step) % 4]: 10 + (number * 7 + step * 13) % 50} for step in range(3)]
    return make_job(f"J{number}", *steps, due=150 + 25 * number, weight=1 + number % 3)


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    """Its cycles and mends are too short to find a good plan."""
    shop = make_document([*MACHINES, "Saw"], *map(build_order, range(12)), start="2027-01-04T06:00")
    flags = *SLOW_CLOCK, "--seconds", "0.0001", "--background-cpu", "1"
    with RunningDaemon(tmp_path_factory.mktemp("daemon"), shop, *flags, settings={"log_level": "debug"}) as running:
        wait_until(lambda: running.get_log_entries("background search idle"))
        yield running
        assert running.problems == {}
        assert running.get_log_entries("background search failed") == []


def test_a_repair_is_provisional_until_the_search_goes_idle_and_lateness_names_the_breakdown(daemon):
    before = daemon.get("/plan")
    idle_count = len(daemon.get_log_entries("background search idle"))
    repair = daemon.send("POST", "/events", {"type": "machine_down", "machine": "A", "until": 200})
    assert (before["provisional"], repair["provisional"]) == (False, True)
    wait_until(lambda: len(daemon.get_log_entries("background search idle")) > idle_count)
    final = daemon.get("/plan")
    assert (final["provisional"], final["triggers"]) == (False, [{"cause": "improvement"}])
    assert final["tardiness"] < daemon.get_log_entries("mend")[-1]["tardiness"]
    causes = [reasons for reasons in daemon.get("/risks")["jobs"] if "cause" in reasons]
    assert {(reasons["cause"]["cause"], reasons["cause"]["machine"]) for reasons in causes} == {("machine_down", "A")}
    assert "It is late after the breakdown of A" in causes[0]["summary"]


def test_an_entered_quote_gets_its_date_as_a_promise_and_changes_report_their_effect(daemon):
    def list_ids(response, key):
        return [order["id"] for order in response["effect"][key]]

    order = {"due": 70, "operations": [{"options": {"Saw": 60}}]}
    quote = daemon.http.post("/quote", json=order).json()
    assert daemon.http.post("/quote", json=order).json() == quote
    daemon.send("POST", "/jobs", order | {"id": "First", "customer": "Acme"})
    entered = daemon.get("/jobs/First")
    assert entered["planned_finish"] == entered["promised"] == quote["finish"] == 60

    sheet = "order,machine,minutes,due\nSecond,Saw,60,2027-01-04 07:50\n"
    imported = daemon.http.post("/import?name=orders.csv&wait=30", content=sheet).json()
    assert "Second" in list_ids(imported, "late")
    changed = daemon.http.patch("/jobs/Second?wait=30", json={"target": 0, "weight": 9}).json()
    assert (changed["planned_finish"], changed["target"], changed["due"], changed["lateness"]) == (60, 0, 110, 0)
    assert "First" in list_ids(changed, "late")
    assert "Second" in list_ids(changed, "on_time")
    undone = daemon.http.post(f"/changes/{changed['change']}/undo?wait=30").json()
    assert "First" in list_ids(undone, "on_time")
    assert daemon.get("/jobs/Second")["target"] is None


def test_the_effect_of_a_change_is_measured_against_the_repair_of_the_event_just_before_it(daemon):
    def post(path, body):
        return daemon.http.post(path, json=body).raise_for_status().json()

    def change_due_date(due):
        effect = post("/edits?wait=30", {"type": "order", "job": "Drilled", "due": due})["effect"]
        return [[order["id"] for order in effect[key]].count("Drilled") for key in ("late", "on_time")]

    daemon.send("PUT", "/machines/Drill", {})
    post("/jobs", make_job("Drilled", {"Drill": 60}, due=30))
    assert change_due_date(100) == [0, 1]
    daemon.send("POST", "/events", {"type": "machine_down", "machine": "Drill", "until": 500})
    post("/events", {"type": "machine_up", "machine": "Drill"})
    assert change_due_date(30) == [1, 0]
