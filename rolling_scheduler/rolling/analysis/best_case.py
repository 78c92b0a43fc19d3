"""The finish of a job in an otherwise empty shop, with no setups or pins."""

from collections.abc import Mapping
from dataclasses import replace

from rolling_scheduler.model.calendars import get_open_time
from rolling_scheduler.model.clock import NEVER, TIME_RANGE
from rolling_scheduler.model.crews import iter_modes
from rolling_scheduler.model.jobs import Job, Operation, StepKey
from rolling_scheduler.model.links import ReadyTimes, get_dependency_operations
from rolling_scheduler.model.plan import ScheduledOperation
from rolling_scheduler.model.shop import Shop
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.model.timing import ScheduleBuilder, compute_run_times
from rolling_scheduler.rolling.analysis.supplies import Supplies

MAX_DEPENDENCY_DEPTH = 8  # levels of awaited jobs that are followed


class BestCase:
    """Times jobs in an empty shop."""

    def __init__(
        self,
        shop: Shop,
        jobs: Mapping[str, Job],
        rows: Mapping[StepKey, ScheduledOperation],
        supplies: Supplies,
        now: int,
    ) -> None:
        self._shop = shop
        self._jobs = jobs
        self._rows = rows
        self._supplies = supplies
        self._now = now
        self._empty_builder = ScheduleBuilder(Snapshot(-TIME_RANGE, 1, shop, ()))
        self._has_resources = shop.has_resources
        self._dependency_ends: dict[str, dict[int, int]] = {}

    def compute_full_finish(self, job: Job, at: int) -> int:
        """Returns the finish of the whole `job` if it starts at `at`, ignoring materials and other jobs."""
        return max(self._compute_ends(job, at, None).values())

    def compute_remaining_finish(self, job: Job, at: int) -> int:
        """Returns the finish of its planned steps. Running ones keep their end, and it waits for jobs and receipts."""
        return max(self._compute_planned_ends(job, at, 0).values())

    def _compute_planned_ends(self, job: Job, at: int, depth: int) -> dict[int, int]:
        planned = tuple(op for op in job.operations if (job.id, op.step) in self._rows)
        return self._compute_ends(replace(job, operations=planned, release=at), at, depth)

    def _compute_ends(self, job: Job, at: int, depth: int | None) -> dict[int, int]:
        ready_times = ReadyTimes(job, at)
        ends = {}
        for op in job.operations:
            ready = ready_times.get_ready_time(op) or 0
            row = None if depth is None else self._rows[job.id, op.step]
            if row and row.status == "running":
                ends[op.step] = row.end
                handoff = ready if op.transfer else None
            else:
                if row and depth is not None:
                    material = ready if row.segments else self._supplies.find_earliest_availability(op)
                    ready = max(ready, material, self._compute_dependency_bound(op, depth))
                end, handoff = self._compute_earliest_end(ready_times.apply_transfer_tail(op), ready)
                ends[op.step] = end if end < NEVER else ready + min(op.options.values())
            ready_times.record_end(op, ends[op.step], handoff)
        return ends

    def _compute_dependency_bound(self, op: Operation, depth: int) -> int:
        bound = -NEVER
        for other, step in ((self._jobs[name], step) for name, step in op.waits_for if name in self._jobs):
            if other.id not in self._dependency_ends and depth < MAX_DEPENDENCY_DEPTH:
                self._dependency_ends[other.id] = {}  # jobs may wait for each other's steps in turn
                self._dependency_ends[other.id] = self._compute_planned_ends(
                    other, max(self._now, other.release), depth + 1
                )
            ends = self._dependency_ends.get(other.id, {})
            bound = max(
                [
                    bound,
                    *(
                        ends[predecessor.step] + predecessor.lag
                        for predecessor in get_dependency_operations(other, step)
                        if predecessor.step in ends
                    ),
                ]
            )
        return bound

    def _compute_earliest_end(self, op: Operation, ready: int) -> tuple[int, int | None]:
        """Returns the earliest end of `op` from `ready`, and the handoff time of its first transfer lot."""
        if self._has_resources or op.transfer or op.trail:
            op = replace(op, pin=None)
            timings = (
                self._empty_builder.compute_isolated_timing(op, mode, ready) for mode in iter_modes(self._shop, op)
            )
            return min(
                ((timing.end, timing.handoff) for timing in timings), key=lambda pair: pair[0], default=(NEVER, None)
            )
        always_open = get_open_time(None, self._shop.clock, ())
        times = (
            compute_run_times(self._shop.machine_hours.get(name, always_open), ready, work, op.unbroken)
            for name, work in op.options.items()
        )
        return min(end for _, end in times), None
