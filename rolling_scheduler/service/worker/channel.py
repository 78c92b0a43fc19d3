"""The daemon's end of the connection to one worker process."""

import itertools
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from rolling_scheduler.service.child_process import ChildProcess
from rolling_scheduler.service.errors import WorkerLostError
from rolling_scheduler.service.worker.messages import (
    CompilationStatus,
    FatalError,
    ReplicaUpdate,
    Request,
    WorkerResponse,
)
from rolling_scheduler.service.worker.published import PublishedState


@dataclass
class _PendingCall:
    seconds_left: float
    answer: Future[WorkerResponse] = field(default_factory=Future)


class Channel:
    """Sends requests and receives responses in two threads, so that a stuck worker blocks no caller."""

    def __init__(
        self, process: ChildProcess, state_file: Path, get_latest: Callable[[], tuple[PublishedState, int]]
    ) -> None:
        self._process = process
        self._state_file = state_file
        self._get_latest = get_latest
        self.broken = threading.Event()
        self.is_compiling = False
        self._fatal_reason: str | None = None
        self._calls: dict[int, _PendingCall] = {}
        self._request_numbers = itertools.count()
        self._lock = threading.Lock()
        self._send_queue: queue.SimpleQueue[tuple[int, bytes | None] | None] = queue.SimpleQueue()
        self._threads = [
            threading.Thread(target=loop, daemon=True) for loop in (self._run_send_loop, self._run_receive_loop)
        ]
        for thread in self._threads:
            thread.start()

    def submit(self, call: bytes | None, timeout: float) -> Future[WorkerResponse]:
        """Sends the pickled `call`, or a heartbeat if it is None. The worker must respond within `timeout` seconds."""
        with self._lock:
            if self.broken.is_set():
                raise WorkerLostError("The worker has stopped.")
            self._calls[number := next(self._request_numbers)] = pending_call = _PendingCall(timeout)
        self._send_queue.put((number, call))
        return pending_call.answer

    def advance_timeouts(self, seconds: float) -> bool:
        """Subtracts `seconds` from each pending request's timeout, and returns whether one has expired."""
        with self._lock:
            for call in self._calls.values():
                call.seconds_left -= seconds
            return any(call.seconds_left < 0 for call in self._calls.values())

    def close(self) -> str:
        """Kills the worker, fails its pending requests, and returns a description of how it exited."""
        exit_description = self._process.kill()
        self._send_queue.put(None)
        for thread in self._threads:
            thread.join()
        self._process.connection.close()
        with self._lock:
            calls = self._calls
            self._calls = {}
        for call in calls.values():
            call.answer.set_exception(WorkerLostError("The worker stopped before it had finished this."))
        return f"failed ({self._fatal_reason})" if self._fatal_reason else exit_description

    def _run_send_loop(self) -> None:
        connection = self._process.connection
        version_sent = 0
        last_batch_sent = 0
        with suppress(OSError):
            connection.send(self._state_file)
            while item := self._send_queue.get():
                (number, call), ((scheduler, pickled_plan, archive_batches), now) = item, self._get_latest()
                archive_batches = tuple(
                    archive_batch for archive_batch in archive_batches if archive_batch.number > last_batch_sent
                )
                needs_plan = call is not None and scheduler.version != version_sent
                plan = pickled_plan if needs_plan else None
                connection.send(
                    Request(
                        number,
                        ReplicaUpdate(scheduler.state.revision, now, scheduler.policy, archive_batches, plan),
                        call,
                    )
                )
                version_sent = scheduler.version if needs_plan else version_sent
                last_batch_sent = archive_batches[-1].number if archive_batches else last_batch_sent

    def _run_receive_loop(self) -> None:
        try:
            while True:
                self._handle_message(self._process.connection.recv())
        except (EOFError, OSError):
            pass
        finally:
            self.broken.set()

    def _handle_message(self, message: WorkerResponse | CompilationStatus | FatalError) -> None:
        match message:
            case WorkerResponse():
                with self._lock:
                    call = self._calls.pop(message.number)
                call.answer.set_result(message)
            case CompilationStatus():
                self.is_compiling = message.active
            case FatalError():
                self._fatal_reason = message.reason
