"""Selects the rows of master data that count, by their status and their period of validity."""

from datetime import datetime
from zoneinfo import ZoneInfo

from rolling_scheduler.files.sheets.tables import Table
from rolling_scheduler.files.sheets.timestamps import parse_timestamps
from rolling_scheduler.files.sheets.wording import format_names
from rolling_scheduler.model.clock import Clock


def list_filter_keys(table: Table) -> list[str]:
    """Returns the keys of the columns whose values may exclude a row."""
    return [key for field in ("status", "active", "inactive") for key in table.list_keys(field)]


def _parse_limits(table: Table, field: str, zone: ZoneInfo) -> list[datetime | None]:
    limits = parse_timestamps(table, field, zone, end_of_day=field == "valid_to")
    return [limit if isinstance(limit, datetime) else None for limit in limits]


def find_included_rows(table: Table, clock: Clock, now: int) -> list[bool]:
    """Returns for each row whether it counts at the time `now`. A note lists the others."""
    current_time = clock.to_datetime(now)
    exclusions = [[meaning == "excluded" for meaning in table.get_meanings(key)] for key in list_filter_keys(table)]
    exclusions.append(
        [bool(start and start > current_time) for start in _parse_limits(table, "valid_from", clock.zone)]
    )
    exclusions.append([bool(end and end <= current_time) for end in _parse_limits(table, "valid_to", clock.zone)])
    is_included = [not any(flags) for flags in zip(*exclusions, strict=True)]
    if row_numbers := [str(table.sheet.row_numbers[row]) for row, flag in enumerate(is_included) if not flag]:
        table.add_note(f"Going by their status or their dates, these rows do not count: {format_names(row_numbers)}.")
    return is_included


def skip_excluded_rows(table: Table, clock: Clock, now: int) -> list[bool]:
    """Returns `find_included_rows`, and suppresses errors in the other rows."""
    is_included = find_included_rows(table, clock, now)
    table.skip_errors(row for row, flag in enumerate(is_included) if not flag)
    return is_included
