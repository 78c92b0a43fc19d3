"""The one function that times an operation, and the loop that times a whole solution with it."""

import math
from typing import Any

from rolling_scheduler.missa.kernels.batches import book_batch, fits_batch, set_batch_bounds
from rolling_scheduler.missa.kernels.calendars import (
    compute_setup_end,
    count_busy_seconds,
    count_open_seconds,
    find_open_interval,
    fit_to_calendar,
    get_family_after,
    get_setup_time,
)
from rolling_scheduler.missa.kernels.compiler import inlined, kernel, to_int64
from rolling_scheduler.missa.kernels.layout import FOREVER, NONE, Records, Tables, Timetable
from rolling_scheduler.missa.kernels.links import compute_ready_time
from rolling_scheduler.missa.kernels.resources import BEGIN, DURATION, RUN, SETUP, START, Occupancy
from rolling_scheduler.missa.kernels.routing import (
    begin_position,
    book_station,
    find_next_position,
    find_violation,
    is_set_up_for,
    match_anchor,
    restore_stations,
)
from rolling_scheduler.missa.kernels.staffing import create_seats, reserve_slots, time_staffed_work
from rolling_scheduler.missa.kernels.stock import book_materials, find_material_time
from rolling_scheduler.model.clock import NEVER


@inlined
def time_operation(
    tables: Tables, occupancy: Occupancy | None, op: int, option: int, ready: int, free: int, family: int
) -> tuple[int, int]:
    """Returns the start and end of `op` on the machine of `option`, which is set up for `family` and `free` then.

    Every timing rule is here, and model/timing.py is its twin in Python. It books nothing: `book_operation` then
    reserves the resources that it has found.
    """
    if occupancy is not None:
        return _time_with_resources(tables, occupancy, op, option, ready, free, family)
    duration = tables.options[option].duration
    if tables.is_plain:
        start = max(ready, free)
        return start, start + duration
    operation = tables.operations[op]
    machine = to_int64(tables.options[option].machine)
    setup_end = compute_setup_end(tables, machine, free, family, to_int64(operation.family))
    return fit_to_calendar(tables, machine, max(ready, setup_end, operation.pin), duration, operation.unbroken)


@inlined
def _time_with_resources(
    tables: Tables, occupancy: Occupancy, op: int, option: int, ready: int, free: int, family: int
) -> tuple[int, int]:
    operation = tables.operations[op]
    demand = occupancy.resources.demands[tables.options[option].demand]
    machine = to_int64(tables.options[option].machine)
    is_outside = tables.machines[machine].outside
    result = occupancy.result[0]
    result.joins_batch = result.mark = result.quota = 0
    result.first_crew_time = FOREVER
    result.duration = tables.options[option].duration
    ready = max(ready, operation.pin)
    supplier = to_int64(NONE)
    trail_share = 0.0
    if occupancy.resources.flows.is_used:
        ready, supplier, trail_share = _wait_for_parts(tables, occupancy, op, option, ready)
        if fits_batch(tables, occupancy, op, option, ready) and _can_join_batch(tables, occupancy, op, option, free):
            return _join_batch(occupancy, to_int64(tables.machines[machine].batch_slot), free)
        ready = max(ready, result.batch_ready)
        result.duration = max(result.duration, result.batch_duration)
    setup = get_setup_time(tables, machine, family, to_int64(operation.family))
    if demand.own_setup and not is_set_up_for(tables, occupancy, option):
        setup += demand.own_setup
    begin, blocker = find_tools_free(occupancy, demand, max(to_int64(operation.hold), 0 if is_outside else free))
    while True:
        result.hold_count = 0
        result.assignment_count = result.booked_assignment_count
        result.blocker = blocker
        start = end = begin
        for phase in range(SETUP if setup else RUN, RUN + 1):
            if phase == RUN and ready >= end:
                result.blocker = supplier
            start, end = _time_phase(
                tables,
                occupancy,
                op,
                option,
                phase,
                max(ready, end) if phase == RUN else begin,
                result.duration if phase == RUN else setup,
            )
            if phase == SETUP or not setup:
                result.begin = start
        shortfall = 0  # the seconds by which it must start later to have `trail_share` left when its last parts come
        if trail_share and end < NEVER:
            shortfall = result.work_at_mark + count_open_seconds(tables, machine, end, result.mark)
            shortfall += math.ceil(trail_share * result.duration) - result.duration
        if shortfall > 0:
            ready = start + shortfall
            supplier = to_int64(NONE)
        else:
            begin = _find_tool_return(tables, occupancy, demand, result.begin, end)
            if begin == NONE:
                result.busy *= not is_outside
                result.handoff = result.quota_timestamp if result.quota and end < NEVER else end
                return start, end


