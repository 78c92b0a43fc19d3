"""Decides when to plan. Cycles and repairs run in separate threads, so a repair never waits for a cycle."""

import threading
import time
from contextlib import suppress

from prometheus_client import Histogram

from rolling_scheduler.missa.warmup import must_compile
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.model.events import JobChanged
from rolling_scheduler.rolling.events.triggers import Trigger, is_routine
from rolling_scheduler.rolling.planning.scheduler import PlanVersion
from rolling_scheduler.service.changes.origin import set_origin
from rolling_scheduler.service.core.daemon import PLANNING_WORKER, Daemon
from rolling_scheduler.service.errors import UnavailableError, WorkerLostError, describe_error
from rolling_scheduler.service.monitoring.logs import build_plan_log_fields, log
from rolling_scheduler.service.runtime.background_search import BackgroundSearch
from rolling_scheduler.service.worker import planning
from rolling_scheduler.service.worker.planning import ReplanKind
from rolling_scheduler.service.worker.recent_quotes import find_promised_dates

DEBOUNCE_SECONDS, MAX_DEBOUNCE_SECONDS = 0.005, 0.08  # a repair waits for a burst of events to end, up to the maximum
MAX_SLEEP_SECONDS = 1.0  # seconds, since the system clock may jump
TYPICAL_REPAIR_SECONDS = 1.0  # a repair searches for longer only in a very large shop
SLOW_REPAIR_SECONDS, THROTTLE_FACTOR = 0.1, 2  # see `_throttle`


