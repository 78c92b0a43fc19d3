import pytest

from rolling_scheduler.feasibility.checker import check_executed
from rolling_scheduler.model.events import WorkReport
from simulation.workshop.trace import Trace
from tests.shops import CLOCK, make_job, make_problem
from tests.simulation.cases import (
    build_attended_machines,
    build_fixed_plan,
    build_operators,
    build_scripted_trace,
    follow_plan,
    get_times_in_minutes,
    run_with_rule,
)

SHIFTS = {"early": {"hours": {"mon-sun": ["06:00-08:00"]}}, "late": {"hours": {"mon-sun": ["08:00-14:00"]}}}
ON_SHIFTS = CLOCK | {"calendars": SHIFTS}


def get_crew_minutes(run):
    return {
        row.job: [(assignment.operator, assignment.start / 60, assignment.end / 60) for assignment in row.crew]
        for row in run.build_executed_plan().operations
    }


@pytest.mark.parametrize(("share", "last_end", "utilization"), [(1, 180, 1 / 3), (0.5, 120, 1 / 2), (1 / 3, 60, 1)])
def test_one_operator_attends_as_many_machines_as_their_attention_allows(share, last_end, utilization):
    machines = build_attended_machines("ABC", [{"skill": "cnc", "share": share}])
    run = run_with_rule(
        Trace(make_problem(machines, *(make_job(name, {name: 60}) for name in "ABC"), operators=build_operators("P")))
    )
    assert (run.end / 60, run.total.utilization) == (last_end, pytest.approx(utilization))


def test_work_is_handed_over_at_the_end_of_a_shift_and_the_floor_reports_it():
    operators = build_operators("Early", calendar="early") + build_operators("Late", calendar="late")
    shop = make_problem(build_attended_machines("A"), make_job("J", {"A": 180}), operators=operators, **ON_SHIFTS)
    source = build_fixed_plan(("J", 1, "A", "Early", 0, 180))
    assert get_crew_minutes(follow_plan(Trace(shop), source))["J"] == [("Early", 0, 120), ("Late", 120, 180)]
    reports = [
        (event.type, event.at / 60, event.operators)
        for event in source.received_events
        if isinstance(event, WorkReport)
    ]
    assert reports == [("started", 0, ("Early",)), ("progress", 120, ("Late",)), ("finished", 180, ())]


def test_unbroken_work_keeps_its_relief_free():
    operators = build_operators("Early", calendar="early") + build_operators("Late", calendar="late")
    jobs = make_job("J", {"options": {"A": 180}, "unbroken": True}), make_job("Rush", {"B": 30}, release=120, due=0)
    run = run_with_rule(Trace(make_problem(build_attended_machines("AB"), *jobs, operators=operators, **ON_SHIFTS)))
    assert get_crew_minutes(run) == {"J": [("Early", 0, 120), ("Late", 120, 180)], "Rush": [("Late", 180, 210)]}


@pytest.mark.parametrize(
    ("names", "assignments"), [("P", [("P", 0, 20), ("P", 50, 90)]), ("PQ", [("P", 0, 20), ("Q", 20, 60)])]
)
def test_work_pauses_while_its_operator_is_sick_unless_another_can_take_over(names, assignments):
    shop = make_problem(build_attended_machines("A"), make_job("J", {"A": 60}), operators=build_operators(*names))
    away, back = ({"type": f"operator_{kind}", "operator": "P", "at": at} for kind, at in (("away", 20), ("back", 50)))
    run = run_with_rule(build_scripted_trace(shop, away, back))
    assert (get_crew_minutes(run)["J"], run.total.utilization) == (assignments, pytest.approx(60 / assignments[-1][2]))


def test_work_whose_own_operator_is_retired_is_finished_at_the_pace_of_another():
    shop = make_problem("A", make_job("J", {"A": {"P": 60, "Q": 90}}), operators=build_operators("P", "Q"))
    run = run_with_rule(build_scripted_trace(shop, {"type": "operator_retired", "operator": "P", "at": 20}))
    assert get_crew_minutes(run)["J"] == [("Q", 20, 80)]


def test_a_run_ends_when_the_only_operator_never_comes_back():
    shop = make_problem(
        build_attended_machines("A"),
        make_job("J", {"A": 60}),
        operators=build_operators("P", calendar="late"),
        **ON_SHIFTS,
    )
    assert (
        run_with_rule(build_scripted_trace(shop, {"type": "operator_away", "operator": "P", "at": 130})).total.jobs_open
        == 1
    )


def test_a_tool_is_held_from_the_setup_to_the_end():
    machines = build_attended_machines("AB", [{"skill": "cnc", "during": "setup"}], family="a", setup=10)
    jobs = (make_job(name, {"options": {name: 30}, "tools": ["Jig"]}, family="b") for name in "AB")
    rows = (
        run_with_rule(Trace(make_problem(machines, *jobs, operators=build_operators("P"), tools=[{"id": "Jig"}])))
        .build_executed_plan()
        .operations
    )
    assert [(row.setup_start / 60, row.start / 60, row.end / 60) for row in rows] == [(0, 10, 40), (40, 50, 80)]


