"""The routes that skip FastAPI's router answer as they do through it."""

import asyncio
from contextlib import closing

import httpx
import pytest

from rolling_scheduler.service.http import fast_path
from rolling_scheduler.service.http.server import create_app
from rolling_scheduler.service.intake.messages import submit_jobs
from rolling_scheduler.service.runtime.service import Service
from rolling_scheduler.service.runtime.systemd import Notifier
from rolling_scheduler.service.settings import Settings
from tests.service.test_store import open_test_daemon, send_event
from tests.shops import make_job

TOKEN = "a-planner-token-of-32-characters"
REQUESTS = [
    ("GET", "/machines/A/queue", None, 200),
    ("GET", "/machines/A/queue?limit=1", None, 200),
    ("GET", "/machines/A/queue?limit=0", None, 200),
    ("GET", "/machines/A/queue?limit=-1", None, 422),
    ("GET", "/machines/-/queue?id=A", None, 200),
    ("GET", "/machines/A%2Fqueue", None, 404),
    ("GET", "/machines/Z/queue", None, 404),
    ("DELETE", "/machines/A/queue", None, 404),
    ("POST", "/events", '{"id": "known", "type": "machine_up", "machine": "A"}', 200),
    ("POST", "/events", '{"type": "machine_up", "machine": "Z"}', 422),
    ("POST", "/events", '{"type": "rework", "job": "J", "step": 1}', 409),
    ("POST", "/events", "{", 400),
]


async def send_requests(app):
    headers = {"authorization": f"Bearer {TOKEN}"}
    transport = httpx.ASGITransport(app, raise_app_exceptions=False)
    async with httpx.AsyncClient(transport=transport, base_url="http://localhost/api/v1", headers=headers) as client:
        responses = [await client.request(method, path, content=body) for method, path, body, _ in REQUESTS]
    return [(response.status_code, response.headers, response.content) for response in responses]


@pytest.fixture
def app(tmp_path):
    daemon = open_test_daemon(tmp_path)
    with closing(daemon.store):
        send_event(daemon, "machine_set", machine={"id": "A"})
        send_event(daemon, "machine_up", id="known", machine="A")
        submit_jobs(daemon, [make_job("J", {"A": 1}), make_job("K", {"A": 1})])
        daemon.dispatch_plan(lambda scheduler, now: scheduler.run_fallback(now, ()))
        settings = Settings(state=tmp_path, planner_tokens=[TOKEN])
        yield create_app(Service(daemon, settings, lambda: settings, Notifier({})))


def test_responses_equal_those_of_the_router(app, monkeypatch):
    responses = asyncio.run(send_requests(app))
    assert [response[0] for response in responses] == [request[-1] for request in REQUESTS]
    monkeypatch.setattr(fast_path, "_call_route", lambda request: None)
    assert asyncio.run(send_requests(app)) == responses


def test_an_unexpected_error_gets_a_problem_response(app, monkeypatch):
    monkeypatch.setattr(fast_path.floor, "build_queue_response", lambda *_: 1 / 0)
    status, headers, _ = asyncio.run(send_requests(app))[0]
    assert (status, headers["content-type"]) == (500, "application/problem+json")
