"""Plans a draft in the planning worker. The result is cached there, and computed again if the worker is lost."""

import json
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, Literal, NamedTuple, TypeVar

from rolling_scheduler.files.documents import Document
from rolling_scheduler.missa.compiled_problem import refit_plan
from rolling_scheduler.model.clock import MINUTE
from rolling_scheduler.model.events import JobChanged
from rolling_scheduler.model.holds import apply_holds
from rolling_scheduler.model.plan import Plan
from rolling_scheduler.rolling.analysis.comparison import QUICK_SECONDS, Comparison, build_baseline, compare
from rolling_scheduler.rolling.analysis.comparison_side import Rows
from rolling_scheduler.rolling.events.triggers import Trigger
from rolling_scheduler.rolling.planning.scheduler import PlanVersion, Scheduler
from rolling_scheduler.service.changes.causes import RejectionCause
from rolling_scheduler.service.drafts.draft import EditResult, apply_valid_edits, require_no_problem
from rolling_scheduler.service.storage.reader import get_store
from rolling_scheduler.service.storage.records import Draft
from rolling_scheduler.service.worker.background import add_to_population
from rolling_scheduler.service.worker.loop import lower_priority

T = TypeVar("T")
Depth = Literal["quick", "full"]

FULL_SEARCH_SHARE = 0.2  # of a cycle's seconds, for each of the up to four searches of a full comparison
CACHE_SIZE = 10
CACHE_SECONDS = MINUTE  # on the shop's clock
_TRIGGERS = (Trigger("request"),)


class DraftPlan(NamedTuple):
    """A draft's checked plan, and its comparison with the live plan."""

    draft: Draft
    basis: tuple[int, int]  # the revision of the live state, and the version of the live plan
    comparison: Comparison
    dispatch: PlanVersion
    depth: Depth


_cache: dict[int, DraftPlan] = {}  # by the draft's id, the least recent first
_remembered_plans: deque[tuple[str, Rows]] = deque(maxlen=5 * CACHE_SIZE)  # by the JSON of their edits
_quick_search_lock = threading.Lock()


def remember_plan(documents: Sequence[Document], rows: Rows) -> None:
    """Registers `rows` as a candidate plan for any draft that consists of the resolved edit `documents`."""
    _remembered_plans.append((json.dumps(documents, sort_keys=True), rows))


def plan_draft(fork: Scheduler, now: int, draft: Draft, depth: Depth = "quick") -> tuple[list[EditResult], DraftPlan]:
    """Applies the edits of `draft` to `fork`, which then adopts the draft's plan."""
    live = fork.fork()
    edit_results = apply_valid_edits(fork, now, draft.edits)
    # A page requests a draft's chart and its orders at once, and they must show the same plan.
    with _quick_search_lock if depth == "quick" else nullcontext():
        result = _get_cached_plan(live, now, draft, depth)
        if result is None:
            result = _compute_plan(live, fork, now, draft, depth, any(edit.differences for edit in edit_results))
            _cache_plan(result)
    fork.adopt_plan(result.dispatch)
    _mark_missed_pins(edit_results, result.dispatch.plan)
    return edit_results, result


def _get_cached_plan(live: Scheduler, now: int, draft: Draft, depth: Depth) -> DraftPlan | None:
    cached = _cache.get(draft.id)
    if cached is None or (cached.draft, cached.basis) != (draft, (live.state.revision, live.version)):
        return None
    return cached if depth in ("quick", cached.depth) and 0 <= now - cached.dispatch.plan.now <= CACHE_SECONDS else None


def _compute_plan(
    live: Scheduler, fork: Scheduler, now: int, draft: Draft, depth: Depth, has_differences: bool
) -> DraftPlan:
    key = json.dumps([edit.document for edit in draft.edits], sort_keys=True)
    live_rows: Rows = ()
    draft_rows = dict(_remembered_plans.copy()).get(key, ())
    work_seconds = QUICK_SECONDS
    if depth == "full":
        lower_priority()
        work_seconds = max(QUICK_SECONDS, FULL_SEARCH_SHARE * live.policy.effort.seconds)
        # The spread is what a search still gains after this one.
        live_rows = build_baseline(live, now, work_seconds).side.reference.operations
    previous = _cache.get(draft.id)
    if previous and previous.draft.edits == draft.edits[: len(previous.draft.edits)]:  # no edit has been deleted
        live_rows = live_rows or previous.comparison.before.operations
        draft_rows = previous.comparison.after.operations if previous.draft.edits else draft_rows
        depth = "full" if (previous.draft, previous.depth) == (draft, "full") else depth
    baseline = build_baseline(live, now, work_seconds, live_rows) if has_differences else build_baseline(live, now, 0)
    comparison = compare(baseline, fork, now, baseline.work_seconds, draft_rows if has_differences else ())
    if comparison.before.operations != baseline.live.operations:
        add_to_population(comparison.before.operations)
    # A plan that ignores added hours does not pass the check, although the floor could follow it.
    is_unchanged = comparison.after is comparison.before
    dispatch = PlanVersion(0, comparison.after) if is_unchanged else fork.verify_plan(comparison.after, _TRIGGERS)
    basis = live.state.revision, live.version
    return DraftPlan(draft, basis, comparison, replace(dispatch, version=live.version), depth)


def _cache_plan(result: DraftPlan) -> None:
    """Caches `result`, unless the cache has a later revision or a full search of the same one."""
    other = _cache.pop(result.draft.id, result)
    _cache[result.draft.id] = max(result, other, key=lambda entry: (entry.draft.revision, entry.depth == "full"))
    for draft_id in list(_cache)[:-CACHE_SIZE]:
        _cache.pop(draft_id, None)


def _mark_missed_pins(edit_results: Sequence[EditResult], plan: Plan) -> None:
    """Gives a problem to each edit whose pin `plan` cannot meet, since applying it would block the order."""
    reasons = {(entry.job, entry.step): entry.reason for entry in plan.blocked if entry.cause == "pin"}
    for index, edit in enumerate(edit_results):
        for event in (event for event in edit.events if isinstance(event, JobChanged)):
            for step in (step for step, pin in event.pins.items() if pin and (event.job, step) in reasons):
                edit.problem = RejectionCause(
                    "impossible", f"The step {reasons[event.job, step]}", "job", event.job, "pin", index
                )


def call_in_draft(fork: Scheduler, now: int, draft_id: int, function: Callable[..., T], args: tuple[Any, ...]) -> T:
    """Returns `function(fork, now, *args)` with the edits and the plan of draft `draft_id` applied to `fork`."""
    plan_draft(fork, now, get_store(fork).get_draft(draft_id))
    return function(fork, now, *args)


def compute_plan_to_dispatch(fork: Scheduler, now: int, draft: Draft, force: bool) -> Plan:
    """Returns the draft's plan, or raises RejectedError if the draft cannot be applied."""
    edit_results, result = plan_draft(fork, now, draft)
    require_no_problem(edit_results, force)
    return result.comparison.after


def fit_applied_plan(scheduler: Scheduler, now: int, plan: Plan, triggers: tuple[Trigger, ...]) -> PlanVersion:
    """Fits a draft's `plan` to the live shop, which has its edits by now. Later searches may change the result."""
    snapshot = apply_holds(scheduler.begin_replan(now, triggers, False).task.snapshot, plan.holds)
    return scheduler.verify_plan(refit_plan(snapshot, plan.operations), _TRIGGERS + triggers)
