import json

import pytest

from rolling_scheduler.model.clock import DAY, HOUR
from rolling_scheduler.rolling.state import retention
from rolling_scheduler.service.intake.messages import submit_jobs
from rolling_scheduler.service.responses.job_list import render_job_list
from rolling_scheduler.service.responses.trends import build_trends_response, compute_periods_to_store
from rolling_scheduler.service.runtime.checkpoints import checkpoint_and_prune, store_listings
from rolling_scheduler.service.storage import records
from rolling_scheduler.service.worker.planning import plan_by_rule
from tests.service.daemon import SHOP, SLOW_CLOCK, RunningDaemon, wait_until
from tests.service.test_store import open_test_daemon, send_event
from tests.shops import make_job

FAILING_CHECKPOINT = """
import os
from rolling_scheduler.service.storage import records
encode = records.encode_checkpoint
records.encode_checkpoint = lambda planner: 1 / 0 if os.path.exists({flag!r}) else encode(planner)
"""


def create_daemon_with_closed_jobs(directory, monkeypatch):
    """Ten jobs were finished in this period and one was cancelled. Only two closed jobs stay in memory."""
    monkeypatch.setattr(retention, "MAX_CLOSED_JOBS", 2)
    daemon, clock = open_test_daemon(directory), [0]
    daemon.shop_clock.now = lambda: clock[0]
    send_event(daemon, "machine_set", machine={"id": "A"})
    submit_jobs(daemon, [make_job(name, {"A": 1}, due=5) for name in ("open", "dropped", *"0123456789")])
    daemon.dispatch_plan(plan_by_rule, ())
    daemon.store.save_periods(daemon.compute(compute_periods_to_store, HOUR))
    send_event(daemon, "job_cancelled", job="dropped")
    for name in "0123456789":
        send_event(daemon, "started", job=name, step=1)
        clock[0] += 60
        send_event(daemon, "finished", job=name, step=1)
    return daemon


def test_trends_count_the_jobs_that_were_filed_away_within_the_period(tmp_path, monkeypatch):
    daemon = create_daemon_with_closed_jobs(tmp_path, monkeypatch)
    checkpoint_and_prune(daemon, DAY)
    assert len(daemon.view.state.job_states) == 3
    assert daemon.compute(build_trends_response, 1)["periods"][0]["actual"] == {
        "finished": 10,
        "on_time": 0.5,
        "utilization": 1,
    }
    assert daemon.compute(compute_periods_to_store, HOUR)[0].actual.finished == 10


def test_filed_jobs_are_listed_as_before_without_being_read_in_full(tmp_path, monkeypatch):
    def list_jobs(status=None, offset=0, limit=None):
        response = json.loads(daemon.compute(render_job_list, status, offset, limit))
        return {key: response[key] for key in ("jobs", "total")}

    daemon = create_daemon_with_closed_jobs(tmp_path, monkeypatch)
    before = {entry["id"]: entry for entry in list_jobs()["jobs"]}
    checkpoint_and_prune(daemon, DAY)
    expected = [before[name] for name in ("dropped", *"01234567", "open", *"89")]
    assert list_jobs() == {"jobs": expected, "total": 12}
    store_listings(daemon)
    monkeypatch.setattr(records, "decode_compressed", None)
    assert (list_jobs()["jobs"], list_jobs(None, 7, 3)) == (expected, {"jobs": expected[7:10], "total": 12})
    assert [list_jobs(status)["total"] for status in ("open", "cancelled", "finished")] == [1, 1, 10]


@pytest.mark.slow
def test_a_failed_checkpoint_is_tried_again_and_then_leaves_health(tmp_path):
    (flag := tmp_path / "flag").touch()
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK, prelude=FAILING_CHECKPOINT.format(flag=str(flag))) as daemon:
        assert "ZeroDivisionError" in wait_until(lambda: daemon.problems)["upkeep"]
        flag.unlink()
        wait_until(lambda: not daemon.problems, 10)
