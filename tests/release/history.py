"""Runs a daemon through nine simulated days, so that its state has every kind of record."""

import sqlite3
import time
from contextlib import closing

from tests.release.daemon import FILES, run_daemon, run_daemon_with_webhook, run_webhook_receiver, wait_until

DAY = 24 * 60


def make_job(name, *steps, **fields):
    """Returns a job whose steps have these options."""
    return {"id": name, "operations": [{"options": options} for options in steps]} | fields


def make_work_report(kind, name, step, machine, at, **fields):
    """Returns a work report of type `kind`, with a unique id."""
    step_fields = {"job": name, "step": step} | ({"machine": machine} if machine else {})
    return {"id": f"{name}/{step}/{kind}/{at}", "type": kind, "at": at} | step_fields | fields


FIRST_DAY = [
    make_work_report("setup_started", "filed", 1, "Lathe", 0),
    make_work_report("started", "filed", 1, "Lathe", 35),
    make_work_report("started", "filed, reworked", 1, "Oven", 60),
    make_work_report("finished", "filed", 1, "Lathe", 140),
    make_work_report("finished", "filed, reworked", 1, "Oven", 185),
    make_work_report("rework", "filed, reworked", 1, None, 190),
    make_work_report("started", "filed, reworked", 1, "Oven", 200),
    make_work_report("finished", "filed", 2, "Mill", 210),
    make_work_report("finished", "filed, reworked", 2, "Press", 400),
    {"id": "cancel", "type": "job_cancelled", "job": "filed, cancelled"},
]


def _send_events_before_checkpoint(daemon, now):
    pin = {"machine": "Oven", "start": now + 600}
    jobs = [
        make_job("running", {"Lathe": 240}, {"Mill": 30}, family="brass", due=now + 60, part="Shaft", quantity=12),
        make_job("held", {"Mill": 50}, {"Oven": 20}, due=now + 300),
        make_job("pinned", {"Oven": 60, "Mill": 70}, {"Mill": 20, "Lathe": 25}, due=now + 900),
        make_job("reworked", {"Mill": 30}, {"Oven": 40}, due=now + 200, weight=3),
        make_job("interrupted", {"Säge 1/2": 100, "Mill": 200}, due=now + 500),
        make_job("cancelled", {"Mill": 10}),
        make_job("blocked", {"Old drill": 10}, {"Mill": 10}, due=now + 100),
        make_job("finished", {"Oven": 30}, due=now - 250),
        make_job("retracted", {"Press": 80}, due=now + 400),
        make_job("new family", {"Lathe": 30}, family="steel", due=now + 2000),
        make_job("frozen", {"Mill": 45}, {"Oven": 15}, due=now + 50, weight=9),
    ]
    daemon.send("POST", "/jobs", jobs)
    events = [
        make_work_report("started", "finished", 1, "Oven", now - 240),
        make_work_report("finished", "finished", 1, "Oven", now - 200),
        make_work_report("started", "reworked", 1, "Mill", now - 190),
        make_work_report("finished", "reworked", 1, "Mill", now - 150),
        make_work_report("rework", "reworked", 1, None, now - 140),
        make_work_report("started", "interrupted", 1, "Säge 1/2", now - 130),
        make_work_report("interrupted", "interrupted", 1, "Säge 1/2", now - 90, remaining=55),
        make_work_report("setup_started", "running", 1, "Lathe", now - 80),
        make_work_report("started", "running", 1, "Lathe", now - 45),
        make_work_report("progress", "running", 1, "Lathe", now - 20, done=0.25),
        make_work_report("started", "retracted", 1, "Press", now - 15, id="mistake"),
        {"id": "retraction", "type": "retracted", "report": "mistake"},
        {"id": "oven down", "type": "machine_down", "machine": "Oven", "at": now - 100},
        {"id": "oven up", "type": "machine_up", "machine": "Oven", "at": now - 70},
        {"id": "saw down", "type": "machine_down", "machine": "Säge 1/2", "at": now - 60, "until": now + 180},
        {"id": "hold", "type": "job_changed", "job": "held", "hold": True, "weight": 5},
        {"id": "pin", "type": "job_changed", "job": "pinned", "pins": {"1": pin, "2": {"machine": "Mill"}}},
        {"id": "cancel late", "type": "job_cancelled", "job": "cancelled"},
        {"id": "retire", "type": "machine_retired", "machine": "Old drill"},
        {"id": "hours", "type": "calendar_set", "name": "days", "calendar": {"hours": {"mon-sat": ["05:00-21:00"]}}},
        {"id": "grinder", "type": "machine_set", "machine": {"id": "Grinder", "family": "steel"}, "retooled": True},
        {"id": "late", "type": "job_added", "job": make_job("updated", {"Grinder": 25}, due=now + 700)},
        {
            "id": "update",
            "type": "job_updated",
            "job": make_job("updated", {"Grinder": 35}, {"Mill": 5}, due=now + 800),
        },
    ]
    daemon.send("POST", "/events", events)
    return events


def _send_events_after_checkpoint(daemon, now):
    events = [
        {"id": "rush", "type": "job_added", "job": make_job("rush", {"Grinder": 20}, {"Press": 10}, due=now + 10)},
        {"id": "untimed", "type": "started", "job": "rush", "step": 1, "machine": "Grinder"},
        make_work_report("progress", "running", 1, "Lathe", now, remaining=150),
        {"id": "no due", "type": "job_changed", "job": "interrupted", "due": None},
        {"id": "press down", "type": "machine_down", "machine": "Press", "until": now + 30, "take_off": True},
    ]
    version = daemon.get("/clock")["plan_version"]
    daemon.send("POST", "/events", events)
    daemon.get(f"/plan?after={version}&wait=30")
    return events


def count_events_since_checkpoint(directory):
    with closing(sqlite3.connect(directory / "state" / "state.sqlite")) as db:
        return db.execute("SELECT (SELECT max(number) FROM events) - revision FROM checkpoint").fetchone()[0]


def write_state(directory):
    """Leaves `directory/state` as a killed daemon would. Returns the events sent and the last plan version."""
    with run_daemon(
        directory, "--shop", FILES / "problem.json", "--speed", "50000", "--threads", "1", iterations=3
    ) as daemon:
        wait_until(lambda: daemon.get("/clock")["now"] > 400)
        daemon.send("POST", "/events", FIRST_DAY)
        wait_until(lambda: daemon.get("/clock")["now"] > 9 * DAY + 300)
        daemon.send("PATCH", "/machines/Press", {"setup": 5})  # a rehearsal resumes from its last write
    with run_webhook_receiver() as webhook, run_daemon_with_webhook(directory, webhook) as daemon:
        now = int(daemon.get("/clock")["now"])
        events = FIRST_DAY + _send_events_before_checkpoint(daemon, now)
        for _ in range(2):  # the second cycle finds a plan to freeze
            daemon.replan()
        wait_until(lambda: count_events_since_checkpoint(directory) == 0)
        time.sleep(2)  # the last cycle's checkpoint may still be to come
        events += _send_events_after_checkpoint(daemon, now)
        assert count_events_since_checkpoint(directory) == 5
        return events, daemon.get("/clock")["plan_version"]
