import sqlite3
from contextlib import closing

import psutil
import pytest

from rolling_scheduler.service.sql.database import Database
from rolling_scheduler.service.sql.process import DatabaseProcess
from tests.service.daemon import wait_until

pytestmark = pytest.mark.slow
ENDLESS_QUERY = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) FROM n"


def test_an_idle_process_is_replaced_after_a_kill_and_a_busy_one_exits_when_the_daemon_disconnects(tmp_path):
    sqlite3.connect(tmp_path / "erp.sqlite").close()
    database = Database(f"sqlite:///{tmp_path}/erp.sqlite", None, 600)
    with closing(DatabaseProcess()) as process:
        result = process.run("read", database, {"orders": "SELECT 1"}, ())
        psutil.Process(process._child.pid).kill()
        assert process._child.connection.poll(60)
        assert process.run("read", database, {"orders": "SELECT 1"}, ()) == result

        child = process._child
        child.connection.send(("read", database, {"orders": ENDLESS_QUERY}, ()))
        wait_until(lambda: child.connection.recv() == ("step", 'the query "orders"'))
        child.connection.close()
        wait_until(lambda: psutil.Process(child.pid).status() == psutil.STATUS_ZOMBIE)
