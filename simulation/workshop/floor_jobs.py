"""Tracks a job's actual progress, which may differ from what was reported to the scheduler."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.jobs import Job, Operation, StepKey
from rolling_scheduler.model.plan import ScheduledOperation, Segment
from simulation.workshop.transfer_lots import TransferLots


class StepProcessor(Protocol):
    """The interface of the station that has claimed a step."""

    step: "FloorStep | None"  # the step or batch in progress

    def notify(self) -> None:
        """Wakes the station's activity after a state change."""

    def abort_work(self) -> None:
        """Aborts the station's activity."""


@dataclass(eq=False, slots=True)
class FloorStep:
    """Holds the actual progress of one step of a job."""

    floor_job: "FloorJob"
    op: Operation
    ready: int = NEVER  # arrival of its first parts; NEVER while a predecessor is open
    fully_ready: int = 0  # arrival of its last parts, if they come in transfer lots
    remaining_share: float = 1.0
    station: StepProcessor | None = None  # set while a station has claimed it
    started: bool = False  # running or paused on `station`
    must_restart: bool = False  # rework was requested while it was on a machine
    has_material: bool = False
    lost_piece_count: float = 0.0  # scrapped in this step and its ancestors
    scrap: float = 0.0  # pieces scrapped in this step
    lots: TransferLots | None = None  # set if it sends transfer lots
    row: ScheduledOperation | None = None  # set when it finishes
    machine_name: str | None = None  # of its latest run, with the index of the station
    station_index: int = 0
    aborted_segments: tuple[Segment, ...] = ()  # runs that were interrupted or reworked

    @property
    def predecessors(self) -> list["FloorStep"]:
        return [self.floor_job.steps[number - 1] for number in self.op.follows]

    @property
    def successors(self) -> list["FloorStep"]:
        number = self.op.step
        steps = self.floor_job.steps
        if self.floor_job.is_linear:
            return steps[number : number + 1]
        return [step for step in steps[number:] if number in step.op.follows]

    @property
    def members(self) -> Sequence["FloorStep"]:
        """The steps that a station processes for this one. Only a batch has several."""
        return (self,)

    @property
    def key(self) -> StepKey:
        return self.floor_job.job.id, self.op.step

    @property
    def is_pending(self) -> bool:
        """Whether it has not started, and its job is neither held nor cancelled."""
        return (
            self.row is None and not self.started and not self.floor_job.held and self.floor_job.cancelled_at == NEVER
        )

    @property
    def is_waiting(self) -> bool:
        """Whether a machine could start it, now or at `earliest_start`."""
        floor_job = self.floor_job
        unclaimed = self.station is None and self.row is None
        return unclaimed and self.ready < NEVER and not floor_job.held and floor_job.cancelled_at == NEVER

    @property
    def earliest_start(self) -> int:
        return max(self.ready, self.op.pinned_start or 0)

    @property
    def yield_share(self) -> float:
        """The factor on its durations that results from scrap in earlier steps."""
        quantity = self.floor_job.job.quantity
        return 1 - self.lost_piece_count / quantity if self.lost_piece_count and quantity and self.op.by_piece else 1.0

    def get_planned_duration(self, machine: str, operator: str | None = None) -> int:
        """Returns the planned seconds of its remaining work on `machine`, with `operator` if there is one."""
        work = self.op.options[machine] if operator is None else self.op.get_duration(machine, operator)
        if self.remaining_share == 1 and not self.lost_piece_count:
            return work
        return round(work * self.remaining_share * self.yield_share)

    def list_with_descendants(self) -> list["FloorStep"]:
        """Returns this step and its direct and indirect successors within the job."""
        reached = {self: None}
        for step in self.floor_job.steps[self.op.step :]:
            if any(predecessor in reached for predecessor in step.predecessors):
                reached[step] = None
        return list(reached)

    def reopen(self) -> None:
        """Resets its progress, so that all of it is processed again."""
        if self.row is not None:
            self.aborted_segments += tuple(Segment(self.row.machine, *span) for span in self.row.working_intervals)
            self.floor_job.open_step_count += 1
        self.row = None
        self.remaining_share = 1.0
        self.ready = NEVER
        self.must_restart = self.started
        self.lots = None
        self.floor_job.finished = NEVER


@dataclass(eq=False, slots=True)
class FloorJob:
    """Holds the actual progress of one job in the workshop."""

    job: Job
    number: int  # index in the arrival sequence
    arrived: int
    released: int
    held: bool = False
    cancelled_at: int = NEVER  # NEVER unless it was cancelled
    finished: int = NEVER
    entered: int = NEVER  # since when it is work in progress: its arrival, or with a `due_buffer` its first start
    steps: list[FloorStep] = field(init=False)
    open_step_count: int = field(init=False)
    is_linear: bool = field(init=False)  # each step depends only on the end of the previous one

    def __post_init__(self) -> None:
        operations = self.job.operations
        self.steps = [FloorStep(self, op) for op in operations]
        self.open_step_count = len(operations)
        self.is_linear = not [op for op in operations if op.after is not None or op.waits_for or op.transfer]

    @property
    def cancelled(self) -> bool:
        return self.cancelled_at < NEVER

    @property
    def is_closed(self) -> bool:
        return self.cancelled_at < NEVER or self.finished < NEVER

    @property
    def good_share(self) -> float:
        """The share of its quantity that has not been scrapped."""
        return 1 - max(step.lost_piece_count for step in self.steps) / (self.job.quantity or 1)

    def update(self, job: Job) -> None:
        """Replaces the job's definition with `job`, which must have the same steps."""
        self.job = job
        for step, op in zip(self.steps, job.operations, strict=True):
            step.op = op
