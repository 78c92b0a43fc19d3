"""Finds operations that no plan can schedule. New input is rejected; existing work is listed as blocked."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import replace
from typing import NamedTuple, TypeVar

from rolling_scheduler.feasibility.causes import explain_missed_pin, explain_resource_wait, explain_unschedulable
from rolling_scheduler.feasibility.routing_conflicts import find_routing_conflicts, narrow_machine_groups
from rolling_scheduler.feasibility.shortages import find_shortages
from rolling_scheduler.model.calendars import OpenTime
from rolling_scheduler.model.clock import DAY, NEVER, YEAR
from rolling_scheduler.model.crews import CrewRequirement, Mode, iter_modes
from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.jobs import MAX_JOB_SECONDS, Job, Operation, StepKey, format_step
from rolling_scheduler.model.links import ReadyTimes, build_successor_map, find_dependent_steps
from rolling_scheduler.model.plan import BlockedOperation
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.model.timing import OperationTiming, ScheduleBuilder

T = TypeVar("T")


class _PinnedTiming(NamedTuple):
    job: str
    op: Operation
    slot: OperationTiming


def find_infeasible_steps(snapshot: Snapshot) -> list[BlockedOperation]:
    """Returns the steps that could not be placed even in an empty shop, and the pins that clash with each other."""
    infeasible_steps: list[BlockedOperation] = []
    pins: list[_PinnedTiming] = []
    guaranteed_modes = GuaranteedModes(snapshot)
    for job in snapshot.jobs:
        blocked = []
        if not all(
            op.pin is None and not op.unbroken and guaranteed_modes.has_guaranteed_mode(op) for op in job.operations
        ):
            blocked = list(_check_job_in_isolation(snapshot, guaranteed_modes.builder, job, pins))
        if not blocked and any(op.same_machine_as or op.max_wait is not None for op in job.operations):
            blocked = list(find_routing_conflicts(snapshot, guaranteed_modes.builder, job))
        infeasible_steps += blocked
    return [*_find_pin_conflicts(snapshot, pins), *infeasible_steps]


class GuaranteedModes:
    """Caches the modes that are schedulable from any ready time, so that admission need not time most steps."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.builder = ScheduleBuilder(snapshot)
        self._shop = snapshot.shop
        self._unbounded_machines = {name for name, hours in self._shop.machine_hours.items() if not hours.is_finite}
        self.unattended = {
            name
            for name in self._unbounded_machines
            if not (self._shop.machines[name].crew or self._shop.machines[name].batch)
        }
        resource_hours = (
            *self._shop.operator_hours.values(),
            *map(self._shop.get_open_time, self._shop.tools.values()),
        )
        self._regular_from = max([snapshot.now, *(hours.regular_from for hours in resource_hours)])
        copies = self.builder.resource_slots.tools
        self._tools = {
            name
            for name, tool in self._shop.tools.items()
            if not self._shop.get_open_time(tool).is_finite and copies[name][0] < NEVER
        }
        # Machines with the same hours and crew are alike in this, and so are steps that differ only in their tools.
        self._crew_cache: dict[tuple[OpenTime, tuple[CrewRequirement, ...], tuple[CrewRequirement, ...]], bool] = {}
        # Machines known to be guaranteed with their default crew and no setup
        self._guaranteed_machines: set[str] = set()

    def has_guaranteed_mode(self, op: Operation) -> bool:
        """Returns whether `op` has a mode that is schedulable from any ready time."""
        if op.needs_only_a_machine and not self.unattended.isdisjoint(op.options):
            return True
        has_default_crew = op.crew is None and op.pin is None and not (op.operator_times or op.setup)
        if has_default_crew and not self._guaranteed_machines.isdisjoint(op.options):
            return self._tools.issuperset(op.tools)
        mode = next((mode for mode in iter_modes(self._shop, op) if self.is_guaranteed(op, mode)), None)
        if mode and has_default_crew and self._shop.machines[mode.machine].batch is None:
            self._guaranteed_machines.add(mode.machine)
        return mode is not None

    def is_guaranteed(self, op: Operation, mode: Mode) -> bool:
        """Returns whether the machine, crew and tools of `mode` overlap indefinitely, for work that may pause."""
        if mode.machine not in self._unbounded_machines or not self._tools.issuperset(op.tools):
            return False
        demand = self.builder.demands.get_demand(op, mode)
        key = self._shop.machine_hours[mode.machine], demand.setup if demand.own_setup else (), demand.run
        if (is_guaranteed := self._crew_cache.get(key)) is None:
            probe_op = replace(op, pin=None, unbroken=False, trail=None, tools=())
            probe_time = self._regular_from + DAY
            is_guaranteed = self._crew_cache[key] = (
                self.builder.compute_isolated_timing(probe_op, mode._replace(work=1), probe_time).end < NEVER
            )
        return is_guaranteed


