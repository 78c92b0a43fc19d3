"""Indexes over the state, so that validating one new job does not scan all the others."""

from bisect import bisect_left, insort
from collections.abc import Iterable, Iterator, Mapping

from rolling_scheduler.model.jobs import Job, StepKey
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.rolling.state.progress import Progress

NEIGHBOUR_PIN_COUNT = 3  # pins on each side; more than one, since the nearest may be the job's own or be blocked itself

_PinGroup = tuple[str | None, bool]  # a machine or all, and whether only its pins with a family are meant


class OpenWork:
    """The number of steps that have yet to start, and the pinned starts in order of time."""

    def __init__(self, job_states: Iterable[JobState]) -> None:
        self.waiting_count = 0
        self._pins: dict[_PinGroup, list[tuple[int, str]]] = {}
        self._pins_by_job: dict[str, list[tuple[_PinGroup, int]]] = {}
        self._stale: dict[str, JobState] = {}  # job states whose pins are indexed lazily
        for job_state in job_states:
            self.update(None, job_state)

    def update(self, old: JobState | None, new: JobState) -> None:
        """Updates the index after the job state `old` was replaced by `new`."""
        self.waiting_count += new.waiting_count - (old.waiting_count if old else 0)
        if new.is_open or new.job.id in self._pins_by_job:
            self._stale[new.job.id] = new
        else:
            self._stale.pop(new.job.id, None)

    def find_jobs_pinned_near(self, job: Job, shared_pin_count: int = 0) -> set[str]:
        """Returns the other jobs whose pinned starts could conflict with those of `job`, by overlap or setup.

        For work that shares operators, tools or stations, `shared_pin_count` more pins on any machine count on each
        side.
        """
        job_ids: set[str] = set()
        for (machine, _), start in _iter_pins(job):
            self._refresh_pins()
            if machine is None:
                job_ids.update(name for _, name in self._get_neighbours((None, False), start, shared_pin_count))
                continue
            with_family = self._get_neighbours((machine, True), start)
            for time in start, *(time for time, _ in with_family):
                job_ids.update(name for _, name in self._get_neighbours((machine, False), time))
            job_ids.update(name for _, name in with_family)
        return job_ids - {job.id}

    def _get_neighbours(
        self, group: _PinGroup, start: int, pin_count: int = NEIGHBOUR_PIN_COUNT
    ) -> list[tuple[int, str]]:
        pins = self._pins.get(group, [])
        index = bisect_left(pins, (start,))
        return pins[max(0, index - pin_count) : index + pin_count]

    def _refresh_pins(self) -> None:
        while self._stale:
            name, job_state = self._stale.popitem()
            for group, start in self._pins_by_job.pop(name, ()):
                del self._pins[group][bisect_left(self._pins[group], (start, name))]
            for group, start in _iter_pins(job_state.remaining_job):
                insort(self._pins.setdefault(group, []), (start, name))
                self._pins_by_job.setdefault(name, []).append((group, start))


RunningIndex = dict[str, Mapping[StepKey, Progress]]  # by machine


def update_running_index(running: RunningIndex, old: JobState | None, new: JobState) -> None:
    """Updates `running` after `old` was replaced by `new`. A machine's entry is copied, as forks share it."""
    for op, step in old.running_steps if old else ():
        others = dict(running[step.machine or ""])
        del others[new.job.id, op.step]
        running[step.machine or ""] = others
    for op, step in new.running_steps:
        running[step.machine or ""] = {**running.get(step.machine or "", {}), (new.job.id, op.step): step}


def _iter_pins(job: Job) -> Iterator[tuple[_PinGroup, int]]:
    for op in job.operations:
        if op.pin is not None and op.pin.start is not None:
            yield (op.pin.machine, False), op.pin.start
            yield (None, False), op.pin.start
            if op.family:
                yield (op.pin.machine, True), op.pin.start
