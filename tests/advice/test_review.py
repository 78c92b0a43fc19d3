from contextlib import closing
from datetime import date

import pytest

from rolling_scheduler.files.event_forms import parse_event
from rolling_scheduler.model.events import JobAdded
from rolling_scheduler.rolling.planning.policy import Policy
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.floor_state import build_initial_events
from rolling_scheduler.rolling.state.retention import find_jobs_to_archive, remove_archived_jobs
from rolling_scheduler.service.responses.review import build_weekly_review
from rolling_scheduler.service.storage.store import Store
from tests.advice.cases import CLOCK, HOUR, get_minute, make_machine, make_operator, make_step
from tests.parts.harness import Harness
from tests.shops import make_job, make_problem

MONDAY_DUE = get_minute(0, 14)


class StoredShop:
    """A scheduler that stores its events and archives its orders as the daemon does."""

    def __init__(self, store, *jobs):
        machines = [make_machine("Saw"), make_machine("Lathe"), make_machine("Mill", "milling")]
        resources = {"operators": [make_operator("Ann", "milling")]}
        resources["materials"] = [{"id": "Bar", "stock": 2, "receipts": [[get_minute(2, 6), 5, "PO-1"]]}]
        shop = make_problem(machines, *jobs, **CLOCK, **resources)
        self.store = store
        self.planner = Scheduler(shop.shop.clock, Policy(), store)
        self.apply_events([*build_initial_events(shop.shop), *(JobAdded(at=0, job=job) for job in shop.jobs)], 0)

    def apply_events(self, events, minute):
        self.planner.apply_events(events, minute * 60, lambda new: self.store.add_events(new, minute * 60))

    def send_event(self, minute, event_type, **fields):
        document = {"type": event_type, "at": minute, **fields}
        self.apply_events([parse_event(document, self.planner.state.clock, minute * 60)], minute)

    def run_step(self, job_id, machine, start, end, **counts):
        self.send_event(start, "started", job=job_id, step=1, machine=machine)
        self.send_event(end, "finished", job=job_id, step=1, **counts)

    def get_review(self, minute, week_count=8):
        orders = find_jobs_to_archive(self.planner.state, minute * 60)
        self.store.archive_jobs(orders)
        remove_archived_jobs(self.planner.state, orders, minute * 60)
        return build_weekly_review(self.planner, minute * 60, week_count, "en")


@pytest.fixture
def store(tmp_path):
    store = Store(tmp_path)
    yield store
    store.close()


def test_weeks_count_shipments_against_each_date_with_hours_and_work_in_progress(store):
    shop = StoredShop(
        store,
        make_job("complete", make_step("Saw", 2), due=MONDAY_DUE, quantity=10),
        make_job("short", make_step("Saw", 2), due=MONDAY_DUE, quantity=10),
        make_job("postponed", make_step("Saw", 2), due=MONDAY_DUE),
        make_job("begun", make_step("Lathe", 2), make_step("Saw", 2), due=get_minute(4, 14)),
        make_job("cancelled", make_step("Saw", 2), due=MONDAY_DUE),
    )
    shop.run_step("complete", "Saw", get_minute(0, 6), get_minute(0, 9))
    shop.run_step("short", "Saw", get_minute(0, 9), get_minute(0, 11), good=8, scrap=2)
    for day in (1, 2):
        shop.send_event(get_minute(0, 12), "job_changed", job="postponed", due=get_minute(day, 14))
    shop.send_event(get_minute(0, 12), "job_changed", job="postponed", promised=get_minute(1, 14))
    shop.send_event(get_minute(0, 12), "job_cancelled", job="cancelled")
    shop.run_step("postponed", "Saw", get_minute(2, 6), get_minute(2, 8))
    shop.run_step("begun", "Lathe", get_minute(8, 6), get_minute(8, 7))

    review = shop.get_review(get_minute(15, 6))
    assert [week.start for week in review.weeks] == [date(2027, 1, 4), date(2027, 1, 11), date(2027, 1, 18)]
    first = review.weeks[0]
    assert (first.shipped, first.in_full) == (3, 2)
    compliance = [tuple(entry.model_dump().values()) for entry in (first.first_due, first.due, first.promised)]
    assert compliance == [(3, 2, 1), (3, 3, 2), (1, 0, 0)]
    assert (first.work.standard, first.work.actual) == (6 * HOUR, 7 * HOUR)
    assert first.lead_time == (9 + 11 + 56) * HOUR / 3
    assert [(week.open_orders, week.in_progress, week.overdue) for week in review.weeks] == [
        (1, 0, 1),
        *[(1, 1, 1)] * 2,
    ]
    assert [(entry.id, entry.standard, entry.actual) for entry in review.machines] == [
        ("Saw", 360, 420),
        ("Lathe", 120, 60),
    ]
    postponed = review.orders[-1]
    assert (postponed.first_due, postponed.due, postponed.lateness) == (MONDAY_DUE, get_minute(2, 14), 42 * HOUR)
    assert [week.shipped for week in shop.get_review(get_minute(15, 6), 2).weeks] == [0, 0]


