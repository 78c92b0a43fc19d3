"""The response that shows the whole shop."""

from datetime import date
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from rolling_scheduler.service.schemas.base import Minutes
from rolling_scheduler.service.schemas.shop import CrewNeed, MachineStatus, OperatorStatus

WallTime = Annotated[str, Field(description="A time on the shop's own clock, like 2027-01-04T06:00.")]


class WallSpan(BaseModel):
    """A stretch of time."""

    from_: WallTime = Field(alias="from")
    to: WallTime


class ShopCalendar(BaseModel):
    """A calendar, with the shifts of all seven weekdays."""

    id: str
    hours: dict[str, list[str]]
    closed: list[date]
    overtime: list[WallSpan]


class ShopMachine(BaseModel):
    """A machine. With no calendar it works round the clock."""

    id: str
    calendar: str | None
    status: MachineStatus
    until: WallTime | None
    stations: int
    batch: float | None
    outside: bool
    setup: Minutes
    crew: list[CrewNeed]
    overtime: list[WallSpan]
    maintenance: list[WallSpan]


class ShopOperator(BaseModel):
    """An operator, with the absences that are known ahead."""

    id: str
    calendar: str | None
    skills: list[str]
    status: OperatorStatus
    until: WallTime | None
    absences: list[WallSpan]
    overtime: list[WallSpan]


class ShopTool(BaseModel):
    """A tool, and how many of its copies are broken."""

    id: str
    count: int
    broken: int
    status: Literal["available", "broken", "retired"]
    until: WallTime | None
    maintenance: list[WallSpan]


class ShopReceipt(BaseModel):
    """A delivery that is expected."""

    id: str
    due: WallTime
    amount: float
    overdue: bool


class ShopMaterial(BaseModel):
    """A material, with what the open orders still need and will make of it."""

    id: str
    stock: float
    needed: float
    being_made: float
    receipts: list[ShopReceipt]


class Asker(BaseModel):
    """Whoever sent the request. Only a named token has a name."""

    name: str | None
    role: Literal["read", "floor", "planner"]


class ShopPreferences(BaseModel):
    """What the search weighs besides tardiness. With a `due_buffer` of null, orders may start at once."""

    due_buffer: Minutes | None
    late_job_penalty: Minutes
    alternate_machine_penalty: Minutes


class WholeShop(BaseModel):
    """All that the shop has. `timezone_setting` is the zone in the daemon's settings, if that is not the shop's."""

    timezone: str
    timezone_setting: str | None
    now: WallTime
    empty: bool
    you: Asker
    preferences: ShopPreferences
    holidays: list[date]
    calendars: list[ShopCalendar]
    machines: list[ShopMachine]
    operators: list[ShopOperator]
    skills: list[str]
    tools: list[ShopTool]
    materials: list[ShopMaterial]
