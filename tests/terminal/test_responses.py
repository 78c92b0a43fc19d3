import json

import pytest

from rolling_scheduler.service.responses import terminal
from rolling_scheduler.service.schemas.terminal import DayLists, FoundSteps, Places, Work
from tests.rolling.cases import SchedulerHarness
from tests.shops import make_job

CLOCK = {"start": "2027-03-27T20:00", "timezone": "Europe/Berlin"}  # the next day has 23 hours


def get_work_list(harness, machine=None, operator=None):
    steps = Work.model_validate(terminal.build_work_list(harness.planner, harness.minute * 60, machine, operator)).steps
    return {(step.job, step.number): step for step in steps}


def find_steps(harness, text, machine=None):
    steps = FoundSteps.model_validate_json(terminal.render_step_search(harness.planner, 0, text, machine, None)).steps
    return [(step.job, step.number, step.status) for step in steps]


@pytest.fixture
def harness():
    return SchedulerHarness(
        ["Saw", "Mill"],
        make_job("A", {"options": {"Saw": 60}, "label": "10"}, {"options": {"Mill": 60}, "label": "20"}, quantity=10),
        make_job("B", {"Saw": 30, "Mill": 900}, due=30),
        make_job("Later", {"Saw": 30, "Mill": 900}, release=300),
        clock=CLOCK,
    )


def test_a_machine_is_offered_its_plan_and_the_ready_work_that_is_planned_elsewhere(harness):
    steps = get_work_list(harness, "Mill")
    assert {key: step.listed for key, step in steps.items()} == {("A", "20"): "planned", ("B", "1"): "other"}
    assert steps["A", "20"].waits.step == "10"
    assert (steps["B", "1"].machine, steps["B", "1"].plan.machine) == ("Mill", "Saw")
    assert [step.report_as for step in steps.values()] == [{"label": "20"}, {"step": 1}]
    assert get_work_list(harness, "Saw")["Later", "1"].waits.until == 300
    assert [
        machine.id
        for machine in Places.model_validate_json(terminal.render_terminal_resources(harness.planner, 0)).machines
    ] == [
        "Saw",
        "Mill",
    ]


def test_held_work_and_work_that_is_pinned_elsewhere_is_not_offered(harness):
    harness.send_event(1, "job_changed", "B", pins={"1": {"machine": "Saw"}})
    harness.send_event(1, "job_changed", "A", hold=True)
    assert get_work_list(harness, "Mill") == {}


def test_a_paused_step_keeps_its_counts_and_scrap_shrinks_the_next_lot(harness):
    harness.send_event(0, "started", "A", 1)
    harness.send_event(20, "progress", "A", 1, good=4, scrap=1)
    harness.send_event(21, "interrupted", "A", 1)
    step = get_work_list(harness, "Saw")["A", "10"]
    assert (step.status, step.paused_on, step.good, step.scrap, step.pieces) == ("paused", "Saw", 4, 1, 10)
    assert get_work_list(harness, "Mill")["A", "20"].pieces == 9
    harness.send_event(22, "rework", "A", 1)
    assert get_work_list(harness, "Saw")["A", "10"].good is None


def test_a_scan_finds_a_step_by_its_barcode_or_by_its_order(harness):
    code = get_work_list(harness, "Saw")["A", "10"].code
    assert find_steps(harness, "a") == [("A", "10", "waiting"), ("A", "20", "waiting")]
    assert find_steps(harness, "A", "Mill") == [("A", "20", "waiting")]
    harness.send_event(60, "finished", "A", 1)
    assert find_steps(harness, code, "Mill") == [("A", "10", "finished")]
    assert find_steps(harness, "C") == find_steps(harness, code[:-1]) == []


def test_a_list_ends_at_the_shops_midnight_and_says_when_the_rest_begins(harness):
    def get_day_lists(days):
        return DayLists.model_validate_json(terminal.render_day_lists(harness.planner, 0, ["Saw"], [], days))

    today = get_day_lists(1)
    assert (today.until, [step.job for step in today.lists[0].steps], today.lists[0].later) == (240, ["B", "A"], 300)
    assert (get_day_lists(2).until, len(get_day_lists(2).lists[0].steps)) == (240 + 23 * 60, 3)


@pytest.mark.slow
def test_a_person_is_offered_what_their_skills_allow_and_a_setter_only_the_setup():
    crew = [{"skill": "set", "during": "setup"}, {"skill": "cnc", "during": "run"}]
    operators = [{"id": "Sam", "skills": ["set"]}, {"id": "Ann", "skills": ["cnc"]}, {"id": "Bob", "skills": ["cnc"]}]
    harness = SchedulerHarness(
        [{"id": "Mill", "crew": crew}, "Saw"],
        make_job("A", {"options": {"Mill": 60}, "setup": 20}),
        make_job("B", {"Saw": 30}),
        clock=CLOCK | {"operators": operators},
    )
    assert sorted(step.listed for name in ("Ann", "Bob") for step in get_work_list(harness, None, name).values()) == [
        "other",
        "planned",
    ]
    [setup] = get_work_list(harness, None, "Sam").values()
    assert (setup.plan.setup_only, setup.plan.begin, setup.plan.end, setup.setting_up) == (True, 0, 20, False)
    harness.send_event(0, "setup_started", "A", 1, operator="Sam")
    harness.send_event(0, "started", "B", 1)
    steps = get_work_list(harness, None, "Sam")
    assert (steps["A", "1"].setting_up, steps["B", "1"].listed) == (True, None)
    assert len(json.loads(terminal.render_day_lists(harness.planner, 0, [], ["Sam"], 1))["lists"][0]["steps"]) == 1
