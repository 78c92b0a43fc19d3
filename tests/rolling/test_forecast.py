"""Forecasts from scenarios that are sampled from a shop's history."""

import numpy as np
import pytest
from hypothesis import given, settings

from rolling_scheduler.feasibility.infeasibility import exclude_infeasible
from rolling_scheduler.files.problem_file import parse_problem
from rolling_scheduler.missa.compiled_problem import refit_plan
from rolling_scheduler.model.clock import DAY, HOUR, MINUTE, NEVER
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.rolling.forecast.forecast import Forecast, compute_forecast, run_scenarios
from rolling_scheduler.rolling.forecast.shop_history import MAX_ARRIVALS, Arrival, ShopHistory
from rolling_scheduler.rolling.forecast.working_time import WorkingTime
from rolling_scheduler.rolling.state.history import History
from rolling_scheduler.rolling.state.retention import remove_archived_jobs
from tests.rolling.cases import SchedulerHarness
from tests.shops import make_job, make_problem
from tests.strategies import any_shops, problem_documents

EMPTY_HISTORY = ShopHistory(0, [], [1.0], [], 0.0)
DAYS = {"start": "2027-01-04T06:00", "calendars": {"days": {"hours": {"mon-fri": ["06:00-14:00"]}}}}


def add_job(harness, minute, name, *steps, **fields):
    harness.send_event(minute, "job_added", make_job(name, *steps, **fields))


def create_harness_with_history(orders=20, actual_minutes=(30,)):
    """Returns a harness in which an urgent 30-minute order on A arrived every two hours and ran at once."""
    harness = SchedulerHarness(["A", "B"], make_job("backlog", {"B": 5}))
    for number in range(1, orders + 1):
        add_job(harness, at := 120 * number, name := f"past {number}", {"A": 30}, due=at + 30, weight=10)
        harness.send_event(at, "started", name, 1, machine="A")
        harness.send_event(at + actual_minutes[number % len(actual_minutes)], "finished", name, 1)
    return harness


def compute_forecast_at(harness, minute):
    harness.replan(minute)
    return compute_forecast(harness.planner, minute * MINUTE)


def simulate_plan(shop, history, load=0.0, noise=0.0):
    snapshot = exclude_infeasible(Snapshot.from_problem(shop))
    plan = refit_plan(snapshot, ())
    return plan, run_scenarios(snapshot, plan.operations, history, load, noise)


def test_with_too_little_history_there_are_no_odds_and_a_note_says_what_is_missing():
    harness = create_harness_with_history(orders=9)
    result, backlog = compute_forecast_at(harness, 1200), [harness.planner.state.open_jobs["backlog"].job]
    assert "too little history" in result.note
    assert "so far there are 9 and 9" in result.note
    assert (result.compute_finish_quantile(backlog, 0.5), result.compute_on_time_probability(backlog)) == (None, None)


def test_a_backlog_that_is_entered_order_by_order_is_no_history_of_arrivals():
    harness = SchedulerHarness(["A"], make_job("first", {"A": 5}))
    for minute in range(1, 60):
        add_job(harness, minute, f"J{minute}", {"A": 5})
    for second in range(3):
        add_job(harness, 600 + second / 60, f"import {second}", {"A": 5})
    assert [len(arrival.jobs) for arrival in ShopHistory.from_scheduler(harness.planner, 700 * MINUTE).arrivals] == [3]


def test_urgent_orders_that_are_still_to_come_push_back_only_the_work_on_their_machine():
    harness = create_harness_with_history()
    add_job(harness, 2430, "long", *[{"A": 60}] * 10, due=2430 + 620)
    add_job(harness, 2430, "apart", *[{"B": 60}] * 10, due=2430 + 660)
    result, orders = compute_forecast_at(harness, 2430), harness.planner.state.open_jobs
    long, apart = [orders["long"].job], [orders["apart"].job]
    assert harness.plan.finishes.get_finish(long[0]) == 3030 * MINUTE
    assert (
        3030 + 5 * 30 <= result.compute_finish_quantile(long, 0.5) / MINUTE <= 3030 + 7 * 30
    )  # a quarter of A's time is taken
    assert result.compute_finish_quantile(apart, 0.5) == harness.plan.finishes.get_finish(apart[0])
    assert result.compute_on_time_probability(long) == result.compute_on_time_probability(long + apart) < 0.15
    assert result.compute_on_time_probability(apart) > 0.9


