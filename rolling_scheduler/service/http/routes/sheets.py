"""The routes that import a sheet of orders, and give the plan as a sheet."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from rolling_scheduler.files.option_hints import UserInterface
from rolling_scheduler.model.export import ListKind
from rolling_scheduler.service.errors import UnavailableError
from rolling_scheduler.service.http.bodies import RequestBody, build_json_response
from rolling_scheduler.service.http.change_effects import WAIT_SECONDS, Wait, add_effect
from rolling_scheduler.service.http.dependencies import BackendDependency
from rolling_scheduler.service.http.openapi import describe_file_response
from rolling_scheduler.service.intake.sheet_preview import build_sheet_preview
from rolling_scheduler.service.intake.sheets import build_sheet_options, extract_form_file, import_sheet_data
from rolling_scheduler.service.responses import rendered
from rolling_scheduler.service.schemas.imports import ImportReceipt, SheetPreview
from rolling_scheduler.service.sql.database import DatabaseError

router = APIRouter(prefix="/api/v1", tags=["sheets"])
XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
FILE_BODY = {
    "requestBody": {
        "required": True,
        "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
    }
}


@router.post("/import", openapi_extra=FILE_BODY, response_model=ImportReceipt)
async def import_sheet(
    backend: BackendDependency,
    request: Request,
    data: RequestBody,
    dry_run: bool = False,
    wait: Wait = WAIT_SECONDS,
    name: str = "The sheet",
    column: Annotated[list[str] | None, Query(description="HEADING=FIELD")] = None,
    dates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    save_columns: Annotated[bool | None, Query(description="Keeps `column` for later imports.")] = None,
    asker: Annotated[UserInterface | None, Query(description="In whose terms messages advise.")] = None,
    close_missing: Annotated[list[ListKind] | None, Query(description="Closes what these lists lack.")] = None,
) -> Response:
    """Adds and updates orders, all or none, from CSV, TSV or xlsx. The file is the body, or part of a form."""
    overrides = {
        "column": column,
        "dates": dates,
        "decimal": decimal,
        "encoding": encoding,
        "close_missing": close_missing,
    }
    asker = asker or ("browser" if request.headers.get("user-agent", "").startswith("Mozilla/") else "request")
    # The dashboard's form starts empty each time, so what is typed into it is kept.
    should_save = asker == "browser" if save_columns is None else save_columns
    options = build_sheet_options(backend.service.settings, overrides | {"asker": asker, "save_columns": should_save})
    if (content_type := request.headers.get("content-type", "")).lower().startswith("multipart/"):
        name, data = await backend.run_in_reply_worker(extract_form_file, content_type, data)
    write = backend.run_write(import_sheet_data, backend.daemon, data, name, options, dry_run)
    response = await add_effect(backend, write, wait)
    return await backend.run_read(build_json_response, response)


@router.post("/import/preview", openapi_extra=FILE_BODY, response_model=SheetPreview)
async def preview_sheet(
    backend: BackendDependency,
    request: Request,
    data: RequestBody,
    name: str = "The sheet",
    column: Annotated[list[str] | None, Query(description="HEADING=FIELD")] = None,
    encoding: str | None = None,
) -> Response:
    """Shows what each column is taken to mean, the first rows, and the open questions. Nothing changes."""
    options = build_sheet_options(
        backend.service.settings, {"column": column, "encoding": encoding, "asker": "request"}
    )
    if (content_type := request.headers.get("content-type", "")).lower().startswith("multipart/"):
        name, data = await backend.run_in_reply_worker(extract_form_file, content_type, data)
    return build_json_response(await backend.run_in_reply_worker(build_sheet_preview, data, name, options))


@router.get("/template.xlsx", response_class=Response, responses=describe_file_response(XLSX))
async def get_template(backend: BackendDependency) -> Response:
    """Gives a workbook with example rows, to fill in and import."""
    return build_download_response(await backend.run_in_reply_worker(rendered.render_template), "orders.xlsx", XLSX)


@router.post("/import/sql", response_model=ImportReceipt)
async def import_sql(backend: BackendDependency, dry_run: bool = False, wait: Wait = WAIT_SECONDS) -> Response:
    """Runs the queries of the daemon's settings now, and imports their rows, all or none."""
    try:
        return build_json_response(
            await add_effect(backend, backend.run_sql(backend.service.sql_source.import_queries, dry_run), wait)
        )
    except DatabaseError as error:
        raise UnavailableError(f"Nothing was imported: {error}") from None


def build_download_response(data: bytes, name: str, media_type: str) -> Response:
    """Returns a file that a browser saves under this name."""
    return Response(data, media_type=media_type, headers={"content-disposition": f'attachment; filename="{name}"'})


@router.get("/plan.csv", response_class=Response, responses=describe_file_response("text/csv"))
async def get_table(backend: BackendDependency) -> Response:
    """Gives the plan as a table, with one row for each operation."""
    backend.require_plan()
    version, data = await backend.run_in_reply_worker(rendered.render_plan_table)
    return build_download_response(data, f"plan-{version}.csv", "text/csv")


@router.get("/plan.xlsx", response_class=Response, responses=describe_file_response(XLSX))
async def get_workbook(backend: BackendDependency) -> Response:
    """Gives a workbook with the orders' finish dates, and a list to print for each machine."""
    backend.require_plan()
    version, data = await backend.run_in_reply_worker(rendered.render_plan_workbook)
    return build_download_response(data, f"plan-{version}.xlsx", XLSX)
