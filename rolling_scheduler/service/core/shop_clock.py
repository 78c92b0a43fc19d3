"""Provides the current shop time, from the system clock or from a rehearsal's accelerated clock."""

import math
import threading
import time
from datetime import UTC, datetime, timedelta

from rolling_scheduler.model.clock import DAY, MINUTE, Clock

# A larger jump of the system clock is treated as an error, and ignored until the daemon is restarted.
MAX_JUMP_BACK = DAY
MAX_JUMP_FORWARD = 30 * DAY
SLEW_RATE = 0.5  # the rate of the shop's time while the system clock catches up with it


class ShopClock:
    """The shop's time, which is monotonic, since reports are ordered by it.

    `resume_time` is the time of the last write. A rehearsal's clock is paused there until `start`, so that compiling
    costs no shop time.
    """

    def __init__(self, clock: Clock, speed: float | None, resume_time: int | None = None) -> None:
        self.clock = clock
        self.is_rehearsal = speed is not None
        self.speed = speed or 1.0
        self._resume_time = resume_time or 0
        self._lock = threading.Lock()
        self._started: float | None = None
        self._last = self._get_system_time()
        self._last_read = time.monotonic()
        if resume_time is not None and 0 < resume_time - self._last <= MAX_JUMP_BACK:
            self._last = resume_time

    def start(self) -> None:
        """Starts a rehearsal's clock."""
        self._started = time.monotonic()

    def _get_system_time(self) -> float:
        return time.time() - (self.clock.origin or 0)

    def get_exact_time(self) -> float:
        """Returns the shop's time in fractional seconds from its start."""
        if self.is_rehearsal:
            return self._resume_time + (0 if self._started is None else (time.monotonic() - self._started) * self.speed)
        with self._lock:
            system_time = self._get_system_time()
            read_time = time.monotonic()
            elapsed = read_time - self._last_read
            is_plausible = -MAX_JUMP_BACK <= system_time - (self._last + elapsed) <= MAX_JUMP_FORWARD
            self._last = max(system_time, self._last + SLEW_RATE * elapsed) if is_plausible else self._last + elapsed
            self._last_read = read_time
            return self._last

    def now(self) -> int:
        """Returns the shop's time in whole seconds from its start."""
        return math.floor(self.get_exact_time())

    def describe_skew(self) -> str | None:
        """Returns a message if the system clock disagrees with the shop's time, and otherwise None."""
        skew = 0.0 if self.is_rehearsal else self.get_exact_time() - self._get_system_time()
        if skew > MAX_JUMP_BACK or skew < -MAX_JUMP_FORWARD:
            return (
                f"The system clock has jumped {'back' if skew > 0 else 'forward'} by {abs(skew) / DAY:,.0f} days, "
                "and is ignored. Correct it, or restart the daemon if it is right."
            )
        if skew > MINUTE:
            return "The system clock was set back. The shop's time runs at half speed until the two agree again."
        return None

    def get_seconds_until(self, timestamp: int) -> float:
        """Returns the real seconds until the shop time `timestamp`."""
        return (timestamp - self.get_exact_time()) / self.speed

    def to_wall_time(self, timestamp: int) -> datetime:
        """Returns the system time that corresponds to the shop time `timestamp`."""
        return datetime.now(UTC) + timedelta(seconds=self.get_seconds_until(timestamp))
