"""Defines the immutable state that the daemon publishes for lock-free readers."""

import pickle
from collections.abc import Callable
from typing import Any, NamedTuple

from rolling_scheduler.rolling.planning.scheduler import PlanVersion, Scheduler
from rolling_scheduler.service.storage import records
from rolling_scheduler.service.worker.messages import ArchiveBatch


class PublishedState(NamedTuple):
    """The immutable state after one write. The next write publishes a new instance."""

    planner: Scheduler
    pickled_plan: bytes | None  # ready to be passed on to a worker
    filings: tuple[ArchiveBatch, ...]  # the last few, for a replica that starts from an older checkpoint


class SerializedPlan(NamedTuple):
    """A new plan, pickled and as a store record, so that the daemon's process need not serialize it."""

    revision: int  # of the state that the plan was made for
    pickled: bytes
    record: str


def build_serialized_plan(
    scheduler: Scheduler, now: int, build_plan: Callable[..., PlanVersion], args: tuple[Any, ...]
) -> SerializedPlan:
    """Builds a plan with `build_plan(scheduler, now, *args)`, and serializes it."""
    dispatch = build_plan(scheduler, now, *args)
    return SerializedPlan(scheduler.state.revision, pickle.dumps(dispatch), records.encode(dispatch).decode())
