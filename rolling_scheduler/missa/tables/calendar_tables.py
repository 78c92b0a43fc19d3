"""Converts calendars to tables of open intervals, with an index that finds any timestamp's interval in O(1)."""

import numpy as np

from rolling_scheduler.missa.kernels.layout import FOREVER, INTERVAL, NONE, Indices, Records
from rolling_scheduler.model.calendars import Interval, OpenTime
from rolling_scheduler.model.clock import NEVER

ALWAYS_OPEN = NONE, NONE, 0


class CalendarTableBuilder:
    """Expands calendars from `now` for `horizon` seconds. Resources with the same hours share their rows."""

    def __init__(self, now: int, horizon: int) -> None:
        self._now = now
        self._horizon = horizon
        self._intervals: list[Interval] = []
        self._buckets = [np.zeros(0, np.int32)]
        self._locations: dict[OpenTime, tuple[int, int, int]] = {}

    def add_calendar(self, hours: OpenTime) -> tuple[int, int, int]:
        """Returns the `CALENDAR` columns for a resource with these `hours`."""
        now = self._now
        if hours not in self._locations and not hours.is_always_open_from(now):
            intervals = [(begin - now, end - now) for begin, end in hours.list_intervals(now, now + self._horizon)]
            intervals.append((NEVER, FOREVER))
            # With two to four buckets an interval, a lookup takes about one step for any horizon.
            bits = max(0, (self._horizon // (2 * len(intervals))).bit_length() - 1)
            buckets = np.searchsorted([end for _, end in intervals], np.arange((self._horizon >> bits) + 1) << bits)
            first_bucket = sum(map(len, self._buckets))
            self._locations[hours] = first_bucket, first_bucket + len(buckets) - 1, bits
            self._buckets.append((buckets + len(self._intervals)).astype(np.int32))
            self._intervals += intervals
        return self._locations.get(hours, ALWAYS_OPEN)

    def build_tables(self) -> tuple[Records, Indices]:
        """Returns the intervals and the buckets of all calendars that were added."""
        return np.array(self._intervals, INTERVAL), np.concatenate(self._buckets)
