"""A randomized dispatching rule: whenever a machine is free, it takes the operation of lowest score in its queue.

An operation's score is its key, which is a target start in working time, plus penalties for the setup, the idle time
and the slow machine that it would cause. No penalty is negative, so a scan of a queue that is sorted by key ends early.
"""

import math
from typing import Any, NamedTuple

from rolling_scheduler.missa.kernels.batches import fits_batch, set_batch_bounds
from rolling_scheduler.missa.kernels.calendars import find_open_interval, get_family_after, get_setup_time
from rolling_scheduler.missa.kernels.clock import WorkingClock, read_clock
from rolling_scheduler.missa.kernels.compiler import inlined, subroutine, to_int64
from rolling_scheduler.missa.kernels.layout import (
    FOREVER,
    NONE,
    Indices,
    Reals,
    Records,
    Seconds,
    Tables,
    Timetable,
    define_record,
)
from rolling_scheduler.missa.kernels.links import compute_ready_time
from rolling_scheduler.missa.kernels.random_streams import Stream, draw_uniform
from rolling_scheduler.missa.kernels.references import by_reference
from rolling_scheduler.missa.kernels.resources import SET_UP, Occupancy
from rolling_scheduler.missa.kernels.routing import (
    find_reservation,
    get_required_machine,
    get_station_slot,
    is_set_up_for,
)
from rolling_scheduler.missa.kernels.stock import find_material_time
from rolling_scheduler.missa.kernels.timing import book_operation, find_tools_free, time_operation
from rolling_scheduler.model.clock import NEVER

SUSPENDED = NEVER - 1  # the ready time of an operation while no job has produced its material

ENTRY = define_record(key="f4", op="i4", option="i4")
PROGRESS = define_record(
    ready="i8",
    ready_reading="f4",  # on the working clock
    pending_links="i4",  # the number of unscheduled predecessors; NONE once it is scheduled
)
# Each machine has a queue, and so has each pool: a set of machines that are interchangeable for some operations.
QUEUE = define_record(
    first_entry="i4",  # the entries are sorted by descending key
    entry_count="i4",
    selected_op="i4",  # NONE until the queue has been scanned for its wakeup
    selected_option="i4",
    score="f8",
    # Indexed by whether a setup is needed: the crew that was found to be unavailable, and until when.
    blocked_crew="(2,)i4",
    blocked_until="(2,)i8",
)
STATION = define_record(free="i8", family="i4", next_pin="i4")
TOTALS = define_record(position="i8", value="f8")
GUIDE = define_record(
    key="f8",
    reward="f8",  # the value of having it done: the price of the capacity that it would otherwise use later
    tail="f8",  # the expected working time from its start to its job's finish
    reference_end="i8",
    pool="i4",  # its queue if its options are interchangeable, or NONE
    next_pin="i4",  # for a pinned operation, the next pinned one on its machine
    has_penalties="?",  # it prefers some of its machines
)
# Score penalties, each for one second, apart from the last five.
RULE = define_record(
    setup="f8",
    idle="f8",
    crew_idle="f8",  # for idle time that is due to an unavailable crew
    slow_option="f8",
    noise="f8",  # the range of a uniform random penalty
    price_bias="f8",  # the bonus of a machine of mean price, when machines compete for a crew
    handover_wait="f8",  # an operation waits for this share of its duration if another machine then ends it sooner
    max_slowdown="f8",  # an option that is slower than the fastest by more than this factor is not queued
    time_unit="f8",  # the duration of a mean operation
)
# With a deadline, a key is at most the ready time, less these time units, plus this multiple of the slack.
DEADLINE_ADVANCE = 32.0
DEADLINE_SLACK_FACTOR = 2.0
VIOLATION_PENALTY = 1e-5  # of the pin weight times the time unit; `time_solution` repairs a violation at some cost
SETUP_PRICE_SHARE = 0.68  # of the setup penalty, which is proportional to the machine's price


