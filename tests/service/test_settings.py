import re
from pathlib import Path

import pytest

from rolling_scheduler.model.errors import InputError
from rolling_scheduler.service.settings import Settings, load_settings

EXAMPLE = Path(__file__).parents[2] / "config" / "settings.toml"


def test_flags_win_over_variables_and_those_over_the_file(tmp_path):
    config = tmp_path / "settings.toml"
    config.write_text('port = 1\nhost = "localhost"\ncycle = "4h"\nstate = "here"\niterations = 9')
    variables = {"ROLLING_SCHEDULER_PORT": "2", "ROLLING_SCHEDULER_CYCLE": "90"}
    settings = load_settings(config, variables, {"port": 3, "host": None, "seconds": 1})
    assert (settings.port, settings.cycle, settings.host) == (3, 90 * 60, "localhost")
    assert (settings.state, settings.seconds, settings.iterations) == (tmp_path / "here", 1, None)


@pytest.mark.parametrize(
    ("variables", "flags", "says"),
    [
        ({"ROLLING_SCHEDULER_PROT": "1"}, {}, 'ROLLING_SCHEDULER_PROT: there is no key "prot". Did you mean "port"'),
        ({"ROLLING_SCHEDULER_LEAN": "2"}, {}, 'ROLLING_SCHEDULER_LEAN: "2" does not fit here'),
        ({}, {"cycle": "soon"}, '--cycle: "soon" is not a duration'),
        ({}, {"seconds": float("nan")}, "--seconds: NaN does not fit here"),
    ],
)
def test_a_bad_setting_names_where_it_came_from(variables, flags, says):
    with pytest.raises(InputError, match=says):
        load_settings(None, variables, flags)


def test_the_example_file_shows_every_setting_with_its_default(tmp_path):
    config = tmp_path / "settings.toml"
    config.write_text(re.sub(r"^# (\w+ = )", r"\1", EXAMPLE.read_text(), flags=re.MULTILINE))
    settings = load_settings(config, {}, {})
    assert Settings.model_fields.keys() - settings.model_fields_set <= {"iterations"}
    differing = {key for key, value in settings if value != getattr(Settings(), key)}
    assert differing == {"shop", "state", *re.findall(r"^# (\w+) = .*# example", EXAMPLE.read_text(), re.MULTILINE)}


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("floor_tokens", "hush"),
        ("floor_tokens", {"hush": 1}),
        ("planner_tokens", ["hush hush hush hush hush"]),
        ("webhook_secret", ["hush"]),
        ("webhook_url", "htp://me:hush@erp.example"),
        ("mqtt_url", "mqtt://me:hush@broker.example:port"),
        ("mqtt_password", ["hush"]),
    ],
)
def test_an_error_about_a_secret_omits_the_secret(key, value):
    with pytest.raises(InputError, match=key.replace("_", "-")) as rejection:
        load_settings(None, {}, {key: value})
    assert "hush" not in str(rejection.value)
