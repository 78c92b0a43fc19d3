import json
import re
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path

import pytest
from hypothesis import given, settings

from rolling_scheduler.files.documents import write_document
from rolling_scheduler.files.problem_file import parse_problem, serialize_problem
from rolling_scheduler.files.problems import read_problem
from rolling_scheduler.model.calendars import Calendar, Shift
from rolling_scheduler.model.clock import HOUR, Clock
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.model.jobs import Job, Operation, Pin
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.model.shop import Machine, Shop
from tests.files.cases import FULL_PROBLEM, REMOVED, corrupted_documents, replace_value

CUT, DRY = ("jobs", 0, "operations", 0), ("jobs", 0, "operations", 1)
HOURS = ("calendars", "day", "hours")
TOML = """
name = "joinery"
cycle = "4h"
start = 2027-03-01T07:00:00
timezone = "Europe/Berlin"
machines = [{ id = "Saw", calendar = "day", down = [[2027-03-01T07:00:00Z, 90]] }]

[calendars.day]
hours = { mon-fri = ["07:00-15:00"], sat = ["22:00-06:00"] }
closed = [2027-03-03]
overtime = [[480, 540]]

[[jobs]]
id = "A"
due = 2027-03-01
operations = [{ options = { Saw = 20.5 }, unbroken = true }]
"""


def get_parse_errors(document):
    with pytest.raises(InputError) as rejection:
        parse_problem(document)
    return list(rejection.value.faults)


def make_one_step_document(**fields):
    return {"machines": [{"id": "Saw"}], "jobs": [{"id": "A", "operations": [{"options": {"Saw": 1}} | fields]}]}


def test_every_key_reaches_the_model_in_seconds():
    problem = parse_problem(FULL_PROBLEM)
    shifts = (*(Shift(weekday, 420, 900) for weekday in range(5)), Shift(5, 1320, 1800))
    cut = Operation(1, {"Saw": 1230, "Kiln": 1}, "Cut", "red ash", lag=900)
    dry = Operation(2, {"Kiln": 3600}, family="oak", unbroken=True, pin=Pin("Kiln", 6000))
    assert (problem.name, problem.cycle, problem.shop.clock.format_iso(0)) == (
        "joinery",
        14400,
        "2027-03-01T07:00:00+01:00",
    )
    assert problem.shop.calendars == {"day": Calendar(shifts, (date(2027, 3, 3),), ((8 * HOUR, 9 * HOUR),))}
    assert problem.shop.machines["Saw"] == Machine("Saw", "day", ((3600, 5400),), "oak", 300, {"oak": {"red ash": 90}})
    assert problem.jobs[0] == Job("A", (cut, dry), release=600, due=17 * HOUR, weight=2.5)
    assert problem.actual == {("A", 1): {"Saw": 2460, "Kiln": 2}}


def test_ids_and_options_are_enough():
    job = Job("A", (Operation(1, {"Saw": 60}),), release=0, due=None, weight=1)
    assert parse_problem(make_one_step_document()) == Problem(
        Shop({"Saw": Machine("Saw")}, {}, Clock(None, "UTC")), (job,), 8 * HOUR
    )


def test_a_shop_may_have_no_jobs():
    assert parse_problem(FULL_PROBLEM | {"jobs": []}).jobs == ()


@pytest.mark.parametrize(("written", "seconds"), [(0, 0), (0.004, 0), (0.01, 1), (1 / 3, 20)])
def test_durations_are_kept_in_whole_seconds(written, seconds):
    assert parse_problem(make_one_step_document(options={"Saw": written})).jobs[0].operations[0].options == {
        "Saw": seconds
    }


def test_a_job_may_be_overdue_from_the_start():
    assert parse_problem(replace_value(FULL_PROBLEM, ("jobs", 0, "due"), "2027-03-01T06:00")).jobs[0].due == -HOUR


@pytest.mark.parametrize(
    ("hours", "shifts"),
    [
        ({"Sun-Mon": ["6:00 - 24:00"]}, [(0, 360, 1440), (6, 360, 1440)]),
        ({"tue": ["06:00-06:00"], "wed": []}, [(1, 360, 1800)]),
    ],
)
def test_days_wrap_round_the_week_and_hours_round_the_clock(hours, shifts):
    assert list(parse_problem(replace_value(FULL_PROBLEM, HOURS, hours)).shop.calendars["day"].shifts) == shifts


