"""Records a run, and computes its measures."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from rolling_scheduler.model.calendars import Interval
from rolling_scheduler.model.clock import MINUTE
from rolling_scheduler.model.events import CalendarSet, OperatorSet, ToolSet
from rolling_scheduler.model.plan import Metrics, Plan
from rolling_scheduler.model.problem import Problem
from simulation.workshop.floor_jobs import FloorJob
from simulation.workshop.machines import FloorMachine, Station
from simulation.workshop.trace import Trace
from simulation.workshop.workshop import Workshop

T = TypeVar("T")


class ReplanRecord(NamedTuple):
    """Records one new plan: its search time, and how many of the operations due soon it moved."""

    at: int
    seconds: float
    moved: int
    due_soon: int


class Measures(NamedTuple):
    """Holds the measures of one time interval. Times are minutes, and a share or mean of no values is None."""

    jobs_arrived: int
    jobs_finished: int
    jobs_open: int  # at its end
    weighted_tardiness: float  # of the jobs that finished in it; the last interval includes open jobs
    tardiness: float
    weighted_tardiness_per_job: float | None
    on_time: float | None
    flow_time: float | None
    utilization: float | None
    work_in_progress: float | None  # the mean number of jobs on the floor
    setup_time: float
    nervousness: float | None
    replans: int
    planning_seconds: float


def _divide(numerator: float, denominator: float) -> float | None:
    return numerator / denominator if denominator else None


@dataclass(frozen=True)
class Run:
    """Records one finished run of the workshop under one policy."""

    policy: str
    end: int
    cycle: int
    jobs: list[FloorJob]  # without the cancelled ones
    cancelled: list[FloorJob]
    machines: list[FloorMachine]
    replan_records: Sequence[ReplanRecord]
    rejected_reports: Sequence[str]  # the scheduler's error messages

    @property
    def tardiness(self) -> float:
        return (
            sum(
                floor_job.job.weight * floor_job.job.compute_lateness(min(floor_job.finished, self.end))
                for floor_job in self.jobs
            )
            / MINUTE
        )

    @cached_property
    def total(self) -> Measures:
        return self.compute_measures(0, self.end)

    @cached_property
    def periods(self) -> list[tuple[int, int, Measures]]:
        bounds = [(begin, min(begin + self.cycle, self.end)) for begin in range(0, max(1, self.end), self.cycle)]
        return [(begin, end, self.compute_measures(begin, end)) for begin, end in bounds]

    @cached_property
    def _by_arrival(self) -> list[FloorJob]:
        return sorted(self.jobs + self.cancelled, key=lambda floor_job: floor_job.arrived)

    @cached_property
    def _by_finish(self) -> list[FloorJob]:
        return sorted(self.jobs, key=lambda floor_job: floor_job.finished)

    @cached_property
    def _arrivals_and_finishes(self) -> NDArray[np.int64]:
        return np.array(
            [[floor_job.arrived for floor_job in self.jobs], [floor_job.finished for floor_job in self.jobs]], np.int64
        )

    @cached_property
    def _entries(self) -> NDArray[np.int64]:
        return np.array([min(floor_job.entered, floor_job.finished) for floor_job in self.jobs], np.int64)

    def get_busy_share(self, machine: FloorMachine, begin: int, end: int) -> float:
        """Returns the share of the open time of `machine` from `begin` to `end` that was spent on runs and setups."""
        stations = [] if machine.description.outside else machine.stations
        busy = sum(
            _sum_overlap(station, spans, begin, end)
            for station in stations
            for spans in (station.run_intervals, station.setup_intervals)
        )
        return busy / (_sum_open_time(stations, begin, end) or 1)

    def compute_measures(self, begin: int, end: int) -> Measures:
        """Returns the measures of the interval from `begin` to `end`."""
        limit = end + (end == self.end)  # the last interval includes its end
        finished = _slice_by_time(self._by_finish, begin, limit, lambda floor_job: floor_job.finished)
        arrivals, finishes = self._arrivals_and_finishes
        still_open = [self.jobs[index] for index in np.flatnonzero((arrivals < limit) & (limit <= finishes))]
        counted = [*finished, *still_open * (end == self.end)]
        weights_and_tardiness = [
            (floor_job.job.weight, floor_job.job.compute_lateness(min(floor_job.finished, end)) / MINUTE)
            for floor_job in counted
        ]
        weighted = sum(weight * minutes for weight, minutes in weights_and_tardiness)
        decided_count = len(finished) + sum(minutes > 0 for _, minutes in weights_and_tardiness[len(finished) :])
        records = _slice_by_time(self.replan_records, begin, limit, lambda entry: entry.at)
        job_seconds = int((finishes.clip(begin, end) - self._entries.clip(begin, end)).sum())
        stations = [
            station for machine in self.machines if not machine.description.outside for station in machine.stations
        ]
        return Measures(
            jobs_arrived=len(_slice_by_time(self._by_arrival, begin, limit, lambda floor_job: floor_job.arrived)),
            jobs_finished=len(finished),
            jobs_open=len(still_open),
            weighted_tardiness=weighted,
            tardiness=sum(minutes for _, minutes in weights_and_tardiness),
            weighted_tardiness_per_job=_divide(weighted, len(counted)),
            on_time=_divide(sum(not minutes for _, minutes in weights_and_tardiness[: len(finished)]), decided_count),
            flow_time=_divide(
                sum(floor_job.finished - floor_job.arrived for floor_job in finished) / MINUTE, len(finished)
            ),
            utilization=_divide(
                sum(_sum_overlap(station, station.run_intervals, begin, end) for station in stations),
                _sum_open_time(stations, begin, end),
            ),
            work_in_progress=_divide(job_seconds, end - begin),
            setup_time=sum(_sum_overlap(station, station.setup_intervals, begin, end) for station in stations) / MINUTE,
            nervousness=_divide(sum(entry.moved for entry in records), sum(entry.due_soon for entry in records)),
            replans=len(records),
            planning_seconds=sum(entry.seconds for entry in records),
        )

    def build_executed_problem(self, trace: Trace) -> Problem:
        """Returns the problem of `trace` with its final jobs and resources, and with breakdowns as machine stops."""
        machines = {
            machine.name: replace(machine.description, down=(*machine.description.down, *machine.breakdowns))
            for machine in self.machines
        }
        shop = trace.problem.shop
        events = sorted(trace.events, key=lambda event: event.at)
        shop = replace(
            shop,
            machines=machines,
            calendars=shop.calendars
            | {change.name: change.calendar for change in events if isinstance(change, CalendarSet)},
            operators=shop.operators
            | {change.operator.id: change.operator for change in events if isinstance(change, OperatorSet)},
            tools=shop.tools | {change.tool.id: change.tool for change in events if isinstance(change, ToolSet)},
        )
        jobs = (
            replace(floor_job.job, due=None) if floor_job.cancelled else floor_job.job for floor_job in self._by_arrival
        )
        return replace(trace.problem, shop=shop, jobs=tuple(jobs))

    def build_executed_plan(self) -> Plan:
        """Returns the finished operations as a plan, in execution order."""
        rows = [row for machine in self.machines for station in machine.stations for row in station.log]
        steps = {step.key: step for floor_job in self.jobs + self.cancelled for step in floor_job.steps}
        final_rows = [
            row._replace(status="finished", segments=steps[row.key].aborted_segments)
            for row in rows
            if steps[row.key].row is row
        ]
        final_rows.sort(key=lambda row: (row.start, row.end))
        makespan = max((row.end for row in final_rows), default=0) / MINUTE
        scrap = {key: step.scrap for key, step in steps.items() if step.scrap}
        return Plan(0, tuple(final_rows), Metrics(self.tardiness, self.total.utilization or 0.0, makespan), scrap=scrap)


def _slice_by_time(ordered: Sequence[T], begin: int, end: int, get_time: Callable[[T], int]) -> Sequence[T]:
    return ordered[bisect_left(ordered, begin, key=get_time) : bisect_left(ordered, end, key=get_time)]


def _sum_open_time(stations: Sequence[Station], begin: int, end: int) -> int:
    return sum(_sum_overlap(station, [(station.added, station.retired)], begin, end) for station in stations)


def _sum_overlap(station: Station, intervals: Sequence[Interval], begin: int, end: int) -> int:
    """Returns the open seconds of the sorted, disjoint `intervals` that lie between `begin` and `end`."""
    overlapping = intervals[
        bisect_right(intervals, begin, key=lambda interval: interval[1]) : bisect_left(intervals, (end,))
    ]
    return sum(
        station.machine.hours.count_open_seconds(max(first, begin), min(last, end)) for first, last in overlapping
    )


def record_run(
    policy: str,
    workshop: Workshop,
    end: int,
    cycle: int,
    replan_records: Sequence[ReplanRecord] = (),
    rejected_reports: Sequence[str] = (),
) -> Run:
    """Returns the record of `workshop`, which stopped at the time `end`."""
    floor_jobs = list(workshop.floor.jobs.values())
    not_cancelled = [floor_job for floor_job in floor_jobs if not floor_job.cancelled]
    cancelled = [floor_job for floor_job in floor_jobs if floor_job.cancelled]
    return Run(
        policy, end, cycle, not_cancelled, cancelled, list(workshop.machines.values()), replan_records, rejected_reports
    )
