import json
import re
from pathlib import Path

from playwright.sync_api import expect

from rolling_scheduler.views import plan_report
from rolling_scheduler.views.reports import STATIC_DIRECTORY
from simulation.results import report_page
from simulation.runs.offline import POLICIES
from simulation.stress import report, report_text
from simulation.stress.cases import RATE_AXES
from simulation.stress.measures import MEASURES
from tests.pages.helpers import MARKUP, PHONE, assert_accessible
from tests.shops import make_document, make_job

SHOP = make_document(
    ["Fast", "Slow", "<b>Saw</b>"],
    make_job(MARKUP, {"Fast": 10, "Slow": 40}, {"<b>Saw</b>": 20}, due=5),
    make_job("WO-2", {"<b>Saw</b>": 5}, due=600),
    start="2027-01-04T06:00",
    timezone="Asia/Tokyo",
    cycle=40,
    name=MARKUP,
)
JARGON_PATTERN = re.compile(
    r"tardiness(?! cost)|\bfront\b|daemon|\bmend|nervous|extra_|\bnone\b|undefined|\bNaN|\{", re.I
)
FIND_OVERFLOWING = (
    "[...document.querySelectorAll('section, th, td')].filter((node) => node.scrollWidth > node.clientWidth + 1)"
)
# For each printed lane: its name, the color of its top padding, and the color of its bar's lower edge.
SAMPLE_PRINTED_ROWS = """() => [...document.querySelectorAll('.chart-print li')].map((lane) => {
  const canvas = lane.parentNode.nextSibling;
  const lanes = [...lane.parentNode.children];
  const sample = (fraction) => {
    const y = ((lanes.indexOf(lane) + fraction) / lanes.length) * canvas.height;
    return [...canvas.getContext('2d').getImageData(canvas.width * 0.37, y, 1, 1).data].slice(0, 3);
  };
  return [lane.title, sample(0.04), sample(0.8)];
})"""


def open_report(new_page, file):
    """Checks `file` on a dark German phone and an English desktop, and returns the desktop page."""
    for options in {"locale": "de-DE", "color_scheme": "dark", "viewport": PHONE}, {}:
        page, requests = new_page(**options), []
        page.on("request", lambda request, requests=requests: requests.append(request.url))
        page.goto(url := Path(file).resolve().as_uri())
        expect(page.get_by_label("Sprache" if options else "Language")).to_be_visible()
        assert [url for url in requests if not url.startswith("data:")] == [url]
        assert page.locator("main img, main :text-is('Saw')").count() == 0
        assert JARGON_PATTERN.findall(page.locator("main").inner_text()) == []
        assert page.evaluate(f"{FIND_OVERFLOWING}.map((node) => node.innerText)") == []
        assert_accessible(page)
    return page


def test_every_key_that_a_report_can_hold_is_in_the_catalogue():
    source = "".join(Path(module.__file__).read_text() for module in (plan_report, report_page, report, report_text))
    keys = {key for pair in re.findall(r'\btext\("(\w+)"(?: if [\w.]+ else "(\w+)")?', source) for key in pair if key}
    keys |= {f"measure_{key}" for key in (*MEASURES, *report_page.UNITS)}
    keys |= {f"{kind}_{name}" for kind in ("policy", "policyMeaning") for name in (*POLICIES, "live")}
    keys |= {f"{kind}_{axis.partition('.')[2]}" for kind in ("rate", "axis") for axis in RATE_AXES}
    keys |= {kind + axis.partition(".")[2] for kind in ("", "no_") for axis in report_text.EXTRA_AXES}
    assert (
        keys - set(re.findall(r"^  (\w+):", (STATIC_DIRECTORY / "report/text/en.js").read_text(), re.MULTILINE))
        == set()
    )


