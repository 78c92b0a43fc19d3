"""Parses dates and times of day from cells."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from typing import NamedTuple

from rolling_scheduler.files.read_options import DateOrder
from rolling_scheduler.files.sheets.cells import AmbiguousValueError
from rolling_scheduler.files.sheets.grids import Cell

EXCEL_DAYS = range(36_526, 73_051)  # Excel's serial numbers for the years 2000 to 2099
_EXCEL_ORIGIN = datetime(1899, 12, 30)  # noqa: DTZ001
# Prefixes of month names in English, German, French, Spanish, Italian and Dutch.
_MONTHS = (
    "jan ene gen, feb fev, mar mrz maa mrt, apr avr abr, may mai mag mei, jun juin giu, jul juil lug, aug aou ago, "
    "sep set, oct okt ott, nov, dec dez dic"
)
_MONTH_NUMBERS = {
    prefix: number for number, prefixes in enumerate(_MONTHS.split(","), 1) for prefix in prefixes.split()
}
_WEEKDAY = re.compile(r"^((mon|tue|wed|thu|fri|sat|sun|die|mit|don|fre|sam|son)[a-z]*|mo|di|mi|do|fr|sa|so)\b[., ]*")
_TIME = re.compile(
    r"(?:^|[ ,t]+)(?:at |um |- )?(?P<h>\d\d?)(?:[:h](?P<m>\d\d)(?::(?P<s>\d\d)(?:[.,]\d+)?)?|(?= ?[ap]\.?m))"
    r" ?(?:(?P<half>[ap])\.?m\.?|uhr|h)? ?(?P<utc>z|utc|gmt)?(?:(?P<sign>[+-])(?P<oh>\d\d?):?(?P<om>\d\d)?)?$",
    re.ASCII,
)
_ISO_DATETIME = re.compile(r"\d{4}-\d\d-\d\d( \d\d:\d\d(:\d\d)?)?", re.ASCII)
# The values that ERPs and their databases store for "no date", in ISO, day-first and month-first order.
_NULL_DATE = re.compile(
    r"(0000-?00-?00|(0001|1753|1900)-?01-?01|1899-?12-?30|9999-?12-?31"
    r"|00[./-]00[./-]0000|0?1[./-]0?1[./-](0001|1753|1900)|30[./-]12[./-]1899|12/30/1899|31[./-]12[./-]9999|12/31/9999)"
    r"(?!\d)"
)
_NOT_A_DATE = 'is not a date. Write it like "2027-01-13" or "2027-01-13 14:30".'


class _ParsedText(NamedTuple):
    days: dict[DateOrder | None, date]  # by date order; the key is None if the text is unambiguous
    clock: timedelta | None
    zone: tzinfo | None
    is_dotted: bool


def is_null_date(cell: Cell) -> bool:
    """Returns whether `cell` is a placeholder for a missing date, such as 1753-01-01."""
    return _NULL_DATE.match(str(cell)) is not None


def _parse_clock(match: re.Match[str]) -> tuple[timedelta, tzinfo | None]:
    hour, minute, second, hours, minutes = (int(match[part] or 0) for part in ("h", "m", "s", "oh", "om"))
    if (
        minute > 59
        or second > 59
        or (hour, minute, second) > ((12, 59, 59) if match["half"] else (24, 0, 0))
        or hours > 14
    ):
        raise ValueError('has no such time of day. Write it like "14:30".')
    hour = hour % 12 + 12 * (match["half"] == "p") if match["half"] else hour
    offset = timedelta(hours=hours, minutes=minutes) * (-1 if match["sign"] == "-" else 1)
    zone = timezone(offset) if match["sign"] else UTC if match["utc"] else None
    return timedelta(hours=hour, minutes=minute, seconds=second), zone


def parse_time_of_day(cell: Cell) -> timedelta:
    """Returns the offset from midnight of a time such as "14:30"."""
    if isinstance(cell, time):
        return timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second)
    if isinstance(cell, timedelta) and cell <= timedelta(days=1):
        return cell
    if isinstance(cell, str) and (match := _TIME.fullmatch(cell.lower())) and not (parsed := _parse_clock(match))[1]:
        return parsed[0]
    raise ValueError('is not a time of day. Write it like "14:30".')


def _parse_text(text: str) -> _ParsedText:
    text = unicodedata.normalize("NFKD", re.sub("[年月日년월일]", " ", text)).encode("ascii", "ignore").decode()
    text = _WEEKDAY.sub("", text.lower().strip())
    text = re.sub(r"^(\d{8})[t ]?(\d\d)(\d\d)(\d\d)?(?=z?$)", lambda m: f"{m[1]} {m[2]}:{m[3]}:{m[4] or '00'}", text)
    clock = None
    zone = None
    if match := _TIME.search(text):
        (clock, zone) = _parse_clock(match)
        text = text[: match.start()]
        if match["sign"] == "-" and match["om"] and int(match["oh"]) > int(match["h"]) and not text[:4].isdigit():
            raise ValueError("is a time range, where one date and time belongs. Write its beginning or its end.")
    if re.fullmatch(r"[a-z]+\.? \d\d? ?[-/] ?\d\d", text):
        raise ValueError("is a range of days, where one day belongs. Write one day, with its year.")
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b", " ", text))
    parts = re.findall(r"[a-z]+|\d+", text)
    if len(parts) != 3 or re.search(r"[^\w ,./-]", text) or any(len(part) > 4 and part.isdigit() for part in parts):
        raise ValueError(_NOT_A_DATE)
    return _ParsedText(_list_candidate_dates(parts), clock, zone, text.count(".") >= 2)


def _list_candidate_dates(parts: list[str]) -> dict[DateOrder | None, date]:
    orders: tuple[DateOrder, ...] = ("ymd",) if len(parts[0]) == 4 and parts[0].isdigit() else ("dmy", "mdy", "ymd")
    days: dict[DateOrder | None, date] = {}
    for order in orders:
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        with suppress(ValueError, KeyError):
            number = int(month) if month.isdigit() else _MONTH_NUMBERS.get(month[:4]) or _MONTH_NUMBERS[month[:3]]
            if len(year) in (2, 4) and len(day) <= 2:
                days[order] = date(int(year) + 2000 * (len(year) == 2), number, int(day))
    if not days:
        raise ValueError("is not a day of the calendar. Check its day and month.")
    is_unambiguous = len(orders) == 1 or not all(part.isdigit() for part in parts)
    return {None: next(iter(days.values()))} if is_unambiguous else days


def infer_date_order(cells: Iterable[Cell]) -> DateOrder | None:
    """Returns the order of day and month in `cells`, or None if they show none or conflict.

    A leading two-digit year is never inferred.
    """
    orders: set[DateOrder | None] = set()
    for cell in cells:
        with suppress(ValueError):
            if (
                isinstance(cell, str)
                and "-" not in cell[4:5]
                and len(candidates := _parse_text(cell).days.keys() - {"ymd", None}) == 1
            ):
                orders |= candidates
    return orders.pop() if len(orders) == 1 else None


def parse_datetime(cell: Cell, order: DateOrder | None) -> date:
    """Parses `cell` as a date, or as a datetime with an optional UTC offset. `order` resolves day and month."""
    if isinstance(cell, datetime):
        return (cell + timedelta(milliseconds=500)).replace(microsecond=0)
    if isinstance(cell, date):
        return cell
    if not isinstance(cell, str):
        raise ValueError(_NOT_A_DATE)
    if _ISO_DATETIME.fullmatch(cell):
        with suppress(ValueError):  # the general parser produces the error message
            return datetime.fromisoformat(cell) if ":" in cell else date.fromisoformat(cell)
    days, clock, zone, is_dotted = _parse_text(cell)
    day = days.get(None) or _select_date(days, order or ("dmy" if is_dotted else None))
    return day if clock is None else datetime.combine(day, time(), zone) + clock


def _select_date(days: dict[DateOrder | None, date], order: DateOrder | None) -> date:
    if order in days:
        return days[order]
    if order is not None:
        raise ValueError(f"is no date in the order {order}, which its column has. Write it like the others.")
    if days.get("dmy") == days.get("mdy") is not None:
        return days["dmy"]
    choices = {str(date_order): f" for {day.day} {day:%B %Y}" for date_order, day in days.items()}
    raise AmbiguousValueError("has an order of day and month that its column does not settle.", "dates", choices)


def is_month(word: str) -> bool:
    """Returns whether `word` is the name of a month."""
    word = unicodedata.normalize("NFKD", word.lower()).encode("ascii", "ignore").decode()
    return word[:4] in _MONTH_NUMBERS or word[:3] in _MONTH_NUMBERS


def list_compact_dates(digits: str) -> dict[DateOrder | None, date]:
    """Returns the date that six or eight `digits` denote in each valid order of day, month and year."""
    days: dict[DateOrder | None, date] = {}
    orders: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
    for order in orders:
        pattern = "".join({"y": rf"(?P<y>\d{{{len(digits) - 4}}})"}.get(key, rf"(?P<{key}>\d\d)") for key in order)
        with suppress(ValueError):
            if (match := re.fullmatch(pattern, digits)) and (len(digits) == 6 or 1990 <= int(match["y"]) < 2200):
                days[order] = date(int(match["y"]) + 2000 * (len(digits) == 6), int(match["m"]), int(match["d"]))
    return days


def parse_compact_date(digits: str, order: DateOrder | None) -> date:
    """Parses six or eight `digits`. Eight digits that begin with a year need no `order`."""
    if not (days := list_compact_dates(digits)):
        raise ValueError("is not a day of the calendar. Check its day and month.")
    if len(digits) == 8 and "ymd" in days and order not in days:
        return days["ymd"]
    if order is None and len(days) == 3 and len(set(days.values())) > 1:
        days = {key: day for key, day in days.items() if key != "mdy" or day != days["dmy"]}
    return next(iter(days.values())) if len(days) == 1 and order is None else _select_date(days, order)


def convert_excel_serial(days: float, is_1904: bool = False) -> date:
    """Converts the Excel serial number `days` to a date, or to a datetime if it has a fraction."""
    timestamp = _EXCEL_ORIGIN + timedelta(days=1462 * is_1904, seconds=round(days * 86_400))
    return timestamp.date() if days.is_integer() else timestamp
