import math
import threading
from dataclasses import replace
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.factories import load_factory
from rolling_scheduler.feasibility.checker import check_plan
from rolling_scheduler.feasibility.infeasibility import exclude_infeasible
from rolling_scheduler.files.problem_file import parse_problem
from rolling_scheduler.files.validation import validate_document
from rolling_scheduler.missa.effort import Budget, Effort
from rolling_scheduler.missa.search import search
from rolling_scheduler.missa.stopwatch import Stopwatch
from rolling_scheduler.model.plan import ScheduledOperation
from rolling_scheduler.model.snapshot import Snapshot
from simulation.scenarios.forms import Scenario
from simulation.scenarios.generator import Generator
from tests.missa.cases import run_search, scale_example_count
from tests.shops import generate_random_problem, make_document, make_job, make_problem
from tests.strategies import any_shops, problem_documents

algorithms = pytest.mark.parametrize("algorithm", ["missa", "paper"])


def enumerate_min_tardiness(shop, jobs, free, family):
    """Tries every order and every machine, on the model's calendars and with no code of the search."""
    best = math.inf if any(order.operations for order in jobs) else 0.0
    for index, order in enumerate(jobs):
        for op in order.operations[:1]:
            for name, work in op.allowed_options.items():
                hours = shop.machine_hours[name]
                set_up = hours.compute_end(free[name], shop.machines[name].get_changeover_time(family[name], op.family))
                start = hours.find_earliest_start(max(order.release, set_up, op.pinned_start or 0), work, op.unbroken)
                if op.pinned_start not in (None, start):
                    continue
                end = hours.compute_end(start, work)
                rest = replace(order, operations=order.operations[1:], release=end + op.lag)
                others = (*jobs[:index], rest, *jobs[index + 1 :])
                later = enumerate_min_tardiness(
                    shop, others, free | {name: end}, family | {name: op.family or family[name]}
                )
                best = min(best, later + (0 if rest.operations else order.weight * order.compute_lateness(end) / 60))
    return best


@pytest.mark.slow
@given(problem_documents(jobs=3, steps=2, pins=0.15))
def test_small_shops_match_an_exhaustive_search(drawn):
    small = parse_problem(drawn)
    machines = small.shop.machines
    families = {name: machine.family for name, machine in machines.items()}
    least = enumerate_min_tardiness(small.shop, small.jobs, dict.fromkeys(machines, 0), families)
    plan = run_search(small, iterations=20).build_front_plan(0)
    assert (math.inf if plan.blocked else plan.figures.tardiness) == pytest.approx(least)


@settings(max_examples=scale_example_count(250))
@given(any_shops(), st.sampled_from(["missa", "missa", "paper"]))
def test_every_point_of_the_front_is_a_whole_plan_with_the_figures_that_the_front_gives(drawn, algorithm):
    shop = parse_problem(drawn)
    outcome = run_search(shop, algorithm, iterations=2)
    for index in range(len(outcome.front)):
        plan = outcome.build_front_plan(index)
        assert check_plan(Snapshot.from_problem(shop), plan) == []
        assert plan.figures == pytest.approx(outcome.build_front_plan(0).front[index])
    for less_late, busier in pairwise(outcome.build_front_plan(0).front):
        assert less_late.tardiness < busier.tardiness
        assert less_late.utilization < busier.utilization


@algorithms
def test_steps_in_parallel_run_at_once_and_the_job_finishes_with_its_latest(algorithm):
    branches = make_job("J", {"A": 30}, {"options": {"B": 10}, "after": []}, {"options": {"C": 5}, "after": [2]}, due=0)
    plan = run_search(parse_problem(make_document("ABC", branches)), algorithm).build_front_plan(0)
    assert ({row.step: row.start / 60 for row in plan.operations}, plan.figures.tardiness) == ({1: 0, 2: 0, 3: 10}, 30)


def test_the_front_reaches_from_the_least_late_plan_to_the_busiest():
    shop = make_problem(["Fast", "Slow"], make_job("J", {"Fast": 10, "Slow": 40}, due=10), cycle=40)
    assert run_search(shop).build_front_plan(0).front == ((0, 10 / 80, 10), (30, 40 / 80, 40))


@algorithms
def test_the_same_seed_and_threads_give_the_same_plan_and_another_seed_does_not(algorithm):
    shop = generate_random_problem(5, jobs=30, pins=0)
    one, again, other = (run_search(shop, algorithm, seed=seed).build_front_plan(0).operations for seed in (1, 1, 2))
    assert one == again != other


@algorithms
def test_a_search_that_is_told_to_stop_or_has_no_time_still_gives_a_sound_plan(algorithm):
    snapshot, stop = Snapshot.from_problem(generate_random_problem(5, jobs=30)), threading.Event()
    stop.set()
    for budget in (Budget(Effort(iterations=10**9), stop), Budget(Effort(seconds=1e-9))):
        plan = search(snapshot, budget, algorithm).build_front_plan(0)
        assert (check_plan(snapshot, plan), plan.search.iterations) == ([], 0)


