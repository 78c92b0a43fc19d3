"""What happened on the floor over past weeks, rebuilt from orders and stored events. The state keeps only a week."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

from rolling_scheduler.model.calendars import Interval, merge_intervals
from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.events import (
    Event,
    JobChanged,
    MachineReport,
    MaterialSet,
    Received,
    Retraction,
    StockEvent,
)
from rolling_scheduler.model.plan import Segment
from rolling_scheduler.model.stock import floor_millionths
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.ledger import Ledger, iter_movements
from rolling_scheduler.rolling.state.machine_log import EventStamp
from rolling_scheduler.rolling.state.progress import Progress

EVENT_TYPES = (
    *("machine_down", "machine_up", "job_changed", "retracted"),
    *("material_set", "stock_changed", "receipt_set", "receipt_cancelled", "received"),
)


class _StockChange(NamedTuple):
    at: int
    amount: float  # in millionths
    is_count: bool = False  # `amount` is the new level, and not a difference


def list_segments(progress: Progress, now: int) -> list[Segment]:
    """Returns every segment of a step on a machine. A running one ends at `now`."""
    if progress.machine is None or progress.status == "waiting":
        return list(progress.segments)
    end = now if progress.status == "running" else progress.end
    return [*progress.segments, Segment(progress.machine, progress.start, end)]


class FloorHistory:
    """Answers queries about the time from `since` to `now`.

    `state.job_states` must hold all jobs with work in that time, and `events` all stored events of the `EVENT_TYPES`.
    """

    def __init__(self, state: FloorState, events: Sequence[Event], since: int, now: int) -> None:
        self.state = state
        self.now = now
        self._since = since
        retracted = {event.report for event in events if isinstance(event, Retraction)}
        self._events = sorted((event for event in events if event.id not in retracted), key=lambda event: event.at)
        self._segments: dict[str, list[Interval]] = defaultdict(list)
        for job_state in state.job_states.values():
            for progress in job_state.steps if job_state.reports else ():
                for machine, start, end in list_segments(progress, now):
                    self._segments[machine].append((start, end))
        self.busy_intervals = {machine: merge_intervals(segments) for machine, segments in self._segments.items()}
        self._stock_levels: dict[str, list[tuple[int, float]]] = {}

    @cached_property
    def breakdowns(self) -> dict[str, list[Interval]]:
        """Each machine's breakdowns. One ends when the machine is reported up, or when work starts on it."""
        reports: dict[str, list[tuple[int, bool]]] = defaultdict(list)
        for event in self._events:
            if isinstance(event, MachineReport):
                reports[event.machine].append((event.at, event.type == "machine_down"))
        return {
            machine: _build_intervals(sorted([*switches, *((start, False) for start, _ in self._segments[machine])]))
            for machine, switches in reports.items()
        }

    @cached_property
    def holds(self) -> dict[str, list[Interval]]:
        """The intervals in which each order was on hold."""
        switches: dict[str, list[tuple[int, bool]]] = defaultdict(list)
        for event in self._events:
            if isinstance(event, JobChanged) and event.hold is not None:
                switches[event.job].append((event.at, event.hold))
        return {job_id: _build_intervals(job_switches) for job_id, job_switches in switches.items()}

    def find_shortages(self, material_id: str, amount: float, begin: int, end: int) -> list[Interval]:
        """Returns intervals that cover the time from `begin` to `end` in which the stock was below `amount`."""
        if material_id not in self._stock_levels:
            self._stock_levels[material_id] = self._compute_stock_levels(material_id)
        levels = self._stock_levels[material_id]
        first = bisect_right(levels, begin, key=lambda level: level[0]) - 1
        last = bisect_left(levels, end, key=lambda level: level[0])
        return _build_intervals((at, round(level) < floor_millionths(amount)) for at, level in levels[first:last])

    def _compute_stock_levels(self, material_id: str) -> list[tuple[int, float]]:
        """Returns the level after each change. Levels before the first count are computed backwards from it."""
        changes = sorted(self._stock_changes[material_id], key=lambda change: change.at)
        ledger = self.state.materials.get(material_id, Ledger())
        changes.append(_StockChange(NEVER, ledger.level, is_count=True))
        first_count = next(index for index, change in enumerate(changes) if change.is_count)
        level = changes[first_count].amount - sum(change.amount for change in changes[:first_count])
        levels = [(-NEVER, level)]
        for change in changes:
            level = change.amount if change.is_count else level + change.amount
            levels.append((change.at, level))
        return levels

    @cached_property
    def _stock_changes(self) -> dict[str, list[_StockChange]]:
        changes = defaultdict(list)
        ledgers: dict[str, Ledger] = defaultdict(Ledger)  # replayed, since a receipt's amount is in an earlier event
        for number, event in enumerate(self._events):
            if isinstance(event, StockEvent):
                material_id = event.material.id if isinstance(event, MaterialSet) else event.material
                before = ledgers[material_id]
                after = ledgers[material_id] = before.apply_event(EventStamp(event.at, number), event, ())
                is_count = after.counted != before.counted and not isinstance(event, Received)
                if event.at >= self._since:
                    amount = after.level if is_count else after.level - before.level
                    changes[material_id].append(_StockChange(event.at, amount, is_count))
        for job_state in self.state.job_states.values():
            for movement in iter_movements(job_state) if job_state.reports else ():
                changes[movement.material].append(_StockChange(movement.at, movement.amount))
        return changes


def _build_intervals(switches: Iterable[tuple[int, bool]]) -> list[Interval]:
    """Returns the intervals in which a flag is set, given its value from each timestamp on."""
    intervals = []
    begin = None
    for timestamp, is_set in switches:
        if is_set and begin is None:
            begin = timestamp
        elif not is_set and begin is not None:
            intervals.append((begin, timestamp))
            begin = None
    return merge_intervals(intervals if begin is None else [*intervals, (begin, NEVER)])
