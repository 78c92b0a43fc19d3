"""Builds the snapshot that a search plans from."""

from collections.abc import Iterable
from dataclasses import replace

from rolling_scheduler.feasibility.infeasibility import exclude_blocked, exclude_infeasible
from rolling_scheduler.model.holds import apply_holds, uses_due_buffer
from rolling_scheduler.model.jobs import Job, Operation, StepKey
from rolling_scheduler.model.links import get_final_steps
from rolling_scheduler.model.plan import Plan, ScheduledOperation, Segment
from rolling_scheduler.model.shop import MachineState, Shop
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.rolling.learning.learned_times import LearnedTimes
from rolling_scheduler.rolling.planning.estimates import Estimates
from rolling_scheduler.rolling.planning.expected_shop import build_expected_shop
from rolling_scheduler.rolling.planning.late_pins import relax_imminent_pins
from rolling_scheduler.rolling.planning.open_jobs import DurationAdjuster, OpenJobBuilder
from rolling_scheduler.rolling.planning.routing_progress import apply_routing_progress
from rolling_scheduler.rolling.planning.work_in_progress import WorkInProgress, compute_work_in_progress
from rolling_scheduler.rolling.state.floor_state import FloorState

# The block causes that a longer duration can produce: fitting into no shift, or missing a pin.
_DURATION_BLOCK_CAUSES = "calendar", "operator", "tool", "pin"


def take_snapshot(
    state: FloorState, now: int, cycle: int, estimates: Estimates, times: LearnedTimes, previous_plan: Plan | None
) -> Snapshot:
    """Returns the snapshot at `now`, with every step that cannot be scheduled listed as blocked.

    Durations are those of `times`, except in jobs that are only feasible with their standard durations.
    """
    shop = _apply_learned_setups(build_expected_shop(state, now), state, times)
    work_in_progress = compute_work_in_progress(state, shop, now, estimates, times, previous_plan)
    snapshot = _build_snapshot(state, shop, now, cycle, work_in_progress, previous_plan, times.adjust_operations)
    causes = {entry.job: entry.cause for entry in snapshot.blocked if entry.cause in _DURATION_BLOCK_CAUSES}
    if not (causes and times.may_differ):
        return snapshot

    def adjust_unless_blocked(job: Job, steps: Iterable[Operation]) -> tuple[Operation, ...]:
        may_block_pin = "pin" in causes.values() and any(op.pinned_start is not None for op in job.operations)
        return tuple(steps) if may_block_pin or job.id in causes else times.adjust_operations(job, steps)

    return min(
        snapshot,
        _build_snapshot(state, shop, now, cycle, work_in_progress, previous_plan, adjust_unless_blocked),
        key=lambda candidate: len(candidate.blocked),
    )


def _apply_learned_setups(shop: Shop, state: FloorState, times: LearnedTimes) -> Shop:
    if not times.setups.ever_off:
        return shop
    families: dict[str, set[str]] = {name: set() for name in state.machines}
    for op in (op for job_state in state.open_jobs.values() for op in job_state.job.operations):
        for name in op.options if op.family else ():
            families[name].add(op.family or "")
    for name, machine in shop.machines.items():
        families[name].update(filter(None, (state.get_family(name, station) for station in machine.station_numbers)))
    return replace(
        shop,
        machines={
            name: times.adjust_machine(shop_machine, families[name]) for name, shop_machine in shop.machines.items()
        },
    )


def _build_snapshot(
    state: FloorState,
    shop: Shop,
    now: int,
    cycle: int,
    work_in_progress: WorkInProgress,
    previous_plan: Plan | None,
    adjust_durations: DurationAdjuster,
) -> Snapshot:
    builder = OpenJobBuilder(state, shop, now, work_in_progress, adjust_durations)
    jobs = []
    finished = list[StepKey]()
    segments: dict[StepKey, tuple[Segment, ...]] = {}
    for name, job_state in state.open_jobs.items():
        jobs.append(builder.build_job(job_state))
        if job_state.reports:
            segments |= {
                (name, op.step): step_segments
                for op in job_state.remaining_operations
                if (step_segments := job_state.steps[op.step - 1].segments)
            }
        if not job_state.is_linear:
            finished += [
                (name, step)
                for step in get_final_steps(job_state.job)
                if job_state.steps[step - 1].status == "finished"
            ]
    running = tuple(work_in_progress.runs.values())
    holding = tuple(row for row in work_in_progress.setups if row.crew or row.tools)
    free, stations = _compute_machine_states(state, shop, now, [*running, *work_in_progress.setups])
    snapshot = Snapshot(now, cycle, shop, tuple(jobs), free, running, (), segments, stations, holding, tuple(finished))
    snapshot = apply_routing_progress(snapshot, state, work_in_progress)
    if uses_due_buffer(snapshot):
        snapshot = replace(
            snapshot, begun=tuple(name for name, job_state in state.open_jobs.items() if job_state.reports)
        )
        snapshot = apply_holds(snapshot, previous_plan.holds if previous_plan else {})
    snapshot = relax_imminent_pins(exclude_blocked(snapshot, builder.blocked), previous_plan)
    return exclude_infeasible(snapshot)


def _compute_machine_states(
    state: FloorState, shop: Shop, now: int, active_rows: Iterable[ScheduledOperation]
) -> tuple[dict[str, int], dict[str, tuple[MachineState, ...]]]:
    """Returns when each busy machine is free, and the station states of machines with several stations."""
    ends: dict[tuple[str, int | None], int] = {}
    for row in active_rows:
        ends[row.machine, row.station] = max(row.end, ends.get((row.machine, row.station), now))
    stations = {
        name: tuple(
            MachineState(ends.get((name, station_number), now), state.get_family(name, station_number))
            for station_number in machine.station_numbers
        )
        for name, machine in shop.machines.items()
        if machine.stations > 1
    }
    free = {name: end for (name, station), end in ends.items() if station is None and not state.machines[name].outside}
    return free | {
        name: min(station_state.free for station_state in station_states) for name, station_states in stations.items()
    }, stations
