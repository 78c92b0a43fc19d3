"""Groups the rows of routings and of bills of materials by part and version."""

import re
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from rolling_scheduler.files.sheets import cells
from rolling_scheduler.files.sheets.row_filters import find_included_rows
from rolling_scheduler.files.sheets.tables import Table
from rolling_scheduler.files.sheets.timestamps import parse_timestamps
from rolling_scheduler.model.clock import Clock


class Version(NamedTuple):
    """The rows of one version of a part's routing or bill."""

    name: str | None
    rows: list[int]


def group_versions(table: Table, parts: Sequence[str | None], clock: Clock, now: int) -> dict[str, list[Version]]:
    """Returns the versions of each of `parts`, with the default first. A row with no version belongs to all of them.

    Rows that do not count at `now` are dropped. A named version that has no other rows keeps them, and comes last.
    """
    is_included = find_included_rows(table, clock, now)
    table.skip_errors(row for row, flag in enumerate(is_included) if not flag)
    names = table.parse("version", cells.parse_name)
    rows_by_part: dict[str, dict[str | None, list[int]]] = {}
    for row, (part, part_cell) in enumerate(zip(parts, table.peek_cells("part"), strict=True)):
        if row and part_cell == "" and names[row] is None:
            names[row] = names[row - 1]
        if part:
            rows_by_part.setdefault(part, {}).setdefault(names[row], []).append(row)
    is_default = table.parse("default", cells.parse_boolean)
    starts = parse_timestamps(table, "valid_from", clock.zone)

    def get_rank(version: Version) -> tuple[bool, bool, float]:
        start_times = [start.timestamp() for row in version.rows if isinstance(start := starts[row], datetime)]
        version_rows = [row for row in version.rows if names[row] == version.name]
        is_valid = any(is_included[row] for row in version_rows)
        return is_valid, any(is_default[row] for row in version_rows), max(start_times, default=0)

    versions_by_part = {}
    for part, rows_by_name in rows_by_part.items():
        common_rows = [row for row in rows_by_name.pop(None, []) if is_included[row]]
        versions = [
            Version(name, sorted(common_rows + ([row for row in rows if is_included[row]] or rows)))
            for name, rows in rows_by_name.items()
        ]
        is_descending = table.get_mode("version") != "earliest"
        versions.sort(key=lambda version: _get_sort_key(version.name or ""), reverse=is_descending)
        versions.sort(key=get_rank, reverse=True)
        versions_by_part[part] = versions or [Version(None, common_rows)]
    return versions_by_part


def _get_sort_key(name: str) -> list[tuple[int, str]]:
    """Sorts "R9" before "R10", and "Z" before "AA"."""
    tokens = re.findall(r"\d+|[^\W\d]+", name.casefold())
    return [(int(token), "") if token.isdecimal() else (len(token), token) for token in tokens]
