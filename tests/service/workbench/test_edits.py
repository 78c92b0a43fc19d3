"""A planner's edits, through a real daemon."""

import pytest

from tests.service.daemon import FIXED_ITERATIONS, SLOW_CLOCK, wait_until
from tests.service.workbench.conftest import FLOOR, WorkbenchClient, make_edit
from tests.shops import make_document, make_job

pytestmark = pytest.mark.slow
SATURDAY = "2027-01-09T06:00", "2027-01-09T12:00"


def test_a_holiday_closes_the_whole_shop_and_what_is_added_later_but_no_supplier(client):
    days = "2027-02-01", "2027-02-02"
    client.edit("holiday", span=days)
    client.post(
        "/edits",
        [make_edit("shifts", calendar="nights", hours={"mon": ["22:00-06:00"]}), make_edit("machine", id="Kiln")],
    )
    assert client.get("/shop")["holidays"] == client.find_entry("calendars", "nights")["closed"] == list(days)
    assert client.find_entry("calendars", "theirs")["closed"] == []
    client.post("/jobs", make_job("kiln", {"Kiln": 60}, release="2027-02-01T08:00"))
    assert wait_until(lambda: client.find_entry("orders", "kiln")["finish_at"]) == "2027-02-03T01:00:00+00:00"
    client.edit("holiday", span=days, remove=True)
    assert (client.get("/shop")["holidays"], client.find_entry("machines", "Kiln")["maintenance"]) == ([], [])


def test_hours_are_added_once_and_taken_out_by_their_times(client):
    client.post("/edits", [make_edit("operator", id="Ann", skills=["cnc"]), make_edit("tool", id="Jig", count=2)])
    for kind, keys, listed, name, key in [
        ("overtime", {}, "calendars", "days", "overtime"),
        ("maintenance", {"machine": "Mill"}, "machines", "Mill", "maintenance"),
        ("maintenance", {"tool": "Jig"}, "tools", "Jig", "maintenance"),
        ("absence", {"operator": "Ann"}, "operators", "Ann", "absences"),
    ]:
        assert client.edit(kind, span=SATURDAY, **keys)
        assert client.edit(kind, span=SATURDAY, **keys) is None
        assert client.find_entry(listed, name)[key] == [{"from": SATURDAY[0], "to": SATURDAY[1]}]
        client.edit(kind, span=SATURDAY, remove=True, **keys)
        assert client.find_entry(listed, name)[key] == []


def test_keys_that_are_left_out_stay_as_they_are(client):
    client.edit("operator", id="Bob", skills=["weld"], calendar="days")
    client.edit("operator", id="Bob", skills=["weld", "paint"])
    assert client.find_entry("operators", "Bob")["calendar"] == "days"
    client.post("/jobs", make_job("heavy", {"Saw": 5}, weight=3))
    client.edit("order", job="heavy", due="2027-01-08")
    assert [client.find_entry("orders", "heavy")[key] for key in ("weight", "due_at")] == [
        3,
        "2027-01-09T00:00:00+00:00",
    ]


def test_stock_and_receipts(client):
    receipt = make_edit("receipt", material="Bar", due="2027-01-08T10:00", amount=100)
    client.post("/edits", [make_edit("stock", material="Bar", stock=40), receipt])
    bar = client.find_entry("materials", "Bar")
    assert (bar["stock"], bar["receipts"][0]["due"]) == (40, "2027-01-08T10:00")
    client.edit("receipt", material="Bar", id=bar["receipts"][0]["id"], remove=True)
    assert client.find_entry("materials", "Bar")["receipts"] == []


def test_an_order_is_added_by_its_part_and_its_times_follow_its_quantity(client):
    client.post("/jobs", make_job("first", {"options": {"Saw": 20}, "by_piece": True}, part="Pin", quantity=10, due=9))
    client.edit("add_order", id="second", part="Pin", quantity=50, customer="Acme")
    assert client.get("/jobs/second")["operations"][0]["options"] == {"Saw": 100}
    assert [client.find_entry("orders", "second")[key] for key in ("customer", "due")] == ["Acme", None]
    client.edit("order", job="second", quantity=5)
    assert client.get("/jobs/second")["operations"][0]["options"] == {"Saw": 10}


def test_a_list_with_a_bad_edit_changes_nothing_and_names_the_cause(client):
    client.post("/jobs", make_job("begun", {"options": {"Mill": 30}, "label": "10"}, {"Mill": 30}))
    client.post("/events", {"type": "started", "job": "begun", "step": 1, "machine": "Mill"})
    for bad, status, code in [
        (make_edit("move", job="begun", step=1, machine="Mill"), 409, "step_started"),
        (make_edit("move", job="begun", step=2, machine="Saw"), 409, "wrong_machine"),
        (make_edit("move", job="begun", step=3, machine="Mill"), 422, "unknown"),
        (make_edit("machine", id="Saw", like="Mill"), 409, "exists"),
        (make_edit("overtime", span=SATURDAY[::-1]), 422, "invalid"),
        (make_edit("absence", span=SATURDAY, operator="Nobody"), 422, "unknown"),
        (make_edit("timezone", timezone="Berlin"), 422, "invalid"),
        ([], 422, "invalid"),
    ]:
        causes = client.post("/edits", [make_edit("machine", id="Never"), bad], status=status)["causes"]
        assert [(cause["code"], cause["edit"]) for cause in causes] == [(code, 1)]
    assert client.find_entry("machines", "Never") is None
    client.post("/edits", make_edit("machine", id="Never"), FLOOR, status=403)


def test_the_time_zone_is_corrected_with_the_clocks_readings_kept_and_outlasts_a_restart(tmp_path):
    days = {"hours": {"mon-fri": ["06:00-14:00"]}, "overtime": [list(SATURDAY)]}
    order = make_job("J", {"Mill": 60}, due="2027-01-05T12:00")
    shop = make_document(
        [{"id": "Mill", "calendar": "days"}], order, calendars={"days": days}, start="2027-01-04T03:00"
    )
    client = WorkbenchClient(tmp_path, shop, *SLOW_CLOCK, settings=FIXED_ITERATIONS)

    def get_local_times():
        entry = client.find_entry("orders", "J")
        return entry["due_at"], entry["finish_at"], client.find_entry("calendars", "days")["overtime"][0]["from"]

    in_berlin = "2027-01-05T12:00:00+01:00", "2027-01-04T07:00:00+01:00", SATURDAY[0]
    with client:
        client.send("POST", "/edits", make_edit("timezone", timezone="Europe/Berlin"))
        assert get_local_times() == in_berlin
        client.send("POST", "/replan")
    client.command += ["--timezone", "Asia/Tokyo"]
    with client:
        assert get_local_times() == in_berlin
        assert (
            client.get_log_entries("timezone not used")[0]["shop"]
            == client.get("/clock")["timezone"]
            == "Europe/Berlin"
        )
        assert client.get("/shop")["timezone_setting"] == "Asia/Tokyo"
        client.post("/changes/1/undo")
        wait_until(lambda: get_local_times() == ("2027-01-05T12:00:00+00:00", "2027-01-04T07:00:00+00:00", SATURDAY[0]))
