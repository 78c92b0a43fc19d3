"""New orders that are copied from a sheet of begun ones."""

import pytest

from rolling_scheduler.model.errors import InputError
from simulation.stress.cases import read_sweep
from tests.parts.harness import READ_OPTIONS, build_workbook

ORDERS = (
    "Order,Part,Qty,Due,Step,Machine,Minutes per piece,Status"
    " / A,Pin,10,2027-01-20,10,Lathe,4,Finished / A,Pin,10,2027-01-20,20,Gauge,1,Open"
    " / B,Pin,20,2027-01-20,20,Gauge,1,Open"
)
SCENARIO = 'length = "5d"\nshop.file = "orders.xlsx"\narrivals = { history = "resample", per_day = 4 }\n'


def generate_problem(directory, keys, **sheets):
    (directory / "orders.xlsx").write_bytes(build_workbook(Orders=ORDERS, **sheets))
    (path := directory / "scenario.toml").write_text(SCENARIO + keys)
    (case,) = read_sweep(path, READ_OPTIONS).cases
    return case.generator.generate_trace().problem


def test_every_new_order_has_its_whole_routing(tmp_path):
    jobs = generate_problem(tmp_path, 'orders.due_after = "2d"').jobs
    routings = {(job.quantity, *(min(op.options.values()) / 60 for op in job.operations)) for job in jobs}
    assert routings == {(10, 40, 10), (20, 80, 20)}


def test_a_backlog_does_not_give_lead_times(tmp_path):
    with pytest.raises(InputError, match=r"2 orders have begun.*orders.due_after"):
        generate_problem(tmp_path, "")


def test_new_orders_need_deliveries(tmp_path):
    sheets = {"BOM": "Part,Component,Qty per / Pin,Bar,1", "Stock": "Item,On hand / Bar,30"}
    with pytest.raises(InputError, match=r'more of "Bar".*shop.delivery_every'):
        generate_problem(tmp_path, 'orders.due_after = "2d"', **sheets)
    problem = generate_problem(tmp_path, 'orders.due_after = "2d"\nshop.delivery_every = "1d"', **sheets)
    bar = problem.shop.materials["Bar"]
    assert bar.stock + sum(each.amount for each in bar.receipts) == sum(job.quantity for job in problem.jobs)
