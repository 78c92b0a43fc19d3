"""Tests the workbench across roles, languages, themes and viewport sizes."""

import re
import signal

import pytest
from playwright.sync_api import expect

from tests.pages.helpers import DESKTOP, PHONE, assert_accessible, get_button, sign_in
from tests.pages.workbench.helpers import READ, follow_links, get_row, open_view

SECTIONS = "shifts", "machines", "people", "tools", "materials", "times", "zone"
VIEWS = "plan", "orders", "load", "history", "setup/machines", *(f"shop/{name}" for name in SECTIONS)
JARGON_PATTERN = re.compile(r"\b(daemon|cycle|mend|front|tardiness|undefined|null|NaN)\b|[{}]", re.IGNORECASE)


@pytest.mark.parametrize(
    ("size", "locale", "color_scheme"),
    [(DESKTOP, "en-US", "dark"), (PHONE, "de-DE", "light")],
    ids=["dark desktop", "German phone"],
)
def test_every_view_passes_axe_and_has_no_jargon(new_page, busy_daemon, size, locale, color_scheme):
    open_view(page := new_page(viewport=size, locale=locale, color_scheme=color_scheme), busy_daemon)
    for view in (*VIEWS, "plan"):
        page.evaluate("(view) => new Promise((drawn) => { location.hash = view; setTimeout(drawn, 50); })", view)
        expect(page.locator(".loading")).to_have_count(0)
        assert_accessible(page)
        assert JARGON_PATTERN.search(page.locator("body").inner_text()) is None
    page.locator("#side .order-link").first.click()
    expect(page.locator(".reasons")).to_be_visible()
    assert_accessible(page)


def test_language_and_colours_are_chosen_and_dates_and_numbers_follow(page, busy_daemon):
    open_view(page, busy_daemon, "orders")
    expect(get_row(page, "WO-18")).to_contain_text("Sun 10 Jan0.5")
    get_button(page, "Menu").click()
    page.get_by_label("Colours").select_option("dark")
    assert_accessible(page)
    page.get_by_label("Language").select_option("de")
    expect(get_row(page, "WO-18")).to_contain_text("So. 10. Jan.0,5")
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
    for width in (1024, 1280, 1440):
        page.set_viewport_size({"width": width, "height": 768})
        assert page.locator(".shop-time").evaluate("(clock) => clock.scrollWidth <= clock.clientWidth")
    get_button(page, "WO-2").click()
    expect(page.locator("#side")).to_contain_text("Der Termin war nie zu halten")


def test_a_reader_signs_in_is_offered_no_change_and_is_told_when_the_scheduler_is_lost(page, daemon):
    page.allowed_errors += ["net::ERR"]
    page.goto(daemon.url)
    sign_in(page, "wrong")
    expect(page.get_by_role("dialog")).to_contain_text("does not know that token")
    sign_in(page, READ)
    follow_links(page, "Orders")
    get_button(page, "WO-1").click()
    expect(page.locator(".steps")).to_be_visible()
    changes = page.get_by_role("button", name=re.compile("Import|Draft|Add|Change|Hold|Move|Priority of|Report"))
    expect(changes).to_have_count(0)
    follow_links(page, "Shop", "Machines")
    expect(get_row(page, "Saw")).to_be_visible()
    expect(changes).to_have_count(0)

    daemon.process.send_signal(signal.SIGSTOP)
    expect(page.locator("#warnings")).to_contain_text("No connection to the scheduler")
    daemon.process.send_signal(signal.SIGCONT)
    expect(page.locator("#warnings")).to_be_empty()
    get_button(page, "Menu").click()
    get_button(page, "Sign out").click()
    expect(page.get_by_label("Token", exact=True)).to_be_visible()


@pytest.mark.slow
def test_only_the_pages_own_scripts_may_run(busy_daemon):
    first, second = (busy_daemon.http.get(f"{busy_daemon.url}/") for _ in range(2))
    (policy,) = first.headers.get_list("content-security-policy")
    nonce = re.fullmatch(r"default-src 'self';.*; script-src 'nonce-([\w-]+)'", policy)[1]
    assert (first.text.count(f'nonce="{nonce}"'), nonce in second.text) == (2, False)
