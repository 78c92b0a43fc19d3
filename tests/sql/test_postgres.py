import os
import pickle
import signal
from datetime import datetime
from urllib.parse import quote

import pytest

from rolling_scheduler.service.sql.database import Database, DatabaseError
from rolling_scheduler.service.sql.process import DatabaseProcess
from tests.service.daemon import SLOW_CLOCK, RunningDaemon, command, wait_until
from tests.shops import make_document, make_job
from tests.sql.postgres import PASSWORD, Postgres

pytestmark = pytest.mark.slow
SHOP = make_document(["Saw", "Mill"], start="2027-01-04T06:00", timezone="Europe/Berlin")
SPECIAL_NAME = "x'); DROP TABLE orders; -- %s :a 件"
QUERIES = {
    "orders": "SELECT id AS order, part, qty, due FROM orders WHERE part LIKE '%in' AND ':x' <> '' ORDER BY id",
    "routings": "SELECT 'Pin' AS part, 10 AS step, ARRAY['Saw', 'Mill'] AS machine, '5 min'::interval AS cycle_time",
}


@pytest.fixture(scope="module")
def server():
    with Postgres() as server:
        yield server


@pytest.fixture
def erp(server):
    server.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    server.execute("CREATE TABLE orders (id text, part text, qty numeric, due timestamptz)")
    server.execute(
        "INSERT INTO orders VALUES ('007', 'Pin', 4, '2027-01-04 11:00+00'), (%s, 'Pin', 2, NULL)", SPECIAL_NAME
    )
    return server


@pytest.fixture
def process():
    yield (process := DatabaseProcess())
    process.close()


def create_settings(erp, **overrides):
    return {"sql_url": erp.url, "sql_password": PASSWORD, "sql_every_seconds": 0.2} | overrides


def test_orders_come_from_the_database_and_the_plan_goes_back(erp, tmp_path):
    settings = create_settings(erp, sql_queries=QUERIES, sql_plan_table="public.Plan")
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK, settings=settings) as daemon:
        table = 'SELECT job, label, due_at, end_at - start_at, start_at - start_utc FROM "Plan" ORDER BY job'
        wait_until(lambda: erp.execute("""SELECT to_regclass('"Plan"')""")[0][0] and len(erp.execute(table)) == 2)
        assert [(*row[:3], row[3].seconds, row[4].seconds) for row in erp.execute(table)] == [
            ("007", "10", datetime.fromisoformat("2027-01-04 12:00"), 1200, 3600),
            (SPECIAL_NAME, "10", None, 600, 3600),
        ]
        events = daemon.get("/status")["events"]
        assert daemon.http.post("/import/sql").json()["unchanged"] == ["007", SPECIAL_NAME]

        for breaking_statement, repair_statement, message in [
            ("ALTER TABLE orders RENAME TO gone", "ALTER TABLE gone RENAME TO orders", '"orders" does not exist'),
            ("UPDATE orders SET part = 'Nut'", "UPDATE orders SET part = 'Pin'", "has returned no rows"),
            ("UPDATE orders SET qty = -qty", "UPDATE orders SET qty = -qty", "column C (qty)"),
        ]:
            erp.execute(breaking_statement)
            wait_until(lambda message=message: message in daemon.problems.get("sql_source", ""))
            assert daemon.http.get(f"{daemon.url}/healthz").json()["failing"] == ["sql_source"]
            erp.execute(repair_statement)
            wait_until(lambda: not daemon.problems)
        assert daemon.get("/status")["events"] == events

        erp.execute("UPDATE orders SET qty = 6 WHERE id = '007'")
        wait_until(lambda: erp.execute(table)[0][3].seconds == 1800)


