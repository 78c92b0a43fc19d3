import re

from playwright.sync_api import expect

from tests.pages.helpers import DESKTOP, MARKUP, PHONE, TABLET, assert_accessible, get_button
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
from tests.service.daemon import wait_until


def get_comparison(page):
    return page.get_by_role("region", name="Draft against live plan")


def start_draft(page, name):
    page.get_by_role("button", name="Drafts").click()
    get_button(page, "New draft").click()
    submit_form(page, "Start the draft", Name=name)


def add_to_draft(page, item_name):
    get_button(page, "Add").click()
    get_button(page.locator("#draft-add"), item_name).click()


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=8)
    page.mouse.up()


def test_a_dragged_bar_makes_a_draft_that_the_floor_sees_only_once_it_is_applied(page, daemon):
    open_view(page, daemon)
    before = get_planned_operation(daemon, "WO-1", 2)
    other = next(name for name in LATHES if name != before["machine"])
    for ineligible_machine in ("Saw", "Oven"):  # the way to one of these crosses the other lathe
        drag(page, get_bar_center(page, before), get_chart_point(page, ineligible_machine, "2027-01-05T10:30"))
    expect(page.locator("#banner")).to_be_empty()
    drag(page, get_bar_center(page, before), get_chart_point(page, other, "2027-01-05T10:30"))
    expect(get_comparison(page)).to_contain_text(f"WO-1: Step 20 pinned to {other}, Tue 5 Jan 0")
    expect(get_comparison(page).get_by_role("list", name="slip")).to_contain_text(re.compile(r"WO-1Now late\+"))
    expect(get_comparison(page)).to_contain_text("Fully planned")
    assert_accessible(page)
    assert get_planned_operation(daemon, "WO-1", 2) == before

    page.reload()
    page.locator(".chart-canvas[data-span]").wait_for()
    tooltip = page.locator(".chart-tip")
    for side, is_expected in (("Live plan", False), ("Draft", True)):
        get_button(page, side).click()
        point = get_chart_point(page, other, "2027-01-05T10:30")
        wait_until(lambda: page.mouse.move(*point) or tooltip.is_visible() == is_expected)  # noqa: B023
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    get_button(page, "Apply").dblclick()
    expect(page.locator("#toast")).to_contain_text("The draft is now the live plan")
    assert sum("/apply" in url for url in requests) == 1
    after = get_planned_operation(daemon, "WO-1", 2)
    assert (after["machine"], after["start_at"][:10]) == (other, "2027-01-05")
    assert daemon.get("/drafts")["drafts"] == []


def test_a_finger_drags_only_the_bar_that_it_has_chosen(new_page, daemon):
    open_view(page := new_page(viewport=TABLET, has_touch=True), daemon)
    touch = page.context.new_cdp_session(page)

    def swipe(x, y, right):
        for kind, shift in (("touchStart", 0), ("touchMove", right / 2), ("touchMove", right)):
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x + shift, "y": y}]})
        touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    row, canvas = get_planned_operation(daemon, "WO-11", 1), page.locator(".chart-canvas[data-from]")
    begin = float(canvas.get_attribute("data-from"))
    swipe(*get_bar_center(page, row), 100)
    wait_until(lambda: float(canvas.get_attribute("data-from")) < begin - 100)
    assert daemon.get("/drafts")["drafts"] == []
    page.touchscreen.tap(*get_bar_center(page, row))
    expect(page.locator("#order-title")).to_be_visible()
    swipe(*get_bar_center(page, row), 100)
    expect(get_comparison(page)).to_contain_text("Step 10 pinned to Oven")


