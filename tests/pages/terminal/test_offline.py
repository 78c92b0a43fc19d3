import json
import os
import signal
from contextlib import suppress
from datetime import datetime

import pytest
from playwright.sync_api import expect

from tests.pages.terminal.helpers import Terminal
from tests.programs import find_program
from tests.service.daemon import wait_until


@pytest.fixture(autouse=True)
def configure_unreliable_tablet(terminal):
    """Allows network errors, and sets the device clock 500 hours back until `set_clock` is called."""
    terminal.page.allowed_errors += ["net::ERR", "Failed to load resource"]
    terminal.page.add_init_script(
        "const real = Date.now; Date.now = () => real() + (localStorage.ahead ?? -500) * 36e5"
    )


def set_clock(page, hours_ahead):
    page.evaluate("(hours) => { localStorage.ahead = hours }", hours_ahead)


def test_taps_wait_out_a_lost_network_and_a_reload_and_are_sent_with_their_times(terminal):
    page = terminal.page
    terminal.open(machine="Polisher")
    wait_until(lambda: page.evaluate("caches.match('/operator').then(Boolean)"))
    page.context.set_offline(True)
    expect(terminal.warnings).to_contain_text("No connection")
    terminal.tap("Start")
    # The shop's clock runs a thousand times slower than the tablet's, so it counts three minutes for these 50 hours.
    set_clock(page, -450)
    terminal.tap("Finish")
    page.reload()
    expect(terminal.warnings).to_contain_text("2 reports wait on this tablet")
    terminal.scan(terminal.get_barcode("W-2"))
    terminal.tap("Start", terminal.dialog)
    terminal.tap("Finish")
    terminal.tap("Undo")
    expect(terminal.get_card("running")).to_contain_text("W-2")
    expect(terminal.last).to_contain_text("Not sent yet")
    assert terminal.get_job("W-1")["reports"] == []

    page.context.set_offline(False)
    started, finished = terminal.get_reports("W-1")
    assert (started["type"], finished["type"], terminal.get_report_types("W-2")) == ("started", "finished", ["started"])
    assert (started["at"], finished["at"]) == (pytest.approx(0, abs=0.1), pytest.approx(3, abs=0.1))
    expect(terminal.warnings).to_be_empty()


def test_a_report_whose_answer_is_lost_is_sent_again_and_counts_once(terminal):
    sent, responses = [], []

    def drop_first_response(route):
        sent.append(route.request.post_data_json)
        responses.append((response := route.fetch()).json())
        route.fulfill(response=response) if len(sent) > 1 else route.abort()

    terminal.page.route("**/api/v1/events", drop_first_response)
    terminal.open(machine="Shear")
    terminal.tap("Start")
    assert terminal.get_report_types("S-1") == ["started"]
    assert sent[0] == sent[1]
    assert responses[0]["accepted"] == responses[1]["repeated"] == [sent[0][0]["id"]]


def test_a_refused_report_stays_on_show_and_holds_up_no_other(terminal, daemon):
    page = terminal.page
    terminal.open(machine="Punch")
    page.context.set_offline(True)
    terminal.tap("Start")
    terminal.tap("Finish")
    terminal.tap("Start")
    rerouted = {"id": "U-1", "operations": [{"options": {"Old punch": 5}, "label": "20"}]}
    daemon.send("POST", "/events", {"type": "job_updated", "job": rerouted})
    page.context.set_offline(False)
    assert (terminal.get_report_types("U-1"), terminal.get_report_types("U-2")) == ([], ["started"])
    page.reload()
    expect(terminal.warnings).to_contain_text("was not accepted: “U-1, step 10 is started.”")
    for left in (1, 0):
        terminal.tap("Understood", terminal.warnings.locator(".bad").first)
        expect(terminal.warnings.locator(".bad")).to_have_count(left)


def test_a_busy_scheduler_and_a_tablet_clock_that_jumps_ahead_lose_no_tap(terminal):
    page, busy = terminal.page, {"status": 503, "detail": "The daemon is overloaded."}
    page.route("**/api/v1/events", lambda route: route.fulfill(status=503, json=busy))
    terminal.open(machine="Bender")
    page.context.set_offline(True)
    set_clock(page, 5000)
    terminal.tap("Start")
    page.context.set_offline(False)
    expect(terminal.warnings).to_contain_text("not taking reports from this tablet just now. 1 report waits")
    page.unroute("**/api/v1/events")
    assert terminal.get_report_types("B-1") == ["started"]


def test_offline_the_terminal_switches_machines_and_later_steps_follow_waiting_taps(terminal):
    page = terminal.page
    page.add_init_script("delete Navigator.prototype.serviceWorker")  # as over plain HTTP
    terminal.open(machine="Broach")
    page.wait_for_function("() => localStorage['terminal.prefetched']")
    page.context.set_offline(True)
    terminal.tap("Start")
    terminal.tap("Finish")
    terminal.type_count("Scrap", "3")
    terminal.tap("Finish")
    for name in "Switch", "Lapper":
        terminal.wait_for_debounce()
        page.get_by_role("link", name=name).tap()
    expect(terminal.get_card("next")).to_contain_text("Ready" + "K-1, step 20" + "7 pieces")
    expect(terminal.warnings).to_contain_text("This list is from 06:00")
    terminal.tap("Start")
    page.context.set_offline(False)
    assert terminal.get_report_types("K-1") == ["started", "finished", "started"]


def test_taps_outlast_a_killed_browser_and_those_of_earlier_releases_are_sent(browser, daemon, tmp_path):
    def launch_terminal():
        context = browser.browser_type.launch_persistent_context(
            tmp_path, executable_path=find_program("chromium"), has_touch=True
        )
        return Terminal(context.pages[0], daemon)

    terminal = launch_terminal()
    terminal.open(machine="Hone")
    terminal.page.context.set_offline(True)
    terminal.tap("Start")
    expect(terminal.warnings).to_contain_text("1 report waits on this tablet")
    context = terminal.page.context
    processes = context.browser.new_browser_cdp_session().send("SystemInfo.getProcessInfo")["processInfo"]
    with context.expect_event("close"):
        for process in processes:
            with suppress(ProcessLookupError):
                os.kill(process["id"], signal.SIGKILL)

    terminal = launch_terminal()
    no_changes = {"steps": [], "machines": []}
    legacy_tap = {
        "id": "tablet-legacy",
        "at": datetime.fromisoformat(daemon.get("/clock")["start"]).timestamp() * 1000 + 30_000,
        "position": 1e15,
        "place": '{"machine":"Hone","operator":null}',
        "reports": [{"type": "finished", "job": "H-1", "label": "10", "machine": "Hone"}],
        "said": "H-1, step 10 is finished.",
        "before": no_changes,
        "after": no_changes,
        "state": "waiting",
    }
    terminal.page.add_init_script(f"localStorage['terminal.tap.tablet-legacy'] = {json.dumps(json.dumps(legacy_tap))}")
    terminal.open(machine="Hone")
    assert terminal.get_report_types("H-1") == ["started", "finished"]
    terminal.page.context.close()
