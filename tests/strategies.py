"""Hypothesis strategies that draw shops and events as documents, so that a failure prints as a small problem file.

Pass a drawn document to `parse_problem`. Each key that may be left out shrinks to being left out.
"""

import re

from hypothesis import assume, reject
from hypothesis import strategies as st

from rolling_scheduler.files.problem_file import parse_problem
from rolling_scheduler.model.errors import InputError
from tests.shops import CALENDARS, CLOCK

seeds = st.integers(0, 2**32)  # for the random streams of the code under test, never for a shop
families = st.sampled_from("abc")
durations = st.sampled_from([20, 45, 90, 90, 150, 240, 1.5, 0])


@st.composite
def optional(draw, share, values):
    """Draws from `values` with a probability of about `share`, and otherwise returns None."""
    return draw(values) if share and draw(st.integers(0, 99)) >= 100 * (1 - share) else None


@st.composite
def nonempty_lists(draw, most, values, share=0.8):
    """Draws from 1 to `most` values. Unlike `st.lists` it favours long lists, which still shrink to one value."""
    drawn = [draw(optional(share, values)) for _ in range(most)]
    return [value for value in drawn if value is not None] or [draw(values)]


def documents(**keys):
    """Draws a value for each key, and leaves out those that are None."""
    return st.tuples(*keys.values()).map(
        lambda values: {key: value for key, value in zip(keys, values, strict=True) if value is not None}
    )


def machine_documents(plain=False):
    """Draws a machine without its id."""
    if plain:
        return documents()
    stops = st.builds(lambda start, length: [[start, start + length]], st.integers(0, 599), st.integers(1, 300))
    hours = documents(calendar=optional(0.6, st.sampled_from(list(CALENDARS))), down=optional(0.3, stops))
    setups = documents(
        family=optional(0.67, st.sampled_from("ab")),
        setup=optional(0.67, st.sampled_from([10, 45])),
        setups=optional(
            0.9, documents(a=documents(b=st.sampled_from([0, 5, 120])), b=documents(c=st.sampled_from([1, 60])))
        ),
    )
    return st.builds(lambda hours, setups: hours | (setups or {}), hours, optional(0.6, setups))


def operation_documents(machines, pins=0.1, plain=False):
    """Draws an operation that one or two of the named machines can do."""
    options = nonempty_lists(2, st.tuples(st.sampled_from(machines), durations), share=0.9).map(dict)
    if plain:
        return documents(options=options)
    return documents(
        options=options,
        family=optional(0.75, families),
        lag=optional(0.33, st.just(30)),
        unbroken=optional(0.2, st.just(True)),
        pin=optional(pins, documents(start=optional(0.5, st.sampled_from(range(0, 1800, 30))))),
    ).map(_pin_to_first_machine)


def _pin_to_first_machine(op):
    return op | {"pin": {"machine": next(iter(op["options"]))} | op["pin"]} if "pin" in op else op


def job_documents(operations, steps=4):
    """Draws a job without its id."""
    return documents(
        operations=nonempty_lists(steps, operations, share=0.7),
        release=optional(0.33, st.integers(0, 899)),
        due=optional(0.83, st.integers(0, 899)),
        weight=optional(0.6, st.sampled_from([4, 2.5, 0])),
    )


def _assign_ids(prefix, entries):
    return [{"id": f"{prefix}{number}"} | entry for number, entry in enumerate(entries)]


@st.composite
def problem_documents(draw, jobs=6, steps=4, machines=3, pins=0.1, plain=False):
    """Draws a valid problem document. `jobs`, `steps` (per job) and `machines` are upper bounds.

    About the fraction `pins` of operations is pinned. A `plain` shop has no calendars, stops, setups, lags or pins.
    """
    shop = _assign_ids("M", draw(nonempty_lists(machines, machine_documents(plain), share=0.75)))
    operations = operation_documents([machine["id"] for machine in shop], pins, plain)
    document = {
        "machines": shop,
        "jobs": _assign_ids("J", draw(nonempty_lists(jobs, job_documents(operations, steps)))),
    }
    if used := {name: hours for name, hours in CALENDARS.items() if any(m.get("calendar") == name for m in shop)}:
        document |= CLOCK | {"calendars": used}
    for op in (op for job in document["jobs"] for op in job["operations"] if "start" in op.get("pin", {})):
        if _is_valid(document):
            return document
        del op["pin"]["start"]  # pinned starts often clash, and to reject the shop would waste it
    assume(_is_valid(document))
    return document


