"""Routing constraints in a list of operations: setup groups, shared and reserved stations, and maximum waits.

An operation that starts too long after its predecessor raises that predecessor's *delay*, a lower bound on its start,
and the list is timed again from there. If the order of the list makes that futile, or puts another job on a reserved
station, the operation is marked in `Timetable.violations`.
"""

from rolling_scheduler.missa.kernels.calendars import count_open_seconds, fit_to_calendar, get_family_after
from rolling_scheduler.missa.kernels.compiler import inlined, subroutine, to_int64
from rolling_scheduler.missa.kernels.layout import FOREVER, NONE, Indices, Records, Tables, Timetable
from rolling_scheduler.missa.kernels.resources import LAST, RESERVATION, SET_UP, STATION_SLOT_COUNT, Occupancy
from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.timing import MAX_DELAY_COUNT


@inlined
def get_station_slot(occupancy: Occupancy, machine: int) -> int:
    """Returns the first of the slots that hold the state of `machine`."""
    return occupancy.resources.routing.first_slot + STATION_SLOT_COUNT * machine


@inlined
def is_set_up_for(tables: Tables, occupancy: Occupancy, option: int) -> bool:
    """Returns whether the last operation on the machine of `option` was of the setup group of `option`."""
    group = occupancy.resources.demands[tables.options[option].demand].setup_group
    machine = to_int64(tables.options[option].machine)
    return bool(group != NONE and group == occupancy.slots[get_station_slot(occupancy, machine) + SET_UP].op)


@inlined
def get_required_machine(tables: Tables, occupancy: Occupancy, options: Indices, op: int) -> int:
    """Returns the machine that `op` must share with an earlier operation, whose option is in `options`; or NONE."""
    anchor = occupancy.resources.routing.operations[op].anchor
    return to_int64(NONE if anchor == NONE else tables.options[options[anchor]].machine)


@inlined
def match_anchor(tables: Tables, occupancy: Occupancy, options: Indices, op: int) -> None:
    """Changes the option of `op` in `options` to the shortest on its required machine, unless it is on that."""
    machine = get_required_machine(tables, occupancy, options, op)
    if machine != NONE and options[op] != NONE and tables.options[options[op]].machine != machine:
        operation = tables.operations[op]
        for option in range(operation.first_option + operation.option_count - 1, operation.first_option - 1, -1):
            if tables.options[option].machine == machine:
                options[op] = option


@inlined
def find_reservation(tables: Tables, occupancy: Occupancy, op: int, machine: int) -> int:
    """Returns the operation that has reserved `machine` against `op`, or NONE. A pin outranks work that has begun."""
    reservation = occupancy.slots[get_station_slot(occupancy, machine) + RESERVATION]
    operation = tables.operations[op]
    if not reservation.free or tables.operations[reservation.op].job == operation.job:
        return NONE
    is_overridden = operation.pin != NONE and occupancy.resources.routing.operations[reservation.op].is_resumed
    return to_int64(NONE if is_overridden else reservation.op)


@inlined
def find_violation(tables: Tables, occupancy: Occupancy, options: Indices, op: int, machine: int) -> int:
    """Returns the operation whose constraint is violated if `op` is booked on `machine` next, or NONE."""
    required_machine = get_required_machine(tables, occupancy, options, op)
    if (required_machine != NONE and required_machine != machine) or occupancy.delays[op].is_waived:
        return op
    return find_reservation(tables, occupancy, op, machine)


@inlined
def book_station(tables: Tables, occupancy: Occupancy, op: int, option: int, end: int) -> None:
    """Records the state in which `op` leaves the machine of `option` at `end`."""
    machine = to_int64(tables.options[option].machine)
    first_slot = get_station_slot(occupancy, machine)
    slots = occupancy.slots
    slots[first_slot + LAST].free = end
    slots[first_slot + LAST].op = op
    slots[first_slot + SET_UP].free = get_family_after(tables, op, slots[first_slot + SET_UP].free)
    slots[first_slot + SET_UP].op = occupancy.resources.demands[tables.options[option].demand].setup_group
    route = occupancy.resources.routing.operations[op]
    reservation = slots[first_slot + RESERVATION]
    if reservation.free:
        is_owner = tables.operations[reservation.op].job == tables.operations[op].job
        reservation.free = reservation.free - route.ends_reservation if is_owner else 0
    if route.reservation_count and not tables.machines[machine].outside:
        reservation.free += route.reservation_count
        reservation.op = op


@inlined
def restore_stations(occupancy: Occupancy, stations: Records, machine_count: int) -> None:
    """Sets `free` and `family` of the first `machine_count` `stations` from the slots."""
    for machine in range(machine_count):
        first_slot = get_station_slot(occupancy, machine)
        stations[machine].free = occupancy.slots[first_slot + LAST].free
        stations[machine].family = occupancy.slots[first_slot + SET_UP].free


@inlined
def begin_position(occupancy: Occupancy, op: int, position: int, base: int, is_first_visit: bool) -> int:
    """Prepares to time `op` at `position`, and returns its delay. No rewind may go back beyond the position `base`."""
    routing = occupancy.resources.routing
    if not routing.has_waits:
        return 0
    delay = occupancy.delays[op]
    if is_first_visit:
        delay.earliest_start = 0
        delay.position = position
        delay.is_waived = False
        if position == base:
            occupancy.rewind[0].first_violation = FOREVER
            occupancy.rewind[0].count = 0
    if position == base or not position & ((1 << routing.checkpoint_bits) - 1):
        row = position >> routing.checkpoint_bits
        occupancy.checkpoint_log_sizes[row] = occupancy.result[0].booked_assignment_count
        for slot in range(len(occupancy.slots)):
            occupancy.checkpoints[row * len(occupancy.slots) + slot] = occupancy.slots[slot]
    return to_int64(delay.earliest_start)


