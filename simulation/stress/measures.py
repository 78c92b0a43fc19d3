"""Computes a stress test's measures for one run."""

from collections import Counter
from statistics import fmean
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rolling_scheduler.model.clock import DAY, HOUR, MINUTE
from simulation.results.measures import Run

BACKLOG_SAMPLE_COUNT = 150


class Measure(NamedTuple):
    label: str
    unit: str  # "%" for a share
    needs_stability: bool = True  # in an overloaded shop it only grows with the length of the run


MEASURES = {
    "on_time": Measure("On time", "%"),
    "weighted_tardiness_per_job": Measure("Weighted tardiness a job", "min"),
    "tardiness_p95": Measure("Tardiness, 95th percentile", "min"),
    "flow_time": Measure("Flow time", "min"),
    "work_in_progress": Measure("Work in progress", "jobs"),
    "recovery_time": Measure("Recovery time", "min"),
    "recovered": Measure("Runs that recovered", "%"),
    "utilization": Measure("Utilization", "%", False),
    "throughput": Measure("Throughput", "jobs a day", False),
    "open_at_end": Measure("Open at the end", "jobs", False),
    "backlog_growth": Measure("Backlog growth", "%", False),
    "nervousness": Measure("Nervousness", "%", False),
}


class Observation(NamedTuple):
    """Holds all that a stress test keeps of one run."""

    measures: dict[str, float | None]
    backlog: list[float]  # hours of work, at even times from the start to the end
    busy: dict[str, float]  # each machine's share of its open time, setups included
    waiting: dict[str, float]  # the share of all waiting that was for each machine


class Backlog:
    """Tracks over time the minimum work, in hours, that the open jobs still need."""

    def __init__(self, run: Run) -> None:
        changes = [(-1, 0.0)]
        for floor_job in run.jobs + run.cancelled:
            work = [min(op.options.values()) / HOUR for op in floor_job.job.operations]
            changes.append((floor_job.arrived, sum(work)))
            changes += [
                (step.row.end if step.row else floor_job.cancelled_at, -hours)
                for step, hours in zip(floor_job.steps, work, strict=True)
            ]
        self._times, self._changes = np.array(sorted(changes)).T
        self._levels = self._changes.cumsum().round(6)

    def get_levels(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray(self._levels[np.searchsorted(self._times, times, "right") - 1])

    def compute_growth(self, begin: float, end: float) -> float | None:
        """Returns the rise of the backlog's linear trend from `begin` to `end`, as a share of the work that arrived."""
        times = np.linspace(begin, end, BACKLOG_SAMPLE_COUNT)
        arrived = self._changes[(self._changes > 0) & (self._times >= begin) & (self._times < end)].sum()
        return (
            float(np.polyfit(times - begin, self.get_levels(times), 1)[0] * (end - begin) / arrived)
            if arrived
            else None
        )

    def find_recovery_time(self, baseline_start: float, disturbance_start: float, disturbance_end: float) -> float:
        """Returns the first time from `disturbance_end` at which the backlog is at most its earlier mean."""
        baseline = self.get_levels(
            np.linspace(
                baseline_start if baseline_start < disturbance_start else 0, disturbance_start - 1, BACKLOG_SAMPLE_COUNT
            )
        ).mean()
        candidates = np.array([disturbance_end, *self._times[self._times > disturbance_end]])
        return float(candidates[self.get_levels(candidates) <= baseline].min(initial=np.inf))


def measure_run(run: Run, begin: int, end: int, disturbance: tuple[float, float] | None) -> Observation:
    """Measures `run`. Each job that arrived from `begin` to `end` counts, whenever or whether it finished."""
    floor_jobs = [floor_job for floor_job in run.jobs if begin <= floor_job.arrived < end]
    finishes = [min(floor_job.finished, max(end, run.end)) for floor_job in floor_jobs]
    tardiness = [
        floor_job.job.compute_lateness(finish) / MINUTE for floor_job, finish in zip(floor_jobs, finishes, strict=True)
    ]
    window = run.compute_measures(begin, end)
    backlog = Backlog(run)
    measures = dict.fromkeys(MEASURES) | {
        "work_in_progress": window.work_in_progress,
        "utilization": window.utilization,
        "throughput": window.jobs_finished * DAY / (end - begin),
        "open_at_end": window.jobs_open,
        "backlog_growth": backlog.compute_growth(begin, end),
        "nervousness": window.nervousness,
    }
    if floor_jobs:
        measures |= {
            "on_time": fmean(
                floor_job.is_closed and not minutes for floor_job, minutes in zip(floor_jobs, tardiness, strict=True)
            ),
            "weighted_tardiness_per_job": fmean(
                floor_job.job.weight * minutes for floor_job, minutes in zip(floor_jobs, tardiness, strict=True)
            ),
            "tardiness_p95": float(np.percentile(tardiness, 95)),
            "flow_time": fmean(
                finish - floor_job.arrived for floor_job, finish in zip(floor_jobs, finishes, strict=True)
            )
            / MINUTE,
        }
    if disturbance and disturbance[1] < end:
        recovery_time = backlog.find_recovery_time(begin, *disturbance)
        measures |= {
            "recovery_time": (min(recovery_time, end) - disturbance[1]) / MINUTE,
            "recovered": float(recovery_time <= end),
        }
    waits = Counter[str]()
    hours = {machine.name: machine.hours for machine in run.machines}
    for step in (step for floor_job in floor_jobs for step in floor_job.steps):
        if row := step.row:
            ready = max(
                [
                    step.floor_job.arrived,
                    *(predecessor.row.end + predecessor.op.lag for predecessor in step.predecessors if predecessor.row),
                ]
            )
            waits[row.machine] += hours[row.machine].count_open_seconds(ready, row.start)
    return Observation(
        measures,
        backlog.get_levels(np.linspace(0, end, BACKLOG_SAMPLE_COUNT)).round(2).tolist(),
        {machine.name: run.get_busy_share(machine, begin, end) for machine in run.machines},
        {machine.name: waits[machine.name] / (waits.total() or 1) for machine in run.machines},
    )
