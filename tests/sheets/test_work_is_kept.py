"""No row's work is lost unseen."""

import pytest

from rolling_scheduler.model.errors import InputError
from tests.sheets.cases import minutes_of, sheets, steps_of


def route(folder, rows, *columns, notes=None):
    job = sheets(folder, notes, {"column": columns}, Orders=rows).jobs[0]
    return [(work, op.follows) for work, op in zip(minutes_of(job), job.operations, strict=True)]


SAME = "Order,Sequence,Machine,Minutes / A,{0},Saw,30 / A,{0},Weld,240 / A,{0},Paint,60"
IN_TURN = [({"Saw": 30}, ()), ({"Weld": 240}, (1,)), ({"Paint": 60}, (2,))]


def test_steps_that_are_all_numbered_0_follow_each_other(tmp_path):
    assert route(tmp_path, SAME.format(0)) == IN_TURN


def test_rows_with_one_number_are_alternatives_and_the_other_readings_are_offered(tmp_path):
    notes = []
    assert route(tmp_path, SAME.format(1), notes=notes) == [({"Saw": 30, "Weld": 240, "Paint": 60}, ())]
    assert "only one of them is planned" in notes[0]
    assert "--column Sequence=step_in_turn" in notes[0]
    assert route(tmp_path, SAME.format(1), "Sequence=step_in_turn") == IN_TURN
    assert route(tmp_path, SAME.format(1), "Sequence=step_together") == [(work, ()) for work, _ in IN_TURN]


def test_named_operations_with_one_number_run_side_by_side(tmp_path):
    rows = "Order,Seq,Operation,Machine,Minutes / A,1,Cut,S,30 / A,2,Frame,W,240 / A,2,Cover,N,20 / A,3,Join,B,30"
    assert [after for _, after in route(tmp_path, rows)] == [(), (1,), (1,), (2, 3)]


def test_each_job_card_is_work_of_its_own(tmp_path):
    rows = "Job Card,Order,Step,Machine,Qty,Minutes / J1,A,1,Saw,30,60 / J2,A,1,Saw,30,60 / J3,A,1,Saw,30,60"
    assert route(tmp_path, rows) == [({"Saw": 60}, ())] * 3
    assert sheets(tmp_path, Orders=rows).jobs[0].quantity == 90


def test_a_lot_that_keeps_its_name_waits_only_for_itself(tmp_path):
    rows = "Order,Lot,Step,Machine,Minutes / A,1,10,S,5 / A,1,20,M,6 / A,2,10,S,7 / A,2,20,M,8"
    assert route(tmp_path, rows) == [({"S": 5}, ()), ({"S": 7}, ()), ({"M": 6}, (1,)), ({"M": 8}, (2,))]


@pytest.mark.parametrize(("first", "second", "packed"), [(50, 50, 100), (30, 70, "")])
def test_quantities_that_show_a_split_make_lots(tmp_path, first, second, packed):
    rows = f"Order,Step,Machine,Qty,Min/pc / A,1,S1,{first},2 / A,1,S2,{second},2 / A,2,B,{packed},1"
    assert route(tmp_path, rows) == [({"S1": 2 * first}, ()), ({"S2": 2 * second}, ()), ({"B": 100}, (1, 2))]


ROUTING = "Part,Machine,Minutes per piece / Pin,Saw,1 / Nut,Saw,2"


def test_each_line_of_an_order_is_made(tmp_path):
    orders = "Order,Line,Part,Qty / A,1,Pin,10 / A,2,Pin,10 / A,3,Nut,4 / B,1,Pin,1"
    found = steps_of(sheets(tmp_path, Orders=orders, Routings=ROUTING))
    assert found == {"A/1": [{"Saw": 10}], "A/2": [{"Saw": 10}], "A/3": [{"Saw": 8}], "B": [{"Saw": 1}]}


def test_lines_that_only_number_the_steps_make_one_order(tmp_path):
    assert len(route(tmp_path, "Order,Line,Step,Machine,Minutes / A,1,10,S,5 / A,2,20,S,5")) == 2


def test_an_order_on_two_equal_rows_is_pointed_out_and_can_be_added_up(tmp_path):
    notes, orders = [], "Order,Part,Qty / A,Pin,10 / A,Pin,10"
    assert sheets(tmp_path, notes, Orders=orders, Routings=ROUTING).jobs[0].quantity == 10
    assert "--column Qty=lot_quantity" in notes[0]
    added = sheets(tmp_path, None, {"column": ["Qty=lot_quantity"]}, Orders=orders, Routings=ROUTING)
    assert steps_of(added) == {"A": [{"Saw": 20}]}


def test_a_routings_time_that_is_not_multiplied_is_pointed_out(tmp_path):
    notes, book = [], {"Orders": "Order,Item,Qty / B,Pin,500", "Routing": "Item,Machine,Run time (min) / Pin,L,90"}
    assert steps_of(sheets(tmp_path, notes, **book)) == {"B": [{"L": 90}]}
    assert '--column "Run time (min)=minutes_per_piece"' in notes[0]
    each = sheets(tmp_path, None, {"column": ["Run time (min)=minutes_per_piece"]}, **book)
    assert steps_of(each) == {"B": [{"L": 45_000}]}


