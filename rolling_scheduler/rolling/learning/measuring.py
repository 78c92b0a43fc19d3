"""Measures the actual duration of a run or a setup from the floor's reports."""

from itertools import islice

from rolling_scheduler.model.clock import DAY, HOUR, NEVER
from rolling_scheduler.model.jobs import Operation
from rolling_scheduler.rolling.learning.samples import Sample, Subject, compute_routing_time
from rolling_scheduler.rolling.state.crew_simulation import simulate_work
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.rolling.state.machine_log import EventStamp, MachineUse
from rolling_scheduler.rolling.state.progress import Progress, TimedReport
from rolling_scheduler.rolling.state.readiness import compute_ready_since
from rolling_scheduler.rolling.state.running_work import get_batch_members
from rolling_scheduler.rolling.state.work_time import build_active_work, get_step_demand

MIN_NIGHT_SECONDS = 6 * HOUR  # a machine that is closed for this long is assumed to be unattended
MIN_WEEKEND_SECONDS = 3 * DAY // 2
MAX_FAMILY_CHANGES_SEARCHED = 50  # of a machine's family, for the setup that a late report belongs to


def measure_run(state: FloorState, job_state: JobState, op: Operation) -> Sample | None:
    """Returns the sample of `op` if its start and finish were reported and it ran in one segment, or None."""
    step = job_state.steps[op.step - 1]
    if step.status != "finished" or step.assumed or step.machine not in op.options or step.segments or step.outlasts:
        return None
    assert step.machine is not None
    # A step that is fed in parts may have waited for them.
    if (start_report := _find_start_report(job_state, op)) is None or any(
        job_state.job.operations[predecessor - 1].transfer for predecessor in op.follows
    ):
        return None
    standard = job_state.scale_to_quantity(op).get_duration(step.machine, step.operator)
    if not standard or (
        step.batch is not None and _find_longest_batch_member(state, step) != (job_state.job.id, op.step)
    ):
        return None
    if (actual := _compute_working_time(state, op, step)) is None:
        return None
    is_unreliable = _is_finish_reported_late(state, job_state, op, start_report[0]) or _is_reported_after_closure(
        state, step, standard, actual
    )
    return Sample(
        job_state.job.id,
        op.step,
        step.machine,
        standard,
        actual,
        compute_routing_time(job_state.job, op),
        is_unreliable,
    )


def _find_start_report(job_state: JobState, op: Operation) -> TimedReport | None:
    """Returns the floor's start report of `op`, or None if its start was only inferred."""
    start = job_state.steps[op.step - 1].start
    starts = (
        pair for pair in job_state.reports if (pair[1].step, pair[1].type, pair[1].at) == (op.step, "started", start)
    )
    return next((pair for pair in starts if not pair[1].assumed), None)


def _find_longest_batch_member(state: FloorState, step: Progress) -> tuple[str, int] | None:
    """Returns the key of the longest member of the batch of `step`, which alone determines its duration."""

    def get_standard(key: tuple[str, int]) -> int:
        job_state = state.job_states[key[0]]
        return job_state.scale_to_quantity(job_state.job.operations[key[1] - 1]).options.get(step.machine or "", 0)

    return max(sorted(get_batch_members(state, step)), key=get_standard, default=None)


def _compute_working_time(state: FloorState, op: Operation, step: Progress) -> int | None:
    """The working time of a finished step. It is not known if its crew changed, as it may have waited for the next."""
    assert step.machine is not None
    if (work := build_active_work(state, op, step, step.start)) is None:
        return state.get_machine_hours(step.machine).count_open_seconds(step.start, step.end)
    work.reported = [reported_crew._replace(at=step.start) for reported_crew in work.reported[:1]] + list(
        work.reported[1:]
    )
    simulate_work([work], state.get_operator_hours, step.start, step.end)
    has_handover = len({assignment.operator for assignment in work.stints}) > sum(need.count for need in work.needs)
    return None if has_handover or work.left == NEVER else NEVER - work.left


def _is_finish_reported_late(state: FloorState, job_state: JobState, op: Operation, start_stamp: EventStamp) -> bool:
    """Whether other work took its machine, or its next step began, before its finish was reported."""
    step = job_state.steps[op.step - 1]
    next_use = state.logs[step.machine or ""].find_displacing_use(
        MachineUse(start_stamp, (job_state.job.id, op.step), step.station, step.batch)
    )
    starts = [
        job_state.steps[successor.step - 1].first_start
        for successor in job_state.job.operations
        if op.step in successor.follows
    ]
    starts = [*([] if op.transfer else starts), next_use.moment.at if next_use else None]
    return any(start is not None and step.end - start > (step.end - step.start) / 10 for start in starts)


def _is_reported_after_closure(state: FloorState, step: Progress, standard: int, actual: int) -> bool:
    """Returns whether `step` was due to end before a night or weekend, and seems reported only after it."""
    assert step.machine is not None
    if actual <= standard or state.machines[step.machine].outside:
        return False
    hours = state.get_machine_hours(step.machine)
    due = hours.compute_end(step.start, standard)
    if step.end - due - hours.count_open_seconds(due, step.end) >= MIN_NIGHT_SECONDS:
        return actual > 2 * standard or hours.count_open_seconds(step.end - MIN_NIGHT_SECONDS, step.end) <= HOUR
    return (
        actual - standard > MIN_WEEKEND_SECONDS and actual > 3 * standard
    )  # many shops give their machines no calendar


def measure_setup(state: FloorState, job_state: JobState, op: Operation) -> tuple[Subject, Sample] | None:
    """Returns the time from a step's reported setup to its reported start, if it had nothing else to wait for."""
    step = job_state.steps[op.step - 1]
    if step.status == "waiting" or step.segments or step.machine is None or not (op.family or op.setup):
        return None
    if (start_report := _find_start_report(job_state, op)) is None:
        return None
    machine = state.machines[step.machine]
    hours = state.get_machine_hours(step.machine)
    changes = islice(state.logs[machine.id].iter_family_changes(step.station), MAX_FAMILY_CHANGES_SEARCHED)
    earlier = [change for change in changes if change.moment < start_report[0]]  # the latest first
    # A setup that was reported twice has paused in between.
    if [change.key == (job_state.job.id, op.step) for change in earlier[:2]] not in ([True], [True, False]):
        return None
    setup = earlier[0]
    ready = compute_ready_since(state, job_state, op)
    if ready is None or not ready <= (at := setup.moment.at) < step.start:
        return None
    if op.pinned_start is not None or op.uses or machine.takes_whole_lots:
        return None
    # The run may have waited for its people, unless they are those who set it up.
    has_same_crew = start_report[1].operators and set(start_report[1].operators) <= set(setup.operators)
    if (get_step_demand(state, op, machine.id).run and not has_same_crew) or hours.find_open_interval(at)[
        1
    ] < step.start:
        return None
    before = next((change.family for change in earlier[1:] if change.family), machine.family)
    if not (standard := (changeover := machine.get_changeover_time(before, op.family)) + op.setup):
        return None
    is_operation_setup = op.setup > changeover
    subject = (
        Subject.from_operation(job_state.job, op, machine.id)
        if is_operation_setup
        else Subject(machine=machine.id, family=op.family)
    )
    return subject, Sample(
        job_state.job.id, op.step, machine.id, standard, hours.count_open_seconds(at, step.start), standard
    )
