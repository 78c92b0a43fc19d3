"""Breaks down a job's time in a plan. Each second until its finish is counted once, so the parts add up."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from rolling_scheduler.model.calendars import Interval, OpenTime, get_open_time, merge_intervals
from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.jobs import Job, Operation
from rolling_scheduler.model.links import get_dependency_operations
from rolling_scheduler.model.plan import Plan, ScheduledOperation
from rolling_scheduler.model.shop import Shop
from rolling_scheduler.rolling.analysis.availability import Availability, split_by_hours, split_intervals, sum_durations
from rolling_scheduler.rolling.analysis.best_case import BestCase
from rolling_scheduler.rolling.analysis.supplies import Supplies, Supply
from rolling_scheduler.rolling.planning.causes import Cause, LateOrder

Shortage = Literal["operator", "tool", "other_job", "material"]
TimeUse = Literal["own_work", "setup", "lag", "waiting", "closed", "down", "idle", "held", "max_wait"] | Shortage

MAX_CHAIN_LENGTH = 6


class WaitCause(NamedTuple):
    """One link in a chain of waits: another job, or a material with the supply that brings it."""

    kind: Shortage
    name: str
    supply: Supply | None = None


@dataclass
class Explanation:
    """How the time from now until one job's finish is spent."""

    job: Job
    begin: int  # now, or its release if that is later
    finish: int
    earliest: int  # its finish in an otherwise empty shop from now on
    was_possible: bool  # whether a plan has met its due date, or an empty shop could have when it was received
    cause: Cause | None = None  # the event that made it late
    held_until: int | None = None  # for its `due_buffer`
    parts: Counter[TimeUse] = field(default_factory=Counter)
    behind: dict[str, Counter[str]] = field(default_factory=dict)  # the waiting, by machine and by the order there
    short_of: Counter[tuple[Shortage, str]] = field(default_factory=Counter)  # the waiting for each of these
    # For each job and material that it waits for: that, then what that mainly waits for, and so on.
    chains: dict[tuple[Shortage, str], list[WaitCause]] = field(default_factory=dict)

    def add_wait(self, kind: Shortage, name: str, seconds: int) -> None:
        """Counts time in which it waits for something other than its machine."""
        if seconds:
            self.parts[kind] += seconds
            self.short_of[kind, name] += seconds


