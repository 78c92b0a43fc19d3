"""Amounts and sizes with more than six decimals are planned as their exact sums require."""

import pytest

from rolling_scheduler.feasibility.checker import check_plan
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.model.stock import ceil_millionths, floor_millionths
from rolling_scheduler.rolling.planning.fallback import build_fallback_plan
from simulation.workshop.trace import Trace
from tests.rolling.cases import SchedulerHarness
from tests.shops import make_job, make_problem
from tests.simulation.cases import run_with_rule


def make_jobs(count, **step_fields):
    return [make_job(f"J{number}", {"options": {"A": 10}} | step_fields) for number in range(count)]


def make_materials(stock, receipts=()):
    return {"materials": [{"id": "Bar", "stock": stock, "receipts": list(receipts)}]}


@pytest.mark.parametrize("amount", [0.1, 0.07, 1.000001, 123_456_789.123456, 1e9])
def test_six_decimals_are_exact_in_both_directions(amount):
    assert floor_millionths(amount) == ceil_millionths(amount) == int(f"{amount:.6f}".replace(".", ""))


@pytest.mark.parametrize("policy", [{}, {"frozen": 1800}])
@pytest.mark.parametrize(("count", "amount"), [(7, 6 / 7), (9, 2 / 3), (40, 0.1500009)])
def test_fractions_that_add_up_to_the_stock_are_all_planned(count, amount, policy):
    harness = SchedulerHarness("A", *make_jobs(count, uses={"Bar": amount}), clock=make_materials(6), **policy)
    assert len(harness.replan(0)) == count


def test_one_job_more_than_the_stock_covers_is_blocked():
    harness = SchedulerHarness("A", *make_jobs(8, uses={"Bar": 6 / 7}), clock=make_materials(6))
    assert list(harness.blocked.values()) == ["material"]


def test_fractional_receipts_and_outputs_add_up_to_a_whole_demand():
    makers = [make_job(f"M{number}", {"A": 10}, makes={"Bar": 1 / 3}) for number in range(3)]
    materials = make_materials(1 / 3, [[5, 1 / 3], [6, 1 / 3]])
    harness = SchedulerHarness("A", *makers, *make_jobs(1, uses={"Bar": 2}), clock=materials)
    assert harness.replan(0)["J0", 1] == ("A", 30, 40)


def test_reported_consumption_accumulates_no_rounding_error():
    harness = SchedulerHarness("A", *make_jobs(70, uses={"Bar": 6 / 7}), clock=make_materials(60))
    for number in range(69):
        harness.send_event(10 * number, "started", f"J{number}", 1)
        harness.send_event(10 * number + 10, "finished", f"J{number}", 1)
    assert harness.replan(690) == {("J69", 1): ("A", 690, 700)}
    harness.send_event(690, "started", "J69", 1)
    assert harness.planner.state.materials["Bar"].stock == 0


@pytest.mark.parametrize(
    ("count", "size", "capacity", "batch_count"),
    [(3, 2 / 3, 2, 1), (70, 6 / 7, 60, 1), (4, 2 / 3, 2, 2), (3, 0.666667, 2, 2), (1, 3 * 0.1, 0.3, 1)],
)
def test_fractional_sizes_fill_a_batch(count, size, capacity, batch_count):
    machines, jobs = [{"id": "A", "batch": capacity}], make_jobs(count, size=size)
    snapshot = Snapshot.from_problem(make_problem(machines, *jobs))
    for plan in SchedulerHarness(machines, *jobs).plan, build_fallback_plan(snapshot, ()):
        assert check_plan(snapshot, plan) == []
        assert len({row.start for row in plan.operations}) == batch_count


def test_the_simulated_workshop_also_runs_every_job():
    shop = make_problem("A", *make_jobs(7, uses={"Bar": 6 / 7}), **make_materials(6))
    assert len(run_with_rule(Trace(shop, ())).build_executed_plan().operations) == 7
