"""A resource's open time through changes of calendar, so that work done under old hours is not counted by the new."""

from collections.abc import Sequence
from typing import NamedTuple

from rolling_scheduler.model.calendars import Interval, OpenTime


class Hours(NamedTuple):
    """A machine's or an operator's present open time, and the ones that it had before."""

    past: Sequence[tuple[int, OpenTime]]  # each with the time until which it held, oldest first
    present: OpenTime

    def count_open_seconds(self, begin: int, end: int) -> int:
        """Returns the open seconds between `begin` and `end`."""
        total = 0
        for until, hours in self.past:
            if begin < until:
                total += hours.count_open_seconds(begin, min(end, until))
                begin = until
        return total + self.present.count_open_seconds(begin, end)

    def compute_end(self, begin: int, work: int) -> int:
        """Returns the end of `work` seconds that may start at `begin`."""
        for until, hours in self.past:
            if begin < until:
                if (end := hours.compute_end(begin, work)) <= until:
                    return end
                work -= hours.count_open_seconds(begin, until)
                begin = until
        return self.present.compute_end(begin, work)

    def find_open_interval(self, timestamp: int) -> Interval:
        """Returns the first open time at or after `timestamp`, and the end of its open interval."""
        for until, hours in self.past:
            if timestamp < until:
                begin, end = hours.find_open_interval(timestamp)
                if begin < until:
                    return begin, min(end, until)
                timestamp = until
        return self.present.find_open_interval(timestamp)
