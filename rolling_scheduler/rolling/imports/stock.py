"""What a file changes about materials. A figure that it merely repeats may be stale, and changes nothing."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from rolling_scheduler.model.clock import HOUR
from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.events import Event, MaterialSet, StockChanged
from rolling_scheduler.model.shop import Material
from rolling_scheduler.model.stock import to_exact_millionths
from rolling_scheduler.rolling.imports.result import ImportContext, format_names
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.ledger import Ledger
from rolling_scheduler.rolling.state.listed_materials import assign_receipt_ids

# A file of orders that comes within this time after a file of stock is taken to be from the same export.
SAME_EXPORT_SECONDS = HOUR


def generate_new_materials(context: ImportContext) -> Iterator[Event]:
    """Yields the events that add the materials which the state lacks."""
    for name, material in context.export.problem.shop.materials.items():
        if name not in context.state.materials:
            context.result.resources.append(name)
            yield MaterialSet(at=context.now, material=material)


def generate_stock_events(context: ImportContext, progressed: FloorState) -> Iterator[Event]:
    """Yields the counts and receipts of the file. They follow its statuses, since a count includes finished work.

    `progressed` is the state after those statuses.
    """
    export = context.export
    materials = export.problem.shop.materials
    counts = _collect_recent_counts(context)
    stated_fields = {name: set(fields) for name, fields in export.stated_material_fields.items()}
    closed_materials = _close_missing(context, stated_fields)
    for name, fields in stated_fields.items():
        material = closed_materials.get(name) or materials[name]
        if name in context.state.materials:
            events = list(_generate_changes(context, progressed.materials[name], material, fields))
            context.result.resources += [name] * bool(events)
            yield from events
            is_counted = "stock" in fields and bool(events)
            if is_counted:
                counts.pop(name, None)
        else:
            is_counted = "stock" in fields
            counts[name] = material.stock
        if is_counted and "orders" not in export.lists:
            context.baseline.record_value(str(context.now), "counted", name)
    for name, stock in counts.items():
        if name in progressed.materials and progressed.materials[name].stock != stock:
            yield StockChanged(at=context.now, material=name, stock=stock)


def _collect_recent_counts(context: ImportContext) -> dict[str, float]:
    """Returns the stock of each material that a file without orders has just counted, if this file has orders."""
    counts = {}
    for (name,), timestamp in context.baseline.list_entries("counted") if "orders" in context.export.lists else ():
        context.baseline.record_value(None, "counted", name)
        if context.now - int(timestamp) <= SAME_EXPORT_SECONDS and name in context.state.materials:
            counts[name] = context.state.materials[name].stock
    return counts


def _close_missing(context: ImportContext, stated_fields: dict[str, set[str]]) -> dict[str, Material]:
    """Names the materials that the lists of stock and purchases lack.

    Those that are to be closed are returned as empty, and their fields are added to `stated_fields`.
    """
    ledgers = context.state.materials
    warnings = context.result.warnings
    closed: dict[str, Material] = {}

    def close(names: list[str], field: str) -> None:
        for name in names:
            material = closed.get(name) or context.export.problem.shop.materials.get(name) or Material(name)
            closed[name] = replace(material, stock=0.0) if field == "stock" else replace(material, receipts=())
            stated_fields.setdefault(name, set()).add(field)

    if "stock" in context.export.lists:
        counted = (
            name
            for name, material_ledger in ledgers.items()
            if material_ledger.stock and (material_ledger.as_sent or material_ledger).stock
        )
        missing = [name for name in counted if "stock" not in stated_fields.get(name, ())]
        if context.report_missing("stock", missing):
            close(missing, "stock")
        elif missing:
            hint = "Set any that has run out to 0."
            warnings.append(f"The file's list of stock lacks {format_names(missing)}, so that stock stays. {hint}")
    if "purchases" in context.export.lists:
        ordered = (name for name, ledger in ledgers.items() if ledger.receipts)
        missing = [name for name in ordered if "receipts" not in stated_fields.get(name, ())]
        if context.report_missing("purchases", missing):
            close(missing, "receipts")
        elif missing:
            hint = "Cancel any that will not come, or list the material in a sheet of stock."
            warnings.append(f"The receipts of {format_names(missing)} are not in the file, and stay. {hint}")
    return closed


def _generate_changes(
    context: ImportContext, ledger: Ledger, listed: Material, fields: Collection[str]
) -> Iterator[Event]:
    """Yields the events for a known material. `fields` holds "stock", "receipts" or both."""
    name = listed.id
    previous = ledger.as_sent or Material(name, ledger.stock, ledger.receipts)
    stock = listed.stock if "stock" in fields else previous.stock
    material = Material(name, stock, listed.receipts if "receipts" in fields else previous.receipts)
    material = assign_receipt_ids(material, previous, ledger.receipts)
    if stock != previous.stock or set(material.receipts) != set(previous.receipts) or ledger.as_sent is None:
        yield MaterialSet(at=context.now, material=material, changes_only=True)
    if "stock" in fields and stock == previous.stock and abs(to_exact_millionths(stock) - ledger.level) >= 1:
        dropped_ids = {listed_receipt.id for listed_receipt in previous.receipts} - {
            listed_receipt.id for listed_receipt in material.receipts
        }
        if any(receipt.id in dropped_ids for receipt in ledger.receipts):  # it may have come, and been used up
            yield StockChanged(at=context.now, material=name, stock=stock)
        else:
            context.result.warnings.append(
                f"material {quote_value(name)} has a stock of {stock:.12g} in the file, as it had last time, so the "
                f"{ledger.stock:.12g} that later reports leave stands. If it was counted afresh, correct its stock."
            )
