"""Assemblies, materials, batches and transfer lots, as the floor reports them."""

import pytest

from rolling_scheduler.files.event_forms import parse_event
from rolling_scheduler.files.problem_file import parse_problem, serialize_problem
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.model.plan import ScheduledOperation
from rolling_scheduler.model.shop import Machine
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.rolling.analysis.snapshot_export import export_problem
from rolling_scheduler.rolling.analysis.trends import build_planned_period, measure_period
from rolling_scheduler.rolling.events.report_warnings import iter_report_warnings
from rolling_scheduler.rolling.planning.fallback import build_fallback_plan
from rolling_scheduler.rolling.planning.plan_changes import compute_plan_changes
from tests.rolling.cases import SchedulerHarness
from tests.shops import make_job


def make_step(machine, minutes, **fields):
    return {"options": {machine: minutes}} | fields


def make_assembly(**fields):
    return make_job("J", {"A": 60}, make_step("B", 30, after=[]), make_step("C", 10, after=[1, 2]), **fields)


def create_stocked_harness(*jobs, machines="AB", stock=3, receipts=(), **policy):
    materials = [{"id": "Bar", "stock": stock, "receipts": list(receipts)}, {"id": "Shaft"}]
    return SchedulerHarness(machines, *jobs, clock={"materials": materials}, **policy)


def get_stock(harness, name="Bar"):
    return harness.planner.state.materials[name].stock


def send_events(harness, *documents):
    return harness.planner.apply_events(
        [parse_event(document, harness.planner.state.clock, 0) for document in documents], 0
    )


def test_a_report_on_one_branch_says_nothing_about_its_sibling():
    harness = SchedulerHarness("ABC", make_assembly())
    harness.send_event(0, "started", "J", 2)
    harness.send_event(10, "started", "J", 1)
    assert harness.replan(10) == {("J", 1): ("A", 10, 70), ("J", 2): ("B", 0, 30), ("J", 3): ("C", 70, 80)}
    harness.send_event(75, "started", "J", 3)
    assert harness.steps("J") == ["finished", "finished", "running"]


def test_rework_reopens_only_what_follows():
    harness = SchedulerHarness("ABC", make_assembly())
    harness.send_event(100, "finished", "J", 3)
    harness.send_event(110, "rework", "J", 1)
    assert harness.steps("J") == ["waiting", "finished", "waiting"]


@pytest.mark.parametrize("minute", [0, 5])
def test_progress_on_a_step_is_believed_after_the_next_has_started_early(minute):
    harness = SchedulerHarness(["Saw", "Drill"], make_job("A", {"Saw": 100}, {"Drill": 10}), make_job("B", {"Saw": 30}))
    harness.send_event(0, "started", "A", 1)
    harness.send_event(0, "started", "A", 2)
    harness.send_event(minute, "progress", "A", 1, remaining=90)
    harness.send_event(minute, "finished", "A", 2)
    assert harness.replan(minute) == {("A", 1): ("Saw", 0, minute + 90), ("B", 1): ("Saw", minute + 90, minute + 120)}
    job_state = harness.planner.state.job_states["A"]
    assert (job_state.status, harness.plan.finishes.get_finish(job_state.job)) == ("running", (minute + 90) * 60)


def test_with_a_transfer_the_next_step_starts_early_and_cannot_end_before_its_last_parts():
    harness = SchedulerHarness("AB", make_job("J", make_step("A", 100, transfer=0.25), {"B": 200}))
    harness.send_event(0, "started", "J", 1)
    assert harness.replan(10)["J", 2] == ("B", 25, 225)
    harness.send_event(25, "started", "J", 2)
    harness.send_event(30, "progress", "J", 1, remaining=170)
    assert harness.replan(30) == {("J", 1): ("A", 0, 200), ("J", 2): ("B", 25, 250)}


