"""A random shop comes back from a workbook in any layout and spelling, and no cell makes a parser crash."""

import random
from contextlib import suppress
from datetime import date, datetime, time, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rolling_scheduler.files.sheets import cells, dates, shifts
from rolling_scheduler.files.sheets.periods import PeriodParser
from rolling_scheduler.model.errors import InputError
from tests.sheets.cases import read, workbook

START = date(2027, 1, 4)
HEADINGS = {
    "order": ["Order", "Work order no", "WO #", "AUFTRAG"],
    "part": ["Part", "Item", "Artikel"],
    "quantity": ["Qty", "Quantity", "Menge"],
    "due": ["Due", "Due date", "Ship date"],
    "customer": ["Customer", "Kunde"],
    "step": ["Step", "Op no", "Sequence"],
    "machine": ["Machine", "Work centre", "Resource"],
    "tool": ["Tool", "Fixture"],
    "shifts": ["Shifts", "Working hours"],
    "closed": ["Closed", "Holidays"],
}
DAY_SPELLINGS = ["%Y-%m-%d", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%Y%m%d", None]
TIMES = {
    "Minutes per piece": lambda minutes: minutes,
    "Cycle time (s)": lambda minutes: minutes * 60,
    "Hours per piece": lambda minutes: f"{minutes // 60}:{minutes % 60:02}",
    "Piece time": lambda minutes: f"{minutes} min",
}


def random_shop(rng):
    names = [f"Cell {number}" for number in range(rng.randint(1, 4))]
    machines = {
        name: (rng.randint(1, 6), rng.randint(5, 9), rng.randint(13, 22), rng.randint(0, 20), rng.randint(0, 5))
        for name in names
    }
    parts = {
        f"P{part}": [
            (
                10 * step + 10,
                rng.sample(names, rng.randint(1, len(names))),
                rng.randint(1, 200),
                rng.choice(["Jig", None]),
            )
            for step in range(rng.randint(1, 4))
        ]
        for part in range(rng.randint(1, 3))
    }
    orders = {
        f"{number:04}": (rng.choice(list(parts)), rng.randint(1, 50), rng.randint(0, 60), rng.choice(["North", None]))
        for number in range(rng.randint(1, 5))
    }
    return machines, parts, orders


def laid_out(rng, rows):
    """A sheet of these rows, with its rows and columns in any order, under any of their headings."""
    keys = rng.sample(list(rows[0]), len(rows[0]))
    margin = [None] * rng.randint(0, 1)
    head = [rng.choice([str, str.upper])(rng.choice(HEADINGS.get(key, [key]))) for key in keys]
    body = [[*margin, *(row[key] for key in keys)] for row in rng.sample(rows, len(rows))]
    return [*rng.choice([[], [["Week 1"], []]]), [*margin, *head], *body]


def written(rng, machines, parts, orders):
    spelling, (heading, duration) = rng.choice(DAY_SPELLINGS), rng.choice(list(TIMES.items()))
    sign, in_one_cell = rng.choice([" | ", "; ", ", ", "\n"]), rng.random() < 0.5

    def day(ahead):
        return (START + timedelta(ahead)).strftime(spelling) if spelling else START + timedelta(ahead)

    def steps(part):
        for label, names, minutes, tool in parts[part]:
            for machine in [sign.join(names)] if in_one_cell else names:
                yield {"step": label, "machine": machine, heading: duration(minutes), "tool": tool}

    heads = [
        {"order": name, "part": part, "quantity": pieces, "due": day(due), "customer": customer}
        for name, (part, pieces, due, customer) in orders.items()
    ]
    if rng.random() < 0.5:
        tables = {"A": [head | step for head in heads for step in steps(head["part"])]}
    else:
        tables = {"A": heads, "B": [{"part": part} | step for part in parts for step in steps(part)]}
    week = rng.choice(["Mon-{} {:02}:00-{}:00", "Monday to {} {}-{}"])
    tables["C"] = [
        {"machine": name, "shifts": week.format(f"{START + timedelta(days):%a}", begin, end)}
        for name, (days, begin, end, _, _) in machines.items()
    ]
    stops = [(name, day(first), day(first + more)) for name, (*_, first, more) in machines.items()]
    if rng.random() < 0.5:
        tables["Maintenance"] = [{"machine": name, "From": first, "To": last} for name, first, last in stops]
    else:
        for row, (_, first, last) in zip(tables["C"], stops, strict=True):
            row["closed"] = f"{first}{rng.choice([' - ', ' to '])}{last}"
    tables["D"] = [{"tool": "Jig", "Count": 2}]
    return workbook(**{title: laid_out(rng, tables[title]) for title in rng.sample(list(tables), len(tables))})


@pytest.mark.parametrize("seed", range(60))
def test_a_random_shop_is_read_back_from_any_layout(tmp_path, seed):
    machines, parts, orders = random_shop(rng := random.Random(seed))
    problem = read(tmp_path, written(rng, machines, parts, orders), start=f"{START}T00:00")
    assert {job.id: (job.part, job.quantity, job.due / 86_400 - 1, job.customer) for job in problem.jobs} == orders
    for job in problem.jobs:
        assert [(op.label, op.options, op.tools) for op in job.operations] == [
            (str(label), dict.fromkeys(names, minutes * 60 * job.quantity), (tool,) * bool(tool))
            for label, names, minutes, tool in parts[job.part]
        ]
    for name, (days, begin, end, first, more) in machines.items():
        found = [
            problem.shop.machine_hours[name].count_open_seconds(day * 86_400, (day + 1) * 86_400) / 3600
            for day in range(28)
        ]
        assert found == [(end - begin) * (day % 7 <= days and not first <= day <= first + more) for day in range(28)]


WORDS = (
    "0 1 5 12 24 29 31 60 2027 9999 0000 270104 46400 1e9 - - . . / : , ; | [ ] % + .. T Z am pm h min days "
    "Jan Feb Mon Fri to closed 06:00 24:00 2027-01-04 31.12.9999 ² ٣ 年"
)
TEXTS = st.lists(st.sampled_from([*WORDS.split(), " ", " ", "\n"]), min_size=1, max_size=9).map("".join)
CELLS = (
    TEXTS | TEXTS | st.floats(-1e12, 1e12) | st.dates() | st.datetimes() | st.times() | st.timedeltas() | st.booleans()
)


@settings(max_examples=600)
@given(CELLS, st.sampled_from([None, "dmy", "mdy", "ymd"]))
def test_a_parser_gives_a_value_or_refuses(cell, order):
    parsers = {
        date: lambda: dates.parse_datetime(cell, order),
        timedelta: lambda: dates.parse_time_of_day(cell),
        float: lambda: cells.parse_duration(cell, 60, None, order == "dmy"),
        list: lambda: PeriodParser(order, START).parse_periods(cell),
        list | tuple: lambda: shifts.parse_weekly_hours(cell),
    }
    for kind, parse in parsers.items():
        with suppress(ValueError, OverflowError):  # a table words both as a fault of the cell
            assert isinstance(parse(), kind)


EXCELS = TEXTS | st.sampled_from([0, 0.5, 46400, -3, 1e12, True, time(6), timedelta(hours=30), datetime.max, START])  # noqa: DTZ901
PLACES = (
    "Orders:Due Orders:Release Orders:Setup Orders:Lead Orders:Transfer Orders:Status Orders:After Orders:Line "
    "Machines:Shifts Machines:Closed Machines:Overtime Machines:Breaks Machines:Capacity Machines:Efficiency "
    "Stops:Date Stops:From Stops:To Stops:Days Stops:Hours"
)


@settings(max_examples=150)
@given(st.dictionaries(st.sampled_from(PLACES.split()), EXCELS, min_size=1, max_size=3))
def test_any_cells_in_a_workbook_give_a_problem_or_a_message(tmp_path_factory, typed):
    tables = {"Orders": {"Order": "A", "Machine": "M", "Minutes": 5}, "Machines": {"Machine": "M"}}
    for place, cell in typed.items():
        title, heading = place.split(":")
        tables.setdefault(title, {"Machine": "M"})[heading] = cell
    data = workbook(**{title: [list(row), list(row.values())] for title, row in tables.items()})
    try:
        found = read(tmp_path_factory.getbasetemp(), data, start="2027-01-04").jobs
    except InputError as error:
        found = error.faults
    assert found
