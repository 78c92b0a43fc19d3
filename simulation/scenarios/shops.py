"""Generates a shop, and adds machines, operators, tools or hours to one."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import datetime
from itertools import count
from random import Random
from typing import TypeVar
from zoneinfo import ZoneInfo

from rolling_scheduler.files.shop_forms import parse_shifts
from rolling_scheduler.model.calendars import Calendar, Shift
from rolling_scheduler.model.clock import Clock
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.model.jobs import Operation
from rolling_scheduler.model.references import format_unknown_name
from rolling_scheduler.model.shop import Machine, Material, Shop, Tool
from simulation.scenarios.forms import ShopSpec
from simulation.scenarios.operators import add_operators

T = TypeVar("T")

ZONE = "Europe/Berlin"
MONDAY_MORNING = Clock(round(datetime(2027, 1, 4, 6, tzinfo=ZoneInfo(ZONE)).timestamp()), ZONE)
TWO_SHIFTS = Calendar((*(Shift(day, 6 * 60, 22 * 60) for day in range(4)), Shift(4, 6 * 60, 18 * 60)))


def generate_shop(spec: ShopSpec, rng: Random) -> tuple[Shop, list[list[str]]]:
    """Returns a random shop, and the names of the machines in each of its work centres."""
    names = [f"M{number}" for number in range(1, spec.machines + 1)]
    centres = []
    unassigned = names
    while unassigned:
        size = rng.randint(*spec.centre_size)
        size = len(unassigned) if len(unassigned) - size < spec.centre_size[0] else size
        centres.append(unassigned[:size])
        unassigned = unassigned[size:]
    calendar = "two shifts" if spec.shifts else None
    setup = round(spec.setup) * bool(spec.families)
    machines = {name: Machine(name, calendar, setup=setup) for name in names}
    tools = {f"T{number}": Tool(f"T{number}") for number in range(1, spec.tools + 1)}
    shop = Shop(machines, {calendar: TWO_SHIFTS} if calendar else {}, MONDAY_MORNING, tools=tools)
    shop = add_operators(shop, centres, spec)
    ovens = [Machine(f"Oven {number + 1}", batch=spec.oven_size) for number in range(spec.ovens)]
    materials = [Material(f"Material {number + 1}") for number in range(spec.materials)]
    machines = shop.machines | {oven.id: oven for oven in ovens}
    return replace(shop, machines=machines, materials={material.id: material for material in materials}), centres


def add_extras(shop: Shop, spec: ShopSpec) -> tuple[Shop, dict[str, str]]:
    """Returns `shop` with the extras of `spec`, and a map from each added machine to its original."""
    machines = dict(shop.machines)
    copies = {}
    for name in spec.extra_machines:
        _require_known("extra_machines", "machine", name, shop.machines)
        copy = _choose_copy_name(name, machines)
        machines[copy] = replace(shop.machines[name], id=copy, down=())
        copies[copy] = name
    operators = dict(shop.operators)
    tools = dict(shop.tools)
    for name in spec.extra_operators:
        _require_known("extra_operators", "operator", name, shop.operators)
        copy = _choose_copy_name(name, operators)
        operators[copy] = replace(shop.operators[name], id=copy, down=())
    for name, skills in spec.extra_skills.items():
        _require_known("extra_skills", "operator", name, operators)
        for skill in skills:
            _require_known(
                "extra_skills",
                "skill",
                skill,
                [known_skill for operator in operators.values() for known_skill in operator.skills],
            )
        operators[name] = replace(operators[name], skills=tuple(dict.fromkeys([*operators[name].skills, *skills])))
    for name in spec.extra_tools:
        _require_known("extra_tools", "tool", name, tools)
        tools[name] = replace(tools[name], count=tools[name].count + 1)
    if spec.extra_hours and not shop.calendars:
        raise InputError("shop, extra_hours: this shop never closes. Give it a calendar, or shifts = true.")
    extra_shifts = parse_shifts(spec.extra_hours)
    calendars = {
        name: replace(calendar, shifts=tuple(sorted(calendar.shifts + extra_shifts)))
        for name, calendar in shop.calendars.items()
    }
    return replace(shop, machines=machines, calendars=calendars, operators=operators, tools=tools), copies


def _require_known(key: str, kind: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        raise InputError(f"shop, {key}: this names {format_unknown_name(kind, name, known)}")


def _choose_copy_name(name: str, used_names: Collection[str]) -> str:
    return next(copy for number in count(2) if (copy := f"{name} ({number})") not in used_names)


def extend_operation(op: Operation, copies: Mapping[str, str]) -> Operation:
    """Returns `op` with the machines in `copies` added to its options."""
    return replace(
        op, options=extend_options(op.options, copies), operator_times=extend_options(op.operator_times, copies)
    )


def extend_options(options: dict[str, T], copies: Mapping[str, str]) -> dict[str, T]:
    """Returns `options` with each machine in `copies` added, with its original's value."""
    return options | {copy: options[name] for copy, name in copies.items() if name in options}
