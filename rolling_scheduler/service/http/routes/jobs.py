"""The routes that add, read, change and cancel jobs."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.job_forms import JobForm
from rolling_scheduler.files.validation import validate_document
from rolling_scheduler.files.work_event_forms import JobChangeForm
from rolling_scheduler.model.events import JobCancelled
from rolling_scheduler.rolling.state.job_state import JobStatus
from rolling_scheduler.service.changes.origin import set_origin
from rolling_scheduler.service.core.daemon import Daemon
from rolling_scheduler.service.http.bodies import RequestBody, build_json_response
from rolling_scheduler.service.http.change_effects import WAIT_SECONDS, Wait, add_effect
from rolling_scheduler.service.http.dependencies import BackendDependency
from rolling_scheduler.service.http.openapi import describe_request_body
from rolling_scheduler.service.intake.messages import submit_jobs_json
from rolling_scheduler.service.json_input import parse_request_body
from rolling_scheduler.service.responses.job_list import render_job_list
from rolling_scheduler.service.responses.shop import build_job_details
from rolling_scheduler.service.schemas.changes import ChangedJob
from rolling_scheduler.service.schemas.jobs import JobDetails, JobList
from rolling_scheduler.service.schemas.receipts import JobsReceipt

router = APIRouter(prefix="/api/v1/jobs", tags=["jobs"])


@router.post(
    "",
    status_code=201,
    openapi_extra=describe_request_body(JobForm, many=True),
    response_model=JobsReceipt,
    responses={200: {"model": JobsReceipt, "description": "Every job was known already."}},
)
async def add_jobs(backend: BackendDependency, data: RequestBody) -> Response:
    """Adds a job or a list of jobs, all or none. The same job again changes nothing."""
    response = await backend.run_write(submit_jobs_json, backend.daemon, data)
    return build_json_response(response, 201 if response["added"] else 200)


@router.get("", response_model=JobList)
async def list_jobs(
    backend: BackendDependency,
    status: JobStatus | Literal["open"] | None = None,
    limit: Annotated[int | None, Query(ge=1)] = None,
    offset: Annotated[int, Query(ge=0)] = 0,
) -> Response:
    """Lists jobs with their progress. Those that are filed away come first, then the others in order of arrival."""
    return build_json_response(await backend.run_in_reply_worker(render_job_list, status, offset, limit))


@router.get("/{id:path}", response_model=JobDetails)
async def get_job(backend: BackendDependency, id: str) -> Response:
    """Shows one job, with its steps and the reports on it."""
    return await backend.run_read(_render_job, backend.daemon, id)


@router.patch("/{id:path}", openapi_extra=describe_request_body(JobChangeForm), response_model=ChangedJob)
async def change_job(backend: BackendDependency, id: str, data: RequestBody, wait: Wait = WAIT_SECONDS) -> Response:
    """Changes the dates, weight, hold or pins, and reports the effect on all orders."""

    def change(daemon: Daemon) -> Document:
        form = validate_document(JobChangeForm, parse_request_body(data), daemon.clock)
        with set_origin("api") as origin:
            daemon.apply_events(lambda now: [form.build_change_event(id, now)])
        return {"change": origin.change}

    response = await add_effect(backend, backend.run_write(change, backend.daemon), wait)
    return await backend.run_read(_render_job, backend.daemon, id, response)


@router.delete("/{id:path}", response_model=JobDetails)
async def cancel_job(backend: BackendDependency, id: str) -> Response:
    """Cancels a job. A running step keeps its machine until the floor reports it finished or interrupted."""

    def cancel(daemon: Daemon) -> Response:
        daemon.apply_events(lambda now: [JobCancelled(at=now, job=id)])
        return _render_job(daemon, id)

    return await backend.run_write(cancel, backend.daemon)


def _render_job(daemon: Daemon, name: str, extra_keys: Document | None = None) -> Response:
    scheduler = daemon.view
    return build_json_response(
        build_job_details(scheduler, scheduler.state.find_job_state(name) or scheduler.state.get_job_state(name))
        | (extra_keys or {})
    )