@pytest.mark.parametrize(("planned", "factor", "times"), [(60, 1, (100, 160)), (30, 2, (0, 60))])
def test_work_waits_for_a_tool_that_will_go_down_and_keeps_it_if_it_overruns_into_that(planned, factor, times):
    step = {"options": {"A": planned}, "tools": ["Jig"], "actual_factor": factor}
    later = make_job("K", {"options": {"A": 5}, "tools": ["Jig"]}, release=55)
    shop = make_problem("A", make_job("J", step, due=1), later, tools=[{"id": "Jig", "down": [[50, 100]]}])
    run = run_with_rule(Trace(shop))
    assert (get_times_in_minutes(run)["J", 1], get_times_in_minutes(run)["K", 1][1]) == (
        ("A", *times),
        max(100, times[1]),
    )
    assert check_executed(shop, run.build_executed_plan()) == []


def test_each_operators_real_time_is_their_own_time_by_the_factor():
    step = {"options": {"A": {"Quick": "7s", "Slow": 100}}, "actual_factor": 1.5}
    shop = make_problem("A", make_job("J", step), operators=build_operators("Quick", "Slow"))
    assert shop.get_actual_duration("J", shop.jobs[0].operations[0], "A", "Slow") == 150 * 60


@pytest.mark.parametrize(("broken", "times"), [(1, (0, 60)), (2, (50, 90))])
def test_work_leaves_its_machine_only_if_no_copy_of_its_tool_is_whole(broken, times):
    shop = make_problem("A", make_job("J", {"options": {"A": 60}, "tools": ["Jig"]}), tools=[{"id": "Jig", "count": 2}])
    events = {"type": "tool_broken", "broken": broken, "at": 20}, {"type": "tool_repaired", "at": 50}
    assert (
        get_times_in_minutes(run_with_rule(build_scripted_trace(shop, *(event | {"tool": "Jig"} for event in events))))[
            "J", 1
        ][1:]
        == times
    )


def test_utilization_counts_each_station_and_no_supplier():
    machines = [{"id": "Bench", "stations": 2}, {"id": "Plater", "outside": True}]
    run = run_with_rule(
        Trace(make_problem(machines, *(make_job(name, {"Plater": 60}, {"Bench": 30}) for name in "123")))
    )
    assert sorted(row.station for row in run.build_executed_plan().operations if row.machine == "Bench") == [1, 1, 2]
    assert (run.end / 60, run.total.utilization) == (120, 90 / 240)


def test_a_rule_leaves_the_operator_with_more_skills_for_the_work_that_needs_them():
    machines = build_attended_machines("A") + build_attended_machines("B", [{"skill": "weld"}])
    operators = [{"id": "Both", "skills": ["cnc", "weld"]}, *build_operators("One")]
    run = run_with_rule(
        Trace(make_problem(machines, make_job("A", {"A": 60}, due=0), make_job("B", {"B": 60}), operators=operators))
    )
    assert get_crew_minutes(run) == {"A": [("One", 0, 60)], "B": [("Both", 0, 60)]}


def test_the_floor_takes_the_planned_operator():
    shop = make_problem(build_attended_machines("A"), make_job("J", {"A": 60}), operators=build_operators("P", "Q"))
    assert get_crew_minutes(follow_plan(Trace(shop), build_fixed_plan(("J", 1, "A", "Q", 0, 60))))["J"] == [
        ("Q", 0, 60)
    ]


def test_the_floor_takes_someone_else_when_the_planned_operator_is_held_up():
    jobs = make_job("Slow", {"options": {"A": 30}, "actual_factor": 5}), make_job("J", {"B": 30}, release=30)
    plan = build_fixed_plan(("Slow", 1, "A", "P", 0, 30), ("J", 1, "B", "P", 30, 60))
    run = follow_plan(
        Trace(make_problem(build_attended_machines("AB"), *jobs, operators=build_operators("P", "Q"))), plan
    )
    assert get_crew_minutes(run)["J"] == [("Q", 30, 60)]


@pytest.mark.parametrize(("factor", "first"), [(1, "Urgent"), (1.1, "Urgent"), (20, "Other")])
def test_an_operator_waits_for_the_work_that_is_planned_first_until_a_timeout(factor, first):
    jobs = make_job("Urgent", {"options": {"C": 10}, "actual_factor": factor}, {"A": 30}), make_job("Other", {"B": 60})
    plan = build_fixed_plan(
        ("Urgent", 1, "C", None, 0, 10), ("Urgent", 2, "A", "P", 10, 40), ("Other", 1, "B", "P", 40, 100)
    )
    run = follow_plan(
        Trace(make_problem([*build_attended_machines("AB"), "C"], *jobs, operators=build_operators("P"))), plan
    )
    assert next(row.job for row in run.build_executed_plan().operations if row.crew) == first
