"""What a problem file holds."""

from dataclasses import dataclass, field

from rolling_scheduler.model.clock import HOUR
from rolling_scheduler.model.jobs import Job, Operation, StepKey
from rolling_scheduler.model.plan import Objective
from rolling_scheduler.model.shop import Shop

DEFAULT_CYCLE = 8 * HOUR


@dataclass(frozen=True)
class Problem:
    """A shop with its jobs and the length of its cycle."""

    shop: Shop
    jobs: tuple[Job, ...]
    cycle: int = DEFAULT_CYCLE
    name: str | None = None
    # Real durations by machine, where they differ. Kept apart from the jobs so that the scheduler cannot see them.
    # One that stands for several operators' times is not rounded, since theirs are scaled from it.
    actual: dict[StepKey, dict[str, float]] = field(default_factory=dict)
    objective: Objective = "tardiness"
    # By id, each job that a sheet says has begun, with its finished steps too. New orders are copied from these.
    whole_jobs: dict[str, Job] = field(default_factory=dict)

    def get_actual_duration(self, job: str, op: Operation, machine: str, operator: str | None = None) -> int:
        """Returns the actual duration of `op` on `machine`. Operator times are scaled by the same factor."""
        planned = op.get_duration(machine, operator)
        min_duration = op.options[machine]
        actual = self.actual.get((job, op.step), op.options)[machine]
        return (
            round(actual)
            if planned == min_duration
            else round(planned * actual / min_duration)
            if min_duration
            else planned
        )
