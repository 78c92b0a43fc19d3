"""Runs the workshop by a dispatching rule and with no plan, as a baseline to compare plans with."""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import NamedTuple

from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.events import Event, JobAdded, Received
from rolling_scheduler.model.jobs import Operation
from simulation.policies.out_of_turn import OutOfTurn
from simulation.policies.routing import RoutingRules, opens_reservation, requires_routing_rules
from simulation.policies.rule_crews import RuleCrews
from simulation.policies.setups_ahead import SetupsAhead
from simulation.policies.urgency import Urgencies
from simulation.workshop.batches import FloorBatch, fits_into
from simulation.workshop.floor_jobs import FloorStep
from simulation.workshop.machines import FloorMachine, Station
from simulation.workshop.run_process import start_run
from simulation.workshop.transfer_timing import get_starvation_free_start
from simulation.workshop.workshop import Workshop


class RuleParameters(NamedTuple):
    """Tunes a dispatching rule.

    Only atc (apparent tardiness cost; Vepsalainen and Morton, 1987) uses `lookahead` and `lead`.
    """

    lookahead: float = 2.0  # slack over which priority falls by a factor of e, in mean durations
    lead: float = 1.5  # time that a job needs for each second of its later work
    slowdown: float = 1.25  # a machine slower than the fastest by more than this factor is not used
    setup_lead: float = 0.0  # set up ahead for a part expected within this multiple of the setup time


SLOWDOWNS = (1.1, 1.25, 1.4, 2)
SETUP_LEADS = (1, 4)
RULES = {"atc": [RuleParameters(*values) for values in product((1, 2, 4, 8), (1, 1.5, 2), SLOWDOWNS)]} | {
    name: [RuleParameters(slowdown=slowdown) for slowdown in SLOWDOWNS] for name in ("edd", "spt", "fifo")
}

# The first three fields are the sort key: the negated priority and two tie-breakers.
_Candidate = tuple[float, int, int, FloorStep, FloorMachine]


