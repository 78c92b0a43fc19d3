import pytest

from rolling_scheduler.feasibility.checker import InfeasiblePlanError
from rolling_scheduler.files.problem_file import parse_problem, serialize_problem
from rolling_scheduler.model.plan import Plan, ScheduledOperation
from rolling_scheduler.rolling.analysis.snapshot_export import export_problem
from rolling_scheduler.rolling.events.triggers import Trigger
from rolling_scheduler.rolling.planning.plan_changes import compute_plan_changes
from tests.missa.cases import run_search
from tests.rolling.cases import SchedulerHarness
from tests.shops import make_job

THREE_JOBS = [make_job(name, {"A": 30}, due=30 * place) for place, name in enumerate("123", 1)]
RUSH = make_job("rush", {"A": 10}, due=10, weight=100)


def test_the_frozen_window_keeps_its_work_in_place_and_a_rush_order_comes_after_it():
    harness = SchedulerHarness("A", *THREE_JOBS, frozen=45 * 60)
    harness.send_event(0, "job_added", RUSH)
    assert [harness.replan(0)[name, 1][1] for name in ("1", "2", "rush", "3")] == [0, 30, 60, 70]


def test_frozen_work_is_not_pulled_forward_by_an_early_finish_and_keeps_its_order_after_a_late_one():
    for finish, start in ((20, 30), (40, 40)):
        harness = SchedulerHarness("A", *THREE_JOBS, frozen=45 * 60)
        harness.send_event(finish, "finished", "1", 1)
        harness.send_event(finish, "job_added", RUSH)
        assert harness.replan(finish)["2", 1] == ("A", start, start + 30)


@pytest.mark.parametrize("finish", [20, 40])
def test_settled_work_keeps_its_machine_starts_as_soon_as_it_can_and_goes_before_a_rush_order(finish):
    harness = SchedulerHarness("AB", *THREE_JOBS, settled=15 * 60)
    harness.send_event(finish, "finished", "1", 1)
    harness.send_event(finish, "job_added", RUSH)
    harness.send_event(finish, "job_updated", make_job("2", {"A": 30, "B": 1}, due=60))
    rows = harness.replan(finish)
    assert (rows["2", 1], rows["rush", 1][1]) == (("A", finish, finish + 30), finish + 30)
    assert harness.plan.operations[0].status == "settled"


@pytest.mark.parametrize(("remaining", "first"), [(5, "fed"), (40, "rush")])
def test_other_work_moves_up_into_a_gap_before_settled_work_which_keeps_its_machine(remaining, first):
    harness = SchedulerHarness("ABC", make_job("fed", {"B": 5}, {"A": 30, "C": 35}, due=35), settled=3600)
    harness.send_event(0, "started", "fed", 1)
    harness.send_event(0, "progress", "fed", 1, remaining=remaining)
    harness.send_event(0, "job_added", make_job("rush", {"A": 50}, due=50, weight=100))
    rows = harness.replan(0)
    assert (rows["fed", 2][0], harness.plan.build_queues()["A"][0].job) == ("A", first)


def test_work_beyond_the_frozen_window_is_settled_and_moves_up_behind_it():
    harness = SchedulerHarness("A", *THREE_JOBS, frozen=20 * 60, settled=90 * 60)
    harness.send_event(0, "job_cancelled", "2")
    harness.send_event(0, "job_added", RUSH)
    harness.replan(0)
    rows = [(row.job, row.start / 60, row.status) for row in harness.plan.operations]
    assert rows == [("1", 0, "frozen"), ("3", 30, "settled"), ("rush", 60, "planned")]


def test_frozen_work_that_has_become_impossible_is_replanned():
    harness = SchedulerHarness("AB", make_job("J", {"A": 30, "B": 50}, due=30), frozen=3600)
    harness.send_event(0, "machine_down", machine="A")
    assert harness.replan(0) == {("J", 1): ("B", 0, 50)}


def test_a_new_pin_outranks_the_frozen_window():
    harness = SchedulerHarness("A", *THREE_JOBS, frozen=3 * 3600)
    harness.send_event(0, "job_changed", "3", pins={"1": {"machine": "A", "start": 40}})
    assert [harness.replan(0)[name, 1][1] for name in "132"] == [0, 40, 70]


def test_a_shop_that_does_not_report_is_taken_to_follow_the_plan():
    harness = SchedulerHarness("A", *THREE_JOBS, assume_plan=True)
    assert harness.replan(45) == {("2", 1): ("A", 30, 60), ("3", 1): ("A", 60, 90)}
    assert [harness.steps(name) for name in "123"] == [["finished"], ["running"], ["waiting"]]


