"""The rules of reading from a database, on SQLite and a daemon without its threads."""

import json
import pickle
import sqlite3
from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rolling_scheduler.model.errors import InputError
from rolling_scheduler.service.access import Role
from rolling_scheduler.service.intake.messages import submit_events
from rolling_scheduler.service.intake.sql_source import SqlSource
from rolling_scheduler.service.runtime.startup import open_daemon
from rolling_scheduler.service.settings import load_settings
from rolling_scheduler.service.sql.database import Database, DatabaseError
from rolling_scheduler.service.sql.process import DatabaseProcess
from tests.shops import make_document

ERP = """
CREATE TABLE orders ("order", part, qty, due, status);
CREATE TABLE routings (part, step, machine, minutes_per_piece, component, usage);
CREATE TABLE stock (material, stock);
CREATE TABLE progress ("order", step, machine, started, finished, good, scrap);
INSERT INTO orders VALUES ('A', 'Pin', 10, '2060-01-01', 'open');
INSERT INTO routings VALUES ('Pin', 10, 'Saw', 2, 'Bar', 1), ('Pin', 20, 'Mill', 3, NULL, NULL);
INSERT INTO stock VALUES ('Bar', 50);
"""
SETTINGS = {
    "shop": "shop.json",
    "state": "state",
    "sql_url": "sqlite:///erp.sqlite",
    "sql_queries": {name: f"SELECT * FROM {name}" for name in ("orders", "routings", "stock", "progress")},
    "sql_may_be_empty": ["progress"],
}


def execute_script(directory, script):
    with closing(sqlite3.connect(directory / "erp.sqlite")) as connection:
        connection.executescript(script)


@pytest.fixture
def config(tmp_path, monkeypatch):
    # The command's log settings would outlast the test.
    monkeypatch.setattr("rolling_scheduler.service.runtime.sql_dry_run.configure_logs", lambda *_: None)
    execute_script(tmp_path, ERP)
    (tmp_path / "shop.json").write_text(json.dumps(make_document(["Saw", "Mill"], start="2020-01-06T06:00")))
    (tmp_path / "settings.json").write_text(json.dumps(SETTINGS))
    return tmp_path / "settings.json"


@pytest.fixture(scope="module")
def process():
    with closing(DatabaseProcess()) as process:
        yield process


class Harness:
    def __init__(self, config, process):
        self.directory, loaded = config.parent, load_settings(config, {}, {})
        self.daemon = open_daemon(loaded)
        self.source = SqlSource(self.daemon, lambda: loaded)
        self.source._process = process  # starting one for each test would take most of its time

    def run_import(self, script=""):
        execute_script(self.directory, script)
        return self.source.import_queries(if_changed=True)

    def send_event(self, kind, **keys):
        return submit_events(self.daemon, {"type": kind} | keys, Role.PLANNER)

    def get_steps(self, order="A"):
        return self.daemon.view.state.find_job_state(order).steps

    @property
    def stock(self):
        return self.daemon.view.state.shop.materials["Bar"].stock


@pytest.fixture
def shop(config, process):
    with closing((shop := Harness(config, process)).daemon.store):
        yield shop


def test_the_same_rows_change_nothing_and_neither_does_another_order_of_them(shop):
    assert shop.run_import()["added"] == ["A"]
    revision = shop.daemon.revision
    assert shop.run_import() == {}
    assert shop.run_import("UPDATE routings SET rowid = 9 WHERE step = 10")["unchanged"] == ["A"]
    assert shop.daemon.revision == revision


def test_a_change_in_the_database_undoes_nothing_that_the_planner_has_set(shop):
    shop.run_import()
    shop.send_event("job_changed", job="A", weight=9)
    assert shop.run_import("UPDATE orders SET qty = 20")["updated"][0]["changes"][0] == "quantity from 10 to 20"
    assert shop.daemon.view.state.open_jobs["A"].job.weight == 9
    shop.run_import("UPDATE orders SET status = 'cancelled'")
    assert shop.daemon.view.state.find_job_state("A").status == "cancelled"


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("DELETE FROM stock", 'the query "stock" has returned no rows'),
        ("DROP TABLE stock", 'the query "stock" failed (no such table: stock)'),
        ("UPDATE routings SET machine = 'Sew' WHERE step = 10", 'sheet "routings", row 2, column C (machine): "Sew"'),
        ("INSERT INTO progress (step, started) VALUES (10, 'soon')", 'sheet "progress", row 2'),
    ],
)
def test_one_bad_query_stops_the_whole_import_and_shows_in_health(shop, script, message):
    shop.run_import()
    revision = shop.daemon.revision
    with pytest.raises((InputError, DatabaseError)):
        shop.run_import(f"UPDATE orders SET qty = 20; {script}")
    assert message in shop.daemon.health.problems["sql_source"]
    assert shop.daemon.revision == revision


