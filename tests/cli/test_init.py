from pathlib import Path

from rolling_scheduler.service.settings import load_settings

CONFIG = Path(__file__).parents[2] / "config"


def read_files(directory):
    return {file.relative_to(directory): file.read_bytes() for file in directory.rglob("*") if file.is_file()}


def test_init_writes_every_example_into_a_new_folder(run_cli, tmp_path):
    assert run_cli("init plant/one")[0] == 0
    assert read_files(tmp_path / "plant/one/config") == read_files(CONFIG)
    assert run_cli("check plant/one/config/shop.toml")[0] == 0


def test_init_adds_what_is_missing_and_overwrites_nothing(run_cli, tmp_path):
    (tmp_path / "config").mkdir()
    (tmp_path / "config/shop.toml").write_text("mine")
    (tmp_path / "config/settings.toml").symlink_to(tmp_path / "nowhere")
    code, output, _ = run_cli("init")
    assert (code, (tmp_path / "config/shop.toml").read_text(), (tmp_path / "nowhere").exists()) == (0, "mine", False)
    assert "Kept config/shop.toml, which exists already." in output
    assert (tmp_path / "config/scenarios/steady.toml").exists()


def test_init_reports_a_file_at_the_path_of_the_directory(run_cli, tmp_path):
    (tmp_path / "config").write_text("mine")
    code, _, errors = run_cli("init .")
    assert (code, errors) == (2, "config: cannot be used as a folder (File exists). Choose another.\n")


def test_service_settings_have_private_random_tokens_and_the_state_directory_of_the_unit(run_cli, tmp_path):
    tokens = set()
    for directory in ("first", "second"):
        code, output, _ = run_cli(f"init {directory} --service")
        config = tmp_path / directory / "config"
        settings = load_settings(config / "settings.toml", {}, {})
        tokens |= {token.secret for token in settings.read_tokens + settings.floor_tokens + settings.planner_tokens}
        assert (code, (config / "settings.toml").stat().st_mode & 0o777) == (0, 0o600)
        assert f" --state {settings.state}\n" in (config / "rolling-scheduler.service").read_text()
        assert not any(token in output for token in tokens)
    assert len(tokens) == 6


def test_service_settings_do_not_replace_an_existing_file(run_cli, tmp_path):
    run_cli("init")
    code, _, errors = run_cli("init --service")
    assert (code, "no tokens were generated" in errors) == (2, True)
    assert read_files(tmp_path / "config") == read_files(CONFIG)
