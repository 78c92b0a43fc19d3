"""Splits and remakes in a real daemon. Each order has 100 pieces, which take 3 minutes on the saw and 2 on the mill."""

import pytest

from tests.service.daemon import wait_until
from tests.service.workbench.conftest import make_edit

HEADER = "Order,Qty,Due,Step,Machine,Minutes per piece,Status\n"


def import_order(client, name, quantity=100, mill_minutes=2, status="Open"):
    rows = [("10", "Saw", 3), ("20", "Mill", mill_minutes)]
    lines = [f"{name},{quantity},2027-02-01,{step},{machine},{minutes},{status}" for step, machine, minutes in rows]
    return client.sheet(HEADER + "\n".join(lines))


def send_report(client, name, kind, label, **fields):
    return client.post("/events", {"type": kind, "job": name, "label": label} | fields)


def get_open_work(client, *names):
    """Returns the quantity of each order, and the minutes of each of its steps that is not finished."""
    jobs = [client.get(f"/jobs/{name}") for name in names]
    return [
        (
            job["quantity"],
            {op["label"]: max(op["options"].values()) for op in job["operations"] if op["status"] != "finished"},
        )
        for job in jobs
    ]


@pytest.mark.slow
def test_a_split_repeats_no_finished_step_and_outlasts_imports(client):
    import_order(client, "S1")
    send_report(client, "S1", "finished", "10", good=95, scrap=5)
    client.edit("split", job="S1", lots=[{"quantity": 40, "due": "2027-01-05"}, {"quantity": 60}])
    expected = [(40, {"20": 80}), (60, {"20": 120})]
    assert get_open_work(client, "S1.1", "S1") == expected
    assert client.get("/jobs/S1").items() >= {"short": 5, "lots": ["S1.1"]}.items()

    response = import_order(client, "S1")
    assert (response["updated"], "S1.1" in response["absent"]) == ([], False)
    assert get_open_work(client, "S1.1", "S1") == expected
    assert client.get("/jobs/S1")["short"] == 5
    assert client.get("/jobs/S1.1")["due_at"].startswith("2027-01-06T00:00")

    import_order(client, "S1", quantity=90, mill_minutes=1)
    assert get_open_work(client, "S1.1", "S1") == [(40, {"20": 40}), (50, {"20": 50})]
    import_order(client, "S1", status="Completed")
    assert [client.get(f"/jobs/{name}")["status"] for name in ("S1.1", "S1")] == ["finished"] * 2


def test_a_lot_waits_for_the_running_step_which_keeps_its_time(client):
    import_order(client, "S2")
    send_report(client, "S2", "started", "10")
    change = client.edit("split", job="S2", lots=[{"quantity": 40}, {"quantity": 60}])
    import_order(client, "S2")
    assert get_open_work(client, "S2.1", "S2") == [(40, {"20": 80}), (60, {"10": 300, "20": 120})]
    assert client.get("/jobs/S2.1")["operations"][0]["waits_for"] == [{"job": "S2", "step": 1}]
    client.post(f"/changes/{change}/undo")
    assert get_open_work(client, "S2") == [(100, {"10": 300, "20": 200})]
    assert client.find_entry("orders", "S2.1") is None
    send_report(client, "S2", "finished", "10")


def test_a_split_outlasts_a_sender_that_repeats_the_whole_job(client):
    job = {"id": "S3", "quantity": 100, "operations": [{"label": "10", "options": {"Mill": 200}}]}
    assembly = {"id": "S3 assembly", "operations": [{"options": {"Mill": 10}, "waits_for": ["S3"]}]}
    client.post("/jobs", [job, assembly])
    client.edit("split", job="S3", lots=[{"quantity": 10}, {"quantity": 30}, {"quantity": 60}])
    assert client.post("/jobs", [job, assembly])["unchanged"] == ["S3", "S3 assembly"]
    client.post(
        "/events",
        {
            "type": "job_updated",
            "job": job | {"quantity": 120, "operations": [{"label": "10", "options": {"Mill": 240}}]},
        },
    )
    assert get_open_work(client, "S3.1", "S3.2", "S3") == [(10, {"10": 20}), (30, {"10": 60}), (80, {"10": 160})]
    assert client.get("/jobs/S3 assembly")["operations"][0]["waits_for"] == ["S3", "S3.1", "S3.2"]


@pytest.mark.parametrize(
    ("quantities", "message"), [((40, 50), "add up to 90 pieces"), ((100,), "lots"), ((0, 100), "quantity")]
)
def test_lots_must_add_up_to_the_order(client, quantities, message):
    import_order(client, "S4")
    response = client.http.post(
        "/edits", json=make_edit("split", job="S4", lots=[{"quantity": quantity} for quantity in quantities])
    )
    assert (response.is_client_error, message in response.json()["detail"]) == (True, True)


def test_a_remake_takes_new_material_and_ends_the_risk(client):
    client.post("/events", {"type": "material_set", "material": {"id": "Rod", "stock": 500}})
    steps = [{"label": "10", "options": {"Saw": 300}, "uses": {"Rod": 100}}, {"label": "20", "options": {"Mill": 200}}]
    client.post("/jobs", {"id": "R1", "quantity": 100, "due": "2027-06-01", "operations": steps})
    send_report(client, "R1", "finished", "20", good=90, scrap=10)
    assert (
        client.find_entry("orders", "R1").items() >= {"status": "finished", "at_risk": True, "unreplaced": 10}.items()
    )

    change = client.edit("remake", job="R1")
    assert get_open_work(client, "R1.R1") == [(10, {"10": 30, "20": 20})]
    assert client.get("/materials/Rod").items() >= {"stock": 400, "needed": 10}.items()
    assert client.find_entry("orders", "R1").items() >= {"at_risk": False, "short": 10, "unreplaced": 0}.items()
    assert (client.get("/jobs/R1")["remakes"], client.get("/jobs/R1.R1")["remake_of"]) == (["R1.R1"], "R1")
    assert "no missing pieces" in client.post("/edits", make_edit("remake", job="R1"), status=409)["detail"]

    client.post(f"/changes/{change}/undo")
    client.edit("remake", job="R1", label="20", quantity=4)
    assert get_open_work(client, "R1.R1") == [(4, {"20": 8})]
    assert client.find_entry("orders", "R1")["unreplaced"] == 6


def test_a_remake_replaces_an_order_that_has_no_pieces_left(client):
    import_order(client, "R2")
    client.post("/jobs", {"id": "R2 assembly", "operations": [{"options": {"Mill": 10}, "waits_for": ["R2"]}]})
    send_report(client, "R2", "finished", "10", good=0, scrap=100)
    wait_until(lambda: client.find_entry("orders", "R2 assembly")["blocked"])
    client.edit("remake", job="R2")
    assert get_open_work(client, "R2.R1") == [(100, {"10": 300, "20": 200})]
    assert client.get("/jobs/R2")["status"] == "cancelled"
    wait_until(lambda: client.find_entry("orders", "R2 assembly")["finish"])
