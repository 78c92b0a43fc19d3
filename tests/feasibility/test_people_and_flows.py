"""The checker's rules for operators, tools, links, batches and materials, on small plans."""

import pytest

from rolling_scheduler.feasibility.checker import check_plan
from rolling_scheduler.files.plan_file import parse_plan
from rolling_scheduler.model.snapshot import Snapshot
from tests.shops import make_job, make_problem

SHIFTS = {
    "start": "2027-01-04T06:00",
    "calendars": {"early": {"hours": {"mon-fri": ["06:00-07:00"]}}, "late": {"hours": {"mon-fri": ["07:30-22:00"]}}},
}


def make_row(name, machine, start, end, *crew, step=1, **fields):
    """Returns a plan row. Each of `crew` is (operator, skill), with a start and an end if they are not the row's."""
    assignments = [
        dict(zip(("operator", "skill", "start", "end"), (*assignment, start, end), strict=False)) for assignment in crew
    ]
    return {"job": name, "step": step, "machine": machine, "start": start, "end": end, "crew": assignments} | fields


def find_violations(shop, *rows, **metrics):
    """Returns the violations in `rows`, and those of any metric that `metrics` gives."""
    plan = parse_plan({"tardiness": 0, "utilization": 0, "operations": list(rows)} | metrics, shop.shop.clock)
    return [
        violation
        for violation in check_plan(Snapshot.from_problem(shop), plan)
        if "reports" not in violation or any(map(violation.count, metrics))
    ]


def make_two_machine_problem(crew, *operators, **step):
    jobs = (make_job(name, {"options": {name: 60}} | step) for name in "AB")
    return make_problem([{"id": name, "crew": crew} for name in "AB"], *jobs, operators=list(operators), **SHIFTS)


ANN, BO = {"id": "Ann", "skills": ["cnc"]}, {"id": "Bo", "skills": ["cnc", "set"]}


@pytest.mark.parametrize(("share", "count"), [(0.5, 0), (0.6, 1), (1, 1)])
def test_nobodys_shares_add_up_to_more_than_one(share, count):
    shop = make_two_machine_problem([{"skill": "cnc", "share": share}], ANN)
    violations = find_violations(
        shop, make_row("A", "A", 0, 60, ("Ann", "cnc")), make_row("B", "B", 30, 90, ("Ann", "cnc"))
    )
    assert violations == ['job "B" step 1 needs "Ann" at 2027-01-04 06:30, who is busy with other work'] * count


def test_work_goes_on_only_with_its_whole_crew():
    shop, other = (
        make_two_machine_problem([{"skill": "cnc", "count": 2}], ANN, BO),
        make_row("B", "B", 60, 120, ("Ann", "cnc"), ("Bo", "cnc")),
    )
    assert find_violations(shop, make_row("A", "A", 0, 60, ("Ann", "cnc"), ("Bo", "cnc")), other) == []
    short = find_violations(shop, make_row("A", "A", 0, 60, ("Ann", "cnc"), ("Bo", "cnc", 0, 20)), other)
    assert 'job "A" step 1 gets 20 minutes with its whole crew and needs 60' in short


def test_an_operator_has_the_skill():
    shop = make_two_machine_problem([{"skill": "set"}], ANN, BO)
    violations = find_violations(
        shop, make_row("A", "A", 0, 60, ("Ann", "set")), make_row("B", "B", 0, 60, ("Bo", "set"))
    )
    assert violations == ['job "A" step 1 has "Ann" for the skill "set", which they lack']


def test_work_is_handed_over_at_the_end_of_a_shift_and_not_before():
    def check_handover(ann):
        shop = make_two_machine_problem([{"skill": "cnc"}], ann, BO | {"calendar": "late"})
        first = make_row("A", "A", 30, 120, ("Ann", "cnc", 30, 60), ("Bo", "cnc", 90, 120))
        return find_violations(shop, first, make_row("B", "B", 120, 180, ("Bo", "cnc")))

    assert check_handover(ANN | {"calendar": "early"}) == []
    assert check_handover(ANN) == ['job "A" step 1 loses "Ann" at 2027-01-04 07:00, who could go on with it']


def test_time_spent_waiting_for_the_crew_is_not_utilization():
    operators = ANN | {"calendar": "early"}, BO | {"calendar": "late"}
    shop = make_problem(
        [{"id": "A", "crew": [{"skill": "cnc"}]}], make_job("A", {"A": 60}), operators=list(operators), **SHIFTS
    )
    paused = make_row("A", "A", 30, 120, ("Ann", "cnc"), ("Bo", "cnc"))
    assert find_violations(shop, paused, utilization=60 / 480) == []
    assert find_violations(shop, paused, utilization=90 / 480) == [
        "the plan reports a utilization of 0.1875, and it is 0.125"
    ]


def test_a_setup_needs_its_setter_and_says_when():
    machine = {"id": "A", "family": "oak", "setup": 20, "crew": [{"skill": "set", "during": "setup"}]}
    shop = make_problem([machine], make_job("A", {"A": 60}, family="pine"), operators=[BO])
    assert find_violations(shop, make_row("A", "A", 20, 80, ("Bo", "set", 0, 20), setup_start=0)) == []
    assert (
        "too late for its 20 minutes with its crew"
        in find_violations(shop, make_row("A", "A", 20, 80, setup_start=0))[0]
    )
    assert 'but no "setup_start"' in find_violations(shop, make_row("A", "A", 20, 80, ("Bo", "set", 0, 20)))[0]


