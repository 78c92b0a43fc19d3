"""What a waiting step depends on, according to the floor's reports."""

from rolling_scheduler.model.jobs import Operation
from rolling_scheduler.model.links import get_dependency_operations
from rolling_scheduler.model.stock import floor_millionths
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.rolling.state.progress import iter_unfinished_ancestors


def find_blocking_step(job_state: JobState, op: Operation) -> int | None:
    """Returns the first step of its own job that has yet to finish, or to begin handing it parts."""
    if job_state.is_linear:
        return job_state.finished_count + 1 if job_state.finished_count + 1 < op.step else None
    earlier = iter_unfinished_ancestors(job_state.job, job_state.steps, op.step)
    blocking_steps = (
        predecessor.step
        for predecessor in earlier
        if not (predecessor.transfer and job_state.steps[predecessor.step - 1].status == "running")
    )
    return min(blocking_steps, default=None)


def find_blocking_jobs(state: FloorState, op: Operation) -> list[str]:
    """Returns the other jobs that have yet to finish what it waits for."""
    others = ((state.job_states[name], step) for name, step in op.waits_for if name in state.job_states)
    unmet = (other for other, step in others if (other.steps[step - 1] if step else other).status != "finished")
    return list(dict.fromkeys(other.job.id for other in unmet))


def find_missing_materials(state: FloorState, job_state: JobState, op: Operation) -> list[str]:
    """Returns the materials of which there is too little in stock for it."""
    uses = op.uses if job_state.steps[op.step - 1].first_start is None else {}
    return [name for name, amount in uses.items() if round(state.materials[name].level) < floor_millionths(amount)]


def compute_ready_since(state: FloorState, job_state: JobState, op: Operation) -> int | None:
    """Returns from when it may start, or None while it waits for a step, a job, a material or pieces."""
    if (
        find_blocking_step(job_state, op)
        or find_blocking_jobs(state, op)
        or find_missing_materials(state, job_state, op)
    ):
        return None
    if not job_state.has_pieces_for(op):
        return None
    others = ((state.job_states[name], step) for name, step in op.waits_for if name in state.job_states)
    ends = (
        other.steps[predecessor.step - 1].end + predecessor.lag
        for other, step in others
        for predecessor in get_dependency_operations(other.job, step)
    )
    return max([job_state.compute_ready_time(op), *ends])
