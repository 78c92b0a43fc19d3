"""Derives what a job uses and makes from the bills of materials. Names are compared by `str.casefold`."""

from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from rolling_scheduler.model.jobs import Job, Operation
from rolling_scheduler.model.parts import Bom, BomLine, Part
from rolling_scheduler.model.units import get_conversion_factor


class Catalog(NamedTuple):
    """The master data from which needs are derived. All keys are casefolded."""

    parts: Mapping[str, Part]
    materials: Mapping[str, str]  # the id of each material whose stock is tracked; any other never runs short
    components: Container[str]  # the names that `get_component_names` yields for any part


class ComponentRequirement(NamedTuple):
    """An amount of a component that one step takes."""

    step: int
    component: str
    amount: float


def get_component_names(part: Part) -> Iterator[str]:
    """Yields the names that are components because of `part`."""
    if part.is_component:
        yield part.id
    for bom in part.boms:
        yield from (line.component for line in bom.lines)


def build_catalog(parts: Iterable[Part], material_ids: Iterable[str]) -> Catalog:
    """Returns the catalog of these `parts` and tracked materials."""
    parts_by_key = {part.id.casefold(): part for part in parts}
    components = {name.casefold() for part in parts_by_key.values() for name in get_component_names(part)}
    return Catalog(parts_by_key, {name.casefold(): name for name in material_ids}, components)


def supplies_component(job: Job, catalog: Catalog) -> bool:
    """Returns whether `job` is for a quantity of a component, so that its finish adds to that component's stock."""
    return bool(job.part and job.quantity and job.part.casefold() in catalog.components)


def list_needs(job: Job, catalog: Catalog, whole_job: Job | None = None) -> list[ComponentRequirement]:
    """Returns what the steps of `job` take, whether or not its stock is tracked.

    A component in the `uses` of any step replaces the bill's lines for that component. If `job` has only some
    steps of `whole_job`, the lines of the other steps are left out.
    """
    needs = [ComponentRequirement(op.step, name, amount) for op in job.operations for name, amount in op.uses.items()]
    part = catalog.parts.get(job.part.casefold()) if job.part else None
    if part is None or (bom := part.find_bom(job.revision)) is None:
        return needs
    overridden = {need.component.casefold() for need in needs}
    routing_labels = _get_routing_labels(job, part, whole_job)
    for line in bom.lines:
        lots = _find_lots(job, routing_labels, line)
        quantities = [op.quantity or (job.quantity or 1) / len(lots) for op in lots]
        total = sum(quantities)
        for component, amount in _expand_line(line, total, catalog, (part.id.casefold(),)) if lots else ():
            if component.casefold() not in overridden:
                shares = zip(lots, quantities, strict=True)
                needs += [
                    ComponentRequirement(op.step, component, round(amount * quantity / total, 9))
                    for op, quantity in shares
                ]
    return needs


def derive_needs(job: Job, catalog: Catalog, whole_job: Job | None = None) -> Job:
    """Returns `job` with the tracked materials that it uses and makes. `whole_job` is as for `list_needs`."""
    uses_by_step: dict[int, dict[str, float]] = {}
    for step, component, amount in list_needs(job, catalog, whole_job):
        if material := _find_material(component, job, step, catalog):
            uses = uses_by_step.setdefault(step, {})
            uses[material] = round(uses[material] + amount, 9) if material in uses else amount
    if any(op.uses != uses_by_step.get(op.step, {}) for op in job.operations):
        operations = tuple(replace(op, uses=uses_by_step.get(op.step, {})) for op in job.operations)
        job = replace(job, operations=operations)
    product = catalog.materials.get((job.part or "").casefold())
    if product and job.quantity and product not in job.makes and supplies_component(job, catalog):
        job = replace(job, makes=job.makes | {product: job.quantity})
    return job


def _find_material(component: str, job: Job, step: int, catalog: Catalog) -> str | None:
    """Two materials may differ only by case, so a step's own spelling is kept unless it names a part."""
    key = component.casefold()
    material = catalog.materials.get(key)
    is_exact = material and key not in catalog.components and component in job.operations[step - 1].uses
    return component if is_exact else material


def _get_label(op: Operation) -> str:
    return op.number.lstrip("0")


def _get_routing_labels(job: Job, part: Part, whole_job: Job | None) -> list[str]:
    """Returns the labels of the whole routing, of which `job` may lack steps that were done without it."""
    labels = [_get_label(op) for op in job.operations]
    if whole_job is not None and len(whole_job.operations) > len(labels):
        return [_get_label(op) for op in whole_job.operations]
    routings = [[_get_label(step.operation) for step in routing.steps] for routing in part.routings]
    if labels in routings or not job.operations[0].label:
        return labels
    return next((routing for routing in routings if routing[-len(labels) :] == labels), labels)


def _find_lots(job: Job, routing_labels: list[str], line: BomLine) -> list[Operation]:
    """Returns the step of `job` that takes `line`, or its lots if they run side by side. A past step takes nothing."""
    offset = len(routing_labels) - len(job.operations)
    labels = [_get_label(op) if op.label else routing_labels[offset + op.step - 1] for op in job.operations]
    label = (line.step or routing_labels[0]).lstrip("0")
    if label not in labels:
        if label in routing_labels:
            return []
        index = 0
        if all(step_label.isdecimal() for step_label in (label, *labels)):
            if int(label) < int(labels[0]):
                return []
            index = next((index for index, step_label in enumerate(labels) if int(step_label) > int(label)), 0)
        label = labels[index]  # a step that the routing lacks is taken to be the next one that it has
    first, *others = (op for op, step_label in zip(job.operations, labels, strict=True) if step_label == label)
    return [first, *(op for op in others if op.name == first.name and first.step not in op.follows)]


def _expand_line(
    line: BomLine, quantity: float, catalog: Catalog, ancestors: tuple[str, ...]
) -> Iterator[tuple[str, float]]:
    """Yields the components and amounts that `line` comes to. `ancestors` are the keys of the enclosing parts."""
    key = line.component.casefold()
    part = catalog.parts.get(key)
    amount = line.get_amount(quantity) * (get_conversion_factor(line.unit, part.unit if part else None) or 1)
    if key not in ancestors and (bom := _find_phantom_bom(line, part, catalog)):
        for inner_line in bom.lines:
            yield from _expand_line(inner_line, amount, catalog, (*ancestors, key))
    elif rounded := round(amount, 9):
        yield line.component, rounded


def _find_phantom_bom(line: BomLine, part: Part | None, catalog: Catalog) -> Bom | None:
    """A component that has a bill, but no stock and no routing, is a phantom without being marked as one."""
    if part is None:
        return None
    is_implied = not part.routings and part.id.casefold() not in catalog.materials
    return part.find_bom() if line.phantom or part.phantom or is_implied else None
