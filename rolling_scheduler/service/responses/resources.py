"""Builds the responses that show operators and tools."""

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.shop_forms import serialize_operator, serialize_tool
from rolling_scheduler.model.plan import ScheduledOperation
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.service.responses.resource_status import get_operator_status, get_tool_status
from rolling_scheduler.service.responses.shop import compute_current_rows, serialize_queue_row


def build_operator_response(scheduler: Scheduler, name: str) -> Document:
    """Returns an operator's description, and whether they are away."""
    state = scheduler.state
    return serialize_operator(state.operators.get(name)) | get_operator_status(state, name).serialize(state.clock)


def build_tool_response(scheduler: Scheduler, name: str) -> Document:
    """Returns a tool's description, and how many of its copies are broken."""
    state = scheduler.state
    return serialize_tool(state.tools.get(name)) | get_tool_status(state, name).serialize(state.clock)


def count_unavailable_resources(state: FloorState) -> Document:
    """Returns how many operators are away and how many tools have broken copies, each only in a shop that has any."""
    away = [get_operator_status(state, name).status == "away" for name in state.operators.active]
    broken = [get_tool_status(state, name).status == "broken" for name in state.tools.active]
    return {key: sum(flags) for key, flags in (("operators_away", away), ("tools_broken", broken)) if flags}


def build_operator_queue_response(
    scheduler: Scheduler, name: str, now: int | None = None, limit: int | None = None
) -> Document:
    """Returns operator `name`'s running steps, and the next `limit` that they set up, start or take over."""
    state = scheduler.state
    watch = scheduler.monitor
    state.operators.get(name)
    plan_time = watch.plan.now if watch else 0
    at = plan_time if now is None else max(now, plan_time)
    running = []
    upcoming = []
    for row in compute_current_rows(scheduler, watch.rows_by_operator.get(name, ()) if watch else ()):
        operator_assignments = [assignment for assignment in row.crew if assignment.operator == name]
        if row.status == "running" and name in _get_active_operators(state, row, at, plan_time):
            running.append(row)
        elif starts := [
            assignment.start
            for assignment in operator_assignments
            if row.status != "running" or assignment.start > max(at, row.start)
        ]:
            upcoming.append((starts[0], row))
    running_rows = [serialize_queue_row(state, row) for row in running]
    return {
        "operator": name,
        **get_operator_status(state, name).serialize(state.clock),
        "version": scheduler.version,
        "now": running_rows[0] if running_rows else None,
        "running": running_rows,
        "next": [serialize_queue_row(state, row) for _, row in sorted(upcoming, key=lambda pair: pair[0])[:limit]],
    }


def _get_active_operators(state: FloorState, row: ScheduledOperation, now: int, plan_time: int) -> set[str]:
    """Returns the operators at `row`: those reported since `plan_time`, unless a later handover was planned."""
    started_assignments = [
        assignment for assignment in row.crew if assignment.end > row.start and assignment.start <= max(now, row.start)
    ]
    handover = max((assignment.start for assignment in started_assignments), default=plan_time)
    for change in state.job_states[row.job].steps[row.step - 1].crews[-1:]:
        if change.at > plan_time and change.at >= handover:
            return set(change.operators)
    return {
        assignment.operator
        for assignment in started_assignments
        if assignment.end > min(now, max(other.end for other in started_assignments) - 1)
    }
