"""Parses the tables that describe the shop's resources, and merges them into the shop that is known."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import partial

from rolling_scheduler.files.sheet_memory import SheetMemory
from rolling_scheduler.files.sheets import cells
from rolling_scheduler.files.sheets.calendars import ResourceHours, add_intervals, apply_hours, select_whole_days
from rolling_scheduler.files.sheets.changeovers import parse_changeovers
from rolling_scheduler.files.sheets.hours import RowHours, parse_hours
from rolling_scheduler.files.sheets.listed_hours import HoursTracker
from rolling_scheduler.files.sheets.machine_names import MachineNames
from rolling_scheduler.files.sheets.machines import MachineList
from rolling_scheduler.files.sheets.people import OperatorList, build_crew, parse_crew_columns
from rolling_scheduler.files.sheets.row_filters import list_filter_keys, skip_excluded_rows
from rolling_scheduler.files.sheets.tables import Table, select_tables
from rolling_scheduler.files.sheets.wording import format_names
from rolling_scheduler.files.shop_forms import MAX_TOOL_COPIES
from rolling_scheduler.model.calendars import Shift
from rolling_scheduler.model.errors import format_suggestion, quote_value
from rolling_scheduler.model.export import ResourceKind
from rolling_scheduler.model.shop import CrewEntry, Machine, Shop, Tool

_ALL_MACHINES = {"all", "all machines", "*", "shop", "whole shop", "plant", "factory", "alle"}


class ShopParser:
    """Builds `shop` in two phases: the constructor reads the lists, and `finish` adds what depends on the steps."""

    def __init__(self, shop: Shop, tables: Sequence[Table], now: int, memory: SheetMemory) -> None:
        self.shop = shop
        self.tracker = HoursTracker(shop.clock, tables)
        self.closures: dict[str, tuple[date, ...]] = {}
        self.stated_fields: defaultdict[tuple[ResourceKind, str], set[str]] = defaultdict(set)
        self.changeover_machines = set(memory.changeover_machines)
        self._tables = tables
        self._base_tools = list(shop.tools)
        self.has_tool_list = bool(shop.tools or select_tables(tables, "tools"))
        self._now = now
        self._named_shifts: dict[str, list[Shift]] = {}
        self._machine_hours: defaultdict[str, ResourceHours] = defaultdict(ResourceHours)
        self._machine_rows: dict[Table, list[list[str]]] = {}
        for table in select_tables(tables, "shifts"):
            self._parse_named_shifts(table)
        machines = MachineList(shop.machines, memory)
        self._parse_machines(machines)
        self.piece_ovens = machines.piece_ovens
        self.machine_names = MachineNames(machines.machines)
        self.people = OperatorList(shop.operators, self.machine_names)
        self._parse_operators()
        self._parse_tools()

    def _parse_hours(self, table: Table) -> tuple[list[bool], list[RowHours]]:
        """Returns whether each row of `table` counts, and its hours, which are empty if it does not."""
        is_included = skip_excluded_rows(table, self.shop.clock, self._now)
        rows = parse_hours(table, self.shop.clock.to_datetime(self._now).date(), self._named_shifts)
        return is_included, [hours if flag else RowHours() for flag, hours in zip(is_included, rows, strict=True)]

    def _track_hours(self, table: Table, kind: ResourceKind, name: str, hours: RowHours) -> None:
        self.tracker.add(table, kind, name, hours)
        self.stated_fields[kind, name].update(["shifts"] if hours.shifts or hours.roster_days else [])

    def _add_machine_hours(self, table: Table, name: str, hours: RowHours) -> None:
        self._machine_hours[name].add(name, hours, table)
        self._track_hours(table, "machine", name, hours)

    def _parse_named_shifts(self, table: Table) -> None:
        for name, hours in zip(table.parse_names("shift_name"), self._parse_hours(table)[1], strict=True):
            shifts = self._named_shifts.setdefault((name or "").casefold(), [])
            shifts += [shift for shift in hours.shifts if isinstance(shift, Shift)]
        table.add_note("Its shifts count for the machines and operators that name them.")

    def _parse_machines(self, machines: MachineList) -> None:
        for table in select_tables(self._tables, "machines"):
            is_included, row_hours = self._parse_hours(table)
            self._machine_rows[table] = machines.add_table(table)
            has_status = table.hours_kind == "shifts" and bool(list_filter_keys(table))
            for row, names in enumerate(self._machine_rows[table]):
                for name in names:
                    self._add_machine_hours(table, name, row_hours[row])
                    if has_status:
                        self._machine_hours[name].is_in_service = (
                            self._machine_hours[name].is_in_service or is_included[row]
                        )
                        self.stated_fields["machine", name].add("shifts")
        for name, fields in machines.stated_fields.items():
            self.stated_fields["machine", name] |= fields
            if "setup" in fields and machines.machines[name].setup:
                self.changeover_machines.add(name)
        self.shop = replace(self.shop, machines=machines.machines)

    def _parse_operators(self) -> None:
        hours_by_name: defaultdict[str, ResourceHours] = defaultdict(ResourceHours)
        # The lists of operators come before the absences and rosters that refer to them.
        for table in sorted(select_tables(self._tables, "operators"), key=lambda table: table.hours_kind != "shifts"):
            is_included, row_hours = self._parse_hours(table)
            for name, hours in zip(self.people.add_table(table, is_included), row_hours, strict=True):
                if name:
                    hours_by_name[name].add(name, hours, table)
                    self._track_hours(table, "operator", name, hours)
        for name in (*self.people.listed_skills, *self.people.inactive):
            self.stated_fields["operator", name].add("skills")
        operators = self.people.operators
        calendars = dict(self.shop.calendars)
        for name, resource_hours in hours_by_name.items():
            operators[name] = apply_hours(operators[name], resource_hours, calendars, self.shop.clock)
        self.shop = replace(self.shop, operators=operators, calendars=calendars)

    def _parse_tools(self) -> None:
        tools = dict(self.shop.tools)
        names_by_key = {name.casefold(): name for name in tools}
        for table in select_tables(self._tables, "tools"):
            is_included, row_hours = self._parse_hours(table)
            names = [
                name and names_by_key.setdefault(name.casefold(), name) for name in table.parse_filled_names("tool")
            ]
            counts = _count_tools(table, names, is_included, row_hours)
            for row, (name, hours) in enumerate(zip(names, row_hours, strict=True)):
                if hours.shifts or hours.overtime or any(isinstance(stop, Shift) for stop in hours.stops):
                    table.add_error(row, "tool", "a tool has no weekly hours. Give the dates on which it is away.")
                if name and counts.get(name) == 0:
                    tools.pop(name, None)
                elif name:
                    tool = tools.get(name, Tool(name))
                    down = add_intervals(tool.down, hours.stops, self.shop.clock)
                    tools[name] = replace(tool, count=counts.get(name, tool.count), down=down)
                    self._track_hours(table, "tool", name, hours)
                    self.stated_fields["tool", name].update(["count"] if name in counts else [])
        self.shop = replace(self.shop, tools=tools)

    def list_inactive(self) -> list[tuple[ResourceKind, str]]:
        """Returns the operators that the file marks as inactive, and the tools of which it has no usable copy."""
        tools = [name for name in self._base_tools if name not in self.shop.tools]
        return [*(("operator", name) for name in sorted(self.people.inactive)), *(("tool", name) for name in tools)]

    def parse_changeovers(self, families: Collection[str]) -> None:
        """Replaces the `setups` of each machine that a table names. `families` are the names that steps use."""
        families_by_key = {family.casefold(): family for family in families}
        setups: dict[str, dict[str, dict[str, int]]] = {}
        for table in select_tables(self._tables, "changeovers"):
            machines_by_row = self._resolve_machines(table)
            for row, previous, following, seconds in parse_changeovers(table):
                previous, following = (families_by_key.get(name.casefold(), name) for name in (previous, following))
                for name in machines_by_row[row] or self._list_own_machines():
                    setups.setdefault(name, {}).setdefault(previous, {})[following] = seconds
        machines = dict(self.shop.machines)
        for name, matrix in setups.items():
            machines[name] = replace(machines.get(name, Machine(name)), setups=matrix)
            self.stated_fields["machine", name].add("setups")
        self.changeover_machines.update(setups)
        self.shop = replace(self.shop, machines=machines)

    def finish(self) -> Shop:
        """Returns the shop with every machine that the steps have named, and with all the hours of the file."""
        for table in select_tables(self._tables, "exceptions"):
            self._parse_exceptions(table)
        names = self.machine_names
        machines = {
            name: self.shop.machines.get(name) or Machine(name, outside=name in names.new_suppliers)
            for name in names.names
        }
        calendars = dict(self.shop.calendars)
        for name, hours in self._machine_hours.items():
            machines[name] = apply_hours(machines[name], hours, calendars, self.shop.clock)
        self._assign_crews(machines)
        return replace(self.shop, machines=machines, calendars=calendars)

    def _parse_exceptions(self, table: Table) -> None:
        """Parses the exceptions to the machines' hours.

        Whole days for all machines are closures of the shop, which also apply to machines that are added later.
        """
        closed_days: set[date] = set()
        for names, hours in zip(self._resolve_machines(table), self._parse_hours(table)[1], strict=True):
            if names is None:
                whole_days = select_whole_days(hours.stops)
                closed_days.update(day for period in whole_days for day in period.list_days())
                hours.stops = [stop for stop in hours.stops if stop not in whole_days]
            for name in (names or self._list_own_machines()) if hours != RowHours() else ():
                self._add_machine_hours(table, name, hours)
        source = table.sheet.name or table.sheet.grid.stem
        self.closures[source] = tuple(sorted({*closed_days, *self.closures.get(source, ())}))

    def _list_own_machines(self) -> list[str]:
        suppliers = {name for name, machine in self.shop.machines.items() if machine.outside}
        return [name for name in self.machine_names.names if name not in suppliers | self.machine_names.new_suppliers]

    def _resolve_machines(self, table: Table) -> list[list[str] | None]:
        """Returns the machines that each row of `table` applies to, with None for all the shop's own."""
        rows: list[list[str] | None] = []
        names = None
        for row, text in enumerate(table.parse_names("machine")):
            if text and text.casefold() in _ALL_MACHINES and not self.machine_names.find(text):
                names = None
            elif text:
                names = self.machine_names.find(text) or list(self._find_or_add(table, cells.parse_names(text)))
            elif names is not None and table.role == "exceptions":
                note = f"Row {table.sheet.row_numbers[row]} names no machine, and is read as the row above's."
                table.add_note(f'{note} For the whole shop, write "All".')
            rows.append(names)
        return rows

    def _find_or_add(self, table: Table, names: list[str]) -> Iterator[str]:
        for name in names:
            if not self.machine_names.find(name):
                advice = format_suggestion(name, self.machine_names.names)
                table.add_note(f"{quote_value(name)} is named nowhere else, and is added. {advice}", "machine")
                self.machine_names.add(name)
            yield from self.machine_names.find(name)

    def _assign_crews(self, machines: dict[str, Machine]) -> None:
        """Sets the crews of `machines`. One that names no skill needs the skill with its own name, if that exists."""
        skills = self.people.skills
        operator_tables = select_tables(self._tables, "operators")
        for name, machine in machines.items() if operator_tables else ():
            if name.casefold() in skills and not machine.crew and not machine.outside:
                machines[name] = replace(machine, crew=(CrewEntry(skills[name.casefold()]),))
                self.stated_fields["machine", name].add("crew")
        for table, rows in self._machine_rows.items() if self.shop.operators else ():
            columns = parse_crew_columns(table, list(skills.values()))
            for row, name in ((row, name) for row, names in enumerate(rows) for name in names):
                if row_values := {key: column[row] for key, column in columns.items() if column[row] is not None}:
                    machines[name] = replace(machines[name], crew=build_crew(row_values, machines[name].crew))
                    self.stated_fields["machine", name].add("crew")
                    if not machines[name].crew and row_values.get("crew_size") != 0:
                        text = f"no operator has the skill {quote_value(name)}. Name the skill that it needs."
                        table.add_error(row, "skill", text)
        unattended = [name for name, machine in machines.items() if not (machine.crew or machine.outside)]
        if unattended and operator_tables:
            text = "These machines run with no operator, unless a step names one or a skill"
            operator_tables[0].add_note(f"{text}: {format_names(unattended)}.")


def _count_tools(
    table: Table, names: Sequence[str | None], is_included: Sequence[bool], row_hours: Sequence[RowHours]
) -> dict[str, int]:
    """Returns the usable copies of each tool for which `table` gives a number.

    Rows are summed, except those with dates, which repeat the count beside each stop. A row with no count is one copy
    if the tool has other rows.
    """
    counts = table.parse("count", partial(cells.parse_count, maximum=MAX_TOOL_COPIES, minimum=0))
    row_counts = Counter(name for name, hours in zip(names, row_hours, strict=True) if not hours.stops)
    sums = Counter[str]()
    maxima: dict[str, int] = {}
    for name, count, flag, hours in zip(names, counts, is_included, row_hours, strict=True):
        if name is None or (table.hours_kind != "shifts" and (count is None or not flag)):
            continue
        if hours.stops:
            maxima[name] = max(maxima.get(name, 1), count or 1)
        elif count is not None or not flag or row_counts[name] > 1:
            sums[name] += (1 if count is None else count) if flag else 0
    totals = {name: max(sums[name], maxima.get(name, 0)) for name in (*sums, *(maxima if any(counts) else ()))}
    return {name: min(total, MAX_TOOL_COPIES) for name, total in totals.items()}
