import numpy as np
from hypothesis import assume, given, settings

from rolling_scheduler.feasibility.checker import check_plan
from rolling_scheduler.files.problem_file import parse_problem
from rolling_scheduler.missa.evaluator import compute_positions
from rolling_scheduler.missa.kernels.decoding import decode_active, decode_plain
from rolling_scheduler.missa.kernels.links import propagate_keys
from rolling_scheduler.missa.kernels.objective import evaluate_timetable
from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.links import build_ready_times
from rolling_scheduler.model.timing import ScheduleBuilder
from tests.missa.cases import compile_problem, has_work, scale_example_count
from tests.shops import make_job, make_problem
from tests.strategies import any_shops, problem_documents, seeds, with_links


def starts(shop, *order):
    evaluator = compile_problem(shop).evaluator
    return (
        evaluator.decode_keys(
            compute_positions(list(order)), np.zeros(evaluator.operation_count, np.int32)
        ).timetable.start
        / 60
    ).tolist()


def test_an_operation_takes_the_first_gap_that_fits():
    first = make_job("first", {"A": 10}, {"B": 10})
    assert starts(make_problem("AB", first, make_job("fits", {"B": 10})), 0, 1, 2) == [0, 10, 0]
    assert starts(make_problem("AB", first, make_job("too long", {"B": 11})), 0, 1, 2) == [0, 10, 20]


def test_a_gap_must_leave_time_for_the_setup_after_it():
    machines, first = ["A", {"id": "B", "setup": 5}], make_job("first", {"A": 10}, {"B": 10}, family="steel")
    assert starts(make_problem(machines, first, make_job("fits", {"B": 5}, family="brass")), 0, 1, 2) == [0, 10, 0]
    assert starts(make_problem(machines, first, make_job("too long", {"B": 6}, family="brass")), 0, 1, 2) == [0, 10, 25]


def test_work_goes_round_a_pinned_start():
    pinned = make_job("pinned", {"options": {"A": 10}, "pin": {"machine": "A", "start": 5}})
    assert starts(make_problem("A", make_job("long", {"A": 6}), pinned), 0, 1) == [15, 5]


def draw_layers(evaluator, seed):
    rng = np.random.default_rng(seed)
    keys = rng.random(evaluator.operation_count)
    propagate_keys(evaluator.links, keys)
    order = evaluator.tables.topological_order[np.argsort(keys[evaluator.tables.topological_order], kind="stable")]
    return order, rng.integers(evaluator.tables.operations["option_count"], dtype=np.int32)


@given(with_links(problem_documents(pins=0)), seeds)
def test_any_two_layers_decode_to_a_plan_that_passes_the_checker_with_the_figures_it_was_scored_at(shop, seed):
    compiled = compile_problem(parse_problem(shop))
    evaluator = compiled.evaluator
    order, choice = draw_layers(evaluator, seed)
    decode_active(evaluator.tables, evaluator.decoder, order, choice, 0)
    scored, _, _ = evaluate_timetable(evaluator.tables, evaluator.decoder.timetable)
    solution = evaluator.decode_keys(compute_positions(order), choice)
    plan = compiled.build_plan(solution)
    assert check_plan(compiled.snapshot, plan) == []
    assert np.isclose(plan.figures.tardiness * 60, solution.objective)
    assert np.isclose(plan.figures.utilization * compiled.snapshot.capacity, solution.busy)
    assert solution.objective <= scored  # filling a gap can spare a later setup


@given(with_links(problem_documents(jobs=12, plain=True)), seeds)
def test_the_quick_decoder_for_plain_shops_gives_the_same_times(shop, seed):
    evaluator = compile_problem(parse_problem(shop)).evaluator
    layers = draw_layers(evaluator, seed)
    decode_active(evaluator.tables, evaluator.decoder, *layers, 0)
    full = evaluator.decoder.timetable.copy()
    decode_plain(evaluator.tables, evaluator.decoder, *layers)
    assert np.array_equal(evaluator.decoder.timetable[:4], full[:4])


@settings(max_examples=scale_example_count(250))
@given(any_shops(pins=0.2).filter(has_work), seeds)
def test_the_python_twin_gives_every_operation_the_times_and_crew_that_the_compiled_timing_does(shop, seed):
    compiled = compile_problem(parse_problem(shop))
    evaluator, snapshot = compiled.evaluator, compiled.snapshot
    order, choice = draw_layers(evaluator, seed)
    option = choice + evaluator.tables.operations["first_option"]
    # To extend a batch is a choice of the search alone. The twin's callers list the longest member first.
    timetable = evaluator.evaluate_order(order, option - evaluator.tables.options["extends_batch"][option]).timetable
    assume(timetable.end.max() < NEVER and not timetable.violations.any())
    rows = {row.key: row for row in compiled.decode_rows(timetable)}
    bookings, jobs = ScheduleBuilder(snapshot), build_ready_times(snapshot.jobs, 0)
    delays = evaluator.occupancy.delays["earliest_start"].tolist() if evaluator.occupancy else []
    for index in timetable.order if delays else order:
        name, op = compiled.steps[index]
        row = rows[name, op.step]
        ready = max(jobs[name].get_ready_time(op), delays[index] if delays else 0)
        slot = bookings.compute_timing_like_row(
            jobs[name].apply_transfer_tail(op), row._replace(crew=named(row)), ready
        )
        assert bookings.schedule_operation(name, op, slot) == row
        jobs[name].record_end(op, row.end, slot.handoff)


def named(row):
    """The part of its crew that says which option it has, without the hint of whom to prefer."""
    return tuple(stint for stint in row.crew if stint.skill is None)
