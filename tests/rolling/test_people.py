import pytest

from rolling_scheduler.model.errors import InputError
from tests.rolling.cases import SchedulerHarness
from tests.shops import CLOCK, make_job

SHIFTS = {"early": {"hours": {"mon-sun": ["06:00-08:00"]}}, "late": {"hours": {"mon-sun": ["08:00-16:00"]}}}
ANN, BOB = ({"id": name, "skills": ["cnc"]} for name in ("Ann", "Bob"))
EARLY, LATE = ANN | {"calendar": "early"}, BOB | {"calendar": "late"}
MILL, LATHE = ({"id": name, "crew": [{"skill": "cnc"}]} for name in ("Mill", "Lathe"))


def create_harness(machines, *jobs, operators=(ANN,), tools=(), **policy):
    fields = {"calendars": SHIFTS, "operators": list(operators), "tools": list(tools)}
    return SchedulerHarness(machines, *jobs, clock=CLOCK | fields, **policy)


def get_row(harness, name, step=1):
    return next(row for row in harness.plan.operations if row.key == (name, step))


def get_crew(harness, name):
    return [
        (assignment.operator, assignment.start / 60, assignment.end / 60) for assignment in get_row(harness, name).crew
    ]


def test_running_work_is_handed_over_at_the_end_of_a_shift():
    harness = create_harness([MILL], make_job("A", {"Mill": 180}), operators=[EARLY, LATE])
    harness.send_event(0, "started", "A", 1)
    harness.replan(30)
    assert get_crew(harness, "A") == [("Ann", 30, 120), ("Bob", 120, 180)]


def test_work_waits_for_someone_who_is_off_sick_and_that_is_no_work_done():
    harness = create_harness([MILL], make_job("A", {"Mill": 60}, {"Mill": 10}))
    harness.send_event(0, "started", "A", 1)
    harness.send_event(20, "operator_away", operator="Ann", until=100)
    assert [trigger.cause for trigger in harness.planner.pending_triggers] == ["operator_away"]
    assert harness.replan(20)["A", 1] == ("Mill", 0, 140)
    assert harness.replan(110)["A", 1] == ("Mill", 0, 165)  # she is overdue, and expected in a quarter of an hour
    harness.send_event(120, "operator_back", operator="Ann")
    assert harness.replan(130)["A", 1] == ("Mill", 0, 160)


def test_an_absence_with_no_end_blocks_the_work_until_it_is_retracted():
    harness = create_harness(
        [MILL], make_job("A", {"Mill": 60}, {"Mill": 10}), make_job("B", {"Mill": 10}, release=500)
    )
    harness.send_event(0, "started", "A", 1)
    harness.send_event(20, "operator_away", operator="Ann", id="sick")
    harness.replan(20)
    assert harness.blocked == {("A", 2): "operator", ("B", 1): "operator"}
    harness.send_event(30, "retracted", report="sick")
    assert harness.replan(30)["A", 1] == ("Mill", 0, 60)
    assert not harness.blocked


def test_someone_who_is_named_at_work_is_back():
    harness = create_harness([MILL], make_job("A", {"Mill": 60}), make_job("B", {"Mill": 10}))
    harness.send_event(0, "operator_away", operator="Ann")
    harness.send_event(10, "started", "A", 1, operator="Ann")
    assert harness.replan(10)["B", 1] == ("Mill", 70, 80)


def test_a_reported_operator_overrides_skills_and_shifts():
    harness = create_harness(
        [MILL], make_job("A", {"Mill": 60}), operators=[ANN, {"id": "Cy", "skills": ["saw"], "calendar": "late"}]
    )
    harness.send_event(0, "started", "A", 1, operator="Cy")
    assert [trigger.cause for trigger in harness.planner.pending_triggers] == ["off_plan"]
    harness.replan(10)
    assert get_crew(harness, "A") == [("Cy", 10, 60)]
    harness.send_event(20, "progress", "A", 1, operators=["Ann"])
    assert [trigger.cause for trigger in harness.planner.pending_triggers] == ["handover"]
    harness.replan(20)
    assert get_crew(harness, "A") == [("Ann", 20, 60)]


def test_time_spent_waiting_for_a_busy_colleague_is_remembered_from_plan_to_plan():
    operators = [EARLY, EARLY | {"id": "Al"}, LATE]
    harness = create_harness(
        [MILL, LATHE], make_job("A", {"Mill": 180}), make_job("B", {"Lathe": 180}), operators=operators
    )
    harness.send_event(0, "started", "A", 1, operator="Ann")
    harness.send_event(1, "started", "B", 1, operator="Al")
    for minute in 1, 130, 150:
        assert harness.replan(minute) == {("A", 1): ("Mill", 0, 180), ("B", 1): ("Lathe", 1, 241)}
    harness.send_event(180, "finished", "A", 1)
    assert harness.replan(200) == {("B", 1): ("Lathe", 1, 241)}


def test_a_steps_time_is_that_of_whoever_does_it():
    harness = create_harness(["Mill"], make_job("A", {"Mill": {"Ann": 60, "Bob": 120}}), operators=[ANN, BOB])
    harness.send_event(0, "started", "A", 1, operator="Bob")
    assert harness.replan(0)["A", 1] == ("Mill", 0, 120)
    harness.send_event(60, "progress", "A", 1, operator="Ann")
    assert harness.replan(60)["A", 1] == ("Mill", 0, 90)


