"""The responses that show the plan, a machine's queue and the clock."""

from typing import Literal

from pydantic import BaseModel, Field

from rolling_scheduler.model.plan import BlockCause
from rolling_scheduler.rolling.events.triggers import TriggerCause
from rolling_scheduler.rolling.planning.scheduler import PlanSource
from rolling_scheduler.service.schemas.base import DateTime, Minutes, Provisional, Time, define_optional_field
from rolling_scheduler.service.schemas.shop import MachineStatus, OperatorStatus


class Segment(BaseModel):
    """One stay of an operation on a machine."""

    machine: str
    start: Time
    end: Time
    start_at: DateTime
    end_at: DateTime


class Stint(BaseModel):
    """A stretch of time in which an operator works on a setup or a run. One whom the options name has no `skill`."""

    operator: str
    skill: str = define_optional_field()
    start: Time
    end: Time
    start_at: DateTime
    end_at: DateTime


class PlanRow(Segment):
    """Where and when one operation runs. It has no `status` while it is merely planned.

    One that is planned with a learned time has that as its `estimate`, beside the job's own `standard`.

    In a queue, `waits_for_step` names the earlier step that has yet to finish, and the other two keys like it
    name the unfinished jobs that it waits for and the materials that are not in stock.
    """

    job: str
    step: int
    station: int = define_optional_field()
    crew: list[Stint] = define_optional_field()
    tools: list[str] = define_optional_field()
    standard: Minutes = define_optional_field()
    estimate: Minutes = define_optional_field()
    setup: Minutes = define_optional_field()
    setup_start: Time | None = define_optional_field()
    setup_start_at: DateTime | None = define_optional_field()
    status: Literal["settled", "frozen", "running"] = define_optional_field()
    segments: list[Segment] = define_optional_field()
    unconfirmed: bool = define_optional_field()  # it is taken to have started or finished, with no report of that
    name: str = define_optional_field()
    label: str = define_optional_field()
    part: str = define_optional_field()
    quantity: float = define_optional_field()
    held_until: Time = define_optional_field()
    held_until_at: DateTime = define_optional_field()
    waits_for_step: int = define_optional_field()
    waits_for_jobs: list[str] = define_optional_field()
    waits_for_materials: list[str] = define_optional_field()


class BlockedStep(BaseModel):
    """An operation that cannot be planned as things stand."""

    job: str
    step: int
    cause: BlockCause
    reason: str


class Hold(BaseModel):
    """A job that is not to be begun before this time, since its `due_buffer` does not require it."""

    job: str
    until: Time
    until_at: DateTime


class OverriddenConstraint(BaseModel):
    """A routing constraint between two steps that can no longer be kept. `excess` is the wait beyond `max_wait`."""

    job: str
    step: int
    constraint: Literal["same_machine_as", "max_wait"]
    earlier_step: int
    excess: Minutes = define_optional_field()
    reason: str


class Figures(BaseModel):
    """A plan's weighted tardiness in minutes, its utilization from 0 to 1, and its latest end."""

    tardiness: float
    utilization: float
    makespan: Time = define_optional_field()


class SearchReport(BaseModel):
    """How much work went into the search that found the plan."""

    seconds: float
    iterations: int
    evaluations: int
    seed: int


class PlanFile(Figures):
    """A plan, as a plan file holds it."""

    operations: list[PlanRow]
    blocked: list[BlockedStep]
    holds: list[Hold] = define_optional_field()
    front: list[Figures]


class Trigger(BaseModel):
    """Something that caused a new plan."""

    cause: TriggerCause
    job: str = define_optional_field()
    machine: str = define_optional_field()
    operator: str = define_optional_field()
    tool: str = define_optional_field()
    material: str = define_optional_field()


class Place(BaseModel):
    """The machine and start of an operation, before or after it was moved."""

    machine: str
    start: Time
    start_at: DateTime


class Move(BaseModel):
    """An operation that was due to start soon, and whose machine, crew or place in the queue has changed."""

    job: str
    step: int
    before: Place = Field(alias="from")
    to: Place


class DispatchedPlan(PlanFile):
    """The plan in force. Its rows follow reports at once, and everything else is as of `made`."""

    search: SearchReport = define_optional_field()
    overridden: list[OverriddenConstraint] = define_optional_field()
    version: int
    state_id: str
    source: PlanSource
    provisional: Provisional
    made: Time
    made_at: DateTime
    triggers: list[Trigger]
    moved: list[Move]
    due_soon: int
    nervousness: float
    seconds: float


class Queue(BaseModel):
    """What a machine does now and next. While it is down, `until` is its expected return.

    One that can run several steps at once lists them all as `running`, and `now` is the first of them.
    """

    machine: str
    status: MachineStatus
    until: Time | None = define_optional_field()
    until_at: DateTime | None = define_optional_field()
    version: int
    now: PlanRow | None
    running: list[PlanRow] = define_optional_field()
    next: list[PlanRow]


class OperatorQueue(BaseModel):
    """The steps that an operator is at, of which `now` is the first, and those that they have a part in next."""

    operator: str
    status: OperatorStatus
    until: Time | None = define_optional_field()
    until_at: DateTime | None = define_optional_field()
    version: int
    now: PlanRow | None
    running: list[PlanRow]
    next: list[PlanRow]


class ReplanReceipt(BaseModel):
    """A full search has been asked for, and will replace the plan of this version."""

    version: int


class ShopClock(BaseModel):
    """The shop's time and its cycles. Minutes are counted from `start`."""

    start: DateTime
    timezone: str
    speed: float
    now: Time
    now_at: DateTime
    next_cycle: Time
    next_cycle_at: DateTime
    cycle: Minutes
    plan_version: int
