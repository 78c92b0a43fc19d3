"""A plan: where and when each operation runs."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from rolling_scheduler.model.calendars import Interval, merge_intervals
from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.jobs import StepKey
from rolling_scheduler.model.links import FinishTimes

Status = Literal["planned", "settled", "frozen", "running", "finished"]
BlockCause = Literal[
    "hold", "machine", "calendar", "pin", "earlier_step", "operator", "tool", "material", "other_job", "pieces",
    "routing",
]  # fmt: skip
Objective = Literal["tardiness", "makespan"]


class Segment(NamedTuple):
    """One interval that an operation spends on a machine."""

    machine: str
    start: int
    end: int


class CrewAssignment(NamedTuple):
    """An interval in which one operator works on a setup or a run."""

    operator: str
    skill: str | None  # None for an operator whom the operation's options name
    start: int
    end: int
    share: float = 1.0  # of their attention


class ScheduledOperation(NamedTuple):
    """One row of a plan: where and when an operation runs."""

    job: str
    step: int
    machine: str
    start: int
    end: int
    setup: int = 0  # open time needed just before the start
    setup_start: int | None = None  # when its crew starts the setup; without a crew, the latest possible start
    status: Status = "planned"
    segments: tuple[Segment, ...] = ()  # earlier segments, of interrupted or reworked operations
    station: int | None = None  # from 1, on a machine that has several
    crew: tuple[CrewAssignment, ...] = ()  # in order of start; the work pauses between them
    tools: tuple[str, ...] = ()
    waits: tuple[Interval, ...] = ()  # of running work, past and to come, for people who are busy with other work
    standard: int | None = None  # the work by the job's own times, where it is planned with an `estimate` instead
    estimate: int | None = None

    @property
    def key(self) -> StepKey:
        return self.job, self.step

    @property
    def factor(self) -> float:
        """The ratio of `estimate` to `standard`, or 1 if either is missing."""
        return self.estimate / self.standard if self.estimate and self.standard else 1.0

    @property
    def named_operator(self) -> str | None:
        """The operator whose own duration it has, where its options name operators."""
        return (
            next((assignment.operator for assignment in self.crew if assignment.skill is None), None)
            if self.crew
            else None
        )

    @property
    def working_intervals(self) -> list[Interval]:
        """The intervals of the run in which it does not wait for its crew. The machine may be closed in them."""
        intervals = (
            merge_intervals(
                (assignment.start, assignment.end) for assignment in self.crew if assignment.start >= self.start
            )
            if self.crew
            else None
        )
        return intervals or [(self.start, self.end)]


class BlockedOperation(NamedTuple):
    """An operation that cannot be scheduled in the current state."""

    job: str
    step: int
    cause: BlockCause
    reason: str


class Metrics(NamedTuple):
    """The objective values of a plan."""

    tardiness: float  # weighted minutes
    utilization: float
    makespan: float | None = None  # the latest end, in minutes; a plan from elsewhere need not give it


class SearchReport(NamedTuple):
    """The statistics of one search."""

    seconds: float
    iterations: int
    evaluations: int
    seed: int


@dataclass(frozen=True)
class Plan:
    """Where and when every open operation runs, as planned at the time `now`."""

    now: int
    operations: tuple[ScheduledOperation, ...]  # each station's are in the order in which it does them
    figures: Metrics
    blocked: tuple[BlockedOperation, ...] = ()
    front: tuple[Metrics, ...] = ()
    search: SearchReport | None = None
    finished: tuple[StepKey, ...] = ()  # last steps of its jobs that were over already, while other steps were not
    scrap: dict[StepKey, float] = field(default_factory=dict, hash=False)  # the pieces that executed steps scrapped
    unconfirmed: tuple[StepKey, ...] = ()  # steps that it takes to have started or finished, with no report of that
    holds: dict[str, int] = field(default_factory=dict, hash=False)  # by job: not begun before, for its `due_buffer`

    @cached_property
    def finishes(self) -> FinishTimes:
        """When the plan finishes each job."""
        return compute_finish_times(self.operations, self.blocked, self.finished)

    def build_queues(self) -> dict[str, list[ScheduledOperation]]:
        """Returns each machine's rows, in the order in which it does them."""
        queues: dict[str, list[ScheduledOperation]] = {}
        for row in self.operations:
            queues.setdefault(row.machine, []).append(row)
        return {
            name: sorted(rows, key=lambda row: (row.status != "running", row.start)) for name, rows in queues.items()
        }


def compute_finish_times(
    rows: Iterable[ScheduledOperation], blocked: Iterable[BlockedOperation] = (), finished: Iterable[StepKey] = ()
) -> FinishTimes:
    """Returns the finish times of the jobs in `rows`."""
    return FinishTimes(
        dict.fromkeys(finished, -NEVER) | {(row.job, row.step): row.end for row in rows},
        {entry.job for entry in blocked},
    )
