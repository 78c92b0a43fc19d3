import os
import resource
import signal
import socket
import sqlite3
import subprocess
from contextlib import closing

import pytest

from tests.service.daemon import COMMAND, SHOP, SLOW_CLOCK, RunningDaemon, command, wait_until


@pytest.mark.slow
def test_a_busy_port_exits_with_1_so_that_systemd_tries_again(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        result = command("run", "--state", tmp_path, "--port", listener.getsockname()[1])
    assert (result.returncode, result.stderr.startswith('Cannot listen on "127.0.0.1"')) == (1, True)


def test_a_full_disk_at_the_start_exits_with_1(tmp_path):
    result = subprocess.run(
        [*COMMAND, "run", "--state", tmp_path, "--port", "0"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)),
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert (result.returncode, "Make room on its disk" in result.stderr, "Traceback" in result.stderr) == (
        1,
        True,
        False,
    )


@pytest.mark.slow
def test_a_state_that_another_program_has_locked_is_said_to_be_locked(tmp_path):
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK) as daemon:
        down = {"type": "machine_down", "machine": "A"}
        with closing(sqlite3.connect(daemon.state / "state.sqlite")) as other:
            other.execute("BEGIN IMMEDIATE")
            response = daemon.http.post("/events", json=down)
            assert (response.status_code, "Another program holds a lock" in response.text) == (503, True)
            assert "Another program holds a lock" in daemon.problems["store"]
        daemon.send("POST", "/events", down)
        assert daemon.problems == {}


@pytest.mark.slow
def test_sigterm_ends_a_long_poll_with_the_plan_and_an_unfinished_request_with_503(tmp_path):
    requests = (
        b"GET /api/v1/plan?after=9&wait=60 HTTP/1.1\r\nhost: localhost\r\n\r\n",
        b"POST /api/v1/jobs HTTP/1.1\r\nhost: localhost\r\ncontent-length: 9\r\n\r\n[",
    )
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK) as daemon:
        workers = wait_until(lambda: len(pids := daemon.workers()) == 2 and pids).values()
        address = "127.0.0.1", daemon.http.base_url.port
        with socket.create_connection(address) as poll, socket.create_connection(address) as upload:
            poll.sendall(requests[0])
            upload.sendall(requests[1])
            daemon.get("/plan")  # by now it has read both
            for pid in (*workers, daemon.process.pid):  # as systemd does by default
                os.kill(pid, signal.SIGTERM)
            assert (poll.recv(12), upload.recv(12)) == (b"HTTP/1.1 200", b"HTTP/1.1 503")
        assert (daemon.process.wait(30), daemon.get_log_entries("failed")) == (0, [])


@pytest.mark.slow
def test_the_health_routes_answer_head(tmp_path):
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK) as daemon:
        responses = [
            daemon.http.head(f"{daemon.url}/{path}") for path in ("healthz", "readyz", "metrics", "api/v1/status")
        ]
    assert [(response.status_code, response.content) for response in responses] == [(200, b"")] * 4
