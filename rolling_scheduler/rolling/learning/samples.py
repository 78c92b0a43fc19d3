"""A reported duration with its standard, and the subject that it belongs to."""

from typing import NamedTuple

from rolling_scheduler.model.jobs import Job, Operation


class Subject(NamedTuple):
    """Work that is expected to be off by the same factor each time.

    It is a step of a part, the steps with one name on one machine where jobs name no part, or a machine's change to
    one family.
    """

    part: str | None = None
    step: int | None = None  # only where it has no label, which outlasts a change to the routing
    label: str | None = None
    name: str | None = None
    machine: str | None = None
    family: str | None = None

    @classmethod
    def from_operation(cls, job: Job, op: Operation, machine: str) -> "Subject":
        """Returns the subject of a step that is done on this machine."""
        if job.part is None:
            return cls(name=op.name, machine=machine)
        return cls(job.part, None if op.label else op.step, op.label, op.name)


class Sample(NamedTuple):
    """One run or one setup. Durations are seconds of working time."""

    job: str
    step: int
    machine: str
    standard: int
    real: int
    routing_time: float = 0.0  # see `compute_routing_time`
    doubtful: bool = False  # its end was probably reported late


def compute_routing_time(job: Job, op: Operation) -> float:
    """Returns the routing's time for `op`, per piece if it is `by_piece`. A change in it is a new standard."""
    min_duration = min(op.options.values())
    return min_duration / job.quantity if op.by_piece and job.quantity else min_duration
