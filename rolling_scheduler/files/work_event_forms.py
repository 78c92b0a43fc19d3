"""The forms of the events about jobs, and of the floor's reports on work and on machines."""

from dataclasses import replace
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from rolling_scheduler.files.job_forms import JobForm, PinForm
from rolling_scheduler.files.shop_forms import (
    MAX_CREW_SIZE,
)
from rolling_scheduler.files.validation import Form
from rolling_scheduler.files.values import Amount, Due, Duration, Name, Number, Time, Weight, WholeNumber
from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.events import (
    Event,
    JobAdded,
    JobCancelled,
    JobChanged,
    JobTakenBack,
    JobUpdated,
    MachineReport,
    Retraction,
    WorkReport,
    WorkType,
)

Count = Annotated[Number, Field(ge=0, le=1e9)]


def _coerce_label(label: object) -> object:
    return str(label) if type(label) is int else label


class EventForm(Form):
    """What every event may have: the sender's id for it, and when it happened."""

    id: Name | None = None
    at: Time | None = None

    def build_event(self, at: int) -> Event:
        """Returns the model's event with the timestamp `at`."""
        raise NotImplementedError


class WorkForm(EventForm):
    """A report on one step of a job."""

    type: WorkType
    job: Name
    step: WholeNumber | None = None
    label: Annotated[Name | None, BeforeValidator(_coerce_label)] = None
    machine: Name | None = None
    remaining: Duration | None = None
    done: Annotated[Number, Field(ge=0, le=1)] | None = None
    station: Annotated[WholeNumber, Field(ge=1)] | None = None
    operator: Name | None = None
    operators: Annotated[list[Name], Field(max_length=MAX_CREW_SIZE)] = Field(default_factory=list)
    good: Count | None = None
    scrap: Count | None = None
    fixed_time: Duration | None = None
    incremental: bool = False
    pieces: Amount | None = None
    batch: bool = False

    def find_inconsistency(self) -> str | None:
        """Returns an error message if a key is missing, or conflicts with `type` or with another key."""
        if self.step is None and self.label is None and self.type != "reopened":
            return '"step" is missing. Give its position from 1, or its number in the routing as "label".'
        progress_key_count = (self.remaining is not None) + (self.done is not None)
        has_counts = self.good is not None or self.scrap is not None
        if has_counts and self.type not in ("progress", "finished", "interrupted", "reopened"):
            return (
                '"good" and "scrap" belong to "progress", "interrupted", "finished" and "reopened". Use one of those.'
            )
        if self.incremental and not has_counts:
            return '"incremental" applies to "good" and "scrap". Give one of those, or remove it.'
        if self.fixed_time is not None and self.good is None:
            return '"fixed_time" applies to "good". Give that, or remove it.'
        if self.pieces is not None and self.type != "rework":
            return '"pieces" belongs to "rework". Remove it.'
        if self.batch and (has_counts or self.pieces is not None):
            return 'pieces are counted for one job. Leave "batch" out, and report each job by itself.'
        if progress_key_count == 2 or (
            self.type == "progress" and not (progress_key_count or has_counts or self.operator or self.operators)
        ):
            return 'give either "remaining" (minutes) or "done" (a share from 0 to 1).'
        if progress_key_count and self.type not in ("started", "progress", "interrupted", "reopened"):
            return f'a {quote_value(self.type)} event takes no "remaining" or "done". Send a "progress" event for that.'
        return None

    def build_event(self, at: int) -> Event:
        return WorkReport(
            id=self.id,
            at=at,
            type=self.type,
            job=self.job,
            step=self.step or 0,
            label=self.label,
            machine=self.machine,
            remaining=None if self.remaining is None else round(self.remaining),
            done=self.done,
            timed=self.at is not None,
            station=self.station,
            operators=tuple(dict.fromkeys(filter(None, [self.operator, *self.operators]))),
            good=self.good,
            scrap=self.scrap,
            fixed_time=None if self.fixed_time is None else round(self.fixed_time),
            incremental=self.incremental,
            pieces=self.pieces,
            batch=self.batch,
        )


class MachineReportForm(EventForm):
    """Says that a machine is down, or is back."""

    type: Literal["machine_down", "machine_up"]
    machine: Name
    until: Time | None = None
    take_off: bool = False
    # Terminals often send these with every report; the state knows what was running.
    job: Name | None = None
    step: WholeNumber | None = None

    def find_inconsistency(self) -> str | None:
        """Returns an error message if `until` or `take_off` is given with "machine_up"."""
        if self.type == "machine_up" and (self.until is not None or self.take_off):
            return '"until" and "take_off" belong to "machine_down". Remove them.'
        return None

    def build_event(self, at: int) -> Event:
        return MachineReport(
            id=self.id, at=at, type=self.type, machine=self.machine, until=self.until, take_off=self.take_off
        )


class RetractionForm(EventForm):
    """Withdraws the report with this id."""

    type: Literal["retracted"]
    report: Name

    def build_event(self, at: int) -> Event:
        return Retraction(id=self.id, at=at, report=self.report)


def _validate_step_key(key: str) -> str:
    if not (key.isascii() and key.isdecimal() and len(key) < 10 and key[0] != "0"):
        raise ValueError('is not a step. Write its number, counted from 1: {"2": {"machine": "Lathe"}}.')
    return key


class JobChangeForm(Form):
    """Changes a job's dates, weight, hold or pins. A date of null removes it, and a null pin releases it."""

    due: Due | None = None
    target: Due | None = None
    promised: Due | None = None
    weight: Weight | None = None
    hold: bool | None = None
    release: Time | None = None
    pins: dict[Annotated[str, AfterValidator(_validate_step_key)], PinForm | None] = Field(default_factory=dict)

    def build_change_event(self, job: str, at: int, event_id: str | None = None) -> JobChanged:
        """Returns the event that makes these changes to the job."""
        return JobChanged(
            id=event_id,
            at=at,
            job=job,
            due=self.due,
            drop_due="due" in self.model_fields_set and self.due is None,
            weight=self.weight,
            hold=self.hold,
            dates=self.model_dump(include={"target", "promised"}, exclude_unset=True),
            release=self.release,
            pins={int(step): pin.build_pin() if pin else None for step, pin in self.pins.items()},
        )


class JobChangedForm(EventForm, JobChangeForm):
    """Changes a job's due date, weight, hold or pins."""

    type: Literal["job_changed"]
    job: Name
    first_due: Due | None = None

    def build_event(self, at: int) -> Event:
        return replace(self.build_change_event(self.job, at, self.id), first_due=self.first_due)


class WholeJobForm(EventForm):
    """Adds a job, or gives a newer description of one."""

    type: Literal["job_added", "job_updated"]
    job: JobForm
    supplied_steps: list[WholeNumber] = Field(default_factory=list)

    def build_event(self, at: int) -> Event:
        event_class = JobAdded if self.type == "job_added" else JobUpdated
        return event_class(id=self.id, at=at, job=self.job.build_job(), supplied_steps=tuple(self.supplied_steps))


class JobTakenBackForm(EventForm):
    """Restores a cancelled job, or removes one that has not begun."""

    type: Literal["job_restored", "job_removed"]
    job: Name

    def build_event(self, at: int) -> Event:
        return JobTakenBack(id=self.id, at=at, type=self.type, job=self.job)


class JobCancelledForm(EventForm):
    """Cancels a job."""

    type: Literal["job_cancelled"]
    job: Name

    def build_event(self, at: int) -> Event:
        return JobCancelled(id=self.id, at=at, job=self.job)
