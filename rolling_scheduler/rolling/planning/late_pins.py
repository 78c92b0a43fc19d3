"""Keeps an imminent pin feasible despite an unreported setup or a slightly late start."""

from dataclasses import replace

from rolling_scheduler.feasibility.infeasibility import find_infeasible_steps
from rolling_scheduler.model.clock import MINUTE, NEVER
from rolling_scheduler.model.crews import Mode, iter_modes
from rolling_scheduler.model.jobs import Job, Operation, Pin
from rolling_scheduler.model.links import ReadyTimes
from rolling_scheduler.model.plan import Plan, ScheduledOperation
from rolling_scheduler.model.shop import MachineState
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.model.timing import ScheduleBuilder

PIN_GRACE_SECONDS = 15 * MINUTE  # a pinned operation that is ready may be this late in starting


def relax_imminent_pins(snapshot: Snapshot, previous_plan: Plan | None) -> Snapshot:
    """Returns `snapshot` with each pin that is next on an idle machine set up, and delayed if just missed."""
    pinned = [
        (job, op, op.pinned_start) for job in snapshot.jobs for op in job.operations if op.pinned_start is not None
    ]
    if not pinned:
        return snapshot
    now = snapshot.now
    empty_builder = ScheduleBuilder(snapshot)
    relaxed_jobs = dict[str, Job]()
    states = dict(empty_builder.machines)
    planned = {row.key: row for row in previous_plan.operations} if previous_plan else {}
    for job, op, start in pinned:
        row = planned.get((job.id, op.step))
        idle = [mode for mode in iter_modes(snapshot.shop, op) if states[mode[:2]].free <= now]
        if not idle or start < now - PIN_GRACE_SECONDS:
            continue
        mode = next((mode for mode in idle if row and mode[1:3] == (row.station, row.named_operator)), idle[0])
        if start >= now and not (row and _is_setup_due(empty_builder, op, mode, states[mode[:2]], row)):
            continue
        states[mode[:2]], relaxed_op = states[mode[:2]].advance(op.family, max(now, start)), replace(op, setup=0)
        if start < now and ReadyTimes(job, now).get_ready_time(op) == now:
            earliest_start = empty_builder.compute_timing(
                replace(relaxed_op, pin=Pin(mode.machine)), mode, now, MachineState(now)
            ).start
            relaxed_op = replace(relaxed_op, pin=Pin(mode.machine, earliest_start if earliest_start < NEVER else start))
        if relaxed_op != op:
            job = relaxed_jobs.get(job.id, job)
            relaxed_jobs[job.id] = replace(
                job, operations=tuple(relaxed_op if other_op is op else other_op for other_op in job.operations)
            )
    strict = snapshot.replace_machine_states(states)
    if not relaxed_jobs:
        return strict
    lenient = replace(strict, jobs=tuple(relaxed_jobs.get(job.id, job) for job in snapshot.jobs))
    # Relaxing a late pin must not make another pin infeasible.
    blocks_no_new_job = {entry.job for entry in find_infeasible_steps(lenient)} <= {
        entry.job for entry in find_infeasible_steps(strict)
    }
    return lenient if blocks_no_new_job else strict


def _is_setup_due(
    empty_builder: ScheduleBuilder, op: Operation, mode: Mode, state: MachineState, row: ScheduledOperation
) -> bool:
    """Whether the setup should have begun. One that is merely short of people or tools has not."""
    demand = empty_builder.demands.get_demand(op, mode)
    if (demand.setup or demand.tools) and row.setup_start is not None and row.setup_start >= state.free:
        return False
    return empty_builder.compute_timing(op, mode, state.free, state).set_up > (op.pinned_start or 0)
