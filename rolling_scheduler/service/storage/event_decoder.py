"""Decodes a stored event document into its model class.

It applies none of the input limits. The event was acknowledged when it was stored, so it must load under any later
limits. A key without a converter is passed to the class unchanged, and a key that the class lacks raises TypeError.
"""

from collections.abc import Callable, Mapping
from datetime import date
from typing import Any, TypeVar, get_args, get_type_hints

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.shop_forms import parse_shifts
from rolling_scheduler.files.values import round_due
from rolling_scheduler.model import events
from rolling_scheduler.model.calendars import Calendar, Interval
from rolling_scheduler.model.clock import MINUTE
from rolling_scheduler.model.jobs import Dependency, Job, Operation, Pin
from rolling_scheduler.model.parts import Bom, BomLine, Part, Routing, RoutingStep
from rolling_scheduler.model.preferences import Preferences
from rolling_scheduler.model.shop import CrewEntry, Machine, Material, Operator, Receipt, Tool

T = TypeVar("T")
Converters = Mapping[str, Callable[[Any], Any]]


def _convert_fields(document: Document, converters: Converters) -> Document:
    return {key: converters[key](value) if key in converters else value for key, value in document.items()}


def _make_decoder(model_class: Callable[..., T], **converters: Callable[[Any], Any]) -> Callable[[Document], T]:
    return lambda document: model_class(**_convert_fields(document, converters))


def _decode_seconds(minutes: float) -> int:
    return round(minutes * MINUTE)


def _decode_due(minutes: float | None) -> float | None:
    return None if minutes is None else round_due(minutes * MINUTE)


def _decode_durations(durations: Mapping[str, float]) -> dict[str, int]:
    return {name: _decode_seconds(minutes) for name, minutes in durations.items()}


def _decode_intervals(intervals: list[list[float]]) -> tuple[Interval, ...]:
    return tuple((_decode_seconds(begin), _decode_seconds(end)) for begin, end in intervals)


def _decode_crew(entries: list[Document]) -> tuple[CrewEntry, ...]:
    return tuple(CrewEntry(**entry) for entry in entries)


def _decode_receipts(receipts: list[list[Any]]) -> tuple[Receipt, ...]:
    return tuple(Receipt(_decode_seconds(minutes), *other_fields) for minutes, *other_fields in receipts)


def _decode_calendar(document: Document) -> Calendar:
    fields = _convert_fields(document, _CALENDAR_CONVERTERS)
    return Calendar(fields.pop("hours"), **fields)


def _decode_operation(step: int, document: Document) -> Operation:
    fields = _convert_fields(document, _OPERATION_CONVERTERS)
    options = {}
    operator_times = {}
    for machine, duration in fields.pop("options").items():
        if isinstance(duration, dict):
            operator_times[machine] = _decode_durations(duration)
            options[machine] = min(operator_times[machine].values())
        else:
            options[machine] = _decode_seconds(duration)
    return Operation(step=step, options=options, operator_times=operator_times, **fields)


def _decode_operations(documents: list[Document]) -> tuple[Operation, ...]:
    return tuple(_decode_operation(step, document) for step, document in enumerate(documents, 1))


def _decode_routing_step(step: int, document: Document) -> RoutingStep:
    fields = {_ROUTING_STEP_FIELDS[key]: value for key, value in document.items() if key in _ROUTING_STEP_FIELDS}
    operation = {key: value for key, value in document.items() if key not in _ROUTING_STEP_FIELDS}
    return RoutingStep(_decode_operation(step, operation), **fields)


def _decode_routing_steps(documents: list[Document]) -> tuple[RoutingStep, ...]:
    return tuple(_decode_routing_step(step, document) for step, document in enumerate(documents, 1))


def _make_list_decoder(model_class: Callable[..., T], **converters: Callable[[Any], Any]) -> Callable[[Any], Any]:
    decode = _make_decoder(model_class, **converters)
    return lambda documents: tuple(map(decode, documents))


def _decode_days(days: list[str]) -> tuple[date, ...]:
    return tuple(map(date.fromisoformat, days))


