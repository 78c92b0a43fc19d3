"""The initial solution of a search after steps have been pinned to later times."""

from bisect import bisect_left
from collections.abc import Sequence

from rolling_scheduler.model.jobs import StepKey
from rolling_scheduler.model.links import Link, iter_links
from rolling_scheduler.model.plan import ScheduledOperation
from rolling_scheduler.model.shop import Shop
from rolling_scheduler.model.snapshot import Snapshot


def shift_rows_to_pins(snapshot: Snapshot, rows: Sequence[ScheduledOperation]) -> tuple[ScheduledOperation, ...]:
    """Returns `rows` with each step that is pinned to a later time delayed, along with its successors.

    The result is only an initial sequence for the search, not a plan. A successor that kept its old position in that
    sequence would delay all the work after it.
    """
    shop = snapshot.shop
    pins = {key: op.pinned_start for key, op in snapshot.index_operations().items()}
    if not any(pins.values()):
        return tuple(rows)
    rows_by_key = {row.key: row for row in rows if row.key in pins and row.machine in shop.machines}
    moved = {key: _delay_row(shop, row, at) for key, row in rows_by_key.items() if (at := pins[key] or 0) > row.start}
    successors: dict[StepKey, list[Link]] = {}
    for link in iter_links(snapshot.jobs) if moved else ():
        if link.after in rows_by_key and pins[link.after] is None:
            successors.setdefault(link.before, []).append(link)
    stack = list(moved)
    while stack:
        for link in successors.get(stack.pop(), ()):
            if (ready := moved[link.before].end + link.lag) > moved.get(link.after, rows_by_key[link.after]).start:
                moved[link.after] = _delay_row(shop, rows_by_key[link.after], ready)
                stack.append(link.after)
    # The order of the rows decides who gets people and tools, so all others must keep theirs.
    ordered = [row for row in rows if row.key not in moved]
    starts = sorted(row.start for row in ordered)
    for row in sorted(moved.values(), key=lambda row: -row.start):
        ordered.insert(bisect_left(starts, row.start), row)
    return tuple(ordered)


def _delay_row(shop: Shop, row: ScheduledOperation, start: int) -> ScheduledOperation:
    hours = shop.machine_hours[row.machine]
    end = hours.compute_end(start, sum(hours.count_open_seconds(*interval) for interval in row.working_intervals))
    crew = tuple(assignment._replace(start=start, end=end) for assignment in row.crew if assignment.start >= row.start)
    return row._replace(start=start, end=end, crew=crew, setup_start=None)