def test_a_server_that_stops_in_the_middle_of_a_write_keeps_the_last_version_whole(erp, tmp_path):
    shop = SHOP | {"jobs": [make_job("A", {"Saw": 10}, {"Mill": 10})]}
    with RunningDaemon(tmp_path, shop, *SLOW_CLOCK, settings=create_settings(erp, sql_plan_table="plan")) as daemon:
        versions = "SELECT version, count(*) FROM plan GROUP BY version"
        wait_until(lambda: not daemon.get("/status")["outbox_lag_seconds"]["sql_table"])
        erp.execute("""
            CREATE TABLE gate AS SELECT 1 AS shut;
            CREATE FUNCTION wait_at_gate() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
                WHILE EXISTS (SELECT FROM gate) LOOP PERFORM pg_sleep(0.05); END LOOP; RETURN NEW;
            END $$;
            CREATE TRIGGER third_row BEFORE INSERT ON plan FOR EACH ROW WHEN (NEW.line = 3)
                EXECUTE FUNCTION wait_at_gate()
        """)
        daemon.send("POST", "/jobs", make_job("B", {"Saw": 10}, {"Mill": 10}))
        wait_until(lambda: erp.execute("SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'"))
        before = erp.execute(versions)
        assert [rows for _, rows in before] == [2]

        erp.stop()
        try:
            wait_until(lambda: "sql_table" in daemon.problems)
            newest = daemon.send("POST", "/jobs", make_job("C", {"Saw": 10}))["version"]
        finally:
            erp.start()
        assert erp.execute(versions) == before
        erp.execute("DELETE FROM gate")
        wait_until(lambda: erp.execute(versions) != before and not daemon.problems)
        assert [(version >= newest, rows) for version, rows in erp.execute(versions)] == [(True, 5)]


def test_no_password_reaches_a_log_a_reply_or_a_backup(erp, tmp_path):
    url = erp.url.replace("erp@", f"erp:{quote(PASSWORD, safe='')}@")
    echo = {"orders": f"SELECT '{PASSWORD}'::int"}  # the server's error quotes the text
    settings = {
        "sql_url": url,
        "sql_queries": echo,
        "sql_plan_table": "plan",
        "sql_plan_url": url.replace("hush", "hush2"),
    }
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK, settings=settings) as daemon:
        wait_until(lambda: len(daemon.problems) == 2)
        assert 'integer: "***"' in daemon.problems["sql_source"]
        assert "password authentication failed" in daemon.problems["sql_table"]
        responses = [daemon.http.post("/import/sql").text, daemon.http.get("/status").text]
        dry_run = command("import", "--config", daemon.settings_file, "--state", daemon.state, "--dry-run")
        assert (dry_run.returncode, "***" in dry_run.stderr) == (1, True)
        assert command("backup", tmp_path / "copy", "--state", daemon.state).returncode == 0
    assert "hush" not in "".join([*responses, dry_run.stdout, dry_run.stderr, daemon.log_file.read_text()])
    assert b"hush" not in (tmp_path / "copy").read_bytes()


def test_a_query_that_times_out_ends_on_the_server_too(erp, process):
    with pytest.raises(DatabaseError, match=r"statement timeout|took over 1 s"):
        process.run("read", Database(erp.url, PASSWORD, 1), {"orders": "SELECT pg_sleep(600)"}, ())
    wait_until(lambda: not erp.execute("SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'"))


def test_connecting_to_a_suspended_server_times_out_and_succeeds_later(erp, process):
    os.kill(erp.process.pid, signal.SIGSTOP)
    try:
        with pytest.raises(DatabaseError, match=r"connecting to the database took over 0\.2 s"):
            process.run("read", Database(erp.url, PASSWORD, 0.2), QUERIES, ())
    finally:
        os.kill(erp.process.pid, signal.SIGCONT)
    assert process.run("read", Database(erp.url, PASSWORD, 60), QUERIES, ())


def test_queries_are_read_only_and_share_one_snapshot(erp, process):
    database = Database(erp.url, PASSWORD, 60)
    with pytest.raises(DatabaseError, match="read-only transaction"):
        process.run("read", database, {"orders": "DELETE FROM orders RETURNING id"}, ())
    assert process.run(
        "read", database, {"a": "SELECT 1 WHERE current_setting('transaction_isolation') ~ 'repeat'"}, ()
    )


def test_a_database_in_sql_ascii_returns_text(erp, process):
    erp.execute("CREATE DATABASE legacy ENCODING 'SQL_ASCII' TEMPLATE template0")
    database = Database(erp.url.removesuffix("postgres") + "legacy", PASSWORD, 60)
    _, grids = process.run("read", database, {"orders": "SELECT 'Säge' AS machine"}, ())
    assert pickle.loads(grids)[0].rows == [["machine"], ["Säge"]]
