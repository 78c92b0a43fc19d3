import subprocess
import sys
from pathlib import Path

import pytest

from tests.service.daemon import SHOP, SLOW_CLOCK, RunningDaemon

# Half of its requests name what the shop has, so that they get past the 404. None waits for a plan.
CONFIG = """
[dictionaries.names]
values = ["J", "A", "B"]

[parameters]
"query.wait" = 0
"path.id" = { dictionary = "names", probability = 0.5 }
"""


@pytest.mark.slow
def test_schemathesis_finds_no_server_error(tmp_path):
    (tmp_path / "schemathesis.toml").write_text(CONFIG)
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK) as daemon:
        arguments = [Path(sys.executable).with_name("schemathesis"), "run", f"{daemon.url}/openapi.json"]
        arguments += ["--checks", "not_a_server_error", "--phases", "fuzzing", "--max-examples", "15", "--seed", "1"]
        result = subprocess.run(
            [*arguments, "--suppress-health-check", "all"], cwd=tmp_path, capture_output=True, text=True
        )
        assert (result.returncode, daemon.problems) == (0, {}), result.stdout
