"""The routes that show the whole shop, its orders, its chart and its load."""

from collections.abc import Callable
from typing import Annotated, TypeVar

from fastapi import APIRouter, Query, Request, Response

from rolling_scheduler.service.changes.origin import get_current_origin
from rolling_scheduler.service.core.daemon import PLANNING_WORKER
from rolling_scheduler.service.drafts.planning import call_in_draft
from rolling_scheduler.service.http.addressing import MAX_ID
from rolling_scheduler.service.http.bodies import build_json_response
from rolling_scheduler.service.http.dependencies import Backend, BackendDependency
from rolling_scheduler.service.responses.chart import render_chart, render_front_point_chart
from rolling_scheduler.service.responses.load import render_weekly_load
from rolling_scheduler.service.responses.orders import render_order_table
from rolling_scheduler.service.responses.whole_shop import build_shop_response
from rolling_scheduler.service.schemas.whole_shop import WholeShop
from rolling_scheduler.service.schemas.workbench import Chart, OrderTable, WeeklyLoad

router = APIRouter(prefix="/api/v1", tags=["workbench"])
T = TypeVar("T")
DraftQuery = Annotated[int | None, Query(ge=0, le=MAX_ID, description="Shows it as this draft would have it.")]


async def compute_view(backend: Backend, draft: int | None, function: Callable[..., T], *args: object) -> T:
    """Returns `function(planner, now, *args)` for the live shop or for a draft."""
    if draft is None:
        return await backend.run_in_reply_worker(function, *args)
    backend.require_plan()
    return await backend.run_draft(
        lambda: backend.daemon.compute_in_worker(PLANNING_WORKER, 0, call_in_draft, draft, function, args)
    )


@router.get("/shop", response_model=WholeShop)
async def get_shop(backend: BackendDependency, request: Request, draft: DraftQuery = None) -> Response:
    """Shows the calendars, machines, operators, tools and materials, with times as the shop's clock reads them."""
    shop = await compute_view(backend, draft, build_shop_response)
    zone = backend.service.settings.timezone
    caller = {"name": get_current_origin().by, "role": request.scope["role"].name.lower()}
    return build_json_response(shop | {"timezone_setting": None if zone == shop["timezone"] else zone, "you": caller})


@router.get("/orders", response_model=OrderTable)
async def get_orders(
    backend: BackendDependency, closed_days: Annotated[float, Query(ge=0, le=3660)] = 30, draft: DraftQuery = None
) -> Response:
    """Lists the open orders, and those that were finished or cancelled within so many days."""
    return build_json_response(await compute_view(backend, draft, render_order_table, closed_days, draft is None))


@router.get("/chart", response_model=Chart)
async def get_chart(
    backend: BackendDependency,
    past: Annotated[float, Query(ge=0, le=90, description="Days.")] = 7,
    draft: DraftQuery = None,
    pick: int | None = None,
    version: int | None = None,
) -> Response:
    """Gives all that the chart draws: the plan, or a point of the front, and what has really happened."""
    backend.require_plan()
    due = backend.service.cycle_timer.due
    if pick is not None:
        return build_json_response(
            await backend.run_in_planning_worker(render_front_point_chart, past, due, pick, version)
        )
    return build_json_response(await compute_view(backend, draft, render_chart, past, due))


@router.get("/load", response_model=WeeklyLoad)
async def get_load(
    backend: BackendDependency, weeks: Annotated[int, Query(ge=1, le=104)] = 8, draft: DraftQuery = None
) -> Response:
    """Shows the load of each machine and each skill week by week, and names the bottleneck."""
    backend.require_plan()
    return build_json_response(await compute_view(backend, draft, render_weekly_load, weeks))
