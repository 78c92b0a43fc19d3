"""Renders the result of a stress test as one HTML page."""

import math
from collections.abc import Iterator

from rolling_scheduler.files.documents import Document
from rolling_scheduler.model.clock import DAY
from rolling_scheduler.views.reports import (
    Text,
    build_annotated_cell,
    build_interval_chart,
    build_line_chart,
    build_number,
    build_section,
    build_table,
    build_text,
    render_page,
)
from simulation.results.report_page import get_policy_description, get_policy_name
from simulation.stress.measures import BACKLOG_SAMPLE_COUNT, MEASURES
from simulation.stress.report_text import (
    describe_case,
    describe_difference,
    get_measure_unit,
    get_rate_unit,
    list_conclusions,
)
from simulation.stress.results import CaseResult, Estimate, SweepResult
from simulation.stress.tables import is_significant, list_measured_keys

PLOTTED_KEYS = "on_time", "weighted_tardiness_per_job", "flow_time", "recovery_time"
MAX_PLOT_LINES = 4
MAX_BOTTLENECK_COUNT = 8


def _get_header(key: str) -> Text:
    return build_text(f"measure_{key}")


def _get_case_name(case_result: CaseResult) -> Text:
    return describe_case(case_result.case.settings)


def _build_cell(value: Estimate | None, key: str, signed: bool = False, is_lower_bound: bool = False) -> Text:
    if value is None:
        return build_number(None)
    mean, low, high = (build_number(bound, get_measure_unit(key), signed) for bound in value)
    range_text = None if value.low is None else build_text("range", low=low, high=high)
    return build_annotated_cell(
        build_text("over", value=mean) if is_lower_bound else mean, range_text, signed and is_significant(value)
    )


def _build_measure_cell(case_result: CaseResult, key: str) -> Text:
    if case_result.instability_reason and MEASURES[key].needs_stability:
        return build_text("unstable")
    return _build_cell(
        case_result.estimate_measure(key),
        key,
        is_lower_bound=key == "recovery_time" and 0 in case_result.list_values("recovered"),
    )


def _build_alternatives(results: list[CaseResult], keys: list[str]) -> Iterator[Document | None]:
    for key in (key for key in PLOTTED_KEYS if key in keys and len(results) > 1):
        values = (
            (
                _get_case_name(case_result),
                case_result.estimate_measure(key) or (build_text("unstable") if case_result.instability_reason else ""),
            )
            for case_result in results
        )
        yield build_interval_chart(_get_header(key), get_measure_unit(key), values)
    rows = [
        [
            _get_case_name(case_result),
            build_number(case_result.case.load, "share"),
            *(_build_measure_cell(case_result, column) for column in keys),
        ]
        for case_result in results
    ]
    yield build_table([build_text("alternative"), build_text("axis_load"), *map(_get_header, keys)], rows)


def _build_differences(result: SweepResult, keys: list[str]) -> Iterator[Document | None]:
    named_changes = [
        (describe_difference(difference), difference.measures)
        for difference in result.differences
        if difference.measures.keys() & keys
    ]
    for key in keys:
        values = ((name, changes[key]) for name, changes in named_changes if key in changes)
        yield build_interval_chart(_get_header(key), get_measure_unit(key), values, signed=True)
    rows = [
        [name, *(_build_cell(changes.get(key), key, signed=True) for key in keys)] for name, changes in named_changes
    ]
    yield build_table([build_text("change"), *map(_get_header, keys)], rows)


def _build_rate_charts(result: SweepResult, axis: str) -> Iterator[Document]:
    x_axis = build_text(f"axis_{axis.rpartition('.')[2]}"), get_rate_unit(axis)
    for key in (key for key in PLOTTED_KEYS[:2] if key in list_measured_keys(result)):
        series = (
            (
                describe_case(others),
                [
                    (case_result.case.settings[axis], *value)
                    for case_result in row
                    if (value := case_result.estimate_measure(key))
                ],
            )
            for others, row in result.group_by_axis(axis)
        )
        level = result.limits[0].on_time if key == "on_time" else None
        yield build_line_chart(_get_header(key), x_axis, get_measure_unit(key), series, level=level)


def _build_backlog_charts(results: list[CaseResult]) -> Iterator[Document]:
    size = math.ceil(len(results) / math.ceil(len(results) / MAX_PLOT_LINES))
    for first in range(0, len(results), size):
        group = results[first : first + size]
        series = []
        for case_result in group:
            step = case_result.case.generator.length / DAY / (BACKLOG_SAMPLE_COUNT - 1)
            series.append(
                (
                    _get_case_name(case_result),
                    [(index * step, *hours) for index, hours in enumerate(case_result.backlog)],
                )
            )
        spans: list[tuple[Text, float, float]] = [(build_text("warmUp"), 0, group[0].case.generator.scenario.warm_up)]
        for name, begin, end in sorted({span for case_result in group for span in case_result.case.disturbances}):
            spans.append((build_text("surge") if name == "surge" else name, begin, end))
        shaded = [(name, begin / DAY, end / DAY) for name, begin, end in spans if begin < end]
        yield build_line_chart(build_text("hoursOfWork"), (build_text("day"), "number"), "number", series, spans=shaded)


def _build_bottleneck_chart(case_result: CaseResult) -> Document | None:
    shares = (
        (build_text("machineBusy", machine=name, busy=build_number(busy.mean, "share")), waiting)
        for name, waiting, busy in case_result.bottlenecks[:MAX_BOTTLENECK_COUNT]
    )
    return build_interval_chart(_get_case_name(case_result), "share", shares)


def render_stress_report(result: SweepResult) -> bytes:
    """Returns the content of report.html."""
    results = result.case_results
    keys = list_measured_keys(result)
    axis = result.rate_axis
    policies = dict.fromkeys(case_result.case.generator.scenario.policy for case_result in results)
    method = [build_text("forCase", name=get_policy_name(name), said=get_policy_description(name)) for name in policies]
    return render_page(
        build_text("stressTest"),
        result.sweep.name,
        build_text("stressNote", count=result.sweep.scenario.stress.replications),
        build_section(build_text("theAnswer"), sentences=list(list_conclusions(result))),
        build_section(build_text("howMuch"), *(_build_rate_charts(result, axis) if axis else ())),
        build_section(
            build_text("alternatives"), *_build_alternatives(results, keys), note=build_text("weightedMeaning")
        ),
        build_section(
            build_text("differences"),
            *_build_differences(result, [key for key in PLOTTED_KEYS if key in keys]),
            note=build_text("differencesNote"),
        ),
        build_section(build_text("backlog"), *_build_backlog_charts(results)),
        build_section(
            build_text("bottlenecks"), *map(_build_bottleneck_chart, results), note=build_text("bottlenecksNote")
        ),
        build_section(build_text("howWorkWasChosen"), sentences=method),
    )
