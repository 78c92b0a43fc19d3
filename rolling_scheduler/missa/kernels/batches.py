"""Batches. The first operation of a batch in the list sets its times, and later ones join it if they fit.

So the list order defines the batches, and a batch waits for a late part that is listed first. Only an option with
`extends_batch` can make a batch longer, and it must directly follow the batch's first operations in the list.
"""

from rolling_scheduler.missa.kernels.compiler import inlined, to_int64
from rolling_scheduler.missa.kernels.layout import NONE, Indices, Tables, Timetable
from rolling_scheduler.missa.kernels.links import compute_ready_time
from rolling_scheduler.missa.kernels.resources import BEGIN, DURATION, KIND, LOAD, START, Occupancy


@inlined
def get_batch_kind(tables: Tables, occupancy: Occupancy, op: int, option: int) -> int:
    """Returns a number that is equal for operations which may share a batch: those of one family and one crew."""
    crew = to_int64(occupancy.resources.demands[tables.options[option].demand].crew)
    return (crew << 32) + to_int64(tables.operations[op].family) + 1


@inlined
def fits_batch(tables: Tables, occupancy: Occupancy, op: int, option: int, ready: int) -> bool:
    """Returns whether `op` can join the last batch on the machine of `option` without delaying or extending it."""
    machine = tables.machines[tables.options[option].machine]
    slots = occupancy.slots
    first_slot = machine.batch_slot
    return bool(
        first_slot != NONE
        and ready <= slots[first_slot + START].free
        and tables.options[option].duration <= slots[first_slot + DURATION].free
        and slots[first_slot + KIND].free == get_batch_kind(tables, occupancy, op, option)
        and slots[first_slot + LOAD].free + occupancy.resources.flows.operations[op].size <= machine.batch_capacity
    )


@inlined
def book_batch(tables: Tables, occupancy: Occupancy, op: int, option: int, start: int) -> None:
    """Adds `op` to the last batch of its machine, or opens a new batch at `start`, as its timing has decided."""
    first_slot = tables.machines[tables.options[option].machine].batch_slot
    if first_slot != NONE:
        slots = occupancy.slots
        result = occupancy.result[0]
        if not result.joins_batch:
            slots[first_slot + START].free = start
            slots[first_slot + START].op = op
            slots[first_slot + BEGIN].free = result.begin
            slots[first_slot + DURATION].free = result.duration
            slots[first_slot + LOAD].free = 0
            slots[first_slot + KIND].free = get_batch_kind(tables, occupancy, op, option)
        slots[first_slot + LOAD].free += occupancy.resources.flows.operations[op].size


@inlined
def has_predecessor_in(tables: Tables, order: Indices, op: int, first_position: int, end_position: int) -> bool:
    """Returns whether a predecessor of `op` is in `order[first_position:end_position]`."""
    operation = tables.operations[op]
    for index in range(operation.first_link, operation.first_link + operation.link_count):
        for position in range(first_position, end_position):
            if tables.links[index].predecessor == order[position]:
                return True
    return False


@inlined
def set_batch_bounds(
    tables: Tables, occupancy: Occupancy | None, timetable: Timetable, position: int, option: int
) -> None:
    """Records the duration and ready time that the operations which extend a batch opened at `position` require."""
    if occupancy is not None:
        result = occupancy.result[0]
        result.batch_duration = result.batch_ready = 0
        machine = tables.options[option].machine
        if tables.machines[machine].batch_slot == NONE:
            return
        flows = occupancy.resources.flows.operations
        order = timetable.order
        load = flows[order[position]].size
        kind = get_batch_kind(tables, occupancy, to_int64(order[position]), option)
        for next_position in range(position + 1, len(order)):
            op = to_int64(order[next_position])
            next_option = to_int64(timetable.option[op])
            if next_option == NONE or not tables.options[next_option].extends_batch:
                return
            load += flows[op].size
            if (
                tables.options[next_option].machine != machine
                or load > tables.machines[machine].batch_capacity
                or get_batch_kind(tables, occupancy, op, next_option) != kind
                or has_predecessor_in(tables, order, op, position, next_position)
            ):
                return
            result.batch_duration = max(result.batch_duration, tables.options[next_option].duration)
            result.batch_ready = max(result.batch_ready, compute_ready_time(tables, timetable.end, op, True))
