"""The checker's rules for operators and tools, with an independent computation of crew working time."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from rolling_scheduler.model.calendars import Interval
from rolling_scheduler.model.clock import DAY, NEVER
from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.jobs import Operation, StepKey
from rolling_scheduler.model.plan import CrewAssignment, ScheduledOperation
from rolling_scheduler.model.shop import CrewEntry, Phase, Shop
from rolling_scheduler.model.snapshot import Snapshot

Violation = tuple[StepKey, str]
RowWithOperation = tuple[ScheduledOperation, Operation]
RequiredCrew = dict[str | None, tuple[int, float]]  # the count and the share of each skill; None is a named operator
# Start, end, amount, and the row's key, which is None for fixed work
_Reservation = tuple[int, int, float, StepKey | None]


def get_required_crew(shop: Shop, row: ScheduledOperation, op: Operation, phase: Phase) -> RequiredCrew:
    """Returns the crew that `phase` of `row` requires."""
    crew = shop.machines[row.machine].crew if op.crew is None else op.crew
    required_crew: RequiredCrew = {}
    for entry in crew:
        if entry.during in (phase, "both"):
            required_crew[entry.skill] = entry.count, entry.share
    if phase == "run" and row.machine in op.operator_times:
        required_crew[None] = 1, 1.0
    return required_crew


def compute_working_time(shop: Shop, row: ScheduledOperation, required_crew: RequiredCrew, begin: int, end: int) -> int:
    """Returns the seconds from `begin` to `end` in which the machine is open and `required_crew` is complete."""
    hours = shop.machine_hours[row.machine]
    if not required_crew:
        return hours.count_open_seconds(begin, end)
    if (single_operator_time := _compute_single_operator_time(shop, row, required_crew, begin, end)) is not None:
        return single_operator_time
    presences = [
        (max(first, assignment.start, begin), min(last, assignment.end, end), assignment.skill, assignment.operator)
        for assignment in row.crew
        if assignment.start < end and begin < assignment.end and assignment.operator in shop.operators
        for first, last in shop.operator_hours[assignment.operator].list_intervals(
            max(begin, assignment.start), min(end, assignment.end)
        )
    ]
    boundaries = sorted({edge for piece in presences for edge in piece[:2]})
    operators_by_piece: dict[tuple[int, str | None], set[str]] = defaultdict(set)
    for first, last, skill, operator in presences:
        for piece in range(bisect_left(boundaries, first), bisect_left(boundaries, last)):
            operators_by_piece[piece, skill].add(operator)
    return sum(
        hours.count_open_seconds(first, last)
        for piece, (first, last) in enumerate(pairwise(boundaries))
        if all(len(operators_by_piece[piece, skill]) >= count for skill, (count, _) in required_crew.items())
    )


def _compute_single_operator_time(
    shop: Shop, row: ScheduledOperation, required_crew: RequiredCrew, begin: int, end: int
) -> int | None:
    """Fast path for one operator at a time, each present throughout. Returns None in any other case."""
    if len(required_crew) > 1:
        return None
    hours = shop.machine_hours[row.machine]
    total = 0
    previous_end = begin
    for name, skill, first, last, _ in row.crew:
        if first < end and begin < last and skill in required_crew:
            first = max(first, begin)
            last = min(last, end)
            if required_crew[skill][0] > 1 or first < previous_end or name not in shop.operators:
                return None
            if shop.operator_hours[name].count_open_seconds(first, last) != last - first:
                return None
            total = total + hours.count_open_seconds(first, last)
            previous_end = last
    return total


class CrewRules:
    """Validates the crews and tools of a plan's rows. `machine_loads` has one member of each batch."""

    def __init__(
        self,
        snapshot: Snapshot,
        scheduled: Sequence[RowWithOperation],
        machine_loads: Sequence[RowWithOperation],
        tolerance: int,
    ) -> None:
        self.snapshot = snapshot
        self.shop = snapshot.shop
        self.tolerance = tolerance
        self.scheduled = [(row, op) for row, op in scheduled if row.crew or op.tools or op.operator_times]
        self.crewed = [(row, op) for row, op in machine_loads if row.crew]
        self.format_time = self.shop.clock.format_time

    def check_skills(self) -> Iterator[Violation]:
        """Checks that every crew member exists in the shop and has the assigned skill."""
        for row, op in self.scheduled:
            for name, skill in dict.fromkeys((assignment.operator, assignment.skill) for assignment in row.crew):
                if name not in self.shop.operators:
                    yield row.key, f"has the operator {quote_value(name)}, whom the shop does not have"
                elif skill is not None and skill not in self.shop.operators[name].skills:
                    yield row.key, f"has {quote_value(name)} for the skill {quote_value(skill)}, which they lack"
            named = {assignment.operator for assignment in row.crew if assignment.skill is None}
            if (times := op.operator_times.get(row.machine)) and not (len(named) == 1 and named <= times.keys()):
                yield row.key, f"needs exactly one of {', '.join(map(quote_value, times))} for its whole run"

    def check_operator_capacity(self) -> Iterator[Violation]:
        """Checks that no operator's shares add up to more than 1 at any time."""
        reservations: dict[str, list[_Reservation]] = defaultdict(list)
        fixed = *self.snapshot.deduplicate_batches(self.snapshot.fixed), *self.snapshot.setups
        for assignment in (assignment for row in fixed for assignment in row.crew):
            reservations[assignment.operator].append((assignment.start, assignment.end, assignment.share, None))
        for row, op in self.crewed:
            setup = get_required_crew(self.shop, row, op, "setup")
            run = get_required_crew(self.shop, row, op, "run")
            for name, skill, start, end, _ in row.crew:
                if start < row.start and skill in setup:
                    reservations[name].append((start, min(end, row.start), setup[skill][1], row.key))
                if end > row.start and skill in run:
                    reservations[name].append((max(start, row.start), end, run[skill][1], row.key))
        for name, operator_reservations in reservations.items():
            for key, at in self._find_overloads(operator_reservations, 1):
                yield key, f"needs {quote_value(name)} at {self.format_time(at)}, who is busy with other work"

    def check_no_preemption(self) -> Iterator[Violation]:
        """Checks that an operator leaves work early only when off duty, or when it could not continue anyway."""
        for row, op in self.scheduled:
            for name, skill, _, end, _ in row.crew if len(row.crew) > 1 else ():
                if not row.start + self.tolerance < end < row.end - 2 * self.tolerance:
                    continue
                at = end + self.tolerance
                required_crew = get_required_crew(self.shop, row, op, "run")
                if skill not in required_crew:
                    continue
                is_still_assigned = any(other.operator == name and other.start <= at < other.end for other in row.crew)
                if (
                    not is_still_assigned
                    and name in self.shop.operator_hours
                    and self.shop.operator_hours[name].count_open_seconds(at, at + 1)
                ):
                    extended_row = row._replace(crew=(*row.crew, CrewAssignment(name, skill, at, at + 1)))
                    if compute_working_time(self.shop, extended_row, required_crew, at, at + 1):
                        yield row.key, f"loses {quote_value(name)} at {self.format_time(end)}, who could go on with it"

    def check_tool_availability(self, is_executed: bool) -> Iterator[Violation]:
        """Checks that no tool is held while it is down, or by more operations than it has copies.

        If `is_executed`, a run that has started may overrun into its tool's downtime.
        """
        reservations: dict[str, list[_Reservation]] = defaultdict(list)
        for name, tool in self.shop.tools.items():
            reservations[name] += [(self.snapshot.now, return_time, 1, None) for return_time in tool.broken]
        for row in self.snapshot.resource_holders:
            for name in row.tools:
                reservations[name].append((*_get_tool_interval(row), 1, None))
        for row, op in self.scheduled:
            begin, end = _get_tool_interval(row)
            until = min(end, row.start + self.tolerance + 1) if is_executed else end
            for name in op.tools:
                reservations[name].append((begin, end, 1, row.key))
                if name not in self.shop.tools:
                    yield row.key, f"needs the tool {quote_value(name)}, which the shop does not have"
                elif (
                    self.shop.get_open_time(self.shop.tools[name]).count_open_seconds(begin, until)
                    < until - begin - self.tolerance
                ):
                    yield row.key, f"holds the tool {quote_value(name)} while that is down"
        for name, tool in self.shop.tools.items():
            for key, at in self._find_overloads(reservations[name], tool.count):
                yield key, f"needs the tool {quote_value(name)} at {self.format_time(at)}, when none is free"

    def _find_overloads(self, reservations: Iterable[_Reservation], capacity: float) -> Iterator[tuple[StepKey, int]]:
        """Yields the planned rows that exceed `capacity`, with the time. Fixed work alone is never a violation."""
        changes = []
        for index, (begin, end, amount, key) in enumerate(reservations):
            if end - begin > self.tolerance:
                changes += [(begin + self.tolerance, amount, index, key), (end, -amount, index, key)]
        usage = 0.0
        planned = dict[int, StepKey]()
        for at, amount, index, key in sorted(changes):  # no two are alike in their first three parts
            usage += amount
            if key is not None and amount > 0:
                planned[index] = key
            elif key is not None:
                del planned[index]
            if amount > 0 and usage > capacity + 1e-6 and planned:
                yield next(reversed(planned.values())), at - self.tolerance


