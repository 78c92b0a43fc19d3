"""Parses the changeover times between families, from a row for each pair or from a matrix."""

from collections.abc import Iterator

from rolling_scheduler.files.sheets.durations import parse_durations
from rolling_scheduler.files.sheets.tables import Table


def parse_changeovers(table: Table) -> Iterator[tuple[int, str, str, int]]:
    """Yields the row, the previous family, the next family and the seconds of each changeover in `table`."""
    previous_families = table.parse_filled_names("from_family")
    columns: list[tuple[list[str | None], list[int | None]]] = [
        ([table.columns[key].header] * len(table), parse_durations(table, key)) for key in table.list_keys("changeover")
    ]
    if not columns:
        columns = [(table.parse_names("to_family"), parse_durations(table, "setup"))]
        for row in range(len(table)):
            if table.is_empty(row, "to_family") or table.is_empty(row, "setup"):
                table.add_error(row, "setup", "a changeover needs both its families and its time. Give all three.")
    for next_families, durations in columns:
        for row, (previous, following, seconds) in enumerate(
            zip(previous_families, next_families, durations, strict=True)
        ):
            if previous and following and seconds is not None and previous.casefold() != following.casefold():
                yield row, previous, following, seconds
