"""The chart, the table of orders, the load, the shop and its parts, read from one real daemon."""

from datetime import datetime

import pytest

from tests.kernels import warm_up_resource_kernels
from tests.service.daemon import FIXED_ITERATIONS, SLOW_CLOCK, RunningDaemon
from tests.shops import make_document, make_job

pytestmark = pytest.mark.slow
WELD = {"options": {"Booth": 240}, "label": "10", "name": "Weld"}
BAKE = {"options": {"Oven": 60}, "label": "20"}
SHOP = make_document(
    [{"id": "Booth", "calendar": "days", "crew": [{"skill": "weld"}]}, {"id": "Oven", "batch": 2}, "Saw"],
    make_job("frame", WELD, BAKE, due=700, customer="Acme"),
    make_job("gate", WELD | {"options": {"Booth": 2400}}, due=3000),
    make_job("done", {"Saw": 20}, part="Pin", quantity=10),
    *(make_job(name, BAKE | {"pin": {"machine": "Oven"}}, due=70) for name in ("lid", "pot")),
    make_job("set", {"options": {"Saw": 5}, "waits_for": ["frame"]}),
    make_job(
        "short", {"options": {"Saw": 5}, "label": "10"}, {"options": {"Saw": 5}, "label": "20", "uses": {"Bar": 1}}
    ),
    make_job("few", {"options": {"Saw": 40}, "by_piece": True}, part="Shaft", quantity=10, release=9000),
    make_job("many", {"options": {"Saw": 60}, "by_piece": True}, part="Shaft", quantity=20, release=9000),
    operators=[{"id": "Ann", "skills": ["weld"], "calendar": "days"}],
    materials=[{"id": "Bar"}],
    calendars={"days": {"hours": {"mon-fri": ["06:00-14:00"]}}},
    start="2027-01-04T05:52:04",
    timezone="Europe/Berlin",
)
REPORTS = [
    {"type": "started", "job": "done", "step": 1, "at": "2027-01-04T05:00", "operators": ["Ann"], "machine": "Saw"},
    {"type": "finished", "job": "done", "step": 1, "at": "2027-01-04T05:25"},
    {"type": "machine_down", "machine": "Saw", "at": "2027-01-04T05:30", "until": "2027-01-04T07:00"},
]


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    warm_up_resource_kernels()
    with RunningDaemon(tmp_path_factory.mktemp("views"), SHOP, *SLOW_CLOCK, settings=FIXED_ITERATIONS) as running:
        running.send("POST", "/events", REPORTS)
        yield running


def to_unix_time(time):
    return int(datetime.fromisoformat(f"2027-01-04T{time}+01:00").timestamp())


def index_bars(chart):
    return {(chart["jobs"][bar[0]]["id"], chart["steps"][bar[8]][0]): index for index, bar in enumerate(chart["bars"])}


def test_a_shift_begins_on_the_second_although_the_shop_began_between_two_minutes(daemon):
    chart = daemon.get("/chart?past=0")
    assert chart["hours"][chart["machines"][0]["closed"]][1:3] == [to_unix_time("06:00"), to_unix_time("14:00")]
    assert chart["bars"][index_bars(chart)["frame", "10"]][4] == to_unix_time("06:00")


def test_the_chart_shows_what_really_happened(daemon):
    chart = daemon.get("/chart")
    done = index_bars(chart)["done", "1"]
    assert chart["bars"][done][4:8] == [to_unix_time("05:00"), to_unix_time("05:25"), None, "finished"]
    assert [done, 0, to_unix_time("05:00"), to_unix_time("05:25"), None, 1] in chart["crews"]
    assert chart["machines"][2]["down"] == [[to_unix_time("05:30"), to_unix_time("07:00"), "breakdown"]]
    assert ("done", "1") not in index_bars(daemon.get("/chart?past=0"))


def test_the_chart_shows_links_batches_crews_and_pins(daemon):
    chart = daemon.get("/chart")
    bar = index_bars(chart)
    assert sorted(chart["links"]) == sorted(
        [[bar["frame", "10"], bar["frame", "20"]], [bar["frame", "20"], bar["set", "1"]]]
    )
    lid, pot, frame = (chart["bars"][bar[name, "20"]] for name in ("lid", "pot", "frame"))
    assert lid[9] == pot[9] != frame[9]
    assert (lid[10], frame[10]) == ("machine", None)
    assert [bar["frame", "10"], 0, to_unix_time("06:00"), to_unix_time("10:00"), "weld", 1] in chart["crews"]
    assert [(entry["label"], entry["cause"]) for entry in chart["blocked"]] == [("20", "material")]


