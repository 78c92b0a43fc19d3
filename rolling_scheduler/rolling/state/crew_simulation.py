"""Simulates work in progress over time: its operators, its waits and its end.

Unlike planned work it has no queue position. All work is simulated together, so that no operator is preempted by
another step, and reported crews override skills, shifts and shares.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from rolling_scheduler.model.calendars import MAX_PATTERN_SECONDS, Interval
from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.crews import ATTENTION_UNITS, CrewRequirement
from rolling_scheduler.model.plan import CrewAssignment
from rolling_scheduler.model.staffing import add_crew_assignment
from rolling_scheduler.rolling.state.hours_history import Hours

OperatorHoursLookup = Callable[[str], Hours]
AttentionLoad = Counter[str]  # the units of attention that each operator is giving


class CrewPosition(NamedTuple):
    """One operator's position in a crew."""

    need: CrewRequirement
    operator: str


class ReportedCrew(NamedTuple):
    """The operators that the floor reported, effective from `at`."""

    at: int
    seats: tuple[CrewPosition, ...]
    overtime: Mapping[str, int]  # until when those who were off shift are taken to stay


def assign_positions(needs: Iterable[CrewRequirement], operators: Sequence[str]) -> tuple[CrewPosition, ...]:
    """Assigns `operators` to the positions of `needs`, by skill where possible. Extra ones join the last need."""
    positions: list[CrewPosition] = []
    unfilled = []
    unassigned = list(operators)
    for need in (requirement for requirement in needs for _ in range(requirement.count)):
        if name := next((name for name in unassigned if name in need.candidates), None):
            positions.append(CrewPosition(need, name))
            unassigned.remove(name)
        else:
            unfilled.append(need)
    positions += map(CrewPosition, unfilled, unassigned)
    helpers = unassigned[len(unfilled) :] if positions else []
    return (*positions, *(CrewPosition(positions[-1].need, name) for name in helpers))


@dataclass
class ActiveWork:
    """A run or setup that has started. `simulate_work` decrements `left` and sets the fields after `planned`."""

    hours: Hours  # of its machine
    needs: tuple[CrewRequirement, ...]
    begin: int
    left: int = NEVER
    pauses: Sequence[Interval] = ()  # sorted; no work is possible in them, whatever the crew
    reported: Sequence[ReportedCrew] = ()  # in order
    planned: Sequence[CrewAssignment] = ()  # its assignments in the last plan
    end: int = NEVER
    stints: list[CrewAssignment] = field(default_factory=list)
    waits: list[Interval] = field(default_factory=list)  # for operators who are present but busy with other work
    seats: tuple[CrewPosition, ...] = ()
    word: ReportedCrew | None = None  # the latest reported crew in effect

    @property
    def has_reported_crew(self) -> bool:
        return self.word is not None and self.seats == self.word.seats

    def restart(self, at: int, left: int) -> None:
        """Discards the simulated history, and restarts at `at` with `left` seconds of work remaining."""
        self.begin = max(self.begin, at)
        self.left = left
        self.stints = []
        self.waits = []
        self.end, self.seats = NEVER if left else self.begin, self.seats if self.has_reported_crew else ()

    def find_open_interval(self, at: int) -> Interval:
        """Returns the next interval from `at` in which the machine is open and the work is not paused."""
        begin, end = self.hours.find_open_interval(max(at, self.begin))
        for stop, resume in self.pauses:
            if stop > begin:
                return begin, min(end, stop)
            if resume > begin:
                begin, end = self.hours.find_open_interval(resume)
        return begin, end


def simulate_work(
    works: Sequence[ActiveWork], get_operator_hours: OperatorHoursLookup, at: int, until: int = NEVER
) -> None:
    """Simulates `works` from `at` to `until`, or until each has ended or never can.

    Earlier entries have priority.
    """
    crews = [_CrewSimulator(work, get_operator_hours) for work in works if work.left]
    last_progress = at
    search_limit = None
    while crews and at < until:
        load: AttentionLoad = Counter()
        incomplete = [crew for crew in crews if crew.retain_crew(at, load)]
        for as_planned in (True, False, False):  # the last round assigns the operators that the previous round released
            incomplete = [crew for crew in incomplete if not crew.fill_crew(at, load, as_planned)]
        next_time = min(until, *(crew.find_next_change(at) for crew in crews))
        if any([crew.advance(at, next_time) for crew in crews]):  # noqa: C419 (each must advance)
            last_progress = next_time
        elif next_time > last_progress + MAX_PATTERN_SECONDS:
            search_limit = search_limit or max(crew.regular_from for crew in crews) + MAX_PATTERN_SECONDS
            if at > max(search_limit, last_progress + MAX_PATTERN_SECONDS):
                return
        at = next_time
        crews = [crew for crew in crews if crew.work.left]


