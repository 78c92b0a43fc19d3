"""Turns the result of a stress test into rows of text, and into files for other programs."""

from collections.abc import Iterator

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.plan_csv import encode_csv
from rolling_scheduler.model.clock import to_minutes
from simulation.stress.cases import format_case_name, format_value
from simulation.stress.measures import BACKLOG_SAMPLE_COUNT, MEASURES
from simulation.stress.results import CaseResult, Estimate, Limit, SweepResult

Table = tuple[list[str], list[list[str]]]


def _format_number(value: float | None, unit: str, sign: str) -> str:
    if value is None:
        return "?"
    if unit == "%":
        return f"{round(value, 3) + 0.0:{sign}.1%}"
    return f"{round(value, 1) + 0.0:{sign},.{0 if abs(value) >= 100 else 1}f}"


def _format_estimate(value: Estimate | None, unit: str, sign: str = "") -> str:
    if value is None:
        return "-"
    mean, low, high = (_format_number(number, unit, sign) for number in value)
    return mean if value.low is None else f"{mean} ({low} to {high})"


def _format_header(key: str) -> str:
    """Returns the label of the measure `key` with its unit."""
    label, unit, _ = MEASURES[key]
    return label if unit == "%" else f"{label} ({unit})"


def list_measured_keys(result: SweepResult) -> list[str]:
    """Returns the keys of the measures for which some case has a value."""
    return [key for key in MEASURES if any(case_result.estimate_measure(key) for case_result in result.case_results)]


def _format_cell(case_result: CaseResult, key: str) -> str:
    if case_result.instability_reason and MEASURES[key].needs_stability:
        return "unstable"
    is_truncated = key == "recovery_time" and 0 in case_result.list_values("recovered")
    return "over " * is_truncated + _format_estimate(case_result.estimate_measure(key), MEASURES[key].unit)


def build_measures_table(result: SweepResult, keys: list[str]) -> Table:
    """Returns the headers and rows of a table of the measures `keys`, with a row for each case."""
    rows = [
        [case_result.case.name, f"{case_result.case.load:.2f}", *(_format_cell(case_result, key) for key in keys)]
        for case_result in result.case_results
    ]
    return ["Alternative", "Load", *map(_format_header, keys)], rows


def build_differences_table(result: SweepResult, keys: list[str]) -> Table:
    """Returns the headers and rows of a table that compares each case with its baseline."""
    rows = []
    for difference in result.differences:
        changes = [(difference.measures.get(key), MEASURES[key].unit) for key in keys]
        if any(change for change, _ in changes):
            rows.append(
                [
                    difference.name,
                    *(_format_estimate(change, unit, "+") + " *" * is_significant(change) for change, unit in changes),
                ]
            )
    return ["Paired difference (* clear of zero)", *map(_format_header, keys)], rows


def is_significant(change: Estimate | None) -> bool:
    """Returns whether the confidence interval of `change` excludes zero."""
    return change is not None and (change.low or 0) * (change.high or 0) > 0


def _format_limit(limit: Limit) -> str:
    axis = limit.axis.rpartition(".")[2]
    share = f"{limit.on_time * 100:g}% on time"
    if limit.rate:
        mean, low, high = (rate and f"{rate:.3g}" for rate in limit.rate)
        ends = f"{low or 'less than was tried'} to {high or 'more than was tried'}"
        text = f"{share} holds up to {axis} {mean}" + f" (from {ends})" * bool(low or high)
    elif limit.holds_at is None:
        text = f"{share} does not hold even at {axis} {limit.fails_at}, the lowest that was tried"
    elif limit.fails_at is None:
        text = f"{share} still holds at {axis} {limit.holds_at}, the highest that was tried"
    else:
        text = f"{share} holds at {axis} {limit.holds_at}, and the shop is unstable at {limit.fails_at}"
    return f"With {format_case_name(limit.settings)}, {text}." if limit.settings else f"{text}."


