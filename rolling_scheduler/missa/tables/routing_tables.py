"""Converts a snapshot's routing constraints to index tables."""

from collections.abc import Mapping, Sequence

import numpy as np

from rolling_scheduler.missa.kernels.layout import FOREVER, NONE, Records
from rolling_scheduler.missa.kernels.resources import ROUTE, Routing
from rolling_scheduler.missa.tables.flow_tables import SlotRow
from rolling_scheduler.model.blocks import find_blocks
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.routing import find_ancestors, find_anchors
from rolling_scheduler.model.snapshot import Snapshot

# How often delaying a predecessor may postpone its successor too, before the order of the list counts as infeasible.
# With fixed durations that proves a cycle. With calendars or people, it may only be the end of a shift.
MAX_POSTPONEMENT_COUNT = 6
MAX_FIXED_POSTPONEMENT_COUNT = 0
SLOTS_PER_POSITION = 8  # the checkpoints copy at most this many slots for each operation


def build_routing_tables(
    snapshot: Snapshot,
    jobs: Sequence[Job],
    machines: Records,
    setup_groups: Mapping[str | None, int],
    slots: list[SlotRow],
) -> Routing:
    """Builds the tables for `jobs`, and appends the state of the `machines` to `slots` if any constraint is used."""
    steps = [op for job in jobs for op in job.operations]
    is_used = any(op.has_routing_constraint for op in steps)
    routes = _build_routes(snapshot, jobs) if is_used else np.zeros(0, ROUTE)
    first_slot = len(slots)
    if is_used:
        resumed = np.flatnonzero(routes["is_resumed"]).tolist()
        for ((name, station), state), machine in zip(snapshot.build_machine_states().items(), machines, strict=True):
            owners = [op for op in resumed if name in steps[op].options and steps[op].station == station]
            slots.append((int(machine["free"]), NONE))
            slots.append((int(machine["family"]), setup_groups.get(state.setup_group, NONE)))
            slots.append((len(owners), owners[0]) if owners and not machine["outside"] else (0, NONE))
    has_fixed_durations = not (first_slot or (machines["first_bucket"] != NONE).any())
    return Routing(
        is_used=is_used,
        has_waits=bool(routes["is_limited"].any()),
        has_rigid_waits=bool((routes["max_wait"] == 0).any()),
        operations=routes,
        first_slot=first_slot,
        checkpoint_bits=(len(slots) // SLOTS_PER_POSITION).bit_length(),
        max_postponement_count=MAX_FIXED_POSTPONEMENT_COUNT if has_fixed_durations else MAX_POSTPONEMENT_COUNT,
        max_group_setup=max((op.own_setup for op in steps if op.setup_group), default=0) if is_used else 0,
    )


def _build_routes(snapshot: Snapshot, jobs: Sequence[Job]) -> Records:
    keys = [(job.id, op.step) for job in jobs for op in job.operations]
    routes = np.zeros(len(keys), ROUTE)
    routes["max_wait"] = routes["anchor"] = NONE
    routes["start_by"] = FOREVER
    blocks = find_blocks(jobs)
    routes["block"] = [blocks.get(key, NONE) for key in keys]
    first_operation = 0
    for job in jobs:
        if any(op.has_routing_constraint for op in job.operations):
            _fill_routes(routes, job, first_operation, snapshot.now)
        first_operation += len(job.operations)
    return routes


def _fill_routes(routes: Records, job: Job, first_operation: int, now: int) -> None:
    """Fills the rows of `job`, which begin at `first_operation`."""
    index_of = {op.step: index for index, op in enumerate(job.operations, first_operation)}
    max_waits = {op.step: op.max_wait for op in job.operations if op.max_wait is not None}
    anchors = find_anchors(job)
    for op in job.operations:
        route = routes[index_of[op.step]]
        if op.start_by is not None:
            route["start_by"] = op.start_by - now
        if op.step in anchors:
            route["shares_station"] = True
            route["anchor"] = NONE if anchors[op.step] == op.step else index_of[anchors[op.step]]
        for step in max_waits.keys() & set(op.follows):
            routes[index_of[step]]["max_wait"] = max_waits[step]
            routes[index_of[step]]["wait_balance"] += 1
            route["wait_balance"] -= 1
            route["is_limited"] = True
        if op.reserve_machine:
            route["ends_reservation"] = route["shares_station"] = True
            first_step = op.same_machine_as if op.same_machine_as in index_of else 0
            route["is_resumed"] = not first_step
            if first_step:
                routes[index_of[first_step]]["reservation_count"] += 1
            for step in index_of.keys() & {op.step, *find_ancestors(job, op)}:
                routes[index_of[step]]["is_in_reservation"] |= step > (first_step or 0)
