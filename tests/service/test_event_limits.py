"""Derived events are validated before the commit, and stored events are loaded without the input limits."""

import json
import sqlite3
from contextlib import closing

import pytest

from rolling_scheduler.model.clock import HOUR, YEAR
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.model.events import MaterialSet, WorkReport
from rolling_scheduler.model.shop import Material
from rolling_scheduler.service.access import Role
from rolling_scheduler.service.edits.editing import apply_edits, resolve_edits
from rolling_scheduler.service.intake.messages import submit_events
from rolling_scheduler.service.intake.sheets import build_sheet_options, import_sheet_data
from rolling_scheduler.service.runtime.checkpoints import checkpoint_and_prune
from rolling_scheduler.service.runtime.startup import open_daemon
from rolling_scheduler.service.settings import Settings
from rolling_scheduler.service.storage import backups, database
from tests.service.daemon import SLOW_CLOCK, RunningDaemon
from tests.service.test_store import STATES, open_test_daemon
from tests.shops import make_document, make_job

OPERATOR_IDS = [f"P{number}" for number in range(51)]
SHOP = make_document(
    ["Saw", {"id": "Mill", "calendar": "days"}],
    make_job("long", {"options": {"Mill": 30 * 60}, "by_piece": True}, quantity=1),
    make_job("crewed", {"Saw": 60}),
    make_job("far", {"Saw": 60}, due=50 * YEAR // 60 - 10),
    start="2027-01-04T06:00",
    timezone="Europe/Berlin",
    calendars={"days": {"hours": {"mon-fri": ["06:00-14:00"]}}},
    operators=[{"id": name} for name in OPERATOR_IDS],
    materials=[{"id": "S", "stock": 1}],
)
SHEETS_OVER_LIMITS = {
    "Material,Stock\nS,2000000000": 'material_set event for "S" is invalid: material, stock: 2000000000',
    "Order,Quantity,Machine,Hours,Component,Usage\nbulk,500000,Saw,10,S,5000": '"bulk" .* uses, S: 2500000000',
    "Machine,Overtime\nMill,2090-01-07 06:00-12:00": "calendar_set .* overtime .* over 50 years",
}
EDITS_OVER_LIMITS = [
    ({"type": "order", "job": "long", "quantity": 90_000}, '"long" .* longer than 5 years'),
    ({"type": "holiday", "from": "2090-01-02"}, "2090-01-02 is over 50 years"),
    ({"type": "timezone", "timezone": "America/Chicago"}, '"far" .* due: .* over 50 years'),
]


@pytest.fixture
def daemon(tmp_path):
    (tmp_path / "shop.json").write_text(json.dumps(SHOP))
    daemon = open_daemon(Settings(shop=tmp_path / "shop.json", state=tmp_path / "state", speed=1))
    yield daemon
    daemon.store.close()


def assert_rejected(daemon, write, message):
    revision = daemon.revision
    with pytest.raises(InputError, match=message):
        write()
    assert daemon.revision == revision
    assert list(daemon.store.read_events_between(revision, revision + 100)) == []
    with daemon.lock_scheduler() as (scheduler, _):
        assert (scheduler.state.revision, scheduler.state.job_states) == (revision, daemon.view.state.job_states)


@pytest.mark.parametrize("dry_run", [False, True])
@pytest.mark.parametrize(("sheet", "message"), SHEETS_OVER_LIMITS.items())
def test_an_import_over_a_limit_is_rejected(daemon, sheet, message, dry_run):
    options = build_sheet_options(Settings(state=daemon.store.path.parent))
    assert_rejected(daemon, lambda: import_sheet_data(daemon, sheet.encode(), "sheet.csv", options, dry_run), message)


@pytest.mark.parametrize(("edit", "message"), EDITS_OVER_LIMITS)
def test_an_edit_over_a_limit_is_rejected_before_it_enters_a_draft(daemon, edit, message):
    assert_rejected(daemon, lambda: resolve_edits(*daemon.fork(), [edit]), message)


def test_a_report_with_51_operators_is_rejected(daemon):
    report = {"type": "started", "job": "crewed", "step": 1, "operator": "P50", "operators": OPERATOR_IDS[:50]}
    assert_rejected(daemon, lambda: submit_events(daemon, report, Role.FLOOR), "at most 50 items")


def test_the_commit_rejects_an_event_from_any_other_source(daemon):
    event = MaterialSet(at=0, material=Material("S", float("inf")))
    assert_rejected(daemon, lambda: daemon.store.add_events([event], 0), "not a finite number")


def test_an_assumed_report_is_stored_with_any_crew_size(daemon):
    crew = tuple(OPERATOR_IDS)
    report = WorkReport(at=0, id="a", type="started", job="crewed", step=1, machine="Saw", operators=crew, assumed=True)
    daemon.apply_events(lambda _: [report])
    assert daemon.store.find_event("a") == report


def test_a_shop_file_over_a_limit_creates_no_shop(tmp_path):
    (tmp_path / "shop.csv").write_text(
        "Order,Part,Quantity,Machine,Hours,Component,Usage\nA,,500000,Saw,10,S,5000\nB,S,1,Saw,10,,"
    )
    with pytest.raises(InputError, match="uses, S"):
        open_daemon(Settings(shop=tmp_path / "shop.csv", state=tmp_path / "state", speed=1))
    with closing(open_test_daemon(tmp_path / "state").store) as store:
        assert list(store.read_events_between(0, 100)) == []


@pytest.fixture
def state_over_limits(tmp_path):
    """The state in which release a9a761b has acknowledged each of the writes above."""
    (directory := tmp_path / "state").mkdir()
    with closing(sqlite3.connect(directory / database.FILE_NAME)) as connection:
        connection.executescript((STATES / "over-limits.sql").read_text())
    return directory


@pytest.mark.parametrize("has_checkpoint", [False, True])
def test_a_state_with_events_over_the_limits_loads_every_value(state_over_limits, has_checkpoint):
    if has_checkpoint:
        daemon = open_test_daemon(state_over_limits)
        checkpoint_and_prune(daemon, YEAR)
        daemon.store.close()
    daemon = open_test_daemon(state_over_limits)
    with closing(daemon.store):
        state = daemon.view.state
        assert state.materials["S"].stock == 2e9
        assert state.job_states["bulk"].job.operations[0].uses == {"S": 2.5e9}
        assert state.job_states["long"].job.operations[0].options == {"Mill": 90_000 * 30 * HOUR}
        assert state.job_states["far"].job.due == 50 * YEAR - 600 + 7 * HOUR
        assert state.clock.format_local(state.machines["Saw"].down[0][0]) == "2090-01-02T00:00"
        overtime = state.get_calendar(state.machines["Mill"]).overtime
        assert [state.clock.format_local(end) for _, end in overtime] == ["2090-01-07T12:00"]
        assert len(daemon.store.find_event("crowd").operators) == 51
        repair = {"type": "order", "job": "long", "quantity": 1}
        daemon.apply_events(lambda now: apply_edits(daemon.view.fork(), now, [repair]))
        assert daemon.view.state.job_states["long"].job.operations[0].options == {"Mill": 30 * HOUR}


@pytest.mark.slow
def test_a_state_with_events_over_the_limits_is_planned(state_over_limits, tmp_path):
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK) as daemon:
        plan = daemon.get("/plan")
        assert plan["source"] == "search"
        assert {row["job"] for row in plan["operations"]} == {"crewed", "far", "small"}
        assert {entry["job"] for entry in plan["blocked"]} == {"bulk", "long"}
        for path in ("/jobs", "/machines", "/calendars", "/materials", "/changes", "/risks", "/shop", "/jobs/long"):
            assert daemon.get(path)
        assert not daemon.problems


