"""Builds a plan if the search has failed. It uses no compiled code, so the same error cannot stop it.

The last plan keeps its machines and order. New work is appended to the queues as it becomes ready, earliest due date
first, each step on the machine that would finish it soonest. The steps of a block (model/blocks.py) are booked
together, and a held job is queued when its hold ends.
"""

import heapq
import math
from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import replace

from rolling_scheduler.feasibility.infeasibility import exclude_blocked, exclude_infeasible, select_pins_to_drop
from rolling_scheduler.model.blocks import find_blocks, list_block_members
from rolling_scheduler.model.clock import NEVER, TIME_RANGE
from rolling_scheduler.model.crews import iter_modes
from rolling_scheduler.model.holds import RULE_LEAD_TIME_FACTOR, apply_holds, compute_latest_holds
from rolling_scheduler.model.jobs import Job, Operation, StepKey
from rolling_scheduler.model.links import build_ready_times, build_successor_map, compute_urgencies
from rolling_scheduler.model.plan import BlockedOperation, Plan, ScheduledOperation
from rolling_scheduler.model.routing import bind_to_station, find_anchors
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.model.timing import MAX_DELAY_COUNT, OperationTiming, ScheduleBuilder, compute_delayed_start

_Priority = tuple[float, ...]
_NO_TIME_REASON = "finds no time left beside the other work. Add hours for its machine, its people or its tools."
_NO_MATERIAL_REASON = "finds no material left beside the other work. Add stock, a receipt, or a job that makes it."
_MISSED_PIN_REASON = "cannot reach its pin in time. Move the pin, or release it."
_WAIT_EXCEEDED = 'finds no time at which step {} can follow within its "max_wait". Raise that, or add hours.'
HOLD_ROUND_COUNT = 3  # in which the hold of a late job is lowered by its lateness; after these it is dropped


def build_fallback_plan(snapshot: Snapshot, previous_rows: Sequence[ScheduledOperation]) -> Plan:
    """Plans `snapshot` with the dispatching rule. Steps that it cannot schedule are listed as blocked."""
    known_jobs = {row.job for row in previous_rows}
    holds = compute_latest_holds(snapshot, RULE_LEAD_TIME_FACTOR)
    holds = {job: hold for job, hold in holds.items() if job not in known_jobs} | snapshot.holds
    round_count = 0
    while True:
        plan = _build_plan(apply_holds(snapshot, holds), previous_rows)
        round_count += 1
        # A held job can make another late by taking the machine at the wrong time, but that is left to the search.
        lateness = {job.id: plan.finishes.compute_lateness(job) for job in snapshot.jobs if job.id in plan.holds}
        if not any(lateness.values()):
            return plan
        factor = 1 if round_count <= HOLD_ROUND_COUNT else NEVER
        holds = {job: hold - math.ceil(factor * lateness[job]) for job, hold in plan.holds.items()}


def _build_plan(snapshot: Snapshot, previous_rows: Sequence[ScheduledOperation]) -> Plan:
    while blocked := (rule := _DispatchingRule(snapshot, previous_rows)).run():
        snapshot = exclude_infeasible(exclude_blocked(snapshot, blocked))
    return snapshot.build_plan(sorted(rule.rows.values(), key=lambda row: (row.start, row.end)))


