"""Allocates the state of the dispatching rule, in one block of memory that a beam search can copy."""

from collections.abc import Sequence

import numpy as np

from rolling_scheduler.missa.kernels.dispatching import ENTRY, GUIDE, PROGRESS, QUEUE, RULE, STATION, TOTALS, Dispatcher
from rolling_scheduler.missa.kernels.layout import NONE, Indices, Records, Seconds, Tables, Timetable
from rolling_scheduler.missa.kernels.resources import Occupancy, Resources
from rolling_scheduler.missa.tables.profile import ShopProfile


def _pack_arrays(arrays: Sequence[Records]) -> tuple[Seconds, list[Records]]:
    """Returns one block of memory, and a copy of each of the `arrays` that is a view of it."""
    word_counts = [-(-array.nbytes // 8) for array in arrays]
    block = np.zeros(sum(word_counts), np.int64)
    views = []
    for array, words in zip(arrays, np.split(block, np.cumsum(word_counts)[:-1]), strict=True):
        views.append(words.view(np.uint8)[: array.nbytes].view(array.dtype))
        views[-1][:] = array
    return block, views


def _assign_pools(tables: Tables, profile: ShopProfile) -> tuple[Indices, Indices]:
    """Returns each operation's pool queue or NONE, and for each queue the option range of one of its operations."""
    pools = np.full(len(tables.operations), NONE, np.int32)
    option_ranges = [(0, 0)] * len(tables.machines)
    queue_of: dict[bytes, int] = {}
    machines = tables.options["machine"].copy()
    pooled = np.flatnonzero(profile.is_pooled)
    for op, (first, count) in zip(
        pooled, tables.operations[["first_option", "option_count"]][pooled].tolist(), strict=True
    ):
        pools[op] = queue_of.setdefault(machines[first : first + count].tobytes(), len(option_ranges))
        if pools[op] == len(option_ranges):
            option_ranges.append((first, count))
    return pools, np.array(option_ranges, np.int32).ravel()


def build_dispatcher(
    tables: Tables, resources: Resources | None, profile: ShopProfile
) -> tuple[Seconds, Dispatcher, Occupancy | None]:
    """Returns a dispatcher and its occupancy, after the block of memory that holds all their mutable state."""
    operation_count = len(tables.operations)
    guides = np.zeros(operation_count, GUIDE)
    guides["pool"], pool_options = _assign_pools(tables, profile)
    guides["has_penalties"] = np.maximum.reduceat(tables.options["penalty"], tables.operations["first_option"]) > 0
    queues = np.zeros(len(pool_options) // 2, QUEUE)
    unpooled_options = np.repeat(~profile.is_pooled, tables.operations["option_count"])
    queue_of_entry = np.append(tables.options["machine"][unpooled_options], guides["pool"][profile.is_pooled])
    capacities = np.bincount(queue_of_entry, minlength=len(queues))
    queues["first_entry"] = np.cumsum(capacities) - capacities
    timetable = Timetable.allocate(operation_count)
    occupancy = resources and Occupancy.allocate(resources)
    arrays: list[Records] = [
        timetable.order,
        timetable.option,
        timetable.end,
        np.zeros(capacities.sum(), ENTRY),
        queues,
        np.zeros(len(queues), np.int64),
        np.zeros(len(tables.machines), STATION),
        np.zeros(operation_count, PROGRESS),
        np.zeros(1, TOTALS),
    ]
    if occupancy:
        arrays += [occupancy.slots, occupancy.bookings[: operation_count * occupancy.resources.flows.is_used]]
    block, (order, option, end, entries, queues, wakeups, stations, progress, totals, *rest) = _pack_arrays(arrays)
    dispatcher = Dispatcher(
        timetable=timetable._replace(order=order, option=option, end=end),
        entries=entries,
        queues=queues,
        wakeups=wakeups,
        stations=stations,
        progress=progress,
        totals=totals,
        guides=guides,
        pool_options=pool_options,
        rule=np.zeros(1, RULE),
        relative_prices=np.ones(len(tables.machines)),
        clock=profile.clock,
    )
    return block, dispatcher, occupancy and occupancy._replace(slots=rest[0], bookings=rest[1])
