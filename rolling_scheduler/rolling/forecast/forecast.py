"""Forecasts the finish of each open job, allowing for future arrivals, duration errors and breakdowns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from rolling_scheduler.missa.kernels.layout import Seconds
from rolling_scheduler.missa.kernels.resources import Occupancy
from rolling_scheduler.missa.planning_dates import substitute_due_dates
from rolling_scheduler.missa.tables.building import get_open_jobs
from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.plan import ScheduledOperation
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.rolling.forecast import tuning
from rolling_scheduler.rolling.forecast.dispatch_rule import build_dispatch_rule, compute_volatility
from rolling_scheduler.rolling.forecast.sampling import sample_running_ends, sample_scenarios
from rolling_scheduler.rolling.forecast.scenario_shop import ScenarioShop
from rolling_scheduler.rolling.forecast.shop_history import ShopHistory
from rolling_scheduler.rolling.forecast.simulation_kernel import Workspace, simulate_scenarios
from rolling_scheduler.rolling.planning.scheduler import Scheduler

MIN_SCENARIOS = 20
MAX_SCENARIOS = 400
SIMULATED_OPERATION_BUDGET = 100_000  # open operations over all scenarios; this bounds the time of a forecast
RESOURCE_COST_FACTOR = 5  # the cost of an operation with operators, tools or other resources


@dataclass(frozen=True)
class Forecast:
    """Each open job's finish in each scenario. Blocked jobs have none, and with a `note` no job has one."""

    finishes: dict[str, Seconds] = field(default_factory=dict)
    note: str | None = None  # says why there is no forecast

    def compute_finish_quantile(self, jobs: Iterable[Job], probability: float) -> int | None:
        """Returns the time by which all `jobs` are finished with `probability`, or None if that is unknown."""
        names = [job.id for job in jobs]
        if not all(name in self.finishes for name in names):
            return None
        finishes = np.sort(np.max([self.finishes[name] for name in names], axis=0))
        # A further scenario would exceed k of n others with the probability k / (n + 1).
        timestamp = int(finishes[min(len(finishes), int(np.ceil(probability * (len(finishes) + 1)))) - 1])
        return timestamp if timestamp < NEVER else None

    def compute_on_time_probability(self, jobs: Iterable[Job]) -> float | None:
        """Returns the probability that all `jobs` meet their due dates, or None without due dates or finishes."""
        dues = {job.id: job.due for job in jobs if job.due is not None}
        if not dues or not all(name in self.finishes for name in dues):
            return None
        return float(np.all([self.finishes[name] <= due for name, due in dues.items()], axis=0).mean())


def compute_forecast(scheduler: Scheduler, now: int) -> Forecast:
    """Simulates scenarios from the current plan of `scheduler`. Equal states and plans give equal forecasts."""
    history = ShopHistory.from_scheduler(scheduler, now)
    if history.shortfall:
        return Forecast(note=history.shortfall)
    snapshot = scheduler.build_snapshot(now)
    estimates = scheduler.estimates
    load = max(
        [
            0.0,
            *estimates.compute_machine_loads(snapshot.shop, now).values(),
            *estimates.compute_crew_loads(snapshot).values(),
        ]
    )
    return run_scenarios(substitute_due_dates(snapshot), scheduler.rows, history, load, estimates.noise)


def run_scenarios(
    snapshot: Snapshot, rows: Sequence[ScheduledOperation], history: ShopHistory, load: float, noise: float
) -> Forecast:
    """Returns the forecast for `snapshot`, which is planned as `rows`."""
    weighted_operation_count = sum(len(job.operations) for job in snapshot.jobs) * (
        RESOURCE_COST_FACTOR if snapshot.has_resources else 1
    )
    rng = np.random.default_rng(0)
    scenario_count = int(
        np.clip(SIMULATED_OPERATION_BUDGET // max(1, weighted_operation_count), MIN_SCENARIOS, MAX_SCENARIOS)
    )
    running = sample_running_ends(snapshot, history, scenario_count, rng)
    ends = [(row.job, end) for row, end in running.items()]
    if get_open_jobs(snapshot):
        shop = ScenarioShop(snapshot, rows, history)
        plan_volatility = compute_volatility(load, noise)
        scenarios = sample_scenarios(shop, running, scenario_count, rng)
        simulated_ends = np.full((scenario_count, shop.open_step_count), NEVER)
        occupancy = Occupancy.allocate(shop.resources) if shop.resources else None
        simulate_scenarios(
            shop.tables,
            occupancy,
            build_dispatch_rule(shop, plan_volatility, noise),
            Workspace.from_tables(shop.tables),
            scenarios,
            simulated_ends,
        )
        latest = np.maximum.reduceat(simulated_ends, shop.tables.jobs["first_operation"][: len(shop.jobs)], axis=1)
        ends += zip((job.id for job in shop.jobs), _add_model_error(shop, latest, plan_volatility).T, strict=True)
    finishes = dict[str, Seconds]()
    blocked = {entry.job for entry in snapshot.blocked}
    for name, end in ends:
        if name not in blocked:
            finishes[name] = np.maximum(finishes.get(name, snapshot.now), snapshot.now + end)
    return Forecast(finishes)


def _add_model_error(shop: ScenarioShop, finishes: Seconds, plan_volatility: float) -> Seconds:
    """Widens each job's `finishes` around their median with exponential tails, preserving their order."""
    working_times = shop.clock.to_working_time(finishes)
    scenario_count = len(finishes)
    median = np.median(working_times, axis=0)
    model_error = np.interp(plan_volatility, tuning.ERROR_VOLATILITY_RANGE, tuning.ERROR_WAITING_SHARES) * np.maximum(
        0, median - shop.min_finish
    )
    rank = (1 + finishes.argsort(axis=0, kind="stable").argsort(axis=0)) / (scenario_count + 1)
    from_end = np.minimum(rank, 1 - rank)
    tail = min(1.0, plan_volatility / tuning.FULL_ERROR_VOLATILITY) * np.log(from_end.max() / from_end) / np.log(5)
    later = tail * (model_error + tuning.ERROR_STEPS * np.minimum(shop.mean_duration, median / 4))
    earlier = np.minimum(tail * model_error, np.maximum(0, working_times - shop.supplied_finish))
    shift = np.where(rank > 0.5, later, -earlier)
    return np.where(abs(shift) >= 1, shop.clock.to_elapsed_time(working_times + shift), finishes).astype(np.int64)
