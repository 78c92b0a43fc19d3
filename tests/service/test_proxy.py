import os
import re
import socket
from pathlib import Path

import httpx
import pytest

from rolling_scheduler.service import local_clients
from rolling_scheduler.service.local_clients import LocalClientCheck, get_socket_owner
from tests.service.daemon import SHOP, SLOW_CLOCK, RunningDaemon
from tests.service.nginx import run_nginx
from tests.shops import make_job

MANUAL = Path(__file__).parents[2] / "docs/service.md"
TOKEN = "secret-of-the-planner"
LARGE_SHEET = "Order,Machine,Minutes,Remark\n" + "".join(f"{number},A,5,{'x' * 50_000}\n" for number in range(30))


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with RunningDaemon(tmp_path_factory.mktemp("daemon"), SHOP, *SLOW_CLOCK) as running:
        yield running


@pytest.fixture
def client():
    with httpx.Client(trust_env=False, timeout=60) as client:
        yield client


@pytest.fixture
def token(daemon, monkeypatch):
    daemon.reload(planner_tokens=[TOKEN], allowed_hosts=["plan.example"])
    monkeypatch.setenv("ROLLING_SCHEDULER_TOKEN", TOKEN)
    yield TOKEN
    daemon.reload()


@pytest.mark.slow
@pytest.mark.parametrize(
    "directives",
    [
        "",
        "proxy_http_version 1.1; proxy_set_header X-Forwarded-For $remote_addr;",
        "proxy_http_version 1.1; proxy_set_header Host plan.example;",
        # Only the user of nginx's workers reveals this proxy, and only root can start them as another user.
        *(['proxy_http_version 1.1; proxy_set_header Connection "";'] if os.geteuid() == 0 else []),
    ],
)
def test_a_proxied_client_has_no_rights_without_tokens(daemon, client, tmp_path, directives):
    with run_nginx(tmp_path, f"location / {{ proxy_pass {daemon.url}; {directives} }}") as url:
        write = client.post(f"{url}/api/v1/jobs", json=make_job("K", {"A": 1}))
        for response in (write, client.get(f"{url}/api/v1/plan"), client.get(url)):
            assert (response.status_code, "Set planner_tokens" in response.text) == (403, True)
    assert (daemon.get("/jobs")["total"], daemon.get("/status")["role"]) == (1, "planner")


@pytest.mark.slow
def test_the_manuals_configuration_passes_a_browser_and_a_large_import(daemon, token, client, run_cli, tmp_path):
    location = re.search(r"```nginx\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1]
    (tmp_path / "orders.csv").write_text(LARGE_SHEET)
    with run_nginx(tmp_path, location.replace("http://127.0.0.1:8080", daemon.url)) as url:
        headers = {"host": "plan.example", "origin": "https://plan.example", "sec-fetch-site": "same-origin"}
        assert client.post(f"{url}/api/v1/events", json=[], headers=headers).status_code == 401
        headers["authorization"] = f"Bearer {token}"
        assert client.post(f"{url}/api/v1/events", json=[], headers=headers).status_code == 200
        code, output, _ = run_cli(f"import orders.csv --dry-run --url {url}")
    assert (code, "30 new" in output) == (0, True)


def test_the_commands_explain_the_errors_of_a_proxy(run_cli, tmp_path):
    (tmp_path / "orders.csv").write_text(LARGE_SHEET)
    with socket.socket() as stopped_daemon:
        stopped_daemon.bind(("127.0.0.1", 0))
        location = f"location / {{ proxy_pass http://127.0.0.1:{stopped_daemon.getsockname()[1]}; }}"
        with run_nginx(tmp_path, location) as url:
            code, _, errors = run_cli(f"import orders.csv --url {url}")
            assert (code, "client_max_body_size" in errors) == (2, True)
            code, _, errors = run_cli(f"status --url {url}")
            assert (code, "got no response from the daemon (502)" in errors) == (1, True)


def test_a_socket_has_an_owner_only_while_it_is_open():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        server = listener.getsockname()
        with socket.create_connection(server) as connection:
            accepted, client = listener.accept()
            assert get_socket_owner(client, server) == os.geteuid()
            assert get_socket_owner(server, ("127.0.0.1", 1)) is None
        with accepted:
            assert (connection.fileno(), get_socket_owner(client, server)) == (-1, None)


def test_another_users_connection_from_the_same_port_is_not_trusted(monkeypatch):
    check = LocalClientCheck()
    violations = []
    for uid in (os.geteuid(), os.geteuid() + 1, None):
        monkeypatch.setattr(local_clients, "get_socket_owner", lambda *_, uid=uid: uid)
        address = ["127.0.0.1", 40_000]
        scope = {"http_version": "1.1", "client": tuple(address), "server": ("127.0.0.1", 8080)}
        violations.append(check.find_violation(scope, {}))
    assert [violation is None for violation in violations] == [True, False, False]
