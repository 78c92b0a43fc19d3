"""A solution as one list of operations, which is changed one move at a time.

The list is consistent with every link, and defines the sequence on every resource, so no move can deadlock. A cursor
sweeps it from front to back, and each move changes only what lies from the cursor on. One saved state of the resources,
at the cursor, is therefore enough to time any move. A `max_wait` lets a move delay operations before the cursor, so
the state is saved at the *base*: the last position up to the cursor that no such wait spans.
"""

from typing import NamedTuple

from rolling_scheduler.missa.kernels.batches import fits_batch, get_batch_kind, has_predecessor_in, set_batch_bounds
from rolling_scheduler.missa.kernels.calendars import count_busy_seconds, get_family_after, get_setup_time
from rolling_scheduler.missa.kernels.clock import WorkingClock
from rolling_scheduler.missa.kernels.compiler import inlined, subroutine, to_int64
from rolling_scheduler.missa.kernels.layout import (
    NONE,
    Indices,
    Reals,
    Records,
    Seconds,
    Tables,
    Timetable,
    define_record,
)
from rolling_scheduler.missa.kernels.links import compute_ready_time
from rolling_scheduler.missa.kernels.references import by_reference
from rolling_scheduler.missa.kernels.resources import LAST, Occupancy
from rolling_scheduler.missa.kernels.routing import (
    begin_position,
    find_next_position,
    find_violation,
    get_station_slot,
    match_anchor,
    restore_stations,
)
from rolling_scheduler.missa.kernels.timing import book_operation, find_tools_free, time_operation

UNMARKED, ADVANCED, POSTPONED = range(3)

# An operation in the incumbent solution.
NODE = define_record(
    start="i8",
    end="i8",
    busy="i8",
    handoff="i8",
    option="i4",
    position="i4",
    group="i4",  # its machine, or the first machine of its pool
    mark="i4",  # what the current move does with it
    first_term="i4",  # in `operation_terms`
    term_count="i4",
    violation="i4",
    is_in_wait="?",  # a link with a `max_wait` leads from before its position to it or beyond
    is_pooled="?",  # its options are interchangeable, so timing chooses among them
)
# What it waits for in the incumbent, and the cost of delaying it by one working second.
DEPENDENCY = define_record(
    setup="i8",
    machine_predecessor="i4",
    blocker="i4",
    is_delayed="?",  # for a `max_wait`
    sensitivity="f8",
    critical_successor="i4",  # of the operations that wait for its resources, the one that costs most; or NONE
    critical_flow="f8",  # the part of the sensitivity that is due to that one
)
STATION = define_record(free="i8", family="i4", op="i4")
LINK_TERM = define_record(target="f8", weight="f8")  # a hinge on the predecessor's end, in working time
# A machine, a pool or a tool, as a priced resource.
GROUP = define_record(
    load_share="f8",
    sensor_share="f8",  # of its price, which its last operation before a cut measures; less than 1 for a pool
    remaining_price="f8",
    estimate_stamp="i8",
    move_stamp="i8",
    has_runs="?",  # consecutive operations of one family share a setup or a batch
)
CONTROL = define_record(
    cursor="i8",
    base="i8",
    last_moved="i8",  # the last position that the current move changes
    merges_batches="i8",
    move_stamp="i8",
    estimate_stamp="i8",
    evaluation_count="i8",
    sweep_count="i8",
    cost="f8",
    best_cost="f8",
    best_makespan="f8",
    busy_reward="f8",
    sweep_until="i8",  # a sweep ends at the first operation that starts this late
    price_margin="f8",  # prices treat a job that is within about this time of its due date as partly late
    base_price="f8",  # and every job as having at least this weight
    padding="(8,)i8",  # against false sharing between threads
)


@by_reference
class ListState(NamedTuple):
    """The incumbent solution, the trial solution of the current move, and the best solution so far."""

    trial: Timetable  # equal to the incumbent between moves
    order: Indices
    nodes: Records
    dependencies: Records
    stations: Records  # the current state of each machine, followed by its state at the cursor
    saved_slots: Records  # the occupancy's slots at the cursor
    terms: Records  # those of the tables, with a term on each job's finish in place of the makespan
    term_stamps: Seconds
    operation_terms: Indices
    link_terms: Records  # in the order of `tables.successors`
    link_term_index: Indices  # by link
    groups: Records  # the machines, and then the members
    prices: Reals  # [position // block_size, group], flattened
    block_size: int
    concurrency: int  # the mean number of operations that start while one runs
    softness: float  # a path with less slack than this many working seconds is partly critical
    clock: WorkingClock
    control: Records  # one row
    buffer: Indices
    best_order: Indices
    best_option: Indices


