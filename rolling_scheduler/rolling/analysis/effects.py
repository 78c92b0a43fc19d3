"""The jobs whose outcomes differ between two plans."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from rolling_scheduler.model.clock import MINUTE
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.plan import Plan
from rolling_scheduler.rolling.state.floor_state import FloorState

EffectKind = Literal["gains", "slips", "added", "cancelled", "blocked", "unblocked"]


class Outcome(NamedTuple):
    """An open order in one plan. `finish` is None if it is blocked."""

    job: Job
    finish: int | None

    @property
    def lateness(self) -> float | None:
        """In seconds."""
        return None if self.finish is None else self.job.compute_lateness(self.finish)


Outcomes = Mapping[str, Outcome]


class OrderEffect(NamedTuple):
    """An order's outcome before and after a change. It is None where the order is not open."""

    job: Job
    kind: EffectKind
    before: Outcome | None
    after: Outcome | None

    @property
    def delay(self) -> int | None:
        """The seconds by which it finishes later, or None unless it has a finish in both plans."""
        if self.before and self.after and self.before.finish is not None and self.after.finish is not None:
            return self.after.finish - self.before.finish
        return None

    @property
    def added_lateness(self) -> float:
        return _get_lateness(self.after) - _get_lateness(self.before)

    @property
    def becomes_late(self) -> bool:
        return _get_lateness(self.before) == 0 < _get_lateness(self.after)

    @property
    def becomes_on_time(self) -> bool:
        return self.after is not None and self.after.lateness == 0 < _get_lateness(self.before)


def _get_lateness(outcome: Outcome | None) -> float:
    return (outcome.lateness or 0.0) if outcome else 0.0


def list_outcomes(state: FloorState, plan: Plan) -> dict[str, Outcome]:
    """Returns the outcome in `plan` of each open order of `state`, by id."""
    open_jobs = state.open_jobs.items()
    return {
        name: Outcome(job_state.job, plan.finishes.get_finish(job_state.job))
        for name, job_state in open_jobs
        if not job_state.cancelled
    }


def list_effects(before: Outcomes, after: Outcomes) -> list[OrderEffect]:
    """Returns the orders whose finish or lateness differs by a minute or more, the most important first."""
    effects = []
    for name, outcome in {**before, **after}.items():
        if kind := _classify_effect(before.get(name), after.get(name)):
            effects.append(OrderEffect(outcome.job, kind, before.get(name), after.get(name)))
    return sorted(effects, key=_get_rank)


def _classify_effect(before: Outcome | None, after: Outcome | None) -> EffectKind | None:
    if before is None or after is None:
        return "added" if before is None else "cancelled"
    if before.finish is None or after.finish is None:
        return None if before.finish == after.finish else "blocked" if after.finish is None else "unblocked"
    # A new due date changes an order's lateness, whichever way its finish moves.
    for difference in _get_lateness(after) - _get_lateness(before), after.finish - before.finish:
        if abs(difference) >= MINUTE:
            return "slips" if difference > 0 else "gains"
    return None


def _get_rank(effect: OrderEffect) -> tuple[bool, bool, bool, float, int]:
    """Orders without a delay come first, then those that become late or on time, each by the change in lateness."""
    return (
        effect.delay is not None,
        not effect.becomes_late,
        not effect.becomes_on_time,
        -effect.job.weight * abs(effect.added_lateness),
        -abs(effect.delay or 0),
    )
