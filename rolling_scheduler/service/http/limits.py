"""Bounds the request backlog, so that an overloaded daemon rejects quickly and its memory stays bounded."""

import asyncio
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from typing import TypeVar, TypeVarTuple

from rolling_scheduler.service.errors import OverloadedError

Args = TypeVarTuple("Args")
T = TypeVar("T")

OVERLOADED_MESSAGE = "The daemon has more requests than it can answer. Send this again in a moment."


class Backlog:
    """Counts the pending requests of one kind. Only the event loop uses it.

    `soft_limit` requests may always wait. A burst may raise that to `hard_limit`, for up to `max_burst_seconds`.
    """

    def __init__(self, soft_limit: int, hard_limit: int, max_burst_seconds: float) -> None:
        self._soft_limit = soft_limit
        self._hard_limit = hard_limit
        self._max_burst_seconds = max_burst_seconds
        self._pending_count = 0
        self._burst_start = 0.0
        self._last_over_limit_time = float("-inf")

    def is_full(self) -> bool:
        """Returns whether a new request must be rejected."""
        if self._pending_count < self._soft_limit:
            return False
        return self._pending_count >= self._hard_limit or time.monotonic() - self._burst_start > self._max_burst_seconds

    @contextmanager
    def admit(self) -> Iterator[None]:
        """Counts one request for the length of the block, or raises OverloadedError."""
        if self.is_full():
            raise OverloadedError(OVERLOADED_MESSAGE)
        self._pending_count += 1
        if (
            self._pending_count == self._soft_limit
            and (now := time.monotonic()) - self._last_over_limit_time > self._max_burst_seconds
        ):
            self._burst_start = now
        try:
            yield
        finally:
            if self._pending_count >= self._soft_limit:
                self._last_over_limit_time = time.monotonic()
            self._pending_count -= 1


class RequestPool:
    """A thread pool with a bounded backlog for one kind of blocking request, isolated from other kinds."""

    def __init__(self, name: str, thread_count: int) -> None:
        self._executor = ThreadPoolExecutor(thread_count, name)
        self._backlog = Backlog(soft_limit=200, hard_limit=500, max_burst_seconds=2)

    async def run(self, function: Callable[[*Args], T], *args: *Args) -> T:
        """Returns `function(*args)` from one of the threads, or raises OverloadedError."""
        with self._backlog.admit():
            context = copy_context()  # carries the request's origin
            return await asyncio.get_running_loop().run_in_executor(
                self._executor, lambda: context.run(function, *args)
            )
