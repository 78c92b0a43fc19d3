"""Searches for the measures that reduce lateness most for their cost, and verifies each by a comparison of plans.

Candidates are screened by refitting the plan, combined greedily, trimmed, and then compared with a search. All effort
is counted, so the same state gives the same result.
"""

import math
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from rolling_scheduler.missa.compiled_problem import refit_plan
from rolling_scheduler.model.clock import HOUR, MINUTE
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.plan import Plan
from rolling_scheduler.rolling.advice.candidates import Candidate, CandidateGenerator, get_end_of_day
from rolling_scheduler.rolling.advice.exclusions import Exclusion
from rolling_scheduler.rolling.advice.measures import MISSED_DATE_COST, Edit, Measure, NewDueDate, Split
from rolling_scheduler.rolling.analysis.comparison import QUICK_SECONDS, build_baseline, compare
from rolling_scheduler.rolling.analysis.comparison_side import ComparisonSide
from rolling_scheduler.rolling.planning.scheduler import Scheduler

ApplyEdits = Callable[[Scheduler, int, Sequence[Edit]], object]

# Work is counted in estimated CPU seconds, as a fixed part and a part for each operation.
REFIT_SECONDS = 0.005, 0.000_085
SEARCH_SECONDS = 0.06, 0.000_15
# The budget of each phase, in those seconds.
SCREENING_BUDGET = 0.8
SEARCHING_BUDGET = 0.5
COMBINING_BUDGET = 0.9
TRIMMING_BUDGET = 0.9
VERIFYING_BUDGET = 0.5
MAX_MEASURE_COUNT = 5  # in one recommendation
MIN_FINALIST_COUNT = 3
MAX_FINALIST_COUNT = 5
ON_TIME_BONUS = 8 * HOUR  # an order that is on time counts as this much lateness saved, times its weight
TRIMMING_SHARE = 0.6  # of the remaining budget, for each finalist
MIN_VALUE_SHARE = 0.25  # of the value of a recommendation that costs no more
TRIM_TOLERANCE = 0.05  # the share of its value that a recommendation may lose by being trimmed


class OrderOutcome(NamedTuple):
    """An order in one plan, against its present due date. The lots of a split order count by their quantities."""

    finish: int | None  # of its last lot; None if it is blocked
    lateness: float
    on_time_share: float


@dataclass(frozen=True)
class Trial:
    """A set of measures with its plan, and each affected order's outcome without and with them."""

    measures: tuple[Measure, ...]
    planner: Scheduler  # with the measures applied
    plan: Plan
    outcomes: dict[str, tuple[OrderOutcome, OrderOutcome]]
    value: float  # weighted seconds of lateness saved, with the `ON_TIME_BONUS`
    is_complete: bool  # no target order is late
    is_searched: bool = False  # its plan is the result of a search, and not only refitted

    @property
    def cost(self) -> float:
        return sum(measure.cost for measure in self.measures)

    @property
    def resources(self) -> set[Hashable]:
        return {resource for measure in self.measures for resource in measure.resources}

    @property
    def rescued_ids(self) -> list[str]:
        return [job_id for job_id, (before, after) in self.outcomes.items() if before.lateness and not after.lateness]

    @property
    def newly_late_ids(self) -> list[str]:
        return [job_id for job_id, (before, after) in self.outcomes.items() if after.lateness and not before.lateness]

    @property
    def blocks_order(self) -> bool:
        return any(after.finish is None and before.finish is not None for before, after in self.outcomes.values())

    @property
    def rank(self) -> tuple[int, float]:
        """The sort key of the trial.

        Complete remedies come first by cost, then those that miss another date, then the rest by value for cost.
        """
        cost = self.cost + MISSED_DATE_COST * len(self.newly_late_ids)
        if not self.is_complete:
            return 2, -self.value / math.sqrt(cost)
        misses_date = self.newly_late_ids or any(isinstance(measure, NewDueDate) for measure in self.measures)
        return int(bool(misses_date)), cost


