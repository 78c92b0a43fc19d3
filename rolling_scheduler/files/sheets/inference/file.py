"""Infers the mappings of all the sheets of a file."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from rolling_scheduler.files.read_options import ReadOptions
from rolling_scheduler.files.sheets import cells
from rolling_scheduler.files.sheets.grids import Grid
from rolling_scheduler.files.sheets.headers import normalize_text
from rolling_scheduler.files.sheets.inference import materials, quantities, resources, roles, versions, work
from rolling_scheduler.files.sheets.inference.builder import MappingBuilder
from rolling_scheduler.files.sheets.mapping import FileMapping
from rolling_scheduler.files.sheets.sheet import Sheet

_RULES_BY_ROLE = {
    "machines": resources.infer_machines,
    "shifts": resources.infer_calendar,
    "exceptions": resources.infer_calendar,
    "tools": resources.infer_tools,
    "changeovers": resources.infer_changeovers,
    "components": materials.infer_components,
    "stock": materials.infer_stock,
    "purchases": materials.infer_purchases,
}


def infer_mapping(
    grids: Sequence[Grid], reading: ReadOptions, daemon_machines: Collection[str] | None = None
) -> FileMapping:
    """Returns the mapping of each of `grids` that has cells.

    `daemon_machines` are the names of the running shop's machines, or None if the file is read without a daemon.
    """
    is_daemon = daemon_machines is not None
    sheets = [
        Sheet(grid, index, reading)
        for index, grid in enumerate(grids)
        if any(cell != "" for row in grid.rows for cell in row)
    ]
    header_counts = Counter(header for sheet in sheets for header in set(map(normalize_text, sheet.headers)))
    shared_headers = {header for header, count in header_counts.items() if count > 1}
    builders = [MappingBuilder(sheet, shared_headers) for sheet in sheets]
    for builder in builders:
        work.infer_order_column(builder)
        builder.role = roles.infer_role(builder)
    # The template's optional sheets may have only their headers. For a daemon, some of those then mean "none".
    roles_kept_if_empty = [None, "orders", "operations", "routings", "machines"]
    roles_kept_if_empty += ["exceptions", "purchases"] if is_daemon else []
    builders = [builder for builder in builders if len(builder.sheet) or builder.role in roles_kept_if_empty]
    if not builders:
        return FileMapping([], ["it is empty. Start from the workbook that `rolling-scheduler template` writes."])
    errors = list(roles.find_missing_columns(builders, is_daemon))
    for builder in builders:
        if builder.role is None and not (errors or builder.sheet.is_ignored):
            builder.add_note("Not read, as its headings are not those of orders, routings or anything else in a shop.")
    if not errors:
        _infer_columns(builders, daemon_machines or ())
    return FileMapping([builder.build() for builder in builders], errors)


def _infer_columns(builders: Sequence[MappingBuilder], known_machine_names: Collection[str]) -> None:
    def select(*selected_roles: str) -> list[MappingBuilder]:
        return [builder for builder in builders if builder.role in selected_roles]

    order_builders = select("orders", "operations")
    work_builders = select("orders", "operations", "routings")
    for builder in work_builders:
        work.infer_work(builder, order_builders)
    work.infer_due_dates(order_builders)
    for builder in select(*_RULES_BY_ROLE):
        _RULES_BY_ROLE[builder.role or ""](builder)
    for builder in select("operators"):
        machine_names = _collect_machine_names(select("machines", "operations", "routings"))
        resources.infer_operators(builder, machine_names | {name.casefold() for name in known_machine_names})
    for builder in select("operations", "routings"):
        quantities.ask_about_run_times(builder, order_builders)
    for builder in select("machines"):
        quantities.infer_oven_mode(builder, work_builders)
    for builder in select("routings", "components"):
        versions.ask_about_versions(builder, order_builders)


def _collect_machine_names(builders: Sequence[MappingBuilder]) -> set[str]:
    """Returns the casefolded names of the machines and work centres in the tables of `builders`."""
    distinct = {cell for builder in builders for field in ("machine", "group") for cell in builder.get_cells(field)}
    names = {name.strip().casefold() for cell in distinct for name in re.split("[|;,]", cells.format_cell(cell))}
    return names - {""}
