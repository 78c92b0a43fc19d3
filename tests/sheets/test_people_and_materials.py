"""Operators, tools, materials, assemblies, ovens and suppliers, as a planner writes them in a workbook."""

import io
from datetime import date

import openpyxl
import pytest

from rolling_scheduler.files.problem_file import parse_problem, serialize_problem
from rolling_scheduler.files.sheets.template import build_template_workbook
from rolling_scheduler.files.sheets.workbooks import plan_workbook
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.model.jobs import Dependency
from rolling_scheduler.model.plan import CrewAssignment, Metrics, Plan, ScheduledOperation
from rolling_scheduler.model.shop import CrewEntry, Material, Receipt
from tests.sheets.cases import read, sheets

ORDER = "Order,Qty,Machine,Minutes per piece,Setup minutes / A,10,Mill,3,20"
STAFF = "Operator,Skills / Early,cnc^ set / Late,CNC"


def test_the_full_template_says_everything_and_is_a_valid_problem(tmp_path):
    notes = []
    problem = read(tmp_path, build_template_workbook(date(2027, 1, 4), is_full=True), notes=notes)
    shop, (flange, shaft, _, pump) = problem.shop, problem.jobs
    assert parse_problem(serialize_problem(problem)) == problem
    assert not [note for note in notes if "Not used" in note or "Not read" in note]
    turn, drill = flange.operations
    assert (turn.options, turn.setup, turn.transfer) == ({"Lathe 1": 7200, "Lathe 2": 9000}, 1200, 0.5)
    assert (turn.uses, turn.by_piece, drill.tools, drill.setup) == ({"Bar": 10}, True, ("Jig",), 0)
    assert (shaft.customer, shaft.operations[1].size, shop.machines["Oven"].batch) == ("North yard", 16, 40)
    assert (pump.operations[0].waits_for, pump.operations[1].options) == (
        (Dependency("00417"),),
        {"Plater": 3 * 86_400},
    )
    assert shop.machines["Lathe 1"].crew == (CrewEntry("Setting", during="setup"), CrewEntry("Lathe 1", 1, 0.5, "run"))
    assert shop.find_operators_with_skill("Lathe 2") == ("Early 1", "Late 1")
    assert shop.materials["Bar"] == Material("Bar", 20, (Receipt(2 * 86_400, 50, "PO-7"),))
    assert (
        shop.machines["Bench"].stations,
        len(shop.machines["Mill"].down),
        shop.machine_hours["Plater"].is_always_open,
    ) == (
        2,
        1,
        True,
    )


def test_the_plain_template_needs_none_of_it(tmp_path):
    notes = []
    assert not read(tmp_path, build_template_workbook(date(2027, 1, 4)), notes=notes).shop.has_resources
    assert len(notes) == 3  # on the priority, the setup and the clock


def test_a_skills_matrix_staffs_the_machines_that_it_names(tmp_path):
    matrix = "Name,Mill,Saw,Shifts,Away / Early,x,2,Mon-Fri 06:00-14:00,Jan 5 / Late,,x,,"
    shop = sheets(tmp_path, Orders=ORDER, Skills=matrix).shop
    assert (shop.operators["Early"].skills, shop.operators["Late"].skills) == (("Mill", "Saw"), ("Saw",))
    assert (shop.machines["Mill"].crew, shop.operator_hours["Early"].count_open_seconds(0, 7 * 86_400)) == (
        (CrewEntry("Mill"),),
        32 * 3600,
    )


def test_a_sheet_of_absences_takes_nothing_from_the_machines(tmp_path):
    shop = sheets(tmp_path, Orders=ORDER, Staff=STAFF, Vacation="Employee,From,To / early,2027-01-05,2027-01-06").shop
    assert (
        shop.operator_hours["Early"].count_open_seconds(0, 7 * 86_400) / 86_400,
        shop.machine_hours["Mill"].is_always_open,
    ) == (5, True)
    assert shop.operators["Early"].skills == ("cnc", "set")


