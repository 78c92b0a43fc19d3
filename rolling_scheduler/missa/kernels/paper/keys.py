"""Converts a solution's two integer layers to the real keys in which the swarm moves, and back."""

import math

from rolling_scheduler.missa.kernels.compiler import kernel
from rolling_scheduler.missa.kernels.layout import Indices, Reals, Tables
from rolling_scheduler.missa.kernels.random_streams import Stream, draw_uniform


@kernel
def sort_keys(keys: Reals, order: Indices, counts: Indices) -> None:
    """Fills `order` with the stable argsort of `keys` in [0, 1], by bucket sort. `counts` is a buffer."""
    size = len(keys)
    for bucket in range(size):
        counts[bucket] = 0
    for key in keys:
        counts[int(key * (size - 1))] += 1
    for bucket in range(1, size):
        counts[bucket] += counts[bucket - 1]
    for position in range(size - 1, -1, -1):
        bucket = int(keys[position] * (size - 1))
        counts[bucket] -= 1
        order[counts[bucket]] = position
    for rank in range(1, size):
        position = order[rank]
        index = rank
        while index > 0 and keys[order[index - 1]] > keys[position]:
            order[index] = order[index - 1]
            index -= 1
        order[index] = position


@kernel
def encode_sequence(tables: Tables, sequence: Indices, draws: Reals, keys: Reals, buffers: Indices) -> None:
    """Fills `keys`: each position of `sequence` gets the one of the `draws` whose rank is its operation's index."""
    order = buffers[0]
    next_op = buffers[1]
    sort_keys(draws, order, next_op)
    for job in range(len(tables.jobs)):
        next_op[job] = tables.jobs[job].first_operation
    for position in range(len(sequence)):
        keys[position] = draws[order[next_op[sequence[position]]]]
        next_op[sequence[position]] += 1


@kernel
def decode_sequence(tables: Tables, keys: Reals, sequence: Indices, buffers: Indices) -> None:
    """Fills `sequence` with job indices, by the ranks of the `keys`."""
    sort_keys(keys, buffers[0], buffers[1])
    for rank in range(len(keys)):
        sequence[buffers[0, rank]] = tables.operations[rank].job


@kernel
def encode_choice(tables: Tables, choice: Indices, keys: Reals) -> None:
    """Fills `keys` with the midpoint of the interval of each operation's `choice`."""
    for op in range(len(choice)):
        keys[op] = (choice[op] + 0.5) / tables.operations[op].option_count


@kernel
def decode_choice(tables: Tables, keys: Reals, choice: Indices) -> None:
    """Fills `choice` with the options in whose intervals the `keys` lie."""
    for op in range(len(choice)):
        option_count = tables.operations[op].option_count
        choice[op] = min(int(keys[op] * option_count), option_count - 1)


@kernel
def move_leader(keys: Reals, food: Reals, radius: float, stream: Stream) -> None:
    """Sets `keys` to a random point within `radius` of the `food` source."""
    for index in range(len(keys)):
        keys[index] = min(1.0, max(0.0, food[index] + radius * (2 * draw_uniform(stream) - 1)))


@kernel
def move_follower(keys: Reals, predecessor: Reals) -> None:
    """Moves `keys` halfway to those of the `predecessor` in the chain."""
    for index in range(len(keys)):
        keys[index] = (keys[index] + predecessor[index]) / 2


def compute_leader_radius(progress: float) -> float:
    """Returns the paper's c1: how far the leader may move from the food source, at `progress` from 0 to 1."""
    return 2 * math.exp(-((4 * progress) ** 2))
