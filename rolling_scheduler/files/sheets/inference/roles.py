"""Infers what a table holds from its columns. Its name counts only where the columns are ambiguous."""

import re
from collections.abc import Iterator, Sequence

from rolling_scheduler.files.sheets.fields import WEEKDAY_FIELDS, FieldSpec
from rolling_scheduler.files.sheets.inference import cell_types, hours
from rolling_scheduler.files.sheets.inference.builder import HeaderPattern, MappingBuilder
from rolling_scheduler.files.sheets.inference.hours import HOURS_FIELDS
from rolling_scheduler.files.sheets.inference.materials import STOCK_HEADER
from rolling_scheduler.files.sheets.inference.resources import is_changeover_table
from rolling_scheduler.files.sheets.mapping import Role
from rolling_scheduler.model.errors import quote_value

_MACHINE_FIELDS = *HOURS_FIELDS, "stations", "capacity", "efficiency", "batch", "outside", "group", "setup", "skill"
_TIME_FIELDS = "time", "time_per_piece"
_MATERIAL_TITLES: dict[Role, str] = {
    "purchases": r"purchas|^(open )?pos?( lines)?$|inbound|incoming|bestellung",
    "components": r"\bboms?\b|bills? of mat|^components$|recipe|stuckliste|product structure",
    "stock": r"stock|inventory|on hand|bestand",
}
_RESOURCE_TITLES = {
    "operator": r"operator|staff|people|employee|skill|worker|personnel|mitarbeiter|absen|leave|vacation|roster|rota\b",
    "tool": r"tool|fixture|werkzeug|moulds|molds|\bdies\b|jigs",
}
_PERSON = r"\b(operator|employee|worker|person|staff|mitarbeiter)\b|^(full )?name$|^who$"


def infer_role(builder: MappingBuilder) -> Role | None:
    """Returns what the table of `builder` holds, or None if it is nothing that can be planned with."""
    if builder.sheet.is_ignored:
        return None
    # A routing's or a machine's own "ID" is no order.
    has_order = builder.has("order") and not (builder.get_header("order") == "id" and builder.has("machine"))
    has_steps = builder.has("machine") and builder.has(*_TIME_FIELDS) and builder.has("order", "part")
    if builder.has("preference") and builder.has("value"):
        return "preferences"
    if not (has_steps and has_order) and is_changeover_table(builder):
        return "changeovers"
    if not has_steps and (role := _infer_material_role(builder)):
        return role
    if not (has_order or builder.has("part")):
        hours.apply_hours_patterns(builder)
    if not has_steps and (role := _infer_resource_role(builder)):
        return role
    is_exception = hours.classify_hours(builder.title) != "shifts" and builder.has(*HOURS_FIELDS, "release")
    if has_steps and (builder.has("part") or has_order or not (is_exception or builder.has("shifts", "days"))):
        return "routings" if builder.has("part") and not has_order else "operations"
    if builder.has("machine"):
        return _infer_machine_role(builder, has_order, is_exception)
    is_numbered_exception = is_exception and builder.get_header("order") == "id"
    if (
        has_order
        and builder.has("part", "due", "release", "priority", "rank", "quantity")
        and not is_numbered_exception
    ):
        return "orders"
    if is_exception or builder.has("closed", "closed_from"):
        return "exceptions"
    if builder.has("date") and hours.has_exception_kinds(builder):
        return "exceptions"
    return "shifts" if builder.has("shifts") and builder.has("from", "release", "time", *WEEKDAY_FIELDS) else None


def _infer_machine_role(builder: MappingBuilder, has_order: bool, is_exception: bool) -> Role | None:
    if has_order or (builder.has("part", "step", "due", "quantity") and not builder.has(*_MACHINE_FIELDS)):
        is_list = not has_order and not builder.has("part", "due", *_TIME_FIELDS) and "machine" in builder.title
        return "machines" if is_list else None
    if builder.has("part") and not builder.has(*HOURS_FIELDS):
        return None
    has_kinds = builder.has("date", "from") and hours.has_exception_kinds(builder)
    return "exceptions" if is_exception or has_kinds else "machines"


