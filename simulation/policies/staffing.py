"""Finds operators and tools for a setup or a run, for both the plan follower and the dispatching rules."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from rolling_scheduler.model.calendars import OpenTime
from rolling_scheduler.model.clock import DAY, NEVER
from rolling_scheduler.model.jobs import Operation
from rolling_scheduler.model.shop import Phase
from simulation.workshop.floor import Floor
from simulation.workshop.floor_jobs import FloorStep
from simulation.workshop.machines import FloorMachine, Station
from simulation.workshop.run_process import start_run
from simulation.workshop.staff import (
    FULL_ATTENTION,
    CapacityFunction,
    CrewRequirement,
    CrewRequirements,
    FloorOperator,
    RankFunction,
    Team,
    get_crew_requirements,
)


def requires_resources(machine: FloorMachine, op: Operation) -> bool:
    """Returns whether `op` may require operators, tools or material on `machine`."""
    return bool(machine.description.crew or op.crew or op.tools or op.operator_times or op.uses)


class Task(NamedTuple):
    """A setup or a run that a station can start, or that is paused on it."""

    station: Station
    step: FloorStep
    phase: Phase
    requirements: CrewRequirements
    work: int  # planned seconds
    named_operator: str | None = None  # the operator whose own duration applies

    @property
    def is_paused(self) -> bool:
        return self.station.paused_since is not None

    @property
    def materials(self) -> dict[str, float]:
        """The amounts that its step has not yet taken from stock."""
        return {} if self.is_paused or self.step.has_material else self.step.op.uses

    @property
    def unbroken(self) -> bool:
        return self.phase == "run" and self.step.op.unbroken and not self.is_paused


def build_next_task(station: Station, step: FloorStep, named_operator: str | None) -> Task:
    """Returns the setup of `step` on `station` if one remains, and otherwise its run."""
    machine = station.machine.description
    if setup := station.get_setup_duration(step):
        return Task(station, step, "setup", get_crew_requirements(machine, step.op, "setup"), setup, named_operator)
    work = step.get_planned_duration(machine.id, named_operator)
    return Task(
        station, step, "run", get_crew_requirements(machine, step.op, "run", named_operator), work, named_operator
    )


def build_paused_task(station: Station) -> Task:
    """Returns the task that is waiting for a crew on `station`."""
    step = station.step
    requirements = station.crew.requirements
    assert step is not None
    if station.phase == "setup":
        return Task(station, step, "setup", requirements, station.remaining_seconds)
    assignments = station.crew.assignments
    done = sum(assignment.end - assignment.start for assignment in assignments) // sum(
        requirement.operator_count for requirement in requirements
    )
    return Task(
        station,
        step,
        "run",
        requirements,
        max(1, step.get_planned_duration(station.name, requirements[0].named_operator) - done),
    )


def _get_free_attention(operator: FloorOperator) -> int:
    return operator.free_attention


class Staffing:
    """Starts tasks whose operators and tools are available. `retry_time` is when a rejected one may succeed."""

    def __init__(self, floor: Floor) -> None:
        self._floor = floor
        self._staff = floor.staff
        self.retry_time = NEVER
        self._feasibility_cache: dict[tuple[OpenTime, CrewRequirements, int], bool] = {}

    def clear_cache(self) -> None:
        """Clears cached feasibility results. Call it whenever operators or their hours may have changed."""
        self._feasibility_cache.clear()

    def is_always_possible(self, hours: OpenTime, requirements: CrewRequirements, work: int, unbroken: bool) -> bool:
        """Returns whether the operators who are not absent can do `work` seconds in every regular week."""
        key = hours, requirements, work if unbroken else min(1, work)
        if (is_feasible := self._feasibility_cache.get(key)) is None:
            periodic_start = max(self._floor.now, self._staff.get_periodic_start(hours, requirements)) + 2 * DAY
            is_feasible = self._feasibility_cache[key] = (
                self._staff.get_earliest_end(hours, requirements, periodic_start, key[2], unbroken) < NEVER
            )
        return is_feasible

    def is_possible(self, hours: OpenTime, requirements: CrewRequirements, work: int, unbroken: bool) -> bool:
        """Returns whether the operators who are not absent can still do `work` seconds, if only in overtime."""
        if self.is_always_possible(hours, requirements, work, unbroken):
            return True
        return self._staff.get_earliest_end(hours, requirements, self._floor.now, work, unbroken) < NEVER

    def count_missing_tools(self, task: Task) -> Counter[str]:
        """Returns the tool copies that `task` requires and its station does not hold."""
        return Counter(task.step.op.tools) - Counter(task.station.tools)

    def try_start(
        self,
        task: Task,
        get_capacity: CapacityFunction = _get_free_attention,
        is_planned: Callable[[FloorOperator, CrewRequirement], bool] | None = None,
        acquire_tools: Callable[[Task], bool] | None = None,
    ) -> bool:
        """Starts or resumes `task` if possible, and returns whether it did.

        `get_capacity` returns the attention that an operator may give to it. `acquire_tools` may deny its tools, or
        free them.
        """
        station = task.station
        now = self._floor.now
        hours = task.station.machine.hours
        if not station.machine.is_up or (task.phase == "run" and not self._floor.inventory.has_stock(task.materials)):
            return False
        opens = (
            hours.find_next_open(now) if task.is_paused else hours.find_earliest_start(now, task.work, task.unbroken)
        )
        teams = self._find_teams(task, get_capacity, is_planned) if opens <= now else None
        if teams is None:
            if opens < NEVER and self.is_possible(
                hours, task.requirements, 1 if task.is_paused else task.work, task.unbroken
            ):
                reopens = (
                    hours.find_next_open(closes) if (closes := hours.find_open_interval(now)[1]) < NEVER else NEVER
                )
                retry_time = (
                    opens if opens > now else min(reopens, self._staff.get_next_shift_start(task.requirements, now))
                )
                self.retry_time = min(self.retry_time, retry_time)
            return False
        if task.is_paused:
            station.resume(teams[0])
        elif task.step.op.tools and not (
            self._ends_before_tool_stop(task) and (acquire_tools or self._tools_are_free)(task)
        ):
            return False
        elif task.phase == "setup":
            station.start_setup(task.step, teams)
        else:
            start_run(station, task.step, teams, task.named_operator)
        return True

    def _tools_are_free(self, task: Task) -> bool:
        return all(
            self._floor.tools[name].free_count >= copies for name, copies in self.count_missing_tools(task).items()
        )

    def _ends_before_tool_stop(self, task: Task) -> bool:
        """Returns whether `task` is expected to end before a planned stop of one of its tools."""
        now = self._floor.now
        machine = task.station.machine
        op = task.step.op
        if any(name not in self._floor.tools for name in op.tools):
            return False
        open_intervals = [self._floor.tools[name].hours.find_open_interval(now) for name in op.tools]
        if (stop_time := min(until if since <= now else now for since, until in open_intervals)) >= NEVER:
            return True
        end = self._staff.get_earliest_end(machine.hours, task.requirements, now, task.work, task.unbroken)
        if task.phase == "setup":
            run = (
                get_crew_requirements(machine.description, op, "run", task.named_operator),
                max(end, op.pinned_start or 0),
            )
            end = self._staff.get_earliest_end(
                machine.hours, *run, task.step.get_planned_duration(machine.name, task.named_operator), op.unbroken
            )
        return now < stop_time >= end

    def _find_teams(
        self,
        task: Task,
        get_capacity: CapacityFunction,
        is_planned: Callable[[FloorOperator, CrewRequirement], bool] | None,
    ) -> list[Team] | None:
        """Returns the teams for `task`, or None. Unbroken work also requires all its relief teams."""
        now = self._floor.now
        if not (task.requirements and task.work):
            return []
        if (
            team := self._staff.find_team(
                task.requirements, now, get_capacity, self._build_rank_function(task, is_planned)
            )
        ) is None:
            return None
        return (
            self._staff.find_relief_teams(team, task.requirements, now, now + task.work, get_capacity)
            if task.unbroken
            else [team]
        )

    def _build_rank_function(
        self, task: Task, is_planned: Callable[[FloorOperator, CrewRequirement], bool] | None
    ) -> RankFunction:
        """Ranks by: just on this task, planned for it, partly busy, on shift until its end, fewest skills."""
        now = self._floor.now
        last_team = task.station.crew.last_team

        def rank(operator: FloorOperator, requirement: CrewRequirement) -> tuple[int, ...]:
            return (
                not (task.station.paused_since == now and (operator, requirement) in last_team),
                not (is_planned and is_planned(operator, requirement)),
                operator.free_attention == FULL_ATTENTION,
                operator.get_next_shift(now)[1] < now + task.work,
                len(operator.description.skills),
                (operator, requirement) not in last_team,
            )

        return rank
