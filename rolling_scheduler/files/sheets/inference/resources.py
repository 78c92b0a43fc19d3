"""Infers the columns of the lists of machines, operators, tools and changeovers."""

import re
from collections.abc import Collection
from functools import partial

from rolling_scheduler.files.sheets import cells
from rolling_scheduler.files.sheets.fields import CREW_FIELDS, FieldSpec
from rolling_scheduler.files.sheets.grids import Cell
from rolling_scheduler.files.sheets.headers import find_time_unit
from rolling_scheduler.files.sheets.inference import cell_types, hours, statuses
from rolling_scheduler.files.sheets.inference.builder import HeaderPattern, MappingBuilder
from rolling_scheduler.files.sheets.inference.cell_types import is_any, is_duration, is_label, is_number
from rolling_scheduler.files.sheets.inference.hours import ALL_HOURS_FIELDS
from rolling_scheduler.files.sheets.inference.statuses import FILTER_FIELDS, SKILL_CHOICES, classify_skill_mark
from rolling_scheduler.files.sheets.inference.units import infer_time_units
from rolling_scheduler.files.shop_forms import MAX_CREW_SIZE, MAX_STATIONS

_MACHINE_FIELDS = (
    *("machine", "group", "stations", "capacity", "batch", "efficiency", "outside", "family", "setup", "setup_unit"),
    *("unit", *CREW_FIELDS, *ALL_HOURS_FIELDS, *FILTER_FIELDS),
)
_MACHINE_PATTERNS = (
    HeaderPattern("setup", r"set ?up|change ?over|rust", is_duration, r"cost|rate|count|\bno\b"),
    HeaderPattern(
        "batch", r"(oven|furnace|kiln|load|batch|charge).*(size|capacity)|per (load|batch|charge)", is_number
    ),
    HeaderPattern("capacity", r"capacity|kapazitat", is_number, r"hour|\bh\b|day|week|percent|min"),
    HeaderPattern("efficiency", r"efficien", is_number),
)
_CHANGEOVER_TITLE = r"change ?over|set ?up|rust|transition|matrix"
_FAMILY_PATTERNS = (
    HeaderPattern("from_family", r"\b(from|prev|previous|before|predecessor|preceding|current|old|von)\b", is_label),
    HeaderPattern("to_family", r"\b(to|next|after|successor|following|new|nach|auf|zu)\b", is_label),
)
_NOT_A_SKILL = r"\b(no|nr|id|number|active|grade|level|age|fte|shift|team|group|rate|cost|hours|years)\b"


def check_crew_columns(builder: MappingBuilder) -> None:
    """Unmaps the column "crew_size" if it has no counts, as with the names of people under "Operators"."""
    builder.check_fit("crew_size", partial(cells.parse_count, maximum=MAX_CREW_SIZE, minimum=0))


def _infer_hours_and_filters(builder: MappingBuilder, list_kind: str, exception_kind: str) -> None:
    hours.infer_hours(builder)
    statuses.infer_row_filters(builder, list_kind if builder.hours_kind == "shifts" else exception_kind)
    if builder.hours_kind != "shifts":  # dated hours have their own dates
        builder.remove("valid_from")
        builder.remove("valid_to")
    hours.ask_about_unmapped_hours(builder)


def infer_machines(builder: MappingBuilder) -> None:
    """Infers the columns of a list of machines."""
    if builder.has("group") and builder.get_header("machine") in ("machines", "maschinen"):
        if all(re.fullmatch(r"\d\d?(\.0)?", str(cell)) for cell in builder.sample("machine")):
            builder.rename("machine", "stations")
            builder.rename("group", "machine")
        else:
            builder.set_mode("machine", "list")
    builder.rename("quantity", "batch" if builder.get_header("quantity").endswith("size") else "stations")
    builder.rename("batch_size", "batch")
    builder.restrict(_MACHINE_FIELDS)
    builder.apply_patterns(_MACHINE_PATTERNS)
    builder.check_fit("efficiency", partial(cells.parse_share, mark=None))
    builder.check_fit("stations", partial(cells.parse_count, maximum=MAX_STATIONS))
    builder.check_fit("capacity", partial(cells.parse_positive, mark=None))
    builder.check_fit("batch", partial(cells.parse_positive, mark=None))
    builder.check_fit("outside", cells.parse_boolean)
    check_crew_columns(builder)
    length_column = builder.columns.pop("time", None)  # that of a shift, which is in hours
    infer_time_units(builder)
    builder.columns |= {"time": length_column} if length_column else {}
    _infer_hours_and_filters(builder, "equipment", "hours")


def infer_calendar(builder: MappingBuilder) -> None:
    """Infers the columns of a list of named shifts, or of exceptions to the machines' hours."""
    if builder.role == "shifts":
        builder.rename("shifts", "shift_name")
    builder.restrict(["machine", "shift_name", *ALL_HOURS_FIELDS, *FILTER_FIELDS])
    _infer_hours_and_filters(builder, "hours", "hours")


