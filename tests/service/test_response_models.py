"""Validates real responses against the OpenAPI description, since they are not validated at run time."""

import ast
import re
from pathlib import Path

import jsonschema_rs
import pytest

from rolling_scheduler import service
from rolling_scheduler.files.event_forms import parse_event
from rolling_scheduler.files.plan_file import serialize_plan
from tests.kernels import warm_up_resource_kernels
from tests.rolling.cases import SchedulerHarness
from tests.service.daemon import FIXED_ITERATIONS, SLOW_CLOCK, RunningDaemon, wait_until
from tests.service.test_times import send_history
from tests.shops import make_document, make_job

LATHE = {"id": "Lathe", "calendar": "days", "family": "a", "setup": 10, "setups": {"a": {"b": 5}}, "down": [[900, 960]]}
DAYS = {"hours": {"mon-fri": ["06:00-14:00"]}, "closed": ["2027-01-06"], "overtime": [[480, 540]]}
TURN = {"options": {"Lathe": 30}, "name": "Turn", "label": "10", "family": "b", "lag": 5, "unbroken": True}
PRESS = {"id": "Press", "stations": 2, "crew": [{"skill": "press", "count": 2, "share": 0.5, "during": "run"}]}
PRESS |= {"work_centres": ["Pressing"], "sheet_efficiency": 0.8}
OPERATORS = [{"id": name, "skills": ["press"], "calendar": "days", "down": [[900, 960]]} for name in ("P1", "P2", "P3")]
LATHE["overtime"] = OPERATORS[0]["overtime"] = [[540, 600]]
STAMP = {"options": {"Press": {"P1": 10, "P2": 15}}, "crew": [{"skill": "press"}], "tools": ["Die"]}
BLANK = {"options": {"Mill": 8}, "uses": {"Bar": 2}, "transfer": 0.5, "setup": 2}
SPARE = (
    {"id": "Grinder", "crew": [{"skill": "grind"}]},
    "Bench",
    "Hone",
    "Rack",
    "Drill",
    "Blast",
    {"id": "Coat", "down": [[0, 300]]},
)
GRINDER = {"id": "G1", "skills": ["grind"], "down": [[0, 3000]]}
FIRST_SIDE = {"options": {"Drill": 10}, "setup": 5, "setup_group": "Flange", "preferred_machines": ["Drill"]}
SECOND_SIDE = {"options": {"Drill": 10}, "same_machine_as": 1, "reserve_machine": True, "quantity": 2}
COATING = {"options": {"Blast": 10}, "max_wait": 5}, {"Coat": 10}
SHAFTS = {"quantity": 4, "makes": {"Shaft": 4}}
SHOP = make_document(
    [LATHE, "Mill", "Saw", "Oven", "Old", PRESS, {"id": "Plater", "outside": True}, {"id": "Kiln", "batch": 4}, *SPARE],
    make_job("full", TURN, {"Mill": 20}, due=30, part="Shaft", quantity=4),
    make_job("late", {"Lathe": 40}, due=20),
    make_job("pinned", {"options": {"Mill": 10}, "pin": {"machine": "Mill", "start": 300}}),
    make_job("either", {"Mill": 15, "Oven": 10}, due=500),
    make_job("baked", {"Oven": 10}, due=500),
    make_job("taken off", {"Saw": 50}),
    make_job("skipped", {"Saw": 5}, {"Saw": 5}, {"Saw": 60}),
    make_job("held", {"Mill": 5}),
    make_job("dropped", {"Mill": 5}),
    make_job("stamped", STAMP),
    make_job("pressed", {"Press": 80}),
    make_job(
        "part", BLANK, {"options": {"Plater": 20}, "by_piece": True}, {"options": {"Plater": 5}, "after": []}, **SHAFTS
    ),
    make_job("whole", {"options": {"Kiln": 30}, "size": 2, "waits_for": ["part", {"job": "part", "step": 1}]}),
    make_job("fired", {"Kiln": 10}, {"Plater": 10}, quantity=5),
    make_job("two sides", FIRST_SIDE, SECOND_SIDE, quantity=4, revision="B", component_of="whole"),
    make_job("buffered", {"Drill": 10}, due=5000, due_buffer=60),
    make_job("coated", *COATING, due=10),
    make_job("expired", *COATING),
    make_job("divided", {"Drill": 10}, quantity=4),
    # These wait for an operator, a tool and a made part in every plan, whatever the search finds.
    make_job("ground", {"Grinder": 10}, due=10),
    make_job("gauged", {"options": {"Bench": 10}, "tools": ["Gauge"]}, due=10),
    make_job("honed", {"Hone": 2000}, makes={"Pin": 1}),
    make_job("racked", {"options": {"Rack": 10}, "uses": {"Pin": 1}}, due=10),
    materials=[{"id": "Bar", "stock": 1, "receipts": [[700, 5]]}, {"id": "Shaft"}, {"id": "Pin"}],
    operators=[*OPERATORS, GRINDER],
    tools=[{"id": "Die", "count": 2, "down": [[900, 960]]}, {"id": "Gauge", "down": [[0, 3000]]}],
    start="2027-01-04T06:00",
    calendars={"days": DAYS},
    preferences={"late_job_penalty": 5},
)
REPORTS = [
    {"type": "started", "job": "taken off", "step": 1, "machine": "Saw", "at": -30},
    {"type": "interrupted", "job": "taken off", "step": 1, "done": 0.2, "at": -20},
    {"type": "finished", "job": "skipped", "step": 2, "machine": "Saw", "at": -5},
    {"type": "started", "job": "skipped", "step": 3, "machine": "Saw", "remaining": 50},
    {"type": "machine_down", "machine": "Oven", "until": 2000},
    {"type": "started", "job": "pressed", "step": 1, "machine": "Press", "station": 2, "operators": ["P1", "P2"]},
    {"type": "operator_away", "operator": "P3", "until": 100},
    {"type": "tool_broken", "tool": "Die", "until": 40},
    {"type": "started", "job": "fired", "step": 1, "batch": True, "at": -20},
    {"type": "finished", "job": "fired", "step": 1, "good": 4, "scrap": 1, "at": -10},
    {"type": "rework", "job": "fired", "step": 2, "pieces": 1, "at": -5},
    {"type": "started", "job": "expired", "step": 1, "at": -20},
    {"type": "finished", "job": "expired", "step": 1, "at": -10},
    {"type": "received", "material": "Shaft", "amount": 2},
]
SHEET = "Order,Due,Step,Machine,Minutes\nsheet,2027-01-0{},10,Mill,30\n"


