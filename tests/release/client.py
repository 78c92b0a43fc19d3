"""A client written against the release. It reads the recorded state, and calls every route."""

import json
import time
from urllib.parse import quote

from tests.release.daemon import FILES, TOKENS, wait_until
from tests.release.history import make_job
from tests.release.shapes import compute_shape

SHEET_OPTIONS = "column=Fert.-Nr%3Dorder&dates=dmy&decimal=comma&encoding=utf-8"


def read_state(daemon):
    """Returns the responses that show the daemon's stored state, by path."""
    paths = ["/jobs", "/jobs?status=finished", "/jobs?status=open&limit=3&offset=1", "/machines", "/calendars"]
    paths += [f"/jobs/{quote(entry['id'])}" for entry in daemon.get("/jobs")["jobs"]]
    return {path: daemon.get(path) for path in [*paths, "/trends", "/clock", "/plan", "/snapshot"]}


class _ResponseRecorder:
    """Collects response bodies by method, route, status and content type."""

    def __init__(self, daemon):
        self.daemon, self.bodies = daemon, {}

    def __call__(self, request, name="", query="", **options):
        method, route = request.split()
        response = self.daemon.http.request(method, route.format(quote(str(name))) + (query and f"?{query}"), **options)
        content_type = response.headers["content-type"].partition(";")[0]
        body = response.json() if content_type.endswith("json") else None
        if request == "GET /api/v1/front/{}" and response.is_success:
            body["slips"].clear()  # the search decides which orders slip; a quote's slips have the same keys
        self.note(f"{request} {response.status_code} {content_type}", body)
        return response

    def note(self, label, body):
        self.bodies.setdefault(label, []).append(body)


def _call_read_routes(call, daemon):
    for route in ("/healthz", "/readyz", "/", "/operator"):
        call(f"GET {route}")
    for route in ("jobs", "machines", "calendars", "clock", "snapshot", "status", "plan.xlsx"):
        call(f"GET /api/v1/{route}")
    for entry in daemon.get("/jobs")["jobs"]:
        call("GET /api/v1/jobs/{}", entry["id"])
        call("GET /api/v1/jobs/{}/why", entry["id"])
    for entry in daemon.get("/machines")["machines"]:
        call("GET /api/v1/machines/{}", entry["id"])
        call("GET /api/v1/machines/{}/queue", entry["id"], "limit=20")
    call("GET /api/v1/plan", query="after=1&wait=1")
    call("GET /api/v1/risks", query="limit=20")
    call("GET /api/v1/trends", query="limit=20")
    call(
        "POST /api/v1/quote", json={"due": "2027-01-13T13:00", "weight": 50, "operations": [{"options": {"Mill": 600}}]}
    )
    call.note("the columns of plan.csv", dict.fromkeys(_parse_columns(call("GET /api/v1/plan.csv").text)))
    lines = call("GET /metrics").text.splitlines()
    call.note("the metrics", {line.split()[2]: None for line in lines if line.startswith("# TYPE rolling_scheduler_")})
    paths = daemon.http.get("/openapi.json").json()["paths"]
    call.note("the routes in openapi.json", {path: dict.fromkeys(methods) for path, methods in paths.items()})
    call.note("the log of a cycle", daemon.get_log_entries("cycle")[0])


def _parse_columns(table):
    return table.lstrip("\ufeff").splitlines()[0].split(",")


def _call_front_routes(call):
    version = call("GET /api/v1/front").json()["version"]
    for method in ("GET", "POST"):
        call(method + " /api/v1/front/{}", 1, f"version={version}")
        call(method + " /api/v1/front/{}", 1, "version=1")
        call(method + " /api/v1/front/{}", 999)


def _record_moved_work(call, daemon):
    """Records a plan that lists a moved operation, and the machine that triggered the move."""
    for attempt in range(8):  # a search that is under way takes the move in, and lists its own cause instead
        plan = _plan_after_retiring_a_machine(daemon, attempt)
        if plan["moved"] and any("machine" in trigger for trigger in plan["triggers"]):
            break
    call.note("a plan's changes", {key: plan[key] for key in ("moved", "triggers")})


