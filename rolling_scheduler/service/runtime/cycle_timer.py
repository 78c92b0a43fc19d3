"""Computes the times of cycles, and triggers them with APScheduler."""

import threading
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, time, timedelta

from apscheduler.schedulers.background import BackgroundScheduler

from rolling_scheduler.model.calendars import Calendar
from rolling_scheduler.model.clock import Clock
from rolling_scheduler.service.core.shop_clock import ShopClock

LOOKAHEAD_DAYS = 400  # days


def compute_next_cycle(now: int, cycle: int, calendars: Sequence[Calendar], clock: Clock) -> int:
    """Returns the next shift start in `calendars`, or else the next multiple of `cycle` in local time."""
    today = clock.to_datetime(now).date()
    for day in (today + timedelta(days=day_offset) for day_offset in range(LOOKAHEAD_DAYS if calendars else 0)):
        starts = [
            clock.to_seconds(datetime.combine(day, time(*divmod(shift.begin, 60)), clock.zone))
            for calendar in calendars
            for shift in calendar.shifts
            if shift.weekday == day.weekday() and day not in calendar.closed
        ]
        if future_starts := [start for start in starts if start > now]:
            return min(future_starts)
    return clock.find_next_cycle(now, cycle)


class CycleTimer:
    """Calls `on_due` when a cycle is due. If several have come due, it calls it once."""

    def __init__(self, shop_clock: ShopClock, get_next_due: Callable[[int], int], on_due: Callable[[], None]) -> None:
        self._shop_clock = shop_clock
        self._get_next_due = get_next_due
        self._on_due = on_due
        self.due = get_next_due(shop_clock.now())
        self._lock = threading.Lock()
        # By default, APScheduler drops a run that is over a second late.
        self._timer = BackgroundScheduler(timezone=UTC, job_defaults={"misfire_grace_time": None})

    def start(self) -> None:
        """Starts the timer's thread."""
        self._timer.start()
        self.reschedule()

    def stop(self) -> None:
        """Stops the timer without waiting for it."""
        if self._timer.running:
            self._timer.shutdown(wait=False)

    def reschedule(self) -> None:
        """Fires a due cycle and resets the timer. Call it often: APScheduler misses clock jumps and shift edits."""
        with self._lock:
            now = self._shop_clock.now()
            if now >= self.due:
                self._on_due()
            self.due = self._get_next_due(now)
            self._timer.remove_all_jobs()
            self._timer.add_job(self.reschedule, "date", run_date=self._shop_clock.to_wall_time(self.due))
