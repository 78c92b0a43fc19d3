"""Keeps a file from restoring the stops, closed days and overtime that were removed by hand since it listed them."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from datetime import date

from rolling_scheduler.model.calendars import Calendar, Interval
from rolling_scheduler.model.closures import get_day_interval
from rolling_scheduler.model.export import ListedInterval, ResourceKind
from rolling_scheduler.model.shop import Resource
from rolling_scheduler.rolling.imports.result import ImportContext

# The fields that may hold each kind of listed interval. A closed day is a stop if the resource has no weekly shifts.
_FIELDS_BY_KIND = {"stop": ("stops",), "closed day": ("closed days", "stops"), "overtime": ("overtime",)}


class DatedHoursImport:
    """Compares the dated hours of one file with those that earlier files have applied."""

    def __init__(self, context: ImportContext) -> None:
        self._context = context
        self._listed = _group_intervals(context.export.listed_hours)
        self._remembered = _group_intervals(context.export.remembered_hours)

    def merge_hours(
        self, kind: ResourceKind, listed: Resource, known: Resource | None, calendars: dict[str, Calendar]
    ) -> tuple[Resource, list[str]]:
        """Returns `listed` without the repeated hours that `known` lacks, and the fields that lose coming hours.

        It updates the resource's calendar in `calendars`.
        """
        state = self._context.state
        calendar = calendars.get(listed.calendar or "", Calendar())
        repeated = {
            field: self._record_intervals((kind, listed.id, field), intervals)
            for field, intervals in self._list_intervals(listed, calendar).items()
        }
        if known is None or not any(repeated.values()):
            return listed, []
        known_calendar = state.calendars.get(known.calendar or "", Calendar())
        removed = {
            field: repeated[field].difference(intervals)
            for field, intervals in self._list_intervals(known, known_calendar).items()
        }
        resource = replace(listed, down=tuple(stop for stop in listed.down if stop not in removed["stops"]))
        if listed.calendar and (removed["closed days"] or removed["overtime"]):
            calendar = replace(
                calendar,
                closed=tuple(day for day in calendar.closed if self._get_interval(day) not in removed["closed days"]),
                overtime=tuple(interval for interval in calendar.overtime if interval not in removed["overtime"]),
            )
            if listed.calendar == known.calendar or calendar != known_calendar:
                calendars[listed.calendar] = calendar
            else:  # the resource was given another calendar by hand, and the file adds nothing to that
                del calendars[listed.calendar]
                resource = replace(resource, calendar=known.calendar)
        now = self._context.now
        return resource, [field for field, intervals in removed.items() if any(end > now for _, end in intervals)]

    def _get_interval(self, day: date) -> Interval:
        return get_day_interval(self._context.state.clock, day)

    def _list_intervals(self, resource: Resource, calendar: Calendar) -> dict[str, Collection[Interval]]:
        closed_days = [self._get_interval(day) for day in calendar.closed]
        return {"stops": resource.down, "closed days": closed_days, "overtime": calendar.overtime}

    def _record_intervals(self, key: tuple[str, str, str], merged: Collection[Interval]) -> set[Interval]:
        """Records which listed intervals are among `merged`, and returns those of them that were recorded before."""
        baseline = self._context.baseline
        entries = (entry.split(":") for entry in (baseline.get_value("hours", *key) or "").split())
        earlier = {(int(begin), int(end)) for begin, end in entries}
        applied = self._listed[key].intersection(merged)
        # `remembered_hours` has no past intervals, so those are kept until a file lists this field again.
        past = set() if self._listed[key] else {interval for interval in earlier if interval[1] <= self._context.now}
        from_other_sheets = past | (earlier & self._remembered[key]) - self._listed[key]
        value = " ".join(f"{begin}:{end}" for begin, end in sorted(applied | from_other_sheets))
        baseline.record_value(value or None, "hours", *key)
        return applied & earlier


def _group_intervals(entries: Iterable[ListedInterval]) -> defaultdict[tuple[str, str, str], set[Interval]]:
    """Groups `entries` by the resource's kind and name, and by field."""
    groups = defaultdict[tuple[str, str, str], set[Interval]](set)
    for entry in entries:
        for field in _FIELDS_BY_KIND[entry.what]:
            groups[entry.kind, entry.name, field].add((entry.begin, entry.end))
    return groups
