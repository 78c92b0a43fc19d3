from pathlib import Path

import pytest

from rolling_scheduler.files.validation import validate_document
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.model.events import OperatorReport
from simulation.scenarios.forms import Scenario
from simulation.scenarios.generator import Generator
from simulation.scenarios.loading import generate_validated_trace
from simulation.stress.cases import read_sweep
from tests.simulation.cases import generate_trace, run_simulation

SHOP = {"machines": 4, "centre_size": [2, 2], "speed_spread": 0, "imbalance": 0}


def create_generator(**scenario):
    return Generator(validate_document(Scenario, scenario))


def test_each_shift_gets_its_operators_and_setters():
    shop = generate_trace(
        shop=SHOP | {"shifts": True, "families": 2, "operators": 2, "skills": 1, "setters": 1}
    ).problem.shop
    early = {name: operator.skills for name, operator in shop.operators.items() if operator.calendar == "early"}
    assert early == {"Early 1": ("centre 1",), "Early 2": ("centre 2",), "Early setter 1": ("set",)}
    assert len(shop.operators) == 6


@pytest.mark.parametrize(("attention", "share"), [(1, 0.25), (0.5, 0.5), (0.1, 1)])
def test_a_load_is_a_share_of_operator_capacity_where_that_is_the_limit(attention, share):
    plain = {"machines": 4, "centre_size": [1, 1], "imbalance": 0}
    staffed = create_generator(shop=plain | {"operators": 1, "attention": attention})
    assert staffed.rate == pytest.approx(share * create_generator(shop=plain).rate)


def test_extra_operators_skills_and_tools_change_neither_jobs_nor_absences():
    shop = SHOP | {"operators": 2, "skills": 1, "tools": 1}
    floor = {"sick_every": "5d"}
    extras = {"extra_operators": ["Operator 1"], "extra_skills": {"Operator 2": ["centre 1"]}, "extra_tools": ["T1"]}
    before = generate_trace(shop=shop, floor=floor)
    after = generate_trace(shop=shop | extras, floor=floor)
    assert before.problem.jobs == after.problem.jobs
    assert any(op.tools for job in before.problem.jobs for op in job.operations)
    assert {type(event) for event in before.events} == {OperatorReport}
    assert set(before.events) < set(after.events)
    assert after.problem.shop.find_operators_with_skill("centre 1") == ("Operator 1", "Operator 2", "Operator 1 (2)")
    assert after.problem.shop.tools["T1"].count == 2


@pytest.mark.parametrize(
    ("shop", "expected_message"),
    [
        ({"operators": 1, "skills": 1}, "cannot run all 2 work centres"),
        ({"setters": 1}, "no setups otherwise"),
        ({"operators": 2, "extra_operators": ["Operator 3"]}, 'extra_operators: this names operator "Operator 3"'),
        ({"operators": 2, "extra_skills": {"Operator 1": ["center 1"]}}, 'extra_skills: this names skill "center 1"'),
    ],
)
def test_inconsistent_operator_settings_are_rejected(shop, expected_message):
    with pytest.raises(InputError, match=expected_message):
        create_generator(shop=SHOP | shop)


def test_events_about_operators_can_be_scripted_and_their_names_are_checked():
    def build_trace(name):
        away = {"type": "operator_away", "operator": name, "at": 0}
        return generate_validated_trace(
            create_generator(shop=SHOP | {"operators": 2}, orders={"count": 3}, events=[away])
        )

    rows = run_simulation(build_trace("Operator 1"), "edd").build_executed_plan().operations
    assert {assignment.operator for row in rows for assignment in row.crew} == {"Operator 2"}
    with pytest.raises(InputError, match="events entry 1"):
        build_trace("Nobody")


def test_the_example_sweep_compares_a_setter_with_training_and_with_a_machine():
    cases = read_sweep(Path(__file__).parents[2] / "config/scenarios/one-more-setter.toml").cases
    shops = [case.generator.shop for case in cases]
    assert {(len(shop.find_operators_with_skill("set")), len(shop.machines)) for shop in shops} == {
        (setters, machines) for setters in (2, 3, 4) for machines in (8, 9)
    }
