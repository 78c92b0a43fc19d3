"""People, tools, links and materials in the problem file, and the research formats that have them."""

import re

import pytest
from hypothesis import given

from rolling_scheduler import InputError, load
from rolling_scheduler.files.problem_file import parse_problem, serialize_problem
from tests.shops import make_job, make_problem
from tests.strategies import any_shops

WELDER = {"id": "Ann", "skills": ["weld"], "calendar": "days"}
DATES = {"start": "2027-01-09T06:00", "calendars": {"days": {"hours": {"mon-fri": ["06:00-14:00"]}}}}  # a Saturday
RESOURCES = {"operators": [WELDER], "tools": [{"id": "Jig"}], "materials": [{"id": "Bar"}]} | DATES


@given(any_shops())
def test_a_problem_that_is_written_out_reads_back_the_same(document):
    first = parse_problem(document)
    assert parse_problem(serialize_problem(first)) == first


@pytest.mark.parametrize(
    ("step", "says"),
    [
        ({"crew": [{"skill": "wled"}]}, 'step 1 needs the skill "wled", which no operator has. Did you mean "weld"?'),
        ({"crew": [{"skill": "weld", "count": 2}]}, 'needs 2 operators with the skill "weld", and the shop has 1'),
        ({"crew": [{"skill": "weld"}, {"skill": "weld", "during": "run"}]}, '"weld" twice during the run'),
        ({"crew": [{"skill": "weld", "share": 2}]}, "step 1, crew entry 1, share: 2 does not fit here"),
        (
            {"crew": [{"skill": "weld"}], "options": {"M": 600}, "unbroken": True},
            "never in for long enough at a stretch",
        ),
        (
            {"crew": [{"skill": "weld"}], "pin": {"machine": "M", "start": 0}},
            'it needs an operator with the skill "weld", and nobody with that skill is in before 2027-01-11 06:00',
        ),
        ({"options": {"M": {"An": 5}}}, 'names operator "An", which the shop does not have. Did you mean "Ann"?'),
        ({"options": {"M": {"Ann": "soon"}}}, 'step 1, options, M, Ann: "soon" is not a duration'),
        ({"options": {"M": {}}}, "names no operator"),
        ({"tools": ["Jg"]}, 'names tool "Jg", which the shop does not have. Did you mean "Jig"?'),
        ({"uses": {"Rod": 1}}, 'uses material "Rod", which the shop does not have'),
        ({"after": [1]}, 'step 1 comes "after" step 1, which is not an earlier one'),
        ({"waits_for": ["K"]}, 'step 1 waits for job "K", which the shop does not have'),
        ({"waits_for": [{"job": "J", "step": 2}]}, 'waits for job "J" step 2, which does not exist'),
        ({"options": {"Oven": 5}, "size": 11}, 'has the size 11, and "Oven" takes 10'),
        ({"transfer": 0}, "transfer: 0 does not fit here"),
    ],
)
def test_a_step_that_cannot_be_meant_is_refused_with_its_cause(step, says):
    with pytest.raises(InputError, match=re.escape(says)):
        make_problem(["M", {"id": "Oven", "batch": 10}], make_job("J", {"options": {"M": 5}} | step), **RESOURCES)


def test_a_cycle_of_links_is_rejected_and_its_members_are_named():
    first = make_job("A", {"options": {"M": 1}, "waits_for": ["B"]}, {"M": 1})
    with pytest.raises(InputError, match="Remove one link of this circle") as rejection:
        make_problem("M", first, make_job("B", {"options": {"M": 1}, "waits_for": ["A"]}), make_job("C", {"M": 1}))
    assert set(re.findall(r'job "(\w)" step (\d)', str(rejection.value))) == {("A", "1"), ("A", "2"), ("B", "1")}


def test_two_jobs_may_wait_for_each_others_earlier_steps():
    jobs = (
        make_job(name, {"M": 1}, {"options": {"M": 1}, "waits_for": [{"job": other, "step": 1}]})
        for name, other in ("AB", "BA")
    )
    assert len(make_problem("M", *jobs).jobs) == 2


def read_instance(directory, text):
    (directory / "instance.txt").write_text(text)
    return serialize_problem(load(directory / "instance.txt"))


def test_the_job_shop_format_has_a_machine_and_a_duration_for_each_step(tmp_path):
    document = read_instance(tmp_path, "# a comment\n2 2\n0 30 1 40\n1 50 0 60\n")
    assert [[op["options"] for op in job["operations"]] for job in document["jobs"]] == [
        [{"M1": 30}, {"M2": 40}],
        [{"M2": 50}, {"M1": 60}],
    ]
    assert document["objective"] == "makespan"


def test_the_format_with_workers_has_a_duration_for_each(tmp_path):
    document = read_instance(tmp_path, "1 2 3\n1 2 1 2 1 30 3 40 2 1 2 50\n")
    assert document["jobs"][0]["operations"] == [{"options": {"M1": {"W1": 30, "W3": 40}, "M2": {"W2": 50}}}]
    assert [operator["id"] for operator in document["operators"]] == ["W1", "W2", "W3"]


@pytest.mark.parametrize("links", ["2 0\n3 0", "2 0 0\n3 0 0"], ids=["YFJS", "fajsp"])
def test_the_format_with_links_makes_a_job_of_each_connected_set(tmp_path, links):
    document = read_instance(
        tmp_path, f"# operations, links, machines\n4 2 2\n{links}\n1 0 10\n1 1 20\n2 0 30 1 35\n1 1 40\n"
    )
    assert [[(op["options"], op["after"]) for op in job["operations"]] for job in document["jobs"]] == [
        [({"M1": 30, "M2": 35}, []), ({"M2": 40}, []), ({"M1": 10}, [1, 2])],
        [({"M2": 20}, [])],
    ]


def test_a_file_that_fits_no_format_has_the_fault_of_the_one_that_it_fits_best(tmp_path):
    with pytest.raises(InputError, match='line 3: "x" cannot be a duration of job 2 step 2'):
        read_instance(tmp_path, "2 2\n0 30 1 40\n1 50 0 x\n")
