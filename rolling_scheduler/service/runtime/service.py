"""Starts, watches, reloads and stops the daemon and everything that runs around it."""

import gc
import ssl
import threading
from collections.abc import Callable, Sequence

from rolling_scheduler.model.calendars import Calendar
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.rolling.events.triggers import Trigger
from rolling_scheduler.service.access import AccessControl, load_certificate, require_tokens
from rolling_scheduler.service.child_process import ChildProcess
from rolling_scheduler.service.core.daemon import Daemon
from rolling_scheduler.service.dispatch.outbox import Outbox
from rolling_scheduler.service.dispatch.targets import create_targets
from rolling_scheduler.service.errors import describe_error
from rolling_scheduler.service.intake.inbox import Inbox
from rolling_scheduler.service.intake.sql_source import SqlSource
from rolling_scheduler.service.monitoring.logs import configure_logs, log
from rolling_scheduler.service.runtime.cycle_timer import CycleTimer, compute_next_cycle
from rolling_scheduler.service.runtime.maintenance import StateMaintenance
from rolling_scheduler.service.runtime.replanner import Replanner
from rolling_scheduler.service.runtime.startup import build_daemon_policy
from rolling_scheduler.service.runtime.systemd import Notifier
from rolling_scheduler.service.settings import RESTART_REQUIRED_KEYS, Settings

POLL_SECONDS = 0.5  # seconds
STALE_THRESHOLD_SECONDS = 30  # seconds that a plan may be overdue
SLOW_THRESHOLD_SECONDS = 10  # by which a cycle or a repair may exceed its budget before health reports it
STOP_TIMEOUT = 1.0  # seconds, for each kind of thread


