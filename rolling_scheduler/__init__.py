"""A rolling-horizon scheduler for flexible job shops. These names are its Python API; see docs/python.md."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rolling_scheduler.api import InputError, InputNote, Problem, Schedule, check, load, solve

__all__ = ["InputError", "InputNote", "Problem", "Schedule", "check", "load", "solve"]


def __getattr__(name: str) -> Any:
    """Late, so that --help need not load the search."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from rolling_scheduler import api

    return getattr(api, name)
