"""Builds the response of GET /shop, with times in the shop's local time."""

from collections.abc import Iterable
from dataclasses import asdict

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.shop_forms import serialize_calendar
from rolling_scheduler.model.calendars import Calendar, Interval
from rolling_scheduler.model.clock import Clock, to_minutes
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.service.responses.materials import build_material_responses
from rolling_scheduler.service.responses.resource_status import (
    ResourceStatus,
    get_machine_status,
    get_operator_status,
    get_tool_status,
)

_EMPTY_WEEK: Document = {day: [] for day in ("mon", "tue", "wed", "thu", "fri", "sat", "sun")}


def build_shop_response(scheduler: Scheduler, now: int) -> Document:
    """Returns the response of GET /shop, without the keys that only the daemon's own process has."""
    state = scheduler.state
    clock = scheduler.state.clock
    return {
        "timezone": clock.timezone,
        "now": clock.format_local(now),
        "empty": not (state.machines or state.job_states),
        "preferences": {key: seconds and to_minutes(seconds) for key, seconds in asdict(state.preferences).items()},
        "holidays": state.closed_days,
        "calendars": [
            _serialize_calendar(name, calendar, clock) for name, calendar in state.get_shop(()).calendars.items()
        ],
        "machines": [_serialize_machine(state, name) for name in state.listed_machines],
        "operators": [_serialize_operator(state, name) for name in state.operators.described],
        "skills": sorted({skill for operator in state.operators.described.values() for skill in operator.skills}),
        "tools": [_serialize_tool(state, name) for name in state.tools.described],
        "materials": [
            response | {"receipts": _serialize_receipts(state, response["id"], now)}
            for response in build_material_responses(scheduler, now, list(state.materials))
        ],
    }


def _serialize_intervals(intervals: Iterable[Interval], clock: Clock) -> list[Document]:
    return [{"from": clock.format_local(begin), "to": clock.format_local(end)} for begin, end in sorted(intervals)]


def _serialize_calendar(name: str, calendar: Calendar, clock: Clock) -> Document:
    hours = _EMPTY_WEEK | serialize_calendar(calendar)["hours"]
    return {
        "id": name,
        "hours": hours,
        "closed": sorted(calendar.closed),
        "overtime": _serialize_intervals(calendar.overtime, clock),
    }


def _serialize_status(status: ResourceStatus, clock: Clock) -> Document:
    return {"status": status.status, "until": None if status.until is None else clock.format_local(status.until)}


def _serialize_machine(state: FloorState, name: str) -> Document:
    machine = state.machines[name]
    return {
        **{key: getattr(machine, key) for key in ("id", "calendar", "stations", "batch", "outside")},
        **_serialize_status(get_machine_status(state, name), state.clock),
        "setup": to_minutes(machine.setup),
        "crew": [asdict(entry) for entry in machine.crew],
        "maintenance": _serialize_intervals(machine.down, state.clock),
        "overtime": _serialize_intervals(machine.overtime, state.clock),
    }


def _serialize_operator(state: FloorState, name: str) -> Document:
    operator = state.operators.described[name]
    return {
        **{key: getattr(operator, key) for key in ("id", "calendar", "skills")},
        **_serialize_status(get_operator_status(state, name), state.clock),
        "absences": _serialize_intervals(operator.down, state.clock),
        "overtime": _serialize_intervals(operator.overtime, state.clock),
    }


def _serialize_tool(state: FloorState, name: str) -> Document:
    tool = state.tools.described[name]
    status = get_tool_status(state, name)
    return {
        "id": name,
        "count": tool.count,
        "broken": status.broken,
        **_serialize_status(status, state.clock),
        "maintenance": _serialize_intervals(tool.down, state.clock),
    }


def _serialize_receipts(state: FloorState, material: str, now: int) -> list[Document]:
    return [
        {"id": name, "due": state.clock.format_local(at), "amount": amount, "overdue": at < now}
        for at, amount, name in state.materials[material].receipts
    ]
