"""The progress of each step of a job, and traversals of the job's precedence graph."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from rolling_scheduler.model.events import WorkReport
from rolling_scheduler.model.jobs import Job, Operation
from rolling_scheduler.model.plan import Segment
from rolling_scheduler.rolling.state.machine_log import CrewChange, EventStamp

TimedReport = tuple[EventStamp, WorkReport]


class RepeatedPass(NamedTuple):
    """A further pass of a finished step, for some of its pieces."""

    pieces: float
    good: float  # the step's counts when the pass began
    scrap: float
    is_rework: bool  # False if the pass is for pieces that the step had not processed


class Progress(NamedTuple):
    """The progress of one step."""

    status: Literal["waiting", "running", "finished"] = "waiting"
    machine: str | None = None  # unknown for a step that was never reported
    start: int = 0
    end: int = 0  # while waiting: when it last left a machine or was sent back
    share_left: float = 1.0  # when it last left a machine
    left: int = 0  # while running: open time that it still needed at `since`
    since: EventStamp = EventStamp(0, 0)
    told: bool = False  # the remaining work was reported
    assumed: bool = False  # its finish follows from other reports, or from the plan
    segments: tuple[Segment, ...] = ()
    station: int = 1
    operator: str | None = None  # whose time it has, where its options name operators
    crews: tuple[CrewChange, ...] = ()  # the reported crews since the last report of remaining work
    batch: int | None = None  # on a batch machine: when its batch was started
    outlasts: bool = False  # it was reported at work after a step that follows it had begun
    good: float | None = None  # the final count, if its finish had one
    scrap: float = 0.0
    good_so_far: float | None = None  # the latest count before its finish
    surplus: float = 0.0  # pieces that earlier passes added to those received, or lost if negative
    repeat: RepeatedPass | None = None
    begun_by: int | None = None  # set if it has begun at an unknown time, so that no segment records the start

    @property
    def has_counts(self) -> bool:
        return bool(self.scrap or self.good_so_far or self.surplus) or self.good is not None

    @property
    def is_paused(self) -> bool:
        """Whether it has begun and waits to be continued."""
        return self.status == "waiting" and (self.machine is not None or (bool(self.good_so_far) and not self.repeat))

    @property
    def first_start(self) -> int | None:
        """When it first began, or None if it never has."""
        if self.begun_by is not None:
            return self.begun_by
        return self.segments[0].start if self.segments else None if self.status == "waiting" else self.start


WAITING = Progress()


def find_descendant_steps(job: Job, step: int) -> set[int]:
    """Returns the transitive successors of `step` in `job`."""
    reached = {step}
    for op in job.operations[step:]:
        if not reached.isdisjoint(op.follows):
            reached.add(op.step)
    return reached - {step}


def iter_unfinished_ancestors(job: Job, steps: Sequence[Progress], step: int) -> Iterator[Operation]:
    """Yields the unfinished predecessors of `step`, and recursively theirs, latest first."""
    pending = set(job.operations[step - 1].follows)
    while pending:
        pending.remove(number := max(pending))
        if steps[number - 1].status != "finished":
            yield job.operations[number - 1]
            pending.update(job.operations[number - 1].follows)
