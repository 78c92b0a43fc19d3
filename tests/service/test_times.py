"""The learned times through a real daemon, and through its store."""

import csv
import io

import pytest
from python_calamine import CalamineWorkbook

from rolling_scheduler.missa.effort import Effort
from rolling_scheduler.model.clock import DAY
from rolling_scheduler.rolling.planning.policy import Policy
from tests.rolling.life.stored_shop import StoredShop
from tests.service.daemon import SHOP, SLOW_CLOCK, RunningDaemon
from tests.shops import make_job, make_problem

DRILL = {"id": "Drill", "setup": 10, "family": "odd"}


def make_order_event(number, part="Part 7"):
    step = {"options": {"Drill": 40}, "name": "drilling", "label": "20", "family": ("even", "odd")[number % 2]}
    return {"type": "job_added", "job": make_job(f"old {number}", step, part=part, release=-2000)}


def make_history(part="Part 7"):
    """Returns nine finished orders of `part`, with 15 minutes of setup and 62 of work, and one open order."""
    events = [
        {"type": "machine_set", "machine": DRILL, "at": -2000},
        *(make_order_event(number, part) for number in range(10)),
    ]
    for number in range(9):
        for kind, after in ("setup_started", 0), ("started", 15), ("finished", 77):
            at = -1000 + 100 * number + after
            events.append({"type": kind, "job": f"old {number}", "step": 1, "machine": "Drill", "at": at})
    return events


def send_history(daemon, part="Part 7"):
    daemon.send("POST", "/events", make_history(part))
    for path in "/times", "/times.csv", "/times.xlsx":
        daemon.http.get(path).raise_for_status()
    daemon.send("PUT", "/times", {"in_use": True})


@pytest.mark.slow
def test_a_planner_can_list_download_and_switch_off_the_learned_times(tmp_path):
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK, settings={"learn_times": False}) as daemon:
        assert daemon.get("/times") == dict(in_use=False, runs=0, set_aside=0, steps=[], machines=[], setups=[])  # noqa: C408
        send_history(daemon, "=Part 7")
        times = daemon.get("/times")
        assert [entry["text"] for kind in ("steps", "machines", "setups") for entry in times[kind]] == [
            "=Part 7, drilling: standard 40 min, usually 62, from 9 runs",
            "Drill: usually 55% over the standard, from 9 runs",
            "Drill, setup for odd: standard 10 min, usually 15, from 4 setups",
            "Drill, setup for even: standard 10 min, usually 15, from 5 setups",
        ]
        assert daemon.get("/times?part=other")["steps"] == daemon.get("/times?limit=0")["machines"] == []
        (row,) = daemon.get("/machines/Drill/queue")["next"]
        assert (row["standard"], row["estimate"], round(row["end"] - row["start"]), row["setup"]) == (40, 62, 62, 15)
        assert daemon.get("/jobs/old 9")["operations"][0]["options"] == {"Drill": 40}
        first = next(csv.DictReader(io.StringIO(daemon.http.get("/times.csv").text)))
        assert (first["kind"], first["part"], first["standard"], first["estimate"]) == (
            "step",
            "'=Part 7",
            "40.0",
            "62.0",
        )
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(daemon.http.get("/times.xlsx").content))
        assert workbook.get_sheet_by_name("Steps", load_merged_cells=False).to_python()[1] == [
            "=Part 7",
            1,
            "20",
            "drilling",
            "Drill",
            40,
            62,
            1.55,
            9,
        ]

        for wrong in {}, {"in_use": "no"}, [True]:
            assert daemon.http.put("/times", json=wrong).status_code == 422
        daemon.send("PUT", "/times", {"in_use": None})
        (row,) = daemon.get("/machines/Drill/queue")["next"]
        assert ("standard" in row, round(row["end"] - row["start"]), row["setup"]) == (False, 40, 10)
        assert daemon.get("/times") == times | {"in_use": False}


def test_estimates_and_their_switch_survive_archiving_and_restarts(tmp_path):
    start = make_problem(["A"], start="2027-01-04T06:00")
    shop = StoredShop(tmp_path, start, Policy(effort=Effort(iterations=1, threads=1), learn_times=False))
    assert shop.send(*make_history(), {"type": "times_switched", "in_use": True})
    learned = shop.planner.estimates.times
    shop.restart()
    assert shop.planner.estimates.times == learned
    shop.now = 8 * DAY
    shop.checkpoint()
    shop.restart()
    shop.replan()
    shop.store.close()
    assert (list(shop.planner.state.job_states), shop.planner.estimates.times) == (["old 9"], learned)
    assert [(row.standard, row.end - row.start) for row in shop.planner.rows] == [(40 * 60, 62 * 60)]
