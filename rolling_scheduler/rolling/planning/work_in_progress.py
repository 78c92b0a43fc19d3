"""The runs and setups in progress, as rows with their expected ends and their future crews."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise, takewhile
from typing import NamedTuple

from rolling_scheduler.model.calendars import Interval, merge_intervals
from rolling_scheduler.model.clock import MINUTE, NEVER
from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.jobs import Operation, StepKey
from rolling_scheduler.model.plan import BlockCause, Plan, ScheduledOperation
from rolling_scheduler.model.shop import Shop
from rolling_scheduler.rolling.learning.learned_times import LearnedTimes
from rolling_scheduler.rolling.planning.estimates import Estimates
from rolling_scheduler.rolling.state.crew_simulation import ActiveWork, simulate_work
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.hours_history import Hours
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.rolling.state.machine_log import CrewChange, FamilyChange
from rolling_scheduler.rolling.state.progress import Progress
from rolling_scheduler.rolling.state.running_work import build_running_row, get_batch_members, scale_remaining_work
from rolling_scheduler.rolling.state.work_time import (
    build_active_work,
    build_reported_crews,
    find_tool_outages,
    get_step_demand,
)

MAX_CHAIN_LENGTH = 6  # of running steps that feed each other, as far as their waits are followed


_RunningStep = tuple[JobState, Operation, Progress]


class Stall(NamedTuple):
    """Why a running step has no expected end. `reason` completes "waits for step 2 ..."."""

    cause: BlockCause
    reason: str


def compute_work_in_progress(
    state: FloorState, shop: Shop, now: int, estimates: Estimates, times: LearnedTimes, previous_plan: Plan | None
) -> "WorkInProgress":
    """Returns the runs and setups. A run that would be over before its last transferred parts come lasts longer."""
    extra_work: Counter[StepKey] = Counter()
    for _ in range(MAX_CHAIN_LENGTH):
        work_in_progress = WorkInProgress(state, shop, now, estimates, times, previous_plan, extra_work)
        if not (starved := dict(_find_starved_runs(state, shop, work_in_progress))):
            break
        extra_work.update(starved)
    return work_in_progress


def _find_starved_runs(
    state: FloorState, shop: Shop, work_in_progress: "WorkInProgress"
) -> Iterator[tuple[StepKey, int]]:
    """Yields each run that ends too soon after a running step that feeds it, and by how much open time."""
    for (job, number), row in work_in_progress.runs.items():
        job_state = state.job_states[job]
        hours = shop.machine_hours.get(row.machine)
        op = job_state.job.operations[number - 1]
        extra_seconds = 0
        for before in (
            job_state.job.operations[step - 1]
            for step in job_state.get_effective_predecessors(op)
            if (job, step) in work_in_progress.runs
        ):
            is_feeding = job_state.steps[before.step - 1].outlasts or (before.transfer and before.step in op.follows)
            if is_feeding and hours and (job, number) not in work_in_progress.stalls:
                last_share = before.transfer or 1 / max(1.0, job_state.job.quantity or math.inf)  # one piece, or none
                last_lot = math.ceil(
                    last_share * job_state.scale_to_quantity(op).get_duration(row.machine, row.named_operator)
                )
                end = hours.compute_end(work_in_progress.runs[job, before.step].end + before.lag, last_lot)
                extra_seconds = max(extra_seconds, hours.count_open_seconds(row.end, end) if end < NEVER else 0)
        if extra_seconds:
            yield row.key, extra_seconds


class WorkInProgress:
    """Computes `runs`, `setups` and `stalls`. A stalled run gets the end that an immediate return would give."""

    def __init__(
        self,
        state: FloorState,
        shop: Shop,
        now: int,
        estimates: Estimates,
        times: LearnedTimes,
        previous_plan: Plan | None,
        extra_work: Counter[StepKey],
    ) -> None:
        self._extra_work = extra_work
        self._times = times
        self._state = state
        self._shop = shop
        self._now = now
        self._estimates = estimates
        self._previous_rows = (
            {row.key: row for row in previous_plan.operations} if previous_plan and shop.has_resources else {}
        )
        self._attended: list[tuple[ScheduledOperation, ActiveWork]] = []
        self.runs: dict[StepKey, ScheduledOperation] = {}
        self.setups: list[ScheduledOperation] = []
        self.setup_machines: dict[StepKey, str] = {}  # steps whose own setup is under way or done, and on which machine
        self.stalls: dict[StepKey, Stall] = {}
        batches: dict[object, list[_RunningStep]] = {}
        for job_state in state.open_jobs.values():
            for op, step in job_state.running_steps:
                batch_key = (
                    (job_state.job.id, op.step) if step.batch is None else (step.machine, step.station, step.batch)
                )
                step = scale_remaining_work(job_state, step, times.get_factor(job_state.job, op, step.machine or ""))
                batches.setdefault(batch_key, []).append((job_state, op, step))
        leaders = [(self._add_batch(members), members) for members in batches.values()]
        for name in shop.machines:
            for station, change in self._iter_reported_setups(name):
                self._add_setup(name, station, change)
        self._attended.sort(
            key=lambda pair: (not pair[1].has_reported_crew, pair[0].status != "running", pair[0].start)
        )
        simulate_work([work for _, work in self._attended], self._get_operator_hours, now)
        for row, work in self._attended:
            self._store_result(row, work)
        for leader, members in leaders:
            self._copy_to_members(members, self.runs[leader])

    def _get_operator_hours(self, name: str) -> Hours:
        present = self._shop.operator_hours.get(name)
        return self._state.get_operator_hours(name) if present is None else Hours((), present)

    def _add_batch(self, members: list[_RunningStep]) -> StepKey:
        """Adds the run of the member with the latest progress report, or else the longest, and returns its key."""
        job_state, op, step = max(
            members, key=lambda member: member[2].since if member[2].told else (-NEVER, member[2].left)
        )
        if step.batch is not None:
            step = step._replace(crews=tuple(sorted({change for _, _, member in members for change in member.crews})))
            ends = [
                member.end for member in get_batch_members(self._state, step).values() if member.status == "finished"
            ]
            if ends and max(ends) >= step.since.at:  # it is being unloaded
                step = step._replace(left=MINUTE, since=step.since._replace(at=max(ends)), told=True)
        self._add_run(job_state, op, step)
        return job_state.job.id, op.step

    def _copy_to_members(self, members: list[_RunningStep], leader: ScheduledOperation) -> None:
        for job_state, op, step in members if len(members) > 1 else ():
            row = build_running_row(self._state, job_state, op, step, leader.end)
            self.runs[row.key] = row._replace(crew=leader.crew, waits=leader.waits)
            if leader.key in self.stalls:
                self.stalls[row.key] = self.stalls[leader.key]

    def _add_run(self, job_state: JobState, op: Operation, step: Progress) -> None:
        assert step.machine is not None
        state = self._state
        now = self._now
        since = step.since.at
        row = build_running_row(state, job_state, op, step, now)
        hours = self._shop.machine_hours.get(step.machine)
        learned = self._times.get_factor(job_state.job, op, step.machine) != 1
        spread = self._times.get_spread(job_state.job, op) if learned else 0.0
        if hours is None or (work := build_active_work(state, op, step, since)) is None:
            left = self._estimates.estimate_remaining(
                step.left, state.get_machine_hours(step.machine).count_open_seconds(since, now), step.told, spread
            )
            left += self._extra_work[row.key]
            end = hours.compute_end(max(now, since), left) if hours else NEVER
            self.runs[row.key] = row._replace(end=end if end < NEVER else max(now, since) + left)
            if end >= NEVER:
                self.stalls[row.key] = self._explain_stall(row, left)
            return
        waits: list[Interval] = []
        if (previous_row := self._previous_rows.get(row.key)) and previous_row.machine == row.machine:
            work.planned = [assignment for assignment in previous_row.crew if assignment.start >= previous_row.start]
            waits = _get_past_waits(previous_row, step, now)
        self.runs[row.key] = row = row._replace(waits=tuple(waits))
        work.pauses = merge_intervals([*work.pauses, *waits])
        simulate_work([work], state.get_operator_hours, since, now)
        left = self._estimates.estimate_remaining(step.left, NEVER - work.left, step.told, spread)
        self._add_attended_work(row, work, left + self._extra_work[row.key])

    def _add_attended_work(self, row: ScheduledOperation, work: ActiveWork, left: int) -> None:
        """Queues `work` with `left` seconds for the crew simulation, assuming the expected returns."""
        tools = [self._shop.tools[name] for name in row.tools if name in self._shop.tools]
        work.pauses = merge_intervals((self._now, min(tool.broken)) for tool in tools if len(tool.broken) >= tool.count)
        work.hours = Hours((), self._shop.machine_hours[row.machine])
        work.restart(self._now, left)
        self._attended.append((row, work))

    def _iter_reported_setups(self, name: str) -> Iterator[tuple[int | None, FamilyChange]]:
        log = self._state.logs[name]
        for station in self._shop.machines[name].station_numbers if log.family_changes else ():
            if (change := next(log.iter_family_changes(station), None)) and change.setup_reported:
                yield station, change

    def _add_setup(self, name: str, station: int | None, change: FamilyChange) -> None:
        state = self._state
        machine = self._state.machines[name]
        at = change.moment.at
        job, step = change.key or ("", 0)
        job_state = state.job_states.get(job)
        op = job_state.job.operations[step - 1] if job_state and step <= len(job_state.steps) else Operation(step, {})
        # A setup that is reported again, or for another step of its family, is still the same change of family.
        repeats = (True, change.family)
        earlier = (
            earlier_change
            for earlier_change in state.logs[name].iter_family_changes(station)
            if (earlier_change.setup_reported, earlier_change.family) != repeats
        )
        setup = self._times.estimate_changeover(
            machine,
            next((earlier_change.family for earlier_change in earlier if earlier_change.family), machine.family),
            change.family,
        )
        later_uses = takewhile(lambda use: use.moment > change.moment, reversed(state.logs[name].uses))
        if op.setup and not any(use.key is None or use.station == (station or 1) for use in later_uses):
            setup += self._times.adjust_operations(job_state.job, [op])[0].setup if job_state else op.setup
            self.setup_machines[job, step] = name
        row = ScheduledOperation(job, step, name, at, at, setup, at, station=station)
        demand = get_step_demand(state, op, name)
        if not (demand.setup or demand.tools):
            if self._now < (end := state.get_machine_hours(name).compute_end(at, setup)) < NEVER:
                self.setups.append(row._replace(start=end, end=end))
            return
        reported = build_reported_crews(
            state, demand.setup, [CrewChange(at, change.operators)] if change.operators else []
        )
        work = ActiveWork(
            state.get_machine_hours(name), demand.setup, at, setup, find_tool_outages(state, demand.tools), reported
        )
        if previous_row := self._previous_rows.get(row.key):
            work.planned = [assignment for assignment in previous_row.crew if assignment.start < previous_row.start]
        simulate_work([work], state.get_operator_hours, at, self._now)
        if work.left:
            self._add_attended_work(row._replace(tools=demand.tools), work, work.left)

    def _store_result(self, row: ScheduledOperation, work: ActiveWork) -> None:
        row = row._replace(crew=tuple(work.stints), end=work.end)
        if row.status != "running":
            self.setups += [row._replace(start=row.end)] if row.end < NEVER else []
            return
        if row.end >= NEVER:
            row = row._replace(end=max([work.begin, *(assignment.end for assignment in work.stints)]) + work.left)
            self.stalls[row.key] = self._explain_stall(row, work.left)
        self.runs[row.key] = row._replace(waits=tuple(merge_intervals([*row.waits, *work.waits])))

    def _explain_stall(self, row: ScheduledOperation, left: int) -> Stall:
        hours = self._shop.machine_hours.get(row.machine)
        location = f"on {quote_value(row.machine)}"
        if hours is None or hours.compute_end(self._now, left) >= NEVER:
            return Stall("machine", f"{location}, which is down with no expected return.")
        for name in row.tools:
            if (tool := self._shop.tools.get(name)) and tool.broken.count(NEVER) >= tool.count:
                return Stall("tool", f"{location}, whose tool {quote_value(name)} is broken with no expected return.")
        return Stall("operator", f"{location}, whose crew is away with no expected return and nobody to take over.")


def _get_past_waits(previous_row: ScheduledOperation, step: Progress, now: int) -> list[Interval]:
    """Returns the intervals until `now` in which plans had `step` wait for its crew. A reported crew ends one."""
    if abs(previous_row.start - step.start) > MINUTE:
        return []
    gaps = [(first[1], second[0]) for first, second in pairwise(previous_row.working_intervals)]
    report_times = [change.at for change in step.crews]
    return merge_intervals(
        (max(begin, step.since.at), min([end, now, *(at for at in report_times if at >= begin)]))
        for begin, end in (previous_row.waits if previous_row.status == "running" else gaps)
    )