def test_one_list_may_bring_a_job_with_those_that_it_waits_for_but_no_circle():
    harness = SchedulerHarness("A")

    def make_job_added(name, *dependencies):
        return {"type": "job_added", "job": make_job(name, make_step("A", 10, waits_for=list(dependencies)))}

    with pytest.raises(InputError, match='waits for job "part", which the shop does not have'):
        send_events(harness, make_job_added("whole", "part"))
    with pytest.raises(InputError, match=r'job "\w+" step 1 waits for .* Remove one link of this circle'):
        send_events(harness, make_job_added("whole", "part"), make_job_added("part", "whole"))
    assert not harness.planner.state.job_states
    send_events(harness, make_job_added("whole", "part"), make_job_added("part"))
    assert harness.replan(0)["whole", 1] == ("A", 10, 20)


@pytest.mark.parametrize(
    ("kind", "more", "why"), [("job_changed", {"hold": True}, "on hold"), ("job_cancelled", {}, "cancelled")]
)
def test_what_waits_for_a_job_that_is_stopped_is_blocked_and_says_why(kind, more, why):
    harness = SchedulerHarness(
        "AB", make_job("part", {"A": 10}), make_job("whole", make_step("B", 10, waits_for=["part"]))
    )
    harness.send_event(0, kind, "part", **more)
    harness.replan(0)
    entry = harness.plan.blocked[-1]
    assert (entry.job, entry.cause, 'job "part"' in entry.reason, why in entry.reason) == (
        "whole",
        "other_job",
        True,
        True,
    )


def test_the_lag_of_an_awaited_step_holds_after_its_job_has_finished():
    harness = SchedulerHarness(
        "AB", make_job("part", make_step("A", 10, lag=30)), make_job("whole", make_step("B", 10, waits_for=["part"]))
    )
    harness.send_event(10, "finished", "part", 1)
    assert harness.replan(10) == {("whole", 1): ("B", 40, 50)}


def test_links_follow_their_steps_through_an_update():
    cut, turn = make_step("A", 10, name="cut"), make_step("B", 10, name="turn")
    harness = SchedulerHarness(
        "ABC", make_job("part", cut, turn), make_job("whole", make_step("C", 5, waits_for=[{"job": "part", "step": 2}]))
    )
    harness.send_event(0, "job_updated", make_job("part", cut, make_step("A", 20, name="wash"), turn))
    assert harness.replan(0)["whole", 1] == ("C", 40, 45)
    with pytest.raises(InputError, match="which this description drops"):
        harness.send_event(0, "job_updated", make_job("part", cut))


def test_an_update_changes_a_branch_that_has_not_begun():
    harness = SchedulerHarness("ABC", make_assembly())
    harness.send_event(0, "started", "J", 2)
    harness.send_event(0, "job_updated", make_job("J", {"A": 90}, *make_assembly()["operations"][1:]))
    assert harness.replan(0)["J", 3] == ("C", 90, 100)


def test_stock_is_taken_at_a_start_given_back_on_a_retraction_and_added_at_a_finish_less_scrap():
    harness = create_stocked_harness(
        make_job("J", make_step("A", 10, uses={"Bar": 2}), makes={"Shaft": 20}, quantity=10)
    )
    harness.send_event(0, "started", "J", 1, id="slip")
    assert get_stock(harness) == 1
    harness.send_event(1, "retracted", report="slip")
    assert get_stock(harness) == 3
    harness.send_event(20, "finished", "J", 1, scrap=1)
    assert (get_stock(harness), get_stock(harness, "Shaft")) == (1, 18)
    harness.send_event(30, "rework", "J", 1)
    assert (get_stock(harness), get_stock(harness, "Shaft"), harness.replan(30)) == (1, 0, {("J", 1): ("A", 30, 40)})


def test_a_count_includes_what_was_taken_before_it_whenever_that_is_reported():
    harness = create_stocked_harness(*(make_job(name, make_step(name, 100, uses={"Bar": 1})) for name in "AB"))
    harness.send_event(30, "started", "B", 1)
    harness.send_event(20, "stock_changed", material="Bar", stock=7)
    harness.send_event(10, "started", "A", 1)
    assert get_stock(harness) == 6


