"""The entry point of the process that runs a database driver. Its standard input is the socket to the daemon."""

import os
import select
import signal
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

from rolling_scheduler.service.sql.database import Database, DatabaseError
from rolling_scheduler.service.sql.plan_table import write_plan
from rolling_scheduler.service.sql.queries import run_queries
from rolling_scheduler.service.sql.transactions import CONNECTING, format_error

TASKS: dict[str, Callable[..., Any]] = {"read": run_queries, "write": write_plan}
GRACE_SECONDS = 1.0  # in which a server may still report the timeout itself


def _run_task(daemon: Connection, task: str, database: Database, *args: Any) -> tuple[str, Any]:
    current_step = CONNECTING

    def begin_step(description: str) -> None:
        """An empty `description` disables the timeout. SIGALRM has no handler, so it ends a driver that hangs."""
        nonlocal current_step
        current_step = description or "reading the rows"
        daemon.send(("step", current_step))
        signal.setitimer(signal.ITIMER_REAL, database.timeout + GRACE_SECONDS if description else 0)

    try:
        return "result", TASKS[task](database, begin_step, *args)
    except DatabaseError as error:
        return "error", database.redact_secrets(str(error))
    except Exception as error:  # drivers raise errors of every type
        return "error", f"{current_step} failed ({format_error(database, error)})."
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def _exit_on_disconnect() -> None:
    """Exits when the daemon does, since a write that outlived it could overwrite the next daemon's newer plan."""
    poller = select.poll()
    poller.register(0, select.POLLHUP)
    poller.poll()
    os._exit(0)


if __name__ == "__main__":
    os.setsid()  # a terminal's signals are meant for the daemon
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    threading.Thread(target=_exit_on_disconnect, daemon=True).start()
    with Connection(0) as connection:
        while True:
            connection.send(_run_task(connection, *connection.recv()))