@algorithms
def test_it_plans_round_running_work_and_counts_it(algorithm):
    shop = make_problem("AB", make_job("begun", {"A": 30}, {"B": 10}, due=30), make_job("new", {"A": 10}), cycle=60)
    begun, new = shop.jobs
    running = ScheduledOperation("begun", 1, "A", 0, 1800, status="running")
    rest = replace(begun, operations=begun.operations[1:], release=1800)
    snapshot = Snapshot(600, 3600, shop.shop, (rest, new), {"A": 1800}, (running,))
    plan = search(snapshot, Budget(Effort(iterations=2)), algorithm).build_front_plan(0)
    assert {row.key: row.start for row in plan.operations} == {("begun", 1): 0, ("begun", 2): 1800, ("new", 1): 1800}
    assert plan.figures[:2] == (10, pytest.approx((20 + 10 + 10) / 120))


@algorithms
def test_no_jobs_no_due_date_and_no_work_are_all_planned(algorithm):
    assert run_search(make_problem("A"), algorithm).build_front_plan(0).operations == ()
    assert run_search(make_problem("A", make_job("J", {"A": 0})), algorithm).build_front_plan(0).operations == (
        ScheduledOperation("J", 1, "A", 0, 0),
    )


def test_work_is_planned_to_its_end_years_past_the_cycle():
    hour_a_week = {"start": "2027-01-04T00:00", "calendars": {"rare": {"hours": {"mon": ["00:00-01:00"]}}}}
    shop = make_problem(
        [{"id": "A", "calendar": "rare"}], make_job("1", {"A": "100h"}), make_job("2", {"A": "100h"}), **hour_a_week
    )
    assert run_search(shop).build_front_plan(0).operations[-1].end == (199 * 7 * 24 + 1) * 3600


def test_work_that_finds_no_open_time_beside_other_work_is_blocked():
    one_shift = {"start": "2027-01-04T00:00", "calendars": {"once": {"hours": {}, "overtime": [[0, 100]]}}}
    shop = make_problem(
        [{"id": "A", "calendar": "once"}], make_job("1", {"A": 60}), make_job("2", {"A": 60}, due=60), **one_shift
    )
    plan = run_search(shop).build_front_plan(0)
    assert [row.job for row in plan.operations] == ["2"]
    assert [entry[:3] for entry in plan.blocked] == [("1", 1, "calendar")]


def test_of_two_pins_that_cannot_both_be_reached_one_is_kept_and_one_is_blocked():
    jobs = [make_job(name, {"A": 10}, {"options": {name: 5}, "pin": {"machine": name, "start": 10}}) for name in "BC"]
    shop = make_problem("ABC", *jobs)
    plan = run_search(shop).build_front_plan(0)
    assert (len(plan.operations), [entry.cause for entry in plan.blocked]) == (3, ["pin"])
    assert check_plan(Snapshot.from_problem(shop), plan) == []


@pytest.mark.slow
@pytest.mark.parametrize("plain", [True, False])
def test_more_effort_buys_a_better_plan_of_a_large_shop(plain):
    shop = generate_random_problem(2, jobs=500, steps=6, machines=12, pins=0, plain=plain)
    assert sum(len(order.operations) for order in shop.jobs) > 900
    short, long = (run_search(shop, iterations=iterations).build_front_plan(0) for iterations in (1, 3))
    assert check_plan(Snapshot.from_problem(shop), long) == []
    assert long.figures.tardiness < short.figures.tardiness


@pytest.mark.parametrize("shop", [{}, {"shifts": True, "families": 3}], ids=["plain", "shifts and setups"])
def test_orders_that_arrive_over_a_long_time_are_less_late_than_in_the_greedy_solution(shop):
    scenario = {"seed": 1, "shop": {"machines": 6} | shop, "orders": {"count": 150}, "arrivals": {"load": 0.9}}
    trace = Generator(validate_document(Scenario, scenario)).generate_trace().problem
    result = run_search(trace, iterations=1)
    assert check_plan(Snapshot.from_problem(trace), result.build_front_plan(0)) == []
    assert result.front[0].objective < 0.8 * result.problem.greedy_solution.objective


def test_a_timed_search_of_a_factory_repeats_exactly_from_its_clock_readings():
    snapshot = exclude_infeasible(Snapshot.from_problem(load_factory(2, order_count=40)))
    effort = Effort(seconds=0.3, threads=2)
    first = search(snapshot, Budget(effort, stopwatch=(stopwatch := Stopwatch())))
    second = search(snapshot, Budget(effort, stopwatch=Stopwatch(stopwatch.readings)))
    assert first.build_front_plan(0) == second.build_front_plan(0)
