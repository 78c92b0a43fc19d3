"""Tracks the author and channel of the current change in a context variable, so callers need not pass them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace


@dataclass
class Origin:
    """The metadata of a change in the history. `change` is its id, which is set once it is stored."""

    by: str | None = None  # the name of a token
    via: str = "api"
    title: str | None = None  # the name of a file or a draft
    undoes: int | None = None
    change: int | None = None


_origin: ContextVar[Origin] = ContextVar("origin")


def get_current_origin() -> Origin:
    """Returns the origin of the changes that the current request or thread makes."""
    return _origin.get(None) or Origin()


def set_author(name: str | None) -> None:
    """Sets `name` as the author of the current request's changes."""
    _origin.set(Origin(name))


@contextmanager
def set_origin(via: str, title: str | None = None, undoes: int | None = None) -> Iterator[Origin]:
    """Sets the origin of the changes inside the block. The `via` of an enclosing block takes precedence."""
    outer = get_current_origin()
    origin = replace(outer, via=via if outer.via == "api" else outer.via, title=title, undoes=undoes, change=None)
    token = _origin.set(origin)
    try:
        yield origin
    finally:
        _origin.reset(token)
