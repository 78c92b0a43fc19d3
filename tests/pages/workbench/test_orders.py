import re

from playwright.sync_api import expect

from tests.pages.helpers import MARKUP, assert_accessible, get_button, get_validation_message, type_into
from tests.pages.workbench.helpers import BEN, follow_links, get_row, open_view, submit_form
from tests.service.daemon import wait_until


def test_the_table_sorts_filters_and_finds(page, busy_daemon):
    open_view(page, busy_daemon, "orders")
    names = page.get_by_role("rowheader")
    expect(names.first).to_have_text("WO-2")
    expect(names.last).to_have_text(MARKUP)
    assert page.locator("main img").count() == 0
    get_button(page, "Customer").click()
    expect(names.first).to_have_text("WO-1")
    get_button(page, "Customer").click()
    expect(names.first).to_have_text("WO-2")
    get_button(page, "Late").click()
    expect(get_row(page, "WO-2")).to_contain_text("late")
    expect(get_row(page, "WO-11")).to_have_count(0)
    get_button(page, "At risk").click()
    expect(names).to_have_count(len(at_risk := [job["id"] for job in busy_daemon.get("/risks")["jobs"]]))
    assert sorted(names.all_inner_texts()) == sorted(at_risk)
    get_button(page, "Finished").click()
    expect(names).to_have_text(["WO-10"])
    expect(get_row(page, "WO-10")).to_contain_text("Mon 4 Jan 04:40")

    get_button(page, "All").click()
    type_into(page.get_by_role("searchbox"), "wo-1")
    expect(names).to_have_text(["WO-1", *(f"WO-{number}" for number in range(10, 19))])
    type_into(page.get_by_role("searchbox"), "zen")
    get_button(page, "WO-2").click()
    expect(page.locator("#side")).to_contain_text("Its due date could never be met")
    page.keyboard.press("Escape")
    expect(get_button(page, "WO-2")).to_be_focused()


def test_due_date_and_priority_are_edited_in_place_and_each_leaves_the_other_alone(page, daemon):
    open_view(page, daemon, "orders")
    page.get_by_role("button", name="Due date of WO-2:").press("Enter")
    page.get_by_label("Due", exact=True).fill("2027-01-12")
    page.get_by_label("Time (optional)").fill("")
    assert_accessible(page)
    page.keyboard.press("Enter")
    expect(get_button(page, "Due date of WO-2: Tue 12 Jan")).to_be_focused()
    expect(get_row(page, "WO-2")).to_contain_text("On time")
    stored_job = daemon.get("/jobs/WO-2")
    assert (stored_job["due_at"], stored_job["weight"]) == ("2027-01-13T00:00:00+01:00", 1)

    for keys in (["9", "Escape"], ["4", "Enter"]):
        get_button(page, "Priority of WO-2: 1").press("Enter")
        for key in keys:
            page.keyboard.press(key)
    expect(get_button(page, "Priority of WO-2: 4")).to_be_visible()

    get_button(page, "WO-2").click()
    get_button(page, "Change").click()
    submit_form(page, "Save", Due="2027-01-11")
    stored_job = daemon.get("/jobs/WO-2")
    assert (stored_job["due_at"], stored_job["weight"]) == ("2027-01-12T00:00:00+01:00", 4)
    get_button(page, "Hold").dblclick(delay=100)
    expect(get_row(page, "WO-2")).to_contain_text("On hold")
    get_button(page, "Release").click()
    wait_until(lambda: not daemon.get("/jobs/WO-2")["hold"])

    get_button(page, "Change").click()
    priority = page.get_by_role("dialog").get_by_label("Priority")
    for text, message in ("1,000", "Enter 1000 or 1."), ("2 kg", "with no unit"), ("-1", "at least 0"):
        type_into(priority, text)
        assert message in get_validation_message(priority)
    submit_form(page, "Save", Priority="2,5")
    assert daemon.get("/jobs/WO-2")["weight"] == 2.5

    report = {"job": "WO-2", "step": 1, "machine": "Saw"}
    events = [{"type": "started"}, {"type": "progress", "good": 6, "scrap": 2}, {"type": "interrupted"}]
    daemon.send("POST", "/events", [report | event for event in events])
    expect(get_row(page, "WO-2")).to_contain_text(re.compile("Paused.*2 short"))
    expect(page.locator(".steps")).to_contain_text("Paused on Saw · 6 good · 2 scrap")
    get_button(page, "Close the order's panel").click()
    follow_links(page, "Plan", "Pieces are missing: WO-2")
    expect(page.get_by_role("rowheader")).to_have_text(["WO-2"])


def test_the_history_names_who_changed_what_and_undoes_it(new_page, daemon):
    anna, ben = new_page(), new_page()
    open_view(ben, daemon, "orders", token=BEN)
    get_button(ben, "WO-13").click()
    get_button(ben, "Cancel order").click()
    submit_form(ben, "Cancel order")
    for weight in (2, 3):
        daemon.http.post("/edits", json={"type": "order", "job": "WO-2", "weight": weight}).raise_for_status()

    open_view(anna, daemon, "history")
    changes = anna.locator(".changes > li")
    cancellation = changes.filter(has_text="WO-13: Cancelled")
    expect(cancellation).to_contain_text("Ben")
    expect(cancellation).to_contain_text("05:52")
    assert_accessible(anna)
    cancellation.get_by_role("button", name="Undo").click()
    expect(changes.first).to_contain_text("Anna")
    expect(cancellation).to_contain_text("Undone")
    expect(get_row(ben, "WO-13")).to_contain_text("Waiting")

    changes.filter(has_text="WO-2: Priority 1 → 2").get_by_role("button", name="Undo").click()
    expect(anna.get_by_role("dialog")).to_contain_text("Somebody has changed WO-2 in the meantime")
    assert daemon.get("/jobs/WO-2")["weight"] == 3
    submit_form(anna, "Undo anyway")
    assert daemon.get("/jobs/WO-2")["weight"] == 1

    follow_links(anna, "Orders")
    get_button(anna, "WO-1").click()
    get_button(anna, "Hold").click()
    expect(anna.locator("#toast")).to_contain_text("WO-1 is on hold")
    get_button(anna.locator("#toast"), "Undo").click()
    expect(anna.locator("#toast")).to_contain_text("The change is undone")
    assert not daemon.get("/jobs/WO-1")["hold"]