@by_reference
class Dispatcher(NamedTuple):
    """A partial solution, and the inputs that guide its completion."""

    timetable: Timetable  # `start` and `busy` are not maintained
    entries: Records
    queues: Records
    wakeups: Seconds  # when each queue is next scanned
    stations: Records
    progress: Records
    totals: Records  # one row
    guides: Records
    pool_options: Indices  # for each queue, the first option and the option count of one of its operations
    rule: Records  # one row
    relative_prices: Reals  # of each machine, at the current time
    clock: WorkingClock


@inlined
def set_ready_time(dispatcher: Dispatcher, op: int, ready: int) -> None:
    """Sets the time from which `op` may be selected."""
    dispatcher.progress[op].ready = ready
    dispatcher.progress[op].ready_reading = read_clock(dispatcher.clock, ready)


@inlined
def _wake_queue(tables: Tables, dispatcher: Dispatcher, queue: int, machine: int, timestamp: int) -> None:
    """Makes sure that `queue` is scanned when `machine` is first open from `timestamp` on."""
    if timestamp <= dispatcher.wakeups[queue]:
        opening = find_open_interval(tables, tables.machines[machine], timestamp)[0]
        dispatcher.wakeups[queue] = min(dispatcher.wakeups[queue], opening)
        dispatcher.queues[queue].selected_op = NONE


@inlined
def _compute_deadline(tables: Tables, occupancy: Occupancy, dispatcher: Dispatcher, op: int) -> int:
    """Returns the latest start of `op` that the `max_wait` of each of its predecessors allows, or FOREVER."""
    routes = occupancy.resources.routing.operations
    operation = tables.operations[op]
    deadline = to_int64(routes[op].start_by)
    for index in range(operation.first_link, operation.first_link + operation.link_count * routes[op].is_limited):
        predecessor = tables.links[index].predecessor
        if routes[predecessor].max_wait != NONE and tables.operations[predecessor].job == operation.job:
            deadline = min(deadline, dispatcher.timetable.end[predecessor] + routes[predecessor].max_wait)
    return deadline


@inlined
def _compute_deadline_key(tables: Tables, occupancy: Occupancy, dispatcher: Dispatcher, op: int) -> float:
    """Returns an upper bound on the key of `op`, if a wait expires or a reserved station is idle until it starts."""
    progress = dispatcher.progress[op]
    deadline = _compute_deadline(tables, occupancy, dispatcher, op)
    if occupancy.resources.routing.operations[op].is_in_reservation:
        deadline = progress.ready
    if deadline == FOREVER:
        return math.inf
    slack = max(0.0, read_clock(dispatcher.clock, max(0, deadline)) - progress.ready_reading)
    return float(
        progress.ready_reading + DEADLINE_SLACK_FACTOR * slack - DEADLINE_ADVANCE * dispatcher.rule[0].time_unit
    )


@subroutine
def enqueue_operation(tables: Tables, occupancy: Occupancy | None, dispatcher: Dispatcher, op: int) -> None:
    """Adds `op`, whose predecessors are all scheduled, to the queues of its options."""
    operation = tables.operations[op]
    guide = dispatcher.guides[op]
    rule = dispatcher.rule[0]
    ready = max(compute_ready_time(tables, dispatcher.timetable.end, op), operation.pin)
    if occupancy is not None:
        for index in range(operation.first_link, operation.first_link + operation.link_count):
            link = tables.links[index]
            if link.overlaps:
                ready = max(ready, occupancy.bookings[link.predecessor].handoff + link.lag)
    set_ready_time(dispatcher, op, ready)
    operation_key = guide.key
    required_machine = to_int64(NONE)
    if occupancy is not None and occupancy.resources.routing.is_used:
        operation_key = min(operation_key, _compute_deadline_key(tables, occupancy, dispatcher, op))
        machine = get_required_machine(tables, occupancy, dispatcher.timetable.option, op)
        for option_index in range(operation.first_option, operation.first_option + operation.option_count):
            if tables.options[option_index].machine == machine:
                required_machine = machine
    option_count = operation.option_count if guide.pool == NONE else 1
    for option_index in range(operation.first_option, operation.first_option + option_count):
        option = tables.options[option_index]
        is_slow = option.duration > rule.max_slowdown * operation.min_duration
        if required_machine != NONE:
            if option.machine != required_machine:
                continue
        elif (is_slow and (option.penalty or not guide.has_penalties)) or option.extends_batch:
            continue
        key = operation_key + rule.slow_option * (option.duration - operation.min_duration)
        queue_index = to_int64(option.machine if guide.pool == NONE else guide.pool)
        queue = dispatcher.queues[queue_index]
        index = to_int64(queue.first_entry + queue.entry_count)
        queue.entry_count += 1
        while index > queue.first_entry and dispatcher.entries[index - 1].key < key:
            dispatcher.entries[index] = dispatcher.entries[index - 1]
            index -= 1
        dispatcher.entries[index].key = key
        dispatcher.entries[index].op = op
        dispatcher.entries[index].option = option_index
        free = dispatcher.stations[option.machine].free if guide.pool == NONE else 0
        _wake_queue(tables, dispatcher, queue_index, to_int64(option.machine), max(ready, free))


