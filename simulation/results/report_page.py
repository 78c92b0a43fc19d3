"""Renders simulated runs as one HTML page, which begins with a comparison of their policies."""

from collections.abc import Sequence

from rolling_scheduler.files.documents import Document
from rolling_scheduler.model.clock import to_minutes
from rolling_scheduler.views.plan_report import build_plan_sections, build_timezone_note
from rolling_scheduler.views.reports import (
    Text,
    Unit,
    build_annotated_cell,
    build_interval_chart,
    build_line_chart,
    build_number,
    build_section,
    build_table,
    build_text,
    render_page,
)
from simulation.results.measures import Run
from simulation.workshop.trace import Trace

UNITS: dict[str, Unit] = {
    "on_time": "share",
    "weighted_tardiness": "hours",
    "flow_time": "hours",
    "utilization": "share",
    "tardiness": "hours",
    "weighted_tardiness_per_job": "hours",
    "work_in_progress": "number",
    "setup_time": "hours",
    "jobs_finished": "number",
    "jobs_open": "number",
    "nervousness": "share",
    "replans": "number",
    "planning_seconds": "number",
}
COMPARED_KEYS = tuple(UNITS)[:4]
PERIOD_KEYS = "on_time", "utilization", "weighted_tardiness", "work_in_progress"


def get_policy_name(policy: str) -> Text:
    """Returns the display name of `policy`, which includes its `--policy` value."""
    return build_text(f"policy_{policy}")


def get_policy_description(policy: str) -> Text:
    """Returns a sentence that describes `policy`."""
    return build_text(f"policyMeaning_{policy}")


def _build_table(runs: Sequence[Run], keys: Sequence[str], explained: bool = False) -> Document | None:
    rows = [
        [
            build_annotated_cell(
                get_policy_name(run.policy), get_policy_description(run.policy) if explained else None
            ),
            *(build_number(getattr(run.total, key), UNITS[key]) for key in keys),
        ]
        for run in runs
    ]
    return build_table([build_text("policy"), *(build_text(f"measure_{key}") for key in keys)], rows)


def _describe_best_policy(runs: Sequence[Run]) -> Text:
    best, second = sorted(runs, key=lambda run: run.total.weighted_tardiness)[:2]
    best_tardiness = best.total.weighted_tardiness
    second_tardiness = second.total.weighted_tardiness
    names = {"best": get_policy_name(best.policy), "second": get_policy_name(second.policy)}
    return (
        build_text("leastLate", share=build_number(1 - best_tardiness / second_tardiness, "share"), **names)
        if second_tardiness > best_tardiness
        else build_text("tie", **names)
    )


def _build_comparison(runs: Sequence[Run]) -> Document | None:
    if len(runs) == 1:
        return build_section(
            build_text("atAGlance"),
            _build_table(runs, COMPARED_KEYS, explained=True),
            note=build_text("weightedMeaning"),
        )
    charts = (
        build_interval_chart(
            build_text(f"measure_{key}"),
            UNITS[key],
            (
                (get_policy_name(run.policy), (value, None, None))
                for run in runs
                if (value := getattr(run.total, key)) is not None
            ),
        )
        for key in COMPARED_KEYS[:2]
    )
    return build_section(
        build_text("comparison"),
        _build_table(runs, COMPARED_KEYS, explained=True),
        *charts,
        note=build_text("comparisonNote", weighted=build_text("weightedMeaning")),
        sentences=[_describe_best_policy(runs)],
    )


def _build_period_chart(runs: Sequence[Run], key: str) -> Document:
    def list_points(run: Run) -> list[tuple[int, float]]:
        values = (getattr(measures, key) for *_, measures in run.periods)
        return [(number, value) for number, value in enumerate(values, 1) if value is not None]

    x_label = build_text("periodOf", length=build_number(to_minutes(runs[0].cycle), "duration"))
    series = ((get_policy_name(run.policy), list_points(run)) for run in runs)
    return build_line_chart(build_text(f"measure_{key}"), (x_label, "number"), UNITS[key], series)


def render_runs_report(runs: Sequence[Run], trace: Trace) -> bytes:
    """Returns an HTML page with the measures of all the runs, and the Gantt chart and late orders of the first."""
    first = runs[0]
    run_label = build_text("ofTheFirstRun", policy=get_policy_name(first.policy))
    details = build_plan_sections(first.build_executed_problem(trace), first.build_executed_plan(), is_executed=True)
    return render_page(
        build_text("simulation"),
        trace.problem.name,
        build_timezone_note(trace.problem.shop.clock),
        _build_comparison(runs),
        build_section(build_text("periodByPeriod"), *(_build_period_chart(runs, key) for key in PERIOD_KEYS)),
        build_section(
            build_text("moreMeasures"), _build_table(runs, [key for key in UNITS if key not in COMPARED_KEYS])
        ),
        *(detail and detail | {"of": run_label if len(runs) > 1 else None} for detail in details),
    )