@st.composite
def with_links(draw, problems):
    """Draws a problem in which some steps follow any of the earlier ones, or wait for an earlier job."""
    document = draw(problems)
    for number, job in enumerate(document["jobs"]):
        earlier_ids = [other["id"] for other in document["jobs"][:number]]
        dependencies = (
            st.sampled_from([*earlier_ids, *({"job": name, "step": 1} for name in earlier_ids)])
            if earlier_ids
            else st.nothing()
        )
        for step, op in enumerate(job["operations"], 1):
            after = optional(0.3 * (step > 1), st.sets(st.integers(1, max(1, step - 1))).map(sorted))
            op |= draw(
                documents(
                    after=after,
                    waits_for=optional(0.12 * bool(earlier_ids), st.lists(dependencies, min_size=1, max_size=2)),
                )
            )
    document["jobs"] = draw(st.permutations(document["jobs"]))
    return _relax_infeasible_steps(document)


@st.composite
def with_flows(draw, problems):
    """Draws a problem with links, materials, batch machines and transfer lots. Its material may run short."""
    document, amounts = draw(with_links(problems)), st.sampled_from([1, 2, 0.1, 5])
    receipts = st.lists(st.tuples(st.integers(0, 900), amounts).map(list), max_size=3)
    document["materials"] = [
        {"id": name} | draw(documents(stock=optional(0.7, amounts), receipts=receipts)) for name in ("Bar", "Shaft")
    ]
    for machine in (machine for machine in document["machines"] if not machine.get("outside")):
        machine |= draw(documents(batch=optional(0.35, st.sampled_from([3, 4]))))
    material_amounts = st.dictionaries(st.sampled_from(["Bar", "Shaft"]), amounts, min_size=1)
    for job in document["jobs"]:
        job |= draw(documents(makes=optional(0.25, material_amounts)))
        for op in job["operations"]:
            shares, sizes = st.sampled_from([0.25, 0.5, 0.1]), st.sampled_from([2, 3, 0.5])
            op |= draw(
                documents(
                    uses=optional(0.15, material_amounts), transfer=optional(0.3, shares), size=optional(0.3, sizes)
                )
            )
    return _relax_infeasible_steps(document)


@st.composite
def with_routing(draw, problems):
    """Draws a problem with routing constraints and preferences."""
    document = draw(problems)
    buffers = st.sampled_from([0, 60, 300])
    document["preferences"] = draw(
        documents(
            due_buffer=optional(0.3, buffers),
            late_job_penalty=optional(0.3, st.just(120)),
            alternate_machine_penalty=optional(0.3, st.sampled_from([0, 20])),
        )
    )
    for job in document["jobs"]:
        job |= draw(documents(due_buffer=optional(0.15, buffers)))
        ancestors = {}
        for step, op in enumerate(job["operations"], 1):
            predecessors = op.get("after", [step - 1] if step > 1 else [])
            ancestors[step] = {*predecessors}.union(*(ancestors[before] for before in predecessors))
            if ancestors[step] and (anchor := draw(optional(0.35, st.sampled_from(sorted(ancestors[step]))))):
                op |= {"same_machine_as": anchor} | draw(documents(reserve_machine=optional(0.5, st.just(True))))
                op["options"] = job["operations"][anchor - 1]["options"] | op["options"]
            op |= draw(
                documents(
                    max_wait=optional(0.35, st.sampled_from([op.get("lag", 0) + slack for slack in (0, 20, 200)])),
                    setup=optional(0.4, st.just(15)),
                    setup_group=optional(0.4, st.sampled_from("xy")),
                    preferred_machines=optional(0.3, st.sampled_from([[name] for name in op["options"]])),
                )
            )
    return _relax_infeasible_steps(document)


