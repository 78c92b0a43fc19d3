"""The moves of the list annealer. Each marks operations as advanced to the cursor or as postponed, or changes options.

A block is a few consecutive operations of one machine or pool, or a few whole runs, where a run shares a setup or a
batch. Each move returns the last position that must be timed before its cost can be estimated, or NONE if it is void.
"""

import math

from rolling_scheduler.missa.kernels.calendars import get_setup_time
from rolling_scheduler.missa.kernels.compiler import inlined, subroutine, to_int64
from rolling_scheduler.missa.kernels.layout import FOREVER, NONE, Tables
from rolling_scheduler.missa.kernels.list_state import ADVANCED, POSTPONED, UNMARKED, ListState
from rolling_scheduler.missa.kernels.random_streams import Stream, draw_integer, draw_uniform
from rolling_scheduler.missa.kernels.resources import Occupancy

REACH = 64  # how far a move may look ahead, in multiples of the concurrency
MAX_BLOCK_LENGTH = 6
MAX_SKIP_LENGTH = 30
MAX_EXCHANGE_LENGTH = 12
MAX_CANDIDATE_COUNT = 40
MIN_LONG_MOVE_RATE = 0.2
# The shares of the moves. Those that do not apply to an operation go to `_resequence_machine`.
REORDER_SHARE = 0.4
PULL_SHARE = 0.15
REASSIGN_SHARE = 0.3
EXCHANGE_RATE = 0.8  # at which `_exchange_blocks` replaces that move, for a family in a setup matrix
CRITICAL_SUCCESSOR_RATE = 0.7  # at which `_reorder_list` takes the operation that waits for the one at the cursor
BLOCK_MOVE_RATE = 0.5  # at which an operation takes along those that routing constraints bind to it in time,
RIGID_BLOCK_MOVE_RATE = 0.9  # and the same where they allow no wait at all


@inlined
def _draw_length(stream: Stream, maximum: int) -> int:
    """Draws an integer from 1 to `maximum`, from a distribution with a heavy tail."""
    return to_int64(math.exp(draw_uniform(stream) ** 2 * math.log(maximum + 1.0)))


@inlined
def _draw_boolean(stream: Stream) -> bool:
    return draw_integer(stream, 2) == 1


@inlined
def get_reach(state: ListState) -> int:
    """Returns the position before which every move from the cursor ends."""
    return min(len(state.order), to_int64(state.control[0].cursor + REACH * state.concurrency))


@inlined
def _touch_group(state: ListState, group: int) -> None:
    state.groups[group].move_stamp = state.control[0].move_stamp


@inlined
def _find_next(state: ListState, position: int, group: int) -> int:
    """Returns the first position from `position` on whose operation is in `group`, or the reach."""
    reach = get_reach(state)
    while position < reach and state.nodes[state.order[position]].group != group:
        position += 1
    return position


@inlined
def _shares_run(tables: Tables, state: ListState, op: int, other: int) -> bool:
    is_batch = tables.machines[state.nodes[op].group].batch_slot != NONE
    is_same_family = tables.operations[op].family == tables.operations[other].family
    return bool(is_same_family and (not is_batch or state.nodes[op].start == state.nodes[other].start))


@inlined
def _find_option(tables: Tables, op: int, machine: int, stream: Stream) -> int:
    """Returns a random option of `op` on `machine` that does not extend a batch, or NONE."""
    operation = tables.operations[op]
    count = to_int64(operation.option_count)
    offset = draw_integer(stream, count)
    for index in range(offset, offset + count):
        option = operation.first_option + (index if index < count else index - count)
        if tables.options[option].machine == machine and not tables.options[option].extends_batch:
            return to_int64(option)
    return NONE


