"""Annotates a plan's rows with their estimated and standard durations."""

from dataclasses import replace

from rolling_scheduler.model.plan import Plan, ScheduledOperation
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.rolling.learning.learned_times import LearnedTimes
from rolling_scheduler.rolling.state.floor_state import FloorState


def annotate_estimates(plan: Plan, snapshot: Snapshot, state: FloorState, times: LearnedTimes) -> Plan:
    """Returns the plan with a `standard` and an `estimate` on each row for which the two differ."""
    if not times.runs.ever_off:
        return plan
    planned = snapshot.index_operations()

    def annotate_row(row: ScheduledOperation) -> ScheduledOperation:
        job_state = state.job_states[row.job]
        op = job_state.job.operations[row.step - 1]
        if row.machine not in op.options:
            return row
        standard = job_state.build_remaining_operation(op).get_duration(row.machine, row.named_operator)
        if row.status == "running":
            estimate = round(standard * times.get_factor(job_state.job, op, row.machine))
        else:
            estimate = planned[row.key].get_duration(row.machine, row.named_operator)
        return row if estimate == standard else row._replace(standard=standard, estimate=estimate)

    return replace(plan, operations=tuple(map(annotate_row, plan.operations)))
