"""The routes for drafts."""

from fastapi import APIRouter, Response

from rolling_scheduler.files.validation import validate_document
from rolling_scheduler.service.drafts.comparison import serialize_draft_header
from rolling_scheduler.service.edits.editing import EDIT_FORMS, NewDraftForm, parse_edit_list
from rolling_scheduler.service.http.addressing import NumericId
from rolling_scheduler.service.http.bodies import RequestBody, build_json_response
from rolling_scheduler.service.http.dependencies import BackendDependency
from rolling_scheduler.service.http.openapi import describe_request_body
from rolling_scheduler.service.json_input import parse_request_body
from rolling_scheduler.service.schemas.changes import AppliedDraft, DiscardedDraft, DraftList, PlannedDraft

router = APIRouter(prefix="/api/v1/drafts", tags=["drafts"])


@router.get("", response_model=DraftList)
async def list_drafts(backend: BackendDependency) -> Response:
    """Lists the drafts."""
    drafts = await backend.run_read(backend.daemon.store.list_drafts)
    clock = backend.daemon.clock
    return build_json_response(
        {"drafts": [serialize_draft_header(draft, clock) | {"edits": len(draft.edits)} for draft in drafts]}
    )


@router.post("", status_code=201, openapi_extra=describe_request_body(NewDraftForm), response_model=PlannedDraft)
async def create_draft(backend: BackendDependency, data: RequestBody) -> Response:
    """Begins a draft, which may have a name and its first edits."""
    backend.require_plan()

    def create() -> bytes:
        form = validate_document(NewDraftForm, parse_request_body(data or b"{}"))
        return backend.drafts.render_comparison(backend.drafts.create(form.name, parse_edit_list(form.edits)))

    return build_json_response(await backend.run_draft(create), 201)


@router.get("/{number}", response_model=PlannedDraft)
async def get_draft(backend: BackendDependency, number: NumericId) -> Response:
    """Shows a draft beside the live plan, as things stand on the floor now."""
    backend.require_plan()
    return build_json_response(await backend.run_draft(backend.drafts.render_comparison, number))


@router.delete("/{number}", response_model=DiscardedDraft)
async def discard_draft(backend: BackendDependency, number: NumericId) -> Response:
    """Discards a draft."""
    await backend.run_draft(backend.drafts.discard, number)
    return build_json_response({"id": number})


@router.post(
    "/{number}/edits", openapi_extra=describe_request_body(*EDIT_FORMS.values(), many=True), response_model=PlannedDraft
)
async def edit_draft(backend: BackendDependency, number: NumericId, data: RequestBody) -> Response:
    """Adds one edit or a list, all or none, and gives the first answer of a short search."""
    backend.require_plan()
    drafts = backend.drafts
    return build_json_response(
        await backend.run_draft(
            lambda: drafts.render_comparison(drafts.add_edits(number, parse_edit_list(parse_request_body(data))))
        )
    )


@router.delete("/{number}/edits/{index}", response_model=PlannedDraft)
async def delete_edit(backend: BackendDependency, number: NumericId, index: NumericId) -> Response:
    """Takes an edit out of a draft. Edits count from 0."""
    backend.require_plan()
    return build_json_response(
        await backend.run_draft(lambda: backend.drafts.render_comparison(backend.drafts.delete_edit(number, index)))
    )


@router.post("/{number}/search", response_model=PlannedDraft)
async def search_draft(backend: BackendDependency, number: NumericId) -> Response:
    """Gives the draft as long a search as a cycle has, and answers when that is over."""
    backend.require_plan()
    return build_json_response(await backend.run_search(lambda: backend.drafts.render_comparison(number, "full")))


@router.post("/{number}/apply", response_model=AppliedDraft)
async def apply_draft(
    backend: BackendDependency, number: NumericId, revision: int | None = None, force: bool = False
) -> Response:
    """Applies a draft and dispatches its plan. With `force` it overwrites what others have changed since."""
    backend.require_plan()
    return build_json_response(await backend.run_draft(backend.drafts.apply, number, revision, force))
