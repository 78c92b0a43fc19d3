import json

from playwright.sync_api import expect
from python_calamine import CalamineWorkbook

from tests.pages.helpers import PHONE, assert_accessible, get_button
from tests.pages.workbench.helpers import READ, follow_links, get_row, open_view
from tests.service.daemon import command


def download_sheets(page, button_name):
    with page.expect_download() as download:
        get_button(page, button_name).click()
    with download.value.path().open("rb") as file:
        workbook = CalamineWorkbook.from_filelike(file)
    return {
        name: workbook.get_sheet_by_name(name, load_merged_cells=False).to_python() for name in workbook.sheet_names
    }


def test_a_recommendation_opens_as_a_draft_that_keeps_its_claim(page, daemon):
    daemon.send("PATCH", "/jobs/WO-14", {"due": "2027-01-05T10:00"})
    open_view(page, daemon, "orders")
    get_button(page, "WO-14").click()
    follow_links(page, "What would help?")
    first = page.get_by_role("list", name="Recommendations").get_by_role("listitem").first
    expect(first).to_contain_text("on Mill, with Ann: WO-14")
    page.get_by_label("For", exact=True).select_option("")
    page.get_by_label("New due dates").press("Space")
    body = {"exclude": ["due_date"]}
    best = daemon.http.post("/recommendations", json=body).json()["recommendations"][0]
    expect(first).to_contain_text(best["text"])
    assert_accessible(page)
    assert download_sheets(page, "Download")["Recommendations"][1][0] == best["text"]

    get_button(first, "Open as a draft").dblclick()
    expect(get_button(page, "Apply")).to_be_enabled()
    (draft,) = daemon.get("/drafts")["drafts"]
    assert draft["edits"] == len(best["edits"])
    get_button(page, "Apply").click()
    expect(get_button(page, "Apply")).to_have_count(0)
    lateness = {order["id"]: order["lateness"] for order in daemon.get("/orders")["orders"]}
    assert best["gain"]["on_time_orders"]
    assert [job_id for job_id in best["gain"]["on_time_orders"] if lateness[job_id]] == []


def test_a_phone_opens_on_decisions_that_lead_to_purchasing_and_the_review_in_german(new_page, daemon):
    report = {"job": "WO-10", "step": 1, "machine": "Saw"}
    events = [
        report | {"type": "started", "at": "2027-01-04T04:00"},
        report | {"type": "finished", "at": "2027-01-04T04:40"},
        {"type": "stock_changed", "material": "Bar", "stock": 1},
        {"type": "receipt_set", "material": "Bar", "receipt": "PO-7", "due": "2027-01-08T06:00", "amount": 4},
    ]
    daemon.send("POST", "/events", events)
    page = new_page(viewport=PHONE, locale="de-DE")
    open_view(page, daemon, token=READ)
    alert = page.get_by_role("link", name="Lieferungen, die Aufträge verspäten: Bar")
    expect(alert).to_be_in_viewport()
    expect(page.locator(".best-recommendation")).to_contain_text("pünktlich")
    expect(get_button(page, "Als Entwurf öffnen")).to_have_count(0)
    alert.click()
    expect(get_row(page, "Bar").last).to_contain_text("Vorziehen")
    assert_accessible(page)
    assert download_sheets(page, "Herunterladen")["Lieferungen"][1][:3] == ["Bar", "PO-7", 4]
    follow_links(page, "Wochenrückblick")
    expect(get_row(page, "WO-10")).to_contain_text("Pünktlich")
    assert_accessible(page)
    assert download_sheets(page, "Herunterladen")["Gelieferte Aufträge"][1][:2] == ["WO-10", "Acme"]

    def run_command(*args):
        return command(*args, "--url", daemon.url, ROLLING_SCHEDULER_TOKEN=READ)

    assert "Bring forward" in run_command("purchasing").stdout
    assert json.loads(run_command("review", "--json").stdout)["weeks"][-1]["shipped"] == 1
    assert "1. Lieferung PO-7 von Bar" in run_command("recommend", "WO-14", "--language", "de").stdout
    rejected = run_command("recommend", "WO-10")
    assert (rejected.returncode, rejected.stderr.partition(".")[0]) == (2, 'job "WO-10" is finished')
