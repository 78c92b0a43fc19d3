"""What the search makes of people, tools, assemblies, materials and batches."""

import math
from dataclasses import replace
from itertools import permutations, product

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from rolling_scheduler import solve
from rolling_scheduler.feasibility.checker import check_plan
from rolling_scheduler.feasibility.infeasibility import exclude_infeasible
from rolling_scheduler.files.problem_file import parse_problem
from rolling_scheduler.missa.compiled_problem import refit_plan
from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.crews import iter_modes
from rolling_scheduler.model.links import build_ready_times
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.model.timing import ScheduleBuilder
from rolling_scheduler.rolling.planning.fallback import build_fallback_plan
from rolling_scheduler.rolling.planning.frozen_window import freeze_window
from tests.missa.cases import run_search
from tests.shops import make_job, make_problem
from tests.strategies import any_shops, problem_documents, with_flows, with_operators


def starts(shop):
    plan = run_search(shop).build_front_plan(0)
    assert check_plan(Snapshot.from_problem(shop), plan) == []
    return {(row.job, row.step): row.start / 60 for row in plan.operations}


def enumerate_plans(snapshot):
    """Each order of the operations with each of their ways, timed in Python and with no code of the search."""
    operations = snapshot.index_operations()
    for order, ways in product(
        permutations(operations), product(*(iter_modes(snapshot.shop, op) for op in operations.values()))
    ):
        bookings, jobs, rows = ScheduleBuilder(snapshot), build_ready_times(snapshot.jobs, 0), []
        for key in order:
            op = jobs[key[0]].apply_transfer_tail(operations[key])
            ready = jobs[key[0]].get_ready_time(op)
            slot = None if ready is None else bookings.compute_timing(op, ways[list(operations).index(key)], ready)
            if slot is None or slot.end >= NEVER:
                break
            rows.append(bookings.schedule_operation(key[0], op, slot))
            jobs[key[0]].record_end(op, slot.end, slot.handoff)
        else:
            yield snapshot.build_plan(rows)


@pytest.mark.slow
@settings(max_examples=60)
@given(with_flows(with_operators(problem_documents(jobs=3, steps=2, machines=2, pins=0))))
def test_no_order_of_a_small_shop_with_every_rule_beats_the_search(document):
    shop = parse_problem(document)
    snapshot = exclude_infeasible(Snapshot.from_problem(shop))
    ways = [len(list(iter_modes(shop.shop, op))) for op in snapshot.index_operations().values()]
    assume(ways and math.factorial(len(ways)) * math.prod(ways) <= 3000)
    best = min(enumerate_plans(snapshot), key=lambda plan: plan.figures.tardiness, default=None)
    assume(best)
    result = run_search(shop, iterations=20).build_front_plan(0)
    assert check_plan(Snapshot.from_problem(shop), best) == check_plan(Snapshot.from_problem(shop), result) == []
    assert result.blocked == best.blocked
    assert result.figures.tardiness <= best.figures.tardiness + 1e-6


@pytest.mark.slow
@settings(max_examples=60)
@given(any_shops(pins=0), st.sampled_from([(7200, 0), (0, 7200), (1800, 7200)]))
def test_the_work_outside_a_frozen_or_settled_window_is_planned_round_it(document, windows):
    whole = Snapshot.from_problem(parse_problem(document))
    first = build_fallback_plan(exclude_infeasible(whole), ())
    frozen = freeze_window(exclude_infeasible(whole), first, *windows)
    for plan in (refit_plan(frozen, first.operations), build_fallback_plan(frozen, first.operations)):
        assert check_plan(whole, plan) == []


def test_one_person_minds_two_machines_and_not_three():
    machines = [{"id": name, "crew": [{"skill": "cnc", "share": 0.5}]} for name in "ABC"]
    jobs = (make_job(name, {name: 60}, due=60, weight=weight) for name, weight in zip("ABC", (2, 1, 3), strict=True))
    assert starts(make_problem(machines, *jobs, operators=[{"id": "Ann", "skills": ["cnc"]}])) == {
        ("A", 1): 0,
        ("B", 1): 60,
        ("C", 1): 0,
    }


