"""Sheets of machines, overtime, maintenance and holidays."""

import json

import pytest

from rolling_scheduler.model.errors import InputError
from tests.sheets.cases import read, sheets, steps_of

ORDER, WEEK = "Order,Machine,Hours / A,Mill,8", "Machine,Shifts / Mill,Mon-Fri 06:00-14:00"


def hours_by_day(problem, name="Mill"):
    """The open hours on each of the first seven days."""
    return [
        problem.shop.machine_hours[name].count_open_seconds(day * 86_400, (day + 1) * 86_400) / 3600 for day in range(7)
    ]


@pytest.mark.parametrize(
    ("title", "rows", "hours"),
    [
        ("Overtime", "Machine,Shifts / Mill,Sat 06:00-12:00", [8, 8, 8, 8, 8, 6, 0]),
        ("Overtime", "Machine,Date,From,To / Mill,2027-01-05,14:00,16:00", [8, 10, 8, 8, 8, 0, 0]),
        ("Extra hours", "Machine,Date,Hours / Mill,2027-01-09,06:00-09:00", [8, 8, 8, 8, 8, 3, 0]),
        ("Overtime", "Date,Start,End / 2027-01-09,22:00,02:00", [8, 8, 8, 8, 8, 2, 2]),
        ("Downtime", "Machine,Days,From,To / Mill,Mon,12:00,18:00", [6, 8, 8, 8, 8, 0, 0]),
        ("Maintenance", "Machine,From,To / Mill,2027-01-04 12:00,2027-01-05 08:00", [6, 6, 8, 8, 8, 0, 0]),
        ("Maintenance", "Machine,Start date,End date / Mill,2027-01-05,2027-01-06", [8, 0, 0, 8, 8, 0, 0]),
        ("Maintenance", "ID,Machine,Start,Duration (h) / 1,Mill,2027-01-05 08:00,3", [8, 5, 8, 8, 8, 0, 0]),
        ("Stops", "Machine,Start date,Start time,End date,End time / Mill,2027-01-04,9:00,2027-01-05,7:00",
         [3, 7, 8, 8, 8, 0, 0]),
        ("Maintenance", "Machine,Date,Reason / All,2027-01-06,Power", [8, 8, 0, 8, 8, 0, 0]),
        ("Breaks", "From,To / 09:00,09:30", [7.5] * 5 + [0, 0]),
        ("Holidays", "Date,Name / 2027-01-06,Epiphany", [8, 8, 0, 8, 8, 0, 0]),
        ("Sheet3", "Holiday,Date / Epiphany,2027-01-06", [8, 8, 0, 8, 8, 0, 0]),
        ("Sheet3", "Machine,Type,Date,From,To / Mill,Overtime,2027-01-09,6:00,8:00 / Mill,Repair,2027-01-04,6:00,7:00",
         [7, 8, 8, 8, 8, 2, 0]),
        ("More", "Machine,Shifts / Mill,Sat 06:00-12:00", [8, 8, 8, 8, 8, 6, 0]),
        ("More", "Machine,Closed from,Closed to / Mill,2027-01-05,2027-01-07", [8, 0, 0, 0, 8, 0, 0]),
        ("More", "Machine,Maintenance,Overtime / Mill,Fri 12:00-14:00,2027-01-09 06:00-07:00", [8, 8, 8, 8, 6, 1, 0]),
    ],
)  # fmt: skip
def test_a_second_sheet_changes_the_working_week_and_does_not_replace_it(tmp_path, title, rows, hours):
    assert hours_by_day(sheets(tmp_path, **{title: rows}, Orders=ORDER, Machines=WEEK)) == hours


def closed(folder, cell, **options):
    machines = f"Machine,Shifts,Closed / Mill,Mon-Fri 06:00-14:00,{cell.replace(',', '^')}"
    return hours_by_day(sheets(folder, None, options, Orders=ORDER, Machines=machines))[:5]


@pytest.mark.parametrize(
    "cell",
    [
        "Jan 5-7", "Jan 5-7, 2027", "5-7 Jan", "5th - 7th January 2027", "Jan 5 - Jan 7", "5 Jan to 7 Jan 2027",
        "2027-01-05 - 2027-01-07", "2027-01-05..2027-01-07", "2027-01-05/2027-01-07", "05.-07.01.2027",
        "05.01.-07.01.2027", "05.01.2027-07.01.2027", "5.1.27 bis 7.1.27", "Jan 5, 6, 7", "20270105-20270107",
        "Jan 5, 2027; Jan 6, 2027, Thu, Jan 7, 2027", "2027-01-05 00:00 - 2027-01-07 00:00",
    ],
)  # fmt: skip
def test_a_range_of_days_however_it_is_written(tmp_path, cell):
    assert closed(tmp_path, cell) == [8, 0, 0, 0, 8]


