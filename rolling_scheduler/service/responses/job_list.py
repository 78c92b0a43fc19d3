"""Renders the list of jobs, which includes a year of archived jobs as well as those in memory."""

from pydantic_core import to_json

from rolling_scheduler.rolling.forecast.forecast import Forecast
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.service.responses.forecasts import get_cached_forecast, serialize_job_forecast
from rolling_scheduler.service.responses.shop import build_job_response
from rolling_scheduler.service.storage.reader import get_store


def render_job_list(scheduler: Scheduler, now: int, status: str | None, offset: int, limit: int | None) -> bytes:
    """Returns the response of GET /jobs. Entries of archived jobs are pre-rendered, except for the newest."""
    store = get_store(scheduler)
    job_states = scheduler.state.job_states
    names = [] if status == "open" else [name for name in store.list_archived_job_ids(status) if name not in job_states]
    names += [
        name for name, job_state in job_states.items() if status in (None, job_state.status, "open" * job_state.is_open)
    ]
    page = names[offset:][:limit]
    stored_listings = store.read_listings([name for name in page if name not in job_states])
    forecast = (
        get_cached_forecast(scheduler, now) if any(name in scheduler.state.open_jobs for name in page) else Forecast()
    )
    entries = b",".join(
        filter(None, (stored_listings.get(name) or _render_entry(scheduler, name, forecast) for name in page))
    )
    return b'{"jobs":[%b],"total":%d,"forecast_note":%b}' % (entries, len(names), to_json(forecast.note))


def build_missing_listings(scheduler: Scheduler, now: int, limit: int) -> list[tuple[str, bytes]]:
    """Returns the id and the rendered entry of up to `limit` archived jobs that have none stored."""
    store = get_store(scheduler)
    job_states = filter(None, map(store.find_job_state, store.list_jobs_without_listing(limit)))
    return [(job_state.job.id, to_json(build_job_response(scheduler, job_state))) for job_state in job_states]


def _render_entry(scheduler: Scheduler, name: str, forecast: Forecast) -> bytes | None:
    if (job_state := scheduler.state.find_job_state(name)) is None:  # it may have been deleted concurrently
        return None
    forecast_fields = (
        serialize_job_forecast(forecast, job_state.job, scheduler.state.clock) if job_state.is_open else {}
    )
    return to_json(build_job_response(scheduler, job_state) | forecast_fields)