def test_progress_becomes_reports_at_their_own_times_once(shop):
    shop.run_import()
    assert (
        "Progress: 1 new report."
        in shop.run_import(
            "INSERT INTO progress VALUES ('A', '010', 'Saw', '2020-01-06 07:00', NULL, 0, 0),"
            "('Old', 1, 'Saw', NULL, NULL, 1, 1)"
        )["summary"]
    )
    assert shop.get_steps()[0][:3] == ("running", "Saw", 3600)
    shop.run_import("UPDATE progress SET good = 4")
    assert shop.get_steps()[0].left == 6 * 2 * 60
    shop.run_import("UPDATE progress SET finished = '2020-01-06 07:30', good = 9, scrap = 1")
    assert (shop.get_steps()[0][:4], shop.get_steps()[0].scrap) == (("finished", "Saw", 3600, 5400), 1)
    revision = shop.daemon.revision
    shop.source.import_queries()
    assert (shop.daemon.revision, shop.daemon.health.problems) == (revision, {})


def test_a_finished_order_keeps_the_times_of_its_progress(shop):
    shop.run_import()
    shop.run_import("""UPDATE orders SET status = 'finished';
        INSERT INTO progress VALUES ('A', 20, NULL, '2020-01-06 08:00', '2020-01-06 09:00', NULL, NULL)""")
    assert shop.daemon.view.state.find_job_state("A").finish == 3 * 3600


def test_the_floors_own_report_a_rework_and_a_retraction_all_stand(shop):
    shop.run_import()
    shop.send_event("started", job="A", step=1, at="2020-01-06T06:30")
    shop.run_import("INSERT INTO progress VALUES ('A', 10, 'Saw', '2020-01-06 07:00', '2020-01-06 08:00', NULL, NULL)")
    assert shop.get_steps()[0][:4] == ("finished", "Saw", 1800, 7200)
    shop.send_event("retracted", report=shop.daemon.view.state.open_jobs["A"].reports[-1][1].id)
    shop.source.import_queries()
    assert shop.get_steps()[0].status == "running"
    shop.send_event("rework", job="A", step=1, at="2020-01-06T09:00")
    shop.run_import("UPDATE progress SET finished = '2020-01-06 08:05'")
    assert shop.get_steps()[0].status == "waiting"
    shop.run_import("UPDATE progress SET started = '2020-01-06 10:00', finished = NULL")
    assert shop.get_steps()[0][:3] == ("running", "Saw", 4 * 3600)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("('A', 30, 'Saw', '2020-01-06 07:00')", "no such step"),
        ("('A', 10, 'Mil', '2020-01-06 07:00')", '"Mil"'),
        ("('A', 10, 'Saw', '2020-01-06 07:00'), ('A', 10, 'Saw', '2020-01-06 08:00')", "several rows"),
    ],
)
def test_an_invalid_booking_is_reported_in_health_and_blocks_no_order(shop, rows, message):
    assert shop.run_import(f'INSERT INTO progress ("order", step, machine, started) VALUES {rows}')["added"] == ["A"]
    shop.run_import()
    assert (message in shop.daemon.health.problems["sql_source"], shop.get_steps()[0].status) == (True, "waiting")
    shop.run_import("DELETE FROM progress")
    assert not shop.daemon.health.problems


def test_only_a_stock_figure_that_has_changed_is_a_new_count(shop):
    shop.run_import()
    shop.send_event("started", job="A", step=1)
    shop.run_import("UPDATE orders SET due = '2060-02-02'")
    assert shop.stock == 40
    shop.run_import("UPDATE stock SET stock = 45")
    assert shop.stock == 45


def test_work_that_began_before_the_first_count_is_not_taken_from_it(shop):
    shop.run_import("INSERT INTO progress VALUES ('A', 10, 'Saw', '2020-01-06 07:00', NULL, NULL, NULL)")
    assert (shop.get_steps()[0].status, shop.stock) == ("running", 50)


def test_a_dry_run_needs_no_daemon_and_leaves_no_state(run_cli, config):
    code, output, _ = run_cli(f"import --config {config} --dry-run")
    assert (code, output.splitlines()[0]) == (
        0,
        "A dry run, so nothing has changed. Orders: 1 new, 0 changed, 0 unchanged.",
    )
    assert not (config.parent / "state").exists()
    assert run_cli(f"import --config {config}")[0] == run_cli("import")[0] == run_cli("import a.csv --sql")[0] == 2