def test_what_the_floor_says_wins_over_what_was_assumed():
    harness = SchedulerHarness("A", *THREE_JOBS[:1], assume_plan=True)
    assert harness.replan(35) == {}
    harness.send_event(36, "progress", "1", 1, remaining=10)
    assert harness.replan(36) == {("1", 1): ("A", 0, 46)}


def test_nothing_is_assumed_to_get_done_on_a_broken_machine():
    harness = SchedulerHarness("A", *THREE_JOBS[:1], assume_plan=True)
    harness.send_event(10, "machine_down", machine="A", until=100)
    assert harness.replan(110) == {("1", 1): ("A", 0, 120)}


def test_a_breakdown_that_is_reported_late_undoes_what_was_assumed_since():
    harness = SchedulerHarness("A", *THREE_JOBS, assume_plan=True)
    harness.replan(70)
    harness.send_event(10, "machine_down", machine="A", until=100)
    assert list(harness.replan(70).values()) == [("A", 0, 120), ("A", 120, 150), ("A", 150, 180)]


def test_neither_interrupted_nor_held_work_is_assumed_to_go_on():
    harness = SchedulerHarness(
        "AB", THREE_JOBS[0], make_job("held", {"B": 10}, release=15), assume_plan=True, mend=False
    )
    harness.send_event(10, "interrupted", "1", 1)
    harness.send_event(10, "job_changed", "held", hold=True)
    harness.send_event(50, "job_changed", "held", hold=False)
    assert harness.replan(55) == {("held", 1): ("B", 50, 60), ("1", 1): ("A", 55, 75)}


