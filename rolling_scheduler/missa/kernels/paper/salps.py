"""The paper's three steps, each over a population in two layers."""

from typing import NamedTuple

import numpy as np

from rolling_scheduler.missa.kernels.compiler import inlined, kernel, to_int64
from rolling_scheduler.missa.kernels.decoding import Decoder, decode_active, decode_plain
from rolling_scheduler.missa.kernels.layout import NONE, Indices, Reals, Tables, Timetable
from rolling_scheduler.missa.kernels.objective import compute_objectives
from rolling_scheduler.missa.kernels.paper.crossover import cross_choices, cross_sequences, split_jobs
from rolling_scheduler.missa.kernels.paper.keys import (
    decode_choice,
    decode_sequence,
    encode_choice,
    encode_sequence,
    move_follower,
    move_leader,
)
from rolling_scheduler.missa.kernels.random_streams import Stream, draw_integer, draw_uniform
from rolling_scheduler.missa.kernels.ranking import dominates
from rolling_scheduler.missa.kernels.resources import Occupancy
from rolling_scheduler.missa.kernels.timing import time_solution

SEQUENCE, CHOICE = range(2)
SWAP, MOVE, REVERSE, OTHER_MACHINE = range(4)


class Salps(NamedTuple):
    """A population in the paper's two layers, with each solution's two objectives."""

    layers: Indices  # [solution, SEQUENCE or CHOICE, operation]
    scores: Reals  # [solution]: tardiness, and negated busy time

    @classmethod
    def allocate(cls, count: int, operation_count: int) -> "Salps":
        """Allocates zeroed arrays for `count` solutions of `operation_count` operations each."""
        return cls(np.zeros((count, 2, operation_count), np.int32), np.zeros((count, 2)))

    def get_slice(self, start: int, stop: int) -> "Salps":
        """Returns a view of the solutions from `start` up to `stop`."""
        return Salps(self.layers[start:stop], self.scores[start:stop])


@kernel
def list_operations(tables: Tables, sequence: Indices, order: Indices, next_op: Indices) -> None:
    """Fills `order` from a `sequence` of jobs, where the k-th occurrence of a job is its k-th operation."""
    for job in range(len(tables.jobs)):
        next_op[job] = tables.jobs[job].first_operation
    for position in range(len(sequence)):
        order[position] = next_op[sequence[position]]
        next_op[sequence[position]] += 1


@inlined
def _make_topological(tables: Tables, timetable: Timetable) -> None:
    """Moves each operation's predecessors in other jobs ahead of it. The other arrays of `timetable` are buffers."""
    is_listed = timetable.start
    stack = timetable.end
    original_order = timetable.option
    listed_count = 0
    for position in range(len(original_order)):
        original_order[position] = timetable.order[position]
        is_listed[position] = 0
    for root in original_order:
        depth = 1 - is_listed[root]
        stack[0] = root
        while depth:
            op = stack[depth - 1]
            operation = tables.operations[op]
            predecessor = NONE
            for index in range(operation.first_link, operation.first_link + operation.link_count):
                if not is_listed[tables.links[index].predecessor]:
                    predecessor = tables.links[index].predecessor
            if predecessor == NONE:
                timetable.order[listed_count] = op
                is_listed[op] = 1
                listed_count += 1
                depth -= 1
            else:
                stack[depth] = predecessor
                depth += 1


@kernel
def score_solution(
    tables: Tables, decoder: Decoder, occupancy: Occupancy | None, layers: Indices, scores: Reals
) -> None:
    """Decodes the solution in `layers`, and fills its two `scores`."""
    timetable = decoder.timetable
    list_operations(tables, layers[SEQUENCE], timetable.order, timetable.option)  # decoding overwrites both
    if tables.has_links_between_jobs:
        _make_topological(tables, timetable)
    if occupancy is not None:
        for op in range(len(timetable.order)):
            timetable.option[op] = tables.operations[op].first_option + layers[CHOICE, op]
        for machine in range(len(decoder.machines)):
            decoder.machines[machine] = tables.machines[machine]
        time_solution(tables, occupancy, timetable, decoder.machines, True)
    elif tables.is_plain:
        decode_plain(tables, decoder, timetable.order, layers[CHOICE])
    else:
        decode_active(tables, decoder, timetable.order, layers[CHOICE], to_int64(0))
    scores[0], busy = compute_objectives(tables, timetable)
    scores[1] = -busy


