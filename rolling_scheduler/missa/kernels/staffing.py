"""Assigns people to a setup or a run, and times it. model/staffing.py is its twin in Python."""

from typing import Any

from rolling_scheduler.missa.kernels.calendars import find_open_interval
from rolling_scheduler.missa.kernels.compiler import inlined, to_int64
from rolling_scheduler.missa.kernels.layout import FOREVER, NONE, Records, Tables
from rolling_scheduler.missa.kernels.resources import Occupancy
from rolling_scheduler.model.clock import NEVER


@inlined
def reserve_slots(slots: Records, member: Any, count: int, start: int, end: int, op: int) -> None:
    """Books `count` slots of `member` until `end`. Of those that are free by `start`, it takes the latest."""
    stop = to_int64(member.first_slot + member.slot_count)
    top = to_int64(member.first_slot + count)
    while top < stop and slots[top].free <= start:
        top += 1
    for slot in range(top - 1, top - count - 1, -1):
        free = max(slots[slot].free, end)
        index = slot
        while index + 1 < stop and slots[index + 1].free <= free:
            slots[index].free = slots[index + 1].free
            slots[index].op = slots[index + 1].op
            index += 1
        slots[index].free = free
        slots[index].op = op


@inlined
def _find_required_slot(occupancy: Occupancy, need: int, candidate: Any) -> int:
    """Returns the last slot that `candidate` needs for `need` and their other seats in the crew, or NONE."""
    needs = occupancy.resources.needs
    count = to_int64(needs[need].slot_count)
    for index in range(occupancy.result[0].seat_count):
        seat = occupancy.seats[index]
        if seat.member == candidate.member:
            count += candidate.slot_count if seat.need == need else needs[seat.need].slot_count
    return NONE if count > candidate.slot_count else candidate.first_slot + count - 1


@inlined
def _had_operation(occupancy: Occupancy, op: int, member: int, skill: int) -> bool:
    """Returns whether `member` had `op` with `skill`, in the previous plan or earlier in this timing."""
    resources = occupancy.resources
    for index in range(resources.first_previous_assignment[op], resources.first_previous_assignment[op + 1]):
        previous = resources.previous_assignments[index]
        if previous.member == member and previous.skill == skill:
            return True
    for index in range(occupancy.result[0].hold_count):
        hold = occupancy.holds[index]
        if hold.member == member and resources.needs[hold.need].skill == skill:
            return True
    return False


@inlined
def _select_member(
    tables: Tables, occupancy: Occupancy, op: int, need_index: int, timestamp: int, remaining: int
) -> tuple[int, int, int]:
    """Returns the candidate who is available first from `timestamp` on, with the begin and end of that interval.

    Ties go to whoever had the operation before, can stay for the `remaining` seconds, is busy anyway, and has the
    lowest rank. It records the operation that keeps this candidate, if any, as the blocker.
    """
    need = occupancy.resources.needs[need_index]
    slots = occupancy.slots
    is_alone = occupancy.result[0].seat_count == 1
    best_member = best_slot = to_int64(NONE)
    best_begin = best_end = to_int64(NEVER)
    best_key = best_free = to_int64(FOREVER)
    for index in range(need.first_candidate, need.first_candidate + need.candidate_count):
        candidate = occupancy.resources.candidates[index]
        slot = to_int64(candidate.first_slot + need.slot_count - 1)
        if not is_alone:
            slot = _find_required_slot(occupancy, need_index, candidate)
        if slot == NONE or slots[slot].free > best_begin:
            continue
        free = slots[slot].free
        begin, end = find_open_interval(tables, candidate, max(timestamp, free))
        if begin > best_begin:
            continue
        is_new = not _had_operation(occupancy, op, to_int64(candidate.member), to_int64(need.skill))
        is_idle = slots[candidate.first_slot + candidate.slot_count - 1].free <= begin
        key = ((4 * is_new + 2 * (end < begin + remaining) + is_idle) << 32) + candidate.rank
        if begin < best_begin or key < best_key or (key == best_key and free > best_free):
            best_member = candidate.member
            best_slot = slot
            best_begin = begin
            best_end = end
            best_key = key
            best_free = free
    if best_slot != NONE and best_free > timestamp:
        occupancy.result[0].blocker = slots[best_slot].op
    return best_member, best_begin, best_end


