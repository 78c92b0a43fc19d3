"""Gives a generated shop its operators and setters."""

from dataclasses import replace
from itertools import cycle

from rolling_scheduler.model.calendars import Calendar, Shift
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.model.shop import CrewEntry, Operator, Shop
from simulation.scenarios.forms import ShopSpec

SHIFTS = {
    "early": Calendar(tuple(Shift(day, 6 * 60, 14 * 60) for day in range(5))),
    "late": Calendar((*(Shift(day, 14 * 60, 22 * 60) for day in range(4)), Shift(4, 14 * 60, 18 * 60))),
}


def add_operators(shop: Shop, centres: list[list[str]], spec: ShopSpec) -> Shop:
    """Returns `shop` with a skill for each of `centres`, and the same number of operators on each shift."""
    if not (spec.operators or spec.setters):
        return shop
    skills = {f"centre {number}": centre for number, centre in enumerate(centres, 1)}
    machines = dict(shop.machines)
    for skill, names in skills.items():
        crew = [CrewEntry("set", during="setup")] if spec.setters else []
        if spec.operators:
            crew.append(CrewEntry(skill, share=spec.attention, during="run" if spec.setters else "both"))
        machines |= {name: replace(machines[name], crew=tuple(crew)) for name in names}
    operators = []
    skill_sets = _distribute_skills(skills, spec)
    for shift in SHIFTS if spec.shifts else [None]:
        operator_prefix, setter_prefix = (shift.title(), f"{shift.title()} setter") if shift else ("Operator", "Setter")
        operators += [
            Operator(f"{operator_prefix} {number}", shift, skills=skill_set)
            for number, skill_set in enumerate(skill_sets, 1)
        ]
        operators += [
            Operator(f"{setter_prefix} {number + 1}", shift, skills=("set",)) for number in range(spec.setters)
        ]
    calendars = shop.calendars | (SHIFTS if spec.shifts else {})
    return replace(
        shop, machines=machines, calendars=calendars, operators={operator.id: operator for operator in operators}
    )


def _distribute_skills(centres: dict[str, list[str]], spec: ShopSpec) -> list[tuple[str, ...]]:
    """Assigns skills round-robin, largest centre first, so that each has about as many operators."""
    skill_count = min(len(centres), spec.skills or len(centres))
    if 0 < spec.operators * skill_count < len(centres):
        raise InputError(
            f"shop: {spec.operators} operators with {skill_count} skills each "
            f"cannot run all {len(centres)} work centres. "
            'Raise "operators" or "skills".'
        )
    skill_cycle = cycle(sorted(centres, key=lambda skill: -len(centres[skill])))
    return [tuple(sorted(next(skill_cycle) for _ in range(skill_count))) for _ in range(spec.operators)]
