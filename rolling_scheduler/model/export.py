"""What a file from an ERP states, before anything is derived from it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal, NamedTuple

from rolling_scheduler.model.closures import apply_closures
from rolling_scheduler.model.jobs import Job, Operation
from rolling_scheduler.model.needs import build_catalog, derive_needs, supplies_component
from rolling_scheduler.model.parts import Part
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.model.shop import Material

ResourceKind = Literal["machine", "operator", "tool"]
ListKind = Literal["orders", "machines", "operators", "tools", "stock", "purchases"]
StepName = tuple[str | None, str | None]  # a step's label and name


class ListedInterval(NamedTuple):
    """One stop, closed day or interval of overtime of one resource."""

    kind: ResourceKind
    name: str
    what: Literal["stop", "closed day", "overtime"]
    begin: int
    end: int


class StepStatus(NamedTuple):
    """How far a file says that a step is."""

    is_finished: bool = False
    finished_at: int | None = None
    good: float | None = None  # the pieces that are completed
    is_paused: bool = False  # it is not on a machine
    fixed_part: Operation | None = None  # its durations are the setup and cleanup, which `good` does not shorten


@dataclass(frozen=True)
class OrderStatus:
    """How far a file says that an order is."""

    ending: Literal["finished", "cancelled"] | None = None
    finished_at: int | None = None
    is_held: bool | None = None  # None if the file has no column that could say so
    # By the step's number in the file's job. An entry that is not finished says that the step is open.
    steps: dict[int, StepStatus] = field(default_factory=dict)
    unreadable_finished_steps: frozenset[StepName] = frozenset()  # finished rows that are too incomplete for the job


@dataclass(frozen=True)
class Export:
    """The contents of one file, or of one poll of a database."""

    # The shop with the file laid over it, and the orders that are not over. Each has its whole routing, finished steps
    # included, and only the `uses` that its own steps name.
    problem: Problem
    statuses: dict[str, OrderStatus] = field(default_factory=dict)  # by job id, also of the orders that are over
    parts: tuple[Part, ...] = ()  # an empty `routings` or `boms`, or no `unit`, leaves what a running shop has stored
    closures: dict[str, tuple[date, ...]] = field(default_factory=dict)  # shop-wide closed days, by the sheet's name
    unstated_job_fields: Collection[str] = ()  # those of a `Job` for which the file has no column
    stated_step_fields: Collection[str] = ()  # those of an `Operation`, and "makes", for which it has one
    stated_material_fields: Mapping[str, Collection[str]] = field(default_factory=dict)  # "stock", "receipts" or both
    # For each resource that has a row: the fields for which it has a column, with "shifts" for its working week.
    stated_resource_fields: Mapping[tuple[ResourceKind, str], Collection[str]] = field(default_factory=dict)
    listed_hours: Collection[ListedInterval] = ()  # the dated hours in its rows
    remembered_hours: Collection[ListedInterval] = ()  # the coming ones that it or any earlier sheet still lists
    inactive: Collection[tuple[ResourceKind, str]] = ()  # resources that it marks as having left the shop
    lists: Collection[ListKind] = ()  # what it has a table of, so that a missing row can be named

    def list_parts(self) -> list[Part]:
        """Returns `parts`, with `is_component` set for each name in the `uses` of a step."""
        parts = {part.id.casefold(): part for part in self.parts}
        steps = [step for part in self.parts for routing in part.routings for step in routing.steps]
        names = [name for job in self.problem.jobs for op in job.operations for name in op.uses]
        names += [name for step in steps for name in (*step.operation.uses, *step.piece_uses)]
        for name in dict.fromkeys(names):
            parts[name.casefold()] = replace(parts.get(name.casefold(), Part(name)), is_component=True)
        return list(parts.values())


def build_problem(export: Export) -> Problem:
    """Returns the open work of `export` with its needs and closures derived, for planning without a daemon."""
    problem = export.problem
    parts = export.list_parts()
    materials = dict(problem.shop.materials)
    catalog = build_catalog(parts, materials)
    products = {job.part.casefold(): job.part for job in problem.jobs if job.part and supplies_component(job, catalog)}
    materials |= {name: Material(name) for key, name in products.items() if key not in catalog.materials}
    catalog = build_catalog(parts, materials)
    whole_jobs = [derive_needs(job, catalog) for job in problem.jobs] if parts else problem.jobs
    jobs = [_get_remainder(job, export.statuses[job.id]) if job.id in export.statuses else job for job in whole_jobs]
    begun_jobs = {whole.id: whole for whole, job in zip(whole_jobs, jobs, strict=True) if job is not whole}
    closed_days = {day for days in export.closures.values() for day in days}
    shop = apply_closures(replace(problem.shop, materials=materials), closed_days)
    return replace(problem, shop=shop, jobs=_remove_finished_jobs(jobs), whole_jobs=begun_jobs)


def _remove_finished_jobs(jobs: Sequence[Job]) -> tuple[Job, ...]:
    """Returns the jobs that have steps left, without their links to those that have none."""
    finished_ids = {job.id for job in jobs if not job.operations}

    def remove_links(op: Operation) -> Operation:
        return replace(op, waits_for=tuple(link for link in op.waits_for if link.job not in finished_ids))

    if not finished_ids:
        return tuple(jobs)
    return tuple(replace(job, operations=tuple(map(remove_links, job.operations))) for job in jobs if job.operations)


def _get_remainder(job: Job, status: OrderStatus) -> Job:
    """Returns `job` without its finished steps and completed pieces. A step that has begun has its material."""
    if not any(step.is_finished or step.good for step in status.steps.values()):
        return job
    operations = list(job.operations)
    for step, step_status in status.steps.items():
        op = operations[step - 1]
        if step_status.good and (quantity := op.quantity or job.quantity):
            operations[step - 1] = _scale_operation(
                op, max(0.0, 1 - step_status.good / quantity), step_status.fixed_part
            )
    finished_steps = {step for step, step_status in status.steps.items() if step_status.is_finished}
    return remove_steps(replace(job, operations=tuple(operations)), finished_steps)


def remove_steps(job: Job, steps: Collection[int]) -> Job:
    """Returns `job` without `steps`. What followed one of them follows its predecessors instead."""
    remaining = [op for op in job.operations if op.step not in steps]
    numbers = {op.step: number for number, op in enumerate(remaining, 1)}
    predecessors: dict[int, set[int]] = {}  # by the old step, as new numbers
    for op in job.operations:
        predecessors[op.step] = set().union(
            *({numbers[step]} if step in numbers else predecessors[step] for step in op.follows)
        )
    operations = []
    for op in remaining:
        after = tuple(sorted(predecessors[op.step]))
        renumbered = renumber_same_machine(replace(op, step=numbers[op.step], after=None), numbers)
        operations.append(renumbered if after == renumbered.follows else replace(renumbered, after=after))
    return replace(job, operations=tuple(operations))


def renumber_same_machine(op: Operation, numbers: Mapping[int, int]) -> Operation:
    """Returns `op` with its `same_machine_as` mapped by `numbers`, or dropped if that step is not among them."""
    if op.same_machine_as is None:
        return op
    earlier = numbers.get(op.same_machine_as)
    return replace(op, same_machine_as=earlier, reserve_machine=op.reserve_machine and earlier is not None)


def compute_remaining_time(duration: int, fixed_time: int, share: float) -> float:
    """Returns `duration` with the part that exceeds `fixed_time` multiplied by `share`."""
    return duration * share + min(fixed_time, duration) * (1 - share)


def _scale_operation(op: Operation, share: float, fixed_part: Operation | None) -> Operation:
    """Returns `op` for `share` of its pieces. The durations of `fixed_part` are not scaled."""

    def scale_time(machine: str, operator: str | None = None) -> int:
        fixed_time = fixed_part.get_duration(machine, operator) if fixed_part else 0
        return round(compute_remaining_time(op.get_duration(machine, operator), fixed_time, share))

    operator_times = {
        machine: {operator: scale_time(machine, operator) for operator in times}
        for machine, times in op.operator_times.items()
    }
    options = {machine: scale_time(machine) for machine in op.options}
    options |= {machine: min(times.values()) for machine, times in operator_times.items()}
    return replace(op, options=options, operator_times=operator_times, uses={})
