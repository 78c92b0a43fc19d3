"""Converts job states to the search's jobs: the unscheduled steps, bounded by finished and running ones."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.jobs import Job, Operation, TransferTail, format_step
from rolling_scheduler.model.links import get_dependency_operations
from rolling_scheduler.model.plan import BlockedOperation, ScheduledOperation
from rolling_scheduler.model.shop import Shop
from rolling_scheduler.model.staffing import StaffedRun
from rolling_scheduler.model.timing import find_progress_time
from rolling_scheduler.rolling.planning.work_in_progress import WorkInProgress
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.job_state import JobState

DurationAdjuster = Callable[
    [Job, Iterable[Operation]], tuple[Operation, ...]
]  # gives steps the durations to plan them with

_HOLD_REASON = "is on hold. Release the job to plan it."
_NO_PIECES_REASON = "has no pieces left. Remake them, correct the counts, or cancel the job."


class OpenJobBuilder:
    """Builds the jobs of one snapshot, and collects in `blocked` the steps that cannot be scheduled.

    The causes are holds, cancellations and stalled work.
    """

    def __init__(
        self,
        state: FloorState,
        shop: Shop,
        now: int,
        work_in_progress: WorkInProgress,
        adjust_durations: DurationAdjuster,
    ) -> None:
        self._state = state
        self._shop = shop
        self._now = now
        self._work_in_progress = work_in_progress
        self._adjust_durations = adjust_durations
        self.blocked: list[BlockedOperation] = []

    def build_job(self, job_state: JobState) -> Job:
        """Returns the order's job with only the steps that have yet to start."""
        job = job_state.job
        steps = self._adjust_durations(job_state.job, job_state.remaining_operations)
        if job_state.held:
            self.blocked += [
                BlockedOperation(job.id, op.step, "hold", _HOLD_REASON)
                for op in (steps[:1] if job_state.is_linear else steps)
            ]
        elif not job_state.lots.leaving:
            empty = [op for op in steps if not job_state.has_pieces_for(op)]
            self.blocked += [BlockedOperation(job.id, op.step, "pieces", _NO_PIECES_REASON) for op in empty[:1]]
        if job_state.is_linear:
            release = job_state.ready_time
            for op, _ in job_state.running_steps if steps else ():
                release = self._resolve_end(job_state, op, job.id, steps[0]) + op.lag
        else:
            release = min(job.release, self._now) if job_state.reports else job.release
            steps = tuple(self._apply_start_bounds(job_state, op, release) for op in steps)
        if self._work_in_progress.setup_machines:
            steps = tuple(
                self._apply_reported_setup(op, self._work_in_progress.setup_machines.get((job.id, op.step)))
                for op in steps
            )
        if job_state.cancelled:
            return replace(job, operations=steps, release=release, due=None, makes={})
        return replace(job, operations=steps, release=release, makes=job.makes and job_state.makes)

    def _apply_reported_setup(self, op: Operation, machine: str | None) -> Operation:
        """Restricts `op` to the `machine` that was set up for it and drops its setup, unless that is down."""
        if machine is None or machine not in op.allowed_options or self._state.logs[machine].find_ongoing_outage():
            return op
        times = {name: operator_durations for name, operator_durations in op.operator_times.items() if name == machine}
        return replace(op, setup=0, options={machine: op.options[machine]}, operator_times=times)

    def _resolve_end(self, job_state: JobState, op: Operation, dependent_job: str, dependent_op: Operation) -> int:
        """Returns the end of the started step `op`. If it is stalled, `dependent_op` is added to `blocked`."""
        key = job_state.job.id, op.step
        if (stall := self._work_in_progress.stalls.get(key)) and not self._state.job_states[dependent_job].held:
            name = f"step {op.number}" if key[0] == dependent_job else format_step(key[0], op.number)
            self.blocked.append(
                BlockedOperation(dependent_job, dependent_op.step, stall.cause, f"waits for {name} {stall.reason}")
            )
        return (
            self._work_in_progress.runs[key].end
            if key in self._work_in_progress.runs
            else job_state.steps[op.step - 1].end
        )

    def _apply_start_bounds(self, job_state: JobState, op: Operation, release: int) -> Operation:
        job = job_state.job
        follows = job_state.get_effective_predecessors(op)
        tail = None
        bounds = [job.release] if not follows and job.release > release else []
        for predecessor in (
            job.operations[step - 1] for step in follows if job_state.steps[step - 1].status != "waiting"
        ):
            end = self._resolve_end(job_state, predecessor, job.id, op)
            row = self._work_in_progress.runs.get((job.id, predecessor.step))
            if row and predecessor.transfer and (handoff := self._compute_handoff(job_state, predecessor, row)) < end:
                tail = TransferTail.combine(tail, TransferTail(end + predecessor.lag, predecessor.transfer))
                end = handoff
            bounds.append(end + predecessor.lag)
        bounds += self._iter_dependency_bounds(job.id, op)
        if not bounds and follows == op.follows:
            return op
        after = op.after if follows == op.follows else follows
        return replace(op, after=after, not_before=max(bounds, default=None), trail=tail)

    def _compute_handoff(self, job_state: JobState, op: Operation, row: ScheduledOperation) -> int:
        """When a running step has done its transfer share."""
        machine = self._shop.machines.get(row.machine)
        if machine is None or machine.takes_whole_lots:
            return row.end
        hours = self._shop.machine_hours[row.machine]
        now = max(self._now, row.start)
        duration = self._adjust_durations(job_state.job, [job_state.scale_to_quantity(op)])[0].get_duration(
            row.machine, job_state.steps[op.step - 1].operator
        )
        left = sum(hours.count_open_seconds(max(now, begin), end) for begin, end in row.working_intervals)
        if (missing := left - duration + math.ceil((op.transfer or 1) * duration)) <= 0:
            return min(now, max(row.start, hours.compute_latest_start(now, -missing)))
        return find_progress_time(hours, StaffedRun(now, row.end, row.crew), missing)

    def _iter_dependency_bounds(self, job: str, op: Operation) -> Iterator[int]:
        """Yields the start bounds of `op` from other jobs. An archived job counts as long finished."""
        for name, required_step in op.waits_for:
            if (other := self._state.job_states.get(name)) is None:
                continue
            required_ops = get_dependency_operations(other.job, required_step)
            if other.cancelled and (required_step is None or other.steps[required_step - 1].status == "waiting"):
                reason = (
                    f"waits for job {quote_value(name)}, which is cancelled. Remove the link, or cancel this job too."
                )
                self.blocked.append(BlockedOperation(job, op.step, "other_job", reason))
            for predecessor in required_ops + [running for running, _ in other.running_steps if required_step is None]:
                if other.steps[predecessor.step - 1].status != "waiting":
                    yield self._resolve_end(other, predecessor, job, op) + predecessor.lag * (
                        predecessor in required_ops
                    )
