from dataclasses import replace

import pytest

from rolling_scheduler.feasibility.checker import check_executed
from rolling_scheduler.model.events import JobAdded, Received, WorkReport
from rolling_scheduler.model.plan import Metrics, Plan, ScheduledOperation
from simulation.workshop.trace import Trace
from tests.shops import make_job, make_problem
from tests.simulation.cases import (
    build_attended_machines,
    build_fixed_plan,
    build_operators,
    build_scripted_trace,
    follow_plan,
    get_times_in_minutes,
    run_with_rule,
)

OVEN = {"id": "Oven", "batch": 4}
ASSEMBLY = make_problem(
    "ABC", make_job("J", {"A": 30}, {"options": {"B": 50}, "after": []}, {"options": {"C": 10}, "after": [1, 2]})
)


def build_step(machine, minutes, **overrides):
    return {"options": {machine: minutes}} | overrides


def get_start_minutes(run):
    return {name: start for (name, number), (_, start, _) in get_times_in_minutes(run).items() if number == 1}


def test_branches_run_at_once_and_their_assembly_waits_for_both():
    assert list(get_times_in_minutes(run_with_rule(Trace(ASSEMBLY))).values()) == [
        ("A", 0, 30),
        ("B", 0, 50),
        ("C", 50, 60),
    ]


def test_rework_reopens_what_follows_and_not_the_other_branch():
    rows = get_times_in_minutes(
        run_with_rule(build_scripted_trace(ASSEMBLY, {"type": "rework", "job": "J", "step": 1, "at": 55}))
    )
    assert [rows["J", number] for number in (1, 2, 3)] == [("A", 55, 85), ("B", 0, 50), ("C", 85, 95)]


def test_a_job_is_revealed_with_the_one_that_waits_for_it_and_starts_at_its_own_release():
    shop = make_problem(
        "AB",
        make_job("Order", build_step("B", 10, waits_for=["Part"])),
        make_job("Part", build_step("A", 10, lag=5), release=60),
    )
    source = build_fixed_plan(("Part", 1, "A", None, 60, 70), ("Order", 1, "B", None, 75, 85))
    assert get_start_minutes(follow_plan(Trace(shop), source)) == {"Part": 60, "Order": 75}
    assert [(event.job.id, event.at) for event in source.received_events if isinstance(event, JobAdded)] == [
        ("Part", 0),
        ("Order", 0),
    ]


@pytest.mark.parametrize("rule", ["atc", "edd"])
def test_in_a_rule_a_component_is_as_urgent_as_what_waits_for_it(rule):
    jobs = (
        make_job("Other", {"A": 10}, due=500),
        make_job("Part", {"A": 10}),
        make_job("Order", build_step("B", 10, waits_for=["Part"]), due=20),
    )
    assert get_start_minutes(run_with_rule(Trace(make_problem("AB", *jobs)), rule)) == {
        "Part": 0,
        "Other": 10,
        "Order": 10,
    }


def test_work_waits_for_a_receipt_that_comes_late_and_the_floor_reports_it():
    shop = make_problem(
        "A",
        make_job("J", build_step("A", 10, uses={"Bar": 2})),
        materials=[{"id": "Bar", "stock": 1, "receipts": [[30, 1]]}],
    )
    source = build_fixed_plan(("J", 1, "A", None, 30, 40))
    assert get_start_minutes(follow_plan(Trace(shop, receipt_delays={("Bar", "1"): 600}), source)) == {"J": 40}
    assert Received(at=2400, material="Bar", receipt="1") in source.received_events


