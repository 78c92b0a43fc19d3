"""Sequences jobs on one aggregate machine, a relaxation that decides which jobs are to be late."""

from rolling_scheduler.missa.kernels.compiler import inlined, kernel
from rolling_scheduler.missa.kernels.layout import Indices, Records, define_record
from rolling_scheduler.missa.kernels.objective import evaluate_hinge, evaluate_hinge_slope
from rolling_scheduler.missa.kernels.random_streams import Stream, draw_integer, draw_uniform

# Its lateness is `max(completion + offset, min_lateness)`, where `completion` is its end on the aggregate machine.
# `step` is the cost of being late at all.
AGGREGATE_JOB = define_record(duration="f8", weight="f8", step="f8", offset="f8", min_lateness="f8", completion="f8")


@inlined
def _evaluate_job(jobs: Records, index: int, completion: float, margin: float) -> float:
    job = jobs[index]
    lateness = max(completion + job.offset, job.min_lateness)
    cost = float(job.weight * evaluate_hinge(lateness, margin))
    return cost + job.step * evaluate_hinge_slope(lateness, margin) if job.step else cost


@kernel
def sequence_jobs(jobs: Records, order: Indices, margin: float, move_count: int, reach: int, stream: Stream) -> None:
    """Improves `order` by `move_count` best insertions over up to `reach` positions, and fills each `completion`.

    The cost is weighted tardiness, smoothed over `margin`.
    """
    completion = 0.0
    for index in order:
        completion += jobs[index].duration
        jobs[index].completion = completion
    for _ in range(move_count):
        position = draw_integer(stream, len(order))
        moved = int(order[position])
        stride = 2 * draw_integer(stream, 2) - 1
        shift = stride * jobs[moved].duration
        completion = jobs[moved].completion
        delta = -_evaluate_job(jobs, moved, completion, margin)
        best_delta = -1e-9
        best_position = position
        stop = min(len(order), max(-1, position + stride * (1 + int(reach ** draw_uniform(stream)))))
        for target in range(position + stride, stop, stride):
            passed = int(order[target])
            delta += _evaluate_job(jobs, passed, jobs[passed].completion - shift, margin)
            delta -= _evaluate_job(jobs, passed, jobs[passed].completion, margin)
            completion += stride * jobs[passed].duration
            if delta + _evaluate_job(jobs, moved, completion, margin) < best_delta:
                best_delta = delta + _evaluate_job(jobs, moved, completion, margin)
                best_position = target
        for target in range(position, best_position, stride):
            order[target] = order[target + stride]
            jobs[order[target]].completion -= shift
            jobs[moved].completion += stride * jobs[order[target]].duration
        order[best_position] = moved