@inlined
def _time_phase(
    tables: Tables, occupancy: Occupancy, op: int, option: int, phase: int, ready: int, duration: int
) -> tuple[int, int]:
    """Returns the start and end of the setup or the run of `op`, with its crew if it requires one."""
    demand = occupancy.resources.demands[tables.options[option].demand]
    machine = to_int64(tables.options[option].machine)
    unbroken = phase == RUN and tables.operations[op].unbroken
    result = occupancy.result[0]
    result.busy = result.work_at_mark = 0
    if duration and demand.need_count[phase]:
        create_seats(occupancy, demand, phase)
        return time_staffed_work(tables, occupancy, op, machine, ready, duration, unbroken)
    start, end = fit_to_calendar(tables, machine, ready, duration, unbroken)
    result.busy = count_busy_seconds(tables, machine, start, end, duration)
    if result.mark or result.quota:
        result.work_at_mark = count_open_seconds(tables, machine, start, min(end, result.mark))
        result.quota_timestamp = fit_to_calendar(tables, machine, start, result.quota, False)[1]
    return start, end


@inlined
def _wait_for_parts(tables: Tables, occupancy: Occupancy, op: int, option: int, ready: int) -> tuple[int, int, float]:
    """Applies transfer lots and materials to `ready`.

    Returns the new ready time, the operation that delays its materials or NONE, and the share of its work that must
    remain at `result.mark`, when its last parts come.
    """
    operation = tables.operations[op]
    flow = occupancy.resources.flows.operations[op]
    result = occupancy.result[0]
    machine = tables.machines[tables.options[option].machine]
    accepts_partial_lots = not machine.outside and machine.batch_slot == NONE
    last_parts_time = flow.trail_until
    share = flow.trail_share
    for index in range(operation.first_link, operation.first_link + operation.link_count):
        link = tables.links[index]
        if link.overlaps:
            booking = occupancy.bookings[link.predecessor]
            ready = max(ready, booking.handoff + link.lag)
            if booking.handoff < booking.end:
                last_parts_time = max(last_parts_time, booking.end + link.lag)
                share = max(share, occupancy.resources.flows.operations[link.predecessor].transfer)
    if share and not (accepts_partial_lots and result.duration):
        ready = max(ready, last_parts_time)
        share = 0.0
    result.mark = last_parts_time if share else 0
    if flow.transfer and accepts_partial_lots:
        result.quota = math.ceil(flow.transfer * result.duration)
    if flow.use_count:
        material_time, supplier = find_material_time(occupancy, flow)
        if material_time > ready:
            return material_time, supplier, share
    return ready, to_int64(NONE), share


@inlined
def _can_join_batch(tables: Tables, occupancy: Occupancy, op: int, option: int, end: int) -> bool:
    """Returns whether `op` has its tools for the batch that lasts until `end`, and no pause if it is unbroken."""
    first_slot = tables.machines[tables.options[option].machine].batch_slot
    demand = occupancy.resources.demands[tables.options[option].demand]
    start = occupancy.slots[first_slot + START].free
    begin = occupancy.slots[first_slot + BEGIN].free
    if start >= NEVER or (tables.operations[op].unbroken and end - start > occupancy.slots[first_slot + DURATION].free):
        return False
    are_tools_free = find_tools_free(occupancy, demand, begin)[0] == begin
    return are_tools_free and _find_tool_return(tables, occupancy, demand, begin, end) == NONE


@inlined
def _join_batch(occupancy: Occupancy, first_slot: int, end: int) -> tuple[int, int]:
    result = occupancy.result[0]
    start = occupancy.slots[first_slot + START].free
    result.joins_batch = 1
    result.hold_count = result.busy = 0
    result.assignment_count = result.booked_assignment_count
    result.handoff = end
    result.begin = occupancy.slots[first_slot + BEGIN].free
    result.blocker = NONE
    return start, end


@inlined
def find_tools_free(occupancy: Occupancy, demand: Any, timestamp: int) -> tuple[int, int]:
    """Returns the first time from `timestamp` on at which all tools of `demand` are free, and the blocker or NONE."""
    resources = occupancy.resources
    blocker = to_int64(NONE)
    for index in range(demand.first_tool, demand.first_tool + demand.tool_count):
        slot = occupancy.slots[resources.members[resources.tools[index]].first_slot]
        if slot.free > timestamp:
            timestamp = slot.free
            blocker = slot.op
    return timestamp, blocker