@pytest.mark.parametrize(
    ("event", "start"),
    [
        ({"type": "stock_changed", "stock": 1}, 5),
        ({"type": "stock_changed", "by": 1}, 5),
        ({"type": "received"}, 5),
        ({"type": "receipt_set", "receipt": "1", "due": 70}, 70),
        ({"type": "receipt_cancelled", "receipt": "1"}, None),
    ],
)
def test_stock_and_receipts_can_be_changed_by_scripted_events(event, start):
    shop = make_problem(
        "A", make_job("J", build_step("A", 10, uses={"Bar": 1})), materials=[{"id": "Bar", "receipts": [[30, 1]]}]
    )
    assert (
        get_start_minutes(run_with_rule(build_scripted_trace(shop, event | {"material": "Bar", "at": 5}))).get("J")
        == start
    )


def test_material_is_reserved_for_the_work_that_is_planned_to_get_it():
    jobs = (
        make_job("Urgent", {"A": 60}, build_step("A", 10, uses={"Bar": 1}), makes={"Bar": 1}),
        make_job("Other", build_step("B", 10, uses={"Bar": 1})),
    )
    plan = build_fixed_plan(
        ("Urgent", 1, "A", None, 0, 60), ("Urgent", 2, "A", None, 60, 70), ("Other", 1, "B", None, 70, 80)
    )
    run = follow_plan(Trace(make_problem("AB", *jobs, materials=[{"id": "Bar", "stock": 1}])), plan)
    assert get_start_minutes(run) == {"Urgent": 0, "Other": 70}


def test_a_rule_fills_a_batch_with_what_fits_and_the_batch_lasts_as_long_as_its_longest():
    sizes = {"First": (60, 2, "a"), "Large": (60, 3, "a"), "Alien": (60, 1, "b"), "Longer": (70, 2, "a")}
    jobs = [
        make_job(name, build_step("Oven", minutes, size=size, family=family), due=due)
        for due, (name, (minutes, size, family)) in enumerate(sizes.items())
    ]
    run = run_with_rule(Trace(shop := make_problem([OVEN], *jobs)))
    assert get_start_minutes(run) == {"First": 0, "Longer": 0, "Large": 70, "Alien": 130}
    assert (run.total.utilization, check_executed(shop, run.build_executed_plan())) == (1, [])


@pytest.mark.parametrize(("factor", "starts"), [(1.5, (30, 30)), (10, (40, 200))])
def test_the_floor_waits_for_the_planned_batch_until_a_timeout(factor, starts):
    shop = make_problem(
        ["A", OVEN],
        make_job("Here", {"Oven": 60}),
        make_job("Coming", build_step("A", 20, actual_factor=factor), {"Oven": 60}),
    )
    plan = build_fixed_plan(
        ("Coming", 1, "A", None, 0, 20), ("Here", 1, "Oven", None, 20, 80), ("Coming", 2, "Oven", None, 20, 80)
    )
    rows = get_times_in_minutes(follow_plan(Trace(shop), plan))
    assert (rows["Here", 1][1], rows["Coming", 2][1]) == starts


def test_a_batch_goes_on_when_one_of_its_orders_is_cancelled():
    shop = make_problem([OVEN], make_job("1", {"Oven": 60}), make_job("2", {"Oven": 60}))
    assert get_times_in_minutes(
        run_with_rule(build_scripted_trace(shop, {"type": "job_cancelled", "job": "1", "at": 10}))
    )["2", 1] == (
        "Oven",
        0,
        60,
    )


@pytest.mark.parametrize(("second", "times"), [(120, (20, 140)), (40, (50, 90))])
def test_a_rule_starts_on_the_first_lot_unless_it_would_run_out(second, times):
    shop = make_problem("AB", make_job("J", build_step("A", 80, transfer=0.25), {"B": second}))
    assert get_times_in_minutes(run_with_rule(Trace(shop)))["J", 2][1:] == times