class _CrewSimulator:
    def __init__(self, work: ActiveWork, get_operator_hours: OperatorHoursLookup) -> None:
        self.work = work
        self._get_operator_hours = get_operator_hours
        self._required_positions = [need for need in work.needs for _ in range(need.count)]
        self._candidates = {name for need in work.needs for name in need.candidates}
        self._candidates |= {position.operator for reported_crew in work.reported for position in reported_crew.seats}
        self._is_open = False
        self._is_complete = False

    @property
    def regular_from(self) -> int:
        ends = [end for _, end in self.work.pauses if end < NEVER]
        return max(
            *ends,
            0,
            *(
                hours.present.regular_from
                for hours in [self.work.hours, *map(self._get_operator_hours, self._candidates)]
            ),
        )

    def _find_presence(self, name: str, at: int) -> Interval:
        until = self.work.word.overtime.get(name, at) if self.work.word else at
        return (at, until) if until > at else self._get_operator_hours(name).find_open_interval(at)

    def _is_present(self, name: str, at: int) -> bool:
        return self._find_presence(name, at)[0] <= at

    def retain_crew(self, at: int, load: AttentionLoad) -> bool:
        """Retains the operators who are still present. Returns whether the work could run but lacks an operator."""
        work = self.work
        reported_crew = next(
            (reported_crew for reported_crew in reversed(work.reported) if reported_crew.at <= at), None
        )
        if reported_crew is not None and reported_crew is not work.word:
            work.word = reported_crew
            work.seats = reported_crew.seats
        self._is_open = work.find_open_interval(at)[0] <= at
        kept = tuple(position for position in work.seats if self._is_open and self._is_present(position.operator, at))
        is_complete = Counter(self._required_positions) <= Counter(need for need, _ in kept) or (
            kept == work.seats and work.has_reported_crew
        )
        work.seats = kept
        self._is_complete = self._is_open and is_complete
        load.update(_compute_load(kept))
        return self._is_open and not is_complete

    def fill_crew(self, at: int, load: AttentionLoad, as_planned: bool) -> bool:
        """Tries to complete the crew and returns whether it did. Failure releases the crew, unless `as_planned`."""
        work = self.work
        load.subtract(_compute_load(work.seats))
        positions = self._complete_crew(at, load, as_planned)
        self._is_complete = positions is not None
        work.seats = positions or (work.seats if as_planned else ())
        load.update(_compute_load(work.seats))
        return self._is_complete

    def _complete_crew(self, at: int, load: AttentionLoad, as_planned: bool) -> tuple[CrewPosition, ...] | None:
        work = self.work
        planned = {assignment[:2] for assignment in work.planned if assignment.start <= at < assignment.end}
        reported_positions = work.word.seats if work.word else ()
        reported_assignments = {(name, need.skill) for need, name in reported_positions}
        is_available = all(
            self._is_present(name, at) and load[name] + need.units <= ATTENTION_UNITS
            for need, name in reported_positions
        )
        if (
            reported_positions
            and is_available
            and planned <= reported_assignments
            and set(work.seats) <= set(reported_positions)
        ):
            return reported_positions
        previous_assignments = reported_assignments | {assignment[:2] for assignment in (*work.planned, *work.stints)}
        positions = list(work.seats)
        for need in (Counter(self._required_positions) - Counter(need for need, _ in positions)).elements():
            busy = load + _compute_load(positions)
            ranks = dict(zip(need.candidates, need.ranks, strict=True))
            free = [
                name
                for name in (
                    *need.candidates,
                    *(name for reported_need, name in reported_positions if reported_need == need),
                )
                if busy[name] + need.units <= ATTENTION_UNITS
                and (need, name) not in positions
                and self._is_present(name, at)
                if not as_planned or (name, need.skill) in planned
            ]
            if not free:
                return None
            sort_keys = (
                ((name, need.skill) not in previous_assignments, not busy[name], ranks.get(name, 0), name)
                for name in free
            )
            positions.append(CrewPosition(need, min(sort_keys)[-1]))
        return tuple(positions)

    def find_next_change(self, at: int) -> int:
        work = self.work
        begin, end = work.find_open_interval(at)
        times = [reported_crew.at for reported_crew in work.reported] + [begin]
        if self._is_complete:
            times += [end, at + work.left, *(self._find_presence(name, at)[1] for _, name in work.seats)]
        elif self._is_open:
            times += [end, *(time for name in self._candidates for time in self._find_presence(name, at))]
        return min((time for time in times if at < time < NEVER), default=NEVER)

    def advance(self, at: int, until: int) -> bool:
        """Advances the work from `at` to `until`, and returns whether it progressed."""
        work = self.work
        if not self._is_complete:
            if self._is_open and self._complete_crew(at, Counter(), False) is not None:
                work.waits.append((at, until))
            return False
        for need, name in work.seats:
            add_crew_assignment(work.stints, CrewAssignment(name, need.skill, at, until, need.units / ATTENTION_UNITS))
        work.left -= until - at
        work.end = NEVER if work.left else until
        return True


def _compute_load(positions: Iterable[CrewPosition]) -> AttentionLoad:
    load: AttentionLoad = Counter()
    for need, name in positions:
        load[name] += need.units
    return load
