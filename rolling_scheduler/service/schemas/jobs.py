"""The responses that show jobs, and the snapshot of the open ones."""

from typing import Literal

from pydantic import BaseModel

from rolling_scheduler.model.events import WorkType
from rolling_scheduler.rolling.state.job_state import JobStatus
from rolling_scheduler.service.schemas.base import (
    DateTime,
    ForecastNote,
    Minutes,
    OpenJobOdds,
    Time,
    define_optional_field,
)
from rolling_scheduler.service.schemas.materials import MaterialDescription
from rolling_scheduler.service.schemas.plan import OverriddenConstraint, Segment
from rolling_scheduler.service.schemas.shop import (
    Calendar,
    CrewNeed,
    MachineDescription,
    OperatorDescription,
    ToolDescription,
)


class Pin(BaseModel):
    """The machine that an operation must use, and perhaps the time at which it must start."""

    machine: str
    start: Time = define_optional_field()


class AwaitedStep(BaseModel):
    """One step of another job that must end first."""

    job: str
    step: int


class OperationDescription(BaseModel):
    """An operation, as a problem file describes it. `options` gives its minutes by machine, and perhaps by operator."""

    name: str = define_optional_field()
    label: str = define_optional_field()
    options: dict[str, Minutes | dict[str, Minutes]]
    family: str = define_optional_field()
    setup: Minutes = define_optional_field()
    lag: Minutes = define_optional_field()
    unbroken: bool = define_optional_field()
    pin: Pin = define_optional_field()
    tools: list[str] = define_optional_field()
    crew: list[CrewNeed] = define_optional_field()
    after: list[int] = define_optional_field()
    waits_for: list[str | AwaitedStep] = define_optional_field()
    uses: dict[str, float] = define_optional_field()
    transfer: float = define_optional_field()
    size: float = define_optional_field()
    by_piece: bool = define_optional_field()
    setup_group: str = define_optional_field()
    preferred_machines: list[str] = define_optional_field()
    same_machine_as: int = define_optional_field()
    reserve_machine: bool = define_optional_field()
    max_wait: Minutes = define_optional_field()
    quantity: float = define_optional_field()


class JobDescription(BaseModel):
    """A job, as a problem file describes it."""

    id: str
    part: str = define_optional_field()
    quantity: float = define_optional_field()
    split_from: str = define_optional_field()
    remake_of: str = define_optional_field()
    release: Time
    due: Time = define_optional_field()
    due_buffer: Minutes = define_optional_field()
    weight: float
    makes: dict[str, float] = define_optional_field()
    component_of: str = define_optional_field()
    revision: str = define_optional_field()
    operations: list[OperationDescription]


class Snapshot(BaseModel):
    """The open work as a problem file that begins now. `note` names the jobs whose blocked steps are left out."""

    note: str = define_optional_field()
    name: str
    cycle: Minutes
    start: DateTime
    timezone: str
    preferences: dict[str, Minutes] = define_optional_field()
    calendars: dict[str, Calendar] = define_optional_field()
    operators: list[OperatorDescription] = define_optional_field()
    tools: list[ToolDescription] = define_optional_field()
    materials: list[MaterialDescription] = define_optional_field()
    machines: list[MachineDescription]
    jobs: list[JobDescription]


class Job(BaseModel):
    """A job and its progress. `blocked` says why it cannot be planned to its end.

    If its counts differ from its quantity, it will deliver its `expected_quantity`, and be `short` by so many pieces.
    """

    id: str
    status: JobStatus
    part: str = define_optional_field()
    quantity: float = define_optional_field()
    split_from: str = define_optional_field()
    remake_of: str = define_optional_field()
    release: Time
    release_at: DateTime
    due: Time | None
    due_at: DateTime | None
    target: Time | None
    target_at: DateTime | None
    promised: Time | None
    promised_at: DateTime | None
    weight: float
    hold: bool
    steps: int
    steps_done: int
    expected_quantity: float = define_optional_field()
    short: float = define_optional_field()
    planned_finish: Time | None
    planned_finish_at: DateTime | None
    finish: Time | None
    finish_at: DateTime | None
    lateness: Minutes | None
    blocked: str | None


class ListedJob(OpenJobOdds, Job):
    """A job and its progress, with its odds if it is open."""


class JobList(BaseModel):
    """One page of jobs. `total` counts the jobs on all pages."""

    jobs: list[ListedJob]
    total: int
    forecast_note: ForecastNote


class StepPieces(BaseModel):
    """A step's quantity ledger: `received` + `extra` = `good` + `scrap` + `remaining` + `missing`.

    `rework` is the part of `remaining` that was sent back.
    """

    received: float
    extra: float
    good: float
    scrap: float
    remaining: float
    missing: float
    rework: float


class Operation(OperationDescription):
    """A step of a job, with where and when it ran or is planned. It is `assumed` if nobody reported its finish."""

    step: int
    status: Literal["waiting", "running", "finished"]
    machine: str | None = define_optional_field()
    start: Time = define_optional_field()
    start_at: DateTime = define_optional_field()
    end: Time | None = define_optional_field()
    end_at: DateTime | None = define_optional_field()
    assumed: bool = define_optional_field()
    earlier_segments: list[Segment] = define_optional_field()
    good: float = define_optional_field()
    scrap: float = define_optional_field()
    pieces: StepPieces = define_optional_field()
    paused: bool = define_optional_field()


class WorkReport(BaseModel):
    """A report on one step. It is `assumed` if the daemon took it from the plan."""

    id: str = define_optional_field()
    type: WorkType
    at: Time
    job: str
    step: int
    machine: str = define_optional_field()
    station: int = define_optional_field()
    operators: list[str] = define_optional_field()
    remaining: Minutes = define_optional_field()
    done: float = define_optional_field()
    good: float = define_optional_field()
    scrap: float = define_optional_field()
    incremental: bool = define_optional_field()
    pieces: float = define_optional_field()
    batch: bool = define_optional_field()
    assumed: bool = define_optional_field()


class JobDetails(Job):
    """A job with its steps and the reports on it. `unreplaced` is the part of `short` that no remake covers."""

    lots: list[str] = define_optional_field()
    remakes: list[str] = define_optional_field()
    unreplaced: float = define_optional_field()
    held_until: Time = define_optional_field()
    held_until_at: DateTime = define_optional_field()
    overridden: list[OverriddenConstraint] = define_optional_field()
    operations: list[Operation]
    reports: list[WorkReport]
