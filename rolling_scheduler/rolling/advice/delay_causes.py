"""Finds the main cause of a finished order's lateness, from the open time that it lost along its critical path."""

from collections import Counter
from collections.abc import Iterator
from typing import Literal, NamedTuple

from rolling_scheduler.model.calendars import Interval, OpenTime, get_open_time, merge_intervals
from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.jobs import Operation
from rolling_scheduler.model.links import get_dependency_operations
from rolling_scheduler.rolling.advice.floor_history import FloorHistory, list_segments
from rolling_scheduler.rolling.analysis.availability import split_by_hours, split_intervals, sum_durations
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.rolling.state.work_time import get_step_demand

CauseKind = Literal[
    "due_date", "hold", "other_job", "material", "downtime", "queue", "operator", "idle", "overrun", "rework", "unknown"
]


class DelayCause(NamedTuple):
    """A cause of lateness. `subject` is the id of the machine, material or order, where the `kind` has one."""

    kind: CauseKind
    subject: str | None = None


def get_entry_time(job_state: JobState) -> int:
    """Returns when `job_state` was both received and released, or its first start if that is earlier."""
    starts = (start for progress in job_state.steps if (start := progress.first_start) is not None)
    return min([max(job_state.received, job_state.job.release), *starts])


def find_delay_cause(history: FloorHistory, job_state: JobState, due: float) -> DelayCause:
    """Returns the main reason why the finished `job_state` missed `due`."""
    assert job_state.finish is not None
    entry_time = get_entry_time(job_state)
    if 2 * (_get_best_finish(history, job_state, entry_time) - due) >= job_state.finish - due:
        return DelayCause("due_date")
    losses = Counter[DelayCause]()
    for operation in _list_critical_steps(job_state):
        ready = max(entry_time, job_state.compute_ready_time(operation))
        for cause, seconds in _list_losses(history, job_state, operation, ready):
            losses[cause] += seconds
    by_kind = Counter[CauseKind]()
    for cause, seconds in (+losses).items():
        by_kind[cause.kind] += seconds
    if not by_kind:
        return DelayCause("unknown")
    main_kind = by_kind.most_common(1)[0][0]
    return next(cause for cause, _ in losses.most_common() if cause.kind == main_kind)


def _get_shift_hours(history: FloorHistory, machine_id: str) -> OpenTime:
    state = history.state
    if (machine := state.machines.get(machine_id)) is None:
        return get_open_time(None, state.clock, ())
    closures = tuple(stop for stop in state.get_stops(machine) if stop not in machine.down)
    return get_open_time(state.get_calendar(machine), state.clock, closures)


def _get_best_finish(history: FloorHistory, job_state: JobState, entry_time: int) -> int:
    """Returns the finish at standard times, with no waiting."""
    ready_times: dict[int, int] = {}
    finish = entry_time
    for operation in job_state.job.operations:
        ready = max((ready_times[step] for step in operation.follows), default=entry_time)
        options = [(_get_shift_hours(history, machine), work) for machine, work in operation.options.items()]
        share = operation.transfer or 1
        ready_times[operation.step] = operation.lag + min(
            hours.compute_end(ready, round(share * work)) for hours, work in options
        )
        finish = max(finish, min(hours.compute_end(ready, work) for hours, work in options))
    return finish


def _list_critical_steps(job_state: JobState) -> Iterator[Operation]:
    """Yields the step that ended last, and before each step the predecessor that ended last."""
    steps = tuple(range(1, len(job_state.steps) + 1))
    while steps:
        operation = job_state.job.operations[max(steps, key=lambda step: (job_state.steps[step - 1].end, step)) - 1]
        yield operation
        steps = operation.follows


def _list_losses(
    history: FloorHistory, job_state: JobState, operation: Operation, ready: int
) -> Iterator[tuple[DelayCause, int]]:
    """Yields the open seconds that `operation` lost to each cause between `ready` and its end."""
    segments = list_segments(job_state.steps[operation.step - 1], history.now)
    if not segments or (machine := history.state.machines.get(segments[-1].machine)) is None:
        return
    hours = _get_shift_hours(history, machine.id)
    first_start = segments[0].start
    downtime = merge_intervals([*machine.down, *history.breakdowns.get(machine.id, ())])
    downtime_cause = DelayCause("downtime", machine.id)
    waiting = split_by_hours([(ready, first_start)], hours)[0] if ready < first_start else []
    obstacles = [*_list_job_obstacles(history, job_state, operation, ready, first_start), (downtime_cause, downtime)]
    obstacles.append((DelayCause("queue", machine.id), history.busy_intervals[machine.id]))
    for cause, intervals in obstacles:
        lost, waiting = split_intervals(waiting, intervals)
        yield cause, sum_durations(lost)
    demand = get_step_demand(history.state, operation, machine.id)
    yield DelayCause("operator" if demand.run or demand.setup else "idle", machine.id), sum_durations(waiting)
    stopped, running = split_intervals(split_by_hours([(first_start, segments[-1].end)], hours)[0], downtime)
    yield downtime_cause, sum_durations(stopped)
    if (standard := job_state.scale_to_quantity(operation).options.get(machine.id)) is not None:
        yield DelayCause("rework" if len(segments) > 1 else "overrun", machine.id), sum_durations(running) - standard


def _list_job_obstacles(
    history: FloorHistory, job_state: JobState, operation: Operation, begin: int, end: int
) -> Iterator[tuple[DelayCause, list[Interval]]]:
    """Yields the intervals in which `operation` could not start on any machine, by cause."""
    yield DelayCause("hold"), history.holds.get(job_state.job.id, [])
    for job_id, step in operation.waits_for:
        if other := history.state.job_states.get(job_id):
            until = max(
                other.steps[predecessor.step - 1].end for predecessor in get_dependency_operations(other.job, step)
            )
            yield DelayCause("other_job", job_id), [(-NEVER, until)]
    for material_id, amount in operation.uses.items():
        yield DelayCause("material", material_id), history.find_shortages(material_id, amount, begin, end)
