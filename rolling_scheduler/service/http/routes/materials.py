"""The routes for materials. Counts, deliveries and changes to single receipts are events."""

from fastapi import APIRouter, Response

from rolling_scheduler.files.material_forms import MaterialForm
from rolling_scheduler.files.validation import validate_document
from rolling_scheduler.model.events import MaterialSet
from rolling_scheduler.service.core.daemon import Daemon
from rolling_scheduler.service.http.bodies import RequestBody, build_json_response
from rolling_scheduler.service.http.dependencies import BackendDependency
from rolling_scheduler.service.http.openapi import describe_request_body
from rolling_scheduler.service.responses import rendered
from rolling_scheduler.service.schemas.descriptions import parse_description
from rolling_scheduler.service.schemas.materials import Material, MaterialList

router = APIRouter(prefix="/api/v1", tags=["materials"])


@router.get("/materials", response_model=MaterialList)
async def list_materials(backend: BackendDependency) -> Response:
    """Lists the materials, each with its stock and its open receipts."""
    return build_json_response(await backend.run_in_reply_worker(rendered.render_materials))


@router.get("/materials/{id:path}", response_model=Material)
async def get_material(backend: BackendDependency, id: str) -> Response:
    """Shows one material."""
    return build_json_response(await backend.run_in_reply_worker(rendered.render_material, id))


@router.put("/materials/{id:path}", openapi_extra=describe_request_body(MaterialForm), response_model=Material)
async def put_material(backend: BackendDependency, id: str, data: RequestBody) -> Response:
    """Adds a material, or replaces its stock and all its receipts."""
    await backend.run_write(_set_material, backend.daemon, id, data)
    return await get_material(backend, id)


def _set_material(daemon: Daemon, name: str, data: bytes) -> None:
    material = validate_document(MaterialForm, parse_description(data, name, {}), daemon.clock).build_material()
    daemon.apply_events(lambda now: [MaterialSet(at=now, material=material)])
