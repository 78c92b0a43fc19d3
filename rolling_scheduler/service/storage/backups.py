"""Backs up the state while the daemon runs, and restores a backup. A backup keeps its original's format."""

import os
import shutil
import sqlite3
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path

from rolling_scheduler.files import saved_columns
from rolling_scheduler.files.documents import prepare_directory, read_bytes, replace_atomically, write_file
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.rolling.planning.policy import Policy
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.service.storage import database
from rolling_scheduler.service.storage.reader import StoreReader

MAX_PLANS_PER_SECOND = 100  # more than a daemon can make


def back_up(directory: Path, file: Path) -> int:
    """Copies the state in `directory` to `file`, and returns the plan version of the copy."""
    if file.resolve().parent == directory.resolve() or file.is_dir():
        raise InputError(f"{file}: is a folder, or lies in the state folder. Name a file somewhere else.")
    prepare_directory(file.parent)
    with (
        database.open_read_only_state(directory / database.FILE_NAME) as state,
        replace_atomically(file) as temporary_path,
    ):
        with database.explain_errors(file), closing(sqlite3.connect(temporary_path)) as copy:
            state.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")  # one file, with no log beside it
            copy.execute("CREATE TABLE backup AS SELECT ? AS taken", [time.time()])
            if (columns := directory / saved_columns.FILE_NAME).is_file():
                copy.execute("CREATE TABLE backup_columns AS SELECT ? AS content", [read_bytes(columns)])
        return _verify_state(temporary_path)


def restore(file: Path, directory: Path) -> Path | None:
    """Restores the backup `file` into `directory`. Returns the new path of the old state, if there was one."""
    path = directory / database.FILE_NAME
    with database.open_read_only_state(file) as backup, database.lock_directory(directory) as lock:
        version = _estimate_highest_version(backup, file, path)
        with replace_atomically(path) as temporary_path:
            with closing(sqlite3.connect(temporary_path)) as copy:
                backup.backup(copy)
                copy.execute("PRAGMA journal_mode = DELETE")
                with copy:
                    copy.execute("DROP TABLE IF EXISTS backup")
                    copy.execute("DROP TABLE IF EXISTS backup_columns")
                    copy.execute(
                        "UPDATE plans SET version = ?1, record = json_set(record, '$.version', ?1) "
                        "WHERE version = (SELECT max(version) FROM plans)",
                        [version],
                    )
            _verify_state(temporary_path)
            columns = _restore_columns(backup, directory)
            if os.geteuid() == 0:  # an admin's restore must leave files that the service's user can write
                for created_path in (temporary_path, lock.name, *columns):
                    os.chown(created_path, directory.stat().st_uid, directory.stat().st_gid)
            return _move_replaced_state(path)


def _verify_state(path: Path) -> int:
    """Loads the state at `path` as a starting daemon does, and returns its plan version. Raises DatabaseError if not.

    It loads a temporary copy, since opening a state migrates it.
    """
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".verify-") as directory:
        copy = Path(shutil.copyfile(path, Path(directory, database.FILE_NAME)))
        database.open_to_write(copy).close()
        with closing(StoreReader(copy)) as store:
            if store.first_run is None:
                raise sqlite3.DatabaseError("it holds no shop")
            scheduler = Scheduler(store.first_run.clock, Policy(), store)
            store.restore(scheduler)
            return scheduler.version


def _restore_columns(backup: sqlite3.Connection, directory: Path) -> list[Path]:
    """Restores the saved column mapping, if `backup` has one, and returns the paths written."""
    if not backup.execute("SELECT 1 FROM sqlite_master WHERE name = 'backup_columns'").fetchone():
        return []
    (content,) = backup.execute("SELECT content FROM backup_columns").fetchone()
    write_file(path := directory / saved_columns.FILE_NAME, content)
    return [path]


def _get_plan_version(db: sqlite3.Connection) -> int:
    return int(db.execute("SELECT coalesce(max(version), 0) FROM plans").fetchone()[0])


def _estimate_highest_version(backup: sqlite3.Connection, file: Path, replaced: Path) -> int:
    """Returns the highest plan version that a receiver may have seen. It would ignore any plan below that."""
    with suppress(InputError, OSError), database.open_read_only_state(replaced) as state:
        if (version := _get_plan_version(state)) >= _get_plan_version(backup):
            return version
    backup_time = file.stat().st_mtime
    with suppress(sqlite3.OperationalError):  # a plain copy of a stopped daemon's file has no such table
        (backup_time,) = backup.execute("SELECT taken FROM backup").fetchone()
    return _get_plan_version(backup) + MAX_PLANS_PER_SECOND * (1 + max(0, round(time.time() - backup_time)))


def _move_replaced_state(path: Path) -> Path | None:
    """Renames the state file together with its WAL, which SQLite would otherwise apply to the restored file."""
    moved_path = path.with_name(f"replaced-{time.time_ns()}.sqlite")
    existed = path.exists()
    for suffix in ("-wal", "-shm", ""):
        with suppress(FileNotFoundError):
            Path(f"{path}{suffix}").rename(f"{moved_path}{suffix}")
    return moved_path if existed else None
