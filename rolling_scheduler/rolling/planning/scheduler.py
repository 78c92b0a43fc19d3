"""One step of the rolling loop, shared by the daemon and the simulation. It has no clock and does no I/O."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Literal

from rolling_scheduler.feasibility.checker import require_feasible
from rolling_scheduler.missa.compiled_problem import refit_plan
from rolling_scheduler.model.clock import NEVER, Clock
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.model.events import Event
from rolling_scheduler.model.plan import Plan, ScheduledOperation
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.rolling.events.admission import is_duplicate, validate_event, validate_operation_count
from rolling_scheduler.rolling.events.assumed_reports import generate_assumed_reports
from rolling_scheduler.rolling.events.batches import expand_batch_event
from rolling_scheduler.rolling.events.flow_admission import validate_links
from rolling_scheduler.rolling.events.implied_finishes import infer_dependency_finishes
from rolling_scheduler.rolling.events.report_defaults import fill_defaults
from rolling_scheduler.rolling.events.triggers import ROUTINE_CAUSES, PlanMonitor, Trigger, is_routine
from rolling_scheduler.rolling.learning.learned_times import LearnedTimes
from rolling_scheduler.rolling.planning.causes import Cause, LateOrder, find_disruption, list_late_orders
from rolling_scheduler.rolling.planning.estimated_rows import annotate_estimates
from rolling_scheduler.rolling.planning.estimates import Estimates
from rolling_scheduler.rolling.planning.fallback import build_fallback_plan
from rolling_scheduler.rolling.planning.frozen_window import freeze_window
from rolling_scheduler.rolling.planning.late_reports import FloorEstimate
from rolling_scheduler.rolling.planning.plan_changes import PlanChanges, compute_plan_changes
from rolling_scheduler.rolling.planning.plan_choice import compute_objective_weights, reconcile_plan
from rolling_scheduler.rolling.planning.policy import NERVOUSNESS_HORIZON_SECONDS, Policy
from rolling_scheduler.rolling.planning.search_limits import compute_search_limits
from rolling_scheduler.rolling.planning.search_task import SearchTask
from rolling_scheduler.rolling.planning.snapshots import take_snapshot
from rolling_scheduler.rolling.state.effect_cache import EffectCache, get_subject
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.history import History

PlanSource = Literal["search", "rule", "pick"]
MAX_PLAN_AGE_SECONDS = (
    2  # seconds; if nothing else has happened, fitting a plan to so small a step of the clock only delays it
)
# Of each type in one write. Further events would only repeat the trigger, and exceed what the estimates remember.
MAX_CACHED_OBSERVED = 1000


@dataclass(frozen=True)
class PlanVersion:
    """One version of the plan."""

    version: int
    plan: Plan
    triggers: tuple[Trigger, ...] = ()
    changes: PlanChanges = PlanChanges()  # noqa: RUF009
    seconds: float = 0.0  # from the snapshot to the checked plan
    source: PlanSource = "search"
    baseline: Plan | None = None  # an earlier plan that a silent floor may still be following
    revision: int = 0  # of the state that it was made for
    disruption: Cause | None = None  # the event after which it is provisional, until the background search has ended
    late_orders: dict[str, LateOrder] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class Replan:
    """A replan that has begun: what it is for, and the state that it started from."""

    triggers: tuple[Trigger, ...]
    snapshot: Snapshot  # that its plan is checked against
    task: SearchTask
    basis: tuple[int, int]  # the state's revision and the plan's version
    began: float


class Scheduler:
    """The shop's state and its current plan, with the steps that produce the next plan.

    It is not thread-safe, so another thread must work on a `fork`.
    """

    def __init__(self, clock: Clock, policy: Policy, history: History | None = None) -> None:
        self.policy = policy
        self.state = FloorState(clock, history)
        self.estimates = Estimates()
        self.current_plan: PlanVersion | None = None
        self.monitor: PlanMonitor | None = None
        self.pending_triggers: list[Trigger] = []  # the reasons for the next repair

    @property
    def version(self) -> int:
        return self.current_plan.version if self.current_plan else 0

    @property
    def rows(self) -> tuple[ScheduledOperation, ...]:
        return self.current_plan.plan.operations if self.current_plan else ()

    @property
    def is_provisional(self) -> bool:
        """Whether the background search may still improve the plan's dates by much."""
        return self.current_plan is not None and self.current_plan.disruption is not None

    @property
    def learns_times(self) -> bool:
        """Whether plans use the learned times."""
        return self.estimates.uses_times(self.policy.learn_times)

    @property
    def times(self) -> LearnedTimes:
        """The durations that plans use. If the learned times are disabled, these are the standards."""
        return self.estimates.times if self.learns_times else LearnedTimes()

    def fork(self) -> "Scheduler":
        """Returns an independent copy, which can be read or changed while this scheduler continues."""
        clone = copy(self)
        clone.state = self.state.fork()
        clone.estimates = self.estimates.fork()
        clone.pending_triggers = self.pending_triggers.copy()
        if self.monitor:
            clone.monitor = copy(self.monitor)
            clone.monitor.state = clone.state
        return clone

    def restore(self, events: Iterable[Event], plan_version: PlanVersion | None) -> None:
        """Applies the stored `events` without checking for conflicts, and adopts the stored `plan_version`."""
        for event in events:
            with self.state.transaction():
                self.state.apply(event, check_conflicts=False)
            self.estimates.observe_event(event, self.state, self.policy.learn_times)
        if plan_version is not None:
            self.adopt_plan(plan_version)

    def apply_events(
        self,
        events: Sequence[Event],
        now: int,
        record: Callable[[list[Event]], None] = lambda _: None,
        cache: EffectCache | None = None,
    ) -> list[Event]:
        """Applies `events` atomically and returns those that were new. If `record` raises, none is applied.

        `cache` is from `precompute_effects` for the same events.
        """
        state = self.state
        assumed = []
        applied = list[Event]()
        computed: list[Event] = []
        cached_by_type: dict[str, list[Event]] = defaultdict(list)
        validate_operation_count(state, events)
        with state.transaction():
            if self.policy.assume_plan and self.monitor is not None:
                for event in generate_assumed_reports(state, self.monitor, now):
                    state.apply(event)
                    assumed.append(event)
            for number, event in enumerate(events, 1):
                if cache is not None and cache.apply(event, state):
                    applied.append(event)
                    cached_by_type[event.type].append(event)
                else:
                    new_events = self._apply_entry(event, now, number if len(events) > 1 else None)
                    applied += new_events
                    computed += new_events
            validate_links(state, computed)
            if assumed or applied:
                record(assumed + applied)
        observed = [event for cached in cached_by_type.values() for event in cached[:MAX_CACHED_OBSERVED]] + computed
        for event in observed:
            self.estimates.observe_event(event, state, self.policy.learn_times)
        self._collect_triggers(observed)
        return applied

    def precompute_effects(self, events: Sequence[Event], now: int) -> EffectCache:
        """Applies `events` to this fork, and returns their effects. Raises InputError if one is rejected."""
        self.apply_events([], now)
        validate_operation_count(self.state, events)
        cache = EffectCache()
        applied = list[Event]()
        for number, event in enumerate(events, 1):
            before = get_subject(event, self.state)
            if new_events := self._apply_entry(event, now, number if len(events) > 1 else None):
                cache.record(event, before, self.state)
                applied += new_events
        validate_links(self.state, applied)
        return cache

    def _apply_entry(self, event: Event, now: int, entry_number: int | None) -> list[Event]:
        """Applies `event` unless it is a duplicate. An error names `entry_number`, its position in a list."""
        if is_duplicate(self.state, event):
            return []
        try:
            return self._apply_event(event, now)
        except InputError as error:
            raise (error.with_location(f"entry {entry_number}") if entry_number else error) from None

    def _apply_event(self, sent: Event, now: int) -> list[Event]:
        """Applies `sent` and returns it as applied, with the events implied for its batch and dependencies."""
        event = fill_defaults(sent, self.state, self.monitor.rows if self.monitor else {}, now)
        # The timestamp may have been moved after an earlier report, which must not count as in the future.
        validate_event(self.state, event, now + event.at - sent.at)
        others = expand_batch_event(event, self.state, self.current_plan.plan if self.current_plan else None)
        others += infer_dependency_finishes(event, self.state)
        self.state.apply(event)
        return [event, *(applied for other in others for applied in self._apply_event(other, max(now, other.at)))]

    def _collect_triggers(self, events: Iterable[Event]) -> None:
        if self.policy.mend and self.monitor:
            self.pending_triggers += filter(None, map(self.monitor.find_trigger, events))

    def _find_next_alarm(self) -> tuple[int, Trigger]:
        is_monitoring = self.policy.mend and not (self.policy.assume_plan or self.estimates.report_timing.is_batched)
        return self.monitor.find_next_alarm() if self.monitor and is_monitoring else (NEVER, Trigger("overdue"))

    def get_next_alarm_time(self) -> int:
        """Returns the time at which missing reports become a reason to replan."""
        return self._find_next_alarm()[0]

    def needs_repair(self, now: int) -> bool:
        """Returns whether there is a reason to replan at `now`, including overdue reports."""
        if not self.pending_triggers and (alarm := self._find_next_alarm())[0] <= now:
            self.pending_triggers.append(alarm[1])
        return bool(self.pending_triggers)

    def _get_floor_estimate(self) -> FloorEstimate | None:
        if self.current_plan is None or self.policy.assume_plan:
            return None
        return FloorEstimate(
            self.state, self.estimates.report_timing, self.current_plan.plan, self.current_plan.baseline
        )

    def _get_reference_plan(self) -> Plan | None:
        """Returns the plan that the next one starts from."""
        if floor := self._get_floor_estimate():
            return floor.reference
        return self.current_plan.plan if self.current_plan else None

    def estimate_state(self, now: int) -> FloorState:
        """Returns the state that plans start from. It is the reported one, unless the floor reports late."""
        floor = self._get_floor_estimate()
        return floor.estimate_state(now) if floor else self.state

    def build_snapshot(self, now: int) -> Snapshot:
        """Returns the snapshot of the shop at `now`."""
        state = self.estimate_state(now)
        return take_snapshot(state, now, self.policy.cycle, self.estimates, self.times, self._get_reference_plan())

    def pop_triggers(self, cause: Trigger | None = None) -> tuple[Trigger, ...]:
        """Returns `cause` and the pending triggers, and clears the latter."""
        triggers = tuple(dict.fromkeys([*filter(None, [cause]), *self.pending_triggers]))
        self.pending_triggers = []
        return triggers

    def begin_replan(self, now: int, triggers: tuple[Trigger, ...], is_full: bool) -> Replan:
        """Takes the snapshot for a full search if `is_full`, and otherwise for a repair."""
        began = time.perf_counter()
        policy = self.policy
        snapshot = self.build_snapshot(now)
        search_limits = replace(policy.effort, seed=policy.effort.seed * 1_000_003 + self.version)
        reference = self._get_reference_plan()
        task = SearchTask(
            freeze_window(snapshot, reference, policy.frozen, policy.settled),
            reference.operations if reference else (),
            policy,
            compute_objective_weights(snapshot, policy, self.estimates),
            compute_search_limits(search_limits, snapshot, () if is_full else triggers),
            is_full,
        )
        return Replan(triggers, snapshot, task, (self.state.revision, self.version), began)

    def should_keep_pick(self, triggers: tuple[Trigger, ...]) -> bool:
        """Returns whether a manually picked plan is kept, since a search on routine `triggers` would undo it."""
        picked = self.current_plan is not None and self.current_plan.source == "pick"
        return picked and all(trigger.cause in ROUTINE_CAUSES or trigger.cause == "arrival" for trigger in triggers)

    def finish_replan(self, replan: Replan, plan: Plan, now: int) -> PlanVersion:
        """Fits `plan` to the events during the search and validates it. Call `adopt_plan` once it is stored."""
        if self.should_keep_pick(replan.triggers):
            return self.refit_rows(self.rows, now, replan.triggers)
        if (self.state.revision, self.version) != replan.basis or not 0 <= now - plan.now <= MAX_PLAN_AGE_SECONDS:
            replan = replace(self.begin_replan(now, replan.triggers, replan.task.is_full), began=replan.began)
            task = replan.task
            plan = reconcile_plan(plan, task.snapshot, task.steering, task.last, self.policy)
        floor = self._get_floor_estimate() if is_routine(replan.triggers) and not replan.task.is_full else None
        if floor and (confirmed := floor.refit_if_confirmed(replan.task.snapshot)):
            plan = replace(confirmed, front=plan.front, search=plan.search)
        return self._validate_plan(replan, plan, "search")

    def refit_rows(self, rows: Sequence[ScheduledOperation], now: int, triggers: tuple[Trigger, ...]) -> PlanVersion:
        """Returns a validated plan with the sequence and machines of `rows`, retimed for the state at `now`."""
        replan = self.begin_replan(now, triggers, False)
        return self._validate_plan(replan, refit_plan(replan.task.snapshot, rows), "pick")

    def verify_plan(self, plan: Plan, triggers: tuple[Trigger, ...]) -> PlanVersion:
        """Checks a `plan` that was made for this state, and returns it as the next version."""
        return self._validate_plan(self.begin_replan(plan.now, triggers, False), plan, "search")

    def run_fallback(self, now: int, triggers: tuple[Trigger, ...]) -> PlanVersion:
        """Returns a validated plan from the dispatching rule, which needs no search."""
        replan = self.begin_replan(now, triggers, False)
        return self._validate_plan(replan, build_fallback_plan(replan.task.snapshot, self.rows), "rule")

    def _validate_plan(self, replan: Replan, plan: Plan, source: PlanSource) -> PlanVersion:
        require_feasible(replan.snapshot, plan)
        plan = annotate_estimates(plan, replan.snapshot, self.state, self.times)
        floor = self._get_floor_estimate()
        plan = floor.restore_unconfirmed(plan) if floor else plan
        baseline = floor.select_baseline(plan.now) if floor and source != "pick" else None
        plan_changes = compute_plan_changes(
            self.rows, plan.operations, plan.now + NERVOUSNESS_HORIZON_SECONDS, replan.snapshot.shop.machines
        )
        previous = self.current_plan
        late_orders = list_late_orders(replan.snapshot, plan, replan.triggers, previous)
        is_improvable = source == "search" and self.policy.background_cpu > 0
        return PlanVersion(
            version=self.version + 1,
            plan=plan,
            triggers=replan.triggers,
            changes=plan_changes,
            seconds=time.perf_counter() - replan.began,
            source=source,
            baseline=baseline,
            revision=self.state.revision,
            disruption=find_disruption(plan, replan.triggers, previous) if is_improvable else None,
            late_orders=late_orders,
        )

    def adopt_plan(self, plan_version: PlanVersion, concurrent_events: Iterable[Event] = ()) -> None:
        """Makes `plan_version` current. `concurrent_events` are those applied after a fork finished it."""
        self.current_plan, self.monitor = plan_version, PlanMonitor(plan_version.plan, self.state)
        self._collect_triggers(concurrent_events)

    def replan(self, now: int, full_search_trigger: Trigger | None = None) -> PlanVersion:
        """Runs a whole replan synchronously, for a caller that applies no events in the meantime."""
        self.apply_events([], now)
        replan = self.begin_replan(now, self.pop_triggers(full_search_trigger), full_search_trigger is not None)
        plan_version = self.finish_replan(replan, replan.task.run(), now)
        self.adopt_plan(plan_version)
        return plan_version
