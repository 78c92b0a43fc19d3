"""Measures the periods between cycles, for the store and for GET /trends."""

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.plan_file import serialize_times
from rolling_scheduler.rolling.analysis.trends import Output, Period, build_planned_period, measure_period
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.service.storage.reader import get_store


def compute_periods_to_store(scheduler: Scheduler, now: int, next_cycle: int) -> list[Period]:
    """Returns the last two periods, remeasured to include late reports, and a new one if one has begun."""
    stored_periods = get_store(scheduler).list_periods(2)
    periods = _measure_periods(scheduler, stored_periods, now)
    if (
        scheduler.current_plan
        and now >= (last_end := stored_periods[-1].ends if stored_periods else now)
        and next_cycle > now
    ):
        # The duration of a cycle's search must not leave a gap between two periods.
        start = last_end if now - last_end < next_cycle - now else now
        periods.append(build_planned_period(scheduler.state, scheduler.current_plan.plan, start, next_cycle))
    return periods


def build_trends_response(scheduler: Scheduler, now: int, limit: int) -> Document:
    """Returns the last `limit` periods, with the current one measured up to `now`."""
    periods = get_store(scheduler).list_periods(limit)
    periods[-1:] = _measure_periods(scheduler, periods[-1:], now)
    return {
        "periods": [
            serialize_times(scheduler.state.clock, start=period.began, end=period.ends)
            | {"planned": _serialize_output(period.planned), "actual": _serialize_output(period.actual)}
            for period in periods
        ]
    }


def _measure_periods(scheduler: Scheduler, periods: list[Period], now: int) -> list[Period]:
    """Measures `periods`, including the jobs archived since they began, as a busy shop archives them early."""
    if not periods:
        return []
    state = scheduler.state.fork()
    state.job_states = {
        job_state.job.id: job_state for job_state in get_store(scheduler).read_jobs_archived_since(periods[0].began)
    }
    state.job_states |= scheduler.state.job_states
    return [measure_period(state, period, now) for period in periods]


def _serialize_output(output: Output) -> Document:
    return {
        "finished": output.finished,
        "on_time": round(output.on_time / output.finished, 4) if output.finished else None,
        "utilization": output.utilization and round(output.utilization, 4),
    }
