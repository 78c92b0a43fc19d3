"""The history of changes and their undoing, through a real daemon."""

import pytest

from tests.service.daemon import wait_until
from tests.service.workbench.conftest import BEN, FLOOR, make_edit
from tests.shops import make_job

pytestmark = pytest.mark.slow
HEADER = "Order,Due,Step,Machine,Minutes\n"


def format_undo_path(change, query=""):
    return f"/changes/{change}/undo{query}"


def test_the_history_says_who_changed_what_by_which_way(client):
    client.post("/jobs", make_job("A", {"Saw": 5}, due="2027-01-05T14:00"))
    client.edit("order", BEN, job="A", due="2027-01-07T14:00")
    client.post("/events", {"type": "job_changed", "job": "A", "weight": 2}, BEN)
    client.post("/events", {"type": "started", "job": "A", "step": 1, "machine": "Saw"}, FLOOR)
    client.sheet(HEADER + "other,2027-01-06,10,Saw,5\n")
    changes = client.get("/changes?job=A")["changes"]
    assert [(change["by"], change["via"]) for change in changes] == [("Ben", "api"), ("Ben", "edit"), ("Anna", "api")]
    due = {"field": "due", "label": None, "before": "2027-01-05T14:00", "after": "2027-01-07T14:00"}
    assert changes[1]["differences"] == [{"kind": "job", "id": "A", "action": "changed"} | due]
    latest = client.get("/changes?limit=1")
    assert (latest["changes"][0]["title"], latest["more"]) == ("week.csv", True)
    assert client.get(f"/changes?limit=1&before={latest['changes'][0]['number']}")["changes"] == changes[:1]
    floor = client.http.get("/shop", headers={"authorization": f"Bearer {FLOOR}"}).json()["you"]
    assert floor == {"name": "Terminal 3", "role": "floor"}


def test_an_undo_keeps_later_changes_to_other_fields_and_asks_before_it_overwrites_one(client):
    client.post("/jobs", make_job("B", {"Saw": 5}, due=100))
    change = client.edit("order", job="B", due=200)
    client.edit("order", BEN, job="B", due=300, weight=4)
    assert client.causes(format_undo_path(change)) == [("changed_since", "B")]
    undone = client.post(format_undo_path(change, "?force=true"))["change"]
    assert [client.find_entry("orders", "B")[key] for key in ("due", "weight")] == [100, 4]
    assert (client.get(f"/changes/{change}")["undone_by"], client.causes(format_undo_path(change))) == (
        undone,
        [("already_undone", None)],
    )
    client.post(format_undo_path(undone))
    assert client.find_entry("orders", "B")["due"] == 300


def test_undoing_one_stop_leaves_the_others(client):
    first = client.edit("maintenance", span=("2027-03-01", "2027-03-01"), machine="Mill")
    client.edit("maintenance", span=("2027-03-08", "2027-03-08"), machine="Mill")
    client.post(format_undo_path(first))
    assert client.find_entry("machines", "Mill")["maintenance"] == [
        {"from": "2027-03-08T00:00", "to": "2027-03-09T00:00"}
    ]


def test_a_cancelled_order_comes_back_with_its_progress_and_is_planned_again(client):
    client.post("/jobs", make_job("C", {"Mill": 5}, {"Mill": 5}))
    client.post("/events", {"type": "finished", "job": "C", "step": 1, "machine": "Mill"})
    client.http.delete("/jobs/C").raise_for_status()
    client.post(format_undo_path(client.get("/changes?job=C")["changes"][0]["number"]))
    wait_until(lambda: client.find_entry("orders", "C")["finish"])
    assert [client.find_entry("orders", "C")[key] for key in ("status", "steps_done")] == ["waiting", 1]


def test_an_undone_import_is_gone_and_the_corrected_sheet_brings_its_orders_again(client):
    client.sheet(HEADER + "D,2027-01-06,10,Saw,5\n")
    before = client.get("/jobs/D")
    wrong = client.sheet(HEADER + "D,2027-01-07,10,Mill,50\nD,2027-01-07,20,Saw,5\nE,2027-01-06,10,Saw,500\n")
    undone = client.post(format_undo_path(wrong["change"]))["change"]
    after = client.get("/jobs/D")
    assert (after["due"], [op["options"] for op in after["operations"]]) == (before["due"], [{"Saw": 5}])
    assert client.http.get("/jobs/E").status_code == 404
    redone = client.post(format_undo_path(undone))["change"]
    assert (client.get("/jobs/D")["steps"], client.get("/jobs/E")["operations"][0]["options"]) == (2, {"Saw": 500})
    client.post(format_undo_path(redone))
    assert client.sheet(HEADER + "E,2027-01-06,10,Saw,50\n")["added"] == ["E"]


def test_undoing_an_import_takes_back_what_it_finished_and_cancelled(client):
    rows = "Order,Step,Machine,Minutes,Order status\nF,10,Saw,5,{}\nG,10,Saw,5,{}\n"
    client.sheet(rows.format("released", "released"))
    change = client.sheet(rows.format("finished", "cancelled"))["change"]
    assert [client.find_entry("orders", name)["status"] for name in "FG"] == ["finished", "cancelled"]
    client.post(format_undo_path(change))
    assert [client.find_entry("orders", name)["status"] for name in "FG"] == ["waiting", "waiting"]


def test_an_order_that_has_begun_or_is_waited_for_is_never_removed(client):
    change = client.sheet(HEADER + "".join(f"{name},2027-01-06,10,Mill,5\n" for name in "HIJ"))["change"]
    client.post("/events", {"type": "started", "job": "H", "step": 1, "machine": "Mill"})
    client.post("/jobs", make_job("K", {"options": {"Saw": 5}, "waits_for": ["I"]}))
    assert client.causes(format_undo_path(change)) == [("order_started", "H"), ("in_use", "I")]
    assert client.find_entry("orders", "J")
    client.post(format_undo_path(change, "?force=true"))
    assert [bool(client.find_entry("orders", name)) for name in "HIJ"] == [True, True, False]
    for name in "HI":
        client.post("/events", {"type": "job_removed", "job": name}, status=409)


def test_undoing_a_count_keeps_what_the_floor_has_used_since(client):
    client.edit("stock", material="Bar", stock=10)
    client.post("/jobs", make_job("L", {"options": {"Plater": 5}, "uses": {"Bar": 3}}))
    change = client.edit("stock", material="Bar", stock=100)
    client.post("/events", {"type": "started", "job": "L", "step": 1, "machine": "Plater"})
    client.post(format_undo_path(change))
    assert client.find_entry("materials", "Bar")["stock"] == 7


def test_undoing_a_new_machine_retires_it_unless_an_order_needs_it(client):
    client.post("/jobs", make_job("M", {"Saw": 5}))
    change = client.post("/edits", make_edit("machine", id="Saw 2", like="Saw"))["change"]
    client.post("/jobs", make_job("N", {"Saw 2": 5}))
    assert client.causes(format_undo_path(change)) == [("in_use", "Saw 2")]
    client.edit("cancel", job="N")
    client.post(format_undo_path(change))
    assert client.find_entry("machines", "Saw 2")["status"] == "retired"
    assert client.get("/jobs/M")["operations"][0]["options"] == {"Saw": 5}
