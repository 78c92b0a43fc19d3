"""Builds the demo's shop: a small machine shop with fewer operators than machines, over three days."""

import random

from rolling_scheduler.model.calendars import Calendar, Shift
from rolling_scheduler.model.clock import HOUR, MINUTE
from rolling_scheduler.model.events import MachineReport
from rolling_scheduler.model.jobs import Job, Operation
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.model.shop import CrewEntry, Machine, Operator, Shop
from simulation.scenarios.disruptions import add_duration_noise
from simulation.scenarios.shops import MONDAY_MORNING
from simulation.workshop.trace import Trace

# For each process: its machines, and how long each takes compared with the fastest.
_PROCESSES = {
    "Saw": {"Saw": 1.0},
    "Turn": {"Lathe 1": 1.0, "Lathe 2": 1.3},
    "Mill": {"Mill 1": 1.0, "Mill 2": 1.25},
    "Drill": {"Drill": 1.0, "Mill 2": 1.2},
    "Grind": {"Grinder": 1.0},
    "Inspect": {"Inspection": 1.0},
}
# For each product: its material, and the minutes of each step.
_PRODUCTS = {
    "Shaft": ("steel", {"Saw": 20, "Turn": 90, "Mill": 35, "Grind": 55, "Inspect": 20}),
    "Flange": ("steel", {"Saw": 25, "Turn": 60, "Drill": 55, "Inspect": 15}),
    "Housing": ("aluminium", {"Mill": 120, "Drill": 45, "Inspect": 30}),
    "Bush": ("brass", {"Saw": 15, "Turn": 45, "Grind": 40, "Inspect": 15}),
    "Bracket": ("aluminium", {"Saw": 25, "Mill": 60, "Drill": 35}),
}
_SETUP_MINUTES = {"Lathe 1": 15, "Lathe 2": 15, "Mill 1": 20, "Mill 2": 20, "Grinder": 10}
_SETTER = CrewEntry("set", during="setup")
_MACHINE_TENDER = CrewEntry("cnc", share=0.5, during="run")
_CREWS: dict[str, tuple[CrewEntry, ...]] = dict.fromkeys(
    ["Lathe 1", "Lathe 2", "Mill 1", "Mill 2", "Grinder"], (_SETTER, _MACHINE_TENDER)
)
_CREWS |= {
    "Saw": (CrewEntry("manual", share=0.5),),
    "Drill": (CrewEntry("manual"),),
    "Inspection": (CrewEntry("inspect"),),
}
# The operators of one shift, with their skills.
_SKILLS_BY_ROLE = {
    "setter": ("set", "cnc"),
    "turner": ("cnc", "set"),
    "miller": ("cnc", "manual"),
    "hand": ("manual", "cnc"),
    "inspector": ("inspect", "manual"),
}
_SHIFT_STARTS = {"early": 6, "late": 14, "night": 22}
JOB_COUNT = 120
INITIAL_JOB_COUNT = 12
THREE_SHIFTS = Calendar(tuple(Shift(day, 6 * 60, 30 * 60) for day in range(5)))


def _build_shop() -> Shop:
    names = dict.fromkeys(name for machines in _PROCESSES.values() for name in machines)
    machines = {
        name: Machine(name, "three shifts", setup=_SETUP_MINUTES.get(name, 0) * MINUTE, crew=_CREWS[name])
        for name in names
    }
    shifts = {
        shift: Calendar(tuple(Shift(day, hour * 60, (hour + 8) * 60) for day in range(5)))
        for shift, hour in _SHIFT_STARTS.items()
    }
    operators = [
        Operator(f"{shift.title()} {role}", shift, skills=skills)
        for shift in shifts
        for role, skills in _SKILLS_BY_ROLE.items()
    ]
    return Shop(
        machines,
        {"three shifts": THREE_SHIFTS} | shifts,
        MONDAY_MORNING,
        {operator.id: operator for operator in operators},
    )


def build_example_trace() -> Trace:
    """Returns the demo's shop, jobs and breakdown, from a fixed seed."""
    shop = _build_shop()
    rng = random.Random(1)
    hours = shop.machine_hours["Saw"]
    jobs = []
    arrivals = sorted(rng.randrange(54 * 60) * MINUTE for _ in range(JOB_COUNT - INITIAL_JOB_COUNT))
    for number, open_time in enumerate([0] * INITIAL_JOB_COUNT + arrivals, 101):
        product = rng.choice(list(_PRODUCTS))
        size = rng.uniform(0.6, 1.5)
        material, route = _PRODUCTS[product]
        operations = tuple(
            Operation(
                step,
                {name: round(work * size * time_factor) * MINUTE for name, time_factor in _PROCESSES[process].items()},
                process,
                material,
            )
            for step, (process, work) in enumerate(route.items(), 1)
        )
        release = hours.compute_end(0, open_time)
        due = hours.compute_end(release, round(sum(route.values()) * size * rng.uniform(1.4, 3.2)) * MINUTE)
        jobs.append(Job(f"{product}-{number}", operations, release, float(due), float(rng.choice([1, 1, 2, 3]))))
    breakdown = (
        MachineReport(type="machine_down", machine="Lathe 1", at=30 * HOUR, until=32 * HOUR, take_off=True),
        MachineReport(type="machine_up", machine="Lathe 1", at=33 * HOUR),
    )
    return Trace(add_duration_noise(Problem(shop, tuple(jobs), name="Example shop"), 0.15, rng), breakdown)
