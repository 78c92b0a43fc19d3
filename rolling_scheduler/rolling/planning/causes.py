"""Attributes a plan's lateness to the events that preceded it. Each plan version inherits from the one before."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.plan import Plan, ScheduledOperation
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.rolling.events.triggers import ROUTINE_CAUSES, Trigger, TriggerCause

DISRUPTIONS: frozenset[TriggerCause] = frozenset(
    {"machine_down", "operator_away", "tool_broken", "shop_changed", "stock_changed", "interrupted", "rework"}
)
NON_EVENTS: frozenset[TriggerCause] = frozenset({"cycle", "request", "pick", "restart", "improvement"})
ALARMING_RATIO = 1.15  # of a plan's tardiness to that of the plan before
MIN_PROVISIONAL_SIZE = 30  # operations; for fewer, a repair is as good as a long search
REATTRIBUTION_RATIO = 2.0  # an order that is late already gets a new cause if its lateness grows by this factor


class Cause(NamedTuple):
    """An event, and the time of the first plan that took it into account."""

    trigger: Trigger
    at: int


class LateOrder(NamedTuple):
    """An order's lateness in seconds, and the event that made it late, if one did.

    While the order is blocked, it keeps the values of the last plan that finished it.
    """

    lateness: float
    cause: Cause | None = None
    on_time_finish: int | None = None  # in the last plan that had it on time
    blocked_by: Cause | None = None  # the event that has blocked it, if it is blocked
    earlier_lateness: float = 0  # before `cause`
    earlier_cause: Cause | None = None  # applies again if the lateness falls back


class PreviousVersion(Protocol):
    """The attributes of the previous plan version that this module reads."""

    @property
    def plan(self) -> Plan: ...
    @property
    def disruption(self) -> Cause | None: ...
    @property
    def late_orders(self) -> Mapping[str, LateOrder]: ...


def is_major(trigger: Trigger) -> bool:
    """Returns whether `trigger` is an event, and more than a routine deviation from the plan."""
    return trigger.cause not in ROUTINE_CAUSES and trigger.cause not in NON_EVENTS


def _select_cause(triggers: Sequence[Trigger], now: int, disruption: Cause | None) -> Cause | None:
    """Prefers a new disruption, then another major event, then the earlier `disruption`, then a routine event."""
    events = [trigger for trigger in triggers if trigger.cause not in NON_EVENTS]
    trigger = min(
        events, key=lambda event: (event.cause not in DISRUPTIONS, event.cause in ROUTINE_CAUSES), default=None
    )
    if trigger is None or (disruption and not is_major(trigger)):
        return disruption
    return Cause(trigger, now)


def find_disruption(plan: Plan, triggers: Sequence[Trigger], previous: PreviousVersion | None) -> Cause | None:
    """Returns the event whose effect `plan` may overstate, which may be inherited from `previous`, or None."""
    if previous is None or not plan.figures.tardiness or len(plan.operations) < MIN_PROVISIONAL_SIZE:
        return None
    is_alarming = plan.figures.tardiness > ALARMING_RATIO * previous.plan.figures.tardiness
    for trigger in triggers:
        is_overdue_resource = trigger.cause == "overdue" and trigger.job is None
        if trigger.cause in DISRUPTIONS or (is_alarming and (is_major(trigger) or is_overdue_resource)):
            return _select_cause([trigger, *triggers], plan.now, None)
    return previous.disruption


def _group_rows_by_job(plan: Plan) -> dict[str, list[ScheduledOperation]]:
    """Returns the rows of each job in `plan`. A job that is blocked entirely has an empty list."""
    rows_by_job: dict[str, list[ScheduledOperation]] = {entry.job: [] for entry in plan.blocked}
    for row in plan.operations:
        rows_by_job.setdefault(row.job, []).append(row)
    return rows_by_job


def _affects_directly(trigger: Trigger, job: Job, rows: Sequence[ScheduledOperation]) -> bool:
    """Returns whether `trigger` concerns the whole shop, `job`, its materials, or a resource of its planned `rows`."""
    return (
        trigger == Trigger(trigger.cause)
        or trigger.job == job.id
        or any(trigger.material in op.uses for op in job.operations)
        or any(trigger.machine == row.machine or trigger.tool in row.tools for row in rows)
        or any(trigger.operator == assignment.operator for row in rows for assignment in row.crew)
    )


def list_late_orders(
    snapshot: Snapshot, plan: Plan, triggers: Sequence[Trigger], previous: PreviousVersion | None
) -> dict[str, LateOrder]:
    """Returns the late and the blocked orders of `plan` by id. An order that is new since `previous` has no cause.

    An order that becomes late or blocked gets the event that affects it directly, or else any event of this plan. One
    that is late already changes its cause only for a direct event.
    """
    previous_rows = _group_rows_by_job(previous.plan) if previous else {}
    previously_blocked = {entry.job for entry in previous.plan.blocked} if previous else set()
    disruption = previous.disruption if previous else None
    general_cause = _select_cause(triggers, plan.now, disruption)
    major_triggers = list(filter(is_major, triggers))
    # A routine deviation is not blamed while a major event or a disruption can explain the lateness.
    candidates = major_triggers if major_triggers or disruption else triggers
    late_orders = {}
    for job in snapshot.jobs:
        is_blocked = plan.finishes.get_finish(job) is None
        lateness = plan.finishes.compute_lateness(job) or 0
        if not (lateness or is_blocked):
            continue
        if previous is None or job.id not in previous_rows:
            late_orders[job.id] = LateOrder(lateness)
            continue
        before = previous.late_orders.get(job.id) or LateOrder(0, on_time_finish=previous.plan.finishes.get_finish(job))
        cause = before.blocked_by
        if job.id not in previously_blocked and (is_blocked or lateness > REATTRIBUTION_RATIO * before.lateness):
            direct = [trigger for trigger in candidates if _affects_directly(trigger, job, previous_rows[job.id])]
            cause = _select_cause(direct, plan.now, None) or (None if before.lateness else general_cause)
        if is_blocked:
            late_orders[job.id] = before._replace(blocked_by=cause)
        elif cause and lateness > REATTRIBUTION_RATIO * before.lateness:
            late_orders[job.id] = LateOrder(
                lateness, cause, before.on_time_finish, earlier_lateness=before.lateness, earlier_cause=before.cause
            )
        elif lateness <= REATTRIBUTION_RATIO * before.earlier_lateness:
            late_orders[job.id] = LateOrder(lateness, before.earlier_cause, before.on_time_finish)
        else:
            late_orders[job.id] = before._replace(lateness=lateness, blocked_by=None)
    return late_orders
