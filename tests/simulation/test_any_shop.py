import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from rolling_scheduler.feasibility.checker import check_executed
from rolling_scheduler.feasibility.infeasibility import exclude_infeasible
from rolling_scheduler.files.problem_file import parse_problem
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.rolling.planning.fallback import build_fallback_plan
from simulation.runs.offline import run_rule
from simulation.workshop.trace import Trace
from tests.simulation.cases import FixedPlan, follow_plan, run_simulation
from tests.strategies import any_shops, with_actual_durations

SUBSTITUTES = [{"id": f"Stand-in {number}", "skills": ["cnc", "set", "weld"]} for number in (1, 2, 3)]


def make_always_feasible(document):
    """Returns a problem that stays feasible if execution misses overtime, uses up material or adds a setup."""
    crews = [entity.get("crew", []) for entity in document["machines"]]
    crews += [op.get("crew", []) for job in document["jobs"] for op in job["operations"]]
    setters = max(sum(entry.get("count", 1) for entry in crew if entry.get("during") != "run") for crew in crews)
    calendars = {name: {"hours": calendar["hours"]} for name, calendar in document.get("calendars", {}).items()}
    operators = document.get("operators", []) + SUBSTITUTES[: max(0, setters - 1)]
    materials = [entity | {"receipts": [*entity["receipts"], [3000, 200]]} for entity in document.get("materials", [])]
    try:
        return parse_problem(document | {"calendars": calendars, "operators": operators, "materials": materials})
    except InputError:
        return assume(False)


DOCUMENTS = any_shops()
SHOPS = (DOCUMENTS | with_actual_durations(DOCUMENTS)).map(make_always_feasible)


@settings(max_examples=50)
@given(SHOPS, st.sampled_from(["atc", "fifo"]))
def test_a_rule_finishes_all_work_without_violations(shop, name):
    assert check_executed(shop, run_rule(Trace(shop), name, shop.cycle).build_executed_plan()) == []


@settings(max_examples=50)
@given(SHOPS)
def test_a_plan_that_is_never_repaired_cannot_deadlock_when_durations_deviate(shop):
    plan = build_fallback_plan(exclude_infeasible(Snapshot.from_problem(shop)), ())
    assume(not plan.blocked)
    assert check_executed(shop, follow_plan(Trace(shop), FixedPlan(plan)).build_executed_plan()) == []


@pytest.mark.slow
@settings(max_examples=80)
@given(SHOPS)
def test_execution_under_the_planner_has_no_violation_and_no_rejected_report(shop):
    # Some routing constraints conflict only in combination, which blocks their job instead of refusing the file.
    assume(
        all(
            entry.cause != "routing"
            for entry in build_fallback_plan(exclude_infeasible(Snapshot.from_problem(shop)), ()).blocked
        )
    )
    run = run_simulation(Trace(shop))
    assert (check_executed(shop, run.build_executed_plan()), run.rejected_reports) == ([], [])
