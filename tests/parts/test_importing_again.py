"""Nightly exports, imported into a daemon that stores parts."""

import pytest

from rolling_scheduler.model.clock import DAY, HOUR
from rolling_scheduler.model.errors import InputError

HEADER = "Order,Part,Qty,Step,Machine,Minutes per piece,Status"
BOM = "Part,Component,Qty per / Shaft,Bar,1"
SHIFTS = "Machine,Shifts / Saw,Mon-Fri 06:00-14:00"


def build_orders(*statuses, quantity=20, job_id="A"):
    """Returns a sheet with one order, which has a step for each status. None leaves that step's row out."""
    steps = zip((10, 20, 30), ("Saw", "Lathe", "Mill"), statuses, strict=False)
    rows = [f"{job_id},Shaft,{quantity},{label},{machine},3,{status}" for label, machine, status in steps if status]
    return " / ".join([HEADER, *rows])


def build_stock(amount):
    return f"Item,On hand / Bar,{amount}"


@pytest.fixture
def stocked_shop(shop):
    shop.import_sheets(Orders=build_orders("Open", "Open", "Open"), BOM=BOM, Stock=build_stock(23))
    shop.now = DAY
    return shop


@pytest.mark.parametrize("first_status", ["Finished", None])
@pytest.mark.parametrize("route", ["one file", "stock first", "orders first", "no count"])
def test_material_is_taken_once(stocked_shop, first_status, route):
    for night, statuses in enumerate([(first_status, "Open", "Open"), (first_status, first_status, "Open")] * 2, 1):
        stocked_shop.now = night * DAY
        sheets = {"Orders": build_orders(*(statuses if night < 3 else (first_status, first_status, "Open")))}
        sheets |= {} if route == "no count" else {"Stock": build_stock(3)}
        if route == "one file":
            stocked_shop.import_sheets(**sheets, BOM=BOM)
        for title in () if route == "one file" else sorted(sheets, reverse=route == "stock first"):
            stocked_shop.import_sheets(**{title: sheets[title]})
            stocked_shop.now += 4 * HOUR * (route == "orders first")
        assert (stocked_shop.get_material("Bar"), stocked_shop.get_blocked_jobs()) == ((3, 0), set())
    assert stocked_shop.get_statuses("A") == ["finished", "finished", "waiting"]


def test_an_order_that_arrives_half_done_takes_nothing_until_its_step_is_reopened(stocked_shop):
    stocked_shop.import_sheets(Orders=build_orders("Finished", "Open", job_id="B"))
    assert stocked_shop.get_material("Bar") == (23, 20)
    stocked_shop.import_sheets(Orders=build_orders("Open", "Open", job_id="B"))
    assert (stocked_shop.get_statuses("B"), stocked_shop.get_material("Bar")) == (["waiting", "waiting"], (23, 40))


def test_a_stored_bill_applies_to_new_orders_and_new_quantities(stocked_shop):
    stocked_shop.import_sheets(Orders=build_orders("Open", job_id="B"))
    assert (stocked_shop.get_material("Bar"), len(stocked_shop.get_blocked_jobs())) == ((23, 40), 1)
    stocked_shop.import_sheets(Orders=build_orders("Open", "Open", "Open", quantity=60))
    assert stocked_shop.get_material("Bar") == (23, 80)


def test_a_begun_step_keeps_its_material_under_a_new_bill_but_follows_its_quantity(stocked_shop):
    stocked_shop.send_event("started", job="A", step=1, machine="Saw")
    stocked_shop.import_sheets(Orders=build_orders("Open", "Open", "Open", quantity=22))
    assert stocked_shop.get_material("Bar") == (1, 0)
    stocked_shop.import_sheets(BOM=BOM.replace("Bar,1", "Bar,0.5"))
    assert stocked_shop.get_material("Bar") == (1, 0)


def test_a_steps_own_material_is_needed_once_it_is_stocked_and_follows_the_quantity(shop):
    shop.import_sheets(Orders="Order,Qty,Step,Machine,Minutes per piece,Component,Usage / A,20,10,Saw,3,Bar,2")
    shop.apply_edit("stock", material="Bar", stock=50)
    assert shop.get_material("Bar") == (50, 40)
    shop.import_sheets(Orders="Order,Qty,Step,Machine,Minutes per piece / A,30,10,Saw,3")
    assert shop.get_material("Bar") == (50, 60)


