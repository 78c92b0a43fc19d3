"""A floor that follows the morning's plan, and reports it at the end of the shift."""

import random

import pytest

from rolling_scheduler.model.clock import DAY, MINUTE
from rolling_scheduler.service.responses.shop import build_queue_response
from tests.rolling.cases import SchedulerHarness
from tests.shops import make_document, make_job

MACHINES = ["A", "B", "C", "D"]
SHIFT_END = 480


@pytest.fixture
def shop():
    rng = random.Random(3)

    def draw_options():
        return {name: rng.randint(30, 70) for name in rng.sample(MACHINES, 2)}

    jobs = [make_job(f"J{n}", *(draw_options() for _ in range(4)), due=rng.randint(300, 1500)) for n in range(24)]
    return SchedulerHarness(MACHINES, *jobs)


def repair_plan(shop, minute):
    shop.minute = minute
    if shop.planner.needs_repair(minute * MINUTE):
        shop.plan = shop.planner.replan(minute * MINUTE).plan


def get_rows(plan, after=0):
    return {row.key: (row.machine, row.start, row.end) for row in plan.operations if row.end > after * MINUTE}


def report_shift(shop, rows, minute, repairs_each_row=False):
    """Reports, at `minute`, that `rows` were done as planned until then."""
    shop.minute = minute
    for row in rows:
        for kind, at in ("started", row.start / MINUTE), ("finished", row.end / MINUTE):
            if at <= minute and row.start < minute * MINUTE:
                shop.send_event(at, kind, row.job, row.step, machine=row.machine)
        if repairs_each_row:
            repair_plan(shop, minute)
    repair_plan(shop, minute)


@pytest.mark.parametrize("mends_each_row", [False, True])
def test_first_reports_that_confirm_the_plan_restore_it(shop, mends_each_row):
    morning = shop.plan
    for minute in range(60, SHIFT_END, 120):
        repair_plan(shop, minute)
    shop.replan(SHIFT_END)
    assert min(row.start for row in shop.plan.operations) == SHIFT_END * MINUTE
    rows = sorted((row for row in morning.operations if row.start < SHIFT_END * MINUTE), key=lambda row: row.machine)
    report_shift(shop, rows, SHIFT_END, mends_each_row)
    assert get_rows(shop.plan) == get_rows(morning, after=SHIFT_END)


def test_silence_after_late_reports_means_that_the_plan_was_followed(shop):
    report_shift(shop, shop.plan.operations, SHIFT_END)
    late_shift = shop.planner.replan(SHIFT_END * MINUTE).plan
    assert not shop.planner.needs_repair(700 * MINUTE)

    shop.send_event(
        700, "job_added", make_document(MACHINES, make_job("Rush", {"A": 10}, due=700, weight=100))["jobs"][0]
    )
    repair_plan(shop, 700)
    rows = get_rows(shop.plan)
    begun = {row.key for row in late_shift.operations if row.start <= 700 * MINUTE}
    assert rows.keys() == {*get_rows(late_shift), ("Rush", 1)}
    assert {key: rows[key] for key in begun} == {key: get_rows(late_shift)[key] for key in begun}
    assert 700 * MINUTE <= rows["Rush", 1][1] <= 770 * MINUTE
    assert {row.key for row in late_shift.operations if row.end <= 700 * MINUTE} <= set(shop.plan.unconfirmed) <= begun
    listed = [row for name in MACHINES for row in build_queue_response(shop.planner, name)["next"]]
    assert len(listed) == shop.planner.state.open_work.waiting_count

    report_shift(shop, late_shift.operations, 700)
    assert shop.replan(700).keys() == get_rows(shop.plan, after=700).keys()
    assert shop.plan.unconfirmed == ()


def test_work_that_the_reports_leave_out_is_planned_again(shop):
    morning = shop.plan
    report_shift(shop, [row for row in morning.operations if row.end <= 400 * MINUTE], SHIFT_END)
    shop.send_event(SHIFT_END, "started", *max(morning.operations, key=lambda row: (row.step == 1, row.start)).key)
    shop.replan(SHIFT_END)
    assert min(row.start for row in shop.plan.operations) == SHIFT_END * MINUTE


def test_a_floor_that_stays_silent_for_days_is_no_longer_assumed_to_work(shop):
    report_shift(shop, shop.plan.operations, SHIFT_END)
    minute = SHIFT_END + 5 * DAY // MINUTE
    shop.replan(minute)
    assert all(row.status == "running" or row.start >= minute * MINUTE for row in shop.plan.operations)
