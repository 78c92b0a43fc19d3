"""A clock that advances only while the shop can work.

In calendar time, a delay of five minutes looks like eight hours if it crosses a night. Estimates of what a delay will
cost are therefore made in working time.
"""

import numpy as np

from rolling_scheduler.missa.kernels.clock import WorkingClock
from rolling_scheduler.missa.kernels.layout import NONE, Reals, Records, Tables
from rolling_scheduler.missa.kernels.resources import Resources
from rolling_scheduler.model.clock import NEVER

MAX_SAMPLE_COUNT = 1 << 15
MAX_CALENDAR_COUNT = 16  # the most used calendars, which stand for all
MIN_RATE = 0.02  # of the clock while everything is closed, so that no delay is free


def _compute_open_seconds(tables: Tables, first_bucket: int) -> tuple[Reals, Reals]:
    """Returns the interval edges of the calendar at `first_bucket`, and its cumulative open seconds at each."""
    edges = np.array([0.0, NEVER])
    if first_bucket != NONE:
        intervals = tables.intervals[tables.buckets[first_bucket] :]
        intervals = intervals[: int(np.argmax(intervals["begin"] >= NEVER)) + 1]
        intervals = intervals[intervals["end"] > 0]
        edges = np.clip(np.column_stack([intervals["begin"], intervals["end"]]).ravel(), 0, NEVER).astype(float)
    return edges, np.append(0, np.cumsum(np.diff(edges) * (np.arange(1, len(edges)) % 2)))


def find_time_after_work(tables: Tables, seconds: float) -> float:
    """Returns the time by which the median machine has been open for `seconds`, or closes for good."""
    first_buckets, calendar = np.unique(
        tables.machines["first_bucket"][~tables.machines["outside"]], return_inverse=True
    )
    timestamps = []
    for first_bucket in first_buckets:
        edges, open_seconds = _compute_open_seconds(tables, first_bucket)
        reachable = min(seconds, open_seconds[-1])
        edge = max(1, int(np.searchsorted(open_seconds, reachable)))
        timestamps.append(edges[edge] - open_seconds[edge] + reachable)
    return max(seconds, float(np.median(np.array(timestamps)[calendar]))) if timestamps else seconds


def _compute_open_share(tables: Tables, resources: Records, timestamps: Reals) -> Reals:
    """Returns the share of the `resources` that is open between consecutive `timestamps`, relative to its maximum."""
    first_buckets, counts = np.unique(resources["first_bucket"], return_counts=True)
    total = np.zeros(len(timestamps) - 1)
    for index in np.argsort(-counts, kind="stable")[:MAX_CALENDAR_COUNT]:
        total += counts[index] * np.diff(np.interp(timestamps, *_compute_open_seconds(tables, first_buckets[index])))
    return total / total.max() if total.any() else np.ones(len(total))


def build_working_clock(tables: Tables, resources: Resources | None, horizon: int) -> WorkingClock:
    """Samples the clock up to `horizon`.

    Its mean rate is 1, so a second on it costs as much lateness as a calendar second does on average.
    """
    if not len(tables.intervals):
        return WorkingClock(np.zeros(0), 0, 1.0)
    bits = int(max(tables.mean_duration / 4, horizon / MAX_SAMPLE_COUNT, 1)).bit_length()
    timestamps = (np.arange((horizon >> bits) + 2) << bits).astype(float)
    rate = _compute_open_share(tables, tables.machines[~tables.machines["outside"]], timestamps)
    if resources is not None:
        operators = resources.members[np.unique(resources.candidates["member"])]
        rate = np.minimum(rate, _compute_open_share(tables, operators, timestamps))
    rate = np.maximum(rate, MIN_RATE)
    rate /= rate.mean()
    return WorkingClock(np.append(0, np.cumsum(rate)) * (1 << bits), bits, float(rate.max()))


def convert_to_working_time(clock: WorkingClock, timestamps: Records) -> Reals:
    """Returns the readings of `clock` at `timestamps`. Outside its samples it runs at its mean rate."""
    return _interpolate(timestamps, np.arange(len(clock.readings)) << clock.bits, clock.readings)


def convert_to_calendar_time(clock: WorkingClock, readings: Reals) -> Reals:
    """The inverse of `convert_to_working_time`."""
    return _interpolate(readings, clock.readings, np.arange(len(clock.readings)) << clock.bits)


def _interpolate(values: Records, inputs: Records, outputs: Records) -> Reals:
    if not len(inputs):
        return values.astype(float)
    result: Reals = np.interp(values, inputs, outputs) + np.minimum(values, 0) + np.maximum(values - inputs[-1], 0)
    return result
