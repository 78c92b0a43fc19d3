from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rolling_scheduler.model.calendars import Calendar, OpenTime, Shift, merge_intervals
from rolling_scheduler.model.clock import DAY, HOUR, NEVER, Clock
from tests.model.cases import MONDAY, make_clock

MON, TUE, WED, THU, FRI, SAT, SUN, NEXT_MON = (day * DAY for day in range(8))
WEEK = (*(Shift(weekday, 8 * 60, 16 * 60) for weekday in range(4)), Shift(4, 8 * 60, 12 * 60))


def make_open_time(shifts=WEEK, closed=(), overtime=(), stops=(), clock=MONDAY):
    """Returns an `OpenTime`, by default 08:00-16:00 from Monday to Thursday and 08:00-12:00 on Friday."""
    return OpenTime(Calendar(tuple(shifts), closed, overtime), clock, stops)


def test_merging_joins_what_touches_and_drops_what_is_empty():
    assert merge_intervals([(5, 7), (0, 2), (2, 3), (6, 6), (9, 9), (1, 2)]) == [(0, 3), (5, 7)]


def test_a_machine_without_a_calendar_is_always_open():
    always = OpenTime(None, Clock(), ())
    assert (always.count_open_seconds(10, 70), always.compute_end(10, 60), always.compute_latest_start(70, 60)) == (
        60,
        70,
        10,
    )
    assert always.find_earliest_start(10, 400 * DAY, unbroken=True) == 10


def test_a_week_with_a_short_friday_has_36_hours():
    assert make_open_time().count_open_seconds(MON, NEXT_MON) == 36 * HOUR


def test_work_left_on_friday_goes_on_after_the_weekend():
    assert make_open_time().compute_end(FRI + 11 * HOUR, 3 * HOUR) == NEXT_MON + 10 * HOUR


def test_work_that_fills_the_shift_ends_at_closing_time():
    assert make_open_time().compute_end(FRI + 8 * HOUR, 4 * HOUR) == FRI + 12 * HOUR


def test_work_does_not_start_at_closing_time():
    assert make_open_time().find_earliest_start(FRI + 12 * HOUR, HOUR) == NEXT_MON + 8 * HOUR


def test_rewinding_skips_the_weekend():
    assert make_open_time().compute_latest_start(NEXT_MON + 9 * HOUR, 2 * HOUR) == FRI + 11 * HOUR


def test_rewinding_stops_at_opening_time():
    assert make_open_time().compute_latest_start(NEXT_MON + 9 * HOUR, HOUR) == NEXT_MON + 8 * HOUR


@pytest.mark.parametrize(("saturday", "length"), [("2027-03-20", 8), ("2027-03-27", 7), ("2027-10-30", 9)])
def test_a_night_shift_follows_the_wall_clock(saturday, length):
    night = make_open_time([Shift(5, 22 * 60, 30 * 60)], clock=make_clock(saturday, "Europe/Berlin"))
    assert night.list_intervals(0, 3 * DAY) == [(22 * HOUR, (22 + length) * HOUR)]


def test_unbroken_work_passes_over_the_night_that_is_an_hour_short():
    night = make_open_time([Shift(5, 22 * 60, 30 * 60)], clock=make_clock("2027-03-27", "Europe/Berlin"))
    assert night.find_earliest_start(0, 8 * HOUR, unbroken=True) == 7 * DAY + 21 * HOUR


def test_a_night_shift_that_began_before_the_start_is_open():
    assert make_open_time([Shift(6, 22 * 60, 30 * 60)]).count_open_seconds(MON, TUE) == 6 * HOUR


def test_adjacent_shifts_form_one_interval():
    both = make_open_time([Shift(0, 6 * 60, 14 * 60), Shift(0, 14 * 60, 22 * 60)])
    assert both.list_intervals(MON, TUE) == [(6 * HOUR, 22 * HOUR)]
    assert both.find_earliest_start(MON, 16 * HOUR, unbroken=True) == 6 * HOUR


def test_shifts_around_the_clock_hold_unbroken_work_of_any_length():
    endless = make_open_time([Shift(weekday, 0, 24 * 60) for weekday in range(7)])
    assert endless.find_earliest_start(HOUR, 200 * DAY, unbroken=True) == HOUR


def test_a_closed_day_is_skipped():
    assert make_open_time(closed=(date(2027, 3, 2),)).compute_end(MON + 15 * HOUR, 2 * HOUR) == WED + 9 * HOUR


def test_a_closed_day_drops_only_the_night_that_begins_on_it():
    nights = make_open_time([Shift(weekday, 22 * 60, 30 * 60) for weekday in (0, 1)], closed=(date(2027, 3, 2),))
    assert nights.list_intervals(MON, FRI) == [(22 * HOUR, TUE + 6 * HOUR)]


def test_overtime_lengthens_the_shift_that_it_touches():
    longer = make_open_time(overtime=((TUE + 16 * HOUR, TUE + 18 * HOUR),))
    assert longer.find_earliest_start(MON, 10 * HOUR, unbroken=True) == TUE + 8 * HOUR