def test_a_setup_is_kept_apart_only_for_a_setter_or_on_request(tmp_path):
    def times(options=None, **more):
        op = sheets(tmp_path, None, options, Orders=ORDER, **more).jobs[0].operations[0]
        return op.setup / 60, op.options["Mill"] / 60

    assert times() == times(Staff=STAFF, Machines="Machine,Skill / Mill,cnc") == (0, 50)
    assert times({"column": ["Setup minutes=own_setup_minutes"]}) == (20, 30)
    assert times(Staff=STAFF, Machines="Machine,Setter / Mill,set") == (20, 30)


def test_a_step_may_name_its_crew_or_each_operators_time(tmp_path):
    rows = "Order,Step,Machine,Minutes,Operator,Skill,Crew size / A,1,M,90,Early,, / A,1,M,110,Late,, / A,2,M,5,,cnc,2"
    named, crewed = sheets(tmp_path, Orders=rows, Staff=STAFF).jobs[0].operations
    assert (named.operator_times, named.options) == ({"M": {"Early": 5400, "Late": 6600}}, {"M": 5400})
    assert crewed.crew == (CrewEntry("cnc", 2),)


def test_tools_and_skills_count_only_where_they_are_listed_and_a_misspelt_one_is_refused(tmp_path):
    rows = "Order,Machine,Minutes,Tool,Skill / A,M,5,Jigg,cnc"
    assert not sheets(tmp_path, notes := [], Orders=rows).shop.has_resources
    assert 'Not used: "Tool", "Skill"' in notes[-1]
    with pytest.raises(InputError, match=r'column D \(Tool\): .* Did you mean "Jig"'):
        sheets(tmp_path, Orders=rows, Tools="Tool,Qty / Jig,2")


def test_a_bill_of_materials_links_the_order_that_makes_a_part_to_the_one_that_uses_it(tmp_path):
    problem = sheets(
        tmp_path,
        notes := [],
        Orders="Order,Part,Qty / 1,Pump,3 / 2,Shaft,6",
        Routings="Part,Step,Machine,Minutes / Pump,10,M,5 / Pump,20,M,5 / Shaft,10,M,5",
        BOM="Parent,Item,Qty,Step / Pump,shaft,2,20 / Pump,Glue,1, / Shaft,Bar,0.5,",
        Inventory="Item,On hand / Bar,1 / Bar,1",
        Purchase_orders="Order,Item,Qty,Due,Status / P1,Bar,5,2027-01-05,Open / P0,Bar,9,2027-01-01,Received",
    )
    pump, shaft = problem.jobs
    assert ([op.uses for op in pump.operations], shaft.makes) == ([{}, {"Shaft": 6}], {"Shaft": 6})
    assert problem.shop.materials["Bar"] == Material("Bar", 2, (Receipt(86_400, 5, "P1"),))
    assert any('never run short: "Glue"' in note for note in notes)


def test_steps_and_orders_wait_for_what_their_cells_name(tmp_path):
    rows = "Order,Step,Machine,Minutes,After,Waits for / A,10,M,5,, / A,20,M,5,start,B / A,30,M,5,10^ 20, / B,10,M,5,,"
    steps = sheets(tmp_path, Orders=rows).jobs[0].operations
    assert [(op.follows, op.waits_for) for op in steps] == [((), ()), ((), (Dependency("B"),)), ((1, 2), ())]
    with pytest.raises(InputError, match="Remove one link of this circle"):
        sheets(tmp_path, Orders=rows + "A")


def test_the_plans_workbook_has_a_sheet_for_each_operator(tmp_path):
    problem = sheets(tmp_path, Orders=ORDER, Staff=STAFF)
    crew = CrewAssignment("Early", "set", 0, 600), CrewAssignment("Early", "cnc", 600, 900)
    plan = Plan(0, (ScheduledOperation("A", 1, "Mill", 600, 900, 600, 0, crew=crew),), Metrics(0, 0))
    data = plan_workbook(plan, {"A": problem.jobs[0]}, ["Mill"], problem.shop.clock, problem.shop.operators)
    book = openpyxl.load_workbook(io.BytesIO(data))
    assert book.sheetnames[2:] == ["Mill", "Early", "Late"]
    assert [row[2:5] for row in list(book["Early"].values)[1:]] == [("Mill", "set up", "A"), ("Mill", "run", "A")]
