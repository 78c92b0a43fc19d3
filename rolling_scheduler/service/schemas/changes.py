"""The responses about edits, drafts and the history of changes."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from rolling_scheduler.service.changes.subjects import SubjectKind
from rolling_scheduler.service.schemas.base import DateTime, Minutes, Provisional, RefusalCause, Time
from rolling_scheduler.service.schemas.jobs import JobDetails
from rolling_scheduler.service.schemas.workbench import StuckStep


class ComparedOrder(BaseModel):
    """An order that fares differently with a change."""

    id: str
    customer: str | None
    effect: Literal["gains", "slips", "added", "cancelled", "blocked", "unblocked"]
    due: Time | None
    due_at: DateTime | None
    finish_before: Time | None
    finish_before_at: DateTime | None
    finish: Time | None
    finish_at: DateTime | None
    delay: Minutes | None
    lateness_before: Minutes | None
    lateness: Minutes | None
    becomes_late: bool
    becomes_on_time: bool
    blocked: StuckStep | None


class ChangeEffect(BaseModel):
    """The orders that have become late, on time or blocked in the plan of this `version`, which followed a change."""

    version: int
    provisional: Provisional
    late: list[ComparedOrder]
    on_time: list[ComparedOrder]
    blocked: list[ComparedOrder]


Effect = Annotated[ChangeEffect | None, Field(description="Null if nothing has changed, or no plan came in time.")]


class ChangeReceipt(BaseModel):
    """The number by which the change can be undone, or null if nothing has changed."""

    change: int | None
    mending: bool
    effect: Effect


class ChangedJob(JobDetails):
    """A job after a change, with the number by which that can be undone."""

    change: int | None
    effect: Effect


class FieldDifference(BaseModel):
    """A thing that was added or removed, or one field of it. Of a list, it has only what went and what came."""

    kind: SubjectKind
    id: str
    action: Literal["added", "removed", "changed"]
    field: str | None
    label: str | None = Field(description="The step or the receipt that the field belongs to.")
    before: Any
    after: Any


class Change(BaseModel):
    """One write to the shop, and who made it. `total` counts its differences, of which a list shows the first."""

    number: int
    made: Time
    made_at: DateTime
    by: str | None
    via: str
    title: str | None
    undoes: int | None
    undone_by: int | None
    total: int
    differences: list[FieldDifference]


class ChangeList(BaseModel):
    """Changes, the newest first. `more` says that there are older ones."""

    changes: list[Change]
    more: bool


class _DraftHeading(BaseModel):
    id: int
    name: str | None
    by: str | None
    created: Time
    created_at: DateTime
    revision: int = Field(description="Rises with each edit.")


class DraftListing(_DraftHeading):
    """A draft, and how many edits it has."""

    edits: int


class DraftList(BaseModel):
    """All drafts, the oldest first."""

    drafts: list[DraftListing]


class TriedEdit(BaseModel):
    """An edit, what it would change now, and why it cannot be applied, if that is so."""

    edit: Any
    differences: list[FieldDifference]
    problem: RefusalCause | None


class PlanTotals(BaseModel):
    """A plan in figures. `lateness` is the sum over all orders, without their weights."""

    late_orders: int
    lateness: Minutes
    tardiness: Minutes = Field(description="The weighted sum, which the search minimizes.")
    blocked_orders: int
    utilization: float


class PlannedDraft(_DraftHeading):
    """A draft beside the live plan of this `version`."""

    version: int
    searched: Literal["quick", "full"]
    edits: list[TriedEdit]
    live: PlanTotals
    draft: PlanTotals
    gain: Minutes = Field(description="The weighted minutes of tardiness that the draft saves; negative for a loss.")
    spread: Minutes = Field(description="The gain or loss that the same search produces without any edit.")
    significant: bool = Field(description="Whether `gain` is a minute or more in size, and exceeds `spread`.")
    orders: list[ComparedOrder]


class AppliedDraft(BaseModel):
    """The change that the draft has become, and the version of the plan that the floor now has."""

    change: int | None
    version: int


class DiscardedDraft(BaseModel):
    """The draft that is gone."""

    id: int
