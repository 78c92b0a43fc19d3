"""Routing constraints and preferences in the search, the checker and the refusal of input."""

from dataclasses import replace
from itertools import cycle, pairwise, permutations

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from benchmarks.routing_optima import generate_case
from rolling_scheduler import solve
from rolling_scheduler.feasibility.checker import check_plan
from rolling_scheduler.feasibility.infeasibility import exclude_infeasible
from rolling_scheduler.files.problem_file import parse_problem
from rolling_scheduler.missa.insertion_annealer import anneal_by_insertion, fits_insertion
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.rolling.planning.fallback import build_fallback_plan
from tests.missa.cases import compile_problem, create_pool, run_search
from tests.shops import CLOCK, make_job, make_problem
from tests.strategies import problem_documents, with_flows, with_operators, with_routing

OPTIMA = 122, 147, 385, 907, 100, 269, 329, 248  # by seed, from `python -m benchmarks.routing_optima 8`


def plan_by_search(shop):
    return run_search(shop, threads=1).build_front_plan(0)


def plan_by_rule(shop):
    return build_fallback_plan(exclude_infeasible(Snapshot.from_problem(shop)), ())


def get_runs(shop, build_plan):
    plan = build_plan(shop)
    assert check_plan(Snapshot.from_problem(shop), plan) == []
    return {row.key: (row.machine, row.start / 60) for row in plan.operations}


each_planner = pytest.mark.parametrize("build_plan", [plan_by_search, plan_by_rule])
FIRST_PIECE = make_job(
    "first piece",
    {"options": {"Mill": 10}, "setup": 20},
    {"Gauge": 30},
    {"options": {"Mill": 40}, "setup": 20, "same_machine_as": 1, "reserve_machine": True},
    due=0,
    weight=9,
)


@pytest.mark.parametrize(("seed", "optimum"), list(enumerate(OPTIMA)))
def test_the_search_reaches_the_optimum_that_cp_sat_proved(seed, optimum):
    shop = parse_problem(generate_case(seed))
    plan = run_search(shop, iterations=30, threads=1).build_front_plan(0)
    assert (check_plan(Snapshot.from_problem(shop), plan), plan.blocked) == ([], ())
    assert plan.figures.tardiness == optimum


@pytest.mark.slow
@settings(max_examples=40)
@given(with_routing(with_flows(with_operators(problem_documents()))))
def test_the_search_and_the_rule_pass_the_checker_in_any_shop(document):
    shop = parse_problem(document)
    assert (
        check_plan(Snapshot.from_problem(shop), plan_by_search(shop))
        == check_plan(Snapshot.from_problem(shop), plan_by_rule(shop))
        == []
    )


@each_planner
def test_a_max_wait_delays_the_earlier_step(build_plan):
    steps = {"options": {"Blast": 40}, "max_wait": 60}, {"Coat": 90}
    shop = make_problem(["Blast", {"id": "Coat", "down": [[0, 180]]}], make_job("A", *steps, due=0))
    assert get_runs(shop, build_plan) == {("A", 1): ("Blast", 80), ("A", 2): ("Coat", 180)}


@each_planner
def test_a_reserved_machine_stays_idle_and_needs_no_second_setup(build_plan):
    shop = make_problem(["Mill", "Gauge"], FIRST_PIECE, make_job("short", {"Mill": 5}, release=30, due=0))
    runs = get_runs(shop, build_plan)
    assert (runs["first piece", 3], runs["short", 1]) == (("Mill", 60), ("Mill", 100))


@each_planner
def test_a_step_takes_a_slow_machine_if_a_later_step_must_share_it(build_plan):
    shop = make_problem("AB", make_job("J", {"A": 10, "B": 50}, {"options": {"B": 10}, "same_machine_as": 1}, due=0))
    assert get_runs(shop, build_plan)["J", 1] == ("B", 0)


def test_steps_of_one_setup_group_are_sequenced_together():
    steps = ({"options": {"A": 10}, "setup": 60, "setup_group": group} for group in "xyxy")
    shop = make_problem("A", *(make_job(f"J{due}", step, due=due) for due, step in enumerate(steps)))
    assert plan_by_search(shop).figures.makespan == 160


@each_planner
@pytest.mark.parametrize(("penalty", "expected_machine"), [(60, "Preferred"), (20, "Other")])
def test_an_alternate_machine_must_save_more_than_its_penalty(build_plan, penalty, expected_machine):
    step = {"options": {"Preferred": 50, "Other": 20}, "preferred_machines": ["Preferred"]}
    shop = make_problem(
        ["Preferred", "Other"], make_job("J", step, due=0), preferences={"alternate_machine_penalty": penalty}
    )
    assert get_runs(shop, build_plan)["J", 1][0] == expected_machine


@pytest.mark.parametrize(("penalty", "expected_late_count"), [(0, 3), (600, 1)])
def test_a_late_job_penalty_makes_fewer_jobs_late(penalty, expected_late_count):
    jobs = [make_job(f"J{due}", {"A": 60}, due=due, weight=weight) for due, weight in ((50, 3), (115, 1), (175, 1))]
    shop = make_problem("A", *jobs, preferences={"late_job_penalty": penalty})
    finishes = plan_by_search(shop).finishes
    assert sum(finishes.compute_lateness(each) > 0 for each in shop.jobs) == expected_late_count


