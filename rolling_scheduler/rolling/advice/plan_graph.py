"""The precedence graph of one plan, with its critical paths and latest start times."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

from rolling_scheduler.model.calendars import OpenTime
from rolling_scheduler.model.jobs import Job, StepKey
from rolling_scheduler.model.links import get_dependency_operations, get_final_steps
from rolling_scheduler.model.plan import Plan, ScheduledOperation
from rolling_scheduler.model.shop import Shop
from rolling_scheduler.rolling.analysis.supplies import Supplies

EdgeKind = Literal["routing", "machine", "operator", "tool"]
_ResourceKey = tuple[EdgeKind, str, int | None]  # kind, id and station


class Edge(NamedTuple):
    """The row `source` must release something before another row acquires it."""

    kind: EdgeKind
    source: ScheduledOperation
    released_at: int
    acquired_at: int
    lag: int = 0
    resource: str | None = None


class PathNode(NamedTuple):
    """A row on a critical path. `edge` is its binding predecessor, and None for the path's first row."""

    row: ScheduledOperation
    edge: Edge | None


class LatePath(NamedTuple):
    """A late job with its critical path, from its last row backwards."""

    job: Job
    nodes: list[PathNode]


class _Reservation(NamedTuple):
    start: int
    end: int
    row: ScheduledOperation


