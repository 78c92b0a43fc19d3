"""Parses a table of bookings, which says how far each step has got."""

from datetime import datetime, timedelta
from typing import NamedTuple

from rolling_scheduler.files.read_options import ReadOptions
from rolling_scheduler.files.sheets import cells, dates
from rolling_scheduler.files.sheets.grids import Grid
from rolling_scheduler.files.sheets.inference.progress import infer_progress_mapping
from rolling_scheduler.files.sheets.mapping import FileMapping
from rolling_scheduler.files.sheets.sheet import Sheet
from rolling_scheduler.files.sheets.tables import ErrorList, Table
from rolling_scheduler.files.sheets.timestamps import Timestamp, convert_to_seconds, parse_timestamps
from rolling_scheduler.model.clock import Clock
from rolling_scheduler.model.errors import InputError, quote_value


class StepProgress(NamedTuple):
    """One row of bookings. A step may have started or finished at an unknown time."""

    order: str
    label: str
    machine: str | None
    has_started: bool
    started: int | None
    has_finished: bool
    finished: int | None
    good: float | None
    scrap: float | None
    is_paused: bool
    operator: str | None = None
    row_number: int = 0
    is_complete: bool = False  # a status says that it is finished, and not only an end time

    @property
    def has_progress(self) -> bool:
        return bool(self.has_started or self.has_finished or self.good or self.scrap)


def read_progress(grid: Grid, reading: ReadOptions, clock: Clock) -> list[StepProgress]:
    """Returns the rows of `grid`, or raises an `InputError` with all its errors."""
    mapping = infer_progress_mapping(Sheet(grid, 0, reading))
    FileMapping([mapping]).raise_if_unresolved()
    errors = ErrorList()
    table = Table(mapping, errors)
    _check_columns(table)
    starts = _parse_times(table, "started", clock, [None] * len(table))
    finishes = _parse_times(table, "finished", clock, starts)
    orders, labels, machines, operators = map(table.parse_names, ("order", "step", "machine", "operator"))
    statuses = table.get_meanings("status")
    is_done = table.parse("done", cells.parse_boolean)
    good_counts, scrap_counts = (table.parse_numbers(field, cells.parse_quantity) for field in ("good", "scrap"))
    rows = []
    for row, (order, label) in enumerate(zip(orders, labels, strict=True)):
        if order is None or label is None:
            table.add_error(row, "step" if order else "order", "it needs the order and the step's number. Give both.")
            continue
        is_complete = bool(is_done[row]) or statuses[row] == "finished"
        progress = StepProgress(
            order=order,
            label=label,
            machine=machines[row],
            has_started=starts[row] is not None or statuses[row] == "running",
            started=starts[row],
            has_finished=is_complete or finishes[row] is not None,
            finished=finishes[row],
            good=good_counts[row],
            scrap=scrap_counts[row],
            is_paused=statuses[row] in ("paused", "held"),
            operator=operators[row],
            row_number=table.sheet.row_numbers[row],
            is_complete=is_complete,
        )
        rows.append(progress)
    table.note_unused_columns()
    errors.raise_if_any()
    return rows


def _check_columns(table: Table) -> None:
    if not (
        table.has("order") and table.has("step") and table.has("status", "done", "started", "finished", "good", "scrap")
    ):
        headers = ", ".join(map(quote_value, table.sheet.headers[:20]))
        advice = "Rename them with AS." if table.reading.from_database else "Rename them."
        raise InputError(
            f"{table.format_location(None)}: it needs the columns order and step, and one of started, finished, "
            f"status, good and scrap. The headings are: {headers}. {advice}"
        )


def _parse_times(table: Table, field: str, clock: Clock, lower_bounds: list[int | None]) -> list[int | None]:
    """Parses `field`. A time before its entry in `lower_bounds` is on the next day, or in the repeated hour."""
    has_date_column = table.get_mode(field) == "time_of_day"
    timestamps: list[Timestamp | None]
    if has_date_column:
        pairs = zip(
            parse_timestamps(table, "date", clock.zone), table.parse(field, dates.parse_time_of_day), strict=True
        )
        timestamps = [
            day + offset if isinstance(day, datetime) and offset is not None else None for day, offset in pairs
        ]
    else:
        timestamps = parse_timestamps(table, field, clock.zone)
    times: list[int | None] = []
    for row, (timestamp, bound) in enumerate(zip(timestamps, lower_bounds, strict=True)):
        if has_date_column and table.is_empty(row, "date") and not table.is_empty(row, field):
            table.add_error(row, "date", "it is empty, and the row's times have no date. Give it.")
        adjusted = timestamp
        if isinstance(timestamp, datetime) and bound is not None and clock.to_seconds(timestamp) < bound:
            adjusted = timestamp + timedelta(days=1) if has_date_column else timestamp.replace(fold=1)
        seconds = convert_to_seconds(table, row, field, adjusted, clock)
        times.append(None if seconds is None else round(seconds))
    return times
