"""Parses weekly hours such as "Mon-Fri 06:00-14:00" from cells."""

import re
from collections.abc import Iterable
from datetime import timedelta

from rolling_scheduler.files.sheets import dates
from rolling_scheduler.files.sheets.fields import WEEKDAYS
from rolling_scheduler.files.sheets.grids import Cell
from rolling_scheduler.model.calendars import Shift
from rolling_scheduler.model.clock import MINUTE

Hours = list[tuple[tuple[int, ...], int, int]]  # days, if the cell names any, and minutes from and to
EVERY_DAY = tuple(range(7))
DAY_MINUTES = 24 * 60
_GERMAN_WEEKDAYS = "mo", "di", "mi", "do", "fr", "sa", "so"
_ABBREVIATIONS = {
    "daily": "mon-sun",
    "every day": "mon-sun",
    "weekdays": "mon-fri",
    "weekends": "sat-sun",
    "24/7": "mon-sun 0-24",
}
_HOUR = r"\d\d?(?:[:.]\d\d){0,2}(?: ?[ap]m)?"
_TOKEN = re.compile(rf"({_HOUR}) ?- ?({_HOUR})|([a-z]+)\.?(?: ?- ?([a-z]+)\.?)?|[ ,;:|&+/\n]")
EXAMPLE = 'Write it like "Mon-Fri 06:00-14:00, 14:00-22:00; Sat 06:00-12:00".'


def _parse_weekday(word: str) -> int:
    matches = [
        day for day in EVERY_DAY if word == _GERMAN_WEEKDAYS[day] or (len(word) > 1 and WEEKDAYS[day].startswith(word))
    ]
    if not matches:
        raise ValueError(f"is not days and hours. {EXAMPLE}")
    return matches[0]


def compute_shift_minutes(begin: timedelta, end: timedelta) -> tuple[int, int]:
    """Returns `begin` and `end` in minutes from midnight. An `end` before `begin` is on the next day.

    An `end` of 23:59 is midnight, which many systems cannot write.
    """
    first = begin.seconds // MINUTE
    last = round(end.total_seconds()) // MINUTE
    if last == DAY_MINUTES - 1:
        last = DAY_MINUTES
    return first, last + DAY_MINUTES * (last <= first)


def _parse_shift(begin: str, end: str) -> tuple[int, int]:
    clocks = (
        dates.parse_time_of_day(f"{hour}:00" if hour.isdigit() else hour.replace(".", ":")) for hour in (begin, end)
    )
    first, last = compute_shift_minutes(*clocks)
    if 12 * 60 < last - first < DAY_MINUTES and first < 13 * 60 and re.fullmatch(r"[1-9]([:.]\d\d)?", end):
        raise ValueError("could end in the afternoon or on the next morning. Write the end like 17:00 or 05:00.")
    return first, last


def parse_days_and_hours(cell: Cell) -> tuple[tuple[int, ...], Hours]:
    """Returns the last weekdays that `cell` names, and all its hours."""
    text = re.sub(r"[\u2013\u2014]|\bto\b|\bbis\b", "-", str(cell).lower()).replace(" and ", " ")
    for word, expansion in _ABBREVIATIONS.items():
        text = text.replace(word, expansion)
    if not isinstance(cell, str) or _TOKEN.sub("", text):
        raise ValueError(f"is not days and hours. {EXAMPLE}")
    days: tuple[int, ...] = ()
    hours: Hours = []
    for begin, end, first, last in _TOKEN.findall(text):
        if first and first not in ("closed", "off"):
            start = _parse_weekday(first)
            stop = _parse_weekday(last or first)
            weekdays = tuple((start + offset) % 7 for offset in range((stop - start) % 7 + 1))
            days = weekdays if hours and hours[-1][0] == days else days + weekdays
        elif first:
            if not (hours and hours[-1][0] is days):
                remaining = [
                    (tuple(day for day in weekdays if day not in days), weekdays, a, b) for weekdays, a, b in hours
                ]
                hours = [(still_open, a, b) for still_open, weekdays, a, b in remaining if still_open or not weekdays]
            days = ()
        elif begin:
            hours.append((days, *_parse_shift(begin, end)))
    return days, hours


def parse_weekly_hours(cell: Cell) -> Hours:
    """Parses a `cell` of hours, which may name their weekdays."""
    if str(cell).lower() == "always":
        return [(EVERY_DAY, 0, DAY_MINUTES)]
    days, hours = parse_days_and_hours(cell)
    if days and (not hours or hours[-1][0] != days):
        raise ValueError(f"names days with no hours after them. {EXAMPLE}")
    return hours


ALWAYS = tuple(Shift(day, 0, DAY_MINUTES) for day in EVERY_DAY)


def subtract_shifts(shifts: Iterable[Shift], stops: Iterable[Shift]) -> set[Shift]:
    """Returns the parts of the weekly `shifts` that no weekly stop in `stops` overlaps."""
    remaining = set(shifts)
    for stop in stops:
        for days_later in (-1, 0, 1):  # either may run past midnight
            begin = stop.begin + days_later * DAY_MINUTES
            end = stop.end + days_later * DAY_MINUTES
            overlapping = {
                s for s in remaining if (s.weekday + days_later) % 7 == stop.weekday and s.begin < end and begin < s.end
            }
            fragments = [(s.weekday, a, b) for s in overlapping for a, b in ((s.begin, begin), (end, s.end)) if a < b]
            remaining -= overlapping
            for day, a, b in fragments:
                day_offset = a // DAY_MINUTES  # a fragment that begins after midnight belongs to the next day
                remaining.add(Shift((day + day_offset) % 7, a - day_offset * DAY_MINUTES, b - day_offset * DAY_MINUTES))
    return remaining