@kernel
def score_population(tables: Tables, decoder: Decoder, occupancy: Occupancy | None, salps: Salps) -> None:
    """Decodes every solution of `salps`, and fills its scores."""
    for solution in range(len(salps.layers)):
        score_solution(tables, decoder, occupancy, salps.layers[solution], salps.scores[solution])


@kernel
def move_swarm(
    tables: Tables, old: Salps, new: Salps, food: Indices, radius: float, keys: Reals, buffers: Indices, stream: Stream
) -> None:
    """Makes the swarm move, from `old` into `new`.

    `keys` is a buffer for three solutions in real form: the current salp, its predecessor, and random draws.
    """
    for solution in range(len(old.layers)):
        current = keys[solution % 2]
        predecessor = keys[1 - solution % 2]
        draws = keys[2, 0]
        layers = old.layers[solution] if solution else food
        for index in range(len(draws)):
            draws[index] = draw_uniform(stream)
        encode_sequence(tables, layers[SEQUENCE], draws, current[SEQUENCE], buffers)
        encode_choice(tables, layers[CHOICE], current[CHOICE])
        for layer in range(2):
            if solution:
                move_follower(current[layer], predecessor[layer])
            else:
                move_leader(current[layer], current[layer], radius, stream)
        decode_sequence(tables, current[SEQUENCE], new.layers[solution, SEQUENCE], buffers)
        decode_choice(tables, current[CHOICE], new.layers[solution, CHOICE])


@kernel
def cross_population(parents: Salps, children: Salps, rate: float, is_kept: Indices, stream: Stream) -> int:
    """Gives each of the `parents` a child with probability `rate`, and returns the number of `children`."""
    child_count = 0
    parent_count = len(parents.layers)
    for solution in range(parent_count):
        if draw_uniform(stream) < rate:
            parent = parents.layers[solution]
            mate = parents.layers[(solution + 1 + draw_integer(stream, parent_count - 1)) % parent_count]
            child = children.layers[child_count]
            split_jobs(is_kept, stream)
            cross_sequences(parent[SEQUENCE], mate[SEQUENCE], is_kept, child[SEQUENCE])
            cross_choices(parent[CHOICE], mate[CHOICE], child[CHOICE], stream)
            child_count += 1
    return child_count


@inlined
def _copy_layers(source: Indices, target: Indices) -> None:
    for layer in range(2):
        for index in range(source.shape[1]):
            target[layer, index] = source[layer, index]


@kernel
def make_neighbour(tables: Tables, layers: Indices, neighbourhood: int, stream: Stream) -> None:
    """Changes `layers` in place by one random move of `neighbourhood`."""
    sequence = layers[SEQUENCE]
    size = layers.shape[1]
    first = draw_integer(stream, size)
    second = (first + 1 + draw_integer(stream, size - 1)) % size
    if neighbourhood == SWAP:
        sequence[first], sequence[second] = sequence[second], sequence[first]
    elif neighbourhood == MOVE:
        stride = 1 if second > first else -1
        for position in range(first, second, stride):
            sequence[position], sequence[position + stride] = sequence[position + stride], sequence[position]
    elif neighbourhood == REVERSE:
        low = min(first, second)
        high = max(first, second)
        for offset in range((high - low + 1) // 2):
            sequence[low + offset], sequence[high - offset] = sequence[high - offset], sequence[low + offset]
    else:
        option_count = tables.operations[first].option_count
        layers[CHOICE, first] = (layers[CHOICE, first] + 1 + draw_integer(stream, option_count - 1)) % option_count


@kernel
def search_neighbourhoods(
    tables: Tables, decoder: Decoder, occupancy: Occupancy | None, salps: Salps, trial: Salps, stream: Stream
) -> int:
    """Runs a variable neighbourhood search on each of the `salps`, and returns the number of evaluations."""
    evaluation_count = 0
    neighbour = trial.layers[0]
    scores = trial.scores[0]
    for solution in range(len(salps.layers)):
        neighbourhood = to_int64(SWAP)
        while neighbourhood <= OTHER_MACHINE:
            _copy_layers(salps.layers[solution], neighbour)
            make_neighbour(tables, neighbour, int(neighbourhood), stream)
            score_solution(tables, decoder, occupancy, neighbour, scores)
            evaluation_count += 1
            neighbourhood += 1
            if dominates(scores, salps.scores[solution]):
                _copy_layers(neighbour, salps.layers[solution])
                salps.scores[solution, 0] = scores[0]
                salps.scores[solution, 1] = scores[1]
                neighbourhood = to_int64(SWAP)
    return evaluation_count
