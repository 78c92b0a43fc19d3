"""Stateful tests: each random input is rejected or accepted, and a feasible plan follows.

To extend them, draw the new keys and events in `tests/strategies.py`, add a rule here for any other action, and add
invariants to `invariants.py`. The checker validates every plan, and an exception from a search is not caught.
"""

import itertools
import tempfile
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from rolling_scheduler.files.event_forms import build_event_document, parse_event
from rolling_scheduler.files.problem_file import parse_problem
from rolling_scheduler.missa.effort import Effort
from rolling_scheduler.model.clock import DAY, MINUTE
from rolling_scheduler.rolling.planning.policy import Policy
from rolling_scheduler.service.changes.causes import RejectedError
from rolling_scheduler.service.drafts.comparison import serialize_draft
from rolling_scheduler.service.drafts.draft import append_edits
from rolling_scheduler.service.edits.editing import apply_edits, resolve_edits
from rolling_scheduler.service.storage.records import Draft
from tests import strategies
from tests.rolling.life import boundary_values, invariants
from tests.rolling.life.flow_events import add_piece_quantities, count_or_batch_fields, stock_events
from tests.rolling.life.operator_events import crew_and_station_fields, resource_events
from tests.rolling.life.planner_edits import assert_change_is_reverted, assert_views_are_valid, edits
from tests.rolling.life.stored_shop import StoredShop
from tests.strategies import DISRUPTIONS, EVENT_TYPES, REPORTS, documents, optional

DELAYS = st.sampled_from([0, 0, 1, 20, 90])  # minutes
DRAFT_IDS = itertools.count(1)  # their plans are kept by id, for as long as the process lives
RARELY_TRUE = optional(0.2, st.just(True)).map(bool)


class ShopStateMachine(RuleBasedStateMachine):
    problems = strategies.problem_documents(jobs=4).map(strategies.with_calendars)
    state_checks = tuple(invariants.INVARIANTS)

    def __init__(self):
        super().__init__()
        self.folder, self.shop, self.ids = tempfile.TemporaryDirectory(), None, ["unknown"]

    def teardown(self):
        if self.shop:
            self.shop.store.close()
        self.folder.cleanup()

    @property
    def minute(self):
        return self.shop.now // MINUTE

    def named(self, event):
        self.ids.append(f"e{len(self.ids)}")
        return event | {"id": self.ids[-1]}

    def draw_content(self, data, types):
        return data.draw(strategies.event_documents(self.document, self.minute, types, self.ids[::-1]))

    def draw_event(self, data, types):
        """Advances the clock and draws an event. Its time may be in the past, slightly ahead, or absent."""
        self.shop.now += data.draw(DELAYS) * MINUTE
        event = self.draw_content(data, types)
        times = st.just(self.minute) | st.integers(self.minute - 199, self.minute + 3)
        return self.named(event | data.draw(documents(at=optional(0.67, times))))

    @initialize(
        data=st.data(), window=st.sampled_from([{}, {"frozen": 7200}, {"settled": 7200}]), assume_plan=RARELY_TRUE
    )
    def open_shop(self, data, window, assume_plan):
        self.document = data.draw(self.problems)
        policy = Policy(effort=Effort(iterations=1, threads=1, depth=0.2), assume_plan=assume_plan, **window)
        self.shop = StoredShop(Path(self.folder.name), parse_problem(self.document), policy)
        self.shop.replan()

    @rule(data=st.data(), by_rule=RARELY_TRUE)
    def add_job(self, data, by_rule):
        operations = strategies.operation_documents([machine["id"] for machine in self.document["machines"]])
        job = data.draw(strategies.job_documents(operations)) | {"id": f"J{len(self.document['jobs'])}"}
        if self.shop.send(self.named({"type": "job_added", "job": job})):
            self.document = self.document | {"jobs": [*self.document["jobs"], job]}
        self.shop.replan(by_rule)

    @rule(data=st.data(), kind=st.sampled_from(["started", "finished"]), wait=DELAYS)
    def report_planned_work(self, data, kind, wait):
        self.shop.now += wait * MINUTE
        if queues := self.shop.planner.current_plan.plan.build_queues():
            row = queues[data.draw(st.sampled_from(sorted(queues)))][0]
            self.shop.send(self.named({"type": kind, "job": row.job, "step": row.step}))
        self.shop.replan()

    @rule(data=st.data(), count=st.integers(1, 6), by_rule=RARELY_TRUE)
    def send_arbitrary_reports(self, data, count, by_rule):
        for _ in range(count):
            self.shop.send(self.draw_event(data, [*REPORTS, "progress", "progress", "retracted", "interrupted"]))
        self.shop.replan(by_rule)

    @rule(data=st.data(), by_rule=RARELY_TRUE)
    def retract_report(self, data, by_rule):
        self.shop.send(self.draw_event(data, ["retracted"]))
        self.shop.replan(by_rule)

    @rule(data=st.data(), by_rule=RARELY_TRUE)
    def change_shop_or_job(self, data, by_rule):
        self.shop.send(self.draw_event(data, [*DISRUPTIONS, "job_updated", "calendar_set"]))
        self.shop.replan(by_rule)

    @rule(data=st.data(), count=st.integers(2, 4))
    def send_event_batch(self, data, count):
        self.shop.send(*(self.draw_event(data, EVENT_TYPES) for _ in range(count)))
        self.shop.replan()

    @rule(data=st.data())
    def send_event_during_full_search(self, data):
        self.shop.replan(full=True, meanwhile=[self.draw_event(data, EVENT_TYPES)])

    @rule(days=st.sampled_from([0, 0, 8]))
    def save_checkpoint(self, days):
        self.shop.now += days * DAY
        self.shop.checkpoint()
        self.shop.replan()

    @rule()
    def restart_daemon(self):
        self.shop.restart()
        self.shop.replan()

    @invariant()
    def verify_shop_invariants(self):
        for check_invariant in self.state_checks:
            check_invariant(self.shop)


