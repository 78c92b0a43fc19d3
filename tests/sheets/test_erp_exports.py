"""Master data as ERPs export it. Each kind is written in several ways, which must all give the same problem."""

import pytest
import xlsxwriter

from rolling_scheduler.model.clock import DAY, HOUR
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.model.shop import CrewEntry
from tests.sheets.cases import read, sheets, steps_of

ORDER = "Order,Part,Qty,Step,Machine,Minutes per piece / A,Clip,100,10,Press,1"
STOCK = "Item,On hand / Strip,1000"
BOM = "Part,Component,Qty per / Clip,Strip,1"
STAFFED_ORDER = "Order,Machine,Minutes / A,Lathe,60"
STAFF = "Operator,Skills,Shifts / Ann Berg,Lathe,Mon-Fri 06:00-14:00"


def get_uses(problem):
    return problem.jobs[0].operations[0].uses


def get_daily_hours(open_time):
    return [open_time.count_open_seconds(day * DAY, (day + 1) * DAY) / HOUR for day in range(5)]


@pytest.mark.parametrize(
    ("bom", "expected"),
    [
        ("Part,Base quantity,Component,Quantity / Clip,200,Strip,3", 1.5),
        ("Product,Product Qty,Component,Component Qty / Clip,200,Strip,3", 1.5),
        ("Parent item,Batch size,Item,Qty / Clip,200,Nut,1 / ,,Strip,3", 1.5),
        ("Assembly,Output quantity,Raw material,Quantity required / Clip,50,Strip,3", 6),
        ("Part,Component,Quantity,Fixed quantity / Clip,Strip,4,yes", 4),
        ("Part,Component,Quantity,Fixed qty / Clip,Strip,4,0", 400),
        ("Part,Component,Quantity,Consumption is / Clip,Strip,4,Constant", 4),
        ("Part,Component,Quantity,Basis / Clip,Strip,4,Per order / Clip,Strip,1,Per piece", 104),
        ("Part,Component,Qty per,Fixed qty / Clip,Strip,1,5", 105),
        ("Part,Component,Qty per,Scrap % / Clip,Strip,1,10", 110),
        ("Part,Component,Qty per,Scrap factor / Clip,Strip,1,0.1", 110),
        ("Part,Component,Qty per,Wastage / Clip,Strip,1,10%", 110),
        ("Part,Component,Qty per,Scrap qty / Clip,Strip,1,10", 110),
        ("Part,Component,Qty per,Yield % / Clip,Strip,1,80", 125),
        ("Part,Revision,Status,Component,Qty per / Clip,B,Obsolete,Strip,5 / Clip,A,Active,Strip,4", 400),
        ("Part,BOM,Is Default,Component,Qty per / Clip,B-1,1,Strip,4 / Clip,B-2,0,Strip,5", 400),
        ("Part,Version,Active,Component,Qty per / Clip,1,TRUE,Strip,4 / Clip,2,FALSE,Strip,5", 400),
        ("Part,Component,Qty per,Valid from,Valid to / Clip,Strip,5,,2026-12-31 / Clip,Strip,4,2027-01-01,", 400),
        ("Part,Rev,Effective date,Component,Qty per / Clip,A,2026-01-01,Strip,4 / Clip,B,2027-06-01,Strip,5", 400),
        ("Part,Component,Qty per / Clip,Kit,2 / Kit,Strip,3", 600),
        ("Part,Component,Qty per,Line type / Clip,Kit,2,Phantom / Kit,Strip,3,Item", 600),
    ],
)
def test_a_bill_of_materials_gives_the_amount(tmp_path, bom, expected):
    assert get_uses(sheets(tmp_path, Orders=ORDER, BOM=bom, Stock=STOCK)) == {"Strip": pytest.approx(expected)}