class RuleFollower:
    """Starts work by a dispatching rule. It reads the floor's state directly, not work reports."""

    reads_reports = False

    def __init__(self, rule: str, parameters: RuleParameters | None = None) -> None:
        self._lookahead, self._lead, self._slowdown, self._setup_lead = parameters or RuleParameters()
        self._priority: Callable[[FloorStep, int, int, int], float] = getattr(self, f"_get_{rule}_priority")
        self._urgencies = Urgencies()
        # For each machine, the steps that it could take, each with its least duration among the machines in service.
        self._queues: dict[str, dict[FloorStep, int]] = defaultdict(dict)
        self._queues_by_step: dict[FloorStep, list[dict[FloorStep, int]]] = {}  # the queues that contain each step
        self._crews: RuleCrews | None = None  # set once the shop has operators, tools or materials
        self._routing: RoutingRules | None = None  # set once a job has a routing constraint or a preference
        self._setups_ahead: SetupsAhead | None = None
        self._out_of_turn: OutOfTurn | None = None

    def assign_work(self, workshop: Workshop, events: list[Event]) -> int:
        """Starts ready operations on free machines in priority order. Returns the time of the next call."""
        if self._out_of_turn is None and workshop.floor.trace.skipped_steps:
            self._out_of_turn = OutOfTurn(workshop)
        next_time = self._start_ready_work(workshop, events)
        if not self._setup_lead or self._routing:
            return next_time
        self._setups_ahead = self._setups_ahead or SetupsAhead(workshop, self._setup_lead, self._slowdown)
        return min(next_time, self._setups_ahead.start_setups(self._priority, self._crews))

    def _start_ready_work(self, workshop: Workshop, events: list[Event]) -> int:
        floor = workshop.floor
        if self._crews is None and (floor.staff.operators or floor.tools or floor.inventory.stock):
            self._crews = RuleCrews(workshop, self._slowdown, self._build_batch)
        changed_steps = floor.pop_changed_steps()
        crews = self._crews
        for event in events:
            if isinstance(event, JobAdded):
                self._urgencies.add(event.job)
                if self._routing is None and requires_routing_rules(floor.trace.problem.shop, event.job):
                    self._routing = RoutingRules(workshop, partial(self._is_feasible, workshop), self._is_prepared)
            elif not isinstance(event, Received):
                changed_steps = [*changed_steps, *self._queues_by_step]
                if crews:
                    crews.staffing.clear_cache()
        if events:
            self._urgencies.update(floor)
            if self._routing:
                self._routing.update_holds()
        if crews:
            changed_steps += crews.resume_work()
        for step in changed_steps:
            if step in self._queues_by_step:
                self._dequeue(step)
            if step.is_waiting and not (crews and step in crews.prepared.values()):
                self._enqueue(step, workshop)
        if not self._queues_by_step:
            return crews.staffing.retry_time if crews else NEVER
        candidates, next_time = self._list_candidates(workshop)
        candidates.sort()
        for _, _, _, step, machine in candidates:
            if (free_stations := machine.free_stations) and step.station is None and step in self._queues_by_step:
                if self._out_of_turn:
                    step = self._out_of_turn.choose_step(free_stations[0], step, self._queues_by_step)
                if not (crews or self._routing) and len(free_stations) == 1 and machine.description.batch is None:
                    start_run(free_stations[0], step)
                elif not self._try_start(step, machine):
                    continue
                self._dequeue(step)
        return min(next_time, crews.staffing.retry_time) if crews else next_time

    def _try_start(self, step: FloorStep, machine: FloorMachine) -> bool:
        if (station := self._choose_station(step, machine)) is None:
            return False
        if self._crews is None:
            start_run(station, self._build_batch(station, step))
        elif not self._crews.try_start(station, self._build_batch(station, step)):
            return False
        if self._routing:
            self._routing.record_start(station, step)
        return True

    def _is_prepared(self, station: Station, step: FloorStep) -> bool:
        return self._crews is not None and self._crews.prepared.get(station) is step

    def _build_batch(self, station: Station, first: FloorStep) -> FloorStep:
        """On a batch machine, returns `first` batched with the most urgent available steps, and otherwise `first`.

        It adds no step that would make the batch much longer or harder to start, and waits for none.
        """
        machine = station.machine.description
        now = station.floor.now
        if machine.batch is None:
            return first
        work = first.get_planned_duration(machine.id)
        batch = [first]
        longest = work if first.op.unbroken or first.op.tools or first.op.operator_times else work * self._slowdown
        others = [other for other in self._queues[machine.id] if other is not first and other.is_waiting]
        for step in sorted(others, key=lambda other: -self._priority(other, work, work, now)):
            op = step.op
            is_available = max(step.earliest_start, step.fully_ready) <= now
            if self._routing:
                is_available &= self._routing.get_earliest_start(step, machine.id) <= now
                is_available &= not (opens_reservation(step) or opens_reservation(first))
                is_available &= machine.id in self._routing.list_options(step) and self._routing.accepts(station, step)
            if is_available and not op.tools and op.unbroken <= first.op.unbroken and fits_into(batch, step, machine):
                is_short = step.get_planned_duration(machine.id) <= longest and not op.operator_times
                if is_short and station.floor.inventory.has_stock(FloorBatch([*batch, step]).op.uses):
                    batch.append(step)
        return FloorBatch(batch)

    def _enqueue(self, step: FloorStep, workshop: Workshop) -> None:
        """Queues `step` at each machine whose duration is within the slowdown limit.

        If a machine may close permanently, that limit can change with time, so `_list_candidates` applies it instead.
        """
        op = step.op
        machines = workshop.machines
        crews = self._crews
        fastest = NEVER
        may_close = self._routing is not None  # the options of a machine group change with time too
        options = op.options if op.pin is None else op.allowed_options
        if workshop.has_batches:
            options = {name: work for name, work in options.items() if _has_capacity(machines.get(name), op)}
        for name, work in options.items():
            if (machine := machines.get(name)) and machine.is_up and machine.retired == NEVER:
                fastest = work if work < fastest else fastest
                may_close = may_close or machine.hours.is_finite or op.unbroken
                if crews and not may_close:
                    may_close = not crews.can_always_staff(machine, step)
        slowest = math.inf if may_close else self._slowdown * fastest
        queues = self._queues_by_step[step] = []
        for name, work in options.items():
            if work <= slowest:
                queues.append(queue := self._queues[name])
                queue[step] = -1 if may_close else fastest

    def _dequeue(self, step: FloorStep) -> None:
        for queue in self._queues_by_step.pop(step):
            del queue[step]

    def _choose_station(self, step: FloorStep, machine: FloorMachine) -> Station | None:
        """Returns the free station with the least setup for `step`, except those prepared for another step."""
        free = machine.free_stations
        if self._crews and self._crews.prepared:
            free = [station for station in free if station not in self._crews.prepared]
        if self._routing:
            free = [station for station in free if self._routing.accepts(station, step)]
        return min(free, key=lambda station: (station.get_setup_duration(step), station.index), default=None)

    def _list_candidates(self, workshop: Workshop) -> tuple[list[_Candidate], int]:
        """Returns the step and machine pairs that can start now, and the next time at which another can."""
        now = workshop.floor.now
        next_time = NEVER
        candidates: list[_Candidate] = []
        for name, machine in workshop.machines.items():
            if not (machine.free_stations and (queue := self._queues[name])):
                continue
            hours = machine.hours
            only_station = machine.free_stations[0] if len(machine.stations) == 1 and not self._routing else None
            opens = now if hours.is_always_open else hours.find_next_open(now)
            for step, fastest in queue.items():
                op = step.op
                if (station := only_station or self._choose_station(step, machine)) is None:
                    continue
                if fastest < 0:
                    options = self._list_feasible_options(workshop, step)
                    fastest = min(options.values(), default=NEVER)
                    is_slow = op.options[name] > self._slowdown * fastest and name not in op.preferred_machines
                    if name not in options or is_slow:
                        continue
                work = step.get_planned_duration(name)
                begin = step.ready if op.pin is None else step.earliest_start
                if self._routing:
                    begin = max(begin, self._routing.get_earliest_start(step, name))
                if step.fully_ready > begin:
                    begin = max(begin, get_starvation_free_start(step, machine.description))
                if begin <= now:
                    begin = (
                        _get_earliest_setup_start(station, step, now)
                        if op.unbroken or hours.is_finite or not work
                        else opens
                    )
                if begin > now:
                    next_time = min(next_time, begin)
                else:
                    is_due = op.pin is not None and op.pin.start is not None
                    is_due |= self._routing is not None and self._routing.is_urgent(step)
                    work += station.get_setup_duration(step) if op.family or op.setup else 0
                    priority = math.inf if is_due else self._priority(step, work, fastest, now)
                    candidates.append((-priority, step.floor_job.number, len(candidates), step, machine))
        return candidates, next_time

    def _is_feasible(self, workshop: Workshop, machine: FloorMachine | None, step: FloorStep) -> bool:
        if machine is None or not (machine.in_service and _has_capacity(machine, step.op)):
            return False
        if self._crews and not self._crews.can_staff(machine, step):
            return False
        return (
            machine.hours.find_earliest_start(workshop.floor.now, machine.get_planned_duration(step), step.op.unbroken)
            < NEVER
        )

    def _list_feasible_options(self, workshop: Workshop, step: FloorStep) -> dict[str, int]:
        options = self._routing.list_options(step) if self._routing else step.op.allowed_options
        machines = workshop.machines
        return {name: work for name, work in options.items() if self._is_feasible(workshop, machines.get(name), step)}

    def _get_atc_priority(self, step: FloorStep, work: int, fastest: int, now: int) -> float:
        urgencies = self._urgencies
        work = work or 1
        job = (
            urgencies.effective_jobs.get(step.floor_job.job.id, step.floor_job.job)
            if urgencies.effective_jobs
            else step.floor_job.job
        )
        if job.due is None or not job.weight:
            return -1e12 - work
        slack = job.due - now - work - self._lead * urgencies.work_after[job.id][step.op.step - 1]
        priority = math.log(job.weight * (fastest or 1) / (work * work))
        if slack <= 0:
            return priority
        return priority - slack / (self._lookahead * urgencies.mean_work)

    def _get_edd_priority(self, step: FloorStep, work: int, fastest: int, now: int) -> float:
        due = self._urgencies.effective_jobs.get(step.floor_job.job.id, step.floor_job.job).due
        return -(NEVER if due is None else due) - work / 1e6

    def _get_spt_priority(self, step: FloorStep, work: int, fastest: int, now: int) -> float:
        return -work

    def _get_fifo_priority(self, step: FloorStep, work: int, fastest: int, now: int) -> float:
        return -step.ready - work / 1e6


def _has_capacity(machine: FloorMachine | None, op: Operation) -> bool:
    return machine is None or machine.description.has_capacity_for(op.size)


def _get_earliest_setup_start(station: Station, step: FloorStep, now: int) -> int:
    """Returns the earliest setup start for `step`, which may not fit the machine's next open interval."""
    hours = station.machine.hours
    setup = station.get_setup_duration(step)
    start = hours.find_earliest_start(
        hours.compute_end(now, setup), station.machine.get_planned_duration(step), step.op.unbroken
    )
    return hours.compute_latest_start(start, setup) if start < NEVER else NEVER