class Replanner:
    """Requests each plan from the planning worker, and falls back to a dispatching rule if the search fails."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self.ready = threading.Event()  # set after the first attempt to plan
        self.cycle_count, self.cycle_seconds = 0, 0.0  # completed cycles, and the duration of the last
        self.repaired_revision = 0  # the triggers of all writes up to this revision have had their repair dispatched
        self.search_histogram = Histogram(
            "rolling_scheduler_search_seconds", "From snapshot to checked plan.", ["kind"], registry=None
        )
        self._stop = threading.Event()
        self._cycle_due = threading.Event()
        self._state_changed = threading.Event()
        self._cycle_trigger = Trigger("cycle")
        self._compile_lock = threading.Lock()
        self._busy_since: dict[ReplanKind, float] = {}
        self._is_repairing = False  # whether a repair for a major event is running
        self._repair_count, self._revision = 0, daemon.revision  # at the last cycle
        self._front_worker_pid: int | None = None  # the process that holds the last cycle's front
        self._threads = [
            threading.Thread(target=loop, name=loop.__name__, daemon=True)
            for loop in (self._run_cycle_loop, self._run_repair_loop)
        ]
        daemon.listeners.append(self._state_changed.set)
        self.background = BackgroundSearch(daemon, self._blocks_background_search)
        self._threads.append(self.background.thread)

    def request_cycle(self, trigger: Trigger) -> None:
        """Requests a cycle. All requests during a running search are coalesced into one cycle after it."""
        self._cycle_trigger = trigger
        self._cycle_due.set()

    def start(self) -> None:
        """Starts the threads. The first plan is made at once."""
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        """Signals the threads to exit. They do once the planning worker has been stopped."""
        for flag in (self._stop, self._cycle_due, self._state_changed):
            flag.set()
        self.background.stop()

    def join(self, timeout: float) -> None:
        """Waits up to `timeout` seconds for the threads to exit."""
        deadline = time.monotonic() + timeout
        for thread in self._threads:
            thread.join(max(0.0, deadline - time.monotonic()))

    @property
    def is_alive(self) -> bool:
        return all(thread.is_alive() for thread in self._threads)

    def _blocks_background_search(self) -> bool:
        """Returns whether the background search must wait.

        Routine repairs do not block it, since a busy floor always has one.
        """
        return "cycle" in self._busy_since or self._is_repairing or not self.ready.is_set()

    def get_seconds_overdue(self) -> float:
        """Returns the seconds by which a running cycle or repair has exceeded its time budget."""
        overdue = [
            self._get_time_excluding_compilation() - since - self._get_time_budget(kind)
            for kind, since in self._busy_since.copy().items()
        ]
        return max([0.0, *overdue])

    def _get_time_excluding_compilation(self) -> float:
        """Returns monotonic time minus the time that the planning worker has spent compiling."""
        return time.monotonic() - self._daemon.workers[PLANNING_WORKER].seconds_compiling

    def _get_time_budget(self, kind: ReplanKind) -> float:
        policy = self._daemon.policy
        if policy.effort.iterations is not None:
            return policy.cycle
        return policy.effort.seconds if kind == "cycle" else min(policy.effort.seconds, TYPICAL_REPAIR_SECONDS)

    def _load_kernels(self) -> None:
        daemon = self._daemon
        if must_compile(daemon.policy.algorithm, daemon.view.state.shop.has_resources):
            log.info("compiling", note="The search kernels are compiled once, which takes a minute or two.")
        with suppress(UnavailableError):  # recorded in health; the search will retry
            daemon.compute_in_worker(PLANNING_WORKER, 0, planning.load_kernels)

    def _compile_in_background(self) -> None:
        """Compiles the kernels in a background thread while the rule plans, and then requests a cycle."""

        def compile_kernels() -> None:
            try:
                self._load_kernels()
            finally:
                self._compile_lock.release()
            self.request_cycle(Trigger("shop_changed"))

        if self._compile_lock.acquire(blocking=False):
            threading.Thread(target=compile_kernels, name="compile", daemon=True).start()

    def _run_cycle_loop(self) -> None:
        self._load_kernels()
        if self._daemon.version:  # the stored plan needs only a repair, so the floor need not wait for a full search
            self._cycle_due.set()
            self._replan(Trigger("restart"), "mend")
        else:
            self._replan(self._cycle_trigger, "cycle")
        self._daemon.shop_clock.start()
        self.ready.set()
        while not self._stop.is_set():
            if not self._cycle_due.wait(MAX_SLEEP_SECONDS):
                self._restore_front()
            elif not self._stop.is_set():
                self._cycle_due.clear()
                self._replan(self._cycle_trigger, "cycle")

    def _restore_front(self) -> None:
        """Recomputes the Pareto front that was lost with a restarted worker, at most once per cycle."""
        if self._front_worker_pid not in (None, self._daemon.workers[PLANNING_WORKER].pid):
            self._front_worker_pid = None
            try:
                self._daemon.compute_in_worker(PLANNING_WORKER, self._get_time_budget("cycle"), planning.restore_front)
            except Exception as error:  # the next cycle computes a new front
                log.warning("front not restored", reason=describe_error(error))

    def _run_repair_loop(self) -> None:
        while not self._stop.is_set():
            if not self.ready.wait(0.1):
                continue
            with self._daemon.lock_scheduler() as (scheduler, now):
                self._state_changed.clear()
                wakeup_time = None if scheduler.needs_repair(now) else scheduler.get_next_alarm_time()
            if wakeup_time is not None:
                self._state_changed.wait(min(MAX_SLEEP_SECONDS, self._daemon.shop_clock.get_seconds_until(wakeup_time)))
                continue
            deadline = time.monotonic() + MAX_DEBOUNCE_SECONDS
            while self._state_changed.wait(DEBOUNCE_SECONDS) and time.monotonic() < deadline:
                self._state_changed.clear()
            start_time = time.monotonic()
            self._replan(None, "mend")
            self._throttle(time.monotonic() - start_time)

    def _throttle(self, seconds: float) -> None:
        """Sleeps `THROTTLE_FACTOR` times a slow repair's `seconds`, or until an urgent trigger arrives.

        Routine triggers then leave the worker free for urgent ones.
        """
        deadline = time.monotonic() + THROTTLE_FACTOR * seconds * (seconds > SLOW_REPAIR_SECONDS)
        checked_triggers = None
        checked_count = 0
        while time.monotonic() < deadline and not self._stop.is_set():
            with self._daemon.lock_scheduler() as (scheduler, _):
                pending = scheduler.pending_triggers  # a cycle replaces the list, and events only append to it
                if not pending or not is_routine(pending[checked_count if pending is checked_triggers else 0 :]):
                    return
                checked_triggers = pending
                checked_count = len(pending)
            self._stop.wait(2 * DEBOUNCE_SECONDS)

    def _replan(self, cause: Trigger | None, kind: ReplanKind) -> None:
        with self._daemon.lock_scheduler() as (scheduler, _):
            triggers = scheduler.pop_triggers(cause)
            revision = scheduler.state.revision
            defers_repair = kind == "cycle" and self.ready.is_set()
            if defers_repair:  # a breakdown must not wait for the end of a full search
                scheduler.pending_triggers += [
                    trigger for trigger in triggers if trigger != cause and not is_routine([trigger])
                ]
        if not triggers or self._stop.is_set():
            return
        self._busy_since[kind] = self._get_time_excluding_compilation()
        if kind == "mend":
            self._is_repairing = not is_routine(triggers)
        try:
            self._record_metrics(kind, self._search_or_fall_back(kind, triggers))
            if not defers_repair:
                self.repaired_revision = revision
        except Exception as error:
            if not isinstance(error, UnavailableError):
                problem = (
                    f"Neither the search nor the rule made a plan ({describe_error(error)}). The last plan stands."
                )
                self._daemon.health.record_failure(kind, problem, error)
            self._schedule_retry(kind, triggers)
        finally:
            del self._busy_since[kind]
            if kind == "mend":
                self._is_repairing = False

    def _schedule_retry(self, kind: ReplanKind, triggers: tuple[Trigger, ...]) -> None:
        self._stop.wait(MAX_SLEEP_SECONDS)
        if kind == "cycle":
            self.request_cycle(triggers[0])
        else:
            with self._daemon.lock_scheduler() as (scheduler, _):
                scheduler.pending_triggers += triggers

    def _search_or_fall_back(self, kind: ReplanKind, triggers: tuple[Trigger, ...]) -> PlanVersion:
        """Dispatches the search's plan, or the rule's if the search fails or the worker is lost twice."""
        daemon = self._daemon
        failure = None
        try:
            self._apply_assumed_reports()
            self._record_promises(triggers)
            daemon.compute_in_worker(PLANNING_WORKER, self._get_time_budget(kind), planning.run_search, kind, triggers)
            self._apply_assumed_reports()
            dispatch = daemon.dispatch_plan(planning.finalize_plan, kind)
        except planning.KernelsMissingError:
            self._compile_in_background()
            dispatch = daemon.dispatch_plan(planning.plan_by_rule, triggers)
        except Exception as error:
            if isinstance(error, UnavailableError) and not isinstance(error, WorkerLostError):
                raise
            failure = describe_error(error)
            dispatch = daemon.dispatch_plan(planning.plan_by_rule, triggers)
            daemon.health.record_failure(kind, f"The search failed ({failure}). A rule is planning new work.", error)
        else:
            for component in {kind, "mend"}:
                daemon.health.record_recovery(component)
        if kind == "cycle":
            with suppress(UnavailableError), daemon.use_store() as store:
                if cycle := daemon.compute_in_worker(PLANNING_WORKER, 0, planning.end_cycle, failure):
                    store.add_cycle(dispatch.version, *cycle)
                    self._front_worker_pid = daemon.workers[PLANNING_WORKER].pid
        return dispatch

    def _record_promises(self, triggers: tuple[Trigger, ...]) -> None:
        """Gives each order that arrives as it was quoted the quote's date as its promised one."""
        if not any(trigger.cause == "arrival" for trigger in triggers):
            return
        dates = self._daemon.compute_in_worker(PLANNING_WORKER, 0, find_promised_dates, triggers)

        def create_events(now: int) -> list[JobChanged]:
            return [JobChanged(at=now, job=job, dates={"promised": date}) for job, date in dates.items()]

        if dates:
            with set_origin("quote"), suppress(InputError):  # the order may have been closed meanwhile
                self._daemon.apply_events(create_events, withheld_triggers=[])

    def _apply_assumed_reports(self) -> None:
        if self._daemon.policy.assume_plan:
            self._daemon.apply_events(lambda _: [])

    def _record_metrics(self, kind: ReplanKind, dispatch: PlanVersion) -> None:
        self.search_histogram.labels(kind).observe(dispatch.seconds)
        fields = build_plan_log_fields(dispatch, self._daemon.clock)
        if kind == "mend":
            self._repair_count += 1
            log.debug("mend", **fields)
            return
        revision = self._daemon.revision
        log.info("cycle", **fields, events=revision - self._revision, mends=self._repair_count)
        self._repair_count = 0
        self._revision = revision
        self.cycle_count = self.cycle_count + 1
        self.cycle_seconds = dispatch.seconds
