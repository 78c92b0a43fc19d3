"""Builds the response to a quote."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.plan_file import serialize_scheduled_operation, serialize_times
from rolling_scheduler.model.clock import Clock, to_minutes
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.plan import Plan
from rolling_scheduler.rolling.analysis.quotes import compute_quote
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.service.json_input import parse_entries, parse_job
from rolling_scheduler.service.responses.effects import list_slips
from rolling_scheduler.service.responses.forecasts import compute_forecast_or_note, serialize_quote_forecast
from rolling_scheduler.service.storage.part_history import add_component_orders
from rolling_scheduler.service.worker.recent_quotes import add_quote, list_quotes


def build_quote_response(
    fork: Scheduler, now: int, body: Any, confidence: float, adds_components: bool = True
) -> Document:
    """Returns when the jobs in `body` would ship, and which orders would slip. It adds the jobs to `fork`."""
    clock = fork.state.clock
    unused_ids = (
        name for number in itertools.count(1) if not fork.state.find_job_state(name := f"quoted-job-{number}")
    )

    def parse_quoted_job(document: Any) -> Job:
        return parse_job({"id": next(unused_ids)} | document if isinstance(document, dict) else document, clock)

    jobs = parse_entries(body, parse_quoted_job)
    jobs = add_component_orders(fork, jobs) if adds_components else jobs
    quote = compute_quote(fork, jobs, now, list_quotes())
    forecast = compute_forecast_or_note(fork, quote.best.now)
    finishes = [quote.best.finishes.get_finish(job) or 0 for job in jobs]
    add_quote(
        quote,
        [
            forecast.compute_finish_quantile([job], confidence) or finish
            for job, finish in zip(jobs, finishes, strict=True)
        ],
    )
    ids = {job.id for job in jobs}

    def build_option(plan: Plan) -> Document:
        return _build_finish(plan, jobs, clock) | {
            "added_tardiness": round(plan.figures.tardiness - quote.without.figures.tardiness, 4),
            "operations": [serialize_scheduled_operation(row, clock) for row in plan.operations if row.job in ids],
            "slips": list_slips(fork.state, quote.without, plan),
        }

    return {
        "id": max(reversed(jobs), key=lambda job: quote.best.finishes.get_finish(job) or 0).id,
        "version": quote.version,
        **build_option(replace(quote.best, operations=fork.rows)),
        **serialize_quote_forecast(forecast, jobs, confidence, clock),
        "confidence": confidence,
        "forecast_note": forecast.note,
        "jobs": [
            {"id": job.id}
            | _build_finish(quote.best, [job], clock)
            | serialize_quote_forecast(forecast, [job], confidence, clock)
            for job in jobs
        ],
        "soonest": build_option(quote.soonest),
    }


def _build_finish(plan: Plan, jobs: Sequence[Job], clock: Clock) -> Document:
    finish = max(plan.finishes.get_finish(job) or 0 for job in jobs)
    return serialize_times(clock, finish=finish) | {
        "lateness": to_minutes(max(map(plan.finishes.compute_lateness, jobs)))
    }