@subroutine
def _take_block(
    tables: Tables, state: ListState, position: int, length: int, mark: int, machine: int, family: int, stream: Stream
) -> int:
    """Gives `mark` to a block of `length` from `position` on, and returns the group's next position after it.

    Unless they are NONE, the block moves to `machine`, and continues up to the next operation of `family`.
    """
    reach = get_reach(state)
    if position >= reach:
        return reach
    control = state.control[0]
    group = to_int64(state.nodes[state.order[position]].group)
    counts_runs = state.groups[group].has_runs and _draw_boolean(stream)
    _touch_group(state, group)
    while position < reach:
        op = to_int64(state.order[position])
        if length <= 0 and (family == NONE or tables.operations[op].family == family):
            break
        if machine != NONE:
            option = _find_option(tables, op, machine, stream)
            if option == NONE or state.nodes[op].is_pooled:
                break
            state.trial.option[op] = option
        state.nodes[op].mark = mark
        control.last_moved = max(control.last_moved, position)
        position = _find_next(state, position + 1, group)
        if not (counts_runs and position < reach and _shares_run(tables, state, op, to_int64(state.order[position]))):
            length -= 1
    return position


@inlined
def _is_long_move(tables: Tables, state: ListState, stream: Stream) -> bool:
    """Draws whether a block may be longer than the minimum. That seldom pays if jobs have several operations."""
    return draw_uniform(stream) < MIN_LONG_MOVE_RATE + len(tables.jobs) / len(state.order)


@inlined
def _mark_block(tables: Tables, state: ListState, position: int, mark: int, machine: int, stream: Stream) -> int:
    length = _draw_length(stream, MAX_BLOCK_LENGTH) if _is_long_move(tables, state, stream) else to_int64(1)
    return _take_block(tables, state, position, length, to_int64(mark), to_int64(machine), to_int64(NONE), stream)


@inlined
def _skip_block(tables: Tables, state: ListState, position: int, min_length: int, family: int, stream: Stream) -> int:
    length = min_length + (_draw_length(stream, MAX_SKIP_LENGTH) - 1 if _is_long_move(tables, state, stream) else 0)
    return _take_block(tables, state, position, length, to_int64(UNMARKED), to_int64(NONE), to_int64(family), stream)


@inlined
def _draw_family(tables: Tables, state: ListState, op: int, stream: Stream) -> int:
    """Returns NONE, the family of `op`, or the family that its machine has before it."""
    node = state.nodes[op]
    if not state.groups[node.group].has_runs or _draw_boolean(stream):
        return NONE
    station = state.stations[len(tables.machines) + tables.options[node.option].machine]
    return to_int64(tables.operations[op].family if draw_integer(stream, 3) else station.family)


@inlined
def _resequence_machine(tables: Tables, state: ListState, op: int, stream: Stream) -> int:
    """Postpones the block at the cursor, advances a later block of the same group, or swaps the two."""
    position = to_int64(state.control[0].cursor)
    kind = draw_integer(stream, 3)
    if kind != 0:
        position = _mark_block(tables, state, position, POSTPONED, NONE, stream)
        if position >= get_reach(state):
            return NONE
    family = _draw_family(tables, state, op, stream)
    position = _skip_block(tables, state, position, to_int64(kind != 1), family, stream)
    if kind == 2:
        return position
    return _mark_block(tables, state, position, ADVANCED, NONE, stream) if position < get_reach(state) else NONE


@inlined
def _get_family(tables: Tables, state: ListState, position: int) -> int:
    return to_int64(tables.operations[state.order[position]].family)


