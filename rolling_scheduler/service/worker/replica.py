"""A worker's copy of the daemon's scheduler."""

import pickle
from pathlib import Path

from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.retention import remove_archived_jobs
from rolling_scheduler.service.storage.reader import StoreReader
from rolling_scheduler.service.worker.messages import ReplicaUpdate


class Replica:
    """A scheduler that is rebuilt from the checkpoint and the later events, as after a restart."""

    def __init__(self, state_file: Path, first_update: ReplicaUpdate) -> None:
        self._store = StoreReader(state_file)
        assert self._store.first_run is not None
        self.scheduler = Scheduler(self._store.first_run.clock, first_update.policy, self._store)
        self._store.load_checkpoint(self.scheduler)

    def catch_up(self, update: ReplicaUpdate) -> None:
        """Applies the daemon's events and archive batches in their original order, and adopts its policy and plan."""
        scheduler = self.scheduler
        state = self.scheduler.state
        for archive_batch in update.filings:
            if archive_batch.revision >= state.revision:  # an older one is in the checkpoint
                self._apply_events_until(archive_batch.revision)
                remove_archived_jobs(
                    state,
                    [state.job_states[job] for job in archive_batch.jobs if job in state.job_states],
                    archive_batch.now,
                )
        self._apply_events_until(update.revision)
        scheduler.policy = update.policy
        if update.pickled_plan is not None:
            scheduler.adopt_plan(pickle.loads(update.pickled_plan))

    def _apply_events_until(self, revision: int) -> None:
        if revision > self.scheduler.state.revision:
            self.scheduler.restore(self._store.read_events_between(self.scheduler.state.revision, revision), None)
        if revision > self.scheduler.state.revision:
            raise LookupError(f"the state lacks some of the events up to number {revision}")
