"""The routes for the reasons why orders are late, quotes, the front and trends."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from rolling_scheduler.files.job_forms import JobForm
from rolling_scheduler.files.plan_file import serialize_metrics
from rolling_scheduler.service.http.bodies import RequestBody, build_json_response
from rolling_scheduler.service.http.dependencies import BackendDependency
from rolling_scheduler.service.http.openapi import describe_request_body
from rolling_scheduler.service.responses import rendered
from rolling_scheduler.service.schemas.insights import (
    Front,
    PickReceipt,
    PointPreview,
    Quote,
    Reasons,
    Risks,
    Trends,
)
from rolling_scheduler.service.worker.planning import fit_front_point

router = APIRouter(prefix="/api/v1", tags=["insights"])


@router.get("/risks", response_model=Risks)
async def get_risks(backend: BackendDependency, limit: Annotated[int, Query(ge=0)] = 50) -> Response:
    """Lists the orders that are blocked, late or in danger of being late, each with its reasons."""
    backend.require_plan()
    return build_json_response(await backend.run_in_reply_worker(rendered.render_risks, limit))


@router.get("/jobs/{id:path}/why", response_model=Reasons)
async def get_reasons(backend: BackendDependency, id: str) -> Response:
    """Explains where this order's time goes until its finish."""
    backend.require_plan()
    return build_json_response(await backend.run_in_reply_worker(rendered.render_explanation, id))


@router.post("/quote", openapi_extra=describe_request_body(JobForm, many=True), response_model=Quote)
async def post_quote(
    backend: BackendDependency,
    data: RequestBody,
    confidence: Annotated[float, Query(gt=0, lt=1)] = 0.9,
    components: Annotated[bool, Query(description="Includes orders for the components that an assembly lacks.")] = True,
) -> Response:
    """Says when a job or a list of jobs would ship, and which orders would slip. Ids are optional. Nothing changes."""
    backend.require_plan()
    return build_json_response(
        await backend.run_in_planning_worker(rendered.render_quote, data, confidence, components)
    )


@router.get("/front", response_model=Front)
async def get_front(backend: BackendDependency) -> Response:
    """Lists the points of the last full search as they were then, the least late first."""
    return build_json_response(await backend.run_in_planning_worker(rendered.render_front))


@router.get("/front/{pick}", response_model=PointPreview)
async def preview_point(backend: BackendDependency, pick: int, version: int | None = None) -> Response:
    """Shows the plan that this point would be if it were dispatched now, and the orders that would slip."""
    backend.require_plan()
    return build_json_response(await backend.run_in_planning_worker(rendered.render_front_point, pick, version))


@router.post("/front/{pick}", response_model=PickReceipt)
async def dispatch_point(backend: BackendDependency, pick: int, version: int | None = None) -> Response:
    """Dispatches this point. With the front's `version`, it is refused if a newer search has replaced that front."""
    dispatch = await backend.run_write(lambda: backend.daemon.dispatch_plan(fit_front_point, pick, version))
    return build_json_response({"version": dispatch.version} | serialize_metrics(dispatch.plan.figures))


@router.get("/trends", response_model=Trends)
async def get_trends(backend: BackendDependency, limit: Annotated[int, Query(ge=1, le=100_000)] = 90) -> Response:
    """Compares what was planned with what was done in the last periods between cycles, oldest first."""
    return build_json_response(await backend.run_in_reply_worker(rendered.render_trends, limit))
