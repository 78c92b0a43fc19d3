import json
import socket
import ssl

import httpx
import pytest
import trustme

from rolling_scheduler.service.json_input import MAX_BODY_BYTES
from tests.service.daemon import SHOP, SLOW_CLOCK, RunningDaemon, command
from tests.shops import make_job

TOKENS = {role: f"secret-of-the-{role}" for role in ("read", "floor", "planner")}
SETTINGS = {f"{role}_tokens": [token] for role, token in TOKENS.items()} | {"allowed_hosts": ["plan.example"]}


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    settings = SETTINGS | {"log_level": "debug"}
    with RunningDaemon(tmp_path_factory.mktemp("daemon"), SHOP, *SLOW_CLOCK, settings=settings) as running:
        yield running
        assert "secret" not in running.log_file.read_text()


@pytest.mark.parametrize(
    ("method", "path", "body", "least"),
    [
        ("GET", "/healthz", None, None),
        ("GET", "/readyz", None, None),
        ("GET", "/metrics", None, "read"),
        ("GET", "/api/v1/plan", None, "read"),
        ("GET", "/api/v1/machines/A/queue", None, "read"),
        ("POST", "/api/v1/events", {"type": "machine_up", "machine": "A"}, "floor"),
        ("POST", "/api/v1/events", {"type": "job_changed", "job": "J", "weight": 2}, "planner"),
        ("POST", "/api/v1/jobs", make_job("K", {"A": 1}), "planner"),
        ("PATCH", "/api/v1/jobs/J", {"weight": 3}, "planner"),
        ("PUT", "/api/v1/machines/C", {}, "planner"),
        ("POST", "/api/v1/replan", None, "planner"),
    ],
)
def test_each_role_may_do_what_those_below_it_may(daemon, method, path, body, least):
    roles = [None, "read", "floor", "planner"]
    for role in roles:
        headers = {"authorization": f"Bearer {TOKENS.get(role, 'secret-of-the-planne')}"}
        status = daemon.http.request(method, daemon.url + path, json=body, headers=headers).status_code
        assert status < 300 if roles.index(role) >= roles.index(least) else status == (403 if role else 401)


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"host": "elsewhere.example"}, 403),
        ({"host": "localhost.elsewhere.example"}, 403),
        ({"host": "[::1"}, 403),
        ({"origin": "http://elsewhere.example"}, 403),
        ({"origin": "http://127.0.0.1:1"}, 403),
        ({"origin": "null"}, 403),
        ({"sec-fetch-site": "cross-site"}, 403),
        ({"host": "localhost:9", "origin": "http://localhost:9", "sec-fetch-site": "same-origin"}, 200),
        ({"host": "plan.example:8080"}, 200),
        ({"origin": "https://plan.example"}, 200),
    ],
)
def test_another_site_can_neither_read_nor_write(daemon, headers, status):
    for response in (daemon.http.get("/plan", headers=headers), daemon.http.post("/events", json=[], headers=headers)):
        assert response.status_code == status
        assert "access-control-allow-origin" not in response.headers


@pytest.mark.parametrize(
    ("body", "status", "says"),
    [
        ("[" * 33 + "]" * 33, 400, "over 32 levels"),
        ('{"id": "' + "[" * 40 + '\\"[", "operations": []}', 422, "are empty"),
        (json.dumps([{"options": 0}] * 200_001), 413, "over 200,000 operations"),
        (json.dumps([0] * 100_001), 413, "100,000 are the most"),
        (json.dumps(make_job("long", *[{"A": 1}] * 1001)), 422, "1,000 are the most"),
        (json.dumps(make_job("far", {"A": 1}, release="2100-01-01")), 422, "over 50 years"),
    ],
    ids=range(6),
)
def test_each_limit_has_a_refusal_that_states_it(daemon, body, status, says):
    response = daemon.http.post("/jobs", content=body)
    assert (response.status_code, says in response.json()["detail"]) == (status, True)


def test_a_body_that_is_too_large_is_refused_before_it_is_sent(daemon):
    with socket.create_connection(("127.0.0.1", httpx.URL(daemon.url).port), 20) as connection:
        head = f"POST /api/v1/jobs HTTP/1.1\r\nhost: localhost\r\nauthorization: Bearer {TOKENS['planner']}\r\n"
        connection.sendall(f"{head}content-length: {MAX_BODY_BYTES + 1}\r\n\r\n".encode())
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_a_command_takes_its_token_from_a_variable(daemon):
    rejected = command("status", "--url", daemon.url)
    assert (rejected.returncode, "ROLLING_SCHEDULER_TOKEN" in rejected.stderr) == (2, True)
    result = command("status", "--url", daemon.url, ROLLING_SCHEDULER_TOKEN=TOKENS["read"])
    assert (result.returncode, "weighted minutes late" in result.stdout) == (0, True)


def test_it_leaves_loopback_only_with_tokens(tmp_path):
    rejected = command("run", "--host", "0.0.0.0", "--port", 0, "--state", tmp_path / "state")
    assert (rejected.returncode, "Set planner_tokens" in rejected.stderr) == (2, True)


@pytest.mark.slow
def test_tls_is_a_setting_and_a_renewed_certificate_is_loaded_on_sighup(tmp_path):
    old, new, trust = trustme.CA(), trustme.CA(), ssl.create_default_context()
    old.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "tls.pem")
    old.configure_trust(trust)
    new.cert_pem.write_to_path(tmp_path / "ca.pem")
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK, settings={"tls_certificate": "tls.pem"}, trust=trust) as daemon:
        assert daemon.url.startswith("https://")
        daemon.reload(tls_certificate="shop.json")
        assert "PEM" in daemon.problems["settings"]
        new.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "tls.pem")
        daemon.reload(tls_certificate="tls.pem")
        assert command("status", "--url", daemon.url, SSL_CERT_FILE=str(tmp_path / "ca.pem")).returncode == 0
