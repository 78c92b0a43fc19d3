"""What a file changes about parts."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from rolling_scheduler.model.events import Event, PartSet
from rolling_scheduler.model.parts import Part
from rolling_scheduler.rolling.events.part_admission import find_unit_errors
from rolling_scheduler.rolling.events.resource_admission import raise_if_errors
from rolling_scheduler.rolling.imports.result import ImportContext, format_names


def generate_part_events(context: ImportContext) -> Iterator[Event]:
    """Yields an event for each part that is new, or for which the file states something else than last time."""
    state = context.state
    changed_parts = []
    for listed in context.export.list_parts():
        key = listed.id.casefold()
        known = state.parts.get(key)
        values: dict[str, Any] = {}
        for field in ("routings", "boms", "unit", "phantom", "is_component"):
            value = getattr(listed, field)
            if value and (context.baseline.record_digest(value, "part", key, field) or known is None):
                values[field] = value
        part = replace(known or Part(listed.id), **values)
        if part != known:
            changed_parts.append(part)
            if part.routings or part.boms:
                context.result.parts.append(part.id)
    raise_if_errors(find_unit_errors(state.parts, changed_parts))
    _warn_of_missing_boms(context)
    for part in changed_parts:
        yield PartSet(at=context.now, part=part)


def _warn_of_missing_boms(context: ImportContext) -> None:
    """Names the parts that the file has orders for, and whose stored bills its list of components lacks."""
    listed = {part.id.casefold() for part in context.export.parts if part.boms}
    ordered = {job.part.casefold() for job in context.export.problem.jobs if job.part} if listed else set()
    stored = (context.state.parts.get(key) for key in sorted(ordered - listed))
    if missing := [part.id for part in stored if part and part.boms]:
        context.result.warnings.append(
            f"The file's list of components lacks {format_names(missing)}, so the stored bill still applies. "
            "Remove it from the part if it no longer does."
        )
