"""Lists the estimates for the user: per step of a part, per machine and per setup."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from rolling_scheduler.rolling.learning.learned_times import LearnedTimes
from rolling_scheduler.rolling.learning.sample_table import NEGLIGIBLE_DEVIATION, SampleTable
from rolling_scheduler.rolling.learning.samples import Sample, Subject


class Entry(NamedTuple):
    """What has been learned of one subject. The machine and the standard are those of its latest run."""

    subject: Subject
    latest: Sample
    factor: float
    runs: int


class MachineEntry(NamedTuple):
    """The estimates of all the runs on a machine over their standards."""

    machine: str
    factor: float
    runs: int


class Listing(NamedTuple):
    """All that has been learned. Each list has the largest difference first."""

    steps: list[Entry]
    machines: list[MachineEntry]
    setups: list[Entry]
    runs: int
    set_aside: int  # runs excluded as implausible


def build_listing(times: LearnedTimes) -> Listing:
    """Returns what has been learned. Steps that have neither a part nor a name show only in their machine's entry."""
    runs = _select_valid_samples(times.runs)
    by_machine = dict[str, list[tuple[int, float]]]()
    for subject, samples in runs.items():
        for sample in samples:
            by_machine.setdefault(sample.machine, []).append(
                (sample.standard, _get_factor(times.runs, subject, sample))
            )
    machines = [MachineEntry(name, _compute_mean_factor(group), len(group)) for name, group in by_machine.items()]
    named = {subject: samples for subject, samples in runs.items() if subject.part or subject.name}
    valid_count = sum(map(len, runs.values()))
    return Listing(
        _build_entries(times.runs, named),
        sorted(machines, key=lambda entry: (-abs(math.log(entry.factor)), entry.machine)),
        _build_entries(times.setups, _select_valid_samples(times.setups)),
        valid_count,
        times.runs.size - valid_count,
    )


def _select_valid_samples(table: SampleTable) -> dict[Subject, list[Sample]]:
    filtered = ((subject, table.model.filter_samples(subject, samples)) for subject, samples in table.samples.items())
    return {subject: [sample for sample, _ in pairs] for subject, pairs in filtered if pairs}


def _get_factor(table: SampleTable, subject: Subject, sample: Sample) -> float:
    return table.get_factor(subject, sample.machine, sample.standard, sample.routing_time)


def _compute_mean_factor(runs: Iterable[tuple[int, float]]) -> float:
    standards, estimates = zip(*((standard, standard * factor) for standard, factor in runs), strict=True)
    factor: float = sum(estimates) / sum(standards)
    return round(factor, 2) if abs(factor - 1) > NEGLIGIBLE_DEVIATION else 1.0


def _build_entries(table: SampleTable, valid_samples: dict[Subject, list[Sample]]) -> list[Entry]:
    entries = [
        Entry(subject, group[-1], _get_factor(table, subject, group[-1]), len(group))
        for subject, group in valid_samples.items()
    ]
    return sorted(
        entries, key=lambda entry: (-abs(math.log(entry.factor)), entry.subject.part or "", entry.latest.step)
    )
