"""The part of a large write that is done before the writers' lock is taken, so that reports do not wait for it."""

from collections.abc import Sequence
from typing import NamedTuple

from rolling_scheduler.model.events import Event
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.effect_cache import EffectCache
from rolling_scheduler.service.changes.differences import EncodedDifferences, encode_by_subject
from rolling_scheduler.service.changes.subjects import Subject


class PreparedWrite(NamedTuple):
    """The effects of a list of events on a fork of the state at `revision`."""

    revision: int
    effects: EffectCache
    differences: dict[Subject, EncodedDifferences]

    def select_uncached(self, applied: Sequence[Event]) -> list[Event]:
        """Returns the events whose differences must be recomputed, for a write of the events `applied`."""
        return self.effects.stale_events + [event for event in applied if event not in self.effects]


def prepare_write(view: Scheduler, events: Sequence[Event], now: int) -> PreparedWrite:
    """Applies `events` to a fork of `view`, and returns the result. Raises InputError if one is rejected."""
    fork = view.fork()
    effects = fork.precompute_effects(events, now)
    differences = encode_by_subject(view.state, fork.state, (event for event in events if event in effects))
    return PreparedWrite(view.state.revision, effects, differences)
