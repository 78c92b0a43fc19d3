"""Sheets about the shop itself, imported again into a daemon that is at work."""

import io
import json
import sqlite3
from contextlib import closing

import openpyxl
import pytest

from rolling_scheduler.model.clock import HOUR
from rolling_scheduler.service.access import Role
from rolling_scheduler.service.intake.messages import submit_events
from rolling_scheduler.service.intake.sheets import build_sheet_options, import_sheet_data
from rolling_scheduler.service.responses import rendered
from rolling_scheduler.service.runtime.checkpoints import checkpoint_and_prune
from rolling_scheduler.service.runtime.startup import open_daemon
from rolling_scheduler.service.settings import Settings
from rolling_scheduler.service.storage import backups, format_3
from rolling_scheduler.service.worker.planning import plan_by_rule
from tests.sheets.cases import minutes_of, table, workbook
from tests.shops import make_job


def build_workbook(**sheets):
    return workbook(**{title: table(text) for title, text in sheets.items()})


class Harness:
    """A daemon without threads, whose clock is fixed at midnight before Monday 4 January 2027."""

    def __init__(self, directory, **settings):
        self.settings = Settings(state=directory / "state", speed=1, start="2027-01-04T00:00", **settings)
        self.daemon = None
        self.restart()

    def restart(self):
        if self.daemon:
            self.daemon.store.close()
        self.daemon = open_daemon(self.settings)
        self.daemon.shop_clock.now = lambda: 0

    @property
    def state(self):
        return self.daemon.view.state

    def take(self, name="shop.xlsx", dry_run=False, options=None, **sheets):
        data = build_workbook(**sheets) if name.endswith("xlsx") else sheets["text"].replace(" / ", "\n").encode()
        return import_sheet_data(self.daemon, data, name, build_sheet_options(self.settings, options), dry_run)

    def send_event(self, kind, **fields):
        return submit_events(self.daemon, {"type": kind} | fields, Role.PLANNER)

    def stops(self, name):
        return sorted((begin / HOUR, end / HOUR) for begin, end in self.state.machines[name].down)

    def bar(self):
        return self.state.materials["Bar"].stock, [
            (receipt.id, receipt.amount) for receipt in self.state.materials["Bar"].receipts
        ]


@pytest.fixture
def shop(tmp_path):
    shop = Harness(tmp_path)
    yield shop
    shop.daemon.store.close()


MACHINES = "Machine,Shifts / Saw,Mon-Fri 06:00-14:00 / Mill,Mon-Fri 06:00-14:00"
MONDAY, TUESDAY = "2027-01-04 08:00,2027-01-04 10:00", "2027-01-05 08:00,2027-01-05 10:00"


def test_orders_alone_use_the_work_centres_and_efficiencies_of_an_earlier_import(shop):
    shop.take(Machines="Machine,Work centre,Efficiency / Saw 1,Sawing,50% / Saw 2,Sawing,100% / Mill,Milling,")
    shop.restart()
    response = shop.take("a.csv", text="Order,Machine,Minutes / A,sawing,60")
    assert minutes_of(shop.state.job_states["A"].job) == [{"Saw 1": 120, "Saw 2": 60}]
    assert any('efficiencies that the shop has: "Saw 1" 50%' in note for note in response["notes"])
    shop.take(Machines="Machine,Work centre,Efficiency / Saw 1,,100% / Saw 2,Milling,")
    shop.take("a.csv", text="Order,Machine,Minutes / A,Sawing,60")
    assert minutes_of(shop.state.job_states["A"].job) == [{"Saw 1": 60}]


def test_a_stop_that_its_sheet_has_moved_is_taken_back_and_one_entered_by_hand_stays(shop):
    shop.take(Machines=MACHINES, Maintenance=f"Machine,From,To / Saw,{MONDAY}")
    saw = {"id": "Saw", "calendar": "Saw shifts", "down": [[480, 600], [6000, 6060]]}
    shop.send_event("machine_set", machine=saw)
    shop.restart()
    moved = {"Machines": MACHINES, "Maintenance": f"Machine,From,To / Saw,{TUESDAY}"}
    warning = 'The stop from 2027-01-04 08:00 to 2027-01-04 10:00 is no longer listed, and is taken back for "Saw".'
    assert shop.take(dry_run=True, **moved)["warnings"] == [warning]
    assert (shop.take("newer.xlsx", **moved)["warnings"], shop.stops("Saw")) == ([warning], [(32, 34), (100, 101)])
    assert shop.take("newer.xlsx", **moved)["machines"] == []
    shop.take("newer.xlsx", Machines=MACHINES)
    assert shop.stops("Saw") == [(32, 34), (100, 101)]
    shop.take("newer.xlsx", Machines=MACHINES, Maintenance="Machine,From,To")
    assert shop.stops("Saw") == [(100, 101)]


