"""Serializes a plan and its history for the Gantt chart. Times are Unix seconds, and rows are lists."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from rolling_scheduler.files.documents import Document
from rolling_scheduler.model.calendars import Interval, get_open_time
from rolling_scheduler.model.clock import DAY, YEAR, to_minutes
from rolling_scheduler.model.jobs import Job, StepKey
from rolling_scheduler.model.links import get_dependency_operations
from rolling_scheduler.model.plan import Plan, ScheduledOperation
from rolling_scheduler.model.shop import Resource, Shop
from rolling_scheduler.model.timing import compute_latest_setup_start


@dataclass(frozen=True)
class ChartHistory:
    """The floor's reports since `begin`. It is empty for a plan that is not being executed."""

    begin: int
    finished: Sequence[ScheduledOperation] = ()
    interrupted: Sequence[ScheduledOperation] = ()
    assumed: Collection[StepKey] = ()  # the finishes that nobody reported
    statuses: Mapping[str, str] = field(default_factory=dict)  # by job
    finishes: Mapping[str, int | None] = field(default_factory=dict)  # of the jobs that are closed
    breakdowns: Mapping[str, Sequence[Interval]] = field(default_factory=dict)  # by machine
    away: Mapping[str, Sequence[Interval]] = field(default_factory=dict)  # by operator
    retired_machines: Collection[str] = ()
    retired_operators: Collection[str] = ()


def build_chart_document(
    shop: Shop, jobs: Mapping[str, Job], plan: Plan, now: int | None, history: ChartHistory | None = None
) -> Document:
    """Returns the resources, jobs, bars, links and crews that the chart draws."""
    rows = [row for row in plan.operations if row.job in jobs and row.machine in shop.machines]
    history = history or ChartHistory(min([plan.now, *(row.start for row in rows)]) - DAY)
    end = min(history.begin + 2 * YEAR, max([now or plan.now, *(row.end for row in rows)]) + 7 * DAY)
    downtime = _DowntimeSerializer(shop, history.begin, end)
    origin = shop.clock.origin or 0
    job_indexes = {name: index for index, name in enumerate(jobs)}
    blocked = [
        {
            "job": job_indexes[job],
            "step": step,
            "label": jobs[job].get_step_label(step),
            "cause": cause,
            "reason": reason,
        }
        for job, step, cause, reason in plan.blocked
        if job in jobs and cause != "earlier_step"
    ]
    return {
        "timezone": None if shop.clock.origin is None else shop.clock.timezone,
        "now": None if now is None else origin + now,
        "begin": origin + history.begin,
        "end": origin + end,
        "machines": [
            {"id": name, "stations": resource.stations, "batch": resource.batch, "outside": resource.outside}
            | {"retired": name in history.retired_machines}
            | downtime.serialize_downtime(
                resource, {"maintenance": resource.down, "breakdown": history.breakdowns.get(name, ())}
            )
            for name, resource in shop.machines.items()
        ],
        "operators": [
            {"id": name, "skills": resource.skills, "retired": name in history.retired_operators}
            | downtime.serialize_downtime(resource, {"absence": resource.down, "away": history.away.get(name, ())})
            for name, resource in shop.operators.items()
        ],
        "hours": downtime.closed_intervals,
        "jobs": [_serialize_job(job, plan, history, origin) for job in jobs.values()],
        **_serialize_bars(shop, jobs, rows, history),
        "blocked": blocked,
    }


