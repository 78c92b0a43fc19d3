"""Infers the columns that hold working hours: shifts, rosters, overtime, stops and closed days."""

import re
from datetime import date

from rolling_scheduler.files.sheets import cells
from rolling_scheduler.files.sheets.fields import WEEKDAY_FIELDS, FieldSpec
from rolling_scheduler.files.sheets.grids import Cell
from rolling_scheduler.files.sheets.headers import normalize_text
from rolling_scheduler.files.sheets.inference import cell_types
from rolling_scheduler.files.sheets.inference.builder import HeaderPattern, MappingBuilder
from rolling_scheduler.files.sheets.mapping import HoursKind
from rolling_scheduler.files.sheets.periods import PeriodParser, has_date
from rolling_scheduler.files.sheets.shifts import parse_days_and_hours

HOURS_FIELDS = (
    *("shifts", "days", "from", "to", "closed", "date", "closed_from", "stops", "breaks", "overtime"),
    *WEEKDAY_FIELDS,
)
ALL_HOURS_FIELDS = (
    *HOURS_FIELDS,
    "closed_to",
    "from_time",
    "to_time",
    "release",
    "time",
    "kind",
    "break_from",
    "break_to",
)
_OVERTIME = re.compile(
    r"\b(over ?time|ot\b|extra\b(?! mach)|additional (hours|shifts?)|uberstunden|mehrarbeit|sonderschicht)"
)
_STOPS = re.compile(
    r"\b(maint|down|servic(e|ing)\b(?! cent)|pm\b|repair|breaks?\b|stop|outage|shut|clos(ed|ure|ing)|holiday|unavail|"
    r"block|absen|leaves?\b|vacation|sick|away\b|pto\b|(time|days?) off|non ?working|"
    r"wartung|instandhalt|stillstand|feiertag|urlaub|abwesen|pause)"
)
_ROSTER = r"roster|rota\b|shift|schicht|dienstplan"
_STAFF_ROSTER = rf"{_ROSTER}|schedule|plan|attendance|\bavailab|hours|assignment"
_START = r"\b(from|start(s|ing)?|begin(s|ning)?|open(s|ing)?|von|beginn|first)\b"
_END = r"\b(to|until|till|end(s|ing)?|finish|clos(es?|ing)|bis|ende|last)\b"
_NOT_HOURS = r"valid|effective|break|lunch|hire|cost|rate|year|servic|inspect|calibr|updat|modif|chang|warrant|employ"
_PATTERNS = (
    HeaderPattern("days", ".", cell_types.is_weekday, r"\b(off|closed|rest|except)\b|name|\bid\b|code|initials"),
    HeaderPattern("break_from", rf"(break|lunch|pause).*{_START}", cell_types.is_endpoint),
    HeaderPattern("break_to", rf"(break|lunch|pause).*{_END}", cell_types.is_endpoint),
    HeaderPattern("from", rf"{_START}|\b(clock|time) in\b", cell_types.is_endpoint, _NOT_HOURS),
    HeaderPattern("to", rf"{_END}|\b(clock|time) out\b", cell_types.is_endpoint, _NOT_HOURS),
    HeaderPattern("shifts", r"shift|hours|time|calendar|schedule|availab", cell_types.is_weekly_hours, _NOT_HOURS),
)
_DATE_PATTERN = HeaderPattern("date", r"\b(date|day|datum|tag)\b", cell_types.is_date, _NOT_HOURS)


def classify_hours(text: str) -> HoursKind:
    """Returns the kind of hours that the normalized `text` denotes. "Shifts and holidays" are shifts."""
    if re.search(r"\b(machines|shifts|hours|operators) (and )?(holidays|maint|over|breaks)|\band\b", text):
        return "shifts"
    return "overtime" if _OVERTIME.search(text) else "stops" if _STOPS.search(text) else "shifts"


def has_exception_kinds(builder: MappingBuilder) -> bool:
    """Returns whether the column "kind" marks every row as overtime or a stop."""
    kinds = {classify_hours(normalize_text(str(cell))) for cell in set(builder.get_cells("kind"))}
    return builder.has("kind") and "shifts" not in kinds


def apply_hours_patterns(builder: MappingBuilder) -> None:
    """Maps unknown headers of hours by their words and cell types. A column must have values to be mapped so."""
    before = set(builder.columns)
    has_start = builder.has("release")
    builder.apply_patterns(pattern for pattern in _PATTERNS if not (has_start and pattern.field == "from"))
    if builder.has("from", "release", "shifts") or classify_hours(builder.title) != "shifts":
        builder.apply_patterns([_DATE_PATTERN])
    for field in builder.columns.keys() - before:
        is_unpaired = field in ("from", "to") and not (builder.has("from", "release") and builder.has("to", "time"))
        if is_unpaired or not builder.has_values(field):
            builder.remove(field)


def infer_hours(builder: MappingBuilder) -> None:
    """Resolves the columns of hours in a table of machines, operators, tools, shifts or exceptions."""
    builder.hours_kind = classify_hours(builder.title)
    if builder.hours_kind == "stops" and "break" in builder.title:
        builder.hours_kind = "breaks"
    has_names = not any(re.search(r"\d\d", str(cell)) for cell in builder.sample("closed"))
    if builder.has("date") and has_names and builder.get_header("closed").startswith(("holiday", "feiertag")):
        builder.remove("closed")  # it has the holidays' names
        builder.hours_kind = "stops"
    _infer_endpoints(builder)
    _infer_day_columns(builder)
    if any(map(has_date, builder.sample("days"))):
        builder.rename("days", "date")
    _infer_kinds(builder)
    for field in ("stops", "breaks", "overtime"):
        if not any(map(has_date, builder.sample(field))):
            builder.check_fit(field, _parse_hours)
    if builder.hours_kind == "shifts" and not builder.has("kind"):
        _infer_dated_shifts(builder)
    elif builder.hours_kind not in ("shifts", "roster") and builder.has(
        "shifts", "days", "from", "date", *WEEKDAY_FIELDS
    ):
        effect = "added to" if builder.hours_kind == "overtime" else "taken out of"
        builder.add_note(f"Going by its name, its times are {effect} the working hours.")


