"""Estimates of future load and durations, from recent arrivals and finishes."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import NormalDist, fmean

from rolling_scheduler.model.calendars import OpenTime
from rolling_scheduler.model.clock import HOUR, MINUTE
from rolling_scheduler.model.events import Event, JobAdded, TimesSwitched, WorkReport
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.shop import Shop
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.rolling.learning.learned_times import LearnedTimes
from rolling_scheduler.rolling.learning.report_timing import ReportTiming
from rolling_scheduler.rolling.planning.crew_loads import compute_crew_loads
from rolling_scheduler.rolling.state.floor_state import FloorState

WINDOW_SIZE = 100  # arrivals, and finishes
ARRIVAL_GROUPING_SECONDS = 5 * MINUTE  # orders that come within this time are one arrival, like those of one import
STEADY_ARRIVAL_GAP_COUNT = 3  # gaps between arrivals, which show that orders keep coming
MIN_FINISH_COUNT = 20  # finishes to judge durations by
MIN_OBSERVATION_SECONDS = 8 * HOUR  # otherwise one job just after the start would imply a full load
MAX_DURATION_RATIO = 3.0  # a larger ratio of actual to planned duration is more likely a late report
OVERRUN_SHARE = 0.25  # an operation past its time is expected to take this share longer again
MIN_OVERRUN_PROBABILITY = 0.02  # an overrun that was less likely than this shows that the estimate does not hold
_NORMAL = NormalDist()


def group_arrivals(timestamps: Iterable[int]) -> list[int]:
    """Returns the first of each group of `timestamps` that lie within `ARRIVAL_GROUPING_SECONDS` of it."""
    arrival_times: list[int] = []
    for timestamp in sorted(timestamps):
        if not arrival_times or timestamp >= arrival_times[-1] + ARRIVAL_GROUPING_SECONDS:
            arrival_times.append(timestamp)
    return arrival_times


@dataclass
class Estimates:
    """The recent arrivals and actual durations, which predict the load and the remaining time of running work."""

    arrivals: list[tuple[int, dict[str, float]]] = field(default_factory=list)
    brought: dict[str, float] = field(default_factory=dict)  # seconds of work per machine, summed over `arrivals`
    since: int | None = None
    paces: list[float] = field(default_factory=list)  # real durations over those that plans would have used
    times: LearnedTimes = field(default_factory=LearnedTimes)
    times_in_use: bool | None = None  # the user's override of the setting
    report_timing: ReportTiming = field(default_factory=ReportTiming)

    def fork(self) -> "Estimates":
        """Returns an independent copy."""
        lists = self.arrivals.copy(), self.brought.copy(), self.since, self.paces.copy()
        return Estimates(*lists, self.times.fork(), self.times_in_use, self.report_timing)

    def uses_times(self, default: bool) -> bool:
        """Whether plans use the learned times."""
        return default if self.times_in_use is None else self.times_in_use

    def observe_event(self, event: Event, state: FloorState, learn_times: bool = True) -> None:
        """Records the arrival or actual duration in `event`, which `state` must have applied."""
        if self.since is None:
            self.since = event.at
        if isinstance(event, WorkReport) and not event.assumed:
            self.report_timing = self.report_timing.add_report(event)
        in_use = self.uses_times(learn_times)
        if isinstance(event, TimesSwitched):
            self.times_in_use = event.in_use
            if self.uses_times(learn_times) != in_use:
                self.paces = []  # they were relative to the other set of durations
        elif isinstance(event, JobAdded) and event.at > self.since:
            self._record_arrival(event.at, self.times.adjust_job(event.job) if in_use else event.job)
        elif (observation := self.times.observe_event(event, state)) and not observation[0].doubtful:
            run, factor = observation
            self.paces.append(min(MAX_DURATION_RATIO, run.real / run.standard / (factor if in_use else 1)))
            del self.paces[:-WINDOW_SIZE]

    def _record_arrival(self, at: int, job: Job) -> None:
        """Records `job`, distributing each operation's shortest duration over its machines, weighted by speed."""
        demand: dict[str, float] = {}
        for op in job.operations:
            fastest = min(op.options.values())
            weights = {name: ((fastest + 1) / (work + 1)) ** 4 for name, work in op.options.items()}
            total = sum(weights.values())
            for name, share in weights.items():
                demand[name] = demand.get(name, 0.0) + fastest * share / total
        self.arrivals.append((at, demand))
        self._add_demand(demand, 1)
        if len(self.arrivals) > WINDOW_SIZE:
            self.since, evicted = self.arrivals.pop(0)
            self._add_demand(evicted, -1)

    def _add_demand(self, demand: dict[str, float], sign: int) -> None:
        for name, work in demand.items():
            self.brought[name] = self.brought.get(name, 0.0) + sign * work

    def compute_machine_loads(self, shop: Shop, now: int) -> dict[str, float]:
        """The share of each machine's open time that arriving work has been asking for, up to 1."""
        capacity = self._compute_open_seconds(shop.machine_hours, now)
        work = self._compute_machine_work(shop)
        return {
            name: min(1.0, work[name] / capacity[name] / machine.stations) for name, machine in shop.machines.items()
        }

    def compute_crew_loads(self, snapshot: Snapshot) -> dict[str, float]:
        """Returns the load of the operators of each machine that needs any, at most 1."""
        if not (shop := snapshot.shop).operators:
            return {}
        return compute_crew_loads(
            snapshot, self._compute_machine_work(shop), self._compute_open_seconds(shop.operator_hours, snapshot.now)
        )

    def _compute_open_seconds(self, hours: dict[str, OpenTime], now: int) -> dict[str, float]:
        """Returns the open seconds of each resource in `hours` since the oldest arrival in the window."""
        since = now if self.since is None else self.since
        min_seconds = MIN_OBSERVATION_SECONDS * (1 - len(self.arrivals) / WINDOW_SIZE)
        return {
            name: 1 + max(min_seconds, open_time.count_open_seconds(since, now)) for name, open_time in hours.items()
        }

    def _compute_machine_work(self, shop: Shop) -> dict[str, float]:
        """The seconds for which the arrivals would keep each machine running, if every batch were full."""
        return {
            name: 0.0 if machine.outside else max(0.0, self.brought.get(name, 0.0)) / max(1.0, machine.batch or 1.0)
            for name, machine in shop.machines.items()
        }

    @property
    def arrival_confidence(self) -> float:
        """The confidence, from 0 to 1, that more jobs will arrive soon. A single import gives 0."""
        return min(1.0, max(0, len(group_arrivals(at for at, _ in self.arrivals)) - 1) / STEADY_ARRIVAL_GAP_COUNT)

    @property
    def noise(self) -> float:
        """The mean relative error of planned durations."""
        return fmean([min(1.0, abs(ratio - 1)) for ratio in self.paces]) if len(self.paces) >= MIN_FINISH_COUNT else 0.0

    def estimate_remaining(self, planned: int, worked: int, is_reported: bool, spread: float = 0.0) -> int:
        """Estimates the open seconds that a running operation still needs after `worked` of `planned` seconds.

        Unless `is_reported`, this is the mean remaining time of past operations that were still running at this point.
        An operation with a learned time uses its own log-normal `spread` instead.
        """
        if spread and planned and not is_reported:
            z_score = (math.log(planned / max(1, worked)) - spread**2 / 2) / spread
            if (survival_probability := _NORMAL.cdf(z_score)) > MIN_OVERRUN_PROBABILITY:
                return max(1, round(planned * _NORMAL.cdf(z_score + spread) / survival_probability - worked))
        longer_ratios = [ratio for ratio in self.paces if ratio * planned > worked]
        if len(self.paces) >= MIN_FINISH_COUNT and len(longer_ratios) >= 3 and not (is_reported or spread):
            return max(1, round(fmean(longer_ratios) * planned - worked))
        if worked < planned or not planned:
            return max(0, planned - worked)
        return max(MINUTE, round(OVERRUN_SHARE * worked))
