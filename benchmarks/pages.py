"""How fast the dashboard draws a large plan in Chromium, follows a drag and shows a draft."""

import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from statistics import median

import httpx
import numpy as np
from playwright.sync_api import Page, sync_playwright

from benchmarks.common import create_client, generate_backlog, print_header, print_row, run_daemon
from rolling_scheduler.files.job_forms import serialize_job
from rolling_scheduler.missa.warmup import warm_up

REPETITIONS = 5
FRAMES = 120
# Notes the frame after the first one with bars in it, and the time from a drop to the draft's first figures.
TIMING_SCRIPT = """
new MutationObserver(([{ target }]) => requestAnimationFrame(() => {
  if (Number(target.dataset.bars)) window.drawn ??= performance.now();
})).observe(document, { subtree: true, attributeFilter: ["data-bars"] });
addEventListener("pointerup", () => { window.dropped = performance.now(); }, true);
new MutationObserver(() => document.querySelector(".comparison table") && requestAnimationFrame(() => {
  window.answered ??= performance.now() - window.dropped;
})).observe(document, { subtree: true, childList: true });"""
# Moves the pressed pointer once in every frame.
DRAG_SCRIPT = """async ([x, y, frames]) => {
  const [canvas, times] = [document.querySelector(".chart-canvas"), []];
  for (let frame = 0; frame <= frames; frame++) {
    const clientX = x + 10 + 2 * Math.min(frame, frames - frame);
    canvas.dispatchEvent(new PointerEvent("pointermove", { clientX, clientY: y, isPrimary: true }));
    times.push(await new Promise(requestAnimationFrame));
  }
  return times;
}"""


@contextmanager
def _run_planned_daemon(operations: int) -> Iterator[tuple[str, httpx.Client]]:
    """Yields the URL and a client of a daemon that has planned a backlog of `operations`.

    The clock is nearly stopped, so missing reports trigger no repairs.
    """
    problem = generate_backlog(operations)
    with (
        run_daemon(problem, "--speed", "0.001", "--seconds", "1") as daemon_process,
        create_client(daemon_process) as client,
    ):
        client.post("/jobs", json=[serialize_job(job) for job in problem.jobs]).raise_for_status()
        client.post("/replan")
        time.sleep(5)
        yield daemon_process.url, client


@contextmanager
def _open_browser() -> Iterator[Page]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.add_init_script(TIMING_SCRIPT)
        yield page


def _load_page(page: Page, url: str) -> float:
    """Returns the seconds until the chart is drawn, once the rest of the page has come too."""
    page.goto(url)
    seconds = page.wait_for_function("() => window.drawn").json_value() / 1000
    page.locator("#side .order-link").first.wait_for()
    return seconds


def _press_mouse(page: Page, client: httpx.Client, on_a_bar: bool) -> tuple[float, float]:
    """Presses the mouse on the first machine's tenth bar, or in the empty past."""
    canvas = page.locator(".chart-canvas")
    chart_row = page.locator(".chart-names li").first
    area = canvas.bounding_box()
    name = chart_row.bounding_box()
    assert area
    assert name
    machine = chart_row.get_attribute("title")
    bar = client.get(f"/machines/{machine}/queue", params={"limit": 10}).json()["next"][-1]
    ends = [datetime.fromisoformat(bar[key]) for key in ("start_at", "end_at")]
    begin, span = (float(canvas.get_attribute(f"data-{key}") or 0) for key in ("from", "span"))
    share = (sum(end.timestamp() for end in ends) / 120 - begin) / span if on_a_bar else 0.01
    page.mouse.move(x := area["x"] + share * area["width"], y := name["y"] + name["height"] / 2)
    page.mouse.down()
    return x, y


def measure_rendering(operations: int = 5000) -> None:
    with _run_planned_daemon(operations) as (url, client), _open_browser() as page:
        loads = [_load_page(page, url) for _ in range(REPETITIONS)]
        bars = int(page.locator(".chart-canvas").get_attribute("data-bars") or 0)
        print_header("Operations", "From opening the page to a drawn chart (s)", "Worst of five (s)")
        print_row(f"{bars:,}", f"{median(loads):.2f}", f"{max(loads):.2f}")
        print_header("Dragging", "Frames a second", "Slowest frame in twenty (ms)")
        for view, button in {"the first view": "Now", "the whole plan": "Whole plan"}.items():
            for label, on_a_bar in {"A bar": True, "The chart": False}.items():
                page.get_by_role("button", name=button, exact=True).click()
                frames = np.diff(page.evaluate(DRAG_SCRIPT, [*_press_mouse(page, client, on_a_bar), FRAMES]))
                assert page.locator(".chart-tip").is_visible() == on_a_bar
                page.keyboard.press("Escape")
                page.mouse.up()
                print_row(f"{label}, in {view}", f"{1000 / frames.mean():.0f}", f"{np.percentile(frames, 95):.0f}")


def measure_draft_latency(operations: int = 1000) -> None:
    with _run_planned_daemon(operations) as (url, client), _open_browser() as page:
        times = []
        for _ in range(REPETITIONS):
            _load_page(page, url)
            x, y = _press_mouse(page, client, on_a_bar=True)
            page.mouse.move(x + 100, y)
            page.mouse.up()
            times.append(page.wait_for_function("() => window.answered").json_value() / 1000)
            page.get_by_text("Fully planned").wait_for()
    print_header("Open operations", "From dropping a bar to the draft's first answer (s)", "Worst of five (s)")
    print_row(f"{operations:,}", f"{median(times):.2f}", f"{max(times):.2f}")


if __name__ == "__main__":
    warm_up()
    measure_rendering()
    measure_draft_latency()
