"""Promises and on-time probabilities, through a real daemon."""

import pytest

from rolling_scheduler.service.schemas.insights import Quote
from tests.service.daemon import RunningDaemon, wait_until
from tests.shops import make_document, make_job

SHOP = make_document(["A", "B"], make_job("backlog", {"B": 5}), start="2027-01-04T06:00", cycle="30d")
ASSEMBLY = [make_job("part", {"B": 45}), {"operations": [{"options": {"A": 60}, "waits_for": ["part"]}] * 6}]


def generate_past_order_events(number):
    at, name = 60 + 20 * number, f"past {number}"
    yield {"type": "job_added", "at": at, "job": make_job(name, {"A": 5}, due=at + 5, weight=50)}
    yield {"type": "started", "at": at, "job": name, "step": 1, "machine": "A"}
    yield {"type": "finished", "at": at + 5, "job": name, "step": 1}


@pytest.mark.slow
def test_probabilities_need_history_and_survive_a_restart(tmp_path):
    with RunningDaemon(tmp_path, SHOP, "--speed", "20000") as daemon:
        early = daemon.http.post("/quote", json=ASSEMBLY).raise_for_status().json()
        assert (early["likely"], early["promise_at"], early["id"]) == (None, None, early["jobs"][1]["id"])
        assert "too little history" in early["forecast_note"]
        listed = daemon.get("/jobs")
        assert (listed["jobs"][0]["on_time_chance"], listed["forecast_note"]) == (None, early["forecast_note"])
        wait_until(lambda: daemon.get("/clock")["now"] > 500)
        for number in range(1, 1 + int(daemon.get("/clock")["now"] - 65) // 20):
            daemon.http.post("/events", json=list(generate_past_order_events(number))).raise_for_status()

    with RunningDaemon(tmp_path, SHOP, "--speed", "0.001") as daemon:
        now = daemon.get("/clock")["now"]
        quotes = [
            daemon.http.post(f"/quote?confidence={confidence}", json=ASSEMBLY).json() for confidence in (0.5, 0.95)
        ]
        median_quote, safe_quote = map(Quote.model_validate, quotes)
        assert (
            safe_quote.forecast_note,
            safe_quote.confidence,
            safe_quote.on_time_chance,
            len(safe_quote.operations),
        ) == (None, 0.95, None, 7)
        assert (
            safe_quote.jobs[0].finish
            < safe_quote.finish
            < safe_quote.likely
            < safe_quote.promise
            == safe_quote.jobs[1].promise
        )
        assert median_quote.promise == median_quote.likely
        assert [
            daemon.http.post(f"/quote?confidence={confidence}", json=ASSEMBLY).status_code for confidence in (0, 90)
        ] == [422] * 2

        steps = [{"A": 60}] * 10
        jobs = (
            make_job("safe", {"B": 10}, due=now + 5000),
            make_job("tight", *steps, due=now + 605),
            make_job("free", {"B": 1}),
        )
        daemon.send("POST", "/jobs", jobs)
        jobs_by_id = {entry["id"]: entry for entry in daemon.get("/jobs")["jobs"]}
        assert [jobs_by_id[name]["on_time_chance"] for name in ("safe", "free")] == [1, None]
        assert jobs_by_id["tight"]["lateness"] == 0 <= jobs_by_id["tight"]["on_time_chance"] < 0.5
        assert "on_time_chance" not in jobs_by_id["past 1"]
        assert [(risk["id"], risk["likely"]) for risk in daemon.get("/risks")["jobs"]] == [
            ("tight", jobs_by_id["tight"]["likely"])
        ]


@pytest.mark.slow
def test_in_a_full_shop_the_plan_that_follows_a_quote_is_the_quoted_one(tmp_path):
    def make_order(number):
        steps = ({name: 5 + (number * step * ord(name)) % 97 for name in "ABC"} for step in range(1, 6))
        return make_job(f"J{number}", *steps, due=10 * number, weight=1 + number % 4)

    shop = make_document(list("ABC"), *map(make_order, range(1, 60)), start="2027-01-04T06:00")
    with RunningDaemon(tmp_path, shop, "--speed", "0.001") as daemon:
        quoted = daemon.http.post("/quote", json=make_order(60) | {"id": "asked"}).json()
        plan = daemon.send("POST", "/jobs", make_order(60))
    rows = [row | {"job": "asked"} for row in plan["operations"] if row["job"] == "J60"]
    assert [row["end"] for row in rows] == [row["end"] for row in quoted["operations"]]