@pytest.mark.parametrize(("bench", "running"), [({"stations": 2}, "BC"), ({"outside": True}, "ABC"), ({}, "C")])
def test_a_start_takes_the_place_of_other_work_only_where_there_is_no_room(bench, running):
    harness = create_harness([{"id": "Bench"} | bench], *(make_job(name, {"Bench": 60}) for name in "ABC"))
    for minute, name in enumerate("ABC"):
        harness.send_event(minute, "started", name, 1)
    harness.replan(3)
    assert "".join(row.job for row in harness.plan.operations if row.status == "running") == running


@pytest.mark.parametrize(("bench", "stays"), [({"stations": 2}, "A"), ({"outside": True}, ""), ({"batch": 2}, "")])
def test_a_machine_that_loses_capacity_loses_the_work_that_used_it(bench, stays):
    harness = create_harness([{"id": "Bench"} | bench], *(make_job(name, {"Bench": 60}) for name in "AB"))
    for station, name in enumerate("AB", 1):
        harness.send_event(0, "started", name, 1, station=station if "stations" in bench else None)
    harness.send_event(20, "machine_set", machine={"id": "Bench"})
    assert max(end for _, _, end in harness.replan(20).values()) == 100
    assert "".join(row.job for row in harness.plan.operations if row.status == "running") == stays


@pytest.mark.parametrize("family", [None, "a"])
def test_a_steps_own_setup_is_not_planned_again_once_it_is_under_way(family):
    step = {"options": {"Saw": 60}, "setup": 30, "family": family}
    harness = create_harness([{"id": "Saw", "family": "b", "setup": 500}], make_job("A", step, step))
    harness.send_event(0, "finished", "A", 1)
    harness.send_event(0, "setup_started", "A", 2)
    assert harness.replan(10) == {("A", 2): ("Saw", 30, 90)}
    assert harness.replan(40) == {("A", 2): ("Saw", 40, 100)}


def test_a_broken_tool_stops_the_work_that_holds_it():
    step = {"options": {"Saw": 60}, "tools": ["Jig"]}
    harness = create_harness(["Saw"], make_job("A", step, step), tools=[{"id": "Jig"}])
    harness.send_event(0, "started", "A", 1)
    harness.send_event(20, "tool_broken", tool="Jig")
    harness.replan(20)
    assert harness.blocked == {("A", 2): "tool"}
    harness.send_event(50, "tool_repaired", tool="Jig")
    assert harness.replan(50) == {("A", 1): ("Saw", 0, 90), ("A", 2): ("Saw", 90, 150)}


def test_a_setup_under_way_holds_its_setter():
    mill = {"id": "Mill", "family": "a", "setup": 30, "crew": [{"skill": "cnc", "during": "setup"}]}
    harness = create_harness(
        [mill, LATHE], make_job("A", {"options": {"Mill": 60}, "family": "b"}), make_job("B", {"Lathe": 10}, due=0)
    )
    harness.send_event(0, "setup_started", "A", 1, operator="Ann")
    assert harness.replan(10) == {("A", 1): ("Mill", 30, 90), ("B", 1): ("Lathe", 30, 40)}


def test_a_change_of_operator_counts_as_nervousness():
    harness = create_harness([MILL], make_job("A", {"Mill": 60}, release=30), operators=[ANN, BOB])
    harness.send_event(0, "operator_retired", operator=get_crew(harness, "A")[0][0])
    assert harness.replan(0)["A", 1] == ("Mill", 30, 90)
    assert harness.planner.current_plan.changes.nervousness == 1


def test_a_late_absence_report_undoes_what_was_assumed_from_the_plan():
    harness = create_harness(
        [MILL], make_job("A", {"Mill": 60}), make_job("B", {"Mill": 600}, release=100), assume_plan=True
    )
    harness.replan(70)
    assert harness.steps("A") == ["finished"]
    harness.send_event(30, "operator_away", operator="Ann", until=90)
    assert harness.replan(70)["A", 1] == ("Mill", 0, 120)
    harness.replan(125)
    assert harness.steps("A") + harness.steps("B") == ["finished", "running"]


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"kind": "operator_away", "operator": "Anne"}, 'Did you mean "Ann"'),
        ({"kind": "started", "job": "A", "step": 1, "operator": "Zed"}, 'operator "Zed", which the shop does not'),
        ({"kind": "started", "job": "A", "step": 1, "station": 2}, "has no station 2"),
        ({"kind": "tool_broken", "tool": "Jig", "broken": 2}, "more than the 1"),
        ({"kind": "machine_set", "machine": {"id": "Saw", "crew": [{"skill": "cmc"}]}}, "which no operator has"),
        ({"kind": "operator_set", "operator": {"id": "Cy", "calendar": "lat"}}, 'Did you mean "late"'),
        ({"kind": "job_added", "job": make_job("B", {"options": {"Mill": 5}, "tools": ["Die"]})}, 'tool "Die"'),
    ],
)
def test_an_unknown_name_is_rejected(event, message):
    with pytest.raises(InputError, match=message):
        create_harness([MILL], make_job("A", {"Mill": 60}), tools=[{"id": "Jig"}]).send_event(0, **event)
