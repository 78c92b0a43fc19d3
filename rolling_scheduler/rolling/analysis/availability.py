"""The intervals in which a plan leaves an operator or a tool no spare capacity."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise

from rolling_scheduler.model.calendars import Interval, OpenTime, merge_intervals
from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.plan import ScheduledOperation
from rolling_scheduler.model.shop import Shop

_Reservation = tuple[int, int, float]  # start, end and amount


def split_intervals(intervals: Iterable[Interval], mask: Sequence[Interval]) -> tuple[list[Interval], list[Interval]]:
    """Returns the parts of `intervals` inside the sorted `mask`, and the parts outside it."""
    inside = []
    outside = []
    for begin, end in intervals:
        index = bisect_right(mask, begin, key=lambda mask_interval: mask_interval[1])
        while index < len(mask) and mask[index][0] < end:
            first = max(begin, mask[index][0])
            last = min(end, mask[index][1])
            outside.append((begin, first))
            inside.append((first, last))
            begin = last
            index = index + 1
        outside.append((begin, end))
    return [interval for interval in inside if interval[0] < interval[1]], [
        interval for interval in outside if interval[0] < interval[1]
    ]


def sum_durations(intervals: Iterable[Interval]) -> int:
    """Returns the total seconds of `intervals`."""
    return sum(end - begin for begin, end in intervals)


def split_by_hours(intervals: Sequence[Interval], hours: OpenTime) -> tuple[list[Interval], list[Interval]]:
    """Returns the parts of the sorted `intervals` in which `hours` is open, and those in which it is closed."""
    return (
        split_intervals(intervals, hours.list_intervals(intervals[0][0], intervals[-1][1])) if intervals else ([], [])
    )


class Availability:
    """Splits intervals by whether an operator or a tool is available in a plan."""

    def __init__(self, shop: Shop, rows: Iterable[ScheduledOperation]) -> None:
        self._shop = shop
        self._reservations: dict[tuple[str, str], list[_Reservation]] = defaultdict(list)
        self._overload_cache: dict[tuple[str, str, float], list[Interval]] = {}
        for name, tool in shop.tools.items():
            self._reservations["tool", name] += [(-NEVER, return_time, 1) for return_time in tool.broken]
        for row in rows:
            for assignment in row.crew:
                self._reservations["operator", assignment.operator].append(
                    (assignment.start, assignment.end, assignment.share)
                )
            for name in row.tools:
                self._reservations["tool", name].append(
                    (row.start if row.setup_start is None else row.setup_start, row.end, 1)
                )

    def split_by_operator(self, name: str, share: float, intervals: list[Interval]) -> tuple[int, list[Interval]]:
        """Returns the seconds of `intervals` in which operator `name` lacks `share`, and the other intervals."""
        open_intervals = (
            split_by_hours(intervals, self._shop.operator_hours[name])[0] if name in self._shop.operator_hours else []
        )
        free = split_intervals(open_intervals, self._find_intervals_above("operator", name, 1 - share))[1]
        return sum_durations(intervals) - sum_durations(free), free

    def split_by_tool(self, name: str, intervals: list[Interval]) -> tuple[int, list[Interval]]:
        """Returns the seconds of `intervals` in which no copy of tool `name` is free, and the other intervals."""
        if (tool := self._shop.tools.get(name)) is None:
            return 0, intervals
        open_intervals = split_by_hours(intervals, self._shop.get_open_time(tool))[0]
        free = split_intervals(open_intervals, self._find_intervals_above("tool", name, tool.count - 1))[1]
        return sum_durations(intervals) - sum_durations(free), free

    def _find_intervals_above(self, kind: str, name: str, threshold: float) -> list[Interval]:
        if (kind, name, threshold) not in self._overload_cache:
            reservations = self._reservations[kind, name]
            changes = sorted(
                change for begin, end, amount in reservations for change in ((begin, amount), (end, -amount))
            )
            pieces = zip(pairwise(at for at, _ in changes), accumulate(amount for _, amount in changes), strict=False)
            self._overload_cache[kind, name, threshold] = merge_intervals(
                interval for interval, usage in pieces if usage > threshold + 1e-6
            )
        return self._overload_cache[kind, name, threshold]