def test_capacity_and_orders_are_tried_and_then_discarded(page, daemon):
    open_view(page, daemon)
    before = daemon.get("/shop")
    start_draft(page, "Catch up")
    add_to_draft(page, "Overtime")
    submit_form(page, "Add to the draft")
    expect(get_comparison(page).get_by_role("list", name="gain")).to_contain_text("WO-18Now on time")
    add_to_draft(page, "A shift")
    submit_form(page, "Add to the draft")
    add_to_draft(page, "A machine")
    submit_form(page, "Add to the draft", Name="Saw 2", The_same_as="Saw")
    expect(page.locator(".chart-names")).to_contain_text("Saw 2")
    add_to_draft(page, "A person")
    page.get_by_role("checkbox", name="milling").check()
    submit_form(page, "Add to the draft", Name="Bob")
    add_to_draft(page, "An order")
    submit_form(page, "Add to the draft", Part="Shaft", Quantity=20, Order_number="WO-99")
    get_button(get_comparison(page), "WO-99").click()
    expect(page.locator(".steps strong")).to_have_text(["10 Saw", "20 Turn"])
    page.keyboard.press("Escape")

    follow_links(page, "Orders")
    get_button(page, "Priority of WO-2: 1").click()
    page.keyboard.type("7\n")
    expect(get_button(page, "Priority of WO-2: 7")).to_be_visible()
    edits = get_comparison(page).get_by_role("list", name="Changes in this draft").get_by_role("listitem")
    expected_texts = (
        "Overtime added: Sat 9 Jan",
        "14:00–22:00",
        "Saw 2: Machine added",
        "Bob: Person added",
        "WO-99",
        "1 → 7",
    )
    expect(edits).to_contain_text(expected_texts)
    get_button(page, "Remove WO-99: Order added").dblclick(delay=60)
    expect(get_row(page, "WO-99")).to_have_count(0)

    page.set_viewport_size(PHONE)
    expect(get_comparison(page)).to_be_in_viewport()
    get_row(page, MARKUP).scroll_into_view_if_needed()
    expect(get_button(page, "Apply")).to_be_in_viewport(ratio=1)
    page.set_viewport_size(DESKTOP)
    page.go_back()
    expect(page.locator(".chart-names")).to_contain_text("Saw 2")
    assert "?draft=" in page.url
    page.go_forward()

    get_button(page, "Keep for later").click()
    expect(page.locator("#toast")).to_contain_text("This is the live plan")
    expect(get_button(page, "Priority of WO-2: 1")).to_be_visible()
    page.get_by_role("button", name="Drafts").click()
    page.get_by_role("button", name="Catch up 5 changes · Anna").click()
    get_button(page, "Discard").click()
    submit_form(page, "Discard")
    assert daemon.get("/drafts")["drafts"] == []
    assert daemon.get("/shop") | {"now": ""} == before | {"now": ""}
    assert daemon.get("/jobs/WO-2")["weight"] == 1


def test_a_draft_is_not_applied_over_the_floor_or_another_planner_unasked(page, daemon):
    open_view(page, daemon, "orders")
    get_button(page, "WO-2").click()
    get_button(page, "Move step 10").click()
    submit_form(page, "Try in a draft", Start="2027-01-05T08:00")
    get_button(page, "Priority of WO-1: 1").click()
    page.keyboard.type("5\n")
    expect(get_comparison(page)).to_contain_text("WO-1: Priority 1 → 5")

    daemon.http.post("/events", json={"type": "started", "job": "WO-2", "step": 1}).raise_for_status()
    daemon.send("PATCH", "/jobs/WO-1", {"weight": 2})
    get_button(page, "Apply").click()
    expect(page.locator("#toast")).to_contain_text("The floor has started this step of WO-2")
    assert daemon.get("/jobs/WO-1")["weight"] == 2
    stale = get_comparison(page).get_by_role("listitem").filter(has_text="The floor has started this step")
    stale.get_by_role("button", name="Remove").click()
    expect(stale).to_have_count(0)

    get_button(page, "Apply").click()
    expect(page.get_by_role("dialog")).to_contain_text("Somebody has changed WO-1 in the meantime")
    submit_form(page, "Apply anyway")
    assert (daemon.get("/jobs/WO-1")["weight"], get_planned_operation(daemon, "WO-2", 1)["status"]) == (5, "running")

    start_draft(page, "Discarded twice")
    detail = daemon.http.delete("/drafts/999").json()["detail"]
    page.route(
        "**/drafts/*",
        lambda route: (
            route.fulfill(status=404, json={"status": 404, "detail": detail})
            if route.request.method == "DELETE"
            else route.fallback()
        ),
    )
    get_button(page, "Discard").click()
    expect(page.locator("#toast")).to_have_text("There is no draft 999. It may have been applied or discarded.")
    page.unroute("**/drafts/*")
    daemon.http.delete(f"/drafts/{daemon.get('/drafts')['drafts'][0]['id']}").raise_for_status()

    start_draft(page, "Short-lived")
    add_to_draft(page, "Overtime")
    daemon.http.delete(f"/drafts/{daemon.get('/drafts')['drafts'][0]['id']}").raise_for_status()
    expect(page.locator("#toast")).to_contain_text("That draft has been applied or discarded")
    expect(page.get_by_role("dialog")).to_have_count(0)
