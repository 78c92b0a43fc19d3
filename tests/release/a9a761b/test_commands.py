"""The release's commands, flags, settings, files and Python names."""

import json
import shutil
import tomllib

import pandas as pd
import pytest

from rolling_scheduler import check, load, solve
from simulation import simulate
from tests.release import surface
from tests.release.a9a761b import FILES, RECORDED
from tests.release.a9a761b.client import load_recording
from tests.release.a9a761b.outputs import find_missing, list_keys, list_python_keys, list_stress_keys
from tests.release.daemon import unpack_state


@pytest.fixture(autouse=True)
def _copy_files(tmp_path):
    for directory in (FILES, RECORDED):
        shutil.copytree(directory, tmp_path, dirs_exist_ok=True)


def test_each_command_keeps_its_flags(run_cli):
    expected = load_recording("flags")
    assert find_missing(expected, {name: surface.parse_flags(run_cli(f"{name} --help")[1]) for name in expected}) == []


@pytest.mark.parametrize(
    "line",
    [
        "check problem.json plan.json",
        "check problem.json executed.json --executed",
        "check generated.json",
        "check template.xlsx",
    ],
)
def test_a_file_that_the_release_wrote_passes_the_check(run_cli, line):
    code, output, errors = run_cli(line)
    assert code == 0, output + errors


def test_a_scenario_generates_the_same_problem(run_cli, tmp_path):
    assert run_cli("generate scenario.toml --out today.json")[0] == 0
    assert json.loads((tmp_path / "today.json").read_text()) == load_recording("generated")


def test_each_setting_is_read_from_a_file(run_cli, tmp_path, monkeypatch):
    unpack_state(tmp_path / "state", RECORDED)
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")  # so that only the file can locate the state
    code, _, errors = run_cli("backup copy.sqlite --config ../settings.toml")
    assert code == 0, errors


def test_each_scalar_or_list_setting_is_read_from_a_variable(run_cli, tmp_path, monkeypatch):
    unpack_state(tmp_path / "elsewhere", RECORDED)
    (tmp_path / "tables.toml").write_text('sql_queries = { progress = "SELECT * FROM bookings" }')
    settings = tomllib.loads((FILES / "settings.toml").read_text()) | {"state": "elsewhere"}
    for key, value in settings.items():
        if not isinstance(value, dict):
            text = ",".join(value) if isinstance(value, list) else str(value)
            monkeypatch.setenv(f"ROLLING_SCHEDULER_{key.upper()}", text)
    code, _, errors = run_cli("backup copy.sqlite --config tables.toml")
    assert code == 0, errors


def test_python_functions_keep_their_parameters():
    actual = surface.describe_signatures()
    for name, expected in load_recording("signatures").items():
        assert {key: actual[name].get(key) for key in expected} == expected
        positional = [key for key, (kind, _) in expected.items() if kind != "KEYWORD_ONLY"]
        assert list(actual[name])[: len(positional)] == positional
        assert {key for key, (_, default) in actual[name].items() if default == "required"} <= expected.keys()


@pytest.mark.slow
def test_python_results_and_plan_files_keep_their_keys(run_cli):
    assert find_missing(load_recording("python"), list_python_keys()) == []
    plan = json.loads(run_cli("solve problem.json --iterations 3 --out -")[1])
    assert set(list_keys(load_recording("plan"))) - set(list_keys(plan)) == set()


@pytest.mark.slow
def test_stress_files_keep_their_keys_and_columns(run_cli, tmp_path):
    assert run_cli("stress scenario.toml --workers 1 --out out")[0] == 0
    assert find_missing(load_recording("stress"), list_stress_keys(tmp_path / "out")) == []


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::rolling_scheduler.InputNote")
def test_data_frames_and_dicts_are_accepted_as_problems():
    orders = pd.DataFrame({"Order": ["A", "B"], "Machine": ["Saw", "Saw"], "Minutes": [40, 50]})
    account = []
    problem = load({"Orders": orders}, shop={"machines": [{"id": "Saw"}], "jobs": []}, account=account.append)
    schedule = solve(problem, iterations=2, threads=1, objective="makespan")
    assert (schedule.makespan, check(problem, schedule), bool(account)) == (90, [], True)
    assert simulate(orders, policy="fifo", objective="makespan").executed.makespan == 90
