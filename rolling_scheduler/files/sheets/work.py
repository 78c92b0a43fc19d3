"""Parses the tables of orders, operations and routings into jobs, their statuses and the routings of parts."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from rolling_scheduler.files.sheets import cells
from rolling_scheduler.files.sheets.jobs import JobBuilder, compute_quantity
from rolling_scheduler.files.sheets.links import add_links
from rolling_scheduler.files.sheets.order_statuses import (
    STATUS_FIELDS,
    RowStatus,
    find_ended_orders,
    parse_row_statuses,
)
from rolling_scheduler.files.sheets.orders import JobLookup, OrderRows, TableRow, collect_orders, find_case_conflicts
from rolling_scheduler.files.sheets.routes import Route, build_route
from rolling_scheduler.files.sheets.routings import BuiltStep, RoutingBuilder
from rolling_scheduler.files.sheets.shop import ShopParser
from rolling_scheduler.files.sheets.step_rows import StepRow, parse_step_rows
from rolling_scheduler.files.sheets.tables import Table, select_tables
from rolling_scheduler.files.sheets.timestamps import convert_to_seconds
from rolling_scheduler.files.sheets.versions import group_versions
from rolling_scheduler.model.clock import Clock
from rolling_scheduler.model.errors import TooLargeError, format_suggestion, quote_value
from rolling_scheduler.model.export import OrderStatus, StepName, StepStatus
from rolling_scheduler.model.jobs import MAX_OPERATIONS, MAX_STEPS, Job, Operation
from rolling_scheduler.model.parts import Part, Routing, RoutingStep


class WorkParser:
    """Parses in three phases: the orders' own values, which need no shop; then `parse_steps`; then `build_jobs`."""

    def __init__(self, tables: Sequence[Table], zone: ZoneInfo, find_job: JobLookup, may_be_history: bool) -> None:
        self.orders: dict[str, OrderRows] = {}
        self.families: set[str] = set()
        self._tables = tables
        self._find_job = find_job
        order_tables = select_tables(tables, "orders", "operations")
        self._ids = {table: collect_orders(table, zone, find_job, self.orders) for table in order_tables}
        self._row_statuses = {table: parse_row_statuses(table, zone) for table in order_tables}
        self._ended = find_ended_orders(self._ids, self._row_statuses, may_be_history)
        self._rows_by_order: dict[str, list[StepRow]] = {}
        self._unreadable_steps: dict[str, set[StepName]] = {}
        self._routes_by_part: dict[str, dict[str | None, Route]] = {}  # by version, with the default first
        self._steps_by_order: dict[str, Sequence[BuiltStep]] = {}

    @property
    def first_release(self) -> datetime | None:
        """The earliest release date of any order."""
        releases = (order.values.get("release") for order in self.orders.values())
        return min((release for release in releases if isinstance(release, datetime)), default=None)

    def parse_steps(self, parser: ShopParser, now: int) -> None:
        """Parses the rows of operations and routings, which may add machines to `parser`."""
        for table in select_tables(self._tables, "operations"):
            self._parse_operations(table, parser)
        for table in select_tables(self._tables, "routings"):
            self._parse_routings(table, parser, now)
        for table in select_tables(self._tables, "orders", "operations", "routings"):
            self.families.update(filter(None, table.parse_names("family")) if table.has("family") else ())

    def _parse_operations(self, table: Table, parser: ShopParser) -> None:
        ids = self._ids[table]
        quantities = table.parse_numbers("quantity", cells.parse_quantity)
        for name, quantity in zip(ids, quantities, strict=True):
            if name and quantity is not None:  # it may be on a row that is cancelled, or is no step
                self.orders[name].values.setdefault("row_quantity", quantity)
        has_statuses = table.has(*STATUS_FIELDS)
        endings = [row.ending for row in self._row_statuses[table]] if has_statuses else [None] * len(table)
        table.skip_errors(row for row, name in enumerate(ids) if endings[row] or name in self._ended)
        finished_rows: list[StepRow] = []
        for row in parse_step_rows(table, parser, quantities):
            if (name := ids[row.row]) and name not in self._ended and endings[row.row] != "cancelled":
                self._rows_by_order.setdefault(name, []).append(row)
                finished_rows += [row] if endings[row.row] else []
        for row in finished_rows:
            self._check_finished_row(ids[row.row] or "", row, endings)

    def _check_finished_row(self, name: str, row: StepRow, endings: Sequence[str | None]) -> None:
        """Drops a finished `row` if it is incomplete, or if it is only an alternative to an open row of its step."""
        rows = self._rows_by_order[name]
        open_rows = (other_row for other_row in rows if other_row.table is row.table and not endings[other_row.row])
        key = row.label, row.name, row.lot, row.quantity
        is_still_open = row.label and any(
            (other_row.label, other_row.name, other_row.lot, other_row.quantity) == key for other_row in open_rows
        )
        lacks_label = row.table.has("step") and row.label is None
        if is_still_open or lacks_label or not row.is_complete:
            rows.remove(row)
        if not (is_still_open or row.is_complete) and (row.label or row.name):
            self._unreadable_steps.setdefault(name, set()).add((row.label.text if row.label else None, row.name))

    def _parse_routings(self, table: Table, parser: ShopParser, now: int) -> None:
        parts = table.parse_filled_names("part")
        for index, conflict in find_case_conflicts(parts):
            table.add_error(index, "part", f"{conflict}. Spell them alike, or tell them further apart.")
        versions_by_part = group_versions(table, parts, parser.shop.clock, now)
        rows = {row.row: row for row in parse_step_rows(table, parser, [None] * len(table))}
        for part, versions in versions_by_part.items():
            for version, indices in versions:
                step_rows = [rows[index] for index in indices if index in rows]
                routes = self._routes_by_part.setdefault(part, {})
                earlier_rows = [row for stage in routes.get(version, ()) for step in stage for row in step.rows]
                if step_rows and all(row.is_complete or not table.is_skipped(row.row) for row in step_rows):
                    routes[version] = build_route(earlier_rows + step_rows, None)

    def build_parts(self, builder: RoutingBuilder) -> dict[str, tuple[Routing, ...]]:
        """Returns the routings of each part in the tables of routings."""

        def build_routing(version: str | None, route: Route) -> Routing:
            templates = (step.template for step in builder.build_steps(route))
            return Routing(
                tuple(RoutingStep(template) if isinstance(template, Operation) else template for template in templates),
                version,
            )

        return {
            part: tuple(build_routing(*entry) for entry in routes.items())
            for part, routes in self._routes_by_part.items()
            if routes
        }

    def build_jobs(
        self, routing_builder: RoutingBuilder, job_builder: JobBuilder, stored_parts: Mapping[str, Part]
    ) -> tuple[Job, ...]:
        """Returns a job for each order that is not over. One with no rows of its own takes its part's routing."""
        routings = _RoutingIndex(self._routes_by_part, stored_parts, routing_builder)
        jobs = []
        operation_count = 0
        has_statuses = any(table.has(*STATUS_FIELDS) for table in self._ids)
        for name, order in self.orders.items():
            if name in self._ended:
                continue
            if rows := self._rows_by_order.get(name):
                route = build_route(rows, order.values.get("quantity"))
                quantity = compute_quantity(order, route)
                steps: Sequence[BuiltStep] = routing_builder.build_steps(route, quantity is not None)
            else:
                quantity = compute_quantity(order, [])
                steps = routings.find_steps(name, order, quantity is not None)
            operation_count += len(steps)
            if len(steps) > MAX_STEPS:
                text = f"order {quote_value(name)} has over {MAX_STEPS:,} steps. Split it."
                order.first_row[0].add_error(order.first_row[1], "order", text)
            elif operation_count > MAX_OPERATIONS:
                raise TooLargeError(f"it has over {MAX_OPERATIONS:,} operations. Leave the later orders out.")
            elif steps:
                jobs.append(job_builder.build_job(name, order, steps, quantity))
                if has_statuses:
                    self._steps_by_order[name] = steps
        if any(table.has("parent", "waits_for") for table in self._ids):
            return add_links(jobs, self.orders, self._ids, self._find_job)
        return tuple(jobs)

    def build_statuses(self, jobs: Sequence[Job], clock: Clock) -> dict[str, OrderStatus]:
        """Returns the status of each order that has a row in a table with a column of statuses."""
        rows_by_order: dict[str, list[TableRow]] = {}
        for table, ids in self._ids.items():
            for row, name in enumerate(ids) if table.has(*STATUS_FIELDS) else ():
                rows_by_order.setdefault(name or "", []).append((table, row))
        jobs_by_id = {job.id: job for job in jobs}
        statuses = {}
        for name, rows in rows_by_order.items():
            if name in self._ended:
                statuses[name] = OrderStatus(self._ended[name], self._find_finish_time(rows, clock))
            elif name in jobs_by_id:
                words = {word for table, row in rows for word in self._row_statuses[table][row][:2]}
                can_hold = any(table.has("status", "order_status", "hold") for table, _ in rows)
                statuses[name] = OrderStatus(
                    is_held=("held" in words) if can_hold else None,
                    steps=dict(self._generate_step_statuses(jobs_by_id[name], rows, clock)),
                    unreadable_finished_steps=frozenset(self._unreadable_steps.get(name, ())),
                )
        return statuses

    def _find_finish_time(self, rows: Sequence[TableRow], clock: Clock) -> int | None:
        timestamps = ((table, row, self._row_statuses[table][row].finished_at) for table, row in rows)
        times = [
            convert_to_seconds(table, row, "finished_at", timestamp, clock) for table, row, timestamp in timestamps
        ]
        return max((round(seconds) for seconds in times if seconds is not None), default=None)

    def _generate_step_statuses(
        self, job: Job, order_rows: Sequence[TableRow], clock: Clock
    ) -> Iterator[tuple[int, StepStatus]]:
        """Yields step numbers with their statuses.

        A count in a table of orders is of pieces that have passed every step.
        """
        order_statuses = (self._row_statuses[table][row] for table, row in order_rows if table.role == "orders")
        order_count = next(order_statuses, RowStatus()).compute_completed(job.quantity)
        for op, step in zip(job.operations, self._steps_by_order[job.id], strict=True):
            source = step.source
            rows = [(row.table, row.row) for row in source.rows if row.table.role == "operations"] if source else []
            statuses = [self._row_statuses[table][row] for table, row in rows if table.has(*STATUS_FIELDS)]
            quantity = op.quantity or job.quantity
            counts = [status.compute_completed(quantity) for status in statuses] + [order_count or None]
            good = max((count for count in counts if count is not None), default=None)
            if not statuses and good is None:
                continue
            is_finished = bool(statuses) and all(status.ending for status in statuses)
            is_finished = is_finished or bool(quantity and good and good >= quantity)
            is_finished = is_finished or any((status.completed_share or 0) >= 1 for status in statuses)
            finished_at = self._find_finish_time(rows, clock) if is_finished else None
            is_paused = any(row_status.status == "paused" for row_status in statuses)
            fixed_part = step.build_fixed_part() if good and not is_finished else None
            yield op.step, StepStatus(is_finished, finished_at, good, is_paused, fixed_part)


