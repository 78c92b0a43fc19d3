"""The rounds of the background search. Its population stays in the planning worker from one round to the next."""

import threading
from collections import deque
from dataclasses import replace
from typing import NamedTuple

from rolling_scheduler.model.plan import Plan, ScheduledOperation
from rolling_scheduler.rolling.events.triggers import Trigger
from rolling_scheduler.rolling.planning.improvement import fit_improvement, select_improvement
from rolling_scheduler.rolling.planning.scheduler import PlanVersion, Scheduler
from rolling_scheduler.rolling.planning.search_limits import compute_search_limits
from rolling_scheduler.service.worker.loop import lower_priority

POPULATION_SIZE = 4
TRIGGERS = (Trigger("improvement"),)

_population: deque[tuple[ScheduledOperation, ...]] = deque(maxlen=POPULATION_SIZE)
_interrupt = threading.Event()


class RoundResult(NamedTuple):
    """The result of one round. `improvement` is a plan that is worth dispatching."""

    improvement: Plan | None
    seconds: float  # that it was given, which is less than was requested if the shop is too small to use more
    is_interrupted: bool


class NoImprovementError(Exception):
    """The shop or its plan has changed, so that there is nothing to dispatch."""


def add_to_population(rows: tuple[ScheduledOperation, ...]) -> None:
    """Makes `rows` one of the plans from which the next rounds start."""
    _population.append(rows)


def interrupt_round() -> None:
    """Ends the running round, if there is one."""
    _interrupt.set()


def run_round(scheduler: Scheduler, now: int, seconds: float, thread_count: int, seed: int) -> RoundResult:
    """Searches for up to `seconds` at low priority, from the dispatched plan and the population."""
    _interrupt.clear()
    lower_priority()
    task = scheduler.begin_replan(now, TRIGGERS, False).task
    effort = replace(task.effort, seconds=seconds, threads=thread_count, seed=task.effort.seed + seed)
    task = replace(task, effort=compute_search_limits(effort, task.snapshot, ()))
    result = task.search(_interrupt, population=tuple(_population.copy()))
    if result.problem is None or result.best is None:
        return RoundResult(None, task.effort.seconds, False)
    add_to_population(result.problem.build_plan(result.best).operations)
    if _interrupt.is_set():
        return RoundResult(None, task.effort.seconds, True)
    improvement = select_improvement(task, result.problem, result.best, result.problem)
    return RoundResult(improvement and replace(improvement, search=result.report), task.effort.seconds, False)


def conclude_improvement(scheduler: Scheduler, now: int, plan: Plan) -> PlanVersion:
    """Fits `plan` to the present state, and checks it. Raises NoImprovementError if it no longer gains enough."""
    is_picked = scheduler.current_plan is not None and scheduler.current_plan.source == "pick"
    fitted = None if is_picked else fit_improvement(scheduler.begin_replan(now, TRIGGERS, False).task, plan)
    if fitted is None:
        raise NoImprovementError
    return scheduler.verify_plan(fitted, TRIGGERS)


def confirm_plan(scheduler: Scheduler, now: int, version: int) -> PlanVersion:
    """Returns the plan of `version` as the next one, no longer provisional.

    Raises NoImprovementError if another plan has replaced it.
    """
    if scheduler.current_plan is None or scheduler.version != version:
        raise NoImprovementError
    changes = scheduler.current_plan.changes._replace(moves=())
    return replace(scheduler.current_plan, version=version + 1, triggers=TRIGGERS, changes=changes, disruption=None)
