"""Converts a timetable to the rows of a plan, and the rows of an earlier plan to sort keys and option choices."""

from collections.abc import Iterator, Sequence

import numpy as np

from rolling_scheduler.missa.kernels.layout import NONE, Indices, Reals, Timetable
from rolling_scheduler.missa.kernels.resources import Occupancy
from rolling_scheduler.missa.kernels.timing import time_solution
from rolling_scheduler.missa.tables.building import Encoding
from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.crews import Mode, compute_setup, get_setup_group
from rolling_scheduler.model.jobs import Operation
from rolling_scheduler.model.plan import CrewAssignment, ScheduledOperation
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.model.timing import OperationTiming, build_planned_row

Steps = Sequence[tuple[str, Operation]]  # each operation of the tables, with its job's id


def decode_rows(
    snapshot: Snapshot, encoding: Encoding, steps: Steps, timetable: Timetable
) -> Iterator[ScheduledOperation]:
    """Yields the rows of `timetable` in its order, whether or not they meet their pins."""
    tables = encoding.tables
    shop = snapshot.shop
    starts = (timetable.start + snapshot.now).tolist()
    ends = (timetable.end + snapshot.now).tolist()
    options = timetable.option.tolist()
    machines = tables.options["machine"][timetable.option].tolist()
    crews = _decode_crews(encoding, timetable, starts)
    families = [state.family for state in snapshot.build_machine_states().values()]
    setup_groups = [state.setup_group for state in snapshot.build_machine_states().values()]
    has_details = bool(snapshot.segments or encoding.resources)
    batches: dict[tuple[int, int], OperationTiming] = {}
    for op in timetable.order.tolist():
        job, operation = steps[op]
        machine = machines[op]
        name, station = encoding.stations[machine]
        setup = 0
        if not tables.is_plain:
            setup = compute_setup(shop.machines[name], operation, families[machine], setup_groups[machine])
            setup_groups[machine] = operation.setup_group and get_setup_group(shop.machines[name], operation)
            families[machine] = operation.family or families[machine]
        if not (setup or has_details):  # a fast path, since there may be very many such rows
            yield ScheduledOperation(job, operation.step, name, starts[op], ends[op])
            continue
        operator = encoding.operators.get(options[op])
        mode = Mode(name, station, operator, operation.get_duration(name, operator))
        slot = OperationTiming(mode, setup, 0, starts[op], ends[op], crews.get(op, ()))
        if shop.machines[name].batch is not None:  # every member has the batch's setup and crew
            slot = batches.setdefault((machine, slot.start), slot)
        yield build_planned_row(snapshot, job, operation, slot)


def _decode_crews(encoding: Encoding, timetable: Timetable, starts: list[int]) -> dict[int, tuple[CrewAssignment, ...]]:
    """Times `timetable` again with a log of the assignments, and returns them by operation."""
    log_capacity = 4 * len(starts)
    while encoding.resources:
        occupancy = Occupancy.allocate(encoding.resources, log_capacity)
        time_solution(encoding.tables, occupancy, timetable.copy(), encoding.tables.machines.copy(), False)
        if (assignment_count := int(occupancy.result["booked_assignment_count"][0])) <= log_capacity:
            return encoding.resource_builder.decode_crews(occupancy.log[:assignment_count], starts)
        log_capacity = assignment_count
    return {}


def encode_rows(encoding: Encoding, steps: Steps, rows: Sequence[ScheduledOperation]) -> tuple[Reals, Indices]:
    """Returns a key for each of the `steps` that sorts it as the `rows` do, and its choice of option in them.

    The keys are close to the rows' starts. The choice is NONE for a step that has no row, or whose option is gone.
    """
    operations = encoding.tables.operations
    options = encoding.tables.options
    row_index = {row[:2]: index for index, row in enumerate(rows)}
    row_of = np.array([row_index.get((job, op.step), len(rows)) for job, op in steps])
    station_index = {station: index for index, station in enumerate(encoding.stations)}
    machines = np.array([*(station_index.get((row.machine, row.station), NONE) for row in rows), NONE])
    starts = np.array([*(row.start for row in rows), NEVER], float)
    operation_of = np.repeat(np.arange(len(operations)), operations["option_count"])
    matches_row = options["machine"] == machines[row_of][operation_of]
    for option in np.flatnonzero(matches_row).tolist() if encoding.operators else ():
        matches_row[option] = encoding.operators.get(option) == rows[row_of[operation_of[option]]].named_operator
    # A batch member that directly follows another may be the one that extends the batch. That option comes last.
    follows_member = np.append(False, (np.diff(machines) == 0) & (np.diff(starts) == 0))
    matches = np.flatnonzero(matches_row & (~options["extends_batch"] | follows_member[row_of][operation_of]))
    choice = np.full(len(steps), NONE, np.int32)
    offsets = matches - operations["first_option"][operation_of[matches]]
    np.maximum.at(choice, operation_of[matches], offsets.astype(np.int32))
    if encoding.resources:  # the row order decided who got the resources, and may differ from the order of starts
        starts.sort()
    return starts[row_of] + row_of / 2**20, choice
