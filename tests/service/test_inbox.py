"""The inbox, polled at given times on a daemon without its threads."""

import errno
import fcntl
import json
import os
from contextlib import closing
from types import SimpleNamespace

import psutil
import pytest
from pydantic_core import to_json

from rolling_scheduler.service.intake.inbox import Inbox
from rolling_scheduler.service.runtime.startup import open_daemon
from rolling_scheduler.service.settings import Settings
from tests.sheets.cases import workbook

FIRST_ROWS = "Order,Step,Machine,Minutes\nA,10,Saw,30\n"
LAST_ROW = "A,20,Saw,60\n"


class Harness:
    def __init__(self, directory):
        self.directory = directory / os.fsdecode(b"Eing\xe4nge")
        self.directory.mkdir()
        settings = Settings(state=directory / "state", inbox=self.directory)
        self.daemon = open_daemon(settings)
        self.inbox = Inbox(self.daemon, lambda: settings)

    def poll(self, *times):
        """Returns the number of steps of each job after polling at `times`."""
        for now in times:
            self.inbox.poll(now)
        return {name: len(job_state.steps) for name, job_state in self.daemon.view.state.open_jobs.items()}


@pytest.fixture
def harness(tmp_path):
    harness = Harness(tmp_path)
    with closing(harness.daemon.store):
        yield harness


@pytest.fixture(params=[("nfs4", errno.EAGAIN), ("cifs", errno.EAGAIN), ("fuse.sshfs", 0), ("ext4", errno.EACCES)])
def inconclusive_lease(request, monkeypatch, tmp_path):
    """Simulates the mount type and the result of F_SETLEASE on a share, or for a file of another user."""
    file_system_type, error_number = request.param

    def call_fcntl(file, command, argument):
        if command == fcntl.F_SETLEASE and error_number:
            raise OSError(error_number, os.strerror(error_number))

    mounts = [("/", "ext4"), (str(tmp_path), file_system_type)]
    partitions = [SimpleNamespace(mountpoint=path, fstype=name) for path, name in mounts]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: partitions)
    monkeypatch.setattr(fcntl, "fcntl", call_fcntl)


@pytest.mark.usefixtures("inconclusive_lease")
def test_a_csv_file_with_an_unknown_writer_is_imported_only_after_the_long_wait(harness):
    with (harness.directory / "orders.csv").open("w", buffering=1) as file:
        file.write(FIRST_ROWS)
        assert harness.poll(0, 4, 59) == {}
        file.write(LAST_ROW)
    assert harness.poll(60, 119) == {}
    assert (harness.poll(120), harness.daemon.health.problems) == ({"A": 2}, {})


@pytest.mark.usefixtures("inconclusive_lease")
def test_a_file_that_grows_after_its_import_is_imported_again(harness):
    with (harness.directory / "orders.csv").open("w", buffering=1) as file:
        file.write(FIRST_ROWS)
        assert harness.poll(0, 60) == {"A": 1}
        file.write(LAST_ROW)
    assert harness.poll(600, 660) == {"A": 2}
    assert [path.read_text() for path in harness.directory.rglob("*.csv")] == [FIRST_ROWS + LAST_ROW]


@pytest.mark.usefixtures("inconclusive_lease")
def test_a_workbook_is_imported_as_soon_as_it_is_complete(harness):
    data = workbook(Jobs=[["Order", "Machine", "Minutes"], ["A", "Saw", 1]])
    (harness.directory / "orders.xlsx").write_bytes(data[:-30])
    assert (harness.poll(0, 30), harness.daemon.health.problems) == ({}, {})
    (harness.directory / "orders.xlsx").write_bytes(data)
    assert harness.poll(31, 34) == {"A": 1}


def test_a_file_that_stays_open_is_reported_in_health_until_it_is_closed(harness):
    with (harness.directory / "orders.csv").open("w", buffering=1) as file:
        file.write(FIRST_ROWS)
        assert (harness.poll(0, 59), harness.daemon.health.problems) == ({}, {})
        assert harness.poll(60, 6000) == {}
        assert "orders.csv is still open for writing" in harness.daemon.health.problems["inbox"]
        file.write(LAST_ROW)
    assert (harness.poll(6001, 6004), harness.daemon.health.problems) == ({"A": 2}, {})


@pytest.mark.parametrize("name", [b"Auftr\xe4ge.csv", b"\xe4" * 240 + b".csv", "件".encode() * 80 + b".csv"], ids=len)
def test_any_file_name_is_imported_or_reported_as_valid_json(harness, name):
    path = harness.directory / os.fsdecode(name)
    path.write_text(FIRST_ROWS)
    assert harness.poll(0, 3) == {"A": 1}
    path.write_text(FIRST_ROWS + "B,10,Saw,soon\n")
    harness.poll(4, 16)
    assert "was refused" in json.loads(to_json(harness.daemon.health.problems))["inbox"]
    (report,) = harness.directory.glob("failed/*.txt")
    assert "row 3, column D" in report.read_text()
