"""Where a running step is: its batch, and its row in a plan."""

from rolling_scheduler.model.jobs import Operation, StepKey
from rolling_scheduler.model.plan import ScheduledOperation
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.rolling.state.machine_log import BATCH_LOADING_SECONDS
from rolling_scheduler.rolling.state.progress import Progress


def get_batch_members(state: FloorState, step: Progress) -> dict[StepKey, Progress]:
    """Returns the running and finished steps of the batch that this step is in, or was in at its finish."""
    members: dict[StepKey, Progress] = {}
    for use in reversed(state.logs[step.machine].uses) if step.machine and step.batch is not None else ():
        if use.moment.at < (step.batch or 0) - BATCH_LOADING_SECONDS:
            break
        if use.key and (job_state := state.job_states.get(use.key[0])):
            for member in job_state.steps[use.key[1] - 1 : use.key[1]]:
                if (member.machine, member.station, member.batch) == (step.machine, step.station, step.batch):
                    members[use.key] = member
    return members


def scale_remaining_work(job_state: JobState, step: Progress, factor: float) -> Progress:
    """Returns the running `step` with its remaining work times `factor`, unless that was reported as a time."""
    if factor == 1:
        return step
    reports = job_state.get_reports_since(step.since.at) if step.told else ()
    is_reported = any(
        stamp == step.since and report.done is None and report.remaining is not None for stamp, report in reports
    )
    return step if is_reported else step._replace(left=round(step.left * factor))


def build_running_row(
    state: FloorState, job_state: JobState, op: Operation, step: Progress, end: int
) -> ScheduledOperation:
    """Returns the row of a running step, without its crew."""
    assert step.machine is not None
    stations = state.machines[step.machine].stations
    station = step.station if stations > 1 else None
    row_fields = job_state.job.id, op.step, step.machine, step.start if step.batch is None else step.batch, end
    return ScheduledOperation(*row_fields, status="running", segments=step.segments, station=station, tools=op.tools)
