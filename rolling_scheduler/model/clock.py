"""Conversion between shop seconds and datetimes."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import count
from zoneinfo import ZoneInfo

MINUTE = 60
HOUR = 60 * MINUTE
DAY = 24 * HOUR
YEAR = 365 * DAY
TIME_RANGE = 50 * YEAR  # how far from the start a user's time may lie
NEVER = 200 * YEAR


def to_minutes(seconds: float) -> float:
    """Converts seconds to the minutes that users see. Four decimals are enough to bring the same second back."""
    if not seconds % MINUTE:
        return int(seconds // MINUTE)
    value = round(seconds / MINUTE, 4)
    return int(value) if value == int(value) else value


@lru_cache(maxsize=1 << 14)  # queues are read repeatedly and contain the same times
def _format_iso(unix_time: int, timezone: str) -> str:
    return datetime.fromtimestamp(unix_time, ZoneInfo(timezone)).isoformat()


@dataclass(frozen=True, slots=True)
class Clock:
    """Converts between the seconds that the code counts and the dates that users see."""

    origin: int | None = None  # Unix time of second 0; a shop without dates has none
    timezone: str = "UTC"

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    def to_datetime(self, seconds: float) -> datetime:
        """Returns the datetime, in the shop's time zone, that is `seconds` after the shop's start."""
        assert self.origin is not None
        return datetime.fromtimestamp(self.origin + round(seconds), self.zone)

    def to_seconds(self, timestamp: datetime) -> int:
        """Returns the seconds from the shop's start to the datetime `timestamp`."""
        assert self.origin is not None
        return round(timestamp.timestamp()) - self.origin

    def find_next_cycle(self, now: int, cycle: int) -> int:
        """Returns the first time after `now` that is a multiple of `cycle` seconds from the start, in local time.

        A cycle of up to an hour counts elapsed time, so that it also runs in the hour that is repeated in autumn.
        """
        if self.origin is None or cycle <= HOUR:
            return (now // cycle + 1) * cycle
        # Arithmetic on datetimes that share a tzinfo ignores changes of the UTC offset.
        start = self.to_datetime(0)
        period = timedelta(seconds=cycle)
        candidates = (
            self.to_seconds(start + index * period) for index in count((self.to_datetime(now) - start) // period)
        )
        return next(candidate for candidate in candidates if candidate > now)

    def format_iso(self, seconds: float) -> str:
        """Returns a time as ISO 8601 text with the zone's offset."""
        assert self.origin is not None
        return _format_iso(self.origin + round(seconds), self.timezone)

    def format_local(self, seconds: float) -> str:
        """Formats `seconds` as local time without an offset, like "2027-01-04T06:00"."""
        return self.to_datetime(seconds).strftime("%Y-%m-%dT%H:%M")

    def format_time(self, seconds: float, with_seconds: bool = True) -> str:
        """Formats `seconds` for a message. With `with_seconds`, non-zero seconds are included."""
        if self.origin is None:
            return f"minute {to_minutes(seconds)}"
        text = self.to_datetime(seconds).strftime("%Y-%m-%d %H:%M:%S")
        return text.removesuffix(":00") if with_seconds else text[:-3]


def convert_wall_time(clock: Clock, timezone: str, timestamp: float) -> int:
    """Returns the timestamp whose local time in `timezone` is that of `timestamp` on `clock`."""
    return clock.to_seconds(clock.to_datetime(timestamp).replace(tzinfo=ZoneInfo(timezone)))
