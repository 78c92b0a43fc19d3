"""Models the workshop's operators: their shifts, their free attention, and the teams that they can form."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import combinations, islice
from typing import Any, NamedTuple

import simpy

from rolling_scheduler.model.calendars import MAX_PATTERN_SECONDS, Interval, OpenTime
from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.jobs import Operation
from rolling_scheduler.model.shop import CrewEntry, Machine, Operator, Phase

FULL_ATTENTION = 1_000_000  # attention units per operator
MAX_COMBINATIONS = 50  # operator combinations tried per requirement


class CrewRequirement(NamedTuple):
    """One part of a crew: `operator_count` operators with `skill`, or the `named_operator` whose duration applies."""

    skill: str | None
    operator_count: int
    share: float
    named_operator: str | None = None

    @property
    def units(self) -> int:
        return max(1, int(self.share * FULL_ATTENTION))


CrewRequirements = tuple[CrewRequirement, ...]


def get_crew_requirements(
    machine: Machine, op: Operation, phase: Phase, named_operator: str | None = None
) -> CrewRequirements:
    """Returns the crew requirements of `phase` of `op` on `machine`."""
    return _build_requirements(
        machine.crew if op.crew is None else op.crew, phase, named_operator if phase == "run" else None
    )


@lru_cache(maxsize=4096)
def _build_requirements(crew: tuple[CrewEntry, ...], phase: Phase, named_operator: str | None) -> CrewRequirements:
    requirements = tuple(
        CrewRequirement(entry.skill, entry.count, entry.share) for entry in crew if entry.during in (phase, "both")
    )
    return requirements if named_operator is None else (CrewRequirement(None, 1, 1.0, named_operator), *requirements)


class FloorOperator:
    """One operator, whose attention is a SimPy container from which each setup or run takes its share."""

    def __init__(self, env: simpy.Environment, operator: Operator, hours: OpenTime) -> None:
        self.name = operator.id
        self.description = operator
        self.hours = hours
        self.attention = simpy.Container(env, FULL_ATTENTION, FULL_ATTENTION)
        self.away = self.retired = False

    @property
    def free_attention(self) -> int:
        return int(self.attention.level)

    def get_next_shift(self, timestamp: int) -> Interval:
        """Returns the operator's first working interval from `timestamp`, or NEVER if absent or retired."""
        return (NEVER, NEVER) if self.away or self.retired else self.hours.find_open_interval(timestamp)


Team = tuple[tuple[FloorOperator, CrewRequirement], ...]  # the operators who staff one setup or run together
CapacityFunction = Callable[[FloorOperator], int]  # returns the attention units that an operator may give
RankFunction = Callable[[FloorOperator, CrewRequirement], Any]  # returns a sort key; the lowest is preferred


def get_team_end(team: Team, timestamp: int) -> int:
    """Returns the earliest shift end in `team`, or `timestamp` if a member is not on shift then."""
    shifts = [operator.get_next_shift(timestamp) for operator, _ in team]
    return min(
        (shift_end if shift_start <= timestamp else timestamp for shift_start, shift_end in shifts), default=NEVER
    )


def _get_full_attention(_: FloorOperator) -> int:
    return FULL_ATTENTION


