"""Gives each kind of draw its own random stream, so that changing one parameter changes no other draw."""

from collections.abc import Callable
from random import Random

StreamFactory = Callable[[str], Random]


def create_stream_factory(seed: int, replication: int) -> StreamFactory:
    """Returns a function that creates the named random stream for `seed` and `replication`."""
    return lambda name: Random(f"{seed} {replication} {name}")


def draw_lognormal_factor(rng: Random, spread: float) -> float:
    """Draws a log-normal factor with a mean of 1 and sigma `spread`."""
    return rng.lognormvariate(-(spread**2) / 2, spread)
