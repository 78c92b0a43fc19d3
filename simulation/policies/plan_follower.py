"""Runs the workshop by the dispatched plan. It keeps the plan's machines, crews and sequence, but not its times."""

from collections import defaultdict, deque
from functools import partial
from itertools import islice, takewhile
from typing import Protocol

from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.events import Event, JobAdded, JobChanged, Received, WorkReport
from rolling_scheduler.model.jobs import Pin, StepKey
from rolling_scheduler.model.plan import Plan, ScheduledOperation
from simulation.policies.out_of_turn import OutOfTurn
from simulation.policies.planned_crews import PlannedCrews
from simulation.policies.ranked_lists import select_first_available
from simulation.policies.reservations import RESERVATION_TIMEOUT
from simulation.policies.staffing import requires_resources
from simulation.workshop.batches import FloorBatch, fits_into
from simulation.workshop.floor_jobs import FloorStep
from simulation.workshop.machines import FloorMachine, Station
from simulation.workshop.run_process import start_run
from simulation.workshop.transfer_timing import accepts_lots
from simulation.workshop.workshop import Workshop


class PlanSource(Protocol):
    """The interface of the scheduler, in this process or over HTTP."""

    def exchange(self, now: int, events: list[Event]) -> Plan | None:
        """Sends `events` to the scheduler, and returns a plan if there is a new one at `now`."""

    def get_next_poll_time(self, now: int) -> int:
        """Returns the next time at which there may be a new plan without further reports."""