def test_an_overdue_receipt_is_not_planned_as_if_it_had_come():
    harness = create_stocked_harness(make_job("J", make_step("A", 10, uses={"Bar": 5})), receipts=[[60, 4]])
    assert harness.replan(0)["J", 1] == ("A", 60, 70)
    assert harness.replan(70)["J", 1] == ("A", 85, 95)
    harness.send_event(75, "received", material="Bar", id="truck")
    assert (harness.planner.pending_triggers[-1].cause, harness.replan(75)["J", 1]) == ("received", ("A", 75, 85))
    harness.send_event(76, "retracted", report="truck")
    harness.send_event(76, "receipt_set", material="Bar", receipt="1", due=200)
    assert harness.replan(76)["J", 1] == ("A", 200, 210)
    harness.send_event(77, "receipt_cancelled", material="Bar", receipt="1")
    harness.replan(77)
    assert "of which 2 will be missing" in harness.plan.blocked[0].reason


def create_oven_harness(**policy):
    return SchedulerHarness(
        [{"id": "Oven", "batch": 2}],
        *(make_job(name, {"Oven": 100 - n}, due=100 + 99 * (n > 1)) for n, name in enumerate("xyz")),
        **policy,
    )


def test_a_batch_is_reported_as_a_whole_and_retracted_as_a_whole():
    harness = create_oven_harness()
    harness.send_event(0, "started", "y", 1, batch=True, id="load")
    assert (harness.steps("x") + harness.steps("z"), harness.planner.pending_triggers) == (["running", "waiting"], [])
    harness.send_event(1, "retracted", report="load")
    assert harness.steps("x") == ["waiting"]
    harness.send_event(2, "started", "y", 1, batch=True)
    harness.send_event(90, "finished", "x", 1, batch=True)
    assert harness.replan(90) == {("z", 1): ("Oven", 90, 188)}


def test_the_floor_may_load_another_batch_part_by_part_and_that_is_never_changed():
    harness = create_oven_harness()
    harness.send_event(0, "started", "z", 1)
    harness.send_event(2, "started", "y", 1)
    assert harness.replan(2) == {("z", 1): ("Oven", 0, 101), ("y", 1): ("Oven", 0, 101), ("x", 1): ("Oven", 101, 201)}
    harness.send_event(105, "started", "x", 1)
    assert harness.steps("y") + harness.steps("z") == ["finished", "finished"]


def test_a_batch_counts_once_in_the_trends():
    harness = SchedulerHarness(
        [{"id": "Oven", "batch": 2}], make_job("x", {"Oven": 100}, due=0), make_job("y", {"Oven": 90}, due=0)
    )
    period = build_planned_period(harness.planner.state, harness.plan, 0, 400 * 60)
    harness.send_event(0, "started", "x", 1, batch=True)
    harness.send_event(120, "finished", "x", 1, batch=True)
    period = measure_period(harness.planner.state, period, 400 * 60)
    assert (period.planned.utilization, period.actual.utilization) == (0.25, 0.3)


def test_the_parts_of_a_batch_have_no_order_for_nervousness():
    x, y, new = (ScheduledOperation(name, 1, "Oven", 0, 60) for name in ("x", "y", "new"))
    ovens = {"Oven": Machine("Oven", batch=3)}
    assert compute_plan_changes([x, y], [new, y, x], 100, ovens).nervousness == 0
    assert (
        compute_plan_changes(
            [x, y], [y, x._replace(start=60, end=120), new._replace(start=-60)], 100, ovens
        ).nervousness
        == 1
    )


def test_scrap_shortens_later_steps_by_the_piece_and_rework_may_be_of_some_pieces():
    harness = SchedulerHarness(
        "ABC",
        make_job("J", make_step("A", 100, by_piece=True), make_step("B", 50, by_piece=True), {"C": 20}, quantity=10),
    )
    harness.send_event(100, "finished", "J", 1, good=8, scrap=2)
    assert harness.replan(100) == {("J", 2): ("B", 100, 140), ("J", 3): ("C", 140, 160)}
    harness.send_event(140, "finished", "J", 2)
    harness.send_event(140, "rework", "J", 1, pieces=2)
    assert harness.replan(140) == {("J", 1): ("A", 140, 160), ("J", 2): ("B", 160, 170), ("J", 3): ("C", 170, 190)}


