"""The first time to which a step can be pinned."""

from dataclasses import replace

from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.crews import iter_modes
from rolling_scheduler.model.jobs import Pin, StepKey
from rolling_scheduler.model.links import build_ready_times
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.model.timing import ScheduleBuilder


def find_earliest_pin_start(snapshot: Snapshot, key: StepKey, machine: str, requested_start: int) -> int | None:
    """Returns the earliest start of step `key` on `machine`, at or after `requested_start`.

    It accounts for running work, predecessors, the setup, the calendar and the crew, but not for other planned work.
    None means that it can never start.
    """
    empty_builder = ScheduleBuilder(snapshot)
    ready_times = build_ready_times(snapshot.jobs, snapshot.now)
    needed = _find_dependency_closure(snapshot, key[0])
    remaining = [(job.id, op) for job in snapshot.jobs if job.id in needed for op in job.operations]
    while ready := [(job, op, at) for job, op in remaining if (at := ready_times[job].get_ready_time(op)) is not None]:
        for job, op, at in ready:
            remaining.remove((job, op))
            if (job, op.step) == key:
                op = replace(op, pin=Pin(machine))
                at = max(at, requested_start)
            modes = iter_modes(snapshot.shop, op)
            timings = [
                empty_builder.compute_timing(
                    ready_times[job].apply_transfer_tail(op), mode, at, empty_builder.machines[mode[:2]]
                )
                for mode in modes
            ]
            if (timing := min(timings, key=lambda timing: timing.end, default=None)) is None or timing.end >= NEVER:
                return None
            if (job, op.step) == key:
                return timing.start
            ready_times[job].record_end(op, timing.end, timing.handoff)
    return None


def _find_dependency_closure(snapshot: Snapshot, job: str) -> set[str]:
    dependencies = {
        snapshot_job.id: {name for op in snapshot_job.operations for name, _ in op.waits_for}
        for snapshot_job in snapshot.jobs
    }
    job_ids = {job}
    stack = [job]
    while stack:
        new = dependencies.get(stack.pop(), set()) - job_ids
        stack += new
        job_ids |= new
    return job_ids