def test_the_table_has_finished_and_blocked_orders_too(daemon):
    orders = {order["id"]: order for order in daemon.get("/orders")["orders"]}
    assert (orders["done"]["status"], orders["done"]["finish_at"]) == ("finished", "2027-01-04T05:25:00+01:00")
    assert (orders["frame"]["customer"], orders["frame"]["finish_at"]) == ("Acme", "2027-01-04T11:00:00+01:00")
    assert orders["frame"]["at_step"] == {"step": 1, "label": "10", "name": "Weld", "machine": "Booth"}
    assert (orders["short"]["finish"], orders["short"]["blocked"]["label"]) == (None, "20")


def test_messages_call_a_step_what_the_chart_does(daemon):
    assert daemon.get("/jobs/short")["blocked"].startswith("step 20 ")
    assert "Step 20 " in daemon.http.get("/jobs/short/why").text
    rejected = daemon.http.patch("/jobs/frame", json={"pins": {"1": {"machine": "Saw"}}})
    assert 'job "frame" step 10 ' in rejected.json()["detail"]


def test_the_load_shows_more_work_due_than_the_bottleneck_can_do(daemon):
    load = daemon.get("/load?weeks=2")
    assert (load["weeks"], load["bottleneck"]["id"]) == (["2027-01-04", "2027-01-11"], "Booth")
    weeks = {"capacity": [2400, 2400], "planned": [2400, 240], "needed": [2640, 0]}
    assert (load["machines"][0], load["skills"]) == (
        {"id": "Booth", "load": 1} | weeks,
        [{"id": "weld", "load": 1} | weeks],
    )
    assert load["machines"][1]["planned"] == [120, 0]  # a batch counts once


def test_the_shop_is_shown_as_its_clock_reads(daemon):
    shop = daemon.get("/shop")
    assert (shop["now"], shop["empty"], shop["skills"]) == ("2027-01-04T05:52", False, ["weld"])
    assert (shop["machines"][2]["status"], shop["machines"][2]["until"]) == ("down", "2027-01-04T07:00")
    assert [shop["calendars"][0]["hours"][day] for day in ("fri", "sat")] == [["06:00-14:00"], []]


def test_a_known_part_is_quoted_for_another_quantity(daemon):
    assert [(part["id"], part["per_piece"]) for part in daemon.get("/parts")["parts"]] == [
        ("Pin", False),
        ("Shaft", True),
    ]
    assert daemon.get("/parts/Pin?quantity=30")["job"]["operations"][0]["options"] == {"Saw": 60}
    shafts = daemon.get("/parts/Shaft?quantity=100")["job"]
    assert shafts["operations"][0]["options"] == {"Saw": 20 + 2 * 100}  # the two orders show what is setup
    assert daemon.http.post("/quote", json=shafts).raise_for_status().json()["finish"] >= 220
    assert 'Did you mean "Shaft"?' in daemon.http.get("/parts/Shalt").json()["detail"]


def test_a_preview_shows_unknown_headings_and_a_mapping_is_remembered(daemon):
    sheet = "Exported today\nFert.-Nr;Machine;Minutes\nN1;Saw;5\n"

    def get_preview(**query):
        return daemon.http.post("/import/preview", content=sheet, params=query).raise_for_status().json()["sheets"][0]

    first = get_preview()
    assert (first["heading_row"], first["rows"]) == (2, [["N1", "Saw", "5"]])
    assert [column["field"] for column in first["columns"]] == [None, "machine", "minutes"]
    assert get_preview(column="Fert.-Nr=order")["columns"][0]["source"] == "given"
    daemon.http.post("/import?column=Fert.-Nr=order&save_columns=true", content=sheet).raise_for_status()
    column = get_preview()["columns"][0]
    assert column == {"heading": "Fert.-Nr", "key": "Fert.-Nr", "field": "order", "source": "saved"}
    assert daemon.http.post("/import/preview", content=daemon.http.get("/template.xlsx").content).json()["sheets"]
