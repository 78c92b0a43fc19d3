"""Compares the estimates for random shops with their true factors."""

import math
from random import Random
from statistics import fmean

import pytest

from rolling_scheduler.rolling.learning import sample_table
from rolling_scheduler.rolling.learning.sample_table import SampleTable
from rolling_scheduler.rolling.learning.samples import Sample, Subject


def draw_factor(rng, spread):
    return rng.lognormvariate(-(spread**2) / 2, spread)


def build_sample_table(rng, true_factors, noise, runs=600, forgotten=0.0):
    table, subjects = SampleTable(), list(true_factors)
    for number in range(runs):
        subject = rng.choice(subjects)
        actual_seconds = (
            3600 * true_factors[subject] * draw_factor(rng, noise)
            + (rng.random() < forgotten) * rng.uniform(2, 64) * 3600
        )
        table.add(subject, Sample(str(number), 1, rng.choice("ABC"), 3600, round(actual_seconds), 3600))
    return table


def make_subjects(count):
    return [Subject(f"Part {number // 4}", number % 4) for number in range(count)]


def compute_log_errors(table, true_factors):
    return [
        math.log(table.get_factor(subject, "A", 3600, 3600) / true_factor)
        for subject, true_factor in true_factors.items()
    ]


@pytest.mark.parametrize("noise", [0.1, 0.25, 0.5])
def test_right_standards_stand_however_much_the_runs_scatter(noise):
    true_factors = dict.fromkeys(make_subjects(80), 1.0)
    changed = [
        bool(error)
        for seed in range(3)
        for error in compute_log_errors(build_sample_table(Random(seed), true_factors, noise, 300), true_factors)
    ]
    assert fmean(changed) < 0.02


@pytest.mark.parametrize("forgotten", [0, 0.05])
def test_wrong_standards_are_found_even_if_some_finishes_are_reported_days_late(forgotten):
    rng = Random(1)
    true_factors = {subject: draw_factor(rng, 0.5) for subject in make_subjects(80)}
    log_errors = compute_log_errors(build_sample_table(rng, true_factors, 0.1, forgotten=forgotten), true_factors)
    assert abs(fmean(log_errors)) < 0.02
    assert fmean(map(abs, log_errors)) < 0.05


def test_one_wrong_standard_among_many_right_ones_is_found():
    true_factors = dict.fromkeys(make_subjects(80), 1.0) | {Subject("odd", 1): 1.6}
    assert max(map(abs, compute_log_errors(build_sample_table(Random(2), true_factors, 0.15), true_factors))) < 0.12


def test_a_shop_that_is_slow_throughout_expects_the_same_of_a_new_part():
    table = build_sample_table(Random(3), dict.fromkeys(make_subjects(80), 1.3), 0.25, runs=200)
    assert table.get_factor(Subject("new", 1), "A", 3600, 3600) == pytest.approx(1.3, abs=0.07)


def test_the_parts_that_have_not_come_for_the_longest_are_forgotten(monkeypatch):
    monkeypatch.setattr(sample_table, "MAX_SAMPLES", 10)
    table = SampleTable()
    for number, subject in enumerate(make_subjects(30)):
        table.add(subject, Sample(str(number), 1, "A", 60, 90))
    assert (list(table.samples), table.size) == (make_subjects(30)[-10:], 10)