@pytest.mark.parametrize(("heading", "minutes"), [("Batch Size", 180), ("Base quantity", 150)])
def test_a_time_may_be_for_so_many_pieces(tmp_path, heading, minutes):
    book = {"Orders": "Order,Item,Qty / A,P,1000", "Routing": f"Item,Machine,Minutes,{heading} / P,T,45,300"}
    assert steps_of(sheets(tmp_path, **book)) == {"A": [{"T": minutes}]}
    assert route(tmp_path, f"Order,{heading},Qty,Machine,Minutes / A,300,1000,T,45") == [({"T": minutes}, ())]


def test_each_step_may_have_its_own_quantity(tmp_path):
    rows = "Order,Step,Machine,Qty,Minutes per piece / A,10,S,10,6 / A,20,W,8,6"
    assert route(tmp_path, rows) == [({"S": 60}, ()), ({"W": 48}, (1,))]


def test_an_order_is_not_ready_until_it_has_cooled(tmp_path):
    problem = sheets(tmp_path, Orders="Order,Machine,Minutes,Cooling time (h) / A,Oven,60,8")
    oven, ready = problem.jobs[0].operations
    assert (oven.lag, ready.options, problem.shop.machines["Waiting"].outside) == (8 * 3600, {"Waiting": 0}, True)


def test_a_move_after_the_last_step_is_dropped_with_a_note(tmp_path):
    notes, rows = [], "Order,Machine,Minutes,Move time (h) / A,Oven,60,8"
    assert len(route(tmp_path, rows, notes=notes)) == 1
    assert '"Move time (h)=wait_hours"' in notes[0]
    assert len(route(tmp_path, rows, "Move time (h)=wait_hours")) == 2


@pytest.mark.parametrize(
    ("rows", "lag", "minutes"),
    [
        ("Order,Machine,Hours,Lead_Days / A,Plater,0,5 / A,B,1,0", 5, 0),
        ("Order,Machine,Hours,Lag (days) / A,,0,5 / A,B,1,", 5, 0),
        ("Order,Machine,Hours,Supplier,Lead days / A,,,Zinc Ltd,5 / A,B,1,,", 0, 7200),
    ],
)
def test_outside_work_takes_its_days(tmp_path, rows, lag, minutes):
    away, _ = sheets(tmp_path, Orders=rows).jobs[0].operations
    assert (away.lag / 86_400, min(away.options.values()) / 60) == (lag, minutes)


def test_a_work_order_under_a_manufacturing_order_is_an_operation(tmp_path):
    rows = "MO,Work Order,Work Center,Minutes / MO/1,Cut,Saw,60 / MO/1,Glue,Bench,80 / MO/2,Cut,Saw,30"
    found = {job.id: [op.name for op in job.operations] for job in sheets(tmp_path, Orders=rows).jobs}
    assert found == {"MO/1": ["Cut", "Glue"], "MO/2": ["Cut"]}


def test_finished_and_cancelled_rows_are_left_out_unless_all_are(tmp_path):
    head, notes = "Order,Due,Step,Machine,Minutes,Status", []
    rows = f"{head} / A,2027-01-05,10,Saw,300,Completed / A,,20,Mill,60,Released / B,,10,,,Cancelled"
    problem = sheets(tmp_path, notes, Orders=rows)
    assert (steps_of(problem), problem.jobs[0].due) == ({"A": [{"Mill": 60}]}, 2 * 86_400)
    assert "not planned: 2, 4." in notes[0]
    assert steps_of(sheets(tmp_path, Orders=f"{head} / A,,10,Saw,5,Done")) == {"A": [{"Saw": 5}]}
    orders = "Order,Part,Qty,Status / A,Pin,1,Shipped / B,Pin,2,Not completed"
    assert list(steps_of(sheets(tmp_path, Orders=orders, Routings=ROUTING))) == ["B"]


@pytest.mark.parametrize("line", ["A Total,,5", "Subtotal A,,5", "A,Subtotal,5", ",Saw Total,5", "Zwischensumme,,5"])
def test_a_subtotal_is_no_step(tmp_path, line):
    rows = f"Order,Machine,Minutes / A,Saw,5 / {line} / B,Total Station,7"
    assert steps_of(sheets(tmp_path, Orders=rows)) == {"A": [{"Saw": 5}], "B": [{"Total Station": 7}]}


def test_a_start_for_each_step_gives_the_earliest_and_other_clashes_offer_a_way_out(tmp_path):
    rows = "Order,Machine,Minutes,{} / A,S,30,2027-01-04 06:30 / A,M,30,2027-01-04 06:00"
    assert sheets(tmp_path, Orders=rows.format("Start Date")).jobs[0].release == 6 * 3600
    with pytest.raises(InputError, match="--column Due=ignore"):
        sheets(tmp_path, Orders=rows.format("Due"))
