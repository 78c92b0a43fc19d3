"""The times that the scheduler learns from reports, in small cases."""

import pytest

from rolling_scheduler.rolling.learning.listing import build_listing
from tests.rolling.cases import SchedulerHarness
from tests.shops import make_job

WEEK = {"start": "2027-01-04T06:00", "calendars": {"days": {"hours": {"mon-fri": ["06:00-14:00"]}}}}


class LearningHarness(SchedulerHarness):
    """Runs one-step orders in sequence."""

    def __init__(self, machines=("A", "B"), **fields):
        super().__init__(machines, **fields)
        self.orders = 0

    def add(self, step, part="P", **fields):
        self.orders += 1
        name = f"J{self.orders}"
        self.send_event(self.minute, "job_added", make_job(name, step, **({"part": part} if part else {}), **fields))
        return name

    def run_orders(self, *minutes, step=None, part="P", machine="A", **fields):
        for actual_minutes in minutes:
            name, start = self.add(step or {machine: 40}, part, **fields), self.minute
            self.send_event(start, "started", name, 1, machine=machine, id=f"start of {name}")
            self.send_event(start + actual_minutes, "finished", name, 1, id=f"end of {name}")

    def planned(self, step=None, part="P", **fields):
        """Returns the planned duration of a new order, in minutes."""
        name = self.add(step or {"A": 40}, part, **fields)
        snapshot = self.planner.build_snapshot(self.minute * 60)
        self.send_event(self.minute, "job_cancelled", name)
        return min(snapshot.index_operations()[name, 1].options.values()) / 60

    @property
    def found(self):
        return build_listing(self.planner.estimates.times)


def test_a_part_that_always_takes_longer_is_planned_longer_and_other_parts_are_not():
    shop = LearningHarness()
    shop.run_orders(62, 62, 62)
    assert (shop.planned(), shop.planned(part="Q")) == (62, 40)
    name = shop.add({"A": 40})
    assert shop.replan(200) == {(name, 1): ("A", 200, 262)}
    assert (shop.plan.operations[0].standard, shop.plan.operations[0].estimate) == (40 * 60, 62 * 60)


def test_work_that_keeps_to_its_estimate_is_on_plan_and_a_time_left_from_the_floor_stands():
    shop = LearningHarness()
    shop.run_orders(62, 62, 62)
    name = shop.add({"A": 40})
    shop.replan(200)
    shop.send_event(200, "started", name, 1)
    shop.send_event(231, "progress", name, 1, done=0.5)
    assert not shop.planner.pending_triggers
    assert shop.replan(250) == {(name, 1): ("A", 200, 262)}
    shop.send_event(250, "progress", name, 1, remaining=20)
    assert shop.replan(250) == {(name, 1): ("A", 200, 270)}


def test_the_setting_and_the_planners_switch_keep_the_standards_while_learning_goes_on():
    shop = LearningHarness(learn_times=False)
    shop.run_orders(62, 62, 62)
    assert shop.planned() == 40
    shop.send_event(shop.minute, "times_switched", in_use=True)
    assert shop.planned() == 62


def test_a_new_part_on_a_slow_machine_is_planned_by_that_machine():
    shop = LearningHarness()
    for number in range(12):
        shop.run_orders(60, part=f"slow {number}")
        shop.run_orders(40, part=f"right {number}", machine="B")
    assert (shop.planned(part="new"), shop.planned({"B": 40}, "new")) == pytest.approx((60, 40), abs=2)


def test_jobs_with_no_part_are_known_by_the_names_of_their_operations():
    shop, deburr, saw = (
        LearningHarness(),
        {"options": {"A": 20}, "name": "Deburr"},
        {"options": {"A": 20}, "name": "Saw"},
    )
    for _ in range(4):
        shop.run_orders(30, step=deburr, part=None)
        shop.run_orders(20, step=saw, part=None)
    assert (shop.planned(deburr | {"options": {"A": 50}}, None), shop.planned(saw, None)) == (75, 20)


@pytest.mark.parametrize("usual", [40, 62])
def test_a_finish_that_is_reported_after_the_weekend_is_set_aside(usual):
    shop = LearningHarness()
    shop.run_orders(usual, 64 * 60, usual, usual)
    assert (shop.planned(), shop.found.runs, shop.found.set_aside) == (usual, 3, 1)


def test_finishes_that_are_always_reported_the_next_morning_teach_nothing():
    shop = LearningHarness([{"id": "A", "calendar": "days"}], clock=WEEK)
    for day in range(5):
        shop.minute = day * 1440 + 430
        shop.run_orders(
            (3 if day == 4 else 1) * 1440 - 430 + 20
        )  # 50 minutes before closing time, and 20 after opening
    assert (shop.planned(), shop.found.set_aside) == (40, 5)


