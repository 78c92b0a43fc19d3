"""The steps of planning that run in the planning worker.

A search's result is too large to send, so it stays in the worker until the daemon asks for the next step.
"""

import gc
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

from rolling_scheduler.missa.search import Algorithm, SearchResult
from rolling_scheduler.missa.stopwatch import Stopwatch
from rolling_scheduler.missa.warmup import must_compile, warm_up
from rolling_scheduler.model.errors import ConflictError, NotFoundError
from rolling_scheduler.model.plan import Plan
from rolling_scheduler.rolling.analysis.quotes import fit_quoted_plan
from rolling_scheduler.rolling.events.triggers import Trigger, is_routine
from rolling_scheduler.rolling.forecast.warmup import warm_up_forecast
from rolling_scheduler.rolling.planning.scheduler import PlanVersion, Replan, Scheduler
from rolling_scheduler.service.errors import UnavailableError
from rolling_scheduler.service.storage import records
from rolling_scheduler.service.storage.cycles import read_cycle
from rolling_scheduler.service.storage.reader import get_store
from rolling_scheduler.service.worker.background import add_to_population, interrupt_round
from rolling_scheduler.service.worker.loop import lower_priority
from rolling_scheduler.service.worker.recent_quotes import find_entered_quote, remove_quotes

ReplanKind = Literal["cycle", "mend"]


@dataclass
class _SearchState:
    replan: Replan
    stopwatch: Stopwatch = field(default_factory=Stopwatch)
    outcome: SearchResult | None = None
    plan: Plan | None = None


_searches: dict[ReplanKind, _SearchState] = {}  # one of each kind runs at a time
_front: tuple[int, SearchResult] | None = None  # of the last cycle, with the version of the plan that it made

_loaded_variants: set[bool] = set()  # the values of `has_resources` for which kernels are loaded


class KernelsMissingError(Exception):
    """The changed shop needs other kernels, and compiling them would delay its plans."""


def load_kernels(scheduler: Scheduler, now: int) -> None:
    """Compiles or loads the kernels that the shop needs, so that this is not charged to a search's budget."""
    _load_kernel_variant(scheduler.policy.algorithm, scheduler.build_snapshot(now).has_resources)


def _load_kernel_variant(algorithm: Algorithm, has_resources: bool) -> None:
    if has_resources not in _loaded_variants:
        with suppress(Exception):  # the search will raise the same error, and report it
            warm_up(algorithm, has_resources)
            warm_up_forecast(has_resources)
        _loaded_variants.add(has_resources)


def run_search(scheduler: Scheduler, now: int, kind: ReplanKind, triggers: tuple[Trigger, ...]) -> None:
    """Takes a snapshot and searches it. A cycle runs at a lower priority than repairs."""
    _searches.pop(kind, None)
    if not is_routine(triggers):
        interrupt_round()
    if kind == "cycle":
        lower_priority()
    replan = scheduler.begin_replan(now, triggers, kind == "cycle")
    algorithm = scheduler.policy.algorithm
    has_resources = replan.task.snapshot.has_resources
    if _loaded_variants and has_resources not in _loaded_variants and must_compile(algorithm, has_resources):
        raise KernelsMissingError
    _load_kernel_variant(algorithm, has_resources)
    _searches[kind] = search_state = _SearchState(replan)
    population = []
    if kind == "mend" and (quote := find_entered_quote(scheduler, now, triggers)):
        remove_quotes(quote, now)
        add_to_population(scheduler.rows)
        population.append(quote.best.operations)
        is_only_event = sum(not is_routine([trigger]) for trigger in triggers) == len(quote.jobs)
        search_state.plan = fit_quoted_plan(quote, replan.task) if is_only_event else None
    if search_state.plan is None:
        search_state.outcome = replan.task.search(stopwatch=search_state.stopwatch, population=population)
        search_state.plan = replan.task.select_plan(search_state.outcome)


def finalize_plan(scheduler: Scheduler, now: int, kind: ReplanKind) -> PlanVersion:
    """Fits the last search's plan to what has happened since, and checks it."""
    global _front
    search_state = _searches.get(kind)
    if search_state is None or search_state.plan is None:
        raise UnavailableError("The search was lost when the planning worker stopped.")
    dispatch = scheduler.finish_replan(search_state.replan, search_state.plan, now)
    if kind == "cycle" and search_state.outcome is not None:
        _front = dispatch.version, search_state.outcome
    return dispatch


def plan_by_rule(scheduler: Scheduler, now: int, triggers: tuple[Trigger, ...]) -> PlanVersion:
    """Keeps the last plan's order, and adds new work by a rule that needs no search."""
    return scheduler.run_fallback(now, triggers)


def end_cycle(scheduler: Scheduler, now: int, failure: str | None) -> tuple[int, bytes] | None:
    """Returns the time of the last cycle's snapshot and the record that replays it, unless the worker has lost it."""
    if (search_state := _searches.pop("cycle", None)) is None:
        return None
    task = search_state.replan.task
    record = records.encode_compressed(
        records.StoredCycle(task, dict(search_state.stopwatch.readings), search_state.plan, failure)
    )
    gc.collect()
    return task.snapshot.now, record


def restore_front(scheduler: Scheduler, now: int) -> None:
    """Runs the last stored cycle again if this worker has no front. It finds the same one, and changes no plan."""
    global _front
    if _front is None:
        lower_priority()
        version, cycle = read_cycle(get_store(scheduler).path.parent, None)
        if cycle.found is not None:
            _load_kernel_variant(cycle.task.policy.algorithm, cycle.task.snapshot.has_resources)
            _front = version, cycle.task.search(stopwatch=Stopwatch(cycle.readings))


def get_last_front() -> tuple[int, SearchResult] | None:
    """Returns the version of the last cycle's plan and its search result, or None."""
    return _front


def fit_front_point(scheduler: Scheduler, now: int, pick: int, version: int | None) -> PlanVersion:
    """Fits a point of the front to all that has happened since its search, and checks it."""
    if (front := _front) is None:
        raise ConflictError("No full search has ended since planning started. Ask for one with POST /api/v1/replan.")
    if version not in (None, front[0]):
        raise ConflictError(
            f"The front of plan {version} has been replaced by that of plan {front[0]}. Look at it again."
        )
    size = max(1, len(front[1].front))
    if not 1 <= pick <= size:
        raise NotFoundError(f"The front has no point {pick}. Give a number from 1 to {size}.")
    return scheduler.refit_rows(front[1].build_front_plan(pick - 1).operations, now, (Trigger("pick"),))