@inlined
def _find_free_machine(tables: Tables, dispatcher: Dispatcher, queue: int) -> tuple[int, int]:
    """Returns the machine of `queue` that is free first, and its offset among the options of a pooled operation."""
    machine = queue
    best_offset = to_int64(0)
    for offset in range(dispatcher.pool_options[2 * queue + 1]):
        candidate = to_int64(tables.options[dispatcher.pool_options[2 * queue] + offset].machine)
        if offset == 0 or dispatcher.stations[candidate].free < dispatcher.stations[machine].free:
            machine = candidate
            best_offset = offset
    return machine, best_offset


@inlined
def _find_resource_wait(
    tables: Tables, occupancy: Occupancy, dispatcher: Dispatcher, queue: Any, entry: Any, now: int, setup: int
) -> tuple[int, float]:
    """Returns until when `entry` is known to lack material, tools or its crew, and the penalty for each idle second."""
    demand = occupancy.resources.demands[tables.options[entry.option].demand]
    flow = occupancy.resources.flows.operations[entry.op]
    available = find_tools_free(occupancy, demand, now)[0]
    if flow.use_count and dispatcher.progress[entry.op].ready - setup <= now:
        material_time = min(SUSPENDED, find_material_time(occupancy, flow)[0])
        if material_time > dispatcher.progress[entry.op].ready:
            set_ready_time(dispatcher, to_int64(entry.op), material_time)
    kind = to_int64(setup > 0)
    if queue.blocked_until[kind] > available and queue.blocked_crew[kind] == demand.crew:
        return queue.blocked_until[kind], dispatcher.rule[0].crew_idle
    return available, dispatcher.rule[0].idle


@inlined
def _remove_scheduled_entries(dispatcher: Dispatcher, queue: Any, first_index: int) -> None:
    target = first_index
    for source in range(first_index, queue.first_entry + queue.entry_count):
        if dispatcher.progress[dispatcher.entries[source].op].pending_links != NONE:
            dispatcher.entries[target] = dispatcher.entries[source]
            target += 1
    queue.entry_count = target - queue.first_entry


