"""Opens the SQLite file safely, and converts its errors to actionable messages."""

import errno
import fcntl
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import IO

from rolling_scheduler.files.documents import prepare_directory, replace_atomically
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.service.storage.migrations import FORMAT, OLDEST_FORMAT, migrate

FILE_NAME = "state.sqlite"
_LOCKED_CODES = sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED
_DISK_FULL_CODES = sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR  # a quota or a file size limit raises SQLITE_IOERR


def lock_directory(directory: Path) -> IO[str]:
    """Locks `directory` against other daemons until the returned file is closed or the process exits."""
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):  # not an input error, unlike those of `prepare_directory`
            raise
    prepare_directory(directory)
    lock = (directory / "lock").open("w")
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        lock.close()
        raise InputError(f"{directory}: another daemon is using this state. Stop it, or use another --state.") from None
    return lock


def _get_primary_code(error: sqlite3.Error) -> int:
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF


def get_error_hint(error: sqlite3.Error) -> str:
    """Returns a sentence that tells the user how to resolve `error`."""
    if _get_primary_code(error) in _LOCKED_CODES:
        return "Another program holds a lock on it. Close that program, and use `rolling-scheduler backup` for copies."
    if _get_primary_code(error) in _DISK_FULL_CODES:
        return "Make room on its disk, or check the disk for faults."
    if isinstance(error, sqlite3.OperationalError):
        return "Check its permissions, and that its disk has room."
    return "Put a backup in its place with `rolling-scheduler restore`."


@contextmanager
def explain_errors(path: Path) -> Iterator[None]:
    """Converts a SQLite error about `path` to an actionable one: OSError if transient, else InputError."""
    try:
        yield
    except sqlite3.OperationalError as error:
        is_transient = _get_primary_code(error) in (*_LOCKED_CODES, *_DISK_FULL_CODES)
        raise (OSError if is_transient else InputError)(
            f"{path}: cannot be used ({error}). {get_error_hint(error)}"
        ) from None
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path}: is damaged ({error}). {get_error_hint(error)}") from None


def get_format_version(db: sqlite3.Connection, path: Path) -> int:
    """Returns the number of the file's format. Raises if it is too new, or if the file is not a state."""
    (format_version,) = db.execute("PRAGMA user_version").fetchone()
    if format_version > FORMAT:
        raise InputError(
            f"{path}: a newer rolling-scheduler wrote it, in format {format_version}, "
            f"and this one reads up to {FORMAT}. "
            "Upgrade, or restore a backup from before."
        )
    if format_version < OLDEST_FORMAT:
        raise sqlite3.DatabaseError("it is empty, or not a rolling-scheduler state")
    return int(format_version)


def check_integrity(db: sqlite3.Connection) -> None:
    """Raises DatabaseError if SQLite finds the file damaged."""
    (result,) = db.execute("PRAGMA quick_check(1)").fetchone()
    if result != "ok":
        raise sqlite3.DatabaseError(result.splitlines()[-1])


def copy_if_outdated(path: Path) -> Path | None:
    """Copies a state that is about to be migrated, so that the older version can be restored. Returns the copy."""
    if not path.exists():
        return None
    with closing(sqlite3.connect(path)) as db:
        if (format_version := get_format_version(db, path)) == FORMAT:
            return None
        check_integrity(db)
        copy_path = path.with_name(f"format-{format_version}.sqlite")
        with replace_atomically(copy_path) as temporary_path, closing(sqlite3.connect(temporary_path)) as copy:
            db.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
    return copy_path


def open_to_write(path: Path) -> sqlite3.Connection:
    """Opens the file for the daemon. It is created if it is missing, and migrated if it is old."""
    if not path.exists():
        # Created atomically, so that an empty file always indicates corruption and never a new shop.
        with replace_atomically(path) as temporary_path, closing(sqlite3.connect(temporary_path)) as new:
            migrate(new, 0)
    db = sqlite3.connect(path, check_same_thread=False)
    try:
        format_version = get_format_version(db, path)
        check_integrity(db)
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")  # NORMAL can lose a commit in a power cut
        db.execute(f"PRAGMA journal_size_limit = {64 << 20}")
        migrate(db, format_version)
    except BaseException:
        db.close()
        raise
    return db


def open_to_read(path: Path) -> sqlite3.Connection:
    """Opens the file read-only, for any thread."""
    return sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True, check_same_thread=False)


@contextmanager
def open_read_only_state(path: Path) -> Iterator[sqlite3.Connection]:
    """Opens the file read-only, in whatever format it has. A daemon may be using it meanwhile."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    with explain_errors(path), closing(open_to_read(path)) as db:
        get_format_version(db, path)
        yield db