def find_overlong_jobs(snapshot: Snapshot) -> Iterator[BlockedOperation]:
    """Yields the steps of each job that alone would take over `MAX_JOB_SECONDS`, and delay others as long."""
    min_suspect_seconds = MAX_JOB_SECONDS // 200
    for job in snapshot.jobs:
        if sum([max(op.options.values()) + op.lag for op in job.operations]) < min_suspect_seconds:
            continue  # not even a calendar of one hour a week would make it too long
        ready_times = ReadyTimes(job, snapshot.now)
        begin = max(snapshot.now, job.release)
        end = 0
        hours = snapshot.shop.machine_hours
        for op in job.operations:
            ready = ready_times.get_ready_time(op) or 0
            ends = (hours[name].compute_end(ready, work) for name, work in op.options.items() if name in hours)
            end = min((option_end for option_end in ends if option_end < NEVER), default=ready)
            if end > begin + MAX_JOB_SECONDS:
                reason = (
                    f"belongs to a job that would take over {MAX_JOB_SECONDS // YEAR} years with the shop to itself. "
                    "Durations are in minutes; check their unit."
                )
                yield from (
                    BlockedOperation(job.id, blocked_op.step, "calendar", reason) for blocked_op in job.operations
                )
                break
            ready_times.record_end(op, end)


