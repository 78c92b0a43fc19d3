"""Sheets of bookings in a real daemon, whose clock stands at Monday 06:00. The work was done on the Sunday before."""

import pytest

from tests.service.workbench.conftest import FLOOR

HEADER = "Order,Step,Start,End,Good,Scrap\n"


def add_order(bench, name, **fields):
    steps = [{"label": label, "options": {"Saw": 200}, "by_piece": True} for label in ("10", "20")]
    bench.post("/jobs", {"id": name, "quantity": 100, "operations": steps} | fields)


def post_sheet(bench, content, query=""):
    return bench.http.post(f"/bookings{query}", content=content, headers={"authorization": f"Bearer {FLOOR}"})


def book(bench, *rows, query=""):
    """Books `rows` of (order, step, start, end, good, scrap), with times of day, and returns the receipt."""
    lines = [
        ",".join([order, step, *(time and f"2027-01-03 {time}" for time in (start, end)), good, scrap])
        for order, step, start, end, good, scrap in (row.split(",") for row in rows)
    ]
    return post_sheet(bench, HEADER + "\n".join(lines), query).raise_for_status().json()


def get_steps(bench, name):
    operations = bench.get(f"/jobs/{name}")["operations"]
    return [(op["status"], op["pieces"]["good"], op["pieces"]["scrap"]) for op in operations]


@pytest.mark.slow
def test_bookings_add_up_in_any_sequence_and_count_once(client):
    add_order(client, "B1")
    late, early = "B1,10.0,02:00,03:00,38,2", "B1,10,00:00,02:00,60,"
    assert book(client, late, query="?dry_run=true")["accepted"] == [2]
    assert get_steps(client, "B1")[0] == ("waiting", 0, 0)
    book(client, late)
    assert get_steps(client, "B1")[0] == ("waiting", 38, 2)
    receipt = book(client, late, early, "B1,020,03:00,04:00,98,0")
    assert (receipt["accepted"], receipt["repeated"], receipt["rejected"]) == ([3, 4], [2], [])
    assert get_steps(client, "B1") == [("finished", 98, 2), ("finished", 98, 0)]
    assert book(client, late, early)["repeated"] == [2, 3]


def test_a_changed_row_replaces_its_earlier_booking(client):
    add_order(client, "B2")
    book(client, "B2,10,05:00,,,")
    assert get_steps(client, "B2")[0] == ("running", 0, 0)
    for row, good in ("B2,10,05:00,06:00,30,", 30), ("B2,10,05:10,06:10,50,", 50), ("B2,10,05:00,06:00,30,", 30):
        assert "replaces an earlier booking" in book(client, row)["warnings"][0]["message"]
        assert get_steps(client, "B2")[0] == ("waiting", good, 0)


def test_bookings_without_counts_continue_a_step(client):
    add_order(client, "B3")
    book(client, "B3,10,07:00,08:00,,")
    assert book(client, "B3,10,09:00,10:00,,")["accepted"] == [2]
    step = client.get("/jobs/B3")["operations"][0]
    assert (step["status"], step["end_at"][11:16], len(step["earlier_segments"])) == ("finished", "10:00", 1)


def test_a_wrong_row_is_named_and_blocks_no_other(client):
    add_order(client, "B4")
    rows = "B44,10,11:00,12:00,5,", "B4,30,11:00,12:00,5,", "B4,10,12:00,11:00,5,", "B4,10,,,5,", "B4,10,11:00,,5,"
    receipt = book(client, *rows, "B4,10,11:00,12:00,7,")
    messages = 'Did you mean "B4"', 'no step "30"', "before its start", "neither a start nor an end", "has no end"
    assert [entry["row"] for entry in receipt["rejected"]] == [2, 3, 4, 5, 6]
    assert all(text in entry["message"] for text, entry in zip(messages, receipt["rejected"], strict=True))
    assert get_steps(client, "B4")[0] == ("waiting", 7, 0)


def test_a_german_sheet_with_a_date_column_runs_over_midnight(client):
    add_order(client, "B5")
    text = (
        "Schichtbuch\n\nAuftrag;Arbeitsgang;Datum;von;bis;Gutmenge;Ausschuss\nB5;10;03.01.2027;22:00;01:30;99,5;0,5\n"
    )
    assert post_sheet(client, text.encode("cp1252")).json()["accepted"] == [4]
    assert get_steps(client, "B5")[0] == ("finished", 99.5, 0.5)
    assert client.get("/jobs/B5")["operations"][0]["end_at"].startswith("2027-01-04T01:30")


@pytest.mark.parametrize("content", [b"", b'{"jobs": []}', b"Order,Part\nB1,Shaft\n"])
def test_a_file_that_has_no_bookings_is_rejected(client, content):
    assert post_sheet(client, content).status_code == 422
