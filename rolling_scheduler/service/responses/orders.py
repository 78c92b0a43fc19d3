"""Builds the table of orders, including recently closed ones."""

from pydantic_core import to_json

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.plan_file import serialize_times
from rolling_scheduler.model.clock import DAY, to_minutes
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.plan import BlockedOperation
from rolling_scheduler.rolling.events.lots import LinkedJobs
from rolling_scheduler.rolling.forecast.forecast import Forecast
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.service.responses.forecasts import get_cached_forecast, serialize_job_forecast
from rolling_scheduler.service.responses.insights import list_jobs_at_risk
from rolling_scheduler.service.storage.reader import get_store


def load_jobs_since(scheduler: Scheduler, timestamp: int) -> list[JobState]:
    """Returns the open jobs, and those that were closed at or after `timestamp`."""
    in_memory = scheduler.state.job_states
    archived = [
        job_state
        for job_state in get_store(scheduler).read_jobs_archived_since(timestamp)
        if job_state.job.id not in in_memory
    ]
    return archived + [
        job_state for job_state in in_memory.values() if job_state.is_open or job_state.last_activity >= timestamp
    ]


def render_order_table(scheduler: Scheduler, now: int, closed_days: float, is_live: bool = False) -> bytes:
    """Returns the response of GET /orders. Only the live plan has a forecast."""
    forecast = get_cached_forecast(scheduler, now) if is_live and scheduler.state.open_jobs else Forecast()
    at_risk = set(list_jobs_at_risk(scheduler, forecast))
    job_states = load_jobs_since(scheduler, now - round(closed_days * DAY))
    linked = LinkedJobs(scheduler.state)
    rows = [
        _build_row(scheduler, job_state, forecast)
        | {"at_risk": job_state.job.id in at_risk, "unreplaced": _get_unreplaced(scheduler, linked, job_state)}
        for job_state in job_states
    ]
    header = {"version": scheduler.version, "provisional": scheduler.is_provisional and is_live}
    return to_json(header | {"forecast_note": forecast.note, "orders": rows})


def _get_unreplaced(scheduler: Scheduler, linked: LinkedJobs, job_state: JobState) -> float:
    """Returns the shortfall with no remake. It is 0 for an archived job, whose remakes may be archived too."""
    return linked.get_unreplaced_quantity(job_state) if job_state.job.id in scheduler.state.job_states else 0.0


def serialize_blocked_step(job: Job, entry: BlockedOperation | None) -> Document | None:
    """Returns the step that blocks `job`, with its cause code and message, or None if `entry` is None."""
    if entry is None:
        return None
    return {"step": entry.step, "label": job.get_step_label(entry.step), "cause": entry.cause, "reason": entry.reason}


def _build_row(scheduler: Scheduler, job_state: JobState, forecast: Forecast) -> Document:
    job = job_state.job
    finish = job_state.finish
    is_closed = job_state.status in ("finished", "cancelled")
    if scheduler.current_plan and job_state.status in ("waiting", "running"):
        finish = scheduler.current_plan.plan.finishes.get_finish(job)
    return {
        "id": job.id,
        "status": job_state.status,
        "customer": job.customer,
        "part": job.part,
        "quantity": job.quantity,
        "weight": job.weight,
        "hold": job_state.held,
        **serialize_times(scheduler.state.clock, release=job.release, due=job.due, finish=finish),
        **serialize_times(scheduler.state.clock, target=job.target, promised=job.promised),
        "lateness": None if finish is None else to_minutes(job.compute_lateness(finish)),
        **serialize_job_forecast(forecast if job_state.is_open else Forecast(), job, scheduler.state.clock),
        "steps": len(job_state.steps),
        "steps_done": job_state.finished_count,
        "paused": not is_closed and any(step.is_paused for step in job_state.steps),
        "scrap": round(sum(step.scrap for step in job_state.steps), 6),
        "short": job_state.short_quantity,
        "at_step": None if is_closed else _serialize_current_step(scheduler, job_state),
        "pinned": any(op.pin for op in job_state.remaining_operations),
        "blocked": serialize_blocked_step(
            job, scheduler.monitor.blocked.get(job.id) if scheduler.monitor and not is_closed else None
        ),
    }


def _serialize_current_step(scheduler: Scheduler, job_state: JobState) -> Document:
    """Returns the running step of `job_state`, or else its first unstarted step."""
    op, machine = (
        (job_state.running_steps[0][0], job_state.first_running.machine)
        if job_state.first_running
        else (job_state.remaining_operations[0], None)
    )
    if machine is None and scheduler.monitor and (row := scheduler.monitor.rows.get((job_state.job.id, op.step))):
        machine = row.machine
    return {"step": op.step, "label": job_state.job.get_step_label(op.step), "name": op.name, "machine": machine}