class PlanGraph:
    """Links each row of `plan` to its predecessors in the routing and on each resource. `jobs` have all their steps."""

    def __init__(self, shop: Shop, jobs: Mapping[str, Job], plan: Plan) -> None:
        self.shop = shop
        self.jobs = jobs
        self.plan = plan
        valid_rows = (row for row in plan.operations if row.job in jobs and row.step <= len(jobs[row.job].operations))
        ordered = sorted(valid_rows, key=lambda row: (row.start, row.end, row.step))
        self.rows = {row.key: row for row in ordered if row.machine in shop.machines}
        self.supplies = Supplies(shop, jobs, self.rows.values(), plan.finishes).required_supplies
        self._ranks = {key: rank for rank, key in enumerate(self.rows)}
        self._edges: dict[StepKey, list[Edge]] = {}
        self._reservations: dict[_ResourceKey, list[_Reservation]] = defaultdict(list)
        for row in self.rows.values():
            for resource, reservation in self._list_reservations(row):
                self._reservations[resource].append(reservation)
        for reservations in self._reservations.values():
            reservations.sort(key=lambda reservation: reservation.end)

    def _list_reservations(self, row: ScheduledOperation) -> Iterator[tuple[_ResourceKey, _Reservation]]:
        full_reservation = _Reservation(row.start if row.setup_start is None else row.setup_start, row.end, row)
        if not self.shop.machines[row.machine].outside:
            yield ("machine", row.machine, row.station), full_reservation
        for tool in row.tools:
            yield ("tool", tool, None), full_reservation
        for assignment in row.crew:
            yield ("operator", assignment.operator, None), _Reservation(assignment.start, assignment.end, row)

    def get_edges(self, row: ScheduledOperation) -> list[Edge]:
        """Returns the edges into `row`. Each source starts earlier, so the graph is acyclic."""
        if row.key not in self._edges:
            edges = () if row.status == "running" else (*self._list_routing_edges(row), *self._list_resource_edges(row))
            self._edges[row.key] = [edge for edge in edges if self._ranks[edge.source.key] < self._ranks[row.key]]
        return self._edges[row.key]

    def _list_routing_edges(self, row: ScheduledOperation) -> Iterator[Edge]:
        job = self.jobs[row.job]
        operation = job.operations[row.step - 1]
        predecessors = [(job.id, job.operations[step - 1]) for step in operation.follows]
        links = [(link.job, link.step) for link in operation.waits_for]
        if (supply := self.supplies.get(row.key)) and supply.job:
            links.append((supply.job, None))
        for job_id, step in links:
            if job_id in self.jobs:
                predecessors += [
                    (job_id, required_op) for required_op in get_dependency_operations(self.jobs[job_id], step)
                ]
        for job_id, predecessor in predecessors:
            if source := self.rows.get((job_id, predecessor.step)):
                # With a transfer lot, `row` starts before `source` has ended.
                yield Edge("routing", source, min(source.end, row.start - predecessor.lag), row.start, predecessor.lag)

    def _list_resource_edges(self, row: ScheduledOperation) -> Iterator[Edge]:
        for resource, reservation in self._list_reservations(row):
            reservations = self._reservations[resource]
            if index := bisect_right(reservations, reservation.start, key=lambda other: other.end):
                previous = reservations[index - 1]
                yield Edge(resource[0], previous.row, previous.end, reservation.start, resource=resource[1])

    def get_delivery_time(self, row: ScheduledOperation) -> int | None:
        """Returns the time of the future delivery that `row` needs, if there is one."""
        supply = self.supplies.get(row.key)
        return supply.at if supply and not supply.job and supply.at > self.plan.now else None

    def get_release_time(self, row: ScheduledOperation) -> int:
        """Returns the earliest start of `row` that the plan's time, its job's release and deliveries allow."""
        return max(self.plan.now, self.jobs[row.job].release, self.get_delivery_time(row) or self.plan.now)

    def _list_calendars(self, row: ScheduledOperation) -> list[OpenTime]:
        operator_hours = self.shop.operator_hours
        operators = (
            operator_hours[assignment.operator] for assignment in row.crew if assignment.operator in operator_hours
        )
        return list(dict.fromkeys([self.shop.machine_hours[row.machine], *operators]))

    def _find_binding_edge(self, row: ScheduledOperation) -> Edge | None:
        """Returns the edge with the least open time to spare, or None if a delivery or the release has less."""
        hours = self.shop.machine_hours[row.machine]

        def get_slack(edge: Edge) -> tuple[int, int]:
            ready = edge.released_at + edge.lag
            return hours.count_open_seconds(ready, edge.acquired_at), edge.acquired_at - ready

        # An edge into a later crew assignment explains a pause, and not the start.
        edges = (edge for edge in self.get_edges(row) if edge.acquired_at <= row.start)
        edge = min(edges, key=get_slack, default=None)
        return (
            edge
            if edge and get_slack(edge)[0] <= hours.count_open_seconds(self.get_release_time(row), row.start)
            else None
        )

    def get_critical_path(self, job: Job) -> list[PathNode]:
        """Returns the rows that determine the finish of `job`, from its last row backwards."""
        rows = (self.rows[job.id, step] for step in get_final_steps(job) if (job.id, step) in self.rows)
        row = max(rows, key=lambda row: row.end, default=None)
        path = []
        while row is not None:
            edge = self._find_binding_edge(row)
            path.append(PathNode(row, edge))
            row = edge.source if edge else None
        return path

    def translate_time(self, row: ScheduledOperation, timestamp: int, source: int, target: int) -> int:
        """Returns where `timestamp` lies if `row` moves by the open time from `source` to `target`.

        Of the calendars of its machine and its crew, the one that gives the earliest result counts.
        """
        calendars = self._list_calendars(row)
        if target >= source:
            return min(hours.compute_end(timestamp, hours.count_open_seconds(source, target)) for hours in calendars)
        return min(
            hours.compute_latest_start(timestamp, hours.count_open_seconds(target, source)) for hours in calendars
        )

    def estimate_gain(self, path: LatePath, open_seconds: int, earliest_finish: int) -> int:
        """Returns the weighted seconds of lateness that are saved if `path` becomes `open_seconds` shorter."""
        last_row = path.nodes[0].row
        finish = min(hours.compute_latest_start(last_row.end, open_seconds) for hours in self._list_calendars(last_row))
        job = path.job
        return round(
            job.weight * (job.compute_lateness(last_row.end) - job.compute_lateness(max(earliest_finish, finish)))
        )

    def get_required_start(self, path: list[PathNode], due: int) -> int:
        """Returns when the earliest row of the critical `path` would have to start for its latest to end by `due`."""
        source = path[0].row.end
        target = due
        for row, edge in path[:-1]:
            assert edge is not None
            target = self.translate_time(row, edge.acquired_at, source, target) - edge.lag
            source = edge.released_at
        return self.translate_time(path[-1].row, path[-1].row.start, source, target)

    def compute_latest_starts(self) -> dict[StepKey, int]:
        """Returns each row's latest start that keeps all sequences and adds no tardiness.

        A row that leads to no due date keeps its planned start.
        """
        deadlines: dict[StepKey, list[tuple[int, int]]] = defaultdict(list)  # planned time and latest time
        for job in self.jobs.values():
            if job.due is not None and (finish := self.plan.finishes.get_finish(job)) is not None:
                for row in filter(None, (self.rows.get((job.id, step)) for step in get_final_steps(job))):
                    deadlines[row.key].append((row.end, max(finish, round(job.due))))
        latest_starts = {}
        for row in reversed(self.rows.values()):
            limits = deadlines[row.key]
            latest_starts[row.key] = self._get_latest_time(row, row.start, limits)
            for edge in self.get_edges(row) if limits else ():
                latest = self._get_latest_time(row, edge.acquired_at, limits) - edge.lag
                deadlines[edge.source.key].append((edge.released_at, max(edge.released_at, latest)))
        return latest_starts

    def _get_latest_time(self, row: ScheduledOperation, timestamp: int, limits: list[tuple[int, int]]) -> int:
        if row.status != "planned" or self.jobs[row.job].operations[row.step - 1].pinned_start is not None:
            return timestamp
        return min((self.translate_time(row, timestamp, *limit) for limit in limits), default=timestamp)
