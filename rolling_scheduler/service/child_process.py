"""Starts and kills the daemon's child processes: its workers, and those that run a database driver."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import NoReturn

OUT_OF_MEMORY_EXIT_CODE = 3  # a child's exit code


class ChildProcess:
    """A running child process and the connection to it."""

    def __init__(self, pid: int, connection: Connection) -> None:
        self.pid = pid
        self.connection = connection
        self.exit_code: int | None = None
        self._kill_lock = threading.Lock()

    @classmethod
    def fork(cls, main: Callable[[Connection, int], NoReturn], siblings: Iterable["ChildProcess"]) -> "ChildProcess":
        """Runs `main(connection, parent_pid)` in a fork. This is safe only before any thread starts or file opens."""
        parent_end, child_end = Pipe()
        parent_pid = os.getpid()
        with child_end:
            if (pid := os.fork()) == 0:
                for connection in (parent_end, *(sibling.connection for sibling in siblings)):
                    connection.close()
                main(child_end, parent_pid)
        return cls(pid, parent_end)

    @classmethod
    def spawn(cls, module: str, quiet: bool = False) -> "ChildProcess":
        """Runs `module` in a new interpreter, with the connection as standard input and the parent's pid as argument.

        The output of a `quiet` child is discarded.
        """
        parent_end, child_end = Pipe()
        command = [sys.executable, "-P", "-m", module, str(os.getpid())]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        with child_end:
            actions: list[tuple[object, ...]] = [(os.POSIX_SPAWN_DUP2, child_end.fileno(), 0)]
            actions += [(os.POSIX_SPAWN_OPEN, fd, os.devnull, os.O_WRONLY, 0) for fd in (1, 2) if quiet]
            pid = os.posix_spawn(sys.executable, command, environment, file_actions=actions)
        return cls(pid, parent_end)

    def kill(self) -> str:
        """Kills the process if it still runs, and returns a description of how it ended."""
        with self._kill_lock:
            if self.exit_code is None:
                os.kill(self.pid, signal.SIGKILL)
                self.exit_code = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        if self.exit_code == OUT_OF_MEMORY_EXIT_CODE:
            return "ran out of memory"
        if self.exit_code == -signal.SIGKILL:
            return "was killed, perhaps for lack of memory"
        if self.exit_code < 0:
            return f"crashed ({signal.strsignal(-self.exit_code)})"
        return f"exited with code {self.exit_code}"