@inlined
def _find_tool_return(tables: Tables, occupancy: Occupancy, demand: Any, begin: int, end: int) -> int:
    """Returns when a tool of `demand` that is down between `begin` and `end` is back, or NONE if none is down."""
    for index in range(demand.first_tool, demand.first_tool + (demand.tool_count if end < NEVER else 0)):
        tool = occupancy.resources.members[occupancy.resources.tools[index]]
        open_begin, open_end = find_open_interval(tables, tool, begin)
        if open_begin > begin or open_end < end:
            return open_begin if open_begin > begin else find_open_interval(tables, tool, open_end)[0]
    return NONE


@inlined
def book_operation(tables: Tables, occupancy: Occupancy | None, op: int, option: int, start: int, end: int) -> None:
    """Reserves the people, tools, materials and batch capacity that `time_operation` has just found for `op`."""
    if occupancy is not None:
        resources = occupancy.resources
        result = occupancy.result[0]
        for index in range(result.hold_count):
            hold = occupancy.holds[index]
            slot_count = to_int64(resources.needs[hold.need].slot_count)
            reserve_slots(occupancy.slots, resources.members[hold.member], slot_count, hold.start, hold.end, op)
        demand = resources.demands[tables.options[option].demand]
        for index in range(demand.first_tool, demand.first_tool + demand.tool_count):
            tool = resources.members[resources.tools[index]]
            reserve_slots(occupancy.slots, tool, to_int64(1), to_int64(NONE), end, op)
        result.booked_assignment_count = result.assignment_count
        if resources.flows.is_used:
            occupancy.bookings[op].end = end
            occupancy.bookings[op].handoff = result.handoff
            book_batch(tables, occupancy, op, option, start)
            book_materials(occupancy, resources.flows.operations[op], op, end)
        if resources.routing.is_used:
            book_station(tables, occupancy, op, option, end)


@inlined
def reset_occupancy(occupancy: Occupancy | None) -> None:
    """Removes every booking except those of the fixed work."""
    if occupancy is not None:
        for slot in range(len(occupancy.slots)):
            occupancy.slots[slot] = occupancy.resources.slots[slot]
        result = occupancy.result[0]
        result.booked_assignment_count = result.batch_duration = result.batch_ready = 0


@kernel
def time_solution(
    tables: Tables, occupancy: Occupancy | None, timetable: Timetable, machines: Records, skips_infeasible: bool
) -> None:
    """Starts every operation as early as `timetable.order` allows. An option of NONE becomes the one that ends first.

    `machines` must be a copy of `tables.machines`, and is modified. With `skips_infeasible`, an operation that ends
    at NEVER is not booked, and so does not delay those after it.
    """
    reset_occupancy(occupancy)
    position = frontier = base = to_int64(0)
    while position < len(timetable.order):
        op = to_int64(timetable.order[position])
        operation = tables.operations[op]
        ready = compute_ready_time(tables, timetable.end, op)
        if occupancy is not None and occupancy.resources.routing.is_used:
            ready = max(ready, begin_position(occupancy, op, position, base, position == frontier))
            match_anchor(tables, occupancy, timetable.option, op)
        best_option = to_int64(timetable.option[op])
        best_end = to_int64(FOREVER)
        trial_count = operation.option_count if best_option == NONE else 0
        for trial in range(trial_count + 1):  # the last trial repeats the best option, for `book_operation`
            option = operation.first_option + trial if trial < trial_count else best_option
            machine = machines[tables.options[option].machine]
            set_batch_bounds(tables, occupancy, timetable, position, option)
            start, end = time_operation(tables, occupancy, op, option, ready, machine.free, to_int64(machine.family))
            rank = end
            if occupancy is not None and occupancy.resources.routing.is_used:
                station = to_int64(tables.options[option].machine)
                timetable.violations[op] = find_violation(tables, occupancy, timetable.option, op, station) + 1
                rank += 2 * NEVER * (timetable.violations[op] != 0)
            if rank < best_end:
                best_option = option
                best_end = rank
        timetable.option[op] = best_option
        timetable.start[op] = start
        timetable.end[op] = end
        if occupancy is not None:
            timetable.busy[op] = occupancy.result[0].busy
            occupancy.bookings[op].end = occupancy.bookings[op].handoff = end
        if end < NEVER or not skips_infeasible:
            book_operation(tables, occupancy, op, best_option, start, end)
            machine.free = end
            machine.family = get_family_after(tables, op, to_int64(machine.family))
        next_position = position + 1
        frontier = max(frontier, next_position)
        if occupancy is not None and occupancy.resources.routing.has_waits:
            next_position = find_next_position(tables, occupancy, timetable, position, base, frontier)
            if next_position <= position:
                restore_stations(occupancy, machines, len(machines))
        position = next_position
