"""The tables of people, tools, materials and batches, and the mutable state in which they are booked.

A shop that has none of these passes None instead. Numba then prunes their code from its kernels, so that such a shop
pays for them in neither run time nor compile time.
"""

from typing import NamedTuple

import numpy as np

from rolling_scheduler.missa.kernels.layout import CALENDAR, Indices, Records, Seconds, define_record
from rolling_scheduler.missa.kernels.references import by_reference

SETUP, RUN = range(2)

# An operator or a tool. A slot is a unit of an operator's attention, or a copy of a tool. A member's slots are
# contiguous, and sorted by the time from which they are free.
MEMBER = define_record(first_slot="i4", slot_count="i4", **CALENDAR)
SLOT = define_record(free="i8", op="i8")  # `op` is the operation that holds it until `free`, or NONE
# `first_need` and `need_count` are indexed by SETUP and RUN. `crew` is equal for demands that differ only in tools.
DEMAND = define_record(
    first_need="(2,)i4",
    need_count="(2,)i4",
    first_tool="i4",
    tool_count="i4",
    crew="i4",
    setup_group="i4",  # or NONE
    own_setup="i8",
)
NEED = define_record(skill="i4", person_count="i4", slot_count="i4", first_candidate="i4", candidate_count="i4")
CANDIDATE = define_record(member="i4", rank="i4", **dict.fromkeys(MEMBER.names or (), "i4"))
PREVIOUS_ASSIGNMENT = define_record(member="i4", skill="i4")

# One row for each operation. Sizes and amounts are integers, and a share of 0 means none.
FLOW = define_record(
    size="i8",
    first_use="i4",
    use_count="i4",
    producer_slot="i4",  # for a final operation of a job that makes a material; otherwise NONE
    transfer="f8",
    trail_until="i8",
    trail_share="f8",
)
USE = define_record(material="i4", amount="i8")
MATERIAL = define_record(slot="i4", first_supply="i4", supply_count="i4", first_producer="i4", producer_count="i4")
SUPPLY = define_record(at="i8", total="i8")  # the stock plus all receipts up to `at`
PRODUCER = define_record(slot="i4", amount="i8")

# One row for each operation; see routing.py.
ROUTE = define_record(
    max_wait="i8",  # until each successor in its job starts; NONE without a limit or such a successor
    start_by="i8",  # when the `max_wait` of fixed work expires, or FOREVER
    anchor="i4",  # the earlier operation whose station it must use, or NONE
    block="i4",  # see model/blocks.py; or NONE
    wait_balance="i4",  # the number of limited waits that begin with it, less those that end with it
    reservation_count="i4",  # of the later operations for which it reserves its station
    is_limited="?",  # a predecessor has a `max_wait`
    shares_station="?",  # it has an anchor, or is one
    ends_reservation="?",
    is_resumed="?",  # fixed work has reserved its station for it
    is_in_reservation="?",  # a reserved station waits for it
)

# All state that passes from one operation to the next is stored in slots, so that one copy saves it. These are the
# offsets from the first slot of a batch machine, of a material, and of a job that makes a material.
START, BEGIN, DURATION, LOAD, KIND = range(BATCH_SLOT_COUNT := 5)  # START also has the batch's first operation
CONSUMED, LATEST_LOT = range(2)  # with the last consumer, and the last consumer that an earlier lot served
FINISH, UNFINISHED = range(2)  # the latest end so far, and the number of final operations that are not booked
# With routing constraints, each station has its last operation and that one's end; its family in `free` and its setup
# group in `op`; and the number of its open reservations, with an operation of the job that holds them.
LAST, SET_UP, RESERVATION = range(STATION_SLOT_COUNT := 3)