@inlined
def _scan_queue(
    tables: Tables, occupancy: Occupancy | None, dispatcher: Dispatcher, queue_index: int, stream: Stream
) -> None:
    """Selects the entry of lowest score, or postpones the wakeup of `queue_index` until that entry can begin."""
    rule = dispatcher.rule[0]
    queue = dispatcher.queues[queue_index]
    now = dispatcher.wakeups[queue_index]
    machine, option_offset = _find_free_machine(tables, dispatcher, queue_index)
    station = dispatcher.stations[machine]
    queue.selected_op = best_op = best_option = to_int64(NONE)
    best_score = math.inf
    begin = station.free if queue.entry_count else FOREVER
    if begin <= now:
        reading = read_clock(dispatcher.clock, now)
        price = dispatcher.relative_prices[machine]
        setup_penalty = rule.setup * (1 + SETUP_PRICE_SHARE * (price - 1))
        max_bonus = 0.0  # for an entry that saves its setup by following its setup group
        if occupancy is not None and occupancy.resources.routing.max_group_setup:
            has_group = occupancy.slots[get_station_slot(occupancy, machine) + SET_UP].op != NONE
            max_bonus = has_group * setup_penalty * occupancy.resources.routing.max_group_setup
        has_scheduled_entries = False
        begin = FOREVER
        index = to_int64(queue.first_entry + queue.entry_count)
        while index > queue.first_entry and dispatcher.entries[index - 1].key < best_score + max_bonus:
            index -= 1
            entry = dispatcher.entries[index]
            progress = dispatcher.progress[entry.op]
            if progress.pending_links == NONE:
                has_scheduled_entries = True
                continue
            setup = 0
            if not tables.is_plain:
                family = to_int64(tables.operations[entry.op].family)
                setup = get_setup_time(tables, machine, to_int64(station.family), family)
            score = entry.key + setup_penalty * setup
            setup_end = reading + setup * dispatcher.clock.rate
            earliest = now
            if tables.has_penalties and tables.options[entry.option].penalty:  # a preferred machine gets that long
                earliest = max(now, min(SUSPENDED, progress.ready + tables.options[entry.option].penalty))
            if occupancy is not None and occupancy.resources.routing.is_used:
                if max_bonus and is_set_up_for(tables, occupancy, to_int64(entry.option)):
                    score -= setup_penalty * occupancy.resources.demands[tables.options[entry.option].demand].own_setup
                if find_reservation(tables, occupancy, to_int64(entry.op), machine) != NONE:
                    earliest = max(now, SUSPENDED)  # reservations that deadlock are broken then
            if score + rule.idle * max(0.0, progress.ready_reading - setup_end) >= best_score:
                continue
            available = now
            idle_penalty = 0.0
            if occupancy is not None:
                available, rate = _find_resource_wait(tables, occupancy, dispatcher, queue, entry, now, setup)
                if available > now:
                    idle_penalty = rate * (read_clock(dispatcher.clock, available) - reading)
            if earliest > available:
                available = earliest
                idle_penalty = max(idle_penalty, rule.idle * (read_clock(dispatcher.clock, available) - reading))
            score += max(idle_penalty, rule.idle * (progress.ready_reading - setup_end))
            score += rule.noise * draw_uniform(stream)
            if score < best_score:
                best_op = entry.op
                best_option = entry.option + option_offset
                best_score = score
                begin = max(available, progress.ready - setup)
        if has_scheduled_entries:
            _remove_scheduled_entries(dispatcher, queue, index)
        if begin <= now:
            queue.selected_op = best_op
            queue.selected_option = best_option
            queue.score = best_score - rule.price_bias * price
            return
    dispatcher.wakeups[queue_index] = FOREVER
    if begin < FOREVER:
        _wake_queue(tables, dispatcher, queue_index, machine, begin)


@inlined
def _select_queue(tables: Tables, occupancy: Occupancy | None, dispatcher: Dispatcher, now: int, stream: Stream) -> int:
    """Returns the queue whose selection has the lowest score of all that wake at `now`, or NONE."""
    queues = dispatcher.queues
    best = to_int64(NONE)
    for index in range(len(queues)):
        if dispatcher.wakeups[index] == now:
            queue = queues[index]
            if (
                queue.selected_op == NONE
                or dispatcher.progress[queue.selected_op].pending_links == NONE
                or dispatcher.stations[tables.options[queue.selected_option].machine].free > now
            ):
                _scan_queue(tables, occupancy, dispatcher, index, stream)
            if queue.selected_op != NONE and (best == NONE or queue.score < queues[best].score):
                best = index
    return best


@inlined
def _select_batch_member(
    tables: Tables, occupancy: Occupancy, dispatcher: Dispatcher, queue_index: int, option_offset: int
) -> tuple[int, int]:
    """Returns the operation of lowest key in `queue_index` that fits the open batch, and its option; or NONE twice."""
    queue = dispatcher.queues[queue_index]
    for index in range(queue.first_entry + queue.entry_count - 1, queue.first_entry - 1, -1):
        op = to_int64(dispatcher.entries[index].op)
        option = dispatcher.entries[index].option + option_offset
        progress = dispatcher.progress[op]
        if progress.pending_links != NONE and fits_batch(tables, occupancy, op, option, progress.ready):
            machine = to_int64(tables.options[option].machine)
            if not occupancy.resources.routing.is_used or find_reservation(tables, occupancy, op, machine) == NONE:
                return op, option
    return NONE, NONE


