import os
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import httpx
import pytest

import rolling_scheduler
from rolling_scheduler.missa.kernels.compiler import CACHE_DIRECTORY
from tests.programs import find_program
from tests.service.daemon import SHOP, SLOW_CLOCK, RunningDaemon, wait_until

UNIT = Path(__file__).parents[2] / "config" / "rolling-scheduler.service"
HANG = """
import os, time
from rolling_scheduler.service.storage.store import Store
add = Store.add_events
Store.add_events = lambda *given: time.sleep(8) or add(*given) if os.path.exists({flag!r}) else add(*given)
"""


def test_systemd_analyze_accepts_the_unit(tmp_path):
    installed = str(Path(sys.executable).with_name("rolling-scheduler"))
    unit = UNIT.read_text().replace("/opt/rolling-scheduler/bin/rolling-scheduler", installed)
    (tmp_path / UNIT.name).write_text(unit)
    result = subprocess.run([find_program("systemd-analyze"), "verify", tmp_path / UNIT.name], capture_output=True)
    assert (result.returncode, UNIT.name.encode() in result.stdout + result.stderr) == (0, False), result.stderr


@pytest.fixture
def systemd(tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(f"\0{os.getpid()}{tmp_path.name}")
        listener.settimeout(30)
        yield listener


def receive_until(systemd, expected_line):
    messages = []
    while expected_line not in (lines := systemd.recv(4096).decode().split("\n")):
        messages += lines
    return messages


@pytest.mark.slow
def test_it_tells_systemd_when_it_is_ready_reloading_and_stopping_and_feeds_the_watchdog_until_a_write_hangs(
    tmp_path, systemd
):
    variables = {"NOTIFY_SOCKET": f"@{systemd.getsockname()[1:].decode()}", "WATCHDOG_USEC": "600000"}
    prelude = HANG.format(flag=str(tmp_path / "flag"))
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK, variables=variables, prelude=prelude) as daemon:
        assert receive_until(systemd, "READY=1") == []
        daemon.reload()
        assert "WATCHDOG=1" in receive_until(systemd, "RELOADING=1")
        assert receive_until(systemd, "READY=1") == []
        (tmp_path / "flag").touch()
        with pytest.raises(httpx.ReadTimeout):
            daemon.http.post("/events", json={"type": "machine_down", "machine": "A"}, timeout=0.2)
        systemd.settimeout(1.5)
        with pytest.raises(TimeoutError):
            [systemd.recv(4096) for _ in range(50)]
        systemd.settimeout(30)
        daemon.process.terminate()
        assert (receive_until(systemd, "STOPPING=1"), daemon.process.wait(30)) == ([], 0)


@pytest.mark.slow
def test_sighup_reloads_the_settings_and_bad_ones_leave_the_old_in_force(tmp_path):
    token = "a-token-that-is-long-enough"
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK) as daemon:
        daemon.reload(cycle="2h", host="localhost")
        assert daemon.get("/clock")["cycle"] == 120
        assert wait_until(lambda: daemon.get_log_entries("restart needed"))[0]["settings"] == ["host"]
        daemon.reload(cycle="3h", read_tokens=["hush"])
        assert "read_tokens: a secret needs 16" in daemon.problems["settings"]
        assert (daemon.get("/clock")["cycle"], "hush" in daemon.log_file.read_text()) == (120, False)
        daemon.reload(read_tokens=[token])
        assert daemon.http.get("/clock").status_code == 401
        daemon.http.headers["authorization"] = f"Bearer {token}"
        assert (daemon.get("/clock")["cycle"], daemon.problems) == (480, {})


@pytest.mark.slow
def test_it_starts_from_a_read_only_install_with_no_home_folder(tmp_path):
    """In a mount namespace, as root may write to any file that is only protected by its mode."""
    namespace_command = [find_program("unshare"), "--map-root-user", "--mount", "sh", "-ec"]
    if subprocess.run([*namespace_command, "true"], capture_output=True).returncode:
        pytest.skip("unshare may not make a mount namespace here")
    variables = {"HOME": "/proc/none", "CACHE_DIRECTORY": str(CACHE_DIRECTORY.parent)}
    daemon = RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK, variables=variables)
    for name in ("ROLLING_SCHEDULER_CACHE", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        with suppress(KeyError):
            del daemon.variables[name]
    script = 'for dir in "$1" "$2"; do mount -o bind,ro "$dir" "$dir"; [ ! -w "$dir" ]; done; shift 2; cd /; exec "$@"'
    daemon.command = [
        *namespace_command,
        script,
        "-",
        Path(rolling_scheduler.__file__).parent,
        sys.prefix,
        *daemon.command,
    ]
    with daemon:
        assert (daemon.get("/plan")["source"], daemon.problems, daemon.get_log_entries("compiling")) == (
            "search",
            {},
            [],
        )