def any_shops(**sizes):
    """Draws a problem with any of the rules: those of machines alone, with people, flows or routing constraints."""
    machines = problem_documents(**sizes)
    shops = (
        with_links(machines) | with_operators(machines) | with_flows(machines) | with_flows(with_operators(machines))
    )
    return shops | with_routing(shops)


skills = st.sampled_from(["cnc", "set", "weld"])
SHIFTS = {
    "early": {"hours": {"mon-sun": ["06:00-09:00", "09:30-14:00"]}},
    "late": {"hours": {"mon-sun": ["13:00-22:00"]}},
}


def crews():
    """Draws a crew of one or two entries."""
    entry = documents(
        skill=skills,
        count=optional(0.1, st.just(2)),
        share=optional(0.35, st.sampled_from([0.5, 0.25])),
        during=optional(0.5, st.sampled_from(["run", "setup"])),
    )
    return st.lists(entry, min_size=1, max_size=2, unique_by=lambda entry: entry["skill"])


@st.composite
def with_operators(draw, problems):
    """Draws a problem with operators, crews, tools, stations, suppliers and per-operator durations."""
    document = with_calendars(draw(problems))
    document["calendars"] = document["calendars"] | SHIFTS
    downtime = optional(
        0.2, st.builds(lambda at, length: [[at, at + length]], st.integers(0, 599), st.integers(1, 300))
    )
    shift = optional(0.6, st.sampled_from([*SHIFTS, "days"]))
    operators = documents(skills=st.lists(skills, min_size=1, unique=True), calendar=shift, down=downtime)
    document["operators"] = [
        {"id": "All", "skills": ["cnc", "set", "weld"]},
        *_assign_ids("P", draw(nonempty_lists(3, operators))),
    ]
    document["tools"] = _assign_ids(
        "T", draw(nonempty_lists(2, documents(count=optional(0.3, st.just(2)), down=downtime)))
    )
    names, tools = ([entry["id"] for entry in document[key]] for key in ("operators", "tools"))
    for machine in document["machines"]:
        machine |= draw(documents(crew=optional(0.7, crews()), stations=optional(0.2, st.just(2))))
        if not machine.keys() & {"stations", "setup", "setups"}:
            machine |= draw(documents(outside=optional(0.25, st.just(True))))
    tool_lists = st.lists(st.sampled_from(tools), min_size=1, unique=True)
    by_operator = st.dictionaries(st.sampled_from(names), durations, min_size=1, max_size=2)
    for op in (op for job in document["jobs"] for op in job["operations"]):
        op |= draw(documents(tools=optional(0.25, tool_lists), crew=optional(0.1, st.just([]) | crews())))
        op |= draw(documents(setup=optional(0.15, st.just(15))))
        op["options"] = {name: draw(optional(0.12, by_operator)) or work for name, work in op["options"].items()}
    return _relax_infeasible_steps(document)


def _relax_infeasible_steps(document):
    """Removes constraints from each infeasible step of `document`, to avoid rejecting the example."""
    for _ in range(30):
        try:
            parse_problem(document)
        except InputError as error:
            job, step = re.match(r'job "(\w+)" step (\d+)', error.faults[0]).groups()
            operations = next(candidate for candidate in document["jobs"] if candidate["id"] == job)["operations"]
            op = operations[int(step) - 1]
            if "must share a machine" in error.faults[0]:
                for other in operations:
                    other.pop("same_machine_as", None)
                    other.pop("reserve_machine", None)
            elif "max_wait" in error.faults[0]:
                del op["max_wait"]
            elif not (op.pop("pin", None) or op.pop("unbroken", None) or op.pop("tools", None)):
                op |= {"crew": [], "options": dict.fromkeys(op["options"], 20)}
        else:
            return document
    return reject()


