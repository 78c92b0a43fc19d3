"""Decides whether a plan from the background search is worth dispatching."""

from dataclasses import replace

from rolling_scheduler.missa.archive import Solution
from rolling_scheduler.missa.compiled_problem import CompiledProblem
from rolling_scheduler.missa.tables.building import get_open_jobs
from rolling_scheduler.missa.tables.steering import compute_mean_weight
from rolling_scheduler.model.clock import MINUTE
from rolling_scheduler.model.holds import apply_holds
from rolling_scheduler.model.plan import Plan
from rolling_scheduler.rolling.planning.plan_changes import compute_plan_changes
from rolling_scheduler.rolling.planning.policy import NERVOUSNESS_HORIZON_SECONDS
from rolling_scheduler.rolling.planning.search_task import SearchTask

MIN_GAIN_SHARE = 0.005  # of the objective
MIN_GAIN_PER_FINISH = MINUTE  # of a mean job's lateness, for each order whose finish changes


def select_improvement(
    task: SearchTask, problem: CompiledProblem, solution: Solution, decoder: CompiledProblem
) -> Plan | None:
    """Returns `solution` as a plan of `decoder`.

    Returns None if its gain on `task.last` is less than the cost of the changes.
    """
    if not problem.warm_starts:
        return None
    present = problem.warm_starts[0]
    gain = problem.compute_gain(solution)
    if gain <= MIN_GAIN_SHARE * present.objective / compute_mean_weight(problem.tables):
        return None
    plan = decoder.build_plan(solution)
    move_count = len(
        compute_plan_changes(
            task.last, plan.operations, plan.now + NERVOUSNESS_HORIZON_SECONDS, task.snapshot.shop.machines
        ).moves
    )
    finishes = problem.compute_finishes(solution).items()
    changed_finish_count = len(finishes - problem.compute_finishes(present).items())
    if task.policy.objective == "makespan":
        changed_finish_count = 1
    return plan if gain > task.policy.steadiness * move_count + MIN_GAIN_PER_FINISH * changed_finish_count else None


def fit_improvement(task: SearchTask, plan: Plan) -> Plan | None:
    """Fits `plan` to the newer snapshot of `task`. Returns None if it is no longer worth dispatching."""
    if not get_open_jobs(task.snapshot):
        return None
    problem = CompiledProblem(apply_holds(task.snapshot, plan.holds), task.steering, task.last)
    solutions, decoder = problem.fit_with_crews(plan.operations, plan.holds)
    fitted = select_improvement(task, problem, min(solutions, key=lambda solution: solution.cost), decoder)
    return fitted and replace(fitted, search=plan.search)
