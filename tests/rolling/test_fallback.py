from hypothesis import given, settings

from rolling_scheduler.feasibility.checker import check_plan
from rolling_scheduler.feasibility.infeasibility import exclude_infeasible
from rolling_scheduler.files.problem_file import parse_problem
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.rolling.planning.fallback import build_fallback_plan
from tests.shops import make_job, make_problem
from tests.strategies import any_shops


@settings(max_examples=70)
@given(any_shops(pins=0.25))
def test_the_rules_plan_keeps_every_rule_and_is_kept_by_the_next(shop):
    snapshot = exclude_infeasible(Snapshot.from_problem(parse_problem(shop)))
    plan = build_fallback_plan(snapshot, ())
    assert check_plan(snapshot, plan) == []
    assert check_plan(snapshot, build_fallback_plan(snapshot, plan.operations)) == []


def test_new_work_goes_by_due_date_to_the_machine_that_finishes_it_first_and_round_the_pins():
    pinned_job = make_job("pinned", {"options": {"A": 10}, "pin": {"machine": "A", "start": 40}})
    jobs = make_job("later", {"A": 20, "B": 90}, due=99), make_job("sooner", {"A": 30}, due=9), pinned_job
    rows = build_fallback_plan(Snapshot.from_problem(make_problem(["A", "B"], *jobs)), ()).operations
    assert [(row.job, row.machine, row.start / 60) for row in rows] == [
        ("sooner", "A", 0),
        ("pinned", "A", 40),
        ("later", "A", 50),
    ]


def test_work_is_kept_from_leaving_a_family_that_a_much_later_pin_has_no_time_to_change():
    def make_pinned_job(start, **fields):
        return make_job(f"P{start}", {"options": {"A": 10}, "pin": {"machine": "A", "start": start}} | fields)

    pins = [*map(make_pinned_job, range(20, 70, 10)), make_pinned_job(70, family="a")]
    machine = {"id": "A", "family": "a", "setup": 5}
    snapshot = Snapshot.from_problem(make_problem([machine], make_job("J", {"A": 5}, family="b"), *pins))
    plan = build_fallback_plan(snapshot, ())
    assert (plan.blocked, check_plan(snapshot, plan), plan.operations[-1].job) == ((), [], "J")
