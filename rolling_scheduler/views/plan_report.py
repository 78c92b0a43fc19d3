"""Renders one plan as an HTML report."""

from rolling_scheduler.files.documents import Document
from rolling_scheduler.model.clock import Clock, to_minutes
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.plan import Plan
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.rolling.analysis.explanations import Explainer
from rolling_scheduler.views.chart import build_chart_document
from rolling_scheduler.views.clock import serialize_clock
from rolling_scheduler.views.reasons import find_jobs_at_risk, serialize_explanation
from rolling_scheduler.views.reports import (
    Text,
    build_line_chart,
    build_number,
    build_section,
    build_text,
    build_tiles,
    render_page,
)

MAX_EXPLAINED_JOBS = 100  # per list; further jobs are listed without explanations, which are slow to compute


def build_timezone_note(clock: Clock) -> Text:
    """Returns the note that names the report's time zone, or minutes if `clock` has no origin."""
    return build_text("timesInMinutes") if clock.origin is None else build_text("timesInZone", zone=clock.timezone)


def _build_jobs_section(key: str, jobs: list[Job], explainer: Explainer, plan: Plan, clock: Clock) -> Document | None:
    """Returns a section that lists `jobs`, with their count in the title `key`."""
    orders = [
        {"id": job.id, "about": [job.part, job.customer], "due": to_minutes(job.due or 0)}
        | {"lateness": to_minutes(plan.finishes.compute_lateness(job))}
        | {"reasons": serialize_explanation(explainer.explain(job), clock) if index < MAX_EXPLAINED_JOBS else None}
        for index, job in enumerate(jobs)
    ]
    truncation_note = build_text("someExplained", count=len(jobs), explained=MAX_EXPLAINED_JOBS)
    return build_section(
        build_text(key, count=len(jobs)),
        {"kind": "orders", "clock": serialize_clock(clock), "orders": orders} if orders else None,
        note=truncation_note if len(jobs) > MAX_EXPLAINED_JOBS else build_text(f"{key}Note"),
    )


def build_plan_sections(problem: Problem, plan: Plan, is_executed: bool = False) -> list[Document | None]:
    """Returns the sections with the Gantt chart, the blocked work, and why each order is late."""
    shop = problem.shop
    jobs = {job.id: job for job in problem.jobs}
    explainer = Explainer(shop, plan, jobs)
    chart = build_chart_document(shop, jobs, plan, None)
    at_risk_jobs = find_jobs_at_risk(plan, jobs.values())
    late_jobs = [job for job in at_risk_jobs if plan.finishes.compute_lateness(job)]
    low_slack_jobs = [job for job in at_risk_jobs if not (is_executed or plan.finishes.compute_lateness(job))]
    blocked = [entry | {"job": chart["jobs"][entry["job"]]["id"]} for entry in chart["blocked"]]
    return [
        build_section(build_text("whatWasDone" if is_executed else "thePlan"), {"kind": "chart", "data": chart}),
        build_section(build_text("blockedSteps"), {"kind": "blocked", "steps": blocked} if blocked else None),
        _build_jobs_section("lateOrders", late_jobs, explainer, plan, shop.clock),
        _build_jobs_section("tightOrders", low_slack_jobs, explainer, plan, shop.clock),
    ]


def render_plan_report(problem: Problem, plan: Plan) -> bytes:
    """Returns the whole HTML report of a plan."""
    lateness = [late for job in problem.jobs if (late := plan.finishes.compute_lateness(job))]
    utilization_label = build_text("busyInFirst", length=build_number(to_minutes(problem.cycle), "duration"))
    metrics = [
        (build_text("orders"), build_number(len(problem.jobs))),
        (build_text("late"), build_number(len(lateness))),
        (build_text("totalLateness"), build_number(to_minutes(sum(lateness)), "duration")),
        (utilization_label, build_number(plan.figures.utilization, "share")),
    ]
    points = [(build_text("otherPlans"), [point[:2] for point in plan.front])]
    front_chart = build_line_chart(
        utilization_label, (build_text("measure_weighted_tardiness"), "hours"), "share", points, from_zero=False
    )
    return render_page(
        build_text("plan"),
        problem.name,
        build_timezone_note(problem.shop.clock),
        build_section(build_text("atAGlance"), build_tiles(metrics)),
        *build_plan_sections(problem, plan),
        build_section(
            build_text("otherPlans"), front_chart if len(plan.front) > 1 else None, note=build_text("otherPlansNote")
        ),
    )
