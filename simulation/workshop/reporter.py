"""Transports reports from the floor to the scheduler, and may duplicate, delay or drop them."""

import heapq
import random
from dataclasses import replace

from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.events import Event, WorkReport
from simulation.workshop.trace import Reporting


class Reporter:
    """Queues the reports in transit. `next_arrival` is the arrival time of the first."""

    def __init__(self, reporting: Reporting) -> None:
        self._reporting = reporting
        self._rng = random.Random(reporting.seed)
        self._is_unreliable = bool(reporting.duplicate_share or reporting.late_share or reporting.lost_share)
        self._in_transit: list[tuple[int, int, Event]] = []
        self._sent_count = 0
        self.next_arrival = NEVER

    def send(self, event: Event, may_be_lost: bool = False) -> None:
        """Sends `event`. A work report may be batched, and a start or a finish may be delayed, duplicated or lost."""
        reporting = self._reporting
        rng = self._rng
        arrival_time = event.at
        if reporting.batch_interval and isinstance(event, WorkReport):
            arrival_time = -(-arrival_time // reporting.batch_interval) * reporting.batch_interval
        if self._is_unreliable and isinstance(event, WorkReport) and event.type in ("started", "finished"):
            event = replace(event, id=f"floor-{self._sent_count}")
            if may_be_lost and rng.random() < reporting.lost_share:
                return
            if rng.random() < reporting.late_share:
                arrival_time += rng.randint(1, reporting.max_delay)
            if rng.random() < reporting.duplicate_share:
                self._enqueue(arrival_time + rng.randint(0, reporting.max_delay), event)
        self._enqueue(arrival_time, event)

    def _enqueue(self, arrival_time: int, event: Event) -> None:
        self._sent_count += 1
        heapq.heappush(self._in_transit, (arrival_time, self._sent_count, event))
        self.next_arrival = self._in_transit[0][0]

    def pop_arrived(self, now: int) -> list[Event]:
        """Removes and returns the events that have arrived by `now`."""
        events = []
        while self._in_transit and self._in_transit[0][0] <= now:
            events.append(heapq.heappop(self._in_transit)[2])
        self.next_arrival = self._in_transit[0][0] if self._in_transit else NEVER
        return events
