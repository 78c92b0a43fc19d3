import re

from playwright.sync_api import expect

from tests.pages.helpers import assert_accessible, get_button, type_into
from tests.pages.workbench.helpers import follow_links, get_row, open_view, submit_form
from tests.service.daemon import SLOW_CLOCK, RunningDaemon, wait_until
from tests.service.test_forecasts import SHOP, generate_past_order_events
from tests.shops import make_job


def test_a_known_part_is_quoted_by_its_quantity_and_any_other_by_its_steps(page, daemon):
    open_view(page, daemon)
    get_button(page, "Quote").click()
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("Part", exact=True).select_option("Shaft")
    expect(dialog.get_by_label("Quantity")).to_have_value("10")
    type_into(dialog.get_by_label("Quantity"), "5")
    page.keyboard.press("Enter")
    expect(dialog.locator(".dates")).to_contain_text("Planned finishMon 4 Jan 11:30")
    expect(dialog).to_contain_text("too little history to give a likely or a safe date")
    assert_accessible(page)
    get_button(dialog, "Add the order").click()
    expect(dialog).to_contain_text("Give the order a number")
    get_button(dialog, "Get a date").click()
    expect(dialog.locator(".dates")).to_be_visible()
    type_into(dialog.get_by_label("Order number"), "wo-1")
    expect(dialog.locator(".dates")).to_be_visible()
    get_button(dialog, "Add the order").click()
    expect(dialog).to_contain_text("WO-1 exists already")
    submit_form(page, "Add the order", Order_number="WO-50", Customer="Kiln Ltd", Due="2027-01-08")
    stored_job = daemon.get("/jobs/WO-50")
    assert (stored_job["quantity"], stored_job["operations"][0]["options"]) == (5, {"Saw": 30})

    follow_links(page, "Orders")
    expect(get_row(page, "WO-50")).to_contain_text("Kiln Ltd")
    get_button(page, "Add an order").click()
    dialog.get_by_label("Part", exact=True).select_option(label="Another part…")
    dialog.get_by_label("Machine", exact=True).select_option("Oven")
    submit_form(page, "Add the order", Order_number="WO-51", Minutes="29,5")
    assert daemon.get("/jobs/WO-51")["operations"][0]["options"] == {"Oven": 29.5}


def test_a_shop_with_history_gets_likely_dates_promises_and_chances(page, tmp_path):
    with RunningDaemon(tmp_path, SHOP, "--speed", "20000") as daemon:
        wait_until(lambda: daemon.get("/clock")["now"] > 500)
        for number in range(1, 1 + int(daemon.get("/clock")["now"] - 65) // 20):
            daemon.http.post("/events", json=list(generate_past_order_events(number))).raise_for_status()

    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK) as daemon:
        due = daemon.get("/clock")["now"] + 5000
        daemon.send("POST", "/jobs", make_job("safe", {"B": 10}, part="Pin", quantity=1, due=due))
        open_view(page, daemon, "orders")
        expect(get_row(page, "safe").locator("[data-key=chance]")).to_have_text("> 99%")
        expect(get_row(page, "safe").locator("[data-key=likely]")).to_contain_text("Jan")
        get_button(page, "Quote").click()
        page.get_by_label("How sure a promise").select_option("0.95")
        get_button(page, "Get a date").click()
        dates = re.compile("Safe to promise.+Jan.+a chance of 95%.+Likely finish.+Jan.+Planned finish.+Jan")
        expect(page.locator(".dates")).to_contain_text(dates)
        assert_accessible(page)
