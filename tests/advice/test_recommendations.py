import pytest

from rolling_scheduler.rolling.analysis.comparison import build_baseline, compare
from rolling_scheduler.service.drafts import recommendations
from rolling_scheduler.service.edits.editing import resolve_edits
from tests.advice.cases import CLOCK, create_harness, get_minute, make_machine, make_operator, make_step
from tests.shops import make_job

WEEKDAYS = ["mon", "tue", "wed", "thu", "fri"]
FRIDAY, SATURDAY, SUNDAY = 4, 5, 6


def get_response(harness, shop_exclusions=(), **fields):
    recommendations._cache.clear()
    form = recommendations.RecommendationsForm(**fields)
    return recommendations.build_recommendations(harness.planner, 0, form, shop_exclusions)


def get_best(harness, **fields):
    """Returns the first recommendation, after checking that its edits alone have the effect that it claims."""
    best = get_response(harness, **fields).recommendations[0]
    fork = harness.planner.fork()
    resolve_edits(fork, 0, best.edits)
    outcomes = compare(build_baseline(harness.planner, 0), fork, 0).outcomes_after
    assert [outcomes[job_id].lateness for job_id in best.gain.on_time_orders] == [0] * len(best.gain.on_time_orders)
    return best


@pytest.fixture(scope="module")
def lathe_shop():
    """Two orders need 12 hours from Friday morning, and are due on Sunday night."""
    dates = {"release": get_minute(FRIDAY, 6), "due": get_minute(SUNDAY, 24)}
    return create_harness(
        [make_machine("Lathe", "turning"), make_machine("Saw", "sawing")],
        make_job("WO-17", make_step("Lathe", 9), **dates, weight=5),
        make_job("WO-22", make_step("Lathe", 3, waits_for=["WO-17"]), **dates),
        make_job("WO-30", make_step("Saw", 2), **dates),
        operators=[make_operator("Bob", "sawing"), make_operator("Ann", "turning")],
    )


def test_overtime_opens_the_machine_and_its_operator_for_no_longer_than_needed(lathe_shop):
    best = get_best(lathe_shop, exclude=WEEKDAYS)
    assert best.text == (
        "4 hours of overtime on Saturday 9 January from 06:00 on Lathe, with Ann: WO-17 and WO-22 ship on time."
    )
    assert (best.cost.machine_hours, best.cost.operator_hours) == (4, 4)
    assert (best.gain.lateness, best.gain.tardiness) == ((7 + 10) * 60, (5 * 7 + 10) * 60)
    assert lathe_shop.planner.state.machines["Lathe"].overtime == ()


def test_one_order_gets_only_the_overtime_that_it_needs_in_german_too(lathe_shop):
    assert get_best(lathe_shop, job="WO-17", exclude=WEEKDAYS, language="de").text == (
        "1 Stunde Mehrarbeit am Samstag, 9. Januar ab 06:00 Uhr an Lathe, mit Ann: WO-17 wird pünktlich."
    )


def test_exclusions_of_the_shop_and_the_request_add_up(lathe_shop):
    response = get_response(lathe_shop, [*WEEKDAYS, "sat"], exclude=["night", "due_date"])
    starts = {edit["from"][:16] for recommendation in response.recommendations for edit in recommendation.edits}
    assert starts == {"2027-01-10T06:00"}


def test_where_nothing_helps_it_gives_the_earliest_date(lathe_shop):
    response = get_response(lathe_shop, job="WO-17", exclude=["overtime"])
    assert response.recommendations == []
    assert response.summary == (
        "WO-17 is late. Nothing that was tried helps WO-17. Its earliest finish is on Monday 11 January at 07:00."
    )
    assert [order.earliest_finish for order in response.unresolved_orders] == [get_minute(7, 7)]


def test_an_order_that_is_on_time_gets_no_recommendation(lathe_shop):
    response = get_response(lathe_shop, job="WO-30")
    assert (response.recommendations, response.summary) == ([], "WO-30 is not late in the plan.")


def test_a_delivery_is_moved_by_the_fewest_days():
    materials = [{"id": "Bar", "receipts": [[get_minute(FRIDAY, 6), 1, "PO-1"]]}]
    order = make_job("A", make_step("Saw", 4, uses={"Bar": 1}), due=get_minute(2, 14))
    best = get_best(create_harness(["Saw"], order, materials=materials))
    assert best.edits == [{"type": "receipt", "material": "Bar", "id": "PO-1", "due": "2027-01-06T06:00:00+00:00"}]


