"""Selects the plan to dispatch, reserving capacity for future jobs and moving work only for a sufficient gain."""

from collections.abc import Sequence
from dataclasses import replace

from rolling_scheduler.missa.compiled_problem import CompiledProblem, refit_plan
from rolling_scheduler.missa.search import SearchResult
from rolling_scheduler.missa.tables.building import get_open_jobs
from rolling_scheduler.missa.tables.steering import Steering
from rolling_scheduler.model.holds import apply_holds
from rolling_scheduler.model.plan import Plan, ScheduledOperation
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.rolling.planning.estimates import Estimates
from rolling_scheduler.rolling.planning.plan_changes import compute_plan_changes
from rolling_scheduler.rolling.planning.policy import NERVOUSNESS_HORIZON_SECONDS, Policy

MAX_LEAN = 64.0
# The weights that reserve capacity for future orders, at full load. A late second of a mean job costs 1.
FLOW_WEIGHT = 0.02  # of a second of a job's finish, which keeps slack from being spent
WORK_WEIGHT = 0.3  # of a second of processing, which keeps work off slow machines
CREW_WEIGHT = 3.5  # is added to that, times the share by which the people are busier than their machines
EARLY_WEIGHT = 2.2  # the reward for a second of work that is done now, on the busiest machine, for a job with no slack
MARGIN_FACTOR = 2.5  # a due date is smoothed over this multiple of the mean error of durations


def compute_objective_weights(snapshot: Snapshot, policy: Policy, estimates: Estimates) -> Steering:
    """Returns the search's objective weights, given the load and the noise in `estimates`."""
    machine_loads = estimates.compute_machine_loads(snapshot.shop, snapshot.now)
    crew_loads = estimates.compute_crew_loads(snapshot)
    loads = {name: max(load, crew_loads.get(name, 0.0)) for name, load in machine_loads.items()}
    max_load = max(loads.values(), default=0.0)
    # Where people are busier than their machines, a slow machine that is idle still costs a person's time.
    shortage = sum(load * (loads[name] - load) for name, load in machine_loads.items()) / (
        sum(machine_loads.values()) or 1
    )
    return Steering(
        flow=max(Steering.flow, FLOW_WEIGHT * max_load),
        work=(WORK_WEIGHT + CREW_WEIGHT * shortage) * max_load * (1 - policy.lean),
        early=EARLY_WEIGHT * max_load**2 * estimates.arrival_confidence,
        scarcity={name: load / max_load for name, load in loads.items()} if max_load else {},
        lean=(1 + MAX_LEAN) ** policy.lean - 1,
        margin=MARGIN_FACTOR * estimates.noise,
        steadiness=policy.steadiness,
        soon=NERVOUSNESS_HORIZON_SECONDS,
        objective=policy.objective,
    )


def choose_plan(result: SearchResult, previous_rows: Sequence[ScheduledOperation], policy: Policy) -> Plan:
    """Returns the best plan in `result`, or the previous plan unless each move gains `policy.steadiness`."""
    plan = result.build_plan(result.best)
    compiled = result.problem
    if compiled is None or result.best is None or not compiled.warm_starts:
        return plan
    moves = compute_plan_changes(
        previous_rows, plan.operations, plan.now + NERVOUSNESS_HORIZON_SECONDS, compiled.snapshot.shop.machines
    ).moves
    is_gain_sufficient = not moves or compiled.compute_gain(result.best) > policy.steadiness * len(moves)
    return plan if is_gain_sufficient else result.build_plan(compiled.warm_starts[0])


def reconcile_plan(
    plan: Plan,
    snapshot: Snapshot,
    objective_weights: Steering,
    previous_rows: Sequence[ScheduledOperation],
    policy: Policy,
) -> Plan:
    """Fits the sequence and machines of `plan` to the newer `snapshot`, unless the current plan is now better."""
    if not get_open_jobs(snapshot):
        return replace(refit_plan(snapshot, ()), search=plan.search)
    compiled = CompiledProblem(apply_holds(snapshot, plan.holds), objective_weights, previous_rows)
    candidates = compiled.build_warm_starts(plan.operations)
    if policy.algorithm == "paper":
        candidates = candidates[:1]
    else:
        candidates += compiled.warm_starts
    fitted = compiled.build_plan(min(candidates, key=lambda solution: solution.cost))
    return replace(fitted, front=plan.front, search=plan.search)
