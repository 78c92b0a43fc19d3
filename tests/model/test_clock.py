from rolling_scheduler.model.clock import HOUR, YEAR, Clock, to_minutes
from tests.model.cases import MONDAY, make_clock


def test_minutes_bring_the_same_second_back():
    assert all(round(to_minutes(second) * 60) == second for second in range(50 * YEAR - 120, 50 * YEAR))


def test_whole_minutes_are_written_without_a_point():
    assert [str(to_minutes(seconds)) for seconds in (120, 90, 1)] == ["2", "1.5", "0.0167"]


def test_the_offset_tells_a_repeated_hour_apart():
    clock = make_clock("2027-10-31T00:00", "Europe/Berlin")
    assert [clock.format_iso(2 * HOUR), clock.format_iso(3 * HOUR)] == [
        "2027-10-31T02:00:00+02:00",
        "2027-10-31T02:00:00+01:00",
    ]


def test_a_message_shows_seconds_only_where_there_are_some():
    assert [MONDAY.format_time(60), MONDAY.format_time(61), Clock().format_time(90)] == [
        "2027-03-01 00:01",
        "2027-03-01 00:01:01",
        "minute 1.5",
    ]
