"""Quotes, and the plans that follow them."""

from dataclasses import replace

import pytest

from rolling_scheduler.model.errors import InputError
from rolling_scheduler.model.events import JobAdded
from rolling_scheduler.rolling.analysis.quotes import VALID_SECONDS, compute_quote, fit_quoted_plan
from tests.rolling.cases import SchedulerHarness
from tests.shops import make_job, make_problem

MACHINES = ["A", "B", "C"]


def build_order(number):
    steps = [
        {name: 10 + (number * 7 + step * 13 + ord(name) * 5) % 50 for name in MACHINES[step:]} for step in range(3)
    ]
    return make_job(f"J{number}", *steps, due=20 * number, weight=1 + number % 3)


@pytest.fixture
def harness():
    return SchedulerHarness(MACHINES, *map(build_order, range(12)))


NEW = replace(make_problem(MACHINES, build_order(5)).jobs[0], id="new")
ENTERED = replace(NEW, id="WO-1", customer="Acme")


def enter_order(scheduler, quote, now):
    """Returns the quoted plan for the entered order, or None."""
    scheduler.apply_events([JobAdded(at=now, job=ENTERED)], now)
    return fit_quoted_plan(
        quote.match_jobs([ENTERED], now), scheduler.begin_replan(now, scheduler.pop_triggers(), False).task
    )


def test_the_same_state_gives_the_same_date_without_any_cache(harness):
    first = compute_quote(harness.planner.fork(), [NEW], 0)
    second = compute_quote(harness.planner.fork(), [ENTERED], 0)
    assert first.best.finishes.get_finish(NEW) == second.best.finishes.get_finish(ENTERED)
    assert first.soonest.finishes.get_finish(NEW) <= first.best.finishes.get_finish(NEW)


def test_a_quote_is_repeated_while_only_time_passes_and_not_after_an_event(harness):
    first = compute_quote(harness.planner.fork(), [NEW], 0)
    harness.replan(1)
    repeated = compute_quote(harness.planner.fork(), [ENTERED], 60, [first])
    assert repeated.best.finishes.get_finish(ENTERED) == first.best.finishes.get_finish(NEW)
    harness.send_event(1, "machine_down", machine="C", until=1000)
    assert compute_quote(harness.planner.fork(), [NEW], 60, [first]).best.finishes.get_finish(NEW) > 1000 * 60


@pytest.mark.parametrize("now", [0, 30])
def test_an_order_gets_the_quoted_date_under_any_id_and_customer(harness, now):
    quote = compute_quote(harness.planner.fork(), [NEW], 0)
    assert (
        enter_order(harness.planner, quote, now).finishes.get_finish(ENTERED)
        == quote.best.finishes.get_finish(NEW) + now
    )


def test_a_quoted_plan_is_dropped_after_a_breakdown(harness):
    quote = compute_quote(harness.planner.fork(), [NEW], 0)
    harness.send_event(0, "machine_down", machine="C", until=1000)
    assert enter_order(harness.planner, quote, 0) is None


@pytest.mark.parametrize(
    ("jobs", "now"), [([replace(NEW, weight=9)], 0), ([NEW, replace(NEW, id="more")], 0), ([NEW], VALID_SECONDS + 1)]
)
def test_other_work_or_a_late_entry_does_not_match_a_quote(harness, jobs, now):
    assert compute_quote(harness.planner.fork(), [NEW], 0).match_jobs(jobs, now) is None


def test_an_empty_list_is_rejected(harness):
    with pytest.raises(InputError, match="The list is empty"):
        compute_quote(harness.planner.fork(), [], 0)
