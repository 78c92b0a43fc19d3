"""The reward that keeps room for the orders that are still to come."""

import pytest

from rolling_scheduler.files.problem_file import parse_problem
from rolling_scheduler.missa.effort import Budget, Effort
from rolling_scheduler.missa.search import search
from rolling_scheduler.missa.tables import early_work
from rolling_scheduler.missa.tables.steering import Steering
from rolling_scheduler.model.clock import HOUR, MINUTE
from rolling_scheduler.model.snapshot import Snapshot
from tests.missa.cases import compile_problem
from tests.shops import make_document, make_job


def first_on_a(shop, **prices):
    budget = Budget(Effort(iterations=3, threads=1))
    outcome = search(Snapshot.from_problem(parse_problem(shop)), budget, steering=Steering(**prices))
    return min(
        (row for row in outcome.build_plan(outcome.best).operations if row.machine == "A"), key=lambda r: r.start
    ).job


def test_a_scarce_machine_is_fed_first_when_no_order_is_late_for_it():
    shop = make_document("AB", make_job("short", {"A": 10}, due=900), make_job("feeds", {"A": 30}, {"B": 30}, due=900))
    assert first_on_a(shop, flow=0.02) == "short"
    assert first_on_a(shop, flow=0.02, early=1.6, scarcity={"A": 0.2, "B": 1}) == "feeds"


def test_an_order_with_steps_still_to_queue_for_keeps_some_of_its_slack():
    shop = make_document("AB", make_job("short", {"A": 10}, due=900), make_job("long", {"A": 30}, {"B": 100}, due=145))
    assert first_on_a(shop, flow=0.02) == "short"
    assert first_on_a(shop, flow=0.02, early=2) == "long"


def test_only_work_that_starts_soon_is_priced_so_a_long_backlog_adds_few_prices():
    shop = parse_problem(make_document("A", *(make_job(f"J{number}", {"A": 10}) for number in range(200))))
    assert len(compile_problem(shop, Steering(early=1)).tables.terms) == 200 + early_work.RANGE * early_work.HORIZON
    assert len(compile_problem(shop).tables.terms) == 200


def test_the_horizon_for_idle_time_does_not_count_the_hours_in_which_the_shop_is_closed():
    shop = parse_problem(make_document([{"id": "A", "down": [[20, 620]]}], make_job("J", {"A": 10})))
    _, term = compile_problem(shop, Steering(early=1)).tables.terms
    assert 2 * term["margin"] == pytest.approx(10 * HOUR + early_work.HORIZON * 10 * MINUTE)
