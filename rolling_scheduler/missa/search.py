"""A whole search, from a snapshot to the plans that it finds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import pstdev
from typing import Literal

from rolling_scheduler.missa.annealers import WorkLimit
from rolling_scheduler.missa.annealing_swarm import AnnealingSwarm
from rolling_scheduler.missa.archive import Archive, Solution
from rolling_scheduler.missa.compiled_problem import CompiledProblem, refit_plan
from rolling_scheduler.missa.effort import Budget
from rolling_scheduler.missa.insertion_annealer import anneal_by_insertion
from rolling_scheduler.missa.kernels.layout import NONE
from rolling_scheduler.missa.loop import evolve
from rolling_scheduler.missa.pacing import estimate_convergence_sweeps
from rolling_scheduler.missa.paper import PaperSwarm
from rolling_scheduler.missa.pareto_front import compute_front_share, fill_front
from rolling_scheduler.missa.release_control import plan_holds, relax_holds
from rolling_scheduler.missa.tables.building import get_open_jobs
from rolling_scheduler.missa.tables.steering import Steering
from rolling_scheduler.missa.target_swarm import TargetSwarm
from rolling_scheduler.missa.worker_pool import WorkerPool
from rolling_scheduler.model.clock import MINUTE, NEVER
from rolling_scheduler.model.plan import Metrics, Plan, ScheduledOperation, SearchReport
from rolling_scheduler.model.snapshot import Snapshot

Algorithm = Literal["missa", "paper"]

# Shares of the time.
CONSTRUCTION_SHARE = 0.25  # for the first run of the target swarm,
MIN_CONSTRUCTION_SHARE = (
    0.05  # which falls to this if annealing can converge many times over, or sweeps for the makespan
)
PROBE_SHARE = 0.03  # for a short annealing, which decides whether the target swarm runs again
POLISH_SHARE = 0.1  # for the annealing swarm, if it does
MIN_CONSTRUCTION_SECONDS = 0.006  # with less, a previous plan is only annealed
PROBE_GAIN_FACTOR = 3.0  # a full annealing is expected to gain this many times as much as the probe
PROBE_TEMPERATURES = 0.1, 0.02


@dataclass(frozen=True)
class SearchResult:
    """What a search found. A solution is converted to a plan only on request."""

    snapshot: Snapshot
    report: SearchReport
    problem: CompiledProblem | None = None  # None if there was nothing to schedule
    front: Sequence[Solution] = ()  # least late first
    best: Solution | None = None  # by cost

    def build_front_plan(self, index: int) -> Plan:
        """Returns the plan at `index` on the front, counted from 0 at the least late."""
        return self.build_plan(self.front[index] if self.front else None)

    def build_plan(self, solution: Solution | None) -> Plan:
        """Returns `solution` as a plan, with the front and the search's report."""
        if self.problem is None or solution is None:
            return replace(refit_plan(self.snapshot, ()), search=self.report)
        plan = self.problem.build_plan(solution)
        if self.problem.find_blocked(solution.timetable):
            return replace(plan, search=self.report)
        # Running work adds the same to every point, so each is derived from the plan's own values.
        tardiness, utilization, _ = plan.figures
        capacity = self.snapshot.capacity or 1
        lateness = self.problem.measure_solution(solution)[0]
        fixed_end = max((row.end for row in self.snapshot.fixed), default=-NEVER)
        front = tuple(
            Metrics(
                max(0.0, tardiness + (point_lateness - lateness) / MINUTE),
                utilization + (point.busy - solution.busy) / capacity,
                max(fixed_end, end) / MINUTE,
            )
            for point in self.front
            for point_lateness, end in [self.problem.measure_solution(point)]
        )
        return replace(plan, front=front, search=self.report)