@inlined
def _select_fastest_option(
    tables: Tables, occupancy: Occupancy | None, dispatcher: Dispatcher, op: int, offered: int, now: int
) -> int:
    """Returns the option that ends `op` first, of the `offered` one and those on machines that are soon free."""
    operation = tables.operations[op]
    latest_free = now + dispatcher.rule[0].handover_wait * operation.min_duration
    best = offered
    best_end = to_int64(FOREVER)
    for index in range(operation.first_option, operation.first_option + operation.option_count):
        option = tables.options[index]
        machine = to_int64(option.machine)
        station = dispatcher.stations[machine]
        blocked_until = dispatcher.queues[machine].blocked_until
        is_available = station.free <= latest_free and max(blocked_until[0], blocked_until[1]) <= now
        end = option.duration + option.penalty
        if occupancy is not None and occupancy.resources.routing.is_used:
            required_machine = get_required_machine(tables, occupancy, dispatcher.timetable.option, op)
            is_available &= required_machine == NONE and find_reservation(tables, occupancy, op, machine) == NONE
            if is_set_up_for(tables, occupancy, to_int64(index)):
                end -= occupancy.resources.demands[option.demand].own_setup
        if index == offered or (is_available and not option.extends_batch):
            end += find_open_interval(tables, tables.machines[machine], max(now, station.free))[0]
            end += get_setup_time(tables, machine, to_int64(station.family), to_int64(operation.family))
            if end + (index != offered) < best_end:
                best = index
                best_end = end + (index != offered)
    return best


@inlined
def _defer_for_resources(
    tables: Tables, occupancy: Occupancy, dispatcher: Dispatcher, queue_index: int, op: int, option: int, now: int
) -> bool:
    """Returns whether `op`, which was just timed, cannot begin yet. If so, it records until when it is blocked."""
    result = occupancy.result[0]
    machine = to_int64(tables.options[option].machine)
    station = dispatcher.stations[machine]
    demand = occupancy.resources.demands[tables.options[option].demand]
    begin = min(result.begin, SUSPENDED)
    if result.joins_batch or begin <= max(now, dispatcher.progress[op].ready, station.free):
        return False
    queue = dispatcher.queues[queue_index if dispatcher.guides[op].pool != NONE else machine]
    kind = to_int64(get_setup_time(tables, machine, to_int64(station.family), tables.operations[op].family) > 0)
    is_individual = result.mark or (result.blocker == NONE and demand.tool_count) or queue.blocked_until[kind] > now
    if is_individual or not now < result.first_crew_time < SUSPENDED:
        set_ready_time(dispatcher, op, begin)
    else:
        queue.blocked_until[kind] = result.first_crew_time
        queue.blocked_crew[kind] = demand.crew
    return True


@inlined
def _delays_pin(tables: Tables, dispatcher: Dispatcher, op: int, machine: int, end: int) -> bool:
    """Returns whether `op` would delay the next pinned operation on `machine`. If so, it defers `op` until then."""
    pinned_op = dispatcher.stations[machine].next_pin
    if pinned_op == NONE or tables.operations[op].pin != NONE or tables.machines[machine].outside:
        return False
    pinned = tables.operations[pinned_op]
    setup = get_setup_time(tables, machine, to_int64(tables.operations[op].family), to_int64(pinned.family))
    if dispatcher.progress[op].ready > pinned.pin or end + setup <= pinned.pin:
        return False
    set_ready_time(dispatcher, op, pinned.pin + 1)
    return True


