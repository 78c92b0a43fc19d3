"""Active decoding: in list order, each operation takes the first gap on its machine that fits."""

from typing import NamedTuple

import numpy as np

from rolling_scheduler.missa.kernels.calendars import compute_setup_end, get_family_after
from rolling_scheduler.missa.kernels.compiler import inlined, kernel, to_int64
from rolling_scheduler.missa.kernels.layout import FOREVER, NONE, Indices, Records, Tables, Timetable, define_record
from rolling_scheduler.missa.kernels.links import compute_ready_time
from rolling_scheduler.missa.kernels.references import by_reference
from rolling_scheduler.missa.kernels.timing import time_operation
from rolling_scheduler.model.clock import NEVER

_ENTRY = define_record(start="i8", end="i8", family="i4", family_after="i4")
_SEQUENCE = define_record(first="i4", last="i4", floor="i4")  # no order-preserving operation precedes `floor`


@by_reference
class Decoder(NamedTuple):
    """Buffers for decoding. Each machine has a sequence of entries, the first of which stands for its fixed work."""

    entries: Records
    sequences: Records
    machines: Records  # for a shop with resources, which is decoded by `time_solution`
    timetable: Timetable  # its `order` is the order of insertion, not of time

    @classmethod
    def allocate(cls, tables: Tables, has_resources: bool = False) -> "Decoder":
        """Returns buffers for `tables`."""
        capacities = np.bincount(tables.options["machine"], minlength=len(tables.machines)) + 1
        sequences = np.zeros(len(capacities), _SEQUENCE)
        sequences["first"] = np.cumsum(capacities) - capacities
        timetable = Timetable.allocate(len(tables.operations), has_resources)
        return cls(np.zeros(capacities.sum(), _ENTRY), sequences, tables.machines.copy(), timetable)


@inlined
def _leaves_setup_time(tables: Tables, decoder: Decoder, machine: int, previous: int, end: int, family: int) -> bool:
    """Returns whether the first entry after `previous` that has a family can still be set up from `end` on."""
    for index in range(previous + 1, decoder.sequences[machine].last + 1):
        entry = decoder.entries[index]
        if entry.family != NONE:
            return bool(compute_setup_end(tables, machine, end, family, to_int64(entry.family)) <= entry.start)
        end = entry.end
    return True


@inlined
def _find_gap(tables: Tables, decoder: Decoder, op: int, option: int, ready: int, floor: int) -> tuple[int, int, int]:
    """Returns the first entry from `floor` on after which `op` fits, with its start and end there."""
    machine = to_int64(tables.options[option].machine)
    duration = tables.options[option].duration
    entries = decoder.entries
    previous = last = to_int64(decoder.sequences[machine].last)
    while previous > floor and entries[previous].start >= ready + duration:
        previous -= 1
    while True:
        free = entries[previous].end
        family = to_int64(entries[previous].family_after)
        if previous == last or max(ready, free) + duration <= entries[previous + 1].start:
            start, end = time_operation(tables, None, op, option, ready, free, family)
            # Of two operations with no duration, the one that is inserted later comes later.
            if previous == last or (
                end <= entries[previous + 1].start
                and start < entries[previous + 1].end
                and _leaves_setup_time(tables, decoder, machine, previous, end, get_family_after(tables, op, family))
            ):
                return previous, start, end
        previous += 1


@inlined
def _insert_entry(decoder: Decoder, machine: int, previous: int, start: int, end: int, family: int) -> None:
    entries = decoder.entries
    sequence = decoder.sequences[machine]
    sequence.last += 1
    sequence.floor += sequence.floor > previous
    for index in range(sequence.last, previous + 1, -1):
        entries[index] = entries[index - 1]
    entry = entries[previous + 1]
    entry.start = start
    entry.end = end
    entry.family = family
    entry.family_after = entries[previous].family_after if family == NONE else family
    index = previous + 2
    while family != NONE and index <= sequence.last and entries[index].family == NONE:
        entries[index].family_after = family
        index += 1


