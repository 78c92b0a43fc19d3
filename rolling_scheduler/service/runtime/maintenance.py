"""Runs the periodic maintenance of the daemon's state, each task in its own thread."""

import gc
import threading
from collections.abc import Callable
from contextlib import suppress

from rolling_scheduler.service.core.daemon import Daemon
from rolling_scheduler.service.errors import UnavailableError, describe_error
from rolling_scheduler.service.responses.trends import compute_periods_to_store
from rolling_scheduler.service.runtime.checkpoints import checkpoint_and_prune, needs_checkpoint, store_listings
from rolling_scheduler.service.runtime.replanner import Replanner

POLL_SECONDS, RETRY_SECONDS, ASSUME_INTERVAL_SECONDS = 0.25, 2.0, 0.05  # seconds


class StateMaintenance:
    """Saves trends and a checkpoint after each cycle or many events, and applies the reports that are assumed."""

    def __init__(
        self, daemon: Daemon, replanner: Replanner, next_cycle: Callable[[], int], history: Callable[[], int]
    ) -> None:
        self._daemon = daemon
        self._replanner = replanner
        self._next_cycle = next_cycle
        self._history = history
        self._stop = threading.Event()
        self._threads = [
            threading.Thread(target=loop, name=loop.__name__, daemon=True)
            for loop in (self._run_checkpoint_loop, self._run_assumed_reports_loop)
        ]

    def start(self) -> None:
        """Starts the threads."""
        for thread in self._threads:
            thread.start()

    def stop(self, timeout: float) -> None:
        """Stops the threads, and waits up to `timeout` seconds for each."""
        self._stop.set()
        for thread in filter(threading.Thread.is_alive, self._threads):
            thread.join(timeout)

    def _run_checkpoint_loop(self) -> None:
        daemon = self._daemon
        cycles_saved = 0
        while not self._stop.wait(POLL_SECONDS):
            daemon.update_store_health()
            if (cycles := self._replanner.cycle_count) == cycles_saved and not needs_checkpoint(daemon):
                continue
            try:
                with daemon.use_store() as store:
                    store.save_periods(daemon.compute(compute_periods_to_store, self._next_cycle()))
                checkpoint_and_prune(daemon, self._history())
                while store_listings(daemon) and not needs_checkpoint(daemon):
                    self._stop.wait(POLL_SECONDS)
            except Exception as error:
                if not isinstance(error, UnavailableError):  # already recorded in health under the failing component
                    daemon.health.record_failure("upkeep", f"A checkpoint failed ({describe_error(error)}).", error)
                self._stop.wait(RETRY_SECONDS)
                continue
            daemon.health.record_recovery("upkeep")
            daemon.record_successful_write()
            if cycles != cycles_saved:
                gc.collect()
            cycles_saved = cycles

    def _run_assumed_reports_loop(self) -> None:
        """Applies assumed reports periodically, since with `assume_plan` no request would trigger that write."""
        daemon = self._daemon
        while not self._stop.wait(ASSUME_INTERVAL_SECONDS if daemon.policy.assume_plan else POLL_SECONDS):
            try:
                with suppress(UnavailableError):
                    if daemon.policy.assume_plan:
                        daemon.apply_events(lambda _: [])
                daemon.health.record_recovery("assume_plan")
            except Exception as error:
                daemon.health.record_failure(
                    "assume_plan", f"The plan cannot be taken as followed ({describe_error(error)}).", error
                )
                self._stop.wait(RETRY_SECONDS)
