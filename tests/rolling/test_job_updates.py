import pytest

from rolling_scheduler.rolling.state.job_updates import iter_update_warnings
from tests.rolling.cases import SchedulerHarness
from tests.shops import make_problem

MACHINES = ["A", "B", "C"]


def make_routing(steps, key=None):
    """Returns job "J". Each word of `steps` is a machine's letter, followed by the step's value for `key`."""
    return {
        "id": "J",
        "operations": [{"options": {step[0]: 10}} | ({key: step[1:]} if key else {}) for step in steps.split()],
    }


@pytest.mark.parametrize(
    ("key", "first", "again", "then"),
    [
        (None, "A B C", "B C", "ABC"),
        (None, "A B C", "A B", "AB"),
        (None, "A A A", "A A", "AAA"),
        (None, "A B C", "B C A", "ABCA"),
        (None, "A B C", "A C C", "ACC"),
        ("name", "Aturn Bharden Cturn", "Bharden Cturn", "ABC"),
        ("name", "Aturn Bharden Cturn", "Aturn Cturn", "AC"),
        ("label", "A10 B20 C30", "C30", "AC"),
    ],
)
def test_an_export_may_leave_a_finished_step_out_and_no_other_is_lost(key, first, again, then):
    harness = SchedulerHarness(MACHINES, make_routing(first, key))
    harness.send_event(10, "finished", "J", 1, machine="A")
    for due in (100, 200):
        harness.send_event(10, "job_updated", make_routing(again, key) | {"due": due})
        assert "".join(min(op.options) for op in harness.planner.state.job_states["J"].job.operations) == then


def test_a_new_step_ahead_of_started_work_gets_a_warning():
    harness = SchedulerHarness(MACHINES, make_routing("A10 B20", "label"))
    harness.send_event(10, "finished", "J", 1, machine="A")
    again = make_problem(MACHINES, make_routing("C5 A10 B20", "label")).jobs[0]
    assert list(iter_update_warnings(harness.planner.state.job_states["J"], again)) == [
        'job "J" step 5 in the file comes before work that has started, and is planned after it.'
    ]
