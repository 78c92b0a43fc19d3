"""Simulates a workshop that executes plans, with SimPy. These names are its Python API; see docs/python.md."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simulation.api import Simulation, simulate

__all__ = ["Simulation", "simulate"]


def __getattr__(name: str) -> Any:
    """Imports the API on first use, so that --help need not load the search."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from simulation import api

    return getattr(api, name)
