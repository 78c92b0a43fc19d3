"""Combines the runs of a sweep into estimates, differences and limits."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from statistics import fmean, stdev
from typing import NamedTuple

from scipy.special import stdtrit

from simulation.stress.cases import RATE_AXES, Case, Sweep, format_case_name, format_value
from simulation.stress.measures import MEASURES, Observation
from simulation.stress.trials import Outcome

UNSTABLE_GROWTH_SHARE = 0.03  # a significant backlog growth above this share of the arriving work is unstable
DEFAULT_ON_TIME_SHARE = 0.9


class Estimate(NamedTuple):
    """Holds a mean and the ends of its 95% interval. A single run has no interval."""

    mean: float
    low: float | None = None
    high: float | None = None


def estimate_mean(
    values: Iterable[float | None], minimum: float = -math.inf, maximum: float = math.inf
) -> Estimate | None:
    known = [value for value in values if value is not None]
    if len(known) < 2:
        return Estimate(known[0]) if known else None
    mean = fmean(known)
    half_width = float(stdtrit(len(known) - 1, 0.975)) * stdev(known) / math.sqrt(len(known))
    return Estimate(mean, max(minimum, mean - half_width), min(maximum, mean + half_width))


@dataclass(frozen=True)
class CaseResult:
    """Holds the outcomes of all the replications of one case."""

    case: Case
    outcomes: list[Outcome]

    @cached_property
    def runs(self) -> list[Observation]:
        return [outcome for outcome in self.outcomes if isinstance(outcome, Observation)]

    def list_values(self, key: str) -> list[float | None]:
        """Returns the value of the measure `key` in each replication, with None for a failed run."""
        return [outcome.measures[key] if isinstance(outcome, Observation) else None for outcome in self.outcomes]

    @cached_property
    def instability_reason(self) -> str | None:
        """The reason why the shop is unstable, or None if it is stable.

        Backlog growth is ignored under a surge, an outage or a ramp, which cause it in a stable shop too.
        """
        if round(self.case.load, 3) >= 1:
            return f"its load is {self.case.load:.2f}"
        growth = estimate_mean(self.list_values("backlog_growth"))
        is_steady = self.case.generator.scenario.arrivals.ramp <= 1
        if (
            is_steady
            and not self.case.disturbances
            and growth
            and (growth.low or 0) > 0
            and growth.mean > UNSTABLE_GROWTH_SHARE
        ):
            return f"{growth.mean:.0%} of the work that arrives piles up"
        return None

    def estimate_measure(self, key: str) -> Estimate | None:
        """Returns the estimate of the measure `key`, or None if it has no value or is undefined in an unstable shop."""
        if self.instability_reason and MEASURES[key].needs_stability:
            return None
        if key == "backlog_growth":
            return estimate_mean(self.list_values(key))
        return estimate_mean(self.list_values(key), 0, 1 if MEASURES[key].unit == "%" else math.inf)

    @cached_property
    def backlog(self) -> list[Estimate]:
        return list(
            filter(None, (estimate_mean(hours, 0) for hours in zip(*(run.backlog for run in self.runs), strict=True)))
        )

    @cached_property
    def bottlenecks(self) -> list[tuple[str, Estimate, Estimate]]:
        """Lists each machine with its share of all waiting and its busy share, the most waited for first."""
        entries = [
            (name, waiting, busy)
            for name in (self.runs[0].waiting if self.runs else ())
            if (waiting := estimate_mean((run.waiting.get(name) for run in self.runs), 0, 1))
            and (busy := estimate_mean((run.busy.get(name) for run in self.runs), 0, 1))
        ]
        return sorted(entries, key=lambda entry: (-entry[1].mean, -entry[2].mean))

    @property
    def has_clear_bottleneck(self) -> bool:
        """Whether the first bottleneck's share of all waiting is significantly above an even share."""
        entries = self.bottlenecks
        return len(entries) < 2 or (entries[0][1].low or 1) > 1 / len(entries)


class Difference(NamedTuple):
    """Compares a case, replication by replication, with the case that has this axis at its first value."""

    case: Case
    baseline: Case
    axis: str
    measures: dict[str, Estimate]

    @property
    def name(self) -> str:
        rest = {axis: value for axis, value in self.case.settings.items() if axis != self.axis}
        changed_setting = format_case_name({self.axis: self.case.settings[self.axis]})
        change = f"{changed_setting} against {format_value(self.baseline.settings[self.axis])}"
        return f"{change} ({format_case_name(rest)})" if rest else change


class Limit(NamedTuple):
    """Holds the highest rate of orders at which the on-time share holds, for one choice of the other axes."""

    settings: dict[str, object]
    axis: str
    on_time: float
    holds_at: float | None  # of the rates that were tried
    fails_at: float | None
    rate: Estimate | None  # between them


