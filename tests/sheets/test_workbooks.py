import csv
import io
import json
import zipfile
from datetime import date, datetime, time, timedelta
from pathlib import Path

import openpyxl
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from openpyxl.utils.escape import unescape

import rolling_scheduler
import simulation
from rolling_scheduler.files.documents import MAX_FILE_BYTES
from rolling_scheduler.files.sheets.workbooks import plan_workbook
from rolling_scheduler.files.sheets.xlsx import MAX_UNPACKED_BYTES
from rolling_scheduler.model.errors import InputError, TooLargeError
from rolling_scheduler.model.plan import Metrics, Plan, ScheduledOperation
from tests.sheets.cases import CLEAN, HEAD, minutes_of, read, workbook
from tests.shops import make_document, make_job, make_problem

at = datetime.fromisoformat


def test_excels_own_dates_durations_and_padded_numbers_are_read_as_it_shows_them(tmp_path):
    order = [417, "Gehäuse", 2, at("2027-03-02 06:00"), at("2027-03-15 09:30")]
    rows = [
        ["Open orders"],
        [],
        HEAD.split(","),
        [*order, 10, "Turn", "Lathe 1", 95.5],
        [*order, 10, "Turn", "Lathe 2", time(2)],
        [*[None] * 5, 100, "Drill", "Mill", timedelta(hours=21)],
        [*order, 20, "Face", "Mill", "1:30"],
        ["A-9", "Pin", 1, at("2027-03-02 07:00"), date(2027, 3, 4), 10, "Turn", "Lathe 2", 30],
    ]
    assert read(tmp_path, workbook({"A": "00000"}, Notes=[["Hello"]], Data=rows), "download") == read(tmp_path, CLEAN)


def test_midnight_is_not_taken_for_the_whole_day(tmp_path):
    rows = [["Order", "Due", "Machine", "Minutes"], [1, at("2027-03-04 00:00"), "A", 1], [2, date(2027, 3, 4), "A", 1]]
    assert [job.due for job in read(tmp_path, workbook(A=rows), start="2027-03-04T00:00").jobs] == [0, 86_400]


@pytest.mark.parametrize(("cell", "says"), [("#N/A", "is a formula's error"), ("=TODAY()+3", "has no result yet")])
def test_a_cell_with_no_value_is_not_taken_for_an_empty_one(tmp_path, cell, says):
    with pytest.raises(InputError, match=rf'sheet "Jobs", row 2, column D \(Due\): .* {says}'):
        read(tmp_path, workbook(Jobs=[["Order", "Machine", "Minutes", "Due"], [1, "A", 1, cell]]))


ORDERS = [["Order", "Part", "Quantity", "Release"], ["1", "Pin", 10, at("2027-03-01 05:00")], ["2", "pin", 2]]
ROUTINGS = [
    ["Part", "Step", "Machines", "Minutes", "Minutes per piece", "Setup"],
    ["Pin", 20, "Oven", 45],
    [None, 10, "Saw; Oven", None, 1.5, 5],
]


@pytest.mark.parametrize(
    "machines",
    [
        [["Machine", "Shifts"], ["Saw", "Mon-Wed 6-14, 22-2; Wed closed; Sat 6-12; Sun off"], ["Oven"]],
        [["Machine", "Shifts"], ["Saw", "Mon-Tue 06:00-14:00, 22:00-02:00; Sat 6-12"], ["Oven"]],
        [
            ["Machine", "Days", "Hours"],
            ["Saw", "Mon, Tue", "06:00-14:00 22:00-02:00"],
            [None, "Saturday", "6:00 to 12:00"],
            ["Oven"],
        ],
        [
            ["Machine", "Days", "Start", "End"],
            ["Saw", "Mo-Di", time(6), time(14)],
            ["Saw", "Mo-Di", "22:00", "02:00"],
            ["Saw", "Sa", "6 am", "12 pm"],
            ["Oven"],
        ],
        [
            ["Machine", "Mon", "Tue", "Wed", "Sat"],
            ["Saw", *["06:00-14:00, 22:00-02:00"] * 2, "closed", "06:00-12:00"],
            ["Oven"],
        ],
    ],
)
def test_a_workbook_of_orders_routings_and_machines(tmp_path, machines):
    problem = read(tmp_path, workbook(A=machines, B=ROUTINGS, C=ORDERS))
    assert list(map(minutes_of, problem.jobs)) == [
        [{"Saw": 20, "Oven": 20}, {"Oven": 45}],
        [{"Saw": 8, "Oven": 8}, {"Oven": 45}],
    ]
    hours = [
        (begin / 3600, end / 3600) for begin, end in problem.shop.machine_hours["Saw"].list_intervals(0, 6 * 86_400)
    ]
    assert (hours, problem.shop.machine_hours["Oven"].is_always_open) == (
        [(1, 9), (17, 21), (25, 33), (41, 45), (121, 127)],
        True,
    )


