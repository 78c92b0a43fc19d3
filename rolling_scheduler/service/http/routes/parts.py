"""The routes for parts."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from rolling_scheduler.files.part_forms import PartForm
from rolling_scheduler.files.validation import validate_document
from rolling_scheduler.model.events import PartSet, Removed
from rolling_scheduler.rolling.events.part_admission import find_unit_errors
from rolling_scheduler.rolling.events.resource_admission import raise_if_errors
from rolling_scheduler.service.core.daemon import Daemon
from rolling_scheduler.service.http.bodies import RequestBody, build_json_response
from rolling_scheduler.service.http.dependencies import BackendDependency
from rolling_scheduler.service.http.openapi import describe_request_body
from rolling_scheduler.service.http.routes.workbench import DraftQuery, compute_view
from rolling_scheduler.service.responses.parts import render_part, render_part_list
from rolling_scheduler.service.schemas.descriptions import parse_description
from rolling_scheduler.service.schemas.parts import PartList, PartWithJob, RemovedPart

router = APIRouter(prefix="/api/v1", tags=["parts"])
_RESPONSE_KEYS = PartWithJob.model_fields.keys() - PartForm.model_fields.keys()


@router.get("/parts", response_model=PartList)
async def list_parts(
    backend: BackendDependency,
    all: Annotated[bool, Query(description="Adds those that only have a bill.")] = False,
    draft: DraftQuery = None,
) -> Response:
    """Lists the parts that have a routing, or that the shop has had orders for."""
    return build_json_response(await compute_view(backend, draft, render_part_list, all))


@router.get("/parts/{id:path}", response_model=PartWithJob)
async def get_part(
    backend: BackendDependency,
    id: str,
    quantity: Annotated[float | None, Query(gt=0, le=1e9)] = None,
    routing: Annotated[str | None, Query(description="The version, if not the default.")] = None,
    draft: DraftQuery = None,
) -> Response:
    """Shows a part's routings and bills, with a job for so many of it."""
    return build_json_response(await compute_view(backend, draft, render_part, id, quantity, routing))


@router.put("/parts/{id:path}", openapi_extra=describe_request_body(PartForm), response_model=PartWithJob)
async def put_part(backend: BackendDependency, id: str, data: RequestBody) -> Response:
    """Adds a part, or replaces its routings and bills. Open orders follow its bill, and keep their steps."""
    await backend.run_write(_set_part, backend.daemon, id, data)
    return await get_part(backend, id)


@router.delete("/parts/{id:path}", response_model=RemovedPart)
async def delete_part(backend: BackendDependency, id: str) -> Response:
    """Removes a part's routings and bills. Its orders stay."""
    await backend.run_write(backend.daemon.apply_events, lambda now: [Removed(at=now, type="part_removed", name=id)])
    return build_json_response(RemovedPart(id=id).model_dump())


def _set_part(daemon: Daemon, name: str, data: bytes) -> None:
    part = validate_document(PartForm, parse_description(data, name, {}, *_RESPONSE_KEYS), daemon.clock).build_part()
    raise_if_errors(find_unit_errors(daemon.view.state.parts, [part]))
    daemon.apply_events(lambda now: [PartSet(at=now, part=part)])
