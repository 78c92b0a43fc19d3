"""The responses for recommendations, the purchasing list and the weekly review."""

from datetime import date
from typing import Any, Literal

from pydantic import BaseModel, Field

from rolling_scheduler.service.schemas.base import DateTime, Minutes, Time

Language = Literal["en", "de"]


class RecommendationCost(BaseModel):
    """The effort in `hours`, by which recommendations are ranked, and the overtime of machines and of people."""

    hours: float
    machine_hours: float
    operator_hours: float


class AffectedOrder(BaseModel):
    """An order whose lateness a recommendation changes."""

    id: str
    finish_before: Time | None
    finish_before_at: DateTime | None
    finish: Time | None
    finish_at: DateTime | None
    lateness_before: Minutes
    lateness: Minutes


class RecommendationGain(BaseModel):
    """What a recommendation saves, by the present due dates and priorities."""

    tardiness: float = Field(description="Weighted minutes of lateness.")
    lateness: Minutes
    on_time_orders: list[str] = Field(description="The late orders that become on time.")
    late_orders: list[str] = Field(description="The orders that become late.")
    orders: list[AffectedOrder]


class Recommendation(BaseModel):
    """One sentence, with the `edits` that a draft takes."""

    text: str
    kinds: list[str]
    edits: list[dict[str, Any]]
    cost: RecommendationCost
    gain: RecommendationGain


class UnresolvedOrder(BaseModel):
    """An order that no recommendation gets on time. `earliest_finish` is null if it is blocked."""

    id: str
    due: Time | None
    due_at: DateTime | None
    earliest_finish: Time | None
    earliest_finish_at: DateTime | None


class Recommendations(BaseModel):
    """The recommendations for the plan `version`, best first."""

    version: int
    job: str | None
    summary: str
    recommendations: list[Recommendation]
    unresolved_orders: list[UnresolvedOrder]
    excluded_by_settings: list[str]


class ShortOrder(BaseModel):
    """The amount of a material that an order lacks when it needs it."""

    id: str
    amount: float
    needed: Time
    needed_at: DateTime


class ExpectedDelivery(BaseModel):
    """An open receipt. `needed` is null if no open order needs it."""

    id: str
    amount: float
    due: Time
    due_at: DateTime
    overdue: bool
    needed: Time | None
    needed_at: DateTime | None
    action: Literal["expedite", "keep", "defer", "not_needed"]
    orders: list[str] = Field(description="The orders that use it.")
    late_orders: list[str] = Field(description="The orders that it makes late.")


class PurchasedMaterial(BaseModel):
    """A material's balance. `short_from` is null if every order gets it in time."""

    id: str
    stock: float
    required: float
    short_from: Time | None
    short_from_at: DateTime | None
    shortage: float = Field(description="The largest amount that is missing at any one time.")
    to_order: float = Field(description="The amount that no stock, receipt or open order covers.")
    order_by: Time | None = Field(description="When the first part of `to_order` is needed.")
    order_by_at: DateTime | None
    orders: list[ShortOrder]
    deliveries: list[ExpectedDelivery]


class PurchasingList(BaseModel):
    """The materials that open orders need or that are on order, the earliest shortage first."""

    version: int
    materials: list[PurchasedMaterial]


class ReviewCause(BaseModel):
    """A cause of lateness. `subject` is the id of the machine, material or order, where the `kind` has one."""

    kind: str
    subject: str | None
    text: str


class ShippedOrder(BaseModel):
    """A finished order. `lateness` is measured against `first_due`."""

    id: str
    customer: str | None
    part: str | None
    quantity: float | None
    good_quantity: float | None
    first_due: Time | None
    first_due_at: DateTime | None
    due: Time | None
    due_at: DateTime | None
    promised: Time | None
    promised_at: DateTime | None
    finish: Time
    finish_at: DateTime
    lateness: Minutes
    lead_time: Minutes
    in_full: bool
    cause: ReviewCause | None


class DateCompliance(BaseModel):
    """Of the shipped `orders` that have a date of one kind: how many kept it, and how many of those were complete."""

    orders: int
    on_time: int
    on_time_in_full: int


class WorkedTime(BaseModel):
    """The standard and the actual time of the steps whose start and finish were both reported."""

    steps: int
    standard: Minutes
    actual: Minutes


class MachineWorkedTime(WorkedTime):
    """One machine's standard and actual time."""

    id: str


class ReviewWeek(BaseModel):
    """One week from Monday. The last three counts are those at its end, or now for the current week."""

    start: date
    shipped: int
    in_full: int
    first_due: DateCompliance
    due: DateCompliance
    promised: DateCompliance
    work: WorkedTime
    lead_time: Minutes | None = Field(description="The mean of the shipped orders, in minutes.")
    open_orders: int
    in_progress: int
    overdue: int


class CauseTotal(ReviewCause):
    """The late orders that have one main cause, and their total lateness."""

    orders: list[str]
    lateness: Minutes


class WeeklyReview(BaseModel):
    """The last weeks, oldest first, with the orders, causes and machines of all those weeks together."""

    weeks: list[ReviewWeek]
    orders: list[ShippedOrder]
    causes: list[CauseTotal]
    machines: list[MachineWorkedTime]
