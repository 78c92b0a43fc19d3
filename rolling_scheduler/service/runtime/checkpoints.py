"""Bounds the state's size: archives closed jobs, saves checkpoints and deletes old history."""

from rolling_scheduler.model.clock import DAY
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.retention import find_jobs_to_archive
from rolling_scheduler.service.core.daemon import Daemon
from rolling_scheduler.service.responses.job_list import build_missing_listings
from rolling_scheduler.service.storage import records
from rolling_scheduler.service.storage.reader import StoreReader

CHECKPOINT_INTERVAL = 5000  # events, which bounds the time that a restart takes
LISTING_BATCH_SIZE = 1000
MAX_WRITE_GAP = 30 * DAY


def needs_checkpoint(daemon: Daemon) -> bool:
    """Returns whether at least `CHECKPOINT_INTERVAL` events were applied since the last checkpoint."""
    return daemon.revision - daemon.checkpoint_revision >= CHECKPOINT_INTERVAL


def checkpoint_and_prune(daemon: Daemon, history: int) -> None:
    """Archives closed jobs, saves a checkpoint, and deletes what is older than `history` seconds.

    A crash between these steps leaves a job both archived and in the state, which is harmless.
    """
    with daemon.use_store() as store:
        now = daemon.shop_clock.now()
        store.archive_jobs(archived := find_jobs_to_archive(daemon.view.state, now))
        daemon.evict_archived(archived)
        revision, record = daemon.compute(_build_checkpoint)
        store.save_checkpoint(revision, record)
        daemon.checkpoint_revision = revision
        if (cutoff := _find_history_cutoff(store, now, history)) is not None:
            store.delete_before(cutoff)


def store_listings(daemon: Daemon) -> bool:
    """Stores one batch of job list entries for archived jobs, and returns whether more may be missing."""
    with daemon.use_store() as store:
        store.add_listings(listings := daemon.compute(build_missing_listings, LISTING_BATCH_SIZE))
    return len(listings) == LISTING_BATCH_SIZE


def _build_checkpoint(scheduler: Scheduler, now: int) -> tuple[int, bytes]:
    return scheduler.state.revision, records.encode_checkpoint(scheduler)


def _find_history_cutoff(store: StoreReader, now: int, history: int) -> int | None:
    """Returns the time `history` seconds before `now`, or None if the state is not that old.

    A gap over `MAX_WRITE_GAP` with no event and no cycle is not counted. It may be a jump of the system clock, after
    which everything would appear old.
    """
    at = now
    remaining = history
    while (previous := store.find_last_write_before(at)) is not None:
        earliest = store.find_first_write_from(at - MAX_WRITE_GAP)
        if earliest is None or earliest >= at:
            at = previous
        elif at - earliest >= remaining:
            return at - remaining
        else:
            at, remaining = earliest, remaining - (at - earliest)
    return None