def test_a_unit_is_converted_across_files_or_refused(shop):
    shop.import_sheets(Orders=build_orders("Open"))
    shop.import_sheets(BOM="Part,Component,Qty per,UoM / Shaft,Bar,250,g")
    with pytest.raises(InputError, match='"g"'):
        shop.import_sheets(Stock="Item,On hand,UoM / Bar,12,m")
    shop.import_sheets(Stock="Item,On hand,UoM / Bar,12,kg")
    assert shop.get_material("Bar") == (12, 5)


def test_only_a_finish_that_came_from_a_file_is_reopened_by_one(stocked_shop):
    stocked_shop.send_event("finished", job="A", step=1, machine="Saw")
    stocked_shop.import_sheets(Orders=build_orders("Finished", "Finished", "Open"))
    stocked_shop.import_sheets(Orders=build_orders("Open", "Open", "Open"))
    assert stocked_shop.get_statuses("A") == ["finished", "waiting", "waiting"]


@pytest.mark.parametrize("job_id", ["A", "B"])
def test_a_step_that_is_finished_out_of_sequence_finishes_no_other(stocked_shop, job_id):
    for _ in range(2):
        response = stocked_shop.import_sheets(Orders=build_orders("Open", "Finished", "Open", job_id=job_id))
    assert (stocked_shop.get_statuses(job_id), response["change"]) == (["waiting", "finished", "waiting"], None)
    job_state = stocked_shop.state.job_states[job_id]
    assert 1 in job_state.get_effective_predecessors(job_state.job.operations[2])


def test_a_finished_order_takes_its_time_from_the_file(shop):
    header = "Order,Due,Step,Machine,Minutes,Status,Actual finish"
    shop.import_sheets(Orders=f"{header} / A,2027-01-04 16:00,10,Saw,60,Open,")
    shop.now = DAY
    shop.import_sheets(Orders=f"{header} / A,2027-01-04 16:00,10,Saw,60,Finished,2027-01-04 15:00")
    assert shop.state.job_states["A"].finish == 15 * HOUR


def test_completed_pieces_shorten_a_step_that_has_had_its_material(stocked_shop):
    sheet = "Order,Part,Qty,Step,Machine,Minutes per piece,Qty completed / B,Shaft,20,10,Saw,3,{}"
    for good, minutes in (15, 15), (15, 15), (5, 45):
        stocked_shop.import_sheets(Orders=sheet.format(good))
        assert stocked_shop.state.job_states["B"].remaining_operations[0].options == {"Saw": minutes * 60}
        assert stocked_shop.get_material("Bar") == (23, 20)


@pytest.mark.parametrize("source", ["rows", "stored routing", "running step"])
def test_completed_pieces_shorten_neither_setup_nor_cleanup(shop, source):
    columns = "Step,Machine,Setup (min),Minutes per piece,Cleanup time (min)"
    sheet = f"Order,Part,Qty,Qty completed,{columns} / A,Pin,{{}},{{}},10,Saw,10,3,20"
    if source == "stored routing":
        shop.import_sheets(Routings=f"Part,{columns} / Pin,10,Saw,10,3,20", Machines="Machine / Saw")
        sheet = "Order,Part,Qty,Qty completed / A,Pin,{},{}"
    if source == "running step":
        shop.import_sheets(Orders=sheet.format(100, 0))
        shop.send_event("started", job="A", step=1, machine="Saw")
    for quantity, expected_minutes in (100, 10 + 20 * 3 + 20), (200, 10 + 120 * 3 + 20):
        shop.import_sheets(Orders=sheet.format(quantity, 80))
        shop.restart()
        job_state = shop.state.job_states["A"]
        running = job_state.first_running
        seconds = running.left if running else job_state.remaining_operations[0].options["Saw"]
        assert seconds == expected_minutes * 60


def test_a_hold_follows_changes_of_the_status_and_not_its_repeats(stocked_shop):
    held = build_orders("On hold", "On hold", "On hold")
    stocked_shop.import_sheets(Orders=held)
    assert stocked_shop.state.job_states["A"].held
    stocked_shop.apply_edit("order", job="A", hold=False)
    stocked_shop.import_sheets(Orders=held)
    assert not stocked_shop.state.job_states["A"].held


