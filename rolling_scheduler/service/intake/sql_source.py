"""Runs the queries of the settings on a timer, and imports their rows as a sheet would be."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.saved_columns import load_columns
from rolling_scheduler.model.errors import ConflictError, InputError
from rolling_scheduler.service.core.daemon import REPLY_WORKER, Daemon
from rolling_scheduler.service.errors import UnavailableError, describe_error
from rolling_scheduler.service.intake.sheets import MIN_BYTES_PER_SECOND, apply_import, build_sheet_options
from rolling_scheduler.service.intake.sql_import import SqlImport, compute_sql_import
from rolling_scheduler.service.monitoring.logs import log
from rolling_scheduler.service.settings import Settings
from rolling_scheduler.service.sql.database import Database, DatabaseError
from rolling_scheduler.service.sql.process import DatabaseProcess

COMPONENT = "sql_source"  # its name in health and metrics
POLL_SECONDS = 0.1  # seconds
MAX_REPORTED_ERRORS = 3


class SqlSource(threading.Thread):
    """The thread that reads the database. It also reads at once after the settings have been reloaded."""

    def __init__(self, daemon: Daemon, settings: Callable[[], Settings]) -> None:
        super().__init__(name=COMPONENT, daemon=True)
        self._daemon = daemon
        self._settings = settings
        self.stopping = threading.Event()
        self._process = DatabaseProcess()
        self._read_lock = threading.Lock()
        self._last_import_key: object = None  # the digest and read options of the last complete import
        self._logged_messages: set[str] = set()

    def run(self) -> None:
        """Runs the queries every `sql_every_seconds`, until `stopping` is set."""
        last_settings = None
        next_run_time = 0.0
        while not self.stopping.wait(POLL_SECONDS):
            if (settings := self._settings()) is last_settings and time.monotonic() < next_run_time:
                continue
            if settings.sql_queries:
                self._daemon.health.failures[COMPONENT] += 0  # so that the metric exists before its first failure
                with suppress(Exception):  # already recorded in health
                    self.import_queries(if_changed=True)
            else:
                self.close()
                self._daemon.health.record_recovery(COMPONENT)
            last_settings = settings
            next_run_time = time.monotonic() + settings.sql_every_seconds

    def close(self) -> None:
        """Stops the database process, after any read in progress has finished."""
        with self._read_lock:
            self._process.close()

    def import_queries(self, dry_run: bool = False, if_changed: bool = False) -> Document:
        """Runs the queries, imports their rows atomically, and returns the response.

        With `if_changed`, rows identical to the last import's are skipped, and the response is empty.
        """
        if not (settings := self._settings()).sql_queries:
            raise ConflictError("The settings have no queries. Set sql_url and sql_queries.")
        with self._read_lock:
            try:
                return self._import_queries(settings, dry_run, if_changed)
            except Exception as error:
                if not (dry_run or self.stopping.is_set()):
                    self._record_failure(error)
                raise

    def _import_queries(self, settings: Settings, dry_run: bool, if_changed: bool) -> Document:
        daemon = self._daemon
        options = build_sheet_options(settings)
        options["columns"] = {**options["columns"], **load_columns(options["folder"], {})}
        database = Database(settings.sql_url or "", settings.sql_password, settings.sql_timeout_seconds)
        digest, grids = self._process.run("read", database, settings.sql_queries, settings.sql_may_be_empty)
        if if_changed and (digest, options) == self._last_import_key:
            daemon.health.record_recovery(COMPONENT)
            return {}
        try:
            with daemon.import_lock:
                task = grids, options, dry_run
                result = daemon.compute_in_worker(
                    REPLY_WORKER, len(grids) / MIN_BYTES_PER_SECOND, compute_sql_import, *task
                )
                if not dry_run:
                    result.receipt["change"] = apply_import(daemon, result.events, result.memory, "sql")
        except InputError as error:
            raise error.without_entry_number() from None
        if not dry_run:
            # A rejected row may become valid later, such as one dated slightly ahead of the shop's clock.
            self._last_import_key = None if result.rejections else (digest, options)
            self._record_success(result)
        return result.receipt

    def _record_success(self, result: SqlImport) -> None:
        response = result.receipt
        health = self._daemon.health
        if result.events:
            counts = {key: len(response[key]) for key in ("added", "updated", "unchanged", "absent")}
            log.info("imported", source=COMPONENT, **counts, summary=response["summary"][:20])
        messages = [*response["notes"], *response["warnings"]]
        if new := [text for text in messages if text not in self._logged_messages]:
            log.info("import notes", source=COMPONENT, notes=new)
        self._logged_messages = set(messages)
        health.record_check(
            COMPONENT,
            f"Some progress is left out: {_summarize_errors(result.rejections)}" if result.rejections else None,
        )

    def _record_failure(self, error: Exception) -> None:
        if isinstance(error, InputError):
            self._daemon.health.record_failure(
                COMPONENT, f"Nothing was imported: {_summarize_errors(list(error.faults))}"
            )
        elif isinstance(error, DatabaseError | UnavailableError):
            self._daemon.health.record_failure(COMPONENT, f"Nothing was imported: {error}")
        else:
            self._daemon.health.record_failure(COMPONENT, f"Nothing was imported ({describe_error(error)}).", error)


def _summarize_errors(errors: list[str]) -> str:
    overflow_hint = f" `rolling-scheduler import --sql --dry-run` lists all {len(errors):,}." * (
        len(errors) > MAX_REPORTED_ERRORS
    )
    return " ".join(errors[:MAX_REPORTED_ERRORS]) + overflow_hint
