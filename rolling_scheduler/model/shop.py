"""The shop's resources and their calendars."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

from rolling_scheduler.model.calendars import Calendar, Interval, OpenTime, get_open_time
from rolling_scheduler.model.clock import Clock
from rolling_scheduler.model.preferences import Preferences

Phase = Literal["setup", "run"]


@dataclass(frozen=True, slots=True)
class CrewEntry:
    """`count` operators with `skill`, each giving `share` of their attention to the setup, the run or both."""

    skill: str
    count: int = 1
    share: float = 1.0
    during: Literal["setup", "run", "both"] = "both"


@dataclass(frozen=True, slots=True)
class Resource:
    """Something that an operation holds while it runs, and that has working hours of its own."""

    id: str
    calendar: str | None = None  # None means always available
    down: tuple[Interval, ...] = ()
    overtime: tuple[Interval, ...] = field(default=(), kw_only=True)  # of this resource alone, beside its calendar's

    def add_overtime(self, calendar: Calendar | None) -> Calendar | None:
        """Returns `calendar` with this resource's own overtime. None, which is always open, stays None."""
        if calendar is None or not self.overtime:
            return calendar
        return replace(calendar, overtime=(*calendar.overtime, *self.overtime))


@dataclass(frozen=True, slots=True)
class Machine(Resource):
    """The resource that every operation holds. It may need a setup between two families of parts."""

    family: str | None = None
    setup: int = 0
    setups: dict[str, dict[str, int]] = field(default_factory=dict)
    crew: tuple[CrewEntry, ...] = ()
    stations: int = 1  # the number of identical machines under this id
    outside: bool = False  # a supplier, who takes any number of operations at once
    batch: float | None = None  # it takes operations together, up to this sum of their sizes
    # These two affect only how a sheet of orders is read.
    work_centres: tuple[str, ...] = ()  # a step that names one of them may run on it
    sheet_efficiency: float = 1.0  # run times on it are divided by this

    @property
    def station_numbers(self) -> Sequence[int | None]:
        """Its stations as plans name them: from 1, or just None if it has only one."""
        return range(1, self.stations + 1) if self.stations > 1 else (None,)

    @property
    def has_setups(self) -> bool:
        """Whether changing its family ever takes time."""
        return bool(self.setup or self.setups)

    @property
    def takes_whole_lots(self) -> bool:
        """Whether it supports no transfer lots, incoming or outgoing."""
        return self.outside or self.batch is not None

    def has_capacity_for(self, size: float) -> bool:
        """Whether one operation of this `size` fits into a batch, allowing for floating-point error as in 3 * 0.1."""
        return self.batch is None or size <= self.batch + 1e-9

    def get_changeover_time(self, before: str | None, after: str | None) -> int:
        """Returns the changeover seconds from the family `before` to the family `after`."""
        if before is None or after is None or before == after:
            return 0
        return self.setups.get(before, {}).get(after, self.setup)


class MachineState(NamedTuple):
    """When a machine or a station is free, and the family and the setup group that it is set up for then."""

    free: int
    family: str | None = None
    setup_group: str | None = None

    def advance(self, family: str | None, end: int, setup_group: str | None = None) -> "MachineState":
        """Returns the state after an operation of this `family` and `setup_group` that ends at `end`."""
        return MachineState(end, family or self.family, setup_group)


@dataclass(frozen=True, slots=True)
class Operator(Resource):
    """A person who can be part of a crew."""

    skills: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Tool(Resource):
    """A jig, die or fixture with `count` copies. The `down` intervals apply to all copies."""

    count: int = 1
    broken: tuple[int, ...] = ()  # in a snapshot: when each broken copy is expected back, which may be NEVER


class Receipt(NamedTuple):
    """A delivery that is expected. Its id, such as the number of a purchase order, lets events refer to it."""

    at: int
    amount: float
    id: str | None = None


@dataclass(frozen=True, slots=True)
class Material:
    """Something that operations use up. In a snapshot, what fixed work uses is already taken from `stock`."""

    id: str
    stock: float = 0.0
    receipts: tuple[Receipt, ...] = ()


@dataclass(frozen=True)
class Shop:
    """The resources that a plan can use."""

    machines: dict[str, Machine]
    calendars: dict[str, Calendar] = field(default_factory=dict)
    clock: Clock = field(default_factory=Clock)
    operators: dict[str, Operator] = field(default_factory=dict)
    tools: dict[str, Tool] = field(default_factory=dict)
    materials: dict[str, Material] = field(default_factory=dict)
    preferences: Preferences = field(default_factory=Preferences)

    def get_open_time(self, resource: Resource) -> OpenTime:
        """Returns the open time of `resource`."""
        return get_open_time(self.get_calendar(resource), self.clock, resource.down)

    def get_calendar(self, resource: Resource) -> Calendar | None:
        """Returns the calendar of `resource` with its own overtime, or None if it has no calendar."""
        return resource.add_overtime(self.calendars[resource.calendar] if resource.calendar else None)

    @cached_property
    def machine_hours(self) -> dict[str, OpenTime]:
        """Each machine's open time."""
        return {name: self.get_open_time(machine) for name, machine in self.machines.items()}

    @cached_property
    def operator_hours(self) -> dict[str, OpenTime]:
        """Each operator's time at work."""
        return {name: self.get_open_time(operator) for name, operator in self.operators.items()}

    @property
    def has_resources(self) -> bool:
        """Whether it has more than plain machines: operators, tools, materials, stations, batches or suppliers."""
        return bool(self.operators or self.tools or self.materials) or any(
            machine.takes_whole_lots or machine.stations > 1 or machine.crew for machine in self.machines.values()
        )

    @property
    def skills(self) -> dict[str, None]:
        """The skills that any operator has, as keys."""
        return {skill: None for operator in self.operators.values() for skill in operator.skills}

    def find_operators_with_skill(self, skill: str) -> tuple[str, ...]:
        """Returns the ids of the operators who have `skill`."""
        return tuple(name for name, operator in self.operators.items() if skill in operator.skills)