def _is_valid(document):
    try:
        parse_problem(document)
    except InputError:
        return False
    return True


def with_calendars(document):
    """Gives the problem its dates and both calendars, which events may name even if no machine does yet."""
    return document | CLOCK | {"calendars": CALENDARS}


@st.composite
def with_actual_durations(draw, problems):
    """Draws a problem in which operations may take longer or shorter than planned."""
    document, factors = draw(problems), optional(0.6, st.sampled_from([2, 0.5, 1.37, 0.81, 1.05]))
    for op in (op for job in document["jobs"] for op in job["operations"]):
        op |= draw(documents(actual_factor=factors))
    return document


REPORTS = ["started"] * 4 + ["finished", "setup_started", "progress", "retracted"]
DISRUPTIONS = [
    *["machine_up", "machine_down", "machine_down", "machine_set", "machine_retired", "interrupted", "rework"],
    *["job_changed", "job_changed", "job_cancelled"],
]
EVENT_TYPES = [*REPORTS * 2, *DISRUPTIONS, "job_updated", "calendar_set"]


@st.composite
def event_documents(draw, problem, minute, types=EVENT_TYPES, earlier_ids=("e0",)):
    """Draws a well-formed event about the jobs and machines of `problem`. It may be invalid at `minute`."""
    kind, job = draw(st.sampled_from(types)), draw(st.sampled_from(problem["jobs"]))
    step = draw(st.integers(1, len(job["operations"])))
    machine = draw(st.sampled_from(list(job["operations"][step - 1]["options"])))
    match kind:
        case "machine_up" | "machine_retired":
            keys = {"machine": machine}
        case "machine_down":
            keys = {"machine": machine} | draw(st.sampled_from([{}, {"until": minute + 90}, {"take_off": True}]))
        case "machine_set":
            keys = {"machine": {"id": machine, "calendar": draw(st.sampled_from([None, "days"])), "setup": 10}}
        case "calendar_set":
            keys = {"name": "days", "calendar": {"hours": {"mon-sun": ["07:00-09:00"]}}}
        case "job_cancelled":
            keys = {"job": job["id"]}
        case "job_updated":
            keys = {"job": draw(st.sampled_from(problem["jobs"])) | {"id": job["id"]}}
        case "job_changed" if draw(st.booleans()):
            pin = documents(machine=st.just(machine), start=optional(0.5, st.integers(minute, minute + 299)))
            keys = {"job": job["id"], "pins": {str(step): draw(optional(0.67, pin))}}
        case "job_changed":
            keys = {"job": job["id"], "hold": bool(draw(optional(0.3, st.just(True)))), "due": minute + 50}
        case "retracted":
            keys = {"report": draw(st.sampled_from(earlier_ids))}
        case _:
            keys = {"job": job["id"], "step": step} | draw(documents(machine=optional(0.5, st.just(machine))))
            keys |= {"remaining": draw(st.integers(0, 99))} if kind == "progress" else {}
    return {"type": kind} | keys


@st.composite
def event_histories(draw, problem, most=30):
    """Draws pairs of a minute and the event that arrives then. An event may be dated earlier, or not at all."""
    history, minute = [], 0
    for _ in range(most):
        if (wait := draw(optional(0.85, st.sampled_from([0, 1, 20, 90])))) is not None:
            minute += wait
            ids = [f"e{number}" for number in range(len(history) + 1)]
            time_field = documents(at=optional(0.67, st.just(minute) | st.integers(minute - 199, minute)))
            event = draw(event_documents(problem, minute, earlier_ids=ids))
            history.append((minute, {"id": ids[-1]} | event | draw(time_field)))
    return history


@st.composite
def disruptions(draw, problem, minutes):
    """Draws scenario events for the simulated workshop, at a subset of `minutes`."""
    drawn = {minute: draw(optional(0.5, event_documents(problem, minute, DISRUPTIONS))) for minute in minutes}
    return [event | {"at": minute} for minute, event in drawn.items() if event]
