from hypothesis import given, settings
from hypothesis import strategies as st

from rolling_scheduler.service.responses.purchasing import build_purchasing_list
from tests.advice.cases import create_harness, get_minute, make_step
from tests.shops import make_job


def get_bar(harness):
    return build_purchasing_list(harness.planner, harness.minute * 60).materials[0]


def make_bar(stock, *receipts):
    return [{"id": "Bar", "stock": stock, "receipts": [list(receipt) for receipt in receipts]}]


def make_bar_job(name, hours, amount, due):
    return make_job(name, make_step("Saw", hours, uses={"Bar": amount}), due=due)


def test_a_material_runs_short_when_the_first_uncovered_order_must_start():
    jobs = make_bar_job("A", 2, 6, get_minute(0, 14)), make_bar_job("B", 3, 7, get_minute(2, 14))
    bar = get_bar(create_harness(["Saw"], *jobs, materials=make_bar(10)))
    assert (bar.required, bar.shortage, bar.to_order) == (13, 3, 3)
    assert bar.short_from == bar.order_by == get_minute(2, 11)
    assert [(order.id, order.amount) for order in bar.orders] == [("B", 3)]


def test_a_late_delivery_names_the_orders_that_it_makes_late():
    jobs = make_bar_job("late", 4, 5, get_minute(1, 14)), make_bar_job("relaxed", 1, 5, get_minute(11, 14))
    bar = get_bar(create_harness(["Saw"], *jobs, materials=make_bar(0, (get_minute(3, 6), 10, "PO-1"))))
    (delivery,) = bar.deliveries
    assert (delivery.needed, delivery.action) == (get_minute(1, 10), "expedite")
    assert (delivery.orders, delivery.late_orders) == (["late", "relaxed"], ["late"])
    assert (bar.short_from, bar.shortage, bar.to_order) == (get_minute(1, 10), 5, 0)


def test_a_delivery_is_needed_early_enough_for_the_queue_that_waits_for_it():
    jobs = [make_bar_job(name, 6, 1, get_minute(3, 14)) for name in "AB"]
    bar = get_bar(create_harness(["Saw"], *jobs, materials=make_bar(0, (get_minute(3, 6), 2, "PO-1"))))
    assert bar.deliveries[0].needed == get_minute(2, 10)
    assert len(bar.deliveries[0].late_orders) == 1


def test_a_late_delivery_for_a_component_makes_its_assembly_late():
    component = make_job("component", make_step("Saw", 2, uses={"Bar": 1}))
    assembly = make_job("assembly", make_step("Bench", 2, waits_for=["component"]), due=get_minute(1, 14))
    materials = make_bar(0, (get_minute(3, 6), 1, "PO-1"))
    (delivery,) = get_bar(create_harness(["Saw", "Bench"], component, assembly, materials=materials)).deliveries
    assert (delivery.needed, delivery.late_orders) == (get_minute(1, 10), ["assembly"])


def test_a_delivery_is_not_blamed_for_an_order_that_cannot_use_it_yet():
    steps = make_step("Lathe", 30), make_step("Saw", 1, uses={"Bar": 1})
    materials = make_bar(0, (get_minute(1, 6), 1, "PO-1"))
    bar = get_bar(create_harness(["Saw", "Lathe"], make_job("A", *steps, due=0), materials=materials))
    assert (bar.deliveries[0].needed, bar.deliveries[0].late_orders) == (get_minute(3, 12), [])
    assert bar.short_from is None


def test_an_early_delivery_may_come_later_and_a_surplus_one_is_not_needed():
    materials = make_bar(0, (get_minute(1, 6), 5, "PO-1"), (get_minute(2, 6), 5, "PO-2"))
    bar = get_bar(create_harness(["Saw"], make_bar_job("A", 2, 5, get_minute(15, 14)), materials=materials))
    assert [(delivery.needed, delivery.action) for delivery in bar.deliveries] == [
        (get_minute(15, 12), "defer"),
        (None, "not_needed"),
    ]


def test_a_started_step_needs_no_more_material():
    jobs = make_bar_job("A", 2, 6, get_minute(0, 14)), make_bar_job("B", 3, 4, get_minute(2, 14))
    harness = create_harness(["Saw"], *jobs, materials=make_bar(10))
    harness.send_event(get_minute(0, 6), "started", "A", 1, machine="Saw")
    bar = get_bar(harness)
    assert (bar.stock, bar.required, bar.short_from) == (4, 4, None)


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.integers(1, 9), st.integers(1, 5), st.integers(0, 9)), min_size=1, max_size=5),
    st.integers(0, 6),
    st.integers(1, 4),
)
def test_amounts_balance_and_a_delivery_on_its_need_date_delays_no_order(orders, stock, arrival_day):
    jobs = [make_bar_job(f"J{n}", hours, amount, get_minute(day, 14)) for n, (hours, amount, day) in enumerate(orders)]
    harness = create_harness(["Saw"], *jobs, materials=make_bar(stock, (get_minute(arrival_day, 6), 8, "PO-1")))
    bar = get_bar(harness)
    assert bar.to_order == max(0, sum(amount for _, amount, _ in orders) - stock - 8)
    assert bar.to_order <= bar.shortage <= sum(order.amount for order in bar.orders)
    if (needed := bar.deliveries[0].needed) is not None and not bar.to_order:
        tardiness = harness.plan.figures.tardiness
        harness.send_event(0, "receipt_set", material="Bar", receipt="PO-1", due=needed)
        assert harness.planner.refit_rows(harness.planner.rows, 0, ()).plan.figures.tardiness <= tardiness
