"""The edits of orders: new ones, their dates, and the moving of a step."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Literal

from pydantic import Field

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.job_forms import JobForm, serialize_job
from rolling_scheduler.files.shop_forms import omit_empty
from rolling_scheduler.files.values import Amount, Due, Duration, Name, Time, Weight, WholeNumber
from rolling_scheduler.model.clock import MINUTE
from rolling_scheduler.model.errors import NotFoundError, format_suggestion, quote_value
from rolling_scheduler.model.events import Event, JobAdded, JobCancelled, JobChanged, JobUpdated
from rolling_scheduler.model.jobs import Job, Operation, Pin
from rolling_scheduler.rolling.analysis.earliest_start import find_earliest_pin_start
from rolling_scheduler.rolling.events.admission import MAX_CLOCK_SKEW_SECONDS
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.rolling.state.part_routings import resize_by_routing
from rolling_scheduler.service.changes.causes import RejectedError, RejectionCause, RejectionCode
from rolling_scheduler.service.changes.subjects import Subject
from rolling_scheduler.service.edits.base import EditForm, OverwrittenFields
from rolling_scheduler.service.storage.part_history import add_component_orders, build_job_for_part


def _build_rejection(code: RejectionCode, job: str, text: str) -> RejectedError:
    return RejectedError(RejectionCause(code, f"job {quote_value(job)} {text}", "job", job))


def _get_open_job_state(state: FloorState, job: str) -> JobState:
    job_state = state.find_job_state(job) or state.get_job_state(job)
    if job_state.status in ("finished", "cancelled"):
        raise _build_rejection("order_closed", job, f"is {job_state.status} and can no longer be changed.")
    return job_state


class OrderEditForm(EditForm):
    """Changes an order's due date, weight, hold or quantity. A due date of null removes it."""

    type: Literal["order"]
    job: Name
    due: Due | None = None
    weight: Weight | None = None
    hold: bool | None = None
    target: Due | None = None
    promised: Due | None = None
    release: Time | None = None
    due_buffer: Duration | None = None
    quantity: Amount | None = None

    def build_events(self, state: FloorState, now: int) -> Iterator[Event]:
        job_state = _get_open_job_state(state, self.job)
        description = job_state.as_sent
        if self.get_provided("due_buffer"):
            description = replace(description, due_buffer=None if self.due_buffer is None else round(self.due_buffer))
            yield JobUpdated(at=now, job=description)
        if self.quantity:
            yield JobUpdated(at=now, job=_resize_job(state, description, self.quantity))
            for component in _find_waiting_components(state, job_state):
                if job_state.job.quantity and component.job.quantity:
                    quantity = round(component.job.quantity * self.quantity / job_state.job.quantity, 6)
                    yield JobUpdated(at=now, job=_resize_job(state, component.as_sent, quantity))
        if self.get_provided("release"):
            yield JobChanged(at=now, job=self.job, release=now if self.release is None else self.release)
        if dates := self.get_provided("target", "promised"):
            yield JobChanged(at=now, job=self.job, dates=dates)
        if self.get_provided("due", "weight", "hold"):
            drop_due = self.get_provided("due") == {"due": None}
            yield JobChanged(at=now, job=self.job, due=self.due, drop_due=drop_due, weight=self.weight, hold=self.hold)

    def get_overwritten_fields(self, state: FloorState) -> OverwrittenFields:
        fields = self.get_provided("due", "weight", "hold", "quantity", "release", "due_buffer", "target", "promised")
        return OverwrittenFields(Subject("job", self.job), [*fields])


class StepEditForm(EditForm):
    """An edit of one step. Once it has the step's `label`, it follows the step if an import moves that."""

    job: Name
    step: Annotated[WholeNumber, Field(ge=1)]
    label: Name | None = None

    def find_operation(self, state: FloorState) -> Operation:
        """Returns the operation that `label` or `step` refers to, or raises an InputError."""
        steps = _get_open_job_state(state, self.job).job.operations
        candidates = [op for op in steps if op.label == self.label] if self.label else steps[self.step - 1 : self.step]
        if not candidates:
            raise NotFoundError(f"job {quote_value(self.job)} has no step {self.label or self.step}. Pick another.")
        return min(candidates, key=lambda op: abs(op.step - self.step))

    def resolve_defaults(self, scheduler: Scheduler, now: int) -> Document:
        op = self.find_operation(scheduler.state)
        return {"step": op.step} | ({"label": op.label} if op.label else {})

    def get_overwritten_fields(self, state: FloorState) -> OverwrittenFields:
        step = self.find_operation(state).step if self.job in state.open_jobs else self.step
        return OverwrittenFields(Subject("job", self.job), [f"pin:{step}"])


