"""A dry run lists everything that an import changes, and an open question stops every way of importing."""

from contextlib import closing

import pytest

from rolling_scheduler.model.errors import InputError
from rolling_scheduler.service.intake.inbox import Inbox
from rolling_scheduler.service.intake.sheet_preview import build_sheet_preview
from rolling_scheduler.service.intake.sheets import build_sheet_options
from tests.service.test_importing_the_shop import Harness

ORDERS = "Order,Part,Qty,Step,Machine,Minutes per piece,Status,Completed qty / {}"
OPEN_ROWS = "A,Pin,10,10,Saw,5,, / B,Pin,10,10,Saw,5,, / C,Pin,10,10,Saw,5,, / D,Pin,10,10,Saw,5,,"
AMBIGUOUS_CSV = "Order,Machine,Minutes,Eckende\nA,Saw,5,2027-01-05\n"


@pytest.fixture
def shop(tmp_path):
    shop = Harness(tmp_path, inbox=tmp_path / "inbox")
    with closing(shop.daemon.store):
        yield shop


@pytest.fixture
def staffed_shop(shop):
    shop.take(
        Orders=ORDERS.format(OPEN_ROWS),
        Machines="Machine,Shifts / Saw,Mon 06:00-14:00",
        Operators="Operator,Saw / Ann,x / Ben,x",
        Stock="Item,On hand / Bar,25 / Nut,500",
    )
    return shop


def test_a_dry_run_lists_each_change_to_orders_shifts_people_and_stock(staffed_shop):
    rows = "A,Pin,10,10,Saw,5,Cancelled, / B,Pin,10,10,Saw,5,Done, / C,Pin,10,10,Saw,5,On hold, / D,Pin,10,10,Saw,5,,4"
    tables = {
        "Orders": ORDERS.format(rows),
        "Machines": "Machine,Shifts / Saw,Mon 06:00-22:00",
        "Operators": "Operator,Saw / Ann, / Ben,x",
        "Stock": "Item,On hand / Bar,3 / Nut,500",
    }
    preview = staffed_shop.take(dry_run=True, **tables)
    assert preview["summary"][0].endswith("0 new, 2 changed, 0 unchanged, 1 cancelled, 1 finished. Shop: 3 changes.")
    assert {
        "Cancelled: A.",
        "Finished: B.",
        "C: put on hold.",
        "D: step 10 at 4 pieces.",
        "Calendar Saw shifts: hours from mon 06:00-14:00 to mon 06:00-22:00.",
        "Operator Ann: skills Saw removed.",
        "Material Bar: stock from 25 to 3.",
    } <= set(preview["summary"])
    assert staffed_shop.state.materials["Bar"].stock == 25
    assert staffed_shop.take(**tables)["summary"][1:] == preview["summary"][1:]
    assert staffed_shop.take(dry_run=True, **tables)["shop_changes"] == []


def test_missing_rows_are_named_and_are_closed_on_request(staffed_shop):
    tables = {
        "Orders": ORDERS.format(OPEN_ROWS.rpartition(" / ")[0]),
        "Operators": "Operator,Saw / Ben,x",
        "Stock": "Item,On hand / Nut,500",
    }
    receipt = staffed_shop.take(**tables)
    assert receipt["missing"] == {"orders": ["D"], "operators": ["Ann"], "stock": ["Bar"]}
    assert (receipt["cancelled"], receipt["shop_changes"]) == ([], [])
    receipt = staffed_shop.take(options={"close_missing": ["orders", "operators", "stock"]}, **tables)
    assert receipt["cancelled"] == ["D"]
    assert {"Operator Ann: retired from no to yes.", "Material Bar: stock from 25 to 0."} <= set(receipt["summary"])


def test_a_file_of_orders_alone_uses_the_stored_routings_ovens_and_changeovers(shop):
    shop.take(
        Routings="Part,Step,Machine,Minutes / Pin,10,Saw,30 / Pin,20,Oven,60",
        Machines="Machine,Capacity,Changeover minutes / Oven,100, / Saw,,15",
    )
    shop.take("orders.csv", text="Order,Part,Qty / A,Pin,250")
    shop.take("steps.csv", text="Order,Part,Qty,Machine,Minutes / B,Nut,150,Saw,30 / B,,,Oven,60")
    for job_id, family, oven_minutes in (("A", "Pin", 180), ("B", "Nut", 120)):
        saw, oven = shop.state.job_states[job_id].job.operations
        assert (saw.family, oven.options, oven.size) == (family, {"Oven": oven_minutes * 60}, 100)


def test_an_order_that_is_finished_in_the_file_has_its_finish_time(shop):
    text = "Order,Release,Machine,Minutes,Status,End date / A,2027-01-01,Saw,5,{}"
    shop.take("orders.csv", text=text.format("Open,"))
    shop.take("orders.csv", text=text.format("Closed,2027-01-03 12:00"))
    assert [report.at for _, report in shop.state.find_job_state("A").reports] == [-12 * 3600]


def test_the_preview_gives_a_question_and_its_saved_answer_settles_later_imports(shop):
    options = build_sheet_options(shop.settings, {"asker": "request"})
    (question,) = build_sheet_preview(shop.daemon.view, 0, AMBIGUOUS_CSV.encode(), "a.csv", options)["questions"]
    assert (question["answers"][0]["key"], question["answers"][0]["field"]) == ("Eckende", "due")
    with pytest.raises(InputError, match='"Eckende" = "due" to the setting columns if they are the due dates'):
        shop.take("a.csv", text=AMBIGUOUS_CSV)
    shop.take("a.csv", options={"column": ["Eckende=due"], "save_columns": True}, text=AMBIGUOUS_CSV)
    assert shop.take("b.csv", text=AMBIGUOUS_CSV)["unchanged"] == ["A"]


def test_the_inbox_rejects_a_file_with_a_question_and_health_shows_it(shop):
    shop.settings.inbox.mkdir()
    (shop.settings.inbox / "a.csv").write_text(AMBIGUOUS_CSV)
    inbox = Inbox(shop.daemon, lambda: shop.settings)
    for seconds in (0, 1000):
        inbox.poll(seconds)
    assert not shop.state.job_states
    assert "no order has a due date" in shop.daemon.health.problems["inbox"]
