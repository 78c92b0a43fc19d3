"""Follows a printed list as an operator would: starts the first step that has arrived at the station."""

from collections.abc import Callable, Iterable

from rolling_scheduler.model.plan import ScheduledOperation
from simulation.policies.staffing import requires_resources
from simulation.workshop.floor_jobs import FloorStep
from simulation.workshop.machines import Station


def select_first_available(
    station: Station, rows: Iterable[ScheduledOperation], find_step: Callable[[ScheduledOperation], FloorStep | None]
) -> tuple[ScheduledOperation, FloorStep] | None:
    """Returns the first of `rows` whose step has arrived at `station`, or None if the head of the list must be awaited.

    A step goes ahead of its turn only if it needs no setup, and neither it nor a step that it passes is constrained.
    """
    now = station.floor.now
    is_head = True
    for row in rows:
        if (step := find_step(row)) is None:
            continue
        if _is_constrained(station, row, step):
            return None
        has_arrived = step.is_waiting and max(step.earliest_start, step.fully_ready) <= now
        if has_arrived and (is_head or not station.get_setup_duration(step)):
            return row, step
        is_head = False
    return None


def _is_constrained(station: Station, row: ScheduledOperation, step: FloorStep) -> bool:
    """Returns True if the position of `step` matters to more than its machine, as with people, materials and pins."""
    op = step.op
    has_timing_rule = any(
        linked_step.op.max_wait is not None or linked_step.op.reserve_machine
        for linked_step in (step, *step.predecessors, *step.successors)
    )
    is_fixed = row.status == "frozen" or op.pin is not None
    return has_timing_rule or is_fixed or bool(op.uses) or requires_resources(station.machine, op)
