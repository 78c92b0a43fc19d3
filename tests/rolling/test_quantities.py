"""The quantity ledger, on an order of 100 pieces that takes 300 minutes on the saw and 200 on the mill."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rolling_scheduler.files.event_forms import parse_event
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.rolling.events.report_warnings import iter_report_warnings
from rolling_scheduler.rolling.forecast.forecast import Forecast
from rolling_scheduler.service.responses.insights import PlanExplainer, list_jobs_at_risk
from rolling_scheduler.service.responses.terminal_steps import StepDescriber
from tests.rolling.cases import SchedulerHarness
from tests.rolling.life.invariants import assert_pieces_are_conserved
from tests.shops import make_job

SAW = {"label": "10", "options": {"Saw": 300}, "by_piece": True}
MILL = {"label": "20", "options": {"Mill": 200}, "by_piece": True}


class OrderHarness(SchedulerHarness):
    def __init__(self, *operations, **fields):
        order = make_job("A", *(operations or (SAW, MILL)), quantity=100, due=5000, **fields)
        super().__init__(["Saw", "Old saw", "Mill"], order)

    @property
    def order(self):
        return self.planner.state.job_states["A"]

    def report(self, minute, kind, step=None, **fields):
        """Applies a report on the order, and returns its warnings as one string."""
        self.minute = max(self.minute, minute)
        document = {"id": f"r{self.planner.state.revision}", "type": kind, "job": "A", "step": step, "at": minute}
        event = parse_event(document | fields, self.planner.state.clock, self.minute * 60)
        self.planner.apply_events([event], self.minute * 60)
        assert_pieces_are_conserved(self.order)
        return " ".join(iter_report_warnings(self.planner.state, event))

    def get_durations(self, minute):
        """Replans, and returns the minutes that each open step still takes."""
        return {step: end - max(start, minute) for (_, step), (_, start, end) in self.replan(minute).items()}

    def describe_on_terminal(self, step):
        return StepDescriber(self.planner, self.minute * 60).describe(("A", step))


@pytest.fixture
def shop():
    return OrderHarness()


def test_replaced_scrap_does_not_shorten_the_order(shop):
    assert shop.report(300, "finished", 1, good=100, scrap=10) == ""
    assert (shop.get_durations(300), shop.order.short_quantity, shop.order.ledgers[0].extra) == ({2: 200}, 0, 10)


def test_over_production_passes_on(shop):
    shop.report(300, "finished", 1, good=110)
    assert shop.get_durations(300) == {2: 220}
    shop.report(520, "finished", 2, good=102, scrap=8)
    assert (shop.order.good_quantity, shop.order.short_quantity) == (102, 0)


def test_an_implausible_count_is_warned_of_and_at_most_doubles_later_steps(shop):
    assert "If the count is wrong" in shop.report(300, "finished", 1, good=100_000_000)
    assert shop.get_durations(300) == {2: 400}


@pytest.mark.parametrize(
    ("counts", "good", "scrap"),
    [
        ({}, 95, 5),
        ({"good": 10}, 95, 5),
        ({"good": 10, "scrap": 0}, 95, 5),
        ({"good": 95, "scrap": 5}, 95, 5),
        ({"good": 8, "scrap": 2}, 93, 7),
        ({"good": 93, "scrap": 7}, 93, 7),
        ({"scrap": 2}, 93, 7),
    ],
)
def test_a_count_after_rework_is_of_the_rework_or_of_the_whole_step(shop, counts, good, scrap):
    shop.report(300, "finished", 1, good=95, scrap=5)
    shop.report(310, "rework", 1, pieces=10)
    assert (shop.order.ledgers[0].rework, shop.get_durations(310)) == (10, {1: 30, 2: 190})
    assert shop.describe_on_terminal(1).items() >= {"pieces": 10, "good": None, "scrap": 0, "rework": True}.items()
    shop.report(310, "started", 1)
    assert shop.report(340, "finished", 1, **counts) == ""
    assert (shop.order.ledgers[0][2:4], shop.get_durations(340)) == ((good, scrap), {2: 2 * good})


def test_rework_takes_uncounted_pieces_before_good_ones(shop):
    shop.report(300, "finished", 1, good=90)
    shop.report(310, "rework", 1, pieces=10)
    shop.report(350, "finished", 1, good=10)
    assert (shop.order.ledgers[0].good, shop.order.short_quantity) == (100, 0)


@pytest.mark.parametrize(
    ("kind", "fields", "minutes_left"),
    [
        ("progress", {"good": 70}, 90),
        ("progress", {"good": 10}, 90),
        ("progress", {"good": 10, "incremental": True}, 90),
        ("interrupted", {"good": 70}, 90),
        ("started", {}, 120),
        ("started", {"at": None}, 120),
        ("reopened", {}, 120),
        ("reopened", {"step": None}, 120),
    ],
)
def test_a_step_that_finished_short_can_continue(shop, kind, fields, minutes_left):
    shop.report(0, "started", 1)
    assert "40 are missing" in shop.report(180, "finished", 1, good=60, scrap=0)
    assert (shop.get_durations(180), shop.order.short_quantity) == ({2: 120}, 40)
    shop.report(300, kind, **{"step": 1} | fields)
    assert (shop.get_durations(300), shop.order.short_quantity) == ({1: minutes_left, 2: 200}, 0)


def test_the_remainder_of_a_step_reopens_its_finished_successor(shop):
    shop.report(180, "finished", 1, good=60)
    shop.report(300, "finished", 2, good=58, scrap=2)
    shop.report(400, "reopened")
    assert (shop.order.status, shop.get_durations(400)) == ("waiting", {1: 120, 2: 80})
    shop.report(520, "finished", 1, good=40)
    shop.report(600, "finished", 2, good=40)
    assert (shop.order.status, shop.order.good_quantity) == ("finished", 98)


def test_the_remainder_of_a_step_lengthens_its_running_successor(shop):
    shop.report(180, "finished", 1, good=60)
    shop.report(180, "started", 2)
    shop.report(200, "started", 1)
    assert shop.get_durations(200) == {1: 120, 2: 180}


def test_a_mistaken_finish_is_reopened_with_the_time_that_it_had_left(shop):
    shop.report(0, "started", 1)
    shop.report(100, "finished", 1, good=100)
    assert '"reopened"' in shop.report(110, "progress", 1, good=40)
    shop.report(120, "reopened", 1)
    assert shop.get_durations(120) == {1: 200, 2: 200}
    with pytest.raises(InputError, match="only a finished step can be reopened"):
        shop.report(130, "reopened", 1, at=None)


@pytest.mark.parametrize("stale", [{"good": 100, "scrap": 0}, {"good": 100}, {"scrap": 0}])
def test_a_stale_finish_keeps_the_scrap(shop, stale):
    shop.report(300, "finished", 1, good=90, scrap=10)
    assert "was finished already" in shop.report(305, "finished", 1, **stale)
    assert (shop.order.ledgers[0][2:4], shop.order.short_quantity) == ((90, 10), 10)


def test_a_step_with_a_count_keeps_running_when_its_successor_starts(shop):
    shop.report(0, "started", 1)
    shop.report(15, "progress", 1, good=5)
    assert "has work left" in shop.report(15, "started", 2)
    assert shop.replan(15) == {("A", 1): ("Saw", 0, 300), ("A", 2): ("Mill", 15, 302)}
    assert "stays open for the 95 pieces" in shop.report(25, "finished", 2, good=5)
    assert shop.get_durations(25) == {1: 275, 2: 190}
    shop.report(500, "finished", 2, good=100)
    assert shop.order.status == "finished"


def test_counts_without_a_start_leave_the_remainder_waiting(shop):
    shop.report(0, "interrupted", 2, good=30)
    shop.report(0, "interrupted", 1, good=80)
    assert shop.replan(0) == {("A", 1): ("Saw", 0, 60), ("A", 2): ("Mill", 60, 200)}


def test_work_outside_the_routing_is_accepted_until_it_is_retracted(shop):
    assert '"Old saw" in its routing' in shop.report(0, "started", 1, machine="Old saw", id="start")
    assert shop.replan(60) == {("A", 1): ("Old saw", 0, 300), ("A", 2): ("Mill", 300, 500)}
    shop.send_event(70, "retracted", report="start")
    assert shop.order.job == shop.order.as_sent


def test_a_second_person_at_a_step_is_not_planned_elsewhere():
    bays = [{"id": name, "crew": [{"skill": "weld"}]} for name in ("Bay 1", "Bay 2")]
    welders = {"operators": [{"id": name, "skills": ["weld"]} for name in ("Ann", "Ben")]}
    shop = SchedulerHarness(bays, make_job("A", {"Bay 1": 240}), make_job("B", {"Bay 2": 60}), clock=welders)
    shop.send_event(0, "started", "A", 1, operators=["Ann", "Ben"])
    assert shop.replan(0) == {("A", 1): ("Bay 1", 0, 240), ("B", 1): ("Bay 2", 240, 300)}
    shop.send_event(30, "operator_away", operator="Ben")
    assert shop.replan(30)["A", 1] == ("Bay 1", 0, 240)
    shop.send_event(60, "operator_back", operator="Ben")
    shop.send_event(60, "progress", "A", 1, operator="Ann")
    assert shop.replan(60)["B", 1] == ("Bay 2", 60, 120)


def test_lots_side_by_side_add_up():
    lots = [{"options": {name: 150}, "quantity": 50, "after": []} for name in ("Saw", "Old saw")]
    shop = OrderHarness(*lots, MILL | {"after": [1, 2]})
    shop.report(150, "finished", 1, good=45, scrap=5)
    shop.report(150, "finished", 2, good=47, scrap=3)
    assert (shop.order.good_quantity, shop.get_durations(150)) == (92, {3: 184})


def test_a_step_that_no_piece_reaches_is_blocked(shop):
    shop.report(300, "finished", 1, good=0, scrap=100)
    assert (shop.replan(300), shop.blocked) == ({}, {("A", 2): "pieces"})
    assert shop.describe_on_terminal(2)["stopped"] == "no_pieces"


def test_a_short_order_is_at_risk_even_when_finished_on_time(shop):
    assert list_jobs_at_risk(shop.planner, Forecast()) == []
    shop.report(500, "finished", 2, good=90, scrap=10)
    shop.replan(500)
    (reasons,) = PlanExplainer(shop.planner).explain_risks(10)["jobs"]
    assert (reasons["id"], reasons["unreplaced"]) == ("A", 10)
    assert reasons["summary"].startswith("It is 10 of 100 pieces short")


ACTIONS = st.tuples(st.sampled_from(["make", "finish", "rework"]), st.integers(0, 2), *[st.integers(0, 40)] * 2)


@settings(max_examples=60, deadline=None)
@given(st.lists(ACTIONS, max_size=14), st.booleans())
def test_the_ledger_matches_the_pieces_on_a_floor_that_counts_truthfully(actions, incremental):
    """The floor moves real pieces between three steps. Every piece that it has not scrapped must be expected."""
    shop = OrderHarness(SAW, MILL, {"options": {"Old saw": 100}, "by_piece": True})
    good, scrap = [0, 0, 0], [0, 0, 0]
    for minute, (action, index, made, lost) in enumerate(actions, 1):
        available = (good[index - 1] if index else 100) - good[index] - scrap[index]
        if action == "rework":
            pieces = min(made, good[index] - sum(good[index + 1 : index + 2]) - sum(scrap[index + 1 : index + 2]))
            if pieces and incremental and not any(good[index + 1 :]) and not any(scrap[index + 1 :]):
                good[index] -= pieces
                shop.report(minute, "rework", index + 1, pieces=pieces)
        elif available:
            lost = min(lost // 4, available)
            made = available - lost if action == "finish" else min(max(made, 1), available - lost)
            good[index] += made
            scrap[index] += lost
            counts = {"good": made, "scrap": lost} if incremental else {"good": good[index], "scrap": scrap[index]}
            shop.report(minute, "interrupted", index + 1, incremental=incremental, **counts)
        assert [ledger[2:4] for ledger in shop.order.ledgers] == list(zip(good, scrap, strict=True))
        assert shop.order.good_quantity == 100 - sum(scrap)
