"""Builds the responses that explain a plan: the reasons for lateness, and the Pareto front."""

from dataclasses import replace

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.plan_file import serialize_metrics
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.plan import Plan
from rolling_scheduler.rolling.analysis.explanations import Explainer
from rolling_scheduler.rolling.events.lots import LinkedJobs
from rolling_scheduler.rolling.forecast.forecast import Forecast
from rolling_scheduler.rolling.planning.late_reports import remove_unconfirmed
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.service.responses.forecasts import serialize_job_forecast
from rolling_scheduler.views.reasons import find_jobs_at_risk, serialize_explanation, serialize_unplanned_job

MIN_SAFE_PROBABILITY = 0.9  # a job with a lower on-time probability is at risk


class PlanExplainer:
    """Explains the jobs of the dispatched plan, using the state at the time when the plan was made."""

    def __init__(self, scheduler: Scheduler, forecast: Forecast | None = None) -> None:
        assert scheduler.current_plan is not None
        self._forecast = forecast or Forecast()
        plan = scheduler.current_plan.plan
        self._scheduler = scheduler
        self._now = plan.now
        self._state = state = scheduler.estimate_state(plan.now) if plan.unconfirmed else scheduler.state
        jobs = {
            name: scheduler.times.adjust_job(_get_job_with_expected_output(job_state))
            for name, job_state in state.open_jobs.items()
        }
        self._explainer = Explainer(scheduler.build_snapshot(plan.now).shop, remove_unconfirmed(plan), jobs, state.shop)
        self._blocked = scheduler.monitor.blocked if scheduler.monitor else {}
        self._linked = LinkedJobs(scheduler.state)
        self._late_orders = scheduler.current_plan.late_orders

    def explain(self, job_state: JobState) -> Document:
        """Returns the time breakdown of `job_state`, or why it has no planned finish. Open jobs include a forecast."""
        forecast_fields = (
            serialize_job_forecast(self._forecast, job_state.job, self._scheduler.state.clock)
            if job_state.is_open
            else {}
        )
        reasons = (
            self._explain_finish(job_state)
            | forecast_fields
            | {"provisional": job_state.is_open and self._scheduler.is_provisional}
        )
        if not (unreplaced := self._linked.get_unreplaced_quantity(job_state)):
            return reasons
        shortfall = f"It is {unreplaced:.12g} of {job_state.job.quantity:.12g} pieces short, with no remake for them."
        return reasons | {"unreplaced": unreplaced, "summary": f"{shortfall} {reasons['summary']}"}

    def _explain_finish(self, job_state: JobState) -> Document:
        job = job_state.job
        clock = self._scheduler.state.clock
        if job_state.status in ("finished", "cancelled"):
            return serialize_unplanned_job(job, clock, f"It is {job_state.status}.")
        if entry := self._blocked.get(job.id):
            return serialize_unplanned_job(
                job, clock, f"Step {job.get_step_label(entry.step)} {entry.reason}", entry.cause
            )
        job_state = self._state.job_states.get(job.id, job_state)
        if job_state.status == "finished":
            return serialize_unplanned_job(
                job, clock, "By the plan it is finished, but the floor has yet to report that."
            )
        if self._explainer.get_finish(job) is None:
            return serialize_unplanned_job(job, clock, "It is not in the plan yet.")
        is_as_planned = job_state.last_activity <= self._now
        explanation = self._explainer.explain(
            job,
            job_state.received,
            lambda op: job_state.compute_ready_time(op) if is_as_planned else 0,
            self._late_orders.get(job.id),
        )
        return serialize_explanation(explanation, clock)

    def explain_risks(self, limit: int) -> Document:
        """Returns the reasons for the first `limit` jobs at risk."""
        names = list_jobs_at_risk(self._scheduler, self._forecast)
        explanations = [self.explain(self._scheduler.state.job_states[name]) for name in names[:limit]]
        header = {"version": self._scheduler.version, "total": len(names), "forecast_note": self._forecast.note}
        return header | {"jobs": explanations}


def list_jobs_at_risk(scheduler: Scheduler, forecast: Forecast) -> list[str]:
    """Returns the ids of the jobs at risk, most urgent first.

    Blocked jobs lead, since they have no finish. Those that are short with no remake follow, even if they are finished.
    """
    if scheduler.current_plan is None:
        return []
    plan = scheduler.current_plan.plan
    blocked = scheduler.monitor.blocked if scheduler.monitor else {}
    jobs = {name: job_state.job for name, job_state in scheduler.state.open_jobs.items() if not job_state.cancelled}
    planned = [job for name, job in jobs.items() if name not in blocked]
    jobs_at_risk = (
        _rank_by_probability(plan, planned, forecast) if forecast.finishes else find_jobs_at_risk(plan, planned)
    )
    linked = LinkedJobs(scheduler.state)
    short = (
        name for name, job_state in scheduler.state.job_states.items() if linked.get_unreplaced_quantity(job_state)
    )
    return list(dict.fromkeys([*(name for name in blocked if name in jobs), *short, *(job.id for job in jobs_at_risk)]))


def _rank_by_probability(plan: Plan, jobs: list[Job], forecast: Forecast) -> list[Job]:
    """Returns the `jobs` that are late or below `MIN_SAFE_PROBABILITY`, by probability and weighted tardiness."""
    ranked = []
    for job in jobs:
        if (finish := plan.finishes.get_finish(job)) is not None and job.due is not None:
            probability = forecast.compute_on_time_probability([job])
            lateness = job.compute_lateness(finish)
            if lateness or (probability is not None and round(probability, 2) < MIN_SAFE_PROBABILITY):
                ranked.append(((round(probability or 0, 2), -job.weight * lateness), job))
    return [job for _, job in sorted(ranked, key=lambda pair: pair[0])]


def _get_job_with_expected_output(job_state: JobState) -> Job:
    return (
        replace(job_state.job, makes={} if job_state.cancelled else job_state.makes)
        if job_state.job.makes
        else job_state.job
    )


def serialize_front(version: int, plan: Plan) -> Document:
    """Returns the points of a plan's front, numbered from 1."""
    return {
        "version": version,
        "points": [{"pick": n} | serialize_metrics(point) for n, point in enumerate(plan.front, 1)],
    }
