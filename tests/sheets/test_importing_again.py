"""A newer export, laid over a shop that is at work."""

from dataclasses import replace
from datetime import date

import pytest

from rolling_scheduler.files.event_forms import parse_event
from rolling_scheduler.files.problems import parse_content
from rolling_scheduler.files.read_options import ReadOptions
from rolling_scheduler.files.sheet_memory import SheetMemory
from rolling_scheduler.files.sheets.reader import RunningShop, SheetReader
from rolling_scheduler.files.sheets.template import build_template_workbook
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.model.events import JobAdded
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.rolling.imports.changes import plan_import
from tests.rolling.cases import SchedulerHarness


class Shop:
    def __init__(self):
        self.planner = SchedulerHarness(["Saw", "Saw 2", "Drill", "Bench"], clock={"start": "2027-01-04T00:00"}).planner
        self.state = self.planner.state

    def read(self, sheet):
        reading = ReadOptions(note=lambda _: None)
        data = sheet.replace(" / ", "\n").encode() if isinstance(sheet, str) else sheet
        running_shop = RunningShop(self.state.machines, self.find_job, self.state.parts, SheetMemory())
        reader = SheetReader(parse_content(data, ".csv", reading)[1], reading, self.state.clock.zone, running_shop)
        return reader.read_export(Problem(self.state.described_shop, ()))

    def find_job(self, job_id):
        order = self.state.find_job_state(job_id)
        return order and order.as_sent

    def take(self, sheet):
        found = plan_import(self.state, self.read(sheet), 0)
        self.planner.apply_events(found.events, 0)
        return found

    def send_event(self, kind, **keys):
        self.planner.apply_events([parse_event({"type": kind, **keys}, self.state.clock, 0)], 0)

    @property
    def order(self):
        return self.state.find_job_state("A")

    def to_do(self):
        return [{name: work / 60 for name, work in op.options.items()} for op in self.order.remaining_operations]

    def statuses(self):
        return [step.status for step in self.order.steps]


@pytest.fixture
def shop():
    return Shop()


PIECES = "Order,Qty,Step,Machine,Minutes per piece / A,{},10,Saw,60 / A,,20,Drill,10"


def test_a_change_that_a_start_kept_out_is_taken_once_the_start_is_retracted(shop):
    shop.take("Order,Step,Machine,Minutes / A,10,Saw,240")
    shop.send_event("started", id="oops", job="A", step=1, machine="Saw")
    assert "stays as it was" in shop.take(again := "Order,Step,Machine,Minutes / A,10,Saw,480").warnings[0]
    assert shop.take(again).events == []
    shop.send_event("retracted", report="oops")
    assert (len(shop.take(again).updated), shop.to_do()) == (1, [{"Saw": 480}])


def test_running_work_grows_with_its_quantity(shop):
    shop.take(PIECES.format(4))
    shop.send_event("started", job="A", step=1, machine="Saw")
    shop.take(PIECES.format(8))
    assert shop.order.first_running.left == 480 * 60
    shop.send_event("progress", job="A", step=1, done=0.5)
    assert shop.order.first_running.left == 240 * 60
    shop.send_event("finished", job="A", step=1)
    shop.send_event("rework", job="A", step=1)
    assert shop.to_do() == [{"Saw": 480}, {"Drill": 80}]


def test_a_step_that_is_to_be_done_again_takes_its_new_time(shop):
    shop.take(PIECES.format(4))
    shop.send_event("finished", job="A", step=1, machine="Saw")
    shop.take(PIECES.format(8))
    shop.send_event("rework", job="A", step=1)
    shop.take(PIECES.format(8))
    assert shop.to_do() == [{"Saw": 480}, {"Drill": 80}]


def test_a_started_step_can_leave_a_retired_machine(shop):
    shop.take("Order,Step,Machine,Minutes / A,10,Saw,100")
    shop.send_event("started", job="A", step=1, machine="Saw")
    shop.send_event("progress", job="A", step=1, done=0.5)
    shop.send_event("machine_retired", machine="Saw")
    shop.take("Order,Step,Machine,Minutes / A,10,Saw 2,200")
    assert shop.to_do()[0]["Saw 2"] == 100


@pytest.mark.parametrize("heading", ["Operation", "Remark"])
def test_a_step_that_is_put_in_is_planned_and_its_renumbered_neighbour_only_once(shop, heading):
    head = f"Order,Step,{heading},Machine,Minutes / A,1,Cut,Saw,100"
    shop.take(f"{head} / A,2,Drill,Drill,50 / A,3,Pack,Bench,10")
    shop.send_event("started", job="A", step=2, machine="Drill")
    shop.take(again := f"{head} / A,2,Deburr,Saw 2,30 / A,3,Drill,Drill,50 / A,4,Pack,Bench,10")
    assert (shop.to_do(), shop.take(again).updated) == ([{"Saw 2": 30}, {"Bench": 10}], [])
    shop.send_event("finished", job="A", label="3")
    assert shop.statuses() == ["finished", "finished", "waiting", "waiting"]


def test_a_report_by_label_finds_its_step_wherever_an_import_has_moved_it(shop):
    shop.take("Order,Step,Machine,Minutes / A,1,Saw,100 / A,2,Drill,50 / A,3,Bench,10")
    sheet = "Order,Step,Machine,Minutes / A,2,Drill,50 / A,3,Bench,10 / A,4,Saw 2,10"
    assert "new positions" in shop.take(sheet).warnings[0]
    shop.send_event("finished", job="A", label=2)
    assert shop.statuses() == ["finished", "waiting", "waiting"]
    for keys, says in (
        ({"label": "9"}, "no step with the label"),
        ({}, "is missing"),
        ({"label": "3", "step": 1}, "not 1"),
    ):
        with pytest.raises(InputError, match=says):
            shop.send_event("finished", job="A", **keys)


def test_a_status_finishes_steps_and_cancels_orders_that_the_shop_has(shop):
    sheet = "Order,Step,Machine,Minutes,Status / A,10,Saw,5,{} / A,20,Drill,5, / B,10,Saw,5,{}"
    shop.take(sheet.format("", ""))
    shop.take(sheet.format("Done", "Cancelled"))
    assert (shop.statuses(), shop.state.find_job_state("B").status) == (["finished", "waiting"], "cancelled")
    assert shop.take(sheet.format("Done", "Cancelled")).events == []


def test_an_order_that_was_stored_before_customers_and_times_by_the_piece_is_unchanged(shop):
    sheet = "Order,Customer,Qty,Step,Machine,Minutes per piece / A,North,4,10,Saw,60"
    (job,) = shop.read(sheet).problem.jobs
    old = replace(job, customer=None, operations=(replace(job.operations[0], by_piece=False),))
    shop.planner.apply_events([JobAdded(at=0, job=old)], 0)
    found = shop.take(sheet)
    assert (found.unchanged, found.warnings, shop.order.job) == (["A"], [], job)


def test_a_workbook_with_people_and_materials_is_taken_whole_and_then_is_unchanged(shop):
    found = shop.take(data := build_template_workbook(date(2027, 1, 4), is_full=True))
    assert found.resources == ["Early 1", "Early 2", "Late 1", "Jig", "Bar", "Seal"]
    assert shop.take(data).events == []
