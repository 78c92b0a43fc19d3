"""The beam search, and the targets that guide it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.factories import load_factory
from rolling_scheduler.feasibility.checker import check_plan
from rolling_scheduler.files.problem_file import parse_problem
from rolling_scheduler.missa.annealers import WorkLimit
from rolling_scheduler.missa.beam_search import BeamTask, estimate_dispatch_seconds
from tests.missa.cases import compile_problem, compile_with_every_term, create_pool, has_work, scale_example_count
from tests.shops import make_job, make_problem
from tests.strategies import any_shops


def construct(pool, width, reference=None, prefix_length=0):
    worker = pool.workers[0]
    timetable = (reference or pool.initial_solution).timetable
    targets = pool.target_planner.plan_initial_targets(worker.stream)
    seconds = width * estimate_dispatch_seconds(pool.tables, pool.problem.resources)
    task = BeamTask(targets, timetable, worker.compute_prices(timetable), prefix_length)
    return worker.construct(task, WorkLimit(seconds, pool.budget))


@settings(max_examples=scale_example_count(200))
@given(any_shops(jobs=8).filter(has_work), st.sampled_from([1, 6]), st.sampled_from([0, 0.5]))
def test_it_schedules_each_operation_once_and_the_plan_passes_the_checker(shop, width, prefix_share):
    compiled = compile_with_every_term(parse_problem(shop))
    solution = construct(create_pool(compiled), width, prefix_length=int(prefix_share * len(compiled.steps)))
    assert sorted(solution.timetable.order) == list(range(len(compiled.steps)))
    assert check_plan(compiled.snapshot, compiled.build_plan(solution)) == []


@pytest.fixture(scope="module")
def factory_pool():
    return create_pool(compile_problem(load_factory(5, order_count=100)))


def test_its_times_are_those_of_a_full_evaluation(factory_pool):
    solution = construct(factory_pool, 5)
    assert (factory_pool.workers[0]._beam_search._dispatcher.timetable.end == solution.timetable.end).all()


def test_one_wide_beam_beats_the_best_of_as_many_narrow_ones(factory_pool):
    best_narrow = min((construct(factory_pool, 1) for _ in range(60)), key=lambda solution: solution.cost)
    assert construct(factory_pool, 60, best_narrow).cost < best_narrow.cost


def test_it_keeps_the_prefix_of_its_reference(factory_pool):
    reference = construct(factory_pool, 3)
    timetable = construct(factory_pool, 3, reference, prefix_length=100).timetable
    prefix = reference.timetable.order[:100]
    assert (timetable.order[:100] == prefix).all()
    assert (timetable.end[prefix] == reference.timetable.end[prefix]).all()
    assert (timetable.order != reference.timetable.order).any()


def test_in_an_overloaded_shop_the_targets_put_one_long_job_last_to_save_several_short_ones():
    short_jobs = [make_job(f"short {index}", {"A": 10}, due=110) for index in range(10)]
    pool = create_pool(compile_problem(make_problem("A", make_job("long", {"A": 100}, due=100), *short_jobs)))
    assert np.argmax(pool.target_planner.plan_initial_targets(pool.workers[0].stream).completions) == 0


def test_it_leaves_a_machine_idle_for_a_pinned_start():
    pinned = make_job("pinned", {"options": {"A": 10}, "pin": {"machine": "A", "start": 25}})
    pool = create_pool(
        compile_problem(make_problem("A", pinned, *(make_job(name, {"A": 10}, due=0) for name in "XYZ")))
    )
    construct(pool, 1)
    assert pool.workers[0]._beam_search._dispatcher.timetable.end[0] == 35 * 60