@subroutine
def _find_successor_start(tables: Tables, occupancy: Occupancy, dispatcher: Dispatcher, op: int, end: int) -> int:
    """Returns a lower bound on the latest start of a successor in the job of `op`, if `op` ends at `end`.

    It overwrites `occupancy.result`.
    """
    operation = tables.operations[op]
    if occupancy.resources.flows.is_used:
        occupancy.bookings[op].end = occupancy.bookings[op].handoff = end
    latest_start = end
    for index in range(operation.first_successor, operation.first_successor + operation.successor_count):
        successor = to_int64(tables.successors[index])
        other = tables.operations[successor]
        if other.job != operation.job:
            continue
        ready = max(end, dispatcher.progress[successor].ready)
        start = to_int64(FOREVER)
        for option in range(other.first_option, other.first_option + other.option_count):
            station = dispatcher.stations[tables.options[option].machine]
            family = to_int64(station.family)
            start = min(start, time_operation(tables, occupancy, successor, option, ready, station.free, family)[0])
        if start < NEVER:
            latest_start = max(latest_start, start)
    return latest_start


@inlined
def _defer_for_max_wait(
    tables: Tables, occupancy: Occupancy, dispatcher: Dispatcher, op: int, start: int, end: int
) -> bool:
    """Returns whether a successor of `op` could not start within its `max_wait`. If so, it defers `op`."""
    route = occupancy.resources.routing.operations[op]
    shortfall = _find_successor_start(tables, occupancy, dispatcher, op, end) - route.max_wait - end
    ready = min(start + shortfall, _compute_deadline(tables, occupancy, dispatcher, op))
    if not start < ready < SUSPENDED or tables.operations[op].pin != NONE:
        return False
    set_ready_time(dispatcher, op, ready)
    return True


@inlined
def _commit_operation(
    tables: Tables, occupancy: Occupancy | None, dispatcher: Dispatcher, op: int, option: int, start: int, end: int
) -> None:
    totals = dispatcher.totals[0]
    if occupancy is not None and occupancy.resources.routing.is_used:
        delay = max(0, min(start, NEVER) - _compute_deadline(tables, occupancy, dispatcher, op))
        is_intruder = find_reservation(tables, occupancy, op, to_int64(tables.options[option].machine)) != NONE
        severity = to_int64(delay > 0) + to_int64(is_intruder) + min(3.0, delay / dispatcher.rule[0].time_unit)
        totals.value += VIOLATION_PENALTY * tables.pin_weight * dispatcher.rule[0].time_unit * severity
    book_operation(tables, occupancy, op, option, start, end)
    dispatcher.timetable.order[totals.position] = op
    dispatcher.timetable.option[op] = option
    dispatcher.timetable.end[op] = end
    dispatcher.progress[op].pending_links = NONE
    totals.position += 1
    totals.value += tables.options[option].cost - dispatcher.guides[op].reward
    operation = tables.operations[op]
    machine = to_int64(tables.options[option].machine)
    station = dispatcher.stations[machine]
    if operation.pin != NONE:
        totals.value += tables.pin_weight * (start - operation.pin)
        while station.next_pin != NONE and dispatcher.progress[station.next_pin].pending_links == NONE:
            station.next_pin = dispatcher.guides[station.next_pin].next_pin
    if not tables.machines[machine].outside:
        station.free = end
        station.family = get_family_after(tables, op, to_int64(station.family))
        dispatcher.wakeups[machine] = FOREVER
        if dispatcher.queues[machine].entry_count:
            _wake_queue(tables, dispatcher, machine, machine, end)
    for index in range(operation.first_successor, operation.first_successor + operation.successor_count):
        successor = to_int64(tables.successors[index])
        dispatcher.progress[successor].pending_links -= 1
        if not dispatcher.progress[successor].pending_links:
            enqueue_operation(tables, occupancy, dispatcher, successor)
        elif end > dispatcher.progress[successor].ready:
            set_ready_time(dispatcher, successor, end)


