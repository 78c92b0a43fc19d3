"""The shop fixture and the page object for the terminal tests."""

import time
from urllib.parse import quote, urlencode

from playwright.sync_api import expect

from tests.pages.helpers import MARKUP, get_button, type_into
from tests.service.daemon import wait_until
from tests.shops import make_document, make_job

PLANNER, FLOOR, READ = (role * 8 for role in ("plan", "floor", "read"))
TOKENS = {"planner_tokens": [PLANNER], "floor_tokens": [FLOOR], "read_tokens": [READ]}
MARKUP_MACHINE, UNUSUAL_JOB_IDS = "<b>Säge</b> 1/2", [MARKUP, "注文-7 🔧", "Zyz/ÄÖ ß"]


def make_step(machine, minutes=60, **fields):
    return {"options": {machine: minutes}, **fields}


def make_sequenced_jobs(machine, *names, **fields):
    """Returns one job per name on `machine`, with ascending due dates."""
    return [
        make_job(name, make_step(machine, label="10"), due=60 * position, **fields)
        for position, name in enumerate(names, 1)
    ]


MACHINES = [
    *(
        "Lathe",
        "Drill",
        "Press",
        "Slow press",
        "Grinder",
        "Polisher",
        "Shear",
        "Punch",
        "Old punch",
        "Bender",
        "Roller",
        "Laser",
        "Planer",
        "Broach",
        "Lapper",
        "Hone",
    ),
    MARKUP_MACHINE,
    {"id": "Oven", "batch": 3},
    {"id": "Washer", "batch": 2},
    {"id": "Bench", "stations": 2},
    {"id": "Mill", "crew": [{"skill": "set", "during": "setup"}, {"skill": "cnc", "during": "run"}]},
]
JOBS = [
    *make_sequenced_jobs("Lathe", "L-1", "L-2"),
    make_job(
        "D-1", make_step("Drill", label="10", name="Drill"), make_step("Drill", label="20"), part="Flange", quantity=20
    ),
    *(make_job(name, {"Press": 10, "Slow press": 900}, due=20) for name in ("P-1", "P-2")),
    *make_sequenced_jobs("Grinder", "G 1", "G 2", quantity=5),
    *make_sequenced_jobs("Polisher", "W-1", "W-2"),
    *make_sequenced_jobs("Shear", "S-1"),
    *make_sequenced_jobs("Punch", "U-1", "U-2"),
    *make_sequenced_jobs("Bender", "B-1"),
    *make_sequenced_jobs("Roller", "R-1"),
    *make_sequenced_jobs("Laser", "Z-1"),
    *make_sequenced_jobs("Bench", "N-1", "N-2", "N-3"),
    *make_sequenced_jobs(MARKUP_MACHINE, *UNUSUAL_JOB_IDS),
    make_job("4711", make_step("Planer", label="10"), quantity=20),
    make_job("Y-7/2", make_step("Planer", label="10")),
    make_job("K-1", make_step("Broach", label="10"), make_step("Lapper", label="20"), quantity=10),
    make_job("H-1", make_step("Hone", label="10")),
    make_job("A-1", make_step("Washer", label="10"), quantity=4),
    make_job("A-2", make_step("Washer", label="10"), quantity=6),
    make_job("T-1", make_step("Old punch", label="10")),
    make_job("Tomorrow", make_step(MARKUP_MACHINE), release=1500),
    *(make_job(name, make_step("Oven", family="hard"), due=60) for name in ("O-1", "O-2")),
    make_job("O-3", make_step("Oven", family="hard", size=2), due=900),
    make_job("O-4", make_step("Oven", family="soft"), due=900),
    make_job("M-1", make_step("Mill", setup=20, name="Mill the slot")),
]
OPERATORS = [{"id": "Ann", "skills": ["cnc"]}, {"id": "Sam", "skills": ["set"]}, {"id": "Bob", "skills": ["weld"]}]
SHOP = make_document(MACHINES, *JOBS, operators=OPERATORS, start="2027-01-04T06:00", timezone="Asia/Tokyo")


CONTROL_KEYS = {
    "Enter": {"text": "\r", "windowsVirtualKeyCode": 13},
    "Tab": {"windowsVirtualKeyCode": 9},
    "Alt": {"windowsVirtualKeyCode": 18},
}
HAS_UNSENT_TAPS = "import('/static/operator/outbox.js').then((outbox) => outbox.getUnsentStatuses().length > 0)"


class Terminal:
    def __init__(self, page, daemon):
        self.page, self.daemon, self.dialog = page, daemon, page.get_by_role("dialog")
        self.warnings, self.last = page.locator("#warnings"), page.locator("#last")

    def open(self, path="/operator", token=FLOOR, **query):
        self.page.goto(f"{self.daemon.url}{path}?{urlencode(query)}")
        if self.page.evaluate("localStorage.token") is None:
            type_into(self.page.locator("[type=password]"), token)
            self.page.keyboard.press("Enter")
        expect(self.page.locator("main .card").first).to_be_visible()

    def get_card(self, kind):
        return self.page.locator(f".work-card.{kind}")

    def wait_for_debounce(self):
        """Waits until the double-tap debounce has expired."""
        expect(self.page.locator("body")).not_to_have_attribute("data-holding", "")

    def tap(self, name, container=None):
        self.wait_for_debounce()
        get_button(container or (self.dialog if self.dialog.count() else self.page), name).tap()

    def select_step(self, job_id):
        self.wait_for_debounce()
        self.page.locator("button.line", has_text=job_id).tap()
        expect(self.dialog).to_be_visible()

    def scan(self, text, terminator_keys=("Enter",)):
        self.send_key_events([{"key": key} for key in (*text, *terminator_keys)])

    def send_key_events(self, events):
        """Sends `events` with timestamps 5 ms apart, as a scanner does. One without a type is a press and a release."""
        session = self.page.context.new_cdp_session(self.page)
        start = time.time() - 0.005 * len(events)
        for index, event in enumerate(events):
            fields = (
                {"timestamp": start + 0.005 * index} | CONTROL_KEYS.get(event["key"], {"text": event["key"]}) | event
            )
            for event_type in [event["type"]] if "type" in event else ["keyDown", "keyUp"]:
                session.send("Input.dispatchKeyEvent", fields | {"type": event_type})
        session.detach()

    def type_count(self, label, text, container=None):
        """Types `text` at a person's speed."""
        self.wait_for_debounce()
        type_into((container or self.dialog).get_by_label(label, exact=True), text, delay=60)

    def get_barcode(self, job_id):
        matches = self.daemon.http.get(f"{self.daemon.url}/pages/terminal/find", params={"text": job_id})
        return matches.json()["steps"][0]["code"]

    def get_job(self, job_id):
        return self.daemon.get(f"/jobs/{quote(job_id, safe='')}")

    def get_reports(self, job_id):
        """Waits until the outbox is flushed, and returns the reports of `job_id`."""
        wait_until(lambda: not self.page.evaluate(HAS_UNSENT_TAPS))
        return self.get_job(job_id)["reports"]

    def get_report_types(self, job_id):
        return [report["type"] for report in self.get_reports(job_id)]
