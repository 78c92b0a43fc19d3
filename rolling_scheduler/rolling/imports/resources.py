"""What a file changes about machines, operators, tools, their calendars and the shop's closures."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from datetime import date
from typing import Any

from rolling_scheduler.model.calendars import Calendar, Shift
from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.events import (
    CalendarSet,
    ClosuresSet,
    Event,
    MachineRetired,
    MachineSet,
    OperatorRetired,
    OperatorSet,
    ToolRetired,
    ToolSet,
)
from rolling_scheduler.model.export import ListKind, ResourceKind
from rolling_scheduler.model.shop import Machine, Operator, Resource, Tool
from rolling_scheduler.rolling.imports.dated_hours import DatedHoursImport
from rolling_scheduler.rolling.imports.result import ImportContext, format_names

_LIST_KINDS: dict[ResourceKind, ListKind] = {"operator": "operators", "tool": "tools", "machine": "machines"}
_UNTRACKED_FIELDS = "id", "calendar", "down", "overtime"  # a file adds to these, or they follow from its shifts
_WHOLE_WEEK = tuple(Shift(weekday, 0, 24 * 60) for weekday in range(7))


class ResourceImport:
    """Compares the resources of one file with those of the state."""

    def __init__(self, context: ImportContext) -> None:
        self._context = context
        self._calendars = dict(context.export.problem.shop.calendars)
        self._dated_hours = DatedHoursImport(context)
        self._kept_fields: dict[str, list[str]] = {}  # the names of the resources, by the field that was set by hand
        self.retirements: list[Event] = []  # to be applied after the file's orders, which may still name them

    def generate_events(self) -> Iterator[Event]:
        """Yields the events that add or change calendars and resources, and collects `retirements`."""
        context = self._context
        state = context.state
        shop = context.export.problem.shop
        tables: dict[ResourceKind, tuple[Mapping[str, Resource], Mapping[str, Resource], Collection[str]]] = {
            "operator": (shop.operators, state.operators.described, state.operators.retired),
            "tool": (shop.tools, state.tools.described, state.tools.retired),
            "machine": (shop.machines, state.listed_machines, state.retired.keys() - state.removed_machines),
        }
        marked_inactive = set(context.export.inactive)
        merged = {
            kind: [self._merge(kind, resource, known.get(name)) for name, resource in listed.items()]
            for kind, (listed, known, _) in tables.items()
        }
        changed_calendars = {
            name for name, new_calendar in self._calendars.items() if state.calendars.get(name) != new_calendar
        }
        for name, calendar in self._calendars.items():
            if name in changed_calendars:
                yield CalendarSet(at=context.now, name=name, calendar=calendar)
        for kind, (_, known, retired) in tables.items():
            inactive = self._find_inactive(kind, [name for name in known if name not in retired])
            for resource in merged[kind]:
                name = resource.id
                is_listed = (kind, name) in context.export.stated_resource_fields or name in inactive
                status_changed = is_listed and context.baseline.record_flag(name in inactive, "inactive", kind, name)
                is_changed = known.get(name) != resource or resource.calendar in changed_calendars
                if (status_changed and name not in inactive) if name in retired else is_changed:
                    yield _build_set_event(resource, context.now)
                    (context.result.machines if kind == "machine" else context.result.resources).append(name)
                is_marked = (kind, name) in marked_inactive
                if name in inactive and name not in retired and (status_changed or not is_marked):
                    self.retirements.append(_build_retirement(kind, name, context.now))
                    context.result.warnings.append(
                        f"{kind} {quote_value(name)} is no longer active in the file, and is retired."
                    )
        for field, names in self._kept_fields.items():
            context.result.warnings.append(
                f"The file repeats its earlier {field} for {format_names(names)}, so what was set by hand stays."
            )

    def _find_inactive(self, kind: ResourceKind, active_names: list[str]) -> set[str]:
        """Returns those that the file marks as inactive, and those that it lacks if they are to be closed."""
        context = self._context
        export = context.export
        inactive = {name for other_kind, name in export.inactive if other_kind == kind}
        if _LIST_KINDS[kind] not in export.lists:
            return inactive
        listed = {name for other_kind, name in export.stated_resource_fields if other_kind == kind} | inactive
        # A list of machines or tools often covers only some, so it is only expected to hold what a file has listed.
        listed_before = {key[0] for key, _ in context.baseline.list_entries(kind)}
        missing = [
            name for name in active_names if name not in listed and (kind == "operator" or name in listed_before)
        ]
        if context.report_missing(_LIST_KINDS[kind], missing):
            return inactive | set(missing)
        if missing:
            context.result.warnings.append(
                f"The file's list of {_LIST_KINDS[kind]} lacks {format_names(missing)}, and the plan still uses them. "
                "Retire any that are gone."
            )
        return inactive

    def _merge(self, kind: ResourceKind, listed: Resource, known: Resource | None) -> Resource:
        """Returns `listed` with the `known` value of each field in which the file repeats itself."""
        baseline = self._context.baseline
        listed, fields = self._dated_hours.merge_hours(kind, listed, known, self._calendars)
        for field in fields:
            self._kept_fields.setdefault(field, []).append(listed.id)
        stated_fields = self._context.export.stated_resource_fields.get((kind, listed.id))
        if stated_fields is None:
            return listed
        baseline.record_flag(True, kind, listed.id)
        kept_values: dict[str, Any] = {}
        for field in sorted(set(stated_fields) - {"shifts", *_UNTRACKED_FIELDS}):
            is_new = baseline.record_digest(getattr(listed, field), kind, listed.id, field)
            if known and not is_new and getattr(known, field) != getattr(listed, field):
                kept_values[field] = getattr(known, field)
                self._kept_fields.setdefault(field, []).append(listed.id)
        resource = replace(listed, **kept_values)
        if "shifts" in stated_fields:
            shifts = _get_shifts(listed, self._context.export.problem.shop.calendars)
            is_new = baseline.record_digest(shifts, kind, listed.id, "shifts")
            if known and not is_new and _get_shifts(known, self._context.state.calendars) != shifts:
                self._kept_fields.setdefault("shifts", []).append(listed.id)
                return self._restore_shifts(resource, known)
        return resource

    def _restore_shifts(self, resource: Resource, known: Resource) -> Resource:
        """Returns `resource` with the week of `known`, and with any closed days and overtime that the file adds."""
        known_calendars = self._context.state.calendars
        if resource.calendar is None:
            return replace(resource, calendar=known.calendar)
        known_calendar = known_calendars[known.calendar] if known.calendar else Calendar(_WHOLE_WEEK)
        calendar = replace(self._calendars[resource.calendar], shifts=known_calendar.shifts)
        if resource.calendar == known.calendar or calendar != known_calendar:
            self._calendars[resource.calendar] = calendar
            return resource
        del self._calendars[resource.calendar]
        return replace(resource, calendar=known.calendar)


def _get_shifts(resource: Resource, calendars: Mapping[str, Calendar]) -> list[Shift]:
    return sorted(calendars[resource.calendar].shifts if resource.calendar else _WHOLE_WEEK)


def _build_set_event(resource: Resource, now: int) -> Event:
    if isinstance(resource, Machine):
        return MachineSet(at=now, machine=resource)
    if isinstance(resource, Operator):
        return OperatorSet(at=now, operator=resource)
    assert isinstance(resource, Tool)
    return ToolSet(at=now, tool=resource)


def _build_retirement(kind: ResourceKind, name: str, now: int) -> Event:
    if kind == "machine":
        return MachineRetired(at=now, machine=name)
    return OperatorRetired(at=now, operator=name) if kind == "operator" else ToolRetired(at=now, tool=name)


def generate_closure_events(context: ImportContext) -> Iterator[Event]:
    """Yields the event that adds the days which a sheet newly lists, and reopens coming days that none lists now."""
    earlier = {
        key[0]: set(map(date.fromisoformat, days.split())) for key, days in context.baseline.list_entries("closures")
    }
    current = earlier | {source: set(days) for source, days in context.export.closures.items()}
    added: set[date] = set()
    dropped: set[date] = set()
    for source, days in context.export.closures.items():
        context.baseline.record_value(" ".join(map(str, sorted(set(days)))) or None, "closures", source)
        added.update(set(days) - earlier.get(source, set()))
        dropped.update(earlier.get(source, set()) - set(days))
    closed_days = set(context.state.closed_days)
    if dropped:
        today = context.state.clock.to_datetime(context.now).date()
        dropped = {day for day in dropped.difference(*current.values()) & closed_days if day >= today}
    for day in sorted(dropped):
        context.result.warnings.append(f"The closed day {day} is no longer listed, and is taken back for the shop.")
    if dropped or added - closed_days:
        yield ClosuresSet(at=context.now, days=tuple(sorted(closed_days - dropped | added)))
