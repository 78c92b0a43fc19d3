"""Values that have been misread: units, packed dates, lists, priorities and encodings."""

import io
import re
import zipfile
from datetime import time, timedelta

import pytest

from rolling_scheduler.model.errors import InputError
from tests.sheets.cases import read, sheets, steps_of, workbook
from tests.sheets.test_cells import dues, durations


def test_a_column_of_units_is_for_the_run_time_and_for_what_stands_just_before_it(tmp_path):
    op = (
        sheets(tmp_path, O="Order,Machine,Run time,Unit,Setup,Move time / A,S,2,h,15,30 / A,S,1,min,,")
        .jobs[0]
        .operations[0]
    )
    assert (op.options, op.lag) == ({"S": 135 * 60}, 30 * 60)
    rows = "Order,Qty,Unit,Machine,Setup,Unit,Cycle time,Unit / A,10,pcs,S,1,h,30,s"
    assert steps_of(sheets(tmp_path, O=rows)) == {"A": [{"S": 65}]}


def test_minutes_and_seconds(tmp_path):
    assert durations(tmp_path, "60:00", "83:45", "5:30", heading="Duration (minutes)") == [60, 83.75, 5.5]
    assert durations(tmp_path, "5:30", heading="Duration (mm:ss)") == [5.5]
    assert durations(tmp_path, "5:30", column=["Minutes=mmss"]) == [5.5]
    assert (
        durations(tmp_path, "60:00", column=["Minutes=hhmm"]) == durations(tmp_path, "60:00", heading="Hours") == [3600]
    )


@pytest.mark.parametrize(
    ("heading", "cell", "minutes"),
    [("Time (s)", time(1, 30), 1.5), ("Time (s)", time(0, 2), 2), ("Minutes", timedelta(hours=60), 60)],
)
def test_what_excel_makes_of_typed_minutes_and_seconds(tmp_path, heading, cell, minutes):
    data = workbook(O=[["Order", "Machine", heading], ["A", "S", cell]])
    assert steps_of(read(tmp_path, data)) == {"A": [{"S": minutes}]}


@pytest.mark.parametrize(
    ("cells", "order"),
    [(["270104"], "ymd"), (["040127"], "dmy"), (["40127"], "dmy"), (["010427"], "mdy"),
     (["04012027", "13012027"], None), (["1042027", "1132027"], None), (["20270104"], "dmy")],
)  # fmt: skip
def test_dates_of_six_or_eight_digits(tmp_path, cells, order):
    assert dues(tmp_path, *cells, dates=order)[0] == "2027-01-05 00:00"


@pytest.mark.parametrize("cell", ["270104", "04012027", "15.01", "Dec 24-31", "29.12.2026 08:00-12:00"])
def test_a_due_date_that_could_be_misread_is_refused(tmp_path, cell):
    with pytest.raises(InputError, match=r"column B \(Due\)"):
        dues(tmp_path, cell)


@pytest.mark.parametrize(
    ("heading", "columns"), [("Due (days)", []), ("Due (days)", ["Due (days)=due"]), ("T", ["T=due_days"])]
)
def test_a_due_date_may_be_days_after_the_start(tmp_path, heading, columns):
    assert (
        sheets(tmp_path, None, {"column": columns}, O=f"Job,Machine,Hours,{heading} / A,M,4,2").jobs[0].due == 172_800
    )


@pytest.mark.parametrize("cell", ["[M1 M2]", "['M1'^ 'M2']", "{M1; M2}", "(M1^ M2)", "M1\nM2", "M1 or M2"])
def test_a_list_of_machines(tmp_path, cell):
    found = steps_of(sheets(tmp_path, O=f"Order,Machine,Minutes / A,{cell},5 / B,[M1],5 / C,M1,5 / D,M2,5"))
    assert (found["A"], found["B"]) == ([{"M1": 5, "M2": 5}], [{"M1": 5}])


@pytest.mark.parametrize("name", ["Lathe\n1", "Big\nlathe"])
def test_a_name_that_is_wrapped_in_its_cell_is_one_machine(tmp_path, name):
    problem = sheets(tmp_path, O=f"Order,Machine,Minutes / A,{name},5 / B,Big lathe,5")
    assert steps_of(problem)["A"] == [{name.replace("\n", " "): 5}]


@pytest.mark.parametrize(
    ("heading", "columns"), [("Priority", ["Priority=rank"]), ("Priority (1 = highest)", []), ("Rank", [])]
)
def test_the_lowest_priority_number_may_be_the_most_urgent(tmp_path, heading, columns):
    rows = f"Order,{heading},Machine,Hours / A,1,M,4 / B,4,M,4"
    assert [job.weight for job in sheets(tmp_path, None, {"column": columns}, O=rows).jobs] == [1, 0.25]


@pytest.mark.parametrize(
    ("page", "names"),
    [("gbk", ["车床", "铣床", "法兰"]), ("gbk", ["车1", "铣2"]), ("cp932", ["旋盤", "フライス盤", "歯車"]),
     ("cp932", ["旋盤1", "マシニング", "ボール盤", "シャフト"]),
     ("cp949", ["선반", "밀링"]), ("cp950", ["車床", "銑床"]),
     ("cp1252", ["Bob\u2019s Säge", "Größe"])],
)  # fmt: skip
def test_east_asian_code_pages_are_told_apart(tmp_path, page, names):
    text = "Order,Machine,Minutes\n" + "".join(f"A,{name},5\n" for name in names)
    assert list(read(tmp_path, text.encode(page)).shop.machines) == names


def changed(data, part, change):
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(file := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if part in name else old.read(name))
    return file.getvalue()


def test_an_error_is_found_in_a_workbook_whose_cells_have_no_addresses(tmp_path):
    data = workbook(O=[["Order", "Machine", "Minutes", "Due"], [1, "A", 1, "2027-01-05"], [2, "A", 1, "#N/A"]])
    with pytest.raises(InputError, match=r"row 3, column D \(Due\): .* formula's error"):
        read(tmp_path, changed(data, "sheet1", lambda xml: re.sub(rb' r="\w+"', b"", xml)))


def test_a_bare_count_of_days_follows_its_workbooks_first_year(tmp_path):
    data = workbook(O=[["Order", "Machine", "Minutes", "Due"], [1, "A", 1, 46400 - 1462]])
    data = changed(data, "xl/workbook.xml", lambda xml: re.sub(rb"<workbookPr\b", b'<workbookPr date1904="1"', xml))
    assert read(tmp_path, data, start="2027-01-13T00:00").jobs[0].due == 86_400


def test_full_width_digits_are_numbers(tmp_path):
    sheet = "Order,Qty,Machine,Minutes per piece\nA,\uff12\uff10,Saw,\uff11\uff0e\uff15\n"
    assert steps_of(read(tmp_path, sheet)) == {"A": [{"Saw": 30}]}
