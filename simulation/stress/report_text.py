"""Builds the translatable names and conclusions of a stress report, for a reader who has not seen the scenario."""

from collections.abc import Iterator
from typing import Any

from rolling_scheduler.views.reports import Text, Unit, build_number, build_text, build_text_list
from simulation.results.report_page import get_policy_name
from simulation.stress.cases import RATE_AXES, format_value
from simulation.stress.measures import MEASURES
from simulation.stress.results import CaseResult, Difference, Limit, SweepResult

EXTRA_AXES = "shop.extra_machines", "shop.extra_operators", "shop.extra_skills"


def get_measure_unit(key: str) -> Unit:
    """Returns the display unit of the measure `key`."""
    return "share" if MEASURES[key].unit == "%" else "hours" if MEASURES[key].unit == "min" else "number"


def get_rate_unit(axis: str) -> Unit:
    """Returns the display unit of the rate `axis`."""
    return "share" if axis == "arrivals.load" else "number"


def _describe_setting(axis: str, value: Any) -> Text:
    key = axis.rpartition(".")[2]
    if axis in RATE_AXES:
        return build_text(f"rate_{key}", rate=build_number(value, get_rate_unit(axis)))
    if axis == "policy":
        return get_policy_name(value)
    if axis in EXTRA_AXES and not value:
        return build_text(f"no_{key}")
    if axis == "shop.extra_skills":
        return build_text_list(build_text(key, name=name, skills=", ".join(skills)) for name, skills in value.items())
    if axis in EXTRA_AXES:
        return build_text_list(build_text(key, name=name, count=value.count(name)) for name in dict.fromkeys(value))
    # Any other key is the scenario's own, and its table tells `floor.noise` from a like key elsewhere.
    name = axis.replace(".", " ").replace("_", " ").removeprefix("shop ")
    if value in ({}, []):
        return build_text("without", name=name)
    return build_text("setting", name=name, value=value if type(value) in (int, float) else format_value(value))


def describe_case(settings: dict[str, Any]) -> Text:
    """Returns the name of the case with `settings`. Empty extras are omitted."""
    parts = [_describe_setting(axis, value) for axis, value in settings.items() if value or axis not in EXTRA_AXES]
    return build_text_list(parts) if parts else build_text("asItIs")


def describe_difference(difference: Difference) -> Text:
    """Returns the name of `difference`: the changed value, the baseline value and the shared settings."""
    axis = difference.axis
    settings = difference.case.settings
    new = settings[axis]
    old = difference.baseline.settings[axis]
    is_addition = axis in EXTRA_AXES and not old
    change = (
        _describe_setting(axis, new)
        if is_addition
        else build_text("against", new=_describe_setting(axis, new), old=_describe_setting(axis, old))
    )
    rest = {other: value for other, value in settings.items() if other != axis and (value or other not in EXTRA_AXES)}
    return build_text("given", change=change, rest=describe_case(rest)) if rest else change


def _describe_limit(limit: Limit) -> Text:
    share = build_number(limit.on_time, "share")
    axis = limit.axis
    if limit.rate:
        mean, low, high = limit.rate
        sentence = build_text("holdsUpTo", share=share, rate=_describe_setting(axis, mean))
        if low or high:
            ends = {"low": build_number(low, get_rate_unit(axis)) if low else build_text("lessThanTried")}
            ends["high"] = build_number(high, get_rate_unit(axis)) if high else build_text("moreThanTried")
            sentence = build_text("holdsUpToRange", share=share, rate=_describe_setting(axis, mean), **ends)
    elif limit.holds_at is None:
        sentence = build_text("neverHolds", share=share, rate=_describe_setting(axis, limit.fails_at))
    elif limit.fails_at is None:
        sentence = build_text("alwaysHolds", share=share, rate=_describe_setting(axis, limit.holds_at))
    else:
        rates = {"rate": _describe_setting(axis, limit.holds_at), "more": _describe_setting(axis, limit.fails_at)}
        sentence = build_text("holdsUntilUnstable", share=share, **rates)
    return build_text("forCase", name=describe_case(limit.settings), said=sentence) if limit.settings else sentence


def _list_problems(result: SweepResult, case_result: CaseResult) -> Iterator[Text]:
    for key, bound in result.sweep.scenario.thresholds.items():
        if any(violation.startswith(f"{case_result.case.name}: {key} ") for violation in result.threshold_violations):
            ends = ("atLeast", bound.at_least), ("atMost", bound.at_most)
            required = build_text_list(
                build_text(end, value=build_number(value, get_measure_unit(key)))
                for end, value in ends
                if value is not None
            )
            is_truncated = key == "recovery_time" and 0 in case_result.list_values("recovered")
            value = (
                build_number(estimate.mean, get_measure_unit(key))
                if (estimate := case_result.estimate_measure(key)) and not is_truncated
                else None
            )
            yield build_text(
                "thresholdMissed",
                measure=build_text(f"measure_{key}"),
                value=value or build_text("unknown"),
                wanted=required,
            )
    for number, outcome in enumerate(case_result.outcomes, 1):
        if isinstance(outcome, str):
            yield build_text("runFailed", number=number, why=outcome)
    if case_result.instability_reason:
        yield build_text("cannotKeepUp", load=build_number(case_result.case.load, "share"))


def _describe_best_addition(result: SweepResult) -> Iterator[Text]:
    """Yields a sentence on the single extra that raises the first case's on-time share most, if significantly."""
    first = result.case_results[0].case
    added = [
        difference
        for difference in result.differences
        if difference.axis in EXTRA_AXES and difference.baseline is first
    ]
    gains = [
        (gain, difference)
        for difference in added
        if (gain := difference.measures.get("on_time")) and gain.low is not None
    ]
    if significant := [(gain, difference) for gain, difference in gains if (gain.low or 0) > 0]:
        gain, best = max(significant, key=lambda pair: pair[0].mean)
        yield build_text("helpsMost", name=describe_difference(best), points=round(gain.mean * 100, 1))
    elif gains:
        yield build_text("nothingHelps", name=describe_case(first.settings))


def list_conclusions(result: SweepResult) -> Iterator[Text]:
    """Yields sentences on failures, the load limit, the best addition and the bottleneck."""
    for case_result in result.case_results:
        yield from (
            build_text("forCase", name=describe_case(case_result.case.settings), said=sentence)
            for sentence in _list_problems(result, case_result)
        )
    yield from map(_describe_limit, result.limits)
    yield from _describe_best_addition(result)
    first = result.case_results[0]
    for name, waiting, busy in first.bottlenecks[:1]:
        shares = {"waiting": build_number(waiting.mean, "share"), "busy": build_number(busy.mean, "share")}
        sentence = build_text("bottleneck" if first.has_clear_bottleneck else "noBottleneck", machine=name, **shares)
        yield build_text("forCase", name=describe_case(first.case.settings), said=sentence)
