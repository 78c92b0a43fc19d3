"""Computes when an operation can start and end.

This is the Python equivalent of the search's timing kernel, and a property test asserts that they agree. It serves
callers that must work without the compiled search, or that run too rarely to justify building its tables.
"""

import math
from collections.abc import Iterator
from copy import copy
from functools import cached_property
from typing import NamedTuple

from rolling_scheduler.model.calendars import Interval, OpenTime, merge_intervals
from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.crews import (
    NO_DEMAND,
    CrewRequirement,
    Demand,
    DemandCache,
    Mode,
    compute_setup,
    iter_modes,
)
from rolling_scheduler.model.jobs import Operation, StepKey, TransferTail
from rolling_scheduler.model.plan import CrewAssignment, ScheduledOperation, Status
from rolling_scheduler.model.shop import MachineState, Shop
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.model.staffing import CrewFinder, PreviousAssignments, ResourceSlots, StaffedRun
from rolling_scheduler.model.stock import Stock, floor_millionths

MAX_DELAY_COUNT = 64  # how often operations are delayed to keep one `max_wait`, before it counts as infeasible


class OperationTiming(NamedTuple):
    """The earliest times of an operation in one mode. A time that is never reached is `NEVER`."""

    way: Mode
    setup: int  # the working time that it needs first
    set_up: int  # the earliest end of the setup
    start: int
    end: int
    crew: tuple[CrewAssignment, ...] = ()
    handoff: int | None = None  # when its transfer share is complete, if that is before its end
    begin: int = 0  # of its setup, or of its run if it has none
    joins: bool = False  # it is added to the batch that the machine already has


def compute_run_times(hours: OpenTime, ready: int, work: int, unbroken: bool = False) -> tuple[int, int]:
    """Returns the earliest start and end of `work` seconds from `ready`, considering only `hours`."""
    start = hours.find_earliest_start(ready, work, unbroken) if ready < NEVER else NEVER
    return start, hours.compute_end(start, work) if start < NEVER else NEVER


def _get_working_intervals(run: StaffedRun) -> list[Interval]:
    return merge_intervals((assignment.start, assignment.end) for assignment in run.stints) or [(run.start, run.end)]


def find_progress_time(hours: OpenTime, run: StaffedRun, work: int) -> int:
    """Returns the time at which `run` has completed `work` seconds."""
    for begin, end in _get_working_intervals(run):
        if (done := hours.count_open_seconds(begin, end)) >= work:
            return hours.compute_end(begin, work)
        work -= done
    return run.end


def _compute_transfer_delay(hours: OpenTime, run: StaffedRun, work: int, tail: TransferTail) -> int:
    """Returns the seconds by which `run` must be delayed to have `tail.share` remaining at `tail.until`."""
    done = sum(hours.count_open_seconds(begin, min(end, tail.until)) for begin, end in _get_working_intervals(run))
    return done + hours.count_open_seconds(run.end, tail.until) + math.ceil(tail.share * work) - work


def compute_delayed_start(shop: Shop, timing: OperationTiming, required_end: int) -> int:
    """Returns a lower bound on the start from which the operation in `timing` ends at `required_end` or later."""
    hours = shop.machine_hours[timing.way.machine]
    return hours.compute_end(timing.start, hours.count_open_seconds(timing.end, required_end - 1) + 1)


def compute_latest_setup_start(shop: Shop, machine: str, start: int, setup: int) -> int | None:
    """Returns the latest start of an unattended `setup` before `start`, or None if there is no setup."""
    return shop.machine_hours[machine].compute_latest_start(start, setup) if setup and start < NEVER else None


def build_planned_row(
    snapshot: Snapshot, job: str, op: Operation, timing: OperationTiming, status: Status = "planned"
) -> ScheduledOperation:
    """Returns the plan row of `op` with `timing`."""
    (machine, station, operator, work), setup, _, start, end, crew = timing[:6]
    attended = crew and crew[0].start < start
    setup_start = crew[0].start if attended else compute_latest_setup_start(snapshot.shop, machine, start, setup)
    if operator is not None and not work and not any(assignment[:2] == (operator, None) for assignment in crew):
        # The row must still name the operator of its duration
        crew = (*crew, CrewAssignment(operator, None, start, end))
    segments = snapshot.segments.get((job, op.step), ())
    return ScheduledOperation(
        job, op.step, machine, start, end, setup, setup_start, status, segments, station, crew, op.tools
    )


