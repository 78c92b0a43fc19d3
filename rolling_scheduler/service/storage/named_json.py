"""Serializes dataclasses and named tuples to JSON and back, with every field under its name.

Pydantic on its own writes a named tuple as an array, so that a field added in the middle would shift the meaning of
stored data. This module builds the schema from the type hints instead, and delegates to pydantic's core.

A field that the JSON lacks takes its default. A key that the class lacks is an error, since it would otherwise be
dropped silently. A type that cannot be stored by name is rejected with a TypeError.
"""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from enum import Enum
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from pydantic import TypeAdapter
from pydantic_core import CoreSchema, SchemaSerializer, SchemaValidator
from pydantic_core import core_schema as schemas

from rolling_scheduler.model.events import Event, WorkReport
from rolling_scheduler.model.plan import ScheduledOperation
from rolling_scheduler.rolling.state.machine_log import EventStamp

# The code keeps these as plain pairs, so their parts get their stored names here. Make any new record a NamedTuple.
PAIR_NAMES: dict[Any, tuple[str, str]] = {
    tuple[int, int]: ("begin", "end"),
    tuple[str, int]: ("job", "step"),
    tuple[EventStamp, WorkReport]: ("moment", "event"),
    tuple[EventStamp, Event]: ("moment", "event"),
    tuple[int, dict[str, float]]: ("at", "work"),
}


def to_json(value: object) -> bytes:
    """Returns a dataclass or a named tuple as one line of JSON."""
    return _get_serializer(type(value)).to_json(value)


def from_json(kind: type, data: bytes | str) -> Any:
    """Reads what `to_json` wrote for a value of this class. Raises ValueError if the data does not fit the class."""
    return _get_validator(kind).validate_json(data)


_get_serializer: Callable[[Any], SchemaSerializer] = cache(lambda kind: SchemaSerializer(_build_schema(kind)))
_get_validator: Callable[[Any], SchemaValidator] = cache(lambda kind: SchemaValidator(_build_schema(kind)))


def _is_scalar(kind: Any) -> bool:
    is_enum = isinstance(kind, type) and issubclass(kind, Enum)
    return is_enum or kind in (int, float, str, bool, date) or get_origin(kind) is Literal


def _build_schema(kind: Any) -> CoreSchema:
    origin = get_origin(kind)
    arguments = get_args(kind)
    if _is_scalar(kind):
        return TypeAdapter(kind).core_schema
    if origin is Annotated:
        return _build_schema(arguments[0])
    if origin in (Union, UnionType):
        return _build_union_schema(arguments)
    if dataclasses.is_dataclass(kind):
        return _build_dataclass_schema(kind)
    if kind is ScheduledOperation:
        return _build_converting_schema(
            _build_object_schema(get_type_hints(kind), kind._field_defaults),
            _get_row_fields,
            lambda parts: kind(**parts),
        )
    if hasattr(kind, "_fields"):
        return _build_tuple_schema(get_type_hints(kind), kind._field_defaults, lambda parts: kind(**parts))
    if kind in PAIR_NAMES:
        first, second = names = PAIR_NAMES[kind]
        return _build_tuple_schema(
            dict(zip(names, arguments, strict=True)), {}, lambda parts: (parts[first], parts[second])
        )
    if origin is Sequence or (origin is tuple and arguments[1:] == (...,)):
        return schemas.tuple_schema([_build_schema(arguments[0])], variadic_item_index=0)
    if origin in (dict, Mapping):
        return _build_mapping_schema(*arguments)
    if origin in _COLLECTIONS:
        return _COLLECTIONS[origin](_build_schema(arguments[0]))
    raise TypeError(f"{kind} cannot be stored by name. Make it a NamedTuple or a dataclass with typed fields.")


_COLLECTIONS: dict[Any, Callable[[CoreSchema], CoreSchema]] = {
    list: schemas.list_schema,
    set: schemas.set_schema,
    frozenset: schemas.frozenset_schema,
}