@inlined
def _get_required_end(tables: Tables, occupancy: Occupancy, link: int, start: int) -> int:
    """Returns the earliest end of the predecessor of `link` that lets its successor wait until `start`."""
    predecessor = tables.links[link].predecessor
    max_wait = occupancy.resources.routing.operations[predecessor].max_wait
    is_same_job = tables.operations[predecessor].job == tables.operations[tables.links[link].successor].job
    return to_int64(start - max_wait if max_wait != NONE and is_same_job and start < NEVER else 0)


@inlined
def _exceeds_max_wait(tables: Tables, occupancy: Occupancy, timetable: Timetable, op: int) -> bool:
    operation = tables.operations[op]
    for link in range(operation.first_link, operation.first_link + operation.link_count):
        required_end = _get_required_end(tables, occupancy, link, timetable.start[op])
        if timetable.end[tables.links[link].predecessor] < required_end:
            return not occupancy.delays[op].is_waived
    return False


@inlined
def _raise_delays(tables: Tables, occupancy: Occupancy, timetable: Timetable, last_position: int) -> int:
    """Propagates the violated waits up to `last_position` backwards, and returns the first position that is delayed."""
    rewind = occupancy.rewind[0]
    routes = occupancy.resources.routing.operations
    first_position = to_int64(rewind.first_violation)
    position = last_position
    rewind.has_other_work = False
    while position >= first_position:
        op = timetable.order[position]
        operation = tables.operations[op]
        rewind.has_other_work |= routes[op].block != routes[timetable.order[last_position]].block
        start = max(timetable.start[op], occupancy.delays[op].earliest_start)
        link_count = operation.link_count * (routes[op].is_limited and not occupancy.delays[op].is_waived)
        for link in range(operation.first_link, operation.first_link + link_count):
            predecessor = tables.links[link].predecessor
            required_end = _get_required_end(tables, occupancy, link, start)
            if timetable.end[predecessor] < required_end:
                # model/timing.py has this as `compute_delayed_start`.
                machine = to_int64(tables.options[timetable.option[predecessor]].machine)
                shift = count_open_seconds(tables, machine, timetable.end[predecessor], required_end - 1) + 1
                delayed_start = fit_to_calendar(tables, machine, timetable.start[predecessor], shift, False)[1]
                delay = occupancy.delays[predecessor]
                delay.earliest_start = max(delay.earliest_start, delayed_start)
                first_position = min(first_position, delay.position)
        position -= 1
    return first_position


@subroutine
def _rewind(tables: Tables, occupancy: Occupancy, timetable: Timetable, position: int, base: int) -> int:
    """Delays the operations that end too early, and restores the slots to a position before them, which it returns.

    If delays keep postponing the operation at `position` too, it waives the violated waits and returns the next one.
    """
    rewind = occupancy.rewind[0]
    routing = occupancy.resources.routing
    start = timetable.start[timetable.order[position]]
    if not rewind.count:
        rewind.postponement_count = 0
    elif start > rewind.last_start and rewind.has_other_work:
        rewind.postponement_count += 1
    rewind.last_start = start
    rewind.count += 1
    if rewind.count > MAX_DELAY_COUNT or rewind.postponement_count > routing.max_postponement_count:
        for index in range(rewind.first_violation, position + 1):
            op = to_int64(timetable.order[index])
            if _exceeds_max_wait(tables, occupancy, timetable, op):
                occupancy.delays[op].is_waived = True
                timetable.violations[op] = op + 1
        rewind.first_violation = FOREVER
        rewind.count = 0
        rewind.has_failed = True
        return position + 1
    row = _raise_delays(tables, occupancy, timetable, position) >> routing.checkpoint_bits
    rewind.first_violation = FOREVER
    occupancy.result[0].booked_assignment_count = occupancy.checkpoint_log_sizes[row]
    for slot in range(len(occupancy.slots)):
        occupancy.slots[slot] = occupancy.checkpoints[row * len(occupancy.slots) + slot]
    return max(base, row << routing.checkpoint_bits)


@inlined
def find_next_position(
    tables: Tables, occupancy: Occupancy, timetable: Timetable, position: int, base: int, frontier: int
) -> int:
    """Returns the position to time after `position`, which is not a later one if a wait has made it rewind.

    `frontier` is the first position that has not been timed yet.
    """
    routes = occupancy.resources.routing.operations
    rewind = occupancy.rewind[0]
    op = to_int64(timetable.order[position])
    if routes[op].is_limited and _exceeds_max_wait(tables, occupancy, timetable, op):
        rewind.first_violation = min(rewind.first_violation, position)
    if position + 1 < frontier:
        return position + 1
    if rewind.first_violation == FOREVER:
        rewind.count = 0
        return position + 1
    # One rewind serves consecutive members of a block, unless a batch may still change which operation comes next.
    can_defer = routes[op].max_wait != NONE and not occupancy.resources.flows.is_used
    if can_defer and routes[timetable.order[position + 1]].block == routes[op].block:
        return position + 1
    return _rewind(tables, occupancy, timetable, position, base)
