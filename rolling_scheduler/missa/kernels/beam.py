"""Beam search over time: a population of partial solutions is extended by the dispatching rule, one stage at a time.

After each stage the partial solutions are compared at the same timestamp, by a Lagrangian estimate of their final
cost, and the worse ones are replaced by copies of the better. Selecting in every stage gains far more than selecting
among complete solutions, whose good and bad stages average out.
"""

import math
from typing import NamedTuple

from rolling_scheduler.missa.kernels.clock import read_clock
from rolling_scheduler.missa.kernels.compiler import inlined, kernel, to_int64
from rolling_scheduler.missa.kernels.dispatching import Dispatcher, dispatch_until, enqueue_operation, set_ready_time
from rolling_scheduler.missa.kernels.layout import (
    FOREVER,
    NONE,
    Indices,
    Reals,
    Records,
    Seconds,
    Tables,
    define_record,
)
from rolling_scheduler.missa.kernels.objective import evaluate_hinge, evaluate_hinge_slope, evaluate_term, measure_term
from rolling_scheduler.missa.kernels.random_streams import Stream, draw_uniform
from rolling_scheduler.missa.kernels.references import by_reference
from rolling_scheduler.missa.kernels.resources import Occupancy
from rolling_scheduler.missa.kernels.timing import reset_occupancy

# An unfinished job is estimated to cost `base + weight * max(0, expected finish - target)`, smoothed over `margin`
# plus `tail_margin` times its remaining working time. Times are on the working clock.
# Its `step` applies beyond `target` too.
JOB_ESTIMATE = define_record(base="f8", weight="f8", step="f8", target="f8", margin="f8", tail_margin="f8", slope="f8")


@by_reference
class Beam(NamedTuple):
    """The stored partial solutions, and the inputs of their evaluation."""

    state: Seconds  # the memory behind every mutable array of the dispatcher and of its occupancy
    stored_states: Seconds  # one copy of that for each row
    rows: Indices  # sorted by value
    values: Reals  # by row
    stage_ends: Seconds  # the last is FOREVER
    prices: Reals  # [stage, resource], flattened: the cost of delaying a machine or a member by one working second
    relative_prices: Reals  # [stage, machine], flattened
    job_estimates: Records
    mean_rule: Records  # one row
    rule_spread: float  # each extension multiplies the rule's parameters by up to e to plus or minus this power
    survival_rate: float


@inlined
def _estimate_jobs(tables: Tables, dispatcher: Dispatcher, beam: Beam, reading: float) -> float:
    cost = 0.0
    for index in range(len(tables.jobs)):
        job = tables.jobs[index]
        finish = -1.0
        tail = 0.0
        end = to_int64(0)
        for op in range(job.first_operation, job.last_operation + 1):
            progress = dispatcher.progress[op]
            if progress.pending_links == NONE:
                end = max(end, dispatcher.timetable.end[op])
            else:
                finish = max(finish, max(reading, progress.ready_reading) + dispatcher.guides[op].tail)
                tail = max(tail, dispatcher.guides[op].tail)
        estimate = beam.job_estimates[index]
        if finish < 0 and tables.makespan_term == NONE:
            cost += evaluate_term(tables.terms[index], end)
        else:
            finish = finish if finish >= 0 else read_clock(dispatcher.clock, end)
            margin = estimate.margin + estimate.tail_margin * tail
            cost += estimate.base + estimate.weight * evaluate_hinge(finish - estimate.target, margin)
            cost += estimate.slope * max(finish, estimate.target)
            if estimate.step:
                cost += estimate.step * evaluate_hinge_slope(finish - estimate.target, margin)
    return cost


