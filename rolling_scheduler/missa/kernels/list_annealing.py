"""Simulated annealing on a list, which works with every constraint.

A move is timed in segments of growing length. After each, its cost is estimated from shadow prices, and most moves
are rejected after the first. A move is accepted only at its exact cost.
"""

import math

from rolling_scheduler.missa.kernels.batches import has_predecessor_in
from rolling_scheduler.missa.kernels.compiler import inlined, kernel, subroutine, to_int64
from rolling_scheduler.missa.kernels.layout import NONE, Tables
from rolling_scheduler.missa.kernels.list_moves import apply_marks, get_reach, mark_blocks, propose_move
from rolling_scheduler.missa.kernels.list_state import (
    ListState,
    accept_positions,
    restore_cursor_state,
    revert_positions,
    save_cursor_state,
    time_positions,
)
from rolling_scheduler.missa.kernels.objective import compute_cost, measure_term
from rolling_scheduler.missa.kernels.random_streams import Stream, draw_exponential
from rolling_scheduler.missa.kernels.resources import Occupancy
from rolling_scheduler.missa.kernels.sensitivity import estimate_delta, update_prices
from rolling_scheduler.missa.kernels.timing import reset_occupancy

MOVES_PER_POSITION = 3
SEGMENT_GROWTH = 3


@subroutine
def _record_best(tables: Tables, state: ListState) -> None:
    """Keeps the incumbent if it is the best solution so far."""
    control = state.control[0]
    trial = state.trial
    control.cost = compute_cost(tables, trial)
    if control.busy_reward:
        for busy in trial.busy:
            control.cost -= control.busy_reward * busy
    if tables.makespan_term != NONE:
        control.best_makespan = min(control.best_makespan, measure_term(tables.terms[tables.makespan_term], trial)[1])
    if control.cost < control.best_cost:
        control.best_cost = control.cost
        for index in range(len(state.order)):
            state.best_order[index] = trial.order[index]
            state.best_option[index] = trial.option[index]


@inlined
def _sort_by_start(tables: Tables, state: ListState) -> None:
    """Moves select operations by position, so the list should stay close to the order of time."""
    order = state.trial.order
    for position in range(1, len(order)):
        op = to_int64(order[position])
        index = position
        while index > 0 and state.trial.start[order[index - 1]] > state.trial.start[op]:
            if has_predecessor_in(tables, order, op, index - 1, index):
                break
            order[index] = order[index - 1]
            index -= 1
        order[index] = op


@inlined
def _begin_sweep(tables: Tables, occupancy: Occupancy | None, state: ListState) -> None:
    """Times the trial solution, makes it the incumbent, updates the prices, and puts the cursor at the front."""
    control = state.control[0]
    operation_count = len(state.order)
    is_sortable = control.sweep_count > 0
    if occupancy is not None:  # shared resources make the order matter, and rigid blocks move best if contiguous
        routing = occupancy.resources.routing
        is_sortable &= routing.is_used and not (routing.first_slot or routing.has_rigid_waits)
    if is_sortable:
        _sort_by_start(tables, state)
    reset_occupancy(occupancy)
    for machine in range(len(tables.machines)):
        station = state.stations[machine]
        station.free = tables.machines[machine].free
        station.family = tables.machines[machine].family
        station.op = NONE
    save_cursor_state(tables, occupancy, state)
    control.base = 0
    time_positions(tables, occupancy, state, to_int64(0), operation_count, operation_count < 0)
    accept_positions(tables, occupancy, state, to_int64(0), operation_count)
    _record_best(tables, state)
    if tables.makespan_term != NONE:
        for job in range(len(tables.jobs)):
            state.terms[job].target = control.best_makespan
    update_prices(tables, occupancy, state)
    control.cursor = 0
    control.sweep_count += 1


@inlined
def _try_move(tables: Tables, occupancy: Occupancy | None, state: ListState, limit: float, stream: Stream) -> None:
    """Draws a move, and accepts it if it raises the cost by at most `limit`."""
    control = state.control[0]
    operation_count = len(state.order)
    cursor = to_int64(control.cursor)
    last_affected = propose_move(tables, occupancy, state, stream)
    if occupancy is not None and occupancy.resources.routing.is_used and last_affected != NONE:
        last_affected = last_affected if mark_blocks(tables, occupancy, state, stream) else NONE
    moved_end = control.last_moved + 1
    if last_affected == NONE or not apply_marks(tables, state):
        revert_positions(state, cursor, moved_end)
        return
    control.evaluation_count += 1
    restore_cursor_state(tables, occupancy, state)
    base = timed_end = to_int64(control.base)
    cut = max(moved_end + state.concurrency, last_affected + 1 if last_affected < get_reach(state) else 0)
    while True:
        cut = min(cut, operation_count)
        while cut < operation_count and (
            state.nodes[state.order[cut]].is_in_wait or _continues_batch(tables, state, cut)
        ):
            cut += 1
        is_feasible = time_positions(tables, occupancy, state, timed_end, cut, cut > 0)
        timed_end = cut
        delta = estimate_delta(tables, occupancy, state, cut) if is_feasible else math.inf
        if delta > limit:
            revert_positions(state, base, cut)
            return
        if cut == operation_count:
            accept_positions(tables, occupancy, state, base, cut)
            if delta < 0 and (control.cost + delta < control.best_cost or tables.makespan_term != NONE):
                _record_best(tables, state)
            else:
                control.cost += delta
            return
        cut = moved_end + SEGMENT_GROWTH * (cut - moved_end + 1)


@inlined
def _continues_batch(tables: Tables, state: ListState, position: int) -> bool:
    node = state.nodes[state.order[position]]
    is_batch = tables.machines[node.group].batch_slot != NONE
    return bool(is_batch and node.start == state.nodes[state.order[position - 1]].start)


@kernel
def anneal_list(
    tables: Tables,
    occupancy: Occupancy | None,
    state: ListState,
    step_count: int,
    temperature: float,
    cooling: float,
    stream: Stream,
) -> None:
    """Advances the cursor by `step_count` positions, and multiplies `temperature` by `cooling` at each.

    A cursor at the end of the list first loads `state.trial`, even if `step_count` is 0.
    """
    control = state.control[0]
    for step in range(step_count + 1):
        cursor = to_int64(control.cursor)
        if cursor >= len(state.order) or (cursor and state.nodes[state.order[cursor]].start >= control.sweep_until):
            _begin_sweep(tables, occupancy, state)
            cursor = 0
        if step == step_count:
            break
        temperature *= cooling
        if not tables.options[state.nodes[state.order[cursor]].option].extends_batch:
            for _ in range(MOVES_PER_POSITION):
                _try_move(tables, occupancy, state, temperature * draw_exponential(stream), stream)
        control.cursor += 1
        if control.cursor < len(state.order) and not state.nodes[state.order[control.cursor]].is_in_wait:
            restore_cursor_state(tables, occupancy, state)
            time_positions(tables, occupancy, state, to_int64(control.base), cursor + 1, cursor < 0)
            save_cursor_state(tables, occupancy, state)
            control.base = control.cursor
