"""Scales a job to another quantity, and derives a new job or a routing for a part from earlier orders for it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from rolling_scheduler.model.jobs import Job, Operation
from rolling_scheduler.model.parts import Part, Routing, RoutingStep
from rolling_scheduler.model.shop import Machine

T = TypeVar("T")


def has_piece_times(job: Job) -> bool:
    """Whether the job says which of its times depend on its quantity."""
    return any(op.by_piece for op in job.operations)


def resize_job(job: Job, quantity: float, machines: Mapping[str, Machine], others: Sequence[Job] = ()) -> Job:
    """Returns `job` for another `quantity`. Its materials, its size in a batch and its times per piece follow.

    A time per piece may include a setup. One of the `others`, for the same part, then shows how much of it is fixed.
    In a job with no such times, all change in proportion, except those at a supplier or in a batch.
    """
    if not job.quantity or quantity == job.quantity:
        return replace(job, quantity=quantity)
    ratio = quantity / job.quantity
    route = _get_route(job)
    comparable = (
        other_job
        for other_job in others
        if other_job.quantity not in (None, 0, job.quantity) and _get_route(other_job) == route
    )
    reference = next(comparable, None)
    is_per_piece = has_piece_times(job)

    def scale_duration(op: Operation, machine: str, duration: int) -> int:
        if op.by_piece:
            fixed = min(duration, _estimate_fixed_time(job, reference, op, machine)) if reference else 0
            return round(fixed + (duration - fixed) * ratio)
        return duration if is_per_piece or machines[machine].takes_whole_lots else round(duration * ratio)

    operations = tuple(
        replace(
            op,
            options={name: scale_duration(op, name, duration) for name, duration in op.options.items()},
            operator_times={
                name: {operator: scale_duration(op, name, duration) for operator, duration in times.items()}
                for name, times in op.operator_times.items()
            },
            uses={name: amount * ratio for name, amount in op.uses.items()},
            size=op.size if op.size == 1 else op.size * ratio,
            quantity=op.quantity and op.quantity * ratio,
        )
        for op in job.operations
    )
    makes = {name: amount * ratio for name, amount in job.makes.items()}
    return replace(job, operations=operations, quantity=quantity, makes=makes)


def resize_by_routing(job: Job, quantity: float, part: Part | None, machines: Mapping[str, Machine]) -> Job:
    """Returns `job` for `quantity`, with the exact times of whichever routing of `part` gave it those that it has."""
    scaled = resize_job(job, quantity, machines)
    durations = [op.options for op in job.operations]
    for routing in part.routings if part and job.quantity else ():
        if [op.options for op in routing.build_operations(job.quantity or 0)] == durations:
            pairs = zip(scaled.operations, routing.build_operations(quantity), strict=True)
            operations = tuple(
                replace(
                    op, options=new.options, operator_times=new.operator_times, size=new.size, transfer=new.transfer
                )
                for op, new in pairs
            )
            return replace(scaled, operations=operations)
    return scaled


def repeat_order(earlier: Sequence[Job], quantity: float | None, machines: Mapping[str, Machine]) -> Job:
    """Returns the first of the `earlier` jobs for `quantity`, without its dates, pins and links to other jobs."""
    job = resize_job(earlier[0], quantity, machines, earlier[1:]) if quantity else earlier[0]
    operations = tuple(replace(op, pin=None, waits_for=()) for op in job.operations)
    return Job(job.id, operations, part=job.part, quantity=job.quantity, makes=job.makes)


def infer_routing(earlier: Sequence[Job], machines: Mapping[str, Machine]) -> Routing:
    """Returns the routing that gives the same times as `repeat_order`."""
    job = repeat_order(earlier, None, machines)
    if not (quantity := job.quantity):
        return Routing(tuple(map(RoutingStep, job.operations)))
    steps = []
    for op, fixed in zip(job.operations, resize_job(job, 0, machines, earlier[1:]).operations, strict=True):
        piece_times = {name: (op.options[name] - duration) / quantity for name, duration in fixed.options.items()}
        operator_piece_times = {
            name: {
                operator: (op.operator_times[name][operator] - fixed_duration) / quantity
                for operator, fixed_duration in times.items()
            }
            for name, times in fixed.operator_times.items()
        }
        steps.append(
            RoutingStep(
                replace(fixed, uses={}, size=1.0, by_piece=False, quantity=None),
                piece_times={name: seconds for name, seconds in piece_times.items() if seconds},
                operator_piece_times=operator_piece_times,
                piece_uses={name: amount / quantity for name, amount in op.uses.items()},
                piece_size=None if op.size == 1 else op.size / quantity,
            )
        )
    return Routing(tuple(steps))


def replace_machine(op: Operation, old_name: str, new_name: str | None) -> Operation:
    """Returns `op` with the machine `new_name` in place of `old_name`. None drops it, unless it is the only one."""
    if old_name not in op.options or (new_name is None and len(op.options) == 1):
        return op
    preferred = (new_name if name == old_name else name for name in op.preferred_machines)
    pin = op.pin
    if pin and pin.machine == old_name:
        pin = replace(pin, machine=new_name) if new_name else None
    return replace(
        op,
        options=rename_key(op.options, old_name, new_name),
        operator_times=rename_key(op.operator_times, old_name, None if new_name in op.options else new_name),
        preferred_machines=tuple(dict.fromkeys(filter(None, preferred))),
        pin=pin,
    )


def rename_key(values: Mapping[str, T], old_key: str, new_key: str | None) -> dict[str, T]:
    """Returns `values` with `old_key` renamed. It is dropped if `new_key` is None or has a value already."""
    is_dropped = new_key is None or new_key in values
    return {
        new_key if key == old_key and new_key else key: value
        for key, value in values.items()
        if not (is_dropped and key == old_key)
    }


def _get_route(job: Job) -> list[object]:
    return [(op.label, op.name, op.options.keys()) for op in job.operations]


def _estimate_fixed_time(job: Job, other: Job, op: Operation, machine: str) -> float:
    """Returns the intercept of the line through the two jobs' quantities and durations."""
    assert job.quantity
    assert other.quantity
    per_piece = (op.options[machine] - other.operations[op.step - 1].options[machine]) / (job.quantity - other.quantity)
    return max(0.0, op.options[machine] - per_piece * job.quantity) if per_piece > 0 else 0.0
