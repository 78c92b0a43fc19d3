"""Routing constraints and holds in a running shop, where floor reports override them."""

import json

import pytest

from rolling_scheduler.files.problem_file import parse_problem, serialize_problem
from rolling_scheduler.rolling.analysis.explanations import Explainer
from rolling_scheduler.rolling.analysis.snapshot_export import export_problem
from rolling_scheduler.service.responses.routing import list_overridden_constraints
from rolling_scheduler.service.responses.terminal import build_work_list
from rolling_scheduler.views.reasons import serialize_explanation
from tests.missa.test_routing import FIRST_PIECE
from tests.rolling.cases import SchedulerHarness
from tests.shops import make_job

TWO_SIDES = make_job("J", {"A": 10, "B": 50}, {"options": {"A": 10, "B": 50}, "same_machine_as": 1}, due=0)
COATING = make_job("J", {"options": {"Blast": 10}, "max_wait": 30}, {"Coat": 60}, due=900)


def list_overridden(harness):
    entries = list_overridden_constraints(harness.planner, harness.planner.state.job_states["J"])
    return [(entry["constraint"], entry["step"], entry.get("excess")) for entry in entries]


def test_a_step_follows_its_first_side_to_the_machine_that_the_floor_chose():
    harness = SchedulerHarness("AB", TWO_SIDES)
    harness.send_event(0, "started", "J", 1, machine="B")
    assert harness.replan(1)["J", 2] == ("B", 50, 100)
    assert list_overridden(harness) == []


def test_a_step_whose_machine_is_down_for_good_moves_and_the_reply_says_so():
    harness = SchedulerHarness("AB", TWO_SIDES)
    harness.send_event(0, "started", "J", 1, machine="A")
    harness.send_event(10, "finished", "J", 1)
    harness.send_event(10, "machine_down", machine="A")
    assert harness.replan(10)["J", 2] == ("B", 10, 60)
    assert list_overridden(harness) == [("same_machine_as", 2, None)]


@pytest.mark.parametrize("frozen", [0, 600])
def test_a_reservation_outlasts_the_step_that_began_it(frozen):
    harness = SchedulerHarness(
        ["Mill", "Gauge"], FIRST_PIECE, make_job("short", {"Mill": 5}, release=30, due=0), frozen=frozen
    )
    harness.send_event(20, "started", "first piece", 1, machine="Mill")
    harness.send_event(30, "finished", "first piece", 1)
    rows = harness.replan(30)
    assert (rows["first piece", 3], rows["short", 1]) == (("Mill", 60, 100), ("Mill", 100, 105))
    exported = serialize_problem(export_problem(harness.planner.build_snapshot(1800), harness.planner.state))
    assert len(parse_problem(json.loads(json.dumps(exported))).jobs) == 2


def test_a_reservation_that_the_floor_has_broken_costs_the_setup():
    harness = SchedulerHarness(["Mill", "Gauge"], FIRST_PIECE, make_job("long", {"Mill": 40}, release=30, due=0))
    harness.send_event(20, "started", "first piece", 1, machine="Mill")
    harness.send_event(30, "finished", "first piece", 1)
    harness.send_event(30, "started", "long", 1, machine="Mill")
    assert harness.replan(30)["first piece", 3] == ("Mill", 90, 130)


def test_a_finished_step_leaves_its_setup_group_on_the_machine():
    step = {"options": {"A": 10}, "setup": 60, "setup_group": "Flange"}
    harness = SchedulerHarness("A", make_job("first", step, due=0), make_job("second", step, due=900))
    harness.send_event(60, "started", "first", 1, machine="A")
    harness.send_event(70, "finished", "first", 1)
    assert harness.replan(70)["second", 1] == ("A", 70, 80)


def test_a_running_wait_outranks_a_due_date_and_an_expired_one_blocks_nothing():
    harness = SchedulerHarness(
        ["Blast", "Coat"], COATING, make_job("rush", {"Coat": 60}, release=10, due=70, weight=50)
    )
    harness.send_event(0, "started", "J", 1, machine="Blast")
    harness.send_event(10, "finished", "J", 1)
    assert harness.replan(10)["J", 2] == ("Coat", 10, 70)
    harness.send_event(10, "started", "rush", 1, machine="Coat")
    assert harness.replan(11)["J", 2] == ("Coat", 70, 130)
    assert (harness.blocked, list_overridden(harness)) == ({}, [("max_wait", 2, 30)])


def test_a_step_is_blocked_if_the_one_that_must_follow_it_in_time_is():
    harness = SchedulerHarness(["Blast", "Coat"], COATING)
    harness.send_event(0, "machine_down", machine="Coat")
    harness.replan(0)
    assert harness.blocked == {("J", 1): "routing", ("J", 2): "machine"}


def test_a_held_job_is_explained_and_not_offered_next_but_can_be_started():
    harness = SchedulerHarness("AB", make_job("J", {"A": 60}, {"B": 60}, due=900))
    harness.send_event(0, "preferences_set", preferences={"due_buffer": 120})
    assert harness.replan(0)["J", 1] == ("A", 660, 720)
    state = harness.planner.state
    explanation = Explainer(state.shop, harness.plan, {"J": state.job_states["J"].job}).explain(
        state.job_states["J"].job
    )
    reasons = serialize_explanation(explanation, state.clock)
    assert (reasons["held_until"], reasons["parts"]["held"], reasons["needed"]) == (660, 660, 780)
    assert "since it is not needed sooner" in reasons["summary"]
    [step] = build_work_list(harness.planner, 0, "A", None)["steps"]
    assert (step["listed"], step["waits"]["until"]) == ("other", 660)
    harness.send_event(5, "started", "J", 1, machine="A")
    assert harness.replan(5)["J", 2] == ("B", 65, 125)


def test_a_release_that_the_planner_set_outlasts_the_senders_description():
    description = make_job("J", {"A": 60}, due=900)
    harness = SchedulerHarness("A", description)
    harness.send_event(0, "job_changed", "J", release=300)
    harness.send_event(0, "job_updated", description | {"weight": 2})
    assert harness.replan(0)["J", 1] == ("A", 300, 360)
