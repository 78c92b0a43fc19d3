"""Reads days, ranges of days and parts of days, such as "Dec 24-31" or "29.12.2026 08:00-12:00", from cells."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from rolling_scheduler.files.read_options import DateOrder
from rolling_scheduler.files.sheets import dates
from rolling_scheduler.files.sheets.cells import AmbiguousValueError
from rolling_scheduler.files.sheets.grids import Cell

MAX_CLOSED_DAY_COUNT = 731  # a longer range is stored as one interval instead of single days
LAST_YEAR = 2199  # a later end, such as 9999-12-31, means indefinitely
MAX_DAYS_WITHOUT_YEAR = 300
_CLOCK = r"\d\d?(?::\d\d){1,2}(?: ?[ap]m)?|\d\d? ?[ap]m"
_HOURS = re.compile(rf"(.+?),? (?:from )?(?:({_CLOCK}) ?- ?({_CLOCK})|(\d\d?)-(\d\d?) ?(?:h|uhr))(?: ?h| uhr)?")
_UNTIL = re.compile(rf"(.+?),? - ({_CLOCK})")
_DATE = re.compile(r"\d{4}|\d[./]\d\d?[./]|\d/\d(?<!24/7)")
_WORD = r"[^\W\d]{3,}\.?"
_DAY = r"\d\d?(?:st|nd|rd|th)?"
_NO_YEAR = re.compile(rf"{_WORD} {_DAY}|{_DAY}\.?[ -]{_WORD}|\d\d?\.\d\d?\.?|\d\d?/\d\d?")
# Ranges whose ends share a month or a year. Each is written out as two days.
_SHORT_RANGES = {
    rf"({_WORD}) ({_DAY}) ?- ?({_DAY})(,? \d{{4}})?": (r"\1 \2\4", r"\1 \3\4"),
    rf"({_DAY})\.? ?- ?({_DAY})\.? ({_WORD}(?: \d{{4}})?)": (r"\1 \3", r"\2 \3"),
    r"(\d\d?/)(\d\d?) ?- ?(\d\d?)": (r"\1\2", r"\1\3"),
    r"(\d\d?/)(\d\d?) ?- ?(\d\d?)(/\d{4})": (r"\1\2\4", r"\1\3\4"),
    r"(\d\d?) ?- ?(\d\d?)(/\d\d?(?:/\d{4})?)": (r"\1\3", r"\2\3"),
    r"(\d\d?)\.? ?- ?(\d\d?)(\.\d\d?(?:\.\d{0,4})?)": (r"\1\3", r"\2\3"),
}
_NOT_A_PERIOD = (
    'is no day or range. Write it like "2026-12-24", "2026-12-24 to 2026-12-31" or "2026-12-29 08:00-12:00".'
)


def has_date(cell: Cell) -> bool:
    """Returns whether `cell` names a calendar date, as opposed to weekdays or times of day."""
    if not isinstance(cell, str):
        return isinstance(cell, date) or (isinstance(cell, int | float) and cell > 2400)
    if re.fullmatch(r"[012]\d[0-5]\d", cell):  # such as 0600
        return False
    return bool(_DATE.search(cell)) or any(map(dates.is_month, re.findall(r"[^\W\d]{3,}", cell)))


class Period(NamedTuple):
    """An inclusive range of dates, or an interval between two wall-clock datetimes."""

    first: date
    last: date

    @property
    def is_whole_days(self) -> bool:
        """Whether neither endpoint has a time of day, and it spans at most `MAX_CLOSED_DAY_COUNT` days."""
        has_time = isinstance(self.first, datetime) or isinstance(self.last, datetime)
        return not has_time and (self.last - self.first).days < MAX_CLOSED_DAY_COUNT

    def list_days(self) -> list[date]:
        """Lists its dates, both ends included."""
        return [date.fromordinal(day) for day in range(self.first.toordinal(), self.last.toordinal() + 1)]

    def get_endpoints(self) -> tuple[datetime, datetime]:
        """Returns its start and end. A `last` with no time of day extends to the end of that day."""
        first, last = self
        return (
            first if isinstance(first, datetime) else datetime.combine(first, time()),
            last if isinstance(last, datetime) else datetime.combine(last, time()) + timedelta(days=1),
        )


def create_period(first: date, last: date) -> Period:
    """Returns the period from `first` to `last`. Raises ValueError if it is reversed or starts out of range."""
    if last.year > LAST_YEAR:
        last = date(LAST_YEAR, 12, 31)
    if all(isinstance(end, datetime) and end.time() == time() and not end.tzinfo for end in (first, last)):
        first, last = (date.fromordinal(end.toordinal()) for end in (first, last))  # as Excel and ERPs write days
    begin, end = (endpoint.replace(tzinfo=None) for endpoint in Period(first, last).get_endpoints())
    if not 1900 < begin.year <= LAST_YEAR or end <= begin:
        raise ValueError("ends before it begins, or begins centuries away. Check its dates.")
    return Period(first, last)


def repeat_daily(period: Period, begin: timedelta, end: timedelta) -> list[Period]:
    """Returns the hours from `begin` to `end` on each day of `period`. An `end` before `begin` is on the next day."""
    if (period.last.toordinal() - period.first.toordinal()) >= MAX_CLOSED_DAY_COUNT:
        raise ValueError(f"repeats for over {MAX_CLOSED_DAY_COUNT} days. Give weekdays in the place of dates.")
    midnights = (datetime.combine(day, time()) for day in period.list_days())
    return [Period(midnight + begin, midnight + end + timedelta(days=end <= begin)) for midnight in midnights]


def _split_entries(text: str) -> list[str]:
    text = re.sub(r"[\u2013\u2014~]|\.{2,}(?=\d| )| (?:to|until|till|through|thru|bis) ", " - ", text.lower())
    entries: list[str] = []
    for part in filter(None, (" ".join(part.split()) for part in re.split(r"[,;|&\n]| and ", text))):
        # In "Thu, Dec 24, 2026, 08:00-12:00" no comma separates two entries, and in "Dec 24, 25" one does.
        if entries and (re.match(rf"\d{{4}}($| )|(?:{_CLOCK})", part) or entries[-1].isalpha()):
            entries[-1] += f" {part}"
        elif entries and re.fullmatch(_DAY, part) and re.fullmatch(rf"{_WORD} {_DAY}", entries[-1]):
            entries.append(f"{entries[-1].split()[0]} {part}")
        else:
            entries.append(part.removeprefix("from "))
    return entries


def infer_date_order(column: Iterable[Cell]) -> DateOrder | None:
    """Returns the order of day and month in `column`, or None if it shows none."""
    days = (
        day
        for cell in column
        for day in re.findall(r"(?<![\d./-])\d\d?[./-]\d\d?[./-]\d{2,4}|(?<=-)\d\d?/\d\d?/\d+", str(cell))
    )
    return dates.infer_date_order(days)


@dataclass
class PeriodParser:
    """Parses periods. A date with no year is its next occurrence from `today`, and is stored in `inferred_date`."""

    order: DateOrder | None
    today: date
    is_1904: bool = False
    inferred_date: date | None = None

    def parse_periods(self, cell: Cell) -> list[Period]:
        """Parses a `cell` that lists dates, date ranges and parts of days."""
        if not isinstance(cell, str):
            return [_create_rest_of_day(self.parse_datetime(cell))]
        return [period for entry in _split_entries(cell) for period in self._parse_entry(entry)]

    def parse_datetime(self, cell: Cell, earliest: date | None = None) -> date:
        """Parses one date or datetime. A date with no year is its first occurrence from `earliest`."""
        digits = f"{cell:.15g}" if isinstance(cell, int | float) else str(cell)
        if re.fullmatch(r"\d{5}(\.\d+)?", digits) and int(float(digits)) in dates.EXCEL_DAYS and digits[0] != "0":
            return dates.convert_excel_serial(float(digits), self.is_1904)
        if re.fullmatch(r"\d{6}|\d{8}", digits, re.ASCII):
            return dates.parse_compact_date(digits, self.order)
        if not isinstance(cell, str) or not _NO_YEAR.fullmatch(cell.lower()):
            return dates.parse_datetime(cell, self.order)
        lower_bound = earliest or self.today
        sign = "." if re.match(r"\d+\.\d", cell) else "/" if "/" in cell else " "
        for year in range(lower_bound.year, lower_bound.year + 9):  # the next 29 February may be eight years away
            try:
                day = dates.parse_datetime(f"{cell.rstrip('.')}{sign}{year}", self.order or self._infer_order(cell))
            except AmbiguousValueError:
                raise
            except ValueError:
                continue
            if day.toordinal() >= lower_bound.toordinal():
                self.inferred_date = self.inferred_date if earliest else day
                return day
        raise ValueError(_NOT_A_PERIOD)

    @staticmethod
    def _infer_order(text: str) -> DateOrder | None:
        return dates.infer_date_order([f"{text}/2000"]) if "/" in text else None

    def _parse_entry(self, text: str) -> list[Period]:
        if hours := _HOURS.fullmatch(text):
            with suppress(_NoDaysError):
                clocks = (hours[2], hours[3]) if hours[2] else (f"{hours[4]}:00", f"{hours[5]}:00")
                days = self._parse_days(hours[1])
                if days.is_whole_days:
                    return repeat_daily(days, *map(dates.parse_time_of_day, clocks))
        if (until := _UNTIL.fullmatch(text)) and ":" not in until[1]:
            return repeat_daily(self._parse_days(until[1]), timedelta(0), dates.parse_time_of_day(until[2]))
        return [self._parse_days(re.sub(" (from|ab|after) ", " ", text))]

    def _parse_days(self, text: str) -> Period:
        ambiguity = None
        for first, last in _generate_endpoints(text):
            try:
                if last is None:
                    return _create_rest_of_day(self.parse_datetime(first))
                if not _NO_YEAR.fullmatch(first):
                    return create_period(begin := self.parse_datetime(first), self.parse_datetime(last, begin))
                end = self.parse_datetime(last)
                # Without this bound, "Jan 7-5" would be closed for most of a year.
                if (
                    begin := self.parse_datetime(first, end - timedelta(days=MAX_DAYS_WITHOUT_YEAR))
                ).toordinal() <= end.toordinal():
                    return create_period(begin, end)
            except AmbiguousValueError as error:
                ambiguity = ambiguity or error
            except (ValueError, OverflowError):
                continue
        raise ambiguity or _NoDaysError(_NOT_A_PERIOD)


class _NoDaysError(ValueError):
    pass


def _create_rest_of_day(start: date) -> Period:
    """Returns the period from `start` to the end of its day."""
    day = date.fromordinal(start.toordinal())
    return create_period(start if isinstance(start, datetime) and start.time() != time() else day, day)


def _generate_endpoints(text: str) -> Iterator[tuple[str, str | None]]:
    """Yields each way to split `text` into a first and a last day. The last is None for a single day."""
    for pattern, (first, last) in _SHORT_RANGES.items():
        if match := re.fullmatch(pattern, text):
            yield match.expand(first), match.expand(last)
            return
    if " - " not in text:
        yield text, None
    for dash in list(re.finditer(r" ?- ?|(?<=-\d\d)/(?=\d{4})", text))[:8]:
        yield text[: dash.start()], text[dash.end() :]
