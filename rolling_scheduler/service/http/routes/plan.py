"""The routes for the plan, the snapshot and the clock."""

import asyncio
import time
from typing import Annotated

from fastapi import APIRouter, Query, Response

from rolling_scheduler.files.plan_file import serialize_times
from rolling_scheduler.model.clock import to_minutes
from rolling_scheduler.rolling.events.triggers import Trigger
from rolling_scheduler.service.http.bodies import build_json_response
from rolling_scheduler.service.http.dependencies import BackendDependency
from rolling_scheduler.service.responses import rendered
from rolling_scheduler.service.schemas.jobs import Snapshot
from rolling_scheduler.service.schemas.plan import DispatchedPlan, ReplanReceipt, ShopClock

router = APIRouter(tags=["plan"])


@router.get("/api/v1/plan", response_model=DispatchedPlan)
async def get_plan(
    backend: BackendDependency, after: int = 0, wait: Annotated[float, Query(ge=0, le=60)] = 0
) -> Response:
    """Gives the dispatched plan. The reply is held for up to `wait` seconds until the version is above `after`."""
    start_time = time.monotonic()
    while backend.daemon.version <= after and (elapsed := time.monotonic() - start_time) < wait:
        if backend.service.stop_asked:
            break
        await asyncio.sleep(min(0.05, 0.003 + elapsed / 20))
    backend.require_plan()
    return build_json_response(await backend.run_in_reply_worker(rendered.render_plan))


@router.post("/api/v1/replan", status_code=202, response_model=ReplanReceipt)
async def replan(backend: BackendDependency) -> Response:
    """Runs a full search now. The reply gives the version that it will replace."""
    version = backend.daemon.version
    backend.service.replanner.request_cycle(Trigger("request"))
    return build_json_response({"version": version}, 202)


@router.get("/api/v1/snapshot", response_model=Snapshot)
async def get_snapshot(backend: BackendDependency) -> Response:
    """Gives the open work as a problem file that begins now, for `solve` and `simulate`."""
    return build_json_response(await backend.run_in_reply_worker(rendered.render_snapshot))


@router.get("/api/v1/clock", response_model=ShopClock)
async def get_clock(backend: BackendDependency) -> Response:
    """Gives the shop's time and the time of the next cycle."""
    daemon = backend.daemon
    shop_clock = daemon.shop_clock
    cycle = daemon.policy.cycle
    response = {"start": daemon.clock.format_iso(0), "timezone": daemon.clock.timezone, "speed": shop_clock.speed}
    timestamps = serialize_times(daemon.clock, now=shop_clock.now(), next_cycle=backend.service.cycle_timer.due)
    return build_json_response(response | timestamps | {"cycle": to_minutes(cycle), "plan_version": daemon.version})