def list_conclusions(result: SweepResult) -> Iterator[str]:
    """Yields sentences on how much the shop can take, which cases are unstable, and where the bottleneck is."""
    yield from map(_format_limit, result.limits)
    for case_result in result.case_results:
        if reason := case_result.instability_reason:
            yield f"Unstable with {case_result.case.name}: {reason}, so its lateness grows without end."
    for case_result in result.case_results[:1]:
        for name, waiting, busy in case_result.bottlenecks[:1]:
            is_distinct = case_result.has_clear_bottleneck
            subject = "The bottleneck" if is_distinct else "No machine stands out as the bottleneck. The nearest"
            yield (
                f"{subject} ({case_result.case.name}) is {name}: {waiting.mean:.0%} of all waiting is for it, "
                f"and it is busy {busy.mean:.0%} of its time."
            )


def _serialize_estimate(value: Estimate | None) -> Document | None:
    return value and {key: number and round(number, 6) for key, number in value._asdict().items()}


def _serialize_case(case_result: CaseResult) -> Document:
    length = case_result.case.generator.length
    return {
        "settings": case_result.case.settings,
        "load": round(case_result.case.load, 4),
        "unstable": case_result.instability_reason,
        "runs": len(case_result.runs),
        "measures": {key: _serialize_estimate(case_result.estimate_measure(key)) for key in MEASURES},
        "bottlenecks": [
            {"machine": name, "waiting": _serialize_estimate(waiting), "busy": _serialize_estimate(busy)}
            for name, waiting, busy in case_result.bottlenecks
        ],
        "backlog": [
            {"at": to_minutes(round(length * index / (BACKLOG_SAMPLE_COUNT - 1))), "hours": _serialize_estimate(hours)}
            for index, hours in enumerate(case_result.backlog)
        ],
    }


def build_summary(result: SweepResult) -> Document:
    """Returns the content of summary.json."""
    return {
        "name": result.sweep.name,
        "replications": result.sweep.scenario.stress.replications,
        "alternatives": list(map(_serialize_case, result.case_results)),
        "differences": [
            {"axis": axis, "settings": case.settings, "baseline": baseline.settings}
            | {"measures": {key: _serialize_estimate(change) for key, change in measures.items()}}
            for case, baseline, axis, measures in result.differences
        ],
        "limits": [limit._asdict() | {"rate": _serialize_estimate(limit.rate)} for limit in result.limits],
        "failed_runs": result.failures,
        "breached_thresholds": result.threshold_violations,
    }


def build_csv_files(result: SweepResult) -> dict[str, bytes]:
    """Returns the content of each CSV file under its name."""
    axes = list(result.sweep.axes)
    suffixes = ("", "_low", "_high")
    columns = [f"{key}{suffix}" for key in MEASURES for suffix in suffixes]

    def format_settings(settings: dict[str, object]) -> list[object]:
        return [value if isinstance(value, int | float) else format_value(value) for value in settings.values()]

    def flatten_estimates(estimates: Iterator[Estimate | None]) -> list[object]:
        return [
            bound for value in estimates for bound in (_serialize_estimate(value) or dict.fromkeys(suffixes)).values()
        ]

    summary = [
        [
            *format_settings(case_result.case.settings),
            round(case_result.case.load, 4),
            "unstable" if case_result.instability_reason else "stable",
            len(case_result.runs),
            *flatten_estimates(map(case_result.estimate_measure, MEASURES)),
        ]
        for case_result in result.case_results
    ]
    differences = [
        [
            *format_settings(case.settings),
            axis,
            format_value(baseline.settings[axis]),
            *flatten_estimates(map(measures.get, MEASURES)),
        ]
        for case, baseline, axis, measures in result.differences
    ]
    runs = [
        [*format_settings(case_result.case.settings), number, *row]
        for case_result in result.case_results
        for number, row in enumerate(zip(*map(case_result.list_values, MEASURES), strict=True), 1)
    ]
    return {
        "summary.csv": encode_csv([[*axes, "load", "verdict", "runs", *columns], *summary]),
        "differences.csv": encode_csv([[*axes, "axis", "baseline", *columns], *differences]),
        "runs.csv": encode_csv([[*axes, "replication", *MEASURES], *runs]),
    }