@pytest.mark.parametrize(("second_quantity", "status"), [(12, "cancelled"), (5, "waiting")])
def test_an_order_that_the_erp_has_split_and_renamed_is_made_once(stocked_shop, second_quantity, status):
    rows = f"A-001,Shaft,8,10,Saw,3,Open / A-002,Shaft,{second_quantity},10,Saw,3,Open"
    response = stocked_shop.import_sheets(Orders=f"{HEADER} / {rows}")
    assert stocked_shop.state.job_states["A"].status == status
    assert "split" in response["warnings"][0]


def test_rows_that_have_gone_are_named_and_closed_on_request(stocked_shop):
    people = "Operator,Shifts,Skills / Ann,Mon-Fri 06:00-14:00,Saw / Ben,Mon-Fri 14:00-22:00,Saw"
    stocked_shop.import_sheets(Operators=people)
    sheets = {
        "Orders": build_orders("Open", job_id="B"),
        "Operators": people.replace(" / Ann,Mon-Fri 06:00-14:00,Saw", ""),
        "Stock": "Item,On hand / Nut,5",
    }
    response = stocked_shop.import_sheets(**sheets)
    assert (response["absent"], stocked_shop.get_material("Bar")[0]) == (["A"], 23)
    assert all(any(name in warning for warning in response["warnings"]) for name in ('"Ann"', '"Bar"'))
    stocked_shop.import_sheets(close_missing=["orders", "operators", "stock"], **sheets)
    assert (list(stocked_shop.state.open_jobs), list(stocked_shop.state.operators.active)) == (["B"], ["Ben"])
    assert stocked_shop.get_material("Bar") == (0, 20)
    stocked_shop.import_sheets(Operators=people)
    assert list(stocked_shop.state.operators.active) == ["Ann", "Ben"]


def test_a_skill_is_withdrawn_by_its_empty_cell(shop):
    sheet = "Operator,Shifts,Saw / Ann,Mon-Fri 06:00-14:00,{} / Ben,Mon-Fri 14:00-22:00,x"
    for mark in "x", "":
        shop.import_sheets(Orders=build_orders("Open"), Operators=sheet.format(mark))
    assert shop.take_snapshot().shop.find_operators_with_skill("Saw") == ("Ben",)


@pytest.mark.parametrize("calendar", ["Saw shifts", "late"])
def test_shifts_that_were_set_by_hand_last_until_the_sheet_changes(shop, calendar):
    shop.import_sheets(Machines=SHIFTS)
    shop.apply_edit("shifts", calendar=calendar, hours={"mon-fri": ["06:00-22:00"]})
    shop.apply_edit("machine", id="Saw", calendar=calendar)
    response = shop.import_sheets(Machines=SHIFTS)
    assert (shop.get_open_hours("Saw", 1), response["change"]) == ([16], None)
    shop.import_sheets(Machines=SHIFTS.replace("14:00", "12:00"))
    assert shop.get_open_hours("Saw", 1) == [6]


def test_an_import_that_was_undone_counts_as_new_again(stocked_shop):
    sheets = {"Machines": SHIFTS, "BOM": BOM.replace("Bar,1", "Bar,2"), "Holidays": "Date / 2027-01-06"}
    stocked_shop.undo_change(stocked_shop.import_sheets(**sheets)["change"])
    assert (stocked_shop.get_open_hours("Saw", 3), stocked_shop.get_material("Bar")) == ([24, 24, 24], (23, 20))
    stocked_shop.import_sheets(**sheets)
    assert (stocked_shop.get_open_hours("Saw", 3), stocked_shop.get_material("Bar")) == ([8, 8, 0], (23, 40))


def test_a_holiday_closes_later_machines_and_leaves_nothing_behind(stocked_shop):
    holiday = {"from": "2027-01-06"}
    stocked_shop.apply_edit("holiday", **holiday)
    stocked_shop.import_sheets(Machines=f"{SHIFTS} / Drill,Mon-Fri 06:00-14:00 / Oven,")
    assert [stocked_shop.get_open_hours(name, 3)[2] for name in ("Saw", "Drill", "Oven")] == [0, 0, 0]
    stocked_shop.apply_edit("holiday", remove=True, **holiday)
    assert [stocked_shop.get_open_hours(name, 3)[2] for name in ("Saw", "Drill", "Oven")] == [8, 8, 24]


def test_a_bill_that_has_gone_from_the_file_is_named(stocked_shop):
    response = stocked_shop.import_sheets(Orders=build_orders("Open", "Open", "Open"), BOM=BOM.replace("Shaft", "Pin"))
    assert 'components lacks "Shaft"' in response["warnings"][0]


