import pytest

from tests.pages.workbench.helpers import create_daemon


@pytest.fixture
def daemon(tmp_path):
    """A daemon that the test may modify."""
    with create_daemon(tmp_path) as daemon:
        yield daemon


@pytest.fixture(scope="package")
def busy_daemon(tmp_path_factory):
    """A shared, read-only daemon. WO-10 is finished, and step 1 of WO-1 is running."""
    with create_daemon(tmp_path_factory.mktemp("works")) as daemon:
        report = {"job": "WO-10", "step": 1, "machine": "Saw"}
        events = [
            report | {"type": "started", "at": "2027-01-04T04:00"},
            report | {"type": "finished", "at": "2027-01-04T04:40"},
            report | {"type": "started", "job": "WO-1"},
        ]
        daemon.send("POST", "/events", events)
        yield daemon
