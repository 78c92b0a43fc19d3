"""Reserves operators, tools and material for the work that is planned first, while execution deviates."""

from collections import defaultdict, deque
from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

from rolling_scheduler.model.clock import MINUTE, NEVER
from rolling_scheduler.model.plan import Plan, ScheduledOperation
from rolling_scheduler.model.shop import Phase
from simulation.policies.staffing import Task
from simulation.workshop.floor_jobs import FloorStep
from simulation.workshop.staff import FULL_ATTENTION, FloorOperator
from simulation.workshop.workshop import Workshop

RESERVATION_TIMEOUT = 20 * MINUTE  # how long a resource waits for late planned work; this prevents deadlock


class Reservation(NamedTuple):
    """An interval in which the plan assigns an operator or a tool to a step."""

    start: int
    end: int
    row: ScheduledOperation
    units: int = 1
    phase: Phase = "run"


def get_tool_acquisition_time(row: ScheduledOperation) -> int:
    """Returns the time at which `row` acquires its tools."""
    return row.start if row.setup_start is None else min(row.start, row.setup_start)


class Reservations:
    """Holds one plan's reservations of operators and tools. `retry_time` is when a blocking one expires."""

    def __init__(self, workshop: Workshop, plan: Plan) -> None:
        self._workshop = workshop
        self._floor = workshop.floor
        self.retry_time = NEVER
        operators = defaultdict(list)
        tools = defaultdict(list)
        self._rows_by_start = (
            sorted(plan.operations, key=lambda row: (row.start, row.end)) if workshop.floor.inventory.stock else []
        )
        for row in plan.operations:
            for name, _, start, end, share in row.crew:
                phase: Phase = "setup" if start < row.start else "run"
                operators[name].append(Reservation(start, end, row, int(share * FULL_ATTENTION), phase))
            for name in row.tools:
                tools[name].append(Reservation(get_tool_acquisition_time(row), row.end, row))
        self._operators, self._tools = (
            {
                name: deque(sorted(reservations, key=lambda reservation: reservation[:2]))
                for name, reservations in by_resource.items()
            }
            for by_resource in (operators, tools)
        )

    def get_available_attention(self, task: Task, operator: FloorOperator, before: tuple[int, int]) -> int:
        """Returns the attention that `operator` can give to `task` without delaying work planned `before`."""
        if not (free_units := operator.free_attention):
            return 0
        reserved: dict[tuple[str, int | None, int], int] = {}  # a batch needs its crew once
        for reservation in self._list_active(self._operators.get(operator.name), task, before):
            if self._is_unstaffed(reservation):
                batch_key = reservation.row.machine, reservation.row.station, reservation.row.start
                reserved[batch_key] = max(reservation.units, reserved.get(batch_key, 0))
                self.retry_time = min(self.retry_time, reservation.start + RESERVATION_TIMEOUT)
        return free_units - sum(reserved.values())

    def count_reserved_copies(self, task: Task, tool: str, before: tuple[int, int]) -> int:
        """Returns the number of copies of `tool` reserved for work that is planned `before` and has none yet."""
        reserved = 0
        for reservation in self._list_active(self._tools.get(tool), task, before):
            step = self._find_step(reservation.row)
            stations = self._workshop.machines[reservation.row.machine].stations
            if not any(tool in station.tools and station.step and step in station.step.members for station in stations):
                reserved = reserved + 1
                self.retry_time = min(self.retry_time, reservation.start + RESERVATION_TIMEOUT)
        return reserved

    def leaves_enough_stock(self, task: Task, task_row: ScheduledOperation | None) -> bool:
        """Returns whether the stock covers `task` and all work that is planned before `task_row`."""
        if task_row is None or not (required := dict(task.materials)):
            return True
        for row in takewhile(lambda row: (row.start, row.end) < (task_row.start, task_row.end), self._rows_by_start):
            step = self._find_step(row)
            if step and step.is_pending and not step.has_material and step not in task.step.members:
                for name in required.keys() & step.op.uses.keys():
                    required[name] += step.op.uses[name]
        return self._floor.inventory.has_stock(required)

    def _find_step(self, row: ScheduledOperation) -> FloorStep | None:
        floor_job = self._floor.open_jobs.get(row.job)
        return floor_job.steps[row.step - 1] if floor_job else None

    def _list_active(
        self, reservations: deque[Reservation] | None, task: Task, before: tuple[int, int]
    ) -> Iterator[Reservation]:
        """Yields the unexpired `reservations` of other open steps that start before `task` would end."""
        now = self._floor.now
        while reservations and reservations[0].start + RESERVATION_TIMEOUT <= now:
            reservations.popleft()
        task_end = (
            task.station.machine.hours.compute_end(now, task.work)
            if task.phase == "run" or task.requirements
            else NEVER
        )
        for reservation in reservations or ():
            if reservation[:2] >= before or reservation.start >= task_end:
                return
            step = self._find_step(reservation.row)
            if step and step not in task.step.members and (step.started or step.is_pending):
                yield reservation

    def _is_unstaffed(self, reservation: Reservation) -> bool:
        """Returns whether the work of `reservation` is pending, paused or awaiting a handover."""
        row = reservation.row
        step = self._floor.jobs[row.job].steps[row.step - 1]
        stations = self._workshop.machines[row.machine].stations
        if reservation.phase == "setup" and step.started:
            return False
        station = next(
            (
                candidate
                for candidate in stations
                if candidate.step and step in candidate.step.members and candidate.phase == reservation.phase
            ),
            None,
        )
        if station is None:
            planned_station = stations[min(len(stations), row.station or 1) - 1]
            return not step.started and (
                reservation.phase == "run"
                or not planned_station.is_free
                or planned_station.get_setup_duration(step) > 0
            )
        phase_start = row.start if reservation.phase == "run" else get_tool_acquisition_time(row)
        return station.paused_since is not None or reservation.start > max(phase_start, self._floor.now)