class SweepResult:
    """Holds the results of all the cases of a sweep, and compares them."""

    def __init__(self, sweep: Sweep, outcomes: dict[str, list[Outcome]]) -> None:
        self.sweep = sweep
        self.case_results = [CaseResult(case, outcomes[case.digest]) for case in sweep.cases]

    def _find_variant(self, case_result: CaseResult, axis: str, value: object) -> CaseResult:
        settings = case_result.case.settings | {axis: value}
        return next(other for other in self.case_results if other.case.settings == settings)

    @cached_property
    def differences(self) -> list[Difference]:
        return [
            _compute_difference(case_result, self._find_variant(case_result, axis, values[0]), axis)
            for axis, values in self.sweep.axes.items()
            for case_result in self.case_results
            if case_result.case.settings[axis] != values[0]
        ]

    def group_by_axis(self, axis: str) -> Iterator[tuple[dict[str, object], list[CaseResult]]]:
        """Yields each combination of the other axes, with its results in ascending order of `axis`."""
        values = sorted(self.sweep.axes[axis])
        for case_result in (
            case_result for case_result in self.case_results if case_result.case.settings[axis] == values[0]
        ):
            others = {key: value for key, value in case_result.case.settings.items() if key != axis}
            yield others, [self._find_variant(case_result, axis, value) for value in values]

    @property
    def rate_axis(self) -> str | None:
        return next((axis for axis in self.sweep.axes if axis in RATE_AXES), None)

    @cached_property
    def limits(self) -> list[Limit]:
        axis = self.rate_axis
        target_share = self.sweep.scenario.stress.on_time
        if axis is None:
            return []
        rows = [
            (others, row) for others, row in self.group_by_axis(axis) if any(case_result.runs for case_result in row)
        ]
        return [
            _find_limit(others, axis, DEFAULT_ON_TIME_SHARE if target_share is None else target_share, row)
            for others, row in rows
        ]

    @cached_property
    def failures(self) -> list[str]:
        return [
            f"{case_result.case.name}, replication {number}: {outcome}"
            for case_result in self.case_results
            for number, outcome in enumerate(case_result.outcomes, 1)
            if isinstance(outcome, str)
        ]

    @cached_property
    def threshold_violations(self) -> list[str]:
        messages = []
        for case_result in (
            candidate
            for candidate in self.case_results
            if candidate.case.settings.get(RATE_AXES[0]) not in self.sweep.probe_loads
        ):
            for key, bound in self.sweep.scenario.thresholds.items():
                value = case_result.estimate_measure(key)
                location = f"{case_result.case.name}: {key}"
                if value is None and (
                    case_result.instability_reason or key not in ("recovery_time", "recovered", "nervousness")
                ):
                    messages.append(
                        f"{location} has no value, as {case_result.instability_reason or 'nothing was measured'}."
                    )
                elif value and bound.at_least is not None and value.mean < bound.at_least:
                    messages.append(f"{location} is {value.mean:.4g}, and must be at least {bound.at_least:g}.")
                elif value and bound.at_most is not None and value.mean > bound.at_most:
                    messages.append(f"{location} is {value.mean:.4g}, and must be at most {bound.at_most:g}.")
                elif value and key == "recovery_time" and 0 in case_result.list_values("recovered"):
                    messages.append(f"{location} is not known, as some runs had not recovered by the end.")
        return messages


def _compute_difference(case_result: CaseResult, baseline: CaseResult, axis: str) -> Difference:
    measures = {}
    for key in (key for key in MEASURES if case_result.estimate_measure(key) and baseline.estimate_measure(key)):
        pairs = zip(case_result.list_values(key), baseline.list_values(key), strict=True)
        if change := estimate_mean(new - old for new, old in pairs if new is not None and old is not None):
            measures[key] = change
    return Difference(case_result.case, baseline.case, axis, measures)


def _find_limit(others: dict[str, object], axis: str, target_share: float, row: list[CaseResult]) -> Limit:
    """Interpolates between the rates that were tried, for the mean share and for each end of its interval."""
    shares = [
        (case_result.case.settings[axis], case_result.estimate_measure("on_time"))
        for case_result in row
        if case_result.runs
    ]
    fails_at = next((rate for rate, share in shares if share is None or share.mean < target_share), None)
    holds_at = max((rate for rate, _ in shares if fails_at is None or rate < fails_at), default=None)

    def find_crossing(end: int) -> float | None:
        curve = [(rate, share and share[end]) for rate, share in shares]
        for (rate, share), (next_rate, next_share) in pairwise(curve):
            if share is None or next_share is None or share < target_share:
                return None
            if next_share < target_share:
                return float(rate + (next_rate - rate) * (share - target_share) / (share - next_share))
        return None

    mean = find_crossing(0)
    return Limit(
        others,
        axis,
        target_share,
        holds_at,
        fails_at,
        None if mean is None else Estimate(mean, find_crossing(1), find_crossing(2)),
    )
