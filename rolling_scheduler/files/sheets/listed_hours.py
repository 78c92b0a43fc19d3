"""Tracks the stops, closed days and overtime that each sheet lists, so that a newer sheet can withdraw them.

A sheet never withdraws what has another source, such as a stop that the planner entered by hand.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from rolling_scheduler.files.sheet_memory import SheetKey
from rolling_scheduler.files.sheets.calendars import R, add_intervals, get_calendar_name, select_whole_days
from rolling_scheduler.files.sheets.hours import RowHours
from rolling_scheduler.files.sheets.periods import Period
from rolling_scheduler.files.sheets.tables import Table
from rolling_scheduler.files.sheets.wording import format_names
from rolling_scheduler.model.calendars import Calendar, Interval
from rolling_scheduler.model.clock import Clock
from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.export import ListedInterval, ResourceKind
from rolling_scheduler.model.shop import Shop

IntervalsBySheet = dict[SheetKey, list[ListedInterval]]


class HoursTracker:
    """Records the dated hours of one file, and compares them with those that the same sheets listed before."""

    def __init__(self, clock: Clock, tables: Iterable[Table]) -> None:
        self._clock = clock
        self._keys = {table: _get_sheet_key(table) for table in tables}
        self._listed: IntervalsBySheet = {key: [] for key in self._keys.values()}
        self._resources: set[tuple[ResourceKind, str]] = set()

    def add(self, table: Table, kind: ResourceKind, name: str, hours: RowHours) -> None:
        """Records the dated `hours` that one row of `table` gives the resource `name`."""
        self._resources.add((kind, name))
        whole_days = [] if kind == "tool" else select_whole_days(hours.stops)
        days = [*hours.roster_days, *(day for period in whole_days for day in period.list_days())]
        closed_days = add_intervals((), (Period(day, day) for day in days), self._clock)
        stops = add_intervals((), (stop for stop in hours.stops if stop not in whole_days), self._clock)
        overtime = add_intervals((), hours.overtime + hours.roster, self._clock)
        entries = self._listed[self._keys[table]]
        entries += [ListedInterval(kind, name, "closed day", *interval) for interval in closed_days]
        entries += [ListedInterval(kind, name, "stop", *interval) for interval in stops]
        entries += [ListedInterval(kind, name, "overtime", *interval) for interval in overtime]

    def list_intervals(self) -> list[ListedInterval]:
        """Returns the dated hours of the file, past ones included."""
        return [entry for entries in self._listed.values() for entry in entries]

    def compare(self, previous: IntervalsBySheet, now: int) -> tuple[IntervalsBySheet, list[ListedInterval]]:
        """Returns what all sheets list after `now`, and the intervals of `previous` that none lists any more.

        Two files may each have a sheet of one name, for different machines. So a file with a new name replaces only
        the entries of the resources that it names.
        """
        kept: IntervalsBySheet = {}
        replaced: list[ListedInterval] = []
        keys_without_file = {key[1:] for key in self._listed}
        for key, entries in previous.items():
            for entry in entries:
                if key in self._listed or (key[1:] in keys_without_file and entry[:2] in self._resources):
                    replaced.append(entry)
                else:
                    kept.setdefault(key, []).append(entry)
        future = {
            key: [entry for entry in entries if entry.end > now] for key, entries in (kept | self._listed).items()
        }
        current = {entry for entries in future.values() for entry in entries}
        withdrawn = [entry for entry in dict.fromkeys(replaced) if entry.end > now and entry not in current]
        return {key: entries for key, entries in future.items() if entries}, withdrawn


def _get_sheet_key(table: Table) -> SheetKey:
    grid = table.sheet.grid
    fields = " ".join(sorted({spec.field for spec in table.sheet.specs if spec}))
    return SheetKey(grid.stem, grid.name or grid.stem, fields)


def remove_hours(shop: Shop, withdrawn: Sequence[ListedInterval]) -> Shop:
    """Returns `shop` without the `withdrawn` intervals. A calendar that is not the resource's own is unchanged."""
    calendars = dict(shop.calendars)
    entries_by_resource: dict[tuple[str, str], list[ListedInterval]] = {}
    for entry in withdrawn:
        entries_by_resource.setdefault(entry[:2], []).append(entry)

    def update_resources(kind: ResourceKind, resources: dict[str, R]) -> dict[str, R]:
        return {
            name: _remove_entries(resource, entries_by_resource.get((kind, name), []), calendars, shop.clock)
            for name, resource in resources.items()
        }

    return replace(
        shop,
        machines=update_resources("machine", shop.machines),
        operators=update_resources("operator", shop.operators),
        tools=update_resources("tool", shop.tools),
        calendars=calendars,
    )


def _remove_entries(resource: R, entries: list[ListedInterval], calendars: dict[str, Calendar], clock: Clock) -> R:
    def select_intervals(kind: str) -> set[Interval]:
        return {entry[3:] for entry in entries if entry.what == kind}

    if not entries:
        return resource
    overtime = select_intervals("overtime")
    stops = select_intervals("stop") | select_intervals("closed day")
    days = {clock.to_datetime(begin).date() for begin, _ in select_intervals("closed day")}
    if resource.calendar == (name := get_calendar_name(resource)):
        calendars[name] = replace(
            calendars[name],
            closed=tuple(day for day in calendars[name].closed if day not in days),
            overtime=tuple(interval for interval in calendars[name].overtime if interval not in overtime),
        )
    return replace(resource, down=tuple(interval for interval in resource.down if interval not in stops))


def describe_withdrawn(withdrawn: Sequence[ListedInterval], clock: Clock) -> Iterator[str]:
    """Yields a sentence for each of the `withdrawn` intervals, with the resources that had it."""
    names_by_interval: dict[tuple[str, int, int], list[str]] = {}
    for entry in withdrawn:
        names_by_interval.setdefault(entry[2:], []).append(quote_value(entry.name))
    for (kind, begin, end), names in names_by_interval.items():
        period = (
            clock.to_datetime(begin).date()
            if kind == "closed day"
            else f"from {clock.format_time(begin)} to {clock.format_time(end)}"
        )
        yield f"The {kind} {period} is no longer listed, and is taken back for {format_names(names)}."
