"""Defines the formats of the state file, and the migrations between them."""

import sqlite3
import zlib
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from rolling_scheduler.service.storage import format_3, format_4


@dataclass(frozen=True)
class Migration:
    """One step: SQL that changes the tables, and then a function for each table whose records change."""

    sql: str = ""
    conversions: Mapping[str, Callable[[Any], Any]] = field(default_factory=dict)


_FORMAT_2 = """
    CREATE TABLE founding (record TEXT NOT NULL);
    CREATE TABLE events (number INTEGER PRIMARY KEY, heard INTEGER NOT NULL, record TEXT NOT NULL, id TEXT);
    CREATE TABLE plans (version INTEGER PRIMARY KEY, made INTEGER NOT NULL, record TEXT NOT NULL);
    CREATE INDEX events_by_id ON events (id) WHERE id IS NOT NULL;
    CREATE INDEX events_by_time ON events (heard);
    CREATE TABLE checkpoint (revision INTEGER NOT NULL, record BLOB NOT NULL);
    CREATE TABLE filed_jobs (
        id TEXT UNIQUE NOT NULL, closed INTEGER NOT NULL, status TEXT NOT NULL, record BLOB NOT NULL
    );
    CREATE INDEX filed_jobs_by_time ON filed_jobs (closed);
    CREATE TABLE cycles (version INTEGER PRIMARY KEY, made INTEGER NOT NULL, record BLOB NOT NULL);
    CREATE TABLE periods (began INTEGER PRIMARY KEY, record TEXT NOT NULL);
    CREATE TABLE outbox (target TEXT PRIMARY KEY, version INTEGER NOT NULL, since REAL NOT NULL);
    """

# By the format that each leads to. Never edit one that was released: users have files that went through it.
MIGRATIONS = {
    2: Migration(_FORMAT_2),
    3: Migration(conversions=format_3.CONVERSIONS),
    4: Migration(format_4.SQL, format_4.CONVERSIONS),
}
OLDEST_FORMAT = min(MIGRATIONS)
FORMAT = max(MIGRATIONS)

# The rows that a daemon reads in order to start. All others are history.
_STARTUP_ROW_CONDITIONS = {
    "plans": "true",
    "checkpoint": "true",
    "events": "number > (SELECT coalesce(max(revision), 0) FROM checkpoint)",
}


def migrate(db: sqlite3.Connection, format_version: int) -> None:
    """Migrates `db` from `format_version` to the newest in one transaction, so that a crash rolls it back."""
    if format_version == FORMAT:
        return
    with db:
        db.execute("BEGIN")
        for migration in _get_migrations_after(format_version):
            for statement in migration.sql.split(";"):  # executescript would commit first
                db.execute(statement)
            for table, convert in migration.conversions.items():
                _convert_table(db, table, convert)
        if format_version < 4:
            _apply_conversion(db, format_4.replay_first_release)
            _apply_conversion(db, format_4.store_closures)
        db.execute(f"PRAGMA user_version = {FORMAT}")


def _get_migrations_after(format_version: int) -> list[Migration]:
    return [migration for number, migration in MIGRATIONS.items() if number > format_version]


def upgrade_record(table: str, record: Any, format_version: int) -> Any:
    """Converts one `record` from `format_version` to the newest, for a reader that must not modify the file."""
    for migration in _get_migrations_after(format_version):
        if table in migration.conversions:
            record = _apply_conversion(record, migration.conversions[table])
    return record


def _apply_conversion(record: Any, convert: Callable[[Any], Any]) -> Any:
    try:
        return convert(record)
    except (ValueError, TypeError, LookupError, AttributeError, zlib.error) as error:
        raise sqlite3.DatabaseError(f"a record cannot be read: {error}") from error


def _convert_table(db: sqlite3.Connection, table: str, convert: Callable[[Any], Any]) -> None:
    """Applies `convert` to each record of `table`, holding one row in memory at a time.

    A corrupt history row is left unchanged: it did not stop the old version from starting, so it must not stop this
    one.
    """
    query = f"SELECT rowid, record, {_STARTUP_ROW_CONDITIONS.get(table, 'false')} FROM {table} ORDER BY rowid"
    update = f"UPDATE {table} SET record = ? WHERE rowid = ?"
    previous_rowid = None
    with closing(db.execute(query)) as rows:
        for rowid, record, is_required in rows:
            if rowid == previous_rowid:  # SQLite is allowed to show a row again once it has been changed
                continue
            previous_rowid = rowid
            try:
                record = _apply_conversion(record, convert)
            except sqlite3.DatabaseError:
                if is_required:
                    raise
            else:
                db.execute(update, (record, rowid))
