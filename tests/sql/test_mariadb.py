import pickle
from contextlib import closing

import pytest

from rolling_scheduler.service.sql.database import Database, DatabaseError
from rolling_scheduler.service.sql.process import DatabaseProcess
from rolling_scheduler.service.sql.queries import run_queries
from tests.service.daemon import SLOW_CLOCK, RunningDaemon, wait_until
from tests.shops import make_document, make_job
from tests.sql.mariadb import PASSWORD, run_mariadb

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with run_mariadb(tmp_path_factory.mktemp("mariadb")) as server:
        yield server


@pytest.fixture(scope="module")
def process():
    with closing(DatabaseProcess()) as process:
        yield process


@pytest.fixture(params=["mariadb", "mysql"])
def database(request, server):
    server.execute("DROP TABLE IF EXISTS plan", "CREATE OR REPLACE TABLE stock ENGINE=InnoDB AS SELECT 1 AS amount")
    return Database(server.url.replace("mariadb", request.param), PASSWORD, 60)


def test_an_erps_types_are_imported_and_the_plan_is_written_back(server, tmp_path):
    server.execute(
        "CREATE TABLE steps (job TEXT, due DATETIME, step INT, machine TEXT, minutes DECIMAL(8, 2), done BIT(1))",
        """INSERT INTO steps VALUES ('Ä', '1753-01-01', 20, 'Mill', 30, 0), ('Ä', '1753-01-01', 10, 'Saw', 5, 1),
            ('B', '0000-00-00', 10, 'Saw', 600, 0), ('C', '2027-10-31 02:30', 10, 'Mill', 1.5, 0)""",
        "CREATE TABLE bookings (job TEXT, step INT, started DATETIME, finished DATETIME)",
        "INSERT INTO bookings VALUES ('B', 10, '2027-10-31 02:30', '1900-01-01')",
    )
    shop = make_document(
        ["Saw", "Mill"], make_job("件😀", {"Mill": 1}), start="2027-10-31T08:00", timezone="Europe/Berlin"
    )
    queries = {"orders": "SELECT * FROM steps WHERE job LIKE '%' AND ':x' <> ''", "progress": "SELECT * FROM bookings"}
    settings = {"sql_url": server.url, "sql_password": PASSWORD, "sql_queries": queries, "sql_plan_table": "shop_plan"}
    with RunningDaemon(tmp_path, shop, *SLOW_CLOCK, settings=settings) as daemon:
        table = "SELECT job, label, status, CAST(due_at AS CHAR) FROM shop_plan ORDER BY BINARY job"
        wait_until(lambda: server.execute("SHOW TABLES LIKE 'shop_plan'") and len(server.execute(table)) == 4)
        assert server.execute(table) == [
            ("B", "10", "running", None),
            ("C", "10", "planned", "2027-10-31 02:30:00"),
            ("Ä", "20", "planned", None),
            ("件😀", None, "planned", None),
        ]
        assert server.execute("SELECT CAST(start_utc AS CHAR) FROM shop_plan WHERE status = 'running'") == [
            ("2027-10-31 00:30:00",)
        ]
        assert daemon.problems == {}


def test_a_failed_write_keeps_the_last_plan_and_any_name_is_stored(server, database, process):
    row = {"job": "件😀 %s :a '", "step": 1, "status": "planned"}
    process.run("write", database, "plan", pickle.dumps([row | {"version": 1}]))
    with pytest.raises(DatabaseError, match="cannot be null"):
        process.run("write", database, "plan", pickle.dumps([row | {"version": 2}, row]))
    assert server.execute("SELECT version, job FROM plan") == [(1, row["job"])]


@pytest.mark.parametrize("query", ["DELETE FROM stock RETURNING amount", "DROP TABLE stock"])
def test_queries_cannot_write(server, database, process, query):
    with pytest.raises(DatabaseError, match="READ ONLY"):
        process.run("read", database, {"stock": query}, ())
    assert server.execute("SELECT amount FROM stock") == [(1,)]


def test_all_queries_read_one_snapshot(server, database):
    def update_before_query(description):
        if "query" in description:
            server.execute("UPDATE stock SET amount = amount + 1")

    _, grids = run_queries(database, update_before_query, dict.fromkeys("ab", "SELECT amount FROM stock"), ())
    assert [grid.rows[1] for grid in pickle.loads(grids)] == [[1], [1]]


def test_a_query_that_times_out_ends_on_the_server_too(server, process):
    query = "SELECT BENCHMARK(100000000000, MD5(RAND())) FROM seq_1_to_2"
    with pytest.raises(DatabaseError, match=r"max_statement_time|took over 1 s"):
        process.run("read", Database(server.url, PASSWORD, 1), {"orders": query}, ())
    wait_until(
        lambda: not server.execute("SELECT 1 FROM information_schema.processlist WHERE info LIKE 'SELECT BENCH%'")
    )


def test_sql_password_overrides_a_password_in_the_urls_options(server, process):
    url = f"{server.url}?password=outdated"
    assert process.run("read", Database(url, PASSWORD, 60), {"orders": "SELECT 1"}, ())
    with pytest.raises(DatabaseError, match="Access denied"):
        process.run("read", Database(url, None, 60), {"orders": "SELECT 1"}, ())
