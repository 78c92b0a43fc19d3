import re

import pytest
from playwright.sync_api import expect

from tests.pages.helpers import DESKTOP, PHONE, get_button, type_into
from tests.pages.workbench.helpers import (
    LATHES,
    follow_links,
    get_bar_center,
    get_chart_point,
    get_planned_operation,
    get_row,
    open_view,
    submit_form,
)
from tests.service.daemon import FIXED_ITERATIONS, SLOW_CLOCK, RunningDaemon, get_assigned_machines
from tests.shops import make_document, make_job


def hover_tooltip(page, point):
    page.mouse.move(*point)
    return page.locator(".chart-tip")


def test_the_chart_shows_the_past_crews_and_batches_by_machine_person_and_order(page, busy_daemon):
    open_view(page, busy_daemon)
    canvas, row_names = page.locator(".chart-canvas"), page.locator(".chart-names b")
    expect(row_names).to_have_text(["Saw", *LATHES, "Mill", "Oven"])
    assert 2 * 1440 <= float(page.locator("[data-span]").get_attribute("data-span")) <= 7 * 1440
    expect(hover_tooltip(page, get_chart_point(page, "Saw", "2027-01-04T04:20"))).to_contain_text(
        re.compile("WO-10.*04:00.*04:40Done")
    )
    milling = hover_tooltip(page, get_chart_point(page, "Mill", "2027-01-04T09:00"))
    expect(milling).to_contain_text("Step 10 Mill on MillMon 4 Jan 06:00 to Mon 4 Jan 13:00With Ann")
    expect(hover_tooltip(page, get_bar_center(page, get_planned_operation(busy_daemon, "WO-11", 1)))).to_contain_text(
        "In one batch with"
    )

    get_button(page, "People").click()
    expect(row_names).to_have_text(["Ann"])
    expect(hover_tooltip(page, get_chart_point(page, "Ann", "2027-01-05T09:00"))).to_contain_text("WO-14")
    get_button(page.locator("#plan"), "Orders").click()
    expect(row_names).to_have_count(12)
    expect(hover_tooltip(page, get_chart_point(page, "WO-13", "2027-01-04T09:00"))).to_contain_text("on Mill")

    get_button(page, "Machines").click()
    page.mouse.move(0, 0)
    without_links = canvas.screenshot()
    page.get_by_label("All links").check()
    assert canvas.screenshot() != without_links


def test_a_search_finds_the_very_order_first(page, busy_daemon):
    open_view(page, busy_daemon)
    type_into(page.get_by_role("searchbox"), "wo-1")
    expect(page.locator("#order-title")).to_have_text("WO-1")
    expect(page.locator(".steps strong")).to_have_text(["10 Saw", "20 Turn"])
    page.keyboard.press("Enter")
    expect(page.locator("#order-title")).to_have_text("WO-10")
    page.keyboard.press("Tab")
    expect(page.get_by_label("All links")).to_be_focused()


def test_the_keys_go_from_bar_to_bar_and_zoom(page, busy_daemon):
    open_view(page, busy_daemon)
    canvas = page.locator(".chart-canvas[data-span]")
    canvas.press("ArrowRight")
    expect(page.locator("#order-title")).to_have_text("WO-1")
    canvas.press("ArrowRight")
    expect(page.locator(".gantt > [role=status]")).to_contain_text("WO-2 · Shaft · Zenith. Step 10 Saw on Saw")
    span = canvas.get_attribute("data-span")
    canvas.press("+")
    expect(canvas).not_to_have_attribute("data-span", span)
    canvas.press("Enter")
    expect(page.locator("#order-title")).to_be_focused()
    page.keyboard.press("Tab")
    expect(get_button(page, "Close the order's panel")).to_be_focused()
    page.keyboard.press("Escape")
    expect(canvas).to_be_focused()


@pytest.mark.parametrize("size", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_lanes_are_named_in_full_and_a_bar_opens_its_actions_on_the_screen(new_page, busy_daemon, size):
    open_view(page := new_page(viewport=size), busy_daemon)
    page.locator(".chart-canvas[data-span]").scroll_into_view_if_needed()  # a phone opens on the decisions
    point = get_bar_center(page, get_planned_operation(busy_daemon, "WO-2", 2))
    fits = "(name) => name.scrollWidth <= name.clientWidth && name.offsetHeight <= name.parentNode.offsetHeight"
    assert [name.evaluate(fits) for name in page.locator(".chart-names b").all()] == [True] * 5
    page.mouse.click(*point)
    for name in ("Change", "Hold", "Move step 20"):
        expect(get_button(page, name)).to_be_in_viewport(ratio=1)


def test_the_load_names_the_bottleneck_and_shows_each_week(page, busy_daemon):
    open_view(page, busy_daemon, "load")
    expect(page.get_by_role("heading", name=re.compile("The bottleneck is .*[Mm]ill"))).to_be_visible()
    for name in ("Mill", "milling"):
        weeks = page.locator(f"tr[data-key={name}]").get_by_role("cell")
        expect(weeks).to_have_text([re.compile("100%40 / 40"), re.compile("9 / 40"), *[re.compile("^0%")] * 2])
    get_button(page, "By due date").click()
    expect(page.locator("tr[data-key=Mill]").get_by_role("cell").first).to_contain_text("105%")


def test_another_of_the_plans_is_previewed_and_used(page, tmp_path):
    jobs = make_job("A", {"Fast": 10, "Slow": 40}, {"Saw": 20}, due=5), make_job("B", {"Saw": 5}, due=600)
    shop = make_document(["Fast", "Slow", "Saw"], *jobs, start="2027-01-04T06:00", cycle=40)
    with RunningDaemon(tmp_path, shop, *SLOW_CLOCK, settings=FIXED_ITERATIONS) as daemon:
        open_view(page, daemon)
        get_button(page, "Other plans").click()
        page.get_by_role("button", name=re.compile(r"^Plan \d")).last.click()
        expect(page.locator("#banner")).to_contain_text("Late orders: 1, against 1")
        assert get_assigned_machines(daemon.get("/plan"))["A", 1] == "Fast"
        get_button(page, "Use this plan").click()
        get_button(page, "What moved").click()
        expect(page.locator("#side")).to_contain_text("A planner chose this plan")
        assert get_assigned_machines(daemon.get("/plan"))["A", 1] == "Slow"

        get_button(page, "Menu").click()
        get_button(page, "Replan now").click()
        expect(page.locator("#side")).to_contain_text("Somebody asked for a new plan")
        get_button(page, "Menu").click()
        with page.expect_download() as download:
            get_button(page, "Download the plan").click()
        assert download.value.path().read_bytes().startswith(b"PK")

        follow_links(page, "Orders")
        get_button(page, "B").click()
        get_button(page, "Move step 1").click()
        submit_form(page, "Pin it now", Start="2027-01-04T09:00")
        expect(get_row(page, "B")).to_contain_text("Mon 4 Jan 09:05")
        get_button(page, "Unpin step 1").click()
        expect(get_button(page, "Unpin step 1")).to_have_count(0)
