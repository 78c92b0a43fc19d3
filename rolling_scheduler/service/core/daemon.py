"""The scheduler and its store, shared by all threads of the daemon.

Writers hold one lock briefly. Readers need no lock, since each write publishes a copy of the state. Long computations
run in a worker process.
"""

import math
import pickle
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar, TypeVarTuple, cast

from rolling_scheduler.model.clock import Clock
from rolling_scheduler.model.events import Event, Report
from rolling_scheduler.rolling.events.triggers import Trigger
from rolling_scheduler.rolling.planning.causes import is_major
from rolling_scheduler.rolling.planning.policy import Policy
from rolling_scheduler.rolling.planning.scheduler import PlanVersion, Scheduler
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.rolling.state.retention import remove_archived_jobs
from rolling_scheduler.service.changes.differences import build_stored_change
from rolling_scheduler.service.changes.origin import get_current_origin
from rolling_scheduler.service.child_process import ChildProcess
from rolling_scheduler.service.core.prepared_write import PreparedWrite, prepare_write
from rolling_scheduler.service.core.shop_clock import ShopClock
from rolling_scheduler.service.errors import StoreError
from rolling_scheduler.service.monitoring.health import Health
from rolling_scheduler.service.storage.database import get_error_hint
from rolling_scheduler.service.storage.records import preencode_events
from rolling_scheduler.service.storage.store import Store
from rolling_scheduler.service.worker.messages import ArchiveBatch
from rolling_scheduler.service.worker.published import PublishedState, build_serialized_plan
from rolling_scheduler.service.worker.supervisor import Worker

Args = TypeVarTuple("Args")
T = TypeVar("T")

PLANNING_WORKER, REPLY_WORKER = WORKERS = "planning_worker", "reply_worker"
MAX_ARCHIVE_BATCHES = 4  # a checkpoint follows each, so a new replica lacks one at most, unless saving it failed
MAX_PREPARE_ATTEMPTS = 3  # if other changes outdate each of them, a large write is computed under the lock
STORE_RECOVERY_DELAY = 10.0  # seconds after a failed event write during which other writes do not clear the problem


