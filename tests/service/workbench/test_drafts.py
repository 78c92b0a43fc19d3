"""Drafts, through a real daemon."""

import os
import signal

import pytest

from tests.service.daemon import SLOW_CLOCK, wait_until
from tests.service.workbench.conftest import BEN, FLOOR, SETTINGS, SHOP, WorkbenchClient, make_edit
from tests.shops import make_job

pytestmark = pytest.mark.slow


def add_machine_with_jobs(client, machine, *jobs, **fields):
    """Adds a machine and jobs for it, and waits until they are planned."""
    client.edit("machine", id=machine, **fields)
    client.send("POST", "/jobs", list(jobs))
    wait_until(lambda: all(client.find_entry("orders", entry["id"])["finish"] for entry in jobs))


def create_draft(client, *edits):
    draft = client.post("/drafts", {"name": "Idea", "edits": list(edits)}, status=201)
    return f"/drafts/{draft['id']}", draft


def get_effects(draft):
    return {order["id"]: (order["effect"], order["delay"]) for order in draft["orders"]}


def get_rows(plan, *jobs):
    return {row["job"]: (row["machine"], row["start"]) for row in plan["operations"] if row["job"] in jobs}


def test_a_second_machine_is_tried_unseen_and_its_plan_is_dispatched_when_it_is_applied(client):
    add_machine_with_jobs(client, "Lathe", make_job("A", {"Lathe": 60}, due=60), make_job("B", {"Lathe": 90}, due=100))
    path, empty = create_draft(client)
    assert (empty["orders"], empty["live"], empty["by"]) == ([], empty["draft"], "Anna")
    draft = client.post(f"{path}/edits", make_edit("machine", id="Lathe 2", like="Lathe"))
    assert (get_effects(draft), draft["searched"]) == ({"B": ("gains", -60)}, "quick")
    assert (draft["live"]["lateness"] - draft["draft"]["lateness"]) == 50
    assert client.find_entry("machines", "Lathe 2") is None
    assert {machine for machine, _ in get_rows(client.get("/plan"), "A", "B").values()} == {"Lathe"}
    assert client.post(f"{path}/search")["searched"] == "full"
    query = f"?draft={draft['id']}"
    assert (
        client.find_entry("orders", "B", query)["finish"],
        client.find_entry("machines", "Lathe 2", query)["status"],
    ) == (90, "up")
    assert "Lathe 2" in [machine["id"] for machine in client.get(f"/load{query}")["machines"]]
    chart = client.get(f"/chart{query}")
    chart_rows = {chart["jobs"][bar[0]]["id"]: (chart["machines"][bar[2]]["id"], 0) for bar in chart["bars"]}

    change = client.post(f"{path}/apply?revision={draft['revision']}")["change"]
    assert get_rows(client.get("/plan"), "A", "B") == {name: chart_rows[name] for name in "AB"}
    assert [client.get(f"/changes/{change}")[key] for key in ("by", "via", "title")] == ["Anna", "draft", "Idea"]
    client.post(f"{path}/apply", status=404)


def test_a_shift_and_a_person_are_added_and_discarded(client):
    client.edit("shifts", calendar="early", hours={"mon-fri": ["06:00-14:00"]})
    client.edit("operator", id="Ann", skills=["weld"])
    welds = [make_job(name, {"Booth": 600}, due=600) for name in "CD"]
    add_machine_with_jobs(client, "Booth", *welds, calendar="early", stations=2, crew=[{"skill": "weld"}])
    late = make_edit("add_shift", calendar="early", days="mon-fri", hours="14:00-22:00")
    path, draft = create_draft(client, late, make_edit("operator", id="Bob", like="Ann"))
    assert {order["id"]: order["finish"] for order in draft["orders"]} == {"C": 600, "D": 600}
    assert sorted(order["finish"] for order in client.http.delete(f"{path}/edits/1").json()["orders"]) == [600, 1680]
    client.http.delete(path).raise_for_status()
    assert draft["id"] not in [entry["id"] for entry in client.get("/drafts")["drafts"]]
    assert client.find_entry("calendars", "early")["hours"]["mon"] == ["06:00-14:00"]


def test_a_new_order_shows_what_slips(client):
    add_machine_with_jobs(client, "Drill", make_job("E", {"Drill": 60}, due=500, part="Plate", quantity=2))
    _, draft = create_draft(client, make_edit("add_order", id="rush", part="Plate", quantity=1, due=30))
    assert get_effects(draft) == {"rush": ("added", None), "E": ("slips", 30)}


