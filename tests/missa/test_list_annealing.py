"""The list annealer's incremental evaluation is held to a full one."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.factories import load_factory
from rolling_scheduler.files.problem_file import parse_problem
from rolling_scheduler.missa.annealers import ListAnnealer, WorkLimit
from rolling_scheduler.missa.kernels.random_streams import create_streams
from tests.missa.cases import compile_problem, compile_with_every_term, create_pool, has_work, scale_example_count
from tests.shops import generate_random_problem, make_job, make_problem
from tests.strategies import any_shops, problem_documents, with_links

shops = (with_links(problem_documents(jobs=8, plain=True)) | any_shops(jobs=8)).filter(has_work)


def load_annealer(compiled):
    annealer = ListAnnealer(compiled.tables, compiled.resources, create_pool(compiled).profile, create_streams(1, 1)[0])
    annealer.set_busy_reward(compiled.busy_reward)
    annealer._load_solution(compiled.greedy_solution.timetable)
    return annealer


def assert_matches_full_evaluation(compiled, step_count, temperature, checks_cost=True):
    annealer = load_annealer(compiled)
    state = annealer.state
    links = compiled.tables.links
    for _ in range(step_count):
        annealer._run_steps(1, temperature, 1.0)
        position = state.nodes["position"]
        assert (position[links["predecessor"]] < position[links["successor"]]).all()
        full = compiled.evaluator.evaluate_order(state.order, state.nodes["option"])
        assert state.nodes["end"].tolist() == full.timetable.end.tolist()
        if checks_cost:
            assert state.control["cost"][0] == pytest.approx(full.cost, rel=1e-9, abs=1e-3)
    best = compiled.evaluator.evaluate_order(state.best_order, state.best_option)
    assert best.cost == pytest.approx(state.control["best_cost"][0])


@settings(max_examples=scale_example_count(150))
@given(shops, st.sampled_from([0.0, 2.0]), st.sampled_from(["tardiness", "tardiness", "makespan"]))
def test_after_every_step_the_incumbent_has_the_times_and_cost_of_a_full_evaluation(shop, lean, objective):
    compiled = compile_with_every_term(parse_problem(shop), lean, objective)
    # For the makespan, the deltas are those of the terms that replace it.
    assert_matches_full_evaluation(compiled, 40, 5000.0, checks_cost=objective == "tardiness")


@pytest.mark.parametrize("seed", range(2))
def test_in_a_long_list_with_every_rule_the_deltas_add_up_to_the_full_cost(seed):
    assert_matches_full_evaluation(compile_with_every_term(load_factory(seed, order_count=30)), 400, 1e5)


def test_a_high_temperature_accepts_worse_solutions_and_zero_accepts_none():
    compiled = compile_with_every_term(generate_random_problem(1, jobs=8, plain=True))
    increase_counts = {}
    for temperature in (0.0, 1e5):
        annealer = load_annealer(compiled)
        costs = []
        for _ in range(300):
            annealer._run_steps(1, temperature, 1.0)
            costs.append(annealer.state.control["cost"][0])
        increase_counts[temperature] = (np.diff(costs) > 1e-3).sum()
    assert increase_counts[0.0] == 0 < increase_counts[1e5]


def test_it_joins_two_jobs_of_a_family_across_two_of_another():
    jobs = [make_job(name, {"A": 10}, due=due, family=name[0]) for due, name in enumerate(["a1", "b1", "b2", "a2"])]
    compiled = compile_problem(make_problem([{"id": "A", "setup": 60, "family": "a"}], *jobs))
    pool = create_pool(compiled)
    result = pool.workers[0].anneal(compiled.greedy_solution.timetable, (1e-3, 1e-3), WorkLimit(1e-3, pool.budget))
    assert compiled.greedy_solution.timetable.end.max() == (40 + 2 * 60) * 60
    assert result.timetable.end.max() == (40 + 60) * 60


def test_the_price_of_a_machine_is_the_weight_of_the_late_jobs_that_queue_for_it():
    late_jobs = [make_job(f"late {index}", {"A": 10}, due=0, weight=2) for index in range(6)]
    compiled = compile_problem(make_problem("A", *late_jobs))
    annealer = load_annealer(compiled)
    prices = annealer.compute_prices(compiled.greedy_solution.timetable, margin=0, base_price=0, softness=60.0)
    assert annealer.state.block_size == 2
    assert prices[1:4, 0] == pytest.approx([8, 4, 0], abs=1e-3)


def create_matrix_shop(seed, job_count=12):
    """One machine, and a family for each job. The setup matrix has one cheap path, which is in a random order."""
    rng = np.random.default_rng(seed)
    families = [f"F{index}" for index in rng.permutation(job_count)]
    setups = {source: {target: int(rng.integers(20, 40)) for target in families} for source in ["start", *families]}
    for source, target in pairwise(["start", *families]):
        setups[source][target] = 1
    for family in families:
        del setups[family][family]
    jobs = [make_job(family, {"A": 10}, due=11 * job_count, family=family) for family in sorted(families)]
    return make_problem([{"id": "A", "family": "start", "setups": setups}], *jobs)


def test_with_a_setup_matrix_the_deltas_add_up_to_the_full_cost():
    assert_matches_full_evaluation(compile_with_every_term(create_matrix_shop(1)), 200, 1e4)


@pytest.mark.parametrize("seed", range(3))
def test_it_finds_the_only_cheap_path_through_a_setup_matrix(seed):
    compiled = compile_problem(create_matrix_shop(seed))
    pool = create_pool(compiled)
    result = pool.workers[0].anneal(compiled.greedy_solution.timetable, (2000.0, 100.0), WorkLimit(0.02, pool.budget))
    assert result.objective == 0 < compiled.greedy_solution.objective
