import pytest

from rolling_scheduler.model.errors import ConflictError
from tests.rolling.cases import SchedulerHarness
from tests.shops import make_job

MONDAY = {"start": "2027-01-04T00:00", "calendars": {"early": {"hours": {"mon-fri": ["00:00-08:00"]}}}}


@pytest.fixture
def harness():
    harness = SchedulerHarness("ABC", make_job("J", {"A": 60, "B": 120}, {"C": 30}, due=90), clock=MONDAY)
    harness.send_event(0, "started", "J", 1)
    return harness


def test_running_work_waits_on_a_broken_machine_for_its_expected_return(harness):
    harness.send_event(20, "machine_down", machine="A", until=100)
    assert harness.replan(30) == {("J", 1): ("A", 0, 140), ("J", 2): ("C", 140, 170)}
    harness.send_event(50, "machine_up", machine="A")
    assert harness.replan(60)["J", 1] == ("A", 0, 90)


def test_a_machine_is_not_taken_to_be_back_just_because_it_was_expected(harness):
    harness.send_event(20, "machine_down", machine="A", until=100)
    assert harness.replan(110)["J", 1] == ("A", 0, 110 + 15 + 40)


def test_work_that_is_taken_off_goes_on_elsewhere_with_what_is_left(harness):
    harness.send_event(20, "machine_down", machine="A", take_off=True)
    assert harness.replan(20)["J", 1] == ("B", 20, 100)


def test_with_no_expected_return_what_depends_on_the_machine_is_blocked_and_the_rest_is_planned(harness):
    harness.send_event(20, "job_added", make_job("K", {"B": 10}, {"A": 10}, {"C": 10}))
    harness.send_event(20, "machine_down", machine="A")
    assert harness.replan(20).keys() == {("J", 1), ("K", 1)}
    assert harness.blocked == {("J", 2): "machine", ("K", 2): "machine", ("K", 3): "earlier_step"}
    harness.send_event(30, "machine_up", machine="A")
    assert (len(harness.replan(30)), harness.blocked) == (5, {})


def test_a_start_on_a_broken_machine_means_that_it_is_back(harness):
    harness.send_event(10, "machine_down", machine="C")
    harness.send_event(60, "started", "J", 2, machine="C")
    assert harness.replan(60) == {("J", 2): ("C", 60, 90)}


def test_a_retired_machine_gives_up_its_work_and_can_come_back(harness):
    harness.send_event(30, "machine_retired", machine="A")
    assert harness.replan(30)["J", 1] == ("B", 30, 90)
    harness.send_event(31, "machine_set", machine={"id": "A"})
    assert harness.replan(31)["J", 1] == ("A", 31, 61)


def test_a_new_machine_takes_work_at_once(harness):
    harness.send_event(5, "machine_set", machine={"id": "New"})
    harness.send_event(5, "job_added", make_job("K", {"New": 10}))
    assert harness.replan(5)["K", 1] == ("New", 5, 15)


def test_a_new_planned_stop_pauses_running_work(harness):
    harness.send_event(10, "machine_set", machine={"id": "A", "down": [[30, 50]]})
    assert harness.replan(10)["J", 1] == ("A", 0, 80)


def test_work_done_under_the_old_hours_is_not_planned_again_under_the_new(harness):
    harness.send_event(5, "machine_set", machine={"id": "A", "calendar": "early"})
    harness.send_event(40, "calendar_set", name="early", calendar={"hours": {"mon-fri": ["02:00-08:00"]}})
    assert harness.replan(40)["J", 1] == ("A", 0, 140)


def test_the_next_setup_is_from_the_family_that_the_floor_last_ran():
    press = {"id": "A", "family": "steel", "setup": 20}
    harness = SchedulerHarness(
        [press], make_job("brass", {"A": 10}, family="brass"), make_job("steel", {"A": 10}, family="steel")
    )
    harness.send_event(20, "started", "brass", 1)
    assert harness.replan(20)["steel", 1] == ("A", 50, 60)


def test_a_reported_setup_is_not_planned_again():
    harness = SchedulerHarness([{"id": "A", "family": "steel", "setup": 20}], make_job("J", {"A": 10}, family="brass"))
    harness.send_event(0, "setup_started", "J", 1)
    assert harness.replan(15)["J", 1] == ("A", 20, 30)


def test_late_reports_and_retractions_still_count_after_a_change_of_hours(harness):
    harness.send_event(30, "started", "J", 2, id="slip")
    harness.send_event(40, "machine_set", machine={"id": "A", "down": [[2000, 2100]]})
    harness.send_event(40, "machine_set", machine={"id": "C", "down": [[2000, 2100]]})
    harness.send_event(41, "retracted", report="slip")
    harness.send_event(10, "machine_down", machine="A")
    harness.send_event(35, "machine_up", machine="A")
    assert harness.replan(45)["J", 1] == ("A", 0, 85)


def test_a_start_in_the_same_second_as_a_breakdown_and_after_it_means_that_the_machine_is_back(harness):
    harness.send_event(60, "machine_down", machine="C")
    harness.send_event(60, "started", "J", 2, machine="C")
    assert harness.replan(60) == {("J", 2): ("C", 60, 90)}


def test_a_machine_can_be_set_up_for_its_first_family_again_but_a_resent_description_does_not_do_that():
    press = {"id": "A", "family": "steel", "setup": 20}
    harness = SchedulerHarness(
        [press], make_job("brass", {"A": 10}, family="brass"), make_job("steel", {"A": 10}, family="steel")
    )
    harness.send_event(30, "finished", "brass", 1)
    for retooled, start in ((False, 50), (True, 30)):
        harness.send_event(30, "machine_set", machine=press, retooled=retooled)
        assert harness.replan(30)["steel", 1][1] == start


def test_no_work_begins_on_a_retired_machine_and_no_lookalike_of_its_id_is_added(harness):
    harness.send_event(10, "machine_retired", machine="A")
    with pytest.raises(ConflictError, match="which is retired"):
        harness.send_event(11, "progress", "J", 1, machine="A", done=0.5)
    with pytest.raises(ConflictError, match="differ only in spaces"):
        harness.send_event(11, "machine_set", machine={"id": "A "})