def test_another_file_takes_back_nothing_of_machines_that_it_does_not_name(shop):
    shop.take(Machines=MACHINES)
    shop.take("sawing.xlsx", Maintenance=f"Machine,From,To / Saw,{MONDAY}")
    shop.take("milling.xlsx", Maintenance=f"Machine,From,To / Mill,{TUESDAY}")
    shop.take("repairs.csv", text=f"Machine,From,To / Saw,{TUESDAY}")
    assert (shop.stops("Saw"), shop.stops("Mill")) == ([(8, 10), (32, 34)], [(32, 34)])


def test_overtime_holidays_absences_and_a_tools_stops_are_taken_back_too(shop):
    def make_sheets(day):
        return {
            "Machines": MACHINES,
            "Overtime": f"Machine,Date,From,To / Saw,2027-01-{day},15:00,17:00",
            "Holidays": f"Date / 2027-02-{day}",
            "Operators": f"Operator,Skill,Closed / Ann,Saw,2027-03-{day}",
            "Tools": f"Tool,Count,Closed / Jig,1,2027-04-{day}",
        }

    shop.take(**make_sheets(11))
    assert len(shop.take(**make_sheets(12))["warnings"]) == 4
    (directory := shop.settings.state.parent / "fresh").mkdir()
    fresh = Harness(directory)
    fresh.take(**make_sheets(12))
    fresh.daemon.store.close()
    assert shop.state.shop == fresh.state.shop


def test_a_stop_in_the_workbook_that_the_daemon_first_started_from_is_taken_back(tmp_path):
    (tmp_path / "shop.xlsx").write_bytes(
        build_workbook(Machines=MACHINES, Maintenance=f"Machine,From,To / Saw,{MONDAY}")
    )
    shop = Harness(tmp_path, shop=tmp_path / "shop.xlsx")
    with closing(shop.daemon.store):
        shop.take(Machines=MACHINES, Maintenance=f"Machine,From,To / Saw,{TUESDAY}")
    assert shop.stops("Saw") == [(32, 34)]


PURCHASES = "Purchase order,Material,Quantity,Expected"
STOCKED = {"Stock": "Material,Stock / Bar,40", "Purchases": f"{PURCHASES} / PO-1,Bar,10,2027-01-06"}


@pytest.fixture
def stocked_shop(shop):
    """A shop with a started step that has consumed 3 of its 40 bars."""
    shop.take(Machines=MACHINES, **STOCKED)
    shop.send_event("job_added", job={"id": "A", "operations": [{"options": {"Saw": 60}, "uses": {"Bar": 3}}]})
    shop.send_event("started", id="start", job="A", step=1, machine="Saw")
    return shop


def test_a_stock_sheet_that_has_not_changed_undoes_nothing_that_the_floor_has_reported(stocked_shop):
    stocked_shop.send_event("received", material="Bar")
    stocked_shop.send_event("receipt_set", material="Bar", receipt="by hand", due=9000, amount=5)
    checkpoint_and_prune(stocked_shop.daemon, history=HOUR)
    stocked_shop.restart()
    (warning,) = stocked_shop.take(**STOCKED)["warnings"]
    assert ("the 47 that later reports leave stands" in warning, stocked_shop.bar()) == (True, (47, [("by hand", 5)]))
    stocked_shop.take(**STOCKED | {"Purchases": f"{STOCKED['Purchases']} / PO-2,Bar,20,2027-01-20"})
    assert stocked_shop.bar() == (47, [("by hand", 5), ("PO-2", 20)])
    stocked_shop.take(Stock="Material,Stock / Bar,45")
    stocked_shop.restart()
    assert stocked_shop.bar() == (45, [("by hand", 5), ("PO-2", 20)])


def test_purchases_alone_are_no_count(stocked_shop):
    assert stocked_shop.take(Purchases=f"{PURCHASES} / PO-1,Bar,12,2027-01-06")["warnings"] == []
    stocked_shop.send_event("retracted", report="start")
    assert stocked_shop.bar() == (40, [("PO-1", 12)])


