"""The edits that split an order into lots, and that remake its missing pieces."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.validation import Form
from rolling_scheduler.files.values import Amount, Due, Name, WholeNumber
from rolling_scheduler.model.errors import ConflictError, InputError, NotFoundError, format_suggestion, quote_value
from rolling_scheduler.model.events import Event
from rolling_scheduler.rolling.events.lots import LinkedJobs, Lot, generate_remake, generate_split, get_remake_routing
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.service.changes.causes import RejectedError, RejectionCause
from rolling_scheduler.service.changes.subjects import Subject
from rolling_scheduler.service.edits.base import EditForm, OverwrittenFields

MAX_LOTS = 100


class LotForm(Form):
    """One lot of a split. Without a `due` it has the order's."""

    quantity: Amount
    due: Due | None = None


class SplitEditForm(EditForm):
    """Splits an order into `lots`, whose quantities add up to its own. The order keeps the last one."""

    type: Literal["split"]
    job: Name
    lots: Annotated[list[LotForm], Field(min_length=2, max_length=MAX_LOTS)]

    def build_events(self, state: FloorState, now: int) -> Iterator[Event]:
        job_state = state.find_job_state(self.job) or state.get_job_state(self.job)
        if job_state.status in ("finished", "cancelled"):
            text = f"job {quote_value(self.job)} is {job_state.status} and can no longer be split."
            raise RejectedError(RejectionCause("order_closed", text, "job", self.job))
        return generate_split(state, job_state, [Lot(lot.quantity, lot.due) for lot in self.lots], now)

    def get_overwritten_fields(self, state: FloorState) -> OverwrittenFields:
        return OverwrittenFields(Subject("job", self.job), ["quantity"])


class RemakeEditForm(EditForm):
    """Adds an order for `quantity` pieces of `job`, by default its missing ones, from the `step` or `label` on."""

    type: Literal["remake"]
    job: Name
    quantity: Amount | None = None
    step: Annotated[WholeNumber, Field(ge=1)] | None = None
    label: Name | None = None
    due: Due | None = None

    def resolve_defaults(self, scheduler: Scheduler, now: int) -> Document:
        return {"quantity": self._get_quantity(scheduler.state, self._get_order(scheduler.state))}

    def build_events(self, state: FloorState, now: int) -> Iterator[Event]:
        job_state = self._get_order(state)
        first_step = self._find_first_step(state, job_state)
        return generate_remake(state, job_state, self._get_quantity(state, job_state), first_step, self.due, now)

    def _get_order(self, state: FloorState) -> JobState:
        job_state = state.find_job_state(self.job) or state.get_job_state(self.job)
        if not job_state.job.quantity:
            raise InputError(
                f"job {quote_value(self.job)} has no quantity, so it cannot be short. Add a new order instead."
            )
        return job_state

    def _get_quantity(self, state: FloorState, job_state: JobState) -> float:
        if quantity := self.quantity or LinkedJobs(state).get_unreplaced_quantity(job_state):
            return quantity
        raise ConflictError(f'job {quote_value(self.job)} has no missing pieces without a remake. Give a "quantity".')

    def _find_first_step(self, state: FloorState, job_state: JobState) -> int:
        if self.label is None and self.step is None:
            return 1
        number = self.label or job_state.job.get_step_label(self.step or 1)
        operations = get_remake_routing(state, job_state).operations
        matches = [op.step for op in operations if op.number == number]
        if not matches:
            hint = format_suggestion(number, [op.number for op in operations])
            raise NotFoundError(f"job {quote_value(self.job)} has no step {number}. {hint}")
        return self.step if self.step is not None and self.step in matches else matches[0]
