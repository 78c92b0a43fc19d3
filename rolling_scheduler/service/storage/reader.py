"""Reads the daemon's tables, in the daemon and in its workers."""

import json
import sqlite3
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from rolling_scheduler.files.sheet_memory import SheetMemory
from rolling_scheduler.model.errors import NotFoundError
from rolling_scheduler.model.events import Event
from rolling_scheduler.rolling.analysis.trends import Period
from rolling_scheduler.rolling.planning.scheduler import PlanVersion, Scheduler
from rolling_scheduler.rolling.state.history import History
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.service.storage import database, records
from rolling_scheduler.service.storage.records import Draft, FirstRun, StoredChange

_PART_SQL = "json_extract(CAST(listing AS TEXT), '$.part')"


class PendingDelivery(NamedTuple):
    """The newest plan that a dispatch target has yet to receive."""

    version: int
    since: float  # Unix time of the oldest undelivered plan


class StoreReader(History):
    """A connection that only reads. It sees every write that has returned, and never waits for one."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._reader = database.open_to_read(path)
        self._read_lock = threading.Lock()
        self._unknown_ids: set[str] = set()
        try:
            rows = self._fetch_rows("SELECT record FROM founding")
            self.first_run = records.decode(FirstRun, rows[0][0]) if rows else None
        except BaseException:
            self._reader.close()
            raise

    def _fetch_rows(self, query: str, *values: object) -> list[Any]:
        with self._read_lock:
            return self._reader.execute(query, values).fetchall()

    def find_event(self, name: str) -> Event | None:
        """Returns the event with this id, if it is still kept."""
        rows = [] if name in self._unknown_ids else self._fetch_rows("SELECT record FROM events WHERE id = ?", name)
        return records.decode_event(rows[0][0]) if rows else None

    @contextmanager
    def prefetch_event_ids(self, ids: list[str]) -> Iterator[None]:
        """Checks in one query which `ids` are unknown, so that lookups of those need no query within the block."""
        if ids:
            known = self._fetch_rows(
                "SELECT id FROM events WHERE id IN (SELECT value FROM json_each(?))", json.dumps(ids)
            )
            self._unknown_ids = set(ids) - {row[0] for row in known}
        try:
            yield
        finally:
            self._unknown_ids = set()

    def read_events_between(self, revision: int, end_revision: int) -> Iterator[Event]:
        """Yields the events after `revision`, up to and including `end_revision`."""
        rows = self._fetch_rows(
            "SELECT record FROM events WHERE number > ? AND number <= ? ORDER BY number", revision, end_revision
        )
        return (records.decode_event(row[0]) for row in rows)

    def read_events(self, event_types: Sequence[str]) -> list[Event]:
        """Returns all stored events of these `event_types`, in order of arrival."""
        condition = "json_extract(record, '$.event.type') IN (SELECT value FROM json_each(?))"
        rows = self._fetch_rows(f"SELECT record FROM events WHERE {condition} ORDER BY number", json.dumps(event_types))
        return [records.decode_event(row[0]) for row in rows]

    def load_checkpoint(self, scheduler: Scheduler) -> None:
        """Loads the checkpoint, if there is one, into the new `scheduler`."""
        for (record,) in self._fetch_rows("SELECT record FROM checkpoint"):
            records.load_checkpoint(record, scheduler)

    def restore(self, scheduler: Scheduler) -> int:
        """Loads the checkpoint, the later events and the last plan into `scheduler`. Returns the event count."""
        self.load_checkpoint(scheduler)
        checkpoint = scheduler.state.revision
        plans = self._fetch_rows("SELECT record FROM plans ORDER BY version DESC LIMIT 1")
        plan = records.decode(PlanVersion, plans[0][0]) if plans else None
        try:
            scheduler.restore(self.read_events_between(checkpoint, sys.maxsize), plan)
        except LookupError as error:
            raise sqlite3.DatabaseError(
                f"event {scheduler.state.revision + 1} refers to the unknown {error}"
            ) from error
        return scheduler.state.revision - checkpoint

    def get_last_write_time(self) -> int | None:
        """Returns the shop's time at the last write, or None if there has been none."""
        times = self._fetch_rows("SELECT max(heard) FROM events UNION SELECT max(made) FROM plans")
        return max((int(row[0]) for row in times if row[0] is not None), default=None)

    def find_last_write_before(self, timestamp: int) -> int | None:
        """Returns the time of the last event or period before `timestamp`, or None."""
        query = "SELECT max(heard) FROM events WHERE heard < ? UNION SELECT max(began) FROM periods WHERE began < ?"
        return max(
            (row[0] for row in self._fetch_rows(query, timestamp, timestamp) if row[0] is not None), default=None
        )

    def find_first_write_from(self, timestamp: int) -> int | None:
        """Returns the time of the first event or period at or after `timestamp`, or None."""
        query = "SELECT min(heard) FROM events WHERE heard >= ? UNION SELECT min(began) FROM periods WHERE began >= ?"
        return min(
            (row[0] for row in self._fetch_rows(query, timestamp, timestamp) if row[0] is not None), default=None
        )

    def find_job_state(self, job: str) -> JobState | None:
        """Returns the archived job with the id `job`, unless it has been pruned."""
        rows = self._fetch_rows("SELECT record FROM filed_jobs WHERE id = ?", job)
        return records.decode_compressed(JobState, rows[0][0]) if rows else None

    def list_archived_job_ids(self, status: str | None = None) -> list[str]:
        """Returns the ids of the archived jobs, optionally only those with `status`, in archival order."""
        query = "SELECT id FROM filed_jobs WHERE status = coalesce(?, status) ORDER BY rowid"
        return [row[0] for row in self._fetch_rows(query, status)]

    def read_jobs_archived_since(self, timestamp: int) -> Iterator[JobState]:
        """Yields the archived jobs whose last event was at or after `timestamp`."""
        rows = self._fetch_rows("SELECT record FROM filed_jobs WHERE closed >= ?", timestamp)
        return (records.decode_compressed(JobState, row[0]) for row in rows)

    def list_latest_job_states(self, limit: int) -> list[JobState]:
        """Returns the `limit` most recently closed archived jobs."""
        rows = self._fetch_rows("SELECT record FROM filed_jobs ORDER BY closed DESC LIMIT ?", limit)
        return [records.decode_compressed(JobState, row[0]) for row in rows]

    def read_listings(self, jobs: Sequence[str]) -> dict[str, bytes]:
        """Returns the stored job list entry of each of the archived `jobs` that has one."""
        query = "SELECT id, listing FROM job_listings WHERE id IN (SELECT value FROM json_each(?))"
        return dict(self._fetch_rows(query, json.dumps(jobs)))

    def list_jobs_without_listing(self, limit: int) -> list[str]:
        """Returns the ids of up to `limit` archived jobs that have no stored job list entry."""
        query = "SELECT id FROM filed_jobs WHERE id NOT IN (SELECT id FROM job_listings) LIMIT ?"
        return [row[0] for row in self._fetch_rows(query, limit)]

    def list_archived_ids_for_part(self, part: str, limit: int) -> list[str]:
        """Returns the ids of the archived jobs for `part`, matched case-insensitively, the latest first."""
        # SQLite folds the case of ASCII letters only.
        query = f"SELECT id, {_PART_SQL} FROM job_listings WHERE {_PART_SQL} IS NOT NULL ORDER BY rowid DESC"
        key = part.casefold()
        return [job_id for job_id, name in self._fetch_rows(query) if name.casefold() == key][:limit]

    def list_latest_archived_ids_by_part(self) -> list[str]:
        """Returns the id of each part's latest archived job."""
        query = f"SELECT id, max(rowid) FROM job_listings WHERE {_PART_SQL} IS NOT NULL GROUP BY {_PART_SQL}"
        return [row[0] for row in self._fetch_rows(query)]

    def load_sheet_memory(self) -> SheetMemory:
        """Returns the `SheetMemory` of earlier imports."""
        rows = self._fetch_rows("SELECT record FROM listed_hours")
        return records.decode(SheetMemory, rows[0][0]) if rows else SheetMemory()

    def list_changes(self, limit: int, before: int | None, job: str | None) -> list[StoredChange]:
        """Returns the latest changes with a number below `before`, or only those to one job."""
        job_condition = "json_extract(value, '$.kind') = 'job' AND json_extract(value, '$.id') = ?3"
        # The search for the id as text spares most records from being parsed.
        filter_condition = (
            f"?3 IS NULL OR (instr(record, ?4) AND EXISTS (SELECT 1 FROM json_each(record) WHERE {job_condition}))"
        )
        query = f"SELECT * FROM changes WHERE number < ?2 AND ({filter_condition}) ORDER BY number DESC LIMIT ?1"
        rows = self._fetch_rows(query, limit, sys.maxsize if before is None else before, job, json.dumps(job))
        return [StoredChange(*row) for row in rows]

    def get_change(self, number: int) -> StoredChange:
        """Returns one change, or raises NotFoundError."""
        if not (rows := self._fetch_rows("SELECT * FROM changes WHERE number = ?", number)):
            raise NotFoundError(f"There is no change {number}, or it is older than the history. See GET /changes.")
        return StoredChange(*rows[0])

    def list_drafts(self) -> list[Draft]:
        """Returns all drafts, the oldest first."""
        return [records.decode_draft(*row) for row in self._fetch_rows("SELECT id, record FROM drafts ORDER BY id")]

    def get_draft(self, number: int) -> Draft:
        """Returns one draft, or raises NotFoundError."""
        if not (rows := self._fetch_rows("SELECT record FROM drafts WHERE id = ?", number)):
            raise NotFoundError(f"There is no draft {number}. It may have been applied or discarded. See GET /drafts.")
        return records.decode_draft(number, rows[0][0])

    def get_pending_delivery(self, target: str) -> PendingDelivery | None:
        """Returns what a target has yet to receive, or None if it is up to date."""
        rows = self._fetch_rows("SELECT version, since FROM outbox WHERE target = ?", target)
        return PendingDelivery(*rows[0]) if rows else None

    def list_periods(self, limit: int) -> list[Period]:
        """Returns the last `limit` periods between cycles, oldest first."""
        rows = self._fetch_rows("SELECT record FROM periods ORDER BY began DESC LIMIT ?", limit)
        return [records.decode(Period, row[0]) for row in reversed(rows)]

    def close(self) -> None:
        """Closes the file."""
        with self._read_lock:
            self._reader.close()


def get_store(scheduler: Scheduler) -> StoreReader:
    """Returns the store that backs the history of `scheduler`, in the daemon or in a worker."""
    assert isinstance(scheduler.state.history, StoreReader)
    return scheduler.state.history


def get_state_id(scheduler: Scheduler) -> str:
    """Returns the id of the stored state that `scheduler` belongs to."""
    first_run = get_store(scheduler).first_run
    assert first_run is not None
    return first_run.state_id