class _Batch(NamedTuple):
    """The last batch that a machine has been given, which further operations may still join."""

    slot: OperationTiming
    family: str | None
    demand: Demand
    load: int  # in millionths


class ScheduleBuilder:
    """Builds a schedule one operation at a time, appending each after the existing work of its resources."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._shop = snapshot.shop
        self.demands = DemandCache(snapshot.shop)
        self.machines = snapshot.build_machine_states()
        self.resource_slots = ResourceSlots(snapshot)
        self._scheduled_keys: set[StepKey] = set()
        self._stock: Stock | None = Stock(snapshot) if snapshot.shop.materials else None
        self._batches = dict[tuple[str, int | None], _Batch]()
        # The last isolated timing, with its arguments
        self._isolated_timing_cache: tuple[object, OperationTiming] | None = None

    def compute_timing(
        self,
        op: Operation,
        mode: Mode,
        ready: int,
        state: MachineState | None = None,
        previous_assignments: PreviousAssignments = (),
    ) -> OperationTiming:
        """Returns the times and crew that `op` would get in `mode`, without reserving anything.

        The setup may precede `ready`. Operators in `previous_assignments` are preferred to others who could start as
        early. If `state` overrides the machine's state, `op` joins no batch and does not wait for material.
        """
        machine = self._shop.machines[mode.machine]
        demand = self.demands.get_demand(op, mode)
        tail = op.trail
        ready = ready if op.pinned_start is None else max(ready, op.pinned_start)
        if tail and (machine.takes_whole_lots or not mode.work):
            ready = max(ready, tail.until)
            tail = None
        if state is None and op.uses and self._stock:
            ready = self._stock.find_available_time(op.uses, ready)
        tools_free = [
            self.resource_slots.tools[tool][0] if tool in self._shop.tools else NEVER for tool in demand.tools
        ]
        if state is None and (batch := self._batches.get(mode[:2])) and self._can_join(op, mode, ready, batch):
            return batch.slot._replace(way=mode, joins=True)
        hours = self._shop.machine_hours[mode.machine]
        free, family, setup_group = state or self.machines[mode.machine, mode.station]
        setup = compute_setup(machine, op, family, setup_group)
        begin = max([free, *tools_free])
        while begin < NEVER:
            setup_run = (
                self._schedule_work(hours, demand.setup, begin, setup, False, previous_assignments)
                if setup
                else StaffedRun(begin, begin)
            )
            preferred_assignments = [*previous_assignments, *(assignment[:2] for assignment in setup_run.stints)]
            run = self._schedule_work(
                hours, demand.run, max(ready, setup_run.end), mode.work, op.unbroken, preferred_assignments
            )
            first = setup_run.start if setup else run.start
            if tail and run.end < NEVER and (delay := _compute_transfer_delay(hours, run, mode.work, tail)) > 0:
                ready = run.start + delay
            elif (return_time := self._find_tool_return(demand, first, run.end)) is not None:
                begin = return_time
            else:
                overlaps = op.transfer and not machine.takes_whole_lots and run.end < NEVER
                handoff = (
                    find_progress_time(hours, run, math.ceil((op.transfer or 1) * mode.work)) if overlaps else None
                )
                handoff = None if handoff == run.end else handoff
                return OperationTiming(
                    mode, setup, setup_run.end, run.start, run.end, setup_run.stints + run.stints, handoff, first
                )
        return OperationTiming(mode, setup, NEVER, NEVER, NEVER)

    def _can_join(self, op: Operation, mode: Mode, ready: int, batch: _Batch) -> bool:
        """Returns whether `op` is compatible with `batch` and fits into it without delaying or lengthening it."""
        timing = batch.slot
        demand = self.demands.get_demand(op, mode)
        capacity = self._shop.machines[mode.machine].batch or 0
        return (
            (op.family, demand.batch_key) == (batch.family, batch.demand.batch_key)
            and batch.load + floor_millionths(op.size) <= floor_millionths(capacity)
            and ready <= timing.start < NEVER
            and mode.work <= timing.way.work
            and not (op.unbroken and timing.end - timing.start > timing.way.work)
            and all(
                tool in self._shop.tools and self.resource_slots.tools[tool][0] <= timing.begin for tool in demand.tools
            )
            and self._find_tool_return(demand, timing.begin, timing.end) is None
        )

    def _schedule_work(
        self,
        hours: OpenTime,
        needs: tuple[CrewRequirement, ...],
        at: int,
        work: int,
        unbroken: bool,
        previous_assignments: PreviousAssignments,
    ) -> StaffedRun:
        if needs and work and at < NEVER:
            return CrewFinder(self._shop, self.resource_slots, needs, previous_assignments).schedule_work(
                hours, at, work, unbroken
            )
        return StaffedRun(*compute_run_times(hours, at, work, unbroken))

    def _find_tool_return(self, demand: Demand, begin: int, end: int) -> int | None:
        """Returns when a tool of `demand` that is down between `begin` and `end` returns, or None if none is."""
        for name in demand.tools if end < NEVER else ():
            hours = self._shop.get_open_time(self._shop.tools[name])
            open_start, open_end = hours.find_open_interval(begin)
            if open_start > begin or open_end < end:
                return open_start if open_start > begin else hours.find_open_interval(open_end)[0]
        return None

    def iter_timings(self, op: Operation, ready: int) -> Iterator[OperationTiming]:
        """Yields the timing of `op` in each of its modes."""
        return (self.compute_timing(op, mode, ready) for mode in iter_modes(self._shop, op))

    def compute_timing_like_row(self, op: Operation, row: ScheduledOperation, ready: int) -> OperationTiming | None:
        """Returns the timing of `op` with the machine, station and crew of `row`, or None without that mode."""
        mode_key = row.machine, row.station, row.named_operator
        mode = next((mode for mode in iter_modes(self._shop, op) if mode[:3] == mode_key), None)
        return mode and self.compute_timing(
            op, mode, ready, previous_assignments={assignment[:2] for assignment in row.crew}
        )

    def compute_isolated_timing(self, op: Operation, mode: Mode, ready: int) -> OperationTiming:
        """Returns the timing that `op` would get with no changeover and no wait for materials."""
        state = MachineState(self.machines[mode.machine, mode.station].free, setup_group=op.setup_group)
        if mode.station is None:
            return self.compute_timing(op, mode, ready, state)
        # Stations that are free at the same time give the same result, and a machine may have hundreds.
        arguments = op, mode._replace(station=None), ready, state, len(self._scheduled_keys)
        if self._isolated_timing_cache is None or self._isolated_timing_cache[0] != arguments:
            self._isolated_timing_cache = arguments, self.compute_timing(op, mode, ready, state)
        return self._isolated_timing_cache[1]._replace(way=mode)

    def schedule_operation(
        self, job: str, op: Operation, timing: OperationTiming, status: Status = "planned"
    ) -> ScheduledOperation:
        """Reserves the resources of `timing` for `op`, and returns its plan row."""
        station_key = timing.way[:2]
        row = build_planned_row(self._snapshot, job, op, timing, status)
        if not self._shop.machines[row.machine].outside:
            setup_group = op.setup_group and self.demands.get_demand(op, timing.way).setup_group
            self.machines[station_key] = self.machines[station_key].advance(op.family, timing.end, setup_group)
        if timing.joins:
            self._batches[station_key] = self._batches[station_key]._replace(
                load=self._batches[station_key].load + floor_millionths(op.size)
            )
            self.resource_slots.reserve_tools(row)
        else:
            self.resource_slots.reserve_row(row)
            if self._shop.machines[row.machine].batch is not None:
                self._batches[station_key] = _Batch(
                    timing, op.family, self.demands.get_demand(op, timing.way), floor_millionths(op.size)
                )
        if self._stock:
            self._stock.record_operation(job, op, timing.end)
        self._scheduled_keys.add(row.key)
        return row

    @cached_property
    def _pins(self) -> dict[str, list[tuple[StepKey, Operation]]]:
        """The pinned starts by machine, latest first. Those that need people or tools are under "" as well."""
        pins: dict[str, list[tuple[StepKey, Operation]]] = {}
        for key, op in reversed(self._snapshot.find_pinned_operations().items()):
            for mode in list(iter_modes(self._shop, op))[:1]:
                for name in [mode.machine, ""][: 1 + (self.demands.get_demand(op, mode) != NO_DEMAND)]:
                    pins.setdefault(name, []).append((key, op))
        return pins

    @cached_property
    def _pins_at_changeovers(self) -> dict[str, set[StepKey]]:
        """For each machine: the pins that may need a change of family, with those whose end decides the time for it."""
        pins_by_machine: dict[str, set[StepKey]] = {}
        for name, pins in self._pins.items():
            pins_by_machine[name], machine = set(), self._shop.machines.get(name)
            for index, (_, op) in enumerate(pins):
                if op.family and machine and machine.has_setups:
                    is_single = machine.stations == 1 and machine.batch is None
                    pins_by_machine[name].update(
                        key for key, _ in (pins[index : index + 2] if is_single else pins[index:])
                    )
                    if not is_single:
                        break
        return pins_by_machine

    def _iter_unscheduled_pins(self, name: str, excluded_key: StepKey) -> Iterator[tuple[str, Operation]]:
        pins = self._pins.get(name, [])
        while pins and pins[-1][0] in self._scheduled_keys:
            pins.pop()
        return ((key[0], op) for key, op in reversed(pins) if key != excluded_key and key not in self._scheduled_keys)

    def find_conflicting_pin(self, job: str, op: Operation, timing: OperationTiming) -> tuple[str, Operation] | None:
        """Returns the job and operation of a pin to schedule first, if `timing` would delay a pinned start."""
        excluded_key = (job, op.step)
        uses_shared_resources = bool(timing.crew or op.tools)
        if not self._pins or not (self._pins.get(timing.way.machine) or (uses_shared_resources and self._pins.get(""))):
            return None
        for name in [timing.way.machine, ""][: 1 + uses_shared_resources]:
            with_operation = self._copy()
            without_operation = self._copy()
            with_operation.schedule_operation(job, op, timing)
            is_clear = False  # once past `timing.end`, only the resulting family can matter
            for pinned_job, pinned_op in self._iter_unscheduled_pins(name, excluded_key):
                if is_clear and (pinned_job, pinned_op.step) not in self._pins_at_changeovers[name]:
                    continue
                timing_with, timing_without = (
                    builder.compute_pinned_timing(pinned_op) for builder in (with_operation, without_operation)
                )
                if timing_with.start > timing_without.start:
                    return next(self._iter_unscheduled_pins(name, excluded_key))
                with_operation.schedule_operation(pinned_job, pinned_op, timing_with)
                without_operation.schedule_operation(pinned_job, pinned_op, timing_without)
                is_clear = timing_without.start >= timing.end
                if is_clear and not (
                    name and self._pins_at_changeovers[name] and with_operation.machines != without_operation.machines
                ):
                    break
        return None

    def compute_pinned_timing(self, op: Operation) -> OperationTiming:
        """Returns the timing of the pinned `op` with the earliest start, and then the earliest end."""
        return min(self.iter_timings(op, self._snapshot.now), key=lambda timing: (timing.start, timing.end))

    def fork(self) -> "ScheduleBuilder":
        """Returns a copy in which operations can be booked without changing this one."""
        clone = self._copy()
        clone._scheduled_keys = self._scheduled_keys.copy()
        clone._stock = self._stock and self._stock.copy()
        clone._pins = {name: pins.copy() for name, pins in self._pins.items()}
        return clone

    def _copy(self) -> "ScheduleBuilder":
        clone = copy(self)
        clone.machines = self.machines.copy()
        clone.resource_slots = self.resource_slots.copy()
        clone._scheduled_keys = set()
        clone._batches = self._batches.copy()
        clone._stock = None
        return clone
