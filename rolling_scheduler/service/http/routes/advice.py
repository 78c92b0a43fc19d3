"""The routes for recommendations, the purchasing list and the weekly review."""

from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel
from pydantic_core import to_json

from rolling_scheduler.files.validation import validate_document
from rolling_scheduler.rolling.advice.exclusions import Exclusion
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.service.core.daemon import PLANNING_WORKER
from rolling_scheduler.service.drafts.recommendations import RecommendationsForm, build_recommendations
from rolling_scheduler.service.http.bodies import RequestBody, build_json_response
from rolling_scheduler.service.http.dependencies import Backend, BackendDependency
from rolling_scheduler.service.http.openapi import describe_file_response, describe_request_body
from rolling_scheduler.service.http.routes.sheets import XLSX, build_download_response
from rolling_scheduler.service.json_input import parse_request_body
from rolling_scheduler.service.responses.advice_tables import (
    build_purchasing_tables,
    build_recommendation_tables,
    build_review_tables,
    write_workbook,
)
from rolling_scheduler.service.responses.purchasing import build_purchasing_list
from rolling_scheduler.service.responses.review import build_weekly_review
from rolling_scheduler.service.schemas.advice import Language, PurchasingList, Recommendations, WeeklyReview

DEFAULT_WEEK_COUNT = 8
WeekCount = Annotated[int, Query(ge=1, le=104, description="The number of weeks, including the current one.")]

router = APIRouter(prefix="/api/v1", tags=["advice"])


def _render_json(scheduler: Scheduler, now: int, build: Callable[..., BaseModel], *args: object) -> bytes:
    return to_json(build(scheduler, now, *args))


def _render_purchasing_workbook(scheduler: Scheduler, now: int, language: Language) -> bytes:
    return write_workbook(build_purchasing_tables(build_purchasing_list(scheduler, now), language))


def _render_review_workbook(scheduler: Scheduler, now: int, week_count: int, language: Language) -> bytes:
    return write_workbook(build_review_tables(build_weekly_review(scheduler, now, week_count, language), language))


async def _request_recommendations(backend: Backend, form: RecommendationsForm) -> Recommendations:
    backend.require_plan()
    args = form, backend.service.settings.never_recommend
    return await backend.recommending(
        lambda: backend.daemon.compute_in_worker(PLANNING_WORKER, 0, build_recommendations, *args)
    )


@router.post(
    "/recommendations", openapi_extra=describe_request_body(RecommendationsForm), response_model=Recommendations
)
async def post_recommendations(backend: BackendDependency, data: RequestBody) -> Response:
    """Proposes what would make one order, or the whole shop, less late. Nothing changes."""
    form = validate_document(RecommendationsForm, parse_request_body(data or b"{}"))
    return build_json_response(await _request_recommendations(backend, form))


@router.get("/recommendations.xlsx", response_class=Response, responses=describe_file_response(XLSX))
async def get_recommendations_workbook(
    backend: BackendDependency,
    job: str | None = None,
    exclude: Annotated[list[Exclusion] | None, Query()] = None,
    language: Language = "en",
) -> Response:
    """Gives the recommendations as a workbook."""
    form = validate_document(RecommendationsForm, {"job": job, "exclude": exclude or [], "language": language})
    tables = build_recommendation_tables(await _request_recommendations(backend, form), language)
    return build_download_response(await backend.run_read(write_workbook, tables), "recommendations.xlsx", XLSX)


@router.get("/purchasing", response_model=PurchasingList)
async def get_purchasing_list(backend: BackendDependency) -> Response:
    """Says when each material runs short, when each delivery is needed, and which orders depend on them."""
    backend.require_plan()
    return build_json_response(await backend.run_in_reply_worker(_render_json, build_purchasing_list))


@router.get("/purchasing.xlsx", response_class=Response, responses=describe_file_response(XLSX))
async def get_purchasing_workbook(backend: BackendDependency, language: Language = "en") -> Response:
    """Gives the purchasing list as a workbook."""
    backend.require_plan()
    return build_download_response(
        await backend.run_in_reply_worker(_render_purchasing_workbook, language), "purchasing.xlsx", XLSX
    )


@router.get("/review", response_model=WeeklyReview)
async def get_review(
    backend: BackendDependency, weeks: WeekCount = DEFAULT_WEEK_COUNT, language: Language = "en"
) -> Response:
    """Reports what shipped in the last weeks, why orders were late, the hours worked, and work in progress."""
    return build_json_response(await backend.run_in_reply_worker(_render_json, build_weekly_review, weeks, language))


@router.get("/review.xlsx", response_class=Response, responses=describe_file_response(XLSX))
async def get_review_workbook(
    backend: BackendDependency, weeks: WeekCount = DEFAULT_WEEK_COUNT, language: Language = "en"
) -> Response:
    """Gives the weekly review as a workbook."""
    return build_download_response(
        await backend.run_in_reply_worker(_render_review_workbook, weeks, language), "review.xlsx", XLSX
    )
