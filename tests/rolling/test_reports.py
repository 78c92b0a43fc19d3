"""Floor reports override the plan, and work is never counted twice."""

from itertools import permutations

import pytest

from rolling_scheduler.files.event_forms import parse_event
from rolling_scheduler.model.errors import InputError
from tests.rolling.cases import SchedulerHarness
from tests.shops import make_job


@pytest.fixture
def harness():
    return SchedulerHarness("ABC", make_job("J", {"A": 60, "B": 120}, {"C": 30}, due=90))


def test_running_work_stays_where_and_when_it_started(harness):
    harness.send_event(5, "started", "J", 1)
    assert harness.replan(20) == {("J", 1): ("A", 5, 65), ("J", 2): ("C", 65, 95)}
    assert harness.plan.operations[0].status == "running"


def test_a_start_on_another_machine_than_planned_is_followed(harness):
    harness.send_event(0, "started", "J", 1, machine="B")
    assert harness.replan(1)["J", 1] == ("B", 0, 120)


def test_finished_work_leaves_the_plan(harness):
    harness.send_event(0, "started", "J", 1)
    harness.send_event(50, "finished", "J", 1)
    assert harness.replan(50) == {("J", 2): ("C", 50, 80)}


@pytest.mark.parametrize("told", [{"remaining": 45}, {"done": 0.25}])
def test_a_progress_report_sets_what_is_left(harness, told):
    harness.send_event(0, "started", "J", 1)
    harness.send_event(30, "progress", "J", 1, **told)
    assert harness.replan(40)["J", 1] == ("A", 0, 75)


def test_an_overrun_is_not_taken_for_finished(harness):
    harness.send_event(0, "started", "J", 1)
    assert harness.replan(80) == {("J", 1): ("A", 0, 100), ("J", 2): ("C", 100, 130)}


def test_interrupted_work_is_replanned_with_what_is_left_and_keeps_its_first_stay(harness):
    harness.send_event(0, "started", "J", 1, machine="B")
    harness.send_event(90, "interrupted", "J", 1)
    assert harness.replan(90)["J", 1] == ("A", 90, 105)
    assert harness.plan.operations[0].segments == (("B", 0, 5400),)


def test_a_second_start_elsewhere_moves_the_rest_there(harness):
    harness.send_event(0, "started", "J", 1, machine="A")
    harness.send_event(30, "started", "J", 1, machine="B")
    assert harness.replan(30)["J", 1] == ("B", 30, 90)


def test_rework_does_that_step_and_the_later_ones_again(harness):
    harness.send_event(60, "finished", "J", 1)
    harness.send_event(90, "finished", "J", 2)
    harness.send_event(95, "rework", "J", 1)
    assert harness.replan(95) == {("J", 1): ("A", 95, 155), ("J", 2): ("C", 155, 185)}


@pytest.mark.parametrize("ids", [("same", "same"), ("one", "other"), (None, None)])
def test_a_report_that_comes_twice_counts_once(harness, ids):
    for name in ids:
        harness.send_event(0, "started", "J", 1, id=name)
    for name in ids:
        harness.send_event(20, "interrupted", "J", 1, id=name and f"{name} again")
    assert harness.replan(20)["J", 1] == ("A", 20, 60)


def test_a_start_of_the_next_step_implies_the_finish_that_never_came(harness):
    harness.send_event(0, "started", "J", 1)
    harness.send_event(70, "started", "J", 2)
    assert harness.replan(70) == {("J", 2): ("C", 70, 100)}


def test_another_start_on_the_machine_implies_the_finish_until_the_floor_says_otherwise():
    harness = SchedulerHarness("A", make_job("1", {"A": 60}), make_job("2", {"A": 10}))
    harness.send_event(0, "started", "1", 1)
    harness.send_event(40, "started", "2", 1)
    assert harness.replan(40) == {("2", 1): ("A", 40, 50)}
    harness.send_event(50, "started", "1", 1, machine="A")
    assert harness.replan(50) == {("1", 1): ("A", 50, 70)}


def test_work_that_loses_its_machine_with_most_of_it_left_is_only_interrupted():
    harness = SchedulerHarness("A", make_job("1", {"A": 60}), make_job("2", {"A": 10}))
    harness.send_event(0, "started", "1", 1)
    harness.send_event(5, "machine_down", machine="A")
    harness.send_event(90, "started", "2", 1)
    assert harness.replan(90) == {("2", 1): ("A", 90, 100), ("1", 1): ("A", 100, 155)}


def test_a_finish_with_no_start_implies_that_the_work_before_it_is_over():
    harness = SchedulerHarness("A", make_job("1", {"A": 60}), make_job("2", {"A": 10}))
    harness.send_event(0, "started", "1", 1)
    harness.send_event(75, "finished", "2", 1, machine="A")
    assert harness.replan(75) == {}


def test_a_guessed_machine_never_ousts_reported_work():
    harness = SchedulerHarness("A", make_job("1", {"A": 60}), make_job("2", {"A": 10}))
    harness.send_event(0, "started", "1", 1)
    with pytest.raises(InputError, match='Add "machine"'):
        harness.send_event(50, "progress", "2", 1, done=0.5)
    harness.send_event(50, "finished", "2", 1)
    assert harness.replan(50) == {("1", 1): ("A", 0, 60)}


