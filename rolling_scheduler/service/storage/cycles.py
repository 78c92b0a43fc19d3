"""Reads a stored cycle for `replay`, without changing the state or disturbing a daemon that is using it."""

from pathlib import Path

from rolling_scheduler.model.errors import InputError
from rolling_scheduler.service.storage import database, migrations, records
from rolling_scheduler.service.storage.records import StoredCycle


def read_cycle(directory: Path, version: int | None) -> tuple[int, StoredCycle]:
    """Returns the cycle that made this plan version, or the latest if none is given, with its version."""
    with database.open_read_only_state(directory / database.FILE_NAME) as db:
        db.execute("BEGIN")  # so that a daemon cannot migrate or prune the file between these queries
        format_version = database.get_format_version(db, directory / database.FILE_NAME)
        stored_versions = [row[0] for row in db.execute("SELECT version FROM cycles ORDER BY version DESC")]
        if not stored_versions:
            raise InputError(f"{directory}: no cycle has run yet. Start the daemon, and wait for its first plan.")
        if version is not None and version not in stored_versions:
            nearest = sorted(sorted(stored_versions, key=lambda other: abs(other - version))[:10])
            raise InputError(
                f"Plan {version} was not made by one of the {len(stored_versions)} cycles that are kept. "
                f"Use one of {', '.join(map(str, nearest))}."
            )
        version = version or stored_versions[0]
        (record,) = db.execute("SELECT record FROM cycles WHERE version = ?", [version]).fetchone()
        return version, records.decode_compressed(
            StoredCycle, migrations.upgrade_record("cycles", record, format_version)
        )
