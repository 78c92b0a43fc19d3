"""Simulated annealing on a graph. A sweep goes from the last operation to the first, and tries a move for each."""

import math

import numpy as np

from rolling_scheduler.missa.kernels.compiler import inlined, kernel, to_int64
from rolling_scheduler.missa.kernels.graph import (
    Graph,
    append_operation,
    close_operation,
    detach_operation,
    find_next_to_close,
    get_free_time,
    update_machine_key,
)
from rolling_scheduler.missa.kernels.graph_cost import (
    Change,
    accept_if_within,
    add_load,
    check_lower_bound,
    open_operations,
)
from rolling_scheduler.missa.kernels.layout import NONE
from rolling_scheduler.missa.kernels.random_streams import Stream, draw_exponential, draw_integer, draw_uniform

GREEDY_OPTION_RATE = 0.5  # the new option is the best of a few, and not a random one
OVERTAKE_RATE = 0.8  # with its new option, an operation overtakes the one that it would wait for
EXCHANGE_RATE = 0.6  # and that one gets another option, which keeps the loads even; included in the rate above
WAIT_WEIGHT = 0.3  # of a second of waiting, relative to a second of work, in comparing options


@inlined
def _replace_last(graph: Graph, last: int, previous: int, first: tuple[int, int], second: tuple[int, int]) -> None:
    """Detaches `last` and `previous`, which may be the same, and appends the `first` and `second` op and option."""
    detach_operation(graph, last)
    if previous != last:
        detach_operation(graph, previous)
        append_operation(graph, *first)
    append_operation(graph, *second)


@inlined
def _try_swap(graph: Graph, op: int, limit: float) -> int:
    """Tries `op` ahead of its machine predecessor. Returns that predecessor if the swap is accepted, or NONE."""
    node = graph.nodes[op]
    passed = to_int64(node.machine_predecessor)
    other = graph.nodes[passed]
    if other.open_successor_count:
        return NONE
    end = max(graph.nodes[other.machine_predecessor].end, node.ready) + node.duration
    other_end = np.float32(max(end, other.ready) + other.duration)
    changes = (
        (op, np.float32(node.end), np.float32(end)),
        (passed, np.float32(other.end), other_end),
        (graph.operation_count + node.machine, np.float32(node.end), other_end),
    )
    if check_lower_bound(graph, changes, limit):
        _replace_last(graph, op, passed, (op, to_int64(node.option)), (passed, to_int64(other.option)))
        if accept_if_within(graph, limit):
            return passed
        _replace_last(graph, passed, op, (passed, to_int64(other.option)), (op, to_int64(node.option)))
    return NONE


@inlined
def _find_blocker(graph: Graph, option: int) -> int:
    """Returns the node that an operation with `option` would wait for."""
    mode = graph.modes[option]
    blocker = graph.last_open[mode.machine]
    if graph.has_operators:
        other = graph.last_open[mode.operator]
        blocker = other if graph.nodes[other].end > graph.nodes[blocker].end else blocker
    return to_int64(blocker)


@inlined
def _can_be_overtaken(graph: Graph, op: int) -> bool:
    node = graph.nodes[op]
    is_last = graph.last_open[node.machine] == op and (not graph.has_operators or graph.last_open[node.operator] == op)
    return bool(is_last and not node.open_successor_count)


@inlined
def _draw_option(graph: Graph, op: int, is_greedy: bool, stream: Stream) -> int:
    """Returns another option of `op`: a random one, or if `is_greedy` the best of a few by duration and start."""
    node = graph.nodes[op]
    best = to_int64(node.option)
    best_score = math.inf
    for _ in range(1 + to_int64(math.sqrt(node.option_count)) if is_greedy else 1):
        option = node.first_option + draw_integer(stream, node.option_count - 1)
        option += option >= node.option
        start = max(node.ready, graph.nodes[_find_blocker(graph, option)].end)
        score = graph.modes[option].duration + WAIT_WEIGHT * start
        best = option if score < best_score else best
        best_score = min(best_score, score)
    return best


@inlined
def _find_exchange_option(graph: Graph, op: int, vacated: int, stream: Stream) -> int:
    """Returns the option of `op` that is most like the `vacated` one, or another if it has none on that machine."""
    node = graph.nodes[op]
    mode = graph.modes[vacated]
    match = to_int64(NONE)
    for option in range(node.first_option, node.first_option + node.option_count):
        candidate = graph.modes[option]
        if candidate.machine == mode.machine and (match == NONE or candidate.operator == mode.operator):
            match = option
    return _draw_option(graph, op, True, stream) if match == NONE else match