def test_the_late_shift_takes_over_and_the_work_pauses_until_it_does():
    shifts = {"early": {"hours": {"mon": ["06:00-07:00"]}}, "late": {"hours": {"mon": ["08:00-10:00"]}}}
    people = [{"id": name, "skills": ["cnc"], "calendar": name} for name in shifts]
    shop = make_problem(
        [{"id": "M", "crew": [{"skill": "cnc"}]}],
        make_job("J", {"M": 90}),
        operators=people,
        calendars=shifts,
        start="2027-01-04T06:00",
    )
    (row,) = solve(shop, iterations=2).operations
    assert [(stint["operator"], stint["start"], stint["end"]) for stint in row["crew"]] == [
        ("early", 0, 60),
        ("late", 120, 150),
    ]


def test_a_pin_keeps_its_operator_from_more_urgent_work():
    machines = [{"id": name, "crew": [{"skill": "cnc"}]} for name in "AB"]
    jobs = (
        make_job("urgent", {"A": 60}, due=0),
        make_job("pinned", {"options": {"B": 10}, "pin": {"machine": "B", "start": 30}}),
    )
    shop = make_problem(machines, *jobs, operators=[{"id": "Ann", "skills": ["cnc"]}])
    assert starts(shop) == {("urgent", 1): 40, ("pinned", 1): 30}
    assert {row.job: row.start / 60 for row in build_fallback_plan(Snapshot.from_problem(shop), ()).operations} == {
        "urgent": 40,
        "pinned": 30,
    }


def test_a_component_with_no_due_date_is_as_urgent_as_the_order_that_waits_for_it():
    jobs = (
        make_job("other", {"A": 30}, due=60),
        make_job("part", {"A": 30}),
        make_job("pump", {"options": {"B": 10}, "waits_for": ["part"]}, due=40),
    )
    assert starts(make_problem("AB", *jobs))["part", 1] == 0
    assert build_fallback_plan(Snapshot.from_problem(make_problem("AB", *jobs)), ()).operations[0].job == "part"


def test_material_goes_where_it_lowers_the_objective_and_not_to_the_first_in_line():
    first = make_job("first", {"options": {"A": 10}, "uses": {"Bar": 1}}, due=10)
    dear = make_job("dear", {"options": {"B": 10}, "uses": {"Bar": 1}}, release=20, due=30, weight=5)
    shop = make_problem("AB", first, dear, materials=[{"id": "Bar", "stock": 1, "receipts": [[100, 1]]}])
    assert starts(shop) == {("first", 1): 100, ("dear", 1): 20}


def test_work_that_nothing_covers_is_blocked_with_the_amount_and_so_is_what_waits_for_it():
    jobs = [
        make_job(name, {"options": {"A": 10}, "uses": {"Bar": 4}}, due=due)
        for name, due in (("late", 90), ("soon", 10))
    ]
    shop = make_problem(
        "A",
        *jobs,
        make_job("pump", {"options": {"A": 5}, "waits_for": ["late"]}),
        materials=[{"id": "Bar", "stock": 5}],
    )
    plan = run_search(shop).build_front_plan(0)
    assert ([row.job for row in plan.operations], [entry.cause for entry in plan.blocked]) == (
        ["soon"],
        ["material", "other_job"],
    )
    assert plan.blocked[0].reason.startswith('needs 4 of "Bar", of which 3 will be missing.')
    assert check_plan(Snapshot.from_problem(shop), plan) == []