def test_a_step_that_runs_out_of_parts_waits_for_them_and_releases_its_operator():
    jobs = make_job("J", build_step("A", 40, transfer=0.5, actual_factor=3), {"B": 40})
    shop = make_problem(["A", *build_attended_machines("B")], jobs, operators=build_operators("P"))
    executed = follow_plan(
        Trace(shop), build_fixed_plan(("J", 1, "A", None, 0, 40), ("J", 2, "B", "P", 20, 60))
    ).build_executed_plan()
    assert [(assignment.start / 60, assignment.end / 60) for assignment in executed.operations[1].crew] == [
        (60, 80),
        (120, 140),
    ]
    assert check_executed(shop, executed) == []


def test_a_step_that_feeds_another_can_move_to_the_machine_that_the_other_held():
    shop = make_problem("AB", make_job("J", {"options": {"A": 80, "B": 200}, "transfer": 0.25}, {"B": 80}))
    run = run_with_rule(build_scripted_trace(shop, {"type": "machine_retired", "machine": "A", "at": 40}))
    assert list(get_times_in_minutes(run).values()) == [("B", 40, 140), ("B", 140, 200)]


PIECES = make_problem(
    "AB",
    make_job(
        "J",
        build_step("A", 60, by_piece=True),
        build_step("B", 100, by_piece=True),
        {"A": 10},
        quantity=10,
        makes={"Shaft": 10},
    ),
    make_job("User", build_step("B", 5, uses={"Shaft": 9})),
    materials=[{"id": "Shaft"}],
)


def test_scrap_is_reported_shortens_later_steps_by_the_piece_and_lessens_what_is_made():
    source = build_fixed_plan(
        ("J", 1, "A", None, 0, 60),
        ("J", 2, "B", None, 60, 160),
        ("J", 3, "A", None, 160, 170),
        ("User", 1, "B", None, 170, 175),
    )
    run = follow_plan(replace(Trace(PIECES), scrap={("J", 1): 2}), source)
    assert list(get_times_in_minutes(run).values()) == [("A", 0, 60), ("B", 60, 140), ("A", 140, 150)]
    assert [
        (event.good, event.scrap) for event in source.received_events if isinstance(event, WorkReport) and event.scrap
    ] == [(8, 2)]


def test_rework_may_be_of_some_pieces_only():
    run = run_with_rule(build_scripted_trace(PIECES, {"type": "rework", "job": "J", "step": 2, "pieces": 3, "at": 165}))
    assert get_times_in_minutes(run)["J", 2] == ("B", 165, 195)


def test_a_setup_of_its_own_comes_on_top_of_the_change_of_family_but_not_at_a_supplier():
    machines = [{"id": "A", "family": "a", "setup": 10}, {"id": "Plater", "outside": True}]
    steps = build_step("A", 30, setup=5), build_step("A", 30, setup=5), build_step("Plater", 30, setup=5)
    rows = get_times_in_minutes(run_with_rule(Trace(make_problem(machines, make_job("J", *steps, family="b")))))
    assert list(rows.values()) == [("A", 15, 45), ("A", 50, 80), ("Plater", 80, 110)]


def test_work_that_resumes_on_its_machine_is_not_set_up_again():
    trace = build_scripted_trace(
        make_problem("A", make_job("J", build_step("A", 30, setup=5))),
        {"type": "interrupted", "job": "J", "step": 1, "at": 15},
    )
    assert get_times_in_minutes(run_with_rule(trace))["J", 1] == ("A", 15, 35)


@pytest.mark.parametrize(
    ("planned", "factor", "errors"), [(30, 2, []), (60, 1, ['job "J" step 1 is unbroken but pauses'])]
)
def test_an_unbroken_step_may_pause_only_if_its_batch_overruns(planned, factor, errors):
    steps = {"options": {"Oven": 20}, "unbroken": True}, {"options": {"Oven": planned}, "actual_factor": factor}
    shop = make_problem([{"id": "Oven", "batch": 2, "down": [[40, 50]]}], *map(make_job, "JK", steps))
    rows = tuple(ScheduledOperation(name, 1, "Oven", 0, 70 * 60) for name in "JK")
    assert check_executed(shop, Plan(0, rows, Metrics(0, 1))) == errors
