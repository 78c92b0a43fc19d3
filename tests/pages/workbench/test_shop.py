from playwright.sync_api import expect

from tests.pages.helpers import assert_accessible, get_button, type_into
from tests.pages.workbench.helpers import follow_links, get_planned_operation, get_row, open_view, submit_form
from tests.service.daemon import wait_until


def test_shifts_holidays_overtime_and_maintenance_are_kept_up_to_date(page, daemon):
    open_view(page, daemon, "shop")
    get_button(page, "Change days").click()
    get_button(page, "Add a shift").click()
    page.get_by_label("Fri").last.uncheck()
    assert_accessible(page)
    submit_form(page, "Save")
    expect(page.locator(".calendar")).to_contain_text("Mon–Fri 06:00–14:00; Mon–Thu 14:00–22:00")

    get_button(page, "Add a holiday").click()
    page.get_by_label("First day").fill("2026-01-06")
    get_button(page, "Save").click()
    expect(page.get_by_role("dialog")).to_contain_text("That lies in the past (6 Jan 2026)")
    submit_form(page, "Save", First_day="2027-01-06", Last_day="2027-01-07")
    get_button(page, "Add overtime").click()
    submit_form(page, "Save", To="12:00")
    expect(page.locator(".chip")).to_have_text(["Wed 6 Jan to Thu 7 Jan", "Sat 9 Jan 06:00 to 12:00"])
    shop = daemon.get("/shop")
    assert shop["holidays"] == ["2027-01-06", "2027-01-07"]
    assert shop["calendars"][0]["overtime"] == [{"from": "2027-01-09T06:00", "to": "2027-01-09T12:00"}]
    get_button(page, "Remove Wed 6 Jan to Thu 7 Jan").click()
    wait_until(lambda: daemon.get("/shop")["holidays"] == [])

    follow_links(page, "Machines")
    get_button(page, "Plan maintenance for Saw").click()
    submit_form(page, "Save", First_day="2027-01-04")
    expect(get_row(page, "Saw").locator(".chip")).to_have_text("Mon 4 Jan")
    wait_until(lambda: get_planned_operation(daemon, "WO-1", 1)["start_at"] >= "2027-01-05")
    get_button(page, "Plan maintenance for Oven").click()
    submit_form(page, "Save", First_day="2027-01-08", From="22:00", Until="02:00")
    expect(get_row(page, "Oven").locator(".chip")).to_have_text("Fri 8 Jan 22:00 to Sat 9 Jan 02:00")
    get_button(page, "Oven: Report down").click()
    submit_form(page, "Report", Expected_back="2027-01-04T10:00")
    expect(get_row(page, "Oven")).to_contain_text("Down until Mon 4 Jan 10:00")
    get_button(page, "Oven: Report back").click()
    expect(get_row(page, "Oven")).to_contain_text("Available")

    get_button(page, "Add a machine").click()
    type_into(page.get_by_label("Name"), "saw")
    get_button(page, "Save").click()
    expect(page.get_by_role("dialog")).to_contain_text("Saw exists already")
    get_button(page, "Add a skill that it needs").click()
    assert_accessible(page)
    submit_form(page, "Save", Name="Mill 2", Attention=50)
    assert daemon.get("/machines/Mill 2")["crew"] == [{"skill": "milling", "share": 0.5}]
    get_button(page, "Change Mill 2").click()
    submit_form(page, "Take out of the shop")
    expect(get_row(page, "Mill 2")).to_have_count(0)


def test_people_tools_stock_and_learned_times_are_kept_up_to_date(page, daemon):
    open_view(page, daemon, "shop/people")
    get_button(page, "Change Ann").click()
    submit_form(page, "Save", New_skills="welding")
    get_button(page, "Plan an absence for Ann").click()
    submit_form(page, "Save", First_day="2027-01-07", Last_day="2027-01-08")
    get_button(page, "Ann: Report away").click()
    submit_form(page, "Report")
    for text in ("Away", "welding", "Thu 7 Jan to Fri 8 Jan"):
        expect(get_row(page, "Ann")).to_contain_text(text)
    follow_links(page, "Plan")
    page.get_by_role("link", name="Away now: Ann").click()
    get_button(page, "Ann: Report back").click()
    wait_until(lambda: daemon.get("/operators/Ann")["status"] == "available")

    follow_links(page, "Tools")
    get_button(page, "Change Jig").click()
    submit_form(page, "Save", Copies=3)
    expect(get_row(page, "Jig")).to_contain_text("3")
    get_button(page, "Jig: Report broken").click()
    submit_form(page, "Report", Broken_copies=2)
    expect(get_row(page, "Jig")).to_contain_text("2 broken")

    follow_links(page, "Materials")
    get_button(page, "Count stock of Bar").click()
    submit_form(page, "Save", In_stock=4)
    expect(get_row(page, "Bar")).to_contain_text("3 short")
    get_button(page, "Expect a delivery of Bar").click()
    submit_form(page, "Save", Amount=10, Expected="2027-01-13T08:00", Purchase_order="PO-7")
    expect(get_row(page, "Bar")).not_to_contain_text("short")
    follow_links(page, "Plan")
    expect(page.get_by_role("list", name="At risk")).to_contain_text("Waiting for Bar, due Wed 13 Jan 08:00")
    follow_links(page, "Shop", "Materials")
    get_button(page, "10 on Wed 13 Jan 08:00").click()
    submit_form(page, "It has arrived", Amount=9)
    assert daemon.get("/materials/Bar")["stock"] == 13

    def expect_delivery(amount):
        get_button(page, "Expect a delivery of Bar").click()
        submit_form(page, "Save", Amount=amount, Expected="2027-01-14T08:00", Purchase_order="PO-7")

    expect_delivery(5)
    expect(get_row(page, "Bar").locator(".chip")).to_have_text(["1 on Wed 13 Jan 08:00", "5 on Thu 14 Jan 08:00"])
    get_button(page, "1 on Wed 13 Jan 08:00").click()
    page.get_by_label("the rest will not come").check()
    submit_form(page, "It has arrived", Amount="0,5")
    expect(get_row(page, "Bar").locator(".chip")).to_have_count(1)
    expect_delivery(6)
    material = daemon.get("/materials/Bar")
    assert (material["stock"], sorted(receipt["amount"] for receipt in material["receipts"])) == (13.5, [5, 6])

    report = {"job": "WO-1", "step": 1, "machine": "Saw"}
    events = [
        report | {"type": "started", "at": "2027-01-01T12:00"},
        report | {"type": "finished", "at": "2027-01-01T13:30"},
    ]
    daemon.send("POST", "/events", events)
    follow_links(page, "Learned times")
    expect(get_row(page, "Shaft · 10 Saw")).to_contain_text("1 h")
    with page.expect_download() as download:
        get_button(page, "Download").click()
    assert download.value.path().read_bytes().startswith(b"PK")
    get_button(page, "Plan with standard times").click()
    expect(get_button(page, "Plan with learned times")).to_be_visible()
    assert daemon.get("/times")["in_use"] is False
