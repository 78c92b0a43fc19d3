"""Anneals by reinserting whole jobs, in a shop where most waits are limited; see kernels/job_insertion.py."""

import math

import numpy as np

from rolling_scheduler.missa.annealers import Annealer, WorkLimit
from rolling_scheduler.missa.archive import Solution
from rolling_scheduler.missa.kernels.job_insertion import BOOKING, CONTROL, SEQUENCE, Insertion, anneal_insertions
from rolling_scheduler.missa.kernels.layout import FOREVER, NONE, Indices, Records, Tables, Timetable
from rolling_scheduler.missa.kernels.random_streams import Stream
from rolling_scheduler.missa.kernels.resources import Resources
from rolling_scheduler.missa.worker_pool import Worker, WorkerPool

TIME_SHARE = 0.8  # of the search
MIN_LIMITED_SHARE = 0.5  # of the links, which must have a `max_wait`
MAX_OPERATION_COUNT = 3000  # each move costs time in proportion to all operations
MOVE_SECONDS = 40e-9  # for each operation
RESEQUENCING_RATE = 0.1
FLOW_SHOP_RESEQUENCING_RATE = 0.97  # where all jobs visit the machines in one order, few fit into a gap
TEMPERATURES = 0.5, 0.2  # in mean durations of a mean job's delay
FLOW_SHOP_TEMPERATURES = 0.3, 0.04


def fits_insertion(tables: Tables, resources: Resources | None) -> bool:
    """Returns whether most waits are limited, routings are linear, and operations need only a machine's fixed time."""
    if resources is None or not resources.routing.has_waits or len(tables.operations) > MAX_OPERATION_COUNT:
        return False
    routes = resources.routing.operations
    links = tables.links
    is_linear = len(links) == len(tables.operations) - len(tables.jobs) and not tables.has_links_between_jobs
    return bool(
        is_linear
        and (links["successor"] == links["predecessor"] + 1).all()
        and routes["is_limited"].sum() >= MIN_LIMITED_SHARE * len(links)
        and tables.options["duration"].all()
        and not (resources.routing.first_slot or resources.flows.is_used or tables.options["demand"].any())
        and not (len(tables.intervals) or len(tables.pinned) or tables.machines["outside"].any())
        and not (routes["shares_station"].any() or (tables.operations["family"] != NONE).any())
    )


def _is_flow_shop(tables: Tables) -> bool:
    machines = tables.options["machine"][tables.operations["first_option"]]
    transitions = set(zip(machines[tables.links["predecessor"]], machines[tables.links["successor"]], strict=True))
    return len(transitions) < len(set(machines))


class InsertionAnnealer(Annealer):
    """An annealer in which one step reinserts one job. `routes` are rows of `ROUTE`."""

    def __init__(self, tables: Tables, routes: Records, resequencing_rate: float, stream: Stream) -> None:
        count = len(tables.operations)
        super().__init__(1, count * MOVE_SECONDS, stream)
        self._tables = tables
        lags = np.zeros(count, np.int64)
        lags[tables.links["predecessor"]] = tables.links["lag"]
        capacities = np.bincount(tables.options["machine"], minlength=len(tables.machines))
        sequences = np.zeros(len(capacities), SEQUENCE)
        sequences["first"] = np.cumsum(capacities) - capacities
        self._state = Insertion(
            incumbent=Timetable.allocate(count),
            trial=Timetable.allocate(count),
            best=Timetable.allocate(count),
            job_order=np.zeros(len(tables.jobs), np.int32),
            trial_job_order=np.zeros(len(tables.jobs), np.int32),
            max_waits=np.where(routes["max_wait"] == NONE, FOREVER, routes["max_wait"]),
            lags=lags,
            earliest_starts=np.zeros(count, np.int64),
            bookings=np.zeros(len(tables.options), BOOKING),
            sequences=sequences,
            control=np.zeros(1, CONTROL),
            resequencing_rate=resequencing_rate,
        )

    def _load_solution(self, initial: Timetable) -> None:
        state = self._state
        for timetable in state.incumbent, state.best:
            timetable.start[:] = initial.start
            timetable.end[:] = initial.end
            timetable.option[:] = initial.option
        state.trial.order[:] = np.argsort(initial.start)
        state.job_order[:] = np.argsort(initial.start[self._tables.jobs["first_operation"]], kind="stable")
        state.control["cost"] = state.control["best_cost"] = math.inf

    def _get_best(self) -> tuple[Indices, Indices]:
        return np.argsort(self._state.best.start, kind="stable").astype(np.int32), self._state.best.option

    def _run_steps(self, step_count: int, temperature: float, cooling: float) -> int:
        anneal_insertions(self._tables, self._state, step_count, temperature, cooling, self.stream)
        return step_count


def anneal_by_insertion(pool: WorkerPool, share: float) -> list[Solution]:
    """Returns each worker's solution after `TIME_SHARE` of `share` of the time, or none if the shop does not fit."""
    tables = pool.tables
    resources = pool.problem.resources
    initial = pool.initial_solution.timetable
    if resources is None or not fits_insertion(tables, resources) or initial.violations.any():
        return []
    is_flow_shop = _is_flow_shop(tables)
    unit = pool.cost_unit if tables.makespan_term == NONE else tables.mean_duration
    hot, cold = FLOW_SHOP_TEMPERATURES if is_flow_shop else TEMPERATURES
    rate = FLOW_SHOP_RESEQUENCING_RATE if is_flow_shop else RESEQUENCING_RATE
    limit = WorkLimit(
        TIME_SHARE * min(pool.total_seconds * share, pool.budget.get_remaining_seconds(share)), pool.budget
    )

    def anneal(worker: Worker, _: object) -> Solution:
        annealer = InsertionAnnealer(tables, resources.routing.operations, rate, worker.stream)
        return worker.evaluator.evaluate_order(*annealer.anneal(initial, (hot * unit, cold * unit), limit))

    return pool.map(anneal, pool.workers)
