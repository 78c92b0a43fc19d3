import copy
import io
import tomllib
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rolling_scheduler import InputError, load, solve
from rolling_scheduler.files.sheets.records import convert_to_cell
from simulation import simulate

pytestmark = pytest.mark.filterwarnings("ignore::rolling_scheduler.InputNote")
SHOP = Path(__file__).parents[2] / "config/shop.toml"
START = {"start": "2027-01-04T06:00"}
ORDERS = """Order,Due,Priority,Step,Machine,Minutes
417,2027-01-05,2,10,Lathe,90
417,,,20,Mill | Lathe,45.5
418,2027-01-06,,10,Mill,120
"""


def make_data_frame(**options):
    return pd.read_csv(io.StringIO(ORDERS), **options)


def test_a_dict_is_read_as_its_file_is_and_is_left_unchanged():
    document = tomllib.loads(SHOP.read_text())
    before = copy.deepcopy(document)
    assert (load(document, timezone="UTC"), document) == (load(SHOP, timezone="UTC"), before)


def test_a_dict_may_hold_tuples_and_numbers_of_numpy():
    steps = ({"options": {"Saw": np.int64(30)}},)
    problem = {"machines": ({"id": np.str_("Saw")},), "jobs": [{"id": "A", "due": np.float32(20), "operations": steps}]}
    assert solve(problem, iterations=1, threads=1).tardiness == 10
    assert simulate(problem, policy="fifo").executed.tardiness == 10


@pytest.mark.parametrize(
    "table",
    [
        make_data_frame(),
        make_data_frame(parse_dates=["Due"]),
        make_data_frame(index_col="Order"),
        make_data_frame().convert_dtypes(),
        make_data_frame(dtype=str),
    ],
    ids=["plain", "dates", "index", "nullable", "text"],
)
def test_a_data_frame_is_read_as_its_csv_is(table, tmp_path):
    (tmp_path / "orders.csv").write_text(ORDERS)
    assert load(table, **START) == load(tmp_path / "orders.csv", **START)
    assert load(table, shop=tomllib.loads(SHOP.read_text())) == load(tmp_path / "orders.csv", shop=SHOP)


def test_a_dict_of_data_frames_is_a_workbook():
    orders = pd.DataFrame({"Order": ["A"], "Part": ["Pin"], "Qty": [4], "Due": [pd.Timestamp("2027-01-04 07:00")]})
    routings = pd.DataFrame({"Part": ["Pin"], "Machine": [["Saw", "Mill"]], "Cycle time": [timedelta(minutes=5)]})
    (job,) = load({"Orders": orders, "Routings": routings}, **START).jobs
    assert (job.due, job.operations[0].options) == (3600, {"Saw": 1200, "Mill": 1200})


@pytest.mark.parametrize(
    ("source", "says"),
    [
        (42, "the problem: the type int cannot be read"),
        ({"machines": [], "jbos": []}, 'the problem: there is no key "jbos". Did you mean "jobs"'),
        ({"Orders": make_data_frame(), "start": "2027-01-04"}, '"start" is not a data frame'),
        (
            make_data_frame().assign(Minutes=[1, np.inf, 1]),
            r'the problem: row 3, column F \(Minutes\): "inf" is not a finite',
        ),
        (pd.DataFrame(), "the problem: it is empty"),
    ],
)
def test_an_error_names_its_location(source, says):
    with pytest.raises(InputError, match=says):
        load(source, **START)


def test_no_digit_of_a_long_number_is_lost():
    values = [12345678901234567891, Decimal("12345678901234567891"), Decimal("1.50"), Decimal("NaN"), date(2027, 1, 4)]
    assert list(map(convert_to_cell, values)) == ["12345678901234567891"] * 2 + [1.5, "", date(2027, 1, 4)]
