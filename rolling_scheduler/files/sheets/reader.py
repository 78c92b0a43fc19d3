"""Reads a file of sheets in two passes: infers its mapping, and then parses it by that mapping alone."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from rolling_scheduler.files.read_options import ReadOptions
from rolling_scheduler.files.sheet_memory import SheetMemory
from rolling_scheduler.files.sheets.boms import parse_boms
from rolling_scheduler.files.sheets.calendars import get_calendar_name
from rolling_scheduler.files.sheets.fields import CREW_FIELDS
from rolling_scheduler.files.sheets.garbage_collection import suspend_garbage_collection
from rolling_scheduler.files.sheets.grids import Grid
from rolling_scheduler.files.sheets.inference.file import infer_mapping
from rolling_scheduler.files.sheets.jobs import JobBuilder
from rolling_scheduler.files.sheets.listed_hours import describe_withdrawn, remove_hours
from rolling_scheduler.files.sheets.materials import MaterialParser
from rolling_scheduler.files.sheets.preferences import parse_preferences
from rolling_scheduler.files.sheets.routings import RoutingBuilder
from rolling_scheduler.files.sheets.shifts import ALWAYS
from rolling_scheduler.files.sheets.shop import ShopParser
from rolling_scheduler.files.sheets.tables import ErrorList, Table, select_tables
from rolling_scheduler.files.sheets.wording import format_names
from rolling_scheduler.files.sheets.work import WorkParser
from rolling_scheduler.model.calendars import Calendar
from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.export import Export, ListKind
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.parts import Part, Routing
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.model.shop import Machine, Shop

# The fields of columns that state each attribute of a `Job`, and of an `Operation`.
_JOB_COLUMNS = {
    **{key: [key] for key in ("release", "due", "part", "quantity", "customer", "due_buffer")},
    "weight": ["priority", "rank"],
    "revision": ["version", "bom_version"],
}
_OPERATION_COLUMNS: dict[str, Collection[str]] = {
    **{key: [key] for key in ("transfer", "after", "setup", "same_machine_as", "reserve_machine", "max_wait")},
    **{key: [key] for key in ("setup_group", "preferred_machines")},
    "crew": CREW_FIELDS,
    "operator_times": ["operator"],
    "tools": ["tool"],
    "by_piece": ["time_per_piece", "base_quantity"],
    "size": ["size", "size_per_piece"],
    "uses": ["component"],
    "waits_for": ["parent", "waits_for"],
}


class RunningShop(NamedTuple):
    """What the reader needs to know about a daemon's shop, apart from its resources."""

    machine_names: Collection[str]
    find_job: Callable[[str], Job | None]
    parts: Mapping[str, Part]  # by casefolded id
    memory: SheetMemory


