"""Proposes overtime where the critical paths of late jobs cross closed time, with the machines and people it needs."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from typing import NamedTuple

from rolling_scheduler.model.calendars import Calendar, Shift, get_open_time
from rolling_scheduler.model.clock import DAY, HOUR, MINUTE, Clock
from rolling_scheduler.model.crews import ATTENTION_UNITS, CrewRequirement, DemandCache, Mode
from rolling_scheduler.model.plan import ScheduledOperation
from rolling_scheduler.rolling.advice.exclusions import WEEKDAYS, Exclusion
from rolling_scheduler.rolling.advice.measures import Overtime
from rolling_scheduler.rolling.advice.plan_graph import LatePath, PathNode, PlanGraph

HORIZON_DAYS = 21
MAX_SHIFT_EXTENSION = 4 * HOUR
MAX_EXTRA_SHIFT = 8 * HOUR
MAX_WORKING_DAY = 12 * HOUR  # of one operator, with overtime
MIN_REST = 11 * HOUR
NIGHT_BEGIN_HOUR = 22
NIGHT_END_HOUR = 6
PREMIUM_RATE = 2.0  # on Sundays and holidays
EARLY_START_DISCOUNT = 0.9  # staying longer is preferred to coming earlier
MAX_MACHINE_COUNT = 4  # in one measure


class OvertimeWindow(NamedTuple):
    """Closed time in which overtime may be worked."""

    begin: int
    end: int
    precedes_shift: bool
    rate: float


def propose_overtime(
    graph: PlanGraph, paths: Sequence[LatePath], now: int, exclusions: Collection[Exclusion]
) -> Iterator[tuple[float, Overtime]]:
    """Yields overtime measures, each with an estimate of the weighted seconds of lateness that it saves."""
    shop = graph.shop
    until = min(now + HORIZON_DAYS * DAY, max((path.nodes[0].row.end for path in paths), default=now))
    calendars_by_window = defaultdict(set)
    for name in {resource.calendar for resource in (*shop.machines.values(), *shop.operators.values())}:
        if name is not None:
            for window in _list_windows(shop.calendars[name], shop.clock, now, until, exclusions):
                calendars_by_window[window].add(name)
    chronological = [path.nodes[::-1] for path in paths]
    for window, calendars in sorted(calendars_by_window.items()):
        gains = Counter[tuple[str, ...]]()  # by the machines that a path would use in the window
        rows: dict[str, ScheduledOperation] = {}  # by machine
        for path, nodes in zip(paths, chronological, strict=True):
            if stalled := _find_stalled_rows(graph, nodes, window, calendars):
                rows = {row.machine: row for row in reversed(stalled)} | rows
                machines = tuple(dict.fromkeys(row.machine for row in stalled))
                gains[machines] += graph.estimate_gain(path, window.end - window.begin, window.begin)
        for gain, machines in _list_machine_sets(gains):
            if measure := build_overtime(graph, window, [rows[machine] for machine in machines]):
                yield gain * (EARLY_START_DISCOUNT if window.precedes_shift else 1), measure


def _list_windows(
    calendar: Calendar, clock: Clock, now: int, until: int, exclusions: Collection[Exclusion]
) -> Iterator[OvertimeWindow]:
    """Yields the time after and before each working day's shifts, and a shift on each other day."""
    if not calendar.shifts:
        return
    hours = get_open_time(calendar, clock, ())
    earliest = now + -(now + (clock.origin or 0)) % (30 * MINUTE)

    def is_allowed(timestamp: int) -> bool:
        local = clock.to_datetime(timestamp)
        is_night = not NIGHT_END_HOUR <= local.hour < NIGHT_BEGIN_HOUR
        labels = WEEKDAYS[local.weekday()], is_night and "night", local.date() in calendar.closed and "holiday"
        return not any(label in exclusions for label in labels)

    def clip_window(begin: int, end: int, precedes_shift: bool = False) -> Iterator[OvertimeWindow]:
        begin = max(begin, earliest)
        slots = [(start, min(start + HOUR, end)) for start in range(begin, end, HOUR)]
        allowed: list[int] = []
        for slot in reversed(slots) if precedes_shift else slots:
            if is_allowed(slot[0]) and is_allowed(slot[1] - 1):
                allowed += slot
            else:
                break
        if allowed and max(allowed) - min(allowed) >= HOUR:
            day = clock.to_datetime(min(allowed)).date()
            is_premium = WEEKDAYS[day.weekday()] == "sun" or day in calendar.closed
            yield OvertimeWindow(min(allowed), max(allowed), precedes_shift, PREMIUM_RATE if is_premium else 1.0)

    intervals = hours.list_intervals(now - HORIZON_DAYS * DAY, until + DAY)
    for (_, closes_at), (opens_at, _) in pairwise(intervals):
        if opens_at - closes_at > HOUR and opens_at > now:  # a shorter gap is a break
            yield from clip_window(closes_at, min(opens_at, closes_at + MAX_SHIFT_EXTENSION))
            yield from clip_window(max(closes_at, opens_at - MAX_SHIFT_EXTENSION), opens_at, precedes_shift=True)
    usual_start = timedelta(minutes=min(shift.begin for shift in calendar.shifts if _is_shift_start(calendar, shift)))
    for day in _list_days(clock, now, until):
        begin = clock.to_seconds(datetime.combine(day, time(), clock.zone) + usual_start)
        if not hours.count_open_seconds(begin, begin + MAX_EXTRA_SHIFT):
            yield from clip_window(begin, begin + MAX_EXTRA_SHIFT)