@inlined
def _estimate_cost(
    tables: Tables, occupancy: Occupancy | None, dispatcher: Dispatcher, beam: Beam, stage: int
) -> float:
    """Returns the value of the partial solution at the end of `stage`. For a complete one it is the true cost."""
    now = beam.stage_ends[stage]
    cost = float(dispatcher.totals[0].value)
    if now == FOREVER:
        for term in tables.terms:
            if not term.measures_start:
                cost += evaluate_term(term, measure_term(term, dispatcher.timetable)[1])
        return cost
    reading = read_clock(dispatcher.clock, now)
    first_price = stage * (len(beam.prices) // len(beam.stage_ends))
    for machine in range(len(tables.machines)):
        if dispatcher.stations[machine].free > now:
            committed = read_clock(dispatcher.clock, dispatcher.stations[machine].free) - reading
            cost += beam.prices[first_price + machine] * committed
    if occupancy is not None:
        for index in range(len(occupancy.resources.members)):
            member = occupancy.resources.members[index]
            price = beam.prices[first_price + len(tables.machines) + index]
            for slot in range(member.first_slot, member.first_slot + (member.slot_count if price else 0)):
                cost += price * (read_clock(dispatcher.clock, max(now, occupancy.slots[slot].free)) - reading)
    for index in range(len(tables.jobs), len(tables.terms)):
        term = tables.terms[index]
        op = term.first_operation
        if index != tables.makespan_term and not term.measures_start:
            end = dispatcher.timetable.end[op]
            if dispatcher.progress[op].pending_links != NONE:
                end = max(now, dispatcher.progress[op].ready) + tables.operations[op].min_duration
                end = max(end, dispatcher.guides[op].reference_end)
            cost += evaluate_term(term, end)
    return cost + _estimate_jobs(tables, dispatcher, beam, reading)


@inlined
def _load_state(beam: Beam, row: int) -> None:
    size = len(beam.state)
    for index in range(size):
        beam.state[index] = beam.stored_states[row * size + index]


@inlined
def _store_state(beam: Beam, row: int) -> None:
    size = len(beam.state)
    for index in range(size):
        beam.stored_states[row * size + index] = beam.state[index]


@inlined
def _draw_rule(dispatcher: Dispatcher, beam: Beam, stream: Stream) -> None:
    mean = beam.mean_rule[0]
    rule = dispatcher.rule[0]
    spread = 2 * beam.rule_spread
    rule.setup = mean.setup * math.exp(spread * (draw_uniform(stream) - 0.5))
    rule.idle = mean.idle * math.exp(spread * (draw_uniform(stream) - 0.5))
    rule.crew_idle = mean.crew_idle * math.exp(spread * (draw_uniform(stream) - 0.5))
    rule.noise = mean.noise * math.exp(spread * (draw_uniform(stream) - 0.5))
    rule.price_bias = mean.price_bias * math.exp(spread * (draw_uniform(stream) - 0.5))
    rule.handover_wait = mean.handover_wait * math.exp(spread * (draw_uniform(stream) - 0.5))


@inlined
def _select_survivors(beam: Beam, width: int) -> int:
    """Sorts the first `width` rows by value, with distinct survivors first, and returns the number of those."""
    rows = beam.rows
    for position in range(1, width):
        row = rows[position]
        index = position
        while index > 0 and beam.values[rows[index - 1]] > beam.values[row]:
            rows[index] = rows[index - 1]
            index -= 1
        rows[index] = row
    survivor_count = 1
    for position in range(1, width):
        is_distinct = beam.values[rows[position]] != beam.values[rows[survivor_count - 1]]
        if is_distinct and survivor_count + 1 <= width * beam.survival_rate:
            rows[position], rows[survivor_count] = rows[survivor_count], rows[position]
            survivor_count += 1
    return survivor_count


@inlined
def _reset_dispatcher(tables: Tables, occupancy: Occupancy | None, dispatcher: Dispatcher, roots: Indices) -> None:
    reset_occupancy(occupancy)
    for machine in range(len(tables.machines)):
        dispatcher.stations[machine].free = tables.machines[machine].free
        dispatcher.stations[machine].family = tables.machines[machine].family
        dispatcher.stations[machine].next_pin = NONE
    for index in range(len(tables.pinned) - 1, -1, -1):
        op = tables.pinned[index]
        station = dispatcher.stations[tables.options[tables.operations[op].first_option].machine]
        dispatcher.guides[op].next_pin = station.next_pin
        station.next_pin = op
    for index in range(len(dispatcher.queues)):
        queue = dispatcher.queues[index]
        queue.entry_count = queue.blocked_until[0] = queue.blocked_until[1] = 0
        queue.selected_op = NONE
        dispatcher.wakeups[index] = FOREVER
    for op in range(len(tables.operations)):
        dispatcher.progress[op].pending_links = tables.operations[op].link_count
        set_ready_time(dispatcher, op, tables.operations[op].release)
    dispatcher.totals[0].position = 0
    dispatcher.totals[0].value = 0.0
    for op in roots:
        enqueue_operation(tables, occupancy, dispatcher, to_int64(op))


@kernel
def extend_beam(
    tables: Tables,
    occupancy: Occupancy | None,
    dispatcher: Dispatcher,
    beam: Beam,
    roots: Indices,
    prefix_length: int,
    stages: tuple[int, int],
    parent_count: int,
    width: int,
    stream: Stream,
) -> int:
    """Extends the beam through the range of `stages` with `width` partial solutions, and returns the survivor count.

    A `parent_count` of 0 starts a new search from the first `prefix_length` positions of `dispatcher.timetable`, with
    the operations that have no predecessor in `roots`, by descending key. The best solution is left in `dispatcher`.
    """
    if not parent_count:
        _reset_dispatcher(tables, occupancy, dispatcher, roots)
        dispatch_until(tables, occupancy, dispatcher, to_int64(0), prefix_length, stream)
        _store_state(beam, to_int64(beam.rows[0]))
    machine_count = len(tables.machines)
    for stage in range(stages[0], stages[1]):
        for machine in range(machine_count):
            dispatcher.relative_prices[machine] = beam.relative_prices[stage * machine_count + machine]
        # In descending order, a parent's row is overwritten only after its other children have been made.
        for child in range(width - 1, -1, -1):
            if width > 1:
                _load_state(beam, to_int64(beam.rows[child % max(1, parent_count)]))
            _draw_rule(dispatcher, beam, stream)
            dispatch_until(tables, occupancy, dispatcher, beam.stage_ends[stage], prefix_length, stream)
            if width > 1:
                beam.values[beam.rows[child]] = _estimate_cost(tables, occupancy, dispatcher, beam, stage)
                _store_state(beam, to_int64(beam.rows[child]))
        parent_count = _select_survivors(beam, width)
    if width > 1:
        _load_state(beam, to_int64(beam.rows[0]))
    else:
        _store_state(beam, to_int64(beam.rows[0]))
    return parent_count
