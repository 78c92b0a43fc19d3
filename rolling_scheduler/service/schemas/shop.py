"""The responses that show machines and calendars."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

from rolling_scheduler.service.schemas.base import DateTime, Minutes, Time, define_optional_field

MachineStatus = Literal["up", "down", "retired"]
OperatorStatus = Literal["available", "away", "retired"]
Interval = Annotated[list[Time], Field(min_length=2, max_length=2)]


class CrewNeed(BaseModel):
    """The people of one skill that work needs, the share of their attention that it takes, and when."""

    skill: str
    count: int = define_optional_field()
    share: float = define_optional_field()
    during: Literal["setup", "run", "both"] = define_optional_field()


class OperatorDescription(BaseModel):
    """An operator, as a problem file describes one."""

    id: str
    skills: list[str] = define_optional_field()
    calendar: str = define_optional_field()
    overtime: list[Interval] = define_optional_field()
    down: list[Interval] = define_optional_field()


class ToolDescription(BaseModel):
    """A tool, as a problem file describes it."""

    id: str
    count: int = define_optional_field()
    down: list[Interval] = define_optional_field()


class MachineDescription(BaseModel):
    """A machine, as a problem file describes it."""

    id: str
    calendar: str = define_optional_field()
    overtime: list[Interval] = define_optional_field()
    down: list[Interval] = define_optional_field()
    family: str = define_optional_field()
    setup: Minutes = define_optional_field()
    setups: dict[str, dict[str, Minutes]] = define_optional_field()
    crew: list[CrewNeed] = define_optional_field()
    stations: int = define_optional_field()
    outside: bool = define_optional_field()
    batch: float = define_optional_field()
    work_centres: list[str] = define_optional_field()
    sheet_efficiency: float = define_optional_field()


class Machine(MachineDescription):
    """A machine and its present condition. While it is down, `until` is its expected return."""

    set_up_for: str | None
    status: MachineStatus
    until: Time | None = define_optional_field()
    until_at: DateTime | None = define_optional_field()


class MachineList(BaseModel):
    """All of the shop's machines, the retired ones too."""

    machines: list[Machine]


class Operator(OperatorDescription):
    """An operator, and whether they are reported away. If so, `until` is their expected return."""

    status: OperatorStatus
    until: Time | None = define_optional_field()
    until_at: DateTime | None = define_optional_field()


class OperatorList(BaseModel):
    """All of the shop's operators, those who have left too."""

    operators: list[Operator]


class Tool(ToolDescription):
    """A tool and its present condition. While so many copies are `broken`, `until` is their expected repair."""

    status: Literal["available", "broken", "retired"]
    broken: int = define_optional_field()
    until: Time | None = define_optional_field()
    until_at: DateTime | None = define_optional_field()


class ToolList(BaseModel):
    """All of the shop's tools, the retired ones too."""

    tools: list[Tool]


class Calendar(BaseModel):
    """The shifts of each weekday, the days that are closed, and stretches of overtime."""

    hours: dict[str, list[str]]
    closed: list[Annotated[str, Field(json_schema_extra={"format": "date"})]] = define_optional_field()
    overtime: list[Interval] = define_optional_field()


class CalendarList(BaseModel):
    """All of the shop's calendars, by name."""

    calendars: dict[str, Calendar]
