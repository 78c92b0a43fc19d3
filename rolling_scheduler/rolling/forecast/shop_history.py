"""The data that scenarios are sampled from: recent arrivals, duration errors and breakdowns.

All of it is read from the jobs and logs that the scheduler already keeps, so it needs no storage of its own.
"""

from bisect import bisect_right
from dataclasses import dataclass
from typing import NamedTuple

from rolling_scheduler.model.clock import HOUR
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.rolling.planning.estimates import MIN_FINISH_COUNT, group_arrivals
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.job_state import JobState

MIN_ARRIVALS = 10
MAX_ARRIVALS = 100
INITIAL_BACKLOG_SECONDS = (
    HOUR  # the orders of a shop's first hour are its backlog, and say nothing of how fast orders come
)


class Arrival(NamedTuple):
    """Orders that came together."""

    at: int
    jobs: list[Job]


@dataclass(frozen=True)
class ShopHistory:
    """The shop's recent history."""

    since: int  # when the arrival before the first of these came
    arrivals: list[Arrival]
    paces: list[float]  # real durations over planned ones
    repairs: list[int]  # the open seconds that each breakdown took
    breakdown_rate: float  # for each open second of a machine

    @classmethod
    def from_scheduler(cls, scheduler: Scheduler, now: int) -> "ShopHistory":
        """Reads the history from `scheduler`."""
        duration_ratios = scheduler.estimates.paces
        if scheduler.policy.assume_plan:  # finishes may never be reported, and those that are not went to plan
            duration_ratios = duration_ratios + [1.0] * (MIN_FINISH_COUNT - len(duration_ratios))
        since, raw_arrivals = _collect_arrivals(scheduler.state)
        arrivals = [Arrival(at, list(map(scheduler.times.adjust_job, jobs))) for at, jobs in raw_arrivals]
        return cls(since, arrivals, duration_ratios, *_collect_breakdowns(scheduler.state, now))

    @property
    def shortfall(self) -> str | None:
        """A message on what is missing if there is too little history to sample from, or None."""
        if len(self.arrivals) >= MIN_ARRIVALS and len(self.paces) >= MIN_FINISH_COUNT:
            return None
        return (
            f"There is too little history to give odds. That takes new orders on {MIN_ARRIVALS} occasions and "
            f"{MIN_FINISH_COUNT} steps that were reported started and finished, "
            f"and so far there are {len(self.arrivals)} "
            f"and {len(self.paces)}."
        )


def _collect_arrivals(state: FloorState) -> tuple[int, list[Arrival]]:
    archived = state.history.list_latest_job_states(MAX_ARRIVALS)
    job_states = sorted(
        ({job_state.job.id: job_state for job_state in archived} | state.job_states).values(), key=_get_received_time
    )
    if not job_states:
        return 0, []
    # Before the earliest of these archived jobs was closed, other jobs may be missing.
    since = (
        min(job_state.last_activity for job_state in archived)
        if len(archived) == MAX_ARRIVALS
        else job_states[0].received + INITIAL_BACKLOG_SECONDS
    )
    job_states = [job_state for job_state in job_states if job_state.received > since and not job_state.cancelled]
    arrival_times = [since, *group_arrivals(job_state.received for job_state in job_states)]
    arrivals = [Arrival(at, []) for at in arrival_times]
    for job_state in job_states:
        arrivals[bisect_right(arrival_times, job_state.received) - 1].jobs.append(job_state.as_sent)
    before, *recent = arrivals[-MAX_ARRIVALS - 1 :]
    return before.at, recent


def _get_received_time(job_state: JobState) -> int:
    return job_state.received


def _collect_breakdowns(state: FloorState, now: int) -> tuple[list[int], float]:
    """Returns the repair times and the breakdown rate since the first report on any job still in memory."""
    since = min(
        (job_state.reports[0][0].at for job_state in state.job_states.values() if job_state.reports), default=now
    )
    shop = state.shop
    repairs = list[int]()
    open_seconds = 0
    for name, machine in state.machines.items():
        if name not in state.retired and not machine.outside:
            hours = shop.get_open_time(machine)
            outages = state.logs[name].list_outages()
            repairs += [
                hours.count_open_seconds(begin, min(end, now)) for begin, end, _ in outages if since <= begin < now
            ]
            open_seconds += hours.count_open_seconds(since, now)
    return repairs, len(repairs) / max(HOUR, open_seconds - sum(repairs))
