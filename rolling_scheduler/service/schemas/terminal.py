"""The responses that the operator's terminal and the printed lists read."""

from typing import Literal

from pydantic import BaseModel

from rolling_scheduler.service.schemas.base import DateTime, Minutes, Time
from rolling_scheduler.service.schemas.shop import MachineStatus, OperatorStatus


class ShopStart(BaseModel):
    """The moment from which minutes are counted, and the zone in which times are shown."""

    start: DateTime
    timezone: str


class TerminalMachine(BaseModel):
    """A machine's condition and room. A supplier has no number of `stations`."""

    id: str
    status: MachineStatus
    until: Time | None
    stations: int | None
    batch: float | None


class TerminalOperator(BaseModel):
    """A person who can open a terminal in their name."""

    id: str
    status: OperatorStatus


class Places(BaseModel):
    """The machines and people of the shop."""

    machines: list[TerminalMachine]
    operators: list[TerminalOperator]


class Waits(BaseModel):
    """Why a step is not ready: an earlier step, other jobs, materials, or a time that has yet to come."""

    step: str | None
    steps: list[str]  # all unfinished predecessors, of which `step` is the first
    jobs: list[str]
    materials: list[str]
    until: Time | None


class PlannedWork(BaseModel):
    """A step's place in the plan. `begin` includes its setup. For a person, `begin` and `end` are of their own part."""

    machine: str
    begin: Time
    start: Time
    end: Time
    setup: Minutes
    setup_only: bool
    unconfirmed: bool
    crew: list[str]


class TerminalStep(BaseModel):
    """One step. `report_as` has the keys that name it in a report, and `pieces` are those that reach it."""

    code: str
    job: str
    number: str
    report_as: dict[Literal["step", "label"], int | str]
    name: str | None
    part: str | None
    customer: str | None
    due: Time | None
    pieces: float | None
    good: float | None
    scrap: float
    rework: bool
    missing: float
    short: float
    status: Literal["waiting", "paused", "running", "finished"]
    stopped: Literal["held", "cancelled", "no_pieces"] | None
    machine: str | None
    station: int | None
    paused_on: str | None
    options: list[str]
    family: str | None
    size: float
    tools: list[str]
    waits: Waits | None
    setting_up: bool
    loading_until: Time | None
    plan: PlannedWork | None
    listed: Literal["own", "planned", "other"] | None


class Work(BaseModel):
    """The work of one machine or person. `more` counts the ready steps that were left out."""

    machines: list[TerminalMachine]
    steps: list[TerminalStep]
    more: int


class TerminalNews(BaseModel):
    """The shop's time, and the work unless it is still as it was under the `tag` that the terminal has seen."""

    clock: ShopStart
    now: Time
    speed: float
    may_report: bool
    tag: str
    work: Work | None


class FoundSteps(BaseModel):
    """The steps that a scanned or typed text may stand for."""

    steps: list[TerminalStep]


class PrintedStep(TerminalStep):
    """A step with the bars of its barcode."""

    bars: str


class DayList(BaseModel):
    """The list of one machine or person. `later` is when the first step that is not on it begins."""

    machine: str | None
    operator: str | None
    steps: list[PrintedStep]
    later: Time | None
    is_ranked: bool


class DayLists(BaseModel):
    """Lists of the work that begins before `until`."""

    clock: ShopStart
    now: Time
    until: Time
    lists: list[DayList]
