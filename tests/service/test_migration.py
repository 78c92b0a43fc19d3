"""From format 2 to format 3, on the state that the release wrote. tests/release checks what a daemon then serves."""

import json
import signal
import sqlite3
import subprocess
import sys
import tracemalloc
import zlib
from contextlib import closing

import pytest
from structlog.testing import capture_logs

from rolling_scheduler.model.errors import InputError
from rolling_scheduler.model.plan import ScheduledOperation
from rolling_scheduler.rolling.analysis.trends import Period
from rolling_scheduler.rolling.planning.scheduler import PlanVersion
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.service.intake.messages import submit_jobs
from rolling_scheduler.service.storage import records
from rolling_scheduler.service.storage.cycles import read_cycle
from rolling_scheduler.service.storage.migrations import FORMAT
from rolling_scheduler.service.storage.store import Store
from tests.release.daemon import run_daemon_with_webhook, run_webhook_receiver, unpack_state
from tests.release.shapes import restrict_to_keys
from tests.service.test_store import open_test_daemon, send_event
from tests.shops import make_job

RECORD_TYPES = {"plans": PlanVersion, "periods": Period, "filed_jobs": JobState, "cycles": records.StoredCycle}
LISTS_OF_VALUES = {"closed", "paces", "readings"}  # the stored arrays whose entries are not objects


@pytest.fixture
def state(tmp_path):
    return unpack_state(tmp_path / "state")


def execute_sql(state, statement, *values):
    with closing(sqlite3.connect(state / "state.sqlite")) as db, db:
        return db.execute(statement, values).fetchall()


def dump_database(state):
    with closing(sqlite3.connect(state / "state.sqlite")) as db:
        return [*db.iterdump(), *db.execute("PRAGMA user_version")]


def iter_records(state, table):
    for (record,) in execute_sql(state, f"SELECT record FROM {table}"):
        yield from zlib.decompress(record).split(b"\n") if isinstance(record, bytes) else [record]


def iter_positional_paths(value, path):
    """Yields the path of each array that is not a list of objects, or of values of one kind."""
    if isinstance(value, dict):
        for key, child in value.items():
            yield from iter_positional_paths(child, (*path, key))
    elif isinstance(value, list):
        kinds = {type(entry) for entry in value}
        if kinds - {dict} and (len(kinds) > 1 or list in kinds or not LISTS_OF_VALUES & set(path[-2:])):
            yield ".".join(path)
        for entry in value:
            yield from iter_positional_paths(entry, path)


def find_positional_records(state):
    paths = set()
    for table in (*RECORD_TYPES, "checkpoint", "events"):
        for record in map(json.loads, iter_records(state, table)):
            if not isinstance(record, dict):
                paths.add(table)
            elif table != "events":  # an event's inside is the API's document, which has its own lists
                paths.update(iter_positional_paths(record, (table,)))
    return paths


def test_nothing_is_stored_by_position_after_the_migration_or_by_a_daemon(state, tmp_path):
    before = find_positional_records(state)
    assert {"events", "plans.plan.operations", "periods.planned", "filed_jobs.steps"} <= before
    Store(state).close()
    assert find_positional_records(state) == set()
    with run_webhook_receiver() as webhook, run_daemon_with_webhook(tmp_path, webhook) as daemon:
        daemon.send("POST", "/events", {"type": "finished", "job": "running", "step": 1})
        daemon.replan()
    assert find_positional_records(state) == set()


def fill_row_defaults(record):
    """Adds the default fields to a `record` that is a plan row with only its required fields."""
    is_bare_row = list(record) == ["job", "step", "machine", "start", "end"]
    return record | json.loads(json.dumps(ScheduledOperation._field_defaults)) if is_bare_row else record


def test_every_migrated_record_is_read_whole_and_is_written_again_with_the_same_values(state):
    counts = {table: len(list(iter_records(state, table))) for table in (*RECORD_TYPES, "checkpoint", "events")}
    Store(state).close()
    assert {table: len(list(iter_records(state, table))) for table in counts} == counts
    head, *orders = iter_records(state, "checkpoint")
    lines = [(kind, line) for table, kind in RECORD_TYPES.items() for line in iter_records(state, table)]
    for kind, line in [*lines, (records.CheckpointHead, head), *((JobState, line) for line in orders)]:
        expected, actual = (
            json.loads(text, object_hook=fill_row_defaults)
            for text in (line, records.encode(records.decode(kind, line)))
        )
        assert restrict_to_keys(expected, actual) == expected


KILLED_WHILE_MIGRATING = """
import os, pathlib, signal, sqlite3, sys
from rolling_scheduler.service.storage import format_3, migrations

format_3.CONVERSIONS["events"] = lambda _: os.kill(os.getpid(), signal.SIGKILL)
db = sqlite3.connect(sys.argv[1])
db.executescript("PRAGMA journal_mode = WAL; PRAGMA cache_size = 1")  # so that changed pages reach the disk early
migrations.migrate(db, 2)
"""