def test_faults_on_several_sheets_come_together(tmp_path):
    machines = [["Machine", "Shifts"], ["Saw", "06:00-14:00"], ["Owen", "early"]]
    with pytest.raises(InputError) as refusal:
        read(tmp_path, workbook(Orders=[*ORDERS, ["3", "Pim", 1]], Routing=ROUTINGS, Machines=machines))
    said = [fault.split(": ", 1)[1] for fault in refusal.value.faults]
    assert said[0] == 'sheet "Orders", row 4, column B (Part): "Pim" has no routing. Did you mean "Pin"?'
    assert [fault.split(",")[0] for fault in said[1:]] == ['sheet "Routing"'] * 2 + ['sheet "Machines"'] * 2


def test_a_file_past_the_limits_is_refused_packed_or_unpacked(tmp_path):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(MAX_UNPACKED_BYTES + 1))
    far = openpyxl.Workbook()
    far.active["A1"], far.active["XFD1000000"] = "Order", "stray"
    far.save(sparse := io.BytesIO())
    for content in (bytes(MAX_FILE_BYTES + 1), packed.getvalue(), sparse.getvalue(), "Order\n" * 500_001):
        with pytest.raises(TooLargeError):
            read(tmp_path, content)


def test_a_workbook_that_is_cut_short_is_refused(tmp_path):
    with pytest.raises(InputError, match="Was it cut short"):
        read(tmp_path, workbook(A=ORDERS)[:-200])


def test_the_template_solves_as_it_is_and_check_accepts_the_plan(run_cli):
    assert run_cli("template")[0] == 0
    code, out, err = run_cli("solve orders.xlsx --iterations 2 --out plan.json")
    assert (code, "Planned 3 of 3 jobs (6 operations)" in out, "Not used" in err) == (0, True, False)
    assert {row["label"] for row in json.loads(Path("plan.json").read_text())["operations"]} == {"10", "20"}
    assert [
        run_cli(line)[0] for line in ("check orders.xlsx plan.json", "simulate orders.xlsx --policy edd", "template")
    ] == [0, 0, 2]


def test_a_plan_goes_out_in_the_shops_time_zone_and_names_stay_text(run_cli):
    names = ["=1+1", "a/b", "A:B"]
    shop = make_document(
        names, make_job("=2+2", {"=1+1": 90}, {"a/b": 30}, due=100), start="2027-07-01T06:00", timezone="Asia/Tokyo"
    )
    Path("shop.json").write_text(json.dumps(shop))
    assert [run_cli(f"solve shop.json --iterations 1 --out plan.{kind}")[0] for kind in ("xlsx", "csv")] == [0, 0]
    book = openpyxl.load_workbook("plan.xlsx")
    assert book.sheetnames == ["Orders", "Operations", "=1+1", "a b", "A B (2)"]
    assert [cell.value for cell in book["Orders"][2]] == [
        "=2+2",
        None,
        None,
        1,
        at("2027-07-01 07:40"),
        at("2027-07-01 08:00"),
        20,
        "late",
    ]
    assert [cell.value for cell in book["a b"][2][:3]] == [at("2027-07-01 07:30"), at("2027-07-01 08:00"), "=2+2"]
    assert all(cell.data_type != "f" for sheet in book for row in sheet for cell in row)
    row = next(csv.DictReader(Path("plan.csv").read_text().splitlines()))
    assert (row["job"], row["machine"], row["end_at"]) == ("'=2+2", "'=1+1", "2027-07-01 07:30:00")


