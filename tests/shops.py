"""Small shops for tests: named ones in a line, and large random ones that use every rule of the problem file."""

import random

from rolling_scheduler.files.problem_file import parse_problem
from rolling_scheduler.model.errors import InputError


def make_job(name, *steps, **fields):
    """Returns a job document. Each of `steps` is an operation document, or only its options."""
    return {"id": name, "operations": [step if "options" in step else {"options": step} for step in steps], **fields}


def make_document(machines, *jobs, **fields):
    return {"machines": [{"id": m} if isinstance(m, str) else m for m in machines], "jobs": list(jobs), **fields}


def make_problem(machines, *jobs, **fields):
    return parse_problem(make_document(machines, *jobs, **fields))


CLOCK = {"start": "2027-03-26T06:00", "timezone": "Europe/Berlin"}  # the Friday before a clock change
CALENDARS = {
    "days": {"hours": {"mon-thu": ["06:00-12:00", "12:30-15:00"], "fri": ["06:00-11:00"]}, "closed": ["2027-03-29"]},
    "nights": {"hours": {"mon-sun": ["22:00-06:00"]}, "overtime": [[0, 200]]},
}


def _draw_machine(rng, name, plain):
    machine = {"id": name}
    if not plain and rng.random() < 0.6:
        machine["calendar"] = rng.choice(list(CALENDARS))
    if not plain and rng.random() < 0.3:
        stop = rng.randrange(600)
        machine["down"] = [[stop, stop + rng.randint(1, 300)]]
    if not plain and rng.random() < 0.6:
        machine |= {"family": rng.choice(["a", "b", None]), "setup": rng.choice([0, 10, 45])}
        machine["setups"] = {"a": {"b": rng.choice([0, 5, 120])}, "b": {"c": rng.choice([1, 60])}}
    return machine


def _draw_operation(rng, names, plain, pins):
    eligible_machines = rng.sample(names, rng.randint(1, min(2, len(names))))
    op = {"options": {name: rng.choice([0, 1.5, 20, 45, 90, 90, 150, 240]) for name in eligible_machines}}
    if not plain:
        op |= {"family": rng.choice(["a", "b", "c", None]), "lag": rng.choice([0, 0, 30])}
        op["unbroken"] = rng.random() < 0.2
        if rng.random() < pins:
            op["pin"] = {"machine": eligible_machines[0], "start": rng.choice([None, rng.randrange(0, 1800, 30)])}
    return op


def generate_random_problem(seed, jobs=6, steps=4, machines=3, pins=0.1, plain=False):
    """Returns a large problem that depends only on the arguments. Property tests use `tests.strategies`."""
    rng = random.Random(seed)
    while True:
        names = [f"M{number}" for number in range(rng.randint(1, machines))]
        job_documents = [
            make_job(
                f"J{number}",
                *(_draw_operation(rng, names, plain, pins) for _ in range(rng.randint(1, steps))),
                release=rng.choice([0, 0, rng.randrange(900)]),
                due=rng.choice([None, *(rng.randrange(900) for _ in range(5))]),
                weight=rng.choice([0, 1, 1, 2.5, 4]),
            )
            for number in range(rng.randint((jobs + 1) // 2, jobs))
        ]
        try:
            return make_problem(
                [_draw_machine(rng, name, plain) for name in names], *job_documents, **CLOCK, calendars=CALENDARS
            )
        except InputError:
            continue  # its pins were impossible
