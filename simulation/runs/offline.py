"""Runs the workshop against a policy in this process. Planning takes no shop time."""

import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.model.events import Event, JobAdded
from rolling_scheduler.model.plan import Plan, ScheduledOperation
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.model.shop import Shop
from rolling_scheduler.rolling.events.triggers import Trigger
from rolling_scheduler.rolling.planning.policy import Policy
from rolling_scheduler.rolling.planning.scheduler import PlanVersion, Scheduler
from rolling_scheduler.rolling.planning.search_task import SearchTask
from rolling_scheduler.rolling.state.floor_state import FloorState, build_initial_events
from rolling_scheduler.settings import PlanningSettings
from simulation.policies.dispatch_lists import build_dispatch_list
from simulation.policies.dispatching_rules import RULES, SETUP_LEADS, RuleFollower, RuleParameters
from simulation.policies.plan_follower import PlanFollower
from simulation.results.measures import ReplanRecord, Run, record_run
from simulation.workshop.trace import Trace
from simulation.workshop.workshop import Workshop

POLICIES = ("missa", "paper", *RULES)
DEFAULT_SEARCH_SECONDS = 0.5  # per cycle, unless the settings override it
FINALIST_COUNT = 4  # a rule's best parameter sets are also run with setups ahead, or as dispatch lists

ExternalSolver = Callable[[SearchTask, FloorState], Sequence[ScheduledOperation]]


class LocalScheduler:
    """Runs the daemon's planner in this process, on the workshop's clock.

    A `solver` replaces the search: it chooses the machines and the sequence.
    """

    def __init__(self, shop: Shop, policy: Policy, solver: ExternalSolver | None = None) -> None:
        self.planner = Scheduler(shop.clock, policy)
        self._solver = solver
        self.planner.apply_events(build_initial_events(shop), 0)
        self.replan_records: list[ReplanRecord] = []
        self.rejected_reports: list[str] = []
        self._next_cycle = 0

    def exchange(self, now: int, events: list[Event]) -> Plan | None:
        """Applies `events`, and returns a new plan if a cycle or a repair is due at `now`."""
        scheduler = self.planner
        for batch in _group_events(events):
            try:
                scheduler.apply_events(batch, now)
            except InputError as error:
                self.rejected_reports.append(str(error))
        if now >= self._next_cycle:
            self._next_cycle = scheduler.state.clock.find_next_cycle(now, scheduler.policy.cycle)
            dispatch = self._replan(now, Trigger("cycle"))
        elif scheduler.needs_repair(now):
            dispatch = self._replan(now)
        else:
            return None
        changes = dispatch.changes
        self.replan_records.append(ReplanRecord(now, dispatch.seconds, len(changes.moves), changes.due_soon))
        return dispatch.plan

    def _replan(self, now: int, cycle_trigger: Trigger | None = None) -> PlanVersion:
        scheduler = self.planner
        if self._solver is None:
            return scheduler.replan(now, cycle_trigger)
        scheduler.apply_events([], now)
        replan = scheduler.begin_replan(now, scheduler.pop_triggers(cycle_trigger), cycle_trigger is not None)
        rows = self._solver(replan.task, scheduler.estimate_state(now))
        scheduler.adopt_plan(dispatch := scheduler.refit_rows(rows, now, replan.triggers))
        return dispatch

    def get_next_poll_time(self, now: int) -> int:
        """Returns the next time at which the planner would replan without further reports."""
        return min(self._next_cycle, self.planner.get_next_alarm_time())


def _group_events(events: list[Event]) -> Iterator[list[Event]]:
    """Yields `events` singly, so that a rejection affects only one. Linked jobs must be submitted as one batch."""
    for are_jobs, group in groupby(events, lambda event: isinstance(event, JobAdded)):
        batch = list(group)
        jobs = (event.job for event in batch if isinstance(event, JobAdded))
        if are_jobs and any(op.waits_for for job in jobs for op in job.operations):
            yield batch
        else:
            yield from ([event] for event in batch)


def build_policy(name: str, settings: PlanningSettings, problem: Problem) -> Policy:
    """Returns the planning policy for the `--policy` value `name`, with `settings` applied."""
    settings = settings.model_copy(update={"algorithm": "paper" if name == "paper" else "missa"})
    return settings.build_policy(problem.cycle, DEFAULT_SEARCH_SECONDS, problem.objective)


def simulate(
    trace: Trace,
    name: str,
    policy: Policy,
    periods: int | None = None,
    on_progress: Callable[[Workshop], None] | None = None,
) -> Run:
    """Runs `trace` under the policy `name`. A dispatching rule returns the best run over its parameter sets."""
    until = NEVER if periods is None else periods * policy.cycle
    if name in RULES:
        return _run_tuned_rule(trace, name, policy, until)
    return run_scheduler(trace, name, LocalScheduler(trace.problem.shop, policy), until, on_progress)


def run_scheduler(
    trace: Trace,
    name: str,
    source: LocalScheduler,
    until: int = NEVER,
    on_progress: Callable[[Workshop], None] | None = None,
) -> Run:
    """Runs `trace` once, following the plans of `source`, at most until the time `until`."""
    workshop = Workshop(trace, PlanFollower(source), on_progress)
    end = workshop.run(until)
    return record_run(name, workshop, end, source.planner.policy.cycle, source.replan_records, source.rejected_reports)


def _run_tuned_rule(trace: Trace, name: str, policy: Policy, until: int) -> Run:
    """Returns the run with the rule's best parameters in hindsight, which makes it a strong baseline."""

    def run_finalists(variant: Trace, candidates: Iterable[RuleParameters]) -> list[tuple[Run, RuleParameters]]:
        runs = ((run_rule(variant, name, policy.cycle, until, parameters), parameters) for parameters in candidates)
        return heapq.nsmallest(FINALIST_COUNT, runs, key=rank_result)

    def rank_result(result: tuple[Run, RuleParameters]) -> tuple[float, ...]:
        run = result[0]
        is_makespan = policy.objective == "makespan"
        return (sum(not floor_job.is_closed for floor_job in run.jobs), run.end) if is_makespan else (run.tardiness,)

    results = run_finalists(replace(trace, reporting=replace(trace.reporting, batch_interval=0)), RULES[name])
    if trace.reporting.batch_interval:
        return run_finalists(trace, [parameters for _, parameters in results])[0][0]
    if results[0][0].total.setup_time:
        results += run_finalists(
            trace, [parameters._replace(setup_lead=lead) for _, parameters in results for lead in SETUP_LEADS]
        )
    return min(results, key=rank_result)[0]


def run_rule(trace: Trace, name: str, cycle: int, until: int = NEVER, parameters: RuleParameters | None = None) -> Run:
    """Runs `trace` once under the rule `name`. If reports are batched, the rule sees only the reported state."""
    if not trace.reporting.batch_interval:
        workshop = Workshop(trace, RuleFollower(name, parameters))
        return record_run(name, workshop, workshop.run(until), cycle)

    def execute_rule(problem: Problem) -> Plan:
        return run_rule(Trace(problem), name, cycle, NEVER, parameters).build_executed_plan()

    def build_dispatch_lists(task: SearchTask, state: FloorState) -> list[ScheduledOperation]:
        return list(build_dispatch_list(task.snapshot, state, execute_rule))

    policy = Policy(cycle, learn_times=False)
    return run_scheduler(trace, name, LocalScheduler(trace.problem.shop, policy, build_dispatch_lists), until)
