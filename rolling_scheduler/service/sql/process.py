"""Sends tasks to the child process that runs a database driver, and replaces it after a timeout or a crash."""

import signal
from typing import Any, Literal

from rolling_scheduler.service.child_process import ChildProcess
from rolling_scheduler.service.sql.database import Database, DatabaseError


class DatabaseProcess:
    """A process that starts at its first task and is reused for later ones. It serves one thread at a time."""

    def __init__(self) -> None:
        self._child: ChildProcess | None = None

    def run(self, task: Literal["read", "write"], database: Database, *args: Any) -> Any:
        """Returns the result of `run_queries` or of `write_plan`, or raises a `DatabaseError`."""
        if self._child and self._child.connection.poll():  # an idle child's connection is readable only at EOF
            self.close()
        # Quiet, since a driver's warnings could quote the password.
        child = self._child = self._child or ChildProcess.spawn("rolling_scheduler.service.sql", quiet=True)
        kind = "step"
        content = "starting the database's driver"
        try:
            child.connection.send((task, database, *args))
            while kind == "step":
                kind, content = child.connection.recv()
        except (EOFError, OSError):
            self.close()
            if child.exit_code == -signal.SIGALRM:
                hint = "Check the database and the network, or raise sql_timeout_seconds."
                raise DatabaseError(f"{content} took over {database.timeout:g} s, and was cancelled. {hint}") from None
            raise DatabaseError(f"{content} failed, as the driver's process {child.kill()}.") from None
        if kind == "error":
            raise DatabaseError(content)
        return content

    def close(self) -> None:
        """Kills the process. The database rolls back its open transaction."""
        if child := self._child:
            self._child = None
            child.kill()
            child.connection.close()
