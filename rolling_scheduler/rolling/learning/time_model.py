"""How far real durations are from their standards, by broad group and for one subject.

The logarithm of real over standard is taken to be a sum: an effect of the shop, of the standard's length, of the
machine, of the operation's name, of the part, of the subject itself, and scatter from run to run. Each effect is shrunk
towards zero by how little is known of it, and is zero unless chance alone would seldom produce it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import fmean, median
from typing import NamedTuple

from rolling_scheduler.rolling.learning.samples import Sample, Subject

MAX_DURATION_RATIO = (
    10.0  # a duration that is this many times its standard, or so small a part of it, is a wrong report
)
MAX_SINGLE_RUN_LOG_RATIO = math.log(4)  # for a run that no other run confirms
OUTLIER_Z_SCORE = 4.0  # standard deviations from the subject's other runs
MIN_OUTLIER_LOG_RATIO = math.log(1.3)
SIGNIFICANT_SQUARED_Z_SCORE = (
    3.3**2
)  # in squared standard errors: an effect that counts even if its kind as a whole does not differ
MIN_VARIANCE = 0.02**2
MAX_SKEW = 0.25  # the largest gap between the logarithm of a mean factor and the mean of the logarithms
PRIOR_RUN_COUNT = 4  # the weight of the shop's scatter in that of one subject
MAX_LOG_LENGTH_DEVIATION = 2.0  # how far from the usual length, as a logarithm, its effect is followed


class Effect(NamedTuple):
    """What a subject's own runs add to the logarithm of its factor."""

    shift: float
    spread: float  # of the logarithm of its next duration


@dataclass(frozen=True)
class TimeModel:
    """The group effects, and the residual variances between subjects and between runs."""

    scatter: float = 0.0  # the variance from run to run
    between: float = 0.0  # the variance from subject to subject
    outlier: float = MAX_SINGLE_RUN_LOG_RATIO  # how far a run may be from its subject's others
    shop: float = 0.0
    usual_length: float = 0.0  # the mean logarithm of the standards
    by_length: float = 0.0  # below zero where long standards are too long and short ones too short
    machines: dict[str, float] = field(default_factory=dict)
    names: dict[str, float] = field(default_factory=dict)
    parts: dict[str, float] = field(default_factory=dict)

    def compute_group_effect(self, subject: Subject, machine: str, standard: int) -> float:
        """Returns the logarithm of the mean factor for work that has never been reported."""
        total = self.shop + self.machines.get(machine, 0.0)
        if self.by_length:
            total += self.by_length * min(
                MAX_LOG_LENGTH_DEVIATION, max(-MAX_LOG_LENGTH_DEVIATION, math.log(standard) - self.usual_length)
            )
        return total + self.names.get(subject.name or "", 0.0) + self.parts.get(subject.part or "", 0.0)

    def filter_samples(self, subject: Subject, samples: Sequence[Sample]) -> list[tuple[Sample, float]]:
        """Returns the plausible `samples`, each with its log residual after the group effects."""
        pairs = [
            (
                sample,
                math.log(sample.real / sample.standard)
                - self.compute_group_effect(subject, sample.machine, sample.standard),
            )
            for sample in samples
            if 1 / MAX_DURATION_RATIO <= sample.real / sample.standard <= MAX_DURATION_RATIO
        ]
        if not (reliable_residuals := sorted(residual for sample, residual in pairs if not sample.doubtful)):
            return []
        centre = min(
            reliable_residuals[(len(reliable_residuals) - 1) // 2],
            reliable_residuals[len(reliable_residuals) // 2],
            key=abs,
        )
        limit = self.outlier
        if len(reliable_residuals) > 5:  # enough to detect a subject with a higher variance than the others
            limit = max(
                limit, OUTLIER_Z_SCORE * 1.48 * median(abs(residual - centre) for residual in reliable_residuals)
            )
        # A doubtful run must not be the slowest.
        slowest = max(residual for residual in reliable_residuals if residual <= centre + limit)
        kept = [(sample, residual) for sample, residual in pairs if centre - limit <= residual <= slowest]
        return kept if len(kept) > 1 or abs(centre) <= MAX_SINGLE_RUN_LOG_RATIO else []

    def estimate_subject_effect(self, subject: Subject, samples: Sequence[Sample]) -> Effect:
        """Returns the shrunk effect of `subject` beyond the group effects, estimated from `samples`."""
        if not (residuals := [residual for _, residual in self.filter_samples(subject, samples)]):
            return Effect(0.0, math.sqrt(self.scatter + self.between))
        count = len(residuals)
        mean = fmean(residuals)
        squares = sum((residual - mean) ** 2 for residual in residuals)
        scatter = max(MIN_VARIANCE, (PRIOR_RUN_COUNT * self.scatter + squares) / (PRIOR_RUN_COUNT + count - 1))
        mean = mean + compute_skew(scatter)
        error = scatter / count
        between = self.between
        if count > 2 and mean**2 > SIGNIFICANT_SQUARED_Z_SCORE * (between + max(error, squares / (count - 1) / count)):
            between = mean**2
        shrinkage_weight = between / (between + error)
        return Effect(shrinkage_weight * mean, math.sqrt(scatter + shrinkage_weight * error))


def compute_skew(variance: float) -> float:
    """Returns how far the logarithm of a log-normal factor's mean lies above the mean of its logarithm."""
    return min(MAX_SKEW, variance / 2)
