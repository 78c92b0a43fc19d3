"""Whatever is reported and retracted, and in whatever order, a machine runs at most one step."""

from contextlib import suppress
from dataclasses import replace
from itertools import permutations

import pytest

from rolling_scheduler.files.problem_file import parse_problem, serialize_problem
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.model.events import WorkReport
from rolling_scheduler.rolling.analysis.snapshot_export import export_problem, format_omission_note
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.retention import remove_archived_jobs
from rolling_scheduler.service.storage import format_4, records
from tests.rolling.cases import SchedulerHarness
from tests.shops import make_job


def list_running_jobs(harness):
    return [name for name, job_state in harness.planner.state.open_jobs.items() if job_state.first_running]


def create_harness_with_retracted_start():
    harness = SchedulerHarness("M", make_job("A", {"M": 60}), make_job("B", {"M": 60}))
    harness.send_event(0, "started", "A", 1)
    harness.send_event(5, "started", "B", 1, id="slip")
    harness.send_event(10, "progress", "B", 1, remaining=30, id="progress")
    harness.send_event(11, "retracted", report="slip")
    return harness


def test_a_progress_report_holds_the_machine_once_its_start_is_retracted():
    harness = create_harness_with_retracted_start()
    assert harness.replan(11) == {("B", 1): ("M", 10, 40), ("A", 1): ("M", 40, 90)}
    harness.send_event(12, "retracted", report="progress")
    assert harness.replan(12) == {("A", 1): ("M", 0, 60), ("B", 1): ("M", 60, 120)}


@pytest.mark.parametrize("minutes", [60, 0])
def test_no_order_of_reports_and_no_retraction_leaves_two_steps_running(minutes):
    reports = [(0, "started", "A"), (5, "started", "B"), (10, "progress", "B"), (15, "progress", "A")]
    harness = SchedulerHarness("M", make_job("A", {"M": 60}), make_job("B", {"M": minutes}))
    first, harness.minute = harness.planner, 20
    for arrival in permutations([*reports, (7, "finished", "B")]):
        harness.planner = first.fork()
        for minute, kind, name in arrival:
            fields = {"remaining": 30} if kind == "progress" else {}
            with suppress(InputError):
                harness.send_event(minute, kind, name, 1, machine="M", id=f"{kind} {name}", **fields)
            assert len(list_running_jobs(harness)) <= 1
        assert list_running_jobs(harness) == ["A"]
        for _, kind, name in arrival:
            with suppress(InputError):
                harness.send_event(20, "retracted", report=f"{kind} {name}")
            assert len(list_running_jobs(harness)) <= 1


def test_a_checkpoint_with_two_steps_running_on_one_machine_opens_and_plans():
    harness = create_harness_with_retracted_start()
    old_state = harness.planner.state  # made as the release left it: B's progress has no mark in the log, and A runs on
    del old_state.logs["M"].uses[1:]
    single_job_harness = SchedulerHarness("M", make_job("A", {"M": 60}))
    single_job_harness.send_event(0, "started", "A", 1)
    old_state.job_states["A"] = replace(
        old_state.job_states["A"], steps=single_job_harness.planner.state.job_states["A"].steps
    )
    checkpoint, harness.planner = (
        records.encode_checkpoint(harness.planner),
        Scheduler(old_state.clock, harness.planner.policy),
    )
    records.load_checkpoint(checkpoint, harness.planner)
    assert list_running_jobs(harness) == ["A", "B"]
    assert format_4.remove_displaced_steps(harness.planner.state)
    assert harness.replan(11) == {("B", 1): ("M", 10, 40), ("A", 1): ("M", 40, 90)}


def test_a_stored_report_that_contradicts_others_is_passed_over_and_later_ones_are_taken():
    harness = SchedulerHarness("MN", make_job("A", {"M": 60}, {"N": 30}))
    harness.send_event(60, "finished", "A", 1)
    harness.planner.restore([WorkReport(type="started", job="A", step=1, machine="M", at=70 * 60)], None)
    harness.send_event(65, "started", "A", 2)
    assert harness.steps("A")[0] == "finished"
    assert harness.planner.state.job_states["A"].steps[1].start == 65 * 60


@pytest.mark.parametrize("event", [{"kind": "machine_retired"}, {"kind": "machine_down", "take_off": True}])
def test_a_started_step_of_no_minutes_leaves_a_machine_that_is_cleared(event):
    harness = SchedulerHarness("MN", make_job("Z", {"M": 0, "N": 10}))
    harness.send_event(0, "started", "Z", 1, machine="M")
    harness.send_event(5, machine="M", **event)
    assert harness.replan(6) == {("Z", 1): ("N", 6, 16)}


@pytest.mark.parametrize("progress", [False, True])
def test_a_step_of_no_minutes_gives_the_machine_back_when_it_is_finished(progress):
    harness = SchedulerHarness("M", make_job("A", {"M": 60}), make_job("Z", {"M": 0}))
    harness.send_event(0, "started", "A", 1)
    harness.send_event(40, "started", "Z", 1)
    assert list_running_jobs(harness) == ["Z"]
    if progress:
        harness.send_event(40, "progress", "Z", 1, remaining=1)
    harness.send_event(41, "finished", "Z", 1)
    assert harness.replan(41) == {("A", 1): ("M", 0, 60)}


def test_a_step_of_no_minutes_on_a_machine_that_has_just_stopped_for_good_is_left_out_of_the_export():
    harness = SchedulerHarness(
        ["M0", "M1", "M2"], make_job("Z", {"M0": 5, "M1": 0}, {"M2": 5}), make_job("A", {"M2": 5})
    )
    harness.send_event(0, "machine_retired", machine="M0")
    harness.send_event(10, "machine_down", machine="M1")
    snapshot = harness.planner.build_snapshot(600)
    exported = parse_problem(serialize_problem(export_problem(snapshot, harness.planner.state)))
    assert [order.id for order in exported.jobs] == ["A"]
    assert '"Z"' in format_omission_note(snapshot)


def test_a_report_on_a_filed_job_cannot_be_retracted_even_if_a_machine_still_has_its_family():
    harness = SchedulerHarness("M", make_job("A", {"options": {"M": 5}, "family": "a"}))
    harness.send_event(0, "started", "A", 1, id="start")
    harness.send_event(5, "finished", "A", 1)
    remove_archived_jobs(harness.planner.state, [harness.planner.state.job_states["A"]], 300)
    with pytest.raises(InputError, match="has been filed away"):
        harness.send_event(6, "retracted", report="start")
