"""Staffs the work that a dispatching rule chooses. Started work gets operators before new work."""

from collections.abc import Callable

from rolling_scheduler.model.calendars import OpenTime
from rolling_scheduler.model.clock import NEVER
from simulation.policies.staffing import Staffing, build_next_task, build_paused_task, requires_resources
from simulation.workshop.floor_jobs import FloorStep
from simulation.workshop.machines import FloorMachine, Station
from simulation.workshop.run_process import start_run
from simulation.workshop.staff import CrewRequirements, get_crew_requirements
from simulation.workshop.workshop import Workshop

_FeasibilityTest = Callable[[OpenTime, CrewRequirements, int, bool], bool]


class RuleCrews:
    """Finds operators and tools for a rule. `prepared` maps each station whose setup has started to its step.

    `build_batch` returns what a station runs for a step, which may be a batch.
    """

    def __init__(
        self, workshop: Workshop, slowdown: float, build_batch: Callable[[Station, FloorStep], FloorStep]
    ) -> None:
        self._build_batch = build_batch
        self._workshop = workshop
        self._floor = workshop.floor
        self._slowdown = slowdown
        self.staffing = Staffing(workshop.floor)
        self.prepared: dict[Station, FloorStep] = {}

    def resume_work(self) -> list[FloorStep]:
        """Resumes paused work, and starts the steps that are set up. Returns the steps whose setup was abandoned."""
        self.staffing.retry_time = NEVER
        abandoned = []
        paused = [station for station in self._workshop.stations if station.paused_since is not None]
        # Work that paused in this second resumes first, so that its remaining operators stay on it.
        for station in sorted(
            paused, key=lambda candidate: (candidate.paused_since != self._floor.now, candidate.paused_since)
        ):
            self.staffing.try_start(build_paused_task(station))
        for station, step in list(self.prepared.items()):
            if station.step is not None:
                continue
            del self.prepared[station]
            is_valid = (
                station.is_free
                and step.is_waiting
                and station.name in step.op.allowed_options
                and self._has_material(step)
            )
            if not (is_valid and self.can_staff(station.machine, step)) or station.get_setup_duration(step):
                station.mount(())
                abandoned.append(step)
            elif step.earliest_start > self._floor.now:
                self.prepared[station] = step
                self.staffing.retry_time = min(self.staffing.retry_time, step.earliest_start)
            elif not self.try_start(station, self._build_batch(station, step)):
                self.prepared[station] = step
        return abandoned

    def try_start(self, station: Station, step: FloorStep) -> bool:
        """Starts `step` or its setup on `station` if operators and tools are available. Returns whether it did."""
        if not requires_resources(station.machine, step.op):
            start_run(station, step)
            return True
        if not self._has_material(step):
            return False
        for named_operator in self._list_candidate_operators(station.machine, step):
            if self.staffing.try_start(task := build_next_task(station, step, named_operator)):
                if task.phase == "setup":
                    self.prepared[station] = step.members[0]
                return True
        return False

    def _has_material(self, step: FloorStep) -> bool:
        return step.has_material or self._floor.inventory.has_stock(step.op.uses)

    def _list_candidate_operators(self, machine: FloorMachine, step: FloorStep) -> list[str | None]:
        """Returns the operators with their own durations for `step`, fastest first, within the slowdown limit."""
        if (durations := step.op.operator_times.get(machine.name)) is None:
            return [None]
        now = self._floor.now
        operators = self._floor.staff.operators
        qualified = [name for name in durations if self._can_run(machine, step, name, self.staffing.is_possible)]
        present_durations = [
            durations[name] for name in qualified if name in operators and operators[name].get_next_shift(now)[0] <= now
        ]
        slowest = self._slowdown * min(present_durations, default=NEVER)
        return [name for name in sorted(qualified, key=durations.__getitem__) if durations[name] <= slowest]

    def can_staff(self, machine: FloorMachine, step: FloorStep) -> bool:
        """Returns whether `step` can still get its crews on `machine`."""
        return self._has_crews(machine, step, self.staffing.is_possible)

    def can_always_staff(self, machine: FloorMachine, step: FloorStep) -> bool:
        """Returns whether `step` can get its crews on `machine` however long it waits."""
        return self._has_crews(machine, step, self.staffing.is_always_possible)

    def _has_crews(self, machine: FloorMachine, step: FloorStep, is_feasible: _FeasibilityTest) -> bool:
        setup_requirements = get_crew_requirements(machine.description, step.op, "setup")
        lacks_setters = setup_requirements and not is_feasible(machine.hours, setup_requirements, 1, False)
        if lacks_setters and all(station.get_setup_duration(step) for station in machine.stations):
            return False
        return any(
            self._can_run(machine, step, name, is_feasible) for name in step.op.operator_times.get(machine.name, [None])
        )

    def _can_run(
        self, machine: FloorMachine, step: FloorStep, named_operator: str | None, is_feasible: _FeasibilityTest
    ) -> bool:
        requirements = get_crew_requirements(machine.description, step.op, "run", named_operator)
        return is_feasible(
            machine.hours, requirements, machine.get_planned_duration(step, named_operator), step.op.unbroken
        )