@pytest.mark.parametrize(
    ("cell", "hours"),
    [
        ("05.01.2027 08:00-12:00", [8, 4, 8, 8, 8]),
        ("2027-01-05 08:00-12:00", [8, 4, 8, 8, 8]),
        ("Jan 5, 2027, 8am - 11am", [8, 5, 8, 8, 8]),
        ("2027-01-05 12:00", [8, 6, 8, 8, 8]),
        ("2027-01-05 until 09:00", [8, 5, 8, 8, 8]),
        ("2027-01-05 12:00 - 2027-01-06 07:00", [8, 6, 7, 8, 8]),
        ("Jan 5-6 06:00-07:00", [8, 7, 7, 8, 8]),
        ("Dec 24 - Jan 5", [0, 0, 8, 8, 8]),
        ("12/28/2026 - 1/5/2027", [0, 0, 8, 8, 8]),
        ("Fri", [8, 8, 8, 8, 0]),
    ],
)
def test_parts_of_days_and_ranges_over_new_year(tmp_path, cell, hours):
    assert closed(tmp_path, cell) == hours


@pytest.mark.parametrize("cell", ["2027-01-07 - 2027-01-05", "1/5/2027 - 1/7/2027", "Jan 7-5", "Easter", "week 2"])
def test_what_is_no_certain_period_is_refused(tmp_path, cell):
    with pytest.raises(InputError, match=r"column C \(Closed\)"):
        closed(tmp_path, cell)


def test_dates_that_could_be_overtime_or_a_stop_are_refused(tmp_path):
    with pytest.raises(InputError, match="could be more hours or a stop"):
        sheets(tmp_path, Orders=ORDER, Machines=WEEK, More="Machine,Date,From,To / Mill,2027-01-05,14:00,16:00")


def test_a_closed_date_is_added_to_the_shops_holidays(tmp_path):
    days = {"hours": {"mon-fri": ["06:00-14:00"]}, "closed": ["2027-01-04"]}
    (shop := tmp_path / "shop.json").write_text(
        json.dumps({"calendars": {"d": days}, "machines": [{"id": "Mill", "calendar": "d"}]})
    )
    problem = sheets(tmp_path, None, {"shop": shop}, Orders=ORDER, Service="Machine,Closed / Mill,2027-01-06")
    assert hours_by_day(problem) == [0, 8, 0, 8, 8, 0, 0]


def test_a_stop_cuts_a_night_shift_and_shifts_may_have_names(tmp_path):
    problem = sheets(
        tmp_path,
        Orders=ORDER,
        Machines="Machine,Shifts,Breaks / Mill,Night,01:00-02:00",
        Shifts="Shift,Days,From,To / Night,Mon-Tue,22:00,06:00",
    )
    assert hours_by_day(problem) == [2, 7, 5, 0, 0, 0, 0]


@pytest.mark.parametrize(("heading", "stations"), [("Qty", 2), ("Capacity", 2), ("Sequence", 1), ("Position", 1)])
def test_no_further_column_makes_the_machines_go_unread(tmp_path, heading, stations):
    problem = sheets(tmp_path, Orders=ORDER, Sheet2=f"Machine,{heading},Shifts / Mill,2,Mon 06:00-14:00")
    assert (sum(hours_by_day(problem)), problem.shop.machines["Mill"].stations) == (8, stations)


@pytest.mark.parametrize(
    "machines", ["Machine,Work Center / L1,Turning / L2,Turning", "Work Center,Machines / Turning,L1^ L2"]
)
def test_a_work_centre_stands_for_its_machines(tmp_path, machines):
    problem = sheets(tmp_path, Orders="Order,Work Center,Minutes / A,Turning,60", Machines=machines)
    assert steps_of(problem) == {"A": [{"L1": 60, "L2": 60}]}


@pytest.mark.parametrize("cell", ["50%", "0.5", "50"])
def test_a_machine_at_half_efficiency_takes_twice_as_long(tmp_path, cell):
    assert steps_of(sheets(tmp_path, Orders=ORDER, Machines=f"Machine,Efficiency / Mill,{cell}")) == {
        "A": [{"Mill": 960}]
    }


def test_a_sheet_of_machines_is_read_on_its_own_and_one_of_unknown_orders_is_not(tmp_path):
    problem = sheets(tmp_path, Machines=WEEK)
    assert (problem.jobs, sum(hours_by_day(problem))) == ((), 40)
    with pytest.raises(InputError, match="no column for the order"):
        sheets(tmp_path, Sheet1="Fert.-Nr,Machine,Minutes / 1,Mill,5")


def test_a_fault_in_the_shops_sheet_names_that_file(tmp_path):
    (shop := tmp_path / "machines.csv").write_text("Machine,Shifts\nM,Mon-Fri early")
    with pytest.raises(InputError) as refusal:
        read(tmp_path, "Order,Machine,Hours\nA,M,x", shop=shop)
    assert [fault.split(": ")[0] for fault in refusal.value.faults] == [str(shop), str(tmp_path / "orders.csv")]
