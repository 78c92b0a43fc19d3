"""Fits the group effects of a `TimeModel` to the recent samples, by backfitting."""

import math
from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise
from statistics import median

import numpy as np
from numpy.typing import NDArray

from rolling_scheduler.rolling.learning.samples import Sample, Subject
from rolling_scheduler.rolling.learning.time_model import (
    MAX_LOG_LENGTH_DEVIATION,
    MIN_OUTLIER_LOG_RATIO,
    MIN_VARIANCE,
    OUTLIER_Z_SCORE,
    SIGNIFICANT_SQUARED_Z_SCORE,
    TimeModel,
    compute_skew,
)

FloatArray = NDArray[np.float64]
IndexArray = NDArray[np.intp]

SIGNIFICANCE_Z_SCORE = 3.0  # standard deviations by which a kind of effect must show before it is used
MIN_SUBJECTS = 3  # per group effect, so that one part does not bias the estimate for its machine
SWEEP_COUNT = 3


def fit_model(histories: Sequence[tuple[Subject, Sequence[Sample]]]) -> TimeModel:
    """Returns the model fitted to `histories`. A first pass identifies the outliers."""
    model = TimeModel()
    for _ in range(2):
        valid_samples = [(subject, model.filter_samples(subject, samples)) for subject, samples in histories]
        rows = [(subject, sample) for subject, pairs in valid_samples for sample, _ in pairs]
        if len(rows) < 2:
            return TimeModel()
        model = _ModelFitter(rows).fit()
    return model


def _encode_keys(keys: Iterable[Hashable]) -> tuple[list[Hashable], IndexArray]:
    numbers: dict[Hashable, int] = {}
    numbered = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.intp)
    return list(numbers), numbered


def _sum_by_group(numbers: IndexArray, values: FloatArray) -> FloatArray:
    return np.bincount(numbers, values).astype(np.float64)


def _is_significant(ratio: float, groups: int, repeats: int) -> bool:
    """Whether a ratio of variances is more than chance, by Paulson's normal approximation to the F distribution."""
    first = 2 / (9 * groups)
    second = 2 / (9 * repeats)
    root = ratio ** (1 / 3)
    return bool((1 - second) * root - (1 - first) > SIGNIFICANCE_Z_SCORE * math.sqrt(first + root**2 * second))


class _ModelFitter:
    """Holds the samples as columns. Those of one subject are together, and in the order in which they came."""

    def __init__(self, rows: Sequence[tuple[Subject, Sample]]) -> None:
        _, self._subjects = _encode_keys(subject for subject, _ in rows)
        self._run_counts = np.bincount(self._subjects)
        lengths = np.log([sample.standard for _, sample in rows])
        self._residuals: FloatArray = np.log([sample.real for _, sample in rows]) - lengths  # after the effects so far
        self._mean_log_standard = float(lengths.mean())
        ones = np.ones(len(rows))
        single_group = _encode_keys("x" * len(rows))
        self._factors = [
            (*single_group, ones),
            (
                *single_group,
                np.clip(lengths - self._mean_log_standard, -MAX_LOG_LENGTH_DEVIATION, MAX_LOG_LENGTH_DEVIATION),
            ),
            (*_encode_keys(sample.machine for _, sample in rows), ones),
            (*_encode_keys(subject.name for subject, _ in rows), ones),
            (*_encode_keys(subject.part for subject, _ in rows), ones),
        ]
        self._within_variance = self._between_variance = 0.0

    def fit(self) -> TimeModel:
        effects = [np.zeros(len(keys)) for keys, _, _ in self._factors]
        self._split_variance()
        for _ in range(SWEEP_COUNT):
            for index, (keys, numbers, scale) in enumerate(self._factors):
                self._residuals += effects[index][numbers] * scale
                effects[index] = self._estimate_effects(numbers, scale) * np.array([key is not None for key in keys])
                self._residuals -= effects[index][numbers] * scale
            self._split_variance()
        machines, names, parts = (
            {str(key): float(effect) for key, effect in zip(keys, group_effects, strict=True) if effect}
            for (keys, _, _), group_effects in zip(self._factors[2:], effects[2:], strict=True)
        )
        shop = float(effects[0][0])
        by_length = float(effects[1][0])
        variances = (self._within_variance, self._between_variance)
        return TimeModel(
            *variances,
            self._compute_outlier_threshold(),
            shop,
            self._mean_log_standard,
            by_length,
            machines,
            names,
            parts,
        )

    def _compute_centred_residuals(self) -> FloatArray:
        """Returns the residuals, shifted to average zero where the mean duration is as expected."""
        return self._residuals + compute_skew(self._within_variance) + compute_skew(self._between_variance)

    def _split_variance(self) -> None:
        """Estimates the within-subject variance, and the between-subject variance if that is significant."""
        residuals = self._compute_centred_residuals()
        subjects = len(self._run_counts)
        repeats = len(self._residuals) - len(self._run_counts)
        means = _sum_by_group(self._subjects, residuals) / self._run_counts
        within = max(MIN_VARIANCE, float(((residuals - means[self._subjects]) ** 2).sum()) / max(1, repeats))
        among = float(self._run_counts @ means**2) / subjects
        if repeats and _is_significant(among / within, subjects, repeats + 1):
            self._within_variance = within
            self._between_variance = (among - within) * subjects / len(residuals)
        else:
            self._within_variance = max(MIN_VARIANCE, float((residuals**2).mean()))
            self._between_variance = 0.0

    def _estimate_effects(self, numbers: IndexArray, scale: FloatArray) -> FloatArray:
        """Returns the shrunk effect of each group. Many runs of one subject say little more about it than a few."""
        residuals = self._compute_centred_residuals()
        weights = 1 / (self._within_variance + self._between_variance * self._run_counts[self._subjects])
        total = np.maximum(1e-9, _sum_by_group(numbers, weights * scale**2))
        means = _sum_by_group(numbers, weights * scale * residuals) / total
        _, first, cells = np.unique(
            numbers * len(self._run_counts) + self._subjects, return_index=True, return_inverse=True
        )
        subjects = np.bincount(numbers[first])
        subject_scores = _sum_by_group(cells, weights * scale * (residuals - means[numbers] * scale))
        # A group whose subjects disagree has a larger error than its weight implies.
        errors = np.maximum(1 / total, _sum_by_group(numbers[first], subject_scores**2) / total**2)
        if not (has_enough_subjects := subjects >= MIN_SUBJECTS).any():
            return np.zeros(len(means))
        squared_z_scores = means**2 / errors
        groups = int(has_enough_subjects.sum())
        is_significant = _is_significant(float(squared_z_scores[has_enough_subjects].mean()), groups, len(residuals))
        variance = (
            float((squared_z_scores[has_enough_subjects].sum() - groups) / (1 / errors[has_enough_subjects]).sum())
            if is_significant
            else 0.0
        )
        variances = np.where(squared_z_scores > SIGNIFICANT_SQUARED_Z_SCORE, np.maximum(variance, means**2), variance)
        effects: FloatArray = has_enough_subjects * means * variances / (variances + errors)
        return effects

    def _compute_outlier_threshold(self) -> float:
        """Returns the outlier threshold, from the median difference between successive runs of a subject.

        The median is robust against wrong reports.
        """
        rows = zip(self._subjects.tolist(), self._residuals.tolist(), strict=True)
        differences = [abs(second[1] - first[1]) for first, second in pairwise(rows) if first[0] == second[0]]
        return (
            max(MIN_OUTLIER_LOG_RATIO, OUTLIER_Z_SCORE * median(differences) / 0.954)
            if len(differences) >= 3
            else TimeModel.outlier
        )
