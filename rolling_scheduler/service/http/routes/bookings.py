"""The route that imports a sheet of bookings, and the page on which they are typed in."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from rolling_scheduler.service.http.bodies import RequestBody
from rolling_scheduler.service.http.dependencies import BackendDependency
from rolling_scheduler.service.http.routes.pages import get_file
from rolling_scheduler.service.http.routes.sheets import FILE_BODY
from rolling_scheduler.service.intake.bookings import import_bookings
from rolling_scheduler.service.intake.sheets import build_sheet_options, extract_form_file
from rolling_scheduler.service.schemas.bookings import BookingsReceipt

router = APIRouter(tags=["floor"])


@router.get("/bookings", include_in_schema=False)
async def get_bookings_page() -> Response:
    """Serves the page that takes a shift's bookings."""
    return await get_file("bookings/index.html")


@router.post("/api/v1/bookings", openapi_extra=FILE_BODY)
async def post_bookings(
    backend: BackendDependency,
    request: Request,
    data: RequestBody,
    dry_run: bool = False,
    name: str = "The sheet",
    column: Annotated[list[str] | None, Query(description="HEADING=FIELD")] = None,
    dates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> BookingsReceipt:
    """Imports rows of order, step, start, end, good and scrap as reports. A row that comes again changes nothing."""
    given = {"column": column, "dates": dates, "decimal": decimal, "encoding": encoding, "asker": "request"}
    options = build_sheet_options(backend.service.settings, given)
    options["columns"] = {}  # those are for sheets of orders
    if (content_type := request.headers.get("content-type", "")).lower().startswith("multipart/"):
        name, data = await backend.run_in_reply_worker(extract_form_file, content_type, data)
    return await backend.run_write(import_bookings, backend.daemon, data, name, options, dry_run)
