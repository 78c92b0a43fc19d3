"""Draws the arrival times of jobs.

Each pattern is a factor on the rate. The gaps are drawn for a rate of 1 and then scaled, so the same jobs arrive in the
same sequence at any load.
"""

import math
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import count
from random import Random
from statistics import fmean

from rolling_scheduler.model.clock import DAY, TIME_RANGE, Clock
from simulation.scenarios.forms import ArrivalSpec, Bursts, Surge
from simulation.scenarios.random_streams import StreamFactory

RateFactor = Iterator[tuple[float, float]]  # piecewise constant: each piece's end time and value

RAMP_STEPS = 200
HORIZON = TIME_RANGE // 10
_MONDAY_CLOCK = Clock(4 * DAY)  # for a shop without dates


def draw_arrival_times(
    spec: ArrivalSpec, rate: float, length: float, clock: Clock, streams: StreamFactory
) -> Iterator[float]:
    """Yields arrival times up to `length`. `rate` is the mean jobs per second, before any ramp or surge."""
    factors = [iter([(math.inf, rate / spec.batch)])]
    if spec.bursts:
        factors.append(_draw_burst_factors(spec.bursts, streams("bursts")))
    if spec.daily or spec.weekly:
        factors.append(
            _list_weekly_factors(
                spec.daily or [1], spec.weekly or [1] * 7, _MONDAY_CLOCK if clock.origin is None else clock
            )
        )
    if spec.ramp != 1:
        factors.append(_list_ramp_factors(spec.ramp, length))
    if spec.surge:
        factors.append(_list_surge_factors(spec.surge))
    batches = streams("batches")
    for at in _draw_poisson_times(factors, min(length, HORIZON), streams("gaps")):
        yield at
        while batches.random() > 1 / spec.batch:
            yield at


def _draw_poisson_times(factors: list[RateFactor], end: float, rng: Random) -> Iterator[float]:
    now = 0.0
    gap = rng.expovariate(1)
    current = [next(factor) for factor in factors]
    while now < end:
        for index, factor in enumerate(factors):
            while current[index][0] <= now:
                current[index] = next(factor)
        until = min(end, *(until for until, _ in current))
        rate = math.prod(value for _, value in current)
        while gap < rate * (until - now):
            now = now + gap / rate
            gap = rng.expovariate(1)
            yield now
        now, gap = until, gap - rate * (until - now)


def _draw_burst_factors(bursts: Bursts, rng: Random) -> RateFactor:
    peak = (bursts.on + bursts.off) / (bursts.on + bursts.quiet * bursts.off)
    now = 0.0
    is_burst = rng.random() < bursts.on / (bursts.on + bursts.off)
    while True:
        now += rng.expovariate(1 / (bursts.on if is_burst else bursts.off))
        yield now, peak if is_burst else peak * bursts.quiet
        is_burst = not is_burst


def _list_weekly_factors(daily: list[float], weekly: list[float], clock: Clock) -> RateFactor:
    mean = fmean(daily) * fmean(weekly)
    first = datetime.combine(clock.to_datetime(0).date(), time(), clock.zone)
    for midnight in (first + timedelta(days=days) for days in count()):
        for part, weight in enumerate(daily, 1):
            yield (
                clock.to_seconds(midnight + timedelta(days=part / len(daily))),
                weight * weekly[midnight.weekday()] / mean,
            )


def _list_ramp_factors(ramp: float, length: float) -> RateFactor:
    for step in count(1):
        yield length * step / RAMP_STEPS, 1 + (ramp - 1) * (step - 0.5) / RAMP_STEPS


def _list_surge_factors(surge: Surge) -> RateFactor:
    return iter([(surge.at, 1), (surge.at + surge.lasts, surge.factor), (math.inf, 1)])
