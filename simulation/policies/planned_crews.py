"""Staffs work by the plan, and substitutes operators when the planned ones or the planned times no longer fit."""

from functools import partial
from typing import NamedTuple

from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.jobs import StepKey
from rolling_scheduler.model.plan import CrewAssignment, Plan, ScheduledOperation
from simulation.policies.reservations import Reservations, get_tool_acquisition_time
from simulation.policies.staffing import Staffing, Task, build_next_task, build_paused_task
from simulation.workshop.floor_jobs import FloorStep
from simulation.workshop.machines import Station
from simulation.workshop.staff import CrewRequirement, FloorOperator
from simulation.workshop.workshop import Workshop

_PlannedInterval = tuple[int, int]  # planned start and end, the sort key of tasks


class _Offer(NamedTuple):
    interval: _PlannedInterval
    task: Task
    assignments: list[CrewAssignment]  # from the plan
    row: ScheduledOperation | None


class PlannedCrews:
    """Collects the tasks that can start, and assigns operators, tools and material in plan order.

    A task gets its planned operators if possible, and otherwise free ones. It gets no operator whom an earlier planned
    task needs before it ends.
    """

    def __init__(self, workshop: Workshop) -> None:
        self._workshop = workshop
        self._floor = workshop.floor
        self.staffing = Staffing(workshop.floor)
        self._rows: dict[StepKey, ScheduledOperation] = {}
        self._reservations: Reservations | None = None
        self._offers: list[_Offer] = []
        self._next_rows: dict[Station, ScheduledOperation] = {}

    def adopt(self, plan: Plan) -> None:
        """Replaces the planned crews and reservations with those of `plan`."""
        self._rows = {row.key: row for row in plan.operations if row.crew}
        self._reservations = Reservations(self._workshop, plan)

    def offer(self, station: Station, row: ScheduledOperation, step: FloorStep, begin: int) -> int:
        """Registers `step` as the next one of `station`, from the time `begin`. Returns the time to retry, or NEVER."""
        task = build_next_task(station, step, row.named_operator)
        self._next_rows[station] = row
        assignments = _list_assignments(row, task)
        planned_start = row.start
        if task.phase == "setup":
            planned_start = get_tool_acquisition_time(row)
            if task.requirements and row.setup_start is not None:  # the setter may have no time for it later
                begin = min(begin, planned_start) if step.is_waiting else planned_start
        if begin > self._floor.now:
            return begin
        self._offers.append(
            _Offer((planned_start, assignments[0].end if assignments else row.end), task, assignments, row)
        )
        return NEVER

    def start_offered(self) -> int:
        """Starts the offered tasks and resumes paused ones where possible. Returns the time to retry."""
        if self._reservations is None or not (self._offers or self._floor.staff.operators):
            return NEVER
        self.staffing.retry_time = self._reservations.retry_time = NEVER
        offers = [
            *self._offers,
            *(
                self._build_paused_offer(station)
                for station in self._workshop.stations
                if station.paused_since is not None
            ),
        ]
        for offer in sorted(offers, key=lambda offer: (not self._has_remaining_operator(offer.task), offer.interval)):
            task = offer.task
            machine = offer.task.station.machine
            if machine.description.outside and not task.is_paused:
                task = task._replace(station=machine.free_stations[0])
            if task.phase == "run" and not self._reservations.leaves_enough_stock(task, offer.row):
                continue
            get_capacity = partial(self._get_attention, offer)
            is_planned = partial(self._is_planned, offer)
            self.staffing.try_start(task, get_capacity, is_planned, partial(self._acquire_tools, offer.interval))
        self._offers = []
        self._next_rows = {}
        return min(self.staffing.retry_time, self._reservations.retry_time)

    def _build_paused_offer(self, station: Station) -> _Offer:
        task = build_paused_task(station)
        now = self._floor.now
        row = self._rows.get(task.step.key)
        assignments = [assignment for assignment in _list_assignments(row, task) if assignment.end > now] if row else []
        return _Offer(
            (assignments[0].start, assignments[0].end) if assignments else (-NEVER, 0), task, assignments, row
        )

    def _has_remaining_operator(self, task: Task) -> bool:
        """Returns whether `task` paused in this second, and part of its team is still on shift."""
        now = self._floor.now
        station = task.station
        return station.paused_since == now and any(
            operator.get_next_shift(now)[0] <= now for operator, _ in station.crew.last_team
        )

    def _is_planned(self, offer: _Offer, operator: FloorOperator, requirement: CrewRequirement) -> bool:
        """Returns whether `operator` is planned for `requirement` now. A later relief operator is not."""
        matching = [assignment for assignment in offer.assignments if assignment.skill == requirement.skill]
        current = [assignment for assignment in matching if assignment.end > self._floor.now] or matching
        return any(assignment.operator == operator.name for assignment in current[: requirement.operator_count])

    def _get_attention(self, offer: _Offer, operator: FloorOperator) -> int:
        assert self._reservations is not None
        station = offer.task.station
        if station.paused_since == self._floor.now and any(operator is member for member, _ in station.crew.last_team):
            return operator.free_attention
        return self._reservations.get_available_attention(offer.task, operator, offer.interval)

    def _acquire_tools(self, interval: _PlannedInterval, task: Task) -> bool:
        """Returns whether `task` can have its tools. It unmounts those held for later work, which undoes that setup."""
        assert self._reservations is not None
        donors = []
        for name, copies in self.staffing.count_missing_tools(task).items():
            tool = self._floor.tools[name]
            reserved = self._reservations.count_reserved_copies(task, name, interval)
            idle = [holder for holder in tool.holders if isinstance(holder, Station) and holder.step is None]
            later = [holder for holder in idle if self._get_tool_demand_time(holder, name) > interval[0]]
            if tool.free_count + len(later) < copies + max(0, reserved - (len(idle) - len(later))):
                return False
            donors += sorted(later, key=lambda holder: -self._get_tool_demand_time(holder, name))[
                : max(0, copies - tool.free_count)
            ]
        for station in donors:
            station.mount(())
        return True

    def _get_tool_demand_time(self, station: Station, tool: str) -> int:
        row = self._next_rows.get(station)
        return get_tool_acquisition_time(row) if row and tool in row.tools else NEVER


def _list_assignments(row: ScheduledOperation, task: Task) -> list[CrewAssignment]:
    return [assignment for assignment in row.crew if (assignment.start < row.start) == (task.phase == "setup")]
