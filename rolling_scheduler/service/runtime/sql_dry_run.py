"""Runs the queries of a settings file against a copy of the shop, without a running daemon."""

import tempfile
from contextlib import closing
from pathlib import Path

from rolling_scheduler.files.documents import Document
from rolling_scheduler.service.intake.sql_source import SqlSource
from rolling_scheduler.service.monitoring.logs import configure_logs
from rolling_scheduler.service.runtime.startup import open_daemon
from rolling_scheduler.service.settings import Settings
from rolling_scheduler.service.storage import database
from rolling_scheduler.service.storage.backups import back_up
from rolling_scheduler.service.storage.store import Store


def dry_run_queries(settings: Settings) -> Document:
    """Returns the response of a dry run against the stored state or, if there is none, against the shop file."""
    configure_logs("text", "warning")
    with tempfile.TemporaryDirectory(prefix="rolling-scheduler-trial-") as directory:
        dry_run_settings = settings.model_copy(update={"state": Path(directory)})
        if (settings.state / database.FILE_NAME).exists():
            back_up(settings.state, dry_run_settings.state / database.FILE_NAME)
            with closing(Store(dry_run_settings.state)) as store:
                if store.first_run:  # --speed is more often a flag than a setting
                    dry_run_settings = dry_run_settings.model_copy(
                        update={"speed": 1.0 if store.first_run.rehearsal else None}
                    )
        daemon = open_daemon(dry_run_settings)
        with closing(daemon.store), closing(SqlSource(daemon, lambda: settings)) as source:
            return source.import_queries(dry_run=True)
