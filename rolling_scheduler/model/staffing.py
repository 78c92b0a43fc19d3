"""Assigns operators to setups and runs. This is the Python equivalent of the search's staffing kernel.

An operator's attention units and a tool's copies are slots, each with the time from which it is free. Work is only
appended to a slot, so no operator is removed from work that has started.
"""

from bisect import bisect_right, insort
from collections.abc import Collection, Iterable
from copy import copy
from typing import NamedTuple

from rolling_scheduler.model.calendars import MAX_PATTERN_SECONDS, OpenTime
from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.crews import ATTENTION_UNITS, CrewRequirement, to_attention_units
from rolling_scheduler.model.plan import CrewAssignment, ScheduledOperation
from rolling_scheduler.model.shop import Shop
from rolling_scheduler.model.snapshot import Snapshot

PreviousAssignments = Collection[tuple[str, str | None]]  # the (operator, skill) pairs previously assigned to this work


class ResourceSlots:
    """The free times of each operator's attention units and each tool's copies, as sorted lists."""

    def __init__(self, snapshot: Snapshot) -> None:
        shop = snapshot.shop
        now = snapshot.now
        self.operators = {name: [now] * ATTENTION_UNITS for name in shop.operators}
        self.tools = {
            name: sorted(
                [*[now] * (tool.count - len(tool.broken)), *(max(now, return_time) for return_time in tool.broken)]
            )
            for name, tool in shop.tools.items()
        }
        for row in snapshot.resource_holders:
            self.reserve_tools(row)
        fixed = [*snapshot.deduplicate_batches(snapshot.fixed), *snapshot.setups] if shop.operators else []
        assignments = sorted(
            (assignment for row in fixed for assignment in row.crew if assignment.end > now),
            key=lambda assignment: assignment.start,
        )
        for assignment in assignments:
            _reserve_slots(
                self.operators.get(assignment.operator, []),
                to_attention_units(assignment.share),
                max(now, assignment.start),
                assignment.end,
            )

    def copy(self) -> "ResourceSlots":
        """Returns an independent copy."""
        clone = copy(self)
        clone.operators = {name: slots.copy() for name, slots in self.operators.items()}
        clone.tools = {name: slots.copy() for name, slots in self.tools.items()}
        return clone

    def reserve_row(self, row: ScheduledOperation) -> None:
        """Reserves the crew and tools of `row`, each operator from their first assignment to their last."""
        holds: dict[tuple[str, str | None, bool], CrewAssignment] = {}
        for assignment in row.crew:
            if assignment.start < assignment.end:
                key = assignment.operator, assignment.skill, assignment.start < row.start
                holds[key] = holds.get(key, assignment)._replace(end=assignment.end)
        for hold in holds.values():
            _reserve_slots(self.operators[hold.operator], to_attention_units(hold.share), hold.start, hold.end)
        self.reserve_tools(row)

    def reserve_tools(self, row: ScheduledOperation) -> None:
        """Reserves only the tools of `row`."""
        for tool in row.tools:
            _reserve_slots(self.tools.get(tool, []), 1, -NEVER, row.end)  # the copy that has been free the longest


def _reserve_slots(slots: list[int], units: int, start: int, end: int) -> None:
    """Reserves until `end` the `units` slots that became free last by `start`, leaving the earlier ones."""
    first = max(0, bisect_right(slots, start) - units)
    reserved_slots = slots[first : first + units]
    del slots[first : first + units]
    for free in reserved_slots:
        insort(slots, max(free, end))


class StaffedRun(NamedTuple):
    """The start, end and crew assignments of a setup or a run. A time that is never reached is `NEVER`."""

    start: int
    end: int
    stints: tuple[CrewAssignment, ...] = ()


