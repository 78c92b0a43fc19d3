"""The open intervals of machines, operators and tools."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

from rolling_scheduler.model.clock import DAY, NEVER, Clock

Interval = tuple[int, int]

MAX_PATTERN_SECONDS = 15 * DAY  # work that does not fit into two regular weeks never fits
_EARLIEST_TIME = -64 * DAY  # work in progress may have begun before the shop's start


class Shift(NamedTuple):
    """One weekly interval of working hours."""

    weekday: int  # Monday is 0
    begin: int  # wall-clock minutes after that day's midnight
    end: int  # over 1440 for a shift that runs past midnight


@dataclass(frozen=True, slots=True)
class Calendar:
    """The weekly shifts, the dates on which no shift begins, and further open time."""

    shifts: tuple[Shift, ...] = ()
    closed: tuple[date, ...] = ()
    overtime: tuple[Interval, ...] = ()


def merge_intervals(intervals: Iterable[Interval]) -> list[Interval]:
    """Returns `intervals` sorted, with those that touch or overlap merged."""
    merged: list[Interval] = []
    for begin, end in sorted(intervals):
        if merged and begin <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        elif begin < end:
            merged.append((begin, end))
    return merged


def _subtract_intervals(intervals: list[Interval], stops: list[Interval]) -> list[Interval]:
    remaining = []
    first = 0
    for begin, end in intervals:
        while first < len(stops) and stops[first][1] <= begin:
            first += 1
        for index in range(first, len(stops)):
            stop, resume = stops[index]
            if stop >= end:
                break
            if begin < stop:
                remaining.append((begin, stop))
            begin = resume
        if begin < end:
            remaining.append((begin, end))
    return remaining


@lru_cache(maxsize=128)
def _build_open_intervals(calendar: Calendar, clock: Clock, until: int) -> list[Interval]:
    intervals = list(calendar.overtime)
    closed = set(calendar.closed)
    first = clock.to_datetime(_EARLIEST_TIME).date()
    for offset in range((until - _EARLIEST_TIME) // DAY + 2):
        day = first + timedelta(days=offset)
        if day in closed:
            continue
        midnight = datetime.combine(day, time(), clock.zone)
        # Adding to an aware datetime moves the wall clock, which is what a shift follows.
        intervals += [
            (clock.to_seconds(midnight + timedelta(minutes=begin)), clock.to_seconds(midnight + timedelta(minutes=end)))
            for weekday, begin, end in calendar.shifts
            if weekday == day.weekday()
        ]
    return [(begin, min(end, until)) for begin, end in merge_intervals(intervals) if begin < until]


class _IntervalTable(NamedTuple):
    until: int
    begins: list[int]
    ends: list[int]
    worked: list[int]  # cumulative open seconds before each interval, then the total


class OpenTime:
    """A resource's open intervals, expanded lazily. A time that is never reached is returned as `NEVER`."""

    def __init__(self, calendar: Calendar | None, clock: Clock, stops: tuple[Interval, ...]) -> None:
        self._calendar = calendar
        self._clock = clock
        self._stops = merge_intervals(stops)
        self.is_always_open = calendar is None and not stops
        exceptions = [min(end, begin) if end >= NEVER else end for begin, end in self._stops]
        if calendar is not None:
            exceptions += [end for _, end in calendar.overtime]
            exceptions += [clock.to_seconds(datetime.combine(day, time(), clock.zone)) for day in calendar.closed]
        self.regular_from = max([0, *exceptions])  # from this time on, all weeks are identical
        stops_permanently = bool(self._stops) and self._stops[-1][1] >= NEVER
        self.is_finite = stops_permanently or (calendar is not None and not calendar.shifts)
        self._table = self._build_table(NEVER if calendar is None else 64 * DAY)

    def _build_table(self, until: int) -> _IntervalTable:
        hours = (
            [(-NEVER, NEVER)] if self._calendar is None else _build_open_intervals(self._calendar, self._clock, until)
        )
        intervals = _subtract_intervals(hours, self._stops)
        worked = [0, *accumulate(end - begin for begin, end in intervals)]
        return _IntervalTable(until, [begin for begin, _ in intervals], [end for _, end in intervals], worked)

    def _extend_table(self, timestamp: int) -> _IntervalTable:
        table = self._table
        if table.until <= timestamp and not self._is_complete(table):
            until = table.until
            while until <= min(timestamp, NEVER - 1):
                until *= 2
            # One assignment, so that threads which share this object see a whole table.
            table = self._table = self._build_table(min(until, NEVER))
        return table

    def _is_complete(self, table: _IntervalTable) -> bool:
        return table.until >= NEVER or (self.is_finite and table.until > self.regular_from)

    def _count_open_seconds_until(self, timestamp: int) -> int:
        until, begins, ends, worked = self._table
        if until <= timestamp:
            _, begins, ends, worked = self._extend_table(timestamp)
        index = bisect_right(begins, timestamp) - 1
        if index < 0:
            return 0
        return worked[index + 1] if timestamp >= ends[index] else worked[index] + timestamp - begins[index]

    def _find_time_at_open_seconds(self, worked: int) -> int:
        """Returns the first timestamp at which the cumulative open time is `worked` seconds."""
        table = self._table
        while table.worked[-1] < worked:
            if self._is_complete(table):
                return NEVER
            table = self._extend_table(table.until)
        index = max(0, bisect_left(table.worked, worked) - 1)
        return table.begins[index] + worked - table.worked[index]

    def is_always_open_from(self, timestamp: int) -> bool:
        """Returns whether the resource never closes after `timestamp`."""
        return self._calendar is None and (not self._stops or self._stops[-1][1] <= timestamp)

    def count_open_seconds(self, begin: int, end: int) -> int:
        """Returns the open seconds between `begin` and `end`."""
        if self.is_always_open or end <= begin:
            return max(0, end - begin)
        return self._count_open_seconds_until(end) - self._count_open_seconds_until(begin)

    def compute_end(self, begin: int, work: int) -> int:
        """Returns the end of `work` seconds that may start at `begin` and pause while the resource is closed."""
        if self.is_always_open or work == 0:
            return begin + work
        _, begins, ends, _ = self._table
        if (index := bisect_right(begins, begin)) and begin + work <= ends[index - 1]:
            return begin + work
        return self._find_time_at_open_seconds(self._count_open_seconds_until(begin) + work)

    def find_next_open(self, timestamp: int) -> int:
        """Returns the first open time at or after `timestamp`."""
        after = self.compute_end(timestamp, 1)
        return after - 1 if after < NEVER else NEVER

    def find_open_interval(self, timestamp: int) -> Interval:
        """Returns the first open time at or after `timestamp`, and the end of its open interval."""
        if self.is_always_open or timestamp >= NEVER:
            return timestamp, NEVER
        table = self._extend_table(timestamp)
        while True:
            index = bisect_right(table.ends, timestamp)
            has_interval = index < len(table.ends)
            # An interval that reaches the end of the table may continue; one that spans a regular week does.
            if (
                has_interval
                and table.ends[index] >= table.until > max(table.begins[index], self.regular_from) + MAX_PATTERN_SECONDS
            ):
                return max(timestamp, table.begins[index]), NEVER
            if has_interval and (table.ends[index] < table.until or self._is_complete(table)):
                return max(timestamp, table.begins[index]), table.ends[index]
            if self._is_complete(table):
                return NEVER, NEVER
            table = self._extend_table(table.until)

    def compute_latest_start(self, end: int, work: int) -> int:
        """Returns the latest start at which `work` seconds are complete by `end`."""
        if self.is_always_open or work == 0:
            return end - work
        return self._find_time_at_open_seconds(max(0, self._count_open_seconds_until(end) - work) + 1) - 1

    def find_earliest_start(self, ready: int, work: int, unbroken: bool = False) -> int:
        """Returns the earliest start, at or after `ready`, of `work` seconds. If `unbroken`, they may not pause."""
        if work == 0 and self.count_open_seconds(ready - 1, ready):
            return ready  # takes no time, so closing time will do
        start = self.find_next_open(ready)
        search_limit = max(ready, self.regular_from) + MAX_PATTERN_SECONDS
        while unbroken and start < NEVER and self.count_open_seconds(start, start + work) < work:
            table = self._extend_table(start + work)
            start = self.find_next_open(table.ends[bisect_right(table.begins, start) - 1])
            if start > search_limit:
                return NEVER
        return start if self.compute_end(start, work) < NEVER else NEVER

    def list_intervals(self, begin: int, end: int) -> list[Interval]:
        """Returns the open intervals that touch the interval from `begin` to `end`."""
        table = self._extend_table(end)
        indexes = range(bisect_left(table.ends, begin), bisect_left(table.begins, end))
        return [(table.begins[index], min(table.ends[index], end)) for index in indexes]


@lru_cache(maxsize=2048)
def get_open_time(calendar: Calendar | None, clock: Clock, stops: tuple[Interval, ...]) -> OpenTime:
    """Returns the open time of `calendar` minus `stops`. Resources with equal arguments share one object."""
    return OpenTime(calendar, clock, stops)
