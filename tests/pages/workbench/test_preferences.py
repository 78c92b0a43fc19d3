from playwright.sync_api import expect

from tests.pages.helpers import assert_accessible, get_button, type_into
from tests.pages.workbench.helpers import open_view, submit_form
from tests.service.daemon import wait_until
from tests.shops import make_job


def test_a_due_buffer_holds_an_order_and_its_release_can_be_changed(page, daemon):
    daemon.send("POST", "/jobs", make_job("Distant", {"Saw": 60}, due="2027-03-01T12:00"))
    open_view(page, daemon, "shop/preferences")
    type_into(page.get_by_label("Finish orders this many days"), "2,5")
    assert_accessible(page)
    get_button(page, "Save the preferences").click()
    assert wait_until(lambda: daemon.get("/jobs/Distant").get("held_until_at")).startswith("2027-02-2")
    assert daemon.get("/shop")["preferences"]["due_buffer"] == 2.5 * 24 * 60

    open_view(page, daemon, "orders")
    get_button(page, "Distant").click()
    expect(page.locator(".panel .notice")).to_contain_text("since it is not needed sooner")
    get_button(page.locator(".panel"), "Change").click()
    submit_form(page, "Save", Earliest_start="2027-02-01T08:00")
    wait_until(lambda: daemon.get("/jobs/Distant")["release_at"].startswith("2027-02-01T08:00"))
