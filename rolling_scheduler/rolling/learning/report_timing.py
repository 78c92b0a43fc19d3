"""Learns whether a floor reports work as it happens, or in batches, such as once a shift."""

from typing import NamedTuple

from rolling_scheduler.model.clock import MINUTE, NEVER
from rolling_scheduler.model.events import WorkReport

LATE_DELAY = 30 * MINUTE  # a report that arrives longer than this after its time is late
BURST_DURATION = 10 * MINUTE  # reports that arrive within this time of the first are one burst
BURST_COUNT = 4  # the latest bursts, from which the floor's habit is judged
MIN_LATE_COUNT = 10  # fewer late reports than this are corrections, not a habit


class Burst(NamedTuple):
    """Reports that arrived together."""

    received: int
    report_count: int
    late_count: int


class ReportTiming(NamedTuple):
    """When the recent work reports arrived."""

    bursts: tuple[Burst, ...] = ()
    reported_until: int = -NEVER  # the time of the latest work that was reported

    def add_report(self, report: WorkReport) -> "ReportTiming":
        """Returns the timing with `report` counted."""
        received = report.at + report.delay
        bursts = self.bursts
        if not bursts or received > bursts[-1].received + BURST_DURATION:
            bursts = (*bursts[1 - BURST_COUNT :], Burst(received, 0, 0))
        last = bursts[-1]
        last = Burst(last.received, last.report_count + 1, last.late_count + (report.delay > LATE_DELAY))
        return ReportTiming((*bursts[:-1], last), max(self.reported_until, report.at))

    @property
    def is_prompt(self) -> bool:
        """Whether there are reports, and at least half of the recent ones arrived on time."""
        return bool(self.bursts) and sum(burst.report_count - 2 * burst.late_count for burst in self.bursts) >= 0

    @property
    def is_batched(self) -> bool:
        """Whether so many reports were late that the absence of a report implies nothing about the work."""
        return not self.is_prompt and sum(burst.late_count for burst in self.bursts) >= MIN_LATE_COUNT