@subroutine
def dispatch_until(
    tables: Tables, occupancy: Occupancy | None, dispatcher: Dispatcher, until: int, prefix_length: int, stream: Stream
) -> None:
    """Schedules operations until no queue wakes before `until`.

    The first `prefix_length` positions take the operations and options that `dispatcher.timetable` already has.
    """
    timetable = dispatcher.timetable
    totals = dispatcher.totals[0]
    queue_index = batch_option_offset = to_int64(NONE)  # the offset is NONE unless a batch is open
    checked_op = checked_option = to_int64(NONE)  # is timed again, after its successors have been
    while totals.position < len(tables.operations):
        op = option = to_int64(NONE)
        now = to_int64(FOREVER)
        is_prefix = totals.position < prefix_length
        if is_prefix:
            op = to_int64(timetable.order[totals.position])
            option = to_int64(timetable.option[op])
            set_batch_bounds(tables, occupancy, timetable, totals.position, option)
        elif checked_op != NONE:
            op = checked_op
            option = checked_option
        elif occupancy is not None:
            occupancy.result[0].batch_duration = occupancy.result[0].batch_ready = 0
            if batch_option_offset != NONE:
                op, option = _select_batch_member(tables, occupancy, dispatcher, queue_index, batch_option_offset)
        if op == NONE:
            batch_option_offset = NONE
            for index in range(len(dispatcher.wakeups)):
                now = min(now, dispatcher.wakeups[index])
            if now >= until:
                return
            queue_index = _select_queue(tables, occupancy, dispatcher, now, stream)
            if queue_index == NONE:
                continue
            op = to_int64(dispatcher.queues[queue_index].selected_op)
            option = to_int64(dispatcher.queues[queue_index].selected_option)
            dispatcher.queues[queue_index].selected_op = NONE
            if tables.operations[op].option_count > 1 and dispatcher.guides[op].pool == NONE:
                option = _select_fastest_option(tables, occupancy, dispatcher, op, option, now)
        machine = to_int64(tables.options[option].machine)
        station = dispatcher.stations[machine]
        ready = compute_ready_time(tables, timetable.end, op)
        has_max_wait = False
        if occupancy is not None and occupancy.resources.routing.has_waits:
            has_max_wait = occupancy.resources.routing.operations[op].max_wait != NONE
            if has_max_wait and dispatcher.progress[op].ready < SUSPENDED:  # it may have been deferred
                ready = max(ready, dispatcher.progress[op].ready)
        start, end = time_operation(tables, occupancy, op, option, ready, station.free, to_int64(station.family))
        if not is_prefix and checked_op == NONE:
            if occupancy is not None:
                if batch_option_offset != NONE and not occupancy.result[0].joins_batch:
                    batch_option_offset = NONE
                    continue
                if _defer_for_resources(tables, occupancy, dispatcher, queue_index, op, option, now):
                    continue
            if _delays_pin(tables, dispatcher, op, machine, end):
                continue
            if occupancy is not None and has_max_wait:
                if _defer_for_max_wait(tables, occupancy, dispatcher, op, start, end):
                    batch_option_offset = NONE
                    continue
                checked_op = op
                checked_option = option
            if tables.machines[machine].batch_slot != NONE:
                is_pooled = dispatcher.guides[op].pool != NONE
                batch_option_offset = option - tables.operations[op].first_option if is_pooled else 0
                queue_index = queue_index if is_pooled else machine
            if checked_op != NONE:
                continue
        checked_op = NONE
        _commit_operation(tables, occupancy, dispatcher, op, option, start, end)
        if occupancy is not None and occupancy.resources.flows.operations[op].producer_slot != NONE:
            _resume_operations(tables, dispatcher, end)


@inlined
def _resume_operations(tables: Tables, dispatcher: Dispatcher, timestamp: int) -> None:
    """Makes all suspended operations ready at `timestamp`, when a job produces a material."""
    for op in range(len(dispatcher.progress)):
        if dispatcher.progress[op].ready == SUSPENDED and not dispatcher.progress[op].pending_links:
            set_ready_time(dispatcher, op, min(timestamp, SUSPENDED))
            operation = tables.operations[op]
            for index in range(operation.first_option, operation.first_option + operation.option_count):
                machine = to_int64(tables.options[index].machine)
                queue = machine if dispatcher.guides[op].pool == NONE else to_int64(dispatcher.guides[op].pool)
                _wake_queue(tables, dispatcher, queue, machine, timestamp)
