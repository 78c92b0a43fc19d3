"""The search limits of a replan."""

from collections.abc import Sequence
from dataclasses import replace

from rolling_scheduler.missa.effort import Effort
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.rolling.events.triggers import Trigger, is_routine

# The effort of a repair, after major and after routine events: a share of a cycle's iterations, or seconds.
REPAIR_SHARE = 0.2
SMALL_REPAIR_SHARE = 0.03
REPAIR_SECONDS = 0.08
SMALL_REPAIR_SECONDS = 0.01


def compute_search_limits(search_limits: Effort, snapshot: Snapshot, repair_triggers: Sequence[Trigger]) -> Effort:
    """Returns `search_limits` scaled down for a repair, with the time capped by the number of operations."""
    operation_count = sum(len(job.operations) for job in snapshot.jobs)
    if not repair_triggers:
        return replace(
            search_limits,
            seconds=min(search_limits.seconds, 0.03 + 0.002 * operation_count + 0.0003 * operation_count**2),
        )
    is_minor = is_routine(repair_triggers)
    seconds = (SMALL_REPAIR_SECONDS if is_minor else REPAIR_SECONDS) * max(
        min(1.0, 0.25 + operation_count / 80), operation_count / 2000
    )
    return replace(
        search_limits.scale(SMALL_REPAIR_SHARE if is_minor else REPAIR_SHARE),
        seconds=min(search_limits.seconds, seconds),
    )
