"""Validates and converts the durations, times and names of user input.

Each function rejects a value with a ValueError, whose message completes a sentence that begins with the value.
"""

import math
import re
import unicodedata
from datetime import date, datetime, time, timedelta
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, PlainValidator, ValidationInfo, WithJsonSchema

from rolling_scheduler.model.clock import DAY, HOUR, MINUTE, TIME_RANGE, YEAR, Clock
from rolling_scheduler.model.errors import format_suggestion

MAX_DURATION = 5 * YEAR
MAX_WEIGHT = 1e6

_UNITS = {"s": 1, "m": MINUTE, "h": HOUR, "d": DAY}
_AMOUNT = r"(\d+(?:\.\d*)?|\.\d+)\s*(s(?:ec(?:ond)?s?)?|m(?:in(?:ute)?s?)?|h(?:(?:ou)?rs?)?|d(?:ays?)?)\s*"
# Stricter than fromisoformat, which reads "06:00.5" as half a second past six.
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d([.,]\d+)?)? ?(Z|[+-]\d\d(:?[0-5]\d(:\d\d)?)?)?)?")


def parse_number(value: Any) -> float:
    """Returns `value` as a float. It must be a finite number of magnitude at most 1e15."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError("is not a number. Write one, without quotes.")
    if abs(value) > 1e15 or not math.isfinite(value):
        raise ValueError("is not a finite number of a usable size. Write a real figure.")
    return float(value)


def parse_integer(value: Any) -> int:
    """Returns `value` as an int. An integral float such as 1.0 is accepted, as spreadsheets write those."""
    if not parse_number(value).is_integer():
        raise ValueError("is not a whole number. Write one, like 1.")
    return int(value)


def parse_duration(value: Any) -> float:
    """Converts minutes, or text such as "8h", to seconds that are not yet rounded."""
    if isinstance(value, str) and re.fullmatch(f"(?:{_AMOUNT})+", value.strip()):
        seconds = sum(float(amount) * _UNITS[unit[0]] for amount, unit in re.findall(_AMOUNT, value))
    elif isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError('is not a duration. Write minutes as a number, or text with a unit such as "8h" or "90s".')
    else:
        seconds = parse_number(value) * MINUTE
    if seconds < 0:
        raise ValueError("is negative. A duration must be 0 minutes or more.")
    if seconds > MAX_DURATION:
        raise ValueError(f"is longer than {MAX_DURATION // YEAR} years. Durations are in minutes; check the unit.")
    return seconds


def parse_duration_setting(value: Any) -> int:
    """Converts a duration from a flag or an environment variable, where numbers are text, to whole seconds."""
    if isinstance(value, str) and re.fullmatch(r"-?(\d+\.?\d*|\.\d+)", value.strip()):
        value = float(value)
    return round(parse_duration(value))


def validate_cycle_length(seconds: float) -> int:
    """Rounds `seconds` to an integer, which must be at least 1."""
    if round(seconds) < 1:
        raise ValueError("is too short for a cycle. Give at least one second.")
    return round(seconds)


def validate_zone_name(value: Any) -> str:
    """Checks that the value names a time zone."""
    try:
        return ZoneInfo(value).key
    except (KeyError, ValueError, TypeError, OSError, RecursionError):
        word = value if isinstance(value, str) else ""
        raise ValueError(f"is not a time zone. {format_suggestion(word, sorted(available_timezones()))}") from None


def parse_date(value: Any) -> date:
    parsed = _parse_iso(value) if isinstance(value, str | date) else None
    if parsed is None or isinstance(parsed, datetime):
        raise ValueError('is not a date. Write it like "2027-01-06".')
    return parsed


def _parse_iso(value: str | date) -> date:
    if isinstance(value, str):
        text = value.strip()
        try:
            if not _ISO.fullmatch(text):
                raise ValueError
            value = date.fromisoformat(text) if len(text) == len("2027-01-04") else datetime.fromisoformat(text)
        except ValueError:
            raise ValueError('is not an ISO 8601 date or date-time. Write it like "2027-01-04T06:00".') from None
    if not 1900 <= value.year <= 2200:
        raise ValueError("is not between the years 1900 and 2200. Check the year.")
    return value


def parse_datetime(value: Any, zone: ZoneInfo, end_of_day: bool = False) -> datetime:
    """Converts an ISO 8601 value to a date-time, in `zone` unless it has an offset.

    A bare date means the start of that day, or its end with `end_of_day`.
    """
    if not isinstance(value, str | date):
        raise ValueError('is not a date-time. Write it like "2027-01-04T06:00".')
    parsed = _parse_iso(value)
    if not isinstance(parsed, datetime):
        return datetime.combine(parsed + timedelta(days=end_of_day), time(), zone)
    if parsed.tzinfo is not None:
        return parsed
    first = parsed.replace(tzinfo=zone)
    second = parsed.replace(tzinfo=zone, fold=1)
    if first.timestamp() < second.timestamp():
        raise ValueError(
            f'comes twice in {zone.key}, as the clocks go back. Write "{first.isoformat()}" or "{second.isoformat()}".'
        )
    return first


def parse_shop_time(value: Any, clock: Clock, end_of_day: bool = False) -> float:
    """Converts minutes or a date-time to seconds after the shop's start, not yet rounded."""
    if isinstance(value, str | date):
        timestamp = parse_datetime(value, clock.zone, end_of_day)
        if clock.origin is None:
            raise ValueError('is a date, but the shop has no "start". Add one, or write minutes as a number.')
        seconds = timestamp.timestamp() - clock.origin
    elif isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError('is not a time. Write minutes after the start, or a date-time like "2027-01-04T06:00".')
    else:
        seconds = parse_number(value) * MINUTE
    if abs(seconds) > TIME_RANGE:
        raise ValueError(f"is over {TIME_RANGE // YEAR} years from the shop's start. A number counts minutes from it.")
    return seconds