class Service:
    """The running daemon. `load` rereads the settings when `reload_asked` is set."""

    def __init__(self, daemon: Daemon, settings: Settings, load: Callable[[], Settings], notifier: Notifier) -> None:
        self.daemon = daemon
        self.settings = settings
        self._load_settings = load
        self._notifier = notifier
        self.access = AccessControl(settings)
        self.replanner = Replanner(daemon)
        self.outbox = Outbox(daemon)
        self.cycle_timer = CycleTimer(
            daemon.shop_clock, self._compute_next_cycle, lambda: self.replanner.request_cycle(Trigger("cycle"))
        )
        self._maintenance = StateMaintenance(
            daemon, self.replanner, lambda: self.cycle_timer.due, lambda: self.settings.history
        )
        self._inbox = Inbox(daemon, lambda: self.settings)
        self.sql_source = SqlSource(daemon, lambda: self.settings)
        self.tls: ssl.SSLContext | None = None
        self.reload_asked = self.stop_asked = False
        self._stopping = threading.Event()
        self._monitor_thread = threading.Thread(target=self._run_monitor_loop, name="watcher", daemon=True)

    @property
    def ready(self) -> bool:
        return self.replanner.ready.is_set() and self.daemon.version > 0

    def is_stale(self, plan_time: int) -> bool:
        """Returns whether a plan made at `plan_time` should have been replaced by now."""
        daemon = self.daemon
        overdue = (
            -daemon.shop_clock.get_seconds_until(self._compute_next_cycle(plan_time))
            > daemon.policy.effort.seconds + STALE_THRESHOLD_SECONDS
        )
        is_stalled = self.replanner.get_seconds_overdue() > STALE_THRESHOLD_SECONDS or not self.replanner.is_alive
        return overdue or is_stalled or "store" in daemon.health.problems

    def start(self, processes: Sequence[ChildProcess]) -> None:
        """Starts every thread, with these processes as the first workers."""
        targets = create_targets(self.settings, self.daemon)
        self.daemon.start_workers(processes)
        self.outbox.set_targets(targets)
        self.replanner.start()
        self._monitor_thread.start()
        self._inbox.start()
        self.sql_source.start()

    def stop(self) -> None:
        """Stops every thread and worker, in the middle of a search too, and closes the store."""
        self._notifier.send("STOPPING=1")
        self._stopping.set()
        self._inbox.stopping.set()
        self.sql_source.stopping.set()
        self._monitor_thread.join(STOP_TIMEOUT / 2)
        self.cycle_timer.stop()
        self.replanner.stop()
        self.outbox.stop(STOP_TIMEOUT)
        for worker in self.daemon.workers.values():
            worker.stop()
        self.replanner.join(STOP_TIMEOUT)
        self._maintenance.stop(STOP_TIMEOUT / 2)
        self.daemon.store.close()

    def _compute_next_cycle(self, now: int) -> int:
        times = self.settings.cycle_at
        calendars = [Calendar(times.starts)] if times.starts else []
        if times.shifts:
            state = self.daemon.view.state
            used = {machine.calendar for name, machine in state.machines.items() if name not in state.retired}
            used |= {operator.calendar for operator in state.operators.active.values()}
            calendars += [calendar for name, calendar in state.get_shop(()).calendars.items() if name in used]
        return compute_next_cycle(now, self.daemon.policy.cycle, calendars, self.daemon.clock)

    def _run_monitor_loop(self) -> None:
        while not self.replanner.ready.wait(POLL_SECONDS / 5):
            if self._stopping.is_set():
                return
            self._update_health()
        self.cycle_timer.start()
        self._maintenance.start()
        # Library objects are never freed, and a collection that traversed them would delay every request.
        gc.collect()
        gc.freeze()
        self._notifier.send("READY=1")
        while not self._stopping.is_set():
            self._ping_watchdog()
            if self.reload_asked:
                self.reload_asked = False
                self._reload()
            self._check_timer()
            self._update_health()
            self._stopping.wait(min(POLL_SECONDS, self._notifier.watchdog_seconds / 2 or POLL_SECONDS))

    def _check_timer(self) -> None:
        try:
            self.cycle_timer.reschedule()
        except Exception as error:
            self.daemon.health.record_failure(
                "timer", f"The next cycle cannot be set ({describe_error(error)}).", error
            )
        else:
            self.daemon.health.record_recovery("timer")

    def _update_health(self) -> None:
        daemon = self.daemon
        slow_problem = None
        if self.replanner.get_seconds_overdue() > SLOW_THRESHOLD_SECONDS:
            slow_problem = (
                f"A new plan is taking over {SLOW_THRESHOLD_SECONDS} s longer than its search was given, "
                f"and news has to wait for "
                "it. If the shop is very large, send the later orders once some work is done."
            )
        daemon.health.record_check("planning", slow_problem)
        daemon.health.record_check("clock", daemon.shop_clock.describe_skew())

    def _ping_watchdog(self) -> None:
        """Pings systemd, unless a thread has died or a write is stuck. Hung workers are left to their supervisor."""
        daemon = self.daemon
        if (
            self._notifier.watchdog_seconds
            and self.replanner.is_alive
            and all(w.is_supervised for w in daemon.workers.values())
        ):
            with daemon.lock_scheduler():
                problems = ", ".join(daemon.health.problems.copy())
            self._notifier.send("WATCHDOG=1", f"STATUS=Plan {daemon.version}; problems: {problems or 'none'}")

    def _reload(self) -> None:
        self._notifier.send("RELOADING=1")
        try:
            self._apply_settings(self._load_settings())
        except InputError as error:
            self.daemon.health.record_failure("settings", f"The old settings stay in force. {error}")
        except Exception as error:
            self.daemon.health.record_failure("settings", f"The reload failed ({describe_error(error)}).", error)
        else:
            self.daemon.health.record_recovery("settings")
        self._notifier.send("READY=1")

    def _apply_settings(self, requested: Settings) -> None:
        """Applies the `requested` settings. All validation precedes the first change."""
        old = self.settings
        daemon = self.daemon
        restart_keys = [key for key in RESTART_REQUIRED_KEYS if getattr(requested, key) != getattr(old, key)]
        if (requested.tls_certificate is None) != (old.tls_certificate is None):
            restart_keys += ["tls_certificate", "tls_key"]
        new = requested.model_copy(update={key: getattr(old, key) for key in restart_keys})
        require_tokens(new)
        policy = build_daemon_policy(new, daemon.store)
        targets = create_targets(new, daemon)
        load_certificate(new, self.tls)
        self.settings = new
        self.access = AccessControl(new)
        configure_logs(new.log_format, new.log_level)
        self.outbox.set_targets(targets)
        if policy != daemon.policy:
            daemon.set_policy(policy)
            self.replanner.request_cycle(Trigger("request"))
        log.info("reloaded", changed=[key for key, value in new if value != getattr(old, key)])
        if restart_keys:
            log.warning("restart needed", settings=restart_keys)
