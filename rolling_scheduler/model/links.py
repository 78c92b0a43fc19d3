"""Precedence: which steps wait for which, when a step is ready, and when a job is finished."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from rolling_scheduler.model.jobs import Job, Operation, StepKey, TransferTail


class Link(NamedTuple):
    """The step `after` may start `lag` seconds after the step `before` has ended, or has done its `transfer` share."""

    before: StepKey
    after: StepKey
    lag: int
    transfer: float | None = None


def iter_links(jobs: Sequence[Job]) -> Iterator[Link]:
    """Yields the links between the steps that these jobs hold, in the order of the steps that they lead to.

    A plain route has one from each step to the next. A link to a step that is not among these is met.
    """
    by_id = {job.id: job for job in jobs}
    for job in jobs:
        earlier: dict[int, Operation] = {}
        for op in job.operations:
            key = job.id, op.step
            for step in op.follows:
                if predecessor := earlier.get(step):
                    yield Link((job.id, step), key, predecessor.lag, predecessor.transfer)
            for name, step_or_all in op.waits_for:
                for predecessor in get_dependency_operations(by_id[name], step_or_all) if name in by_id else ():
                    yield Link((name, predecessor.step), key, predecessor.lag)
            earlier[op.step] = op


def get_dependency_operations(job: Job, step: int | None) -> list[Operation]:
    """Returns the operations of `job` that a dependency refers to: `step`, or the final steps for None."""
    steps = set(get_final_steps(job) if step is None else [step])
    return [op for op in job.operations if op.step in steps]


def get_final_steps(job: Job) -> list[int]:
    """Returns the steps that no other step of the job follows."""
    if all(op.after is None for op in job.operations):
        return [op.step for op in job.operations[-1:]]
    predecessor_steps = {predecessor for op in job.operations for predecessor in op.follows}
    return [op.step for op in job.operations if op.step not in predecessor_steps]


def build_successor_map(jobs: Sequence[Job]) -> dict[StepKey, list[StepKey]]:
    """Maps each step that has successors to its direct successors."""
    successors: dict[StepKey, list[StepKey]] = {}
    for link in iter_links(jobs):
        successors.setdefault(link.before, []).append(link.after)
    return successors


def find_dependent_steps(
    successors: Mapping[StepKey, Sequence[StepKey]], steps: Iterable[StepKey]
) -> dict[StepKey, StepKey]:
    """Maps each transitive successor of `steps` to the first of `steps` that it depends on."""
    causes: dict[StepKey, StepKey] = {}
    for cause in steps:
        stack = [] if cause in causes else [cause]
        while stack:
            for key in successors.get(stack.pop(), ()):
                if key not in causes:
                    stack.append(key)
                causes[key] = causes.get(key, cause)
    return causes


class Urgency(NamedTuple):
    """The effective due date and weight of a job."""

    due: float
    weight: float


def compute_urgencies(jobs: Sequence[Job]) -> dict[str, Urgency]:
    """Returns each job's due date and weight, or those of a job that waits for it or its product, if that is earlier.

    A job that has no due date, and for which no such job waits, is left out.
    """
    producers: dict[str, list[str]] = {}
    for job in jobs:
        for material in job.makes:
            producers.setdefault(material, []).append(job.id)
    by_id = {job.id: job for job in jobs}
    urgencies = dict[str, Urgency]()
    for due_job in sorted((job for job in jobs if job.due is not None), key=lambda job: (job.due, -job.weight)):
        stack = [due_job.id]
        while stack:
            if (next_id := stack.pop()) in by_id and due_job.due is not None:
                job = by_id.pop(next_id)
                urgencies[job.id] = Urgency(due_job.due, max(due_job.weight, job.weight if job.due is not None else 0))
                for op in job.operations:
                    stack += [name for name, _ in op.waits_for]
                    stack += [name for material in op.uses for name in producers.pop(material, ())]
    return urgencies


class _SuccessorBounds(NamedTuple):
    """The time bounds, including lag, that a scheduled step imposes on its successors."""

    end: int
    trail: TransferTail | None = None
    handoff: int = 0  # with a trail: when the first parts arrive


class ReadyTimes:
    """Computes the ready time of each step of `job` as the ends of its predecessors are recorded.

    Dependencies on another job count only if that job is in `others`.
    """

    def __init__(self, job: Job, now: int, others: "Mapping[str, ReadyTimes] | None" = None) -> None:
        self.job = job
        self._earliest_start = max(now, job.release)
        self._others = {} if others is None else others
        self._unscheduled_steps = {op.step for op in job.operations}
        self._successor_bounds: dict[int, _SuccessorBounds] = {}

    def _iter_start_bounds(self, op: Operation) -> Iterator[int | None]:
        """Yields the earliest start that each link to `op` allows, or None if its predecessor has no end yet."""
        for step in op.follows:
            if successor_bounds := self._successor_bounds.get(step):
                yield successor_bounds.handoff if successor_bounds.trail else successor_bounds.end
            elif step in self._unscheduled_steps:
                yield None
        for name, step_or_all in op.waits_for:
            if other := self._others.get(name):
                for predecessor in get_dependency_operations(other.job, step_or_all):
                    yield (
                        other._successor_bounds[predecessor.step].end
                        if predecessor.step in other._successor_bounds
                        else None
                    )

    def get_ready_time(self, op: Operation) -> int | None:
        """Returns the ready time of `op`, or None while a predecessor has no end."""
        ready = self._earliest_start if op.not_before is None else max(self._earliest_start, op.not_before)
        for bound in self._iter_start_bounds(op):
            if bound is None:
                return None
            ready = max(ready, bound)
        return ready

    def apply_transfer_tail(self, op: Operation) -> Operation:
        """Returns `op` with the transfer constraints of its scheduled predecessors added to its `trail`."""
        tails = [
            successor_bounds.trail
            for step in op.follows
            if (successor_bounds := self._successor_bounds.get(step)) and successor_bounds.trail
        ]
        return replace(op, trail=TransferTail.combine(op.trail, *tails)) if tails else op

    def record_end(self, op: Operation, end: int, handoff: int | None = None) -> None:
        """Records the `end` of `op`, and the earlier `handoff` at which its transfer share is complete."""
        self._unscheduled_steps.discard(op.step)
        if op.transfer is None or handoff is None:
            self._successor_bounds[op.step] = _SuccessorBounds(end + op.lag)
        else:
            self._successor_bounds[op.step] = _SuccessorBounds(
                end + op.lag, TransferTail(end + op.lag, op.transfer), handoff + op.lag
            )

    def build_remaining_job(self) -> Job:
        """Returns the job without its scheduled steps, whose bounds are kept in `not_before` and `trail`."""
        remaining = []
        for op in (op for op in self.job.operations if op.step in self._unscheduled_steps):
            if bounds := [bound for bound in self._iter_start_bounds(op) if bound is not None]:
                not_before = max(bounds if op.not_before is None else [*bounds, op.not_before])
                op = replace(self.apply_transfer_tail(op), not_before=not_before)
            remaining.append(op)
        return replace(self.job, operations=tuple(remaining))


def build_ready_times(jobs: Iterable[Job], now: int) -> dict[str, ReadyTimes]:
    """Returns the `ReadyTimes` of each of `jobs`, which may depend on each other, by job id."""
    ready_times: dict[str, ReadyTimes] = {}
    for job in jobs:
        ready_times[job.id] = ReadyTimes(job, now, ready_times)
    return ready_times


class FinishTimes:
    """When jobs finish, given the ends of their steps. A job finishes with its latest step."""

    def __init__(self, ends: Mapping[StepKey, int], blocked: Collection[str] = ()) -> None:
        self._ends = ends
        self._latest: dict[str, int] = {}
        for (job, _), end in ends.items():
            if job not in blocked and end >= self._latest.get(job, end):
                self._latest[job] = end

    def get_finish(self, job: Job) -> int | None:
        """Returns the finish of `job`, or None if it is blocked or has a final step with no end."""
        is_complete = all((job.id, step) in self._ends for step in get_final_steps(job))
        return self._latest.get(job.id) if is_complete else None

    def compute_lateness(self, job: Job) -> float:
        """Returns the seconds by which the job is late, which is 0 if it has no finish."""
        return 0.0 if (finish := self.get_finish(job)) is None else job.compute_lateness(finish)