def test_a_named_operator_takes_their_own_time():
    shop = make_problem("A", make_job("A", {"A": {"Ann": 30, "Bo": 50}}), operators=[ANN, BO])
    assert find_violations(shop, make_row("A", "A", 0, 50, ("Bo", None))) == []
    assert find_violations(shop, make_row("A", "A", 0, 30, ("Bo", None))) == [
        'job "A" step 1 gets 30 minutes with its whole crew and needs 50'
    ]


@pytest.mark.parametrize(
    ("tool", "says"), [({"count": 2}, None), ({}, "when none is free"), ({"count": 2, "down": [[70, 80]]}, "is down")]
)
def test_a_tool_is_held_once_for_each_copy_and_never_while_it_is_down(tool, says):
    shop = make_problem(
        "AB",
        *(make_job(name, {"options": {name: 60}, "tools": ["Jig"]}) for name in "AB"),
        tools=[{"id": "Jig"} | tool],
    )
    assert [
        says in violation for violation in find_violations(shop, make_row("A", "A", 0, 60), make_row("B", "B", 30, 90))
    ] == [True] * bool(says)


def test_each_station_does_one_thing_at_a_time_and_a_supplier_any_number():
    def check_stations(machine, *stations):
        shop = make_problem([{"id": "M"} | machine], make_job("A", {"M": 60}), make_job("B", {"M": 60}))
        return find_violations(
            shop, *(make_row(name, "M", 0, 60, station=station) for name, station in zip("AB", stations, strict=True))
        )

    assert check_stations({"stations": 2}, 1, 2) == check_stations({"outside": True}, None, None) == []
    assert "is busy until" in check_stations({"stations": 2}, 2, 2)[0]
    assert check_stations({"stations": 2}, 1, 3) == ['job "B" step 1 is at station 3, which "M" does not have']


def test_a_step_waits_for_the_other_job_and_its_lag():
    shop = make_problem(
        "AB", make_job("A", {"options": {"A": 10}, "lag": 5}), make_job("B", {"options": {"B": 10}, "waits_for": ["A"]})
    )
    assert find_violations(shop, make_row("A", "A", 0, 10), make_row("B", "B", 15, 25)) == []
    assert find_violations(shop, make_row("A", "A", 0, 10), make_row("B", "B", 14, 24)) == [
        'job "B" step 1 starts at minute 14, but is not ready until minute 15'
    ]


@pytest.mark.parametrize(
    ("work", "start", "says"),
    [(200, 25, None), (200, 24, "before the first parts"), (40, 70, None), (40, 69, "would run out of parts")],
)
def test_a_step_that_is_handed_transfer_lots_neither_starts_nor_ends_too_soon(work, start, says):
    shop = make_problem("AB", make_job("J", {"options": {"A": 100}, "transfer": 0.25}, {"B": work}))
    violations = find_violations(shop, make_row("J", "A", 0, 100), make_row("J", "B", start, start + work, step=2))
    assert [says in violation for violation in violations] == [True] * bool(says)


@pytest.mark.parametrize(
    ("second", "end", "says"),
    [({}, 120, None), ({"size": 7}, 120, "of size 11"), ({"family": "soft"}, 120, "mixes"), ({}, 100, "needs 120")],
)
def test_a_batch_fits_has_one_family_and_lasts_as_long_as_its_longest_member(second, end, says):
    jobs = (
        make_job("A", {"options": {"O": 120}, "size": 4}, family="hard"),
        make_job("B", {"options": {"O": 100}} | second, family="hard"),
    )
    violations = find_violations(
        make_problem([{"id": "O", "batch": 10}], *jobs), make_row("A", "O", 0, 120), make_row("B", "O", 0, end)
    )
    assert [says in violation for violation in violations[:1]] == [True] * bool(says)


def test_stock_never_falls_below_zero():
    bar = {"id": "Bar", "stock": 1, "receipts": [[50, 1]]}
    shop = make_problem(
        "AB",
        make_job("A", {"A": 30}, makes={"Bar": 1}),
        make_job("B", {"options": {"B": 5}, "uses": {"Bar": 3}}),
        materials=[bar],
    )
    assert find_violations(shop, make_row("A", "A", 0, 30), make_row("B", "B", 50, 55)) == []
    assert find_violations(shop, make_row("A", "A", 0, 30), make_row("B", "B", 30, 35)) == [
        'job "B" step 1 needs 3 of "Bar" at minute 30, and there is 2'
    ]


def test_the_makespan_is_the_latest_end():
    shop = make_problem("A", make_job("A", {"A": 30}))
    assert find_violations(shop, make_row("A", "A", 0, 30), makespan=30) == []
    assert find_violations(shop, make_row("A", "A", 0, 30), makespan=20) == [
        "the plan reports a makespan of 20, and it is 30"
    ]


@pytest.mark.parametrize("step", [{"tools": ["Jig"]}, {"crew": [{"skill": "cnc"}]}, {"uses": {"Bar": 1}}])
def test_a_plan_cannot_call_work_blocked_that_has_its_people_tools_and_material(step):
    shop = make_problem(
        "A",
        make_job("A", {"options": {"A": 5}} | step),
        operators=[ANN],
        tools=[{"id": "Jig"}],
        materials=[{"id": "Bar", "stock": 1}],
    )
    blocked = [{"job": "A", "step": 1, "cause": "material", "reason": "is hard."}]
    assert find_violations(shop, blocked=blocked) == ['job "A" step 1 is listed as blocked, but nothing blocks it']
