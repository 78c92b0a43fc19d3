from datetime import date, time

import pytest

from rolling_scheduler.files import values
from rolling_scheduler.model.clock import DAY, HOUR, Clock
from tests.model.cases import MONDAY, make_clock

SPRING, AUTUMN = make_clock("2027-03-28", "Europe/Berlin"), make_clock("2027-10-31", "Europe/Berlin")


@pytest.mark.parametrize(
    ("written", "seconds"),
    [(0, 0), (1.5, 90), ("90s", 90), ("8h", 8 * HOUR), (" 1h 30m ", 5400), ("1.5 hours", 5400), ("2d", 2 * DAY)],
)
def test_a_duration_is_minutes_or_text_with_units(written, seconds):
    assert values.parse_duration(written) == seconds


@pytest.mark.parametrize(
    ("written", "why"),
    [
        (-1, "is negative"),
        (float("nan"), "not a finite number"),
        (float("inf"), "not a finite number"),
        pytest.param(10**400, "not a finite number", id="huge"),
        ("2000d", "longer than 5 years"),
        *(
            (text, "not a duration")
            for text in (True, None, "", "90", "1,5h", "1h30", "5ms", "-5m", "1:30", "2 months")
        ),
    ],
)
def test_a_doubtful_duration_is_refused(written, why):
    with pytest.raises(ValueError, match=why):
        values.parse_duration(written)


def test_a_flag_may_give_minutes_as_text():
    assert [values.parse_duration_setting(text) for text in ("90", "1.5", "2h")] == [5400, 90, 7200]


@pytest.mark.parametrize(
    ("written", "seconds"),
    [
        (90, 5400),
        (-1, -60),
        ("2027-03-01T06:00", 6 * HOUR),
        ("2027-03-01 06:00:30", 6 * HOUR + 30),
        ("2027-03-01T06:00Z", 6 * HOUR),
        ("2027-03-01T06:00+02:00", 4 * HOUR),
        ("2027-03-02", DAY),
        (date(2027, 3, 2), DAY),
    ],
)
def test_a_time_is_minutes_or_a_date(written, seconds):
    assert values.parse_shop_time(written, MONDAY) == seconds


@pytest.mark.parametrize(
    ("written", "why"),
    [
        ("01/03/2027", "not an ISO 8601"),
        ("2027-02-30", "not an ISO 8601"),
        ("20270301", "not an ISO 8601"),
        ("2027-03-01T06:00 PM", "not an ISO 8601"),
        ("2027-03-01T06:00.5", "not an ISO 8601"),
        ("2027-03-01T06:00:00:30", "not an ISO 8601"),
        ("9999-12-31", "Check the year"),
        (1_800_000_000, "over 50 years"),
        (True, "not a time"),
        (time(6), "not a time"),
    ],
)
def test_a_doubtful_time_is_refused(written, why):
    with pytest.raises(ValueError, match=why):
        values.parse_shop_time(written, MONDAY)


def test_a_date_needs_a_shop_with_a_start():
    with pytest.raises(ValueError, match='the shop has no "start"'):
        values.parse_shop_time("2027-03-01", Clock())


def test_a_due_day_ends_at_the_next_local_midnight():
    ends = [
        values.parse_shop_time(day, clock, end_of_day=True)
        for day, clock in (("2027-03-28", SPRING), ("2027-10-31", AUTUMN))
    ]
    assert ends == [23 * HOUR, 25 * HOUR]


def test_a_local_time_that_comes_twice_is_refused_with_both_readings():
    with pytest.raises(ValueError, match=r'"2027-10-31T02:30:00\+02:00" or "2027-10-31T02:30:00\+01:00"'):
        values.parse_shop_time("2027-10-31T02:30", AUTUMN)
    assert values.parse_shop_time("2027-10-31T02:30+01:00", AUTUMN) == 3.5 * HOUR


def test_a_local_time_that_is_skipped_moves_forward():
    assert SPRING.format_iso(values.parse_shop_time("2027-03-28T02:30", SPRING)) == "2027-03-28T03:30:00+02:00"


def test_a_misspelt_zone_gets_a_suggestion():
    with pytest.raises(ValueError, match='Did you mean "Europe/Berlin"'):
        values.validate_zone_name("Europe/Berln")


@pytest.mark.parametrize("written", ["", "Europe", "../UTC", None, 1, [], pytest.param("a/" * 500 + "b", id="long")])
def test_anything_else_is_not_a_zone(written):
    with pytest.raises(ValueError, match="is not a time zone"):
        values.validate_zone_name(written)


@pytest.mark.parametrize("written", ["Fräse 2", "旋盤", "007", "A/1", "Saw\u00a02"])
def test_a_name_is_kept_as_written(written):
    assert values.validate_name(written) == written


@pytest.mark.parametrize(
    ("written", "why"),
    [(7, "not text"), (" ", "empty"), ("x" * 201, "over 200"), ("a\nb", "control"), ("\ud800", "control")],
)
def test_a_name_is_short_printable_text(written, why):
    with pytest.raises(ValueError, match=why):
        values.validate_name(written)
