"""Random numbers from a SplitMix64 stream that is passed in. Each thread has its own, and none is global."""

import numpy as np
from numpy.typing import NDArray

from rolling_scheduler.missa.kernels.compiler import inlined
from rolling_scheduler.missa.kernels.layout import Indices

Stream = NDArray[np.uint64]

# Quantiles of the exponential distribution. A logarithm would take a fifth of the time of a move in a graph.
_EXPONENTIAL_QUANTILES = -np.log((np.arange(4096) + 0.5) / 4096).astype(np.float32)


def create_streams(seed: int, count: int) -> list[Stream]:
    """Returns `count` independent streams derived from `seed`."""
    # Each is padded, so that two threads' streams never share a cache line.
    return [np.full(32, state, np.uint64) for state in np.random.SeedSequence(seed).generate_state(count, np.uint64)]


@inlined
def _draw_bits(stream: Stream) -> np.uint64:
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    mixed: np.uint64 = stream[0]
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))


@inlined
def draw_uniform(stream: Stream) -> float:
    """Draws a number in [0, 1)."""
    return float(np.int64(_draw_bits(stream) >> np.uint64(11))) * 2.0**-53


@inlined
def draw_integer(stream: Stream, stop: int) -> int:
    """Draws an integer in [0, stop)."""
    return int(np.int64(_draw_bits(stream) >> np.uint64(32)) * stop >> 32)


@inlined
def draw_exponential(stream: Stream) -> float:
    """Draws a number from the exponential distribution with mean 1."""
    return float(_EXPONENTIAL_QUANTILES[np.uint64(draw_integer(stream, len(_EXPONENTIAL_QUANTILES)))])


@inlined
def shuffle_items(stream: Stream, items: Indices) -> None:
    """Permutes `items` in place, uniformly at random."""
    for index in range(len(items) - 1, 0, -1):
        other = draw_integer(stream, index + 1)
        items[index], items[other] = items[other], items[index]