class Daemon:
    """Applies events and adopts plans, each only once it is on disk. Until `start_workers`, it does all work itself."""

    def __init__(self, scheduler: Scheduler, store: Store, shop_clock: ShopClock, replayed_count: int = 0) -> None:
        self._scheduler = scheduler
        self.store = store
        self.shop_clock = shop_clock
        self.health = Health()
        self.workers: dict[str, Worker] = {}
        self.targets: tuple[str, ...] = ()  # the names of the dispatch targets
        self.listeners: list[Callable[[], None]] = []  # called after each event and each plan
        self.checkpoint_revision = scheduler.state.revision - replayed_count
        self.major_event_revision = 0  # after the last write that has requested a repair for a major event
        self.import_lock = threading.Lock()  # one sheet at a time, since each is compared with the orders before it
        self._write_lock = threading.Lock()
        self._dispatch_lock = threading.Lock()
        self._last_store_failure_time = -math.inf  # when an event last could not be stored
        self._last_change_revision = 0  # after the last write that had more than floor reports
        self._has_stored = False  # whether a write has succeeded that health does not reflect yet
        self._concurrent_writes: list[tuple[int, list[Event]]] | None = (
            None  # the writes while a plan is being concluded
        )
        self._published = PublishedState(
            scheduler.fork(), pickle.dumps(scheduler.current_plan) if scheduler.current_plan else None, ()
        )

    @property
    def view(self) -> Scheduler:
        """The scheduler as of the last write. It is shared, so it must not be mutated."""
        return self._published.planner

    @property
    def clock(self) -> Clock:
        return self.view.state.clock

    @property
    def version(self) -> int:
        return self.view.version

    @property
    def revision(self) -> int:
        return self.view.state.revision

    @property
    def policy(self) -> Policy:
        return self.view.policy

    def fork(self) -> tuple[Scheduler, int]:
        """Returns a mutable copy of the scheduler, and the current shop time."""
        return self.view.fork(), self.shop_clock.now()

    def start_workers(self, processes: Sequence[ChildProcess]) -> None:
        """Takes one process for each of the `WORKERS`, and keeps them running."""
        for name, process in zip(WORKERS, processes, strict=True):
            self.workers[name] = Worker(name, process, self.store.path, self._get_latest, self.health)

    def _get_latest(self) -> tuple[PublishedState, int]:
        return self._published, self.shop_clock.now()

    def compute(self, function: Callable[[Scheduler, int, *Args], T], *args: *Args) -> T:
        """Returns `function(scheduler, now, *args)` from the reply worker, which does all heavy non-kernel work.

        The function gets a fork of the scheduler with every write so far, and may be run twice. It, its arguments and
        its result must be picklable.
        """
        return self.compute_in_worker(REPLY_WORKER, 0, function, *args)

    def compute_in_worker(
        self, worker: str, seconds: float, function: Callable[[Scheduler, int, *Args], T], *args: *Args
    ) -> T:
        """Runs `function` as `compute` does, but in `worker`. `seconds` is its expected duration."""
        if not self.workers:
            return function(*self.fork(), *args)
        return cast(T, self.workers[worker].run(function, args, seconds))

    @contextmanager
    def lock_scheduler(self) -> Iterator[tuple[Scheduler, int]]:
        """Yields the live scheduler and the time under the write lock, to change its triggers. Readers use `view`."""
        with self._write_lock:
            yield self._scheduler, self.shop_clock.now()

    @contextmanager
    def use_store(self) -> Iterator[Store]:
        """Yields the store. A SQLite error in the block is recorded in `health` and raised as a StoreError."""
        try:
            yield self.store
        except sqlite3.Error as error:
            self._has_stored = False
            self.health.record_failure(
                "store", problem := f"The state cannot be written ({error}). {get_error_hint(error)}"
            )
            raise StoreError(problem) from error

    def record_successful_write(self) -> None:
        """Records that a plan or a checkpoint was written."""
        self._has_stored = True
        self.update_store_health()

    def update_store_health(self) -> None:
        """Clears the store's problem after a successful write, unless an event recently failed to be stored.

        A nearly full disk may accept a small write and still reject events.
        """
        if self._has_stored:
            with self._write_lock:
                if self._has_stored and time.monotonic() - self._last_store_failure_time > STORE_RECOVERY_DELAY:
                    self._has_stored = False
                    self.health.record_recovery("store")

    def _publish(self, **changed: Any) -> None:
        self._published = self._published._replace(planner=self._scheduler.fork(), **changed)

    def set_policy(self, policy: Policy) -> None:
        """Makes later plans follow this policy."""
        with self._write_lock:
            self._scheduler.policy = policy
            self._publish()

    def apply_events(
        self,
        build_events: Callable[[int], Sequence[Event]],
        draft: int | None = None,
        prepared: PreparedWrite | None = None,
        withheld_triggers: list[Trigger] | None = None,
    ) -> tuple[list[Event], bool]:
        """Applies the events of `build_events(now)`, all or none, after any that are assumed from the plan.

        Returns those that were new, which are on disk by then, and whether a repair will follow. The same write records
        any change in the history, and deletes the `draft` that it comes from. If `withheld_triggers` is given, the
        events' triggers are appended to it, and cause no repair.
        """
        with self.lock_scheduler() as (scheduler, now):
            if prepared and not self._is_current(prepared):
                prepared = None

            def persist(new: list[Event]) -> None:
                origin = get_current_origin()
                uncached, precomputed = (prepared.select_uncached(new), prepared.differences) if prepared else (new, {})
                if change := build_stored_change(origin, self.view.state, scheduler.state, uncached, now, precomputed):
                    origin.change = self.store.add_change(new, change, draft)
                else:
                    self.store.add_events(new, now)
                self._last_store_failure_time = -math.inf
                self.health.record_recovery("store")

            events = build_events(now)
            pending_count = len(scheduler.pending_triggers)
            try:
                with self.use_store() as store, store.prefetch_event_ids([event.id for event in events if event.id]):
                    applied = scheduler.apply_events(events, now, persist, prepared.effects if prepared else None)
            except StoreError:
                self._last_store_failure_time = time.monotonic()
                raise
            if withheld_triggers is not None:
                withheld_triggers += scheduler.pending_triggers[pending_count:]
                del scheduler.pending_triggers[pending_count:]
            if any(map(is_major, scheduler.pending_triggers[pending_count:])):
                self.major_event_revision = scheduler.state.revision
            is_repairing = bool(scheduler.pending_triggers)
            if scheduler.state.revision == self.revision:
                return applied, is_repairing
            if not all(isinstance(event, Report) for event in applied):
                self._last_change_revision = scheduler.state.revision
            if self._concurrent_writes is not None:
                self._concurrent_writes.append((scheduler.state.revision, applied))
            self._publish()
        self._notify_listeners()
        return applied, is_repairing

    def apply_large_write(self, events: Sequence[Event]) -> tuple[list[Event], bool]:
        """Runs `apply_events`, but precomputes the effects on a fork, so that reports are not blocked meanwhile."""
        with preencode_events(events):
            for _ in range(MAX_PREPARE_ATTEMPTS):
                prepared = prepare_write(self.view, events, self.shop_clock.now())
                if self._is_current(prepared):
                    break
            return self.apply_events(lambda _: events, prepared=prepared)

    def _is_current(self, prepared: PreparedWrite) -> bool:
        return prepared.revision >= self._last_change_revision

    def dispatch_plan(self, build_plan: Callable[[Scheduler, int, *Args], PlanVersion], *args: *Args) -> PlanVersion:
        """Builds a plan with `build_plan(scheduler, now, *args)` in the planning worker, stores and adopts it.

        Events that arrive meanwhile are compared with the new plan, and may trigger a repair.
        """
        with self._dispatch_lock:
            concurrent_writes: list[tuple[int, list[Event]]] = []
            with self._write_lock:
                self._concurrent_writes = concurrent_writes
            try:
                packed = self.compute_in_worker(PLANNING_WORKER, 0, build_serialized_plan, build_plan, args)
                dispatch: PlanVersion = pickle.loads(packed.pickled)
                with self.use_store() as store:
                    store.add_plan(dispatch, self.targets, packed.record)
                with self._write_lock:
                    unseen = [
                        event
                        for revision, applied in concurrent_writes
                        if revision > packed.revision
                        for event in applied
                    ]
                    self._scheduler.adopt_plan(dispatch, unseen)
                    self._publish(pickled_plan=packed.pickled)
            finally:
                with self._write_lock:
                    self._concurrent_writes = None
        self.record_successful_write()
        self._notify_listeners()
        return dispatch

    def evict_archived(self, archived: Sequence[JobState]) -> None:
        """Removes the `archived` jobs from memory, except any that have changed since, and notifies the replicas."""
        with self.lock_scheduler() as (scheduler, now):
            state = scheduler.state
            archive_batches = self._published.filings
            unchanged = [job_state for job_state in archived if state.job_states.get(job_state.job.id) is job_state]
            remove_archived_jobs(state, unchanged, now)
            number = archive_batches[-1].number + 1 if archive_batches else 1
            archive_batch = ArchiveBatch(
                number, state.revision, now, tuple(job_state.job.id for job_state in unchanged)
            )
            self._publish(filings=(*archive_batches, archive_batch)[-MAX_ARCHIVE_BATCHES:])

    def _notify_listeners(self) -> None:
        for listener in self.listeners:
            listener()
