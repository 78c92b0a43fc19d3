"""A real MariaDB on loopback, whose defaults are those of an old installation: latin1 and MyISAM."""

import getpass
import socket
import subprocess
from contextlib import contextmanager, suppress

import pymysql

from tests.programs import find_program
from tests.service.daemon import wait_until

PASSWORD = "hush/p@ss w%rd;}+"


class MariaDB:
    def __init__(self, port):
        self.port = port
        self.url = f"mariadb://erp@127.0.0.1:{port}/erp"

    def execute(self, *statements):
        """Returns the rows of the last statement."""
        options = {"host": "127.0.0.1", "port": self.port, "user": "erp", "password": PASSWORD, "database": "erp"}
        with pymysql.connect(**options, autocommit=True) as connection, connection.cursor() as cursor:
            for statement in statements:
                cursor.execute(statement)
            return list(cursor.fetchall())


@contextmanager
def run_mariadb(directory):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        server = MariaDB(probe.getsockname()[1])
    options = ["--no-defaults", f"--datadir={directory}/data", f"--user={getpass.getuser()}", "--skip-name-resolve"]
    options += ["--innodb-log-file-size=8M", "--innodb-buffer-pool-size=16M", "--debug-no-sync"]
    subprocess.run([find_program("mariadb-install-db"), *options, "--skip-test-db"], check=True, capture_output=True)
    (directory / "init.sql").write_text(
        f"CREATE DATABASE erp CHARACTER SET latin1;\nGRANT ALL ON *.* TO erp@'127.0.0.1' IDENTIFIED BY '{PASSWORD}';\n"
    )
    options += ["--bind-address=127.0.0.1", f"--port={server.port}", "--socket=socket"]
    options += [f"--init-file={directory}/init.sql", "--default-storage-engine=MyISAM"]

    def is_ready():
        assert process.poll() is None, (directory / "log").read_text()
        with suppress(pymysql.OperationalError):
            return server.execute("SELECT 1")

    with (
        (directory / "log").open("w") as log,
        subprocess.Popen([find_program("mariadbd"), *options], stderr=log) as process,
    ):
        try:
            wait_until(is_ready)
            yield server
        finally:
            process.kill()
