import pytest

from rolling_scheduler.model.errors import InputError
from tests.sheets.cases import read


def durations(folder, *cells, heading="Minutes", **options):
    text = f"Order\tQuantity\tMachine\t{heading}\n" + "".join(f"{n}\t4\tA\t{cell}\n" for n, cell in enumerate(cells))
    return [job.operations[0].options["A"] / 60 for job in read(folder, text, **options).jobs]


def dues(folder, *cells, **options):
    text = "Order\tDue\tMachine\tMinutes\n" + "".join(f"{n}\t{cell}\tA\t1\n" for n, cell in enumerate(cells))
    problem = read(folder, text, start="2027-01-01T00:00", timezone="Europe/Berlin", **options)
    return [problem.shop.clock.format_time(job.due) for job in problem.jobs]


@pytest.mark.parametrize(
    "cell",
    [
        "90",
        "90,0",
        "9e1",
        "1:30",
        "01:30:00",
        "1h 30m",
        "1h30",
        "1,5 h",
        "1.5 hours",
        "90 Min.",
        "PT1H30M",
        "0 days 01:30:00",
    ],
)
def test_ninety_minutes_however_they_are_written(tmp_path, cell):
    assert durations(tmp_path, cell) == [90]


@pytest.mark.parametrize(
    ("heading", "minutes"),
    [
        ("Hours", 180),
        ("Duration [h]", 180),
        ("Time (s)", 0.05),
        ("Duration", 3),
        ("Min/pc", 12),
        ("Hours per piece", 720),
        ("Cycle time (sec)", 0.2),
    ],
)
def test_the_heading_gives_the_unit_and_whether_it_is_for_each_piece(tmp_path, heading, minutes):
    assert durations(tmp_path, "3", heading=heading) == [minutes]


def test_a_rate_is_not_taken_for_a_time(tmp_path):
    with pytest.raises(InputError, match="no column for the minutes"):
        durations(tmp_path, "3", heading="Pieces per hour")


def test_a_number_that_has_two_readings_is_settled_by_its_column_or_an_option(tmp_path):
    assert durations(tmp_path, "1,250", "2,5") == [1.25, 2.5]
    assert durations(tmp_path, "1,250", "2.5") == [1250, 2.5]
    assert durations(tmp_path, "1.250", "1.000,5") == [1250, 1000.5]
    assert durations(tmp_path, "0,250") == [0.25]
    assert durations(tmp_path, "1,250", decimal="point") == [1250]
    with pytest.raises(InputError, match=r"row 2, .* Add --decimal point or --decimal comma\.$") as refusal:
        durations(tmp_path, "1,250", "7", "2,500")
    assert len(refusal.value.faults) == 1


@pytest.mark.parametrize(
    "cell",
    [
        "2027-01-13T14:30:00.000",
        "2027-01-13T13:30Z",
        "2027-01-13 08:30 -05:00",
        "2027/1/13 14:30",
        "13.01.2027 14:30",
        "13.1.27, 14:30 Uhr",
        "13/01/2027 14:30",
        "1/13/2027 2:30 PM",
        "13-Jan-27 14:30",
        "Wed, January 13th, 2027 at 2:30pm",
        "13 janvier 2027 14h30",
        "20270113T143000",
        "2027年1月13日 14:30",
        "46400.6041666667",
        "46400,6041666667",
    ],
)
def test_one_moment_however_it_is_written(tmp_path, cell):
    assert dues(tmp_path, cell) == ["2027-01-13 14:30"]


@pytest.mark.parametrize(
    "cell", ["2027-01-13", "20270113", "13 Jan 2027", "46400", "2027-01-13 24:00", "2027-01-13 12:00 AM"]
)
def test_a_due_day_lasts_to_its_end(tmp_path, cell):
    assert dues(tmp_path, cell) == ["2027-01-14 00:00"]


def test_a_date_that_has_two_readings_is_settled_by_its_column_or_an_option(tmp_path):
    assert dues(tmp_path, "03/04/2027 6:00", "13/04/2027")[0] == "2027-04-03 06:00"
    assert dues(tmp_path, "03/04/2027 6:00", "04/13/2027")[0] == "2027-03-04 06:00"
    assert dues(tmp_path, "03/04/2027 6:00", dates="mdy") == ["2027-03-04 06:00"]
    assert dues(tmp_path, "27/03/04 6:00", dates="ymd") == ["2027-03-04 06:00"]
    with pytest.raises(InputError, match="--dates dmy for 3 April 2027, or --dates mdy for 4 March 2027"):
        dues(tmp_path, "03/04/2027")


@pytest.mark.parametrize(
    "cells",
    [
        ["13/04/2027", "04/13/2027"],
        ["2027-10-31 02:30"],
        ["2027-01-13 25:00"],
        ["2027-01-13", "5"],
        ["KW 12"],
        ["8999-12-31"],
        ["31 Dec 9999 24:00"],
        ["2027-01-13 14:30 EST"],
    ],
)
def test_what_is_no_certain_moment_is_refused(tmp_path, cells):
    with pytest.raises(InputError, match=r"column B \(Due\)"):
        dues(tmp_path, *cells)


def test_a_date_and_its_time_may_have_a_column_each(tmp_path):
    problem = read(
        tmp_path, "Order,Due date,Due time,Machine,Minutes\n1,2027-01-13,14:30,A,1", start="2027-01-13T00:00"
    )
    assert problem.jobs[0].due == 14.5 * 3600