_SEAT = define_record(need="i4", member="i4", queue="i4", parent="i4")  # the last two are for `_fill_seat`
ASSIGNMENT = define_record(op="i4", need="i4", member="i4", start="i8", end="i8")
_RESULT = define_record(
    begin="i8",  # of the setup, or of the run if there is none
    first_crew_time="i8",  # when it first had a crew, even if unbroken work had to start again later
    busy="i8",  # the seconds of the run that fall in the cycle
    blocker="i8",  # the operation whose people, tools or material it waited for, or NONE
    duration="i8",  # of the run, which in a batch is that of the longest member
    handoff="i8",  # when the first transfer lot is done
    joins_batch="i8",
    batch_duration="i8",  # inputs: the lower bounds that the operations which extend its batch set
    batch_ready="i8",
    mark="i8",  # inputs for a run: a timestamp, and an amount of work
    quota="i8",
    work_at_mark="i8",  # the corresponding outputs
    quota_timestamp="i8",
    seat_count="i8",
    hold_count="i8",
    assignment_count="i8",  # in the log, including its own
    booked_assignment_count="i8",
    padding="(8,)i8",  # against false sharing between threads
)
_BOOKING = define_record(end="i8", handoff="i8")
_DELAY = define_record(earliest_start="i8", position="i4", is_waived="?")
_REWIND = define_record(
    first_violation="i8",  # the first position that exceeds a `max_wait`, or FOREVER
    count="i8",  # of the rewinds from the current position,
    postponement_count="i8",  # and of those that postponed the operation there
    last_start="i8",
    has_other_work="?",  # the last rewind passed operations of another block or of none
    has_failed="?",
    padding="(8,)i8",
)


@by_reference
class Flows(NamedTuple):
    """Materials, batches and transfer lots as the kernels read them."""

    is_used: bool
    operations: Records
    uses: Records
    materials: Records
    supplies: Records
    producers: Records


@by_reference
class Routing(NamedTuple):
    """Routing constraints as the kernels read them."""

    is_used: bool
    has_waits: bool
    has_rigid_waits: bool  # some `max_wait` is 0
    operations: Records  # empty unless it `is_used`
    first_slot: int
    checkpoint_bits: int  # the slots are saved at every 2**checkpoint_bits positions of a list
    max_postponement_count: int
    max_group_setup: int  # the longest setup that a setup group can save


@by_reference
class Resources(NamedTuple):
    """People and tools as the kernels read them. An option's `demand` is a row of `demands`."""

    members: Records
    demands: Records
    needs: Records
    candidates: Records
    tools: Indices  # rows of `members`
    previous_assignments: Records  # who had each operation in the previous plan
    first_previous_assignment: Indices  # for each operation, with one more entry for the end
    slots: Records  # as the fixed work leaves them
    flows: Flows
    routing: Routing


@by_reference
class Occupancy(NamedTuple):
    """The state of the resources after the operations booked so far, and the result of timing the next one."""

    resources: Resources
    slots: Records
    seats: Records  # the crew of the current interval of work
    holds: Records  # each person's time with the timed operation, from their first assignment to their last
    result: Records  # one row
    log: Records  # every assignment, as far as its capacity allows
    bookings: Records  # for each operation; maintained only if `flows.is_used`
    delays: Records  # for each operation, if `routing.is_used`
    checkpoints: Records  # copies of the slots, if `routing.has_waits`
    checkpoint_log_sizes: Seconds
    rewind: Records  # one row

    @classmethod
    def allocate(cls, resources: Resources, log_capacity: int = 0) -> "Occupancy":
        """Returns the initial state for `resources`, with a log of `log_capacity` assignments."""
        max_need_count = max(1, int(resources.demands["need_count"].max(initial=0)))
        routing = resources.routing
        checkpoint_count = routing.has_waits * ((len(routing.operations) >> routing.checkpoint_bits) + 1)
        return cls(
            resources=resources,
            slots=resources.slots.copy(),
            seats=np.zeros(max_need_count * int(resources.needs["person_count"].max(initial=0)), _SEAT),
            holds=np.zeros(2 * max_need_count * int(resources.needs["candidate_count"].max(initial=0)), ASSIGNMENT),
            result=np.zeros(1, _RESULT),
            log=np.zeros(log_capacity, ASSIGNMENT),
            bookings=np.zeros(len(resources.flows.operations), _BOOKING),
            delays=np.zeros(len(routing.operations), _DELAY),
            checkpoints=np.zeros(checkpoint_count * len(resources.slots), SLOT),
            checkpoint_log_sizes=np.zeros(checkpoint_count, np.int64),
            rewind=np.zeros(1, _REWIND),
        )
