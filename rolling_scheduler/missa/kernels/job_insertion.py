"""Simulated annealing by removing whole jobs and reinserting them into gaps, for shops with tight maximum waits.

There a single operation can hardly move without violating a wait. Every duration must be fixed, and every routing
linear; see `fits_insertion` in missa/insertion_annealer.py.
"""

from typing import NamedTuple

from rolling_scheduler.missa.kernels.compiler import inlined, kernel, to_int64
from rolling_scheduler.missa.kernels.layout import (
    FOREVER,
    NONE,
    Indices,
    Records,
    Seconds,
    Tables,
    Timetable,
    define_record,
)
from rolling_scheduler.missa.kernels.objective import compute_cost
from rolling_scheduler.missa.kernels.random_streams import Stream, draw_exponential, draw_integer, draw_uniform
from rolling_scheduler.missa.kernels.references import by_reference

MAX_REMOVED_COUNT = 4
MAX_SEGMENT_LENGTH = 5
SWAP_RATE = 0.15
LATE_INSERTION_RATE = 0.3  # at which a removed job is reinserted from a random time on

BOOKING = define_record(start="i8", end="i8")
SEQUENCE = define_record(first="i4", stop="i4", free="i8")  # a machine's range of `bookings`, sorted by time
CONTROL = define_record(cost="f8", best_cost="f8", padding="(8,)i8")


@by_reference
class Insertion(NamedTuple):
    """The incumbent, trial and best solutions. Only the trial's `order` is used, and only for compaction."""

    incumbent: Timetable
    trial: Timetable
    best: Timetable
    job_order: Indices  # of the incumbent, by start
    trial_job_order: Indices
    max_waits: Seconds  # after each operation, or FOREVER
    lags: Seconds  # after each operation
    earliest_starts: Seconds
    bookings: Records
    sequences: Records
    control: Records  # one row
    resequencing_rate: float  # the share of the moves that reinsert all jobs from some position on


@inlined
def _book_job(tables: Tables, state: Insertion, job: int) -> None:
    trial = state.trial
    for op in range(tables.jobs[job].first_operation, tables.jobs[job].last_operation + 1):
        sequence = state.sequences[tables.options[trial.option[op]].machine]
        index = to_int64(sequence.stop)
        sequence.stop += 1
        while index > sequence.first and state.bookings[index - 1].start > trial.start[op]:
            state.bookings[index] = state.bookings[index - 1]
            index -= 1
        state.bookings[index].start = trial.start[op]
        state.bookings[index].end = trial.end[op]


@inlined
def _find_gap(tables: Tables, state: Insertion, option: int, ready: int) -> int:
    """Returns the first start from `ready` on at which the machine of `option` is free for its duration."""
    sequence = state.sequences[tables.options[option].machine]
    start = max(ready, tables.machines[tables.options[option].machine].free)
    index = to_int64(sequence.stop)
    while index > sequence.first and state.bookings[index - 1].end > start:
        index -= 1
    while index < sequence.stop and state.bookings[index].start < start + tables.options[option].duration:
        start = state.bookings[index].end
        index += 1
    return to_int64(start)


@inlined
def _insert_job(tables: Tables, state: Insertion, job: int, ready: int) -> None:
    """Gives each operation of `job` the gap that ends first, and goes back whenever that exceeds a maximum wait."""
    trial = state.trial
    first = to_int64(tables.jobs[job].first_operation)
    last = to_int64(tables.jobs[job].last_operation)
    for op in range(first, last + 1):
        state.earliest_starts[op] = max(ready, tables.operations[op].release)
    op = first
    while op <= last:
        operation = tables.operations[op]
        arrival = trial.end[op - 1] + state.lags[op - 1] if op > first else 0
        trial.end[op] = FOREVER
        for option in range(operation.first_option, operation.first_option + operation.option_count):
            duration = tables.options[option].duration
            earliest = state.earliest_starts[op] + operation.min_duration - duration
            start = _find_gap(tables, state, option, max(arrival, earliest, operation.release))
            if start + duration < trial.end[op]:
                trial.option[op] = option
                trial.start[op] = start
                trial.end[op] = start + duration
        if op > first and trial.start[op] - trial.end[op - 1] > state.max_waits[op - 1]:
            required_end = trial.start[op] - state.max_waits[op - 1]
            op -= 1
            state.earliest_starts[op] = required_end - tables.operations[op].min_duration
        else:
            op += 1
    _book_job(tables, state, job)