@inlined
def _compute_setup_delta(tables: Tables, state: ListState, count: int, bounds: tuple[int, int, int]) -> int:
    """Returns the change in setup time if two blocks of the `count` positions in `state.buffer` are exchanged.

    The first block ends before the first of the `bounds`. The second block lies between the other two.
    """
    first_stop, second_start, second_stop = bounds
    machine = to_int64(state.nodes[state.order[state.buffer[0]]].group)
    before = to_int64(state.stations[len(tables.machines) + machine].family)
    first_head = _get_family(tables, state, state.buffer[0])
    first_tail = _get_family(tables, state, state.buffer[first_stop - 1])
    middle_head = _get_family(tables, state, state.buffer[first_stop])
    middle_tail = _get_family(tables, state, state.buffer[second_start - 1])
    second_head = _get_family(tables, state, state.buffer[second_start])
    second_tail = _get_family(tables, state, state.buffer[second_stop - 1])
    delta = get_setup_time(tables, machine, before, second_head) - get_setup_time(tables, machine, before, first_head)
    delta -= get_setup_time(tables, machine, first_tail, middle_head)
    if first_stop < second_start:
        delta += get_setup_time(tables, machine, second_tail, middle_head)
        delta -= get_setup_time(tables, machine, middle_tail, second_head)
    delta += get_setup_time(tables, machine, middle_tail if first_stop < second_start else second_tail, first_head)
    if second_stop < count:
        after = _get_family(tables, state, state.buffer[second_stop])
        delta += get_setup_time(tables, machine, first_tail, after)
        delta -= get_setup_time(tables, machine, second_tail, after)
    return delta


@subroutine
def _exchange_blocks(tables: Tables, state: ListState, op: int, stream: Stream) -> int:
    """Exchanges the block at the cursor with a later one: of several candidates, the one that adds least setup time.

    With a setup matrix, nearly every random exchange adds much setup time, and would be timed only to be rejected.
    """
    control = state.control[0]
    group = to_int64(state.nodes[op].group)
    reach = get_reach(state)
    position = to_int64(control.cursor)
    max_count = 8 + draw_integer(stream, REACH)
    count = 0
    while position < reach and count < max_count:
        state.buffer[count] = position
        count += 1
        position = _find_next(state, position + 1, group)
    best = (to_int64(0), to_int64(0), to_int64(0))
    best_delta = FOREVER
    kind = draw_integer(stream, 3)
    for _ in range(1 + draw_integer(stream, MAX_CANDIDATE_COUNT)):
        short = 1 + draw_integer(stream, 1 + draw_integer(stream, MAX_EXCHANGE_LENGTH))
        long = 1 + draw_integer(stream, count)
        bounds = (short, short, short + long) if kind == 0 else (long, long, long + short)
        if kind == 2:
            bounds = (short, short + long, short + long + 1 + draw_integer(stream, short + 1))
        if bounds[2] <= count:
            delta = _compute_setup_delta(tables, state, count, bounds)
            if delta < best_delta:
                best = bounds
                best_delta = delta
    if best_delta == FOREVER:
        return NONE
    for index in range(best[2]):
        mark = POSTPONED if index < best[0] and kind != 1 else ADVANCED if index >= best[1] and kind else UNMARKED
        state.nodes[state.order[state.buffer[index]]].mark = mark
    control.last_moved = state.buffer[best[2] - 1]
    _touch_group(state, group)
    return to_int64(state.buffer[min(best[2], count - 1)])


@inlined
def _reorder_list(state: ListState, op: int, stream: Stream) -> int:
    """Changes the order of `op` and a later operation on any machine, which decides who gets shared resources."""
    control = state.control[0]
    position = control.cursor + _draw_length(stream, 4 * state.concurrency)
    successor = state.dependencies[op].critical_successor
    if successor != NONE and draw_uniform(stream) < CRITICAL_SUCCESSOR_RATE:
        position = state.nodes[successor].position
    if not control.cursor < position < get_reach(state):
        return NONE
    other = state.nodes[state.order[position]]
    control.last_moved = position
    kind = draw_integer(stream, 5)
    if kind < 3:
        state.nodes[op].mark = POSTPONED
    if kind > 1:
        other.mark = ADVANCED
    _touch_group(state, to_int64(state.nodes[op].group))
    _touch_group(state, to_int64(other.group))
    return to_int64(position)


