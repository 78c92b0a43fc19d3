"""Tracks what a station is set up for, and the setup work that has been done since its last operation."""

from collections.abc import Sequence

from rolling_scheduler.model.jobs import Operation
from rolling_scheduler.model.plan import CrewAssignment
from rolling_scheduler.model.shop import Machine
from simulation.workshop.floor_jobs import FloorStep
from simulation.workshop.staff import CrewRequirements, get_crew_requirements

_NO_SETUP = 0, None, ()


class Changeover:
    """Computes the remaining setup of a step: first the family change, then the step-specific setup.

    A setup is reusable for another step only if it had the crew and the tools that this step requires.
    """

    def __init__(self, family: str | None) -> None:
        self.family = self.last_family = family  # the current family; `last_family` is that of the last operation
        self.tools: tuple[str, ...] = ()  # mounted continuously since the setup started
        self.owners: Sequence[FloorStep] = ()  # the steps whose step-specific setup is started or complete
        self._last_steps: Sequence[FloorStep] = ()  # of the last run, unless a setup for another step has begun since
        self._total_seconds = self._family_seconds = self._step_seconds = self._start_time = 0
        self._assignments: list[CrewAssignment] = []
        self._requirements: CrewRequirements = ()

    def _is_reusable_for(self, machine: Machine, op: Operation) -> bool:
        if not (machine.crew or op.crew or op.tools):
            return True
        has_tools = all(self.tools.count(tool) >= op.tools.count(tool) for tool in op.tools)
        return has_tools and get_crew_requirements(machine, op, "setup") in ((), self._requirements)

    def _keeps_setup(self, step: FloorStep) -> bool:
        """Returns whether `step` needs no setup of its own, after a run of its setup group or on a reserved station."""
        op = step.op
        if op.reserve_machine and any(last.floor_job is step.floor_job for last in self._last_steps):
            return True
        return op.setup_group is not None and any(
            last.op.setup_group == op.setup_group for last in self._last_steps[:1]
        )

    def get_remaining_setup(self, machine: Machine, step: FloorStep) -> int:
        """Returns the remaining setup seconds of `step` on `machine`."""
        op = step.op
        if not op.setup or machine.outside or self._keeps_setup(step):
            return self.get_remaining_family_setup(machine, op)
        has_started = any(member in self.owners for member in step.members) and self._is_reusable_for(machine, op)
        return self.get_remaining_family_setup(machine, op) + op.setup - self._step_seconds * has_started

    def get_remaining_family_setup(self, machine: Machine, op: Operation) -> int:
        """Returns the remaining seconds of the family change for `op`. An unused setup never shortens the total."""
        direct_seconds = machine.get_changeover_time(self.last_family, op.family)
        if self.family == self.last_family:
            return direct_seconds
        elapsed = self._family_seconds if self._is_reusable_for(machine, op) else 0
        return max(machine.get_changeover_time(self.family, op.family), direct_seconds - elapsed)

    def start(self, machine: Machine, step: FloorStep, requirements: CrewRequirements, now: int) -> int:
        """Records that the setup of `step` starts or resumes at `now`. Returns the seconds of its family change."""
        op = step.op
        family_seconds = self.get_remaining_family_setup(machine, op)
        is_reusable = self._is_reusable_for(machine, op)
        if not (self._total_seconds and is_reusable):
            self._total_seconds = 0
            self._family_seconds = 0
            self._start_time = now
            self._assignments = []
        if not (is_reusable and self._step_seconds and any(member in self.owners for member in step.members)):
            self._step_seconds = 0
        if op.setup and not self._keeps_setup(step):
            self._last_steps = ()
        self.family = op.family or self.family
        self._requirements = requirements
        self.tools = op.tools
        self.owners = step.members
        return family_seconds

    def record_work(self, seconds: int, family_seconds: int, assignments: Sequence[CrewAssignment]) -> None:
        """Records `seconds` of work on a setup whose first `family_seconds` are the family change."""
        self._total_seconds += seconds
        self._family_seconds += seconds if seconds < family_seconds else family_seconds
        self._step_seconds += seconds - family_seconds if seconds > family_seconds else 0
        self._assignments += assignments

    def consume(self, machine: Machine, step: FloorStep) -> tuple[int, int | None, Sequence[CrewAssignment]]:
        """Records that `step` starts. Returns the duration, the start time and the crew assignments of its setup."""
        op = step.op
        elapsed = self._total_seconds
        self._last_steps = step.members
        if op.family:
            self.family = self.last_family = op.family
        if not op.setup:
            self.owners = ()
        if not elapsed:
            return _NO_SETUP
        self._total_seconds = self._family_seconds = 0
        if not self._is_reusable_for(machine, op):
            return _NO_SETUP
        return (
            elapsed,
            self._start_time,
            self._assignments if self._assignments and get_crew_requirements(machine, op, "setup") else (),
        )