def search(
    snapshot: Snapshot,
    budget: Budget,
    algorithm: Algorithm = "missa",
    steering: Steering | None = None,
    previous_rows: Sequence[ScheduledOperation] = (),
    fills_front: bool = True,
    population: Sequence[Sequence[ScheduledOperation]] = (),
) -> SearchResult:
    """Plans `snapshot`, whose infeasible operations must be listed as blocked.

    `previous_rows` are a plan to start from, and `population` has further ones. If it `fills_front`, some of the time
    goes to the Pareto front.
    """
    if not get_open_jobs(snapshot):
        return SearchResult(snapshot, SearchReport(budget.elapsed, 0, 0, budget.effort.seed))
    steering = steering or Steering()
    snapshot = plan_holds(snapshot) if steering.objective == "tardiness" else snapshot
    problem = CompiledProblem(snapshot, steering, previous_rows)
    problem.add_warm_starts(population if previous_rows else ())
    pool = WorkerPool(problem, budget)
    try:
        if algorithm == "paper":
            evolve(swarm := PaperSwarm(pool))
            swarm.archive_front()
        else:
            minimize_cost(pool, 1 - compute_front_share(pool) * fills_front)
            if snapshot.holds:
                relaxed = relax_holds(problem, pool.archive.best)
                pool.archive = Archive()
                pool.archive.add_solutions([relaxed])
            if fills_front:
                fill_front(pool)
    finally:
        pool.close()
    front = [point for point in pool.archive.front if not problem.find_blocked(point.timetable)]
    evaluation_count = sum(worker.evaluation_count for worker in pool.workers)
    report = SearchReport(budget.elapsed, budget.iteration, evaluation_count, budget.effort.seed)
    return SearchResult(snapshot, report, problem, front or pool.archive.front[:1], pool.archive.best)


def minimize_cost(pool: WorkerPool, share: float) -> None:
    """Runs the target swarm and then the annealing swarm, in `share` of the time. The result is in `pool.archive`."""
    problem = pool.problem
    solutions = [*problem.warm_starts, problem.greedy_solution, *anneal_by_insertion(pool, share)]
    pool.archive.add_solutions(solutions)
    seconds = min(pool.total_seconds * share, pool.budget.get_remaining_seconds(share))
    is_short = pool.budget.is_timed and CONSTRUCTION_SHARE * seconds < MIN_CONSTRUCTION_SECONDS
    if not (is_short and problem.warm_starts):
        constructed, used_share = _construct_solutions(pool, seconds, share)
        solutions += constructed
        seconds = min(seconds * (1 - used_share), pool.budget.get_remaining_seconds(share))
    evolve(AnnealingSwarm(pool, solutions, seconds, share))


def _construct_solutions(pool: WorkerPool, seconds: float, share: float) -> tuple[list[Solution], float]:
    """Returns the target swarm's solutions, and the share of `seconds` that it has used.

    Without a graph, it gets most of the time if its results vary by more than annealing is likely to gain.
    """
    convergence_count = seconds / pool.sweep_seconds / estimate_convergence_sweeps(pool)
    first_share = max(MIN_CONSTRUCTION_SHARE, CONSTRUCTION_SHARE / max(1.0, convergence_count / 3))
    if pool.uses_graph and pool.tables.makespan_term != NONE:
        first_share = MIN_CONSTRUCTION_SHARE
    swarm = TargetSwarm(pool)
    swarm.schedule_run(first_share * seconds, crosses=False)
    evolve(swarm)
    if pool.uses_graph or first_share < CONSTRUCTION_SHARE or pool.budget.is_exhausted(share):
        return swarm.solutions, first_share
    initial, final = (temperature * pool.temperature_unit for temperature in PROBE_TEMPERATURES)
    limit = WorkLimit(PROBE_SHARE * seconds, pool.budget)
    probes = pool.map(lambda worker, _: worker.anneal(swarm.food.timetable, (initial, final), limit), pool.workers)
    pool.archive.add_solutions(probes)
    gain = swarm.food.cost - pool.archive.best.cost
    spread = pstdev(swarm.recent_costs[-4 * len(pool.workers) :] or [0.0])
    if PROBE_GAIN_FACTOR * gain >= spread or min(swarm.recent_costs, default=0) > swarm.food.cost + 2 * spread:
        return swarm.solutions + probes, first_share + PROBE_SHARE
    remaining_seconds = min(seconds * (1 - first_share - PROBE_SHARE), pool.budget.get_remaining_seconds(share))
    swarm.schedule_run(remaining_seconds - POLISH_SHARE * seconds, crosses=True)
    evolve(swarm)
    return swarm.solutions + probes, 1 - POLISH_SHARE
