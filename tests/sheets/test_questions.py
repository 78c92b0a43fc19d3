"""An ambiguity that would change the plan stops the import with a question, and each of its answers resolves it."""

from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rolling_scheduler.files.problem_file import parse_problem, serialize_problem
from rolling_scheduler.files.problems import build_problem, parse_content, parse_read_options
from rolling_scheduler.files.sheets.fields import FIELDS, PRIMARY_HEADERS, SECONDARY_HEADERS, FieldSpec, get_field_name
from rolling_scheduler.files.sheets.grids import Grid
from rolling_scheduler.files.sheets.inference.file import infer_mapping
from rolling_scheduler.model.errors import InputError
from tests.sheets.cases import sheets, steps_of, table, workbook

STEP = "Order,Machine,Minutes"
ORDER = "Order,Part,Qty,Machine,Minutes per piece / A,Clip,100,Press,1"
BOM = "Part,Component,Qty per / Clip,Strip,1"
AMBIGUOUS_FILES = {
    "no order has a due date": {"Orders": f"{STEP},Eckende / A,M,5,2027-01-05"},
    "Which column holds it": {"Orders": f"{STEP},Date 1,Date 2 / A,M,5,2027-01-05,2027-01-06"},
    "500 pieces would take only 2 minutes": {"Orders": f"{STEP},Qty / A,M,2,500"},
    "same time for 10 pieces as for 40": {"Orders": f"{STEP},Part,Qty / A,M,30,Pin,10 / B,M,30,Pin,40"},
    "same time for 5 pieces as for 50": {
        "Orders": "Order,Part,Qty / A,Pin,5 / B,Pin,50",
        "Routings": "Part,Machine,Minutes / Pin,M,12",
    },
    'What does "Received" mean': {"Orders": f"{STEP},Status / A,M,5,Received / B,M,5,Open"},
    "priority of 0": {"Orders": f"{STEP},Priority / A,M,5,0 / B,M,5,3"},
    "durations like": {"Orders": f"{STEP},Inspection time (min) / A,M,5,20 / A,M,5,0"},
    "time for one cycle": {"Orders": f"{STEP},Qty,Cavities / A,M,60,16,8"},
    "could be the due too": {"Orders": f"{STEP},Due,Deadline / A,M,5,2027-01-05,2027-01-06"},
    "load of 4": {"Orders": f"{STEP},Qty / A,Oven,60,3", "Machines": "Machine,Oven size / Oven,4"},
    'versions "A", "B"': {"Orders": ORDER, "BOM": "Part,Rev,Component,Qty / Clip,A,Strip,1 / Clip,B,Strip,2"},
    "scrap of 5": {"Orders": ORDER, "BOM": "Part,Component,Qty,Scrap / Clip,Strip,1,5"},
    "Which column holds the stock": {"Orders": ORDER, "BOM": BOM, "Inventory": "Item,LABST / Strip,5"},
    'What does "Q" mean': {"Orders": ORDER, "BOM": BOM, "Stock": "Item,On hand,Status / Strip,5,Q"},
    "the date of delivery": {"Orders": ORDER, "Purchases": "Item,Qty,Date,EINDT / Strip,5,2027-01-01,2027-01-09"},
    'What does "\\(x\\)\\?" mean': {"Orders": ORDER, "Operators": "Operator,Press / Ann,x / Ben,(x)?"},
}


def list_questions(tables, columns):
    reading = replace(parse_read_options({"column": columns}), note=lambda _: None)
    data = workbook(**{title: table(text) for title, text in tables.items()})
    mapping = infer_mapping(parse_content(data, ".xlsx", reading)[1], reading)
    return [question for table_mapping in mapping.tables for question in table_mapping.questions]


@pytest.mark.parametrize("cause", AMBIGUOUS_FILES)
def test_a_question_names_its_cause_and_each_answer_is_accepted(tmp_path, cause):
    tables = AMBIGUOUS_FILES[cause]
    with pytest.raises(InputError, match=f"{cause}.* Add --column .* if .*, or --column") as rejection:
        sheets(tmp_path, **tables)
    assert len(rejection.value.faults) == 1
    (question,) = list_questions(tables, [])
    for answer in question.answers:
        columns = [f"{answer.key}={answer.field}"]
        remaining = list_questions(tables, columns)
        assert question not in remaining
        if not remaining:
            assert sheets(tmp_path, None, {"column": columns}, **tables).jobs


