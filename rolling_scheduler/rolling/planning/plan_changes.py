"""What changed between two plans, as people on the floor would notice it."""

import math
from collections.abc import Iterable, Mapping
from itertools import accumulate
from typing import NamedTuple

from rolling_scheduler.model.plan import ScheduledOperation
from rolling_scheduler.model.shop import Machine


class Move(NamedTuple):
    """An operation's row in the old plan and in the new."""

    before: ScheduledOperation
    after: ScheduledOperation


class PlanChanges(NamedTuple):
    """The operations that a new plan moves, out of the `due_soon` that were about to start."""

    moves: tuple[Move, ...] = ()
    due_soon: int = 0

    @property
    def nervousness(self) -> float:
        return len(self.moves) / self.due_soon if self.due_soon else 0.0


def compute_plan_changes(
    old: Iterable[ScheduledOperation],
    new: Iterable[ScheduledOperation],
    horizon: int,
    machines: Mapping[str, Machine] | None = None,
) -> PlanChanges:
    """Finds the waiting operations, due to start before `horizon`, whose machine, crew or sequence changed.

    A sequence has changed if the operation has overtaken one on its machine, or any work has been put ahead of it. Work
    at a supplier has no sequence, nor have the members of one batch; `machines` identifies both.
    """
    suppliers = {name for name, machine in (machines or {}).items() if machine.outside}
    batch_machines = {name for name, machine in (machines or {}).items() if machine.batch is not None}
    batches: dict[tuple[str, int | None, int], int] = {}
    before = {
        row[:2]: (
            batches.setdefault((row.machine, row.station, row.start), position)
            if row.machine in batch_machines
            else position,
            row,
        )
        for position, row in enumerate(old)
        if row.status != "running"
    }
    queues: dict[tuple[str, int | None], list[tuple[float, ScheduledOperation | None, ScheduledOperation]]] = {}
    for row in new:
        if row.status != "running":
            index, old_row = before.get(row[:2], (0, None))
            is_same_station = old_row is not None and (old_row.machine, old_row.station) == (row.machine, row.station)
            queues.setdefault((row.machine, row.station), []).append(
                (index if is_same_station else math.inf, old_row, row)
            )
    moves = []
    due_soon = 0
    for (machine, _), queue in queues.items():
        if machine in batch_machines:  # new work that joins a batch is not ahead of it
            existing_starts = {row.start for position, _, row in queue if position < math.inf}
            queue[:] = [entry for entry in queue if entry[1] is not None or entry[2].start not in existing_starts]
            queue.sort(key=lambda entry: (entry[2].start, entry[0]))
        positions = [position for position, _, _ in queue]
        latest_ahead = accumulate(positions, max)
        earliest_behind = reversed(list(accumulate(reversed(positions), min)))
        for (position, old_row, row), ahead, behind in zip(queue, latest_ahead, earliest_behind, strict=True):
            if old_row is not None and old_row.start < horizon:
                due_soon += 1
                reordered = machine not in suppliers and (ahead > position or behind < position)
                if position == math.inf or reordered or _get_starting_crew(old_row) != _get_starting_crew(row):
                    moves.append(Move(old_row, row))
    return PlanChanges(tuple(moves), due_soon)


def _get_starting_crew(row: ScheduledOperation) -> set[str]:
    """Returns the operators who start the run of `row`.

    Shift handovers vary with small delays and are ignored.
    """
    first = min((assignment.start for assignment in row.crew if assignment.start >= row.start), default=None)
    return {assignment.operator for assignment in row.crew if assignment.start == first}