def test_a_running_step_is_as_uncertain_as_past_ones_were():
    harness = create_harness_with_history(actual_minutes=(20, 40))
    add_job(harness, 2450, "last", {"B": 300}, due=2750)
    harness.send_event(2450, "started", "last", 1, machine="B")
    result, last = compute_forecast_at(harness, 2450), [harness.planner.state.open_jobs["last"].job]
    assert result.compute_on_time_probability(last) == pytest.approx(0.5, abs=0.1)
    assert result.compute_finish_quantile(last, 0.25) / MINUTE == pytest.approx(2650, abs=15)


def test_breakdowns_come_as_often_and_last_as_long_as_they_did():
    harness = create_harness_with_history()
    harness.send_event(2430, "machine_down", machine="A")
    harness.send_event(2530, "machine_up", machine="A")
    history = ShopHistory.from_scheduler(harness.planner, 2620 * MINUTE)
    assert (history.repairs, 1 / history.breakdown_rate) == ([100 * MINUTE], pytest.approx((2 * 2500 - 100) * MINUTE))
    _, result = simulate_plan(
        make_problem(["A"], make_job("J", {"A": 60}, due=100)), ShopHistory(0, [], [1.0], [DAY], 0.25 / HOUR)
    )
    assert (result.finishes["J"] > DAY).mean() == pytest.approx(0.25, abs=0.06)


def test_a_held_job_has_no_forecast():
    harness = create_harness_with_history()
    harness.send_event(2440, "job_changed", "backlog", hold=True)
    result = compute_forecast_at(harness, 2440)
    assert (result.note, result.finishes) == (None, {})


class ArchivedHistory(History):
    def __init__(self, orders):
        self.orders = orders

    def list_latest_job_states(self, limit):
        return self.orders[-limit:]


@pytest.mark.parametrize("filed", [30, MAX_ARRIVALS + 20])
def test_archiving_orders_does_not_change_the_arrivals(filed):
    harness = create_harness_with_history(orders=MAX_ARRIVALS + 30)
    state, now = harness.planner.state, harness.minute * MINUTE
    before = ShopHistory.from_scheduler(harness.planner, now)
    state.history = ArchivedHistory(list(state.job_states.values())[1 : filed + 1])
    remove_archived_jobs(state, state.history.orders, now)
    after = ShopHistory.from_scheduler(harness.planner, now)
    assert (after.since, after.arrivals) == (before.since, before.arrivals)


def test_working_time_stands_still_at_night():
    shop = make_problem([{"id": "A", "calendar": "days"}], make_job("J", {"A": 1}), **DAYS)
    clock = WorkingTime(shop.shop, shop.jobs, DAY + HOUR, 0, 30 * DAY)
    assert clock.to_working_time(np.array([-25, 0, 7, 15, 24]) * HOUR).tolist() == [
        -9 * HOUR,
        0,
        7 * HOUR,
        7 * HOUR,
        8 * HOUR,
    ]
    assert clock.to_elapsed_time(np.array([1, 8]) * HOUR).tolist() == [HOUR, DAY]


def test_a_promise_is_a_quantile_of_the_scenario_finishes_or_none_if_that_is_never():
    result, jobs = Forecast({"J": np.array([*range(98, 0, -1), NEVER])}), [Job("J", ())]
    assert [result.compute_finish_quantile(jobs, probability) for probability in (0.001, 0.5, 0.9, 0.999)] == [
        1,
        50,
        90,
        None,
    ]


@settings(max_examples=40)
@given(problem_documents(pins=0, plain=True))
def test_where_nothing_upsets_the_plan_orders_ship_as_planned(document):
    for op in (op for job in document["jobs"] for op in job["operations"]):
        op["options"] = {name: max(5, work) for name, work in op["options"].items()}
    shop = parse_problem(document)
    plan, result = simulate_plan(shop, EMPTY_HISTORY)
    assert {name: set(ends.tolist()) for name, ends in result.finishes.items()} == {
        job.id: {plan.finishes.get_finish(job)} for job in shop.jobs
    }


@pytest.mark.slow
@settings(max_examples=80)
@given(any_shops())
def test_in_any_shop_each_planned_job_gets_a_finish_that_its_work_allows(document):
    shop = parse_problem(document)
    arrivals = [Arrival(-DAY, list(shop.jobs)), Arrival(0, list(shop.jobs))]
    history = ShopHistory(-2 * DAY, arrivals, [1.5, 2.0] * 50, [HOUR], 1 / DAY)
    plan, result = simulate_plan(shop, history, 0.5, 0.2)
    for job in shop.jobs:
        if plan.finishes.get_finish(job) is not None:
            min_finish = job.release + max(min(op.options.values()) for op in job.operations)
            assert result.finishes[job.id].min() >= min_finish
            assert result.compute_finish_quantile([job], 0.1) is not None
