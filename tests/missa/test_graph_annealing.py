"""What a sweep derives from heads and tails is held to a full evaluation."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rolling_scheduler.files.problem_file import parse_problem
from rolling_scheduler.missa import annealers
from rolling_scheduler.missa.annealers import GraphAnnealer, WorkLimit
from rolling_scheduler.missa.kernels.random_streams import create_streams
from rolling_scheduler.missa.tables.graph_tables import fits_graph
from rolling_scheduler.missa.tables.steering import Steering
from tests.missa.cases import compile_problem, compile_with_every_term, create_pool, scale_example_count
from tests.shops import make_job, make_problem
from tests.strategies import problem_documents, with_links


@st.composite
def draw_shops(draw, names_operators=True):
    """Draws a shop whose durations are fixed and positive. Some name operators."""
    shop = draw(with_links(problem_documents(jobs=20, pins=0, plain=True)))
    names = draw(st.sampled_from([[], ["Ann", "Bo"]])) if names_operators else []
    shop["operators"] = [{"id": name} for name in names]
    for op in (op for order in shop["jobs"] for op in order["operations"]):
        for machine, duration in op["options"].items():
            operators = draw(st.sets(st.sampled_from(names))) if names else ()
            op["options"][machine] = {name: duration + len(name) for name in sorted(operators)} or duration + 1
    return shop


def load_annealer(compiled):
    assert fits_graph(compiled.tables, compiled.resources)
    annealer = GraphAnnealer(compiled.tables, compiled.resources, create_streams(1, 1)[0])
    annealer._load_solution(compiled.greedy_solution.timetable)
    return annealer


def run_sweep(compiled, annealer, temperature):
    annealer._run_steps(1, temperature, 1.0)
    modes = annealer.graph.nodes["option"][: annealer.operation_count]
    return compiled.evaluator.evaluate_order(annealer.graph.order, annealer._mode_options[modes])


@settings(max_examples=scale_example_count(80))
@given(draw_shops(), st.sampled_from(["tardiness", "tardiness", "makespan"]))
def test_after_every_sweep_the_graph_has_the_times_and_cost_of_a_full_evaluation(shop, objective):
    compiled = compile_with_every_term(parse_problem(shop), 0.0, objective)
    annealer = load_annealer(compiled)
    graph = annealer.graph
    for _ in range(10):
        full = run_sweep(compiled, annealer, 5000.0)
        assert graph.nodes["end"][: graph.operation_count].tolist() == full.timetable.end.tolist()
        if objective == "tardiness":  # the makespan has further terms in a graph
            assert graph.counters["cost"][0] == pytest.approx(full.cost, rel=1e-5, abs=0.01)
    if objective == "tardiness":
        best = compiled.evaluator.evaluate_order(*annealer._get_best())
        assert best.cost == pytest.approx(graph.counters["best_cost"][0], rel=1e-5, abs=0.01)


@settings(max_examples=scale_example_count(80))
@given(draw_shops())
def test_no_delta_is_too_low_so_a_sweep_at_zero_temperature_never_raises_the_cost(shop):
    compiled = compile_with_every_term(parse_problem(shop))
    annealer = load_annealer(compiled)
    for _ in range(5):
        costs = [run_sweep(compiled, annealer, temperature).cost for temperature in (1e5, 0.0, 0.0)]
        assert max(np.diff(costs)) <= 1e-5 * costs[0] + 0.01


@settings(max_examples=scale_example_count(80))
@given(draw_shops(names_operators=False), st.integers(1, 4))
def test_with_a_pool_of_operators_timing_reaches_the_cost_of_the_graph(shop, operator_count):
    shop["operators"] = [{"id": f"P{index}", "skills": ["run"]} for index in range(operator_count)]
    for machine in shop["machines"]:
        machine["crew"] = [{"skill": "run"}]
    compiled = compile_problem(parse_problem(shop))
    annealer = load_annealer(compiled)
    for _ in range(5):
        annealer._run_steps(1, 5000.0, 1.0)
        best = compiled.evaluator.evaluate_order(*annealer._get_best())
        assert best.cost <= annealer.graph.counters["best_cost"][0] * (1 + 1e-5) + 0.01


def test_a_gain_is_not_counted_where_another_path_to_the_finish_is_as_long():
    # Putting "joined" first on A would gain it nothing, as its branch on B takes as long, and would delay "other".
    joined = make_job("joined", {"A": 10}, {"options": {"B": 20}, "after": []}, {"options": {"C": 5}, "after": [1, 2]})
    compiled = compile_problem(
        make_problem("ABC", make_job("other", {"A": 10}, due=0), joined | {"due": 1, "weight": 100})
    )
    assert run_sweep(compiled, load_annealer(compiled), 0.0).timetable.end[0] == 600


def test_one_sweep_lets_an_urgent_job_pass_a_whole_queue():
    queue = [make_job(f"early {index}", {"A": 10}, due=index) for index in range(5)]
    compiled = compile_problem(make_problem("A", *queue, make_job("urgent", {"A": 10}, due=9, weight=100)))
    assert compiled.greedy_solution.timetable.end[5] == 3600
    assert run_sweep(compiled, load_annealer(compiled), 0.0).timetable.end[5] == 600


def test_a_pinned_start_holds_at_any_temperature_of_a_search():
    pinned = make_job("pinned", {"options": {"A": 10}, "pin": {"machine": "A", "start": 25}})
    compiled = compile_problem(make_problem("A", pinned, *(make_job(name, {"A": 10}, due=0) for name in "XYZ")))
    annealer = load_annealer(compiled)
    assert {run_sweep(compiled, annealer, 1e4).timetable.start[0] for _ in range(30)} == {25 * 60}


@pytest.mark.parametrize("machine", [{"batch": 2}, {"outside": True}, {"setup": 5}, {"down": [[5, 9]]}], ids=str)
def test_a_shop_whose_durations_are_not_fixed_does_not_fit_a_graph(machine):
    compiled = compile_problem(make_problem([{"id": "A"} | machine], make_job("J", {"A": 10}, family="steel")))
    assert not fits_graph(compiled.tables, compiled.resources)


def test_where_the_makespan_is_flat_a_sweep_still_frees_a_machine_that_ends_near_it():
    # C fixes the makespan. A ends with it only because "short" is there too, and B could take that.
    shop = make_problem(
        "ABC", make_job("long", {"A": 50}), make_job("short", {"A": 50, "B": 51}), make_job("fixed", {"C": 100})
    )
    compiled = compile_problem(shop, Steering(objective="makespan"))
    initial = compiled.evaluator.decode_keys(np.arange(3.0), np.zeros(3, np.int32)).timetable
    pool = create_pool(compiled)
    with mock.patch.object(annealers, "LOAD_WEIGHT", 0):
        result = pool.workers[0].anneal(initial, (1e-3, 1e-3), WorkLimit(5 * pool.sweep_seconds, pool.budget))
    assert (initial.end.tolist(), result.timetable.end.tolist()) == ([3000, 6000, 6000], [3000, 3060, 6000])


def test_a_shop_whose_seconds_would_overflow_is_annealed_in_minutes_at_the_right_cost():
    jobs = [make_job(f"J{index}", {f"M{index % 6}": 400_000 + index}, due=index * 10_000) for index in range(30)]
    compiled = compile_problem(make_problem([f"M{index}" for index in range(6)], *jobs))
    annealer = load_annealer(compiled)
    full = run_sweep(compiled, annealer, 1e7)
    assert (annealer.graph.nodes["end"][:30] * 60).tolist() == full.timetable.end.tolist()
    assert annealer.graph.counters["cost"][0] == pytest.approx(full.cost, rel=1e-5)