class Staff:
    """Holds the workshop's operators, and finds teams among them."""

    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self.operators: dict[str, FloorOperator] = {}
        self._qualified: dict[CrewRequirement, list[FloorOperator]] = {}

    def update(self, operator: Operator, hours: OpenTime) -> None:
        """Adds `operator`, or replaces its definition and reactivates it if retired."""
        floor_operator = self.operators.setdefault(operator.id, FloorOperator(self._env, operator, hours))
        floor_operator.description = operator
        floor_operator.hours = hours
        floor_operator.retired = False
        self._qualified.clear()

    def retire(self, name: str) -> None:
        """Removes the operator `name` from all future teams."""
        self.operators[name].retired = True
        self._qualified.clear()

    def list_qualified(self, requirement: CrewRequirement) -> list[FloorOperator]:
        """Returns the active operators who qualify for `requirement`, on shift or not."""
        if (qualified := self._qualified.get(requirement)) is None:
            active = (operator for operator in self.operators.values() if not operator.retired)
            qualified = [
                candidate
                for candidate in active
                if candidate.name == requirement.named_operator or requirement.skill in candidate.description.skills
            ]
            self._qualified[requirement] = qualified
        return qualified

    def find_team(
        self,
        requirements: CrewRequirements,
        at: int,
        get_capacity: CapacityFunction = _get_full_attention,
        rank: RankFunction | None = None,
    ) -> Team | None:
        """Returns a complete team for `requirements` that is on shift at the time `at`, or None."""
        choices = []
        for requirement in requirements:
            units = requirement.units
            candidates = [
                candidate
                for candidate in self.list_qualified(requirement)
                if get_capacity(candidate) >= units and candidate.get_next_shift(at)[0] <= at
            ]
            if len(candidates) < requirement.operator_count:
                return None
            choices.append(
                (
                    requirement,
                    sorted(candidates, key=lambda candidate: rank(candidate, requirement)) if rank else candidates,
                )
            )
        choices.sort(key=lambda choice: len(choice[1]) - choice[0].operator_count)
        return next(_enumerate_teams(choices, get_capacity, ()), None)

    def find_relief_teams(
        self,
        first_team: Team,
        requirements: CrewRequirements,
        at: int,
        end: int,
        get_capacity: CapacityFunction = _get_full_attention,
    ) -> list[Team] | None:
        """Returns `first_team` and the relief teams that cover the time from `at` to `end` without a gap, or None."""
        teams = [first_team]
        while (at := get_team_end(teams[-1], at)) < end:
            if (team := self.find_team(requirements, at, get_capacity, lambda *role: role not in teams[-1])) is None:
                return None
            teams.append(team)
        return teams

    def get_next_shift_start(self, requirements: CrewRequirements, after: int) -> int:
        """Returns the first shift start later than `after` of an operator who qualifies for any of `requirements`."""
        earliest = NEVER
        for operator in (operator for requirement in requirements for operator in self.list_qualified(requirement)):
            shift_start, shift_end = operator.get_next_shift(after)
            earliest = min(earliest, shift_start if shift_start > after else operator.get_next_shift(shift_end)[0])
        return earliest

    def get_periodic_start(self, hours: OpenTime, requirements: CrewRequirements) -> int:
        """Returns the time from which `hours` and the shifts of all qualified operators repeat weekly."""
        return max(
            [
                hours.regular_from,
                *(
                    operator.hours.regular_from
                    for requirement in requirements
                    for operator in self.list_qualified(requirement)
                ),
            ]
        )

    def get_earliest_end(
        self, hours: OpenTime, requirements: CrewRequirements, at: int, work: int, unbroken: bool = False
    ) -> int:
        """Returns the earliest end of `work` seconds from the time `at`, ignoring other work, or NEVER."""
        if not (requirements and work) or at >= NEVER:
            start = hours.find_earliest_start(at, work, unbroken) if at < NEVER else NEVER
            return hours.compute_end(start, work) if start < NEVER else NEVER
        periodic_start = self.get_periodic_start(hours, requirements)
        worked_until = at
        while work:
            at, closes = hours.find_open_interval(at)
            if at > max(periodic_start, worked_until) + MAX_PATTERN_SECONDS:
                return NEVER
            team = self.find_team(requirements, at)
            if team and not unbroken:
                worked_until = min(closes, get_team_end(team, at), at + work)
                at, work = worked_until, work - (worked_until - at)
            elif team and at + work <= closes and self.find_relief_teams(team, requirements, at, at + work):
                return at + work
            else:
                at = min(closes, self.get_next_shift_start(requirements, at))
        return at


def _enumerate_teams(
    choices: Sequence[tuple[CrewRequirement, list[FloorOperator]]], get_capacity: CapacityFunction, chosen: Team
) -> Iterator[Team]:
    """Yields the completions of `chosen`. One operator may fill two requirements, given attention for both."""
    if not choices:
        yield chosen
        return
    requirement, candidates = choices[0]
    if chosen:
        candidates = [
            candidate
            for candidate in candidates
            if get_capacity(candidate) - sum(filled.units for member, filled in chosen if member is candidate)
            >= requirement.units
        ]
    for members in islice(combinations(candidates, requirement.operator_count), MAX_COMBINATIONS):
        yield from _enumerate_teams(
            choices[1:], get_capacity, (*chosen, *((operator, requirement) for operator in members))
        )
