"""The latest samples of each subject, with the model that was fitted to them."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field
from statistics import median

from rolling_scheduler.rolling.learning.fitting import fit_model
from rolling_scheduler.rolling.learning.samples import Sample, Subject
from rolling_scheduler.rolling.learning.time_model import Effect, TimeModel

MAX_SAMPLES_PER_PART_STEP, MAX_SAMPLES_PER_OTHER_SUBJECT = 20, 60  # samples of one subject
MAX_SAMPLES = 50_000  # the least recently sampled subjects are evicted
FIT_SAMPLE_COUNT = 2000
REFIT_SHARE, REFIT_INTERVAL = 0.05, 200  # the model is refitted after this number of new samples, whichever is fewer
NEGLIGIBLE_DEVIATION = 0.04  # a standard is kept unless it deviates by more than this share


@dataclass
class SampleTable:
    """Estimates by what factor real durations differ from their standards. Its size is bounded."""

    samples: dict[Subject, tuple[Sample, ...]] = field(default_factory=dict)  # the latest last, in both
    model: TimeModel = field(default_factory=TimeModel)
    size: int = 0
    unfitted: int = 0  # changes since the model was fitted
    ever_off: bool = False  # whether any sample has deviated from its standard; until then every factor is 1

    def __post_init__(self) -> None:
        self._is_shared = False
        self._effects: dict[tuple[Subject, float], tuple[Sequence[Sample], Effect]] = {}

    def fork(self) -> "SampleTable":
        """Returns an independent copy. The samples are only copied once either of the two changes."""
        self._is_shared = True
        return copy(self)

    def add(self, subject: Subject, sample: Sample) -> bool:
        """Keeps a sample in place of any other of its job and step. Returns whether it is the first of those."""
        existing = self.samples.get(subject, ())
        if sample in existing:
            return False
        others = tuple(stored_sample for stored_sample in existing if stored_sample[:2] != sample[:2])
        self.ever_off |= abs(sample.real / sample.standard - 1) > NEGLIGIBLE_DEVIATION
        self._put(
            subject,
            (*others, sample)[-(MAX_SAMPLES_PER_PART_STEP if subject.part else MAX_SAMPLES_PER_OTHER_SUBJECT) :],
        )
        return len(others) == len(existing)

    def remove(self, job: str, step: int) -> None:
        """Forgets the sample of this step, if there is one."""
        for subject, existing in reversed(self.samples.items()):
            if any(stored_sample[:2] == (job, step) for stored_sample in existing):
                self._put(
                    subject, tuple(stored_sample for stored_sample in existing if stored_sample[:2] != (job, step))
                )
                return

    def _put(self, subject: Subject, samples: tuple[Sample, ...]) -> None:
        if self._is_shared:
            self.samples = self.samples.copy()
            self._is_shared = False
        self.size += len(samples) - len(self.samples.pop(subject, ()))
        if samples:
            self.samples[subject] = samples
        while self.size > MAX_SAMPLES:
            self.size -= len(self.samples.pop(next(iter(self.samples))))
        self.unfitted += 1
        if self.ever_off and self.unfitted >= min(REFIT_INTERVAL, REFIT_SHARE * self.size):
            self._refit()

    def _refit(self) -> None:
        latest = []
        size = 0
        for subject, samples in reversed(self.samples.items()):
            latest.append((subject, samples))
            if (size := size + len(samples)) >= FIT_SAMPLE_COUNT:
                break
        self.model = fit_model(latest)
        self.unfitted = 0
        self._effects = {}

    def get_effect(self, subject: Subject, routing_time: float) -> Effect:
        """Returns the effect of the samples of `subject` on a step with this `routing_time`."""
        samples = self.samples.get(subject, ())
        key = (subject, routing_time if subject.part else 0.0)
        if (cached := self._effects.get(key)) is None or cached[0] is not samples:
            rebased = _rebase_samples(samples, routing_time) if subject.part else samples
            cached = self._effects[key] = samples, self.model.estimate_subject_effect(subject, rebased)
        return cached[1]

    def get_factor(self, subject: Subject, machine: str, standard: int, routing_time: float) -> float:
        """Returns the mean ratio of actual to `standard` duration, or exactly 1 if the deviation is negligible."""
        if not (self.ever_off and standard):
            return 1.0
        factor = math.exp(
            self.model.compute_group_effect(subject, machine, standard) + self.get_effect(subject, routing_time).shift
        )
        return round(factor, 2) if abs(factor - 1) > NEGLIGIBLE_DEVIATION else 1.0


def _rebase_samples(samples: Sequence[Sample], routing_time: float) -> Sequence[Sample]:
    """Returns `samples` with their standards rescaled to `routing_time`, if the standard has been corrected.

    A correction differs from a change of lot size in two ways: the old runs all had one routing time, and the new one
    has moved towards their actual durations.
    """
    old = [
        stored_sample
        for stored_sample in samples
        if not math.isclose(stored_sample.routing_time, routing_time, rel_tol=NEGLIGIBLE_DEVIATION)
    ]
    if len(old) < 2 or not (routing_time and old[0].routing_time):
        return samples
    if not all(
        math.isclose(old[0].routing_time, stored_sample.routing_time, rel_tol=NEGLIGIBLE_DEVIATION)
        for stored_sample in old
    ):
        return samples
    change = routing_time / old[0].routing_time
    factor = median(max(1, stored_sample.real) / stored_sample.standard for stored_sample in old)
    if abs(math.log(factor / change)) >= abs(math.log(factor)):
        return samples
    return [
        stored_sample._replace(standard=max(1, round(stored_sample.standard * change)))
        if stored_sample in old
        else stored_sample
        for stored_sample in samples
    ]
