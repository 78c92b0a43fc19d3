from pathlib import Path

import pytest

from rolling_scheduler.service.runtime.startup import open_daemon
from rolling_scheduler.service.settings import Settings


@pytest.fixture
def backup(run_cli):
    open_daemon(Settings(state=Path("original"))).store.close()
    assert run_cli("backup backup.sqlite --state original")[0] == 0
    assert run_cli("init etc")[0] == 0
    return "backup.sqlite"


@pytest.mark.parametrize(("flags", "directory"), [("--config etc/config/settings.toml", "etc/state"), ("", "state")])
def test_restore_uses_an_implicit_state_directory_only_if_it_exists(run_cli, backup, tmp_path, flags, directory):
    code, _, errors = run_cli(f"restore {backup} {flags}")
    assert (code, f"{tmp_path / directory}: there is no such state directory" in errors) == (2, True)
    assert not (tmp_path / directory).exists()
    (tmp_path / directory).mkdir()
    assert run_cli(f"restore {backup} {flags}")[0] == 0
    assert (tmp_path / directory / "state.sqlite").exists()


def test_restore_creates_an_explicit_state_directory(run_cli, backup, tmp_path, monkeypatch):
    assert run_cli(f"restore {backup} --config etc/config/settings.toml --state flag")[0] == 0
    monkeypatch.setenv("ROLLING_SCHEDULER_STATE", "variable")
    assert run_cli(f"restore {backup}")[0] == 0
    assert {path.parent.name for path in tmp_path.rglob("state.sqlite")} == {"original", "flag", "variable"}