def _is_shift_start(calendar: Calendar, shift: Shift) -> bool:
    """Returns whether `shift` begins at 04:00 or later, or no shift does. An earlier one continues a night shift."""
    return shift.begin >= 4 * 60 or all(other.begin < 4 * 60 for other in calendar.shifts)


def _list_days(clock: Clock, now: int, until: int) -> list[date]:
    today = clock.to_datetime(now).date()
    return [today + timedelta(days=index) for index in range((clock.to_datetime(until).date() - today).days + 1)]


def _find_stalled_rows(
    graph: PlanGraph, nodes: list[PathNode], window: OvertimeWindow, calendars: set[str]
) -> list[ScheduledOperation]:
    """Returns the rows of a chronological path that could be worked on in `window`, if its `calendars` were open."""
    shop = graph.shop
    stalled = []
    remaining = window.end - window.begin
    for row, edge in nodes[bisect_right(nodes, window.begin, key=lambda node: node.row.end) :]:
        if remaining <= 0 or graph.get_release_time(row) >= window.end:
            break
        machine = shop.machines[row.machine]
        crew = [shop.operators[assignment.operator] for assignment in row.crew if assignment.operator in shop.operators]
        hours = shop.machine_hours[row.machine]
        spans = [(max(begin, window.begin), end) for begin, end in row.working_intervals]
        is_progressing = any(hours.count_open_seconds(begin, min(end, window.end)) for begin, end in spans)
        waits_for_operator = edge is not None and edge.kind == "operator"
        has_calendar = not calendars.isdisjoint(resource.calendar for resource in (machine, *crew))
        if has_calendar and not machine.outside and (waits_for_operator or not is_progressing):
            stalled.append(row)
        remaining -= row.setup + sum(hours.count_open_seconds(begin, end) for begin, end in spans)
    return stalled


def _list_machine_sets(gains: Counter[tuple[str, ...]]) -> Iterator[tuple[float, tuple[str, ...]]]:
    """Yields the machines of the path that gains most, and those of all paths together, each with the total gain."""
    ranked = [machines for machines, _ in gains.most_common()]
    union = tuple(dict.fromkeys(machine for machines in ranked for machine in machines))
    for machines in dict.fromkeys(
        machine_set[:MAX_MACHINE_COUNT] for machine_set in (*ranked[:2], union) if machine_set
    ):
        yield sum(gain for path_machines, gain in gains.items() if path_machines[0] in machines), machines