class _DowntimeSerializer:
    """Serializes resource downtime. Resources with the same calendar share one entry of `closed_intervals`."""

    def __init__(self, shop: Shop, begin: int, end: int) -> None:
        self._shop = shop
        self._begin = begin
        self._end = end
        self._origin = shop.clock.origin or 0
        self._calendar_indexes: dict[tuple[str | None, tuple[Interval, ...]], int] = {}
        self.closed_intervals: list[list[int]] = []

    def serialize_downtime(self, resource: Resource, downtime_by_kind: Mapping[str, Sequence[Interval]]) -> Document:
        key = resource.calendar, resource.overtime
        if key not in self._calendar_indexes:
            self._calendar_indexes[key] = len(self.closed_intervals)
            hours = get_open_time(self._shop.get_calendar(resource), self._shop.clock, ())
            edges = [
                self._begin,
                *(edge for interval in hours.list_intervals(self._begin, self._end) for edge in interval),
                self._end,
            ]
            self.closed_intervals.append(
                [edge for interval in self._clip_intervals(edges[::2], edges[1::2]) for edge in interval]
            )
        down = [
            [*clipped, kind]
            for kind, intervals in downtime_by_kind.items()
            for clipped in self._clip_intervals(
                [interval[0] for interval in intervals], [interval[1] for interval in intervals]
            )
        ]
        return {"closed": self._calendar_indexes[key], "down": down}

    def _clip_intervals(self, begins: Sequence[int], ends: Sequence[int]) -> Iterator[Interval]:
        for begin, end in zip(begins, ends, strict=True):
            if (first := max(begin, self._begin)) < (last := min(end, self._end)):
                yield self._origin + first, self._origin + last


def _serialize_job(job: Job, plan: Plan, history: ChartHistory, origin: int) -> Document:
    finish = history.finishes[job.id] if job.id in history.finishes else plan.finishes.get_finish(job)
    return {
        "id": job.id,
        "part": job.part,
        "customer": job.customer,
        "quantity": job.quantity,
        "status": history.statuses.get(job.id, "waiting"),
        "weight": job.weight,
        "due": None if job.due is None else origin + round(job.due),
        "finish": None if finish is None else origin + finish,
        "late": 0 if finish is None else to_minutes(job.compute_lateness(finish)),
    }


def _serialize_bars(
    shop: Shop, jobs: Mapping[str, Job], planned: Sequence[ScheduledOperation], history: ChartHistory
) -> Document:
    origin = shop.clock.origin or 0
    job_indexes = {name: index for index, name in enumerate(jobs)}
    machine_indexes, operator_indexes = (
        {name: index for index, name in enumerate(names)} for names in (shop.machines, shop.operators)
    )
    steps: dict[object, int] = {}
    batches: dict[object, int] = {}
    bars = []
    crews = list[list[object]]()
    current = [*history.finished, *planned]
    for index, row in enumerate([*current, *history.interrupted]):
        op = jobs[row.job].operations[row.step - 1]
        state = row.status if index < len(current) else "interrupted"
        setup_start = row.setup_start
        if setup_start is None and row.setup:
            setup_start = compute_latest_setup_start(shop, row.machine, row.start, row.setup)
        options = tuple(
            [
                machine_indexes[name]
                for name in op.options
                if name in machine_indexes and name not in history.retired_machines
            ]
        )
        step_index = steps.setdefault((op.number, op.name, options, op.family), len(steps))
        is_batch = shop.machines[row.machine].batch is not None
        batch = batches.setdefault((row.machine, row.station, row.start), len(batches)) if is_batch else None
        is_pinned = op.pin is not None and state not in ("running", "finished", "interrupted")
        pin = ("machine" if op.pinned_start is None else "time") if is_pinned else None
        position = job_indexes[row.job], row.step, machine_indexes[row.machine], row.station or 0
        timestamps = origin + row.start, origin + row.end, None if setup_start is None else origin + setup_start
        bars.append(
            [
                *position,
                *timestamps,
                state,
                step_index,
                batch,
                pin,
                int(state == "finished" and row.key in history.assumed),
            ]
        )
        crews += [
            [index, operator_indexes[operator_id], origin + begin, origin + end, skill, share]
            for operator_id, skill, begin, end, share in row.crew
            if operator_id in operator_indexes
        ]
    return {"steps": list(steps), "bars": bars, "links": list(_iter_links(jobs, current)), "crews": crews}


def _iter_links(jobs: Mapping[str, Job], rows: Sequence[ScheduledOperation]) -> Iterator[tuple[int, int]]:
    bar_indexes = {row.key: index for index, row in enumerate(rows)}
    for (job, step), index in bar_indexes.items():
        op = jobs[job].operations[step - 1]
        predecessors = [(job, before) for before in op.follows]
        for other_job, required_step in op.waits_for:
            predecessors += (
                [
                    (other_job, required_op.step)
                    for required_op in get_dependency_operations(jobs[other_job], required_step)
                ]
                if other_job in jobs
                else []
            )
        yield from ((bar_indexes[key], index) for key in predecessors if key in bar_indexes)
