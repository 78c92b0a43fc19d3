"""Target and promised dates, and the events to which lateness is attributed."""

from rolling_scheduler.model.events import JobAdded
from rolling_scheduler.rolling.events.triggers import Trigger
from rolling_scheduler.service.responses.insights import PlanExplainer
from tests.rolling.cases import SchedulerHarness
from tests.shops import make_job, make_problem


def test_a_target_is_planned_for_and_lateness_is_reported_against_the_due_date():
    harness = SchedulerHarness(["M"], make_job("A", {"M": 60}, due=100), make_job("B", {"M": 60}, due=500, weight=3))
    harness.send_event(0, "job_changed", "B", target=30)
    assert harness.replan(0)["B", 1] == ("M", 0, 60)
    assert harness.plan.figures.tardiness == harness.plan.front[0].tardiness + 20 == 20  # of A alone
    harness.send_event(0, "job_changed", "B", target=None)
    assert harness.replan(0)["A", 1] == ("M", 0, 60)


def test_a_later_target_lets_other_orders_go_first():
    harness = SchedulerHarness(["M"], make_job("A", {"M": 60}, due=60, weight=5), make_job("B", {"M": 60}, due=60))
    harness.send_event(0, "job_changed", "A", target=500)
    assert harness.replan(0)["B", 1] == ("M", 0, 60)
    assert harness.plan.figures.tardiness == 300


def test_a_promise_is_kept_at_some_cost_but_not_at_any():
    harness = SchedulerHarness(["M"], make_job("A", {"M": 60}, due=30), make_job("B", {"M": 60}, due=60, weight=1.5))
    assert harness.replan(0)["B", 1] == ("M", 0, 60)
    harness.send_event(0, "job_changed", "A", promised=60)
    assert harness.replan(0)["A", 1] == ("M", 0, 60)
    harness.send_event(0, "job_changed", "B", weight=3)
    assert harness.replan(0)["B", 1] == ("M", 0, 60)


def test_a_late_order_keeps_the_event_that_made_it_late_until_it_is_on_time():
    harness = SchedulerHarness(["M", "N"], make_job("A", {"M": 60}, due=100), make_job("B", {"N": 60}, due=30))

    def list_causes():
        return {name: order.cause for name, order in harness.planner.current_plan.late_orders.items()}

    harness.send_event(5, "machine_down", machine="M", until=90)
    harness.replan(5)
    harness.send_event(6, "job_changed", "B", weight=2)
    harness.replan(6)
    assert list_causes() == {"A": (Trigger("machine_down", machine="M"), 300), "B": None}
    harness.send_event(10, "machine_up", machine="M")
    harness.replan(10)
    assert list_causes() == {"B": None}


def explain_job(harness, job_id):
    return PlanExplainer(harness.planner).explain(harness.planner.state.job_states[job_id])


def test_an_order_that_was_late_already_is_not_attributed_to_the_breakdown_of_a_machine_that_it_does_not_use():
    urgent = make_job("urgent", {"M": 60, "N": 60}, due=60, weight=9)
    harness = SchedulerHarness(["M", "N"], urgent, make_job("late", {"M": 60}, due=50))
    assert explain_job(harness, "late")["lateness"] == 10
    harness.send_event(0, "machine_down", machine="N", until=500)
    harness.replan(0)
    reasons = explain_job(harness, "late")
    assert (reasons["lateness"], reasons.get("cause"), reasons["due_was_possible"]) == (70, None, False)


def test_a_breakdown_of_its_own_machine_is_named_but_does_not_make_an_impossible_due_date_possible():
    harness = SchedulerHarness(["M"], make_job("late", {"M": 60}, due=50))
    harness.send_event(0, "machine_down", machine="M", until=500)
    harness.replan(0)
    reasons = explain_job(harness, "late")
    assert (reasons["cause"]["machine"], reasons["due_was_possible"]) == ("M", False)


def test_an_order_that_becomes_late_indirectly_is_attributed_to_the_breakdown():
    urgent = make_job("urgent", {"M": 60, "N": 60}, due=60, weight=9)
    harness = SchedulerHarness(["M", "N"], urgent, make_job("displaced", {"M": 60}, due=70))
    harness.send_event(0, "machine_down", machine="N", until=500)
    harness.replan(0)
    assert explain_job(harness, "displaced")["cause"]["machine"] == "N"


def test_of_two_breakdowns_behind_one_plan_each_order_is_attributed_to_that_of_its_own_machine():
    harness = SchedulerHarness(["M", "N"], make_job("A", {"M": 60}, due=100), make_job("B", {"N": 60}, due=100))
    for machine in "MN":
        harness.send_event(0, "machine_down", machine=machine, until=500)
    harness.replan(0)
    assert [explain_job(harness, job_id)["cause"]["machine"] for job_id in "AB"] == ["M", "N"]


def test_an_order_that_was_blocked_is_attributed_to_the_breakdown_and_not_to_the_repair():
    harness = SchedulerHarness(["M"], make_job("A", {"M": 60}, due=100))
    harness.send_event(0, "machine_down", machine="M")
    harness.replan(0)
    assert harness.blocked
    harness.replan(100)
    harness.send_event(200, "machine_up", machine="M")
    harness.replan(200)
    reasons = explain_job(harness, "A")
    assert (reasons["cause"]["cause"], reasons["due_was_possible"]) == ("machine_down", True)


def test_an_order_that_arrived_blocked_is_not_attributed_to_a_later_event():
    harness = SchedulerHarness(["M", "N"], make_job("A", {"N": 60}))
    harness.send_event(0, "machine_down", machine="M")
    harness.planner.apply_events(
        [JobAdded(at=0, job=make_problem(["M"], make_job("B", {"M": 60}, due=100)).jobs[0])], 0
    )
    harness.replan(0)
    harness.send_event(5, "machine_down", machine="N", until=20)
    harness.replan(5)
    harness.send_event(200, "machine_up", machine="M")
    harness.replan(200)
    reasons = explain_job(harness, "B")
    assert (reasons["lateness"], reasons.get("cause")) == (160, None)


def test_a_breakdown_is_no_longer_named_once_the_lateness_has_fallen_back():
    harness = SchedulerHarness(["M"], make_job("late", {"M": 60}, due=30))
    harness.send_event(0, "machine_down", machine="M", until=500)
    harness.replan(0)
    harness.send_event(1, "machine_up", machine="M")
    harness.replan(1)
    reasons = explain_job(harness, "late")
    assert (reasons["lateness"], reasons.get("cause")) == (31, None)