@pytest.mark.parametrize(
    ("bom", "stock", "expected"),
    [
        ("Qty per,UoM / Clip,Strip,250,g", "On hand,UoM / Strip,12,kg", 25),
        ("Qty per,Unit of Measure Code / Clip,Strip,300,MM", "Inventory,Base Unit of Measure / Strip,12,M", 30),
        ("Qty per,Unit / Clip,Strip,2,pcs", "On hand,Unit / Strip,12,EA", 200),
    ],
)
def test_a_bill_is_converted_to_the_unit_of_the_stock(tmp_path, bom, stock, expected):
    problem = sheets(tmp_path, Orders=ORDER, BOM=f"Part,Component,{bom}", Stock=f"Item,{stock}")
    assert get_uses(problem) == {"Strip": pytest.approx(expected)}


def test_units_that_do_not_convert_are_rejected(tmp_path):
    with pytest.raises(InputError, match='"Strip" is in "m" here, and its stock is counted in "roll"'):
        sheets(
            tmp_path, Orders=ORDER, BOM="Part,Component,Qty,UoM / Clip,Strip,1,m", Stock="Item,Stock,UoM / Strip,1,roll"
        )


def test_each_lot_takes_its_share_of_the_material(tmp_path):
    lots = "Order,Step,Lot,Quantity,Machine,Minutes per piece / A,10,1,30,L1,1 / A,10,2,70,L2,1"
    problem = sheets(tmp_path, Orders="Order,Part,Qty / A,Clip,100", Operations=lots, BOM=BOM, Stock=STOCK)
    assert [op.uses for op in problem.jobs[0].operations] == [{"Strip": 30}, {"Strip": 70}]


@pytest.mark.parametrize(
    ("title", "stock"),
    [
        ("Stock", "Item,Lot,On hand / Strip,L-1,5 / Strip,L-2,15"),
        ("Sheet4", "Batch,Material,Unrestricted,Blocked / B1,Strip,20,80"),
        ("Inventory", "product_id,storage_location,on_hand_qty / Strip,WH-1,20"),
        ("Sheet4", "item_code,warehouse,Stock Qty / Strip,Stores,20"),
        ("Stock balance", "Item Code,Warehouse,Actual Qty,Valuation Rate / Strip,Stores,20,3.5"),
        ("Stock", "Item,On hand / Strip,32 / Strip,-12 / Washer,-12"),
        ("Stock", "Item,On hand / Strip,32 / Strip,12-"),
        ("Stock", "Item,Status,On hand / Strip,Available,20 / Strip,Quarantine,80"),
        ("Stock", "Item,Stock type,Qty / Strip,Unrestricted,20 / Strip,Quality inspection,80"),
        ("Stock", "Item,Location,Qty / Strip,Rack 1,20 / Strip,Quarantine,80"),
        ("Stock", "Item,On hand,Qty on hold / Strip,100,80"),
        ("Stock", "Item,On hand,Blocked / Strip,20,no / Strip,80,yes"),
        ("Stock", "Item,Lot,On hand,Expiry date / Strip,1,20,2027-03-01 / Strip,2,80,2026-12-01"),
    ],
)
def test_only_usable_stock_counts(tmp_path, title, stock):
    assert sheets(tmp_path, Orders=ORDER, BOM=BOM, **{title: stock}).shop.materials["Strip"].stock == 20


@pytest.mark.parametrize(
    "purchases",
    [
        "Purchase order,Date,Item,Quantity,Expected delivery date / P,2026-12-18,Strip,70,2027-01-11",
        "PO number,Order date,Item,Qty ordered,ETA / P,2026-12-18,Strip,70,2027-01-11",
        "PO,Item,Qty,Requested date,Confirmed date / P,Strip,70,2027-01-05,2027-01-11",
        "Purchase order,Item,Quantity,Received,Expected / P,Strip,100,30,2027-01-11 / Q,Strip,5,5,",
        "PO,Item,Quantity,Qty. Received,Qty. to Receive,Due date / P,Strip,100,30,70,2027-01-11",
        "PO,Item,Open quantity,Delivery date / P,Strip,70,2027-01-11",
        "PO,Item,Qty,Expected,Status / P,Strip,70,2027-01-11,Partially received / Q,Strip,5,2027-01-05,Cancelled",
        "PO,Item,Qty,Expected,Received / P,Strip,70,2027-01-11,no / Q,Strip,5,2027-01-05,yes",
    ],
)
def test_a_purchase_brings_its_open_quantity_on_its_delivery_date(tmp_path, purchases):
    material = sheets(tmp_path, Orders=ORDER, BOM=BOM, Purchases=purchases).shop.materials["Strip"]
    assert material.receipts == ((7 * DAY, 70, "P"),)


