"""The current daemon, on the state directory that the release's daemon wrote."""

import sqlite3
import time
from contextlib import closing

import pytest

from tests.release import client
from tests.release.daemon import (
    TOKENS,
    load_recording,
    run_daemon_with_webhook,
    run_webhook_receiver,
    unpack_state,
    wait_until,
)
from tests.release.history import make_job
from tests.release.shapes import find_shape_changes, restrict_to_keys

RECORDED_RESPONSES, SENT = load_recording("replies"), load_recording("sent")
OUTBOX_LAG_SECONDS = 5000  # seconds


def omit_keys(keys, document):
    return {key: value for key, value in document.items() if key.removesuffix("_at") not in keys}


def remove_planned_values(entry):
    """Returns a job without what the search decides, since a better search may decide otherwise."""
    entry = omit_keys({"planned_finish"} if entry["finish"] else {"planned_finish", "lateness"}, entry)
    steps = [
        omit_keys({"machine", "start", "end"}, step) if step["status"] == "waiting" else step
        for step in entry.get("operations", [])
    ]
    return entry | {"operations": steps}


@pytest.fixture(scope="module")
def upgraded_daemon(tmp_path_factory):
    """Starts one daemon, and records its responses before any test can change its state."""
    directory = tmp_path_factory.mktemp("upgraded")
    with closing(sqlite3.connect(unpack_state(directory / "state") / "state.sqlite")) as db, db:
        db.execute("UPDATE outbox SET since = ?", [time.time() - OUTBOX_LAG_SECONDS])  # the only wall-clock timestamp
    with run_webhook_receiver() as webhook, run_daemon_with_webhook(directory, webhook) as daemon:
        daemon.replies, daemon.first_status = client.read_state(daemon), daemon.get("/status")
        daemon.routes, daemon.hook = client.call_every_route(daemon, webhook, directory), webhook
        yield daemon


@pytest.mark.parametrize("path", [path for path in RECORDED_RESPONSES if path.startswith("/jobs")])
def test_jobs_are_served_as_the_release_served_them(upgraded_daemon, path):
    expected, actual = (
        (response.get("total"), [remove_planned_values(entry) for entry in response.get("jobs", [response])])
        for response in (RECORDED_RESPONSES[path], upgraded_daemon.replies[path])
    )
    assert (actual[0], restrict_to_keys(expected[1], actual[1])) == expected


@pytest.mark.parametrize("path", ["/machines", "/calendars", "/snapshot"])
def test_the_shop_is_served_as_the_release_served_it(upgraded_daemon, path):
    assert restrict_to_keys(RECORDED_RESPONSES[path], upgraded_daemon.replies[path]) == RECORDED_RESPONSES[path]


def test_the_trends_and_the_clock_go_on(upgraded_daemon):
    expected, actual = RECORDED_RESPONSES["/trends"]["periods"], upgraded_daemon.replies["/trends"]["periods"]
    assert len(expected) > 5
    assert (
        restrict_to_keys(expected[:-1], actual[: len(expected) - 1]) == expected[:-1]
    )  # a start measures the last period again
    clock = omit_keys({"plan_version"}, RECORDED_RESPONSES["/clock"])
    assert restrict_to_keys(clock, upgraded_daemon.replies["/clock"]) == clock


def test_running_frozen_and_blocked_work_stays_where_it_was_under_a_higher_version(upgraded_daemon):
    expected, actual = RECORDED_RESPONSES["/plan"], upgraded_daemon.replies["/plan"]
    rows = {(row["job"], row["step"]): row for row in actual["operations"]}
    fixed = [row for row in expected["operations"] if "status" in row or (row["job"], row["step"]) == ("pinned", 1)]
    assert {row.get("status") for row in fixed} == {"running", "frozen", None}
    assert [restrict_to_keys(row, rows[row["job"], row["step"]]) for row in fixed] == fixed
    assert rows.keys() == {(row["job"], row["step"]) for row in expected["operations"]}
    assert restrict_to_keys(expected["blocked"], actual["blocked"]) == expected["blocked"]
    assert upgraded_daemon.get_log_entries("cycle")[0]["version"] > SENT["last_version"]


def test_an_undelivered_plan_stays_in_the_outbox_until_the_webhook_accepts_it(upgraded_daemon):
    assert upgraded_daemon.first_status["outbox_lag_seconds"]["webhook"] >= OUTBOX_LAG_SECONDS
    wait_until(lambda: not upgraded_daemon.get("/status")["outbox_lag_seconds"]["webhook"], 60)