class OperatorStateMachine(ShopStateMachine):
    problems = strategies.with_operators(strategies.problem_documents(jobs=4))

    def draw_content(self, data, types):
        if not types:
            return data.draw(resource_events(self.document, self.minute))
        event = super().draw_content(data, types)
        return event | data.draw(crew_and_station_fields(self.document)) if "step" in event else event

    @rule(data=st.data(), count=st.integers(1, 3), by_rule=RARELY_TRUE)
    def change_operators_or_tools(self, data, count, by_rule):
        for _ in range(count):
            self.shop.send(self.draw_event(data, []))
        self.shop.replan(by_rule)


class FlowStateMachine(ShopStateMachine):
    problems = strategies.with_flows(ShopStateMachine.problems).map(add_piece_quantities)

    def draw_content(self, data, types):
        if types == ["stock"]:
            return data.draw(stock_events(self.minute))
        event = super().draw_content(data, types)
        return event | data.draw(count_or_batch_fields(event["type"])) if "step" in event else event

    @rule(data=st.data(), count=st.integers(1, 3), by_rule=RARELY_TRUE)
    def change_stock(self, data, count, by_rule):
        for _ in range(count):
            self.shop.send(self.draw_event(data, ["stock"]))
        self.shop.replan(by_rule)


class CombinedStateMachine(FlowStateMachine, OperatorStateMachine):
    problems = strategies.with_flows(OperatorStateMachine.problems).map(add_piece_quantities)


