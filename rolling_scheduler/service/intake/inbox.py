"""Imports each sheet in the inbox directory, and then moves it to done/ or failed/ with a report beside it."""

import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from rolling_scheduler.files.documents import read_bytes, write_file
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.service.changes.origin import set_origin
from rolling_scheduler.service.core.daemon import Daemon
from rolling_scheduler.service.errors import UnavailableError
from rolling_scheduler.service.intake.file_writers import WriterStatus, get_writer_status
from rolling_scheduler.service.intake.sheets import build_sheet_options, import_sheet_data
from rolling_scheduler.service.monitoring.logs import log
from rolling_scheduler.service.settings import Settings

POLL_SECONDS = 0.25
# Multiples of inbox_wait_seconds for which a file must be unchanged.
TRUNCATED_WAIT_FACTOR = 4  # if it is invalid, or its last line is unterminated
WRITER_WAIT_FACTOR = 20  # if it may still be open for writing
ARCHIVE_WATCH_SECONDS = 3600  # for which a moved file is checked for further writes
_TEMPORARY_SUFFIXES = ".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", "~"
_ZIP_MAGIC = b"PK\x03\x04"


class _Observation(NamedTuple):
    path: Path  # in the inbox directory
    signature: tuple[int, int]  # modification time and size
    unchanged_since: float


class Inbox(threading.Thread):
    """The thread that polls the inbox directory, and imports each file once it is complete."""

    def __init__(self, daemon: Daemon, settings: Callable[[], Settings]) -> None:
        super().__init__(name="inbox", daemon=True)
        self._daemon = daemon
        self._settings = settings
        self.stopping = threading.Event()
        self._pending: dict[Path, _Observation] = {}
        self._archived: dict[Path, _Observation] = {}  # by the path in done/ or failed/
        self._is_blocked = False  # health shows a problem that ends with the next complete poll

    def run(self) -> None:
        """Polls until `stopping` is set."""
        while not self.stopping.wait(POLL_SECONDS):
            try:
                with suppress(UnavailableError):  # the file stays, and is retried
                    self.poll(time.monotonic())
            except BaseException as error:  # a Rust panic is not an Exception, and must not end this thread
                self._is_blocked = True
                unexpected_error = None if isinstance(error, OSError | InputError) else error
                self._daemon.health.record_failure(
                    "inbox", f"The inbox cannot be used ({error}). Check its permissions.", unexpected_error
                )
                self.stopping.wait(10 * POLL_SECONDS)

    def poll(self, now: float) -> None:
        """Imports the files that are complete at the monotonic time `now`."""
        settings = self._settings()
        if settings.inbox is None:
            return
        self._requeue_modified_files(now)
        self._scan_directory(settings.inbox, now)
        # Oldest first, so that an old export never overwrites a newer one.
        for file in sorted(self._pending.values(), key=lambda file: (file.signature, file.unchanged_since)):
            wait_count = (now - file.unchanged_since) / settings.inbox_wait_seconds
            writer = get_writer_status(file.path)
            if writer is WriterStatus.OPEN and wait_count >= WRITER_WAIT_FACTOR:
                self._is_blocked = True
                problem = f"{_decode_name(file.path)} is still open for writing. Close the program that has it open."
                self._daemon.health.record_check("inbox", problem)
                return
            if wait_count < 1 or writer is WriterStatus.OPEN or not self._import(file, settings, wait_count, writer):
                break
        if self._is_blocked:
            self._is_blocked = False
            self._daemon.health.record_recovery("inbox")

    def _scan_directory(self, directory: Path, now: float) -> None:
        for outcome in ("done", "failed"):
            (directory / outcome).mkdir(parents=True, exist_ok=True)
        previous = self._pending
        self._pending = {}
        for path in directory.iterdir():
            is_temporary = path.name.startswith((".", "~")) or path.name.lower().endswith(_TEMPORARY_SUFFIXES)
            with suppress(FileNotFoundError):
                if path.is_file() and not is_temporary:
                    signature = _get_signature(path)
                    is_unchanged = path in previous and previous[path].signature == signature
                    self._pending[path] = previous[path] if is_unchanged else _Observation(path, signature, now)

    def _requeue_modified_files(self, now: float) -> None:
        """Moves a file back into the inbox if a writer that still had it open has written to it since its import."""
        for archive_path, file in list(self._archived.items()):
            with suppress(FileNotFoundError):
                if _get_signature(archive_path) != file.signature and not file.path.exists():
                    archive_path.rename(file.path)
            if now - file.unchanged_since > ARCHIVE_WATCH_SECONDS or not archive_path.exists():
                del self._archived[archive_path]

    def _import(self, file: _Observation, settings: Settings, wait_count: float, writer: WriterStatus) -> bool:
        """Imports or rejects a file that is unchanged for `wait_count` waits. Returns False if it must wait longer."""
        name = _decode_name(file.path)
        is_final = wait_count >= (TRUNCATED_WAIT_FACTOR if writer is WriterStatus.CLOSED else WRITER_WAIT_FACTOR)
        try:
            data = read_bytes(file.path)
            # A truncated workbook fails to parse, but a CSV file that is truncated at a line's end is valid.
            is_complete_text = writer is WriterStatus.CLOSED and data.rstrip(b"\0").endswith((b"\n", b"\r"))
            if not (is_final or is_complete_text or data.startswith(_ZIP_MAGIC)):
                return False
            with set_origin("inbox"):
                response = import_sheet_data(self._daemon, data, name, build_sheet_options(settings))
        except UnavailableError:
            raise
        except BaseException as error:  # a bug too, or one file would block all later ones
            if is_final:
                messages = error.faults if isinstance(error, InputError) else ["The daemon failed on it. See its log."]
                report = self._archive(file, "failed", ["Nothing was imported.", *messages])
                unexpected_error = None if isinstance(error, InputError) else error
                self._is_blocked = False
                self._daemon.health.record_failure(
                    "inbox", f"{name} was refused. See {report}. {messages[0]}", unexpected_error
                )
            return is_final
        self._archive(file, "done", [*response["summary"], *response["notes"]])
        log.info("imported", file=name, **{key: len(response[key]) for key in ("added", "updated", "unchanged")})
        self._daemon.health.record_recovery("inbox")
        return True

    def _archive(self, file: _Observation, outcome: str, report_lines: list[str]) -> Path:
        """Moves a file to the subdirectory `outcome`, writes a report beside it, and returns the report's path."""
        timestamp = f"{time.strftime('%Y%m%d-%H%M%S')}-{time.time_ns() // 10**6 % 1000:03}"
        short_name = _decode_name(file.path).encode()[-200:].decode(errors="ignore")
        archive_path = file.path.rename(file.path.parent / outcome / f"{timestamp}-{os.fsdecode(short_name.encode())}")
        self._archived[archive_path] = self._pending.pop(file.path)
        report = archive_path.with_name(f"{archive_path.name}.txt")
        write_file(report, "\n".join([*report_lines, ""]).encode(errors="replace"))
        return report


def _get_signature(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_mtime_ns, status.st_size


def _decode_name(path: Path) -> str:
    """Returns the file's name as valid Unicode, with U+FFFD for each byte that is not UTF-8."""
    return os.fsencode(path.name).decode(errors="replace")