def test_a_dry_run_compares_with_the_stored_shop(run_cli, config, shop):
    shop.run_import()
    execute_script(config.parent, "UPDATE orders SET qty = 20")
    assert "A: quantity from 10 to 20" in run_cli(f"import --config {config} --dry-run")[1]
    assert shop.source.import_queries(dry_run=True)["updated"]
    assert shop.daemon.view.state.open_jobs["A"].job.quantity == 10


@pytest.mark.parametrize(
    ("url", "query", "message"),
    [
        ("sqlite:///{}/erp.sqlite", "DELETE FROM orders RETURNING part", "readonly"),
        ("sqlite:///{}/typo.sqlite", "SELECT 1", "there is no SQLite file"),
        ("postgress://erp:hush@/erp", "SELECT 1", "no kind of database"),
        ("postgresql+pg8000://erp:hush@/erp?unix_sock={}/none", "SELECT 1", "the driver cannot be loaded"),
        ("postgresql://erp:hush/erp", "SELECT 1", "the URL cannot be read"),
    ],
)
def test_a_database_error_omits_the_password(config, process, url, query, message):
    with pytest.raises(DatabaseError, match=message) as error:
        process.run("read", Database(url.format(config.parent), None, 60), {"orders": query}, ())
    assert "hush" not in str(error.value)


@pytest.mark.slow
def test_an_endless_query_times_out(config, process):
    endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) FROM n"
    with pytest.raises(DatabaseError, match=r"took over 0\.5 s"):
        process.run("read", Database(f"sqlite:///{config.parent}/erp.sqlite", None, 0.5), {"orders": endless}, ())


def test_a_table_of_the_erp_is_never_emptied_and_a_failed_write_leaves_the_last_plan(config, process):
    database, row = Database(f"sqlite:///{config.parent}/erp.sqlite", None, 60), {"job": "A", "step": 1, "status": "x"}
    with pytest.raises(DatabaseError, match="is left alone"):
        process.run("write", database, "orders", pickle.dumps([]))
    process.run("write", database, "plan", pickle.dumps([row | {"version": 1}]))
    with pytest.raises(DatabaseError, match="NOT NULL"):
        process.run("write", database, "plan", pickle.dumps([row | {"version": 2}, row]))
    with closing(sqlite3.connect(config.parent / "erp.sqlite")) as connection:
        assert connection.execute("SELECT version, orders.part FROM plan, orders").fetchall() == [(1, "Pin")]


@settings(max_examples=20)
@given(st.lists(st.text(st.characters(exclude_categories=["Cc", "Cs"]) | st.sampled_from("'\"%:;?\\"), min_size=1)))
def test_any_name_comes_back_from_the_table_as_it_was_written(tmp_path_factory, process, names):
    database = Database(f"sqlite:///{tmp_path_factory.getbasetemp()}/names.sqlite", None, 60)
    rows = [{"version": 1, "job": name, "step": 1, "status": "planned"} for name in names]
    process.run("write", database, "plan", pickle.dumps(rows))
    _, grids = process.run("read", database, {"plan": "SELECT job FROM plan ORDER BY line"}, ["plan"])
    assert [name for (name,) in pickle.loads(grids)[0].rows[1:]] == names


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://erp:hush%2Fit@host/erp",
        "postgresql://host/erp?sslmode=require&password=hush%2Fit",
        "mssql+pyodbc:///?odbc_connect=UID%3Derp%3BPWD%3Dhush%2Fit%3BServer%3Dhost",
    ],
)
def test_each_encoding_of_a_password_is_redacted(url):
    assert Database(url, None, 1).redact_secrets("host: hush/it, hush%2Fit") == "host: ***, ***"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sql_url": None}, "sql_url: is missing"),
        ({"sql_url": "postgresql://erp:p@hush@host/erp"}, "Write %40"),
        ({"sql_url": "erp:hush@host"}, "not a database's URL"),
        ({"sql_queries": {"sql_password": "hush hush"}}, "move it above"),
        ({"sql_may_be_empty": ["progres"]}, 'Did you mean "progress"'),
        ({"sql_plan_table": "plan; DROP TABLE orders"}, "not the name of a table"),
    ],
)
def test_an_invalid_setting_is_rejected_without_the_password(config, changes, message):
    config.write_text(json.dumps(SETTINGS | changes))
    with pytest.raises(InputError, match=message) as rejection:
        load_settings(config, {}, {})
    assert "hush" not in str(rejection.value)
