"""Links and materials through a real daemon, and through its store."""

import pytest

from rolling_scheduler.missa.effort import Effort
from rolling_scheduler.model.clock import DAY
from rolling_scheduler.rolling.planning.policy import Policy
from tests.kernels import warm_up_resource_kernels
from tests.rolling.life.stored_shop import StoredShop
from tests.service.daemon import SLOW_CLOCK, RunningDaemon
from tests.shops import make_document, make_job, make_problem

CUT = {"options": {"Saw": 40}, "uses": {"Bar": 3}, "label": "10"}
PLATE = {"options": {"Tank": 20}, "after": [], "label": "20"}
FIT = {"options": {"Bench": 10}, "after": [1, 2], "label": "30", "by_piece": True}
SHOP = make_document(
    ["Saw", "Tank", "Bench"],
    make_job("part", CUT, PLATE, FIT, quantity=10, makes={"Shaft": 10}),
    make_job("whole", {"options": {"Bench": 5}, "waits_for": ["part"]}, due=60),
    materials=[{"id": "Bar", "stock": 1, "receipts": [[120, 4]]}, {"id": "Shaft"}],
    start="2027-01-04T06:00",
)


@pytest.fixture(autouse=True)
def compile_kernels():
    warm_up_resource_kernels()


@pytest.mark.slow
def test_queues_reasons_and_quotes_say_what_work_waits_for(tmp_path):
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK) as daemon:
        assert daemon.get("/machines/Saw/queue")["next"][0]["waits_for_materials"] == ["Bar"]
        assert daemon.get("/machines/Bench/queue")["next"][1]["waits_for_jobs"] == ["part"]
        assert "Waiting for part, which waits for Bar, due" in daemon.get("/jobs/whole/why")["lines"][0]["text"]
        spare = {"operations": [{"options": {"Tank": 5}, "uses": {"Shaft": 4}}]}
        assert daemon.http.post("/quote", json=spare).json()["finish"] == pytest.approx(175, abs=0.1)
        spare["operations"][0]["uses"] = {"Shaft": 11}
        assert "of which 1 will be missing" in daemon.http.post("/quote", json=spare).json()["detail"]

        daemon.send("POST", "/events", {"type": "received", "material": "Bar"})
        daemon.send("POST", "/events", {"type": "finished", "job": "part", "step": 1, "scrap": 2})
        assert daemon.get("/materials/Bar") == {"id": "Bar", "stock": 2, "receipts": [], "needed": 0, "being_made": 0}
        assert (daemon.get("/jobs/part")["short"], daemon.get("/materials/Shaft")["being_made"]) == (2, 8)


@pytest.mark.slow
def test_a_sheet_keeps_the_links_even_if_it_adds_a_step_and_leaves_out_one_that_has_begun(tmp_path):
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK) as daemon:
        daemon.http.post("/events", json={"type": "started", "job": "part", "step": 1}).raise_for_status()
        sheet = "Order,Step,Machine,Minutes\npart,15,Saw,5\npart,20,Tank,25\npart,30,Bench,10\n"
        daemon.http.post("/import", content=sheet).raise_for_status()
        steps = daemon.get("/jobs/part")["operations"]
        assert [(op["label"], op.get("after")) for op in steps] == [
            ("10", None),
            ("15", None),
            ("20", []),
            ("30", [1, 3]),
        ]
        assert daemon.get("/materials/Shaft")["being_made"] == 10


def test_stock_and_links_survive_archiving(tmp_path):
    waits = [make_job(f"after {name}", {"options": {"Saw": 5}, "waits_for": [name]}) for name in ("made", "dropped")]
    jobs = make_job("made", CUT, makes={"Shaft": 2}), make_job("dropped", {"Saw": 5}), *waits
    materials = [{"id": "Bar", "stock": 4}, {"id": "Shaft"}]
    start = make_problem(["Saw"], *jobs, materials=materials, start="2027-01-04T06:00")
    shop = StoredShop(tmp_path, start, Policy(effort=Effort(iterations=1, threads=1)))
    shop.send({"type": "finished", "job": "made", "step": 1}, {"type": "job_cancelled", "job": "dropped"})
    shop.now = 8 * DAY
    shop.checkpoint()
    shop.restart()
    assert shop.send({"type": "job_added", "job": waits[0] | {"id": "new"}})
    shop.replan()
    shop.store.close()
    state, plan = shop.planner.state, shop.planner.current_plan.plan
    assert ("made" in state.job_states, [material.stock for material in state.materials.values()]) == (False, [1, 2])
    assert sorted(row.job for row in plan.operations) == ["after made", "new"]
    assert [(entry.job, entry.cause) for entry in plan.blocked] == [("after dropped", "other_job")]
