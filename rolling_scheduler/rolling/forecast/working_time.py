"""A clock that advances only while the shop is open, so that a weekend counts as neither slack nor arrival gap."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from rolling_scheduler.missa.kernels.layout import FOREVER, Reals, define_record
from rolling_scheduler.model.calendars import get_open_time
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.shop import Shop

_INTERVAL = define_record(begin="i8", end="i8", before="i8")  # `before` is the working time at `begin`


class WorkingTime:
    """Uses the calendar that most of the steps of `jobs` follow. Both kinds of time are seconds from `now`."""

    def __init__(self, shop: Shop, jobs: Iterable[Job], now: int, since: int, horizon: int) -> None:
        machines = Counter(name for job in jobs for op in job.operations for name in op.options)
        uses = Counter[str | None]()
        for name in sorted(machines.keys() & shop.machines.keys()):
            uses[shop.machines[name].calendar] += machines[name]
        hours = get_open_time(shop.calendars.get(max(uses, key=uses.__getitem__, default=None) or ""), shop.clock, ())
        end = now + horizon
        intervals = [(since, end)] if hours.is_finite else hours.list_intervals(since, end)
        edges = np.array([*((max(since, begin), until) for begin, until in intervals), (end, now + FOREVER)]) - now
        self.intervals = np.zeros(len(edges), _INTERVAL)
        self.intervals["begin"], self.intervals["end"] = edges.T
        self.intervals["before"][1:] = np.cumsum(np.diff(edges[:-1]))
        self.intervals["before"] -= int(self.to_working_time(0))

    def to_working_time(self, timestamps: ArrayLike) -> Reals:
        """Converts elapsed `timestamps` to working time."""
        matching_intervals = self.intervals[np.searchsorted(self.intervals["end"][:-1], timestamps)]
        working_times: Reals = matching_intervals["before"] + np.maximum(0.0, timestamps - matching_intervals["begin"])
        return working_times

    def to_elapsed_time(self, working_times: ArrayLike) -> Reals:
        """Converts `working_times` to the latest elapsed times that correspond to them."""
        matching_intervals = self.intervals[np.searchsorted(self.intervals["before"][1:], working_times, "right")]
        timestamps: Reals = matching_intervals["begin"] + (working_times - matching_intervals["before"])
        return timestamps
