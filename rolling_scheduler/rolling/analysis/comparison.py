"""Measures the effect of a change on the plan, apart from what any further search would gain.

Both sides get a counted search of the same length, so the same inputs give the same result. Every plan that is found
is then fitted to both sides, so that an improvement which does not need the change counts for both.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from rolling_scheduler.missa.compiled_problem import refit_plan
from rolling_scheduler.model.clock import MINUTE
from rolling_scheduler.model.holds import apply_holds
from rolling_scheduler.model.plan import Objective, Plan
from rolling_scheduler.rolling.analysis.capacity import has_capacity_of
from rolling_scheduler.rolling.analysis.comparison_side import ComparisonSide, Rows
from rolling_scheduler.rolling.analysis.effects import OrderEffect, Outcomes, list_effects, list_outcomes
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.planning.search_task import SearchTask
from rolling_scheduler.rolling.state.floor_state import FloorState

QUICK_SECONDS = 0.05  # of estimated work for each side, which leaves most of a second for everything else
MIN_GAIN = 1.0  # weighted minutes


@dataclass(frozen=True)
class Baseline:
    """The shop without a change. Any number of comparisons can share it, in any threads."""

    state: FloorState
    live: Plan  # the dispatched plan, fitted to the present
    control: Plan  # the result of a search from it
    side: ComparisonSide  # its reference is the better of the two
    search_gain: float  # of that reference on the plan that the search began with, in the objective's minutes
    work_seconds: float


@dataclass(frozen=True)
class Comparison:
    """The plans without and with a change. They have not been checked."""

    baseline: Baseline
    side: ComparisonSide  # with the change
    before: Plan  # the live plan, with any improvement that does not need the change
    after: Plan
    outcomes_before: Outcomes
    outcomes_after: Outcomes
    effects: list[OrderEffect]  # the most important first

    @property
    def gain(self) -> float:
        """The objective's minutes that the change saves, or loses if negative. Blocking an order saves none."""
        objective = self.baseline.side.task.policy.objective
        gain = _compute_gain(self.before, self.after, objective)
        if objective == "tardiness":
            gain -= _sum_blocked_tardiness(self.outcomes_before, self.outcomes_after)
            gain += _sum_blocked_tardiness(self.outcomes_after, self.outcomes_before)
        return gain

    @cached_property
    def spread(self) -> float:
        """The part of a gain or loss that the search can produce without the change, in the same unit.

        For a loss it takes a further search: what remains lost if the change is taken back is not the change's.
        """
        side = self.baseline.side
        objective = side.task.policy.objective
        spread = self.baseline.search_gain + abs(_compute_gain(side.reference, self.before, objective))
        if self.gain > -MIN_GAIN:
            return spread
        reverted = ComparisonSide(_start_from(side.task, self.after), self.before, self.baseline.work_seconds)
        plan = next(reverted.rank_plans(reverted.found_plans))
        return max(spread, _compute_gain(plan, self.before, objective))

    @property
    def is_significant(self) -> bool:
        return abs(self.gain) >= MIN_GAIN and abs(self.gain) > self.spread


def build_baseline(
    scheduler: Scheduler, now: int, work_seconds: float = QUICK_SECONDS, initial_rows: Rows = ()
) -> Baseline:
    """Searches the shop of `scheduler` for `work_seconds`, from its plan or from `initial_rows` if better.

    It does not modify `scheduler`.
    """
    fork = scheduler.fork()
    fork.apply_events([], now)
    task = fork.begin_replan(now, (), False).task
    live = initial = refit_plan(task.snapshot, task.last)
    if initial_rows:
        initial = next(ComparisonSide(task, live, 0).rank_plans((), initial_rows))
    if initial.operations != live.operations:
        task = replace(task, last=initial.operations)
    side = ComparisonSide(task, initial, work_seconds)
    control = side.found_plans[0] if side.found_plans else initial
    best = next(side.rank_plans(side.found_plans[:1]))
    if best.operations != initial.operations:
        side = ComparisonSide(_start_from(task, best), best, 0)
    search_gain = abs(_compute_gain(initial, best, task.policy.objective))
    return Baseline(fork.estimate_state(now), live, control, side, search_gain, work_seconds)


