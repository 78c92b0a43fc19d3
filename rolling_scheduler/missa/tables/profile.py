"""Aggregate properties of a problem, measured on one of its solutions, which scale the search's parameters."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rolling_scheduler.missa.kernels.clock import WorkingClock
from rolling_scheduler.missa.kernels.layout import NONE, Indices, Reals, Tables, Timetable
from rolling_scheduler.missa.kernels.resources import Resources
from rolling_scheduler.missa.tables.steering import compute_mean_weight
from rolling_scheduler.missa.tables.working_clock import build_working_clock, convert_to_working_time
from rolling_scheduler.model.clock import NEVER

BALANCING_ROUNDS = 4


@dataclass(frozen=True)
class ShopProfile:
    """Times are on the working `clock`."""

    clock: WorkingClock
    time_unit: float  # the duration of a mean operation
    weight_unit: float  # the weight of a mean job
    concurrency: int  # the mean number of operations that start while one runs
    durations: Reals  # each operation's minimum duration
    work: Reals  # the machine time that it uses: none at an outside supplier, and a share of a batch
    machine_loads: Reals  # each machine's total of that, if operations are split to even the loads
    utilization: Reals  # the mean number of operations that run at once, by the first machine of each pool
    has_runs: NDArray[np.bool_]  # whether consecutive operations of a family share a setup or a batch on a machine
    is_pooled: NDArray[np.bool_]  # whether an operation has several options, all interchangeable
    groups: Indices  # each operation's machine, or the first of its pool


def _find_pooled_operations(tables: Tables, has_setups: NDArray[np.bool_]) -> NDArray[np.bool_]:
    operations = tables.operations
    options = tables.options
    machines = tables.machines[options["machine"]]
    first_option = np.repeat(operations["first_option"], operations["option_count"])
    is_like_first = ~(has_setups[options["machine"]] | options["extends_batch"] | machines["outside"])
    for column in (options["duration"], options["demand"], machines["first_bucket"], machines["batch_capacity"]):
        is_like_first &= column == column[first_option]
    is_like_first &= np.isclose(options["cost"], options["cost"][first_option])
    is_pooled: NDArray[np.bool_] = np.logical_and.reduceat(is_like_first, operations["first_option"])
    return is_pooled & (operations["option_count"] > 1)


def _find_routed_machines(tables: Tables, resources: Resources | None) -> NDArray[np.bool_]:
    """Returns whether a routing constraint can make each machine differ from otherwise equal ones."""
    is_routed = np.zeros(len(tables.machines), bool)
    if resources is not None and resources.routing.is_used:
        shares_station = np.repeat(resources.routing.operations["shares_station"], tables.operations["option_count"])
        has_group = resources.demands["setup_group"][tables.options["demand"]] != NONE
        is_routed[tables.options["machine"][shares_station | has_group]] = True
    return is_routed


def _balance_loads(tables: Tables, work: Reals) -> Reals:
    """Returns the machines' loads after splitting each operation's `work` among its options, towards equal loads."""
    operations = tables.operations
    machines = tables.options["machine"]
    operation_of = np.repeat(np.arange(len(operations)), operations["option_count"])
    attraction = np.ones(len(tables.machines))
    for _ in range(BALANCING_ROUNDS):
        shares = attraction[machines]
        shares *= (work / np.add.reduceat(shares, operations["first_option"]))[operation_of]
        loads = np.bincount(machines, shares, len(attraction)).astype(float)
        attraction *= (loads.mean() + 1) / (loads + 1)
    return loads


def measure_profile(tables: Tables, resources: Resources | None, timetable: Timetable) -> ShopProfile:
    """Returns the profile of the problem in `tables`, of which `timetable` is a solution."""
    operations = tables.operations
    is_feasible = timetable.end < NEVER
    makespan = int(timetable.end[is_feasible].max(initial=1))
    clock = build_working_clock(tables, resources, round(1.2 * makespan))
    options = tables.options[timetable.option]
    machines = tables.machines[options["machine"]]
    never_pauses = (machines["first_bucket"] == NONE) & (options["demand"] == 0)
    durations = operations["min_duration"] * np.where(never_pauses, 1, clock.rate)
    work = durations * ~machines["outside"]
    if resources is not None:
        is_batch = machines["batch_capacity"] > 0
        work[is_batch] *= resources.flows.operations["size"][is_batch] / machines["batch_capacity"][is_batch]
    has_setups = np.maximum(tables.machines["setup"], tables.setups.max(axis=(1, 2), initial=0)) > 0
    has_setups &= (operations["family"] != NONE).any()
    is_pooled = _find_pooled_operations(tables, has_setups | _find_routed_machines(tables, resources))
    groups = np.where(is_pooled, tables.options["machine"][operations["first_option"]], options["machine"])
    machine_count = len(tables.machines)
    starts = np.sort(timetable.start)
    overlap_counts = np.searchsorted(starts, timetable.end) - np.searchsorted(starts, timetable.start)
    overlap_counts = overlap_counts[is_feasible & ~machines["outside"]]
    working_makespan = max(1.0, float(convert_to_working_time(clock, np.array(makespan))))
    return ShopProfile(
        clock=clock,
        time_unit=tables.mean_duration * clock.rate,
        weight_unit=compute_mean_weight(tables),
        concurrency=max(1, round(float(overlap_counts.mean()))) if len(overlap_counts) else 1,
        durations=durations,
        work=work,
        machine_loads=_balance_loads(tables, work),
        utilization=np.bincount(groups, durations, machine_count) / working_makespan,
        has_runs=has_setups | (tables.machines["batch_capacity"] > 0),
        is_pooled=is_pooled,
        groups=groups.astype(np.int32),
    )