def test_a_purchase_that_leaves_the_sheet_is_not_expected_and_the_stock_beside_it_is_a_count(stocked_shop):
    stocked_shop.take(**STOCKED | {"Purchases": PURCHASES})
    assert stocked_shop.bar() == (40, [])


def test_purchases_that_leave_a_material_out_keep_its_receipts_and_say_so(stocked_shop):
    (warning,) = stocked_shop.take(Purchases=f"{PURCHASES} / PO-9,Seal,12,2027-01-06")["warnings"]
    assert ('receipts of "Bar"' in warning, stocked_shop.bar()) == (True, (37, [("PO-1", 10)]))


def test_purchases_with_no_numbers_are_known_again_by_their_date_and_quantity(shop):
    header = "Material,Quantity,Expected"
    shop.take(Machines=MACHINES, Purchases=f"{header} / Bar,10,2027-01-06 / Bar,20,2027-01-08")
    shop.send_event("received", material="Bar")
    shop.take(Purchases=f"{header} / Bar,5,2027-01-05 / Bar,10,2027-01-06 / Bar,20,2027-01-08")
    assert shop.bar() == (10, [("3", 5), ("2", 20)])


def test_a_backup_brings_the_saved_meanings_of_headings_to_another_folder(shop, tmp_path):
    options = {"column": ["Nr=order"], "save_columns": True}
    shop.take("a.csv", text="Nr,Machine,Hours / A,Saw,2", options=options)
    backups.back_up(shop.settings.state, tmp_path / "copy.sqlite")
    backups.restore(tmp_path / "copy.sqlite", tmp_path / "new" / "state")
    restored = Harness(tmp_path / "new")
    with closing(restored.daemon.store):
        assert restored.take("a.csv", text="Nr,Machine,Hours / A,Saw,2")["unchanged"] == ["A"]


def test_the_plans_workbook_names_each_operations_crew_and_tools(shop):
    orders = "Order,Machine,Minutes,Tool / A,Saw,60,Jig"
    shop.take(Orders=orders, Operators="Operator,Skill / Ann,Saw", Tools="Tool,Count / Jig,1", Machines="Machine / Saw")
    shop.daemon.dispatch_plan(plan_by_rule, ())
    sheets = openpyxl.load_workbook(io.BytesIO(shop.daemon.compute(rendered.render_plan_workbook)[1]))
    for title in ("Operations", "Saw"):
        assert [row[-2:] for row in sheets[title].values] == [("Crew", "Tools"), ("Ann", "Jig")]


def test_an_update_that_the_first_release_stored_is_replayed_as_that_release_took_it(shop):
    def make_routing(*steps):
        operations = [{"label": str(n), "name": name, "options": {name: 50}} for n, name in enumerate(steps, 1)]
        return make_job("A") | {"operations": operations}

    shop.take(Machines="Machine / Saw / Deburr / Drill / Pack")
    shop.send_event("job_added", job=make_routing("Saw", "Drill", "Pack"))
    shop.send_event("started", job="A", step=2, machine="Drill")
    # That release matched these by their labels, and so had the floor drill again as step 3.
    journal = [
        [{"type": "job_updated", "at": 0, "job": make_routing("Saw", "Deburr", "Drill", "Pack")}, {}],
        [{"type": "started", "at": 60, "job": "A", "step": 3, "machine": "Drill"}, {"timed": True, "assumed": False}],
    ]
    with closing(sqlite3.connect(shop.daemon.store.path)) as db, db:
        for record in journal:
            db.execute(
                "INSERT INTO events (heard, record) VALUES (0, ?)", [format_3.CONVERSIONS["events"](json.dumps(record))]
            )
        db.execute("PRAGMA user_version = 3")
    shop.restart()
    shop.restart()  # from the checkpoint that the migration has written
    assert len(list(shop.daemon.store.read_events_between(0, shop.state.revision))) == shop.state.revision
    job_state = shop.state.job_states["A"]
    assert [(op.name, step.status) for op, step in zip(job_state.job.operations, job_state.steps, strict=True)] == [
        ("Saw", "finished"),
        ("Drill", "finished"),
        ("Drill", "running"),
        ("Pack", "waiting"),
    ]


def test_a_report_whose_position_is_another_steps_label_is_warned_of(shop):
    shop.take("a.csv", text="Order,Step,Machine,Minutes / A,2,Drill,50 / A,3,Bench,10")
    assert shop.send_event("started", job="A", label=2)["warnings"] == []
    (warning,) = shop.send_event("finished", job="A", step=2)["warnings"]
    assert 'step 2 has the label "3", and another step has the label "2"' in warning
