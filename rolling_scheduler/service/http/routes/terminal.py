"""Serves the operator's terminal, the printed lists and their data. None of this is part of the API."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response

from rolling_scheduler.model.clock import MINUTE
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.service.access import Role
from rolling_scheduler.service.http.bodies import build_json_response
from rolling_scheduler.service.http.dependencies import BackendDependency
from rolling_scheduler.service.http.routes.pages import get_file
from rolling_scheduler.service.responses import terminal
from rolling_scheduler.service.schemas.terminal import DayLists, FoundSteps, Places, TerminalNews
from rolling_scheduler.views.clock import serialize_clock

router = APIRouter(include_in_schema=False)


@router.get("/operator")
async def get_terminal() -> Response:
    """Serves the operator's terminal."""
    return await get_file("operator/index.html")


@router.get("/print")
async def get_print_page() -> Response:
    """Serves the page that prints the day's lists."""
    return await get_file("print/index.html")


@router.get("/static/operator/offline-worker.js")
async def get_offline_worker() -> Response:
    """Serves the service worker, with the header that extends its scope beyond its own directory."""
    response = await get_file("operator/offline-worker.js")
    response.headers["service-worker-allowed"] = "/operator"
    return response


@router.get("/pages/terminal/places", response_model=Places)
async def get_places(backend: BackendDependency) -> Response:
    """Lists the machines and the people."""
    return build_json_response(await backend.run_in_reply_worker(terminal.render_terminal_resources))


@router.get("/pages/terminal/work", response_model=TerminalNews)
async def get_work(
    backend: BackendDependency,
    request: Request,
    machine: str | None = None,
    operator: str | None = None,
    seen: str = "",
) -> Response:
    """Shows one machine's or one person's work. Every tablet asks often, so unchanged work is not sent again."""
    if (machine is None) == (operator is None):
        raise InputError('Give either "machine" or "operator".')
    backend.require_plan()
    daemon = backend.daemon
    scheduler = backend.daemon.view
    # Work also becomes ready as time passes, so the minute is part of the tag.
    tag = f"{scheduler.state.revision}.{scheduler.version}.{daemon.shop_clock.now() // MINUTE}"
    work = None if tag == seen else await backend.run_in_reply_worker(terminal.build_work_list, machine, operator)
    return build_json_response(
        {
            "clock": serialize_clock(scheduler.state.clock),
            "now": daemon.shop_clock.get_exact_time() / MINUTE,
            "speed": daemon.shop_clock.speed,
            "may_report": request.scope["role"] >= Role.FLOOR,
            "tag": tag,
            "work": work,
        }
    )


@router.get("/pages/terminal/find", response_model=FoundSteps)
async def find_steps(
    backend: BackendDependency, text: str, machine: str | None = None, operator: str | None = None
) -> Response:
    """Finds the steps that a barcode or an order's id stands for."""
    return build_json_response(await backend.run_in_reply_worker(terminal.render_step_search, text, machine, operator))


@router.get("/pages/terminal/lists", response_model=DayLists)
async def get_day_lists(
    backend: BackendDependency,
    machine: str | None = None,
    operator: str | None = None,
    every: Annotated[Literal["machines", "operators"], Query(alias="all")] = "machines",
    days: Annotated[int, Query(ge=1, le=7)] = 1,
) -> Response:
    """Lists the day's work of one machine or person, or of `all` of either."""
    backend.require_plan()
    state = backend.daemon.view.state
    machines = [machine] if machine else []
    operators = [operator] if operator else []
    if not (machine or operator):
        machines = [name for name in state.machines if name not in state.retired and every == "machines"]
        operators = [name for name in state.operators.active if every == "operators"]
    return build_json_response(await backend.run_in_reply_worker(terminal.render_day_lists, machines, operators, days))
