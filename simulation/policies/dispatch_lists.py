"""Builds dispatch lists with a dispatching rule, for a shop in which the rule sees only the reported state."""

from collections.abc import Callable, Iterator

from rolling_scheduler.model.plan import Plan, ScheduledOperation
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.rolling.analysis.snapshot_export import export_problem
from rolling_scheduler.rolling.state.floor_state import FloorState


def build_dispatch_list(
    snapshot: Snapshot, state: FloorState, execute_rule: Callable[[Problem], Plan]
) -> Iterator[ScheduledOperation]:
    """Yields the placements that `execute_rule` gives the open work of `snapshot`, with standard durations."""
    problem = export_problem(snapshot, state)
    # The problem numbers each job's open steps from 1.
    steps = {job.id: [op.step for op in job.operations] for job in snapshot.jobs}
    for row in snapshot.fixed:
        steps[row.job] = sorted([*steps[row.job], row.step])
    step_counts = {job.id: len(job.operations) for job in problem.jobs}
    for row in execute_rule(problem).operations:
        if step_counts[row.job] == len(steps.get(row.job, ())):
            start = row.start + snapshot.now
            end = row.end + snapshot.now
            yield row._replace(step=steps[row.job][row.step - 1], start=start, end=end, status="planned", segments=())