@inlined
def _transfer_load(graph: Graph, old_option: int, new_option: int) -> float:
    """Moves an operation's load from `old_option` to `new_option`, and returns the change in cost."""
    old = graph.modes[old_option]
    new = graph.modes[new_option]
    removed = add_load(graph, to_int64(old.machine), -to_int64(old.duration))
    return float(new.cost - old.cost + removed + add_load(graph, to_int64(new.machine), to_int64(new.duration)))


@inlined
def _get_free_times(graph: Graph, resources: tuple[int, ...]) -> tuple[np.float32, ...]:
    a, b, c, d = resources
    return get_free_time(graph, a), get_free_time(graph, b), get_free_time(graph, c), get_free_time(graph, d)


@inlined
def _list_changes(graph: Graph, resources: tuple[int, ...], old: tuple[np.float32, ...]) -> tuple[Change, ...]:
    new = _get_free_times(graph, resources)
    return (
        (graph.operation_count + resources[0], old[0], new[0]),
        (graph.operation_count + resources[1], old[1], new[1]),
        (graph.operation_count + resources[2], old[2], new[2]),
        (graph.operation_count + resources[3], old[3], new[3]),
    )


@inlined
def _try_move(graph: Graph, op: int, changes_option: bool, limit: float, stream: Stream) -> int:
    """Tries `op` with another option, or ahead of its blocker, or both. The blocker may get another option too.

    If the move is accepted, it returns the operation that is now last, and otherwise NONE.
    """
    node = graph.nodes[op]
    old = new = to_int64(node.option)
    detach_operation(graph, op)
    if changes_option:
        new = _draw_option(graph, op, draw_uniform(stream) < GREEDY_OPTION_RATE, stream)
    other = _find_blocker(graph, new)
    draw = draw_uniform(stream)
    if not _can_be_overtaken(graph, other) or (changes_option and draw >= OVERTAKE_RATE):
        other = op
    other_old = other_new = to_int64(graph.nodes[other].option)
    if other != op and changes_option and draw < EXCHANGE_RATE and graph.nodes[other].option_count > 1:
        other_new = _find_exchange_option(graph, other, old, stream)
    append_operation(graph, op, old)
    if other == op and not changes_option:
        return NONE

    a, b, c, d = graph.modes[old], graph.modes[new], graph.modes[other_old], graph.modes[other_new]
    machines = a.machine, b.machine, c.machine, d.machine
    operators = a.operator, b.operator, c.operator, d.operator
    old_machine_times = _get_free_times(graph, machines)
    old_operator_times = _get_free_times(graph, operators)
    old_end = np.float32(node.end)
    other_old_end = np.float32(graph.nodes[other].end)
    limit -= _transfer_load(graph, old, new) + _transfer_load(graph, other_old, other_new)
    _replace_last(graph, op, other, (op, new), (other, new if other == op else other_new))
    ends = (op, old_end, np.float32(node.end)), (other, other_old_end, np.float32(graph.nodes[other].end))
    changes = ends + _list_changes(graph, machines, old_machine_times)
    if graph.has_operators:
        is_promising = check_lower_bound(graph, changes + _list_changes(graph, operators, old_operator_times), limit)
    else:
        is_promising = check_lower_bound(graph, changes, limit)
    if is_promising and accept_if_within(graph, limit):
        for machine in machines:
            update_machine_key(graph, to_int64(machine))
        return other
    _transfer_load(graph, new, old)
    _transfer_load(graph, other_new, other_old)
    _replace_last(graph, other, op, (other, other_old), (op, old))
    return NONE


@kernel
def anneal_graph(graph: Graph, sweep_count: int, temperature: float, cooling: float, stream: Stream) -> None:
    """Makes `sweep_count` sweeps, and multiplies `temperature` by `cooling` before each."""
    for sweep in range(sweep_count + 1):
        open_operations(graph)
        temperature *= cooling
        for position in range(graph.operation_count - 1 if sweep < sweep_count else -1, -1, -1):
            op = find_next_to_close(graph)
            last = to_int64(NONE)
            node = graph.nodes[op]
            is_blocked = not node.priority & 1
            for attempt in range(1 + graph.has_operators):
                if last == NONE and (is_blocked if attempt else node.option_count > 1):
                    last = _try_move(graph, op, attempt == 0, temperature * draw_exponential(stream), stream)
            if last == NONE and is_blocked and not graph.has_operators:
                last = _try_swap(graph, op, temperature * draw_exponential(stream))
            graph.order[position] = last = op if last == NONE else last
            close_operation(graph, last)