@inlined
def save_cursor_state(tables: Tables, occupancy: Occupancy | None, state: ListState) -> None:
    """Saves the current state of the resources as the one at the cursor."""
    machine_count = len(tables.machines)
    for machine in range(machine_count):
        state.stations[machine_count + machine] = state.stations[machine]
    if occupancy is not None:
        for slot in range(len(occupancy.slots)):
            state.saved_slots[slot] = occupancy.slots[slot]


@inlined
def restore_cursor_state(tables: Tables, occupancy: Occupancy | None, state: ListState) -> None:
    """Makes the state of the resources at the cursor the current one."""
    machine_count = len(tables.machines)
    for machine in range(machine_count):
        state.stations[machine] = state.stations[machine_count + machine]
    if occupancy is not None:
        for slot in range(len(occupancy.slots)):
            occupancy.slots[slot] = state.saved_slots[slot]


@inlined
def _select_station(tables: Tables, occupancy: Occupancy | None, state: ListState, op: int) -> int:
    """Returns the option of a pooled `op`: one whose batch it can join, or its own if that is free, or the earliest."""
    operation = tables.operations[op]
    best = to_int64(state.trial.option[op])
    ready = compute_ready_time(tables, state.trial.end, op)
    if occupancy is not None:
        if tables.machines[tables.options[best].machine].batch_slot != NONE:
            for option in range(operation.first_option, operation.first_option + operation.option_count):
                if fits_batch(tables, occupancy, op, option, ready):
                    return option
        ready = find_tools_free(occupancy, occupancy.resources.demands[tables.options[best].demand], ready)[0]
    best_free = state.stations[tables.options[best].machine].free
    if best_free > ready:
        for option in range(operation.first_option, operation.first_option + operation.option_count):
            free = state.stations[tables.options[option].machine].free
            if free < best_free if best_free > ready else best_free < free <= ready:
                best = option
                best_free = free
    return best


@inlined
def _arrange_batch(tables: Tables, occupancy: Occupancy, state: ListState, position: int, stop: int) -> int:
    """Makes the batch that begins at `position` wait for its members, by listing first the one that is ready last.

    The members are the operations that shared a batch in the incumbent, and those that the move has put next to them.
    Returns the position after the last member.
    """
    trial = state.trial
    op = to_int64(trial.order[position])
    option = to_int64(trial.option[op])
    latest_ready = compute_ready_time(tables, trial.end, op, True)
    kind = get_batch_kind(tables, occupancy, op, option)
    capacity = tables.machines[tables.options[option].machine].batch_capacity
    load = occupancy.resources.flows.operations[op].size
    first = previous = state.nodes[op]
    leader = position
    end = position + 1
    while end < stop:
        op = to_int64(trial.order[end])
        node = state.nodes[op]
        load += occupancy.resources.flows.operations[op].size
        is_merged = state.control[0].merges_batches and node.mark != previous.mark
        if (
            not (node.start == first.start or node.start == previous.start or is_merged)
            or (node.group != first.group and trial.option[op] == node.option)
            or load > capacity
            or get_batch_kind(tables, occupancy, op, to_int64(trial.option[op])) != kind
            or has_predecessor_in(tables, trial.order, op, position, end)
        ):
            break
        ready = compute_ready_time(tables, trial.end, op, True)
        if ready > latest_ready and tables.options[trial.option[op]].duration >= tables.options[option].duration:
            leader = end
            latest_ready = ready
        previous = node
        end += 1
    if not tables.options[trial.option[trial.order[leader]]].extends_batch:
        for index in range(leader, position, -1):
            trial.order[index], trial.order[index - 1] = trial.order[index - 1], trial.order[index]
    return end


