import base64
import csv
import hmac
import json
import re
import ssl
import subprocess
import threading
import time
from contextlib import closing
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import pairwise
from pathlib import Path

import httpx
import pytest
import standardwebhooks
import trustme

from rolling_scheduler.files.validation import validate_document
from rolling_scheduler.rolling.events.triggers import Trigger
from rolling_scheduler.service.dispatch.targets import create_targets
from rolling_scheduler.service.dispatch.webhook import Webhook
from rolling_scheduler.service.runtime.startup import open_daemon
from rolling_scheduler.service.setting_values import WEBHOOK_SECRET_HINT
from rolling_scheduler.service.settings import Settings
from tests.programs import find_program
from tests.service.daemon import SHOP, SLOW_CLOCK, RunningDaemon, wait_until
from tests.shops import make_job

ROOT = Path(__file__).parents[2]
SECRET = "a-secret-for-signing"


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body, webhook = self.rfile.read(int(self.headers["content-length"])), self.server
        status = webhook.status
        webhook.calls.append((status, self.headers, body))
        webhook.times.append(time.monotonic())
        webhook.answering.wait()
        self.send_response(status)
        if webhook.retry_after:
            self.send_header("retry-after", webhook.retry_after)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def webhook():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.calls, server.status, server.answering = [], 204, threading.Event()
        server.times, server.retry_after = [], None
        server.settings = {
            "webhook_url": f"http://127.0.0.1:{server.server_port}/plans?key=1",
            "webhook_secret": SECRET,
        }
        server.taken = lambda: [json.loads(body)["version"] for status, _, body in server.calls if status == 204]
        server.answering.set()
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        yield server
        server.answering.set()
        server.shutdown()


def read_plan_version(directory):
    return (directory / "plan.json").exists() and json.loads((directory / "plan.json").read_text())["version"]


@pytest.mark.slow
def test_a_receiver_that_is_down_delays_nothing_and_gets_only_the_newest_plan_when_it_is_back(tmp_path, webhook):
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK, settings=webhook.settings | {"dispatch_folder": "out"}) as daemon:
        wait_until(webhook.taken)
        _, headers, body = webhook.calls[0]
        signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
        assert base64.b64decode(headers["webhook-signature"][3:]) == hmac.digest(SECRET.encode(), signed, "sha256")
        webhook.status = 500
        for name in ("=1+1", "K", "L"):
            plan = daemon.send("POST", "/jobs", make_job(name, {"A": 5}))
        wait_until(lambda: read_plan_version(tmp_path / "out") == plan["version"] and len(webhook.calls) > 3)
        status = daemon.get("/status")
        assert "answered 500" in status["problems"]["webhook"]
        assert status["outbox_lag_seconds"]["webhook"] > 0
        webhook.status = 204
        wait_until(lambda: not daemon.get("/status")["outbox_lag_seconds"]["webhook"])
        assert (webhook.taken(), daemon.problems) == ([1, plan["version"]], {})
    with (tmp_path / "out" / "plan.csv").open() as file:
        assert {row["job"] for row in csv.DictReader(file)} == {"J", "'=1+1", "K", "L"}
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["plan.csv", "plan.json"]


@pytest.mark.slow
def test_a_receiver_that_hangs_delays_neither_the_others_nor_sigterm(tmp_path, webhook):
    webhook.answering.clear()
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK, settings=webhook.settings) as daemon:
        wait_until(lambda: webhook.calls)
        daemon.reload(**webhook.settings, dispatch_folder="out")
        plan = daemon.send("POST", "/jobs", make_job("K", {"A": 5}))
        wait_until(lambda: read_plan_version(tmp_path / "out") == plan["version"])
        daemon.process.terminate()
        assert (daemon.process.wait(30), len(webhook.calls)) == (0, 1)


def test_the_secret_that_the_manual_advises_verifies_with_the_standard_webhooks_library(tmp_path, webhook):
    advice = re.search("`(echo whsec_.*?)`", (ROOT / "docs/dispatch.md").read_text())[1]
    assert advice in WEBHOOK_SECRET_HINT
    assert advice in (ROOT / "config/settings.toml").read_text()
    find_program("openssl")
    secret = subprocess.check_output(advice, shell=True, text=True).strip()
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK, settings=webhook.settings | {"webhook_secret": secret}):
        _, headers, body = wait_until(lambda: webhook.calls)[0]
    assert standardwebhooks.Webhook(secret).verify(body, dict(headers))["version"] == 1