class Recommender:
    """Finds recommendations for the order `job_id`, or with None for the whole shop.

    It does not modify `scheduler`.
    """

    def __init__(
        self,
        scheduler: Scheduler,
        now: int,
        apply_edits: ApplyEdits,
        job_id: str | None,
        exclusions: Collection[Exclusion],
    ) -> None:
        self._planner = scheduler.fork()
        self._planner.apply_events([], now)
        self._now = now
        self._apply_edits = apply_edits
        self._job_id = job_id
        self._exclusions = {*exclusions} if job_id else {*exclusions, "priority"}
        self.jobs = {name: order.job for name, order in self._planner.state.open_jobs.items() if not order.cancelled}
        self._target_ids = {job_id} if job_id else set(self.jobs)
        self._baseline = build_baseline(scheduler, now)
        operation_count = len(scheduler.rows)
        self._refit_cost = REFIT_SECONDS[0] + REFIT_SECONDS[1] * operation_count
        self._search_cost = SEARCH_SECONDS[0] + SEARCH_SECONDS[1] * operation_count
        self._spent = 0.0
        reference = self._baseline.side.reference
        self.root = self._build_trial((), self._planner, reference, reference)

    def find_recommendations(self) -> list[Trial]:
        """Returns verified trials that reduce the lateness of the target orders, the best first."""
        if self.root.is_complete:
            return []
        singles = self._search_best(self._screen_candidates(self.root, SCREENING_BUDGET), SEARCHING_BUDGET)
        trials = [*singles, *self._combine_measures(singles)]
        count = min(MAX_FINALIST_COUNT, max(MIN_FINALIST_COUNT, int(VERIFYING_BUDGET / self._search_cost)))
        finalists = _select_diverse(_drop_redundant([trial for trial in trials if trial.value > 0]))[:count]
        limit = self._spent + TRIMMING_BUDGET
        trimmed = {}
        for trial in finalists:
            share = 1 if trial is finalists[-1] else TRIMMING_SHARE
            result = self._trim(trial, self._spent + share * (limit - self._spent))
            trimmed[result.measures] = result
        return _drop_dominated(_drop_redundant(list(filter(None, map(self._verify, trimmed.values())))))

    def list_late_jobs(self) -> list[str]:
        """Returns the ids of the target orders that are late in the live plan, by descending weighted lateness."""
        finishes = self._baseline.live.finishes
        late_jobs = [job for job in self.jobs.values() if job.id in self._target_ids and finishes.compute_lateness(job)]
        return [job.id for job in sorted(late_jobs, key=lambda job: -job.weight * finishes.compute_lateness(job))]

    def find_unresolved_jobs(self, trials: Sequence[Trial]) -> dict[str, int | None]:
        """Returns the earliest finish of each target order that none of `trials` gets on time, or None if blocked.

        An order on hold counts only if it is the one that was asked about.
        """
        unresolved: dict[str, int | None] = {}
        for job_id in self.list_late_jobs():
            outcomes = [trial.outcomes[job_id][1] for trial in (self.root, *trials) if job_id in trial.outcomes]
            if all(outcome.lateness for outcome in outcomes):
                unresolved[job_id] = min(outcome.finish for outcome in outcomes if outcome.finish is not None)
        for job_id, (outcome, _) in self.root.outcomes.items():
            is_relevant = job_id == self._job_id or not (self._job_id or self._planner.state.open_jobs[job_id].held)
            if outcome.finish is None and is_relevant:
                unresolved[job_id] = None
        return unresolved

    def _apply_measures(self, measures: Sequence[Measure]) -> Scheduler | None:
        """Returns a fork with `measures` applied, or None if one of them is rejected."""
        fork = self._planner.fork()
        try:
            self._apply_edits(fork, self._now, build_edits(measures, self._planner))
        except InputError:
            return None
        return fork

    def _evaluate(self, measures: tuple[Measure, ...], parent: Trial, searches: bool = False) -> Trial | None:
        """Plans `measures` from the plan of `parent`. Returns None if they are rejected or block an order."""
        self._spent += self._search_cost if searches else self._refit_cost
        if (fork := self._apply_measures(measures)) is None:
            return None
        rows = parent.plan.operations
        task = replace(fork.begin_replan(self._now, (), False).task, last=rows)
        if searches:
            side = ComparisonSide(task, self.root.plan, QUICK_SECONDS)
            plan = next(side.rank_plans(side.found_plans))
        else:
            plan = refit_plan(task.snapshot, rows)
        trial = replace(self._build_trial(measures, fork, self.root.plan, plan), is_searched=searches)
        return None if trial.blocks_order else trial

    def _build_trial(self, measures: tuple[Measure, ...], fork: Scheduler, before: Plan, after: Plan) -> Trial:
        lots: dict[str, list[Job]] = {job_id: [] for job_id in self.jobs}
        split_jobs = (self.jobs[measure.job] for measure in measures if isinstance(measure, Split))
        # A new lot names the original order, also if it is split from one of that order's lots.
        sources: dict[str | None, str] = {job.split_from or job.id: job.id for job in split_jobs}
        for job_id, order in fork.state.open_jobs.items():
            if source_id := job_id if job_id in lots else sources.get(order.job.split_from):
                lots[source_id].append(order.job)
        redated_ids = {measure.job for measure in measures if isinstance(measure, NewDueDate)}
        outcomes = {
            job_id: (_compute_outcome(job, [job], before), _compute_outcome(job, lots[job_id], after))
            for job_id, job in self.jobs.items()
            if job_id not in redated_ids
        }
        targets = {job_id: pair for job_id, pair in outcomes.items() if job_id in self._target_ids}
        value = sum(
            (1 if self._job_id else self.jobs[job_id].weight)
            * (old.lateness - new.lateness + ON_TIME_BONUS * (new.on_time_share - old.on_time_share))
            for job_id, (old, new) in targets.items()
        )
        is_complete = not any(new.lateness for _, new in targets.values())
        return Trial(measures, fork, after, outcomes, value, is_complete)

    def _screen_candidates(self, parent: Trial, budget: float) -> list[Trial]:
        """Evaluates the most promising candidates as additions to `parent`, until `budget` is spent."""
        redated_ids = {measure.job for measure in parent.measures if isinstance(measure, NewDueDate)}
        generator = CandidateGenerator(parent.planner.state, parent.plan, self._now, self._target_ids - redated_ids)
        limit = self._spent + budget
        trials = []
        for measure in _order_candidates(generator.list_candidates(self._exclusions), parent.measures):
            cost = self._search_cost if measure.needs_search else self._refit_cost
            if self._spent + cost <= limit:
                trials.append(self._evaluate((*parent.measures, measure), parent, measure.needs_search))
        return [trial for trial in trials if trial]

    def _search_best(self, trials: list[Trial], budget: float) -> list[Trial]:
        """Returns `trials`, with as many of the best as `budget` allows improved by a search.

        A refit keeps every machine and sequence, so it understates what a measure allows.
        """
        limit = self._spent + budget
        results = []
        for trial in _select_diverse(trials):
            is_skipped = trial.is_searched or trial.is_complete or self._spent + self._search_cost > limit
            searched = None if is_skipped else self._evaluate(trial.measures, trial, searches=True)
            results.append(searched if searched and searched.value >= trial.value else trial)
        return results

    def _combine_measures(self, singles: list[Trial]) -> Iterator[Trial]:
        """Extends the best trials one measure at a time. One without a gain may still expose the next obstacle."""
        limit = self._spent + COMBINING_BUDGET
        for trial in _select_diverse(singles):
            stalled_count = 0
            while len(trial.measures) < MAX_MEASURE_COUNT and stalled_count < 2 and not trial.is_complete:
                budget = min(limit - self._spent, max(2 * self._refit_cost, COMBINING_BUDGET / 8))
                if budget < self._refit_cost:
                    return
                if not (extensions := self._screen_candidates(trial, budget)):
                    break
                (best,) = self._search_best([_select_extension(trial, extensions)], min(limit - self._spent, budget))
                stalled_count = 0 if best.value > trial.value else stalled_count + 1
                if not stalled_count:
                    yield best
                trial = best

    def _trim(self, trial: Trial, limit: float) -> Trial:
        """Returns the cheapest variant of `trial` with about the same effect that is found until `limit` is spent."""
        required_value = trial.value * (1 - TRIM_TOLERANCE)
        required_ids = self._target_ids.intersection(trial.rescued_ids)

        def try_variant(index: int, replacement: Sequence[Measure]) -> bool:
            nonlocal trial
            measures = (*trial.measures[:index], *replacement, *trial.measures[index + 1 :])
            # A search is tried only while it leaves budget for the other variants.
            for cost, searches in (self._refit_cost, False), (4 * self._search_cost, True):
                variant = (
                    self._evaluate(measures, trial, searches) if measures and self._spent + cost <= limit else None
                )
                if variant and variant.value >= required_value and required_ids <= set(variant.rescued_ids):
                    trial = variant
                    return True
            return False

        for index in reversed(range(len(trial.measures))):
            try_variant(index, [])
        for index in reversed(range(len(trial.measures))):
            if (used := trial.measures[index].fit_to_plan(trial.plan)) != trial.measures[index]:
                try_variant(index, [used])
            sizes = trial.measures[index].list_smaller_sizes()
            while sizes:
                middle = len(sizes) // 2
                sizes = sizes[:middle] if try_variant(index, [sizes[middle]]) else sizes[middle + 1 :]
            while any(try_variant(index, [subset]) for subset in trial.measures[index].list_subsets()):
                pass
        return trial

    def _verify(self, trial: Trial) -> Trial | None:
        """Compares `trial` with the baseline as a draft would, and returns it if its gain is not the search's noise."""
        measures = tuple(self._fit_due_date(measure, trial) for measure in trial.measures)
        if (fork := self._apply_measures(measures)) is None:
            return None
        comparison = compare(self._baseline, fork, self._now, initial_rows=trial.plan.operations)
        result = self._build_trial(measures, fork, comparison.before, comparison.after)
        if result.value < MINUTE or result.blocks_order:
            return None
        return result if self._job_id or result.is_complete or result.value > comparison.spread * MINUTE else None

    def _fit_due_date(self, measure: Measure, trial: Trial) -> Measure:
        """Moves a new due date to the end of the day on which its job finishes in the plan of `trial`."""
        if (
            isinstance(measure, NewDueDate)
            and (finish := trial.plan.finishes.get_finish(self.jobs[measure.job])) is not None
        ):
            return replace(measure, due=get_end_of_day(self._planner.state.clock, max(finish, measure.old_due + 1)))
        return measure


