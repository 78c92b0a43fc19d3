"""One side of a comparison: a shop that is searched close to a reference plan, and to which other plans are fitted."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from rolling_scheduler.missa.archive import Solution
from rolling_scheduler.missa.compiled_problem import CompiledProblem
from rolling_scheduler.missa.effort import Effort
from rolling_scheduler.missa.tables.building import get_open_jobs
from rolling_scheduler.missa.tables.steering import compute_mean_weight
from rolling_scheduler.model.clock import MINUTE
from rolling_scheduler.model.plan import Plan, ScheduledOperation
from rolling_scheduler.rolling.planning.moved_rows import shift_rows_to_pins
from rolling_scheduler.rolling.planning.search_limits import compute_search_limits
from rolling_scheduler.rolling.planning.search_task import SearchTask

SECONDS_PER_ITERATION = 0.05
MOVE_PENALTY = 0.01  # mean durations of a mean job's lateness, which a plan must gain for each finish that it changes

Rows = Sequence[ScheduledOperation]


class ComparisonSide:
    """Searches `task` for `work_seconds` of estimated work. `found_plans` are those of lowest cost and tardiness.

    Each order that finishes later than in `reference` adds to the cost.
    """

    def __init__(self, task: SearchTask, reference: Plan, work_seconds: float) -> None:
        snapshot = task.snapshot
        finishes = {
            job.id: finish for job in snapshot.jobs if (finish := reference.finishes.get_finish(job)) is not None
        }
        self.task = replace(task, steering=replace(task.steering, reference_finishes=finishes))
        self.reference = reference
        self.found_plans: list[Plan] = []
        self._problem: CompiledProblem | None = None
        if work_seconds:
            result = replace(self.task, effort=_build_deterministic_limits(task, work_seconds)).search()
            if result.problem and result.problem.snapshot.holds == snapshot.holds:
                self._problem = result.problem
            if result.problem and result.best:
                solutions = {solution.cost: solution for solution in (result.best, *result.front[:1])}
                self.found_plans = [result.problem.build_plan(solution) for solution in solutions.values()]
        if self._problem is None and get_open_jobs(snapshot):
            self._problem = CompiledProblem(snapshot, self.task.steering, shift_rows_to_pins(snapshot, task.last))

    def rank_plans(self, candidate_plans: Sequence[Plan] = (), earlier_rows: Rows = ()) -> Iterator[Plan]:
        """Yields the fits to this side of its initial plan and of the `candidate_plans`, the best first.

        `earlier_rows` are a further plan, from a search with another initial plan.
        """
        problem = self._problem
        if problem is None:
            yield self.task.snapshot.build_plan(())
            return
        holds = problem.snapshot.holds
        fits = [(problem.build_warm_starts(self.task.last), problem)]
        for plan in candidate_plans:
            is_compatible = plan.holds == holds
            rows = plan.operations
            fits.append(
                (problem.build_warm_starts(rows), problem)
                if is_compatible
                else problem.fit_with_crews(rows, plan.holds)
            )
        if earlier_rows:
            fits.append(problem.fit_with_crews(earlier_rows, holds))
        candidates = [(solution, decoder) for solutions, decoder in fits for solution in solutions]
        for solution, decoder in sorted(candidates, key=lambda candidate: self._compute_score(candidate[0])):
            yield decoder.build_plan(solution)

    def insert_jobs(self, rows: Rows, ids: Collection[str], lead_time_factors: Sequence[float]) -> Plan | None:
        """Inserts the jobs of `ids` into `rows` at each of the `lead_time_factors`, and returns the earliest result.

        It returns None if each insertion blocks an operation.
        """
        problem = self._problem
        assert problem is not None

        def compute_rank(solution: Solution) -> tuple[int, float]:
            finishes = problem.compute_finishes(solution)
            return max(finishes[name] for name in ids), solution.cost

        solutions = problem.build_warm_starts(rows, lead_time_factors)
        feasible = [solution for solution in solutions if not problem.find_blocked(solution.timetable)]
        return problem.build_plan(min(feasible, key=compute_rank)) if feasible else None

    def compute_finishes(self, rows: Rows) -> dict[str, int]:
        """Returns each job's finish if `rows` keep their order and machines, and new work fills the gaps."""
        return self._problem.compute_finishes(self._problem.build_warm_starts(rows)[0]) if self._problem else {}

    def _compute_score(self, solution: Solution) -> float:
        """Returns the search's cost, plus `MOVE_PENALTY` for each finish that differs from the reference."""
        assert self._problem is not None
        tables = self._problem.tables
        reference_finishes = self.task.steering.reference_finishes
        finishes = self._problem.compute_finishes(solution).items()
        move_count = sum(abs(finish - reference_finishes.get(name, finish)) >= MINUTE for name, finish in finishes)
        return solution.cost + move_count * MOVE_PENALTY * tables.mean_duration * compute_mean_weight(tables)


def _build_deterministic_limits(task: SearchTask, work_seconds: float) -> Effort:
    """Returns search limits that read no clock, with a seed that does not depend on the plan's version."""
    search_limits = task.policy.effort
    work_seconds = compute_search_limits(replace(search_limits, seconds=work_seconds), task.snapshot, ()).seconds
    return replace(search_limits, iterations=math.ceil(work_seconds / SECONDS_PER_ITERATION), work_seconds=work_seconds)
