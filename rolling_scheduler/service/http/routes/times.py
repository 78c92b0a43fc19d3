"""The routes for the times that the daemon has learned from the floor's reports."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from rolling_scheduler.files.shop_event_forms import TimesForm
from rolling_scheduler.files.validation import validate_document
from rolling_scheduler.model.events import TimesSwitched
from rolling_scheduler.service.core.daemon import Daemon
from rolling_scheduler.service.http.bodies import RequestBody, build_json_response
from rolling_scheduler.service.http.dependencies import BackendDependency
from rolling_scheduler.service.http.openapi import describe_file_response, describe_request_body
from rolling_scheduler.service.http.routes.sheets import XLSX, build_download_response
from rolling_scheduler.service.json_input import parse_request_body
from rolling_scheduler.service.responses import times
from rolling_scheduler.service.schemas.times import LearnedTimes

router = APIRouter(prefix="/api/v1", tags=["times"])


@router.get("/times", response_model=LearnedTimes)
async def list_times(
    backend: BackendDependency, part: str | None = None, limit: Annotated[int | None, Query(ge=0)] = None
) -> Response:
    """Lists how long each part's steps, each machine's work and each setup really take, beside their standards."""
    return build_json_response(await backend.run_in_reply_worker(times.render_times, part, limit))


@router.put("/times", openapi_extra=describe_request_body(TimesForm), response_model=LearnedTimes)
async def switch_times(backend: BackendDependency, data: RequestBody) -> Response:
    """Says whether plans use the learned times. With null, the setting `learn_times` decides again."""
    await backend.run_write(_switch_learned_times, backend.daemon, data)
    return await list_times(backend)


def _switch_learned_times(daemon: Daemon, data: bytes) -> None:
    in_use = validate_document(TimesForm, parse_request_body(data)).in_use
    daemon.apply_events(lambda now: [TimesSwitched(at=now, in_use=in_use)])


@router.get("/times.csv", response_class=Response, responses=describe_file_response("text/csv"))
async def get_times_table(backend: BackendDependency) -> Response:
    """Gives the learned times as a table."""
    return build_download_response(await backend.run_in_reply_worker(times.render_times_table), "times.csv", "text/csv")


@router.get("/times.xlsx", response_class=Response, responses=describe_file_response(XLSX))
async def get_times_workbook(backend: BackendDependency) -> Response:
    """Gives the learned times as a workbook, with a sheet each for steps, machines and setups."""
    return build_download_response(await backend.run_in_reply_worker(times.render_times_workbook), "times.xlsx", XLSX)
