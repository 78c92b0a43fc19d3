import os
import shlex
import sys
import warnings

import pytest
from hypothesis import HealthCheck, settings

from rolling_scheduler.cli.main import main

settings.register_profile("quick", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("quick")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"CI allows no skip: {report.longrepr[-1]}"
    return report


@pytest.fixture
def run_cli(tmp_path, monkeypatch, capsys):
    """Returns a function that runs a command line in this process, in an empty directory.

    The function returns the exit code, stdout and stderr.
    """
    monkeypatch.chdir(tmp_path)

    def run(command_line):
        monkeypatch.setattr(sys, "argv", ["rolling-scheduler", *shlex.split(command_line)])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as exit_info:
            main()
        return exit_info.value.code, *capsys.readouterr()

    return run