def _decode_pins(pins: Mapping[str, Document | None]) -> dict[int, Pin | None]:
    return {int(step): None if pin is None else _decode_pin(pin) for step, pin in pins.items()}


_decode_pin = _make_decoder(Pin, start=_decode_seconds)
_decode_job = _make_decoder(
    Job, operations=_decode_operations, release=_decode_seconds, due=_decode_due, due_buffer=_decode_seconds
)
_decode_machine = _make_decoder(
    Machine,
    down=_decode_intervals,
    overtime=_decode_intervals,
    setup=_decode_seconds,
    setups=lambda matrix: {family: _decode_durations(row) for family, row in matrix.items()},
    crew=_decode_crew,
    work_centres=tuple,
)
_decode_part = _make_decoder(
    Part,
    routings=_make_list_decoder(Routing, steps=_decode_routing_steps),
    boms=_make_list_decoder(Bom, lines=_make_list_decoder(BomLine)),
)
_ROUTING_STEP_FIELDS = {
    "seconds_per_piece": "piece_times",
    "operator_seconds_per_piece": "operator_piece_times",
    "cycle_pieces": "cycle_pieces",
    "uses_per_piece": "piece_uses",
    "size_per_piece": "piece_size",
    "transfer_pieces": "transfer_pieces",
}
_CALENDAR_CONVERTERS: Converters = {
    "hours": parse_shifts,
    "closed": _decode_days,
    "overtime": _decode_intervals,
}
_OPERATION_CONVERTERS: Converters = {
    "setup": _decode_seconds,
    "lag": _decode_seconds,
    "max_wait": _decode_seconds,
    "preferred_machines": tuple,
    "pin": _decode_pin,
    "crew": _decode_crew,
    "tools": tuple,
    "after": tuple,
    "waits_for": lambda links: tuple(
        Dependency(link) if isinstance(link, str) else Dependency(**link) for link in links
    ),
}
_TIME_CONVERTERS: Converters = {"at": _decode_seconds, "until": _decode_seconds}
_EVENT_CONVERTERS: Mapping[type, Converters] = {
    events.WorkReport: {"remaining": _decode_seconds, "fixed_time": _decode_seconds, "operators": tuple},
    events.JobAdded: {"job": _decode_job, "supplied_steps": tuple},
    events.JobUpdated: {"job": _decode_job, "supplied_steps": tuple},
    events.PartSet: {"part": _decode_part},
    events.ClosuresSet: {"days": _decode_days},
    events.JobChanged: {"due": _decode_due, "first_due": _decode_due, "pins": _decode_pins, "release": _decode_seconds},
    events.PreferencesSet: {"preferences": lambda document: Preferences(**_decode_durations(document))},
    events.MachineSet: {"machine": _decode_machine},
    events.CalendarSet: {"calendar": _decode_calendar},
    events.OperatorSet: {
        "operator": _make_decoder(Operator, down=_decode_intervals, overtime=_decode_intervals, skills=tuple)
    },
    events.ToolSet: {"tool": _make_decoder(Tool, down=_decode_intervals)},
    events.MaterialSet: {"material": _make_decoder(Material, receipts=_decode_receipts)},
    events.ReceiptSet: {"due": _decode_seconds},
}
_DECODERS: Mapping[str, Callable[[Document], events.Event]] = {
    event_type: _make_decoder(event_class, **_TIME_CONVERTERS, **_EVENT_CONVERTERS.get(event_class, {}))
    for event_class in get_args(events.Event)
    for event_type in get_args(get_type_hints(event_class)["type"])
}


def decode_event_document(document: Document) -> events.Event:
    """Returns the event that `build_event_document` serialized as `document`."""
    if document["type"] == "job_changed":
        dates = {key: _decode_due(document[key]) for key in events.PLANNING_DATES if key in document}
        document = {key: value for key, value in document.items() if key not in dates}
        document |= {"dates": dates, "drop_due": "due" in document and document["due"] is None}
    return _DECODERS[document["type"]](document)
