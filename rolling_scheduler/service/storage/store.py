"""Writes the daemon's tables. A write has reached the disk when it returns."""

import sqlite3
import threading
import time
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from rolling_scheduler.files.sheet_memory import SheetMemory
from rolling_scheduler.model.events import Event
from rolling_scheduler.rolling.analysis.trends import Period
from rolling_scheduler.rolling.planning.scheduler import PlanVersion
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.service.storage import database, records
from rolling_scheduler.service.storage.reader import StoreReader
from rolling_scheduler.service.storage.records import Draft, FirstRun, StoredChange

MAX_STORED_CYCLES = 100
# Each statement releases the GIL, and reacquiring it from a busy event loop takes longer than the statement.
INSERT_BATCH_SIZE = 2000  # events
DELETE_BATCH_SIZE = 2000  # rows, so that reports do not wait behind a long delete


class Store(StoreReader):
    """The open state of one daemon, which holds the directory's lock until `close`.

    All writes share one connection, since older SQLite versions have a race between several that write. Reads use
    another, so that they never wait for a write's fsync.
    """

    def __init__(self, directory: Path) -> None:
        path = directory / database.FILE_NAME
        self._write_lock = threading.Lock()
        with ExitStack() as exit_stack, database.explain_errors(path):
            exit_stack.enter_context(database.lock_directory(directory))
            self.copy_before_migration = database.copy_if_outdated(path)
            self._db = exit_stack.enter_context(closing(database.open_to_write(path)))
            super().__init__(path)
            self._exit_stack = exit_stack.pop_all()

    @contextmanager
    def _open_transaction(self) -> Iterator[sqlite3.Connection]:
        with self._write_lock, self._db:
            yield self._db

    def initialize(self, first_run: FirstRun, events: Sequence[Event], now: int) -> None:
        """Fills an empty state with the shop's fixed facts and its first events, in one commit."""
        with self._open_transaction() as db:
            db.execute("INSERT INTO founding VALUES (?)", [records.encode(first_run).decode()])
            _insert_events(db, events, now)
        self.first_run = first_run

    def add_events(self, events: Sequence[Event], now: int) -> None:
        """Appends events that arrived at the shop time `now`, all or none."""
        with self._open_transaction() as db:
            _insert_events(db, events, now)

    def add_change(self, events: Sequence[Event], change: StoredChange, draft: int | None) -> int | None:
        """Appends events with their entry in the history, and deletes the draft that they came from, in one commit.

        Returns the change's number.
        """
        with self._open_transaction() as db:
            _insert_events(db, events, change.made)
            number = db.execute("INSERT INTO changes VALUES (?, ?, ?, ?, ?, ?, ?, ?, NULL, NULL)", change[:8]).lastrowid
            if change.undoes is not None:
                db.execute("UPDATE changes SET undone_by = ? WHERE number = ?", [number, change.undoes])
            if draft is not None:
                db.execute("DELETE FROM drafts WHERE id = ?", [draft])
        return number

    def save_draft(self, draft: Draft) -> int:
        """Adds or replaces a draft, and returns its id."""
        row = draft.id or None, records.encode_draft(draft)
        with self._open_transaction() as db:
            return db.execute("INSERT OR REPLACE INTO drafts VALUES (?, ?)", row).lastrowid or draft.id

    def delete_draft(self, number: int) -> None:
        """Deletes a draft, if it is there."""
        with self._open_transaction() as db:
            db.execute("DELETE FROM drafts WHERE id = ?", [number])

    def save_checkpoint(self, revision: int, record: bytes) -> None:
        """Replaces the checkpoint with what `records.encode_checkpoint` made of the state at this revision."""
        with self._open_transaction() as db:
            db.execute("DELETE FROM checkpoint")
            db.execute("INSERT INTO checkpoint VALUES (?, ?)", [revision, record])

    def archive_jobs(self, job_states: Iterable[JobState]) -> None:
        """Archives the closed `job_states`, so that they can be evicted from memory."""
        rows = [
            (job_state.job.id, job_state.last_activity, job_state.status, records.encode_compressed(job_state))
            for job_state in job_states
        ]
        with self._open_transaction() as db:
            db.executemany("INSERT OR REPLACE INTO filed_jobs VALUES (?, ?, ?, ?)", rows)
            db.executemany("DELETE FROM job_listings WHERE id = ?", [row[:1] for row in rows])

    def add_listings(self, listings: Iterable[tuple[str, bytes]]) -> None:
        """Stores the job list entries of archived jobs, given as (id, entry) pairs."""
        with self._open_transaction() as db:
            db.executemany("INSERT OR REPLACE INTO job_listings VALUES (?, ?)", listings)

    def save_sheet_memory(self, memory: SheetMemory) -> None:
        """Replaces the stored `SheetMemory` of earlier imports."""
        with self._open_transaction() as db:
            db.execute("DELETE FROM listed_hours")
            db.execute("INSERT INTO listed_hours VALUES (?)", [records.encode(memory).decode()])

    def add_plan(self, dispatch: PlanVersion, targets: Collection[str], record: str) -> None:
        """Replaces the stored plan with this one's `record`, and queues its deliveries in the same commit."""
        row = dispatch.version, dispatch.plan.now, record
        with self._open_transaction() as db:
            db.execute("DELETE FROM plans")
            db.execute("INSERT INTO plans VALUES (?, ?, ?)", row)
            _queue_deliveries(db, targets, dispatch.version)

    def queue_delivery(self, target: str, version: int) -> None:
        """Notes that a target has yet to receive this plan version."""
        with self._open_transaction() as db:
            _queue_deliveries(db, [target], version)

    def mark_delivered(self, target: str, version: int, taken_at: float) -> None:
        """Notes that a target has this version. Any newer one counts as waiting since the Unix time `taken_at`."""
        with self._open_transaction() as db:
            db.execute("DELETE FROM outbox WHERE target = ? AND version <= ?", [target, version])
            db.execute("UPDATE outbox SET since = ? WHERE target = ?", [taken_at, target])

    def add_cycle(self, version: int, created_at: int, record: bytes) -> None:
        """Stores the cycle that made the plan `version`, and deletes the oldest beyond `MAX_STORED_CYCLES`."""
        row = version, created_at, record
        with self._open_transaction() as db:
            db.execute("INSERT OR REPLACE INTO cycles VALUES (?, ?, ?)", row)
            newest_query = "SELECT version FROM cycles ORDER BY version DESC LIMIT ?"
            db.execute(f"DELETE FROM cycles WHERE version NOT IN ({newest_query})", [MAX_STORED_CYCLES])

    def save_periods(self, periods: Iterable[Period]) -> None:
        """Adds these periods, replacing any that began at the same time."""
        rows = [(period.began, records.encode(period).decode()) for period in periods]
        with self._open_transaction() as db:
            db.executemany("INSERT OR REPLACE INTO periods VALUES (?, ?)", rows)

    def delete_before(self, timestamp: int) -> None:
        """Deletes the events, changes, archived jobs, cycles and periods before the shop time `timestamp`.

        The checkpoint's own event is kept, so that event numbers continue from it.
        """
        for table, condition in {
            "events": "heard < ? AND number < (SELECT revision FROM checkpoint)",
            "job_listings": "id IN (SELECT id FROM filed_jobs WHERE closed < ?)",
            "filed_jobs": "closed < ?",
            "changes": "made < ?",
            "cycles": "made < ?",
            "periods": "began < ?",
        }.items():
            batch_query = f"SELECT rowid FROM {table} WHERE {condition} LIMIT {DELETE_BATCH_SIZE}"
            deleted_count = DELETE_BATCH_SIZE
            while deleted_count == DELETE_BATCH_SIZE:
                with self._open_transaction() as db:
                    deleted_count = db.execute(
                        f"DELETE FROM {table} WHERE rowid IN ({batch_query})", [timestamp]
                    ).rowcount

    def close(self) -> None:
        """Closes the file and releases the directory's lock."""
        super().close()
        with self._write_lock:
            self._exit_stack.close()


def _insert_events(db: sqlite3.Connection, events: Sequence[Event], now: int) -> None:
    """Inserts `events` in batches. An event's number is the state's revision after it."""
    for offset in range(0, len(events), INSERT_BATCH_SIZE):
        batch = events[offset : offset + INSERT_BATCH_SIZE]
        values = [value for event in batch for value in (now, records.encode_event(event), event.id)]
        db.execute(f"INSERT INTO events (heard, record, id) VALUES {', '.join(['(?, ?, ?)'] * len(batch))}", values)


def _queue_deliveries(db: sqlite3.Connection, targets: Iterable[str], version: int) -> None:
    query = "INSERT INTO outbox VALUES (?, ?, ?) ON CONFLICT (target) DO UPDATE SET version = max(version, ?2)"
    db.executemany(query, [(target, version, time.time()) for target in targets])
