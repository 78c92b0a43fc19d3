import json
from dataclasses import replace

import pytest

from rolling_scheduler.api import find_violations
from rolling_scheduler.feasibility.checker import check_executed
from rolling_scheduler.files.plan_file import parse_plan, serialize_plan
from rolling_scheduler.files.problem_file import parse_problem, serialize_problem
from simulation.scenarios.loading import create_generator
from tests.shops import make_document, make_job
from tests.simulation.cases import generate_trace, run_with_rule

SHOP = {"machines": 4, "ovens": 1, "materials": 2, "delivery_every": "8h"}
ORDERS = {"count": 30, "steps": [3, 5], "assemblies": 0.5, "components": 0.3, "transfer_lots": 0.3, "quantity": 20}


def test_generated_orders_use_every_rule_of_flow_and_can_all_be_made():
    trace = generate_trace(shop=SHOP, orders=ORDERS, floor={"noise": 0.3})
    steps = [op for generated_job in trace.problem.jobs for op in generated_job.operations]
    for key in ("after", "waits_for", "uses", "transfer", "by_piece"):
        assert any(getattr(op, key) for op in steps), key
    assert any("Oven 1" in op.options for op in steps)
    assert parse_problem(serialize_problem(trace.problem)).jobs == trace.problem.jobs
    assert check_executed(trace.problem, run_with_rule(trace, "atc").build_executed_plan()) == []


def test_scrap_and_late_receipts_do_not_change_the_jobs():
    undisturbed, disturbed = (
        generate_trace(shop=SHOP, orders=ORDERS, floor=floor) for floor in ({}, {"scrap": 0.2, "receipts_late": 1})
    )
    assert undisturbed.problem == disturbed.problem
    assert (
        len(disturbed.receipt_delays)
        == sum(len(item.receipts) for item in undisturbed.problem.shop.materials.values())
        > 0
    )
    assert set(disturbed.scrap.values()) == {1, 2, 3, 4}
    assert run_with_rule(disturbed).tardiness > run_with_rule(undisturbed).tardiness


def test_a_run_with_scrap_passes_the_check_because_its_file_records_the_scrap():
    trace = generate_trace(shop=SHOP, orders=ORDERS, floor={"scrap": 0.3, "noise": 0.2})
    shop = trace.problem
    clock = trace.problem.shop.clock
    executed = parse_plan(serialize_plan(run_with_rule(trace).build_executed_plan(), clock), clock)
    assert find_violations(shop, executed) == []
    assert any("and needs" in error for error in find_violations(shop, replace(executed, scrap={})))


def test_a_product_that_another_waits_for_is_made_with_each_order_and_counts_for_its_due_date():
    products = {
        "Shaft": {"operations": [{"options": {"M1": 40}}]},
        "Gearbox": {"operations": [{"options": {"M2": 20}, "waits_for": ["Shaft"]}]},
    }
    jobs = generate_trace(products=products, orders={"count": 2, "due_factor": [1, 1]}).problem.jobs
    assert [(item.id, item.due and (item.due - item.release) / 60) for item in jobs] == [
        ("Shaft-1", None), ("Gearbox-1", 60), ("Shaft-2", None), ("Gearbox-2", 60)
    ]  # fmt: skip
    assert jobs[3].operations[0].waits_for == (("Shaft-2", None),)


@pytest.mark.parametrize("multiple", [0.5, 2])
def test_a_replay_keeps_the_links_of_past_orders_whole(tmp_path, multiple):
    past = [make_job(f"Part {n}", {"A": 5}, release=60 * n) for n in range(8)]
    past += [
        make_job(f"Order {n}", {"options": {"A": 5}, "waits_for": [f"Part {n}"]}, release=60 * n) for n in range(8)
    ]
    (tmp_path / "past.json").write_text(json.dumps(make_document("A", *past)))
    trace = create_generator(
        {"shop": {"file": "past.json"}, "arrivals": {"multiple": multiple}}, tmp_path
    ).generate_trace()
    assert len(parse_problem(serialize_problem(trace.problem)).jobs) == pytest.approx(16 * multiple, abs=4)
    assert run_with_rule(trace).total.jobs_open == 0