def test_one_purchase_order_may_have_several_deliveries(tmp_path):
    purchases = "PO,Item,Qty,Expected / P,Strip,70,2027-01-05 / ,,30,2027-01-06"
    material = sheets(tmp_path, Orders=ORDER, BOM=BOM, Purchases=purchases).shop.materials["Strip"]
    assert material.receipts == ((DAY, 70, "P"), (2 * DAY, 30, "P #2"))


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ("Cycle time (s),Parts per cycle / A,2400,M,30,8", 150),
        ("Cycle time (s),No. of cavities / A,2401,M,30,8", 150.5),
        ("Seconds per piece,Cavities / A,2400,M,3.75,8", 150),
        ("Setup (min),Minutes,Cleanup time (min) / A,1,M,10,30,20", 60),
        ("Minutes,Teardown (h),Wash-up min / A,1,M,20,0.5,10", 60),
        ("Minutes per piece,Completed Qty / A,100,M,3,80", 60),
        ("Minutes per piece,Qty produced / A,100,M,3,80", 60),
        ("Minutes per piece,Done / A,100,M,3,80", 60),
        ("Minutes per piece,Remaining qty / A,100,M,3,20", 60),
        ("Setup (min),Minutes per piece,Cleanup time (min),Completed Qty / A,100,M,10,3,20,80", 90),
        ("Setup (min),Minutes,Cleanup time (min),Completed Qty / A,100,M,10,300,20,80", 90),
        ("Minutes,% complete / A,100,M,300,80", 60),
    ],
)
def test_the_minutes_of_a_step(tmp_path, columns, expected):
    assert steps_of(sheets(tmp_path, Orders=f"Order,Qty,Machine,{columns}")) == {"A": [{"M": expected}]}


@pytest.mark.parametrize("headers", ["Cooling time (min),Move time (min)", "Wait Time,Transport (min)"])
def test_waits_and_moves_add_up(tmp_path, headers):
    problem = sheets(tmp_path, Orders=f"Order,Machine,Minutes,{headers} / A,Press,30,120,15 / A,Mill,30,0,0")
    assert [op.lag for op in problem.jobs[0].operations] == [135 * 60, 0]


@pytest.mark.parametrize("header", ["Lead time (working days)", "Turnaround business days"])
def test_a_lead_time_in_working_days_skips_the_weekend(tmp_path, header):
    problem = sheets(tmp_path, Orders=f"Order,Machine,Minutes,Supplier,{header} / A,,,Plater,3")
    work = problem.jobs[0].operations[0].options["Plater"]
    assert problem.shop.machine_hours["Plater"].count_open_seconds(3 * DAY + 9 * HOUR, 8 * DAY + 9 * HOUR) == work


@pytest.mark.parametrize(
    "rows",
    [
        "Due / A,10,M,5,2027-01-05 00:00:00",
        "Due / A,10,M,5,2027-01-05T00:00:00.000",
        "Due Date / A,20,M,5,2027-01-05 / A,10,M,5,2027-01-04",
        "Customer requested delivery / A,10,M,5,2027-01-05",
    ],
)
def test_an_order_is_due_at_the_end_of_its_last_day(tmp_path, rows):
    assert sheets(tmp_path, Orders=f"Order,Step,Machine,Minutes,{rows}").jobs[0].due == 2 * DAY


def test_midnight_is_exact_on_request(tmp_path):
    rows = "Order,Machine,Minutes,Due / A,M,5,2027-01-05 00:00"
    assert sheets(tmp_path, None, {"column": ["Due=due_exact"]}, Orders=rows).jobs[0].due == DAY


