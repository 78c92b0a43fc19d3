import encodings
import io
import itertools
import pkgutil
import time

import openpyxl
import pytest

from tests.service.daemon import SLOW_CLOCK, RunningDaemon, command, wait_until
from tests.sheets.cases import workbook
from tests.shops import make_document

HEADER = "Order,Due,Priority,Step,Machine,Minutes\n"
MONDAY = HEADER + "1,2027-01-05,1,10,Saw,30\n1,,,20,Mill,60\n2,2027-01-06,1,10,Saw,45\n3,2027-01-06,1,10,Saw,5\n"
TUESDAY = HEADER + "1,2027-01-07,1,10,Saw,99\n1,,,20,Mill,70\n2,2027-01-06,1,10,Saw,45\n4,2027-01-08,1,10,Mill,5\n"


@pytest.fixture
def daemon(tmp_path):
    settings = {"inbox": "inbox", "inbox_wait_seconds": 0.3, "columns": {"FA": "order"}}
    with RunningDaemon(tmp_path, make_document([], start="2027-01-04T06:00"), *SLOW_CLOCK, settings=settings) as daemon:
        yield daemon


def test_importing_again_updates_what_changed_and_undoes_nothing(daemon, tmp_path):
    first = daemon.http.post("/import", files={"file": ("monday.csv", MONDAY)}).json()
    assert (first["added"], first["machines"]) == (["1", "2", "3"], ["Saw", "Mill"])
    daemon.send("POST", "/events", {"type": "started", "job": "1", "step": 1, "machine": "Saw"})
    daemon.send("PATCH", "/jobs/1", {"weight": 9})
    before, events = daemon.get("/jobs/1"), daemon.get("/status")["events"]

    (tmp_path / "tuesday.csv").write_text(TUESDAY)
    dry_run = command("import", tmp_path / "tuesday.csv", "--url", daemon.url, "--dry-run")
    assert dry_run.stdout.splitlines() == [
        "A dry run, so nothing has changed. Orders: 1 new, 1 changed, 1 unchanged.",
        "New: 4.",
        "Open, and not in the file: 3.",
        "1: due from 2027-01-06 00:00 to 2027-01-08 00:00, step 20.",
        'job "1" step 10 has started, and stays as it was.',
    ]
    rejected = daemon.http.post("/import", content=TUESDAY + "5,,1,10,Sew,5\n")
    assert (rejected.status_code, 'row 6, column E (Machine): "Sew"' in rejected.json()["detail"]) == (422, True)
    assert (daemon.get("/jobs/1"), daemon.get("/status")["events"]) == (before, events)

    assert command("import", tmp_path / "tuesday.csv", "--url", daemon.url).returncode == 0
    after = daemon.get("/jobs/1")
    assert [(op["status"], op["options"]) for op in after["operations"]] == [
        ("running", {"Saw": 30}),
        ("waiting", {"Mill": 70}),
    ]
    assert (after["weight"], after["due_at"][:10]) == (9, "2027-01-08")
    assert daemon.http.post("/import", content=TUESDAY).json()["unchanged"] == ["1", "2", "4"]
    assert (daemon.get("/jobs")["total"], daemon.get("/status")["events"]) == (4, events + 2)
    assert daemon.http.post("/import", content="Order,Step,Machine,Minutes\n2,10,Saw,45").json()["unchanged"] == ["2"]

    daemon.send("POST", "/replan")
    assert openpyxl.load_workbook(io.BytesIO(daemon.http.get("/plan.xlsx").content))["Saw"]["C2"].value == "1"
    assert len(daemon.http.get("/plan.csv").text.splitlines()) == 6


@pytest.mark.slow
def test_the_inbox_waits_for_a_file_that_is_being_written_and_sets_a_bad_one_aside(daemon, tmp_path):
    inbox = wait_until(lambda: (tmp_path / "inbox/failed").exists() and tmp_path / "inbox")
    lines = MONDAY.replace("Order", "FA").splitlines(keepends=True)
    with (inbox / "orders.csv").open("w") as file:
        file.writelines(lines[:2])
        file.flush()
        time.sleep(1.5)
        assert daemon.get("/jobs")["total"] == 0
        file.writelines(lines[2:])
    report = wait_until(lambda: list(inbox.glob("done/*orders.csv.txt")))[0]
    assert (report.read_text().splitlines()[0], daemon.get("/jobs/1")["steps"]) == (
        "Imported. Orders: 3 new, 0 changed, 0 unchanged.",
        2,
    )

    (inbox / "bad.csv").write_text(TUESDAY + "5,,1,10,Saw,soon\n")
    assert "bad.csv was refused" in wait_until(lambda: daemon.problems)["inbox"]
    assert "row 6, column F" in next(inbox.glob("failed/*.txt")).read_text()
    assert (daemon.get("/jobs")["total"], sorted(path.name for path in inbox.iterdir())) == (3, ["done", "failed"])


