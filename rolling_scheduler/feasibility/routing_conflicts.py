"""Routing constraints that no plan can satisfy, and the machines that remain for steps which must share one."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

from rolling_scheduler.model.clock import NEVER, to_minutes
from rolling_scheduler.model.crews import Mode, iter_modes
from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.jobs import Job, Operation
from rolling_scheduler.model.plan import BlockedOperation
from rolling_scheduler.model.routing import find_anchors, restrict_machines
from rolling_scheduler.model.shop import MachineState
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.model.timing import MAX_DELAY_COUNT, ScheduleBuilder, compute_delayed_start


def _list_feasible_machines(snapshot: Snapshot, empty_shop: ScheduleBuilder, job: Job, op: Operation) -> set[str]:
    ready = max(snapshot.now, job.release)
    return {
        mode.machine
        for mode in iter_modes(snapshot.shop, op)
        if empty_shop.compute_isolated_timing(op, mode, ready).end < NEVER
    }


def _list_machine_groups(job: Job) -> list[list[Operation]]:
    anchors = find_anchors(job)
    groups: dict[int, list[Operation]] = {}
    for op in job.operations if anchors else ():
        if op.step in anchors:
            groups.setdefault(anchors[op.step], []).append(op)
    return list(groups.values())


def narrow_machine_groups(snapshot: Snapshot) -> Snapshot:
    """Returns `snapshot` with the steps that must share a machine restricted to the machines that can do them all."""
    if not any(op.same_machine_as for job in snapshot.jobs for op in job.operations):
        return snapshot
    empty_shop = ScheduleBuilder(snapshot)
    jobs = []
    for job in snapshot.jobs:
        narrowed: dict[int, Operation] = {}
        for group in _list_machine_groups(job):
            machines = set.intersection(*(_list_feasible_machines(snapshot, empty_shop, job, op) for op in group))
            if machines:
                narrowed |= {op.step: restrict_machines(op, machines) for op in group}
        operations = tuple(narrowed.get(op.step, op) for op in job.operations)
        jobs.append(replace(job, operations=operations) if narrowed else job)
    return replace(snapshot, jobs=tuple(jobs))


def find_routing_conflicts(snapshot: Snapshot, empty_shop: ScheduleBuilder, job: Job) -> Iterator[BlockedOperation]:
    """Yields the steps of `job` whose routing constraints cannot be satisfied even in the `empty_shop`.

    Each step of `job` must be feasible by itself.
    """
    for group in _list_machine_groups(job):
        machines = [_list_feasible_machines(snapshot, empty_shop, job, op) for op in group]
        if not set.intersection(*machines):
            others = " and ".join(f"step {op.number}" for op in group[1:])
            choices = "; ".join(
                f"step {op.number} can use {' or '.join(map(quote_value, sorted(names)))}"
                for op, names in zip(group, machines, strict=True)
            )
            reason = f'must share a machine with {others}, but {choices}. Add an option, or remove "same_machine_as".'
            yield BlockedOperation(job.id, group[0].step, "routing", reason)
    for op in job.operations:
        if op.max_wait is not None and (conflict := _find_wait_conflict(snapshot, empty_shop, job, op, op.max_wait)):
            reason = f'has a "max_wait" of {to_minutes(op.max_wait)} minutes, but {conflict}'
            yield BlockedOperation(job.id, op.step, "routing", reason)


def _find_wait_conflict(
    snapshot: Snapshot, empty_shop: ScheduleBuilder, job: Job, op: Operation, max_wait: int
) -> str | None:
    earliest_ends = {op.step: op.lag}  # with lags, from the end of `op`; transfer lots give no bound
    last_step = max((other.step for other in job.operations if op.step in other.follows), default=0)
    ready = max(snapshot.now, job.release)
    for later in (other for other in job.operations if op.step < other.step <= last_step):
        delay = max((earliest_ends[step] for step in later.follows if step in earliest_ends), default=None)
        if delay is not None and not (op.transfer or later.transfer):
            earliest_ends[later.step] = delay + min(later.allowed_options.values()) + later.lag
        if op.step not in later.follows:
            continue
        if delay is not None and delay > max_wait:
            return (
                f"step {later.number} follows it and cannot start until {to_minutes(delay)} minutes after it, "
                'because of the steps in between. Raise "max_wait".'
            )
        pairs = product(iter_modes(snapshot.shop, op), iter_modes(snapshot.shop, later))
        if not any(_can_follow_in_time(snapshot, empty_shop, op, later, mode_pair, ready) for mode_pair in pairs):
            return (
                f"step {later.number} can never start that soon after it, given their setups, working hours and pins. "
                'Raise "max_wait", or change those.'
            )
    return None


def _can_follow_in_time(
    snapshot: Snapshot,
    empty_shop: ScheduleBuilder,
    op: Operation,
    later: Operation,
    mode_pair: tuple[Mode, Mode],
    ready: int,
) -> bool:
    if later.same_machine_as == op.step and mode_pair[0][:2] != mode_pair[1][:2]:
        return False
    shares_station = mode_pair[0][:2] == mode_pair[1][:2] and not snapshot.shop.machines[mode_pair[0].machine].outside
    for _ in range(MAX_DELAY_COUNT):
        slot = empty_shop.compute_isolated_timing(op, mode_pair[0], ready)
        if slot.end >= NEVER or op.pinned_start not in (None, slot.start):
            return False
        arrival = (slot.handoff or slot.end) + op.lag
        if shares_station:  # its setup can only begin once `op` has ended
            state = MachineState(slot.end, op.family, op.setup_group)
            later_start = empty_shop.compute_timing(later, mode_pair[1], arrival, state).start
        else:
            later_start = empty_shop.compute_isolated_timing(later, mode_pair[1], arrival).start
        if later_start >= NEVER:
            return False
        required_end = later_start - (op.max_wait or 0)
        if slot.end >= required_end:
            return True
        ready = compute_delayed_start(snapshot.shop, slot, required_end)
    return False