@pytest.mark.parametrize(("weight", "start"), [(1, 20), (9, 0)])
@pytest.mark.parametrize("lengths", [(100, 100), (100, 90), (90, 100)])
def test_a_batch_waits_for_one_more_part_only_if_that_pays(weight, start, lengths):
    jobs = make_job("A", {"O": lengths[0]}, due=0, weight=weight), make_job("B", {"O": lengths[1]}, due=0, release=20)
    assert starts(make_problem([{"id": "O", "batch": 2}], *jobs))["A", 1] == start


def test_the_makespan_is_lowered_where_it_is_the_objective():
    shop = make_problem("AB", make_job("short", {"A": 10}, due=10), make_job("long", {"A": 10}, {"B": 100}, due=999))
    assert (solve(shop, iterations=3).makespan, solve(shop, iterations=3, objective="makespan").makespan) == (120, 110)
    assert solve(replace(shop, objective="makespan"), iterations=3, algorithm="paper").makespan == 110


@pytest.mark.parametrize(("steps", "jobs", "planned"), [(4, 1, 1), (41, 1, 1), (1, 45, 11)])
def test_work_that_would_take_decades_is_blocked_and_the_rest_is_planned(steps, jobs, planned):
    huge = (make_job(f"huge {number}", *[{"Oven": 2_600_000}] * steps) for number in range(jobs))
    shop = make_problem(["Oven"], *huge, make_job("small", {"Oven": 5}, due=10))
    for plan in (
        run_search(shop).build_front_plan(0),
        build_fallback_plan(exclude_infeasible(Snapshot.from_problem(shop)), ()),
    ):
        assert (len(plan.operations), plan.operations[0].job, check_plan(Snapshot.from_problem(shop), plan)) == (
            planned,
            "small",
            [],
        )


def test_work_behind_a_step_that_finds_no_open_time_is_not_blocked_with_it():
    once = {"start": "2027-01-04T00:00", "calendars": {"once": {"hours": {}, "overtime": [[0, 90]]}}}
    jobs = [make_job(name, {"A": 60}, {"B": 5}) for name in "12"]
    shop = make_problem([{"id": "A", "calendar": "once"}, "B"], *jobs, make_job("later", {"B": 5}, release=500), **once)
    roomy = replace(shop.shop, machines=shop.shop.machines | {"A": replace(shop.shop.machines["A"], calendar=None)})
    plan = refit_plan(Snapshot.from_problem(shop), run_search(replace(shop, shop=roomy)).build_front_plan(0).operations)
    assert (len({entry.job for entry in plan.blocked}), check_plan(Snapshot.from_problem(shop), plan)) == (1, [])


def test_a_named_operator_whose_own_time_is_nothing_is_listed_once_in_a_batch():
    jobs = (make_job(name, {"options": {"Oven": {"Ann": minutes}}}, due=0) for name, minutes in (("J", 0), ("K", 0)))
    snapshot = Snapshot.from_problem(make_problem([{"id": "Oven", "batch": 2}], *jobs, operators=[{"id": "Ann"}]))
    plan = refit_plan(snapshot, ())
    assert ([[stint.operator for stint in row.crew] for row in plan.operations], check_plan(snapshot, plan)) == (
        [["Ann"]] * 2,
        [],
    )


def test_a_crew_is_found_where_a_greedy_choice_would_take_the_only_fitter_for_another_skill():
    skills = {"Ann": "ab", "Bo": "acd", "Cy": "bc"}
    operators = [{"id": name, "skills": [*own]} for name, own in skills.items()] + [{"id": "Di", "skills": [*"adef"]}]
    crew = [{"skill": "b"}, {"skill": "c"}, {"skill": "a", "count": 2}]
    for rotation in range(4):
        shop = make_problem(
            [{"id": "M", "crew": crew}], make_job("J", {"M": 10}), operators=operators[rotation:] + operators[:rotation]
        )
        assert starts(shop) == {("J", 1): 0}
        assert check_plan(Snapshot.from_problem(shop), build_fallback_plan(Snapshot.from_problem(shop), ())) == []
