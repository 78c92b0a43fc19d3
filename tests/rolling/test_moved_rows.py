from rolling_scheduler.files.problem_file import parse_problem
from rolling_scheduler.missa.compiled_problem import refit_plan
from rolling_scheduler.model.plan import ScheduledOperation
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.rolling.planning.moved_rows import shift_rows_to_pins
from tests.shops import make_document, make_job


def test_the_steps_after_one_that_is_put_off_make_way_for_other_work():
    pinned = {"options": {"A": 10}, "pin": {"machine": "A", "start": 100}}
    snapshot = Snapshot.from_problem(
        parse_problem(make_document(["A", "B"], make_job("moved", pinned, {"B": 10}), make_job("other", {"B": 60})))
    )
    rows = [
        ScheduledOperation("moved", 1, "A", 0, 600),
        ScheduledOperation("moved", 2, "B", 600, 1200),
        ScheduledOperation("other", 1, "B", 1200, 4800),
    ]
    start = shift_rows_to_pins(snapshot, rows)
    assert [(row.job, row.start // 60) for row in start] == [("other", 20), ("moved", 100), ("moved", 110)]
    assert {row.key: row.start // 60 for row in refit_plan(snapshot, start).operations}["other", 1] == 0
