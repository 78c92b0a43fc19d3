"""The state of a job in a running shop."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

from rolling_scheduler.model.jobs import Job, Operation, Pin
from rolling_scheduler.model.plan import ScheduledOperation
from rolling_scheduler.rolling.state.machine_log import EventStamp
from rolling_scheduler.rolling.state.progress import Progress, TimedReport
from rolling_scheduler.rolling.state.quantities import PIECE_DIGITS, Lots, StepLedger, compute_ledgers, compute_lots

JobStatus = Literal["waiting", "running", "held", "finished", "cancelled"]


class AddedOption(NamedTuple):
    """A machine outside a step's routing that became an option because the floor reported the step on it."""

    step: int
    machine: str


@dataclass(frozen=True)
class JobState:
    """A job with the floor's reports on it, and the progress of each step that follows from them."""

    job: Job
    as_sent: Job  # its last description, without the planner's changes since
    received: int
    changed: int  # when its due date, weight, hold or pins last were
    steps: tuple[Progress, ...]
    reports: tuple[TimedReport, ...] = ()  # in order of time
    held: bool = False
    cancelled: bool = False
    added_options: tuple[AddedOption, ...] = ()
    first_due: float | None = None  # stored when the due date first changes

    @property
    def original_due(self) -> float | None:
        """The first due date that it had."""
        return next((due for due in (self.first_due, self.as_sent.due, self.job.due) if due is not None), None)

    @cached_property
    def finished_count(self) -> int:
        """The number of finished steps."""
        return [step.status for step in self.steps].count("finished")

    @cached_property
    def running_steps(self) -> tuple[tuple[Operation, Progress], ...]:
        """The steps that are running, each with its progress."""
        operations = self.job.operations
        return tuple([(operations[index], step) for index, step in enumerate(self.steps) if step.status == "running"])

    @property
    def first_running(self) -> Progress | None:
        """The progress of its first running step."""
        return self.running_steps[0][1] if self.running_steps else None

    @cached_property
    def is_linear(self) -> bool:
        """Whether its steps come one after another and wait for no other job, so that the finished ones are first."""
        for op, step in zip(self.job.operations, self.steps, strict=True):
            if op.after is not None or op.waits_for or op.transfer or step.outlasts:
                return False
        return True

    @cached_property
    def lots(self) -> Lots:
        """The shares of its quantity that reach each step and that leave it."""
        return compute_lots(self.job, self.steps)

    @cached_property
    def ledgers(self) -> tuple[StepLedger, ...]:
        """The quantity ledger of each step. It is empty if the job has no quantity."""
        return compute_ledgers(self.job, self.steps)

    @property
    def good_quantity(self) -> float | None:
        """The good pieces that it has delivered or is expected to deliver."""
        return self.job.quantity and round(self.job.quantity * self.lots.leaving, PIECE_DIGITS)

    @property
    def short_quantity(self) -> float:
        """The pieces by which `good_quantity` is below its quantity."""
        return max(0.0, round((self.job.quantity or 0) * (1 - self.lots.leaving), PIECE_DIGITS))

    def get_good_count(self, step: int) -> float | None:
        """Returns the good pieces that the floor has counted at `step`, or None if it has counted none."""
        progress = self.steps[step - 1]
        if progress.status == "finished":
            return progress.good
        if progress.good_so_far is not None:
            return progress.good_so_far
        # A state from an earlier release has a count from midway only in its reports.
        for _, report in reversed(self.reports):
            if report.step == step and report.type in ("progress", "finished") and report.good is not None:
                return report.good if report.type == "progress" else None
            if report.type in ("rework", "reopened"):
                break
        return None

    def has_pieces_for(self, op: Operation) -> bool:
        """Returns False if every piece was lost before `op`."""
        return self.lots.reaching[op.step - 1] > 0

    def get_missing_pieces(self, step: int) -> float:
        """Returns the pieces that `step` finished without counting as good or as scrap."""
        return self.ledgers[step - 1].missing if self.job.quantity else 0.0

    @property
    def makes(self) -> dict[str, float]:
        """What its finish adds to the stock, less its scrap."""
        return {name: amount * self.lots.leaving for name, amount in self.job.makes.items() if self.lots.leaving}

    @property
    def status(self) -> JobStatus:
        if self.cancelled:
            return "cancelled"
        if self.finished_count == len(self.steps):
            return "finished"
        return "held" if self.held else "running" if self.first_running else "waiting"

    @property
    def finish(self) -> int | None:
        """When the floor finished it, or None if it has not."""
        return max(step.end for step in self.steps) if self.status == "finished" else None

    @property
    def is_open(self) -> bool:
        """Whether work remains. A cancelled job stays open until its running step is taken off the machine."""
        return self.first_running is not None or not (self.cancelled or self.finished_count == len(self.steps))

    @property
    def last_activity(self) -> int:
        return max(
            self.changed, *(step.end for step in self.steps), self.reports[-1][0].at if self.reports else self.changed
        )

    def get_reports_since(self, at: int) -> tuple[TimedReport, ...]:
        """Returns the reports that are dated then or later."""
        return self.reports[bisect_left(self.reports, at, key=lambda pair: pair[0].at) :]

    def has_no_activity_after(self, stamp: EventStamp) -> bool:
        """Returns whether no report or step end is later than `stamp`, so that a report then can be appended."""
        latest = max([step.end for step in self.steps])  # another job may have taken the machine from a step
        return latest <= stamp.at and not (self.reports and stamp < self.reports[-1][0])

    def is_row_pending(self, row: ScheduledOperation) -> bool:
        """Returns whether `row`, from an earlier plan, has yet to start and is still valid."""
        if self.held or self.cancelled or row.step > len(self.steps):
            return False
        return self.steps[row.step - 1].status == "waiting" and row.machine in self.job.operations[row.step - 1].options

    def get_effective_predecessors(self, op: Operation) -> tuple[int, ...]:
        """Returns the predecessors of `op`, plus earlier steps that are unfinished although a later one started."""
        predecessors = set(op.follows)
        started_steps = {step for step in op.follows if self.steps[step - 1].status != "waiting"}
        while started_steps:
            started_steps.remove(latest := max(started_steps))
            for step in self.job.operations[latest - 1].follows:
                predecessors |= {step} if self.steps[step - 1].status != "finished" else set()
                started_steps |= {step} if self.steps[step - 1].status != "waiting" else set()
        return tuple(sorted(predecessors))

    def compute_ready_time(self, op: Operation) -> int:
        """Returns when the steps before it have ended or handed parts on, or else when its job is released."""
        times = []
        for before, step in ((self.job.operations[number - 1], self.steps[number - 1]) for number in op.follows):
            if step.status == "finished":
                times.append(step.start + round((before.transfer or 1) * (step.end - step.start)) + before.lag)
            elif step.status == "running" and before.transfer:
                times.append(step.start + before.lag)
        return max(times, default=self.job.release)

    @property
    def ready_time(self) -> int:
        """When the first unfinished step of a plain route could start. For any other job it is its release."""
        if not (self.finished_count and self.is_linear):
            return self.job.release
        return self.steps[self.finished_count - 1].end + self.job.operations[self.finished_count - 1].lag

    @property
    def waiting_count(self) -> int:
        """The number of steps that have yet to start."""
        return 0 if self.cancelled else len(self.steps) - self.finished_count - len(self.running_steps)

    @property
    def remaining_job(self) -> Job:
        """The job with only the steps that have yet to start."""
        return replace(self.job, operations=self.remaining_operations, release=self.ready_time)

    @cached_property
    def remaining_operations(self) -> tuple[Operation, ...]:
        """The steps that have yet to start, with the work that is left of them."""
        pairs = () if self.cancelled else zip(self.job.operations, self.steps, strict=True)
        return tuple(self.build_remaining_operation(op) for op, step in pairs if step.status == "waiting")

    def scale_to_quantity(self, op: Operation) -> Operation:
        """Returns `op` with its durations scaled to the pieces that reach it."""
        return _scale_durations(op, self.lots.reaching[op.step - 1]) if op.by_piece else op

    def build_remaining_operation(self, op: Operation) -> Operation:
        """Returns the waiting step `op` with its remaining work. Once started, it consumes no more material."""
        step = self.steps[op.step - 1]
        op = _scale_durations(self.scale_to_quantity(op), step.share_left)
        if step.first_start is None:
            return op
        is_pin_consumed = (
            op.pin and step.segments and (op.pin.start or 0) <= step.segments[-1].end
        )  # its first segment consumed the pinned start
        return replace(op, uses={}, pin=Pin(op.pin.machine) if op.pin and is_pin_consumed else op.pin)


def _scale_durations(op: Operation, share: float) -> Operation:
    if share == 1:
        return op
    times = {
        name: {operator: round(work * share) for operator, work in operator_durations.items()}
        for name, operator_durations in op.operator_times.items()
    }
    return replace(op, options={name: round(work * share) for name, work in op.options.items()}, operator_times=times)
