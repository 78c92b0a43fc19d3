"""Imports cost linear time, and are computed before the writers' lock is taken."""

import sys
from contextlib import closing, contextmanager

import pytest

from benchmarks.imports import SHEETS, make_sheet
from rolling_scheduler.model.errors import ConflictError
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.service.changes.differences import decode_differences
from rolling_scheduler.service.core import daemon as daemon_module
from rolling_scheduler.service.intake.messages import submit_jobs
from rolling_scheduler.service.intake.sheets import build_sheet_options, import_sheet_data
from rolling_scheduler.service.settings import Settings
from tests.rolling.life.invariants import STORED_ATTRIBUTES
from tests.service.test_store import open_test_daemon, send_event
from tests.shops import make_job


@contextmanager
def open_shop(directory):
    daemon = open_test_daemon(directory)
    with closing(daemon.store):
        for number in range(1, 11):
            send_event(daemon, "machine_set", machine={"id": f"M{number}"})
        yield daemon


@pytest.fixture
def daemon(tmp_path):
    with open_shop(tmp_path) as daemon:
        yield daemon


def import_sheet(daemon, content):
    return import_sheet_data(
        daemon, content, "sheet.csv", build_sheet_options(Settings(state=daemon.store.path.parent))
    )


def count_executed_lines(function, *arguments):
    """Returns a measure of cost that does not depend on the machine's load."""
    line_count = 0

    def trace(frame, event, argument):
        nonlocal line_count
        line_count += 1
        return trace

    previous_trace = sys.gettrace()
    sys.settrace(trace)
    try:
        function(*arguments)
    finally:
        sys.settrace(previous_trace)
    return line_count


@pytest.mark.slow
@pytest.mark.parametrize("kind", SHEETS)
def test_the_cost_of_an_import_is_linear_in_its_rows(tmp_path, kind):
    costs = {}
    for row_count in (10, 100, 400):  # the first fills the caches
        with open_shop(tmp_path / str(row_count)) as daemon:
            sheets = [make_sheet(kind, revision, row_count) for revision in (0, 1)]
            costs[row_count] = [count_executed_lines(import_sheet, daemon, sheet) for sheet in sheets]
    assert all(large < 4.2 * small for small, large in zip(costs[100], costs[400], strict=True)), costs


def test_little_of_an_import_is_done_under_the_lock(daemon, monkeypatch):
    apply_events, locked_costs = daemon.apply_events, []
    monkeypatch.setattr(
        daemon,
        "apply_events",
        lambda *args, **keywords: locked_costs.append(count_executed_lines(lambda: apply_events(*args, **keywords))),
    )
    import_sheet(daemon, make_sheet("materials", 0, 500))
    assert len(daemon.view.state.materials) == 500
    assert locked_costs[0] < 150 * 500


def write_during_preparation(monkeypatch, *writes):
    """Runs the next of `writes` after each preparation, as another thread could."""
    prepare_write, pending = daemon_module.prepare_write, list(writes)

    def prepare_then_write(*arguments):
        prepared = prepare_write(*arguments)
        if pending:
            pending.pop(0)()
        return prepared

    monkeypatch.setattr(daemon_module, "prepare_write", prepare_then_write)


def assert_state_equals_replay(daemon):
    replayed = Scheduler(daemon.store.first_run.clock, daemon.policy, daemon.store)
    daemon.store.restore(replayed)
    for field in STORED_ATTRIBUTES:
        assert getattr(replayed.state, field) == getattr(daemon.view.state, field), field


def test_material_consumed_during_an_import_is_subtracted_from_its_count(daemon, monkeypatch):
    import_sheet(daemon, b"Material,Stock\nBar,10\nRod,10")
    submit_jobs(daemon, make_job("J", {"options": {"M1": 10}, "uses": {"Bar": 3}}))
    write_during_preparation(monkeypatch, lambda: send_event(daemon, "started", job="J", step=1, at=1))
    change = daemon.store.get_change(import_sheet(daemon, b"Material,Stock\nBar,20\nRod,30")["change"])
    assert {name: ledger.stock for name, ledger in daemon.view.state.materials.items()} == {"Bar": 17, "Rod": 30}
    assert [(difference.id, difference.before, difference.after) for difference in decode_differences(change)] == [
        ("Bar", 7, 17),
        ("Rod", 10, 30),
    ]
    assert_state_equals_replay(daemon)


def test_a_step_started_during_an_import_stays_as_it_was(daemon, monkeypatch):
    import_sheet(daemon, b"Order,Machine,Minutes\nJ,M1,10\nK,M1,10")
    write_during_preparation(monkeypatch, lambda: send_event(daemon, "started", job="J", step=1))
    import_sheet(daemon, b"Order,Machine,Minutes\nJ,M1,20\nK,M1,20")
    orders = daemon.view.state.job_states
    assert [(orders[name].status, orders[name].job.operations[0].options) for name in "JK"] == [
        ("running", {"M1": 600}),
        ("waiting", {"M1": 1200}),
    ]
    assert_state_equals_replay(daemon)


@pytest.mark.parametrize("earlier_change_count", [0, daemon_module.MAX_PREPARE_ATTEMPTS - 1])
def test_an_import_is_admitted_again_after_another_change(daemon, monkeypatch, earlier_change_count):
    earlier_changes = [lambda: send_event(daemon, "tool_set", tool={"id": "Jig"})] * earlier_change_count
    write_during_preparation(
        monkeypatch, *earlier_changes, lambda: send_event(daemon, "material_set", material={"id": "Steel  bar"})
    )
    with pytest.raises(ConflictError, match="differ only in spaces"):
        import_sheet(daemon, b"Material,Stock\nRod,1\nSteel bar,1")
    assert list(daemon.view.state.materials) == ["Steel  bar"]
    assert_state_equals_replay(daemon)


def test_a_skill_that_nobody_has_any_more_can_be_spelled_differently(daemon):
    send_event(daemon, "operator_set", operator={"id": "Ada", "skills": ["cnc  lathe"]})
    with pytest.raises(ConflictError, match="differ only in spaces"):
        send_event(daemon, "operator_set", operator={"id": "Bo", "skills": ["cnc lathe"]})
    send_event(daemon, "operator_set", operator={"id": "Ada"})
    send_event(daemon, "operator_set", operator={"id": "Bo", "skills": ["cnc lathe"]})
    assert daemon.view.state.operators.described["Bo"].skills == ("cnc lathe",)