class EditStateMachine(CombinedStateMachine):
    """A planner edits the shop, tries drafts and undoes changes."""

    @rule(data=st.data(), force=st.booleans(), by_rule=RARELY_TRUE)
    def undo_any_change(self, data, force, by_rule):
        if changes := self.shop.store.list_changes(10, None, None):
            self.shop.undo(data.draw(st.sampled_from(changes)), force)
        self.shop.replan(by_rule)

    @rule(data=st.data(), is_undone=st.booleans())
    def apply_edit_with_optional_undo(self, data, is_undone):
        shop, edit = self.shop, data.draw(edits(self.document, self.minute))
        shop.send()
        before, latest = shop.planner.state.fork(), shop.store.list_changes(1, None, None)
        shop.change(
            lambda: apply_edits(shop.planner.fork(), shop.now, resolve_edits(shop.planner.fork(), shop.now, [edit]))
        )
        if (
            is_undone
            and (new_changes := shop.store.list_changes(1, None, None)) != latest
            and shop.undo(new_changes[0], force=False)
        ):
            assert_change_is_reverted(before, shop.planner.state, new_changes[0])
        shop.replan()

    @rule(data=st.data())
    def evaluate_draft(self, data):
        shop, draft_edits = self.shop, data.draw(st.lists(edits(self.document, self.minute), min_size=1, max_size=2))
        with suppress(RejectedError):
            draft = append_edits(
                shop.planner.fork(), shop.now, Draft(next(DRAFT_IDS), None, None, shop.now), draft_edits
            )
            shop.send(self.draw_event(data, REPORTS))
            revision = shop.planner.state.revision
            serialize_draft(fork := shop.planner.fork(), shop.now, draft, "quick")
            assert_views_are_valid(fork, shop.now)
            assert shop.planner.state.revision == revision
        shop.replan()


class BoundaryValueStateMachine(EditStateMachine):
    """Values at and beyond the input limits arrive in events, edits and sheets, and their changes are undone."""

    # The other checks take seconds for decades of shifts, or export sums that exceed the limits of each event.
    state_checks = (
        invariants.check_no_machine_overlap,
        invariants.check_open_steps_are_listed,
        invariants.check_queue_responses,
        invariants.check_state_survives_restart,
    )

    @initialize(data=st.data(), by_rule=RARELY_TRUE)
    def open_shop(self, data, by_rule):
        super().open_shop(data, {}, assume_plan=False)
        self.write_boundary_values(data, by_rule)

    @rule(data=st.data(), by_rule=RARELY_TRUE)
    def write_boundary_values(self, data, by_rule):
        shop, edit = self.shop, data.draw(boundary_values.draw_edit(self.document))
        shop.send(self.named(data.draw(boundary_values.draw_event(self.document))))
        shop.import_sheet(data.draw(boundary_values.draw_sheet(self.document)))
        shop.change(
            lambda: apply_edits(shop.planner.fork(), shop.now, resolve_edits(shop.planner.fork(), shop.now, [edit]))
        )
        shop.replan(by_rule)

    @invariant()
    def check_stored_events_are_valid_input(self):
        for event in self.shop.store.read_events_between(0, self.shop.planner.state.revision):
            if not getattr(event, "assumed", False):
                document = build_event_document(event)
                assert build_event_document(parse_event(document, self.shop.clock, None)) == document


@pytest.mark.slow
def test_a_shop_is_stored_and_planned_soundly_with_boundary_values():
    test_settings = settings(max_examples=15, stateful_step_count=6, suppress_health_check=list(HealthCheck))
    run_state_machine_as_test(BoundaryValueStateMachine, settings=test_settings)


@pytest.mark.parametrize("life", [ShopStateMachine, OperatorStateMachine, FlowStateMachine, CombinedStateMachine])
@pytest.mark.parametrize(("lives", "steps"), [(3, 20), pytest.param(25, 40, marks=pytest.mark.slow)])
def test_a_shop_is_planned_feasibly_after_any_sequence_of_events(life, lives, steps):
    test_settings = settings(max_examples=lives, stateful_step_count=steps, suppress_health_check=list(HealthCheck))
    run_state_machine_as_test(life, settings=test_settings)


@pytest.mark.slow
def test_a_shop_is_planned_soundly_through_edits_drafts_and_undo():
    test_settings = settings(max_examples=25, stateful_step_count=30, suppress_health_check=list(HealthCheck))
    run_state_machine_as_test(EditStateMachine, settings=test_settings)
