import pytest
from playwright.sync_api import expect

from tests.pages.helpers import PHONE, assert_accessible, get_button, sign_in
from tests.pages.terminal.helpers import FLOOR, MARKUP_MACHINE, READ, Terminal
from tests.service.daemon import SHOP, RunningDaemon


def test_an_operator_picks_a_machine_starts_finishes_undoes_and_reports_a_breakdown(terminal, daemon):
    page = terminal.page
    terminal.open()
    assert_accessible(page)
    page.get_by_role("link", name="Lathe").tap()
    expect(terminal.get_card("next")).to_contain_text("L-1, step 10")
    terminal.wait_for_debounce()
    get_button(page, "Start").evaluate(
        "(start) => { start.click(); document.querySelector('.running .primary').click() }"
    )
    assert terminal.get_report_types("L-1") == ["started"], "a double tap reports once"
    assert_accessible(page)
    terminal.tap("Finish")
    expect(terminal.get_card("next")).to_contain_text("L-2")
    assert terminal.get_report_types("L-1") == ["started", "finished"]
    page.reload()
    terminal.tap("Undo")
    expect(terminal.get_card("running")).to_contain_text("L-1")
    assert terminal.get_report_types("L-1") == ["started"]
    terminal.tap("Machine down")
    terminal.tap("4 hours")
    expect(terminal.last).to_contain_text("Sent")
    expect(terminal.get_card("down")).to_contain_text("Expected back 10:00")
    assert daemon.get("/machines/Lathe")["until"] == pytest.approx(240, abs=1)
    terminal.tap("Machine is back")
    expect(terminal.last).to_contain_text("Sent")
    assert daemon.get("/machines/Lathe")["status"] == "up"


def test_pieces_are_counted_and_survive_a_pause(terminal):
    page = terminal.page
    terminal.open(machine="Drill")
    terminal.select_step("D-1, step 20")
    expect(terminal.dialog).to_contain_text("Step 10 is not reported finished")
    terminal.tap("Cancel")
    terminal.tap("Start")
    terminal.tap("Count")
    terminal.type_count("Good", "8")
    terminal.tap("Scrap: one more")
    assert_accessible(page)
    terminal.tap("Save the count")
    terminal.tap("Pause")
    assert terminal.get_report_types("D-1") == ["started", "progress", "interrupted"]
    page.reload()
    expect(terminal.get_card("paused")).to_contain_text("8 good, 1 scrap")
    terminal.tap("Continue")
    terminal.tap("Finish")
    terminal.tap("Scrap: one more")
    expect(page.get_by_label("Good", exact=True)).to_have_value("18")
    terminal.tap("Finish")
    expect(terminal.get_card("next")).to_contain_text("18 pieces")
    assert terminal.get_report_types("D-1")[-1] == "finished"
    operation = terminal.get_job("D-1")["operations"][0]
    assert (operation["status"], operation["good"], operation["scrap"]) == ("finished", 18, 2)


def test_any_ready_job_can_be_started_and_the_running_one_is_not_left_to_a_guess(terminal):
    terminal.open(machine="Slow press")
    expect(terminal.page.locator("main")).to_contain_text("Nothing is planned.")
    terminal.select_step("P-2")
    expect(terminal.dialog).to_contain_text("This is planned on Press")
    terminal.tap("Start")
    terminal.select_step("P-1")
    expect(terminal.dialog).to_contain_text("P-2, step 1 is still running")
    terminal.tap("Pause that, start this")
    assert terminal.get_report_types("P-2") == ["started", "interrupted"]
    assert terminal.daemon.get("/machines/Slow press/queue")["now"]["job"] == "P-1"
    terminal.tap("Undo")
    assert (terminal.get_report_types("P-1"), terminal.get_job("P-2")["status"]) == ([], "running")


def test_a_machine_with_stations_runs_as_many_jobs_as_it_has(terminal):
    terminal.open(machine="Bench")
    terminal.tap("Start")
    terminal.tap("Start")
    expect(terminal.get_card("running")).to_have_count(2)
    terminal.select_step("N-")
    expect(terminal.dialog).to_contain_text("Every station of Bench is busy")
    expect(terminal.last).to_contain_text("Sent")
    assert [row["station"] for row in terminal.daemon.get("/machines/Bench/queue")["running"]] == [1, 2]


def test_people_pick_their_names_and_their_reports_name_them(terminal):
    page = terminal.page
    terminal.open()
    page.get_by_role("link", name="Sam").tap()
    expect(terminal.get_card("next").locator(".primary")).to_have_text("Start setup")
    with page.expect_request("**/api/v1/events") as sent:
        terminal.tap("Start setup")
    assert [(item["type"], item["operator"]) for item in sent.value.post_data_json] == [("setup_started", "Sam")]
    for name in "Switch", "Ann":
        terminal.wait_for_debounce()
        page.get_by_role("link", name=name).tap()
    expect(terminal.get_card("next")).to_contain_text("Being set up")
    terminal.tap("Start")
    assert terminal.get_report_types("M-1") == ["started"]
    terminal.open(operator="Bob")
    terminal.scan("M-1")
    terminal.tap("Take over")
    assert [report["operators"] for report in terminal.get_reports("M-1")] == [["Ann"], ["Bob"]]
    expect(terminal.get_card("running")).to_contain_text("Mill the slot")