@inlined
def _sort_indices(indices: Indices, keys: Seconds) -> None:
    for position in range(1, len(indices)):
        item = indices[position]
        index = position
        while index > 0 and keys[indices[index - 1]] > keys[item]:
            indices[index] = indices[index - 1]
            index -= 1
        indices[index] = item


@inlined
def _compact_trial(tables: Tables, state: Insertion) -> None:
    """Starts each operation of the trial as early as the sequences of its machines and the maximum waits allow."""
    trial = state.trial
    _sort_indices(trial.order, trial.start)
    for op in range(len(trial.order)):
        trial.start[op] = tables.operations[op].release
    has_changed = True
    while has_changed:
        has_changed = False
        for machine in range(len(state.sequences)):
            state.sequences[machine].free = tables.machines[machine].free
        for op in trial.order:
            option = tables.options[trial.option[op]]
            arrival = trial.end[op - 1] + state.lags[op - 1] if tables.operations[op].link_count else 0
            trial.start[op] = max(trial.start[op], arrival, state.sequences[option.machine].free)
            trial.end[op] = state.sequences[option.machine].free = trial.start[op] + option.duration
        for index in range(len(trial.order) - 1, 0, -1):
            shortfall = trial.start[index] - trial.end[index - 1] - state.max_waits[index - 1]
            if shortfall > 0:
                trial.start[index - 1] += shortfall
                has_changed = True


@inlined
def _move_item(items: Indices, source: int, target: int) -> None:
    item = items[source]
    stride = 1 if target > source else -1
    for index in range(source, target, stride):
        items[index] = items[index + stride]
    items[target] = item


@inlined
def _resequence_jobs(jobs: Indices, stream: Stream) -> int:
    """Swaps two of the `jobs`, or moves a few consecutive ones. Returns the first position that has changed."""
    length = min(len(jobs), 1 + to_int64(draw_uniform(stream) ** 2 * MAX_SEGMENT_LENGTH))
    source = draw_integer(stream, len(jobs) - length + 1)
    target = draw_integer(stream, len(jobs) - length + 1)
    if draw_uniform(stream) < SWAP_RATE:
        jobs[source], jobs[target] = jobs[target], jobs[source]
    else:
        for index in range(length):
            offset = length - 1 - index if target > source else index
            _move_item(jobs, source + offset, target + offset)
    return min(source, target)


@inlined
def _copy_times(source: Timetable, target: Timetable) -> None:
    for op in range(len(source.start)):
        target.start[op] = source.start[op]
        target.end[op] = source.end[op]
        target.option[op] = source.option[op]


@kernel
def anneal_insertions(
    tables: Tables, state: Insertion, step_count: int, temperature: float, cooling: float, stream: Stream
) -> None:
    """Tries `step_count` moves, and multiplies `temperature` by `cooling` at each."""
    control = state.control[0]
    trial = state.trial
    jobs = state.trial_job_order
    for _ in range(step_count):
        temperature *= cooling
        _copy_times(state.incumbent, trial)
        for position in range(len(jobs)):
            jobs[position] = state.job_order[position]
        is_resequencing = draw_uniform(stream) < state.resequencing_rate
        if is_resequencing:
            kept_count = _resequence_jobs(jobs, stream)
        else:
            kept_count = max(0, len(jobs) - 1 - draw_integer(stream, MAX_REMOVED_COUNT))
            for stop in range(len(jobs), kept_count, -1):
                _move_item(jobs, draw_integer(stream, stop), stop - 1)
        for sequence in state.sequences:
            sequence.stop = sequence.first
        last_start = trial.start[tables.jobs[state.job_order[len(jobs) - 1]].first_operation]
        previous = to_int64(NONE)
        for position in range(len(jobs)):
            job = to_int64(jobs[position])
            if position < kept_count:
                _book_job(tables, state, job)
            else:
                ready = trial.start[previous] if is_resequencing and previous != NONE else 0
                if not is_resequencing and draw_uniform(stream) < LATE_INSERTION_RATE:
                    ready = to_int64(draw_uniform(stream) * last_start)
                _insert_job(tables, state, job, ready)
            previous = to_int64(tables.jobs[job].first_operation)
        if not is_resequencing:
            _compact_trial(tables, state)
        cost = compute_cost(tables, trial)
        if cost <= control.cost + temperature * draw_exponential(stream):
            control.cost = cost
            _copy_times(trial, state.incumbent)
            for position in range(len(jobs)):
                state.job_order[position] = jobs[position]
                state.earliest_starts[position] = trial.start[tables.jobs[position].first_operation]
            _sort_indices(state.job_order, state.earliest_starts)
            if cost < control.best_cost:
                control.best_cost = cost
                _copy_times(trial, state.best)
