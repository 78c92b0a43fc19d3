"""Reversible changes, so that a batch of events is applied atomically."""

from bisect import bisect_left, insort
from collections.abc import Callable
from typing import Any, TypeVar

K = TypeVar("K")
V = TypeVar("V")


class UndoLog:
    """Changes dictionaries and sorted lists, and records how to revert each change."""

    def __init__(self) -> None:
        self._undo: list[Callable[[], object]] = []

    def put(self, table: dict[K, V], key: K, value: V) -> None:
        """Sets a key."""
        old = table.get(key)
        self._undo.append(lambda: table.pop(key) if old is None else table.update({key: old}))
        table[key] = value

    def pop(self, table: dict[K, V], key: K) -> None:
        """Removes a key, if it is there."""
        if key in table:
            old = table.pop(key)
            self._undo.append(lambda: table.update({key: old}))

    def insert(self, ordered: list[Any], item: Any) -> None:
        """Inserts `item` into the sorted list `ordered`."""
        insort(ordered, item)
        self._undo.append(lambda: ordered.pop(bisect_left(ordered, item)))

    def remove(self, ordered: list[Any], item: Any) -> None:
        """Removes an item, which must be there."""
        del ordered[bisect_left(ordered, item)]
        self._undo.append(lambda: insort(ordered, item))

    def commit(self) -> None:
        """Makes the changes so far final."""
        self._undo.clear()

    def roll_back(self) -> None:
        """Reverts the changes since the last commit."""
        while self._undo:
            self._undo.pop()()
