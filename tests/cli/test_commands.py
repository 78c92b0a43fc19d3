import json
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from simulation.runs import live
from tests.shops import make_document, make_job

CONFIG = Path(__file__).parents[2] / "config"
TRADE_OFF = make_document(["Fast", "Slow"], make_job("[red]J", {"Fast": 10, "Slow": 40}, due=5), cycle=40)


@pytest.fixture(autouse=True)
def _write_shop_file(run_cli):
    Path("shop.json").write_text(json.dumps(TRADE_OFF))


def read_json(path):
    return json.loads(Path(path).read_text())


@pytest.mark.parametrize(("pick", "tardiness"), [("tardiness", 5), ("utilization", 35), ("2", 35)])
def test_solve_writes_the_picked_plan_and_check_accepts_it(run_cli, pick, tardiness):
    code, out, _ = run_cli(f"solve shop.json --iterations 5 --pick {pick} --out new/plan.json")
    assert (code, read_json("new/plan.json")["tardiness"], len(read_json("new/plan.json")["front"])) == (
        0,
        tardiness,
        2,
    )
    assert "[red]J" in out
    assert run_cli("check shop.json new/plan.json")[0] == 0


def test_check_names_the_rule_that_a_plan_breaks(run_cli):
    plan = json.loads(run_cli("solve shop.json --seconds 0.05 --out -")[1])
    plan["operations"][0]["end"] = 5
    Path("plan.json").write_text(json.dumps(plan))
    code, out, _ = run_cli("check shop.json plan.json")
    assert (code, "gets 5 open minutes and needs 10" in out) == (1, True)


def test_the_papers_method_runs_its_hundred_iterations_unless_told_otherwise(run_cli):
    assert json.loads(run_cli("solve shop.json --algorithm paper --out -")[1])["search"]["iterations"] == 100


def test_a_shop_with_no_jobs_solves_and_simulates(run_cli):
    Path("shop.json").write_text(json.dumps(make_document([])))
    assert [run_cli(f"{name} shop.json")[0] for name in ("solve", "simulate", "check")] == [0, 0, 0]


def test_simulate_compares_policies_side_by_side(run_cli):
    code, out, _ = run_cli(f"simulate {CONFIG}/shop.toml --policy missa,paper,edd --iterations 2 --out runs")
    assert (code, out.split()[:3]) == (0, ["missa", "paper", "edd"])
    assert [row["jobs_finished"] for row in read_json("runs/summary.json")["policies"]] == [4, 4, 4]
    for policy in ("missa", "paper", "edd"):
        assert run_cli(f"check {CONFIG}/shop.toml runs/{policy}/executed.json")[0] == 0


@pytest.mark.slow
@pytest.mark.parametrize("scenario", [CONFIG / "scenarios/rough-week.toml"], ids=["rough week"])
def test_a_counted_simulation_repeats_byte_for_byte_in_another_process(run_cli, scenario):
    line = f"simulate {scenario} --iterations 1 --threads 2 --periods 4 --out"
    assert run_cli(f"{line} one")[0] == 0
    subprocess.run([sys.executable, "-m", "rolling_scheduler", *line.split(), "two"], check=True)
    assert Path("one/executed.json").read_bytes() == Path("two/executed.json").read_bytes()
    assert len(read_json("one/summary.json")["periods"]) == 4


def test_generate_writes_a_problem(run_cli):
    assert run_cli(f"generate {CONFIG}/scenarios/steady.toml --out made.json")[0] == 0
    assert "valid problem: 6 machines" in run_cli("check made.json")[1]


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ("solve missing.json", "missing.json: cannot be read"),
        ("solve cut.json --out plan.json", "cut short"),
        ("solve shop.json --seconds 0", "--seconds: 0.0 does not fit here"),
        ("solve shop.json --seconds 1 --iterations 1", "Give one of them"),
        ("solve shop.json --algorithm papre", '--algorithm: "papre" is not known. Did you mean "paper"?'),
        ("solve shop.json --pick 0", '--pick: "0" is not known'),
        ("solve shop.json --out plan.doc", "is not a .json, .csv, .xlsx or .html file"),
        ("solve shop.json --out shop.json", "is the problem itself"),
        ("simulate shop.json --policy act", 'Did you mean "atc"?'),
        ("simulate scenario.toml", 'scenario.toml: events entry 1: This names machine "fast"'),
        ("floor shop.json --url nowhere", "is not a web address"),
        ("run --shop cut.json", "cut short"),
    ],
)
def test_bad_input_exits_2_with_the_fix_and_changes_nothing(run_cli, line, says):
    Path("cut.json").write_text(json.dumps(TRADE_OFF)[:50])
    Path("scenario.toml").write_text(
        'shop.file = "shop.json"\n[[events]]\ntype = "machine_down"\nmachine = "fast"\nat = 1'
    )
    before = {path: path.read_bytes() for path in Path().iterdir()}
    code, out, err = run_cli(line + " --port 0" * line.startswith("run"))
    assert (code, out) == (2, "")
    assert says in err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_floor_says_so_when_no_daemon_answers(run_cli, monkeypatch):
    monkeypatch.setattr(live, "CONNECT_TIMEOUT", 0)
    with socket.socket() as unused_socket:
        unused_socket.bind(("127.0.0.1", 0))
        code, _, err = run_cli(f"floor shop.json --url http://127.0.0.1:{unused_socket.getsockname()[1]}")
    assert (code, "No daemon answers" in err) == (1, True)


def test_help_lists_every_command_without_loading_the_heavy_libraries():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "rolling_scheduler", "--help"], capture_output=True, text=True
    )
    assert {"solve", "check", "simulate", "run", "floor", "demo"} <= set(run.stdout.split())
    assert not {"numba", "numpy", "pydantic", "fastapi"} & set(run.stderr.split())