@subroutine
def time_positions(
    tables: Tables, occupancy: Occupancy | None, state: ListState, first: int, stop: int, is_move: bool
) -> bool:
    """Times the trial solution from position `first` up to `stop`, from the current state of the resources.

    If it `is_move`, it may change the stations of pooled operations and the order within batches. Otherwise it records
    each operation's dependencies. Callers pass a comparison for `is_move`, because Numba would compile a separate
    copy for each literal. Returns False if it has abandoned a move that makes a feasible incumbent infeasible.
    """
    trial = state.trial
    control = state.control[0]
    position = frontier = batch_end = first
    while position < stop:
        is_variable = is_move and position == frontier  # a rewind must repeat the decisions of the first visit
        if occupancy is not None and is_variable and position >= batch_end:
            option = trial.option[trial.order[position]]
            is_batch = tables.machines[tables.options[option].machine].batch_slot != NONE
            if is_batch and not tables.options[option].extends_batch:  # the operation before it has counted on that
                batch_end = _arrange_batch(tables, occupancy, state, position, stop)
        op = to_int64(trial.order[position])
        if is_variable and state.nodes[op].is_pooled:
            trial.option[op] = _select_station(tables, occupancy, state, op)
        delay = 0
        if occupancy is not None and occupancy.resources.routing.is_used:
            delay = begin_position(occupancy, op, position, control.base, position == frontier)
            match_anchor(tables, occupancy, trial.option, op)
            machine = to_int64(tables.options[trial.option[op]].machine)
            trial.violations[op] = find_violation(tables, occupancy, trial.option, op, machine) + 1
            if is_move and trial.violations[op] and control.cost < tables.violation_weight / 2:
                return False
        option = to_int64(trial.option[op])
        machine = to_int64(tables.options[option].machine)
        station = state.stations[machine]
        family = to_int64(station.family)
        set_batch_bounds(tables, occupancy, trial, position, option)
        ready = max(delay, compute_ready_time(tables, trial.end, op))
        start, end = time_operation(tables, occupancy, op, option, ready, station.free, family)
        book_operation(tables, occupancy, op, option, start, end)
        trial.start[op] = start
        trial.end[op] = end
        if occupancy is not None:
            trial.busy[op] = occupancy.result[0].busy
        elif state.control[0].busy_reward:
            trial.busy[op] = count_busy_seconds(tables, machine, start, end, tables.options[option].duration)
        if not is_move:
            dependency = state.dependencies[op]
            dependency.setup = get_setup_time(tables, machine, family, to_int64(tables.operations[op].family))
            dependency.machine_predecessor = NONE if tables.machines[machine].outside else station.op
            dependency.blocker = NONE
            dependency.is_delayed = delay > 0
            if occupancy is not None:
                dependency.blocker = occupancy.result[0].blocker
                dependency.setup += occupancy.resources.demands[tables.options[option].demand].own_setup
        station.free = end
        station.family = get_family_after(tables, op, family)
        station.op = op
        next_position = position + 1
        frontier = max(frontier, next_position)
        if occupancy is not None and occupancy.resources.routing.has_waits:
            occupancy.rewind[0].has_failed = False
            next_position = find_next_position(tables, occupancy, trial, position, control.base, frontier)
            if is_move and occupancy.rewind[0].has_failed and control.cost < tables.violation_weight / 2:
                return False
            if next_position <= position:
                restore_stations(occupancy, state.stations, len(tables.machines))
                for machine in range(0 if is_move else len(tables.machines)):
                    state.stations[machine].op = occupancy.slots[get_station_slot(occupancy, machine) + LAST].op
        position = next_position
    return True


@inlined
def accept_positions(tables: Tables, occupancy: Occupancy | None, state: ListState, first: int, stop: int) -> None:
    """Makes the trial solution the incumbent, from position `first` up to `stop`. No wait may span `first`."""
    trial = state.trial
    open_wait_count = 0
    for position in range(first, stop):
        op = state.order[position] = trial.order[position]
        node = state.nodes[op]
        node.start = trial.start[op]
        node.end = trial.end[op]
        node.busy = trial.busy[op]
        node.option = trial.option[op]
        node.position = position
        node.mark = UNMARKED
        if not node.is_pooled:
            node.group = tables.options[node.option].machine
        if occupancy is not None:
            node.handoff = occupancy.bookings[op].handoff
            if occupancy.resources.routing.is_used:
                node.violation = trial.violations[op]
                node.is_in_wait = open_wait_count > 0
                open_wait_count += occupancy.resources.routing.operations[op].wait_balance


@inlined
def revert_positions(state: ListState, first: int, stop: int) -> None:
    """Restores the incumbent in the trial solution, from position `first` up to `stop`."""
    trial = state.trial
    for position in range(first, stop):
        op = trial.order[position] = state.order[position]
        node = state.nodes[op]
        trial.start[op] = node.start
        trial.end[op] = node.end
        trial.busy[op] = node.busy
        trial.option[op] = node.option
        trial.violations[op] = node.violation
        node.mark = UNMARKED