def test_a_plan_is_fitted_to_what_happened_while_it_was_searched_for():
    harness = SchedulerHarness("A", *THREE_JOBS)
    replan = harness.planner.begin_replan(0, (Trigger("cycle"),), True)
    result = replan.task.run()
    harness.send_event(1, "started", "3", 1)
    harness.send_event(1, "job_cancelled", "2")
    harness.send_event(1, "job_added", RUSH)
    rows = harness.planner.finish_replan(replan, result, 120).plan.operations
    assert [(row.job, row.start // 60) for row in rows] == [("3", 1), ("1", 31), ("rush", 61)]
    assert harness.planner.needs_repair(120)


def test_a_plan_that_fails_the_check_is_not_dispatched():
    harness = SchedulerHarness("A", *THREE_JOBS)
    replan = harness.planner.begin_replan(0, (Trigger("cycle"),), True)
    incomplete_plan = Plan(0, harness.plan.operations[1:], harness.plan.figures)
    with pytest.raises(InfeasiblePlanError, match='job "1" step 1 is missing'):
        harness.planner.finish_replan(replan, incomplete_plan, 0)


def test_the_present_plan_is_kept_unless_the_gain_is_worth_the_change():
    for steadiness, first in ((60, "2"), (20 * 60, "1")):
        harness = SchedulerHarness("A", *THREE_JOBS[:2], steadiness=steadiness)
        harness.send_event(0, "job_changed", "2", due=30, weight=1.5)  # changing places now saves 15 minutes
        assert harness.replan(0)[first, 1][1] == 0


def test_leaning_to_utilization_takes_the_slow_machine():
    for lean, machine in ((0, "Fast"), (1, "Slow")):
        assert (
            SchedulerHarness(["Fast", "Slow"], make_job("J", {"Fast": 10, "Slow": 40}, due=10), lean=lean).replan(0)[
                "J", 1
            ][0]
            == machine
        )


@pytest.mark.parametrize(
    ("events", "causes"),
    [
        ([(0, "started", "1", 1), (30, "finished", "1", 1)], []),
        ([(0, "started", "1", 1), (20, "finished", "1", 1)], ["early_finish"]),
        ([(0, "started", "1", 1), (34, "finished", "1", 1)], ["late_finish"]),
        ([(0, "started", "2", 1)], ["off_plan"]),
        ([(0, "job_added", RUSH), (0, "job_cancelled", "2")], ["arrival", "job_changed"]),
    ],
)
def test_only_a_deviation_from_the_plan_triggers_a_repair_and_a_burst_triggers_one(events, causes):
    harness, no_repair_harness = SchedulerHarness("A", *THREE_JOBS), SchedulerHarness("A", *THREE_JOBS, mend=False)
    for event in events:
        harness.send_event(*event)
        no_repair_harness.send_event(*event)
    now = harness.minute * 60
    assert (harness.planner.needs_repair(now), no_repair_harness.planner.needs_repair(now)) == (bool(causes), False)
    assert [trigger.cause for trigger in harness.planner.replan(now).triggers] == causes
    assert not harness.planner.needs_repair(now)


def test_an_overdue_unreported_operation_triggers_a_repair():
    harness = SchedulerHarness("A", *THREE_JOBS)
    harness.send_event(0, "started", "1", 1)
    assert (harness.planner.get_next_alarm_time(), harness.planner.needs_repair(34 * 60)) == (35 * 60, False)
    assert harness.planner.needs_repair(35 * 60)
    assert harness.planner.replan(35 * 60).triggers == (Trigger("overdue", "1", "A"),)


def test_a_machine_about_to_idle_with_ready_work_triggers_a_repair():
    urgent = make_job("urgent", {"B": 15}, {"A": 10}, due=25, weight=9)
    harness = SchedulerHarness("AB", make_job("first", {"A": 10}, due=10), urgent, make_job("ready", {"A": 30}))
    for event in ((0, "started", "first", 1), (0, "started", "urgent", 1), (10, "finished", "first", 1)):
        harness.send_event(*event)
    assert harness.planner.pending_triggers == [Trigger("idle_machine", "first", "A")]


def make_queue_rows(**machines):
    return [
        ScheduledOperation(name, 1, machine, index, index + 1)
        for machine, names in machines.items()
        for index, name in enumerate(names)
    ]


@pytest.mark.parametrize(
    ("new", "moved"),
    [
        (make_queue_rows(A="abc"), ""),
        (make_queue_rows(A="bc"), ""),
        (make_queue_rows(A="abcx"), ""),
        (make_queue_rows(A="bac"), "ab"),
        (make_queue_rows(A="axbc"), "b"),
        (make_queue_rows(A="bc", B="a"), "a"),
    ],
)
def test_nervousness_counts_work_due_soon_whose_machine_or_job_changed(new, moved):
    result = compute_plan_changes(make_queue_rows(A="abc"), new, horizon=2)
    assert "".join(sorted(move.after.job for move in result.moves)) == moved
    assert result.nervousness == len(moved) / sum(row.job in "ab" for row in new)


def test_an_exported_snapshot_is_a_problem_that_goes_on_from_now():
    days = {"start": "2027-01-04T06:00", "calendars": {"days": {"hours": {"mon-fri": ["06:00-14:00"]}}}}
    press = {"id": "A", "calendar": "days", "setup": 20}
    first = make_job("J", {"B": 5}, {"options": {"A": 60}, "lag": 10}, {"B": 30}, due=100, family="steel")
    harness = SchedulerHarness(
        [press, "B"], first, make_job("K", {"A": 10}, family="brass"), make_job("held", {"B": 1}), clock=days
    )
    harness.send_event(5, "started", "J", 2)
    harness.send_event(5, "job_changed", "held", hold=True)
    document = serialize_problem(export_problem(harness.planner.build_snapshot(25 * 60), harness.planner.state))
    assert document["start"] == "2027-01-04T06:25:00+00:00"
    plan = run_search(parse_problem(document)).build_front_plan(0)
    assert [(*row.key, row.start / 60, row.end / 60) for row in plan.operations] == [
        ("J", 1, 0, 40),
        ("J", 2, 50, 80),
        ("K", 1, 60, 70),
    ]
    assert plan.figures.tardiness == 5


def test_a_fork_is_left_alone_by_later_events_and_its_plan_is_held_against_them():
    harness = SchedulerHarness(["A", "B"], make_job("J", {"A": 10, "B": 20}))
    fork = harness.planner.fork()
    new_events = harness.send_event(0, "started", "J", 1, machine="B")
    harness.planner.pop_triggers()
    dispatch = fork.replan(0)
    assert [(row.machine, row.status) for row in dispatch.plan.operations] == [("A", "planned")]
    harness.planner.adopt_plan(dispatch, new_events)
    assert harness.planner.pending_triggers == [Trigger("off_plan", "J", "B")]


def test_a_running_step_of_no_length_is_exported_when_its_machine_has_just_closed():
    nights = {"hours": {"mon-sun": ["22:00-06:00"]}, "overtime": [[0, 200]]}
    clock = {"start": "2027-03-26T06:00", "calendars": {"nights": nights}}
    harness = SchedulerHarness([{"id": "Saw", "calendar": "nights"}], make_job("A", {"Saw": 0}), clock=clock)
    harness.send_event(90, "started", "A", 1, machine="Saw")
    exported = export_problem(harness.planner.build_snapshot(200 * 60), harness.planner.state)
    assert [job.id for job in parse_problem(serialize_problem(exported)).jobs] == ["A"]
