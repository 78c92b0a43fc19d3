"""Takes a daemon through nine days of a shop with people, tools and materials, so that it stores every record type."""

import json
import time

from tests.release.a9a761b import FILES
from tests.release.daemon import SLOW_CLOCK, run_daemon, wait_until
from tests.release.history import DAY, count_events_since_checkpoint, make_job, make_work_report

FLAGS = "--threads", "1", "--frozen", "1h"
PIN_STEPS = (
    {"name": "Cut", "label": "10", "options": {"Saw": 40}, "uses": {"Bar": 1}},
    {"name": "Drill", "label": "20", "options": {"Drill": 20}, "by_piece": True},
)
SHEET = "Order,Part,Qty,Customer,Due,Step,Machine,Minutes\nImported,Plate,4,Acme,2027-01-20,10,Drill,25\n"


def _build_past_events():
    """Returns twelve finished orders whose first step overruns, and the work on the problem file's own two orders."""
    events = [
        make_work_report("setup_started", "Impellers", 1, "Lathe", 0, operator="Anna"),
        make_work_report("started", "Pumps", 1, "Oven", 0),
        make_work_report("started", "Pumps", 2, "Plater", 5),
        make_work_report("started", "Impellers", 1, "Lathe", 35, operator="Jörg"),
        make_work_report("finished", "Pumps", 1, "Oven", 90),
        make_work_report("finished", "Impellers", 1, "Lathe", 100, good=9, scrap=1),
        make_work_report("started", "Impellers", 2, "Press", 100, operator="Chen", station=2),
        make_work_report("finished", "Pumps", 2, "Plater", 125),
        make_work_report("finished", "Impellers", 2, "Press", 130),
        make_work_report("started", "Pumps", 3, "Press", 140, operator="Dana", station=1),
        make_work_report("finished", "Pumps", 3, "Press", 190),
    ]
    for number in range(1, 13):
        name = f"Pin {number}"
        at = 120 * number
        order = {"id": name, "part": "Pin", "quantity": 8, "release": at, "due": at + 90, "operations": PIN_STEPS}
        events += [
            {"id": f"{name}/added", "type": "job_added", "job": order, "at": at},
            make_work_report("started", name, 1, "Saw", at),
            make_work_report("finished", name, 1, "Saw", at + 60 + number % 3),
            make_work_report("started", name, 2, "Drill", at + 65),
            make_work_report("finished", name, 2, "Drill", at + 85),
        ]
    return [*events, {"id": "delivery", "type": "received", "material": "Bar", "receipt": "PO-1", "at": 1700}]


def _add_open_jobs(daemon, now):
    copies = json.loads((FILES / "problem.json").read_text().replace('"Impellers"', '"Impellers 2"'))["jobs"]
    impellers = copies[0] | {"due": now + 200}
    pumps = copies[1] | {"id": "Pumps 2", "due": now + 60}
    jobs = [
        make_job("Fired", {"Oven": 90}, due=now + 100),
        make_job("Stamped", {"Press": 200}, quantity=20, due=now + 30),
        make_job("Pinned", {"Saw": 30, "Drill": 35}, due=now + 900),
        make_job("Cancelled", {"Saw": 10}),
        make_job("Held", {"Drill": 10}),
        {"id": "Short", "due": now + 500, "operations": [{"options": {"Saw": 5}, "uses": {"Bar": 5000}}]},
    ]
    daemon.send("POST", "/jobs", [impellers, pumps, *jobs])


