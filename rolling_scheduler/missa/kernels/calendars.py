"""Calendar and setup arithmetic. No function's cost grows with the horizon."""

from typing import Any

from rolling_scheduler.missa.kernels.compiler import inlined
from rolling_scheduler.missa.kernels.layout import FOREVER, NONE, Tables


@inlined
def get_setup_time(tables: Any, machine: int, from_family: int, to_family: int) -> int:
    """Returns the seconds that `machine` needs to change from `from_family` to `to_family`."""
    if min(from_family, to_family) == NONE or from_family == to_family:
        return 0
    if max(from_family, to_family) < tables.setups.shape[1]:
        return int(tables.setups[machine, from_family, to_family])
    return int(tables.machines[machine].setup)


@inlined
def get_family_after(tables: Tables, op: int, machine_family: int) -> int:
    """Returns the family of a machine that was set up for `machine_family` and then processed `op`."""
    family: int = tables.operations[op].family
    return machine_family if family == NONE else family


@inlined
def _find_interval_index(tables: Tables, calendar: Any, timestamp: int) -> int:
    """Returns the index of the first interval of `calendar` that ends at or after `timestamp`."""
    index = int(tables.buckets[min(calendar.first_bucket + (timestamp >> calendar.bucket_bits), calendar.last_bucket)])
    while tables.intervals[index].end < timestamp:
        index += 1
    return index


@inlined
def find_open_interval(tables: Tables, calendar: Any, timestamp: int) -> tuple[int, int]:
    """Returns the first time from `timestamp` on at which `calendar` is open, and the end of that interval."""
    if calendar.first_bucket == NONE:
        return timestamp, FOREVER
    interval = tables.intervals[_find_interval_index(tables, calendar, timestamp + 1)]
    return max(timestamp, interval.begin), interval.end


@inlined
def fit_to_calendar(tables: Tables, machine: int, ready: int, duration: int, unbroken: bool) -> tuple[int, int]:
    """Returns the earliest start and end of `duration` seconds of work from `ready` on, by the calendar alone."""
    if tables.machines[machine].first_bucket == NONE:
        return ready, ready + duration
    intervals = tables.intervals
    index = _find_interval_index(tables, tables.machines[machine], ready + (duration > 0))
    start = max(ready, intervals[index].begin)
    while unbroken and start + duration > intervals[index].end:
        index += 1
        start = intervals[index].begin
    end = start + duration
    while end > intervals[index].end:
        end += intervals[index + 1].begin - intervals[index].end
        index += 1
    return start, end


@inlined
def compute_setup_end(tables: Tables, machine: int, free: int, from_family: int, to_family: int) -> int:
    """Returns the end of an unattended setup that can begin at `free`, or `free` if none is needed."""
    setup = get_setup_time(tables, machine, from_family, to_family)
    return fit_to_calendar(tables, machine, free, setup, False)[1] if setup else free


@inlined
def count_open_seconds(tables: Tables, machine: int, begin: int, end: int) -> int:
    """Returns the seconds from `begin` to `end` in which `machine` is open."""
    if end <= begin or tables.machines[machine].first_bucket == NONE:
        return max(0, end - begin)
    total = 0
    index = _find_interval_index(tables, tables.machines[machine], begin)
    while tables.intervals[index].begin < end:
        total += min(tables.intervals[index].end, end) - max(tables.intervals[index].begin, begin)
        if tables.intervals[index].end >= end:
            break
        index += 1
    return total


@inlined
def count_busy_seconds(tables: Tables, machine: int, start: int, end: int, duration: int) -> int:
    """Returns the seconds of an unattended operation's `duration` that fall in the coming cycle."""
    if end <= tables.cycle:
        return duration
    if start >= tables.cycle or end - start == duration:
        return max(0, tables.cycle - start)
    return count_open_seconds(tables, machine, start, tables.cycle)