@pytest.mark.parametrize(
    ("priorities", "expected"),
    [
        (["Not urgent", "Very Urgent", "Normal"], [0.5, 8, 1]),
        (["Lowest", "Critical", "2 - Standard"], [0.25, 8, 1]),
        (["0", "1", "0"], [1, 4, 1]),
        (["no", "yes", ""], [1, 4, 1]),
        (["B", "A", "D"], [0.5, 1, 0.25]),
    ],
)
def test_priorities_never_disable_a_due_date(tmp_path, priorities, expected):
    rows = "".join(f" / {number},M,5,{priority}" for number, priority in enumerate(priorities))
    assert [job.weight for job in sheets(tmp_path, Orders=f"Order,Machine,Minutes,Priority{rows}").jobs] == expected


@pytest.mark.parametrize(
    ("status", "is_planned"),
    [
        *((status, False) for status in ("CNF REL", "REL TECO", "REL  CNF  PRT MANC", "Released; Closed", "REL DLFL")),
        *((status, False) for status in ("On Hold", "Stopped", "Quality hold", "Hold - customer", "REL LKD")),
        *((status, True) for status in ("REL", "PCNF REL", "Paused", "Partially completed", "Waiting for material")),
    ],
)
def test_a_status_decides_whether_an_order_is_planned(tmp_path, status, is_planned):
    problem = sheets(tmp_path, Orders=f"Order,Machine,Minutes,System status / A,M,5,{status} / B,M,5,")
    assert [job.id for job in problem.jobs] == (["A", "B"] if is_planned else ["B"])


def test_an_order_that_waits_for_one_on_hold_is_not_planned(tmp_path):
    rows = "Order,Machine,Minutes,On hold,Waits for / A,M,5,yes, / B,M,5,no,A / C,M,5,,"
    assert list(steps_of(sheets(tmp_path, notes := [], Orders=rows))) == ["C"]
    assert "not planned: A, B." in notes[-1]


@pytest.mark.parametrize(
    ("order_columns", "routings"),
    [
        ("Routing / A,P,R1", "Routing,Step,Machine,Minutes / P,R1,10,Punch,50 / P,R2,10,Laser,30 / P,R2,20,Brake,5"),
        ("Routing version / A,P,2", "Version,Step,Machine,Minutes / P,1,10,Laser,30 / P,2,10,Punch,50 / P,3,10,Saw,1"),
        ("Qty / A,P,1", "Rev,Status,Step,Machine,Minutes / P,A,Certified,10,Punch,50 / P,B,Under development,10,Saw,1"),
    ],
)
def test_an_order_takes_one_version_of_its_routing(tmp_path, order_columns, routings):
    problem = sheets(tmp_path, Orders=f"Order,Part,{order_columns}", Routings=f"Part,{routings}")
    assert steps_of(problem) == {"A": [{"Punch": 50}]}


@pytest.mark.parametrize(
    "rows",
    [
        "Step,Machine,Minutes,Component,Qty per / A,10,10,Bench,60,Panel,2 / A,10,10,Bench,60,Screw,8",
        "Step,Machine,Minutes,Component,Qty per / A,10,10,Bench,60,Panel,2 / ,,,,,Screw,8",
        "Machine,Minutes,Component,Qty per / A,10,Bench,60,Panel,2 / A,10,Bench,60,Screw,8",
    ],
)
def test_one_step_takes_several_components(tmp_path, rows):
    problem = sheets(tmp_path, Orders=f"Order,Qty,{rows}", Stock="Item,Stock / Panel,99 / Screw,99")
    assert steps_of(problem) == {"A": [{"Bench": 60}]}
    assert get_uses(problem) == {"Panel": 20, "Screw": 80}