def test_a_report_with_no_time_comes_after_one_from_a_clock_that_is_fast(harness):
    ahead = [{"type": "started", "job": "J", "step": 1, "at": 2}, {"type": "machine_down", "machine": "C", "at": 2}]
    untimed = [{"type": "finished", "job": "J", "step": 1}, {"type": "machine_up", "machine": "C"}]
    harness.planner.apply_events([parse_event(entry, harness.planner.state.clock, 0) for entry in ahead + untimed], 0)
    assert harness.replan(2) == {("J", 2): ("C", 2, 32)}


def test_retracting_a_copy_retracts_the_report(harness):
    harness.send_event(0, "started", "J", 1, id="first")
    harness.send_event(0, "started", "J", 1, id="copy")
    harness.send_event(1, "retracted", report="copy")
    assert harness.steps("J") == ["waiting", "waiting"]


def test_reports_in_any_order_leave_the_same_history():
    reports = [(0, "started", 1, "A"), (55, "finished", 1, "A"), (58, "started", 2, "C"), (91, "finished", 2, "C")]
    for arrival in permutations(reports):
        harness = SchedulerHarness("AC", make_job("J", {"A": 60}, {"C": 30}))
        harness.minute = 100
        for minute, kind, step, machine in arrival:
            harness.send_event(minute, kind, "J", step, machine=machine)
        history = [
            (step.status, step.start / 60, step.end / 60) for step in harness.planner.state.job_states["J"].steps
        ]
        assert history == [("finished", 0, 55), ("finished", 58, 91)]


def test_a_stale_start_with_no_time_does_not_bring_finished_work_back(harness):
    harness.send_event(60, "finished", "J", 1)
    harness.send_event(61, "started", "J", 1, at=None)
    assert harness.steps("J") == ["finished", "waiting"]


def test_a_mistaken_report_can_be_retracted(harness):
    harness.send_event(0, "started", "J", 1)
    harness.send_event(10, "finished", "J", 1, id="slip")
    harness.send_event(11, "retracted", report="slip")
    assert harness.replan(11)["J", 1] == ("A", 0, 60)


def test_retracting_a_start_gives_the_machine_back_to_the_work_that_it_ousted():
    harness = SchedulerHarness("A", make_job("1", {"A": 60}), make_job("2", {"A": 10}))
    harness.send_event(0, "started", "1", 1)
    harness.send_event(20, "started", "2", 1, id="wrong button")
    harness.send_event(21, "retracted", report="wrong button")
    assert harness.replan(21) == {("1", 1): ("A", 0, 60), ("2", 1): ("A", 60, 70)}


@pytest.mark.parametrize(
    ("report", "reason"),
    [
        ({"type": "started", "job": "K", "step": 1}, 'job "K", which the shop does not have'),
        ({"type": "started", "job": "J", "step": 3}, "has no step 3. Its steps count from 1 to 2"),
        ({"type": "started", "job": "J", "step": 2, "machine": "D"}, 'machine "D", which the shop does not have'),
        ({"type": "finished", "job": "J", "step": 1, "at": 600}, "minute 600 is in the future"),
        ({"type": "finished", "job": "J", "step": 1, "at": 5}, "would start at minute 10, after it was over"),
        ({"type": "rework", "job": "J", "step": 2}, "has not started"),
        ({"type": "machine_down", "machine": "D"}, 'machine "D", which the shop does not have'),
        ({"type": "machine_down", "machine": "A", "until": 3}, "until: minute 3 is not after"),
        ({"type": "retracted", "report": "nothing"}, 'No event had the id "nothing"'),
    ],
)
def test_a_report_that_cannot_be_true_is_refused_with_the_reason_and_its_batch_changes_nothing(harness, report, reason):
    harness.send_event(10, "started", "J", 1)
    state, valid_event = harness.planner.state, {"type": "machine_down", "machine": "B", "id": "sound"}
    before = harness.planner.build_snapshot(1200), state.revision
    with pytest.raises(InputError, match=f"entry 2: .*{reason}"):
        harness.planner.apply_events([parse_event(entry, state.clock, 1200) for entry in (valid_event, report)], 1200)
    assert (harness.planner.build_snapshot(1200), state.revision) == before
    assert "sound" not in state.events_by_id


def test_events_that_cannot_be_stored_are_not_taken(harness):
    def fail_to_store(events):
        raise OSError("no space")

    report = parse_event({"type": "started", "job": "J", "step": 1}, harness.planner.state.clock, 0)
    with pytest.raises(OSError, match="no space"):
        harness.planner.apply_events([report], 0, fail_to_store)
    assert harness.steps("J") == ["waiting", "waiting"]


def test_a_flood_of_progress_reports_is_thinned_and_the_last_one_counts():
    harness = SchedulerHarness(["A"], make_job("J", {"A": 1000}))
    for minute in range(1, 200):
        harness.send_event(minute, "progress", "J", 1, remaining=500 - minute)
    assert len(harness.planner.state.job_states["J"].reports) < 10
    assert harness.replan(199) == {("J", 1): ("A", 1, 500)}