class _DispatchingRule:
    def __init__(self, snapshot: Snapshot, previous_rows: Sequence[ScheduledOperation]) -> None:
        self.snapshot = snapshot
        self.builder = ScheduleBuilder(snapshot)
        self._empty_builder = ScheduleBuilder(snapshot)
        self.rows: dict[StepKey, ScheduledOperation] = {}
        self._previous_rows = {
            row.key: (index, row) for index, row in enumerate(previous_rows) if row.job not in snapshot.holds
        }
        holds = snapshot.holds
        jobs = [replace(job, release=holds[job.id]) if job.id in holds else job for job in snapshot.jobs]
        self._ready_times = build_ready_times(jobs, snapshot.now)
        self._successors = build_successor_map(jobs)
        self._blocks = find_blocks(jobs)
        self._members = list_block_members(jobs, self._blocks)
        self._awaited: dict[int, set[StepKey]] = {block: set() for block in self._members}  # outside each block
        for key, followers in self._successors.items() if self._blocks else ():
            for block in {self._blocks.get(successor) for successor in followers} - {self._blocks.get(key)}:
                if block is not None:
                    self._awaited[block].add(key)
        self._machine_groups: dict[StepKey, list[StepKey]] = {}  # for each step, those that share its station
        for job in jobs:
            for step, anchor in find_anchors(job).items():
                self._machine_groups[job.id, step] = self._machine_groups.setdefault((job.id, anchor), [])
                self._machine_groups[job.id, step].append((job.id, step))
        self._urgent_steps = {  # by job, the last step that a reserved station or an expiring wait is waiting for
            job.id: op.step
            for job in jobs
            for op in job.operations
            if op.start_by is not None or (op.reserve_machine and op.same_machine_as is None)
        }
        self._operations = snapshot.index_operations()
        self._urgency = compute_urgencies(snapshot.jobs)
        self._indexes = {key: position for position, key in enumerate(self._operations)}
        self._pinned_jobs = {job for job, _ in snapshot.find_pinned_operations()}
        self._ready_heap: list[tuple[_Priority, int, int, StepKey]] = []
        self._queued = set[StepKey]()
        self._without_material = list[StepKey]()
        self._pinned_ends: dict[StepKey, int] = {}  # the ends that their successors assume

    def run(self) -> list[BlockedOperation]:
        """Schedules every step and returns those that failed. Their successors are not scheduled."""
        blocked: list[BlockedOperation] = []
        missed: list[BlockedOperation] = []
        for key in self._operations:
            self._enqueue_if_ready(key)
        while self._ready_heap:
            _, _, ready, key = heapq.heappop(self._ready_heap)
            if key in self._blocks:
                block_failure = self._book_block(self._members[self._blocks[key]])
                if block_failure and block_failure.cause == "material":
                    self._without_material.append(key)
                elif block_failure:
                    (missed if block_failure.cause == "pin" else blocked).append(block_failure)
                continue
            ready_times = self._ready_times[key[0]]
            op = self._bind_to_group(key, ready_times.apply_transfer_tail(self._operations[key]), self.rows)
            timing = (
                self._schedule_operation(key[0], op, ready)
                if op.pinned_start is None
                else self._compute_pinned_timing(key, op, ready)
            )
            if timing.start >= NEVER and op.uses:
                self._without_material.append(key)
            elif timing.end >= self.snapshot.now + TIME_RANGE:
                blocked.append(BlockedOperation(*key, "calendar", _NO_TIME_REASON))
            elif op.pinned_start not in (None, timing.start):
                missed.append(BlockedOperation(*key, "pin", _MISSED_PIN_REASON))
            else:
                ready_times.record_end(op, timing.end, timing.handoff if op.pinned_start is None else None)
                self._enqueue_successors(key, ready_times.job)
        blocked += select_pins_to_drop(missed)
        blocked = blocked or [BlockedOperation(*key, "material", _NO_MATERIAL_REASON) for key in self._without_material]
        for key, op in self.snapshot.find_pinned_operations().items() if not blocked else ():
            if key not in self.rows:
                self._schedule_pin(key[0], op)
            if self.rows[key].start != op.pinned_start or self.rows[key].end > self._pinned_ends[key]:
                missed.append(BlockedOperation(*key, "pin", _MISSED_PIN_REASON))
        return blocked or list(select_pins_to_drop(missed))

    def _enqueue_successors(self, key: StepKey, job: Job) -> None:
        retried = self._without_material if job.makes else []
        self._queued.difference_update(retried)
        for successor in [*self._successors.get(key, ()), *retried]:
            if successor in self._blocks:
                self._awaited[self._blocks[successor]].discard(key)
            self._enqueue_if_ready(successor)
        retried.clear()

    def _enqueue_if_ready(self, key: StepKey) -> None:
        """Queues the step, or the first step of its block once all that the block waits for is booked."""
        if key in self._blocks:
            if self._awaited[self._blocks[key]]:
                return
            key = self._members[self._blocks[key]][0]
        ready_times = self._ready_times[key[0]]
        op = self._operations[key]
        if key not in self._queued and (ready := ready_times.get_ready_time(op)) is not None:
            self._queued.add(key)
            heapq.heappush(
                self._ready_heap, (self._compute_priority(ready_times.job, op, ready), self._indexes[key], ready, key)
            )

    def _bind_to_group(self, key: StepKey, op: Operation, rows: Mapping[StepKey, ScheduledOperation]) -> Operation:
        """Returns `op` restricted to the station that a step of its machine group has in `rows`, if one has."""
        row = next((rows[member] for member in self._machine_groups.get(key, ()) if member in rows), None)
        return op if row is None else bind_to_station(op, row.machine, row.station)

    def _book_block(self, members: list[StepKey]) -> BlockedOperation | None:
        """Books the `members` of a block with no other work in between, or returns why one of them is blocked."""
        if booked := next((key for key in members if key in self.rows), None):  # its pin was in the way of other work
            return BlockedOperation(*booked, "pin", _MISSED_PIN_REASON)
        earliest_starts = dict.fromkeys(members, self.snapshot.now)
        delay_count = 0
        while True:
            bookings = self.builder.fork()
            rows: dict[StepKey, ScheduledOperation] = {}
            timings: dict[StepKey, OperationTiming] = {}
            for key in members:
                ready_times = self._ready_times[key[0]]
                op = self._bind_to_group(
                    key, ready_times.apply_transfer_tail(self._operations[key]), ChainMap(rows, self.rows)
                )
                timing = self._find_best_timing(
                    bookings, key, op, max(earliest_starts[key], ready_times.get_ready_time(op) or 0)
                )
                if timing.end >= self.snapshot.now + TIME_RANGE:
                    lacks_material = timing.start >= NEVER and op.uses
                    return BlockedOperation(*key, "material" if lacks_material else "calendar", _NO_TIME_REASON)
                if op.pinned_start not in (None, timing.start):
                    return BlockedOperation(*key, "pin", _MISSED_PIN_REASON)
                if (pin := bookings.find_conflicting_pin(key[0], op, timing)) and (pin[0], pin[1].step) not in members:
                    self._schedule_pin(*pin)
                    break
                rows[key] = bookings.schedule_operation(key[0], op, timing)
                timings[key] = timing
                ready_times.record_end(op, timing.end, timing.handoff)
            else:
                if not (exceeded := self._delay_predecessors(timings, earliest_starts)):
                    break
                if (delay_count := delay_count + 1) > MAX_DELAY_COUNT:
                    return exceeded
        self.builder = bookings
        self.rows |= rows
        for key in members:
            self._pinned_ends[key] = rows[key].end
            self._enqueue_successors(key, self._ready_times[key[0]].job)
        return None

    def _delay_predecessors(
        self, timings: Mapping[StepKey, OperationTiming], earliest_starts: dict[StepKey, int]
    ) -> BlockedOperation | None:
        """Raises the `earliest_starts` of the steps whose `max_wait` the `timings` exceed, and returns one of those."""
        exceeded = None
        for key in reversed(list(timings)):
            op = self._operations[key]
            for before in ((key[0], step) for step in op.follows if (key[0], step) in timings):
                max_wait = self._operations[before].max_wait
                start = max(timings[key].start, earliest_starts[key])
                if max_wait is not None and timings[before].end < start - max_wait:
                    delayed_start = compute_delayed_start(self.snapshot.shop, timings[before], start - max_wait)
                    earliest_starts[before] = max(earliest_starts[before], delayed_start)
                    exceeded = BlockedOperation(*before, "routing", _WAIT_EXCEEDED.format(op.number))
        return exceeded

    def _compute_priority(self, job: Job, op: Operation, ready: int) -> _Priority:
        """Returns the sort key of `op`: steps leading to a pin, then the previous plan's sequence, then new work."""
        if op.step <= self._urgent_steps.get(job.id, 0):
            return (-1,)
        has_pinned_block = job.id in self._pinned_jobs and any(
            (job.id, job_op.step) in self._blocks for job_op in job.operations
        )
        if (previous := self._previous_rows.get((job.id, op.step))) and not has_pinned_block:
            index, row = previous
            return 1, row.start, -op.options.get(row.machine, 0) * self._is_batch_machine(row.machine), index
        later = (other for other in job.operations if other.step >= op.step) if job.id in self._pinned_jobs else ()
        if pins := [other.pinned_start for other in later if other.pinned_start is not None]:
            return 0, pins[0]
        return 2, ready, self._urgency[job.id].due if job.id in self._urgency else NEVER

    def _is_batch_machine(self, name: str) -> bool:
        return name in self.snapshot.shop.machines and self.snapshot.shop.machines[name].batch is not None

    def _compute_pinned_timing(self, key: StepKey, op: Operation, ready: int) -> OperationTiming:
        """Returns the timing of the pinned `op` in an empty shop.

        A pin is scheduled only once other work reaches it, so that the time before it can be used.
        """
        # But neither its material nor the choice of its station can wait for that.
        if key not in self.rows and (op.uses or self._ready_times[key[0]].job.makes or key in self._machine_groups):
            self._schedule_pin(key[0], op)
        whole_lot = max(ready, op.trail.until if op.trail else ready)
        timings = (
            self._empty_builder.compute_isolated_timing(op, mode, whole_lot)
            for mode in iter_modes(self.snapshot.shop, op)
        )
        timing = min(timings, key=lambda timing: (timing.start, timing.end))
        self._pinned_ends[key] = timing.end
        return timing

    def _schedule_pin(self, job: str, op: Operation) -> None:
        op = self._bind_to_group((job, op.step), op, self.rows)
        self.rows[job, op.step] = self.builder.schedule_operation(job, op, self.builder.compute_pinned_timing(op))

    def _schedule_operation(self, job: str, op: Operation, ready: int) -> OperationTiming:
        """Schedules `op`, after first scheduling the pins that it would delay."""
        key = job, op.step
        while (timing := self._find_best_timing(self.builder, key, op, ready)).end < self.snapshot.now + TIME_RANGE:
            if (pin := self.builder.find_conflicting_pin(job, op, timing)) is None:
                self.rows[key] = self.builder.schedule_operation(job, op, timing)
                break
            self._schedule_pin(*pin)
            op = self._bind_to_group(key, op, self.rows)
        return timing

    def _find_best_timing(self, bookings: ScheduleBuilder, key: StepKey, op: Operation, ready: int) -> OperationTiming:
        if previous := self._previous_rows.get(key):
            row = previous[1]  # a batch keeps its start, or it would leave without its other members
            timing = bookings.compute_timing_like_row(
                op, row, max(ready, row.start) if self._is_batch_machine(row.machine) else ready
            )
            if timing and timing.end < NEVER:
                return timing
        penalty = self.snapshot.shop.preferences.alternate_machine_penalty * bool(op.preferred_machines)
        return min(
            bookings.iter_timings(op, ready),
            key=lambda timing: timing.end + penalty * (timing.way.machine not in op.preferred_machines),
        )
