"""Makes operators sometimes start another ready step than the one that the plan or the rule assigns."""

from collections.abc import Container
from random import Random

from rolling_scheduler.model.clock import HOUR
from simulation.workshop.floor_jobs import FloorStep
from simulation.workshop.machines import Station
from simulation.workshop.workshop import Workshop

MAX_SLOWDOWN = 1.25  # maximum duration of a substitute, relative to its fastest machine
CREW_TIMEOUT = HOUR  # how long a substitute waits for its crew after the setup


class OutOfTurn:
    """Skips each of the trace's `skipped_steps` once. The substitute is the same under every policy."""

    def __init__(self, workshop: Workshop) -> None:
        self._workshop = workshop
        self._floor = workshop.floor
        self._skipped_steps = set(workshop.floor.trace.skipped_steps)
        self._chosen: dict[Station, tuple[FloorStep, int]] = {}  # each substitute with its deadline

    def choose_step(self, station: Station, assigned: FloorStep, candidates: Container[object]) -> FloorStep:
        """Returns the step that `station` starts when it is given `assigned`. `candidates` has steps or their keys."""
        now = self._floor.now
        chosen, until = self._chosen.pop(station, (assigned, now))
        if now < until and self._is_eligible(station, chosen, candidates):
            self._chosen[station] = chosen, until
            return chosen
        if assigned.key not in self._skipped_steps or not (assigned.is_waiting and assigned.earliest_start <= now):
            return assigned
        self._skipped_steps.remove(assigned.key)
        # A fresh setup or a pin is never overridden.
        is_set_up = station.changeover.family != station.changeover.last_family or assigned in station.changeover.owners
        if is_set_up or assigned.op.pin or assigned.op.reserve_machine or station.machine.description.takes_whole_lots:
            return assigned
        steps = (step for floor_job in self._floor.open_jobs.values() for step in floor_job.steps)
        if not (
            others := [step for step in steps if step is not assigned and self._is_eligible(station, step, candidates)]
        ):
            return assigned
        other = Random(f"{assigned.key}").choice(others)
        self._chosen[station] = other, now + station.get_setup_duration(other) + CREW_TIMEOUT
        return other

    def _is_eligible(self, station: Station, step: FloorStep, candidates: Container[object]) -> bool:
        """Returns whether `step` is ready and needs no pin, tool, material, named operator or unbroken run."""
        op = step.op
        if not (
            step.is_waiting
            and station.name in op.options
            and max(step.earliest_start, step.fully_ready) <= self._floor.now
        ):
            return False
        if (
            op.pin
            or op.tools
            or op.uses
            or op.operator_times
            or op.unbroken
            or any(other.op.same_machine_as for other in step.floor_job.steps)
            or not (step in candidates or step.key in candidates)
        ):
            return False
        is_assigned = any(other.step is step for other in self._workshop.stations)
        return not is_assigned and op.options[station.name] <= MAX_SLOWDOWN * min(op.options.values())
