"""Takes a state from format 3 to format 4, after which nothing in it depends on the first release's rules.

That release matched the steps of a `job_updated` event differently, and the reports after such an event count steps as
it laid them out. Its checkpoints could also hold two running steps at one station. `replay_first_release` settles both
into a new checkpoint. It uses today's classes, so it must run after the conversions of all migrations.
"""

import json
import sqlite3
import zlib
from dataclasses import replace
from operator import attrgetter

from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.events import ClosuresSet, JobUpdated
from rolling_scheduler.rolling.planning.policy import Policy
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state import job_updates
from rolling_scheduler.rolling.state.floor_reports import FloorReports
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.holidays import infer_closed_days
from rolling_scheduler.rolling.state.machine_log import EventStamp
from rolling_scheduler.rolling.state.undo_log import UndoLog
from rolling_scheduler.service.storage import records

# Format 3 created these tables at each start, so a file may have any of them.
SQL = """
    CREATE TABLE IF NOT EXISTS job_listings (id TEXT PRIMARY KEY, listing BLOB NOT NULL);
    CREATE TABLE IF NOT EXISTS listed_hours (record TEXT NOT NULL);
    CREATE TABLE IF NOT EXISTS changes (
        made INTEGER NOT NULL, author TEXT, via TEXT NOT NULL, title TEXT, undoes INTEGER,
        revision_before INTEGER NOT NULL, revision INTEGER NOT NULL, record TEXT NOT NULL,
        number INTEGER PRIMARY KEY AUTOINCREMENT, undone_by INTEGER
    );
    CREATE INDEX IF NOT EXISTS changes_by_time ON changes (made);
    CREATE TABLE IF NOT EXISTS drafts (id INTEGER PRIMARY KEY AUTOINCREMENT, record TEXT NOT NULL);
    """
CLOSURES_EVENT_ID = "format-4-closures"
_FLAG = "by_first_release"
_HAS_FLAG = f"CASE WHEN instr(record, '{_FLAG}') AND json_valid(record) THEN json_extract(record, '$.{_FLAG}') END"


def _convert_checkpoint(record: bytes) -> bytes:
    head_line, *order_lines = zlib.decompress(record).split(b"\n")
    head = json.loads(head_line)
    for entry in head["heard"].values():
        entry["event"].pop(_FLAG, None)
    return zlib.compress(b"\n".join([json.dumps(head).encode(), *order_lines]), 1)


CONVERSIONS = {"checkpoint": _convert_checkpoint}


def replay_first_release(db: sqlite3.Connection) -> None:
    """Replays the events up to the last one that is flagged as the first release's, and removes the flags."""
    flagged_numbers = {number for (number,) in db.execute(f"SELECT number FROM events WHERE {_HAS_FLAG}")}
    db.execute(f"UPDATE events SET record = json_remove(record, '$.{_FLAG}') WHERE {_HAS_FLAG}")
    if (scheduler := _load_checkpoint(db)) is None:
        return
    state = scheduler.state
    has_changed = remove_displaced_steps(state)
    query = "SELECT number, record FROM events WHERE number > ? AND number <= ? ORDER BY number"
    for number, record in db.execute(query, [state.revision, max(flagged_numbers, default=0)]).fetchall():
        has_changed = True
        event = records.decode_event(record)
        if number in flagged_numbers and isinstance(event, JobUpdated):
            _apply_update(state, event)
        else:
            scheduler.restore([event], None)
    if has_changed:
        db.execute("DELETE FROM checkpoint")
        db.execute("INSERT INTO checkpoint VALUES (?, ?)", [state.revision, records.encode_checkpoint(scheduler)])


def store_closures(db: sqlite3.Connection) -> None:
    """Appends an event with the shop-wide closures, which older formats only copied into each calendar."""
    if (scheduler := _load_checkpoint(db)) is None:
        return
    state = scheduler.state
    query = "SELECT record FROM events WHERE number > ? ORDER BY number"
    scheduler.restore([records.decode_event(record) for (record,) in db.execute(query, [state.revision])], None)
    if days := infer_closed_days(state):
        (now,) = db.execute("SELECT coalesce(max(heard), 0) FROM events").fetchone()
        record = records.encode_event(ClosuresSet(id=CLOSURES_EVENT_ID, at=now, days=days))
        values = [state.revision + 1, now, record, CLOSURES_EVENT_ID]
        db.execute("INSERT INTO events (number, heard, record, id) VALUES (?, ?, ?, ?)", values)


def _load_checkpoint(db: sqlite3.Connection) -> Scheduler | None:
    """Returns a scheduler with the stored checkpoint if there is one, or None if the file has no shop yet."""
    if (first_run_row := db.execute("SELECT record FROM founding").fetchone()) is None:
        return None
    scheduler = Scheduler(records.decode(records.FirstRun, first_run_row[0]).clock, Policy())
    for (record,) in db.execute("SELECT record FROM checkpoint").fetchall():
        records.load_checkpoint(record, scheduler)
    return scheduler


def remove_displaced_steps(state: FloorState) -> bool:
    """Leaves each station with at most one running step, and returns whether any had more."""
    displaced_jobs = [
        job
        for job, job_state in state.open_jobs.items()
        for op, step in job_state.running_steps
        if (job, op.step)
        not in state.logs[step.machine or ""].find_occupants_before(EventStamp(NEVER, 0), step.station or None)
    ]
    reports = FloorReports(state, UndoLog())
    for job in displaced_jobs:
        reports.mark_dirty(job)
    reports.replay_dirty_jobs()
    return bool(displaced_jobs)


def _apply_update(state: FloorState, event: JobUpdated) -> None:
    """Applies `event` by the first release's rules: labels always match, and started steps are unchanged."""
    job_state = state.job_states[event.job.id]
    job = event.job
    if all(op.label for op in job_state.job.operations + job.operations):
        versions = job_state.job, job_state.as_sent, job
        current_steps, submitted_steps, new_steps = (
            job_updates.index_steps(version.operations, attrgetter("label")) for version in versions
        )
    else:
        current_steps, submitted_steps, new_steps = job_updates.match_steps(job_state, job)
    started_count = job_updates.get_last_reported_step(job_state)
    operations = tuple(
        current_steps[key]
        if step <= started_count
        else replace(
            job_updates.carry_over_pin(new_steps[key], submitted_steps.get(key), current_steps.get(key)), step=step
        )
        for step, key in enumerate(job_updates.merge_step_keys(job_state, current_steps, new_steps), 1)
    )
    state.apply_replacement(job_updates.replace_steps(job_state, job, operations, event.at), job.id)
