import json
from collections.abc import Mapping
from dataclasses import dataclass, field, is_dataclass
from datetime import date
from typing import Any, NamedTuple, get_args, get_type_hints

import pytest

from rolling_scheduler.rolling.analysis.trends import Period
from rolling_scheduler.rolling.planning.scheduler import PlanVersion
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.service.storage.named_json import from_json, to_json
from rolling_scheduler.service.storage.records import CheckpointHead, FirstRun, StoredCycle

STORED_TYPES = FirstRun, StoredCycle, CheckpointHead, JobState, PlanVersion, Period


class Row(NamedTuple):
    job: str
    start: int = 0


class LaterRow(NamedTuple):
    job: str
    tools: tuple[str, ...] = ()
    start: int = 0


@dataclass(frozen=True)
class Sheet:
    rows: tuple[Row, ...]
    by_step: Mapping[tuple[str, int], Row | None]
    stops: list[tuple[int, int]]
    closed: frozenset[date]


@dataclass(frozen=True, kw_only=True)
class LaterSheet:
    people: dict[str, int] = field(default_factory=dict)
    rows: tuple[LaterRow, ...]
    by_step: Mapping[tuple[str, int], LaterRow | None]
    shift: str = "early"
    stops: list[tuple[int, int]]
    closed: frozenset[date]


SHEET = Sheet((Row("A", 5),), {("A,1", 2): Row("B", 7), ("C", 1): None}, [(3, 4)], frozenset([date(2027, 1, 8)]))


def test_tuples_are_stored_by_name_wherever_they_stand():
    assert json.loads(to_json(SHEET)) == {
        "rows": [{"job": "A", "start": 5}],
        "by_step": [
            {"key": {"job": "A,1", "step": 2}, "value": {"job": "B", "start": 7}},
            {"key": {"job": "C", "step": 1}, "value": None},
        ],
        "stops": [{"begin": 3, "end": 4}],
        "closed": ["2027-01-08"],
    }
    decoded = from_json(Sheet, to_json(SHEET))
    assert (decoded, type(decoded.rows[0])) == (SHEET, Row)


def test_a_field_with_a_default_can_be_added_anywhere():
    later = from_json(LaterSheet, to_json(SHEET))
    assert (later.rows, later.by_step["A,1", 2]) == ((LaterRow("A", (), 5),), LaterRow("B", (), 7))
    assert (later.people, later.shift, later.stops) == ({}, "early", [(3, 4)])


@pytest.mark.parametrize(
    ("kind", "data"),
    [(Row, '["A", 5]'), (Row, '{"job": "A", "begin": 5}'), (Sheet, to_json(SHEET)[:-1] + b', "people": {}}')],
)
def test_an_array_or_a_key_that_would_be_lost_is_not_read(kind, data):
    with pytest.raises(ValueError, match="validation error"):
        from_json(kind, data)


@pytest.mark.parametrize("hint", [tuple[str, str, int], tuple, list, Any, dict[str, Any], Row | LaterRow])
def test_a_type_that_would_be_stored_by_position_is_refused(hint):
    with pytest.raises(TypeError, match="cannot be"):
        to_json(NamedTuple("Holder", [("part", hint)])(("A", "B", 1)))


def find_record_types(kind):
    is_record = isinstance(kind, type) and (is_dataclass(kind) or hasattr(kind, "_fields"))
    field_types = get_type_hints(kind).values() if is_record else get_args(kind)
    return {record_type for field_type in field_types for record_type in find_record_types(field_type)} | (
        {kind} if is_record else set()
    )


@pytest.mark.parametrize(
    "kind", sorted(set().union(*map(find_record_types, STORED_TYPES)), key=str), ids=lambda kind: kind.__name__
)
def test_each_stored_class_can_be_stored_by_name_and_is_not_read_by_position(kind):
    with pytest.raises(ValueError, match=r"Input should be an object"):
        from_json(kind, "[]")