def test_message_ids_differ_between_states_and_survive_a_restart(tmp_path):
    (tmp_path / "shop.json").write_text(json.dumps(SHOP))
    messages = []
    for state in ("first", "second", "first"):
        daemon = open_daemon(Settings(shop=tmp_path / "shop.json", state=tmp_path / state, speed=1, iterations=1))
        with closing(daemon.store):
            scheduler, now = daemon.fork()
            scheduler.replan(now, Trigger("cycle"))
            messages.append(Webhook.prepare(scheduler))
    first, second, restarted = (message_id for message_id, _ in messages)
    assert first == restarted != second
    assert second == f"plan-1-{json.loads(messages[1][1])['state_id']}"


def test_the_receiver_has_at_least_15_seconds_to_respond(webhook, monkeypatch):
    timeouts = []
    send = httpx.Client.send

    def record_timeout(client, request, **options):
        timeouts.append(request.extensions["timeout"]["read"])
        return send(client, request, **options)

    monkeypatch.setattr(httpx.Client, "send", record_timeout)
    deliver(webhook.settings)
    assert min(timeouts) >= 15


def deliver(settings):
    create_targets(validate_document(Settings, settings), None)["webhook"].deliver(("plan-1", "[1]"))


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("0123456789abcdef", "whsec_MDEyMzQ1Njc4OWFiY2RlZg=="),  # a plain secret's own bytes are the key
        ("whsec_MDEyMzQ1Njc4OWFiY2RlZg", "whsec_MDEyMzQ1Njc4OWFiY2RlZg=="),  # ours lacks its padding
    ],
)
def test_other_secrets_verify_as_the_manual_says(webhook, ours, theirs):
    deliver(webhook.settings | {"webhook_secret": ours})
    _, headers, body = webhook.calls[0]
    assert standardwebhooks.Webhook(theirs).verify(body, dict(headers)) == [1]


@pytest.mark.parametrize(
    ("header", "seconds"),
    [("120", 120), ("{in_ten_minutes}", 600), ("9" * 400, 3600), ("Wed, 21 Oct 2015 07:28:00 GMT", 0), ("soon", 0)],
    ids=["seconds", "a date", "too long", "past", "nonsense"],
)
def test_retry_after_is_seconds_or_a_date(webhook, header, seconds):
    webhook.status, webhook.retry_after = 503, header.format(in_ten_minutes=formatdate(time.time() + 600, usegmt=True))
    with pytest.raises(ConnectionError, match="answered 503") as raised:
        deliver(webhook.settings)
    assert getattr(raised.value, "seconds", 0) == pytest.approx(seconds, abs=20)


@pytest.mark.slow
def test_no_plan_is_sent_before_retry_after_nor_after_410_until_a_reload(tmp_path, webhook):
    webhook.status, webhook.retry_after = 429, "2"
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK, settings=webhook.settings) as daemon:
        assert "asked us to wait" in wait_until(lambda: daemon.problems)["webhook"]
        webhook.status = 410
        daemon.send("POST", "/jobs", make_job("K", {"A": 5}))
        wait_until(lambda: "answered 410" in daemon.problems["webhook"])
        assert all(later - earlier >= 2 for earlier, later in pairwise(webhook.times))
        webhook.status = 204
        plan = daemon.send("POST", "/jobs", make_job("L", {"A": 5}))
        time.sleep(1)  # twice the wait for a retry
        assert not webhook.taken()
        daemon.reload(**webhook.settings)
        assert wait_until(webhook.taken)[0] >= plan["version"]
        assert daemon.problems == {}


def test_a_receivers_bad_certificate_is_called_one(webhook):
    trustme.CA().issue_cert("127.0.0.1").configure_cert(context := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER))
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.handle_request, daemon=True).start()
        with pytest.raises(ConnectionError, match="the receiver's certificate is not trusted"):
            deliver(webhook.settings | {"webhook_url": f"https://127.0.0.1:{server.server_port}"})