class ResponseValidator:
    """Validates responses against `openapi`, forbidding undeclared keys, and records the routes and keys seen."""

    def __init__(self, openapi):
        self.schemas = openapi["components"]["schemas"]
        for schema in self.schemas.values():
            schema.setdefault("additionalProperties", False)
        self.routes = {
            (method.upper(), path): route["responses"]
            for path, methods in openapi["paths"].items()
            for method, route in methods.items()
        }
        self.answered, self.keys_seen = set(), {}

    def check(self, response):
        response.read()
        method, path, status = response.request.method, response.request.url.path, str(response.status_code)
        route = next(r for r in self.routes if r[0] == method and re.fullmatch(re.sub("{.*?}", "[^/]+", r[1]), path))
        described = self.routes[route].get(status) or self.routes[route][f"{status[0]}XX"]
        kind = response.headers["content-type"].partition(";")[0]
        assert list(described["content"]) == [kind]
        self.answered.add((route, status))
        if kind.endswith("json"):
            schema = described["content"][kind]["schema"]
            assert "$ref" in schema, route
            self.check_document(schema, response.json())

    def check_document(self, schema, document):
        jsonschema_rs.validate(schema | {"components": {"schemas": self.schemas}}, document, validate_formats=True)
        self._record_keys(schema, document)

    def _record_keys(self, schema, value):
        if schema is True:  # any value
            return
        for choice in schema.get("anyOf", ()):
            self._record_keys(choice, value)
        if isinstance(value, dict) and "$ref" in schema:
            name = schema["$ref"].rpartition("/")[2]
            self.keys_seen.setdefault(name, set()).update(value)
            for key, child in value.items():
                self._record_keys(self.schemas[name]["properties"][key], child)
        elif isinstance(value, dict | list):
            for child in value.values() if isinstance(value, dict) else value:
                self._record_keys(schema.get("items") or schema.get("additionalProperties") or {}, child)


