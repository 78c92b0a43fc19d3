"""The routing constraints of one job: `same_machine_as`, `reserve_machine`, `max_wait` and `preferred_machines`."""

from collections.abc import Container, Iterator
from dataclasses import replace

from rolling_scheduler.model.clock import to_minutes
from rolling_scheduler.model.errors import format_suggestion, quote_value
from rolling_scheduler.model.jobs import Job, Operation, format_step


def find_ancestors(job: Job, op: Operation) -> set[int]:
    """Returns the steps of `job` that `op` follows, directly or indirectly."""
    ancestors = set(op.follows)
    for earlier in reversed(job.operations):
        if earlier.step in ancestors:
            ancestors.update(earlier.follows)
    return ancestors


def find_routing_errors(job: Job) -> Iterator[str]:
    """Yields a message for each routing constraint of `job` that is invalid in any shop."""
    for op in job.operations:
        for error in _find_operation_errors(job, op):
            yield f"{format_step(job.id, op.number)} {error}"


def _find_operation_errors(job: Job, op: Operation) -> Iterator[str]:
    for machine in op.preferred_machines:
        if machine not in op.options:
            yield (
                f"prefers {quote_value(machine)}, which is not among its options. "
                f"{format_suggestion(machine, op.options)}"
            )
    if op.max_wait is not None and op.max_wait < op.lag:
        yield (
            f'has a "max_wait" of {to_minutes(op.max_wait)} minutes, '
            f'which is less than its "lag" of {to_minutes(op.lag)}. '
            'Raise "max_wait" or lower "lag".'
        )
    if op.same_machine_as is None:
        if op.reserve_machine:
            yield 'has "reserve_machine" without "same_machine_as". Name the earlier step whose machine it keeps.'
    elif op.same_machine_as not in find_ancestors(job, op):
        yield (
            f'has "same_machine_as" step {job.get_step_label(op.same_machine_as)}, which it does not follow. '
            "Name a step that comes before it in the routing."
        )


def find_anchors(job: Job) -> dict[int, int]:
    """Maps each step that `same_machine_as` ties to other steps of `job` to the first step of that group."""
    anchors: dict[int, int] = {}
    tied = [op for op in job.operations if op.same_machine_as is not None]
    steps = {op.step for op in job.operations} if tied else ()
    for op in tied:
        if op.same_machine_as is not None and op.same_machine_as in steps:
            anchors[op.step] = anchors.setdefault(op.same_machine_as, op.same_machine_as)
    return anchors


def restrict_machines(op: Operation, machines: Container[str]) -> Operation:
    """Returns `op` with only those of its options that are in `machines`."""
    options = {name: duration for name, duration in op.options.items() if name in machines}
    operator_times = {name: durations for name, durations in op.operator_times.items() if name in machines}
    return replace(op, options=options, operator_times=operator_times)


def bind_to_station(op: Operation, machine: str, station: int | None) -> Operation:
    """Returns `op` restricted to the `machine` and `station` of its `same_machine_as` step, which is fixed."""
    return replace(restrict_machines(op, (machine,)), station=station, same_machine_as=None)