@pytest.mark.parametrize(
    "orders",
    [
        f"{STEP},Order date,Created on,Colour,Price / A,M,5,2027-01-01,2027-01-01,red,9.5",
        f"{STEP},Due,Drawing date / A,M,5,2027-01-05,2026-01-01",
        f"{STEP},Part,Qty / A,M,30,Pin,10 / B,M,120,Pin,40",
        f"{STEP},Part,Qty / A,Oven,240,Pin,10 / B,Oven,240,Pin,40",
        f"{STEP},Actual hours,Queue time,Labour rate,Total minutes left / A,M,5,1,8,60,5",
        f"{STEP},Status,Payment status / A,M,5,In progress,Foo / B,M,5,Not started,Bar",
    ],
)
def test_an_ordinary_sheet_gets_no_question(orders):
    assert list_questions({"Orders": orders}, []) == []


def test_an_answer_applies_to_one_value_of_one_sheet(tmp_path):
    tables = {
        "Orders": f"{STEP},Status / A,M,5,Z1 / B,M,5,Z2",
        "Stock": "Item,On hand,Status / Strip,5,Z1 / Strip,7,Free",
    }
    columns = ["Orders!Status:z1=finished", "Status:Z2=open", "Stock!Status:Z1=included"]
    problem = sheets(tmp_path, None, {"column": columns}, **tables)
    assert (list(steps_of(problem)), problem.shop.materials["Strip"].stock) == (["B"], 12)


def test_answers_are_remembered(run_cli, tmp_path):
    (tmp_path / "o.csv").write_text(f"{STEP},Status\nA,M,5,Received\nB,M,5,Z2\n")
    assert run_cli("check o.csv --column Status:Z2=cancelled --column Status:Received=open --save-columns")[0] == 0
    assert "Understood: 1 order" in run_cli("check o.csv")[2]


ROLE_HEADERS = {
    "Orders": ["Order", "Machine", "Minutes"],
    "Routings": ["Part", "Machine", "Cycle time"],
    "Machines": ["Machine"],
    "Operators": ["Operator"],
    "Roster": ["Operator", "Date"],
    "Tools": ["Tool"],
    "BOM": ["Part", "Component", "Qty"],
    "Stock": ["Item"],
    "Purchases": ["Item", "Qty", "Expected"],
    "Changeovers": ["From", "To"],
}
OTHER_HEADERS = [*(field.replace("_", " ") for field in FIELDS), "Yield %", "Cavities", "2027-01-05", "A", "Lot", "Foo"]
CELLS = st.sampled_from(
    ["", "A", "A", "1", "1", "0", "-2", "20", "5%", "yes", "Done", "06:00", "2027-01-05", "kg", "?"]
)


@st.composite
def draw_table(draw, title):
    headers = ROLE_HEADERS[title] + draw(st.lists(st.sampled_from(OTHER_HEADERS), max_size=4))
    rows = draw(st.lists(st.lists(CELLS, min_size=len(headers), max_size=len(headers)), max_size=3))
    return Grid(title, [headers, *rows])


@settings(max_examples=150)
@given(st.lists(st.sampled_from(list(ROLE_HEADERS)).flatmap(draw_table), min_size=1, max_size=2))
def test_any_table_gives_a_valid_problem_or_an_input_error(grids):
    orders = Grid("Work", [["Order", "Part", "Qty", "Machine", "Minutes per piece"], ["W", "A", "4", "A", "5"]])
    reading = replace(parse_read_options({"start": "2027-01-04"}), note=lambda _: None, account=lambda _: None)
    try:
        problem = build_problem(Path("absent/orders.xlsx"), None, [orders, *grids], reading)
    except InputError:
        return
    assert serialize_problem(parse_problem(serialize_problem(problem))) == serialize_problem(problem)


def test_every_field_has_a_name_that_selects_it():
    assert {*PRIMARY_HEADERS, *SECONDARY_HEADERS} <= {spec.field for spec in FIELDS.values()}
    assert get_field_name(FieldSpec("days")) == "weekdays"


def test_weekdays_selects_the_days_of_a_shift_and_days_a_duration(tmp_path):
    problem = sheets(
        tmp_path,
        options={"column": ["X=weekdays", "Y=days"]},
        Orders="Order,Machine,Y / A,Saw,2",
        Machines="Machine,X,From,To / Saw,Tue-Wed,06:00,14:00",
    )
    assert [shift.weekday for shift in problem.shop.calendars["Saw shifts"].shifts] == [1, 2]
    assert problem.jobs[0].operations[0].options == {"Saw": 2 * 24 * 3600}
