from datetime import datetime

import pytest

from rolling_scheduler.model.calendars import Calendar
from rolling_scheduler.model.clock import HOUR, Clock
from rolling_scheduler.service.core.shop_clock import ShopClock
from rolling_scheduler.service.runtime.cycle_timer import CycleTimer, compute_next_cycle
from rolling_scheduler.service.settings import Settings
from tests.service.daemon import RunningDaemon, wait_until
from tests.shops import make_document

CLOCK = Clock(1_800_000_000, "Europe/Berlin")


@pytest.mark.parametrize(
    ("times", "now", "following"),
    [
        (["06:00", "14:00"], "2027-03-26T06:00+01:00", "2027-03-26T14:00:00+01:00"),
        (["06:00"], "2027-03-27T07:00+01:00", "2027-03-28T06:00:00+02:00"),
        (["02:30"], "2027-03-27T07:00+01:00", "2027-03-28T03:30:00+02:00"),
        (["02:30"], "2027-10-31T02:30+02:00", "2027-11-01T02:30:00+01:00"),
        (["mon-fri 06:00"], "2027-03-26T07:00+01:00", "2027-03-29T06:00:00+02:00"),
    ],
)
def test_a_shop_time_comes_once_a_day_whatever_the_clocks_do(times, now, following):
    timetable = Calendar(Settings(cycle_at=times).cycle_at.starts)
    assert (
        CLOCK.format_iso(compute_next_cycle(CLOCK.to_seconds(datetime.fromisoformat(now)), HOUR, [timetable], CLOCK))
        == following
    )


@pytest.mark.parametrize(
    ("start", "cycle_hours", "now", "expected"),
    [
        ("2027-01-04T06:00+01:00", 8, "2027-03-27T21:00+01:00", ["22:00+01", "06:00+02", "14:00+02", "22:00+02"]),
        ("2027-01-04T06:00+01:00", 8, "2027-10-30T21:00+02:00", ["22:00+02", "06:00+01", "14:00+01", "22:00+01"]),
        ("2027-07-05T06:00+02:00", 8, "2027-01-04T05:00+01:00", ["06:00+01", "14:00+01"]),
        ("2027-01-04T02:30+01:00", 24, "2027-03-28T03:10+02:00", ["03:30+02", "02:30+02"]),
        ("2027-01-04T02:30+01:00", 24, "2027-10-31T02:10+02:00", ["02:30+02", "02:30+01"]),
        ("2027-01-04T06:30+01:00", 2, "2027-10-31T02:10+01:00", ["04:30+01", "06:30+01"]),
        ("2027-01-04T06:30+01:00", 1, "2027-10-31T02:10+02:00", ["02:30+02", "02:30+01", "03:30+01"]),
    ],
)
def test_cycles_keep_their_local_times_across_daylight_saving(start, cycle_hours, now, expected):
    clock = Clock(int(datetime.fromisoformat(start).timestamp()), "Europe/Berlin")
    timestamp = clock.to_seconds(datetime.fromisoformat(now))
    local_times = []
    for _ in expected:
        timestamp = compute_next_cycle(timestamp, cycle_hours * HOUR, [], clock)
        local_times.append(f"{clock.to_datetime(timestamp):%H:%M%z}"[:-2])
    assert local_times == expected


def test_cycles_that_a_jump_of_the_clock_skips_run_once_and_a_jump_back_stops_none():
    shop_clock, fired_hours, hour = ShopClock(CLOCK, None), [], 0.5
    shop_clock.get_exact_time = lambda: hour * HOUR
    timer = CycleTimer(
        shop_clock, lambda now: compute_next_cycle(now, HOUR, [], CLOCK), lambda: fired_hours.append(hour)
    )
    for hour in (0.6, 30.5, 30.6, 2.5, 2.9, 3.0):  # noqa: B007
        timer.reschedule()
    assert fired_hours == [30.5, 3.0]


@pytest.mark.slow
def test_cycles_run_at_each_shifts_start(tmp_path):
    hours = {"days": {"hours": {"mon-sun": ["08:00-09:00", "11:00-12:00"]}}}
    shop = make_document([{"id": "A", "calendar": "days"}], calendars=hours, start="2027-01-04T06:00")
    with RunningDaemon(tmp_path, shop, "--speed", "1800", settings={"cycle_at": ["shifts"]}) as daemon:
        cycles = wait_until(lambda: len(entries := daemon.get_log_entries("cycle")) > 2 and entries)
        assert daemon.get("/clock")["next_cycle_at"] == "2027-01-05T08:00:00+00:00"
    assert [entry["shop_time"][11:13] for entry in cycles] == ["06", "08", "11"]
