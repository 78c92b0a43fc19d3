"""Serializes the forecast: the likely ship dates of jobs, and their on-time probability."""

import threading
from collections import deque
from collections.abc import Sequence

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.plan_file import serialize_times
from rolling_scheduler.model.clock import MINUTE, Clock
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.rolling.forecast.forecast import Forecast, compute_forecast
from rolling_scheduler.rolling.planning.scheduler import PlanVersion, Scheduler
from rolling_scheduler.service.errors import describe_error

CACHE_TTL = 15 * MINUTE  # a forecast is recomputed after this, even if the plan is unchanged

_lock = threading.Lock()  # a page sends several requests at once, which share one forecast
_cache: deque[tuple[PlanVersion | None, int, Forecast]] = deque(maxlen=4)


def get_cached_forecast(scheduler: Scheduler, now: int) -> Forecast:
    """Returns the cached forecast for the live or draft plan of `scheduler`. Call it only in a worker."""
    with _lock:
        for dispatch, created_at, result in _cache:
            if (
                dispatch is scheduler.current_plan and created_at <= now < created_at + CACHE_TTL
            ):  # a draft may share a version's number
                return result
        result = compute_forecast_or_note(scheduler, now)
        if result.note is None:  # not cached otherwise: history grows even while the plan is unchanged
            _cache.append((scheduler.current_plan, now, result))
        return result


def compute_forecast_or_note(scheduler: Scheduler, now: int) -> Forecast:
    """Computes a forecast. A failure is reported in its `note`, since the rest of a response is still useful."""
    if scheduler.current_plan is None:
        return Forecast(note="There are no odds before the first plan.")
    try:
        return compute_forecast(scheduler, now)
    except MemoryError:
        raise
    except Exception as error:
        return Forecast(note=f"There are no odds, as the forecast failed ({describe_error(error)}).")


def serialize_job_forecast(result: Forecast, job: Job, clock: Clock) -> Document:
    """Returns the median finish and the on-time probability of the open `job`."""
    return serialize_times(clock, likely=result.compute_finish_quantile([job], 0.5)) | _serialize_on_time_probability(
        result, [job]
    )


def serialize_quote_forecast(result: Forecast, jobs: Sequence[Job], confidence: float, clock: Clock) -> Document:
    """Returns the median finish and on-time probability of all `jobs`, and their finish at `confidence`."""
    dates = serialize_times(
        clock,
        likely=result.compute_finish_quantile(jobs, 0.5),
        promise=result.compute_finish_quantile(jobs, confidence),
    )
    return dates | _serialize_on_time_probability(result, jobs)


def _serialize_on_time_probability(result: Forecast, jobs: Sequence[Job]) -> Document:
    probability = result.compute_on_time_probability(jobs)
    return {"on_time_chance": None if probability is None else round(probability, 2)}
