"""The responses that show the chart, the table of orders, the load, known parts and a sheet's preview."""

from datetime import date
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from rolling_scheduler.model.plan import BlockCause, Status
from rolling_scheduler.rolling.state.job_state import JobStatus
from rolling_scheduler.service.schemas.base import DateTime, Minutes, Provisional, Time

UnixTime = Annotated[int, Field(description="A time, in whole seconds from 1970.")]
Index = Annotated[int, Field(description="A position in another of the reply's lists, from 0.")]
BarState = Status | Literal["interrupted"]
Bar = tuple[
    Index, int, Index, int, UnixTime, UnixTime, UnixTime | None, BarState, Index, int | None,
    Literal["machine", "time"] | None, int,
]  # fmt: skip


class ChartMachine(BaseModel):
    """A machine's lane. `closed` points into `hours`, and each of `down` is a start, an end and a kind."""

    id: str
    stations: int
    batch: float | None
    outside: bool
    retired: bool
    closed: Index
    down: list[tuple[UnixTime, UnixTime, Literal["maintenance", "breakdown"]]]


class ChartOperator(BaseModel):
    """An operator's lane. An `absence` was known ahead, and `away` was reported."""

    id: str
    skills: list[str]
    retired: bool
    closed: Index
    down: list[tuple[UnixTime, UnixTime, Literal["absence", "away"]]]


class ChartJob(BaseModel):
    """An order, with its real or planned finish."""

    id: str
    part: str | None
    customer: str | None
    quantity: float | None
    status: JobStatus
    weight: float
    due: UnixTime | None
    finish: UnixTime | None
    late: Minutes


class StuckStep(BaseModel):
    """The step that keeps an order from being planned. `label` is its number in the shop's own routing."""

    step: int
    label: str
    cause: BlockCause
    reason: str


class ChartStuckStep(StuckStep):
    """A step that has no bar, with the position of its job."""

    job: Index


class Chart(BaseModel):
    """The plan and what has really happened, in short lists."""

    version: int
    timezone: str
    now: UnixTime
    begin: UnixTime
    end: UnixTime
    next_cycle: UnixTime
    hours: list[list[UnixTime]] = Field(description="Each calendar's closed time: from, to, from, to and so on.")
    machines: list[ChartMachine]
    operators: list[ChartOperator]
    jobs: list[ChartJob]
    steps: list[tuple[str, str | None, list[Index], str | None]] = Field(
        description="A label, a name, the machines that can do the step, and its family."
    )
    bars: list[Bar] = Field(
        description="Job, step, machine, station or 0, start, end, start of the setup, state, entry in `steps`, "
        "batch, pin, and 1 if its finish is assumed."
    )
    links: list[tuple[Index, Index]] = Field(description="A bar, and one that waits for it.")
    crews: list[tuple[Index, Index, UnixTime, UnixTime, str | None, float]] = Field(
        description="Bar, operator, start, end, skill and share."
    )
    blocked: list[ChartStuckStep]


class PresentStep(BaseModel):
    """The step that an order is at, or waits for."""

    step: int
    label: str
    name: str | None
    machine: str | None


class OrderRow(BaseModel):
    """One order. Its `finish` is the real one once it is finished, and until then the planned one."""

    id: str
    status: JobStatus
    customer: str | None
    part: str | None
    quantity: float | None
    weight: float
    hold: bool
    release: Time
    release_at: DateTime
    due: Time | None
    due_at: DateTime | None
    target: Time | None
    target_at: DateTime | None
    promised: Time | None
    promised_at: DateTime | None
    finish: Time | None
    finish_at: DateTime | None
    likely: Time | None
    likely_at: DateTime | None
    lateness: Minutes | None
    on_time_chance: float | None
    steps: int
    steps_done: int
    at_risk: bool = Field(description="Whether GET /risks lists it.")
    paused: bool = Field(description="Whether one of its steps was interrupted and has not been continued.")
    scrap: float = Field(description="The scrapped pieces of all its steps.")
    short: float = Field(description="The pieces of its quantity that it has lost.")
    unreplaced: float = Field(description="The part of `short` that no remake covers.")
    at_step: PresentStep | None
    pinned: bool
    blocked: StuckStep | None


class OrderTable(BaseModel):
    """The open orders and those that were closed lately."""

    version: int
    provisional: Provisional
    orders: list[OrderRow]
    forecast_note: str | None


class LoadRow(BaseModel):
    """A machine's or a skill's minutes in each week. `needed` is the work of the orders that are due then."""

    id: str
    load: float = Field(description="Planned time over capacity, until the plan or the last week ends.")
    capacity: list[Minutes]
    planned: list[Minutes]
    needed: list[Minutes]


class Bottleneck(BaseModel):
    """The machine or the skill with the highest load."""

    kind: Literal["machine", "skill"]
    id: str
    load: float


class WeeklyLoad(BaseModel):
    """The load in the weeks that begin on these Mondays. The first counts from now."""

    version: int
    weeks: list[date]
    bottleneck: Bottleneck | None
    machines: list[LoadRow]
    skills: list[LoadRow]