def _infer_material_role(builder: MappingBuilder) -> Role | None:
    """Returns the role of a table of materials. There, "ID", "Lot" and "Batch" do not name an order."""
    if builder.has("machine"):
        return None
    has_order = builder.has("order") and not re.match(r"id$|lot|batch", builder.get_header("order"))
    has_material = builder.has("part", "component")
    if has_material and builder.has("purchase") and builder.has("quantity", "amount") and not has_order:
        return "purchases"
    title_role = next((role for role, pattern in _MATERIAL_TITLES.items() if re.search(pattern, builder.title)), None)
    if title_role == "purchases":
        return title_role
    if has_order or (builder.has("order") and builder.has("due") and not builder.has("stock")):
        return None
    if sum(map(builder.has, ("parent", "part", "component"))) > 1 and builder.has("usage", "quantity", "amount"):
        return "components"
    stock_pattern = HeaderPattern("stock", STOCK_HEADER, cell_types.is_number, r"safety|min|max|value")
    if title_role is None and has_material:
        has_stock = builder.has("stock") or any(builder.find_matches(stock_pattern, builder.list_unmapped()))
        return "stock" if has_stock else None
    return title_role


def _infer_resource_role(builder: MappingBuilder) -> Role | None:
    """Returns the role of a list of operators or tools. Tables of orders and of machines may name those too."""
    if (builder.has("order") and builder.get_header("order") != "id") or builder.has("part", "due"):
        return None
    for field, title_pattern in _RESOURCE_TITLES.items():
        has_title = re.search(title_pattern, builder.title)
        if has_title and not builder.has(field):
            pattern = HeaderPattern(field, _PERSON if field == "operator" else "^name$", cell_types.is_any)
            if (position := next(builder.find_matches(pattern, builder.list_unmapped()), None)) is not None:
                builder.assign(position, FieldSpec(field))
        if not builder.has(field):
            continue
        if not builder.has("machine"):
            return "operators" if field == "operator" else "tools"
        is_first = has_title or builder.columns[field].position < builder.columns["machine"].position
        # Beside a machine's stops, an operator is whoever attends to them.
        if is_first and hours.classify_hours(builder.title) == "shifts":
            return "operators" if field == "operator" else "tools"
    return None


def find_missing_columns(builders: Sequence[MappingBuilder], is_daemon: bool) -> Iterator[str]:
    """Yields an error for each table that lacks a column to be one of orders, as skipping it would lose them.

    A file may have no orders if it describes the shop. With `is_daemon`, orders and routings may come apart.
    """
    builders = [builder for builder in builders if not builder.sheet.is_ignored]

    def select(*roles: Role | None) -> list[MappingBuilder]:
        return [builder for builder in builders if builder.role in roles]

    suspects = [
        candidate
        for candidate in select(None)
        if candidate.has("order", "part") and candidate.has("machine", *_TIME_FIELDS)
    ]
    if not suspects and not select("operations", "routings"):
        suspects = [candidate for candidate in select("orders") if not (is_daemon and candidate.has("part"))]
        suspects += filter(_resembles_operations, select("machines"))
        files = {builder.sheet.grid.file for builder in builders if builder.role}
        suspects += [builder for builder in select(None) if suspects or builder.sheet.grid.file not in files]
    if not suspects and not select("orders", "operations"):
        suspects = [candidate for candidate in select("routings") if candidate.has("due", "quantity") or not is_daemon]
    yield from map(_format_missing_columns, suspects)


def _resembles_operations(builder: MappingBuilder) -> bool:
    """Returns whether a table of machines is more likely one of operations whose other headers are unknown."""
    has_numbers = any(re.fullmatch(r"[\d.,]+", str(cell)) for field in _TIME_FIELDS for cell in builder.sample(field))
    is_machine_list = builder.has(*_MACHINE_FIELDS, "active", "inactive") or len(builder.sheet.headers) == 1
    return not builder.has(*HOURS_FIELDS) and (has_numbers or not is_machine_list)


def _format_missing_columns(builder: MappingBuilder) -> str:
    sheet = builder.sheet
    required = {"order": ["order"], "machine": ["machine"], "minutes": _TIME_FIELDS}
    missing = [word for word, fields in required.items() if not builder.has(*fields)] or ["order"]
    headers = ", ".join(map(quote_value, [header for header in sheet.headers if header][:20])) or "none"
    alternative = ", or minutes_per_piece for the time of one piece" if missing[0] == "minutes" else ""
    return sheet.prefix_file(
        f"{sheet.format_location(None)}: there is no column for the {' or the '.join(missing)}. "
        f"The headings are: {headers}. "
        f"Rename one, or say what it means: {sheet.reading.format_column_mapping('HEADING', missing[0])}{alternative}."
    )
