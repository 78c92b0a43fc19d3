"""The edit that corrects the shop's time zone."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Literal, TypeVar

from rolling_scheduler.files.values import Zone
from rolling_scheduler.model import events
from rolling_scheduler.model.calendars import Interval
from rolling_scheduler.model.clock import convert_wall_time
from rolling_scheduler.model.events import Event
from rolling_scheduler.model.jobs import Pin
from rolling_scheduler.model.shop import Resource
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.service.edits.base import EditForm

R = TypeVar("R", bound=Resource)
TimeConverter = Callable[[float], int]


class TimezoneEditForm(EditForm):
    """Gives the shop another time zone. Shifts follow the new clock, and what the floor has reported stays put.

    With `keep_wall_clock`, due dates, releases, pins, stops, overtime and receipts keep their readings on the clock.
    """

    type: Literal["timezone"]
    timezone: Zone
    keep_wall_clock: bool = True

    def build_events(self, state: FloorState, now: int) -> Iterator[Event]:
        clock = state.clock
        convert_time = partial(convert_wall_time, clock, self.timezone)
        if self.timezone != clock.timezone:
            yield events.TimezoneSet(at=now, timezone=self.timezone)
            if self.keep_wall_clock:
                yield from _generate_shop_events(state, now, convert_time)
                yield from _generate_job_events(state, now, convert_time)


def _generate_shop_events(state: FloorState, now: int, convert_time: TimeConverter) -> Iterator[Event]:
    def convert_intervals(intervals: tuple[Interval, ...]) -> tuple[Interval, ...]:
        # An interval that spans a daylight saving transition must not end before it begins.
        return tuple((convert_time(begin), max(convert_time(begin) + 1, convert_time(end))) for begin, end in intervals)

    def convert_resources(resources: dict[str, R]) -> list[R]:
        affected = (resource for resource in resources.values() if resource.down or resource.overtime)
        return [
            replace(resource, down=convert_intervals(resource.down), overtime=convert_intervals(resource.overtime))
            for resource in affected
        ]

    for name, calendar in state.calendars.items():
        if calendar.overtime:
            yield events.CalendarSet(
                at=now, name=name, calendar=replace(calendar, overtime=convert_intervals(calendar.overtime))
            )
    yield from (
        events.MachineSet(at=now, machine=converted)
        for converted in convert_resources(state.machines)
        if converted.id not in state.retired
    )
    yield from (
        events.OperatorSet(at=now, operator=converted) for converted in convert_resources(state.operators.active)
    )
    yield from (events.ToolSet(at=now, tool=converted) for converted in convert_resources(state.tools.active))
    for name, ledger in state.materials.items():
        for at, _, receipt in ledger.receipts:
            yield events.ReceiptSet(at=now, material=name, receipt=receipt or "", due=convert_time(at))


def _generate_job_events(state: FloorState, now: int, convert_time: TimeConverter) -> Iterator[Event]:
    """Yields the events that convert job times. All pins are released first, to avoid transient conflicts."""
    pin_events = []
    for name, job_state in state.open_jobs.items():
        if job_state.cancelled:
            continue
        job = job_state.job
        submitted_job = job_state.as_sent
        timed_pins = {
            op.step: (op.pin.machine, op.pin.start)
            for op in job_state.remaining_operations
            if op.pin and op.pin.start is not None
        }
        if timed_pins:
            yield events.JobChanged(
                at=now,
                job=name,
                pins={step: Pin(machine_and_start[0]) for step, machine_and_start in timed_pins.items()},
            )
        if pins := {
            step: Pin(machine, convert_time(at))
            for step, (machine, at) in timed_pins.items()
            if convert_time(at) >= now
        }:
            pin_events.append(events.JobChanged(at=now, job=name, pins=dict(pins)))
        release = convert_time(submitted_job.release) if submitted_job.release > now else submitted_job.release
        if (
            converted_job := replace(
                submitted_job,
                release=release,
                due=None if submitted_job.due is None else convert_time(submitted_job.due),
            )
        ) != submitted_job:
            yield events.JobUpdated(at=now, job=converted_job)
        dates = {key: convert_time(date) for key in events.PLANNING_DATES if (date := getattr(job, key)) is not None}
        first_due = None if job_state.original_due is None else convert_time(job_state.original_due)
        if dates or first_due is not None:
            yield events.JobChanged(at=now, job=name, dates=dict(dates), first_due=first_due)
        if job.due != submitted_job.due:  # the planner's due date overrides the submitted one
            due = None if job.due is None else convert_time(job.due)
            yield events.JobChanged(at=now, job=name, due=due, drop_due=due is None)
    yield from pin_events
