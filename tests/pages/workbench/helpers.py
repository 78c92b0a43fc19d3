"""The shop fixture and page helpers for the workbench tests."""

from datetime import datetime
from zoneinfo import ZoneInfo

from playwright.sync_api import expect

from rolling_scheduler.missa.warmup import warm_up
from rolling_scheduler.rolling.forecast.warmup import warm_up_forecast
from tests.pages.helpers import MARKUP, get_button, type_into
from tests.service.daemon import FIXED_ITERATIONS, SLOW_CLOCK, RunningDaemon
from tests.shops import make_document, make_job

ZONE = "Europe/Berlin"
ANNA, BEN, READ = (name * 10 for name in ("anna", "benn", "read"))
LATHES = "Machine 4 Turning & Milling", "Machine 5 Turning & Milling"


def make_step(label, name, options, **fields):
    return {"label": label, "name": name, "options": options, **fields}


def make_shaft_job(name, **fields):
    steps = (
        make_step("10", "Saw", {"Saw": 60}, by_piece=True),
        make_step("20", "Turn", dict.fromkeys(LATHES, 180), by_piece=True),
    )
    return make_job(name, *steps, part="Shaft", quantity=10, **fields)


def make_flange_job(name, **fields):
    milling = make_step("10", "Mill", {"Mill": 420}, tools=["Jig"], uses={"Bar": 1})
    return make_job(name, milling, part="Flange", quantity=5, customer="Bolt & Co", **fields)


def make_gear_job(name):
    return make_job(name, make_step("10", "Harden", {"Oven": 240}, family="hard"), part="Gear", due="2027-01-04T12:00")


# The start is a Monday, a fractional number of minutes before the first shift.
SHOP = make_document(
    [
        {"id": "Saw", "calendar": "days"},
        *({"id": name, "calendar": "days"} for name in LATHES),
        {"id": "Mill", "calendar": "days", "crew": [{"skill": "milling"}]},
        {"id": "Oven", "batch": 2},
    ],
    *(make_gear_job(name) for name in ("WO-11", "WO-12")),
    make_job("WO-10", make_step("10", "Saw", {"Saw": 40}), customer="Acme", due="2027-01-04T12:00"),
    *(make_flange_job(f"WO-{number}", due=f"2027-01-0{number - 9}T14:00") for number in (13, 14, 15, 16, 17)),
    make_flange_job("WO-18", due="2027-01-10", weight=0.5),
    make_flange_job(MARKUP, due="2027-01-15"),
    make_shaft_job("WO-1", customer="Acme", due="2027-01-04T13:00"),
    make_shaft_job("WO-2", customer="Zenith", due="2027-01-04T08:00"),
    start="2027-01-04T05:52:04",
    timezone=ZONE,
    calendars={"days": {"hours": {"mon-fri": ["06:00-14:00"]}}},
    operators=[{"id": "Ann", "calendar": "days", "skills": ["milling"]}],
    tools=[{"id": "Jig"}],
    materials=[{"id": "Bar", "stock": 20}],
)


def warm_up_resource_kernels():
    """Compiles the operator kernels in advance, so that the daemon's compilation cannot cause a timeout."""
    warm_up("missa", True)
    warm_up_forecast(True)


def create_daemon(directory):
    warm_up_resource_kernels()
    tokens = {"planner_tokens": {"Ben": BEN, "Anna": ANNA}, "read_tokens": [READ]}  # a test's own requests are Ben's
    return RunningDaemon(directory, SHOP, *SLOW_CLOCK, settings=FIXED_ITERATIONS | tokens)


def open_view(page, daemon, view="plan", token=ANNA):
    """Opens `view` with `token`. Console errors for 4xx responses and for the daemon's shutdown are allowed."""
    page.allowed_errors += ["status of 4", "net::ERR"]
    page.add_init_script(f"localStorage.setItem('token', '{token}')")
    page.goto(f"{daemon.url}/#{view}")
    expect(page.locator(".shop-time small")).to_be_visible()


def follow_links(page, *links):
    for name in links:
        page.get_by_role("link", name=name, exact=True).first.click()


def submit_form(page, action, **fields):
    """Enters `fields` by label ("_" stands for a space), clicks `action`, and waits for the dialog to close."""
    dialog = page.get_by_role("dialog").last
    title = dialog.get_attribute("aria-label")
    for label, value in fields.items():
        control = dialog.get_by_label(label.replace("_", " ")).first
        control_type = control.evaluate("(control) => control.type")
        if control_type == "select-one":
            control.select_option(value)
        elif control_type == "text":
            type_into(control, value)
        else:
            control.fill(value)  # the key sequence of a date or time input depends on the browser's own locale
    get_button(dialog, action).click()
    expect(page.get_by_role("dialog", name=title, exact=True)).to_have_count(0)


def get_row(page, name):
    return page.get_by_role("row").filter(has=page.get_by_role("rowheader").get_by_text(name, exact=True))


def get_chart_point(page, row_name, timestamp):
    """Returns the viewport coordinates of the local `timestamp` in the chart row `row_name`."""
    canvas = page.locator(".chart-canvas[data-span]")
    begin, span = (float(canvas.get_attribute(f"data-{key}")) for key in ("from", "span"))
    minute = datetime.fromisoformat(timestamp).replace(tzinfo=ZoneInfo(ZONE)).timestamp() / 60
    area, name = canvas.bounding_box(), page.locator(".chart-names").get_by_title(row_name, exact=True).bounding_box()
    return area["x"] + (minute - begin) / span * area["width"], name["y"] + name["height"] - 14


def get_bar_center(page, row):
    """Returns the viewport coordinates of the center of the bar for the plan's `row`."""
    start, end = (datetime.fromisoformat(row[key]) for key in ("start_at", "end_at"))
    return get_chart_point(page, row["machine"], (start + (end - start) / 2).isoformat())


def get_planned_operation(daemon, job_id, number):
    return next(row for row in daemon.get("/plan")["operations"] if (row["job"], row["step"]) == (job_id, number))