def find_instantiated_models():
    """Returns the names of the response models that the service instantiates, by constructor or `model_validate`."""
    model_names = set()
    for path in Path(service.__file__).parent.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text())))
        imports = [node for node in nodes if isinstance(node, ast.ImportFrom) and ".schemas." in node.module]
        callees = {
            ast.unparse(node.func).removesuffix(".model_validate") for node in nodes if isinstance(node, ast.Call)
        }
        model_names |= {alias.name for node in imports for alias in node.names} & callees
    return model_names


def find_dict_built_models(validator):
    """Returns the names of the models that a response contains outside any instantiated model. Only they can drift."""
    instantiated_models = find_instantiated_models()
    model_names = set()
    pending_schemas = list(validator.routes.values())
    while pending_schemas:
        referenced_names = set(re.findall(r"#/components/schemas/([\w-]+)", str(pending_schemas.pop())))
        new_names = referenced_names - instantiated_models - model_names
        model_names |= new_names
        pending_schemas += [validator.schemas[name] for name in new_names]
    return model_names


def build_unconfirmed_rows():
    """Returns the plan rows of a floor that reports late, which needs more shop time than the daemon's clock allows."""
    jobs = (make_job(f"J{number}", {"M": 10}, due=10 * number) for number in range(14))
    harness = SchedulerHarness(["M"], *jobs, clock={"start": "2027-01-04T06:00"})
    for number in range(12):
        report = {"type": "finished", "job": f"J{number}", "step": 1, "at": 10 * number + 10}
        harness.planner.apply_events([parse_event(report, harness.planner.state.clock, 300 * 60)], 300 * 60)
    harness.replan(300)
    return serialize_plan(harness.plan, harness.planner.state.clock)["operations"]


def read_everything(daemon):
    paths = ["plan", "plan.csv", "plan.xlsx", "clock", "snapshot", "status", "risks", "trends", "front", "front/1"]
    paths += ["jobs", "machines", "calendars", "operators", "tools", "tools/Die", "materials", "materials/Bar"]
    paths += ["shop", "orders", "chart", "chart?pick=1", "load", "parts", "parts/Shaft?quantity=8", "template.xlsx"]
    paths += ["purchasing", "purchasing.xlsx", "review", "review.xlsx"]
    paths += [f"operators/{name}{end}" for name in ("P1", "P3") for end in ("", "/queue")]
    paths += [f"jobs/{entry['id']}{end}" for entry in daemon.get("/jobs")["jobs"] for end in ("", "/why")]
    paths += [f"machines/{entry['id']}{end}" for entry in daemon.get("/machines")["machines"] for end in ("", "/queue")]
    for path in (*paths, *(f"{daemon.url}/{name}" for name in ("healthz", "readyz", "metrics"))):
        daemon.http.get(path).raise_for_status()


