"""Plans new orders as if they had arrived. The plan is dispatched if they are then entered."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from rolling_scheduler.feasibility.checker import check_plan, require_feasible
from rolling_scheduler.feasibility.infeasibility import format_rejection
from rolling_scheduler.missa.compiled_problem import refit_plan
from rolling_scheduler.model.clock import MINUTE
from rolling_scheduler.model.errors import ConflictError, InputError, quote_value
from rolling_scheduler.model.events import JobAdded
from rolling_scheduler.model.holds import apply_holds
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.plan import BlockedOperation, Plan
from rolling_scheduler.rolling.analysis.comparison import build_baseline, compare
from rolling_scheduler.rolling.events.triggers import Trigger
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.planning.search_task import SearchTask

LEAD_TIME_FACTORS = 0.0, 1.0, 1.5, 2.0, 3.0, 5.0, 8.0  # multiples of its own work that a job may take in `soonest`
VALID_SECONDS = 15 * MINUTE
TARDINESS_TOLERANCE = 1.15  # a quoted plan is not dispatched if events have raised its tardiness by this factor


class Quote(NamedTuple):
    """The plan without some new jobs, and two plans with them."""

    jobs: tuple[Job, ...]
    revision: int  # of the state without the jobs
    version: int  # of the plan at that time
    without: Plan
    best: Plan  # weighs their due dates and weights against those of the other orders
    soonest: Plan

    def is_valid(self, now: int) -> bool:
        """Returns whether it was made at most `VALID_SECONDS` before `now`."""
        return 0 <= now - self.best.now <= VALID_SECONDS

    def match_jobs(self, jobs: Sequence[Job], now: int) -> "Quote | None":
        """Returns it under the ids of `jobs`, if it is valid and they differ from its own only in id and customer."""
        if not self.is_valid(now) or _normalize_jobs(jobs, now) != _normalize_jobs(self.jobs, now):
            return None
        ids = {step_indexes.id: job.id for step_indexes, job in zip(self.jobs, jobs, strict=True)}
        return self._replace(
            jobs=tuple(jobs), best=_rename_jobs(self.best, ids), soonest=_rename_jobs(self.soonest, ids)
        )


def _normalize_jobs(jobs: Sequence[Job], now: int) -> list[Job]:
    """Returns the `jobs` with their indices as ids, and without the fields that no plan depends on."""
    ids = {job.id: f"\0{index}" for index, job in enumerate(jobs)}
    normalized = []
    for job in jobs:
        operations = tuple(
            replace(op, waits_for=tuple(link._replace(job=ids.get(link.job, link.job)) for link in op.waits_for))
            for op in job.operations
        )
        normalized.append(replace(job, id="", customer=None, release=max(now, job.release), operations=operations))
    return normalized


def _rename_jobs(plan: Plan, ids: Mapping[str, str]) -> Plan:
    rows = tuple(row._replace(job=ids[row.job]) if row.job in ids else row for row in plan.operations)
    return replace(plan, operations=rows, holds={ids.get(job, job): hold for job, hold in plan.holds.items()})


def compute_quote(fork: Scheduler, jobs: Sequence[Job], now: int, earlier_quotes: Sequence[Quote] = ()) -> Quote:
    """Plans the `jobs`, or repeats the one of the `earlier_quotes` that is for the same jobs and the same state.

    It adds the jobs and their plan to `fork`, which the caller must discard afterwards.
    """
    if not jobs:
        raise InputError("The list is empty. Send a job, or a list of jobs.")
    for job in jobs:
        if fork.state.find_job_state(job.id):
            raise ConflictError(f"job {quote_value(job.id)} is already known. Leave the id out, or give a new one.")
    matches = (earlier.match_jobs(jobs, now) for earlier in earlier_quotes if earlier.revision == fork.state.revision)
    quote = next(filter(None, matches), None)
    now = quote.best.now if quote else now
    live = fork.fork()
    fork.apply_events([JobAdded(at=now, job=job) for job in jobs], now)
    quote = quote or _search_quote(live, fork, jobs, now)
    fork.adopt_plan(fork.verify_plan(quote.best, tuple(Trigger("arrival", job.id) for job in jobs)))
    return quote


def _search_quote(live: Scheduler, fork: Scheduler, jobs: Sequence[Job], now: int) -> Quote:
    """Compares `live` with `fork`, which has the `jobs`."""
    snapshot = fork.build_snapshot(now)
    _require_planned(jobs, snapshot.blocked)
    comparison = compare(build_baseline(live, now), fork, now)
    best = comparison.after
    _require_planned(jobs, best.blocked)
    ids = {job.id for job in jobs}
    soonest = comparison.side.insert_jobs(comparison.before.operations, ids, LEAD_TIME_FACTORS)
    if soonest is None or _get_finish(soonest, jobs) >= _get_finish(best, jobs):
        soonest = best
    else:
        require_feasible(snapshot, soonest)
    return Quote(tuple(jobs), live.state.revision, live.version, comparison.before, best, soonest)


def _get_finish(plan: Plan, jobs: Sequence[Job]) -> int:
    return max(plan.finishes.get_finish(job) or 0 for job in jobs)


def _require_planned(jobs: Sequence[Job], blocked: tuple[BlockedOperation, ...]) -> None:
    ids = {job.id for job in jobs}
    for entry in blocked:
        if entry.job in ids:
            raise ConflictError(f"There is no date to give: {format_rejection(entry, jobs)}")


def fit_quoted_plan(quote: Quote, task: SearchTask) -> Plan | None:
    """Returns the plan of `quote` for the snapshot of `task`, which has its jobs.

    It returns None if events since the quote delay those jobs, or the others by much, so that a search is needed.
    """
    snapshot = task.snapshot
    elapsed = snapshot.now - quote.best.now
    if not elapsed and not check_plan(snapshot, quote.best):
        return quote.best
    plan = refit_plan(apply_holds(snapshot, quote.best.holds), quote.best.operations)
    total_weight = sum(job.weight for job in snapshot.jobs)
    max_tardiness = TARDINESS_TOLERANCE * quote.best.figures.tardiness + total_weight * elapsed / MINUTE
    keeps_date = _get_finish(plan, quote.jobs) <= _get_finish(quote.best, quote.jobs) + elapsed
    return (
        plan if keeps_date and plan.blocked == quote.best.blocked and plan.figures.tardiness <= max_tardiness else None
    )