def test_a_kill_in_the_last_table_leaves_format_2_whole_and_the_next_start_migrates_it(state, tmp_path):
    before, undisturbed = dump_database(state), unpack_state(tmp_path / "undisturbed")
    killed = subprocess.run([sys.executable, "-c", KILLED_WHILE_MIGRATING, state / "state.sqlite"], timeout=60)
    assert killed.returncode == -signal.SIGKILL
    assert (state / "state.sqlite-wal").stat().st_size > 0
    assert dump_database(state) == before
    for directory in (state, undisturbed):
        Store(directory).close()
    assert dump_database(state) == dump_database(undisturbed) != before


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE plans SET record = json_remove(record, '$.plan.operations[0][3]')",
        "UPDATE checkpoint SET record = x'789c00'",
        "UPDATE events SET record = '[{' WHERE number = (SELECT max(number) FROM events)",
    ],
)
def test_a_state_that_could_not_start_is_refused_and_not_migrated(state, damage):
    execute_sql(state, damage)
    before = dump_database(state)
    with pytest.raises(InputError, match=r"is damaged \(a record cannot be read"):
        Store(state)
    assert dump_database(state) == before


def test_a_damaged_row_of_history_is_kept_and_does_not_stop_the_upgrade(state):
    execute_sql(state, "UPDATE filed_jobs SET record = x'00' WHERE id = 'filed, cancelled'")
    with closing(Store(state)) as store:
        assert store.find_job_state("filed").status == "finished"
    assert execute_sql(state, "SELECT record FROM filed_jobs WHERE id = 'filed, cancelled'") == [(b"\0",)]
    assert execute_sql(state, "PRAGMA user_version") == [(FORMAT,)]


def test_the_migration_holds_only_a_few_filed_jobs_at_a_time(state):
    copies = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 2000)"
    execute_sql(
        state, f"{copies} INSERT INTO filed_jobs SELECT i, closed, status, record FROM n, filed_jobs WHERE id = 'filed'"
    )
    [(size,)] = execute_sql(state, "SELECT sum(length(record)) FROM filed_jobs")
    Store(state.with_name("empty")).close()  # builds the schemas, which are not the migration's memory
    tracemalloc.start()
    try:
        store = Store(state)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    with closing(store):
        assert store.find_job_state("2000") == store.find_job_state("filed")
    assert peak < size


def test_a_cycle_with_interrupted_work_is_replayed_before_and_after_the_migration(state, run_cli):
    _, before = read_cycle(state, None)
    assert before.task.snapshot.segments.keys() == {("reworked", 1), ("interrupted", 1)}
    assert "Now: weighted tardiness" in run_cli("replay --state state")[1]
    assert execute_sql(state, "PRAGMA user_version") == [(2,)]
    Store(state).close()
    assert read_cycle(state, None)[1] == before


def test_the_state_is_copied_before_its_migration_and_the_log_names_the_copy(state):
    before = dump_database(state)
    with capture_logs() as entries:
        for _ in range(2):
            open_test_daemon(state).store.close()
    assert [entry["copy"] for entry in entries if entry["event"] == "state migrated"] == [
        str(state / "format-2.sqlite")
    ]
    (state / "format-2.sqlite").replace(state / "state.sqlite")
    assert dump_database(state) == before


def test_a_checkpoint_with_two_steps_running_on_one_machine_is_repaired(tmp_path):
    daemon = open_test_daemon(tmp_path)
    send_event(daemon, "machine_set", machine={"id": "A"})
    submit_jobs(daemon, [make_job("first", {"A": 60}), make_job("second", {"A": 60})])
    send_event(daemon, "started", job="first", step=1)
    running_order = daemon.view.state.job_states["first"]
    send_event(daemon, "started", job="second", step=1, at=1)
    send_event(daemon, "job_updated", id="update", job=make_job("second", {"A": 60}, weight=2))
    scheduler, _ = daemon.fork()
    scheduler.state.job_states["first"] = running_order
    text = zlib.decompress(records.encode_checkpoint(scheduler))
    text_with_flag = text.replace(b'"type":"job_updated"', b'"type":"job_updated","by_first_release":false')
    assert text_with_flag != text
    daemon.store.save_checkpoint(daemon.revision, zlib.compress(text_with_flag))
    daemon.store.close()
    execute_sql(tmp_path, "PRAGMA user_version = 3")
    daemon = open_test_daemon(tmp_path)
    with closing(daemon.store):
        assert list(daemon.view.state.get_running_steps("A")) == [("second", 1)]
