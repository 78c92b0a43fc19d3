"""Measures past weeks: shipments, standard against actual hours, work in progress and lead time."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from itertools import pairwise
from typing import NamedTuple

from rolling_scheduler.model.clock import HOUR, NEVER, Clock
from rolling_scheduler.rolling.advice.delay_causes import DelayCause, find_delay_cause, get_entry_time
from rolling_scheduler.rolling.advice.floor_history import FloorHistory
from rolling_scheduler.rolling.analysis.availability import split_intervals
from rolling_scheduler.rolling.learning.measuring import measure_run
from rolling_scheduler.rolling.state.hours_history import Hours
from rolling_scheduler.rolling.state.job_state import JobState

MAX_OFF_SHIFT_WORK = 8 * HOUR  # a longer closed time next to a report means that the report was early or late


class Shipment(NamedTuple):
    """A finished order. `cause` is None unless it missed its first due date or its promised date."""

    order: JobState
    finish: int
    cause: DelayCause | None

    @property
    def lead_time(self) -> int:
        return self.finish - get_entry_time(self.order)

    @property
    def is_in_full(self) -> bool:
        return not self.order.short_quantity

    @property
    def lateness(self) -> float:
        """The seconds by which it missed its first due date."""
        due = self.order.original_due
        return 0 if due is None else max(0, self.finish - due)


@dataclass
class WorkTotals:
    """The standard and the actual seconds of `step_count` measured steps."""

    step_count: int = 0
    standard: int = 0
    actual: int = 0

    def add_step(self, standard: int, actual: int) -> None:
        """Adds one step's `standard` and `actual` seconds."""
        self.step_count += 1
        self.standard += standard
        self.actual += actual


@dataclass
class Week:
    """The time after `begin` and up to `end`. The counts of orders are those at `end`."""

    begin: int
    end: int
    shipments: list[Shipment] = field(default_factory=list)
    work: WorkTotals = field(default_factory=WorkTotals)
    open_count: int = 0
    in_progress_count: int = 0
    overdue_count: int = 0


class Review(NamedTuple):
    """The weeks, oldest first, and each machine's work over all of them."""

    weeks: list[Week]
    work_by_machine: dict[str, WorkTotals]


def list_week_boundaries(clock: Clock, now: int, week_count: int) -> list[int]:
    """Returns the start of each of the last `week_count` Mondays, and then `now`."""
    today = clock.to_datetime(now).date()
    mondays = (today - timedelta(days=today.weekday(), weeks=index) for index in reversed(range(week_count)))
    return [*(clock.to_seconds(datetime.combine(monday, time(), clock.zone)) for monday in mondays), now]


def compute_review(history: FloorHistory, boundaries: Sequence[int]) -> Review:
    """Measures the weeks between `boundaries`. Leading weeks in which the shop had no order are left out."""
    weeks = [Week(begin, end) for begin, end in pairwise(boundaries)]

    def find_week(timestamp: int) -> Week | None:
        # A report may be dated slightly after `now`.
        index = min(bisect_left(boundaries, timestamp), len(weeks)) - 1
        return weeks[index] if index >= 0 else None

    work_by_machine: dict[str, WorkTotals] = defaultdict(WorkTotals)
    for job_state in history.state.job_states.values():
        _count_open_job(job_state, weeks)
        if job_state.finish is not None and (week := find_week(job_state.finish)):
            week.shipments.append(_build_shipment(history, job_state, job_state.finish))
        for machine, end, standard, actual in _measure_steps(history, job_state, boundaries[0]):
            if week := find_week(end):
                week.work.add_step(standard, actual)
                work_by_machine[machine].add_step(standard, actual)
    first = next((index for index, week in enumerate(weeks) if week.shipments or week.open_count), len(weeks) - 1)
    return Review(weeks[first:], work_by_machine)


def _build_shipment(history: FloorHistory, job_state: JobState, finish: int) -> Shipment:
    missed = [due for due in (job_state.original_due, job_state.job.promised) if due is not None and due < finish]
    return Shipment(job_state, finish, find_delay_cause(history, job_state, missed[0]) if missed else None)


def _count_open_job(job_state: JobState, weeks: list[Week]) -> None:
    closed_at = job_state.changed if job_state.cancelled else NEVER if job_state.finish is None else job_state.finish
    starts = (start for progress in job_state.steps if (start := progress.first_start) is not None)
    started_at = min(starts, default=NEVER)
    due = job_state.original_due
    for week in weeks:
        last_second = week.end if week is weeks[-1] else week.end - 1
        if min(job_state.received, started_at) <= last_second and week.end < closed_at:
            week.open_count += 1
            week.in_progress_count += started_at <= last_second
            week.overdue_count += due is not None and due < week.end


def _measure_steps(history: FloorHistory, job_state: JobState, since: int) -> Iterator[tuple[str, int, int, int]]:
    """Yields the machine, end, standard and actual seconds of each step that ended after `since` and was timed."""
    for operation, progress in zip(job_state.job.operations, job_state.steps, strict=True):
        if progress.end > since and (sample := measure_run(history.state, job_state, operation)):
            # The state no longer subtracts the breakdowns that it has dropped.
            stopped, _ = split_intervals([(progress.start, progress.end)], history.breakdowns.get(sample.machine, []))
            downtime = sum(
                history.state.get_machine_hours(sample.machine).count_open_seconds(*interval) for interval in stopped
            )
            off_shift = _measure_off_shift_work(
                history.state.get_machine_hours(sample.machine), progress.start, progress.end
            )
            yield sample.machine, progress.end, sample.standard, max(0, sample.real - downtime) + off_shift


def _measure_off_shift_work(hours: Hours, start: int, end: int) -> int:
    """Returns the closed time after `start` and before `end`, each if it is short enough to have been worked."""
    open_seconds = hours.count_open_seconds(start, end)
    parts = [end - start]
    if open_seconds:
        parts = [hours.find_open_interval(start)[0] - start, end - hours.compute_end(start, open_seconds)]
    return sum(seconds for seconds in parts if seconds <= MAX_OFF_SHIFT_WORK)
