"""The routes that say how the daemon is doing."""

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST

from rolling_scheduler.service.errors import STARTING_MESSAGE
from rolling_scheduler.service.http.bodies import build_json_response
from rolling_scheduler.service.http.dependencies import BackendDependency
from rolling_scheduler.service.http.errors import build_problem_response
from rolling_scheduler.service.http.openapi import describe_file_response
from rolling_scheduler.service.runtime.status import build_status_document, render_metrics
from rolling_scheduler.service.schemas.health import Liveness, Readiness, Status

router = APIRouter(tags=["health"])


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", response_model=Liveness)
async def alive(backend: BackendDependency) -> Response:
    """Names the parts that are failing. It needs no token, so the details are in /api/v1/status."""
    failing = sorted(backend.daemon.health.problems.copy())
    return build_json_response({"status": "degraded" if failing else "ok", "failing": failing})


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", response_model=Readiness)
async def ready(backend: BackendDependency) -> Response:
    """Answers 200 once the daemon has a plan and compiled kernels, and 503 until then."""
    if not backend.service.ready:
        return build_problem_response(503, STARTING_MESSAGE)
    return build_json_response({"status": "ready", "plan_version": backend.daemon.version})


@router.head("/metrics", include_in_schema=False)
@router.get("/metrics", response_class=Response, responses=describe_file_response("text/plain"))
async def get_metrics(backend: BackendDependency) -> Response:
    """Gives the metrics in the format of Prometheus."""
    return Response(await backend.run_read(render_metrics, backend.service), media_type=CONTENT_TYPE_LATEST)


@router.head("/api/v1/status", include_in_schema=False)
@router.get("/api/v1/status", response_model=Status)
async def get_status(backend: BackendDependency, request: Request) -> Response:
    """Gives the metrics as JSON, with each problem in words and the `role` of whoever asks."""
    status = await backend.run_read(build_status_document, backend.service)
    return build_json_response(status | {"role": request.scope["role"].name.lower()})