def build_edits(measures: Sequence[Measure], scheduler: Scheduler) -> list[Edit]:
    """Returns the edits of all `measures` for the shop of `scheduler`."""
    return [edit for measure in measures for edit in measure.build_edits(scheduler.state.clock)]


def _compute_outcome(job: Job, lots: list[Job], plan: Plan) -> OrderOutcome:
    finishes = [finish for lot in lots if (finish := plan.finishes.get_finish(lot)) is not None]
    if len(finishes) < len(lots) or not lots:
        return OrderOutcome(None, 0, 0)
    quantities = [lot.quantity or 1 for lot in lots]
    shares = [
        (quantity / sum(quantities), job.compute_lateness(end))
        for quantity, end in zip(quantities, finishes, strict=True)
    ]
    lateness = sum(share * lateness for share, lateness in shares)
    return OrderOutcome(max(finishes), lateness, sum(share for share, lateness in shares if not lateness))


def _order_candidates(candidates: list[Candidate], chosen: Sequence[Measure]) -> list[Measure]:
    """Sorts by estimate for cost. Each further candidate of the same kind, or the same subject, is discounted."""
    chosen_keys = {(measure.kind, measure.subject) for measure in chosen if measure.kind != "overtime"}
    counts = Counter[object]()
    scored = []
    for estimate, measure in sorted(
        candidates, key=lambda candidate: -candidate.estimate / math.sqrt(candidate.measure.cost)
    ):
        key = measure.kind, measure.subject
        if key not in chosen_keys:
            discount = (1 + counts[measure.kind]) * (1 + counts[key])
            scored.append((estimate / math.sqrt(measure.cost) / discount, measure))
            counts.update([measure.kind, key])
    return [measure for _, measure in sorted(scored, key=lambda pair: -pair[0])]


