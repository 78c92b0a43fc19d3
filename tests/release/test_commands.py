"""The release's commands, flags, settings and files."""

import json
import shutil
import tomllib

import pytest

from tests.release.daemon import FILES, RECORDED, load_recording, run_daemon, unpack_state, wait_until
from tests.release.shapes import compute_shape, find_shape_changes
from tests.release.surface import parse_flags

SETTINGS = tomllib.loads((FILES / "settings.toml").read_text())
SHEET = "--start 2027-01-04T06:00 --timezone Europe/Berlin --column Fert.-Nr=order --dates dmy --decimal comma"
SHEET += " --encoding utf-8 --shop shop.toml --due-factor 2"


@pytest.fixture(autouse=True)
def _copy_files(tmp_path):
    for directory in (FILES, RECORDED):
        shutil.copytree(directory, tmp_path, dirs_exist_ok=True)


@pytest.mark.parametrize(("name", "flags"), load_recording("flags").items())
def test_each_command_still_has_each_flag(run_cli, name, flags):
    code, output, _ = run_cli(f"{name} --help")
    assert (code, set(flags) - set(parse_flags(output))) == (0, set())


@pytest.mark.parametrize(
    "line",
    [
        "--version",
        "check problem.json plan.json --cycle 24h",
        "check problem.json executed.json --executed",
        "check generated.json",
        "check template.xlsx",
        f"check orders.csv {SHEET}",
        "solve shop.toml --seconds 0.05 --seed 2 --threads 1 --cycle 480 --pick utilization --out out.xlsx",
        "solve jobs.fjs --due-factor 1.5 --algorithm paper --iterations 2 --pick 1 --out out.html",
        f"solve orders.csv {SHEET} --iterations 2 --out out.csv",
        "simulate scenario.toml --policy atc,edd,spt,fifo --periods 2 --cycle 4h --out run",
        "simulate shop.toml --iterations 2 --seed 2 --threads 1 --no-mend --frozen 1h --lean 0.5 --steadiness 5m",
        f"simulate orders.csv {SHEET} --policy missa --seconds 0.01 --mend",
        "stress scenario.toml --workers 1 --out stress",
        "template new.xlsx",
        *(f"generate scenarios/{file.name} --out out.json" for file in sorted((FILES / "scenarios").iterdir())),
    ],
)
def test_a_command_line_of_the_release_succeeds(run_cli, line):
    code, _, errors = run_cli(line)
    assert code == 0, errors


def test_a_plan_file_has_the_keys_that_it_had_and_a_wrong_one_is_still_detected(run_cli, tmp_path):
    plan = json.loads(run_cli("solve problem.json --iterations 3 --out -")[1])
    assert find_shape_changes(compute_shape(load_recording("plan")), compute_shape(plan)) == []
    (tmp_path / "wrong.json").write_text(json.dumps(load_recording("plan") | {"tardiness": 1}))
    assert (run_cli("check problem.json wrong.json")[0], run_cli("check missing.json")[0]) == (1, 2)


def test_a_scenario_gives_the_shop_and_the_orders_that_it_gave(run_cli, tmp_path):
    assert run_cli("generate scenario.toml --out today.json")[0] == 0
    assert json.loads((tmp_path / "today.json").read_text()) == load_recording("generated")


def test_a_file_with_every_setting_is_read(run_cli, tmp_path, monkeypatch):
    unpack_state(tmp_path / "state")
    monkeypatch.chdir(tmp_path / "scenarios")  # so that only the file can say where the state is
    assert run_cli("backup one.sqlite --config ../settings.toml")[0] == 0
    monkeypatch.setenv("ROLLING_SCHEDULER_CONFIG", "../settings.toml")
    assert run_cli("backup other.sqlite")[0] == 0


@pytest.mark.parametrize("bound", ["seconds", "iterations"])
def test_every_setting_is_a_variable_too(run_cli, tmp_path, monkeypatch, bound):
    unpack_state(tmp_path / "elsewhere")
    settings = {key: value for key, value in SETTINGS.items() if key != "seconds"}
    for key, value in (settings | {bound: 2, "state": "elsewhere", "columns": "Fert.-Nr=order"}).items():
        text = ",".join(value) if isinstance(value, list) else str(value)
        monkeypatch.setenv(f"ROLLING_SCHEDULER_{key.upper()}", text)
    for name in ("CACHE", "TOKEN", "URL"):
        monkeypatch.setenv(f"ROLLING_SCHEDULER_{name}", "unused")
    code, _, errors = run_cli("backup copy.sqlite")
    assert code == 0, errors


def test_a_new_daemon_obeys_the_flags_over_the_settings_file(tmp_path):
    lines = (FILES / "settings.toml").read_text().splitlines()
    local = [line for line in lines if not line.startswith(("tls_", "webhook_", "mqtt_"))]
    (tmp_path / "local.toml").write_text("\n".join(local))
    flags = ["--config", tmp_path / "local.toml", "--shop", tmp_path / "shop.toml", "--inbox", tmp_path / "in"]
    flags += ["--no-jobs", "--start", "2027-01-04T06:00", "--timezone", "Europe/Berlin", "--host", "127.0.0.1"]
    flags += ["--cycle", "4h", "--seconds", "0.05", "--speed", "0.5", "--threads", "1", "--no-mend", "--frozen", "1h"]
    with run_daemon(tmp_path, *flags, "--lean", "0.5", "--steadiness", "5m", "--assume-plan") as daemon:
        clock = daemon.get("/clock")
        assert (clock["cycle"], clock["speed"], clock["next_cycle_at"]) == (240, 0.5, "2027-01-04T09:00:00+01:00")
        shutil.copy(FILES / "orders.csv", tmp_path / "in")
        jobs = wait_until(lambda: daemon.get("/jobs")["jobs"], 60)
        assert [(entry["id"], entry["due_at"][:10]) for entry in jobs] == [("S-1", "2027-04-04"), ("S-2", "2027-04-06")]
        assert daemon.http.get("/api/v1/clock", headers={"host": "planning.example"}).is_success
        wait_until((tmp_path / "plans" / "plan.csv").exists, 60)