class PlanFollower:
    """Gives each free station the next operation of its queue in the latest plan."""

    reads_reports = True

    def __init__(self, source: PlanSource) -> None:
        self._source = source
        self._plan: Plan | None = None
        self._queues: dict[tuple[str, int], deque[ScheduledOperation]] = {}  # by machine and station, counted from 0
        self._queued: set[StepKey] = set()
        self._crews: PlannedCrews | None = None
        self._out_of_turn: OutOfTurn | None = None
        self._last_event_time = 0

    def assign_work(self, workshop: Workshop, events: list[Event]) -> int:
        """Forwards `events`, adopts any new plan and starts work. Returns the time of the next call."""
        now = workshop.floor.now
        crews = self._crews or PlannedCrews(workshop)
        self._crews = crews
        self._last_event_time = now if events else self._last_event_time
        if self._out_of_turn is None and workshop.floor.trace.skipped_steps:
            self._out_of_turn = OutOfTurn(workshop)
        if not all(isinstance(event, WorkReport | JobAdded | Received) for event in events):
            crews.staffing.clear_cache()
        if plan := self._source.exchange(now, events):
            self._adopt(plan)
            crews.adopt(plan)
        next_time = self._release_missed_pins(workshop)
        for machine in workshop.machines.values():
            if machine.free_stations:
                next_time = min(next_time, self._assign(workshop, machine, crews))
        next_time = min(next_time, crews.start_offered())
        return (
            min(next_time, self._source.get_next_poll_time(now))
            if next_time < NEVER or self._can_progress(workshop)
            else NEVER
        )

    def _adopt(self, plan: Plan) -> None:
        self._plan = plan
        self._queues = {}
        self._queued = {row.key for row in plan.operations}
        for name, rows in plan.build_queues().items():
            for row in _sort_simultaneous_steps(rows):
                self._queues.setdefault((name, (row.station or 1) - 1), deque()).append(row)

    def _can_progress(self, workshop: Workshop) -> bool:
        """Returns False once the plans made after the last report have left all stations idle."""
        if workshop.has_pending_events or any(station.is_working for station in workshop.stations):
            return True
        if self._plan is None or self._plan.now < self._last_event_time:
            return True
        longest_wait = 3 * workshop.floor.trace.problem.cycle
        return any(self._queues.values()) and workshop.floor.now < self._last_event_time + longest_wait

    def _release_missed_pins(self, workshop: Workshop) -> int:
        """Drops pinned starts whose time has passed, as a planner would. The machine stays pinned."""
        next_time = NEVER
        now = workshop.floor.now
        for entry in self._plan.blocked if self._plan else ():
            if entry.cause != "pin" or (floor_job := workshop.floor.open_jobs.get(entry.job)) is None:
                continue
            step = floor_job.steps[entry.step - 1]
            if (pin := step.op.pin) and pin.start is not None and step.row is None and not step.started:
                if pin.start < now:
                    workshop.apply_event(JobChanged(at=now, job=entry.job, pins={entry.step: Pin(pin.machine)}))
                next_time = min(next_time, max(now, pin.start) + 1)
        return next_time

    def _find_step(self, workshop: Workshop, row: ScheduledOperation) -> FloorStep | None:
        """Returns the step of `row`, or None if the row is stale."""
        if (floor_job := workshop.floor.open_jobs.get(row.job)) is None:
            return None
        step = floor_job.steps[row.step - 1]
        return step if step.is_pending and not self._follows_unplanned_work(step) else None

    def _follows_unplanned_work(self, step: FloorStep) -> bool:
        """Returns whether `step` waits for a step whose rework started after the plan was made."""
        return step.ready == NEVER and any(
            other.is_waiting and other.key not in self._queued and step in other.list_with_descendants()
            for other in step.floor_job.steps[: step.op.step - 1]
        )

    def _assign(self, workshop: Workshop, machine: FloorMachine, crews: PlannedCrews) -> int:
        next_time = NEVER
        if machine.description.outside:  # a supplier's queue has no order
            for row in self._queues.get((machine.name, 0), ()):
                if (step := self._find_step(workshop, row)) and step.is_waiting:
                    next_time = min(next_time, self._start(machine.free_stations[0], row, step, crews))
            return next_time
        for station in list(machine.free_stations):
            queue = self._queues.get((machine.name, station.index))
            # A daemon that received the jobs in advance plans them before they arrive.
            while queue and queue[0].job not in workshop.future_job_ids:
                if step := self._find_step(workshop, queue[0]):
                    if machine.description.batch is not None:
                        step, batch_deadline = self._build_batch(workshop, machine, queue, step)
                        next_time = min(next_time, batch_deadline)
                    row = queue[0]
                    if workshop.floor.trace.reporting.batch_interval and machine.description.batch is None:
                        available = select_first_available(station, queue, partial(self._find_step, workshop))
                        row, step = available or (row, step)
                    if (
                        self._out_of_turn
                        and (other := self._out_of_turn.choose_step(station, step, self._queued)) is not step
                    ):
                        step = other
                        row = ScheduledOperation(*other.key, row.machine, row.start, row.end, station=row.station)
                    next_time = min(next_time, self._start(station, row, step, crews))
                    break
                self._queued.discard(queue.popleft().key)
        return next_time

    def _build_batch(
        self, workshop: Workshop, machine: FloorMachine, queue: deque[ScheduledOperation], first: FloorStep
    ) -> tuple[FloorStep, int]:
        """Returns the planned batch and its deadline. After the deadline, the batch has only the available members."""
        now = workshop.floor.now
        planned_start = queue[0].start
        members = [first]
        for row in islice(takewhile(lambda row: row.start == planned_start, queue), 1, None):
            if (step := self._find_step(workshop, row)) and fits_into(members, step, machine.description):
                members.append(step)
        if now < planned_start + RESERVATION_TIMEOUT:
            return FloorBatch(members), planned_start + RESERVATION_TIMEOUT
        available = [
            member for member in members if member.is_waiting and max(member.earliest_start, member.fully_ready) <= now
        ]
        arrival_times = (
            max(member.earliest_start, member.fully_ready)
            for member in members
            if member.is_waiting and member not in available
        )
        return FloorBatch(available or members), min(arrival_times, default=NEVER)

    def _start(self, station: Station, row: ScheduledOperation, step: FloorStep, crews: PlannedCrews) -> int:
        """Starts `step` or its setup, or offers it to `crews`. If it is too early, returns the time to retry."""
        now = station.floor.now
        hours = station.machine.hours
        op = step.op
        is_available = step.is_waiting
        # Running ahead of the plan must neither begin a held job nor start a wait too early.
        keeps_start = row.status == "frozen" or any(member.op.max_wait is not None for member in step.members)
        hold = max(self._plan.holds.get(member.floor_job.job.id, 0) for member in step.members) if self._plan else 0
        ready = max(now, hold, step.earliest_start, row.start * keeps_start) if is_available else max(now, row.start)
        if is_available and step.fully_ready > ready:  # on partial lots it starts no earlier than planned
            ready = (
                min(step.fully_ready, max(ready, row.start))
                if accepts_lots(step, station.machine.description)
                else step.fully_ready
            )
            is_available, ready = (True, ready) if ready < NEVER else (False, max(now, row.start))
        setup = station.get_setup_duration(step)
        work = step.get_planned_duration(station.name, row.named_operator)
        begin = NEVER
        if (is_available or setup) and (
            start := hours.find_earliest_start(max(ready, hours.compute_end(now, setup)), work, op.unbroken)
        ) < NEVER:
            # A setup waits until it is needed, which keeps the machine free for a change of plan.
            begin = hours.compute_latest_start(start, setup)
        if requires_resources(station.machine, op):
            return crews.offer(station, row, step, begin)
        if begin > now:
            return begin
        if setup:
            station.start_setup(step)
        else:
            start_run(station, step)
        return NEVER


def _sort_simultaneous_steps(rows: list[ScheduledOperation]) -> list[ScheduledOperation]:
    """Sorts the zero-length steps of one job that share a start, which a plan may list in any order."""
    groups = defaultdict(list)
    for row in sorted(rows, key=lambda row: -row.step):
        groups[row.job, row.start].append(row)
    return [groups[row.job, row.start].pop() for row in rows]