@pytest.mark.parametrize(
    ("title", "rows"),
    [
        ("Changeovers", "Machine,From,To,Minutes / Line,Dark,White,45 / Line,White,Dark,10"),
        ("Sheet2", "Resource,From family,To family,Setup (h) / Line,dark,white,0.75 / Line,white,dark,0:10"),
        ("Setup times", "Previous product,Next product,Duration / Dark,White,45 / White,Dark,10"),
        ("Setup matrix", "From \\ To,Dark,White / Dark,0,45 / White,10,-"),
    ],
)
@pytest.mark.parametrize("family_header", ["Family", "Part"])
def test_a_changeover_matrix(tmp_path, title, rows, family_header):
    orders = f"Order,Machine,Minutes,{family_header} / A,Line,60,Dark / B,Line,60,White"
    problem = sheets(tmp_path, Orders=orders, **{title: rows})
    assert problem.shop.machines["Line"].setups == {"Dark": {"White": 2700}, "White": {"Dark": 600}}
    assert [job.operations[0].family for job in problem.jobs] == ["Dark", "White"]


def test_a_machine_with_a_setup_time_is_changed_over_between_parts(tmp_path):
    orders = "Order,Part,Work Center,Minutes / A,Shaft,Saw,60 / B,Flange,Saw,60"
    problem = sheets(tmp_path, Orders=orders, Machines="Work Center,Setup Time (min) / Saw,15")
    assert [job.operations[0].family for job in problem.jobs] == ["Shaft", "Flange"]


@pytest.mark.parametrize(
    ("machines", "columns", "minutes", "size"),
    [
        ("Capacity / Furnace,200", "Minutes / A,150,Furnace,240", 240, 150),
        ("Oven capacity / Furnace,100", "Minutes,Batch size / A,300,Furnace,60,100", 180, 100),
        ("Pieces per load / Furnace,8", "Minutes / A,20,Furnace,60", 180, 8),
        ("Oven size / Furnace,3", "Minutes / A,150,Furnace,60", 60, 1),
    ],
)
def test_an_oven_counts_pieces(tmp_path, machines, columns, minutes, size):
    problem = sheets(tmp_path, Orders=f"Order,Qty,Machine,{columns}", Machines=f"Machine,{machines}")
    assert (steps_of(problem), problem.jobs[0].operations[0].size) == ({"A": [{"Furnace": minutes}]}, size)


@pytest.mark.parametrize("cell", ["Mould A | Mould B; Jig", "Mould A or Mould B^ Jig"])
def test_alternative_tools_are_shared_out(tmp_path, cell):
    orders = f"Order,Machine,Minutes,Tool / A,P1 | P2,60,{cell} / B,P1 | P2,60,{cell}"
    problem = sheets(tmp_path, Orders=orders, Tools="Tool,Count / Mould A,1 / Mould B,1 / Jig,2")
    assert [job.operations[0].tools for job in problem.jobs] == [("Mould A", "Jig"), ("Mould B", "Jig")]


@pytest.mark.parametrize(
    "tools",
    [
        "Tool,Location,Count / Vice,Hall 1,2 / Vice,Tool crib,1",
        "Tool,Serial,Status / Vice,1,OK / Vice,2,OK / Vice,3,In use / Vice,4,Scrapped",
        "Tool,Count,Down / Vice,3,2027-01-05 / Vice,3,2027-01-07",
    ],
)
def test_the_copies_of_a_tool_are_summed(tmp_path, tools):
    assert sheets(tmp_path, Orders=STAFFED_ORDER, Tools=tools).shop.tools["Vice"].count == 3


@pytest.mark.parametrize(
    "machines",
    [
        "Day of Week,Work from,Work to / Saw,Monday,8,12 / Saw,Monday,13,16.5",
        "Weekday,Starting Time,Ending Time / Saw,Mon,08:00,12:00 / Saw,Mon,13:00,16:30",
        "Day,From,To / Saw,Mon,800,1200 / Saw,Mon,1300,1630",
        "Day,From,To,Break start,Break end / Saw,Mon,8.00,16.30,12:00,13:00",
        "Days,From,To / Saw,Mon,16:30:00,23:59:59",
    ],
)
def test_the_hours_of_a_shift(tmp_path, machines):
    problem = sheets(tmp_path, Orders="Order,Machine,Minutes / A,Saw,60", Machines=f"Machine,{machines}")
    assert get_daily_hours(problem.shop.machine_hours["Saw"]) == [7.5, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        ("Closed / Saw,1/13-15", [13, 14, 15]),
        ("Closed / Saw,13-15/1/2027", [13, 14, 15]),
        ("Maintenance / Saw,2027-01-14 to 2099-12-31", [14, 15, 16]),
        ("Down from,Down to / Saw,2027-01-14,9999-12-31", [14, 15, 16]),
        ("Active / Saw,no", [12, 13, 14, 15, 16]),
    ],
)
def test_the_days_on_which_a_machine_is_closed(tmp_path, column, expected):
    open_time = sheets(tmp_path, Machines=f"Machine,{column}").shop.machine_hours["Saw"]
    assert [
        day for day in range(12, 17) if not open_time.count_open_seconds((day - 4) * DAY, (day - 3) * DAY)
    ] == expected


