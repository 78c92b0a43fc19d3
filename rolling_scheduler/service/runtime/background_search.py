"""Improves the dispatched plan between events, in rounds of growing length, and stops once they gain nothing."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from rolling_scheduler.rolling.events.triggers import is_routine
from rolling_scheduler.service.core.daemon import PLANNING_WORKER, Daemon
from rolling_scheduler.service.errors import UnavailableError, describe_error
from rolling_scheduler.service.monitoring.logs import build_plan_log_fields, log
from rolling_scheduler.service.worker import background

FIRST_ROUND_SECONDS = 0.5  # each further round takes twice as long,
MAX_ROUND_SECONDS = 16.0  # up to this
MAX_FAILED_ROUNDS = 3  # in succession
POLL_SECONDS = 0.05  # while a cycle or a repair runs


@dataclass
class _Schedule:
    """The progress of one series of rounds."""

    is_thorough: bool  # it ends no sooner than after a round of the maximum length
    seconds: float = FIRST_ROUND_SECONDS
    failure_count: int = 0


class BackgroundSearch:
    """A thread that starts a series of rounds after each new plan. `is_replanning` makes it wait."""

    def __init__(self, daemon: Daemon, is_replanning: Callable[[], bool]) -> None:
        self._daemon = daemon
        self._is_replanning = is_replanning
        self._lock = threading.Lock()
        self._schedule: _Schedule | None = None  # None while idle
        self._version = daemon.version
        self._round_count = 0
        self._wake = threading.Event()
        self._stop = threading.Event()
        self.thread = threading.Thread(target=self._run, name="background_search", daemon=True)
        daemon.listeners.append(self._observe_plan)

    @property
    def is_active(self) -> bool:
        return self._schedule is not None

    def stop(self) -> None:
        """Signals the thread to exit."""
        self._stop.set()
        self._wake.set()

    def _observe_plan(self) -> None:
        """Restarts the series after a major event or a cycle. A routine repair only ends the idle state."""
        if self._daemon.version == self._version:
            return
        with self._lock:
            view = self._daemon.view
            self._version = view.version
            dispatch = view.current_plan
            if dispatch is None or dispatch.source != "search" or not view.policy.background_cpu:
                self._schedule = None
            elif dispatch.triggers != background.TRIGGERS:
                if self._schedule is None or not is_routine(dispatch.triggers):
                    self._schedule = _Schedule(dispatch.disruption is not None or not is_routine(dispatch.triggers))
                self._wake.set()

    def _run(self) -> None:
        while not self._stop.is_set():
            self._wake.clear()
            schedule = self._schedule
            if schedule is None:
                if not self._stop.is_set():
                    self._wake.wait()
            elif self._is_replanning():
                self._stop.wait(POLL_SECONDS)
            else:
                self._run_round_or_log(schedule)

    def _run_round_or_log(self, schedule: _Schedule) -> None:
        try:
            self._run_round(schedule)
        except UnavailableError:  # health shows the cause
            self._stop.wait(1)
        except Exception as error:  # the dispatched plan stands, and the next one starts a new series
            log.warning("background search failed", reason=describe_error(error))
            with suppress(UnavailableError):
                self._end_series(schedule)

    def _run_round(self, schedule: _Schedule) -> None:
        daemon = self._daemon
        core_count = daemon.policy.background_cpu * daemon.policy.effort.threads
        if not core_count:
            self._end_series(schedule)
            return
        thread_count = math.ceil(core_count)
        start_time = time.monotonic()
        self._round_count += 1
        arguments = schedule.seconds, thread_count, self._round_count
        result = daemon.compute_in_worker(PLANNING_WORKER, schedule.seconds, background.run_round, *arguments)
        if not result.is_interrupted:
            is_improved = result.improvement is not None and self._dispatch_improvement(result)
            schedule.failure_count = 0 if is_improved else schedule.failure_count + 1
            is_longest = result.seconds < schedule.seconds or schedule.seconds >= MAX_ROUND_SECONDS
            schedule.seconds = min(MAX_ROUND_SECONDS, 2 * schedule.seconds)
            is_late = daemon.view.current_plan is not None and daemon.view.current_plan.plan.figures.tardiness > 0
            if schedule.failure_count >= MAX_FAILED_ROUNDS and (is_longest or not (schedule.is_thorough and is_late)):
                self._end_series(schedule)
            elif is_longest and not is_improved:
                self._confirm_plan(schedule)
        self._stop.wait((time.monotonic() - start_time) * (thread_count / core_count - 1))

    def _dispatch_improvement(self, result: background.RoundResult) -> bool:
        """Returns whether the improvement of `result` was still worth dispatching."""
        daemon = self._daemon
        assert result.improvement is not None
        self._wait_for_replanning()
        if daemon.policy.assume_plan:
            daemon.apply_events(lambda _: [])
        try:
            dispatch = daemon.dispatch_plan(background.conclude_improvement, result.improvement)
        except background.NoImprovementError:
            return False
        log.debug("improvement", **build_plan_log_fields(dispatch, daemon.clock))
        return True

    def _wait_for_replanning(self) -> None:
        """Lets a pending repair go first, but for a second at most, since a busy floor always has one."""
        deadline = time.monotonic() + 1
        while self._is_replanning() and time.monotonic() < deadline:
            self._stop.wait(POLL_SECONDS)

    def _confirm_plan(self, schedule: _Schedule) -> None:
        """Dispatches the plan again without its provisional mark, unless a newer series has replaced `schedule`."""
        while (dispatch := self._daemon.view.current_plan) and dispatch.disruption and self._schedule is schedule:
            with suppress(background.NoImprovementError):
                self._daemon.dispatch_plan(background.confirm_plan, dispatch.version)

    def _end_series(self, schedule: _Schedule) -> None:
        self._confirm_plan(schedule)
        with self._lock:
            if self._schedule is schedule:
                self._schedule = None
                log.debug("background search idle")
