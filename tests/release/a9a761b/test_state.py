"""Today's daemon, on the state directory that the release's daemon left behind."""

import re
from types import SimpleNamespace
from urllib.parse import quote

import jsonschema_rs
import pytest

from tests.release.a9a761b import RECORDED, client
from tests.release.a9a761b.client import load_recording, remove_planned_values
from tests.release.a9a761b.contract import list_contract, remove_closed_sets
from tests.release.a9a761b.outputs import find_missing
from tests.release.daemon import unpack_state, wait_until
from tests.release.shapes import restrict_to_keys

pytestmark = pytest.mark.slow

REPLIES = load_recording("replies")
SENT = load_recording("sent")
OPENAPI = load_recording("openapi")
LENIENT_OPENAPI = remove_closed_sets(OPENAPI)
FIRST_CYCLE = 1  # plan versions in the table `cycles` of the recorded state
LAST_CYCLE = 21


def validate_response(response):
    """Asserts that a JSON `response` conforms to the schema that the release published for its route and status."""
    method = response.request.method.lower()
    path = response.request.url.path
    operation = next(
        methods[method]
        for route, methods in LENIENT_OPENAPI["paths"].items()
        if method in methods and re.fullmatch(re.sub("{.*?}", "[^/]+", route), path)
    )
    status = str(response.status_code)
    content = (operation["responses"].get(status) or operation["responses"][f"{status[0]}XX"])["content"]
    schema = content[response.headers["content-type"].partition(";")[0]]["schema"]
    jsonschema_rs.validate(schema | {"components": LENIENT_OPENAPI["components"]}, response.json())


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    """Starts one daemon, and reads what it serves before any test can change that."""
    directory = tmp_path_factory.mktemp("a9a761b")
    unpack_state(directory / "state", RECORDED)
    with client.start_daemon(directory) as daemon:
        yield SimpleNamespace(
            daemon=daemon,
            replies=client.read_stored_data(daemon),
            plan=daemon.get("/plan"),
            names=client.read_names(daemon, directory),
        )


@pytest.fixture
def send(opened):
    """Returns a function that sends a request, and validates the response's status and schema."""

    def send_request(method, path, body=None, expected_status=200, **options):
        response = opened.daemon.http.request(method, f"/api/v1{path}", json=body, **options)
        assert response.status_code == expected_status, response.text
        validate_response(response)
        return response.json()

    return send_request


def test_stored_data_is_served_as_the_release_served_it(opened):
    for path, reply in remove_planned_values(REPLIES).items():
        assert restrict_to_keys(reply, remove_planned_values(opened.replies[path])) == reply, path


def test_running_work_keeps_its_place_and_crew_under_a_higher_plan_version(opened):
    expected = {row["job"]: row for row in load_recording("running")["rows"]}
    actual = {row["job"]: row for row in opened.plan["operations"] if row.get("status") == "running"}
    assert (restrict_to_keys(expected, actual), actual.keys()) == (expected, expected.keys())
    assert opened.plan["version"] > SENT["last_version"]


def test_metrics_log_fields_and_export_columns_keep_their_names(opened):
    assert find_missing(load_recording("names"), opened.names) == []


def test_each_route_keeps_its_parameters_keys_and_types(opened):
    """`test_reply_models.py` holds today's replies to today's document, so no key is renamed outside it either."""
    actual = list_contract(opened.daemon.http.get("/openapi.json").json())
    lost = {route: sorted(facts - actual.get(route, set())) for route, facts in list_contract(OPENAPI).items()}
    assert actual.keys() >= lost.keys()
    assert {route: facts for route, facts in lost.items() if facts} == {}


def test_each_read_conforms_to_the_schema_of_the_release(opened, send):
    paths = [*REPLIES, "/plan", "/front", "/front/1", "/risks", "/orders", "/load", "/chart", "/trends", "/snapshot"]
    paths += ["/status", "/drafts/2", "/chart?draft=2", "/changes/18", "/tools/Die", "/materials/Bar"]
    paths += [f"/jobs/{quote(name)}/why" for name in ("Pumps 2", "Pinned", "Short")]
    for kind in ("machines", "operators"):
        paths += [f"/{kind}/{entry['id']}/queue" for entry in REPLIES[f"/{kind}"][kind]]
    for path in paths:
        send("GET", path)


def test_the_archived_jobs_still_give_a_quote_its_probability(send):
    job = {"due": "2027-01-20", "operations": [{"options": {"Saw": 30}}]}
    reply = wait_until(lambda: (reply := send("POST", "/quote", job))["promise_at"] and reply, 120)
    assert 0 <= reply["on_time_chance"] <= 1


def test_each_event_that_is_sent_again_is_recognised(send):
    reply = send("POST", "/events", SENT["events"])
    assert (reply["accepted"], reply["warnings"]) == ([], [])
    assert reply["repeated"] == [event["id"] for event in SENT["events"]]


def test_a_stored_draft_can_be_applied_and_undone(send):
    change = send("POST", "/drafts/1/apply?revision=1")["change"]
    assert (send("GET", "/machines/Saw 2")["status"], send("GET", "/jobs/Short")["weight"]) == ("up", 7)
    send("POST", f"/changes/{change}/undo")
    assert (send("GET", "/machines/Saw 2")["status"], send("GET", "/jobs/Short")["weight"]) == ("retired", 1)


def test_stored_changes_can_be_undone(send):
    changes = REPLIES["/changes?limit=100"]["changes"]
    for job_id in ("Cancelled", "Held", "Imported"):
        number = next(change["number"] for change in changes if change["differences"][0]["id"] == job_id)
        send("POST", f"/changes/{number}/undo")
    assert send("GET", "/jobs/Cancelled")["status"] == "waiting"
    assert send("GET", "/jobs/Held")["hold"] is False
    send("GET", "/jobs/Imported", expected_status=404)
    assert send("POST", "/changes/17/undo", expected_status=409)["causes"][0]["code"] == "already_undone"


def test_the_floor_can_continue_and_retract_its_stored_reports(opened, send):
    events = [
        {"type": "finished", "job": "Fired", "step": 1, "batch": True},
        {"type": "finished", "job": "Stamped", "step": 1, "good": 18, "scrap": 2},
        {"type": "retracted", "report": "sick"},
        {"type": "tool_repaired", "tool": "Die"},
        {"type": "received", "material": "Bar", "receipt": "PO-2"},
    ]
    assert len(send("POST", "/events", events)["accepted"]) == len(events)
    opened.daemon.replan()
    assert send("GET", "/jobs/Pumps 2")["steps_done"] == 1
    assert send("GET", "/jobs/Stamped")["short"] == 2
    assert send("GET", "/operators/Jörg")["status"] == "available"
    assert send("GET", "/materials/Bar")["stock"] == 145.5
    assert send("GET", "/plan")["source"] == "search"


def test_backup_restore_and_replay_open_a_state_that_no_daemon_has_opened_since(tmp_path, run_cli):
    database = unpack_state(tmp_path / "state", RECORDED) / "state.sqlite"
    original_bytes = database.read_bytes()
    assert run_cli("backup copy.sqlite --state state")[0] == 0
    assert run_cli("restore copy.sqlite --state restored")[0] == 0
    for version, state in ((FIRST_CYCLE, "restored"), (LAST_CYCLE, "state")):
        code, output, errors = run_cli(f"replay {version} --state {state}")
        # Another search may find another plan, which exits with 1.
        assert (code in (0, 1), output.split()[0], "Now:" in output) == (True, "Plan", True), errors
    assert database.read_bytes() == original_bytes