def compare(
    baseline: Baseline, changed: Scheduler, now: int, work_seconds: float = QUICK_SECONDS, initial_rows: Rows = ()
) -> Comparison:
    """Compares the shop of `changed` with `baseline`, which must be of the same `now`.

    With `work_seconds` of 0, plans are only fitted. `initial_rows` are an earlier plan for the changed shop, which is
    kept unless another is better.
    """

    changed_state = changed.estimate_state(now)

    def build_comparison(before: Plan, after: Plan) -> Comparison:
        outcomes = list_outcomes(baseline.state, before), list_outcomes(changed_state, after)
        return Comparison(baseline, side, before, after, *outcomes, list_effects(*outcomes))

    live_task = changed.begin_replan(now, (), False).task
    task = replace(_start_from(live_task, baseline.side.reference), last=baseline.side.task.last)
    side = ComparisonSide(task, baseline.side.reference, work_seconds)
    comparison = build_comparison(*_select_plans(baseline.side, side, initial_rows))
    if not comparison.effects and comparison.before.operations != baseline.live.operations:
        as_dispatched = build_comparison(baseline.live, refit_plan(live_task.snapshot, live_task.last))
        return comparison if as_dispatched.effects else as_dispatched
    return _omit_incidental_gains(comparison, side.compute_finishes(task.last))


def _start_from(task: SearchTask, plan: Plan) -> SearchTask:
    return replace(task, snapshot=apply_holds(task.snapshot, plan.holds), last=plan.operations)


def _select_plans(unchanged: ComparisonSide, changed: ComparisonSide, initial_rows: Rows) -> tuple[Plan, Plan]:
    """Returns each side's best fit of all plans so far. The side with more capacity never has a worse objective."""
    objective = changed.task.policy.objective
    before = next(unchanged.rank_plans(changed.found_plans, initial_rows))
    ranked = changed.rank_plans(changed.found_plans, initial_rows)
    after = next(ranked)
    gain = _compute_gain(before, after, objective)
    if math.isclose(gain, 0, abs_tol=1e-6) or before.blocked != after.blocked:
        return before, after
    until = max(row.end for row in before.operations + after.operations)
    if gain > 0:
        is_restricted = has_capacity_of(unchanged.task.snapshot, changed.task.snapshot, until)
        return after if is_restricted else before, after
    if not has_capacity_of(changed.task.snapshot, unchanged.task.snapshot, until):
        return before, after
    # List scheduling has anomalies, but the shop can always leave the added capacity unused.
    acceptable = (
        plan for plan in ranked if plan.blocked == before.blocked and _compute_gain(before, plan, objective) >= 0
    )
    return before, next(acceptable, before)


def _compute_gain(before: Plan, after: Plan, objective: Objective) -> float:
    if objective == "tardiness":
        return before.figures.tardiness - after.figures.tardiness
    return (before.figures.makespan or 0) - (after.figures.makespan or 0)


def _sum_blocked_tardiness(outcomes: Outcomes, others: Outcomes) -> float:
    """Returns the weighted minutes late in `outcomes` of the orders that are blocked in `others`."""
    blocked = (outcomes[name] for name, other in others.items() if other.finish is None and name in outcomes)
    return sum(outcome.job.weight * (outcome.lateness or 0) for outcome in blocked) / MINUTE


def _omit_incidental_gains(comparison: Comparison, refitted_finishes: dict[str, int]) -> Comparison:
    """Omits the orders that are on time anyway, and finish earlier only because the search has rebuilt the plan."""
    control = comparison.baseline.control
    is_gain = comparison.gain >= MIN_GAIN

    def is_incidental(effect: OrderEffect) -> bool:
        before = effect.before
        if effect.kind != "gains" or before is None or before.finish is None or before.lateness:
            return False
        if before.job != effect.job or refitted_finishes.get(effect.job.id, 0) < before.finish:
            return False
        return not is_gain or (control.finishes.get_finish(effect.job) or before.finish) < before.finish

    return replace(comparison, effects=[effect for effect in comparison.effects if not is_incidental(effect)])
