"""Parses stock lists and purchases."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from rolling_scheduler.files.sheets import cells
from rolling_scheduler.files.sheets.row_filters import skip_excluded_rows
from rolling_scheduler.files.sheets.tables import Table, select_tables
from rolling_scheduler.files.sheets.timestamps import convert_to_seconds, parse_timestamps
from rolling_scheduler.files.sheets.wording import format_names
from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.parts import Part
from rolling_scheduler.model.shop import Material, Receipt, Shop
from rolling_scheduler.model.units import get_conversion_factor


class MaterialParser:
    """Merges stock and purchases into the shop's materials. They replace what each listed material had."""

    def __init__(self, shop: Shop, stored_parts: Mapping[str, Part], now: int) -> None:
        self.materials = dict(shop.materials)
        self.stated_fields: dict[str, list[str]] = {}  # "stock", "receipts" or both, by material
        self.new_units: dict[str, str] = {}  # by material
        self._units = {key: part.unit for key, part in stored_parts.items() if part.unit}  # by casefolded material
        self._clock = shop.clock
        self._now = now
        self._names_by_key = {name.casefold(): name for name in shop.materials}

    def parse(self, tables: Sequence[Table]) -> None:
        """Parses the stock and purchases in `tables`. A material in stock that has no purchase has no receipts."""
        stock: dict[str, float] = {}
        for table in select_tables(tables, "stock"):
            self._add_stock(table, stock)
        purchase_tables = select_tables(tables, "purchases")
        receipts: dict[str, list[Receipt]] = {name: [] for name in stock if purchase_tables}
        id_counts = Counter[tuple[str, str]]()
        for name, receipt in (entry for table in purchase_tables for entry in self._generate_receipts(table)):
            material_receipts = receipts.setdefault(name, [])
            if receipt.id:
                id_counts[name, receipt.id] += 1
                if (id_count := id_counts[name, receipt.id]) > 1:
                    receipt = receipt._replace(id=f"{receipt.id[:190]} #{id_count}")
            material_receipts += [receipt] if receipt.amount > 0 else []
        for name in stock | receipts:
            previous = self.materials.get(name, Material(name))
            expected = (
                sorted(receipts[name], key=lambda delivery: delivery.at) if name in receipts else previous.receipts
            )
            self.materials[name] = Material(name, max(0.0, stock.get(name, previous.stock)), tuple(expected))
            self.stated_fields[name] = [
                key for key, names in (("stock", stock), ("receipts", receipts)) if name in names
            ]

    def get_conversion_factor(self, table: Table, row: int, name: str, unit: str | None) -> float:
        """Returns the factor from `unit` to the unit of the material `name`. Records an error if there is none."""
        material_unit = self._units.get(name.casefold())
        if (factor := get_conversion_factor(unit, material_unit)) is None:
            text = (
                f"{quote_value(name)} is in {quote_value(unit)} here, "
                f"and its stock is counted in {quote_value(material_unit)}."
            )
            advice = f"Give both in one unit, or if they are the same, add {table.format_remapping('unit', 'ignore')}."
            table.add_error(row, "unit", f"{text} {advice}")
        return factor or 1.0

    def _parse_materials(self, table: Table) -> Iterator[tuple[int, str, float, bool]]:
        """Yields each row with its material, the factor that converts its amounts, and whether it counts."""
        is_included = skip_excluded_rows(table, self._clock, self._now)
        columns = table.parse_filled_names("part"), table.parse("unit", cells.parse_name), is_included
        for row, (written_name, unit, flag) in enumerate(zip(*columns, strict=True)):
            if written_name:
                name = self._names_by_key.setdefault(written_name.casefold(), written_name)
                if unit and name.casefold() not in self._units:
                    self._units[name.casefold()] = self.new_units[name] = unit
                yield row, name, self.get_conversion_factor(table, row, name, unit), flag

    def _add_stock(self, table: Table, stock: dict[str, float]) -> None:
        """Adds the usable balances of `table` to `stock`. A negative balance of one lot reduces the sum."""
        rows = list(self._parse_materials(table))
        balances = table.parse_numbers("stock", cells.parse_balance)
        blocked = table.parse_numbers("blocked", cells.parse_quantity)
        for row, name, factor, is_included in rows:
            amount = ((balances[row] or 0) - (blocked[row] or 0)) * factor if is_included else 0
            if name in stock and amount:
                table.add_note("A material on several rows has the sum of them in stock.", "stock")
            stock[name] = round(stock.get(name, 0.0) + amount, 9)
        if negative := [quote_value(name) for name, amount in stock.items() if amount < 0]:
            table.add_note(f"A negative balance is read as no stock: {format_names(negative)}.", "stock")

    def _generate_receipts(self, table: Table) -> Iterator[tuple[str, Receipt]]:
        """Yields each row's material and receipt. The amount is 0 if the row is delivered or cancelled."""
        rows = list(self._parse_materials(table))
        ordered = table.parse_numbers("quantity", cells.parse_quantity)
        received = table.parse_numbers("received", cells.parse_quantity)
        remaining = table.parse_numbers("remaining", cells.parse_balance)
        timestamps = parse_timestamps(table, "expected", self._clock.zone)
        ids = table.parse_names("purchase")
        for row, name, factor, is_included in rows:
            if not ids[row] and row and table.peek_cells("part")[row] == "":  # a further delivery of the row above
                ids[row] = ids[row - 1]
            amount = remaining[row]
            if amount is None and (quantity := ordered[row]) is not None:
                amount = quantity - (received[row] or 0)
            is_open = is_included and (amount is None or amount > 0)
            lacks_amount = table.is_empty(row, "quantity") and table.is_empty(row, "remaining")
            if is_open and (lacks_amount or table.is_empty(row, "expected")):
                table.add_error(row, "expected", "a purchase needs its quantity and the date when it comes. Give both.")
            seconds = convert_to_seconds(table, row, "expected", timestamps[row], self._clock) if is_open else None
            open_amount = 0.0 if seconds is None else round((amount or 0) * factor, 9)
            yield name, Receipt(round(seconds or 0), open_amount, ids[row])
