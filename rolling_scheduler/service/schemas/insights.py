"""The responses that help a planner to decide: reasons for lateness, quotes, the front and trends."""

from pydantic import BaseModel

from rolling_scheduler.model.plan import BlockCause
from rolling_scheduler.rolling.analysis.explanations import Shortage
from rolling_scheduler.service.schemas.base import (
    DateTime,
    ForecastNote,
    Minutes,
    OpenJobOdds,
    Probability,
    Provisional,
    Time,
    define_optional_field,
)
from rolling_scheduler.service.schemas.plan import Figures, PlanFile, PlanRow, Trigger


class TimeParts(BaseModel):
    """How an order spends the time until its finish."""

    own_work: Minutes
    setup: Minutes
    lag: Minutes
    waiting: Minutes
    closed: Minutes
    down: Minutes
    idle: Minutes
    held: Minutes = define_optional_field()
    max_wait: Minutes = define_optional_field()
    operator: Minutes = define_optional_field()
    tool: Minutes = define_optional_field()
    other_job: Minutes = define_optional_field()
    material: Minutes = define_optional_field()


class WaitBehind(BaseModel):
    """How long an order waits behind one other job."""

    job: str
    minutes: Minutes


class WaitAtMachine(BaseModel):
    """How long an order waits for one machine, and behind which jobs."""

    machine: str
    minutes: Minutes
    behind: list[WaitBehind]


class Awaited(BaseModel):
    """A job or a material in a chain of waits. A material comes from a `job`, or with a receipt that is `due`."""

    id: str
    job: str = define_optional_field()
    due: Time = define_optional_field()


class WaitFor(BaseModel):
    """How long an order waits for one operator, tool, other job or material.

    The `chain` of a job or a material begins with that, and goes on with what each mainly waits for.
    """

    kind: Shortage
    id: str
    minutes: Minutes
    chain: list[Awaited] = define_optional_field()


class ReasonLine(BaseModel):
    """One use of an order's time, in words."""

    text: str
    minutes: Minutes


class LatenessCause(Trigger):
    """The event after which an order became late, and the time of the first plan that took it into account."""

    noticed: Time
    noticed_at: DateTime


class Reasons(OpenJobOdds):
    """Where an order's time goes. An order with no planned finish has only the required keys.

    The `parts` add up to `needed`. The time until the due date is `allowed`. An order that needs 50 hours and is
    allowed 40 is 10 hours late.
    """

    id: str
    weight: float
    finish: Time | None
    finish_at: DateTime | None
    due: Time | None
    due_at: DateTime | None
    lateness: Minutes | None
    blocked: BlockCause | None
    summary: str
    lines: list[ReasonLine]
    provisional: Provisional
    cause: LatenessCause = define_optional_field()
    held_until: Time = define_optional_field()
    held_until_at: DateTime = define_optional_field()
    unreplaced: float = define_optional_field()  # the pieces by which it is short and that no remake covers
    begin: Time = define_optional_field()
    begin_at: DateTime = define_optional_field()
    earliest_finish: Time = define_optional_field()
    earliest_finish_at: DateTime = define_optional_field()
    needed: Minutes = define_optional_field()
    allowed: Minutes | None = define_optional_field()
    unavoidable: Minutes = define_optional_field()
    due_was_possible: bool = define_optional_field()
    parts: TimeParts = define_optional_field()
    waiting: list[WaitAtMachine] = define_optional_field()
    waiting_for: list[WaitFor] = define_optional_field()


class Risks(BaseModel):
    """The orders that are blocked, late in the plan of this version or in danger of being late."""

    version: int
    total: int
    forecast_note: ForecastNote
    jobs: list[Reasons]


class Slip(BaseModel):
    """An order that would finish later than it does in the present plan."""

    id: str
    due: Time | None
    due_at: DateTime | None
    finish_before: Time
    finish_before_at: DateTime
    finish: Time
    finish_at: DateTime
    delay: Minutes
    lateness_before: Minutes
    lateness: Minutes


class QuoteOption(BaseModel):
    """One way to fit a new job into the plan, and what it costs the other orders."""

    finish: Time
    finish_at: DateTime
    lateness: Minutes
    added_tardiness: float
    operations: list[PlanRow]
    slips: list[Slip]


class QuotedOdds(BaseModel):
    """When new work will really ship: `likely` is the median, and `promise` is kept with the quote's `confidence`."""

    likely: Time | None
    likely_at: DateTime | None
    promise: Time | None
    promise_at: DateTime | None
    on_time_chance: Probability | None


class QuotedJob(QuotedOdds):
    """One of the jobs of a quote."""

    id: str
    finish: Time
    finish_at: DateTime
    lateness: Minutes


class Quote(QuotedOdds, QuoteOption):
    """The way to fit new jobs in that is best for the shop, and the way that finishes them `soonest`.

    Its figures are for all of the `jobs` together, and its `id` is that of the last to finish.
    """

    id: str
    version: int
    confidence: Probability
    forecast_note: ForecastNote
    jobs: list[QuotedJob]
    soonest: QuoteOption


class FrontPoint(Figures):
    """One trade between tardiness and utilization. `pick` is its number in the front's routes."""

    pick: int


class Front(BaseModel):
    """The points of the last full search, and the version of the plan that it made."""

    version: int | None
    points: list[FrontPoint]


class PointPreview(PlanFile):
    """The plan that a point of the front would be now, and the orders that would slip."""

    slips: list[Slip]


class PickReceipt(Figures):
    """The version and figures of the plan that was dispatched."""

    version: int


class Output(BaseModel):
    """The orders that finish in a period, the share of them that is on time, and the utilization."""

    finished: int
    on_time: float | None
    utilization: float | None


class Period(BaseModel):
    """The time between two cycles, as it was planned and as it went."""

    start: Time
    start_at: DateTime
    end: Time
    end_at: DateTime
    planned: Output
    actual: Output


class Trends(BaseModel):
    """The last periods, oldest first."""

    periods: list[Period]