def test_a_bar_lands_at_the_first_time_that_it_can_and_a_second_move_replaces_the_first(client):
    add_machine_with_jobs(
        client, "Press", make_job("F", {"Press": 60}, {"options": {"Mill": 30, "Saw": 30}, "label": "20"})
    )
    path, _ = create_draft(client)
    for requested_start, expected_start in [("06:10", "04T07:00"), ("09:00", "04T09:00"), ("15:00", "05T06:00")]:
        draft = client.post(
            f"{path}/edits", make_edit("move", job="F", step=2, machine="Mill", start=f"2027-01-04T{requested_start}")
        )
        [only] = draft["edits"]
        assert (only["differences"][0]["after"], only["problem"]) == (
            {"machine": "Mill", "start": f"2027-01-{expected_start}"},
            None,
        )
    assert draft["orders"][0]["finish_at"] == "2027-01-05T06:30:00+00:00"
    assert client.causes(f"{path}/apply?revision=1") == [("draft_changed", None)]


def test_a_draft_is_applied_over_what_the_floor_has_done_meanwhile_but_moves_no_started_work(client):
    add_machine_with_jobs(client, "Bench", *(make_job(name, {"Bench": 60}) for name in "GH"))
    path, _ = create_draft(
        client, make_edit("move", job="G", step=1, machine="Bench", start=300), make_edit("order", job="H", due=90)
    )
    client.post("/events", {"type": "started", "job": "G", "step": 1, "machine": "Bench"}, FLOOR)
    assert [entry["problem"] and entry["problem"]["code"] for entry in client.get(path)["edits"]] == [
        "step_started",
        None,
    ]
    assert client.causes(f"{path}/apply?force=true") == [("step_started", "G")]
    assert client.find_entry("orders", "H")["due"] is None
    client.http.delete(f"{path}/edits/0").raise_for_status()
    client.post(f"{path}/apply")
    assert get_rows(client.get("/plan"), "G", "H") == {"G": ("Bench", 0), "H": ("Bench", pytest.approx(60, abs=1))}


def test_a_move_that_running_work_has_made_impossible_is_not_applied(client):
    add_machine_with_jobs(client, "Hone", make_job("I", {"Hone": 10}), make_job("J", {"Hone": 600}))
    path, _ = create_draft(client, make_edit("move", job="I", step=1, machine="Hone", start=60))
    client.post("/events", {"type": "started", "job": "J", "step": 1, "machine": "Hone"}, FLOOR)
    assert get_effects(client.get(path))["I"] == ("blocked", None)
    assert client.causes(f"{path}/apply") == [("impossible", "I")]


def test_another_planners_change_is_kept_and_is_overwritten_only_on_demand(client):
    add_machine_with_jobs(client, "Shear", make_job("K", {"Shear": 10}, due=100))
    stop = make_edit("maintenance", ("2027-03-01", "2027-03-01"), machine="Shear")
    path, _ = create_draft(client, stop, make_edit("order", job="K", due=200))
    client.edit("maintenance", BEN, span=("2027-03-08", "2027-03-08"), machine="Shear")
    client.edit("order", BEN, job="K", weight=5)
    assert [entry["problem"] for entry in client.get(path)["edits"]] == [None, None]
    client.edit("order", BEN, job="K", due=300)
    assert client.causes(f"{path}/apply") == [("changed_since", "K")]
    client.post(f"{path}/apply?force=true")
    assert [client.find_entry("orders", "K")[key] for key in ("due", "weight")] == [200, 5]
    assert len(client.find_entry("machines", "Shear")["maintenance"]) == 2


def test_a_bad_edit_is_not_kept(client):
    path, _ = create_draft(client)
    assert client.causes(f"{path}/edits", make_edit("cancel", job="nobody"), 422) == [("unknown", None)]
    assert client.causes(f"{path}/edits", make_edit("timezone", timezone="Asia/Tokyo"), 422) == [("invalid", None)]
    assert client.get(path)["edits"] == []


def test_a_draft_outlasts_its_worker_and_a_restart(tmp_path):
    client = WorkbenchClient(
        tmp_path, SHOP | {"jobs": [make_job("A", {"Saw": 60}, due=30)]}, *SLOW_CLOCK, settings=SETTINGS
    )
    with client:
        path, draft = create_draft(client, make_edit("order", job="A", quantity=2, due=600))
        os.kill(client.workers()["planning_worker"], signal.SIGKILL)
        assert get_effects(client.get(path)) == get_effects(draft) == {"A": ("gains", 0)}
    with client:
        assert client.get(path)["edits"] == draft["edits"]
        change = client.post(f"{path}/apply")["change"]
    with client:
        assert client.get("/drafts")["drafts"] == []
        client.post(f"/changes/{change}/undo")
        assert client.find_entry("orders", "A")["due"] == 30