def _parse_hours(cell: Cell) -> object:
    if isinstance(cell, str) and not re.fullmatch(r"\d\d?\.\d\d?\.?", cell):
        return parse_days_and_hours(cell)
    return PeriodParser(None, date(2000, 1, 1)).parse_periods(cell)


def _infer_endpoints(builder: MappingBuilder) -> None:
    """Infers the columns for the start and end of the hours.

    Here "Start" is the start of the hours, "Hours" may be a shift, and a date and a time may have a column each.
    """
    if builder.has("release") and (not builder.has("from") or builder.columns["from"].spec.rank > 1):
        release = builder.columns["release"]
        builder.assign(release.position, release.spec._replace(field="from"))
    builder.remove("release")
    is_length = any(re.fullmatch(r"[\d.,]+( ?\w+)?", str(cell)) for cell in builder.sample("time"))
    if not (is_length and builder.has("from", "date")):
        builder.rename("time", "shifts")
    for field in filter(builder.has, ("from", "to")):
        position = builder.columns[field].position
        others = [
            candidate.position
            for candidate in builder.candidates
            if candidate.spec.field == field and candidate.position != position
        ]
        if others:
            builder.assign(position, builder.columns[field].spec)
            builder.assign(others[0], FieldSpec(f"{field}_time"))
    numbers = [cell_types.find_number(cell) for field in ("from", "to") for cell in builder.sample(field)]
    if numbers and all(number is not None and number <= 1 for number in numbers):
        for field in filter(builder.has, ("from", "to")):
            builder.set_mode(field, "day_fraction")


def _infer_day_columns(builder: MappingBuilder) -> None:
    """Infers the columns that hold one day each. A table with a date as each such header is a roster."""
    for position in builder.list_unmapped() if builder.hours_kind == "shifts" else ():
        if cell_types.is_date(builder.sheet.headers[position]):
            builder.add_column(position, FieldSpec("roster_day"))
    if builder.has("roster_day"):
        builder.hours_kind = "roster"


def _infer_kinds(builder: MappingBuilder) -> None:
    """Keeps the column "kind" only if it marks rows as overtime or stops. Otherwise it is the type of a machine."""
    kinds = {cell: classify_hours(normalize_text(str(cell))) for cell in set(builder.get_cells("kind"))}
    is_weekly = builder.get_header("shifts").startswith("shift") and not builder.has("date")
    if set(kinds.values()) <= {"shifts"} or is_weekly:
        builder.remove("kind")
    else:
        exceptions = {cell: kind for cell, kind in kinds.items() if kind != "shifts"}
        builder.columns["kind"] = builder.columns["kind"]._replace(values=exceptions)


def _infer_dated_shifts(builder: MappingBuilder) -> None:
    """Decides what dates mean beside shifts: a roster, a period of employment, or nothing."""
    shift_texts = list(map(str, builder.sample("shifts")))
    has_week = builder.has("days", *WEEKDAY_FIELDS) or any(
        cell_types.is_weekly_hours(text) and re.search("(?i)[a-z]|/", text) for text in shift_texts
    )
    starts = builder.sample("from")
    has_dated_start = any(map(has_date, starts))
    is_whole_days = has_dated_start and not builder.has("from_time") and not any(map(_has_time_of_day, starts))
    is_staff = builder.role == "operators"
    has_hours = bool(starts or shift_texts)
    is_dated = (builder.has_values("date") and has_hours) or (has_dated_start and not is_whole_days)
    if is_dated and re.search(_STAFF_ROSTER if is_staff else _ROSTER, builder.title):
        builder.hours_kind = "roster"
    elif is_staff and is_whole_days and (has_week or builder.has("skill")):
        builder.rename("from", "valid_from")
        builder.rename("to", "valid_to")
    elif (has_week or any(map(cell_types.is_label, shift_texts))) and not builder.is_user_mapped("date"):
        builder.remove("date")


def _has_time_of_day(cell: Cell) -> bool:
    return re.search(r"\d:\d\d", cells.format_cell(cell).replace("00:00:00", "")) is not None


def ask_about_unmapped_hours(builder: MappingBuilder) -> None:
    """Asks about each unmapped column of times, if no column gives the table's hours."""
    if builder.has("shifts", "from", *WEEKDAY_FIELDS):
        return
    for position in builder.list_unmapped():
        if not (sample := builder.sample_at(position)):
            continue
        text = f"It has times like {builder.format_example(position)}, and no column gives the hours. What are they?"
        ignore = {"ignore": "they do not bear on the plan"}
        if cell_types.has_type(sample, cell_types.is_weekly_hours):
            builder.ask(position, text, {"shifts": "they are working hours", "stops": "they are stops"} | ignore)
        elif cell_types.has_type(sample, cell_types.is_time_of_day) or (
            builder.hours_kind != "shifts"
            and not builder.has("date")
            and cell_types.has_type(sample, cell_types.is_date)
        ):
            builder.ask(position, text, {"from": "the hours begin then", "to": "they end then"} | ignore)
