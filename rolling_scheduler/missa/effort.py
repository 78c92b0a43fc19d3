"""How long a search may run."""

import math
import os
import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from rolling_scheduler.missa.stopwatch import Stopwatch


def count_usable_cores() -> int:
    """Returns the number of cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Effort:
    """How much a search may spend.

    With `iterations` no clock is read, so the same seed and threads give the same result.
    """

    seconds: float = 5.0
    iterations: int | None = None
    seed: int = 1
    threads: int = field(default_factory=count_usable_cores)
    depth: float = 1.0  # scales the work of each counted iteration
    work_seconds: float | None = None  # with `iterations`: their total estimated work per thread, at any problem size

    def scale(self, share: float) -> "Effort":
        """Returns `share` of this effort."""
        if self.iterations is None:
            return replace(self, seconds=self.seconds * share)
        iterations = math.ceil(self.iterations * share)
        return replace(self, iterations=iterations, depth=self.depth * self.iterations * share / iterations)


class Budget:
    """An effort that is being spent. `on_progress` receives the share of it that is used, from 0 to 1."""

    def __init__(
        self,
        effort: Effort,
        stop: threading.Event | None = None,
        on_progress: Callable[[float], None] | None = None,
        stopwatch: Stopwatch | None = None,
    ) -> None:
        self.effort = effort
        self.stop = stop or threading.Event()
        self._on_progress = on_progress
        self.is_timed = effort.iterations is None
        self.iteration = 0
        self.stopwatch = stopwatch or Stopwatch()
        self.stopwatch.start()

    @property
    def elapsed(self) -> float:
        return self.stopwatch.read_seconds()

    @property
    def progress(self) -> float:
        if self.effort.iterations is not None:
            return self.iteration / self.effort.iterations
        return self.elapsed / self.effort.seconds if self.effort.seconds else 1.0

    def report_elapsed(self, elapsed: float) -> None:
        """Reports the progress of a timed search after `elapsed` seconds, in the middle of a long iteration."""
        if self._on_progress:
            self._on_progress(min(1.0, elapsed / self.effort.seconds))

    def get_remaining_seconds(self, share: float) -> float:
        """Returns the seconds until `share` of the time is used, which are infinite if iterations are counted."""
        return share * self.effort.seconds - self.elapsed if self.is_timed else math.inf

    def is_exhausted(self, share: float) -> bool:
        """Returns whether `share` of the time is used, or a stop of the search has been requested."""
        return self.stop.is_set() or self.get_remaining_seconds(share) <= 0

    def allows_iteration(self, share: float) -> bool:
        """Returns whether another iteration may begin within `share` of the time."""
        if self._on_progress:
            self._on_progress(min(1.0, self.progress))
        return not self.is_exhausted(share) and (self.is_timed or self.progress < 1)
