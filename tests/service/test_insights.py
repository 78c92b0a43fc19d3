import json

import pytest

from tests.service.daemon import FIXED_ITERATIONS, SLOW_CLOCK, RunningDaemon, command, get_assigned_machines, wait_until
from tests.shops import make_document, make_job

START = {"start": "2027-01-04T06:00"}


@pytest.mark.slow
def test_the_reasons_are_the_same_in_the_api_and_on_the_command_line_and_a_quote_changes_nothing(tmp_path):
    shop = make_document(
        ["A"], make_job("first", {"A": 60}, due=60, weight=5), make_job("a/b", {"A": 30}, due=40), **START
    )
    with RunningDaemon(tmp_path, shop, *SLOW_CLOCK) as daemon:
        (risk, tight) = daemon.get("/risks")["jobs"]
        assert (risk["id"], risk["needed"], risk["allowed"], risk["lateness"], tight["id"]) == (
            "a/b",
            90,
            40,
            50,
            "first",
        )
        assert risk["waiting"] == [{"machine": "A", "minutes": 60, "behind": [{"job": "first", "minutes": 60}]}]
        assert json.loads(command("why", "a/b", "--json", "--url", daemon.url).stdout) == risk
        assert "1 h  Waiting for A, behind first" in command("why", "--url", daemon.url).stdout

        plan, steps = daemon.get("/plan"), [{"options": {"A": 20}}]
        relaxed_quote = daemon.http.post("/quote", json={"operations": steps}).json()
        assert (relaxed_quote["finish_at"], relaxed_quote["slips"], relaxed_quote["soonest"]["finish"]) == (
            "2027-01-04T07:50:00+00:00",
            [],
            20,
        )
        rush_quote = daemon.http.post("/quote", json={"operations": steps, "due": 20, "weight": 100}).json()
        assert [(slip["id"], slip["delay"], slip["lateness"]) for slip in rush_quote["slips"]] == [
            ("first", 20, 20),
            ("a/b", 20, 70),
        ]
        assert (rush_quote["finish"], rush_quote["added_tardiness"]) == (20, 120)
        assert daemon.http.post("/quote", json=make_job("first", {"A": 1})).status_code == 409
        assert (daemon.get("/plan"), daemon.get("/jobs")["total"]) == (plan, 2)


@pytest.mark.slow
def test_a_picked_point_is_fitted_to_what_has_happened_since(tmp_path):
    shop = make_document(["Fast", "Slow"], make_job("J", {"Fast": 10, "Slow": 40}, due=5), cycle=40, **START)
    with RunningDaemon(tmp_path, shop, *SLOW_CLOCK, settings=FIXED_ITERATIONS) as daemon:
        front = daemon.get("/front")
        assert [point["tardiness"] for point in front["points"]] == [5, 35]
        assert (daemon.get("/front/2")["slips"][0]["delay"], get_assigned_machines(daemon.get("/plan"))) == (
            30,
            {("J", 1): "Fast"},
        )
        plan = daemon.send("POST", f"/front/2?version={front['version']}")
        assert (plan["source"], get_assigned_machines(plan)) == ("pick", {("J", 1): "Slow"})
        assert get_assigned_machines(daemon.send("POST", "/jobs", make_job("new", {"Fast": 1}))) == {
            ("J", 1): "Slow",
            ("new", 1): "Fast",
        }
        daemon.send("POST", "/events", {"type": "started", "job": "J", "step": 1, "machine": "Fast"})
        assert get_assigned_machines(daemon.send("POST", "/front/2"))["J", 1] == "Fast"
        daemon.send("POST", "/replan")
        wait_until(lambda: daemon.get("/front")["version"] != front["version"])
        assert daemon.http.post(f"/front/1?version={front['version']}").status_code == 409
        assert [daemon.http.get(f"/front/{pick}").status_code for pick in (-1, 0, 99)] == [404] * 3
        assert daemon.http.post("/front/99").status_code == 404


@pytest.mark.slow
def test_trends_hold_what_was_planned_against_what_was_done(tmp_path):
    shop = make_document(["A", "B"], make_job("J", {"A": 30}, due=35), cycle=60, **START)
    with RunningDaemon(tmp_path, shop, "--speed", "1200", "--no-mend") as daemon:
        wait_until(lambda: daemon.get("/clock")["now"] > 45)
        daemon.http.post(
            "/events",
            json=[{"type": kind, "job": "J", "step": 1, "at": at} for kind, at in (("started", 25), ("finished", 45))],
        )
        first = wait_until(lambda: daemon.get("/trends")["periods"][:-1])[0]
    assert (first["end"], first["planned"]["on_time"], first["actual"]["on_time"]) == (60, 1, 0)
    assert first["actual"]["utilization"] == pytest.approx(20 / 2 / (60 - first["start"]), abs=0.001)