def validate_name(value: Any) -> str:
    """Checks that the value is text of 1 to 200 characters, with no control character."""
    if not isinstance(value, str):
        raise ValueError("is not text. Put it in quotes.")
    if not value.strip() or len(value) > 200:
        raise ValueError("is empty or over 200 characters. Give a short name.")
    if not value.isprintable() and any(unicodedata.category(character) in ("Cc", "Cs") for character in value):
        raise ValueError("holds a control character. Remove it.")
    return value


def validate_weight(value: Any) -> float:
    """Returns `value` as a job weight between 0 and `MAX_WEIGHT`."""
    if not 0 <= parse_number(value) <= MAX_WEIGHT:
        raise ValueError(f"is out of range. Give a number from 0 to {MAX_WEIGHT:,.0f}.")
    return float(value)


def _get_clock(info: ValidationInfo) -> Clock:
    assert isinstance(info.context, Clock)
    return info.context


def _parse_time(value: Any, info: ValidationInfo) -> int:
    return round(parse_shop_time(value, _get_clock(info)))


def _parse_due(value: Any, info: ValidationInfo) -> float:
    return round_due(parse_shop_time(value, _get_clock(info), end_of_day=True))


def round_due(seconds: float) -> float:
    """Rounds a due time that is within 4 ms of a whole second, the error of minutes written to four decimals."""
    return float(round(seconds)) if abs(seconds - round(seconds)) < 0.004 else seconds


def _build_number_or_string_schema(description: str) -> WithJsonSchema:
    return WithJsonSchema({"anyOf": [{"type": "number"}, {"type": "string"}], "description": description})


_TIME_SCHEMA = _build_number_or_string_schema("An ISO 8601 date-time, or minutes after the shop's start.")

Name = Annotated[
    str, PlainValidator(validate_name), WithJsonSchema({"type": "string", "minLength": 1, "maxLength": 200})
]
Number = Annotated[float, PlainValidator(parse_number), WithJsonSchema({"type": "number"})]
WholeNumber = Annotated[int, PlainValidator(parse_integer), WithJsonSchema({"type": "integer"})]
Weight = Annotated[float, PlainValidator(validate_weight), WithJsonSchema({"type": "number", "minimum": 0})]
Amount = Annotated[Number, Field(gt=0, le=1e9)]  # of a material, or of batch capacity
Duration = Annotated[
    float, PlainValidator(parse_duration), _build_number_or_string_schema('Minutes, or text with a unit such as "8h".')
]
Time = Annotated[int, PlainValidator(_parse_time), _TIME_SCHEMA]
Due = Annotated[float, PlainValidator(_parse_due), _TIME_SCHEMA]
Zone = Annotated[str, PlainValidator(validate_zone_name), WithJsonSchema({"type": "string"})]
Day = Annotated[date, PlainValidator(parse_date), WithJsonSchema({"type": "string", "format": "date"})]
