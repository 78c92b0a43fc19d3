import json
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings

from rolling_scheduler.feasibility.checker import check_plan
from rolling_scheduler.files.documents import write_document
from rolling_scheduler.files.plan_file import parse_plan, read_plan, serialize_plan, serialize_scheduled_operation
from rolling_scheduler.files.problem_file import parse_problem
from rolling_scheduler.model.clock import Clock
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.model.plan import BlockedOperation, Metrics, Plan, ScheduledOperation, SearchReport, Segment
from rolling_scheduler.model.snapshot import Snapshot
from tests.files.cases import FULL_PROBLEM, REMOVED, corrupted_documents, replace_value
from tests.model.cases import MONDAY

ROW = ScheduledOperation("A", 1, "Saw", 600, 1201)
PLAN = Plan(0, (ROW,), Metrics(2.5, 0.25), (BlockedOperation("B", 1, "hold", "is on hold."),))
DOCUMENT = serialize_plan(PLAN, MONDAY)


def test_a_row_is_written_in_minutes():
    assert serialize_scheduled_operation(ROW, Clock()) == {
        "job": "A",
        "step": 1,
        "machine": "Saw",
        "start": 10,
        "end": 20.0167,
    }


def test_a_shop_with_a_clock_gets_dates_too():
    document = serialize_scheduled_operation(ROW, MONDAY)
    assert (document["start_at"], document["end_at"]) == ("2027-03-01T00:10:00+00:00", "2027-03-01T00:20:01+00:00")


def test_setup_and_status_are_written_where_there_are_any():
    document = serialize_scheduled_operation(ROW._replace(setup=300, setup_start=300, status="running"), Clock())
    assert (document["setup"], document["setup_start"], document["status"]) == (5, 5, "running")


def test_segments_end_with_the_last_stay():
    document = serialize_scheduled_operation(ROW._replace(segments=(Segment("Mill", 0, 120),)), Clock())
    assert [tuple(segment.values()) for segment in document["segments"]] == [("Mill", 0, 2), ("Saw", 10, 20.0167)]


def test_the_front_and_the_search_are_written():
    document = serialize_plan(
        Plan(0, (), Metrics(0, 0), (), (Metrics(1, 1 / 3),), SearchReport(1.23456, 2, 3, 4)), MONDAY
    )
    assert document["front"] == [{"tardiness": 1, "utilization": 0.333333}]
    assert document["search"] == {"seconds": 1.235, "iterations": 2, "evaluations": 3, "seed": 4}


@pytest.mark.parametrize("clock", [Clock(), MONDAY])
def test_a_written_plan_reads_back_to_the_second(tmp_path, clock):
    write_document(tmp_path / "plan.json", serialize_plan(PLAN, clock))
    assert read_plan(tmp_path / "plan.json", clock) == PLAN


def test_keys_of_other_programs_are_passed_over():
    assert parse_plan(replace_value(DOCUMENT, ("operations", 0, "colour"), "red") | {"solver": "other"}, MONDAY) == PLAN


def test_a_step_may_be_written_with_a_point():
    [row] = parse_plan(replace_value(DOCUMENT, ("operations", 0, "step"), 1.0), MONDAY).operations
    assert repr(row.step) == "1"


@pytest.mark.parametrize(
    ("path", "value", "fault"),
    [
        (("tardiness",), REMOVED, '"tardiness" is missing. Add it.'),
        (("utilization",), "85%", 'utilization: "85%" is not a number.'),
        (("operations", 0), [], "operations entry 1: [] does not fit here. Write an object"),
        (("operations", 0, "end"), float("nan"), "operations entry 1: end: NaN is not a finite number"),
        (("operations", 0, "step"), 1.5, "operations entry 1: step: 1.5 is not a whole number."),
        (("operations", 0, "step"), True, "operations entry 1: step: true is not a number."),
        (("blocked", 0, "cause"), "hld", 'blocked entry 1, cause: "hld" is not known. Did you mean "hold"?'),
    ],
)
def test_an_error_names_the_file_the_location_and_the_value(tmp_path, path, value, fault):
    (tmp_path / "plan.json").write_text(json.dumps(replace_value(DOCUMENT, path, value)))
    with pytest.raises(InputError) as rejection:
        read_plan(tmp_path / "plan.json", MONDAY)
    assert str(rejection.value).startswith(f"{tmp_path / 'plan.json'}: {fault}")


@settings(derandomize=True, deadline=None, max_examples=200)
@given(corrupted_documents(DOCUMENT))
def test_a_corrupted_plan_is_rejected_or_checked_and_never_crashes(document):
    shop = Snapshot.from_problem(parse_problem(FULL_PROBLEM))
    with suppress(InputError):
        assert 'job "A" step 2 is missing' in check_plan(shop, parse_plan(document, shop.shop.clock))


def test_the_plan_in_the_docs_is_right_for_the_problem_there():
    page = (Path(__file__).parents[2] / "docs" / "files.md").read_text(encoding="utf-8")
    problem, plan = (json.loads(block.split("```")[0]) for block in page.split("```json")[1:3])
    shop = Snapshot.from_problem(parse_problem(problem))
    assert check_plan(shop, parse_plan(plan, shop.shop.clock)) == []
