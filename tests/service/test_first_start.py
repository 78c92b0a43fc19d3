"""Commands that are given while the daemon is still compiling."""

import subprocess

import pytest

from tests.service.daemon import COMMAND, SHOP, SLOW_CLOCK, RunningDaemon

SLOW_START = """
import os, time
from rolling_scheduler.service.runtime.replanner import Replanner

def compile_until_told(self):
    while not os.path.exists(os.environ["COMPILED"]):
        time.sleep(0.02)

Replanner._load_kernels = compile_until_told
"""


@pytest.mark.slow
def test_why_waits_for_the_first_plan(tmp_path):
    variables = {"COMPILED": str(compiled := tmp_path / "compiled")}
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK, variables=variables, prelude=SLOW_START, ready=False) as daemon:
        arguments = [*COMMAND, "why", "--url", daemon.url]
        with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as why:
            assert why.stderr.readline().startswith("Waiting for the daemon")
            compiled.touch()
            assert "Orders at risk: " in why.communicate(timeout=60)[0]
            assert why.returncode == 0