@inlined
def _pull_block(tables: Tables, state: ListState, op: int, stream: Stream) -> int:
    """Moves a later block from another machine to the machine of `op`, ahead of it."""
    machine = to_int64(state.nodes[op].group)
    family = _draw_family(tables, state, op, stream)
    first = state.control[0].cursor + 1 + draw_integer(stream, _draw_length(stream, 6) * state.concurrency)
    for position in range(first, min(get_reach(state), first + 2 * state.concurrency)):
        other = to_int64(state.order[position])
        has_family = family == NONE or tables.operations[other].family == family
        if has_family and state.nodes[other].group != machine and _find_option(tables, other, machine, stream) != NONE:
            _touch_group(state, machine)
            return _mark_block(tables, state, position, ADVANCED, machine, stream)
    return NONE


@inlined
def _reassign_block(tables: Tables, state: ListState, op: int, stream: Stream) -> int:
    """Moves the block at the cursor to another option of `op`, and sometimes a block from there to this machine."""
    control = state.control[0]
    cursor = to_int64(control.cursor)
    operation = tables.operations[op]
    node = state.nodes[op]
    option = to_int64(NONE)
    for _ in range(1 + draw_integer(stream, 2)):
        candidate = operation.first_option + draw_integer(stream, operation.option_count - 1)
        candidate += candidate >= node.option
        if option == NONE or tables.options[candidate].duration < tables.options[option].duration:
            option = candidate
    machine = to_int64(tables.options[option].machine)
    _touch_group(state, machine)
    if machine == node.group:
        state.trial.option[op] = option
        return cursor
    family = operation.family if state.groups[machine].has_runs and draw_integer(stream, 4) == 0 else NONE
    position = _find_next(state, cursor + 1, machine)
    if _draw_boolean(stream):
        position = _skip_block(tables, state, position, to_int64(0), family, stream)
    if draw_uniform(stream) < 0.4:
        position = _mark_block(tables, state, position, ADVANCED, node.group, stream)
    mark = POSTPONED if control.last_moved > cursor else ADVANCED
    next_position = _mark_block(tables, state, cursor, mark, machine, stream)
    reach = get_reach(state)
    return max(position if position < reach else cursor, next_position if next_position < reach else cursor)


@inlined
def _extend_batch(tables: Tables, state: ListState, op: int, stream: Stream) -> int:
    """Moves a later, longer operation of the family of `op` right behind it, with the option that extends the batch."""
    cursor = to_int64(state.control[0].cursor)
    position = _skip_block(tables, state, cursor, to_int64(1), tables.operations[op].family, stream)
    if position >= get_reach(state):
        return NONE
    other = state.order[position]
    option = state.nodes[other].option + 1
    if option == len(tables.options) or not tables.options[option].extends_batch:
        return NONE
    state.trial.option[other] = option
    state.nodes[op].mark = state.nodes[other].mark = ADVANCED
    state.control[0].last_moved = position
    return position


@subroutine
def propose_move(tables: Tables, occupancy: Occupancy | None, state: ListState, stream: Stream) -> int:
    """Draws a move for the operation at the cursor, and marks its operations."""
    control = state.control[0]
    control.move_stamp += 1
    control.last_moved = control.cursor
    op = to_int64(state.order[control.cursor])
    node = state.nodes[op]
    draw = draw_uniform(stream)
    if occupancy is not None:
        control.merges_batches = draw_uniform(stream) < 0.7
        # Only shared resources make the order of different machines matter. A `max_wait` works best if that is stable.
        if draw < REORDER_SHARE and (occupancy.resources.routing.first_slot or not occupancy.resources.routing.is_used):
            if tables.machines[node.group].batch_slot != NONE and not node.is_pooled and _draw_boolean(stream):
                return _extend_batch(tables, state, op, stream)
            return _reorder_list(state, op, stream)
    if tables.operations[op].option_count > 1 and not node.is_pooled:
        if draw > 1 - PULL_SHARE:
            return _pull_block(tables, state, op, stream)
        if draw > 1 - PULL_SHARE - REASSIGN_SHARE:
            return _reassign_block(tables, state, op, stream)
    has_matrix = NONE < tables.operations[op].family < tables.setups.shape[1] and state.groups[node.group].has_runs
    if has_matrix and draw_uniform(stream) < EXCHANGE_RATE:
        return _exchange_blocks(tables, state, op, stream)
    return _resequence_machine(tables, state, op, stream)


