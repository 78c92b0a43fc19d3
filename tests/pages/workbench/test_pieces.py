from playwright.sync_api import expect

from tests.pages.helpers import assert_accessible, get_button
from tests.pages.workbench.helpers import ANNA, get_row, open_view, submit_form


def test_a_short_order_is_remade_reopened_and_split(page, daemon):
    report = {"type": "finished", "job": "WO-1", "label": "10", "good": 7, "scrap": 1}
    daemon.send("POST", "/events", report)
    open_view(page, daemon, "orders")
    expect(get_row(page, "WO-1")).to_contain_text("3 short")
    expect(get_row(page, "WO-1")).not_to_contain_text("On time")
    get_button(page, "WO-1").click()
    panel = page.locator("#side")
    expect(panel).to_contain_text("7 good · 1 scrap · 2 missing")
    assert_accessible(page)
    get_button(panel, "Reopen step 10").click()
    submit_form(page, "Reopen")
    expect(panel).to_contain_text("7 good · 1 scrap · 2 to do")
    get_button(panel, "Remake").click()
    submit_form(page, "Remake")
    expect(get_button(panel, "WO-1.R1")).to_be_visible()
    assert daemon.get("/jobs/WO-1.R1")["quantity"] == 1
    get_button(panel, "Split").click()
    submit_form(page, "Split", Pieces_to_ship_early="4")
    expect(get_button(panel, "WO-1.1")).to_be_visible()
    assert [daemon.get(f"/jobs/{name}")["quantity"] for name in ("WO-1.1", "WO-1")] == [4, 6]


def test_a_night_shift_is_booked_by_keyboard(page, daemon):
    page.allowed_errors += ["net::ERR"]
    page.add_init_script(f"localStorage.setItem('token', '{ANNA}')")
    page.goto(f"{daemon.url}/bookings")
    expect(page.get_by_label("Order, row 1")).to_be_focused()
    for row in "WO-1,10,,,2330,0:15,9,1", "WO-2,30,,,1,2,5,", "WO-2,10,,,1,2,5,":
        for value in row.split(","):
            page.keyboard.type(value)
            page.keyboard.press("Enter")
    assert_accessible(page)
    page.keyboard.press("Control+Enter")
    expect(page.get_by_role("status")).to_contain_text("2 rows are booked. 1 row was rejected.")
    expect(page.get_by_role("table")).to_contain_text('has no step "30"')
    expect(page.get_by_label("Step, row 1")).to_have_value("30")
    step = daemon.get("/jobs/WO-1")["operations"][0]
    assert (step["start_at"][:16], step["end_at"][:16]) == ("2027-01-03T23:30", "2027-01-04T00:15")
    assert (step["status"], step["good"], step["scrap"]) == ("finished", 9, 1)
    assert daemon.get("/jobs/WO-2")["operations"][0]["pieces"]["remaining"] == 5