class CrewFinder:
    """Assigns operators to one setup or run, interval by interval, with handovers at shift ends."""

    def __init__(
        self,
        shop: Shop,
        slots: ResourceSlots,
        needs: Iterable[CrewRequirement],
        previous_assignments: PreviousAssignments = (),
    ) -> None:
        self._operator_hours = shop.operator_hours
        self._operator_slots = slots.operators
        self._previous_assignments = previous_assignments
        self._positions = [need for need in needs for _ in range(need.count)]
        self._assignees: list[str | None] = [None] * len(self._positions)
        self._assignments: list[CrewAssignment] = []

    def schedule_work(self, hours: OpenTime, at: int, work: int, unbroken: bool = False) -> StaffedRun:
        """Schedules `work` seconds from `at`, in the intervals in which `hours` is open and the crew is complete."""
        candidates = {name for need in self._positions for name in need.candidates}
        regular_times = [hours.regular_from, *(self._operator_hours[name].regular_from for name in candidates)]
        regular_times += [free for name in candidates if (free := self._operator_slots[name][-1]) < NEVER]
        remaining_work = work
        start = NEVER
        paused = at
        search_limit = max(at, *regular_times) + MAX_PATTERN_SECONDS
        while remaining_work:
            at, until = hours.find_open_interval(at)
            if at >= NEVER or (at > search_limit and (unbroken or at > paused + MAX_PATTERN_SECONDS)):
                return StaffedRun(start, NEVER)
            if unbroken and remaining_work < work and at > paused:
                remaining_work, self._assignments, self._assignees = work, [], [None] * len(self._positions)
            if (departure := self._fill_positions(at, remaining_work)) is None:
                at = self._find_next_availability(at)
                self._assignees = [None] * len(self._positions)
                continue
            start = at if remaining_work == work else start
            paused = min(until, departure, at + remaining_work)
            self._record_assignments(at, paused)
            remaining_work = remaining_work - (paused - at)
            at = paused
        return StaffedRun(start, at, tuple(self._assignments))

    def _fill_positions(self, at: int, remaining_work: int) -> int | None:
        """Returns when the first crew member leaves, or None if the crew cannot be completed at `at`."""
        for position, name in enumerate(self._assignees):
            if name is not None and self._operator_hours[name].find_open_interval(at)[0] > at:
                self._assignees[position] = None
        if not all(
            self._assignees[position] or self._fill_position(position, at, remaining_work)
            for position in range(len(self._positions))
        ):
            return None
        return min(self._operator_hours[name].find_open_interval(at)[1] for name in self._assignees if name)

    def _fill_position(self, vacant_position: int, at: int, remaining_work: int) -> bool:
        """Fills `vacant_position`, if necessary along an augmenting path of crew members who change positions."""
        queue = [vacant_position]
        parents: dict[int, int] = {}
        for head, position in enumerate(queue):
            if (name := self._choose_operator(self._positions[position], at, remaining_work)) is not None:
                while position != vacant_position:
                    self._assignees[position], name = name, self._assignees[position]
                    position = parents[position]
                self._assignees[vacant_position] = name
                return True
            visited_needs = [self._positions[index] for index in queue[: head + 1]]
            for other, need in enumerate(self._positions):
                if other not in queue and need not in visited_needs and self._can_change_position(other, position, at):
                    parents[other] = position
                    queue.append(other)
        return False

    def _can_change_position(self, source: int, target: int, at: int) -> bool:
        """Returns whether the operator in position `source` could take position `target` instead."""
        name = self._assignees[source]
        if name is None or name not in self._positions[target].candidates:
            return False
        self._assignees[source] = None
        is_free = self._get_free_time(self._positions[target], name) <= at
        self._assignees[source] = name
        return is_free

    def _get_free_time(self, need: CrewRequirement, name: str) -> int:
        """Returns when operator `name` has enough free attention for `need` and their other positions."""
        others = [
            other_need
            for other_need, assignee in zip(self._positions, self._assignees, strict=True)
            if assignee == name
        ]
        units = need.units + sum(other_need.units for other_need in others)
        return NEVER if units > ATTENTION_UNITS or need in others else self._operator_slots[name][units - 1]

    def _choose_operator(self, need: CrewRequirement, at: int, remaining_work: int) -> str | None:
        """Returns the best available candidate for `need`, or None.

        The criteria, in order: previously assigned to this work, present until its end, already partly busy, lowest
        rank.
        """
        best: tuple[tuple[int, ...], str] | None = None
        for name, rank in zip(need.candidates, need.ranks, strict=True):
            if (free := self._get_free_time(need, name)) <= at and (
                presence := self._operator_hours[name].find_open_interval(at)
            )[0] <= at:
                was_assigned = (name, need.skill) in self._previous_assignments or any(
                    assignment[:2] == (name, need.skill) for assignment in self._assignments
                )
                sort_key = (
                    not was_assigned,
                    presence[1] < at + remaining_work,
                    self._operator_slots[name][-1] <= at,
                    rank,
                    -free,
                )
                best = (sort_key, name) if best is None or sort_key < best[0] else best
        return best and best[1]

    def _find_next_availability(self, at: int) -> int:
        """Returns the first time after `at` at which a candidate arrives or becomes free."""
        times = (
            self._operator_hours[name].find_open_interval(max(at, self._get_free_time(need, name)))[0]
            for need in self._positions
            for name in need.candidates
        )
        return min((time for time in times if time > at), default=NEVER)

    def _record_assignments(self, begin: int, end: int) -> None:
        for need, name in zip(self._positions, self._assignees, strict=True):
            assert name is not None
            add_crew_assignment(
                self._assignments, CrewAssignment(name, need.skill, begin, end, need.units / ATTENTION_UNITS)
            )


def add_crew_assignment(assignments: list[CrewAssignment], assignment: CrewAssignment) -> None:
    """Appends `assignment` to `assignments`, or extends the entry that it continues."""
    for index in range(len(assignments) - 1, -1, -1):
        if assignments[index][:2] == assignment[:2]:
            if assignments[index].end == assignment.start:
                assignments[index] = assignments[index]._replace(end=assignment.end)
                return
            break
    assignments.append(assignment)
