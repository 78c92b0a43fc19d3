"""Tracks the operators who are assigned to one station, and records the intervals that they work."""

from collections import Counter
from collections.abc import Sequence

from rolling_scheduler.model.plan import CrewAssignment
from simulation.workshop.staff import CrewRequirements, FloorOperator, Staff, Team, get_team_end


class Crew:
    """Holds the attention of the active team of a setup or a run, and of its relief teams.

    A team is acquired atomically and released whenever the work pauses, so no station blocks while holding an operator.
    """

    def __init__(self, staff: Staff) -> None:
        self._staff = staff
        self.requirements: CrewRequirements = ()
        self.last_team: Team = ()  # kept after the team is released
        self.assignments: list[CrewAssignment] = []
        self._teams: Sequence[Team] = ()
        self._held_units = Counter[FloorOperator]()

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the active team's operators."""
        return tuple(dict.fromkeys(operator.name for operator, _ in self._teams[0])) if self._teams else ()

    def assign(self, teams: Sequence[Team]) -> None:
        """Activates the first of `teams` and reserves the others as relief. An empty `teams` releases all operators."""
        required_units = Counter[FloorOperator]()
        for team in teams:
            team_units = Counter[FloorOperator]()
            for operator, requirement in team:
                team_units[operator] += requirement.units
            required_units |= team_units
        for operator, amount in (self._held_units - required_units).items():
            operator.attention.put(amount)
        for operator, amount in (required_units - self._held_units).items():
            is_granted = operator.attention.get(amount).triggered
            assert is_granted, f"{operator.name} has less than {amount} free attention units"
        self._teams = teams
        self._held_units = required_units
        self.last_team = teams[0] if teams else self.last_team

    def get_staffed_until(self, now: int) -> int:
        """Returns the time until which a complete team is present, after any due relief, or `now` if none is."""
        while self._teams:
            team = self._teams[0]
            if (end_time := get_team_end(team, now)) > now and all(
                member in self._staff.list_qualified(requirement) for member, requirement in team
            ):
                return end_time
            self.assign(self._teams[1:])
        return now

    def record_work(self, begin: int, end: int) -> None:
        """Records that the last team worked from `begin` to `end`."""
        for operator, requirement in self.last_team if begin < end else ():
            role = operator.name, requirement.skill
            index = next(
                (
                    position
                    for position in reversed(range(len(self.assignments)))
                    if self.assignments[position][:2] == role
                ),
                None,
            )
            if index is not None and self.assignments[index].end == begin:
                self.assignments[index] = self.assignments[index]._replace(end=end)
            else:
                self.assignments.append(CrewAssignment(*role, begin, end, requirement.share))

    def release(self) -> list[CrewAssignment]:
        """Releases all operators at the end of a setup or a run, and returns their assignments."""
        self.assign(())
        assignments = self.assignments
        self.assignments = []
        self.requirements = ()
        return assignments
