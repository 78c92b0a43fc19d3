"""Lets a large write be computed on a fork, and then applied to the live state in a fraction of the time."""

from typing import NamedTuple

from rolling_scheduler.model.events import Event, JobAdded, JobUpdated, MaterialSet, StockChanged
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.rolling.state.ledger import Ledger


class Effect(NamedTuple):
    """The whole effect of one event: it replaced this material's ledger or this job's order."""

    is_material: bool
    subject_id: str
    before: Ledger | JobState | None
    after: Ledger | JobState


class EffectCache:
    """Holds the effects that events had on a fork, by the identity of each event. The caller keeps the events alive.

    Ledgers and orders are immutable, so an effect is still valid if the live state holds the same `before` object. The
    admission is not repeated, so the live state may have received only floor reports since the fork.
    """

    def __init__(self) -> None:
        self._effects: dict[int, Effect] = {}
        self.stale_events: list[Event] = []  # those whose subject had changed when `apply` was called

    def __contains__(self, event: Event) -> bool:
        return id(event) in self._effects

    def record(self, event: Event, before: Ledger | JobState | None, state: FloorState) -> None:
        """Stores the effect of `event`, which `state` has just applied. `before` is from `get_subject`."""
        if state.had_side_effects:
            return
        if isinstance(before, JobState) and (before.running_steps or state.find_dependent_jobs(before.job.id)):
            return  # it may also have changed a machine's log, or other orders
        if (key := _get_subject_key(event)) and (after := get_subject(event, state)):
            self._effects[id(event)] = Effect(*key, before, after)

    def apply(self, event: Event, state: FloorState) -> bool:
        """Applies the cached effect of `event` to `state` if it is still valid, and returns whether it did."""
        if effect := self._effects.get(id(event)):
            is_material, subject_id, before, after = effect
            if (state.materials if is_material else state.job_states).get(subject_id) is before:
                state.apply_replacement(after, subject_id)
                return True
            self.stale_events.append(event)
        return False


def _get_subject_key(event: Event) -> tuple[bool, str] | None:
    """Returns None for an event that leaves its sequence number in the state, since that differs on a fork."""
    match event:
        case MaterialSet(id=None):
            return True, event.material.id
        case StockChanged(id=None, by=None):
            return True, event.material
        case JobAdded(id=None) | JobUpdated(id=None):
            return False, event.job.id
    return None


def get_subject(event: Event, state: FloorState) -> Ledger | JobState | None:
    """Returns the ledger or the order that a cacheable event replaces, if `state` has it."""
    if (key := _get_subject_key(event)) is None:
        return None
    return state.materials.get(key[1]) if key[0] else state.job_states.get(key[1])
