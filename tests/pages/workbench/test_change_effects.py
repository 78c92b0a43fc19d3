"""The effect of a live change on the page, and its undo."""

from playwright.sync_api import expect

from tests.pages.helpers import assert_accessible, get_button
from tests.pages.workbench.helpers import follow_links, get_row, open_view, submit_form


def test_a_target_date_reports_the_orders_that_it_makes_late_and_is_undone(page, daemon):
    open_view(page, daemon)
    follow_links(page, "Orders")
    get_row(page, "WO-17").get_by_text("WO-17").click()
    get_button(page, "Change").click()
    submit_form(page, "Save", Target_date="2027-01-03", Priority="9")
    toast = page.locator("#toast")
    expect(toast).to_contain_text("Now late: WO-1")
    expect(page.locator(".facts")).to_contain_text("Target date")
    assert_accessible(page)
    assert daemon.get("/jobs/WO-17")["due_at"].startswith("2027-01-08T14:00")
    get_button(toast, "Undo").click()
    expect(toast).to_contain_text("Now on time: WO-1")
    assert daemon.get("/jobs/WO-17")["target"] is None
