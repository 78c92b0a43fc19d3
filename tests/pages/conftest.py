from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.programs import find_program

expect.set_options(timeout=20_000)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Marks every test that uses the `browser` fixture as slow."""
    for item in items:
        if Path(__file__).parent in item.path.parents and "browser" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="package")
def browser():
    path = find_program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def new_page(browser):
    """Yields a page factory that takes browser context options. The default time zone differs from every shop's.

    A console error fails the test unless it matches `page.allowed_errors`, and so does a non-local request.
    """
    open_pages = []

    def open_page(**options):
        defaults = {"timezone_id": "America/Denver", "locale": "en-GB", "viewport": {"width": 1366, "height": 768}}
        page, errors = browser.new_page(**defaults | options), []
        page.allowed_errors = []
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        local = "http://127.0.0.1:", "file:", "blob:", "data:"
        page.on("request", lambda request: request.url.startswith(local) or errors.append(request.url))
        open_pages.append((page, errors))
        return page

    yield open_page
    unexpected = []
    for page, errors in open_pages:
        unexpected += [error for error in errors if not any(text in error for text in page.allowed_errors)]
        page.close()
    assert unexpected == []


@pytest.fixture
def page(new_page):
    return new_page(has_touch=True)
