"""Simulates the run of one step or batch on a station, from its start until it is finished or aborted."""

from collections.abc import Generator, Sequence
from typing import Any

import simpy

from rolling_scheduler.model.calendars import merge_intervals
from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.plan import CrewAssignment, ScheduledOperation, Segment
from simulation.workshop.floor_jobs import FloorStep
from simulation.workshop.machines import Station
from simulation.workshop.staff import Team
from simulation.workshop.transfer_lots import TransferLots
from simulation.workshop.transfer_timing import get_next_lot_arrival, get_remaining_work, get_starved_work


def start_run(station: Station, step: FloorStep, teams: Sequence[Team] = (), named_operator: str | None = None) -> None:
    """Claims `step` for `station`, takes its materials and starts it.

    The setup must be complete, unless the step requires no resource but the machine.
    """
    station.claimed_steps = step.members
    for member in step.members:
        member.station = station
        if member is not step:
            station.floor.mark_changed(member)
        if member.op.uses and not member.has_material:
            station.floor.inventory.add(member.op.uses, -1)
            member.has_material = True
    station.start_activity(step, _run_step(station, step, named_operator), teams, "run", named_operator)


def _run_step(station: Station, step: FloorStep, named_operator: str | None) -> Generator[simpy.Event, Any, None]:
    """Runs any remaining setup and then `step`. `named_operator` is the operator whose own duration applies."""
    op = step.op
    floor = station.floor
    machine = station.machine
    members = station.claimed_steps
    if (op.family is not None or op.setup) and station.get_setup_duration(step):
        yield from station.run_setup(step)
        earliest_start = machine.hours.find_earliest_start(
            floor.now, step.get_planned_duration(station.name), op.unbroken
        )
        if station.is_aborted or not machine.is_up or step.floor_job.held or earliest_start > floor.now:
            return
    start = floor.now
    station.phase = "run"
    remaining = 0
    setup, setup_start, setup_assignments = station.changeover.consume(machine.description, step)
    for member in members:
        member.started = True
        member.machine_name = station.name
        member.station_index = station.index
        member.floor_job.entered = min(member.floor_job.entered, start)
        actual_duration = floor.get_actual_duration(member, station.name, named_operator)
        remaining = (
            actual_duration
            if member.remaining_share == 1 and actual_duration > remaining
            else max(remaining, round(actual_duration * member.remaining_share))
        )
    remaining = work = remaining or int(machine.description.batch is not None)
    if floor.reports_work:
        station.report("started")
    if not remaining:  # it ends in this second, but only after the controller's current call
        yield floor.env.timeout(0)
    elif floor.trace.reporting.progress_interval or op.transfer or step.fully_ready > start:
        remaining = yield from _run_in_increments(station, step, named_operator, actual_duration, remaining)
    else:
        yield from station.consume_time(remaining, station.run_intervals)
        remaining = station.remaining_seconds
    if op.setup and (not remaining or step.must_restart):
        station.changeover.owners = ()
    assignments = station.crew.assignments
    for member in members:
        if remaining or member.must_restart:
            _record_interruption(station, member, start, named_operator, work - remaining)
            continue
        row = ScheduledOperation(member.floor_job.job.id, member.op.step, station.name, start, floor.now, setup)
        if setup:
            row = row._replace(setup_start=setup_start)
        if assignments or setup_assignments or named_operator or op.tools or machine.description.stations > 1:
            row = _add_resources(row, station, member, named_operator, setup_assignments)
        station.log.append(row)
        floor.finish_step(member, row)


def _add_resources(
    row: ScheduledOperation,
    station: Station,
    step: FloorStep,
    named_operator: str | None,
    setup_assignments: Sequence[CrewAssignment],
) -> ScheduledOperation:
    assignments = station.crew.assignments
    if named_operator and not assignments:  # a zero-length run must still record the operator whose duration applied
        assignments = [CrewAssignment(named_operator, None, row.start, row.start)]
    return row._replace(station=station.number, crew=(*setup_assignments, *assignments), tools=step.op.tools)


def _run_in_increments(
    station: Station, step: FloorStep, named_operator: str | None, actual_duration: int, remaining: int
) -> Generator[simpy.Event, Any, int]:
    """Runs `step`, stopping to report progress and to send or await lots. Returns the remaining seconds."""
    floor = station.floor
    op = step.op
    report_interval = floor.trace.reporting.progress_interval or NEVER
    lots = step.lots = (
        TransferLots(op.transfer) if op.transfer and not station.machine.description.takes_whole_lots else None
    )
    report_at = remaining - report_interval  # in remaining seconds, as are `send_at` and `wait_at`
    while remaining and not station.is_aborted:
        send_at = get_remaining_work(lots.get_next_share(), actual_duration) if lots else 0
        wait_at = get_starved_work(step, actual_duration, floor.now) if step.fully_ready > floor.now else 0
        if lots and remaining <= send_at:
            planned_remaining = max(
                0,
                round(step.get_planned_duration(station.name, named_operator) / step.remaining_share)
                - (actual_duration - remaining),
            )
            lots.sent.append((floor.now + op.lag, lots.get_next_share()))
            lots.last_expected = station.machine.hours.compute_end(floor.now, planned_remaining) + op.lag
            floor.notify_successors(step)
        elif remaining <= wait_at:
            yield from station.wait_for_parts(get_next_lot_arrival(step, floor.now))
        else:
            increment = remaining - max(0, report_at, send_at, wait_at)
            yield from station.consume_time(increment, station.run_intervals)
            remaining -= increment - station.remaining_seconds
            if remaining and remaining <= report_at and not station.is_aborted:
                station.report("progress", remaining=remaining)
                report_at = remaining - report_interval
    return remaining


def _record_interruption(
    station: Station, step: FloorStep, start: int, named_operator: str | None, worked: int
) -> None:
    """Records an aborted run. Successors that started on its lots are aborted too, as it may need their machines."""
    floor = station.floor
    has_sent_lots = step.lots is not None
    spans = merge_intervals((assignment.start, assignment.end) for assignment in station.crew.assignments) or [
        (start, floor.now)
    ]
    step.aborted_segments = (*step.aborted_segments, *(Segment(station.name, *span) for span in spans))
    step.lots = None
    if not step.must_restart:
        actual_duration = floor.get_actual_duration(step, station.name, named_operator)
        remaining = max(1, round(actual_duration * step.remaining_share) - worked)
        step.remaining_share = remaining / actual_duration if actual_duration else 1.0
        station.report("interrupted", done=round(1 - step.remaining_share, 6), step=step)
    for successor in step.successors if has_sent_lots else ():
        floor.update_ready_time(successor)
        if successor.station:
            successor.station.abort_work()
