"""A solution as a graph of fixed durations, which a sweep dismantles from its last operation to its first.

During a sweep, the *open* operations know their ends. The *closed* ones are summarized in *tails*: the longest path to
each term's finish. Every path from an open operation to a finish leaves the open part through the last open operation
of a machine or an operator, or through a link. So a change among the last open operations is evaluated from a few
tails, and nothing else has to be timed again, whether it is accepted or not.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rolling_scheduler.missa.kernels.compiler import inlined, to_int64
from rolling_scheduler.missa.kernels.layout import NONE, Indices, Records, Seconds, define_record
from rolling_scheduler.missa.kernels.references import by_reference
from rolling_scheduler.missa.kernels.vectors import WIDTH, Vector, broadcast, load_vector, maximum, store_vector

NO_PATH = np.float32(-1e30)  # the length of the path to a finish that cannot be reached
MAX_TIME = 1 << 29  # seconds; times here have 32 bits

# One node for each operation, and then one for the fixed work of each resource, which is a machine or an operator.
NODE = define_record(
    end="i4",
    ready="i4",
    duration="i4",
    priority="i4",  # twice its start, plus one unless it waits for a resource; the highest is closed next
    option="i4",
    machine="i4",
    operator="i4",
    machine_predecessor="i4",
    operator_predecessor="i4",
    open_successor_count="i4",
    has_tail="i4",
    exit_index="i4",  # in `exits`, or NONE
    release="i4",
    first_link="i4",
    link_count="i4",
    successor_count="i4",
    first_option="i4",
    option_count="i4",
)
# The `pool_size` modes from `pool_first` on differ only in their operator.
MODE = define_record(machine="i4", operator="i4", duration="i4", cost="f4", pool_first="i4", pool_size="i4")
ARC = define_record(predecessor="i4", lag="i4")
SOURCE = define_record(node="i4", finish="i4", is_shared="?")  # a finish is the latest end of its sources
COUNTERS = define_record(
    cost="f8",
    best_cost="f8",
    exit_count="i8",
    evaluation_count="i8",
    load_threshold="f8",  # a machine's load above this costs
    load_weight="f8",  # this times the square of the excess
    padding="(8,)i8",  # against false sharing between threads
)
# The rows of `finishes`. FLOOR is the finish that the releases of the closed operations imply. RESULT_SHARE scales a
# term in the choice of the best solution, so that it can guide the moves and yet hardly count in the result.
TARGET, MARGIN, CURVATURE, WEIGHT, SLOPE, RESULT_SHARE, FINISH, HINGE_COST, TRIAL, FLOOR = range(FINISH_ROW_COUNT := 10)
MACHINE_BITS = 20


@by_reference
class Graph(NamedTuple):
    """A solution, the state of the sweep over it, and the best solution so far."""

    operation_count: int
    width: int  # the number of finishes, rounded up to whole vectors
    has_operators: bool
    has_pools: bool  # whether some option has several modes
    nodes: Records
    modes: Records
    arcs: Records
    sources: Records
    order: Indices
    last_open: Indices  # each resource's last open node
    machine_keys: Seconds  # each machine's index, with the priority of its last open node in the higher bits
    loads: Seconds
    exits: Indices  # the open operations from which a path leads to a finish through a link
    tails: NDArray[np.float32]  # a row for each node; a resource's starts at its first closed operation
    finishes: NDArray[np.float32]
    counters: Records  # one row
    best_order: Indices
    best_option: Indices


@inlined
def append_operation(graph: Graph, op: int, option: int) -> None:
    """Makes `op` the last open operation of the resources of `option`, and times it."""
    node = graph.nodes[op]
    mode = graph.modes[option]
    node.option = option
    node.machine = mode.machine
    node.duration = mode.duration
    node.machine_predecessor = graph.last_open[mode.machine]
    graph.last_open[mode.machine] = op
    free = graph.nodes[node.machine_predecessor].end
    if graph.has_operators:
        node.operator = mode.operator
        node.operator_predecessor = graph.last_open[mode.operator]
        graph.last_open[mode.operator] = op
        free = max(free, graph.nodes[node.operator_predecessor].end)
    start = max(free, node.ready)
    node.end = start + mode.duration
    node.priority = 2 * start + (node.ready >= free)


@inlined
def detach_operation(graph: Graph, op: int) -> None:
    """Removes `op` from its resources, of which it must be the last open operation."""
    node = graph.nodes[op]
    graph.last_open[node.machine] = node.machine_predecessor
    if graph.has_operators:
        graph.last_open[node.operator] = node.operator_predecessor


@inlined
def get_free_time(graph: Graph, resource: int) -> np.float32:
    """Returns the end of the last open operation of `resource`."""
    return np.float32(graph.nodes[graph.last_open[resource]].end)


@inlined
def update_machine_key(graph: Graph, machine: int) -> None:
    """Must be called whenever the last open operation of `machine` has changed."""
    priority = to_int64(graph.nodes[graph.last_open[machine]].priority)
    graph.machine_keys[machine] = priority << MACHINE_BITS | to_int64(machine)


@inlined
def find_next_to_close(graph: Graph) -> int:
    """Returns the open operation that starts last. Since all durations are positive, it has no open successor."""
    highest = graph.machine_keys[0]
    for machine in range(1, len(graph.machine_keys)):
        highest = max(highest, graph.machine_keys[machine])
    return to_int64(graph.last_open[highest & (1 << MACHINE_BITS) - 1])


@inlined
def load_row(graph: Graph, row: int, offset: int) -> Vector:
    """Returns the vector at `offset` in `row` of `graph.finishes`."""
    return load_vector(graph.finishes, row * graph.width + offset)


@inlined
def store_row(graph: Graph, row: int, offset: int, vector: Vector) -> None:
    """Writes what `load_row` reads."""
    store_vector(graph.finishes, row * graph.width + offset, vector)


@inlined
def compute_arrivals(graph: Graph, node: int, offset: int, timestamp: np.float32) -> Vector:
    """Returns when the finishes from `offset` on are reached, if the tail of `node` starts at `timestamp`."""
    return load_vector(graph.tails, node * graph.width + offset) + broadcast(timestamp)


@inlined
def add_exit(graph: Graph, op: int) -> None:
    """Adds `op` to `graph.exits`, unless it is there."""
    if graph.nodes[op].exit_index == NONE:
        counters = graph.counters[0]
        graph.exits[counters.exit_count] = op
        graph.nodes[op].exit_index = counters.exit_count
        counters.exit_count += 1


@inlined
def close_operation(graph: Graph, op: int) -> None:
    """Passes the tail of `op`, which has no open successor, to its resources and its predecessors."""
    node = graph.nodes[op]
    tails = graph.tails
    width = graph.width
    detach_operation(graph, op)
    update_machine_key(graph, to_int64(node.machine))
    if node.exit_index != NONE:
        graph.counters[0].exit_count -= 1
        last_exit = graph.exits[graph.counters[0].exit_count]
        graph.exits[node.exit_index] = last_exit
        graph.nodes[last_exit].exit_index = node.exit_index
    machine = graph.operation_count + node.machine
    operator = graph.operation_count + node.operator
    for offset in range(0, width, WIDTH):
        tail = maximum(load_vector(tails, op * width + offset), load_vector(tails, machine * width + offset))
        tail = tail + broadcast(node.duration)
        if graph.has_operators:
            tail = maximum(tail, compute_arrivals(graph, operator, offset, np.float32(node.duration)))
            store_vector(tails, operator * width + offset, tail)
        store_vector(tails, machine * width + offset, tail)
        if node.release:
            store_row(graph, FLOOR, offset, maximum(load_row(graph, FLOOR, offset), tail + broadcast(node.release)))
    for index in range(node.first_link, node.first_link + node.link_count):
        arc = graph.arcs[index]
        predecessor = graph.nodes[arc.predecessor]
        row = arc.predecessor * width
        for offset in range(0, width, WIDTH):
            tail = compute_arrivals(graph, machine, offset, np.float32(arc.lag))
            tail = maximum(tail, load_vector(tails, row + offset)) if predecessor.has_tail else tail
            store_vector(tails, row + offset, tail)
        predecessor.has_tail = 1
        predecessor.open_successor_count -= 1
        add_exit(graph, to_int64(arc.predecessor))
