"""A program that uses every name and keyword of the release's docs/python.md."""

import pytest

from rolling_scheduler import InputError, InputNote, Problem, Schedule, check, load, solve
from simulation import Simulation, simulate
from tests.release import surface
from tests.release.daemon import FILES, RECORDED, load_recording
from tests.release.shapes import find_shape_changes


@pytest.mark.parametrize(("name", "then"), load_recording("signatures").items())
def test_a_function_takes_what_it_took_and_needs_nothing_more(name, then):
    actual = surface.describe_signatures()[name]
    assert {key: actual.get(key) for key in then} == then
    by_position = [key for key, (kind, _) in then.items() if kind != "KEYWORD_ONLY"]
    assert list(actual)[: len(by_position)] == by_position
    assert [key for key, (_, default) in actual.items() if default == "required" and key not in then] == []


def test_results_have_the_attributes_keys_and_types_that_they_had():
    actual = surface.describe_python_results()
    changes = {name: find_shape_changes(expected, actual[name]) for name, expected in load_recording("python").items()}
    corrected = [  # the release left these empty in executed rows, even where there was a setup
        "$.operations[].setup_start was null, and is number",
        "$.operations[].setup_start_at was null, and is string",
    ]
    assert changes == {"Schedule": [], "Simulation.executed": corrected, "Simulation.summary": []}


@pytest.mark.filterwarnings("ignore::rolling_scheduler.InputNote")
def test_a_sheet_is_loaded_solved_checked_and_saved(tmp_path):
    read_options = {"columns": {"Fert.-Nr": "order"}, "dates": "dmy", "decimal": "comma", "encoding": "utf-8"}
    clock = {"start": "2027-01-04T06:00", "timezone": "Europe/Berlin", "due_factor": 2}
    problem = load(FILES / "orders.csv", shop=FILES / "shop.toml", **clock, **read_options)
    schedule = solve(problem, iterations=2, seed=3, threads=1, algorithm="missa", cycle="8h", pick="utilization")
    assert (type(problem), type(schedule), check(problem, schedule)) == (Problem, Schedule, [])
    first = next(row for row in schedule.operations if (row["job"], row["step"]) == ("S-1", 1))
    assert first["end"] - first["start"] == 1.25
    for extension in ("json", "csv", "xlsx", "html"):
        schedule.save(tmp_path / f"plan.{extension}")
        assert (tmp_path / f"plan.{extension}").stat().st_size
    assert check(problem, tmp_path / "plan.json") == []


def test_a_path_will_do_for_a_problem_or_a_plan(tmp_path):
    assert check(str(FILES / "problem.json"), str(RECORDED / "plan.json")) == []
    assert check(FILES / "shop.toml", RECORDED / "plan.json")
    assert len(solve(FILES / "shop.toml", seconds=0.05, algorithm="paper", cycle=480, pick=1).jobs) == 4
    run = simulate(FILES / "scenario.toml", policy="missa", periods=2, cycle="4h", iterations=2, seed=2, threads=1)
    assert (type(run), type(run.executed)) == (Simulation, Schedule)
    simulate(FILES / "shop.toml", seconds=0.01).save(tmp_path)
    assert {"executed.json", "summary.json", "report.html"} <= {file.name for file in tmp_path.iterdir()}


def test_bad_input_raises_and_a_guess_warns(tmp_path):
    with pytest.raises(InputError) as rejection:
        load(tmp_path / "missing.json")
    assert "missing.json" in rejection.value.faults[0]
    (tmp_path / "orders.csv").write_text("Order,Machine,Minutes,Colour of the box\nA,Saw,5,red\n")
    with pytest.warns(InputNote) as notes:
        load(tmp_path / "orders.csv")
    assert any("Colour of the box" in str(note.message) for note in notes)