def _make_changes(daemon):
    edits = [
        {"type": "holiday", "from": "2027-02-08", "to": "2027-02-09"},
        {"type": "overtime", "calendar": "days", "from": "2027-01-21T22:00", "to": "2027-01-21T23:30"},
        {"type": "maintenance", "machine": "Saw", "from": "2027-01-22T08:00", "to": "2027-01-22T10:00"},
        {"type": "absence", "operator": "Anna", "from": "2027-01-29T06:00", "to": "2027-01-29T12:00"},
        {"type": "operator", "id": "Emil", "like": "Anna"},
        {"type": "tool", "id": "Gauge", "count": 3},
        {"type": "stock", "material": "Sheet", "stock": 12.5},
        {"type": "receipt", "material": "Sheet", "id": "PO-3", "due": "2027-01-19T08:00", "amount": 30},
        {"type": "order", "job": "Held", "hold": True, "weight": 4},
        {"type": "move", "job": "Pinned", "step": 1, "machine": "Drill", "start": "2027-01-15T10:00"},
        {"type": "add_order", "id": "Pumps 3", "part": "Pump", "quantity": 8, "due": "2027-01-16", "customer": "Acme"},
        {"type": "cancel", "job": "Cancelled"},
    ]
    for edit in edits:
        daemon.send("POST", "/edits", edit)
    retirement = daemon.send("POST", "/edits", {"type": "retire", "tool": "Gauge"})
    daemon.send("POST", f"/changes/{retirement['change']}/undo")
    daemon.http.post("/api/v1/import?name=orders.csv", content=SHEET).raise_for_status()
    daemon.send("PUT", "/times", {"in_use": True})
    second_saw = [{"type": "machine", "id": "Saw 2", "like": "Saw"}, {"type": "order", "job": "Short", "weight": 7}]
    daemon.send("POST", "/drafts", {"name": "A second saw", "edits": second_saw})
    night_shift = {"type": "add_shift", "calendar": "days", "days": "mon-fri", "hours": "22:00-23:00"}
    daemon.send("POST", "/drafts", {"name": "A longer day", "edits": [night_shift]})


def write_state(directory):
    """Leaves `directory/state` as a killed daemon would, and returns the events that were sent and the last version."""
    events = _build_past_events()
    with run_daemon(directory, "--shop", FILES / "problem.json", "--speed", "50000", *FLAGS, iterations=3) as daemon:
        wait_until(lambda: daemon.get("/clock")["now"] > 1700)
        daemon.send("POST", "/events", events)
        wait_until(lambda: daemon.get("/clock")["now"] > 9 * DAY + 60)
        daemon.send("PATCH", "/machines/Drill", {"setup": 5})  # a rehearsal resumes from its last write
    with run_daemon(directory, *SLOW_CLOCK, *FLAGS, iterations=3) as daemon:
        now = int(daemon.get("/clock")["now"])
        _add_open_jobs(daemon, now)
        events_before_checkpoint = [
            make_work_report("started", "Fired", 1, "Oven", now),
            make_work_report("started", "Pumps 2", 1, "Oven", now),
            make_work_report("started", "Stamped", 1, "Press", now, station=2, operator="Chen"),
            {"id": "sick", "type": "operator_away", "operator": "Jörg", "until": now + DAY},
            {"id": "cracked", "type": "tool_broken", "tool": "Die", "broken": 1, "until": now + 300},
            {"id": "counted", "type": "stock_changed", "material": "Bar", "by": -2.5},
        ]
        daemon.send("POST", "/events", events_before_checkpoint)
        _make_changes(daemon)
        daemon.replan()
        wait_until(lambda: count_events_since_checkpoint(directory) == 0)
        time.sleep(2)  # the last cycle's checkpoint may still be pending
        events_after_checkpoint = [
            make_work_report("setup_started", "Impellers 2", 1, "Lathe", now, operator="Anna"),
            make_work_report("progress", "Stamped", 1, "Press", now, station=2, good=4, scrap=1),
            {"id": "expedited", "type": "receipt_set", "material": "Bar", "receipt": "PO-2", "due": now + 600},
        ]
        version = daemon.get("/clock")["plan_version"]
        daemon.send("POST", "/events", events_after_checkpoint)
        daemon.get(f"/plan?after={version}&wait=30")
        assert count_events_since_checkpoint(directory) == len(events_after_checkpoint)
        return events + events_before_checkpoint + events_after_checkpoint, daemon.get("/clock")["plan_version"]
