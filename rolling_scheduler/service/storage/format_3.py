"""Converts the records of state format 2, in which tuples were arrays, to format 3, in which every part has a name.

This module describes those two formats and not today's classes, so it imports none of them. Never edit it to follow a
change in the code: add another migration.
"""

import json
import zlib
from collections.abc import Callable
from typing import Any

Converter = Callable[[Any], Any]


def _convert_keys(**parts: Converter) -> Converter:
    """Returns a converter that applies each of `parts` to the key of that name, unless its value is null."""

    def convert(value: dict[str, Any]) -> dict[str, Any]:
        for key, part in parts.items():
            if value[key] is not None:
                value[key] = part(value[key])
        return value

    return convert


def _convert_array_to_object(names: str, /, **parts: Converter) -> Converter:
    """Returns a converter from an array to an object with the keys `names`, which then applies `parts`."""
    keys = names.split()
    inside = _convert_keys(**parts)
    return lambda array: inside(dict(zip(keys, array, strict=True)))


def _map_items(convert: Converter) -> Converter:
    return lambda values: [convert(value) for value in values]


def _map_values(convert: Converter) -> Converter:
    return lambda mapping: {key: convert(value) for key, value in mapping.items()}


def _rename_key(old: str, new: str, convert: Converter) -> Converter:
    return lambda value: convert({new if key == old else key: part for key, part in value.items()})


_INTERVALS = _map_items(_convert_array_to_object("begin end"))
_CALENDAR = _convert_keys(shifts=_map_items(_convert_array_to_object("weekday begin end")), overtime=_INTERVALS)
_MACHINE = _convert_keys(down=_INTERVALS)
_TIMESTAMP = _convert_array_to_object("at number")
_SEGMENTS = _map_items(_convert_array_to_object("machine start end"))
_SCHEDULED_OPERATION = _convert_array_to_object(
    "job step machine start end setup setup_start status segments", segments=_SEGMENTS
)
_BLOCKED = _map_items(_convert_array_to_object("job step cause reason"))
_METRICS = _convert_array_to_object("tardiness utilization")
_OUTPUT = _convert_array_to_object("finished on_time utilization")
_PLAN = _convert_keys(
    operations=_map_items(_SCHEDULED_OPERATION),
    figures=_METRICS,
    blocked=_BLOCKED,
    front=_map_items(_METRICS),
    search=_convert_array_to_object("seconds iterations evaluations seed"),
)
_PLAN_VERSION = _convert_keys(
    plan=_PLAN,
    triggers=_map_items(_convert_array_to_object("cause job machine")),
    changes=_convert_array_to_object(
        "moves due_soon",
        moves=_map_items(
            _convert_array_to_object("before after", before=_SCHEDULED_OPERATION, after=_SCHEDULED_OPERATION)
        ),
    ),
)
_PROGRESS = _convert_array_to_object(
    "status machine start end share_left left since told assumed segments", since=_TIMESTAMP, segments=_SEGMENTS
)
_ORDER = _convert_keys(
    steps=_map_items(_PROGRESS), reports=_map_items(_convert_array_to_object("moment event", moment=_TIMESTAMP))
)
_MACHINE_LOG = _convert_keys(
    uses=_map_items(
        _convert_array_to_object("moment key", moment=_TIMESTAMP, key=_convert_array_to_object("job step"))
    ),
    family_changes=_map_items(_convert_array_to_object("moment family setup_reported", moment=_TIMESTAMP)),
    stops=_map_items(_convert_array_to_object("moment down until", moment=_TIMESTAMP)),
    eras=_map_items(
        _convert_array_to_object("moment calendar down", moment=_TIMESTAMP, calendar=_CALENDAR, down=_INTERVALS)
    ),
)
_EVENTS_WITH_TUPLES = {
    "machine_set": _convert_keys(machine=_MACHINE),
    "calendar_set": _convert_keys(calendar=_CALENDAR),
}


def _convert_checkpoint_event(event: dict[str, Any]) -> Any:
    return _EVENTS_WITH_TUPLES.get(event["type"], dict)(event)


_CHECKPOINT_HEAD = _convert_keys(
    calendars=_map_values(_CALENDAR),
    machines=_map_values(_MACHINE),
    logs=_map_values(_rename_key("toolings", "family_changes", _MACHINE_LOG)),
    heard=_map_values(_convert_array_to_object("moment event", moment=_TIMESTAMP, event=_convert_checkpoint_event)),
    estimates=_convert_keys(arrivals=_map_items(_convert_array_to_object("at work"))),
)


def _convert_segments_by_step(segments: dict[str, Any]) -> list[Any]:
    """Format 2 joined the job and the step with a comma, and a job's id may hold commas of its own."""
    keys = {key: key.rpartition(",") for key in segments}
    return [
        {"key": {"job": job, "step": int(step)}, "value": _SEGMENTS(segments[key])}
        for key, (job, _, step) in keys.items()
    ]


_SNAPSHOT = _convert_keys(
    shop=_convert_keys(machines=_map_values(_MACHINE), calendars=_map_values(_CALENDAR)),
    fixed=_map_items(_SCHEDULED_OPERATION),
    blocked=_BLOCKED,
    segments=_convert_segments_by_step,
)
_CYCLE = _convert_keys(task=_convert_keys(snapshot=_SNAPSHOT, last=_map_items(_SCHEDULED_OPERATION)), found=_PLAN)
_to_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


def _wrap_json(convert: Converter) -> Converter:
    return lambda record: _to_json(convert(json.loads(record)))


def _wrap_compressed(convert: Converter) -> Converter:
    return lambda record: zlib.compress(_wrap_json(convert)(zlib.decompress(record)).encode(), 1)


def _convert_event(pair: list[Any]) -> Any:
    document, flags = pair
    return {"event": document} | flags | ({"by_first_release": True} if document["type"] == "job_updated" else {})


def _convert_checkpoint(record: bytes) -> bytes:
    head, *orders = zlib.decompress(record).split(b"\n")
    lines = [
        _wrap_json(_rename_key("experience", "estimates", _CHECKPOINT_HEAD))(head),
        *map(_wrap_json(_ORDER), orders),
    ]
    return zlib.compress("\n".join(lines).encode(), 1)


# For each table, the function that converts its column `record`.
CONVERSIONS: dict[str, Converter] = {
    "plans": _wrap_json(_PLAN_VERSION),
    "checkpoint": _convert_checkpoint,
    "cycles": _wrap_compressed(_CYCLE),
    "periods": _wrap_json(_convert_keys(planned=_OUTPUT, actual=_OUTPUT)),
    "filed_jobs": _wrap_compressed(_ORDER),
    "events": _wrap_json(_convert_event),
}