@pytest.mark.slow
def test_a_file_that_the_daemon_fails_on_does_not_hold_up_the_inbox(tmp_path):
    prelude = (
        "from rolling_scheduler.service.intake import inbox\n"
        "take = inbox.import_sheet_data\n"
        "inbox.import_sheet_data = lambda shop, data, name, how: "
        "1 / 0 if name == 'a.csv' else take(shop, data, name, how)"
    )
    (inbox := tmp_path / "inbox").mkdir()
    for name in ("a.csv", "b.csv"):
        (inbox / name).write_text(MONDAY)
        time.sleep(0.02)
    settings = {"inbox": "inbox", "inbox_wait_seconds": 0.1}
    with RunningDaemon(
        tmp_path, make_document([], start="2027-01-04T06:00"), *SLOW_CLOCK, settings=settings, prelude=prelude
    ):
        wait_until(lambda: list(inbox.glob("done/*b.csv")))
        assert "The daemon failed on it" in next(inbox.glob("failed/*a.csv.txt")).read_text()


@pytest.mark.slow
def test_a_workbook_that_makes_the_reader_panic_is_refused_and_the_inbox_goes_on(daemon, tmp_path):
    data = workbook({"B": "yyyy-mm-dd"}, Jobs=[["Order", "Due", "Machine", "Minutes"], [1, -1e20, "Saw", 1]])
    upload = daemon.http.post("/import", content=data)
    assert (upload.status_code, "row 2, column B" in upload.json()["detail"]) == (422, True)
    inbox = tmp_path / "inbox"
    wait_until(inbox.exists)
    (inbox / "bad.xlsx").write_bytes(data)
    assert "bad.xlsx was refused" in wait_until(lambda: daemon.problems)["inbox"]
    assert "row 2, column B" in next(inbox.glob("failed/*.txt")).read_text()
    (inbox / "good.csv").write_text(MONDAY)
    wait_until(lambda: daemon.get("/jobs")["total"] == 3)


@pytest.mark.slow
def test_every_encoding_that_python_knows_is_read_or_refused(daemon):
    sheets = MONDAY.encode(), MONDAY.replace("Saw", "Säge \\ud800 +2AA-").encode("cp1252")
    for name, sheet in itertools.product((module.name for module in pkgutil.iter_modules(encodings.__path__)), sheets):
        response = daemon.http.post("/import", content=sheet, params={"encoding": name, "dry_run": True})
        assert response.status_code in (200, 422), name
    assert '"punycode"' in daemon.http.post("/import?encoding=punycode", content=MONDAY).json()["detail"]


@pytest.mark.slow
def test_an_import_gives_its_account_advises_each_user_and_keeps_a_mapping(daemon):
    sheet, browser = "Nr,Machine,Hours\n1,Saw,2\n", {"user-agent": "Mozilla/5.0"}
    assert "the query parameter column=HEADING=order" in daemon.http.post("/import", content=sheet).json()["detail"]
    assert '"order" in the drop-down' in daemon.http.post("/import", content=sheet, headers=browser).json()["detail"]
    dry_run = daemon.http.post("/import?column=Nr=order&dry_run=true", content=sheet, headers=browser).json()
    assert dry_run["notes"][0].startswith("Understood: 1 order, 1 step and 2 hours")
    assert daemon.http.post("/import", content=sheet).status_code == 422
    daemon.http.post("/import?column=Nr=order", content=sheet, headers=browser)
    assert daemon.http.post("/import", content=sheet).json()["unchanged"] == ["1"]
    alone = daemon.http.post("/import", content="Machine,Shifts\nSaw,Mon-Fri 06:00-14:00\n").json()
    assert (alone["machines"], alone["absent"], alone["notes"][1]) == (["Saw"], [], "Open hours a week: 40 for Saw.")


@pytest.mark.slow
def test_an_orders_lines_keep_their_ids_as_others_come_and_go(daemon):
    def import_lines(*lines):
        rows = "".join(f"A,{line},P{line},Saw,5\n" for line in lines)
        response = daemon.http.post("/import", content=f"Order,Line,Part,Machine,Minutes\n{rows}").json()
        return response["added"], response["unchanged"]

    assert [import_lines(1), import_lines(1, 2), import_lines(2)] == [(["A"], []), (["A/2"], ["A"]), ([], ["A/2"])]
