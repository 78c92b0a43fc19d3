"""Samples scenarios: job arrivals, actual durations and breakdowns."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rolling_scheduler.missa.kernels.layout import Reals, Seconds
from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.plan import ScheduledOperation
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.rolling.forecast.scenario_shop import ScenarioShop
from rolling_scheduler.rolling.forecast.shop_history import ShopHistory
from rolling_scheduler.rolling.forecast.simulation_kernel import SCENARIO_JOB, SCENARIO_STEP, Scenarios


def sample_running_ends(
    snapshot: Snapshot, history: ShopHistory, scenario_count: int, rng: np.random.Generator
) -> dict[ScheduledOperation, Seconds]:
    """Samples the ends of the running work, in seconds from now. `snapshot` has the mean of each."""
    ends = {}
    now = snapshot.now
    duration_ratios = np.array(history.paces)
    for row in snapshot.fixed:
        ends[row] = np.full(scenario_count, row.end - now)
        machine = snapshot.shop.machines.get(row.machine)
        if machine and machine.batch is None and duration_ratios.std():
            hours = snapshot.shop.machine_hours[row.machine]
            remaining = hours.count_open_seconds(now, row.end)
            duration = hours.count_open_seconds(row.start, row.end)
            errors = (rng.choice(duration_ratios, scenario_count) - duration_ratios.mean()) * math.sqrt(
                remaining * duration
            )
            sampled = np.array(
                [hours.compute_end(now, work) for work in np.maximum(0, remaining + errors).astype(int).tolist()]
            )
            ends[row] = np.where(sampled < NEVER, sampled, row.end) - now
    return ends


def sample_scenarios(
    shop: ScenarioShop, ends: dict[ScheduledOperation, Seconds], scenario_count: int, rng: np.random.Generator
) -> Scenarios:
    """Samples `scenario_count` scenarios, in which the running work has these `ends`."""
    tables = shop.tables
    history = shop.history
    open_job_count = len(shop.jobs)
    jobs = np.zeros((scenario_count, len(tables.jobs)), SCENARIO_JOB)
    if len(shop.group_indexes):
        jobs["comes"][:, open_job_count:] = _sample_arrival_times(shop, scenario_count, rng)[:, shop.group_indexes]
    jobs["reading"], jobs["luck"] = shop.clock.to_working_time(jobs["comes"]), rng.standard_normal(jobs.shape)
    steps = np.zeros((scenario_count, len(tables.operations)), SCENARIO_STEP)
    steps["pace"], steps["release"] = rng.choice(history.paces, steps.shape), tables.operations["release"]
    # Few finishes estimate the mean pace only roughly, and in a busy shop a few per cent matter.
    steps["pace"] *= rng.lognormal(0, _compute_relative_standard_error(np.array(history.paces)), (scenario_count, 1))
    if history.repairs:
        breaks = rng.random(steps.shape) < history.breakdown_rate * tables.operations["min_duration"]
        steps["repair"][breaks] = rng.choice(history.repairs, breaks.sum())
    free = np.tile(tables.machines["free"], (scenario_count, 1))
    stations = {key: index for index, key in enumerate(shop.stations)}
    numbers = {job.id: index for index, job in enumerate(shop.jobs)}
    for row, end in ends.items():
        expected = row.end - shop.snapshot.now
        station = stations.get((row.machine, row.station))
        if station is not None and tables.machines["free"][station] == expected:
            free[:, station] = end
        if row.job in numbers:
            job = tables.jobs[numbers[row.job]]
            for op in range(job["first_operation"], job["last_operation"] + 1):
                if (release := tables.operations["release"][op]) >= expected > 0:
                    steps["release"][:, op] = release + end - expected
    return Scenarios(np.argsort(jobs["comes"], kind="stable"), jobs, steps, free)


def _sample_arrival_times(shop: ScenarioShop, scenario_count: int, rng: np.random.Generator) -> Reals:
    """Samples each group's arrival time in each scenario, in random order and with the gaps of past arrivals."""
    gaps = np.diff(shop.past_times)
    time_since_arrival = max(0.0, -shop.past_times[-1])
    sampled = rng.choice(gaps, (scenario_count, shop.group_indexes[-1] + 1))
    if len(longer := gaps[gaps > time_since_arrival]):
        sampled[:, 0] = rng.choice(longer, scenario_count) - time_since_arrival
    # The time since the last arrival counts towards the rate, which few arrivals estimate only roughly.
    work = np.add.reduceat(shop.tables.operations["min_duration"], shop.tables.jobs["first_operation"])
    work = np.bincount(shop.group_indexes, work[len(shop.jobs) :])
    rate_error = math.hypot(_compute_relative_standard_error(gaps), _compute_relative_standard_error(work[: len(gaps)]))
    sampled *= (1 + time_since_arrival / max(1.0, gaps.sum())) * rng.lognormal(0, rate_error, (scenario_count, 1))
    times = rng.permuted(np.cumsum(sampled, axis=1), axis=1)
    return np.minimum(NEVER, shop.clock.to_elapsed_time(times) if shop.in_working_hours else times)


def _compute_relative_standard_error(values: NDArray[Any]) -> float:
    """Returns the standard error of the mean of `values`, relative to that mean."""
    return float(values.std() * math.sqrt(len(values)) / values.sum()) if values.any() else 0.0