def test_a_step_on_a_machine_without_crew_stays_with_the_operator_who_started_it(terminal):
    terminal.open(operator="Bob")
    for action, card in ("Start", "running"), ("Pause", "paused"):
        terminal.scan("T-1")
        terminal.tap(action, terminal.dialog)
        terminal.get_reports("T-1")
        work = terminal.daemon.http.get(f"{terminal.daemon.url}/pages/terminal/work?operator=Bob").json()["work"]
        assert [(step["status"], bool(step["listed"])) for step in work["steps"] if step["job"] == "T-1"] == [
            (card, True)
        ]
        expect(terminal.get_card(card).filter(has_text="T-1")).to_be_visible()


def test_a_paused_batch_continues_whole_and_its_finish_asks_for_each_count(terminal):
    terminal.open(machine="Washer")
    terminal.tap("Load a batch")
    for checkbox in terminal.dialog.get_by_role("checkbox").all():
        terminal.wait_for_debounce()
        checkbox.check()
    terminal.tap("Start the batch")
    terminal.tap("Pause")
    terminal.tap("Continue")
    expect(terminal.dialog).to_contain_text("2 of 2 filled")
    terminal.tap("Start the batch")
    terminal.tap("Finish the batch")
    terminal.type_count("Scrap", "1", terminal.dialog.get_by_role("group", name="A-2"))
    assert_accessible(terminal.page)
    terminal.tap("Finish")
    finishes = [terminal.get_reports(job_id)[-1] for job_id in ("A-1", "A-2")]
    assert [(report["type"], report["good"]) for report in finishes] == [("finished", 4), ("finished", 5)]


def test_a_batch_is_loaded_by_ticks_and_scans_and_finished_together(terminal):
    terminal.open(machine="Oven")
    terminal.tap("Load a batch")
    expect(terminal.dialog).to_contain_text("2 of 3 filled")
    terminal.scan(terminal.get_barcode("O-3"))
    terminal.tap("Start the batch")
    expect(terminal.dialog.get_by_role("alert")).to_contain_text("more than Oven holds")
    terminal.dialog.get_by_label("O-2").uncheck()
    terminal.dialog.get_by_label("O-4").check()
    expect(terminal.dialog).to_contain_text("different families")
    assert_accessible(terminal.page)
    terminal.dialog.get_by_label("O-4").uncheck()
    terminal.tap("Start the batch")
    assert [terminal.get_report_types(f"O-{number}") for number in (1, 2, 3, 4)] == [["started"], [], ["started"], []]
    assert len({row["start"] for row in terminal.daemon.get("/machines/Oven/queue")["running"]}) == 1
    terminal.tap("Finish the batch")
    assert [terminal.get_report_types(name) for name in ("O-1", "O-3")] == [["started", "finished"]] * 2


def test_the_terminal_works_by_keyboard_in_german_and_dark_on_a_phone(new_page, daemon):
    terminal = Terminal(page := new_page(locale="de-DE", color_scheme="dark", viewport=PHONE), daemon)
    terminal.open(machine="Roller")
    expect(terminal.get_card("next")).to_contain_text("R-1, Arbeitsgang 10")
    assert_accessible(page)
    for name, key in ("Starten", "Enter"), ("Unterbrechen", "Space"):
        terminal.wait_for_debounce()
        for _ in range(12):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.textContent") == name:
                break
        page.keyboard.press(key)
    assert terminal.get_report_types("R-1") == ["started", "interrupted"]
    assert_accessible(page)


def test_a_token_that_may_only_read_cannot_report_and_names_stay_text(terminal):
    page = terminal.page
    terminal.open(token=READ, machine=MARKUP_MACHINE)
    expect(get_button(page, "Start")).to_be_disabled()
    expect(page.locator("h1")).to_have_text(MARKUP_MACHINE)
    assert page.locator("body img, body b").count() == 0
    terminal.tap("Settings")
    terminal.tap("Sign out")
    sign_in(page, FLOOR)
    expect(get_button(page, "Start")).to_be_enabled()
    page.allowed_errors.append("404")
    page.goto(f"{terminal.daemon.url}/operator?machine=Nowhere")
    expect(terminal.warnings).to_contain_text("no machine or person called “Nowhere”")


def test_the_terminal_runs_on_the_oldest_supported_browser_and_tells_an_older_one(terminal):
    page = terminal.page
    page.add_init_script(
        "delete AbortSignal.timeout; for (const name of ['toSorted', 'findLast']) delete Array.prototype[name]"
    )
    terminal.open()
    page.get_by_role("link", name="Laser").tap()
    expect(terminal.get_card("next")).to_contain_text("Z-1")
    expect(page.locator("#unsupported")).to_be_hidden()
    page.add_init_script("delete window.HTMLDialogElement")
    page.reload()
    expect(page.locator("#unsupported")).to_be_visible()


def test_the_operator_is_told_when_the_plan_is_no_longer_renewed(page, tmp_path):
    prelude = (
        "from rolling_scheduler.service.runtime import replanner, service\n"
        "service.STALE_THRESHOLD_SECONDS, replanner.Replanner.request_cycle = 0, lambda *_: None"
    )
    shop = SHOP | {"cycle": 40}
    with RunningDaemon(tmp_path, shop, "--speed", "2400", "--no-mend", prelude=prelude) as daemon:
        page.goto(f"{daemon.url}/operator?machine=A")
        expect(page.locator("#warnings")).to_contain_text("The plan is out of date")
        page.goto("about:blank")