@pytest.mark.parametrize(("start_hour", "end_hour"), [(3, 5), (5, 7), (13, 15)])
def test_work_that_is_reported_outside_the_shift_counts_as_actual_hours(store, start_hour, end_hour):
    shop = StoredShop(store, make_job("A", make_step("Saw", 2)))
    shop.run_step("A", "Saw", get_minute(0, start_hour), get_minute(0, end_hour))
    assert shop.get_review(get_minute(1, 6)).weeks[0].work.actual == 2 * HOUR


def run_behind_other_job(shop):
    shop.run_step("other", "Saw", get_minute(0, 6), get_minute(1, 14))
    shop.run_step("A", "Saw", get_minute(2, 6), get_minute(2, 8))


def run_through_breakdown(shop):
    shop.send_event(get_minute(0, 6), "started", job="A", step=1, machine="Saw")
    shop.send_event(get_minute(0, 7), "machine_down", machine="Saw")
    shop.send_event(get_minute(2, 6), "machine_up", machine="Saw")
    shop.send_event(get_minute(2, 7), "finished", job="A", step=1)


def run_after_delivery(shop):
    shop.run_step("other", "Saw", get_minute(0, 6), get_minute(1, 14))
    shop.send_event(get_minute(2, 6), "received", material="Bar")
    shop.run_step("A", "Saw", get_minute(2, 6), get_minute(2, 8))


def run_after_hold(shop):
    shop.send_event(1, "job_changed", job="A", hold=True)
    shop.send_event(get_minute(2, 6), "job_changed", job="A", hold=False)
    shop.run_step("A", "Saw", get_minute(2, 6), get_minute(2, 8))


def run_on(machine, start_day):
    return lambda shop: shop.run_step("A", machine, get_minute(start_day, 6), get_minute(2, 8))


@pytest.mark.parametrize(
    ("step", "run", "expected"),
    [
        (make_step("Saw", 2), run_behind_other_job, ("queue", "Saw")),
        (make_step("Saw", 2, waits_for=["other"]), run_behind_other_job, ("other_job", "other")),
        (make_step("Saw", 2), run_through_breakdown, ("downtime", "Saw")),
        (make_step("Saw", 2, uses={"Bar": 3}), run_after_delivery, ("material", "Bar")),
        (make_step("Saw", 2, uses={"Bar": 2}), run_after_delivery, ("queue", "Saw")),
        (make_step("Saw", 2), run_after_hold, ("hold", None)),
        (make_step("Saw", 2), run_on("Saw", 0), ("overrun", "Saw")),
        (make_step("Saw", 2), run_on("Saw", 2), ("idle", "Saw")),
        (make_step("Mill", 2), run_on("Mill", 2), ("operator", "Mill")),
        (make_step("Saw", 18), run_on("Saw", 0), ("due_date", None)),
    ],
)
def test_the_cause_of_lateness_stays_the_same_once_the_order_is_archived(store, step, run, expected):
    shop = StoredShop(store, make_job("A", step, due=MONDAY_DUE), make_job("other", make_step("Saw", 16)))
    run(shop)
    recent = shop.get_review(get_minute(3, 6))
    archived = shop.get_review(get_minute(30, 6))
    assert "A" not in shop.planner.state.job_states
    assert [(cause.kind, cause.subject, cause.orders) for cause in recent.causes] == [(*expected, ["A"])]
    assert (archived.causes, archived.machines) == (recent.causes, recent.machines)


def test_a_time_zone_correction_and_its_undo_keep_the_local_time_of_first_due_dates(tmp_path):
    with closing(Harness(tmp_path)) as shop:

        def list_first_due_dates():
            shop.restart()
            return [shop.state.clock.format_time(shop.state.job_states[job_id].original_due) for job_id in "AB"]

        shop.import_sheets(Orders="Order,Due,Machine,Minutes / A,2027-01-05 12:00,Saw,5 / B,2027-07-06 12:00,Saw,5")
        shop.apply_edit("order", job="B", due="2027-07-08T12:00")
        expected = ["2027-01-05 12:00", "2027-07-06 12:00"]
        change = shop.apply_edit("timezone", timezone="Europe/Berlin")
        assert list_first_due_dates() == expected
        for _ in ("undo", "redo"):
            change = shop.undo_change(change)
            assert list_first_due_dates() == expected
