"""The list of machine B has J before K, and J's first step on A takes 100 minutes instead of 10."""

import pytest

from rolling_scheduler.model.clock import HOUR, MINUTE
from simulation.workshop.trace import Reporting, Trace
from tests.shops import make_job, make_problem
from tests.simulation.cases import build_fixed_plan, follow_plan


@pytest.mark.parametrize(("interval", "setup", "expected_start"), [(0, 0, 110), (8 * HOUR, 0, 0), (8 * HOUR, 5, 115)])
def test_a_floor_on_paper_takes_the_first_step_that_is_here(interval, setup, expected_start):
    delayed = make_job("J", {"options": {"A": 10}, "actual_factor": 10}, {"B": 10})
    shop = make_problem(["A", "B"], delayed, make_job("K", {"options": {"B": 10}, "setup": setup}))
    plan = build_fixed_plan(("J", 1, "A", None, 0, 10), ("J", 2, "B", None, 10, 20), ("K", 1, "B", None, 25, 35))
    run = follow_plan(Trace(shop, reporting=Reporting(batch_interval=interval)), plan)
    starts = {row.key: row.start / MINUTE for row in run.build_executed_plan().operations}
    assert starts["K", 1] == expected_start
