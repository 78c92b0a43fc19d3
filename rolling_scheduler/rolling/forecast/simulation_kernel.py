"""Simulates scenarios: jobs arrive, steps take sampled times, and a free machine takes its top-priority step.

All of the forecast's compiled code must stay in this file. Numba detects an edit to a kernel's own file, and the cache
directory changes with the search's kernels, so no stale code survives.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rolling_scheduler.missa.kernels.batches import fits_batch
from rolling_scheduler.missa.kernels.calendars import fit_to_calendar, get_family_after, get_setup_time
from rolling_scheduler.missa.kernels.compiler import inlined, kernel, to_int64
from rolling_scheduler.missa.kernels.layout import FOREVER, NONE, Indices, Records, Seconds, Tables, define_record
from rolling_scheduler.missa.kernels.links import compute_ready_time
from rolling_scheduler.missa.kernels.references import by_reference
from rolling_scheduler.missa.kernels.resources import Occupancy
from rolling_scheduler.missa.kernels.timing import book_operation, reset_occupancy, time_operation
from rolling_scheduler.model.clock import NEVER

SCENARIO_JOB = define_record(comes="i8", reading="f8", luck="f8")  # `reading` is the working time at which it comes
SCENARIO_STEP = define_record(pace="f4", repair="i4", release="i8")  # the release counts from its job's coming
# `worth` is the logarithm of a priority. The other floats are in working time, or per second of it.
RULE_JOB = define_record(aim="f8", urgency="f8")
RULE_STEP = define_record(planned="f8", hold="f8", haste="f8", needs="f8")
RULE_OPTION = define_record(is_used="?", worth="f8", earliest="i8", delay="i8")
# An entry is `ready` when its parts are there, and is `offered` to the machine when the rule lets it start.
_ENTRY = define_record(op="i4", option="i4", ready="i8", offered="i8", worth="f8", latest="f8", urgency="f8")
_QUEUE = define_record(first="i4", size="i4", family="i8", free="i8", wakes="i8")


class Scenarios(NamedTuple):
    """The sampled values. Each table has one row per scenario."""

    order: NDArray[np.int64]  # the jobs, as they come
    jobs: Records
    steps: Records
    free: Seconds  # when each machine is done with its running work


@by_reference
class DispatchRule(NamedTuple):
    """The dispatching rule that approximates replanning. tuning.py documents its parameters."""

    jobs: Records
    steps: Records
    options: Records
    stretches: Records  # of the working time
    flow: float
    luck: float
    idling: float
    setup: float
    behind: float


@by_reference
class Workspace(NamedTuple):
    """The working arrays for one scenario."""

    entries: Records  # the steps that wait, once for each machine that could take them
    queues: Records
    unmet: Indices  # each step's links to steps that have not begun; NONE once it has begun itself
    end: Seconds

    @classmethod
    def from_tables(cls, tables: Tables) -> "Workspace":
        """Allocates a workspace for `tables`."""
        capacity = np.bincount(tables.options["machine"], minlength=len(tables.machines))
        steps = len(tables.operations)
        queues = np.zeros(len(capacity), _QUEUE)
        queues["first"] = np.cumsum(capacity) - capacity
        return cls(np.zeros(capacity.sum(), _ENTRY), queues, np.zeros(steps, np.int32), np.zeros(steps, np.int64))


@inlined
def _schedule_wakeup(tables: Tables, floor: Workspace, machine: int, moment: int) -> None:
    queue = floor.queues[machine]
    if moment < min(NEVER, queue.wakes):
        queue.wakes = min(queue.wakes, fit_to_calendar(tables, machine, max(moment, queue.free), to_int64(1), False)[0])


@inlined
def _enqueue(
    tables: Tables, guide: DispatchRule, floor: Workspace, jobs: Records, steps: Records, op: int, now: int
) -> None:
    operation = tables.operations[op]
    job = jobs[operation.job]
    rule_job = guide.jobs[operation.job]
    operation.release = job.comes + steps[op].release
    ready = max(compute_ready_time(tables, floor.end, op), operation.pin, now)
    for option in range(operation.first_option, operation.first_option + operation.option_count):
        rule_option = guide.options[option]
        machine = to_int64(tables.options[option].machine)
        if rule_option.is_used:
            queue = floor.queues[machine]
            entry = floor.entries[queue.first + queue.size]
            queue.size += 1
            entry.op = op
            entry.option = option
            entry.ready = ready
            entry.offered = max(ready, rule_option.earliest) + rule_option.delay
            entry.worth = rule_option.worth + guide.luck * job.luck
            entry.urgency = rule_job.urgency
            entry.latest = job.reading + rule_job.aim - guide.steps[op].needs
            _schedule_wakeup(tables, floor, machine, entry.offered)


@inlined
def _compute_priority(
    tables: Tables, guide: DispatchRule, entry: Any, machine: int, family: int, now: int, reading: int
) -> float:
    step = guide.steps[entry.op]
    urgency = guide.flow + entry.urgency * math.exp(min(0.0, reading - entry.latest) * step.haste)
    log_priority = entry.worth + math.log(urgency) + min(guide.behind, (reading - step.planned) * step.hold)
    setup = get_setup_time(tables, machine, family, tables.operations[entry.op].family)
    return float(log_priority - max(guide.setup * setup, guide.idling * (entry.offered - now)))


@inlined
def _select_entry(tables: Tables, guide: DispatchRule, floor: Workspace, now: int, reading: int) -> int:
    """Returns the top-priority entry at any machine that wakes at `now`, or NONE.

    A machine with no entry offered yet gets a later wakeup.
    """
    best = to_int64(NONE)
    best_priority = -math.inf
    for machine in range(len(floor.queues)):
        queue = floor.queues[machine]
        if queue.wakes > now:
            continue
        index = to_int64(queue.first)
        earliest_offer = to_int64(FOREVER)
        while index < queue.first + queue.size:
            if floor.unmet[floor.entries[index].op] == NONE:
                queue.size -= 1
                floor.entries[index] = floor.entries[queue.first + queue.size]
            else:
                index, earliest_offer = index + 1, min(earliest_offer, floor.entries[index].offered)
        if earliest_offer > now:
            queue.wakes = FOREVER
            _schedule_wakeup(tables, floor, machine, earliest_offer)
            continue
        for index in range(queue.first, queue.first + queue.size):
            priority = _compute_priority(tables, guide, floor.entries[index], machine, queue.family, now, reading)
            if priority > best_priority and floor.entries[index].offered < NEVER:
                best = to_int64(index)
                best_priority = priority
    return best


@inlined
def _select_batch_member(tables: Tables, occupancy: Occupancy | None, floor: Workspace, machine: int) -> int:
    """The most urgent entry that fits the batch which this machine has just begun, or NONE."""
    best = to_int64(NONE)
    if occupancy is not None and machine != NONE:
        for index in range(floor.queues[machine].first, floor.queues[machine].first + floor.queues[machine].size):
            entry = floor.entries[index]
            is_sooner = floor.unmet[entry.op] != NONE and (best == NONE or entry.latest < floor.entries[best].latest)
            if is_sooner and fits_batch(tables, occupancy, to_int64(entry.op), to_int64(entry.option), entry.ready):
                best = to_int64(index)
    return best


@inlined
def _defer_if_unavailable(
    tables: Tables, occupancy: Occupancy | None, floor: Workspace, entry: Any, at: int, start: int
) -> bool:
    """Returns whether the step just timed lacks operators, tools or parts, and if so defers `entry`."""
    if occupancy is not None:
        result = occupancy.result[0]
        option = tables.options[entry.option]
        operation = tables.operations[entry.op]
        is_operation_specific = (
            occupancy.resources.flows.operations[entry.op].use_count > 0 or result.mark > 0 or operation.unbroken
        )
        until = min(NEVER, start if is_operation_specific else result.begin)
        queue = floor.queues[option.machine]
        if until > at and not result.joins_batch:
            entry.ready, entry.offered = until, max(until, entry.offered)
            for index in range(queue.first, queue.first + (0 if is_operation_specific else queue.size)):
                other = floor.entries[index]
                same_family = tables.operations[other.op].family == operation.family
                if same_family and tables.options[other.option].demand == option.demand:
                    other.offered = max(until, other.offered)
            return True
    return False


@inlined
def _release_material_waiters(tables: Tables, occupancy: Occupancy | None, floor: Workspace, op: int) -> None:
    """If `op` makes a material, offers the entries that had no expected supply again at its end."""
    if occupancy is not None and occupancy.resources.flows.operations[op].producer_slot != NONE:
        for machine in range(len(floor.queues)):
            for index in range(floor.queues[machine].first, floor.queues[machine].first + floor.queues[machine].size):
                if floor.entries[index].offered >= NEVER:
                    floor.entries[index].ready = floor.entries[index].offered = floor.end[op]
                    _schedule_wakeup(tables, floor, machine, floor.end[op])


@inlined
def _start_operation(
    tables: Tables, occupancy: Occupancy | None, floor: Workspace, entry: Any, step: Any, at: int
) -> bool:
    """Starts the step of `entry` with its sampled duration. Returns False if it is deferred instead."""
    op = to_int64(entry.op)
    option = tables.options[entry.option]
    machine = tables.machines[option.machine]
    queue = floor.queues[option.machine]
    planned = option.duration
    if machine.batch_slot == NONE:  # a batch's members must keep their lengths to fit it
        option.duration = to_int64(planned * step.pace + 0.5) + (0 if machine.outside else step.repair)
    start, end = time_operation(tables, occupancy, op, to_int64(entry.option), at, queue.free, queue.family)
    option.duration = planned
    if _defer_if_unavailable(tables, occupancy, floor, entry, at, start):
        return False
    book_operation(tables, occupancy, op, to_int64(entry.option), start, end)
    floor.unmet[op] = NONE
    floor.end[op] = end
    if not machine.outside:
        queue.free, queue.family, queue.wakes = end, get_family_after(tables, op, queue.family), FOREVER
        _schedule_wakeup(tables, floor, to_int64(option.machine), end)
    _release_material_waiters(tables, occupancy, floor, op)
    return True


@inlined
def _release_job(
    tables: Tables, guide: DispatchRule, floor: Workspace, jobs: Records, steps: Records, job: int
) -> None:
    for op in range(tables.jobs[job].first_operation, tables.jobs[job].last_operation + 1):
        floor.unmet[op] = tables.operations[op].link_count
        if not floor.unmet[op]:
            _enqueue(tables, guide, floor, jobs, steps, to_int64(op), to_int64(0))


@inlined
def _release_successors(
    tables: Tables, guide: DispatchRule, floor: Workspace, jobs: Records, steps: Records, op: int, now: int
) -> None:
    operation = tables.operations[op]
    for index in range(operation.first_successor, operation.first_successor + operation.successor_count):
        successor = to_int64(tables.successors[index])
        floor.unmet[successor] -= 1
        if not floor.unmet[successor]:
            _enqueue(tables, guide, floor, jobs, steps, successor, now)


@kernel
def simulate_scenarios(
    tables: Tables,
    occupancy: Occupancy | None,
    guide: DispatchRule,
    floor: Workspace,
    futures: Scenarios,
    ends: Seconds,
) -> None:
    """Simulates each scenario until the first steps of `tables` have started, and writes their ends to `ends`.

    `ends` has one row per scenario and one column per such step. The releases in `tables` are overwritten.
    """
    for scenario in range(len(ends)):
        arrival_order = futures.order[scenario]
        jobs = futures.jobs[scenario]
        steps = futures.steps[scenario]
        reset_occupancy(occupancy)
        for machine in range(len(floor.queues)):
            queue = floor.queues[machine]
            queue.size = 0
            queue.wakes = FOREVER
            queue.free = futures.free[scenario, machine]
            queue.family = tables.machines[machine].family
        remaining_count, arrived_count, interval_index, loading_machine = (
            ends.shape[1],
            0,
            0,
            to_int64(NONE),
        )  # the machine whose batch is being filled
        while remaining_count:
            now = to_int64(NEVER)
            for queue in floor.queues:
                now = min(now, queue.wakes)
            chosen = _select_batch_member(tables, occupancy, floor, loading_machine)
            if chosen != NONE:
                at = floor.entries[chosen].ready
            elif arrived_count < len(arrival_order) and jobs[arrival_order[arrived_count]].comes <= now:
                _release_job(tables, guide, floor, jobs, steps, arrival_order[arrived_count])
                arrived_count = arrived_count + 1
                loading_machine = to_int64(NONE)
                continue
            elif now >= NEVER:
                break
            else:
                while guide.stretches[interval_index].end < now:
                    interval_index += 1
                working_time = guide.stretches[interval_index].before + max(
                    0, now - guide.stretches[interval_index].begin
                )
                chosen = _select_entry(tables, guide, floor, now, working_time)
                loading_machine = to_int64(NONE)
                if chosen == NONE:
                    continue
                at = max(now, floor.entries[chosen].offered)
            entry = floor.entries[chosen]
            op = to_int64(entry.op)
            machine = to_int64(tables.options[entry.option].machine)
            if _start_operation(tables, occupancy, floor, entry, steps[op], at):
                _release_successors(tables, guide, floor, jobs, steps, op, at)
                loading_machine = to_int64(NONE) if tables.machines[machine].batch_slot == NONE else machine
                if op < ends.shape[1]:
                    ends[scenario, op] = floor.end[op]
                    remaining_count = remaining_count - 1