def test_toml_and_json_give_the_same_problem(tmp_path):
    same = FULL_PROBLEM | {
        "machines": [{"id": "Saw", "calendar": "day", "down": [[60, 90]]}],
        "jobs": [{"id": "A", "due": "2027-03-01", "operations": [{"options": {"Saw": 20.5}, "unbroken": True}]}],
    }
    (tmp_path / "shop.toml").write_text(TOML)
    (tmp_path / "shop.json").write_text(json.dumps(same))
    assert read_problem(tmp_path / "shop.toml") == read_problem(tmp_path / "shop.json") == parse_problem(same)


@pytest.mark.parametrize("document", [FULL_PROBLEM, make_one_step_document(), {"machines": [], "jobs": []}])
def test_a_written_problem_reads_back_without_its_real_durations(tmp_path, document):
    problem = parse_problem(document)
    write_document(tmp_path / "shop.json", serialize_problem(problem))
    assert read_problem(tmp_path / "shop.json") == replace(problem, actual={})


@pytest.mark.parametrize(
    ("path", "value", "place", "shown", "fix"),
    [
        ((*CUT, "options"), {"Sae": 1}, 'job "A" step 1', 'machine "Sae"', 'Did you mean "Saw"?'),
        ((*CUT, "options"), {}, 'job "A", step 1:', '"options" are empty', "Name a machine"),
        ((*CUT, "options"), REMOVED, 'job "A", step 1:', '"options" is missing', "Add it."),
        ((*CUT, "options"), ["Saw"], 'job "A", step 1, options:', '["Saw"]', "Write an object"),
        ((*CUT, "options", "Saw"), -5, 'job "A", step 1, options, Saw:', "-5 is negative", "0 minutes or more"),
        ((*CUT, "options", "Saw"), float("nan"), 'job "A", step 1, options, Saw:', "NaN", "Write a real figure"),
        ((*CUT, "lag"), float("inf"), 'job "A", step 1, lag:', "Infinity", "Write a real figure"),
        ((*CUT, "actual_factor"), -1, 'job "A", step 1, actual_factor:', "-1", "greater than or equal to 0"),
        ((*DRY, "unbroken"), "no", 'job "A", step 2, unbroken:', '"no"', "Write true or false"),
        ((*DRY, "pin", "strat"), 1, 'job "A", step 2, pin:', 'no key "strat"', 'Did you mean "start"?'),
        ((*DRY, "pin", "machine"), "Saw", 'job "A" step 2', 'pinned to "Saw"', 'Use one of "Kiln".'),
        ((*DRY, "pin", "start"), 20, 'job "A" step 2', "pinned to 2027-03-01 07:20", "Move the pin"),
        (("jobs", 0, "wieght"), 1, 'job "A":', 'no key "wieght"', 'Did you mean "weight"?'),
        (("jobs", 0, "weight"), -1, 'job "A", weight:', "-1", "from 0 to 1,000,000"),
        (("jobs", 0, "due"), "1.3.2027", 'job "A", due:', '"1.3.2027"', "Write it like"),
        (("jobs", 0, "operations"), [], 'job "A":', '"operations" are empty', "Add a step"),
        (("jobs", 1, "id"), "A", "jobs entries 1 and 2", 'the id "A"', "Give each job its own."),
        (("jobs", 1, "id"), 7, "jobs entry 2, id:", "7", "Put it in quotes."),
        (("jobs",), {}, "jobs:", "{}", "Write a list"),
        (("machines", 0, "calendar"), "days", 'machine "Saw"', 'calendar "days"', 'Did you mean "day"?'),
        (("machines", 0, "down"), [[90, 60]], 'machine "Saw", down entry 1:', "[90, 60]", "earlier time first"),
        ((*HOURS, "fri"), [], "calendars, day:", 'fri is named twice, by "mon-fri" and "fri"', "under one key"),
        ((*HOURS, "sunday"), [], "calendars, day, hours, sunday:", '"sunday"', "Use mon, tue"),
        ((*HOURS, "sun"), ["7-15"], "calendars, day, hours, sun entry 1:", '"7-15"', 'like "06:00-14:00"'),
        (("calendars", "day", "closed"), [3], "calendars, day, closed entry 1:", "3", "Write it like"),
        (("cycle",), 0, "cycle:", "0", "at least one second"),
        (("start",), "2027-10-31T02:30", "start:", "comes twice", "+01:00"),
        (("timezone",), "Europe/Berln", "timezone:", '"Europe/Berln"', 'Did you mean "Europe/Berlin"?'),
        (("[key]",), 1, "there is no key", '"[key]"', "Use one of"),
    ],
)
def test_an_error_names_the_location_the_value_and_the_fix(path, value, place, shown, fix):
    [error] = get_parse_errors(replace_value(FULL_PROBLEM, path, value))
    assert re.match(".*".join(map(re.escape, (place, shown, fix))), error), error


