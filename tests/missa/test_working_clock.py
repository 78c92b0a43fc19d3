"""The clock that advances only while the shop can work."""

import numpy as np
import pytest

from rolling_scheduler.missa.tables.working_clock import (
    build_working_clock,
    convert_to_calendar_time,
    convert_to_working_time,
    find_time_after_work,
)
from rolling_scheduler.model.clock import DAY, HOUR
from tests.missa.cases import compile_problem
from tests.shops import make_job, make_problem

DAY_SHIFT = {"calendars": {"days": {"hours": {"mon-sun": ["08:00-16:00"]}}}, "start": "2027-01-04T00:00"}
SHOPS = {
    "machine hours": {"machines": [{"id": "A", "calendar": "days"}]},
    "operator hours": {
        "machines": [{"id": "A", "crew": [{"skill": "cnc"}]}],
        "operators": [{"id": "Ann", "skills": ["cnc"], "calendar": "days"}],
    },
}


def compile_shop(machines, **extra):
    return compile_problem(make_problem(machines, make_job("J", {"A": 10}), timezone="UTC", **DAY_SHIFT, **extra))


@pytest.mark.parametrize("shop", SHOPS.values(), ids=SHOPS)
def test_a_day_passes_almost_wholly_in_its_shift_and_the_conversion_has_an_inverse(shop):
    compiled = compile_shop(**shop)
    clock = build_working_clock(compiled.tables, compiled.resources, 10 * DAY)
    timestamps = np.array([0, 8 * HOUR, 16 * HOUR, DAY])
    readings = convert_to_working_time(clock, timestamps)
    assert readings / DAY == pytest.approx([0, 0, 1, 1], abs=0.03)
    assert convert_to_calendar_time(clock, readings) == pytest.approx(timestamps)


@pytest.mark.parametrize(("hours", "expected"), [(1, 9), (8, 16), (9, 33)])
def test_open_time_is_counted_over_the_nights(hours, expected):
    assert find_time_after_work(compile_shop(**SHOPS["machine hours"]).tables, hours * HOUR) == expected * HOUR
