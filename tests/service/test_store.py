import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from rolling_scheduler.model.clock import DAY
from rolling_scheduler.model.errors import ConflictError, InputError
from rolling_scheduler.rolling.state import retention
from rolling_scheduler.service.access import Role
from rolling_scheduler.service.intake.messages import submit_events, submit_jobs
from rolling_scheduler.service.runtime.checkpoints import checkpoint_and_prune
from rolling_scheduler.service.runtime.startup import open_daemon
from rolling_scheduler.service.settings import Settings
from rolling_scheduler.service.storage import database, migrations
from rolling_scheduler.service.storage.cycles import read_cycle
from tests.shops import make_job

STATES = Path(__file__).with_name("states")


def open_test_daemon(directory):
    return open_daemon(Settings(state=directory, speed=1))


def send_event(daemon, kind, **fields):
    return submit_events(daemon, {"type": kind} | fields, Role.PLANNER)


@pytest.fixture
def daemon(tmp_path):
    """A daemon without threads, whose clock the test sets through `day`."""
    daemon = open_test_daemon(tmp_path)
    daemon.shop_clock.now = lambda: daemon.day * DAY
    daemon.day = 0
    send_event(daemon, "machine_set", machine={"id": "A"})
    submit_jobs(daemon, [make_job("done", {"A": 1}), make_job("open", {"A": 1}, {"A": 1})])
    send_event(daemon, "finished", id="end", job="done", step=1)
    send_event(daemon, "started", id="start", job="open", step=1)
    yield daemon
    daemon.store.close()


def test_a_filed_job_leaves_memory_and_is_still_recognised_until_its_history_ends(daemon):
    daemon.day = 8
    checkpoint_and_prune(daemon, history=30 * DAY)
    state = daemon.fork()[0].state
    assert (list(state.job_states), list(state.events_by_id), state.find_job_state("done").status) == (
        ["open"],
        ["start"],
        "finished",
    )
    assert submit_jobs(daemon, make_job("done", {"A": 1}))["unchanged"] == ["done"]
    assert send_event(daemon, "finished", id="end", job="done", step=1)["repeated"] == ["end"]
    for kind, fields in (("rework", {"job": "done", "step": 1}), ("retracted", {"report": "end"})):
        with pytest.raises(ConflictError, match="filed away"):
            send_event(daemon, kind, **fields)
    send_event(daemon, "progress", job="open", step=1, done=0.5)
    daemon.day = 31
    checkpoint_and_prune(daemon, history=30 * DAY)
    assert (daemon.store.find_job_state("done"), daemon.store.find_event("end")) == (None, None)


def test_open_work_outlives_the_history_and_later_events_follow_the_checkpoint(daemon, tmp_path):
    daemon.day = 400
    checkpoint_and_prune(daemon, history=DAY)
    send_event(daemon, "finished", job="open", step=1)
    before = daemon.fork()[0].state
    daemon.store.close()
    reopened = open_test_daemon(tmp_path)
    after = reopened.fork()[0].state
    reopened.store.close()
    assert (after.job_states, after.logs, after.revision) == (before.job_states, before.logs, before.revision)
    assert after.job_states["open"].finished_count == 1


def test_memory_holds_only_so_many_closed_jobs_however_recent(daemon, monkeypatch):
    monkeypatch.setattr(retention, "MAX_CLOSED_JOBS", 2)
    for number in range(10):
        submit_jobs(daemon, make_job(f"J{number}", {"A": 1}))
        send_event(daemon, "started", job=f"J{number}", step=1)
        send_event(daemon, "finished", job=f"J{number}", step=1)
    checkpoint_and_prune(daemon, history=DAY)
    state = daemon.fork()[0].state
    assert (list(state.job_states), len(daemon.store.list_archived_job_ids())) == (["open", "J8", "J9"], 9)
    assert [use.key[0] for use in state.logs["A"].uses] == ["open", "J0", "J8", "J9"]  # J0 took "open" off


@pytest.mark.parametrize("number", migrations.MIGRATIONS)
def test_a_state_in_each_format_opens_whole(tmp_path, number):
    with closing(sqlite3.connect(tmp_path / database.FILE_NAME)) as db:
        db.executescript((STATES / f"format-{number}.sql").read_text())
    daemon = open_test_daemon(tmp_path)
    scheduler, _ = daemon.fork()
    job_states = {name: scheduler.state.find_job_state(name) for name in ("WO-1", "WO-2", "WO-3", "WO-4")}
    assert [job_state.status for job_state in job_states.values()] == ["finished", "running", "held", "cancelled"]
    assert (job_states["WO-2"].job.operations[1].lag, job_states["WO-3"].job.weight) == (3600, 5)
    assert scheduler.state.logs["Mill"].find_ongoing_outage()
    assert daemon.store.find_event("first").type == "started"
    assert scheduler.current_plan.plan.operations[0].job == "WO-2"
    daemon.store.close()
    assert read_cycle(tmp_path, None)[1].task.run().operations


def make_sql_runner(statement):
    def run(path):
        with closing(sqlite3.connect(path)) as db:
            db.executescript(statement)

    return run


@pytest.mark.parametrize(
    ("damage", "says"),
    [
        (make_sql_runner("PRAGMA user_version = 99"), "a newer rolling-scheduler wrote it, in format 99"),
        (make_sql_runner("UPDATE events SET record = '[{' WHERE number = 2"), "is damaged .a record cannot be read"),
        (make_sql_runner("INSERT INTO checkpoint VALUES (1, x'789c00')"), "is damaged .a record cannot be read"),
        (lambda path: path.write_bytes(b""), "is damaged .it is empty"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "is damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:-4096] + b"\xff" * 4096), "is damaged"),
        (lambda path: path.write_text("not a database, but long enough to be taken for one"), "is damaged"),
    ],
)
def test_a_newer_or_damaged_state_is_refused_and_left_as_it_is(daemon, tmp_path, damage, says):
    daemon.store.close()
    damage(daemon.store.path)
    before = daemon.store.path.read_bytes()
    with pytest.raises(InputError, match=says):
        open_test_daemon(tmp_path)
    assert daemon.store.path.read_bytes() == before