@inlined
def _mark_members(tables: Tables, occupancy: Occupancy, state: ListState, op: int) -> bool:
    """Gives the mark of `op` to its job's other operations in its routing block. Returns whether all could take it."""
    control = state.control[0]
    routes = occupancy.resources.routing.operations
    job = tables.jobs[tables.operations[op].job]
    is_movable = True
    for member in range(job.first_operation, job.last_operation + 1 if routes[op].block != NONE else 0):
        node = state.nodes[member]
        if routes[member].block == routes[op].block:
            if node.position >= control.cursor:
                node.mark = state.nodes[op].mark
                control.last_moved = max(control.last_moved, node.position)
                if node.mark != UNMARKED:
                    _touch_group(state, to_int64(node.group))
            else:
                is_movable = False
    return is_movable


@subroutine
def mark_blocks(tables: Tables, occupancy: Occupancy, state: ListState, stream: Stream) -> bool:
    """Sometimes extends the proposed move to whole routing blocks; see model/blocks.py. Returns False if it is void."""
    control = state.control[0]
    routes = occupancy.resources.routing.operations
    op = to_int64(state.order[control.cursor])
    if routes[op].anchor != NONE and tables.options[state.trial.option[op]].machine != state.nodes[op].group:
        return False
    is_rigid = routes[op].max_wait == 0 or (routes[op].is_limited and routes[op - 1].max_wait == 0)
    if draw_uniform(stream) >= (RIGID_BLOCK_MOVE_RATE if is_rigid else BLOCK_MOVE_RATE):
        return True
    last_moved = control.last_moved
    for position in range(control.cursor, last_moved + 1):
        op = to_int64(state.order[position])
        is_same_block = position > control.cursor and routes[op].block == routes[state.order[position - 1]].block
        if position == last_moved or (state.nodes[op].mark != UNMARKED and not is_same_block):
            is_movable = _mark_members(tables, occupancy, state, op)
            if not is_movable and (is_rigid or state.nodes[op].mark == POSTPONED):
                return False
    return True


@inlined
def apply_marks(tables: Tables, state: ListState) -> bool:
    """Builds the trial order: the advanced operations, the unmarked ones, and the postponed ones.

    An advanced operation takes along its predecessors, and a postponed one its successors. Returns whether the result
    is a valid list.
    """
    control = state.control[0]
    advanced_count = 0
    for position in range(control.last_moved, control.cursor - 1, -1):
        op = state.order[position]
        if state.nodes[op].mark == ADVANCED:
            advanced_count += 1
            operation = tables.operations[op]
            for index in range(operation.first_link, operation.first_link + operation.link_count):
                node = state.nodes[tables.links[index].predecessor]
                if node.position >= control.cursor:
                    if node.mark == POSTPONED:
                        return False
                    node.mark = ADVANCED
                    _touch_group(state, to_int64(node.group))
    order = state.trial.order
    next_advanced = control.cursor
    next_unmarked = control.cursor + advanced_count
    postponed_count = 0
    for position in range(control.cursor, control.last_moved + 1):
        op = state.order[position]
        if state.nodes[op].mark == ADVANCED:
            order[next_advanced] = op
            next_advanced += 1
        elif state.nodes[op].mark == UNMARKED:
            order[next_unmarked] = op
            next_unmarked += 1
        else:
            state.buffer[postponed_count] = op
            postponed_count += 1
            operation = tables.operations[op]
            for index in range(operation.first_successor, operation.first_successor + operation.successor_count):
                node = state.nodes[tables.successors[index]]
                if node.position <= control.last_moved:
                    node.mark = POSTPONED
                    _touch_group(state, to_int64(node.group))
    for index in range(postponed_count):
        order[next_unmarked + index] = state.buffer[index]
    # An option that extends a batch changes the times before it, which are fixed before the cursor.
    return not tables.options[state.trial.option[order[control.cursor]]].extends_batch
