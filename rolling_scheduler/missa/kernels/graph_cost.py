"""The cost of a graph, and the delta of a change among its last open operations."""

import numpy as np

from rolling_scheduler.missa.kernels.compiler import inlined, to_int64
from rolling_scheduler.missa.kernels.graph import (
    CURVATURE,
    FINISH,
    FLOOR,
    HINGE_COST,
    MARGIN,
    NO_PATH,
    RESULT_SHARE,
    SLOPE,
    TARGET,
    TRIAL,
    WEIGHT,
    Graph,
    add_exit,
    append_operation,
    compute_arrivals,
    get_free_time,
    load_row,
    store_row,
    update_machine_key,
)
from rolling_scheduler.missa.kernels.layout import NONE
from rolling_scheduler.missa.kernels.vectors import (
    WIDTH,
    Vector,
    broadcast,
    is_any_less,
    maximum,
    minimum,
    select_if_less,
    store_vector,
    sum_elements,
)

Change = tuple[int, np.float32, np.float32]  # a node, and when its tail starts before and after a move
ROUNDING = 1 + 4e-6  # sums of float32 are exact only for the first 194 days
MAX_KEY = 1 << 62
LOAD_RESULT_SHARE = 1e-3  # the cost of loads guides the moves, but hardly counts in the choice of the best solution


@inlined
def _evaluate_hinges(graph: Graph, offset: int, finish: Vector) -> Vector:
    """The vector form of `weight * evaluate_hinge`."""
    excess = finish - load_row(graph, TARGET, offset)
    margin = load_row(graph, MARGIN, offset)
    zero = broadcast(0)
    ramp = minimum(maximum(excess + margin, zero), margin + margin)
    hinge = ramp * ramp * load_row(graph, CURVATURE, offset) + maximum(excess - margin, zero)
    return load_row(graph, WEIGHT, offset) * hinge


@inlined
def _compute_deltas(graph: Graph, offset: int, finish: Vector) -> Vector:
    linear = load_row(graph, SLOPE, offset) * (finish - load_row(graph, FINISH, offset))
    return _evaluate_hinges(graph, offset, finish) - load_row(graph, HINGE_COST, offset) + linear


@inlined
def add_load(graph: Graph, machine: int, duration: int) -> float:
    """Adds `duration` to the load of `machine`, and returns the change in cost."""
    counters = graph.counters[0]
    old_excess = max(0.0, graph.loads[machine] - counters.load_threshold)
    graph.loads[machine] += duration
    new_excess = max(0.0, graph.loads[machine] - counters.load_threshold)
    return float(counters.load_weight * (new_excess * new_excess - old_excess * old_excess))


@inlined
def _clear_tail(graph: Graph, node: int) -> None:
    for offset in range(0, graph.width, WIDTH):
        store_vector(graph.tails, node * graph.width + offset, broadcast(NO_PATH))


@inlined
def _compute_finishes(graph: Graph) -> float:
    """Initializes the tail of each source, and returns the cost of the finishes."""
    graph.counters[0].exit_count = 0
    for offset in range(0, graph.width, WIDTH):
        store_row(graph, FINISH, offset, broadcast(0))
        store_row(graph, FLOOR, offset, broadcast(NO_PATH))
    for source in graph.sources:
        index = to_int64(source.node)
        node = graph.nodes[index]
        if index >= graph.operation_count:
            end = get_free_time(graph, index - graph.operation_count)
        else:
            end = np.float32(node.end)
            if not node.has_tail:
                _clear_tail(graph, index)
                node.has_tail = 1
            if source.is_shared:
                add_exit(graph, index)
        graph.tails[index * graph.width + source.finish] = 0
        cell = FINISH * graph.width + source.finish
        graph.finishes[cell] = max(graph.finishes[cell], end)
    cost = 0.0
    for offset in range(0, graph.width, WIDTH):
        finish = load_row(graph, FINISH, offset)
        store_row(graph, HINGE_COST, offset, _evaluate_hinges(graph, offset, finish))
        cost += sum_elements(load_row(graph, HINGE_COST, offset) * load_row(graph, RESULT_SHARE, offset))
        cost += sum_elements(load_row(graph, SLOPE, offset) * finish)
    return cost


@inlined
def _select_pool_mode(graph: Graph, op: int, option: int) -> int:
    """Returns a mode in the pool of `option` with which `op` starts earliest.

    It prefers an operator whose last operation `op` follows anyway, on its machine or in its job. Any other adds an
    arc to the graph that no constraint requires, and that arc makes good moves look bad.
    """
    mode = graph.modes[option]
    machine_predecessor = graph.last_open[mode.machine]
    earliest_start = max(graph.nodes[op].ready, graph.nodes[machine_predecessor].end)
    best_key = MAX_KEY
    for other in range(mode.pool_first, mode.pool_first + mode.pool_size):
        last = graph.last_open[graph.modes[other].operator]
        key = to_int64(graph.nodes[last].end)
        if key <= earliest_start:
            key = -2 if last == machine_predecessor else -1 if last == op - 1 else key
        if key < best_key:
            best_key = key
            option = other
    return option