@pytest.mark.parametrize("reply", load_recording("routes"))
def test_each_reply_has_the_status_keys_and_types_that_it_had(upgraded_daemon, reply):
    assert reply in upgraded_daemon.routes
    assert find_shape_changes(load_recording("routes")[reply], upgraded_daemon.routes[reply]) == []


def test_no_request_is_answered_with_another_status(upgraded_daemon):
    assert upgraded_daemon.routes.keys() == load_recording("routes").keys()


def test_every_event_and_job_that_is_sent_again_is_recognised(upgraded_daemon):
    response = upgraded_daemon.send("POST", "/events", SENT["events"])
    assert (response["accepted"], response["warnings"]) == ([], [])
    assert response["repeated"] == [event["id"] for event in SENT["events"]]
    archived_job = make_job("filed, cancelled", {"Old drill": 90}, release=30)
    assert upgraded_daemon.send("POST", "/jobs", archived_job)["unchanged"] == ["filed, cancelled"]


def test_the_floor_goes_on_reporting_and_correcting_what_it_reported_before(upgraded_daemon):
    finish = next(event["id"] for event in SENT["events"] if event["id"].startswith("finished/1/finished"))
    events = [
        {"type": "finished", "job": "running", "step": 1},
        {"type": "started", "job": "interrupted", "step": 1, "machine": "Säge 1/2"},
        {"type": "retracted", "report": finish},
        {"type": "retracted", "report": "untimed"},
    ]
    assert len(upgraded_daemon.send("POST", "/events", events)["accepted"]) == 4
    upgraded_daemon.replan()
    jobs = [upgraded_daemon.get(f"/jobs/{name}") for name in ("running", "interrupted", "finished", "rush")]
    assert [entry["operations"][0]["status"] for entry in jobs] == ["finished", "running", "running", "waiting"]
    assert (upgraded_daemon.get("/plan")["source"], upgraded_daemon.get("/machines/Säge 1/2")["status"]) == (
        "search",
        "up",
    )


def test_the_commands_that_talk_to_a_daemon_take_their_flags_and_variables(upgraded_daemon, run_cli, monkeypatch):
    monkeypatch.setenv("ROLLING_SCHEDULER_TOKEN", TOKENS["planner"])
    wait_until(lambda: not upgraded_daemon.get("/status")["problems"], 60)
    assert run_cli(f"status --url {upgraded_daemon.url}")[0] == 0
    monkeypatch.setenv("ROLLING_SCHEDULER_URL", upgraded_daemon.url)
    assert '"id": "held"' in run_cli("why held --json")[1]
    assert "held" in run_cli("why")[1]
    sheet = "--column Fert.-Nr=order --dates dmy --decimal comma --encoding utf-8"
    assert run_cli(f"import '{client.FILES}/orders.csv' --dry-run {sheet}")[0] == 0


def test_backup_restore_and_replay_work_on_a_state_that_no_daemon_has_opened_since(tmp_path, run_cli):
    before = (unpack_state(tmp_path / "state") / "state.sqlite").read_bytes()
    assert f"as of plan {SENT['last_version']}." in run_cli("backup copy.sqlite --state state")[1]
    assert run_cli("restore copy.sqlite --state restored")[0] == 0
    # The release could not replay its last two cycles, which hold interrupted work.
    for line in ("replay 17 --state state --out plan.json", "replay 1 --state restored"):
        code, output, _ = run_cli(line)  # another search may find another feasible plan
        last_line = "The result differs." if code else "The plan is the same, operation for operation."
        assert [sentence.split()[0] for sentence in output.splitlines()[:-1]] == ["Plan", "Then:", "Now:"]
        assert output.splitlines()[-1] == last_line
    assert (tmp_path / "state" / "state.sqlite").read_bytes() == before


def test_a_restored_backup_serves_the_same_jobs_under_a_higher_version(tmp_path, run_cli):
    unpack_state(tmp_path / "old")
    assert (run_cli("backup copy.sqlite --state old")[0], run_cli("restore copy.sqlite --state state")[0]) == (0, 0)
    with run_webhook_receiver() as webhook, run_daemon_with_webhook(tmp_path, webhook) as daemon:
        expected, actual = (
            [remove_planned_values(entry) for entry in response["jobs"]]
            for response in (RECORDED_RESPONSES["/jobs"], daemon.get("/jobs"))
        )
        assert restrict_to_keys(expected, actual) == expected
        assert daemon.get("/plan")["version"] > SENT["last_version"] + 100