@inlined
def _reset_sequences(tables: Tables, decoder: Decoder) -> None:
    for machine in range(len(tables.machines)):
        sequence = decoder.sequences[machine]
        sequence.last = sequence.floor = sequence.first
        decoder.entries[sequence.first].end = tables.machines[machine].free
        decoder.entries[sequence.first].family_after = tables.machines[machine].family


@inlined
def _time_pinned(tables: Tables, op: int, ready: int) -> tuple[int, int]:
    option = to_int64(tables.operations[op].first_option)
    return time_operation(tables, None, op, option, ready, to_int64(0), to_int64(NONE))


@kernel
def decode_active(tables: Tables, decoder: Decoder, order: Indices, choice: Indices, preserved_count: int) -> None:
    """Fills `decoder.timetable` by inserting the operations in `order`, which must be topological.

    `choice` has each operation's index among its own options, or NONE for the one that ends first. The first
    `preserved_count` operations keep their relative order on each machine.
    """
    _reset_sequences(tables, decoder)
    for op in tables.pinned:
        machine = to_int64(tables.options[tables.operations[op].first_option].machine)
        start, end = _time_pinned(tables, to_int64(op), to_int64(0))
        last = to_int64(decoder.sequences[machine].last)
        _insert_entry(decoder, machine, last, start, end, to_int64(tables.operations[op].family))
    timetable = decoder.timetable
    for position in range(len(order)):
        op = to_int64(order[position])
        operation = tables.operations[op]
        ready = compute_ready_time(tables, timetable.end, op)
        option = to_int64(operation.first_option + max(0, choice[op]))
        if operation.pin != NONE:
            start, end = _time_pinned(tables, op, ready)
        else:
            previous = start = end = to_int64(FOREVER)
            for candidate in range(option, option + (operation.option_count if choice[op] == NONE else 1)):
                sequence = decoder.sequences[tables.options[candidate].machine]
                floor = to_int64(sequence.floor if position < preserved_count else sequence.first)
                gap = _find_gap(tables, decoder, op, candidate, ready, floor)
                if gap[2] < end:
                    option = candidate
                    previous, start, end = gap
            machine = to_int64(tables.options[option].machine)
            _insert_entry(decoder, machine, previous, start, end, to_int64(operation.family))
            if position < preserved_count and end < NEVER:  # an infeasible operation must not delay the others
                decoder.sequences[machine].floor = previous + 1
        timetable.order[position] = op
        timetable.option[op] = option
        timetable.start[op] = start
        timetable.end[op] = end


@kernel
def decode_plain(tables: Tables, decoder: Decoder, order: Indices, choice: Indices) -> None:
    """Does what `decode_active` does in half the time, if `tables.is_plain` and no `choice` is NONE."""
    _reset_sequences(tables, decoder)
    entries = decoder.entries
    timetable = decoder.timetable
    for position in range(len(order)):
        op = to_int64(order[position])
        option = to_int64(tables.operations[op].first_option + choice[op])
        duration = tables.options[option].duration
        sequence = decoder.sequences[tables.options[option].machine]
        ready = compute_ready_time(tables, timetable.end, op)
        previous = index = to_int64(sequence.last)
        while index > sequence.first and entries[index].start >= ready + duration:
            free = max(ready, entries[index - 1].end)
            previous = (
                index - 1 if (free + duration <= entries[index].start) & (free < entries[index].end) else previous
            )
            index -= 1
        for index in range(sequence.last, previous, -1):
            entries[index + 1] = entries[index]
        sequence.last += 1
        start, end = time_operation(tables, None, op, option, ready, entries[previous].end, to_int64(NONE))
        entries[previous + 1].start = timetable.start[op] = start
        entries[previous + 1].end = timetable.end[op] = end
        timetable.order[position] = op
        timetable.option[op] = option