@inlined
def _time_operations(graph: Graph, selects_operators: bool) -> None:
    """Opens the operations in `graph.order`. If it `selects_operators`, each takes one from its pool again."""
    nodes = graph.nodes
    for resource in range(len(graph.last_open)):
        graph.last_open[resource] = graph.operation_count + resource
    for op in graph.order:
        node = nodes[op]
        ready = node.release
        for index in range(node.first_link, node.first_link + node.link_count):
            arc = graph.arcs[index]
            ready = max(ready, nodes[arc.predecessor].end + arc.lag)
        node.ready = ready
        option = to_int64(node.option)
        if selects_operators:
            option = _select_pool_mode(graph, to_int64(op), option)
        append_operation(graph, to_int64(op), option)


@inlined
def _sort_by_start(graph: Graph) -> None:
    """An insertion sort, since a sweep leaves `graph.order` nearly sorted."""
    order = graph.order
    for position in range(1, len(order)):
        op = order[position]
        index = position
        while index > 0 and graph.nodes[order[index - 1]].priority > graph.nodes[op].priority:
            order[index] = order[index - 1]
            index -= 1
        order[index] = op


@inlined
def open_operations(graph: Graph) -> None:
    """Times the solution in `graph.order` for a sweep, and keeps it if it is the best so far.

    Pools are then assigned again in the order of start, which delays no operation.
    """
    nodes = graph.nodes
    counters = graph.counters[0]
    is_new = counters.best_cost == np.inf  # a solution that was just loaded has no operators from pools yet
    for repetition in range(1 + graph.has_pools):
        if repetition:
            _sort_by_start(graph)
        _time_operations(graph, graph.has_pools and (is_new or repetition > 0))
    for resource in range(len(graph.last_open)):
        _clear_tail(graph, graph.operation_count + resource)
    for machine in range(len(graph.loads)):
        graph.loads[machine] = 0
    cost = 0.0
    for op in range(graph.operation_count):
        node = nodes[op]
        node.open_successor_count = node.successor_count
        node.has_tail = 0
        node.exit_index = NONE
        graph.loads[node.machine] += node.duration
        cost += graph.modes[node.option].cost
    for machine in range(len(graph.loads)):
        update_machine_key(graph, machine)
        cost += LOAD_RESULT_SHARE * counters.load_weight * max(0.0, graph.loads[machine] - counters.load_threshold) ** 2
    counters.cost = cost + _compute_finishes(graph)
    if counters.cost < counters.best_cost:
        counters.best_cost = counters.cost
        for op in range(graph.operation_count):
            graph.best_order[op] = graph.order[op]
            graph.best_option[op] = nodes[op].option


@inlined
def check_lower_bound(graph: Graph, changes: tuple[Change, ...], limit: float) -> bool:
    """Returns whether a lower bound on the delta of these `changes` is at most `limit`. Most moves fail here.

    Where the longest path to a finish led through the changes, the second longest is unknown, and is ignored.
    """
    deltas = broadcast(0)
    for offset in range(0, graph.width, WIDTH):
        old = new = broadcast(NO_PATH)
        for node, old_time, new_time in changes:
            old = maximum(old, compute_arrivals(graph, node, offset, old_time))
            new = maximum(new, compute_arrivals(graph, node, offset, new_time))
        finish = load_row(graph, FINISH, offset)
        finish = maximum(new, select_if_less(old * broadcast(ROUNDING), finish, finish, broadcast(NO_PATH)))
        store_row(graph, TRIAL, offset, finish)
        deltas = deltas + _compute_deltas(graph, offset, finish)
    graph.counters[0].evaluation_count += 1
    return bool(sum_elements(deltas) <= limit)


@inlined
def _compute_longest_paths(graph: Graph, offset: int) -> Vector:
    by_resources = broadcast(NO_PATH)
    by_links = load_row(graph, FLOOR, offset)
    for resource in range(len(graph.last_open)):
        arrivals = compute_arrivals(graph, graph.operation_count + resource, offset, get_free_time(graph, resource))
        by_resources = maximum(by_resources, arrivals)
    for index in range(graph.counters[0].exit_count):
        op = to_int64(graph.exits[index])
        by_links = maximum(by_links, compute_arrivals(graph, op, offset, np.float32(graph.nodes[op].end)))
    return maximum(by_resources, by_links)


@inlined
def accept_if_within(graph: Graph, limit: float) -> bool:
    """Evaluates exactly an applied move that passed `check_lower_bound`, and keeps its finishes if within `limit`."""
    deltas = broadcast(0)
    for offset in range(0, graph.width, WIDTH):
        finish = load_row(graph, TRIAL, offset)
        if is_any_less(finish, load_row(graph, FINISH, offset)):
            finish = maximum(finish, _compute_longest_paths(graph, offset))
            store_row(graph, TRIAL, offset, finish)
        deltas = deltas + _compute_deltas(graph, offset, finish)
    if sum_elements(deltas) > limit:
        return False
    for offset in range(0, graph.width, WIDTH):
        store_row(graph, FINISH, offset, load_row(graph, TRIAL, offset))
        store_row(graph, HINGE_COST, offset, _evaluate_hinges(graph, offset, load_row(graph, TRIAL, offset)))
    return True