def select_pins_to_drop(pins: Sequence[T]) -> Sequence[T]:
    """Returns which of the missed `pins` to drop before replanning.

    This is the first, as it may have caused the others. Of more than 10 it is the first half, to limit the rounds.
    """
    return pins[: 1 if len(pins) <= 10 else len(pins) // 2]


def format_rejection(blocked: BlockedOperation, jobs: Iterable[Job] = ()) -> str:
    """Formats `blocked` as a rejection message, using the step's label if its job is in `jobs`."""
    number = next((job.get_step_label(blocked.step) for job in jobs if job.id == blocked.job), blocked.step)
    return f"{format_step(blocked.job, number)} {blocked.reason}"


def exclude_blocked(snapshot: Snapshot, blocked: Iterable[BlockedOperation]) -> Snapshot:
    """Returns `snapshot` with the `blocked` steps and their transitive successors moved to its blocked list."""
    entries = {(entry.job, entry.step): entry for entry in sorted(blocked, key=lambda entry: entry.step)}
    if not entries:
        return snapshot
    successors = build_successor_map(snapshot.jobs)
    dependents = find_dependent_steps(successors, entries)
    jobs = []
    listed = list(snapshot.blocked)
    while expiring := dict(_find_expiring_steps(snapshot, entries.keys() | dependents.keys())):
        dependents = find_dependent_steps(successors, expiring) | dependents
        dependents = {key: cause for key, cause in dependents.items() if key not in entries or cause not in expiring}
        entries |= expiring
    affected_jobs = {job for job, _ in (*entries, *dependents)}
    by_id = {job.id: job for job in snapshot.jobs}
    for job in snapshot.jobs:
        if job.id in affected_jobs:
            keys = [(job.id, op.step) for op in job.operations]
            listed += [
                _build_dependent_block(key, dependents[key], entries, by_id) if key in dependents else entries[key]
                for key in keys
                if key in dependents or key in entries
            ]
            kept = (
                op for op, key in zip(job.operations, keys, strict=True) if key not in dependents and key not in entries
            )
            job = replace(job, operations=tuple(kept))
        jobs.append(job)
    return replace(snapshot, jobs=tuple(jobs), blocked=tuple(listed))


def _find_expiring_steps(snapshot: Snapshot, blocked: Set[StepKey]) -> Iterator[tuple[StepKey, BlockedOperation]]:
    """Yields the steps that must not be planned, because a `blocked` step could not follow within their `max_wait`."""
    blocked_jobs = {job for job, _ in blocked}
    for job in (job for job in snapshot.jobs if job.id in blocked_jobs):
        limited = {op.step for op in job.operations if op.max_wait is not None and (job.id, op.step) not in blocked}
        for op in (op for op in job.operations if limited and (job.id, op.step) in blocked):
            reason = f'has a "max_wait" before step {op.number}, which is blocked.'
            for step in limited.intersection(op.follows):
                yield (job.id, step), BlockedOperation(job.id, step, "routing", reason)


def _build_dependent_block(
    key: StepKey, cause: StepKey, entries: Mapping[StepKey, BlockedOperation], jobs: Mapping[str, Job]
) -> BlockedOperation:
    number = jobs[cause[0]].get_step_label(cause[1])
    if cause[0] == key[0]:
        return BlockedOperation(*key, "earlier_step", f"waits for step {number}, which is blocked.")
    return BlockedOperation(
        *key, "other_job", f"waits for {format_step(cause[0], number)}, which {entries[cause].reason}"
    )


def exclude_infeasible(snapshot: Snapshot) -> Snapshot:
    """Returns `snapshot` with every step that no plan can schedule moved to its blocked list."""
    snapshot = exclude_blocked(snapshot, find_overlong_jobs(snapshot))
    snapshot = exclude_blocked(snapshot, find_infeasible_steps(snapshot))
    while shortages := list(
        find_shortages(snapshot)
    ):  # a job that is blocked makes nothing, so others may go short in turn
        snapshot = exclude_blocked(snapshot, shortages)
    return narrow_machine_groups(snapshot)


def _check_job_in_isolation(
    snapshot: Snapshot, empty_builder: ScheduleBuilder, job: Job, pins: list[_PinnedTiming]
) -> Iterator[BlockedOperation]:
    """Times `job` in an empty shop in its fastest modes, yields its blocked steps and adds its pins to `pins`."""
    ready_times = ReadyTimes(job, snapshot.now)
    for op in job.operations:
        if (ready := ready_times.get_ready_time(op)) is None:
            continue
        timings = [
            empty_builder.compute_isolated_timing(ready_times.apply_transfer_tail(op), mode, ready)
            for mode in iter_modes(snapshot.shop, op)
        ]
        timing = min(
            timings, key=lambda timing: (op.pinned_start not in (None, timing.start), timing.end), default=None
        )
        if timing is None or timing.end >= NEVER:
            yield BlockedOperation(
                job.id, op.step, *explain_unschedulable(snapshot, op, max(ready, op.pinned_start or ready))
            )
        elif op.pinned_start not in (None, timing.start):
            yield BlockedOperation(job.id, op.step, "pin", explain_missed_pin(snapshot, op, ready, timing))
        else:
            ready_times.record_end(
                op, timing.end, timing.handoff if op.pinned_start is not None else _find_earliest_handoff(timings)
            )
            if op.pinned_start is not None:
                pins.append(_PinnedTiming(job.id, op, timing))


def _find_earliest_handoff(timings: list[OperationTiming]) -> int | None:
    return min((timing.handoff for timing in timings if timing.handoff is not None), default=None)


def _find_pin_conflicts(snapshot: Snapshot, pins: list[_PinnedTiming]) -> Iterator[BlockedOperation]:
    """Yields the conflicting `pins`. All machines go in one time order, so a dropped pin drops its successors."""
    if not pins:
        return
    builder = ScheduleBuilder(snapshot)
    format_time = snapshot.shop.clock.format_time
    successors = build_successor_map(snapshot.jobs)
    last_pin_names: dict[tuple[str, int | None], str] = {}
    pin_ranks = {key: rank for rank, key in enumerate(snapshot.find_pinned_operations())}
    dropped_steps: set[StepKey] = set()
    for job, op, isolated_timing in sorted(pins, key=lambda pin: (pin.slot.start, pin_ranks[pin.job, pin.op.step])):
        if (job, op.step) in dropped_steps:
            continue
        timing = builder.compute_pinned_timing(replace(op, uses={}))  # a job that is not booked here may yet make them
        name = timing.way.machine
        station_key = timing.way[:2]
        if timing.start == isolated_timing.start:
            builder.schedule_operation(job, op, timing)
            last_pin_names[station_key] = format_step(job, op.number)
            continue
        causes = []
        free = builder.machines[station_key].free
        if station_key in last_pin_names and (timing.setup or free > isolated_timing.start):
            causes.append(f"{last_pin_names[station_key]} is pinned there until {format_time(free)}")
        if timing.setup and timing.set_up > isolated_timing.start:
            causes.append(
                f"the setup takes until {format_time(timing.set_up)}"
                if timing.set_up < NEVER
                else "nobody can set it up"
            )
        if not causes:
            causes.append(explain_resource_wait(builder, snapshot.shop, op, timing))
        reason = (
            f"is pinned to {quote_value(name)} at {format_time(isolated_timing.start)}, but {' and '.join(causes)}."
        )
        dropped_steps.update(find_dependent_steps(successors, [(job, op.step)]))
        yield BlockedOperation(job, op.step, "pin", f"{reason} Move or release a pin.")
