"""Rows as ERPs hold them, on SQLite and a daemon whose clock stands at 12:00 on the day that the clocks go back."""

import json
import sqlite3
from contextlib import closing
from datetime import date, datetime

import pytest

from rolling_scheduler.files.sheets.records import convert_to_cell
from rolling_scheduler.model.clock import MINUTE
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.rolling.events.triggers import Trigger
from rolling_scheduler.service.access import Role
from rolling_scheduler.service.intake.messages import submit_events
from rolling_scheduler.service.intake.sql_source import SqlSource
from rolling_scheduler.service.runtime.startup import open_daemon
from rolling_scheduler.service.settings import Settings
from rolling_scheduler.service.sql.process import DatabaseProcess
from tests.shops import make_document

ERP = """
CREATE TABLE orders (job, qty, due, step, machine, minutes_per_piece);
INSERT INTO orders VALUES
    ('A', 100, '2027-11-15', 10, 'Saw', 3), ('A', 100, '2027-11-15', 20, 'Mill', 1),
    ('B', 20, '2027-10-31 13:30', 10, 'Saw', 3);
CREATE TABLE progress (job, step, started, finished, status, good, scrap);
INSERT INTO progress (job, step) VALUES ('A', 10), ('B', 10);
"""


class Harness:
    def __init__(self, directory, process):
        self.database_file = directory / "erp.sqlite"
        shop = make_document(["Saw", "Mill"], start="2027-10-31T12:00", timezone="Europe/Berlin")
        (directory / "shop.json").write_text(json.dumps(shop))
        settings = Settings(
            shop=directory / "shop.json",
            state=directory / "state",
            speed=0.0001,
            iterations=3,
            sql_url=f"sqlite:///{self.database_file}",
            sql_queries={name: f"SELECT * FROM {name}" for name in ("orders", "progress")},
        )
        self.daemon = open_daemon(settings)
        self.source = SqlSource(self.daemon, lambda: settings)
        self.source._process = process
        self.execute(ERP)

    def execute(self, script):
        with closing(sqlite3.connect(self.database_file)) as connection:
            connection.executescript(script)

    def run_import(self, script=""):
        """Imports after running `script`, and checks that nothing is rejected and a second import changes nothing."""
        self.execute(script)
        response = self.source.import_queries()
        revision = self.daemon.revision
        self.source.import_queries()
        assert (self.daemon.revision, self.daemon.health.problems) == (revision, {})
        return response

    def book(self, assignments, job="A"):
        """Updates the job's progress row, imports it, and returns the progress of the job's first step."""
        self.run_import(f"UPDATE progress SET {assignments} WHERE job = '{job}'")
        return self.get_order(job).steps[0]

    def get_order(self, job="A"):
        return self.daemon.view.state.find_job_state(job)

    def send_event(self, **event):
        submit_events(self.daemon, event, Role.PLANNER)


@pytest.fixture(scope="module")
def process():
    with closing(DatabaseProcess()) as process:
        yield process


@pytest.fixture
def erp(tmp_path, process):
    harness = Harness(tmp_path, process)
    with closing(harness.daemon.store):
        yield harness


@pytest.mark.parametrize("text", ["1753-01-01", "1900-01-01 00:00:00.000", "1899-12-30", "0001-01-01T00:00:00"])
def test_a_null_date_is_no_date(erp, text):
    assert (convert_to_cell(datetime.fromisoformat(text)), convert_to_cell(date.fromisoformat(text[:10]))) == ("", "")
    erp.run_import(f"UPDATE orders SET due = '{text}'; UPDATE progress SET started = '{text}', finished = '{text}'")
    assert (erp.get_order().job.due, erp.get_order().steps[0].status) == (None, "waiting")


@pytest.mark.parametrize(
    ("finished", "expected"), [("02:50", "2027-10-31T02:50:00+02:00"), ("02:10", "2027-10-31T02:10:00+01:00")]
)
def test_a_booking_in_the_repeated_hour_finishes_after_it_starts(erp, finished, expected):
    step = erp.book(f"started = '2027-10-31 02:30', finished = '2027-10-31 {finished}'")
    assert (erp.daemon.clock.format_iso(step.start), erp.daemon.clock.format_iso(step.end)) == (
        "2027-10-31T02:30:00+02:00",
        expected,
    )