def infer_tools(builder: MappingBuilder) -> None:
    """Infers the columns of a list of tools."""
    for field in ("stations", "quantity", "stock"):
        builder.rename(field, "count")
    builder.restrict(["tool", "count", *ALL_HOURS_FIELDS, *FILTER_FIELDS])
    builder.apply_patterns([HeaderPattern("count", r"qty|quantity|count|copies|available|number of|sets", is_number)])
    _infer_hours_and_filters(builder, "equipment", "hours")


def infer_operators(builder: MappingBuilder, machine_names: Collection[str]) -> None:
    """Infers the columns of a list of operators, skills, absences or rostered shifts.

    `machine_names` are the casefolded names of the shop's machines and work centres.
    """
    is_skill_list = builder.has("skill", "machine")
    named_positions = [
        position
        for position, header in enumerate(builder.sheet.headers)
        if header.casefold() in machine_names and position != builder.columns["operator"].position
    ]
    builder.restrict(["operator", "skill", "machine", "level", *ALL_HOURS_FIELDS, *FILTER_FIELDS])
    for position in named_positions:
        if (spec := builder.sheet.specs[position]) is None or spec.rank > 0:
            builder.columns = {key: column for key, column in builder.columns.items() if column.position != position}
            _add_skill_column(builder, position)
    if is_skill_list:
        pattern = r"level|proficien|rating|grade|competen|score|stufe|^(is )?(trained|qualified|certified)$"
        builder.apply_patterns([HeaderPattern("level", pattern, is_any, r"pay|salary|date")])
        builder.classify_values("level", classify_skill_mark, SKILL_CHOICES)
    # On a sheet of skills, a status or an expiry date is that of the skill.
    if is_skill_list and re.search("skill|qualifi|certif|competen|training", builder.title):
        builder.set_mode("operator", "skills")
    _infer_hours_and_filters(builder, "operators", "hours" if "roster" in builder.title else "leave")
    for position in builder.list_unmapped() if builder.hours_kind == "shifts" else ():
        marks = [_is_skill_mark(cell) for cell in builder.sample_at(position)]
        is_printable = builder.sheet.headers[position].isprintable() and len(builder.sheet.headers[position]) <= 200
        is_skill = is_printable and not re.search(_NOT_A_SKILL, builder.get_header_at(position))
        if is_skill and any(marks) and 2 * sum(marks) >= len(marks):
            _add_skill_column(builder, position)


def _is_skill_mark(cell: Cell) -> bool:
    level = cell_types.find_number(cell)
    return classify_skill_mark(cell) is not None if level is None else level in range(6)


def _add_skill_column(builder: MappingBuilder, position: int) -> None:
    key = builder.add_column(position, FieldSpec("skill_mark"))
    builder.classify_values(key, classify_skill_mark, SKILL_CHOICES)


def _find_matrix_axis(builder: MappingBuilder) -> int | None:
    """Returns the position of a column whose values are the headers of other columns, as in a matrix."""
    headers = {header.casefold() for header in builder.sheet.headers}
    for position in range(min(2, len(builder.sheet.headers))):
        names = {cells.format_cell(cell).casefold() for cell in builder.sample_at(position)}
        if len(names) > 1 and 2 * len(names & headers) > len(names):
            return position
    return None


def is_changeover_table(builder: MappingBuilder) -> bool:
    """Returns whether the table gives times between pairs of families, as a row for each pair or as a matrix."""
    if builder.has("from_family") and builder.has("to_family"):
        return True
    has_title = re.search(_CHANGEOVER_TITLE, builder.title)
    if has_title and _find_matrix_axis(builder) is not None:
        return True
    if not (has_title or (builder.has("setup", "time") and not builder.has("order", "part", "days", "date"))):
        return False
    positions = [position for position in range(len(builder.sheet.headers)) if builder.sample_at(position)]
    matches = [set(builder.find_matches(_adapt_pattern(pattern, builder), positions)) for pattern in _FAMILY_PATTERNS]
    return all(matches) and len(set.union(*matches)) > 1


def _adapt_pattern(pattern: HeaderPattern, builder: MappingBuilder) -> HeaderPattern:
    """On a sheet that is named for changeovers, families may be numbers."""
    return pattern._replace(test=is_any) if re.search(_CHANGEOVER_TITLE, builder.title) else pattern


def infer_changeovers(builder: MappingBuilder) -> None:
    """Infers the columns of a table of changeover times."""
    if (axis := _find_matrix_axis(builder)) is not None:
        unit = find_time_unit(builder.sheet.headers[axis]) or find_time_unit(builder.title)
        builder.restrict(["machine"])
        builder.assign(axis, FieldSpec("from_family"))
        for position in range(axis + 1, len(builder.sheet.headers)):
            if builder.sheet.headers[position]:
                builder.add_column(position, FieldSpec("changeover", 1, unit))
        return
    builder.override_with(_adapt_pattern(pattern, builder) for pattern in _FAMILY_PATTERNS)
    builder.rename("time", "setup")
    builder.restrict(["machine", "from_family", "to_family", "setup", "setup_unit", "unit"])
    builder.apply_patterns(
        [
            HeaderPattern("setup", r"time|duration|set ?up|change|min|hour|zeit|dauer", is_duration, "cost"),
            HeaderPattern("machine", r"machine|\bline\b|resource|cent(er|re)|equipment", is_any),
        ]
    )
    infer_time_units(builder)