class _RoutingIndex:
    """Finds the steps for an order that has no rows of its own: in the file's routings, or else in the stored ones."""

    def __init__(
        self,
        routes_by_part: Mapping[str, Mapping[str | None, Route]],
        stored_parts: Mapping[str, Part],
        builder: RoutingBuilder,
    ) -> None:
        self._names = [*routes_by_part, *(part.id for part in stored_parts.values() if part.routings)]
        self._routes = {part.casefold(): routes for part, routes in routes_by_part.items() if routes}
        self._stored_parts = stored_parts
        self._builder = builder
        self._cache: dict[tuple[str, str | None, bool], Sequence[BuiltStep]] = {}

    def find_steps(self, name: str, order: OrderRows, has_quantity: bool) -> Sequence[BuiltStep]:
        """Returns the steps for `order`, or records an error and returns none."""
        table, row = order.first_row
        part = order.values.get("part") or ""
        key = part.casefold()
        stored_routings = self._stored_parts[key].routings if key in self._stored_parts else ()
        versions = list(self._routes.get(key) or (routing.version for routing in stored_routings))
        if not versions and part and self._names:
            table.add_error(row, "part", f"{quote_value(part)} has no routing. {format_suggestion(part, self._names)}")
        elif not versions:
            table.add_error(row, "order", f"order {quote_value(name)} has no steps. Add them, or delete the row.")
        if not versions:
            return ()
        version = _select_version(order, versions)
        if (key, version, has_quantity) not in self._cache:
            if key in self._routes:
                steps = self._builder.build_steps(self._routes[key][version], has_quantity)
            else:
                steps = [BuiltStep(step, None) for step in stored_routings[versions.index(version)].steps]
            self._cache[key, version, has_quantity] = steps
        return self._cache[key, version, has_quantity]


def _select_version(order: OrderRows, versions: Sequence[str | None]) -> str | None:
    """Returns the one of `versions` that `order` names, or else the first, which is the default."""
    field = "routing_version" if "routing_version" in order.values else "version"
    if (requested := order.values.get(field)) is None or versions == [None]:
        return versions[0]
    for version in versions:
        if version and version.casefold() == requested.casefold():
            return version
    if field == "routing_version" or len(versions) > 1:
        table, row = order.sources[field]
        advice = format_suggestion(requested, filter(None, versions))
        table.add_error(
            row, field, f"{quote_value(order.values['part'])} has no routing {quote_value(requested)}. {advice}"
        )
    return versions[0]
