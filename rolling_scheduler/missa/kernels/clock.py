"""Reads the working clock of tables/working_clock.py."""

from typing import NamedTuple

from rolling_scheduler.missa.kernels.compiler import inlined
from rolling_scheduler.missa.kernels.layout import Reals
from rolling_scheduler.missa.kernels.references import by_reference


@by_reference
class WorkingClock(NamedTuple):
    """A piecewise linear map from calendar time to working time, with a mean slope of 1."""

    readings: Reals  # at multiples of 2**bits seconds; empty in a shop that never closes
    bits: int
    rate: float  # its slope while everything is open


@inlined
def read_clock(clock: WorkingClock, timestamp: int) -> float:
    """Returns the working time at `timestamp`. Beyond the last reading it extrapolates."""
    readings = clock.readings
    if not len(readings):
        return float(timestamp)
    index = min(timestamp >> clock.bits, len(readings) - 2)
    fraction = (timestamp - (index << clock.bits)) / (1 << clock.bits)
    return float(readings[index] + (readings[index + 1] - readings[index]) * fraction)