def build_overtime(graph: PlanGraph, window: OvertimeWindow, rows: list[ScheduledOperation]) -> Overtime | None:
    """Returns the overtime that lets `rows` run in `window`, or None if it needs none or has no crew."""
    crew = _CrewSelector(graph, window)
    demands = DemandCache(graph.shop)
    machines = []
    for row in rows:
        operation = graph.jobs[row.job].operations[row.step - 1]
        machine = graph.shop.machines[row.machine]
        demand = demands.get_demand(operation, Mode(row.machine, row.station, row.named_operator, 0))
        is_closed = (
            graph.shop.machine_hours[machine.id].count_open_seconds(window.begin, window.end)
            < window.end - window.begin
        )
        is_stopped = any(begin <= window.begin and window.end <= end for begin, end in machine.down)
        setup_needs = demand.setup if machine.has_setups or operation.setup else ()
        if (
            not is_stopped
            and crew.add_needs(row, demand.run, setup_needs, is_closed)
            and is_closed
            and machine.calendar
        ):
            machines.append(machine.id)
    if not (machines or crew.called_in):
        return None
    return Overtime(window.begin, window.end, tuple(machines), crew.called_in, window.precedes_shift, window.rate)


class _CrewSelector:
    """Selects few operators who can staff several rows in one window."""

    def __init__(self, graph: PlanGraph, window: OvertimeWindow) -> None:
        self._shop = graph.shop
        self._window = window
        self._loads = Counter[str]()  # units of attention, by selected operator

    @property
    def called_in(self) -> tuple[str, ...]:
        return tuple(name for name in self._loads if not self._is_present(name))

    def _is_present(self, name: str) -> bool:
        begin, end = self._window[:2]
        return self._shop.operator_hours[name].count_open_seconds(begin, end) == end - begin

    def _may_work(self, name: str) -> bool:
        """Returns whether the overtime adjoins a shift or leaves `MIN_REST`, and keeps to `MAX_WORKING_DAY`."""
        begin, end = self._window[:2]
        hours = self._shop.operator_hours[name]
        if any(first < end and last > begin for first, last in self._shop.operators[name].down):
            return False
        before = hours.count_open_seconds(begin - MIN_REST, begin)
        after = hours.count_open_seconds(end, end + MIN_REST)
        adjoins = (not before or hours.count_open_seconds(begin - 1, begin)) and (
            not after or hours.count_open_seconds(end, end + 1)
        )
        return bool(adjoins) and before + after + end - begin <= MAX_WORKING_DAY

    def add_needs(
        self,
        row: ScheduledOperation,
        run: Sequence[CrewRequirement],
        setup: Sequence[CrewRequirement],
        accepts_present: bool,
    ) -> bool:
        """Selects operators for the `run` and `setup` of `row`. Returns False and selects none if there are too few.

        Without `accepts_present`, those who are at work anyway are passed over, since the plan already has them.
        """
        loads = self._loads.copy()
        planned = {assignment.operator for assignment in row.crew}
        needs = [*run, *setup]

        def get_rank(name: str) -> tuple[bool, bool, int, bool]:
            skill_count = sum(name in need.candidates for need in needs)
            return name not in loads, not self._is_present(name), -skill_count, name not in planned

        # Setups are short, so they take nobody's attention from a run.
        for need, units in [*((need, need.units) for need in run), *((need, 0) for need in setup)]:
            free = (name for name in need.candidates if loads[name] + units <= ATTENTION_UNITS)
            able = [name for name in free if (accepts_present if self._is_present(name) else self._may_work(name))]
            if len(able) < need.count and units:
                return False
            for name in sorted(able, key=get_rank)[: need.count]:
                loads[name] += units
        self._loads = loads
        return True