class MoveEditForm(StepEditForm):
    """Pins a step to a machine, and with `start` to the first time from then on at which it could start there."""

    type: Literal["move"]
    machine: Name
    start: Time | None = None

    def _get_movable_operation(self, state: FloorState) -> Operation:
        op = self.find_operation(state)
        name = f"step {op.number}"
        status = state.job_states[self.job].steps[op.step - 1].status
        if status != "waiting":
            raise _build_rejection("step_started", self.job, f"{name} is {status}, and started work is never moved.")
        if state.get_machine(self.machine).id not in op.options:
            hint = format_suggestion(self.machine, op.options)
            raise _build_rejection(
                "wrong_machine", self.job, f"{name} cannot run on {quote_value(self.machine)}. {hint}"
            )
        return op

    def resolve_defaults(self, scheduler: Scheduler, now: int) -> Document:
        op = self._get_movable_operation(scheduler.state)
        keys = super().resolve_defaults(scheduler, now)
        if self.start is None:
            return keys
        (unpinned_fork := scheduler.fork()).apply_events([JobChanged(at=now, job=self.job, pins={op.step: None})], now)
        clock = scheduler.state.clock
        snapshot = unpinned_fork.build_snapshot(now)
        requested_start = max(self.start, now + -(now + (clock.origin or 0)) % MINUTE)
        start = find_earliest_pin_start(snapshot, (self.job, op.step), self.machine, requested_start)
        return keys | {"start": clock.format_iso(requested_start if start is None else start)}

    def build_events(self, state: FloorState, now: int) -> Iterator[Event]:
        op = self._get_movable_operation(state)
        if self.start is not None and self.start < now - MAX_CLOCK_SKEW_SECONDS:
            text = f"step {op.number} was moved to {state.clock.format_time(self.start)}, which has passed."
            raise _build_rejection("time_passed", self.job, f"{text} Move it again.")
        yield JobChanged(at=now, job=self.job, pins={op.step: Pin(self.machine, self.start)})


class UnpinEditForm(StepEditForm):
    """Leaves a step to the search again."""

    type: Literal["unpin"]

    def build_events(self, state: FloorState, now: int) -> Iterator[Event]:
        yield JobChanged(at=now, job=self.job, pins={self.find_operation(state).step: None})


class AddOrderEditForm(EditForm):
    """Adds a whole `job`, or an order with this `id` for a known `part`, and orders for components that it lacks."""

    type: Literal["add_order"]
    job: JobForm | None = None
    id: Name | None = None
    part: Name | None = None
    routing: Name | None = None
    quantity: Amount | None = None
    due: Due | None = None
    customer: Name | None = None
    weight: Weight = 1.0
    components: bool = True
    component_jobs: list[JobForm] | None = None  # filled in when the edit is resolved

    def find_inconsistency(self) -> str | None:
        return None if self.job or (self.id and self.part) else 'give an "id" and a "part", or a whole "job".'

    def resolve_defaults(self, scheduler: Scheduler, now: int) -> Document:
        if self.job and self.component_jobs is not None:
            return {}
        template = (
            self.job.build_job()
            if self.job
            else build_job_for_part(scheduler, self.part or "", self.quantity, self.routing)
        )
        job = self._apply_overrides(template)
        *components, job = add_component_orders(scheduler, [job]) if self.components else [job]
        if self.job and not components:
            return {}
        return {"job": serialize_job(job)} | omit_empty(component_jobs=list(map(serialize_job, components)))

    def build_events(self, state: FloorState, now: int) -> Iterator[Event]:
        assert self.job is not None
        for job in (
            *(form.build_job() for form in self.component_jobs or ()),
            self._apply_overrides(self.job.build_job()),
        ):
            if state.find_job_state(job.id):
                raise _build_rejection("exists", job.id, "is already known. Give the new order its own id.")
            yield JobAdded(at=now, job=job)

    def _apply_overrides(self, job: Job) -> Job:
        return replace(job, id=self.id or job.id, **self.get_provided("due", "customer", "weight"))


class CancelEditForm(EditForm):
    """Cancels an order, and the orders for its components that have not begun."""

    type: Literal["cancel"]
    job: Name

    def build_events(self, state: FloorState, now: int) -> Iterator[Event]:
        job_state = _get_open_job_state(state, self.job)
        for cancelled_state in (job_state, *_find_waiting_components(state, job_state)):
            yield JobCancelled(at=now, job=cancelled_state.job.id)


def _find_waiting_components(state: FloorState, assembly: JobState) -> Iterator[JobState]:
    """Yields the orders that were added for the components of `assembly`, and for theirs, unless they have begun."""
    for job_id in dict.fromkeys(link.job for op in assembly.job.operations for link in op.waits_for):
        job_state = state.open_jobs.get(job_id)
        if job_state and job_state.job.component_of == assembly.job.id and not job_state.reports:
            yield job_state
            yield from _find_waiting_components(state, job_state)


def _resize_job(state: FloorState, job: Job, quantity: float) -> Job:
    return resize_by_routing(job, quantity, state.parts.get((job.part or "").casefold()), state.machines)
