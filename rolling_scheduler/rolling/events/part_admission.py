"""Whether a part is valid in the shop, and whether a machine, a calendar, a material or a part can be removed."""

from collections.abc import Iterable, Iterator, Mapping

from rolling_scheduler.model.errors import ConflictError, NotFoundError, quote_value
from rolling_scheduler.model.events import Removed
from rolling_scheduler.model.jobs import Job, format_step
from rolling_scheduler.model.parts import Part
from rolling_scheduler.model.references import (
    find_job_errors,
    find_material_errors,
    find_resource_errors,
    format_unknown_name,
)
from rolling_scheduler.model.units import get_conversion_factor
from rolling_scheduler.rolling.state.floor_state import FloorState


def find_part_routing_errors(state: FloorState, part: Part) -> Iterator[str]:
    """Yields a message for each name in the routings of `part` that the shop does not have."""
    for routing in part.routings:
        job = Job(part.id, routing.build_operations(1))
        errors = (
            *find_job_errors(job, state.machines),
            *find_resource_errors(job, state.operators.described, state.tools.described),
        )
        yield from (error.replace("job ", "part ", 1) for error in errors)


def find_unknown_material_errors(state: FloorState, job: Job) -> Iterator[str]:
    """Yields a message for each name that `job` uses or makes and that is neither a material nor a component."""
    components = state.part_index.catalog.components if state.parts else ()
    names = (name for op in job.operations for name in op.uses)
    untracked = [name for name in names if name not in state.materials and name.casefold() in components]
    return find_material_errors(job, {*state.materials, *untracked} if untracked else state.materials)


def find_removed_machine_errors(state: FloorState, job: Job) -> Iterator[str]:
    """Yields a message for each step of `job` that can only run on machines that have been removed."""
    for op in job.operations if state.removed_machines else ():
        if op.options.keys() <= state.removed_machines.keys():
            machines = [name for name in state.machines if name not in state.removed_machines]
            yield (
                f"{format_step(job.id, op.number)} names "
                f"{format_unknown_name('machine', next(iter(op.options)), machines)}"
            )


def find_unit_errors(parts: Mapping[str, Part], changed_parts: Iterable[Part]) -> Iterator[str]:
    """Yields a message for each line of a bill whose unit does not convert to that of its component's stock.

    `parts` are the stored ones by casefolded id, over which `changed_parts` are laid.
    """
    changed = {part.id.casefold(): part for part in changed_parts}
    all_parts = {**parts, **changed} if changed else {}
    for part in all_parts.values():
        for line in (line for bom in part.boms for line in bom.lines if line.unit):
            component = all_parts.get(line.component.casefold())
            if component and get_conversion_factor(line.unit, component.unit) is None:
                yield (
                    f"part {quote_value(part.id)} takes {quote_value(line.component)} in "
                    f"{quote_value(line.unit)}, but its stock is "
                    f"counted in {quote_value(component.unit)}. Give both in units that convert, such as g and kg."
                )


def validate_removal(state: FloorState, event: Removed) -> None:
    """Raises InputError if the subject of `event` is unknown or still in use."""
    name = event.name
    match event.type:
        case "part_removed":
            state.get_part(name)
        case "material_removed":
            state.get_ledger(name)
        case "calendar_removed":
            if name not in state.calendars:
                raise NotFoundError(f"This names {format_unknown_name('calendar', name, state.calendars)}")
            for resource in (*state.machines.values(), *state.operators.described.values()):
                if resource.calendar == name:
                    hint = "Give it another calendar first."
                    raise ConflictError(f"calendar {quote_value(name)} is that of {quote_value(resource.id)}. {hint}")
        case "machine_removed":
            state.get_machine(name)
            state.get_machine(event.successor or name)
            if state.get_running_steps(name):
                raise ConflictError(f"machine {quote_value(name)} has a running step. Finish or interrupt that first.")
            for job_state in state.open_jobs.values():
                for op in job_state.remaining_operations:
                    if op.options.keys() - state.removed_machines.keys() == {name}:
                        step = format_step(job_state.job.id, op.number)
                        hint = "Give that step another machine first, or rename the machine instead."
                        raise ConflictError(f"{step} can only run on machine {quote_value(name)}. {hint}")
