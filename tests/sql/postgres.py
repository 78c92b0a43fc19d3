"""A real PostgreSQL on loopback, which a test may stop, freeze and start again."""

import os
import pwd
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import psycopg
import pytest

from tests.service.daemon import wait_until

PASSWORD = "hush/p@ss w%rd"


def _find_bin_directory():
    """Debian keeps the server's programs off the path."""
    candidates = [shutil.which("initdb"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))]
    if not any(candidates):
        pytest.skip("PostgreSQL is not installed")
    return Path([path for path in candidates if path][-1]).resolve().parent


class Postgres:
    def __enter__(self):
        self._bin_directory = _find_bin_directory()
        # Not under pytest's directories, which only their owner may enter: the server refuses to run as root.
        self.directory = Path(tempfile.mkdtemp(prefix="postgres-", dir="/tmp"))
        self._as_user = {"cwd": self.directory}
        (self.directory / "password").write_text(PASSWORD)
        if os.geteuid() == 0:
            user = pwd.getpwnam("nobody")
            self._as_user |= {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}
            for path in (self.directory, self.directory / "password"):
                os.chown(path, user.pw_uid, user.pw_gid)
        options = "--username=erp", "--pwfile=password", "--auth=scram-sha-256", "--no-sync", "--locale=C", "-EUTF8"
        subprocess.run(
            [self._bin_directory / "initdb", *options, "data"], check=True, capture_output=True, **self._as_user
        )
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url = f"postgresql://erp@127.0.0.1:{self.port}/postgres"
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.directory)

    def start(self):
        options = "-D", "data", "-h", "127.0.0.1", "-p", str(self.port), "-k", "", "-F", "-c", "shared_buffers=16MB"
        with (self.directory / "log").open("a") as log:
            self.process = subprocess.Popen([self._bin_directory / "postgres", *options], stderr=log, **self._as_user)
        wait_until(self._is_ready)

    def _is_ready(self):
        assert self.process.poll() is None, (self.directory / "log").read_text()
        with suppress(psycopg.OperationalError):
            return self.execute("SELECT 1")

    def stop(self):
        """Performs an immediate shutdown, without a checkpoint."""
        self.process.send_signal(signal.SIGCONT)
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait(60)

    def execute(self, statement, *values):
        with psycopg.connect(self.url, password=PASSWORD, autocommit=True) as connection:
            cursor = connection.execute(statement, values or None)
            return cursor.fetchall() if cursor.description else None