@pytest.mark.parametrize(
    ("title", "rows", "expected"),
    [
        ("Absences", "Operator,From,To / Berg^ Ann,2027-01-04,2027-01-05", [0, 0, 8, 8, 8]),
        ("Time off", "Employee Name,First day,Last day / ANN BERG,2027-01-04,2027-01-05", [0, 0, 8, 8, 8]),
        ("Leave", "Employee,From date,To date,Status / Ann Berg,2027-01-04,2027-01-08,Cancelled", [8] * 5),
        ("Leave", "Employee,From,To,Approval / Ann Berg,2027-01-04,2027-01-08,Rejected", [8] * 5),
        ("Leave", "Employee,From,To,Approved / Ann Berg,2027-01-04,2027-01-08,no", [8] * 5),
        ("Leave", "Employee,From,To,State / Ann Berg,2027-01-04,2027-01-04,Approved", [0, 8, 8, 8, 8]),
        ("Roster", "Operator,Date,From,To / Ann Berg,2027-01-05,14:00,18:00", [8, 4, 8, 8, 8]),
        ("Rota", "Name,Date,Shift / Ann Berg,2027-01-05,14:00-18:00 / Ann Berg,2027-01-06,Off", [8, 4, 0, 8, 8]),
        ("Week 1", "Operator,2027-01-05,2027-01-06 / Ann Berg,14:00-18:00,off", [8, 4, 0, 8, 8]),
        ("Shift plan", "Employee,Start,End / Ann Berg,2027-01-05 14:00,2027-01-05 18:00", [8, 4, 8, 8, 8]),
    ],
)
def test_the_hours_of_an_operator(tmp_path, title, rows, expected):
    shop = sheets(tmp_path, Orders=STAFFED_ORDER, **{title: rows}, Operators=STAFF).shop
    assert list(shop.operators) == ["Ann Berg"]
    assert get_daily_hours(shop.operator_hours["Ann Berg"]) == expected


def test_an_operator_with_only_a_roster_works_those_shifts_unless_on_leave(tmp_path):
    shop = sheets(
        tmp_path,
        Orders=STAFFED_ORDER,
        Operators="Operator,Skills / Ann,Lathe",
        Shifts="Shift,From,To / Early,06:00,14:00 / Short,14:00,18:00",
        Roster="Operator,Date,Shift / Ann,2027-01-05,Short / Ann,2027-01-06,Early / Ann,2027-01-07,Early",
        Leave="Operator,Date / Ann,2027-01-07",
    ).shop
    assert get_daily_hours(shop.operator_hours["Ann"]) == [0, 4, 8, 0, 0]


@pytest.mark.parametrize("name", ["A. Berg", "E1001"])
def test_an_absence_of_an_unknown_operator_is_rejected(tmp_path, name):
    with pytest.raises(InputError, match=f'names operator "{name}", which the shop does not have'):
        sheets(tmp_path, Orders=STAFFED_ORDER, Operators=STAFF, Absences=f"Operator,Date / {name},2027-01-04")