def _get_tool_interval(row: ScheduledOperation) -> Interval:
    return row.start if row.setup_start is None else min(row.start, row.setup_start), row.end


def may_lack_resources(snapshot: Snapshot, op: Operation, machine: str, crew: Sequence[CrewEntry]) -> bool:
    """Whether a plan could fail to find this operation its people or tools on this machine, however long it waits."""
    shop = snapshot.shop
    named = op.operator_times.get(machine, {})
    tools = [shop.tools.get(name) for name in op.tools]
    if any(
        tool is None or shop.get_open_time(tool).is_finite or tool.broken.count(NEVER) >= tool.count for tool in tools
    ):
        return True
    if sum(entry.count for entry in crew) + bool(named) > 1:
        return True  # several people may never be in together
    candidate_groups = [shop.find_operators_with_skill(entry.skill) for entry in crew] + [[name] for name in named]
    return not all(any(_has_weekly_overlap(snapshot, name, machine) for name in names) for names in candidate_groups)


def _has_weekly_overlap(snapshot: Snapshot, operator: str, machine: str) -> bool:
    operator_hours = snapshot.shop.operator_hours.get(operator)
    hours = snapshot.shop.machine_hours[machine]
    if operator_hours is None or operator_hours.is_finite:
        return False
    week = max(snapshot.now, operator_hours.regular_from, hours.regular_from) + DAY
    return any(
        hours.count_open_seconds(max(week, begin), end)
        for begin, end in operator_hours.list_intervals(week, week + 7 * DAY)
    )