def test_a_plan_lists_every_late_order_and_says_how_many_it_explains(new_page, run_cli, monkeypatch):
    monkeypatch.setattr(plan_report, "MAX_EXPLAINED_JOBS", 30)
    late = [make_job(f"Late {number}", {"Slow": 1}, due=0) for number in range(44)]
    Path("shop.json").write_text(json.dumps(SHOP | {"jobs": SHOP["jobs"] + late}))
    assert run_cli("solve shop.json --iterations 2 --out plan.html")[0] == 0
    page = open_report(new_page, "plan.html")
    expect(page.locator("h1")).to_have_text(f"Plan: {MARKUP}")
    expect(page.locator(".chart-canvas")).to_have_attribute("data-bars", "47")
    listed = page.locator("section", has=page.get_by_role("heading", name="45 late orders"))
    expect(listed).to_contain_text("All 45 are listed, the most pressing first. The first 30 open")
    assert (listed.locator(".order").count(), listed.locator("summary").count()) == (45, 30)
    assert listed.locator("ul").evaluate("(list) => list.scrollHeight <= list.clientHeight")
    listed.locator("summary", has_text=MARKUP).press("Enter")
    expect(listed.locator("[open]")).to_contain_text("Its due date could never be met")


def test_a_simulation_begins_with_its_comparison_and_explains_each_policy(new_page, run_cli):
    Path("shop.json").write_text(json.dumps(SHOP))
    assert run_cli("simulate shop.json --policy missa,atc --iterations 2 --out run")[0] == 0
    first = (page := open_report(new_page, "run/report.html")).locator("section").first
    expect(first.get_by_role("heading")).to_have_text("How they compare")
    expect(first).to_contain_text("share first place")
    expect(first.get_by_role("rowheader")).to_contain_text(["(missa)It searches for", "(atc)A rule with no plan"])
    expect(page.locator(".chart-canvas")).to_have_attribute("data-bars", "3")


def test_a_stress_test_names_its_alternatives_in_words_and_shows_its_whole_table(new_page, run_cli):
    Path("shop.json").write_text(json.dumps(SHOP))
    Path("sweep.toml").write_text(
        'length = "2d"\npolicy = "edd"\nshop.file = "shop.json"\narrivals.history = "resample"\n'
        "stress = {on_time = 0.3, replications = 3}\nthresholds.on_time.at_least = 0.99\n"
        '[sweep]\narrivals.load = [0.3, 0.5, 1.2]\nshop.extra_machines = [[], ["<b>Saw</b>"]]'
    )
    assert run_cli("stress sweep.toml --workers 1")[0] == 1
    main = open_report(new_page, "out/sweep/report.html").locator("main")
    expect(main).to_contain_text("30% load, one more machine like <b>Saw</b>: A threshold is missed. “Orders on time”")
    expect(main).to_contain_text("120% load: The shop cannot keep up")
    expect(main).to_contain_text("The bottleneck is <b>Saw</b>")
    expect(main.get_by_role("columnheader", name="New work that piles up")).to_be_visible()


def test_a_printed_plan_has_a_bar_in_every_lane_and_is_light_in_the_dark_theme(new_page, run_cli):
    machines = [f"Machine {number}" for number in range(28)]
    shop = make_document(machines, *(make_job(f"WO-{index}", {name: 60}) for index, name in enumerate(machines)))
    Path("shop.json").write_text(json.dumps(shop))
    assert run_cli("solve shop.json --iterations 1 --out plan.html")[0] == 0
    page = new_page(color_scheme="dark")
    page.goto(Path("plan.html").resolve().as_uri())
    page.locator(".chart-canvas[data-span]").wait_for()
    page.evaluate(f"addEventListener('beforeprint', () => {{ window.printedLanes = ({SAMPLE_PRINTED_ROWS})() }})")
    assert page.pdf(format="A4").startswith(b"%PDF")
    white, planned = [255, 255, 255], [0xBC, 0xD5, 0xFA]
    assert page.evaluate("printedLanes") == [[name, white, planned] for name in machines]
