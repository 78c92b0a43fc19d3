"""Helpers shared by the browser tests."""

from pathlib import Path

import pytest
from playwright.sync_api import expect

AXE = Path(__file__).parents[2] / "node_modules/axe-core/axe.min.js"
DESKTOP, TABLET, PHONE = ({"width": w, "height": h} for w, h in ((1366, 768), (820, 1180), (390, 844)))
MARKUP = "</script><img src=x onerror=alert(1)>"


def get_button(container, name):
    return container.get_by_role("button", name=name, exact=True)


def type_into(control, text, delay=0):
    """Replaces the text of `control` by key presses, `delay` milliseconds apart. `fill()` would bypass key handlers."""
    control.click()
    control.press("ControlOrMeta+a")
    control.press_sequentially(str(text), delay=delay)
    expect(control).to_have_value(str(text))


def get_validation_message(control):
    return control.evaluate("(control) => control.validationMessage")


def sign_in(page, token):
    type_into(page.get_by_label("Token", exact=True), token)
    page.keyboard.press("Enter")


def assert_accessible(page):
    """Asserts that `page` has no axe violations and no horizontal overflow."""
    if not AXE.exists():
        pytest.skip("axe is not installed; run npm ci")
    if not page.evaluate("() => 'axe' in window"):
        page.evaluate(f"() => {{ {AXE.read_text()} }}")  # the page's security policy would refuse a script element
    matches = page.evaluate("() => axe.run({ preload: false, resultTypes: ['violations'] })")["violations"]
    assert [(rule["id"], node["html"], node["failureSummary"]) for rule in matches for node in rule["nodes"]] == []
    assert page.evaluate("() => document.documentElement.scrollWidth <= innerWidth")
