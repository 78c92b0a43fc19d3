from typing import get_args

import pytest
from hypothesis import given, settings

from rolling_scheduler.files.problem_file import parse_problem
from rolling_scheduler.missa.compiled_problem import refit_plan
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.rolling.analysis.explanations import Explainer, Shortage
from rolling_scheduler.service.responses.insights import PlanExplainer
from rolling_scheduler.views.reasons import serialize_explanation
from tests.rolling.cases import SchedulerHarness
from tests.shops import make_job, make_problem
from tests.strategies import any_shops, problem_documents


def explain_jobs(shop):
    plan = refit_plan(Snapshot.from_problem(shop), ())
    explainer = Explainer(shop.shop, plan, {job.id: job for job in shop.jobs})
    return {job.id: explainer.explain(job) for job in shop.jobs if explainer.get_finish(job) is not None}


def test_each_kind_of_delay_is_told_apart():
    machine = {"id": "A", "calendar": "days", "family": "x", "setup": 10, "down": [[140, 145]]}
    shop = make_problem(
        [machine, "B"],
        make_job("ahead", {"A": 50}, due=0, family="x"),
        make_job(
            "late",
            {"options": {"A": 30}, "lag": 7, "family": "y"},
            {"options": {"B": 5}, "pin": {"machine": "B"}},
            due=20,
        ),
        start="2027-01-04T06:00",
        calendars={"days": {"hours": {"mon": ["06:00-07:00", "08:00-16:00"]}}},
    )
    explanation = serialize_explanation(explain_jobs(shop)["late"], shop.shop.clock)
    assert explanation["parts"] == {
        "own_work": 35,
        "setup": 10,
        "lag": 7,
        "waiting": 50,
        "closed": 60,
        "down": 5,
        "idle": 0,
    }
    assert (explanation["needed"], explanation["lateness"], explanation["unavoidable"]) == (167, 147, 22)
    assert "Its due date could never be met" in explanation["summary"]


def test_a_night_in_a_queue_is_waiting_for_the_machine():
    days = {"days": {"hours": {"mon-fri": ["06:00-14:00"]}}}
    jobs = [make_job(f"J{number}", {"A": 240}, due=number) for number in range(12)]
    shop = make_problem([{"id": "A", "calendar": "days"}], *jobs, start="2027-01-04T06:00", calendars=days)
    last = max(explain_jobs(shop).values(), key=lambda explanation: explanation.finish)
    assert +last.parts == {"waiting": (7 * 24 + 4) * 3600, "own_work": 4 * 3600}
    assert len(last.behind["A"]) == 11


def test_operators_and_tools_are_named():
    crewed = [{"id": name, "crew": [{"skill": "cnc"}]} for name in "AB"]
    shop = make_problem(
        [*crewed, "C", "D"],
        make_job("first", {"A": 50}, due=0),
        make_job("holder", {"options": {"C": 80}, "tools": ["Jig"]}, due=0),
        make_job("late", {"B": 10}, {"options": {"D": 5}, "tools": ["Jig"]}, release=1, due=20),
        operators=[{"id": "Ann", "skills": ["cnc"], "down": [[55, 58]]}],
        tools=[{"id": "Jig"}],
    )
    lines = serialize_explanation(explain_jobs(shop)["late"], shop.shop.clock)["lines"]
    assert {line["text"]: line["minutes"] for line in lines} == {
        "Waiting for the operator Ann": 49 + 3,
        "Waiting for the tool Jig": 17,
        "Its own work": 15,
    }


@pytest.mark.parametrize(("bench", "behind"), [({"stations": 2}, 1), ({"outside": True}, 0)])
def test_work_beside_it_is_not_ahead_of_it(bench, behind):
    explanations = explain_jobs(make_problem([{"id": "A"} | bench], *(make_job(name, {"A": 10}) for name in "xyz")))
    assert sum(len(explanation.behind.get("A", ())) for explanation in explanations.values()) == behind


def test_why_follows_the_chain_of_jobs_and_materials():
    shop = make_problem(
        "ABC",
        make_job("shaft", {"options": {"A": 30}, "uses": {"Bar": 1}}, makes={"Shaft": 1}),
        make_job("gear", {"options": {"B": 20}, "uses": {"Shaft": 1}}),
        make_job("pump", {"options": {"C": 10}, "waits_for": ["gear"]}, due=60),
        materials=[{"id": "Bar", "receipts": [[100, 1]]}, {"id": "Shaft"}],
    )
    explanations = {
        name: serialize_explanation(explanation, shop.shop.clock) for name, explanation in explain_jobs(shop).items()
    }
    chain = "Waiting for gear, which waits for Shaft from shaft, which waits for Bar, due minute 100"
    assert explanations["pump"]["lines"] == [{"text": chain, "minutes": 150}, {"text": "Its own work", "minutes": 10}]
    assert (explanations["shaft"]["parts"]["material"], explanations["shaft"]["earliest_finish"]) == (100, 130)


@settings(max_examples=50)
@given(problem_documents() | any_shops())
def test_the_parts_add_up_in_any_plan(document):
    for explanation in explain_jobs(parse_problem(document)).values():
        assert explanation.parts.total() == explanation.finish - explanation.begin
        assert sum(orders.total() for orders in explanation.behind.values()) == explanation.parts["waiting"]
        assert min(explanation.parts.values()) >= 0
        assert explanation.short_of.total() == sum(explanation.parts[kind] for kind in get_args(Shortage))


def test_a_due_date_that_is_missed_only_through_an_absence_was_possible():
    machine, operators = {"id": "A", "crew": [{"skill": "cnc"}]}, [{"id": "Ann", "skills": ["cnc"]}]
    harness = SchedulerHarness([machine], make_job("J", {"A": 60}, due=100), clock={"operators": operators})
    harness.send_event(0, "operator_away", operator="Ann", until=500)
    harness.replan(0)
    reasons = PlanExplainer(harness.planner).explain(harness.planner.state.job_states["J"])
    assert (reasons["unavoidable"], reasons["due_was_possible"]) == (460, True)