def test_a_shop_that_does_not_report_follows_its_plan_through_all_of_this():
    part = make_job("part", make_step("A", 40, uses={"Bar": 5}, transfer=0.5), {"B": 30}, makes={"Shaft": 1})
    whole = make_job(
        "whole", {"Oven": 30}, make_step("B", 10, after=[], uses={"Shaft": 1}), make_step("A", 5, after=[1, 2]), due=0
    )
    machines = ["A", "B", {"id": "Oven", "batch": 2}]
    harness = create_stocked_harness(
        part, whole, make_job("x", {"Oven": 20}, due=0), machines=machines, receipts=[[10, 2]], assume_plan=True
    )
    planned = harness.replan(0)
    assert harness.replan(500) == {}
    job_states = harness.planner.state.job_states.items()
    done = {
        (name, n): (s.machine, s.start / 60, s.end / 60)
        for name, job_state in job_states
        for n, s in enumerate(job_state.steps, 1)
    }
    assert done == planned


def test_the_snapshot_export_renumbers_the_links():
    harness = SchedulerHarness(
        "ABC", make_assembly(), make_job("K", make_step("A", 5, waits_for=[{"job": "J", "step": n} for n in (1, 3)]))
    )
    harness.send_event(60, "finished", "J", 1)
    first, second = export_problem(harness.planner.build_snapshot(3600), harness.planner.state).jobs
    assert ([op.follows for op in first.operations], second.operations[0].waits_for) == ([(), (1,)], (("J", 2),))


def test_the_snapshot_export_keeps_a_lag_that_holds_up_one_branch():
    cured = make_job("J", make_step("A", 10, lag=100), {"A": 5}, make_step("B", 30, after=[]))
    harness = SchedulerHarness(
        "ABC", cured, make_job("K", {"C": 20}, make_step("C", 5, waits_for=[{"job": "J", "step": 1}]))
    )
    harness.send_event(10, "finished", "J", 1)
    exported = parse_problem(
        serialize_problem(export_problem(harness.planner.build_snapshot(1200), harness.planner.state))
    )
    plan = build_fallback_plan(Snapshot.from_problem(exported), ())
    starts = {(row.job, row.machine, row.end - row.start): row.start / 60 for row in plan.operations}
    assert (starts["J", "B", 1800], starts["J", "A", 300], starts["K", "C", 1200], starts["K", "C", 300]) == (
        0,
        90,
        0,
        90,
    )


@pytest.fixture
def dependency_harness():
    """A harness in which the last of a part's two steps has run since minute 0, and takes an hour."""
    harness = SchedulerHarness(
        "AB", make_job("part", {"A": 1}, {"A": 60}), make_job("whole", make_step("B", 10, waits_for=["part"]))
    )
    harness.send_event(0, "started", "part", 2)
    return harness


def test_a_start_finishes_awaited_work_that_is_nearly_done_until_it_is_retracted(dependency_harness):
    start = dependency_harness.send_event(50, "started", "whole", 1, id="early")[0]
    assert (
        list(dependency_harness.replan(50)),
        list(iter_report_warnings(dependency_harness.planner.state, start)),
    ) == ([("whole", 1)], [])
    dependency_harness.send_event(51, "retracted", report="early")
    assert dependency_harness.replan(51) == {("part", 2): ("A", 0, 60), ("whole", 1): ("B", 60, 70)}


def test_awaited_work_that_was_taken_for_finished_goes_on_if_the_floor_says_so(dependency_harness):
    dependency_harness.send_event(50, "started", "whole", 1)
    dependency_harness.send_event(52, "progress", "part", 2, remaining=20)
    assert dependency_harness.replan(52)["part", 2][2] == 72


def test_a_start_leaves_awaited_work_that_is_far_from_done_in_the_plan_and_warns(dependency_harness):
    (start,) = dependency_harness.send_event(10, "started", "whole", 1)
    (warning,) = iter_report_warnings(dependency_harness.planner.state, start)
    assert ('job "part", which stays in the plan' in warning, dependency_harness.replan(10)["part", 2]) == (
        True,
        ("A", 0, 60),
    )
