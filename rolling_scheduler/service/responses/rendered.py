"""Renders the responses that are too expensive for the daemon's own process.

A worker runs each function on its fork of the scheduler, and the daemon only forwards the bytes.
"""

from pydantic_core import to_json

from rolling_scheduler.files.plan_csv import render_plan_csv
from rolling_scheduler.files.plan_file import serialize_plan
from rolling_scheduler.files.problem_file import serialize_problem
from rolling_scheduler.files.sheets.template import build_template_workbook
from rolling_scheduler.files.sheets.workbooks import plan_workbook
from rolling_scheduler.files.shop_forms import omit_empty
from rolling_scheduler.rolling.analysis.snapshot_export import export_problem, format_omission_note
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.service.json_input import parse_request_body
from rolling_scheduler.service.responses import insights, shop
from rolling_scheduler.service.responses.effects import list_slips
from rolling_scheduler.service.responses.forecasts import get_cached_forecast
from rolling_scheduler.service.responses.materials import build_material_responses
from rolling_scheduler.service.responses.quotes import build_quote_response
from rolling_scheduler.service.responses.resources import build_operator_queue_response
from rolling_scheduler.service.responses.trends import build_trends_response
from rolling_scheduler.service.worker.planning import fit_front_point, get_last_front


def render_plan(scheduler: Scheduler, now: int) -> bytes:
    """Returns the response of GET /plan."""
    return to_json(shop.build_plan_response(scheduler))


def render_plan_table(scheduler: Scheduler, now: int) -> tuple[int, bytes]:
    """Returns the plan's version, and the plan as CSV."""
    jobs = shop.get_open_jobs(scheduler)
    return scheduler.version, render_plan_csv(
        shop.compute_current_plan(scheduler),
        jobs,
        scheduler.state.clock,
        scheduler.version,
        scheduler.state.shop.has_resources,
    )


def render_plan_workbook(scheduler: Scheduler, now: int) -> tuple[int, bytes]:
    """Returns the plan's version, and the plan as a workbook."""
    state = scheduler.state
    machines = [name for name in state.machines if name not in state.retired]
    operators = [name for name in state.operators.described if name not in state.operators.retired]
    plan = shop.compute_current_plan(scheduler)
    jobs = shop.get_open_jobs(scheduler)
    return scheduler.version, plan_workbook(plan, jobs, machines, state.clock, operators)


def render_template(scheduler: Scheduler, now: int) -> bytes:
    """Returns the template workbook for a new shop."""
    return build_template_workbook(scheduler.state.clock.to_datetime(now).date())


def render_machine_queue(scheduler: Scheduler, now: int, machine: str, limit: int | None) -> bytes:
    """Returns the queue of `machine` as JSON. It is used for unusually long queues."""
    return to_json(shop.build_queue_response(scheduler, machine, limit))


def render_operator_queue(scheduler: Scheduler, now: int, operator: str, limit: int | None) -> bytes:
    """Returns the queue of `operator` as JSON. It is used for unusually long queues."""
    return to_json(build_operator_queue_response(scheduler, operator, now, limit))


def render_materials(scheduler: Scheduler, now: int) -> bytes:
    """Returns the response of GET /materials."""
    return to_json({"materials": build_material_responses(scheduler, now, list(scheduler.state.materials))})


def render_material(scheduler: Scheduler, now: int, name: str) -> bytes:
    """Returns the response of GET /materials/{id}."""
    return to_json(build_material_responses(scheduler, now, [name])[0])


def render_machines(scheduler: Scheduler, now: int) -> bytes:
    """Returns the response of GET /machines."""
    return to_json(
        {"machines": [shop.build_machine_response(scheduler, name) for name in scheduler.state.listed_machines]}
    )


def render_snapshot(scheduler: Scheduler, now: int) -> bytes:
    """Returns the response of GET /snapshot."""
    current_snapshot = scheduler.build_snapshot(now)
    problem = export_problem(current_snapshot, scheduler.estimate_state(now))
    return to_json(omit_empty(note=format_omission_note(current_snapshot)) | serialize_problem(problem))


def render_risks(scheduler: Scheduler, now: int, limit: int) -> bytes:
    """Returns the response of GET /risks."""
    return to_json(insights.PlanExplainer(scheduler, get_cached_forecast(scheduler, now)).explain_risks(limit))


def render_explanation(scheduler: Scheduler, now: int, job: str) -> bytes:
    """Returns the response of GET /jobs/{id}/why."""
    job_state = scheduler.state.find_job_state(job) or scheduler.state.get_job_state(job)
    return to_json(
        insights.PlanExplainer(scheduler, get_cached_forecast(scheduler, now) if job_state.is_open else None).explain(
            job_state
        )
    )


def render_trends(scheduler: Scheduler, now: int, limit: int) -> bytes:
    """Returns the response of GET /trends."""
    return to_json(build_trends_response(scheduler, now, limit))


def render_quote(scheduler: Scheduler, now: int, body: bytes, confidence: float, adds_components: bool = True) -> bytes:
    """Returns the response of POST /quote. It needs the planning worker's kernels."""
    return to_json(build_quote_response(scheduler, now, parse_request_body(body), confidence, adds_components))


def render_front(scheduler: Scheduler, now: int) -> bytes:
    """Returns the response of GET /front. Only the planning worker has the front."""
    latest_front = get_last_front()
    return to_json(
        insights.serialize_front(latest_front[0], latest_front[1].build_front_plan(0))
        if latest_front
        else {"version": None, "points": []}
    )


def render_front_point(scheduler: Scheduler, now: int, pick: int, version: int | None) -> bytes:
    """Returns the response of GET /front/{pick}. Only the planning worker has the front."""
    assert scheduler.current_plan is not None
    picked_plan = fit_front_point(scheduler, now, pick, version).plan
    delayed_jobs = list_slips(scheduler.state, scheduler.current_plan.plan, picked_plan)
    return to_json(serialize_plan(picked_plan, scheduler.state.clock) | {"slips": delayed_jobs})