def _build_union_schema(members: Sequence[Any]) -> CoreSchema:
    """Returns the schema of a union. Dataclass members are discriminated by their Literal field `type`."""
    if NoneType in members:
        return schemas.nullable_schema(_build_union_schema([member for member in members if member is not NoneType]))
    if len(members) == 1:
        return _build_schema(members[0])
    if all(map(_is_scalar, members)):
        return schemas.union_schema([_build_schema(member) for member in members])
    tags = {member: get_type_hints(member).get("type") for member in members if dataclasses.is_dataclass(member)}
    if len(tags) < len(members) or any(get_origin(tag) is not Literal for tag in tags.values()):
        raise TypeError(f"{members} cannot be told apart once stored. Make each a dataclass with a Literal `type`.")
    choices = {name: _build_schema(member) for member, tag in tags.items() for name in get_args(tag)}
    return schemas.tagged_union_schema(choices, "type")


def _build_dataclass_schema(kind: Any) -> CoreSchema:
    hints = get_type_hints(kind)
    fields = []
    for field in dataclasses.fields(kind):
        schema = _build_schema(hints[field.name])
        if field.default is not dataclasses.MISSING:
            schema = schemas.with_default_schema(schema, default=field.default)
        elif field.default_factory is not dataclasses.MISSING:
            schema = schemas.with_default_schema(schema, default_factory=field.default_factory)
        fields.append(schemas.dataclass_field(field.name, schema, kw_only=True))
    return schemas.dataclass_schema(
        kind,
        schemas.dataclass_args_schema(kind.__name__, fields, extra_behavior="forbid"),
        [field["name"] for field in fields],
        post_init=hasattr(kind, "__post_init__"),
        slots=hasattr(kind, "__slots__"),
    )


def _build_object_schema(hints: Mapping[str, Any], defaults: Mapping[str, Any]) -> CoreSchema:
    fields = {
        name: schemas.typed_dict_field(_build_schema(hint), required=name not in defaults)
        for name, hint in hints.items()
    }
    return schemas.typed_dict_schema(fields, extra_behavior="forbid")


def _build_converting_schema(stored: CoreSchema, write: Callable[[Any], Any], read: Callable[[Any], Any]) -> CoreSchema:
    writer = schemas.plain_serializer_function_ser_schema(write, return_schema=stored)
    return schemas.no_info_after_validator_function(read, stored, serialization=writer)


def _build_tuple_schema(
    hints: Mapping[str, Any], defaults: Mapping[str, Any], build: Callable[[Any], Any]
) -> CoreSchema:
    names = tuple(hints)
    return _build_converting_schema(_build_object_schema(hints, defaults), lambda value: dict(zip(names, value)), build)  # noqa: B905 (speed)


_ROW_DEFAULTS = tuple(ScheduledOperation._field_defaults.values())
_ROW_HEAD = ScheduledOperation._fields[: -len(_ROW_DEFAULTS)]


def _get_row_fields(row: ScheduledOperation) -> dict[str, Any]:
    """Returns the fields of `row`, without the optional ones if all are defaults. Every repair stores all rows."""
    return dict(zip(_ROW_HEAD if row[len(_ROW_HEAD) :] == _ROW_DEFAULTS else row._fields, row))  # noqa: B905


def _build_mapping_schema(key: Any, value: Any) -> CoreSchema:
    """JSON's keys are text, so a mapping with records for keys is stored as a list of entries."""
    if _is_scalar(key):
        return schemas.dict_schema(_build_schema(key), _build_schema(value))
    return _build_converting_schema(
        schemas.list_schema(_build_object_schema({"key": key, "value": value}, {})),
        lambda mapping: [{"key": key, "value": value} for key, value in mapping.items()],
        lambda entries: {entry["key"]: entry["value"] for entry in entries},
    )
