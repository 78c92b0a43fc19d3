"""Builds the response that shows the load week by week, and names the bottleneck."""

from collections.abc import Mapping
from datetime import timedelta

from pydantic_core import to_json

from rolling_scheduler.files.documents import Document
from rolling_scheduler.model.clock import MINUTE
from rolling_scheduler.rolling.analysis.load import Load, WeeklyLoads, list_week_edges
from rolling_scheduler.rolling.planning.expected_shop import build_expected_shop
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.service.responses.shop import compute_current_rows, get_open_jobs


def render_weekly_load(scheduler: Scheduler, now: int, weeks: int) -> bytes:
    """Returns the response of GET /load."""
    clock = scheduler.state.clock
    shop = build_expected_shop(scheduler.state, now)
    week_boundaries = list_week_edges(clock, now, weeks)
    loads = WeeklyLoads(
        shop, get_open_jobs(scheduler), compute_current_rows(scheduler, scheduler.rows), week_boundaries
    )
    candidates = [
        {"kind": kind, "id": name, "load": round(load.share, 4)}
        for kind, loads_by_id in (("machine", loads.machines), ("skill", loads.skills))
        for name, load in loads_by_id.items()
        if load.share
    ]
    return to_json(
        {
            "version": scheduler.version,
            "weeks": [clock.to_datetime(boundary).date() - timedelta(days=7) for boundary in week_boundaries[1:]],
            "bottleneck": max(candidates, key=_get_load, default=None),
            "machines": _serialize_loads(loads.machines),
            "skills": _serialize_loads(loads.skills),
        }
    )


def _get_load(entry: Document) -> float:
    return float(entry["load"])


def _serialize_loads(loads: Mapping[str, Load]) -> list[Document]:
    return [
        {"id": name, "load": round(load.share, 4)}
        | {
            key: [round(seconds / MINUTE) for seconds in getattr(load, key)]
            for key in ("capacity", "planned", "needed")
        }
        for name, load in loads.items()
    ]