def change_everything(daemon):
    daemon.http.post("/quote", json=make_job("rush", {"Lathe": 20}, due=20, weight=100)).raise_for_status()
    daemon.http.post("/recommendations", json={}).raise_for_status()
    daemon.http.get("/recommendations.xlsx").raise_for_status()
    daemon.send("POST", "/events", REPORTS)
    read_everything(daemon)
    daemon.send("POST", "/edits", {"type": "split", "job": "divided", "lots": [{"quantity": 1}, {"quantity": 3}]})
    daemon.send("POST", "/edits", {"type": "remake", "job": "divided", "quantity": 1})
    daemon.send("POST", "/jobs", make_job("new", {"Mill": 1}))
    daemon.http.post("/jobs", json=make_job("new", {"Mill": 1})).raise_for_status()
    daemon.send("PATCH", "/jobs/held", {"hold": True})
    daemon.send("DELETE", "/jobs/dropped")
    daemon.send("PUT", "/machines/New", {})
    daemon.send("PATCH", "/machines/New", {"setup": 5})
    daemon.send("DELETE", "/machines/Old")
    for path, change in ("/operators/Cy", {"skills": ["saw"]}), ("/tools/Jig", {"count": 2}):
        for method, body in ("PUT", {}), ("PATCH", change), ("DELETE", None):
            daemon.send(method, path, body)
    daemon.send("PUT", "/materials/Sheet", {"stock": 3})
    daemon.send("PUT", "/calendars/spare", DAYS)
    daemon.http.post("/import/preview", content=SHEET.format(5)).raise_for_status()
    send_history(daemon)
    bookings = "Order,Step,Machine,Start,End,Good\nnew,1,Mill,2027-01-04 05:00,2027-01-04 05:10,1\nnone,1,Mill,,,1\n"
    daemon.http.post("/bookings", content=bookings).raise_for_status()
    daemon.http.put("/parts/Bolt", json={"unit": "kg"}).raise_for_status()
    daemon.http.delete("/parts/Bolt").raise_for_status()
    for day in (5, 7):
        daemon.http.post("/import", content=SHEET.format(day)).raise_for_status()
    daemon.send("POST", "/replan")
    daemon.send("POST", "/front/1")
    (erp := daemon.state.with_name("erp.sqlite")).touch()
    queries = {"progress": "SELECT 'unknown' AS job, 1 AS step, 'running' AS status"}
    daemon.reload(**FIXED_ITERATIONS, sql_url=f"sqlite:///{erp}", sql_queries=queries)
    daemon.http.post("/import/sql").raise_for_status()
    daemon.reload(**FIXED_ITERATIONS, frozen="1h", assume_plan=True)
    daemon.send("POST", "/replan")


def try_drafts_and_undo(daemon):
    def post(path, body=None):
        return daemon.http.post(path, json=body).raise_for_status().json()

    edit = {"type": "order", "job": "late", "due": 5000}
    draft, spare = (f"/drafts/{post('/drafts', {'edits': [edit]})['id']}" for _ in range(2))
    change = f"/changes/{post('/edits', edit | {'due': 6000})['change']}"
    post(f"{draft}/edits", {"type": "order", "job": "either", "hold": True})
    post(f"{draft}/search")
    for path in ("/drafts", draft, "/changes", change):
        daemon.get(path)
    assert daemon.http.post(f"{draft}/apply").status_code == 409
    post(f"{change}/undo")
    for path in (f"{draft}/edits/1", spare):
        daemon.http.delete(path).raise_for_status()
    post(f"{draft}/apply")


@pytest.mark.slow
def test_every_reply_has_just_the_keys_that_are_described_and_every_described_key_is_used(tmp_path):
    warm_up_resource_kernels()
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK, settings=FIXED_ITERATIONS) as daemon:
        validator = ResponseValidator(daemon.get(f"{daemon.url}/openapi.json"))
        daemon.http.event_hooks["response"] = [validator.check]
        wait_until(lambda: daemon.get("/trends")["periods"])
        read_everything(daemon)
        try_drafts_and_undo(daemon)
        change_everything(daemon)
        read_everything(daemon)
        rejected = daemon.http.get("/jobs/nobody"), daemon.http.get("/jobs?limit=x"), daemon.http.post("/events")
        assert [response.status_code for response in rejected] == [404, 422, 400]
    validator.check_document({"items": {"$ref": "#/components/schemas/PlanRow"}}, build_unconfirmed_rows())
    successes = {(route, code) for route, codes in validator.routes.items() for code in codes if code < "3"}
    assert successes - validator.answered == set()
    for model, base in [("ChangedJob", "JobDetails"), ("LatenessCause", "Trigger")]:
        validator.keys_seen.setdefault(model, set()).update(validator.keys_seen[base])
    unused = {
        name: set(validator.schemas[name]["properties"]) - validator.keys_seen.get(name, set())
        for name in find_dict_built_models(validator)
    }
    assert {name: keys for name, keys in unused.items() if keys} == {}
