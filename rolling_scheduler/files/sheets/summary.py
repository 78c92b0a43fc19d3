"""Summarizes how a file was interpreted, so that a planner can spot a misreading."""

from collections.abc import Iterator, Sequence

from rolling_scheduler.files.sheets.fields import DURATION_FIELDS, UNITS
from rolling_scheduler.files.sheets.mapping import Column
from rolling_scheduler.files.sheets.tables import Table
from rolling_scheduler.files.sheets.wording import format_count, format_names
from rolling_scheduler.model.calendars import merge_intervals
from rolling_scheduler.model.clock import HOUR
from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.model.shop import Resource, Shop

_WEEK_MINUTES = 7 * 24 * 60
_UNIT_NAMES = {UNITS[word]: word for word in ("seconds", "minutes", "hours", "days", "weeks")}
_FIELD_LABELS = {"time": "time in all", "from": "beginning", "to": "end", "skill_mark": "skill"}


def summarize_file(problem: Problem, tables: Sequence[Table]) -> Iterator[str]:
    """Yields the totals of `problem`, its resources' hours, and the mapping of each of `tables`."""
    shop = problem.shop
    yield _summarize_work(problem)
    for label, resources in (("Open hours a week", shop.machines), ("Operators' hours a week", shop.operators)):
        names_by_hours: dict[str, list[str]] = {}
        for name, resource in resources.items():
            names_by_hours.setdefault(_summarize_hours(shop, resource), []).append(name)
        if groups := [f"{hours} for {format_names(names)}" for hours, names in names_by_hours.items()]:
            yield f"{label}: {'; '.join(groups)}."
    if shop.tools or shop.materials:
        tools = format_count(len(shop.tools), "tool")
        materials = format_count(len(shop.materials), "material")
        receipts = format_count(sum(len(material.receipts) for material in shop.materials.values()), "expected receipt")
        yield f"The shop has {tools}, {materials} and {receipts}."
    for table in tables:
        columns = sorted((table.columns[key] for key in table.used_fields), key=lambda column: column.position)
        subject = "The table" if table.sheet.name is None else f"Sheet {quote_value(table.sheet.name)}"
        mapping = ", ".join(map(_describe_column, columns))
        yield table.sheet.prefix_file(f"{subject} has {format_count(len(table), 'row')} of {table.role}: {mapping}.")


def _summarize_work(problem: Problem) -> str:
    clock = problem.shop.clock
    operations = [op for job in problem.jobs for op in job.operations]
    suppliers = {name for name, machine in problem.shop.machines.items() if machine.outside}
    seconds = sum(op.setup + min(op.options.values()) for op in operations if not op.options.keys() <= suppliers)
    text = f"Understood: {format_count(len(problem.jobs), 'order')}, {format_count(len(operations), 'step')}"
    text += f" and {format_count(seconds / HOUR, 'hour')} of work on the quickest machines."
    if not (dues := [job.due for job in problem.jobs if job.due is not None]):
        return f"{text} No order has a due date." if operations else text
    text += f" Due dates run from {clock.format_time(min(dues))} to {clock.format_time(max(dues))}"
    if undated_count := len(problem.jobs) - len(dues):
        text += f", and {undated_count:,} {'has' if undated_count == 1 else 'have'} none"
    return f"{text}."


def _summarize_hours(shop: Shop, resource: Resource) -> str:
    open_minutes = _WEEK_MINUTES
    counts = {"closed day": 0, "stop": len(resource.down)}
    if calendar := shop.calendars.get(resource.calendar or ""):
        # A shift from Sunday night may overlap Monday's, so the previous week's shifts are included.
        starts = [
            (day * 1440 - offset, begin, end) for day, begin, end in calendar.shifts for offset in (0, _WEEK_MINUTES)
        ]
        intervals = merge_intervals((midnight + begin, midnight + end) for midnight, begin, end in starts)
        open_minutes = sum(max(0, min(end, _WEEK_MINUTES) - max(begin, 0)) for begin, end in intervals)
        counts["closed day"] = len(calendar.closed)
        counts["overtime shift" if calendar.shifts else "rostered shift"] = len(calendar.overtime)
    text = f"{round(open_minutes / 60, 1):g}"
    exceptions = ", ".join(format_count(count, noun) for noun, count in counts.items() if count)
    return f"{text} ({exceptions})" if exceptions else text


def _describe_column(column: Column) -> str:
    field = column.spec.field
    text = f"{quote_value(column.header)} as {_FIELD_LABELS.get(field, field.replace('_', ' '))}"
    if column.spec.unit and field in (*DURATION_FIELDS, "due", "release"):
        prefix = "working " if column.spec.mode == "working" else ""
        return f"{text} ({prefix}{_UNIT_NAMES[column.spec.unit]})"
    return text