def test_completed_pieces_of_a_later_step_do_not_finish_an_earlier_one(shop):
    header = "Order,Qty,Step,Machine,Minutes per piece,Qty completed"
    shop.import_sheets(Orders=f"{header} / A,20,10,Saw,3,15 / A,20,20,Mill,1,5")
    assert [op.options for op in shop.state.job_states["A"].remaining_operations] == [
        {"Saw": 15 * 60},
        {"Mill": 15 * 60},
    ]


def test_deliveries_under_one_purchase_order_are_each_expected_once(stocked_shop):
    header = "Purchase order,Item,Quantity,Received,Expected"
    first, second = "P-1,Bar,12,{},2027-01-06", "P-1,Bar,30,0,2027-01-20"

    def list_amounts():
        return [receipt.amount for receipt in stocked_shop.state.materials["Bar"].receipts]

    stocked_shop.import_sheets(Purchases=f"{header} / {first.format(0)} / {second}")
    assert list_amounts() == [12, 30]
    stocked_shop.import_sheets(Purchases=f"{header} / {first.format(4)} / {second}")
    assert list_amounts() == [8, 30]
    stocked_shop.send_event("received", material="Bar")
    for rows in f"{first.format(4)} / {second}", second:
        stocked_shop.import_sheets(Purchases=f"{header} / {rows}")
        assert list_amounts() == [30]


STOP = {"from": "2027-01-05T08:00", "to": "2027-01-05T10:00"}
MAINTENANCE = "Machine,From,To / Saw,2027-01-05 08:00,2027-01-05 10:00"


@pytest.mark.parametrize(
    ("sheets", "edit_type", "fields"),
    [
        ({"Maintenance": MAINTENANCE}, "maintenance", {"machine": "Saw", **STOP, "remove": True}),
        (
            {"Overtime": "Machine,Date,From,To / Saw,2027-01-05,15:00,17:00"},
            "overtime",
            {"calendar": "Saw shifts", "from": "2027-01-05T15:00", "to": "2027-01-05T17:00", "remove": True},
        ),
        (
            {"Maintenance": "Machine,Date / Saw,2027-01-05"},
            "holiday",
            {"calendar": "Saw shifts", "from": "2027-01-05", "to": "2027-01-05", "remove": True},
        ),
        (
            {"Operators": "Operator,Skill,Absent / Ann,Saw,2027-01-05 08:00-10:00"},
            "absence",
            {"operator": "Ann", **STOP, "remove": True},
        ),
        (
            {"Tools": "Tool,Count,Maintenance / Jig,1,2027-01-05 08:00-10:00"},
            "maintenance",
            {"tool": "Jig", **STOP, "remove": True},
        ),
    ],
)
def test_dated_hours_that_were_removed_by_hand_stay_removed(shop, sheets, edit_type, fields):
    shop.import_sheets(Machines=SHIFTS, **sheets)
    imported_shop = shop.state.described_shop
    shop.apply_edit(edit_type, **fields)
    edited_shop = shop.state.described_shop
    assert edited_shop != imported_shop
    shop.restart()
    for shop.now in 0, 0, 3 * DAY:
        assert shop.import_sheets(Machines=SHIFTS, **sheets)["change"] is None
        assert shop.state.described_shop == edited_shop


def test_a_removed_stop_returns_only_when_its_sheet_lists_it_anew(shop):
    shop.import_sheets(Machines=SHIFTS)
    shop.import_sheets(Maintenance=MAINTENANCE)
    shop.apply_edit("maintenance", machine="Saw", **STOP, remove=True)
    shop.import_sheets(Machines=SHIFTS)
    response = shop.import_sheets(Maintenance=f"{MAINTENANCE} / Saw,2027-01-06 08:00,2027-01-06 09:00")
    assert response["warnings"] == ['The file repeats its earlier stops for "Saw", so what was set by hand stays.']
    assert shop.get_open_hours("Saw", 3) == [8, 8, 7]
    shop.import_sheets(Maintenance="Machine,From,To")
    change = shop.import_sheets(Maintenance=MAINTENANCE)["change"]
    assert shop.get_open_hours("Saw", 3) == [8, 6, 8]
    shop.undo_change(change)
    shop.import_sheets(Maintenance=MAINTENANCE)
    assert shop.get_open_hours("Saw", 3) == [8, 6, 8]
