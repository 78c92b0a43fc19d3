"""Parses how far each row of orders or operations has got: its status, its completed quantity and its finish time."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

from rolling_scheduler.files.sheets import cells
from rolling_scheduler.files.sheets.tables import Table
from rolling_scheduler.files.sheets.timestamps import Timestamp, parse_timestamps
from rolling_scheduler.files.sheets.wording import format_names

Ending = Literal["finished", "cancelled"]
STATUS_FIELDS = "order_status", "status", "done", "finished_at", "hold", "completed", "remaining"


class RowStatus(NamedTuple):
    """The status of one row. `status` and `order_status` are keys of the work statuses, such as "held"."""

    status: str | None = None
    order_status: str | None = None
    finished_at: Timestamp | None = None
    completed: float | None = None
    completed_share: float | None = None
    remaining: float | None = None

    @property
    def ending(self) -> Ending | None:
        """Whether the row is finished or cancelled."""
        statuses = self.status, self.order_status
        return "cancelled" if "cancelled" in statuses else "finished" if "finished" in statuses else None

    def compute_completed(self, quantity: float | None) -> float | None:
        """Returns how many of `quantity` pieces are done, or None if the row does not say."""
        if self.completed is not None or quantity is None:
            return self.completed
        if self.completed_share is not None:
            return quantity * min(1.0, self.completed_share)
        return None if self.remaining is None else max(0.0, quantity - self.remaining)


def parse_row_statuses(table: Table, zone: ZoneInfo) -> list[RowStatus]:
    """Returns the status of each row of `table`. A finish time finishes a row that has no other status."""
    if not table.has(*STATUS_FIELDS):
        return [RowStatus()] * len(table)
    is_percent = table.get_mode("completed") == "percent"
    columns = (
        table.get_meanings("status"),
        table.get_meanings("order_status"),
        parse_timestamps(table, "finished_at", zone),
        table.parse_numbers("completed", cells.parse_percentage if is_percent else cells.parse_quantity),
        table.parse_numbers("remaining", cells.parse_balance),
        table.parse("done", cells.parse_boolean),
        table.parse("hold", cells.parse_boolean),
    )
    rows = []
    for status, order_status, finished_at, completed, remaining, is_done, is_held in zip(*columns, strict=True):
        if status != "cancelled" and (is_done or (finished_at is not None and status is None)):
            status = "finished"
        elif is_held and status not in ("finished", "cancelled"):
            status = "held"
        row = RowStatus(status, order_status, finished_at, remaining=remaining)
        rows.append(row._replace(completed_share=completed) if is_percent else row._replace(completed=completed))
    return rows


def _find_ending(rows: Iterable[RowStatus]) -> Ending | None:
    """Returns whether the order of `rows` is finished or cancelled.

    An order-level status need only be on one of its rows.
    """
    rows = list(rows)
    order_endings = [RowStatus(row.order_status).ending for row in rows]
    if ending := next(filter(None, order_endings), None):
        return ending
    endings = {row.ending for row in rows}
    return None if None in endings else "finished" if "finished" in endings else "cancelled"


def find_ended_orders(
    ids_by_table: Mapping[Table, Sequence[str | None]], statuses: dict[Table, list[RowStatus]], may_be_history: bool
) -> dict[str, Ending]:
    """Returns the orders that have no work left, and sends a note on the rows that are not planned.

    If that is every order and the file `may_be_history`, finishes are cleared from `statuses`, so that it is replayed.
    """
    ended: dict[str, Ending] = {}
    for table, rows in statuses.items():
        rows_by_order: dict[str | None, list[RowStatus]] = {}
        for name, row in zip(ids_by_table[table], rows, strict=True) if table.has(*STATUS_FIELDS) else ():
            rows_by_order.setdefault(name, []).append(row)
        ended |= {
            name: ending for name, order_rows in rows_by_order.items() if name and (ending := _find_ending(order_rows))
        }
    is_history = may_be_history and "finished" in ended.values()
    is_history = is_history and all(name in ended for ids in ids_by_table.values() for name in ids)
    for table, rows in statuses.items():
        if not table.has(*STATUS_FIELDS):
            continue
        if is_history:
            table.add_note("Every order is finished or cancelled, so the finished ones are planned as a history.")
            rows[:] = [row if row.ending == "cancelled" else RowStatus() for row in rows]
        if row_numbers := [str(table.sheet.row_numbers[index]) for index, row in enumerate(rows) if row.ending]:
            field = next(filter(table.has, STATUS_FIELDS))
            advice = f"To plan them, add {table.format_remapping(field, 'ignore')}."
            table.add_note(f"Finished and cancelled rows are not planned: {format_names(row_numbers)}. {advice}", field)
    return {name: ending for name, ending in ended.items() if not (is_history and ending == "finished")}
