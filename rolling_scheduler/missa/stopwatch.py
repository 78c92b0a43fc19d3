"""The only clock that a search reads. Given an earlier search's readings, it makes a timed search repeat exactly."""

import threading
import time
from collections import defaultdict

Readings = dict[int, list[int]]  # microseconds, by worker index


class Stopwatch:
    """Measures the seconds since its start, and records every reading."""

    def __init__(self, replayed: Readings | None = None) -> None:
        self.readings: Readings = defaultdict(list)
        self._replayed = replayed or {}
        self._start_time = time.perf_counter()
        self._thread_state = threading.local()

    def start(self) -> None:
        """Resets the start to now, so that compile time is not taken from the search."""
        self._start_time = time.perf_counter()

    def set_worker_index(self, index: int) -> None:
        """Files this thread's readings under `index`. Threads interleave freely, but a worker's order is fixed."""
        self._thread_state.index = index

    def read_seconds(self) -> float:
        """Returns the elapsed seconds, or the replayed search's reading at this point."""
        index = getattr(self._thread_state, "index", 0)
        readings = self.readings[index]
        replayed = self._replayed.get(index, ())
        if len(readings) < len(replayed):
            readings.append(replayed[len(readings)])
        else:
            readings.append(round((time.perf_counter() - self._start_time) * 1e6) + (replayed[-1] if replayed else 0))
        return readings[-1] / 1e6
