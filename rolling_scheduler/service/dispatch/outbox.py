"""Delivers plans, with a thread for each target so that one that is down delays no other.

The outbox stores one pending delivery per target, and no queue of plans. The target's thread always sends the newest
plan, so an older one never follows a newer.
"""

import random
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.service.core.daemon import Daemon
from rolling_scheduler.service.dispatch.errors import GoneError, PartlyDeliveredError, RetryLaterError
from rolling_scheduler.service.errors import UnavailableError

MIN_RETRY_SECONDS = 0.25
MAX_RETRY_SECONDS = 30.0
# After a delivery, a sender sleeps THROTTLE_FACTOR times the preparation time, and skips the plans made meanwhile.
THROTTLE_FACTOR = 3
MAX_THROTTLE_SECONDS = 1.0


class Target:
    """A destination for plans. Two targets are equal if they have the same configuration."""

    follows_reports = False  # whether each report triggers a delivery, and not only each plan

    def open(self, request_delivery: Callable[[], None]) -> None:
        """Connects to the receiver. The target may call `request_delivery` to trigger a delivery."""

    @staticmethod
    def prepare(scheduler: Scheduler) -> Any:
        """Returns what `deliver` will send. It may run in another process, so it should return bytes or text."""
        raise NotImplementedError

    def deliver(self, prepared: Any) -> None:
        """Sends `prepared`. Raises OSError, with no secret in its message, unless the receiver accepts it."""
        raise NotImplementedError

    def close(self) -> None:
        """Disconnects from the receiver."""


def _prepare_message(scheduler: Scheduler, now: int, prepare: Callable[[Scheduler], Any]) -> tuple[int, int, Any]:
    return scheduler.version, scheduler.state.revision, prepare(scheduler)


class _Sender(threading.Thread):
    def __init__(self, name: str, target: Target, daemon: Daemon, predecessor: threading.Thread | None) -> None:
        super().__init__(name=name, daemon=True)
        self.target = target
        self._daemon = daemon
        self._predecessor = predecessor
        self.changed = threading.Event()
        self._skip_delay = threading.Event()
        self.is_cancelled = False
        self.is_gone = False  # set by a GoneError
        self._revision = -1

    def cancel(self) -> None:
        self.is_cancelled = True
        self._request_delivery()

    def _request_delivery(self) -> None:
        self._skip_delay.set()
        self.changed.set()

    def run(self) -> None:
        if self._predecessor:
            self._predecessor.join()
            self._predecessor = None
        delay = MIN_RETRY_SECONDS
        is_open = False
        while not (self.is_cancelled or self.is_gone):
            self.changed.clear()
            try:
                if not is_open:
                    self.target.open(self._request_delivery)
                    is_open = True
                if not self._deliver_if_pending(is_retry=delay > MIN_RETRY_SECONDS):
                    self.changed.wait()
                delay = MIN_RETRY_SECONDS
            except Exception as error:
                self._handle_failure(error, delay * random.uniform(0.75, 1))
                delay = min(MAX_RETRY_SECONDS, 2 * delay)
        if is_open:
            self.target.close()

    def _handle_failure(self, error: Exception, delay: float) -> None:
        """Records `error` in the health, and waits for `delay` seconds or for as long as the error requires."""
        if not (self.is_cancelled or isinstance(error, UnavailableError)):
            unexpected_error = None if isinstance(error, OSError) else error
            outcome = "delivered only in part" if isinstance(error, PartlyDeliveredError) else "not delivered"
            self._daemon.health.record_failure(self.name, f"The plan was {outcome}: {error}", unexpected_error)
        if isinstance(error, GoneError):
            self.is_gone = True
        elif isinstance(error, RetryLaterError):
            self._skip_delay.wait(max(delay, error.seconds))
        elif isinstance(error, PartlyDeliveredError):
            self._skip_delay.wait(MIN_RETRY_SECONDS)
            self.changed.wait(delay)  # a rejected message must not delay the others
        else:
            self._skip_delay.wait(delay)

    def _deliver_if_pending(self, is_retry: bool) -> bool:
        daemon = self._daemon
        prepared_at = time.time()
        with daemon.use_store() as store:
            pending = store.get_pending_delivery(self.name)
        is_forced = self._skip_delay.is_set() or is_retry
        self._skip_delay.clear()
        has_new_reports = self.target.follows_reports and daemon.revision != self._revision
        # A plan is stored shortly before it is adopted.
        if (
            self.is_cancelled
            or daemon.version < (pending.version if pending else 1)
            or not (pending or is_forced or has_new_reports)
        ):
            return self.is_cancelled
        start_time = time.monotonic()
        version, revision, prepared = daemon.compute(_prepare_message, self.target.prepare)
        prepare_seconds = time.monotonic() - start_time
        self.target.deliver(prepared)
        self._revision = revision
        daemon.health.record_recovery(self.name)
        if pending:
            with daemon.use_store() as store:
                store.mark_delivered(self.name, version, prepared_at)
        self._skip_delay.wait(min(MAX_THROTTLE_SECONDS, THROTTLE_FACTOR * prepare_seconds))
        return True


class Outbox:
    """Starts, wakes and stops the threads that deliver to the targets."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._senders: dict[str, _Sender] = {}  # includes cancelled ones, which a successor must join
        daemon.listeners.append(self._wake_senders)

    def _wake_senders(self) -> None:
        for sender in list(self._senders.values()):
            sender.changed.set()

    def set_targets(self, targets: Mapping[str, Target]) -> None:
        """Replaces the targets. The current plan is queued for each that is new, changed or was gone."""
        daemon = self._daemon
        daemon.targets = tuple(targets)
        for name, sender in self._senders.items():
            if targets.get(name) != sender.target or sender.is_gone:
                sender.cancel()
                daemon.health.record_recovery(name)
        for name, target in targets.items():
            predecessor = self._senders.get(name)
            if predecessor is None or predecessor.is_cancelled:
                with suppress(UnavailableError), daemon.use_store() as store:
                    store.queue_delivery(name, max(1, daemon.version))
                self._senders[name] = _Sender(name, target, daemon, predecessor)
                self._senders[name].start()

    def get_lags(self) -> dict[str, float]:
        """Returns the age in seconds of each target's pending delivery, or 0 if it has none."""
        pending = {name: self._daemon.store.get_pending_delivery(name) for name in self._daemon.targets}
        return {
            name: round(max(0.0, time.time() - delivery.since), 3) if delivery else 0.0
            for name, delivery in pending.items()
        }

    def stop(self, timeout: float) -> None:
        """Stops all deliveries, and waits up to `timeout` seconds for those in progress."""
        self.set_targets({})
        deadline = time.monotonic() + timeout
        for sender in self._senders.values():
            sender.join(max(0.0, deadline - time.monotonic()))