def test_overtime_counts_on_a_closed_day():
    holiday = make_open_time(closed=(date(2027, 3, 2),), overtime=((TUE + HOUR, TUE + 3 * HOUR),))
    assert holiday.count_open_seconds(TUE, WED) == 2 * HOUR


def test_unbroken_work_waits_for_overtime_months_ahead():
    distant = make_open_time(overtime=((300 * DAY, 300 * DAY + 10 * HOUR),))
    assert distant.find_earliest_start(MON, 10 * HOUR, unbroken=True) == 300 * DAY


def test_a_calendar_of_overtime_alone_runs_out():
    once = make_open_time([], overtime=((HOUR, 3 * HOUR),))
    assert (once.is_finite, once.compute_end(0, 2 * HOUR), once.find_earliest_start(0, 2 * HOUR + 1)) == (
        True,
        3 * HOUR,
        NEVER,
    )


def test_work_pauses_for_a_planned_stop():
    assert make_open_time(stops=((9 * HOUR, 11 * HOUR),)).compute_end(8 * HOUR, 2 * HOUR) == 12 * HOUR


def test_a_stop_needs_no_calendar():
    stopped = OpenTime(None, Clock(), ((10, 20), (15, 30)))
    assert (stopped.compute_end(0, 15), stopped.find_earliest_start(0, 15, unbroken=True)) == (35, 30)
    assert (stopped.is_always_open_from(29), stopped.is_always_open_from(30)) == (False, True)


def test_a_stop_with_no_end_leaves_only_the_time_before_it():
    broken = make_open_time(stops=((10 * HOUR, NEVER),))
    assert (broken.find_earliest_start(0, 2 * HOUR), broken.find_earliest_start(0, 3 * HOUR)) == (8 * HOUR, NEVER)


def test_unbroken_work_skips_a_friday_that_is_too_short():
    assert make_open_time().find_earliest_start(FRI, 5 * HOUR, unbroken=True) == NEXT_MON + 8 * HOUR


def test_unbroken_work_longer_than_any_shift_never_starts():
    assert make_open_time().find_earliest_start(MON, 8 * HOUR + 1, unbroken=True) == NEVER


def test_work_of_no_length_may_happen_at_closing_time_but_not_after_it():
    assert make_open_time().find_earliest_start(16 * HOUR, 0) == 16 * HOUR
    assert make_open_time().find_earliest_start(16 * HOUR + 1, 0) == TUE + 8 * HOUR


def test_long_work_unrolls_the_calendar_as_far_as_it_needs():
    assert make_open_time().compute_end(MON, 100 * 36 * HOUR) == 99 * 7 * DAY + FRI + 12 * HOUR


_SHIFTS = st.lists(st.tuples(st.integers(0, 6), st.integers(0, 23), st.integers(1, 24)), min_size=1, max_size=6)
_SPANS = st.lists(st.tuples(st.integers(0, 200), st.integers(1, 40)), max_size=3)


def _to_intervals(spans):
    return tuple((begin * HOUR, (begin + length) * HOUR) for begin, length in spans)


def _get_covered_hours(spans):
    return {hour for begin, length in spans for hour in range(begin, begin + length)}


@settings(derandomize=True, deadline=None, max_examples=150)
@given(_SHIFTS, st.sets(st.integers(0, 9), max_size=2), _SPANS, _SPANS, st.integers(0, 200), st.integers(1, 30))
def test_open_time_agrees_with_counting_hour_by_hour(shifts, closed, overtime, stops, ready, work):
    days = [day for day in range(-7, 250) if day not in closed]
    regular = [(24 * day + at, length) for day in days for weekday, at, length in shifts if day % 7 == weekday]
    is_open = (_get_covered_hours(regular) | _get_covered_hours(overtime)) - _get_covered_hours(stops)
    open_hours = sorted(hour for hour in is_open if hour >= ready)
    unbroken_start = next((hour * HOUR for hour in open_hours if is_open.issuperset(range(hour, hour + work))), NEVER)
    machine = make_open_time(
        [Shift(weekday, at * 60, (at + length) * 60) for weekday, at, length in shifts],
        tuple(date(2027, 3, 1 + day) for day in closed),
        _to_intervals(overtime),
        _to_intervals(stops),
    )
    end = (open_hours[work - 1] + 1) * HOUR

    assert machine.find_earliest_start(ready * HOUR, work * HOUR, unbroken=True) == unbroken_start
    assert machine.find_earliest_start(ready * HOUR, work * HOUR) == open_hours[0] * HOUR
    assert machine.compute_end(ready * HOUR, work * HOUR) == end
    assert machine.compute_latest_start(end, work * HOUR) == open_hours[0] * HOUR
    assert (
        machine.count_open_seconds(ready * HOUR, (ready + 50) * HOUR)
        == sum(hour < ready + 50 for hour in open_hours) * HOUR
    )