@inlined
def _can_change_seat(occupancy: Occupancy, source: int, target: int, timestamp: int) -> bool:
    """Returns whether the member in seat `source` could take seat `target` instead, at `timestamp`."""
    seat = occupancy.seats[source]
    member = seat.member
    need_index = to_int64(occupancy.seats[target].need)
    need = occupancy.resources.needs[need_index]
    for index in range(need.first_candidate, need.first_candidate + need.candidate_count):
        if occupancy.resources.candidates[index].member == member:
            seat.member = NONE
            slot = _find_required_slot(occupancy, need_index, occupancy.resources.candidates[index])
            seat.member = member
            return bool(slot != NONE and occupancy.slots[slot].free <= timestamp)
    return False


@inlined
def _fill_seat(
    tables: Tables, occupancy: Occupancy, op: int, vacant_seat: int, timestamp: int, remaining: int
) -> tuple[int, int]:
    """Fills `vacant_seat` at `timestamp` if possible, and returns the interval in which a new member is available.

    If no candidate is available, a breadth-first search looks for an augmenting path: a member of the crew who can
    change to this seat, and whose own seat can be filled in turn.
    """
    seats = occupancy.seats
    seat_count = occupancy.result[0].seat_count
    seats[0].queue = vacant_seat
    head = 0
    tail = 1
    while True:
        seat = to_int64(seats[head].queue)
        member, begin, end = _select_member(tables, occupancy, op, to_int64(seats[seat].need), timestamp, remaining)
        if begin == timestamp or seat_count == 1:
            while seat != vacant_seat:
                seats[seat].member, member = member, to_int64(seats[seat].member)
                seat = to_int64(seats[seat].parent)
            seats[vacant_seat].member = member
            return begin, end
        for other in range(seat_count):
            is_visited = False
            for index in range(tail):
                is_visited |= seats[seats[index].queue].need == seats[other].need and index <= head
                is_visited |= seats[index].queue == other
            if not is_visited and seats[other].member != NONE and _can_change_seat(occupancy, other, seat, timestamp):
                seats[other].parent = seat
                seats[tail].queue = other
                tail += 1
        head += 1
        if head == tail:
            return _find_next_availability(tables, occupancy, timestamp), end


@inlined
def _find_next_availability(tables: Tables, occupancy: Occupancy, timestamp: int) -> int:
    """Returns the first time after `timestamp` at which a candidate for any seat arrives or becomes free."""
    resources = occupancy.resources
    earliest = to_int64(NEVER)
    for seat in range(occupancy.result[0].seat_count):
        need_index = to_int64(occupancy.seats[seat].need)
        if seat and need_index == occupancy.seats[seat - 1].need:
            continue
        need = resources.needs[need_index]
        for index in range(need.first_candidate, need.first_candidate + need.candidate_count):
            candidate = resources.candidates[index]
            slot = _find_required_slot(occupancy, need_index, candidate)
            if slot != NONE:
                begin = find_open_interval(tables, candidate, max(timestamp, occupancy.slots[slot].free))[0]
                if timestamp < begin < earliest:
                    earliest = begin
    return earliest


@inlined
def _clear_seats(occupancy: Occupancy) -> None:
    for seat in range(occupancy.result[0].seat_count):
        occupancy.seats[seat].member = NONE


