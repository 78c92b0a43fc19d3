"""MISSA's loop, which every swarm runs."""

from typing import Protocol


class Swarm(Protocol):
    """The operators that plug into the loop."""

    def populate(self) -> None: ...
    def has_next_generation(self) -> bool: ...
    def move(self) -> None: ...
    def cross(self) -> None: ...
    def search_neighbourhoods(self) -> None: ...
    def select_food(self) -> None: ...


def evolve(swarm: Swarm) -> None:
    """Runs MISSA's loop until `swarm` has spent its budget."""
    swarm.populate()
    while swarm.has_next_generation():
        swarm.move()
        swarm.cross()
        swarm.search_neighbourhoods()
        swarm.select_food()