def test_a_count_may_return_to_an_earlier_value(erp):
    counts = [50, 80, 50, 80, 50, 0, *range(1, 16), 5, "NULL"]
    minutes_left = [erp.book(f"started = '2027-10-31 09:30', good = {good}").left / MINUTE for good in counts]
    assert minutes_left == [3 * (100 - (0 if good == "NULL" else good)) for good in counts]


def test_a_retracted_count_stays_retracted(erp):
    for good in (50, 80, 50, 80):
        erp.book(f"started = '2027-10-31 09:30', good = {good}")
    erp.send_event(type="retracted", report=erp.get_order().reports[-1][1].id)
    assert erp.book("good = 80").left == 150 * MINUTE


def test_an_unchanged_count_does_not_override_the_floors_report(erp):
    erp.book("started = '2027-10-31 09:30', good = 50")
    erp.send_event(type="progress", job="A", step=1, good=70)
    assert erp.book("good = 50").left == 90 * MINUTE


def test_the_counts_of_a_finished_step_may_be_corrected(erp):
    for good, scrap in [(90, 10), (100, 0), (90, 10), (100, 0)]:
        step = erp.book(f"started = '2027-10-31 06:00', finished = '2027-10-31 11:00', good = {good}, scrap = {scrap}")
        assert (step.status, step.end, step.good, step.scrap) == ("finished", -60 * MINUTE, good, scrap)


def test_a_paused_step_frees_its_machine_and_its_remainder_is_planned(erp):
    response = erp.run_import(
        "UPDATE progress SET started = '2027-10-31 08:00', status = 'Paused', good = 20 WHERE job = 'A'"
    )
    assert not [note for note in response["notes"] if "Paused" in note]
    scheduler, now = erp.daemon.fork()
    rows = scheduler.replan(now, Trigger("cycle")).plan.operations
    minutes = {row.job: (round(row.start / MINUTE), round(row.end / MINUTE)) for row in rows if row.machine == "Saw"}
    assert minutes == {"B": (0, 60), "A": (60, 300)}


@pytest.mark.parametrize("good", ["NULL", 20])
def test_a_step_may_be_paused_and_resumed_repeatedly(erp, good):
    statuses = ["running", "paused", "running", "paused", "running"]
    steps = [erp.book(f"status = '{status}', good = {good}") for status in statuses]
    assert [step.status for step in steps] == ["running", "waiting", "running", "waiting", "running"]
    assert steps[-1].left / MINUTE == pytest.approx(300 if good == "NULL" else 240, abs=0.1)


def test_a_count_on_a_paused_step_does_not_displace_running_work(erp):
    erp.execute("UPDATE progress SET started = '2027-10-31 11:50' WHERE job = 'B'")
    for good in (20, 30):
        step = erp.book(f"started = '2027-10-31 08:00', status = 'paused', good = {good}")
        assert (step.status, step.share_left) == ("waiting", pytest.approx(1 - good / 100))
        assert erp.get_order("B").steps[0].status == "running"


def test_a_hold_on_a_step_that_has_not_started_reports_nothing(erp):
    erp.run_import("INSERT INTO progress (job, step, status) VALUES ('A', 20, 'on hold')")
    assert erp.get_order().reports == ()


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("ALTER TABLE orders DROP COLUMN step", 'several rows, but no column "step"'),
        ("UPDATE orders SET step = iif(step = 10, 'Sawing', 'Milling')", 'several rows, but no column "step"'),
        ("UPDATE orders SET step = NULL WHERE step = 20", r"row 3, column D \(step\): it is empty"),
        ("UPDATE orders SET step = 0", "it repeats the step number"),
        ("UPDATE orders SET job = NULL WHERE step = 20", r"row 3, column A \(job\): it is empty"),
    ],
)
def test_a_result_that_depends_on_the_sequence_of_its_rows_is_rejected(erp, script, message):
    with pytest.raises(InputError, match=message):
        erp.run_import(script)
    assert not erp.daemon.view.state.open_jobs


def test_orders_with_one_step_need_no_step_column(erp):
    response = erp.run_import(
        "DELETE FROM orders WHERE step = 20; ALTER TABLE orders DROP COLUMN step; UPDATE progress SET step = 1"
    )
    assert response["added"] == ["A", "B"]