@pytest.mark.parametrize("buffer", [0, 120])
def test_jobs_are_held_as_long_as_the_queue_ahead_of_them_allows(buffer):
    shop = make_problem(
        "A", *(make_job(name, {"A": 60}, due=900) for name in "VWXYZ"), preferences={"due_buffer": buffer}
    )
    starts = sorted(start for _, start in get_runs(shop, plan_by_search).values())
    assert 600 - buffer - 60 <= starts[0] <= starts[-1] <= 840 - buffer


@each_planner
def test_no_hold_makes_its_job_late(build_plan):
    jobs = [make_job(f"J{index}", {"A": 60}, {"B": 45}, due=700, due_buffer=0) for index in range(8)]
    plan = build_plan(make_problem("AB", *jobs, make_job("unbuffered", {"A": 30}, due=5000)))
    assert plan.figures.tardiness == 0
    assert plan.holds
    assert "unbuffered" not in plan.holds


def test_a_hold_is_shortened_for_another_job_that_needs_the_machine():
    held = make_job("held", {"A": 100}, due=600, due_buffer=0)
    assert (
        plan_by_search(
            make_problem("A", held, make_job("late release", {"A": 100}, release=510, due=610))
        ).figures.tardiness
        == 0
    )


@pytest.mark.parametrize(
    ("step", "change", "expected_message"),
    [
        (1, {"max_wait": 0}, 'starts 30 minutes after step 1, whose "max_wait" is 0'),
        (2, {"same_machine_as": 1}, "is not on the machine and station of step 1"),
        (3, {"same_machine_as": 1, "reserve_machine": True}, 'reserved, but job "other" step 1 uses it in between'),
    ],
)
def test_the_checker_names_each_violated_constraint(step, change, expected_message):
    other = make_job("other", {"A": 5}, release=10, due=0)
    shop = make_problem(
        ["A", {"id": "B", "down": [[0, 40]]}], make_job("J", {"A": 10}, {"B": 10}, {"A": 10}, due=0), other
    )
    operations = tuple(replace(op, **change) if op.step == step else op for op in shop.jobs[0].operations)
    constrained = replace(shop, jobs=(replace(shop.jobs[0], operations=operations), shop.jobs[1]))
    [message] = check_plan(Snapshot.from_problem(constrained), plan_by_search(shop))
    assert expected_message in message


@pytest.mark.parametrize(
    ("steps", "expected_message"),
    [
        ([{"Early": 9}, {"options": {"Late": 9}, "same_machine_as": 1}], "step 1 must share a machine with step 2"),
        ([{"options": {"Early": 9}, "max_wait": 60}, {"Late": 9}], "step 2 can never start that soon"),
        ([{"options": {"Early": 9}, "max_wait": 5}, {"options": {"Early": 9}, "setup": 6}], "given their setups"),
        ([{"options": {"Early": 9}, "max_wait": 5, "lag": 6}, {"Early": 9}], 'less than its "lag"'),
        ([{"options": {"Early": 9}, "reserve_machine": True}], 'without "same_machine_as"'),
        ([{"options": {"Early": 9}, "same_machine_as": 2}, {"Early": 9}], "which it does not follow"),
        ([{"options": {"Early": 9}, "preferred_machines": ["Late"]}], "not among its options"),
    ],
)
def test_constraints_that_cannot_be_met_are_refused(steps, expected_message):
    calendars = {"Early": {"hours": {"mon-sun": ["06:00-10:00"]}}, "Late": {"hours": {"mon-sun": ["14:00-18:00"]}}}
    machines = [{"id": name, "calendar": name} for name in calendars]
    with pytest.raises(InputError, match=expected_message):
        make_problem(machines, make_job("J", *steps), calendars=calendars, **CLOCK)


@pytest.mark.slow
@given(problem_documents(jobs=8, plain=True), st.lists(st.sampled_from([0, 10, 100]), min_size=1))
@settings(max_examples=25)
def test_reinserting_whole_jobs_keeps_every_wait(document, max_waits):
    for op, max_wait in zip((op for each in document["jobs"] for op in each["operations"]), cycle(max_waits)):
        op |= {"options": {name: duration + 1 for name, duration in op["options"].items()}, "max_wait": max_wait}
    compiled = compile_problem(parse_problem(document))
    assume(fits_insertion(compiled.tables, compiled.resources))
    [solution] = anneal_by_insertion(create_pool(compiled), 1.0)
    plan = compiled.build_plan(solution)
    assert (check_plan(compiled.snapshot, plan), plan.blocked) == ([], ())


def test_a_no_wait_flow_shop_gets_the_best_of_all_sequences():
    durations = [(5, 9, 8), (9, 3, 10), (9, 4, 5), (4, 8, 8), (3, 5, 6), (7, 2, 1)]

    def compute_makespan(sequence):
        gaps = (max(sum(a[: k + 1]) - sum(b[:k]) for k in range(3)) for a, b in pairwise(sequence))
        return sum(gaps) + sum(sequence[-1])

    routings = [
        [{"options": {name: work}, "max_wait": 0} for name, work in zip("ABC", row, strict=True)] for row in durations
    ]
    jobs = [make_job(f"J{index}", *steps) for index, steps in enumerate(routings)]
    plan = solve(make_problem("ABC", *jobs, objective="makespan"), iterations=5, threads=1)
    assert plan.makespan == min(map(compute_makespan, permutations(durations)))