def _select_diverse(trials: list[Trial]) -> list[Trial]:
    """Sorts `trials` by rank, but the best of each combination of kinds comes before the second best of any."""
    counts = Counter[frozenset[str]]()
    keyed = []
    for trial in sorted(trials, key=lambda trial: trial.rank):
        kinds = frozenset(measure.kind for measure in trial.measures)
        keyed.append((counts[kinds], trial))
        counts[kinds] += 1
    return [trial for _, trial in sorted(keyed, key=lambda pair: pair[0])]


def _select_extension(parent: Trial, extensions: list[Trial]) -> Trial:
    """Returns the cheapest complete extension, or else the one that adds most value for the cost that it adds."""

    def get_rank(trial: Trial) -> tuple[int, float]:
        added_cost = trial.measures[-1].cost
        return trial.rank if trial.is_complete else (2, (parent.value - trial.value) / math.sqrt(added_cost))

    return min(extensions, key=get_rank)


def _drop_redundant(trials: list[Trial]) -> list[Trial]:
    """Returns `trials` by rank, without those that a better one makes redundant."""
    ranked = sorted(trials, key=lambda trial: trial.rank)
    return [trial for index, trial in enumerate(ranked) if not _is_redundant(trial, ranked[:index])]


def _is_redundant(trial: Trial, better_trials: Sequence[Trial]) -> bool:
    """Returns whether a better trial gains as much with some of the measures of `trial`, or far more for no more."""
    return any(
        (set(other.measures) <= set(trial.measures) and other.value >= trial.value * (1 - TRIM_TOLERANCE))
        or (other.cost <= trial.cost and trial.value < MIN_VALUE_SHARE * other.value)
        for other in better_trials
    )


def _drop_dominated(trials: list[Trial]) -> list[Trial]:
    """Returns `trials` without those that another dominates. Of equivalent trials, the first is kept.

    The trials must be trimmed, since trimming can make a dominated trial the cheaper one.
    """
    kept: list[Trial] = []
    for trial in trials:
        if not any(_dominates_trial(other, trial) for other in kept):
            kept = [*(other for other in kept if not _dominates_trial(trial, other)), trial]
    return kept


def _dominates_trial(trial: Trial, other: Trial) -> bool:
    """Returns whether `trial` gains as much as `other` with no more cost, resources or newly late orders."""
    return (
        trial.value >= other.value
        and trial.cost <= other.cost
        and trial.resources <= other.resources
        and set(trial.newly_late_ids) <= set(other.newly_late_ids)
    )