def test_a_state_with_events_over_the_limits_is_backed_up_and_restored(state_over_limits, tmp_path):
    backups.back_up(state_over_limits, tmp_path / "backup.sqlite")
    backups.restore(tmp_path / "backup.sqlite", tmp_path / "restored")
    assert sorted(path.name for path in (tmp_path / "restored").iterdir()) == ["lock", database.FILE_NAME]
    daemon = open_test_daemon(tmp_path / "restored")
    with closing(daemon.store):
        assert daemon.view.state.materials["S"].stock == 2e9


DAMAGES = [
    'UPDATE events SET record = \'{"event": {"type": "unknown"}}\' WHERE number = 2',
    "DELETE FROM events WHERE json_extract(record, '$.event.job.id') = 'crewed'",
    "INSERT INTO checkpoint VALUES (1, x'789c00')",
    "INSERT INTO plans VALUES (1, 0, '{}')",
    "DELETE FROM founding",
]


@pytest.mark.parametrize("damage", DAMAGES)
def test_backup_and_restore_reject_a_state_that_does_not_load(state_over_limits, tmp_path, damage):
    backup = tmp_path / "backup.sqlite"
    backups.back_up(state_over_limits, backup)
    backups.restore(backup, tmp_path / "live")
    good_files = {path: path.read_bytes() for path in (backup, tmp_path / "live" / database.FILE_NAME)}
    with closing(sqlite3.connect(state_over_limits / database.FILE_NAME)) as connection:
        connection.executescript(damage)
    with pytest.raises(InputError, match=r"state\.sqlite: is damaged"):
        backups.back_up(state_over_limits, backup)
    with pytest.raises(InputError, match=r"state\.sqlite: is damaged"):
        backups.restore(state_over_limits / database.FILE_NAME, tmp_path / "live")
    assert {path: path.read_bytes() for path in good_files} == good_files