def test_closed_time_and_breakdowns_are_no_part_of_a_run():
    shop = LearningHarness([{"id": "A", "calendar": "days"}], clock=WEEK)
    for day in range(3):
        name, start = shop.add({"A": 40}), day * 1440 + 460
        shop.send_event(start, "started", name, 1)
        shop.send_event(start + 985, "machine_down", machine="A")
        shop.send_event(start + 1045, "machine_up", machine="A")
        shop.send_event(start + 1060, "finished", name, 1)
    assert (shop.planned(), shop.found.runs) == (40, 3)


def test_a_finish_that_comes_after_the_machines_next_start_teaches_nothing():
    shop = LearningHarness()
    for _ in range(3):
        first, second, start = shop.add({"A": 40}), shop.add({"A": 40}, "Q"), shop.minute
        shop.send_event(start, "started", first, 1)
        shop.send_event(start + 40, "started", second, 1)
        shop.send_event(start + 80, "finished", second, 1)
        shop.send_event(start + 80, "finished", first, 1)
    assert (shop.planned(), shop.found.set_aside) == (40, 3)


def test_a_run_counts_once_and_only_when_both_its_reports_have_come_in_whatever_order():
    shop = LearningHarness()
    name = shop.add({"A": 40})
    shop.send_event(62, "finished", name, 1)
    assert shop.found.runs == 0
    for _ in range(2):
        shop.send_event(0, "started", name, 1)
        shop.send_event(62, "finished", name, 1)
    assert ([entry.latest.real for entry in shop.found.steps], shop.found.runs) == ([62 * 60], 1)


def test_a_retracted_report_is_unlearned():
    shop = LearningHarness()
    shop.run_orders(62, 62, 62)
    for name in "J2", "J3":
        shop.send_event(shop.minute, "retracted", report=f"start of {name}")
    assert (shop.found.runs, shop.planned()) == (1, 40)


def test_a_corrected_standard_is_not_corrected_again_and_a_larger_lot_is():
    shop, by_piece = LearningHarness(), {"options": {"A": 40}, "by_piece": True}
    shop.run_orders(62, 62, 62, step=by_piece, quantity=10)
    assert shop.planned(by_piece | {"options": {"A": 60}}, quantity=15) == 93
    assert shop.planned(by_piece | {"options": {"A": 62}}, quantity=10) == 62
    shop.run_orders(62, 62, step=by_piece | {"options": {"A": 62}}, quantity=10)
    assert shop.planned(by_piece | {"options": {"A": 124}}, quantity=20) == 124


def test_a_part_whose_real_time_has_changed_is_followed():
    shop = LearningHarness()
    shop.run_orders(*[62] * 20, *[30] * 11)
    assert shop.planned() == 30


def test_an_estimate_does_not_block_work_that_fits_its_shift_or_its_pin_by_the_standard():
    shop = LearningHarness([{"id": "A", "calendar": "days"}, "B"], clock=WEEK)
    shop.run_orders(62, 62, 62)
    unbroken = shop.add({"options": {"A": 400}, "unbroken": True})
    steps = {"B": 40}, {"options": {"B": 5}, "pin": {"machine": "B", "start": shop.minute + 45}}
    shop.send_event(shop.minute, "job_added", make_job("pinned", *steps, part="P"))
    rows = shop.replan(shop.minute)
    assert (shop.blocked, rows[unbroken, 1][2] - rows[unbroken, 1][1]) == ({}, 400)


def test_a_batch_says_how_long_its_longest_part_takes():
    shop = LearningHarness([{"id": "A", "batch": 2}])
    for _ in range(3):
        names, start = (shop.add({"A": 40}), shop.add({"A": 20}, "Q")), shop.minute
        for kind, at in ("started", start), ("finished", start + 62):
            for name in names:
                shop.send_event(at, kind, name, 1)
    assert (shop.planned(), shop.planned({"A": 20}, "Q")) == (62, 20)


def test_a_setup_that_waited_for_its_part_teaches_nothing():
    shop = LearningHarness([{"id": "A", "setup": 10, "family": "1"}, "B"])
    for number in range(6):
        name, start = f"S{number}", shop.minute
        shop.send_event(start, "job_added", make_job(name, {"B": 30}, {"options": {"A": 5}, "family": str(number % 2)}))
        shop.send_event(start, "started", name, 1)
        shop.send_event(start, "setup_started", name, 2)
        shop.send_event(start + 30, "finished", name, 1)
        shop.send_event(start + 30, "started", name, 2)
        shop.send_event(start + 35, "finished", name, 2)
    assert shop.found.setups == []


def test_a_fork_learns_by_itself():
    shop = LearningHarness()
    shop.run_orders(62)
    fork = shop.planner.fork()
    shop.run_orders(62, 62)
    assert (build_listing(fork.estimates.times).runs, shop.found.runs) == (1, 3)