def test_the_python_api_loads_solves_checks_and_simulates(tmp_path):
    (file := tmp_path / "orders.csv").write_text("Order,Due,Machine,Minutes\nA,10,Saw,30\nB,20,Saw,20\n")
    with pytest.warns(rolling_scheduler.InputNote, match="minutes after the start"):
        problem = rolling_scheduler.load(file, start="2027-01-04T06:00")
    plan = rolling_scheduler.solve(problem, iterations=2, cycle="1h")
    assert (plan.tardiness, [order["lateness"] for order in plan.jobs]) == (40, [40, 0])
    assert [row["job"] for row in plan.operations] == ["B", "A"]
    run = simulation.simulate(problem, policy="edd")
    assert (
        run.summary["tardiness"],
        rolling_scheduler.check(problem, plan),
        rolling_scheduler.check(problem, run.executed),
    ) == (50, [], [])
    with pytest.raises(rolling_scheduler.InputError, match=r'^dates: "german"'):
        rolling_scheduler.load(file, dates="german")


@pytest.mark.parametrize(
    ("sheets", "says"),
    [
        ({"Machines": [["Machine", "Shifts"], ["Saw", "Mon-Fri 8-5"], ["Oven"]]}, "like 17:00 or 05:00"),
        ({"More": [["Order", "Anlage", "Minutes per piece"], ["9", "Saw", 1]]}, "no column for the machine"),
        ({"Routings": [["Part", "Step", "Machine", "Minutes"], ["P", 1, "Saw", 5], ["p", 2, "Saw", 5]]}, "letter case"),
    ],
)
def test_a_workbook_that_could_be_misread_is_refused(tmp_path, sheets, says):
    good = {"Orders": [["Order", "Part"], ["1", "P"]], "Routings": [["Part", "Machine", "Minutes"], ["P", "Saw", 5]]}
    with pytest.raises(InputError, match=says):
        read(tmp_path, workbook(**good | sheets), "orders.xlsx")


def test_a_customer_named_total_is_no_line_of_totals(tmp_path):
    orders = [["Customer", "Order", "Part"], ["Total", "1", "P"], ["Total"]]
    book = workbook(Orders=orders, Routings=[["Part", "Machine", "Minutes"], ["P", "Saw", 5]])
    assert [job.id for job in read(tmp_path, book, "orders.xlsx").jobs] == ["1"]


@pytest.mark.parametrize(
    ("value", "code"), [(-1e20, "yyyy-mm-dd"), (-1e12, "mm-dd-yy"), (1e20, "[h]:mm"), (-1e20, "h:mm")]
)
def test_a_date_far_out_of_range_is_refused_with_its_place(tmp_path, value, code):
    rows = [["Order", "Due", "Machine", "Minutes"], [4006381333931, 46400, "A", 1], [2, value, "A", 1]]
    with pytest.raises(InputError, match=r'sheet "Jobs", row 3, column B: .* is far out of range'):
        read(tmp_path, workbook({"A": "0", "B": code}, Jobs=rows), "orders.xlsx")


AWKWARD = st.lists(st.sampled_from(["\uffff", "\ufffe", "<r>", "</r>", "&", "'", "😀" * 8, "a", " "]), min_size=1)


@given(st.sets(AWKWARD.map(lambda parts: "".join(parts)[:200]).filter(str.strip), min_size=1, max_size=3))
@example({"Mill\uffff", "<r>a & b</r>", "😀" * 20, "😀" * 21})
def test_any_name_gives_a_workbook_that_opens_and_holds_it(names):
    shop = make_problem(sorted(names), *(make_job(name, {name: 1}, part=name) for name in sorted(names)))
    rows = tuple(ScheduledOperation(name, 1, name, 0, 60) for name in sorted(names))
    jobs = {order.id: order for order in shop.jobs}
    data = plan_workbook(Plan(0, rows, Metrics(0, 0)), jobs, shop.shop.machines, shop.shop.clock)
    book = openpyxl.load_workbook(io.BytesIO(data))
    assert len(book.sheetnames) == 2 + len(names)
    assert max(len(title.encode("utf-16-le")) // 2 for title in book.sheetnames) <= 31
    assert {unescape(row[0]) for row in list(book["Operations"].values)[1:]} == names
