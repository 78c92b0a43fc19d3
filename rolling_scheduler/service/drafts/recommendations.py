"""Builds the response of POST /recommendations, in the planning worker."""

from collections.abc import Collection, Sequence
from typing import get_args

from pydantic import Field

from rolling_scheduler.files.plan_file import serialize_times
from rolling_scheduler.files.validation import Form
from rolling_scheduler.files.values import Name
from rolling_scheduler.model.clock import MINUTE, Clock, to_minutes
from rolling_scheduler.model.errors import ConflictError, quote_value
from rolling_scheduler.rolling.advice.exclusions import Exclusion
from rolling_scheduler.rolling.advice.measures import Overtime
from rolling_scheduler.rolling.advice.recommender import Recommender, Trial, build_edits
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.service.drafts.planning import remember_plan
from rolling_scheduler.service.edits.editing import apply_edits
from rolling_scheduler.service.responses.recommendation_text import RecommendationWriter
from rolling_scheduler.service.schemas.advice import (
    AffectedOrder,
    Language,
    Recommendation,
    RecommendationCost,
    RecommendationGain,
    Recommendations,
    UnresolvedOrder,
)
from rolling_scheduler.service.worker.loop import lower_priority

CACHE_SIZE = 8
CACHE_LIFETIME = 5 * MINUTE  # of shop time, while the state and the plan are unchanged

_cache: dict[object, dict[Language, Recommendations]] = {}  # so that a download has what the page has shown


class RecommendationsForm(Form):
    """Asks for recommendations for one `job`, or without it for the whole shop."""

    job: Name | None = None
    exclude: list[Exclusion] = Field(default_factory=list)
    language: Language = "en"


def build_recommendations(
    scheduler: Scheduler, now: int, form: RecommendationsForm, shop_exclusions: Collection[Exclusion]
) -> Recommendations:
    """Returns the recommendations for `form`. Calls must not overlap."""
    if form.job is not None:
        job_state = scheduler.state.find_job_state(form.job) or scheduler.state.get_job_state(form.job)
        if job_state.status in ("finished", "cancelled"):
            raise ConflictError(
                f"job {quote_value(form.job)} is {job_state.status}. Name an open job, or none for the shop."
            )
    exclusions = frozenset([*form.exclude, *shop_exclusions])
    key = scheduler.version, scheduler.state.revision, now // CACHE_LIFETIME, form.job, exclusions
    if key not in _cache:
        lower_priority()
        _cache[key] = _compute_responses(scheduler, now, form.job, exclusions)
        if len(_cache) > CACHE_SIZE:
            del _cache[next(iter(_cache))]
    return _cache[key][form.language].model_copy(update={"excluded_by_settings": list(shop_exclusions)})


def _compute_responses(
    scheduler: Scheduler, now: int, job_id: str | None, exclusions: Collection[Exclusion]
) -> dict[Language, Recommendations]:
    clock = scheduler.state.clock
    recommender = Recommender(scheduler, now, apply_edits, job_id, exclusions)
    trials = recommender.find_recommendations()
    for trial in trials:
        remember_plan(build_edits(trial.measures, scheduler), trial.plan.operations)
    earliest_finishes = recommender.find_unresolved_jobs(trials)
    unresolved = [
        UnresolvedOrder(id=name, **serialize_times(clock, due=recommender.jobs[name].due, earliest_finish=finish))
        for name, finish in earliest_finishes.items()
    ]
    responses = {}
    for language in get_args(Language):
        writer = RecommendationWriter(language, clock, recommender.jobs, job_id)
        responses[language] = Recommendations(
            version=scheduler.version,
            job=job_id,
            summary=writer.write_summary(recommender, trials, earliest_finishes),
            recommendations=[_build_recommendation(trial, recommender, scheduler, writer) for trial in trials],
            unresolved_orders=unresolved,
            excluded_by_settings=[],
        )
    return responses


def _build_recommendation(
    trial: Trial, recommender: Recommender, scheduler: Scheduler, writer: RecommendationWriter
) -> Recommendation:
    overtime = [measure for measure in trial.measures if isinstance(measure, Overtime)]
    savings = {job_id: before.lateness - after.lateness for job_id, (before, after) in trial.outcomes.items()}
    changed_ids = sorted((job_id for job_id in savings if savings[job_id]), key=lambda job_id: -abs(savings[job_id]))
    return Recommendation(
        text=writer.write_sentence(trial),
        kinds=list(dict.fromkeys(measure.kind for measure in trial.measures)),
        edits=build_edits(trial.measures, scheduler),
        cost=RecommendationCost(
            hours=trial.cost,
            machine_hours=sum(measure.hours * len(measure.machines) for measure in overtime),
            operator_hours=sum(measure.hours * len(measure.operators) for measure in overtime),
        ),
        gain=RecommendationGain(
            tardiness=to_minutes(sum(recommender.jobs[job_id].weight * saving for job_id, saving in savings.items())),
            lateness=to_minutes(sum(savings.values())),
            on_time_orders=trial.rescued_ids,
            late_orders=trial.newly_late_ids,
            orders=_build_affected_orders(trial, changed_ids, scheduler.state.clock),
        ),
    )


def _build_affected_orders(trial: Trial, job_ids: Sequence[str], clock: Clock) -> list[AffectedOrder]:
    orders = []
    for job_id in job_ids:
        before, after = trial.outcomes[job_id]
        orders.append(
            AffectedOrder(
                id=job_id,
                lateness_before=to_minutes(before.lateness),
                lateness=to_minutes(after.lateness),
                **serialize_times(clock, finish_before=before.finish, finish=after.finish),
            )
        )
    return orders