def _plan_after_retiring_a_machine(daemon, attempt):
    """Retires a machine under an operation that is due to start, so that the next plan must list a move."""
    job_id, quick, slow = f"moving{attempt}", f"Quick{attempt}", f"Slow{attempt}"

    def get_plan_using_machine(machine):
        plan = daemon.get("/plan")
        return any((row["job"], row["machine"]) == (job_id, machine) for row in plan["operations"]) and plan

    for machine in (quick, slow):
        daemon.send("PUT", f"/machines/{machine}", {})
    daemon.send("POST", "/jobs", make_job(job_id, {quick: 5, slow: 500}, due=0))
    wait_until(lambda: get_plan_using_machine(quick), 60)
    time.sleep(0.5 * (attempt + 1))
    daemon.send("DELETE", f"/machines/{quick}")
    return wait_until(lambda: get_plan_using_machine(slow), 60)


def _call_write_routes(call):
    for _ in range(2):
        call("POST /api/v1/jobs", json=[make_job("new", {"Mill": 5}, {"Oven": 5}, due=0)])
    call("POST /api/v1/jobs", json=make_job("new", {"Mill": 6}))
    call("PATCH /api/v1/jobs/{}", "new", json={"due": None, "weight": 2, "hold": True, "pins": {"2": None}})
    call("DELETE /api/v1/jobs/{}", "new")
    for machine in ("Mill", "Mill", "Oven"):
        call("POST /api/v1/events", json={"id": "twice", "type": "machine_up", "machine": machine})
    call("PUT /api/v1/calendars/{}", "late", json={"hours": {"mon-fri": ["14:00-22:00"]}, "closed": ["2027-02-01"]})
    call("PUT /api/v1/machines/{}", "Laser", json={"calendar": "late", "setup": 5})
    call("PATCH /api/v1/machines/{}", "Laser", json={"family": "steel"})
    call("DELETE /api/v1/machines/{}", "Laser")
    sheet = (FILES / "orders.csv").read_bytes()
    call("POST /api/v1/import", query=f"dry_run=true&name=orders.csv&{SHEET_OPTIONS}", content=sheet)
    for content in (sheet, sheet.replace(b";45;", b";50;"), sheet.replace(b"S-2", b"S-3")):
        call("POST /api/v1/import", query=SHEET_OPTIONS, files={"file": ("orders.csv", content)})
    call("POST /api/v1/replan")


def _send_invalid_requests(call):
    call("POST /api/v1/jobs", content=b"{", headers={"content-type": "application/json"})
    call("POST /api/v1/jobs", json={"id": "no steps"})
    call("POST /api/v1/events", json={"type": "started", "job": "no such job", "step": 1})
    call("POST /api/v1/events", json={"type": "rework", "job": "filed", "step": 1})
    call("GET /api/v1/jobs", query="limit=0")
    call("GET /api/v1/jobs/{}", "no such job")
    call("GET /api/v1/machines/{}", "no such machine")
    call("GET /api/v1/nothing")
    call("GET /api/v1/plan", headers={"authorization": "Bearer wrong"})
    call("POST /api/v1/replan", headers={"authorization": f"Bearer {TOKENS['floor']}"})
    call("POST /api/v1/events", json=[], headers={"authorization": f"Bearer {TOKENS['read']}"})


def call_every_route(daemon, webhook, directory):
    """Returns the shape of each kind of response.

    `daemon` must be newly started on the recorded state, which this function modifies.
    """
    call = _ResponseRecorder(daemon)
    wait_until(lambda: "webhook" in daemon.get("/status")["problems"] and (directory / "plans" / "plan.json").exists())
    call.note("the dispatched plan.json", json.loads((directory / "plans" / "plan.json").read_text()))
    _call_read_routes(call, daemon)
    _call_front_routes(call)
    webhook.status = 204
    headers, _ = wait_until(lambda: webhook.taken)[0]
    call.note("the webhook's headers", {key.lower(): "" for key in headers if key.lower().startswith("webhook-")})
    _record_moved_work(call, daemon)
    _call_write_routes(call)
    _send_invalid_requests(call)
    return {label: compute_shape(*bodies) for label, bodies in call.bodies.items()}
