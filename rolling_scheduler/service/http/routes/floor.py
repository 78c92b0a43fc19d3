"""The routes for reports from the floor, machines and calendars."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from rolling_scheduler.files import values
from rolling_scheduler.files.event_forms import FORMS
from rolling_scheduler.files.shop_forms import CalendarForm, MachineForm, serialize_calendar, serialize_machine
from rolling_scheduler.files.validation import validate_document
from rolling_scheduler.model.errors import InputError, quote_value
from rolling_scheduler.model.events import CalendarSet, MachineRetired, MachineSet, Report
from rolling_scheduler.service.core.daemon import Daemon
from rolling_scheduler.service.http.bodies import RequestBody, build_json_response, read_body
from rolling_scheduler.service.http.dependencies import BackendDependency, get_backend
from rolling_scheduler.service.http.openapi import describe_request_body
from rolling_scheduler.service.intake.messages import apply_requests, submit_events_json
from rolling_scheduler.service.json_input import MAX_INLINE_BODY_BYTES, parse_request_body, read_events
from rolling_scheduler.service.responses import rendered
from rolling_scheduler.service.responses.shop import build_machine_response, build_queue_response
from rolling_scheduler.service.schemas.descriptions import parse_description, reject_if_retired
from rolling_scheduler.service.schemas.plan import Queue
from rolling_scheduler.service.schemas.receipts import EventsReceipt
from rolling_scheduler.service.schemas.shop import Calendar, CalendarList, Machine, MachineList

router = APIRouter(prefix="/api/v1", tags=["floor"])
MAX_INLINE_QUEUE_ROWS = 1000  # rows; writing more would hold up other requests


@router.post("/events", openapi_extra=describe_request_body(*FORMS.values(), many=True), response_model=EventsReceipt)
async def report(request: Request) -> Response:
    """Takes one event or a list, all or none. An id that comes again changes nothing."""
    backend = await get_backend(request)
    data = await read_body(request)
    role = request.scope["role"]
    daemon = backend.daemon
    if len(data) > MAX_INLINE_BODY_BYTES:
        return build_json_response(await backend.run_write(submit_events_json, daemon, data, role))
    events = read_events(parse_request_body(data), daemon.clock, daemon.shop_clock.now(), role)
    if not all(isinstance(event, Report) for event in events):  # a change has an author, so it shares no write
        return build_json_response((await backend.run_write(apply_requests, daemon, [events]))[0])
    return build_json_response(await backend.report_batcher.submit(events))


@router.get("/machines", response_model=MachineList)
async def list_machines(backend: BackendDependency) -> Response:
    """Lists the machines, the retired ones too."""
    return build_json_response(await backend.run_in_reply_worker(rendered.render_machines))


@router.get("/machines/{id:path}/queue", response_model=Queue)
async def get_queue(request: Request, id: str, limit: Annotated[int | None, Query(ge=0)] = None) -> Response:
    """Shows what this machine does now and next. `limit` shortens `next`."""
    backend = await get_backend(request)
    scheduler = backend.daemon.view
    row_count = len(scheduler.monitor.queues.get(id, ())) if scheduler.monitor else 0
    if row_count > MAX_INLINE_QUEUE_ROWS and (limit is None or limit > MAX_INLINE_QUEUE_ROWS):
        return build_json_response(await backend.run_in_reply_worker(rendered.render_machine_queue, id, limit))
    return build_json_response(build_queue_response(scheduler, id, limit))


@router.get("/machines/{id:path}", response_model=Machine)
async def get_machine(backend: BackendDependency, id: str) -> Response:
    """Shows one machine and its present condition."""
    return await backend.run_read(_render_machine, backend.daemon, id)


def _render_machine(daemon: Daemon, name: str) -> Response:
    return build_json_response(build_machine_response(daemon.view, name))


def _set_machine(daemon: Daemon, name: str, data: bytes, is_patch: bool) -> Response:
    state = daemon.view.state
    existing = serialize_machine(state.get_machine(name)) if is_patch else {}
    reject_if_retired("machine", name, state.retired if is_patch else ())
    machine = validate_document(
        MachineForm, parse_description(data, name, existing, "set_up_for"), daemon.clock
    ).build_machine()
    # A PUT may be a resend of the same description, which says nothing about the present setup.
    retooled = is_patch and "family" in parse_request_body(data)
    daemon.apply_events(lambda now: [MachineSet(at=now, machine=machine, retooled=retooled)])
    return _render_machine(daemon, name)


@router.put("/machines/{id:path}", openapi_extra=describe_request_body(MachineForm), response_model=Machine)
async def put_machine(backend: BackendDependency, id: str, data: RequestBody) -> Response:
    """Adds a machine, replaces its description, or brings a retired one back."""
    return await backend.run_write(_set_machine, backend.daemon, id, data, False)


@router.patch("/machines/{id:path}", openapi_extra=describe_request_body(MachineForm), response_model=Machine)
async def change_machine(backend: BackendDependency, id: str, data: RequestBody) -> Response:
    """Changes the keys that are given, such as its calendar or planned stops."""
    return await backend.run_write(_set_machine, backend.daemon, id, data, True)


@router.delete("/machines/{id:path}", response_model=Machine)
async def retire_machine(backend: BackendDependency, id: str) -> Response:
    """Retires a machine. Its running operation is taken off and replanned."""

    def retire(daemon: Daemon) -> Response:
        daemon.apply_events(lambda now: [MachineRetired(at=now, machine=id)])
        return _render_machine(daemon, id)

    return await backend.run_write(retire, backend.daemon)


@router.get("/calendars", response_model=CalendarList)
async def list_calendars(backend: BackendDependency) -> Response:
    """Lists the calendars by name."""
    calendars = backend.daemon.view.state.get_shop(()).calendars.items()
    return await backend.run_read(
        lambda: build_json_response({"calendars": {name: serialize_calendar(c) for name, c in calendars}})
    )


@router.put("/calendars/{name:path}", openapi_extra=describe_request_body(CalendarForm), response_model=Calendar)
async def put_calendar(backend: BackendDependency, name: str, data: RequestBody) -> Response:
    """Adds or replaces a calendar, for every machine and operator that names it."""
    return await backend.run_write(_set_calendar, backend.daemon, name, data)


def _set_calendar(daemon: Daemon, name: str, data: bytes) -> Response:
    try:
        values.validate_name(name)
    except ValueError as error:
        raise InputError(f"The calendar's name {quote_value(name)} {error}") from None
    calendar = validate_document(CalendarForm, parse_request_body(data), daemon.clock).build_calendar()
    daemon.apply_events(lambda now: [CalendarSet(at=now, name=name, calendar=calendar)])
    return build_json_response(serialize_calendar(calendar))
