"""Properties of comparisons, on drawn factories with people, shifts, tools, ovens and stock."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.factories import load_factory
from rolling_scheduler.feasibility.checker import check_plan
from rolling_scheduler.missa.effort import Effort
from rolling_scheduler.model.events import JobAdded
from rolling_scheduler.rolling.analysis.comparison import build_baseline, compare
from rolling_scheduler.rolling.events.triggers import Trigger
from rolling_scheduler.rolling.planning.policy import Policy
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.floor_state import build_initial_events
from rolling_scheduler.service.edits.editing import resolve_edits
from tests.rolling.cases import SchedulerHarness
from tests.shops import make_job

DAY = 1440
WORK_SECONDS = 0.002  # so short that each search still finds much by chance


def plan_factory(seed, edits=()):
    problem = load_factory(seed, order_count=24)
    search_limits = Effort(iterations=1, threads=1, work_seconds=WORK_SECONDS)
    scheduler = Scheduler(problem.shop.clock, Policy(effort=search_limits))
    scheduler.apply_events(
        [*build_initial_events(problem.shop), *(JobAdded(at=0, job=order) for order in problem.jobs)], 0
    )
    resolve_edits(scheduler, 0, edits)
    scheduler.replan(0, Trigger("cycle"))
    return scheduler


def compare_edit(scheduler, edit):
    fork = scheduler.fork()
    resolve_edits(fork, 0, [edit])
    comparison = compare(build_baseline(scheduler, 0, WORK_SECONDS), fork, 0, WORK_SECONDS)
    assert comparison.after is comparison.before or not check_plan(fork.build_snapshot(0), comparison.after)
    return comparison


def build_intervals(first_day, last_day):
    starts = st.integers(first_day * DAY, last_day * DAY)
    return st.builds(lambda start, length: {"from": start, "to": start + length}, starts, st.integers(30, 600))


def build_edits(edit_type, intervals=None, **keys):
    documents = st.fixed_dictionaries({"type": st.just(edit_type), **keys})
    return documents if intervals is None else st.builds(dict.__or__, documents, intervals)


SEEDS = st.integers(0, 10_000)
OPERATORS = st.sampled_from([f"{shift} {number}" for shift in ("early", "late") for number in range(1, 8)])
MACHINES = st.sampled_from(["Saw 1", "Lathe 1", "Lathe 2", "Mill 1", "Mill 3", "Weld 2"])
IRRELEVANT_EDITS = st.one_of(
    build_edits("operator", id=st.just("New"), skills=st.just(["juggle"])),
    build_edits("machine", id=st.just("New")),
    build_edits("overtime", build_intervals(150, 300)),
    build_edits("absence", build_intervals(150, 300), operator=OPERATORS),
)
CAPACITY_INCREASES = st.one_of(
    build_edits("operator", id=st.just("New"), like=OPERATORS),
    build_edits("machine", id=st.just("New"), like=MACHINES),
    build_edits("overtime", build_intervals(0, 3)),
    build_edits("tool", id=st.just("Jig 1"), count=st.just(2)),
    build_edits("receipt", material=st.just("Bar"), id=st.just("New"), due=st.integers(1, DAY), amount=st.just(3)),
)
CAPACITY_DECREASES = st.one_of(
    build_edits("absence", build_intervals(0, 2), operator=OPERATORS),
    build_edits("maintenance", build_intervals(0, 2), machine=MACHINES),
)


@settings(max_examples=6)
@given(SEEDS, IRRELEVANT_EDITS, st.booleans())
def test_an_edit_that_cannot_matter_changes_no_order(seed, edit, has_due_buffer):
    scheduler = plan_factory(seed, [{"type": "preferences", "due_buffer": 60}] * has_due_buffer)
    comparison = compare_edit(scheduler, edit)
    assert (comparison.effects, comparison.gain, comparison.is_significant) == ([], 0, False)
    assert comparison.after.figures.tardiness == comparison.baseline.live.figures.tardiness


@settings(max_examples=7)
@given(SEEDS, CAPACITY_INCREASES)
def test_more_capacity_never_shows_more_tardiness(seed, edit):
    assert compare_edit(plan_factory(seed), edit).gain >= 0


@settings(max_examples=7)
@given(SEEDS, CAPACITY_DECREASES)
def test_less_capacity_never_shows_less_tardiness(seed, edit):
    comparison = compare_edit(plan_factory(seed), edit)
    assert comparison.gain <= 0
    ranks = [not effect.becomes_late for effect in comparison.effects]
    assert ranks == sorted(ranks)


@settings(max_examples=2)
@given(SEEDS, CAPACITY_DECREASES)
def test_a_comparison_is_repeatable(seed, edit):
    scheduler = plan_factory(seed)
    assert compare_edit(scheduler, edit).effects == compare_edit(scheduler, edit).effects


def test_an_earlier_plan_of_a_draft_is_reproduced_with_its_crews():
    scheduler = plan_factory(1)
    fork = scheduler.fork()
    resolve_edits(fork, 0, [{"type": "operator", "id": "New", "like": "early 1"}])
    fork.policy = Policy(effort=Effort(iterations=2, threads=1, work_seconds=0.03))
    fork.replan(0, Trigger("cycle"))
    earlier = fork.replan(0, Trigger("cycle")).plan
    comparison = compare(build_baseline(scheduler, 0, 0), fork, 0, 0, earlier.operations)
    assert comparison.after.figures.tardiness == earlier.figures.tardiness < comparison.before.figures.tardiness


def test_a_gain_is_insignificant_if_the_search_finds_as_much_without_the_edit():
    harness = SchedulerHarness(
        ["M", "N"], make_job("A", {"M": 600}, due=600), make_job("B", {"M": 10}), make_job("C", {"N": 20}, due=10)
    )
    harness.send_event(0, "job_changed", "B", due=10, weight=2)  # the live plan has yet to take this into account
    edit = {"type": "order", "job": "C", "due": 20}
    comparison = compare_edit(harness.planner, edit)
    assert [effect.job.id for effect in comparison.effects] == ["C"]
    assert (comparison.gain, comparison.spread, comparison.is_significant) == (10, pytest.approx(1190), False)
    harness.replan(0)
    assert compare_edit(harness.planner, edit).is_significant


def test_a_rush_order_moves_only_the_orders_that_it_must():
    orders = [make_job(f"{machine}{number}", {machine: 60}, due=5000) for machine in "MN" for number in range(6)]
    scheduler = SchedulerHarness(["M", "N"], *orders).planner
    rush = make_job("rush", {"M": 60}, due=300, weight=5)
    comparison = compare_edit(scheduler, {"type": "add_order", "id": "rush", "job": rush})
    assert [(effect.kind, effect.becomes_late) for effect in comparison.effects] == [("added", False), ("slips", False)]


def test_holding_a_late_order_is_no_gain():
    scheduler = SchedulerHarness(["M"], make_job("A", {"M": 60}, due=10)).planner
    assert compare_edit(scheduler, {"type": "order", "job": "A", "hold": True}).gain == 0
