"""Builds the lists of orders whose finish or lateness a change affects."""

from collections.abc import Iterable

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.plan_file import serialize_times
from rolling_scheduler.model.clock import MINUTE, Clock, to_minutes
from rolling_scheduler.model.plan import Plan
from rolling_scheduler.rolling.analysis.effects import OrderEffect, Outcome, list_effects, list_outcomes
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.service.responses.orders import serialize_blocked_step
from rolling_scheduler.service.schemas.changes import ChangeEffect, ComparedOrder
from rolling_scheduler.service.schemas.insights import Slip


def build_compared_orders(effects: Iterable[OrderEffect], after: Plan, clock: Clock) -> list[ComparedOrder]:
    """Returns the `effects` as responses list them. `after` is the plan with the change."""
    blocked = {entry.job: entry for entry in after.blocked if entry.cause != "earlier_step"}
    return [
        ComparedOrder(
            id=effect.job.id,
            customer=effect.job.customer,
            effect=effect.kind,
            **serialize_times(
                clock, due=effect.job.due, finish_before=_get_finish(effect.before), finish=_get_finish(effect.after)
            ),
            delay=None if effect.delay is None else to_minutes(effect.delay),
            lateness_before=_get_minutes_late(effect.before),
            lateness=_get_minutes_late(effect.after),
            becomes_late=effect.becomes_late,
            becomes_on_time=effect.becomes_on_time,
            blocked=serialize_blocked_step(effect.job, blocked.get(effect.job.id)),
        )
        for effect in effects
    ]


def list_slips(state: FloorState, before: Plan, after: Plan) -> list[Document]:
    """Returns the orders that finish a minute or more later in `after`. Those that become late come first."""
    effects = list_effects(list_outcomes(state, before), list_outcomes(state, after))
    slips = build_compared_orders((effect for effect in effects if (effect.delay or 0) >= MINUTE), after, state.clock)
    return [slip.model_dump(include=set(Slip.model_fields)) for slip in slips]


def build_change_effect(before: Scheduler, after: Scheduler) -> ChangeEffect:
    """Returns the orders that have become late or on time between two states, each with its dispatched plan."""
    assert before.current_plan is not None
    assert after.current_plan is not None
    plan = after.current_plan.plan
    clock = after.state.clock
    effects = list_effects(list_outcomes(before.state, before.current_plan.plan), list_outcomes(after.state, plan))
    return ChangeEffect(
        version=after.version,
        provisional=after.is_provisional,
        late=build_compared_orders((effect for effect in effects if effect.becomes_late), plan, clock),
        on_time=build_compared_orders((effect for effect in effects if effect.becomes_on_time), plan, clock),
        blocked=build_compared_orders((effect for effect in effects if effect.kind == "blocked"), plan, clock),
    )


def _get_finish(outcome: Outcome | None) -> int | None:
    return outcome.finish if outcome else None


def _get_minutes_late(outcome: Outcome | None) -> float | None:
    return None if outcome is None or outcome.lateness is None else to_minutes(outcome.lateness)