class Explainer:
    """Explains the jobs of one plan. `nominal_shop` is the shop without its current breakdowns and absences."""

    def __init__(self, shop: Shop, plan: Plan, jobs: Mapping[str, Job], nominal_shop: Shop | None = None) -> None:
        self._shop = shop
        self._now = plan.now
        self._jobs = jobs
        rows = plan.operations
        self._rows = {row.key: row for row in sorted(rows, key=lambda row: (row.end, row.step))}
        self._finishes = plan.finishes
        self._holds = plan.holds
        self._queues: dict[tuple[str, int | None], list[ScheduledOperation]] = {}
        for row in self._rows.values():
            if not (row.machine in shop.machines and shop.machines[row.machine].outside):
                self._queues.setdefault((row.machine, row.station), []).append(row)
        self._availability = Availability(shop, self._rows.values())
        self._supplies = Supplies(shop, jobs, rows, plan.finishes)
        self._best_case = BestCase(shop, jobs, self._rows, self._supplies, plan.now)
        self._nominal_best_case = self._best_case
        if nominal_shop:
            operators = {name: replace(operator, down=()) for name, operator in nominal_shop.operators.items()}
            self._nominal_best_case = BestCase(
                replace(nominal_shop, operators=operators), jobs, self._rows, self._supplies, plan.now
            )
        self._main_waits: dict[str, WaitCause | None] = {}

    def get_finish(self, job: Job) -> int | None:
        """Returns None for a job that is not planned to its end."""
        return self._finishes.get_finish(job)

    def explain(
        self,
        job: Job,
        received: int = 0,
        ready: Callable[[Operation], int] = lambda _: 0,
        late_order: LateOrder | None = None,
    ) -> Explanation:
        """Accounts for a job that is planned to its end. `ready` gives the end of its finished steps' lags."""
        path = self._find_critical_path(job)
        first = min(ready(job.operations[path[0].step - 1]), path[0].start)
        explanation = self._build_breakdown(job, path, first)
        explanation.earliest = min(
            explanation.finish, self._best_case.compute_remaining_finish(job, max(explanation.begin, first))
        )
        late_order = late_order or LateOrder(0)
        explanation.cause = late_order.cause if job.compute_lateness(explanation.finish) else None
        explanation.was_possible = (
            job.due is None
            or (late_order.on_time_finish is not None and late_order.on_time_finish <= job.due)
            or self._nominal_best_case.compute_full_finish(job, received) <= job.due
        )
        for chain in explanation.chains.values():
            while (
                len(chain) < MAX_CHAIN_LENGTH
                and (upstream := self._find_upstream_wait(chain[-1]))
                and upstream not in chain
            ):
                chain.append(upstream)
        return explanation

    def _build_breakdown(self, job: Job, path: list[ScheduledOperation], ready: int) -> Explanation:
        at = max(self._now, min(job.release, path[0].start))
        explanation = Explanation(job, at, path[-1].end, path[-1].end, True)
        if at < self._holds.get(job.id, at) <= path[0].start:
            explanation.held_until = self._holds[job.id]
            explanation.parts["held"] = explanation.held_until - at
            at = explanation.held_until
        for row in path:
            op = job.operations[row.step - 1]
            ready = max(at, min(ready, row.start))
            explanation.parts["lag"] += ready - at
            for until, cause in sorted(self._iter_external_waits(op, row), key=lambda pair: -pair[0])[:1]:
                if (until := min(until, row.start)) > ready:
                    explanation.add_wait(cause.kind, cause.name, until - ready)
                    explanation.chains[cause[:2]] = [cause]
                    ready = until
            self._account_queue_time(explanation, row, ready)
            at = max(ready, row.end)
            self._account_run_time(explanation, row, max(ready, row.start), at)
            ready = at + op.lag
        return explanation

    def _iter_external_waits(self, op: Operation, row: ScheduledOperation) -> Iterator[tuple[int, WaitCause]]:
        """Yields what the row waits for outside its own job, each with the time until which it does."""
        for name, step in op.waits_for:
            for before in get_dependency_operations(self._jobs[name], step) if name in self._jobs else ():
                if other := self._rows.get((name, before.step)):
                    yield other.end + before.lag, WaitCause("other_job", name)
        if supply := self._supplies.required_supplies.get(row.key):
            yield supply.at, WaitCause("material", supply.material, supply)

    def _find_upstream_wait(self, cause: WaitCause) -> WaitCause | None:
        """The job or the material that an awaited job, or the job that makes an awaited material, waits for longest."""
        job = self._jobs.get(cause.supply.job if cause.supply else cause.name)
        if job is None or self.get_finish(job) is None:
            return None
        if job.id not in self._main_waits:
            explanation = self._build_breakdown(job, self._find_critical_path(job), 0)
            longest = max(explanation.chains, key=lambda key: explanation.short_of[key], default=None)
            self._main_waits[job.id] = longest and explanation.chains[longest][0]
        return self._main_waits[job.id]

    def _find_critical_path(self, job: Job) -> list[ScheduledOperation]:
        """The rows that decide the job's finish: its latest, and before each the one that it waited for longest."""
        rows = {op.step: row for op in job.operations if (row := self._rows.get((job.id, op.step)))}
        path = [max(rows.values(), key=lambda row: (row.end, row.step))]
        while earlier := [rows[step] for step in job.operations[path[-1].step - 1].follows if step in rows]:
            path.append(max(earlier, key=lambda row: row.end + job.operations[row.step - 1].lag))
        return path[::-1]

    def _get_machine_hours(self, machine: str) -> OpenTime:
        return self._shop.machine_hours.get(machine) or get_open_time(None, self._shop.clock, ())

    def _account_downtime(
        self, explanation: Explanation, name: str, begin: int, end: int
    ) -> tuple[list[Interval], int]:
        """Adds the downtime of machine `name` between `begin` and `end` to `explanation`.

        Returns its open intervals, and its seconds outside its shifts.
        """
        shop = self._shop
        machine = self._shop.machines.get(name)
        full_interval = [(begin, end)] * (begin < end)
        calendar = shop.get_calendar(machine) if machine else None
        in_shifts = get_open_time(calendar, shop.clock, ()).count_open_seconds(begin, end)
        intervals = split_by_hours(full_interval, self._get_machine_hours(name))[0]
        explanation.parts["down"] += in_shifts - sum_durations(intervals)
        return intervals, sum_durations(full_interval) - in_shifts

    def _account_queue_time(self, explanation: Explanation, target_row: ScheduledOperation, at: int) -> None:
        """Accounts for the time from `at` to the start of `target_row`.

        While other work is ahead of it at its station, closed time also counts as waiting behind that work.
        """
        queue = self._queues.get((target_row.machine, target_row.station), [])
        for index in range(bisect_right(queue, at, key=lambda row: row.end), len(queue)):
            if (row := queue[index]) is target_row or at >= target_row.start:
                break
            if row.start >= target_row.start:
                continue
            until = min(row.end, target_row.start)
            begins = row.start if row.setup_start is None else row.setup_start
            intervals, closed = self._account_downtime(explanation, target_row.machine, at, until)
            occupied, unused = split_intervals(intervals, [(begins, until)])
            if waited := closed + sum_durations(occupied):
                explanation.parts["waiting"] += waited
                explanation.behind.setdefault(target_row.machine, Counter())[row.job] += waited
            self._account_idle_time(explanation, target_row, unused)
            at = max(at, until)
        intervals, closed = self._account_downtime(explanation, target_row.machine, at, target_row.start)
        attended = merge_intervals(
            (assignment.start, assignment.end) for assignment in target_row.crew if assignment.start < target_row.start
        )
        setup_intervals, unused = split_intervals(
            intervals,
            attended or [(target_row.setup_start or 0, target_row.start)] * (target_row.setup_start is not None),
        )
        explanation.parts.update({"closed": closed, "setup": sum_durations(setup_intervals)})
        self._account_idle_time(explanation, target_row, unused)

    def _account_idle_time(
        self, explanation: Explanation, target_row: ScheduledOperation, intervals: list[Interval]
    ) -> None:
        """Attributes the station's open, unused `intervals` to a missing tool or operator, or else to idling."""
        reserved_from = target_row.start if target_row.setup_start is None else target_row.setup_start
        reserved_intervals, intervals = split_intervals(intervals, [(reserved_from, NEVER)])
        for name in target_row.tools:
            unavailable_seconds, intervals = self._availability.split_by_tool(name, intervals)
            explanation.add_wait("tool", name, unavailable_seconds)
        for begin, part in (reserved_from, intervals), (target_row.start, reserved_intervals):
            for assignment in (
                assignment
                for assignment in target_row.crew
                if assignment.start == begin or assignment.start == target_row.start
            ):
                unavailable_seconds, part = self._availability.split_by_operator(
                    assignment.operator, assignment.share, part
                )
                explanation.add_wait("operator", assignment.operator, unavailable_seconds)
            has_max_wait = self._jobs[target_row.job].operations[target_row.step - 1].max_wait is not None
            explanation.parts["max_wait" if has_max_wait else "idle"] += sum_durations(part)

    def _account_run_time(self, explanation: Explanation, target_row: ScheduledOperation, begin: int, end: int) -> None:
        """Accounts for the run of `target_row`.

        A pause is attributed to a broken tool, or else to the operator who resumes the work.
        """
        intervals, closed = self._account_downtime(explanation, target_row.machine, begin, end)
        for tool in (self._shop.tools[name] for name in target_row.tools if name in self._shop.tools):
            if len(tool.broken) >= tool.count and min(tool.broken) < end:
                broken, intervals = split_intervals(intervals, [(begin, min(tool.broken))])
                explanation.add_wait("tool", tool.id, sum_durations(broken))
        working, paused = split_intervals(intervals, target_row.working_intervals)
        explanation.parts.update({"closed": closed, "own_work": sum_durations(working)})
        for first, last in paused:
            next_assignment = next(
                (assignment for assignment in target_row.crew if assignment.start >= last), target_row.crew[-1]
            )
            explanation.add_wait("operator", next_assignment.operator, last - first)