class SheetReader:
    """Reads the sheets of one file. The constructor raises an `InputError` if their mapping has open questions."""

    @suspend_garbage_collection()
    def __init__(
        self, grids: Sequence[Grid], reading: ReadOptions, zone: ZoneInfo, shop: RunningShop | None = None
    ) -> None:
        mapping = infer_mapping(grids, reading, shop.machine_names if shop else None)
        mapping.raise_if_unresolved()
        self._running_shop = shop or RunningShop((), lambda _: None, {}, SheetMemory())
        self._errors = ErrorList()
        self.tables = [Table(table, self._errors) for table in mapping.tables if table.role]
        self.memory = self._running_shop.memory  # `read_export` updates it
        self.warnings: list[str] = []
        self._work = WorkParser(self.tables, zone, self._running_shop.find_job, may_be_history=shop is None)

    @property
    def first_release(self) -> datetime | None:
        """The earliest release date of any order."""
        return self._work.first_release

    @suspend_garbage_collection()
    def read_export(self, base: Problem, now: int = 0) -> Export:
        """Returns the file merged into `base`, or raises an `InputError` with all its errors.

        If neither the file nor `base` lists any machines, the shop has those that the rows name.
        """
        stored_parts = self._running_shop.parts
        parser = ShopParser(base.shop, self.tables, now, self.memory)
        materials = MaterialParser(base.shop, stored_parts, now)
        materials.parse(self.tables)
        self._work.parse_steps(parser, now)
        parser.parse_changeovers(
            self._work.families | {order_rows.values.get("part", "") for order_rows in self._work.orders.values()}
        )
        shop = self._withdraw_hours(parser.finish(), parser, now)
        routing_builder = RoutingBuilder(shop, parser)
        changeover_machines = () if self._work.families else parser.changeover_machines & shop.machines.keys()
        job_builder = JobBuilder(shop, self._running_shop.find_job, changeover_machines)
        jobs = self._work.build_jobs(routing_builder, job_builder, stored_parts)
        parts = self._build_parts(self._work.build_parts(routing_builder), materials, shop, now)
        shop = _add_suppliers(replace(shop, materials=materials.materials), parser, routing_builder)
        shop = self._apply_preferences(shop)
        statuses = self._work.build_statuses(jobs, shop.clock)
        self._check_quantities(jobs, parts)
        self._note_untracked_components(jobs, parts, shop)
        self._add_notes(jobs, routing_builder.efficiencies)
        self._errors.raise_if_any()
        order_tables = select_tables(self.tables, "orders", "operations")
        return Export(
            problem=replace(base, shop=shop, jobs=jobs, actual={}),
            statuses=statuses,
            parts=tuple(parts.values()),
            closures=parser.closures,
            unstated_job_fields=[
                key for key, fields in _JOB_COLUMNS.items() if not any(table.has(*fields) for table in order_tables)
            ],
            stated_step_fields=self._list_stated_step_fields(parser),
            stated_material_fields=materials.stated_fields,
            stated_resource_fields=dict(parser.stated_fields),
            listed_hours=parser.tracker.list_intervals(),
            remembered_hours=[entry for entries in self.memory.sheets.values() for entry in entries],
            inactive=parser.list_inactive(),
            lists=self._list_full_lists(),
        )

    def _withdraw_hours(self, shop: Shop, parser: ShopParser, now: int) -> Shop:
        """Updates `memory`, and returns `shop` without the dated hours that its sheets no longer list."""
        listed, withdrawn = parser.tracker.compare(self.memory.sheets, now)
        self.memory = replace(
            self.memory,
            sheets=listed,
            piece_ovens=tuple(sorted(parser.piece_ovens)),
            changeover_machines=tuple(sorted(parser.changeover_machines)),
        )
        self.warnings += describe_withdrawn(withdrawn, shop.clock)
        return remove_hours(shop, withdrawn)

    def _apply_preferences(self, shop: Shop) -> Shop:
        """Returns `shop` with the file's preferences. A value that repeats the last file's is skipped as stale."""
        listed = {
            key: value for table in select_tables(self.tables, "preferences") for key, value in parse_preferences(table)
        }
        previous = self.memory.preferences
        changes: dict[str, Any] = {key: value for key, value in listed.items() if (key, value) not in previous.items()}
        self.memory = replace(self.memory, preferences=previous | listed)
        return replace(shop, preferences=replace(shop.preferences, **changes))

    def _build_parts(
        self, routings: Mapping[str, tuple[Routing, ...]], materials: MaterialParser, shop: Shop, now: int
    ) -> dict[str, Part]:
        """Returns the parts for which the file has routings, bills or a unit, by casefolded id."""
        parts = {name.casefold(): Part(name, part_routings) for name, part_routings in routings.items()}
        for table in select_tables(self.tables, "components"):
            for name, boms in parse_boms(table, materials, shop.clock, now).items():
                part = parts.get(name.casefold(), Part(name))
                if part.boms and part.boms[0].revision == boms[0].revision:  # one bill on several sheets
                    boms = (replace(boms[0], lines=part.boms[0].lines + boms[0].lines), *boms[1:])
                parts[name.casefold()] = replace(part, boms=boms)
        for name, unit in materials.new_units.items():
            parts[name.casefold()] = replace(parts.get(name.casefold(), Part(name)), unit=unit)
        return parts

    def _check_quantities(self, jobs: Sequence[Job], parts: Mapping[str, Part]) -> None:
        """Records an error for each new order that has a bill of materials and no quantity to multiply it by."""
        for job in jobs if parts else ():
            part = parts.get((job.part or "").casefold())
            bom = part.find_bom(job.revision) if part and job.quantity is None else None
            if bom and not all(line.fixed for line in bom.lines) and not self._running_shop.find_job(job.id):
                table, row = self._work.orders[job.id].first_row
                text = f"order {quote_value(job.id)} has no quantity to multiply its bill of materials by. Give one."
                table.add_error(row, "quantity", text)

    def _note_untracked_components(self, jobs: Sequence[Job], parts: Mapping[str, Part], shop: Shop) -> None:
        tables = [table for table in self.tables if "component" in table.used_fields]
        names = {name: None for table in tables for name in table.parse_names("component") if name}
        tracked = {name.casefold() for name in shop.materials} | {(job.part or "").casefold() for job in jobs}
        tracked |= {key for key, part in {**self._running_shop.parts, **parts}.items() if part.boms}
        if untracked := [quote_value(name) for name in names if name.casefold() not in tracked]:
            text = "No stock, purchase or order names these, so they never run short"
            tables[0].add_note(f"{text}: {format_names(untracked)}.")

    def _add_notes(self, jobs: Sequence[Job], efficiencies: Mapping[str, float]) -> None:
        step_tables = select_tables(self.tables, "operations", "routings")
        if efficiencies and not any(table.has("efficiency") for table in self.tables):
            used = {name for job in jobs for op in job.operations for name in op.options}
            shares = [f"{quote_value(name)} {share:.0%}" for name, share in efficiencies.items() if name in used]
            for table in step_tables if shares else ():
                table.add_note(f"Run times are divided by the efficiencies that the shop has: {format_names(shares)}.")
        for table in step_tables:
            if "batch_size" in table.used_fields and any(job.quantity not in (None, 1) for job in jobs):
                advice = f"If the time is for the whole order, add {table.format_remapping('batch_size', 'ignore')}."
                table.add_note(f"A step takes its time once for each batch of so many pieces. {advice}", "batch_size")
        for table in self.tables:
            table.note_unused_columns()

    def _list_stated_step_fields(self, parser: ShopParser) -> set[str]:
        """Returns the attributes of an `Operation` for which the file has a column. An empty cell clears them."""
        tables = select_tables(self.tables, "orders", "operations", "routings")
        used_fields = {field for table in tables for field in table.used_fields}
        used_fields |= {"size"} if parser.piece_ovens else set()
        return {key for key, fields in _OPERATION_COLUMNS.items() if used_fields.intersection(fields)}

    def _list_full_lists(self) -> set[ListKind]:
        """Returns the kinds of which the file has a list. A table of absences or of skills is no list of operators."""
        kinds: dict[str | None, ListKind] = {
            "orders": "orders",
            "operations": "orders",
            "machines": "machines",
            "operators": "operators",
            "tools": "tools",
            "stock": "stock",
            "purchases": "purchases",
        }
        lists = (table for table in self.tables if table.hours_kind == "shifts" and not table.get_mode("operator"))
        return {kinds[table.role] for table in lists if table.role in kinds}


def _add_suppliers(shop: Shop, parser: ShopParser, builder: RoutingBuilder) -> Shop:
    """Returns `shop` with the suppliers that building the routings has added, and their working weeks."""
    machines = {name: shop.machines.get(name) or Machine(name, outside=True) for name in parser.machine_names.names}
    calendars = dict(shop.calendars)
    for name in sorted(builder.weekday_suppliers):
        machines[name] = replace(machines[name], calendar=get_calendar_name(machines[name]))
        calendars[get_calendar_name(machines[name])] = Calendar(ALWAYS[:5])
        parser.stated_fields["machine", name].add("shifts")
    return replace(shop, machines=machines, calendars=calendars)
