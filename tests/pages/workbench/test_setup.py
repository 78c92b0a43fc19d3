import os

import pytest
from playwright.sync_api import expect

from rolling_scheduler.files.sheets.fields import FIELDS
from tests.pages.helpers import assert_accessible, get_button
from tests.pages.workbench.helpers import follow_links, get_row, open_view, submit_form, warm_up_resource_kernels
from tests.service.daemon import SLOW_CLOCK, RunningDaemon, wait_until
from tests.shops import make_document

SHEET = "Fert.-Nr;Fällig bis;Anlage;te\n{};08.01.2027;Saw;90,5\n00418;08.01.2027;Mill;30\n"


@pytest.fixture
def empty_daemon(tmp_path):
    warm_up_resource_kernels()
    with RunningDaemon(tmp_path, make_document([], start="2027-01-04T12:00"), *SLOW_CLOCK) as daemon:
        yield daemon


def choose_file(page, directory, job_id):
    (sheet := directory / f"{job_id}.csv").write_text(SHEET.format(job_id))
    page.get_by_label("File", exact=True).set_input_files(sheet)


def test_an_empty_shop_is_led_to_its_first_plan_and_its_headings_are_remembered(page, empty_daemon, tmp_path):
    open_view(page, empty_daemon, view="")
    expect(page.get_by_role("combobox", name="Time zone")).to_have_value("America/Denver")
    assert_accessible(page)
    page.get_by_role("combobox", name="Time zone").select_option("Asia/Tokyo")
    get_button(page, "Next").click()
    expect(page.locator(".shop-time")).to_contain_text("Asia/Tokyo")

    get_button(page, "Add a shift pattern").click()
    submit_form(page, "Save", From="07:00", To="15:30")
    expect(page.locator(".calendar")).to_contain_text("Mon–Fri 07:00–15:30")
    follow_links(page, "Next")
    get_button(page, "Add a machine").click()
    submit_form(page, "Save", Name="Saw")
    expect(get_row(page, "Saw")).to_contain_text("Day shift")
    follow_links(page, "Next")
    get_button(page, "Add a person").click()
    submit_form(page, "Save", Name="Ann", New_skills="sawing, milling")
    expect(get_row(page, "Ann")).to_contain_text("milling")
    follow_links(page, "Next")
    with page.expect_download() as download:
        get_button(page, "Download the template").click()
    assert download.value.path().read_bytes().startswith(b"PK")

    get_button(page.locator("#view"), "Import orders").click()
    choose_file(page, tmp_path, "00417")
    dialog = page.get_by_role("dialog")
    expect(dialog.get_by_role("cell", name="90,5")).to_be_visible()
    expect(dialog).to_contain_text("It cannot be imported like this")
    column_mapping = {"Fert.-Nr": "Order number", "Fällig bis": "Due date", "Anlage": "Machine", "te": "Minutes in all"}
    for header, field_name in column_mapping.items():
        dialog.get_by_label(f"What {header} holds").select_option(label=field_name)
    expect(dialog).to_contain_text('names machine "Mill", which the shop does not have')
    get_button(dialog, "Add a machine").click()
    submit_form(page, "Save", Name="Mill")
    expect(dialog).to_contain_text("2New orders")
    assert_accessible(page)
    assert empty_daemon.get("/jobs")["total"] == 0
    submit_form(page, "Import")
    expect(page.locator(".chart-canvas")).to_have_attribute("data-bars", "2")
    assert {machine["calendar"] for machine in empty_daemon.get("/shop")["machines"]} == {"Day shift"}
    wait_until(lambda: empty_daemon.get("/jobs/00417")["planned_finish_at"] == "2027-01-05T08:30:30+09:00")

    get_button(page, "Import orders").click()
    choose_file(page, tmp_path, "00419")
    expect(dialog.get_by_label("What te holds")).to_have_value("minutes")
    expect(dialog).to_contain_text("1 open order is not in the file, and stays: 00417")
    submit_form(page, "Import")
    expect(page.locator(".chart-canvas")).to_have_attribute("data-bars", "3")

    follow_links(page, "History")
    page.get_by_role("listitem").filter(has_text="Import: 00419.csv").get_by_role("button", name="Undo").click()
    wait_until(lambda: [row["id"] for row in empty_daemon.get("/jobs?status=open")["jobs"]] == ["00417", "00418"])


def test_a_first_sheet_brings_its_machines_and_they_get_the_shops_shifts(page, empty_daemon, tmp_path):
    empty_daemon.http.post("/edits", json={"type": "shifts", "calendar": "days", "hours": {"mon-fri": ["06:00-14:00"]}})
    open_view(page, empty_daemon)
    get_button(page.locator("#view"), "Import orders").click()
    (sheet := tmp_path / "orders.csv").write_text("Order,Machine,Minutes\n1,Saw,ten\n")
    page.get_by_label("File", exact=True).set_input_files(sheet)
    dialog = page.get_by_role("dialog")
    expect(dialog.get_by_text("It cannot be imported like this")).to_be_in_viewport()
    options = dialog.get_by_label("What Order holds").evaluate(
        "(select) => [...select.options].map((option) => option.text)"
    )
    assert len(set(options)) == len(FIELDS)
    assert [text for text in options if not text[0].isupper() or "undefined" in text] == []
    sheet.write_text("Order,Machine,Minutes\n1,Saw,10\n2,Mill,20\n")
    os.utime(sheet, (0, sheet.stat().st_mtime - 60))  # the browser detects a change by the modification time
    get_button(dialog, "Import").click()
    expect(dialog).to_contain_text("orders.csv has changed since you chose it")
    page.get_by_label("File", exact=True).set_input_files(sheet)
    expect(dialog).to_contain_text("2 new machines: Saw, Mill")
    submit_form(page, "Import")
    assert [machine["calendar"] for machine in empty_daemon.get("/shop")["machines"]] == ["days", "days"]


def test_the_time_zone_is_corrected_and_due_dates_keep_their_clock_times(page, daemon):
    open_view(page, daemon, "shop/zone")
    page.get_by_role("combobox", name="Time zone").select_option("Europe/London")
    get_button(page, "Save").click()
    expect(page.locator(".shop-time")).to_contain_text("Europe/London")
    follow_links(page, "Orders")
    expect(get_row(page, "WO-1")).to_contain_text("Mon 4 Jan 13:00")
    assert daemon.get("/jobs/WO-1")["due_at"] == "2027-01-04T13:00:00+00:00"


def test_an_import_asks_its_question_shows_its_changes_and_closes_missing_orders(page, empty_daemon, tmp_path):
    empty_daemon.http.post("/import", content="Order,Machine,Minutes\n1,Saw,10\n2,Saw,20\n3,Saw,5\n")
    open_view(page, empty_daemon)
    get_button(page, "Import orders").first.click()
    (sheet := tmp_path / "orders.csv").write_text("Order,Machine,Minutes,Status\n1,Saw,10,Z9\n2,Saw,25,Open\n")
    page.get_by_label("File", exact=True).set_input_files(sheet)
    dialog = page.get_by_role("dialog")
    expect(dialog).to_contain_text('What does "Z9" mean?')
    get_button(dialog, "It must not run yet").click()
    expect(dialog.get_by_role("cell", name="put on hold")).to_be_visible()
    dialog.get_by_label("Cancel the orders that the file lacks: 3").check()
    expect(dialog.get_by_role("cell", name="Cancelled")).to_be_visible()
    assert_accessible(page)
    submit_form(page, "Import")
    wait_until(lambda: empty_daemon.get("/jobs/3")["status"] == "cancelled")
