"""The account of what was understood, advice in the user's terms, and saved headings."""

from pathlib import Path

import pytest

import rolling_scheduler
from tests.sheets.cases import table, workbook


def test_the_account_gives_the_totals_the_hours_and_each_columns_reading(run_cli):
    orders = "Order,Due,Qty,Machine,Hours per piece / A,2027-01-05 12:00,3,Mill,2 / A,,,Saw,0.5 / B,,1,Saw,1"
    machines = "Machine,Shifts,Closed / Mill,Mon-Fri 06:00-14:00,Jan 6 / Saw,24/7,"
    Path("o.xlsx").write_bytes(workbook(Orders=table(orders), Machines=table(machines)))
    assert run_cli("check o.xlsx --start 2027-01-04T06:00")[2].splitlines()[-4:] == [
        "Understood: 2 orders, 3 steps and 8.5 hours of work on the quickest machines. "
        "Due dates run from 2027-01-05 12:00 to 2027-01-05 12:00, and 1 has none.",
        "Open hours a week: 40 (1 closed day) for Mill; 168 for Saw.",
        'o.xlsx: Sheet "Orders" has 3 rows of operations: "Order" as order, "Due" as due, "Qty" as quantity, '
        '"Machine" as machine, "Hours per piece" as time per piece (hours).',
        'o.xlsx: Sheet "Machines" has 2 rows of machines: "Machine" as machine, "Shifts" as shifts, '
        '"Closed" as closed.',
    ]


def test_python_is_advised_of_arguments_and_gets_the_account_on_request(tmp_path):
    (file := tmp_path / "o.csv").write_text("Order,Due,Machine,Minutes\nA,03/04/2027,S,5")
    with pytest.raises(rolling_scheduler.InputError, match='Add dates="dmy" for 3 April'):
        rolling_scheduler.load(file, start="2027-01-04")
    file.write_text("FA,Machine,Minutes\nA,S,30")
    with pytest.raises(rolling_scheduler.InputError, match=r'columns=\{"HEADING": "order"\}'):
        rolling_scheduler.load(file)
    rolling_scheduler.load(file, start="2027-01-04", columns={"FA": "order"}, account=(lines := []).append)
    assert lines[0].startswith("Understood: 1 order, 1 step and 0.5 hours")


def test_a_saved_mapping_is_used_again_and_a_flag_wins_over_it(run_cli):
    Path("o.csv").write_text('"F ""A""",Machine,te\nA,S,30')
    assert run_cli("check o.csv")[0] == 2
    assert run_cli("""check o.csv --column 'F "A"=order' --column te=hours --save-columns""")[0] == 0
    assert "30 hours of work" in run_cli("check o.csv")[2]
    assert "0.5 hours of work" in run_cli("check o.csv --column TE=minutes")[2]
