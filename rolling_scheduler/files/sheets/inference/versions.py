"""Asks which version of a routing or a bill of materials applies, where neither its table nor the orders say."""

from collections.abc import Sequence

from rolling_scheduler.files.sheets import cells
from rolling_scheduler.files.sheets.inference.builder import HeaderPattern, MappingBuilder
from rolling_scheduler.files.sheets.inference.cell_types import is_any, is_boolean
from rolling_scheduler.files.sheets.wording import format_names
from rolling_scheduler.model.errors import quote_value

_VERSION = r"version|revision|\b(rev|ver|issue)\b|variant"
_ROUTING = r"^(routing|route|arbeitsplan|process plan)( (no|nr|id|code|name|number))?$"
_BOM = r"^(bom|stuckliste|recipe|formula)( (no|nr|id|code|name|number))?$"
_NOT_A_VERSION = r"date|status|drawing|component|child|desc"
# For a table of routings or of bills.
VERSION_PATTERNS = (
    HeaderPattern("default", r"default|primary|standard", is_boolean),
    HeaderPattern("version", rf"{_VERSION}|alternat\w+ (bom|rout)|(bom|routing) alt", is_any, _NOT_A_VERSION),
    HeaderPattern("version", f"{_ROUTING}|{_BOM}", is_any),
)
# For a table of orders.
ORDER_VERSION_PATTERNS = (
    HeaderPattern("routing_version", rf"{_ROUTING}|rout.*({_VERSION}|alt)|alt.* rout", is_any, _NOT_A_VERSION),
    HeaderPattern("bom_version", rf"{_BOM}|bom.*({_VERSION}|alt)|alt.* bom", is_any, _NOT_A_VERSION),
    HeaderPattern("version", _VERSION, is_any, _NOT_A_VERSION),
)


def ask_about_versions(builder: MappingBuilder, order_builders: Sequence[MappingBuilder]) -> None:
    """Asks if an order in `order_builders` names no version of a part that has several valid ones in `builder`."""
    if not builder.has("version") or builder.columns["version"].spec.mode:
        return
    if builder.has_values("default", "valid_from", "valid_to"):
        return
    filters = [
        (builder.get_cells(key), column.values or {})
        for key, column in builder.columns.items()
        if column.spec.field in ("status", "active", "inactive")
    ]
    versions_by_part: dict[str, dict[str, None]] = {}
    for row, (part, version) in enumerate(
        zip(builder.get_filled_keys("part"), builder.get_cells("version"), strict=True)
    ):
        if version != "" and all(meanings.get(column[row]) != "excluded" for column, meanings in filters):
            versions_by_part.setdefault(part, {})[cells.format_cell(version)] = None
    version_field = "routing_version" if builder.role == "routings" else "bom_version"
    named: dict[str, set[str]] = {}  # the versions that the orders of each part name, with "" for none
    for orders in order_builders:
        versions = orders.get_cells(version_field if orders.has(version_field) else "version")
        for part_cell, version in zip(orders.get_cells("part"), versions, strict=True):
            named.setdefault(cells.format_cell(part_cell).casefold(), set()).add(cells.format_cell(version))
    for part, versions_of_part in versions_by_part.items():
        is_used = part in named or builder.role == "components" or not order_builders
        if len(versions_of_part) > 1 and is_used and "" in named.get(part, {""}):
            names = format_names(map(quote_value, versions_of_part))
            choices = {
                "version_latest": "the highest applies",
                "version_earliest": "the lowest does",
                "ignore": "all the rows count together",
            }
            text = f"A part has the versions {names}, and neither a status nor its orders select one. Which applies?"
            builder.ask(builder.columns["version"].position, text, choices)
            return