def test_two_measures_are_combined_where_neither_helps_alone():
    materials = [{"id": name, "receipts": [[get_minute(FRIDAY, 6), 1, "PO"]]} for name in ("Bar", "Bolt")]
    order = make_job("A", make_step("Saw", 4, uses={"Bar": 1, "Bolt": 1}), due=get_minute(2, 14))
    best = get_best(create_harness(["Saw"], order, materials=materials), exclude=["overtime"])
    assert ({edit["material"] for edit in best.edits}, best.gain.on_time_orders) == ({"Bar", "Bolt"}, ["A"])


def test_a_planned_stop_moves_to_a_later_working_day():
    saw = make_machine("Saw", down=[[get_minute(1, 6), get_minute(1, 14)]])
    best = get_best(create_harness([saw], make_job("A", make_step("Saw", 16), due=get_minute(1, 14))))
    assert best.text == "Move the stop of Saw from Tuesday 5 January to Thursday 7 January: A ships on time."


def test_a_second_person_gets_the_scarce_skill():
    machines = [make_machine(name, "welding") for name in ("Weld 1", "Weld 2")]
    jobs = [make_job(machine["id"], make_step(machine["id"], 8), due=get_minute(0, 14)) for machine in machines]
    operators = [make_operator("Ann", "welding"), make_operator("Bob", "sawing")]
    best = get_best(create_harness(machines, *jobs, operators=operators))
    assert best.edits == [{"type": "operator", "id": "Bob", "skills": ["sawing", "welding"]}]


def test_an_operator_stays_longer_at_a_machine_that_is_open_anyway():
    calendars = CLOCK["calendars"] | {"long": {"hours": {"mon-fri": ["06:00-22:00"]}}}
    harness = create_harness(
        [make_machine("Lathe", "turning", calendar="long")],
        make_job("A", make_step("Lathe", 10), due=get_minute(0, 24)),
        operators=[make_operator("Ann", "turning")],
        calendars=calendars,
    )
    assert get_best(harness).text == "2 hours of overtime on Monday 4 January from 14:00 for Ann: A ships on time."


@pytest.mark.parametrize(
    ("machines", "expected"),
    [
        (["M1", "M2"], "Split A into lots of 50 and 50: A ships on time."),
        (["M1"], "Split A into lots of 66 and 34: 66 of the pieces of A ship on time."),
    ],
)
def test_a_lot_is_split_across_machines_or_ships_in_part(machines, expected):
    step = {"options": dict.fromkeys(machines, 12 * 60), "by_piece": True}
    harness = create_harness(machines, make_job("A", step, quantity=100, due=get_minute(0, 14)))
    assert get_best(harness, exclude=["overtime"]).text == expected


@pytest.fixture(scope="module")
def crowded_shop():
    small_jobs = [make_job(name, make_step("Saw", 4), due=get_minute(0, 14)) for name in "AB"]
    return create_harness(["Saw"], make_job("big", make_step("Saw", 8), due=get_minute(0, 14), weight=10), *small_jobs)


def test_the_order_that_costs_the_others_most_gets_a_new_date(crowded_shop):
    best = get_best(crowded_shop, exclude=["overtime"])
    assert best.text == "Agree on Tuesday 5 January as the due date of big: A and B ship on time."


def test_a_higher_priority_names_the_order_that_it_makes_late(crowded_shop):
    best = get_best(crowded_shop, job="A", exclude=["overtime", "due_date"])
    assert best.text == "Raise the priority of A to 100: A ships on time, but big becomes late."


def create_brass_shop(delivery_day):
    """On Thursday, the shafts need 9 hours on a lathe that is set up for them. The bushes need a setter and brass."""
    lathe = make_machine("Lathe", family="steel", setup=30, crew=[{"skill": "set", "during": "setup"}])
    shafts = make_job("Shafts", make_step("Lathe", 9), family="steel", due=get_minute(0, 24))
    bushes = make_job("Bushes", make_step("Lathe", 3, uses={"Brass": 50}), family="brass", due=get_minute(1, 24))
    return create_harness(
        [lathe],
        shafts,
        bushes,
        operators=[make_operator("Setter", "set")],
        materials=[{"id": "Brass", "receipts": [[get_minute(delivery_day, 6), 50, "PO-7"]]}],
        start="2027-01-07T00:00",
    )


def test_overtime_calls_in_no_operator_that_it_does_not_need():
    response = get_response(create_brass_shop(delivery_day=1), exclude=["night"])
    assert [recommendation.text for recommendation in response.recommendations] == [
        "1 hour of overtime on Thursday 7 January from 14:00 on Lathe: Shafts ships on time."
    ]


def test_a_recommendation_that_another_dominates_is_not_listed():
    response = get_response(create_brass_shop(delivery_day=4), job="Bushes")
    assert [recommendation.edits for recommendation in response.recommendations] == [
        [{"type": "receipt", "material": "Brass", "id": "PO-7", "due": "2027-01-08T06:00:00+00:00"}]
    ]
