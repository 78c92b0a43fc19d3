"""The routes for operators and tools."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from rolling_scheduler.files.shop_forms import OperatorForm, ToolForm, serialize_operator, serialize_tool
from rolling_scheduler.files.validation import validate_document
from rolling_scheduler.model.events import Event, OperatorRetired, OperatorSet, ToolRetired, ToolSet
from rolling_scheduler.service.core.daemon import Daemon
from rolling_scheduler.service.http.bodies import RequestBody, build_json_response
from rolling_scheduler.service.http.dependencies import BackendDependency
from rolling_scheduler.service.http.openapi import describe_request_body
from rolling_scheduler.service.responses import rendered
from rolling_scheduler.service.responses.resources import (
    build_operator_queue_response,
    build_operator_response,
    build_tool_response,
)
from rolling_scheduler.service.schemas.descriptions import parse_description, reject_if_retired
from rolling_scheduler.service.schemas.plan import OperatorQueue
from rolling_scheduler.service.schemas.shop import Operator, OperatorList, Tool, ToolList

router = APIRouter(prefix="/api/v1", tags=["operators and tools"])
MAX_INLINE_QUEUE_ROWS = 200  # rows; writing more would hold up other requests


@router.get("/operators", response_model=OperatorList)
async def list_operators(backend: BackendDependency) -> Response:
    """Lists the operators, those who have left too."""
    scheduler = backend.daemon.view
    names = scheduler.state.operators.described
    return await backend.run_read(
        lambda: build_json_response({"operators": [build_operator_response(scheduler, name) for name in names]})
    )


@router.get("/operators/{id:path}/queue", response_model=OperatorQueue)
async def get_operator_queue(
    backend: BackendDependency, id: str, limit: Annotated[int | None, Query(ge=0)] = None
) -> Response:
    """Shows what this operator does now and next. `limit` shortens `next`."""
    scheduler = backend.daemon.view
    if scheduler.monitor and len(scheduler.monitor.rows_by_operator.get(id, ())) > MAX_INLINE_QUEUE_ROWS:
        return build_json_response(await backend.run_in_reply_worker(rendered.render_operator_queue, id, limit))
    return build_json_response(build_operator_queue_response(scheduler, id, backend.daemon.shop_clock.now(), limit))


@router.get("/operators/{id:path}", response_model=Operator)
async def get_operator(backend: BackendDependency, id: str) -> Response:
    """Shows one operator, and whether they are away."""
    return build_json_response(build_operator_response(backend.daemon.view, id))


def _set_operator(daemon: Daemon, name: str, data: bytes, is_patch: bool) -> Response:
    operators = daemon.view.state.operators
    existing = serialize_operator(operators.get(name)) if is_patch else {}
    reject_if_retired("operator", name, operators.retired if is_patch else ())
    operator = validate_document(OperatorForm, parse_description(data, name, existing), daemon.clock).build_operator()
    daemon.apply_events(lambda now: [OperatorSet(at=now, operator=operator)])
    return build_json_response(build_operator_response(daemon.view, name))


@router.put("/operators/{id:path}", openapi_extra=describe_request_body(OperatorForm), response_model=Operator)
async def put_operator(backend: BackendDependency, id: str, data: RequestBody) -> Response:
    """Adds an operator, replaces their description, or brings back one who had left."""
    return await backend.run_write(_set_operator, backend.daemon, id, data, False)


@router.patch("/operators/{id:path}", openapi_extra=describe_request_body(OperatorForm), response_model=Operator)
async def change_operator(backend: BackendDependency, id: str, data: RequestBody) -> Response:
    """Changes the keys that are given, such as their skills or holidays."""
    return await backend.run_write(_set_operator, backend.daemon, id, data, True)


@router.delete("/operators/{id:path}", response_model=Operator)
async def retire_operator(backend: BackendDependency, id: str) -> Response:
    """Says that an operator has left. Their work goes to others, or is blocked."""

    def build_events(now: int) -> list[Event]:
        return [OperatorRetired(at=now, operator=id)]

    await backend.run_write(backend.daemon.apply_events, build_events)
    return build_json_response(build_operator_response(backend.daemon.view, id))


@router.get("/tools", response_model=ToolList)
async def list_tools(backend: BackendDependency) -> Response:
    """Lists the tools, the retired ones too."""
    scheduler = backend.daemon.view
    names = scheduler.state.tools.described
    return await backend.run_read(
        lambda: build_json_response({"tools": [build_tool_response(scheduler, name) for name in names]})
    )


@router.get("/tools/{id:path}", response_model=Tool)
async def get_tool(backend: BackendDependency, id: str) -> Response:
    """Shows one tool and its present condition."""
    return build_json_response(build_tool_response(backend.daemon.view, id))


def _set_tool(daemon: Daemon, name: str, data: bytes, is_patch: bool) -> Response:
    tools = daemon.view.state.tools
    existing = serialize_tool(tools.get(name)) if is_patch else {}
    reject_if_retired("tool", name, tools.retired if is_patch else ())
    tool = validate_document(ToolForm, parse_description(data, name, existing, "broken"), daemon.clock).build_tool()
    daemon.apply_events(lambda now: [ToolSet(at=now, tool=tool)])
    return build_json_response(build_tool_response(daemon.view, name))


@router.put("/tools/{id:path}", openapi_extra=describe_request_body(ToolForm), response_model=Tool)
async def put_tool(backend: BackendDependency, id: str, data: RequestBody) -> Response:
    """Adds a tool, replaces its description, or brings a retired one back."""
    return await backend.run_write(_set_tool, backend.daemon, id, data, False)


@router.patch("/tools/{id:path}", openapi_extra=describe_request_body(ToolForm), response_model=Tool)
async def change_tool(backend: BackendDependency, id: str, data: RequestBody) -> Response:
    """Changes the keys that are given, such as its count."""
    return await backend.run_write(_set_tool, backend.daemon, id, data, True)


@router.delete("/tools/{id:path}", response_model=Tool)
async def retire_tool(backend: BackendDependency, id: str) -> Response:
    """Retires a tool. Steps that need it and have not started are blocked."""

    def build_events(now: int) -> list[Event]:
        return [ToolRetired(at=now, tool=id)]

    await backend.run_write(backend.daemon.apply_events, build_events)
    return build_json_response(build_tool_response(backend.daemon.view, id))
