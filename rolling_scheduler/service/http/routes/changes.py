"""The routes that edit the shop, show who changed what, and undo a change."""

from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, Query, Response

from rolling_scheduler.files.documents import Document
from rolling_scheduler.model.events import Event
from rolling_scheduler.service.changes.origin import set_origin
from rolling_scheduler.service.changes.undo import build_undo_events
from rolling_scheduler.service.core.daemon import Daemon
from rolling_scheduler.service.edits.editing import EDIT_FORMS, apply_edits, parse_edit_list, resolve_edits
from rolling_scheduler.service.http.addressing import MAX_ID, NumericId
from rolling_scheduler.service.http.bodies import RequestBody, build_json_response
from rolling_scheduler.service.http.change_effects import WAIT_SECONDS, Wait, add_effect
from rolling_scheduler.service.http.dependencies import BackendDependency
from rolling_scheduler.service.http.openapi import describe_request_body
from rolling_scheduler.service.json_input import parse_request_body
from rolling_scheduler.service.responses.changes import render_change, render_change_list
from rolling_scheduler.service.schemas.changes import Change, ChangeList, ChangeReceipt

router = APIRouter(prefix="/api/v1", tags=["changes"])


def _apply_change(
    daemon: Daemon, build_events: Callable[[int], list[Event]], via: str, undoes: int | None = None
) -> Document:
    with set_origin(via, undoes=undoes) as origin:
        _, is_repairing = daemon.apply_events(build_events)
    return {"change": origin.change, "mending": is_repairing}


@router.post(
    "/edits", openapi_extra=describe_request_body(*EDIT_FORMS.values(), many=True), response_model=ChangeReceipt
)
async def edit_shop(backend: BackendDependency, data: RequestBody, wait: Wait = WAIT_SECONDS) -> Response:
    """Makes one edit or a list of edits to the shop, all or none."""

    def apply_request(daemon: Daemon) -> Document:
        resolved = daemon.compute(resolve_edits, parse_edit_list(parse_request_body(data)))
        return _apply_change(daemon, lambda now: apply_edits(daemon.view.fork(), now, resolved), "edit")

    return build_json_response(await add_effect(backend, backend.run_write(apply_request, backend.daemon), wait))


@router.get("/changes", response_model=ChangeList)
async def list_changes(
    backend: BackendDependency,
    limit: Annotated[int, Query(ge=1, le=1000)] = 50,
    before: Annotated[int | None, Query(ge=0, le=MAX_ID, description="A change's number.")] = None,
    job: str | None = None,
) -> Response:
    """Lists who changed what and when, the newest first. Reports from the floor are not among these."""
    return build_json_response(await backend.run_in_reply_worker(render_change_list, limit, before, job))


@router.get("/changes/{number}", response_model=Change)
async def get_change(backend: BackendDependency, number: NumericId) -> Response:
    """Shows one change with all its differences."""
    return build_json_response(await backend.run_in_reply_worker(render_change, number))


@router.post("/changes/{number}/undo", response_model=ChangeReceipt)
async def undo_change(
    backend: BackendDependency, number: NumericId, force: bool = False, wait: Wait = WAIT_SECONDS
) -> Response:
    """Takes a change back. With `force` it overwrites later changes, and leaves what can no longer be undone."""
    daemon = backend.daemon

    def build_events(now: int) -> list[Event]:
        return build_undo_events(daemon.view.fork(), now, daemon.store.get_change(number), force)

    return build_json_response(
        await add_effect(backend, backend.run_write(_apply_change, daemon, build_events, "undo", number), wait)
    )
