"""Keeps a worker running: it is started again when it dies, hangs or runs out of memory."""

import pickle
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from rolling_scheduler.service.child_process import ChildProcess
from rolling_scheduler.service.errors import UnavailableError, WorkerLostError
from rolling_scheduler.service.monitoring.health import Health
from rolling_scheduler.service.monitoring.logs import log
from rolling_scheduler.service.worker.channel import Channel
from rolling_scheduler.service.worker.published import PublishedState

# A worker is hung if a request exceeds its expected duration by this base plus this much per open job.
GRACE_SECONDS = 30.0
GRACE_PER_JOB = 0.01
MAX_GRACE_FACTOR = 8  # the grace period doubles after each hang, so that merely slow work eventually completes
HANG_COUNT_RESET_SECONDS = 3600.0  # seconds
MAX_COMPILE_SECONDS = 600.0  # continuous compilation beyond this counts against timeouts
STARTUP_TIMEOUT = 20.0  # seconds that a caller waits for a worker to start
RESTART_DELAY = 2.0  # seconds before a worker that never came up is started again
POLL_SECONDS = 0.25  # seconds between checks


class Worker:
    """A supervised worker. Its failures show in `health` under its `name`, until it answers again."""

    def __init__(
        self,
        name: str,
        first_process: ChildProcess,
        state_file: Path,
        get_latest: Callable[[], tuple[PublishedState, int]],
        health: Health,
    ) -> None:
        self.name = name
        self._state_file = state_file
        self._get_latest = get_latest
        self._health = health
        self.pid = first_process.pid
        self._hang_count = 0
        self.seconds_compiling = 0.0  # since the daemon started
        self._channel: Channel | None = None  # while the worker is up
        self._channel_changed = threading.Condition()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._supervise, args=[first_process], name=name, daemon=True)
        self._thread.start()

    @property
    def is_supervised(self) -> bool:
        return self._thread.is_alive()

    def run(self, function: Callable[..., Any], args: tuple[Any, ...], seconds: float) -> Any:
        """Returns `function(scheduler, now, *args)` from the worker, or raises what it raised.

        `seconds` is its expected duration. If the worker is lost meanwhile, the call is retried once in its
        replacement.
        """
        call = pickle.dumps((function, args))
        try:
            response = self._wait_until_up().submit(call, seconds + self._get_grace_period()).result()
        except WorkerLostError:
            response = self._wait_until_up().submit(call, seconds + self._get_grace_period()).result()
        if response.failed:
            raise pickle.loads(response.value)
        return pickle.loads(response.value)

    def stop(self) -> None:
        """Kills the worker without restarting it. Pending calls fail with UnavailableError."""
        self._stopping.set()
        if channel := self._channel:
            channel.broken.set()
        self._set_channel(None)
        self._thread.join(2 * POLL_SECONDS)

    def _get_grace_period(self) -> float:
        open_job_count = len(self._get_latest()[0].planner.state.open_jobs)
        return (GRACE_SECONDS + GRACE_PER_JOB * open_job_count) * min(MAX_GRACE_FACTOR, 1 << self._hang_count)

    def _wait_until_up(self) -> Channel:
        def is_up() -> bool:
            return self._channel is not None and not self._channel.broken.is_set()

        with self._channel_changed:
            if not self._channel_changed.wait_for(lambda: is_up() or self._stopping.is_set(), STARTUP_TIMEOUT):
                raise UnavailableError(f"The {self.name.replace('_', ' ')} is starting. Try again in a moment.")
            if self._channel is None or self._stopping.is_set():
                raise UnavailableError("The daemon is stopping. Try again once it is back.")
            return self._channel

    def _set_channel(self, channel: Channel | None) -> None:
        with self._channel_changed:
            self._channel = channel
            self._channel_changed.notify_all()

    def _supervise(self, process: ChildProcess | None) -> None:
        """Linux kills a worker when the thread that started it ends, so this thread starts each replacement."""
        while not self._stopping.is_set():
            try:
                exit_description, was_up = self._run_process(
                    process or ChildProcess.spawn("rolling_scheduler.service.worker")
                )
            except OSError as error:
                exit_description = f"cannot be started ({error.strerror})"
                was_up = False
            if not self._stopping.is_set():
                problem = (
                    f"The {self.name.replace('_', ' ')} {exit_description}, and is being restarted. "
                    f"The last plan stands."
                )
                self._health.record_failure(self.name, problem)
            process = None
            self._stopping.wait(0 if was_up else RESTART_DELAY)

    def _run_process(self, process: ChildProcess) -> tuple[str, bool]:
        """Monitors `process` until it exits. Returns a description of the exit, and whether it had become ready."""
        self.pid, channel, has_timed_out = process.pid, Channel(process, self._state_file, self._get_latest), False
        try:
            with suppress(WorkerLostError):
                has_timed_out = self._monitor(channel)
        finally:
            was_up = self._channel is channel
            self._set_channel(None)
            self._hang_count += has_timed_out
            exit_description = channel.close()
        return "did not answer in time" if has_timed_out else exit_description, was_up

    def _monitor(self, channel: Channel) -> bool:
        """Returns True when the worker hangs, and False when it has ended or is to be stopped."""
        start_time = time.monotonic()
        compile_seconds = 0.0
        # Each heartbeat also brings the replica up to date.
        heartbeat = channel.submit(None, self._get_grace_period())
        while not (
            channel.broken.wait(interval := POLL_SECONDS if self._channel else POLL_SECONDS / 25)
            or self._stopping.is_set()
        ):
            if heartbeat.done():
                if self._channel is None:
                    log.info("worker started", worker=self.name, pid=self.pid)
                    self._health.record_recovery(self.name)
                    self._set_channel(channel)
                heartbeat = channel.submit(None, self._get_grace_period())
            # Counts poll intervals instead of reading a clock, so that a suspended machine is not mistaken for a hang.
            compile_seconds = compile_seconds + interval if channel.is_compiling else 0.0
            if 0 < compile_seconds < MAX_COMPILE_SECONDS:
                self.seconds_compiling += interval
            elif channel.advance_timeouts(interval):
                return True
            if time.monotonic() - start_time > HANG_COUNT_RESET_SECONDS:
                self._hang_count = 0
        return False
