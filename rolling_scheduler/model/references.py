"""Validation of references by name. The same rules apply to a file and to a running shop."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import chain

from rolling_scheduler.model.errors import INVISIBLE_DIFFERENCE_HINT, format_suggestion, normalize_name, quote_value
from rolling_scheduler.model.jobs import Job, StepKey, format_step
from rolling_scheduler.model.links import iter_links
from rolling_scheduler.model.routing import find_routing_errors
from rolling_scheduler.model.shop import Machine, Operator


def format_unknown_name(kind: str, name: str, known_names: Collection[str]) -> str:
    """Formats the end of a message about a `name` that is not in `known_names`, with a suggestion."""
    return f"{kind} {quote_value(name)}, which the shop does not have. {format_suggestion(name, known_names)}"


def find_job_errors(job: Job, machines: Collection[str]) -> Iterator[str]:
    """Yields a message for each machine of `job` that is not in `machines`, invalid pin and routing error."""
    for op in job.operations:
        for machine in op.options:
            if machine not in machines:
                yield f"{format_step(job.id, op.number)} names {format_unknown_name('machine', machine, machines)}"
        if op.pin is not None and op.pin.machine not in op.options:
            yield (
                f"{format_step(job.id, op.number)} is pinned to {quote_value(op.pin.machine)}, "
                f"which is not among its options. {format_suggestion(op.pin.machine, op.options)}"
            )
    yield from find_routing_errors(job)


def list_families(machine: Machine) -> list[str]:
    """Returns each family that a machine's description names, once."""
    named = dict.fromkeys(chain([machine.family], machine.setups, *machine.setups.values()))
    return [family for family in named if family is not None]


def find_family_errors(machines: Iterable[Machine], jobs: Iterable[Job]) -> Iterator[str]:
    """Yields a message for each family that looks like another.

    Families are never declared, so a stray space would silently make a new one and change the setups.
    """
    locations: dict[str, str] = {}
    for machine in machines:
        for family in list_families(machine):
            if family not in locations:
                locations[family] = f"machine {quote_value(machine.id)}"
    for job in jobs:
        for op in job.operations:
            if op.family is not None and op.family not in locations:
                locations[op.family] = format_step(job.id, op.number)
    spellings: dict[str, str] = {}
    for family, location in locations.items():
        if (first := spellings.setdefault(normalize_name(family), family)) != family:
            other = f"{locations[first]} has {quote_value(first)}"
            yield f"{location} has the family {quote_value(family)} and {other}. {INVISIBLE_DIFFERENCE_HINT}"


def find_machine_errors(machine: Machine, calendars: Collection[str]) -> Iterator[str]:
    """Yields a message if the calendar of `machine` is not in `calendars`."""
    if machine.calendar is not None and machine.calendar not in calendars:
        yield f"machine {quote_value(machine.id)} names {format_unknown_name('calendar', machine.calendar, calendars)}"


def find_operator_errors(operator: Operator, calendars: Collection[str]) -> Iterator[str]:
    """Yields a message if the calendar of `operator` is not in `calendars`."""
    if operator.calendar is not None and operator.calendar not in calendars:
        yield (
            f"operator {quote_value(operator.id)} names {format_unknown_name('calendar', operator.calendar, calendars)}"
        )


def find_resource_errors(job: Job, operators: Collection[str], tools: Collection[str]) -> Iterator[str]:
    """Yields a message for each operator and tool that a job names and the shop does not have."""
    for op in job.operations:
        named = dict.fromkeys(name for times in op.operator_times.values() for name in times)
        for kind, names, known_names in (("operator", named, operators), ("tool", op.tools, tools)):
            for name in (name for name in names if name not in known_names):
                yield f"{format_step(job.id, op.number)} names {format_unknown_name(kind, name, known_names)}"


def find_skill_errors(
    skills: Collection[str], machines: Iterable[Machine] = (), jobs: Iterable[Job] = ()
) -> Iterator[str]:
    """Yields a message for each crew that asks for a skill which is not in `skills`, most often a misspelling."""
    crews = [(f"machine {quote_value(machine.id)}", machine.crew) for machine in machines]
    crews += [(format_step(job.id, op.number), op.crew) for job in jobs for op in job.operations if op.crew]
    for location, crew in crews:
        for skill in (entry.skill for entry in crew if entry.skill not in skills):
            hint = format_suggestion(skill, skills) if skills else 'List the "operators", each with their "skills".'
            yield f"{location} needs the skill {quote_value(skill)}, which no operator has. {hint}"


def find_material_errors(job: Job, materials: Collection[str]) -> Iterator[str]:
    """Yields a message for each material that a job uses or makes and the shop does not have."""
    for name in (name for name in job.makes if name not in materials):
        yield f"job {quote_value(job.id)} makes {format_unknown_name('material', name, materials)}"
    for op in job.operations:
        for name in (name for name in op.uses if name not in materials):
            yield f"{format_step(job.id, op.number)} uses {format_unknown_name('material', name, materials)}"


def find_link_errors(jobs: Sequence[Job], find_job: Callable[[str], Job | None]) -> Iterator[str]:
    """Yields a message for each dangling dependency of `jobs`, or else for one dependency cycle.

    `find_job` looks up any job that may be depended on, including `jobs`.
    """
    linked = {job.id: job for job in jobs if any(op.waits_for for op in job.operations)}
    errors = [message for job in linked.values() for message in _find_dangling_links(job, find_job, jobs)]
    reached = [] if errors else list(linked.values())
    for job in reached:
        for name in {name for op in job.operations for name, _ in op.waits_for} - linked.keys():
            if other := find_job(name):
                reached.append(linked.setdefault(name, other))
    sorter: TopologicalSorter[StepKey] = TopologicalSorter()
    for link in iter_links(reached):
        sorter.add(link.after, link.before)
    try:
        sorter.prepare()
    except CycleError as error:
        cycle = [format_step(name, linked[name].get_step_label(step)) for name, step in reversed(error.args[1])]
        errors.append(f"{cycle[0]} waits for {', which waits for '.join(cycle[1:])}. Remove one link of this circle.")
    yield from errors


def _find_dangling_links(job: Job, find_job: Callable[[str], Job | None], jobs: Sequence[Job]) -> Iterator[str]:
    for op in job.operations:
        for name, step in op.waits_for:
            if (other := find_job(name)) is None:
                yield (
                    f"{format_step(job.id, op.number)} waits for "
                    f"{format_unknown_name('job', name, [candidate.id for candidate in jobs])}"
                )
            elif step is not None and step > len(other.operations):
                steps = f"Its steps count from 1 to {len(other.operations)}."
                yield (
                    f"{format_step(job.id, op.number)} waits for {format_step(name, step)}, "
                    f"which does not exist. {steps}"
                )
