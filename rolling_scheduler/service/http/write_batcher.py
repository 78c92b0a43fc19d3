"""Group commit: concurrent reports share one write to disk, so that throughput rises with the backlog."""

import asyncio
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from rolling_scheduler.files.documents import Document
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.model.events import Event
from rolling_scheduler.service.core.daemon import Daemon
from rolling_scheduler.service.http.limits import Backlog
from rolling_scheduler.service.intake.messages import apply_requests

BACKLOG_SOFT_LIMIT, BACKLOG_HARD_LIMIT, MAX_BURST_SECONDS = 128, 1000, 0.5  # requests, requests and seconds
MIN_WRITE_INTERVAL = 0.015  # seconds from one write's start to the next's, as a write costs as much as several reports


class WriteBatcher:
    """Collects the floor's small requests on the event loop, and writes each batch in a thread."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self.backlog = Backlog(BACKLOG_SOFT_LIMIT, BACKLOG_HARD_LIMIT, MAX_BURST_SECONDS)
        self._executor = ThreadPoolExecutor(1, "reports")
        self._pending: list[tuple[list[Event], asyncio.Future[Document]]] = []
        self._writer: asyncio.Task[None] | None = None

    async def submit(self, events: list[Event]) -> Document:
        """Returns the response for one request's `events` once they are on disk."""
        with self.backlog.admit():
            future: asyncio.Future[Document] = asyncio.get_running_loop().create_future()
            self._pending.append((events, future))
            if self._writer is None or self._writer.done():
                self._writer = asyncio.create_task(self._write_batches())
            return await future

    async def _write_batches(self) -> None:
        while self._pending:
            batch = self._pending
            self._pending = []
            next_write = time.monotonic() + MIN_WRITE_INTERVAL
            requests = [events for events, _ in batch]
            results = await asyncio.get_running_loop().run_in_executor(self._executor, self._apply, requests)
            for (_, future), result in zip(batch, results, strict=True):
                if not future.cancelled():  # as it is when the server stops
                    future.set_exception(result) if isinstance(result, Exception) else future.set_result(result)
            if self._pending:
                await asyncio.sleep(next_write - time.monotonic())

    def _apply(self, requests: list[list[Event]]) -> Sequence[Document | Exception]:
        """Applies `requests` in one write. A rejected batch is bisected, so that one bad request fails alone."""
        try:
            return apply_requests(self._daemon, requests)
        except Exception as error:
            if isinstance(error, InputError) and (half := len(requests) // 2):
                return [*self._apply(requests[:half]), *self._apply(requests[half:])]
            return [error] * len(requests)
