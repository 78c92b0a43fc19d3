"""The measures that can be recommended. Each has its edits, its cost in hours of effort, and its smaller variants."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal, Self

from rolling_scheduler.model.calendars import Interval
from rolling_scheduler.model.clock import DAY, HOUR, Clock
from rolling_scheduler.model.plan import Plan

Edit = dict[str, Any]
MeasureKind = Literal["overtime", "delivery", "skill", "maintenance", "split", "due_date", "priority"]

# Costs in hours of effort, so that measures of different kinds can be ranked.
DELIVERY_COST_PER_DAY = 2.0
TRAINING_COST = 16.0
HIRING_COST = 40.0
MAINTENANCE_COST = 2.0
SPLIT_COST = 2.0
MISSED_DATE_COST = 8.0
MISSED_DATE_COST_PER_DAY = 1.0
PRIORITY_COST = 1.0


@dataclass(frozen=True)
class Measure:
    """One change to the shop."""

    kind: ClassVar[MeasureKind]
    needs_search: ClassVar[bool] = False  # it has little effect while the plan keeps its sequences

    @property
    def cost(self) -> float:
        raise NotImplementedError

    @property
    def subject(self) -> Hashable:
        """The entity that the measure changes. Measures of one kind with the same `subject` are alternatives."""
        raise NotImplementedError

    @property
    def resources(self) -> set[Hashable]:
        """The entities that the measure involves, whatever its time and size."""
        return {(self.kind, self.subject)}

    def build_edits(self, clock: Clock) -> list[Edit]:
        """Returns the edits that make this change."""
        raise NotImplementedError

    def list_smaller_sizes(self) -> list[Self]:
        """Returns the same measure in each smaller size, the smallest first."""
        return []

    def list_subsets(self) -> Iterator[Self]:
        """Yields the measure with one resource fewer."""
        return iter(())

    def fit_to_plan(self, plan: Plan) -> Self:
        """Returns the measure without what `plan`, which was made with it, does not use."""
        return self


def _build_interval_keys(clock: Clock, interval: Interval) -> Edit:
    return {"from": clock.format_iso(interval[0]), "to": clock.format_iso(interval[1])}


@dataclass(frozen=True)
class Overtime(Measure):
    """Opens `machines` and calls in `operators` from `begin` to `end`."""

    kind = "overtime"
    begin: int
    end: int
    machines: tuple[str, ...]
    operators: tuple[str, ...]
    precedes_shift: bool = field(default=False, compare=False)  # so a shorter one keeps `end`
    rate: float = 1.0

    @property
    def hours(self) -> float:
        return (self.end - self.begin) / HOUR

    @property
    def cost(self) -> float:
        return self.rate * self.hours * max(len(self.machines), len(self.operators))

    @property
    def subject(self) -> Hashable:
        return self.machines or self.operators

    @property
    def resources(self) -> set[Hashable]:
        return {*(("machine", name) for name in self.machines), *(("operator", name) for name in self.operators)}

    def build_edits(self, clock: Clock) -> list[Edit]:
        resources = {"machines": list(self.machines), "operators": list(self.operators)}
        return [{"type": "overtime", **_build_interval_keys(clock, (self.begin, self.end)), **resources}]

    def list_smaller_sizes(self) -> list[Self]:
        return [self._resize(hours) for hours in range(1, math.ceil(self.hours))]

    def _resize(self, hours: int) -> Self:
        if self.precedes_shift:
            return replace(self, begin=max(self.begin, self.end - hours * HOUR))
        return replace(self, end=min(self.end, self.begin + hours * HOUR))

    def list_subsets(self) -> Iterator[Self]:
        if len(self.resources) == 1:
            return
        for machine in reversed(self.machines) if len(self.machines) > 1 else ():
            yield replace(self, machines=tuple(other for other in self.machines if other != machine))
        for operator in reversed(self.operators):
            yield replace(self, operators=tuple(other for other in self.operators if other != operator))

    def fit_to_plan(self, plan: Plan) -> Self:
        def overlaps(begin: int, end: int) -> bool:
            return begin < self.end and end > self.begin

        used_machines = set()
        used_operators = set()
        for row in plan.operations:
            start = row.start if row.setup_start is None else row.setup_start
            if overlaps(start, row.end):
                crew = {assignment.operator for assignment in row.crew if overlaps(assignment.start, assignment.end)}
                if crew or not row.crew or overlaps(start, row.start):
                    used_machines.add(row.machine)
                # An assignment also spans the time in which its machine is closed.
                if not self.machines or row.machine in self.machines:
                    used_operators |= crew
        machines = tuple(machine for machine in self.machines if machine in used_machines)
        operators = tuple(operator for operator in self.operators if operator in used_operators)
        return replace(self, machines=machines, operators=operators) if machines or operators else self


@dataclass(frozen=True)
class EarlierDelivery(Measure):
    """Moves a receipt from `expected_at` to the first of `times`, which are in ascending order."""

    kind = "delivery"
    material: str
    receipt: str
    expected_at: int
    times: tuple[int, ...]

    @property
    def cost(self) -> float:
        return DELIVERY_COST_PER_DAY * math.ceil((self.expected_at - self.times[0]) / DAY)

    @property
    def subject(self) -> Hashable:
        return self.material, self.receipt

    def build_edits(self, clock: Clock) -> list[Edit]:
        return [
            {"type": "receipt", "material": self.material, "id": self.receipt, "due": clock.format_iso(self.times[0])}
        ]

    def list_smaller_sizes(self) -> list[Self]:
        return [replace(self, times=self.times[index:]) for index in reversed(range(1, len(self.times)))]


@dataclass(frozen=True)
class Training(Measure):
    """Gives `operator` a further `skill`."""

    kind = "skill"
    needs_search = True
    operator: str
    skill: str
    present_skills: tuple[str, ...]

    @property
    def cost(self) -> float:
        return TRAINING_COST

    @property
    def subject(self) -> Hashable:
        return self.operator

    def build_edits(self, clock: Clock) -> list[Edit]:
        return [{"type": "operator", "id": self.operator, "skills": [*self.present_skills, self.skill]}]


@dataclass(frozen=True)
class Hiring(Measure):
    """Adds the person `operator`, with `skill` and the shifts of the operator `like`."""

    kind = "skill"
    needs_search = True
    operator: str
    skill: str
    like: str

    @property
    def cost(self) -> float:
        return HIRING_COST

    @property
    def subject(self) -> Hashable:
        return self.operator

    def build_edits(self, clock: Clock) -> list[Edit]:
        return [{"type": "operator", "id": self.operator, "like": self.like, "skills": [self.skill]}]


@dataclass(frozen=True)
class MovedMaintenance(Measure):
    """Moves the planned `stop` of a machine or a tool to `new_stop`."""

    kind = "maintenance"
    resource_kind: Literal["machine", "tool"]
    resource: str
    stop: Interval
    new_stop: Interval

    @property
    def cost(self) -> float:
        return MAINTENANCE_COST

    @property
    def subject(self) -> Hashable:
        return self.resource_kind, self.resource, self.stop

    def build_edits(self, clock: Clock) -> list[Edit]:
        edit = {"type": "maintenance", self.resource_kind: self.resource}
        removal = edit | _build_interval_keys(clock, self.stop) | {"remove": True}
        return [removal, edit | _build_interval_keys(clock, self.new_stop)]


@dataclass(frozen=True)
class Split(Measure):
    """Splits `job` into two lots with these `quantities`."""

    kind = "split"
    needs_search = True
    job: str
    quantities: tuple[float, float]

    @property
    def cost(self) -> float:
        return SPLIT_COST

    @property
    def subject(self) -> Hashable:
        return self.job

    def build_edits(self, clock: Clock) -> list[Edit]:
        return [{"type": "split", "job": self.job, "lots": [{"quantity": quantity} for quantity in self.quantities]}]


@dataclass(frozen=True)
class NewDueDate(Measure):
    """Moves the due date of `job` from `old_due` to `due`."""

    kind = "due_date"
    needs_search = True
    job: str
    old_due: float
    due: int

    @property
    def cost(self) -> float:
        return MISSED_DATE_COST + MISSED_DATE_COST_PER_DAY * math.ceil((self.due - self.old_due) / DAY)

    @property
    def subject(self) -> Hashable:
        return self.job

    def build_edits(self, clock: Clock) -> list[Edit]:
        return [{"type": "order", "job": self.job, "due": clock.format_iso(self.due)}]


@dataclass(frozen=True)
class HigherPriority(Measure):
    """Raises the priority of `job` to `weight`."""

    kind = "priority"
    needs_search = True
    job: str
    weight: float

    @property
    def cost(self) -> float:
        return PRIORITY_COST

    @property
    def subject(self) -> Hashable:
        return self.job

    def build_edits(self, clock: Clock) -> list[Edit]:
        return [{"type": "order", "job": self.job, "weight": self.weight}]
