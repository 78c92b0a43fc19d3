"""Applies work that has begun to the routing constraints of the steps that are still open.

Floor reports override these constraints, so one that can no longer be satisfied is dropped, and blocks nothing.
"""

from collections.abc import Mapping
from dataclasses import replace

from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.crews import get_setup_group, iter_modes
from rolling_scheduler.model.jobs import Job, Operation
from rolling_scheduler.model.routing import bind_to_station
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.model.timing import ScheduleBuilder
from rolling_scheduler.rolling.planning.work_in_progress import WorkInProgress
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.job_state import JobState

StationKey = tuple[str, int]  # a machine, and a station counted from 1
LastUses = Mapping[StationKey, tuple[str, Operation]]  # the job and step that each station has begun last


def apply_routing_progress(snapshot: Snapshot, state: FloorState, work_in_progress: WorkInProgress) -> Snapshot:
    """Returns `snapshot` with the stations, reservations, deadlines and setup groups that follow from `state`."""
    constrained = {
        name
        for name, job_state in state.open_jobs.items()
        if any(op.has_routing_constraint for op in job_state.job.operations)
    }
    if not constrained:
        return snapshot
    last_uses = _find_last_uses(state, work_in_progress)
    states = snapshot.build_machine_states()
    for name, station in states:
        if use := last_uses.get((name, station or 1)):
            setup_group = get_setup_group(snapshot.shop.machines[name], use[1])
            states[name, station] = states[name, station]._replace(setup_group=setup_group)
    snapshot = snapshot.replace_machine_states(states)
    binder = _JobBinder(snapshot, work_in_progress, last_uses)
    jobs = (binder.bind_job(job, state.open_jobs[job.id]) if job.id in constrained else job for job in snapshot.jobs)
    return replace(snapshot, jobs=tuple(jobs))


def _find_last_uses(state: FloorState, work_in_progress: WorkInProgress) -> LastUses:
    """Returns the last use of each station.

    A station that has been set up for a step since its last use counts as used by that step's job, with no setup group.
    """
    uses = [
        ((progress.start, progress.status == "running", progress.end), (progress.machine, progress.station), name, op)
        for name, job_state in state.job_states.items()
        if job_state.reports
        for op, progress in zip(job_state.job.operations, job_state.steps, strict=True)
        if progress.status != "waiting" and progress.machine is not None
    ]
    last_uses = {station: (job, op) for _, station, job, op in sorted(uses, key=lambda use: use[0])}
    for (job, step), machine in work_in_progress.setup_machines.items():
        if changes := [change for change in state.logs[machine].family_changes if change.key == (job, step)]:
            last_uses[machine, changes[-1].station or 1] = job, Operation(step, {})
    return last_uses


class _JobBinder:
    def __init__(self, snapshot: Snapshot, work_in_progress: WorkInProgress, last_uses: LastUses) -> None:
        self._snapshot = snapshot
        self._under_way = work_in_progress
        self._last_uses = last_uses
        self._empty_shop = ScheduleBuilder(snapshot)

    def bind_job(self, job: Job, job_state: JobState) -> Job:
        """Returns `job`, which has the open steps of `job_state`, with the constraints that its other steps impose."""
        if not job_state.reports:
            return job
        # The station of each step for which the floor has decided it. A machine of None was never reported.
        stations: dict[int, tuple[str | None, int | None]] = {
            step: (progress.machine, progress.station)
            for step, progress in enumerate(job_state.steps, 1)
            if progress.status != "waiting"
        }
        operations = []
        for op in job.operations:
            if op.same_machine_as in stations:
                is_anchor_open = job_state.steps[op.same_machine_as - 1].status == "waiting"
                machine, station = stations[op.same_machine_as]
                if (bound := self._bind_operation(job, op, machine, station)) is None:
                    op = replace(op, same_machine_as=None, reserve_machine=False)
                else:
                    stations[op.step] = machine, station
                    is_kept = self._last_uses.get((machine or "", station or 1), ("",))[0] == job.id
                    op = op if is_anchor_open else replace(bound, reserve_machine=op.reserve_machine and is_kept)
            if (job.id, op.step) in self._under_way.setup_machines:
                stations.setdefault(op.step, (self._under_way.setup_machines[job.id, op.step], None))
            operations.append(self._add_deadline(op, job_state))
        return replace(job, operations=tuple(operations))

    def _bind_operation(self, job: Job, op: Operation, machine: str | None, station: int | None) -> Operation | None:
        """Returns `op` restricted to that `machine` and `station`, or None if it could never be done there."""
        shop = self._snapshot.shop
        if (
            machine not in shop.machines
            or machine not in op.allowed_options
            or (station or 1) > shop.machines[machine].stations
        ):
            return None
        bound = bind_to_station(op, machine, station if shop.machines[machine].stations > 1 else None)
        ready = max(self._snapshot.now, job.release)
        slots = (self._empty_shop.compute_isolated_timing(bound, mode, ready) for mode in iter_modes(shop, bound))
        return bound if any(slot.end < NEVER for slot in slots) else None

    def _add_deadline(self, op: Operation, job_state: JobState) -> Operation:
        deadlines = []
        for step in op.follows if job_state.steps[op.step - 1].first_start is None else ():
            max_wait = job_state.job.operations[step - 1].max_wait
            if max_wait is not None and job_state.steps[step - 1].status != "waiting":
                run = self._under_way.runs.get((job_state.job.id, step))
                deadlines.append((run.end if run else job_state.steps[step - 1].end) + max_wait)
        return replace(op, start_by=min(deadlines)) if deadlines else op