@inlined
def _release_absent_members(tables: Tables, occupancy: Occupancy, timestamp: int) -> int:
    """Clears the seats of those who are absent at `timestamp`, and returns when the first of the others leaves."""
    crew_end = to_int64(FOREVER)
    for index in range(occupancy.result[0].seat_count):
        seat = occupancy.seats[index]
        if seat.member != NONE:
            begin, end = find_open_interval(tables, occupancy.resources.members[seat.member], timestamp)
            if begin > timestamp:
                seat.member = NONE
            else:
                crew_end = min(crew_end, end)
    return crew_end


@inlined
def _record_assignments(occupancy: Occupancy, op: int, begin: int, end: int) -> None:
    """Extends the holds of the seated crew to `end`, and logs their assignments from `begin` to `end`."""
    result = occupancy.result[0]
    holds = occupancy.holds
    for seat_index in range(result.seat_count):
        seat = occupancy.seats[seat_index]
        index = 0
        while index < result.hold_count and (holds[index].member != seat.member or holds[index].need != seat.need):
            index += 1
        hold = holds[index]
        if index == result.hold_count:
            hold.member = seat.member
            hold.need = seat.need
            hold.start = begin
            result.hold_count += 1
        hold.end = end
        if result.assignment_count < len(occupancy.log):
            entry = occupancy.log[result.assignment_count]
            entry.op = op
            entry.need = seat.need
            entry.member = seat.member
            entry.start = begin
            entry.end = end
        result.assignment_count += 1


@inlined
def create_seats(occupancy: Occupancy, demand: Any, phase: int) -> None:
    """Creates an empty seat for each person that `demand` requires in `phase`."""
    seat_count = 0
    for need in range(demand.first_need[phase], demand.first_need[phase] + demand.need_count[phase]):
        for _ in range(occupancy.resources.needs[need].person_count):
            occupancy.seats[seat_count].need = need
            occupancy.seats[seat_count].member = NONE
            seat_count += 1
    occupancy.result[0].seat_count = seat_count


@inlined
def time_staffed_work(
    tables: Tables, occupancy: Occupancy, op: int, machine: int, ready: int, duration: int, unbroken: bool
) -> tuple[int, int]:
    """Returns the start and end of work that proceeds whenever `machine` is open and every seat is filled."""
    result = occupancy.result[0]
    initial_hold_count = result.hold_count
    initial_assignment_count = result.assignment_count
    remaining = duration
    timestamp = start = pause = ready
    while remaining:
        timestamp, work_end = find_open_interval(tables, tables.machines[machine], timestamp)
        if timestamp >= NEVER:
            return timestamp if remaining == duration else start, timestamp + remaining
        if remaining < duration:
            if unbroken and timestamp > pause:
                remaining = duration
                result.hold_count = initial_hold_count
                result.assignment_count = initial_assignment_count
                result.busy = result.work_at_mark = 0
                _clear_seats(occupancy)
            work_end = min(work_end, _release_absent_members(tables, occupancy, timestamp))
        crew_begin = timestamp
        for index in range(result.seat_count):
            if occupancy.seats[index].member == NONE and crew_begin == timestamp:
                crew_begin, end = _fill_seat(tables, occupancy, op, index, timestamp, remaining)
                if result.seat_count == 1 and remaining == duration and crew_begin < min(work_end, NEVER):
                    timestamp = crew_begin  # a second iteration would select the same person
                work_end = min(work_end, end)
        if crew_begin > timestamp:
            timestamp = crew_begin
            _clear_seats(occupancy)
            continue
        if remaining == duration:
            start = timestamp
            result.first_crew_time = min(result.first_crew_time, timestamp)
        pause = min(work_end, timestamp + remaining)
        _record_assignments(occupancy, op, timestamp, pause)
        result.busy += max(0, min(pause, tables.cycle) - timestamp)
        result.work_at_mark += max(0, min(pause, result.mark) - timestamp)
        if duration - remaining < result.quota:
            result.quota_timestamp = timestamp + result.quota - (duration - remaining)
        remaining -= pause - timestamp
        timestamp = pause
    return start, timestamp