@pytest.mark.parametrize(
    ("title", "rows"),
    [
        ("Operators", "Operator,Skills,Active / Ann,Lathe,yes / Ben,Lathe,no"),
        ("Employees", "Name,Skills,Employment / Ann,Lathe,Full time / Ben,Lathe,Terminated"),
        ("Operators", "Operator,Skills,Leaving date / Ann,Lathe, / Ben,Lathe,2026-11-30"),
        ("Operators", "Operator,Skills,Start date,End date / Ann,Lathe,2020-01-01, / Ben,Lathe,2020-01-01,2026-11-30"),
        ("Operators", "Operator,Lathe,Mill / Ann,x,x / Ben,in training,x"),
        ("Operators", "Operator,Lathe / Ann,Expert / Ben,not trained"),
        ("Skills", "Operator,Skill,Level / Ann,Lathe,3 / Ben,Lathe,0"),
        ("Skills", "Employee,Skill,Proficiency / Ann,Lathe,Qualified / Ben,Lathe,Trainee"),
        ("Qualifications", "Employee,Skill,Expires / Ann,Lathe,2028-01-01 / Ben,Lathe,2026-12-31"),
        ("Skills", "Employee,Skill,Status / Ann,Lathe,Valid / Ben,Lathe,Withdrawn"),
    ],
)
def test_only_an_active_operator_with_a_valid_skill_runs_a_machine(tmp_path, title, rows):
    shop = sheets(tmp_path, Orders=STAFFED_ORDER, **{title: rows}).shop
    assert (shop.machines["Lathe"].crew, shop.find_operators_with_skill("Lathe")) == ((CrewEntry("Lathe"),), ("Ann",))


def test_a_machine_that_nobody_may_run_any_more_does_not_run_unattended(tmp_path):
    with pytest.raises(InputError, match='skill "Lathe"'):
        sheets(tmp_path, Orders=STAFFED_ORDER, Operators="Operator,Skills,Active / Ann,Lathe,no")


def test_the_routing_constraints_and_preferences_have_columns(tmp_path):
    headers = (
        "Order,Due buffer (days),Step,Machine,Minutes,Setup,Shared setup,Preferred,Same machine as,Reserve machine"
    )
    rows = "A,2,10,M1 | M2,20,60,Flange,M1,,, / A,,20,Gauge,5,,,,,,8 / A,,30,M1 | M2,380,,,,10,yes,"
    preferences = "Preference,Value / Due buffer,3d / late_job_penalty,90"
    problem = sheets(tmp_path, Orders=f"{headers},Max wait (h) / {rows}", Preferences=preferences)
    first, inspection, rest = problem.jobs[0].operations
    assert (first.setup, first.setup_group, first.preferred_machines) == (HOUR, "Flange", ("M1",))
    assert (inspection.max_wait, rest.same_machine_as, rest.reserve_machine) == (8 * HOUR, 1, True)
    assert problem.jobs[0].due_buffer == 2 * DAY
    assert (problem.shop.preferences.due_buffer, problem.shop.preferences.late_job_penalty) == (3 * DAY, 5400)


def write_workbook(path, write_cells):
    with xlsxwriter.Workbook(path) as workbook:
        write_cells(workbook, workbook.add_worksheet())
    return path.read_bytes()


def test_a_formula_that_was_never_calculated_is_rejected(tmp_path):
    def write_cells(workbook, sheet):
        sheet.write_row(0, 0, ["Order", "Machine", "Minutes"])
        sheet.write_row(1, 0, ["A", "M", "=2*30"])

    with pytest.raises(InputError, match=r'"=2\*30" has no result yet'):
        read(tmp_path, write_workbook(tmp_path / "source.xlsx", write_cells), "orders.xlsx")


def test_a_merged_cell_counts_for_each_of_its_rows(tmp_path):
    def write_cells(workbook, sheet):
        sheet.write_row(0, 0, ["Order", "Machine", "Minutes", "Due"])
        for row, order in enumerate("ABC", 1):
            sheet.write_row(row, 0, [order, "M", 5])
        sheet.merge_range(1, 3, 3, 3, "2027-01-05")

    data = write_workbook(tmp_path / "source.xlsx", write_cells)
    problem = read(tmp_path, data, "orders.xlsx", start="2027-01-04T00:00")
    assert [job.due for job in problem.jobs] == [2 * DAY] * 3