def test_machines_have_ids_of_their_own():
    errors = get_parse_errors({"machines": [{"id": "Saw"}, {"id": "Saw"}], "jobs": []})
    assert errors == ['machines entries 1 and 2 share the id "Saw". Give each machine its own.']


def test_calendars_need_a_start():
    [error] = get_parse_errors(make_one_step_document() | {"calendars": {"day": {"hours": {"mon": ["07:00-15:00"]}}}})
    assert error.startswith('calendars need dates, but the shop has no "start".')


@pytest.mark.parametrize("family", ["red ash ", "red\u00a0ash"])
def test_families_that_only_look_the_same_are_refused(family):
    [error] = get_parse_errors(replace_value(FULL_PROBLEM, ("jobs", 0, "family"), family))
    assert error.startswith(f'job "A" step 1 has the family "{family}" and machine "Saw" has "red ash".')


def test_clashing_pins_are_refused_by_name():
    other = {"options": {"Kiln": 5}, "pin": {"machine": "Kiln", "start": 159}}
    [error] = get_parse_errors(replace_value(FULL_PROBLEM, ("jobs", 1, "operations", 0), other))
    assert error.startswith('job "B" step 1 is pinned to "Kiln" at 2027-03-01 09:39, but job "A" step 2 is pinned')


def test_unbroken_work_longer_than_any_shift_is_refused_by_name():
    [error] = get_parse_errors(
        replace_value(FULL_PROBLEM, ("jobs", 1, "operations", 0), {"options": {"Saw": 600}, "unbroken": True})
    )
    assert error.startswith('job "B" step 1 is unbroken and takes 600 minutes, longer than any open stretch of "Saw".')


@pytest.mark.parametrize("keys", [{"lag": -1}, {"options": {"Sae": 1}}, {"pin": {"machine": "Saw", "start": -1}}])
def test_a_long_error_list_is_truncated_and_says_so(keys):
    document = make_one_step_document(**keys)
    errors = get_parse_errors(document | {"jobs": [document["jobs"][0] | {"id": f"J{number}"} for number in range(80)]})
    assert (len(errors), errors[-1][:7]) == (51, "... and")


@pytest.mark.parametrize("document", [None, [], "shop", 7])
def test_a_problem_is_an_object(document):
    assert get_parse_errors(document) == [f"{json.dumps(document)} does not fit here. Write an object, in {{ }}."]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        pytest.param("cut.json", json.dumps(FULL_PROBLEM)[:200], id="cut json"),
        pytest.param("cut.toml", TOML[:-20], id="cut toml"),
        pytest.param("long.toml", f"timezone = 0x{'f' * 5000}", id="long number"),
        pytest.param("deep.toml", f"timezone{'.a' * 1100} = 1", id="deep table"),
    ],
)
def test_a_broken_file_is_refused_by_its_name(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}: "):
        read_problem(tmp_path / name)


@settings(derandomize=True, deadline=None, max_examples=400)
@given(corrupted_documents(FULL_PROBLEM))
def test_a_corrupted_problem_is_parsed_or_rejected_and_never_crashes(document):
    with suppress(InputError):
        parse_problem(document)


def test_the_example_in_the_docs_is_a_valid_problem():
    page = (Path(__file__).parents[2] / "docs" / "files.md").read_text(encoding="utf-8")
    problem = parse_problem(json.loads(page.split("```json")[1].split("```")[0]))
    assert [job.id for job in problem.jobs] == ["Table", "Shelf"]


def test_a_customer_and_a_steps_own_setup_are_read_and_written():
    step = {"options": {"Saw": 30}, "setup": "0.25h"}
    problem = parse_problem({"machines": [{"id": "Saw"}], "jobs": [{"id": "A", "customer": "C", "operations": [step]}]})
    assert (problem.jobs[0].customer, problem.jobs[0].operations[0].setup) == ("C", 900)
    assert parse_problem(serialize_problem(problem)) == problem
