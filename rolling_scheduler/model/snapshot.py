"""The input of a search."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from rolling_scheduler.model.clock import MINUTE
from rolling_scheduler.model.jobs import Job, Operation, StepKey
from rolling_scheduler.model.plan import (
    BlockedOperation,
    Metrics,
    Plan,
    ScheduledOperation,
    Segment,
    compute_finish_times,
)
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.model.shop import MachineState, Shop


@dataclass(frozen=True)
class Snapshot:
    """The shop's state at the time `now`.

    A machine's `family` is the one it has once it is free, and its `down` includes breakdowns. A job holds only its
    unscheduled operations, none of which may start before its `release`.
    """

    now: int
    cycle: int
    shop: Shop
    jobs: tuple[Job, ...]
    free: dict[str, int] = field(default_factory=dict)  # machines that are busy until later
    fixed: tuple[ScheduledOperation, ...] = ()  # running, frozen and settled work
    blocked: tuple[BlockedOperation, ...] = ()
    segments: dict[StepKey, tuple[Segment, ...]] = field(default_factory=dict)
    # The state of each station, for a machine with several or with a setup group. It replaces `free` and `family`.
    stations: dict[str, tuple[MachineState, ...]] = field(default_factory=dict)
    setups: tuple[ScheduledOperation, ...] = ()  # that are under way, and hold their crew and tools until their `end`
    finished: tuple[StepKey, ...] = ()  # last steps of its jobs that are over already, while other steps are not
    holds: dict[str, int] = field(default_factory=dict)  # by job; see holds.py
    begun: tuple[str, ...] = ()  # jobs with reported work, which cannot be held; listed only if there is a `due_buffer`

    @property
    def resource_holders(self) -> tuple[ScheduledOperation, ...]:
        """The rows that hold operators or tools before any operation is scheduled."""
        return self.fixed + self.setups

    @classmethod
    def from_problem(cls, problem: Problem) -> "Snapshot":
        """Returns the snapshot of a problem at its start."""
        return cls(0, problem.cycle, problem.shop, problem.jobs)

    def get_free_time(self, machine: str) -> int:
        """Returns when the machine is done with its fixed work."""
        return max(self.now, self.free.get(machine, self.now))

    def build_machine_states(self) -> dict[tuple[str, int | None], MachineState]:
        """Returns the state of every machine and station once it is done with its fixed work."""
        states = {}
        for name, machine in self.shop.machines.items():
            station_states = self.stations.get(name, ())
            for index, station in enumerate(machine.station_numbers):
                state = (
                    station_states[index]
                    if index < len(station_states)
                    else MachineState(self.get_free_time(name), machine.family)
                )
                states[name, station] = state._replace(free=self.now if machine.outside else max(self.now, state.free))
        return states

    def replace_machine_states(self, states: Mapping[tuple[str, int | None], MachineState]) -> "Snapshot":
        """Returns the snapshot with its machines and stations in these states."""
        machines = dict(self.shop.machines)
        free = dict(self.free)
        stations = dict(self.stations)
        for name, machine in self.shop.machines.items():
            station_states = tuple(states[name, station] for station in machine.station_numbers)
            machines[name], free[name] = (
                replace(machine, family=station_states[0].family),
                min(state.free for state in station_states),
            )
            if len(station_states) > 1 or station_states[0].setup_group or name in stations:
                stations[name] = station_states
        return replace(self, shop=replace(self.shop, machines=machines), free=free, stations=stations)

    @property
    def capacity(self) -> int:
        """The open time of all the shop's own machines and stations in the coming cycle."""
        internal_machines = (machine for machine in self.shop.machines.values() if not machine.outside)
        return sum(
            machine_entry.stations
            * self.shop.machine_hours[machine_entry.id].count_open_seconds(self.now, self.now + self.cycle)
            for machine_entry in internal_machines
        )

    def index_operations(self) -> dict[StepKey, Operation]:
        """Returns the unscheduled operations by step key."""
        return {(job.id, op.step): op for job in self.jobs for op in job.operations}

    def find_pinned_operations(self) -> dict[StepKey, Operation]:
        """Returns the operations with a pinned start, earliest first."""
        pinned = [((job.id, op.step), op) for job in self.jobs for op in job.operations if op.pinned_start is not None]
        return dict(sorted(pinned, key=lambda pair: (pair[1].pinned_start, self._get_pin_tiebreak(pair[1]))))

    def _get_pin_tiebreak(self, op: Operation) -> int:
        """Returns the sort key among pins with equal starts: shortest first, but longest first in a batch."""
        name, work = next(iter(op.allowed_options.items()), ("", 0))
        return -work if name in self.shop.machines and self.shop.machines[name].batch else work

    def deduplicate_batches(self, rows: Iterable[ScheduledOperation]) -> list[ScheduledOperation]:
        """Returns `rows` with only one member of each batch. A batch that takes no time is apart from the next."""
        if not (batch_machines := {name for name, machine in self.shop.machines.items() if machine.batch is not None}):
            return list(rows)
        rows_by_batch = {
            (row.machine, row.station, row.start, row.end > row.start) if row.machine in batch_machines else index: row
            for index, row in enumerate(rows)
        }
        return list(rows_by_batch.values())

    @cached_property
    def has_resources(self) -> bool:
        """Whether its operations need more than a plain machine each, or overlap. Such work has kernels of its own."""
        return self.shop.has_resources or any(
            op.transfer or op.trail or op.setup or op.has_routing_constraint
            for job in self.jobs
            for op in job.operations
        )

    def compute_metrics(self, operations: Sequence[ScheduledOperation]) -> Metrics:
        """Returns the metrics of `operations`. A job with a blocked step has no finish and adds no tardiness."""
        finishes = compute_finish_times(operations, self.blocked)
        cycle_end = self.now + self.cycle
        hours = self.shop.machine_hours
        tardiness = sum(job.weight * finishes.compute_lateness(job) for job in self.jobs)
        busy = sum(
            hours[row.machine].count_open_seconds(max(begin, self.now), min(end, cycle_end))
            for row in self.deduplicate_batches(row for row in operations if row.start < cycle_end)
            if row.machine in hours and not self.shop.machines[row.machine].outside
            for begin, end in row.working_intervals
        )
        capacity = self.capacity
        latest = max((row.end for row in operations), default=self.now)
        return Metrics(tardiness / MINUTE, busy / capacity if capacity else 0.0, latest / MINUTE)

    def build_plan(self, rows: Iterable[ScheduledOperation]) -> Plan:
        """Returns the plan that consists of the fixed work and `rows`."""
        operations = (*self.fixed, *rows)
        metrics = self.compute_metrics(operations)
        return Plan(self.now, operations, metrics, self.blocked, (metrics,), finished=self.finished, holds=self.holds)
