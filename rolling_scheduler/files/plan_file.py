"""Reads and writes the plan file."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from rolling_scheduler.files.documents import Document, read_document
from rolling_scheduler.files.validation import validate_document
from rolling_scheduler.files.values import Name, Number, Time, WholeNumber
from rolling_scheduler.model.clock import Clock, to_minutes
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.plan import (
    BlockCause,
    BlockedOperation,
    CrewAssignment,
    Metrics,
    Plan,
    ScheduledOperation,
    Segment,
    Status,
)


def serialize_times(clock: Clock, **timestamps: float | None) -> Document:
    """Returns each time in minutes. If the shop has dates, each also comes as a date-time under `<key>_at`."""
    document: Document = {key: None if at is None else to_minutes(at) for key, at in timestamps.items()}
    if clock.origin is not None:
        document |= {f"{key}_at": None if at is None else clock.format_iso(at) for key, at in timestamps.items()}
    return document


def serialize_segment(segment: Segment, clock: Clock) -> Document:
    """Returns `segment` in the plan file's format."""
    machine, start, end = segment
    document: Document = {"machine": machine, "start": to_minutes(start), "end": to_minutes(end)}
    if clock.origin is not None:
        document["start_at"], document["end_at"] = clock.format_iso(start), clock.format_iso(end)
    return document


def serialize_crew_assignment(assignment: CrewAssignment, clock: Clock) -> Document:
    """Returns one entry of a row's crew."""
    operator_fields = (
        {"operator": assignment.operator}
        if assignment.skill is None
        else {"operator": assignment.operator, "skill": assignment.skill}
    )
    return operator_fields | serialize_times(clock, start=assignment.start, end=assignment.end)


def serialize_scheduled_operation(row: ScheduledOperation, clock: Clock) -> Document:
    """Returns one planned operation as a row of the plan file."""
    job, step, machine, start, end = row[:5]
    document: Document = {
        "job": job,
        "step": step,
        "machine": machine,
        "start": to_minutes(start),
        "end": to_minutes(end),
    }
    if clock.origin is not None:
        document["start_at"] = clock.format_iso(start)
        document["end_at"] = clock.format_iso(end)
    if row.station is not None:
        document["station"] = row.station
    if row.setup:
        document["setup"] = to_minutes(row.setup)
        document |= serialize_times(clock, setup_start=row.setup_start)
    if row.crew:
        document["crew"] = [serialize_crew_assignment(assignment, clock) for assignment in row.crew]
    if row.tools:
        document["tools"] = list(row.tools)
    if row.standard is not None and row.estimate is not None:
        document["standard"], document["estimate"] = to_minutes(row.standard), to_minutes(row.estimate)
    if row.status != "planned":
        document["status"] = row.status
    if row.segments:
        segments = *row.segments, Segment(machine, start, end)
        document["segments"] = [serialize_segment(segment, clock) for segment in segments]
    return document


def serialize_metrics(metrics: Metrics) -> Document:
    """Returns the tardiness, utilization and makespan of `metrics`, rounded for a file."""
    document = {"tardiness": round(metrics.tardiness, 4), "utilization": round(metrics.utilization, 6)}
    return document if metrics.makespan is None else document | {"makespan": round(metrics.makespan, 4)}


def describe_step(job: Job, step: int) -> Document:
    """Returns the name, label, part and quantity of step `step` of `job`, omitting those that are None."""
    op = job.operations[step - 1]
    description: Document = {}
    for key, value in ("name", op.name), ("label", op.label), ("part", job.part), ("quantity", job.quantity):
        if value is not None:
            description[key] = value
    return description


def serialize_plan(plan: Plan, clock: Clock, jobs: Mapping[str, Job] | None = None) -> Document:
    """Returns the content of a plan file. With `jobs`, each row also has the keys of `describe_step`."""
    document = serialize_metrics(plan.figures)
    document["operations"] = [
        serialize_scheduled_operation(row, clock) | (describe_step(jobs[row.job], row.step) if jobs else {})
        for row in plan.operations
    ]
    for row in document["operations"] if plan.scrap else ():
        row |= {"scrap": pieces} if (pieces := plan.scrap.get((row["job"], row["step"]))) else {}
    unconfirmed = set(plan.unconfirmed)
    for row in document["operations"] if unconfirmed else ():
        row |= {"unconfirmed": True} if (row["job"], row["step"]) in unconfirmed else {}
    document["blocked"] = [entry._asdict() for entry in plan.blocked]
    if plan.holds:
        document["holds"] = [{"job": job} | serialize_times(clock, until=until) for job, until in plan.holds.items()]
    document["front"] = [serialize_metrics(point) for point in plan.front]
    if plan.search is not None:
        document["search"] = plan.search._asdict() | {"seconds": round(plan.search.seconds, 3)}
    return document


class _Lenient(BaseModel):
    """Ignores unknown keys, since plans also come from other programs that add their own."""

    model_config = ConfigDict(strict=True, defer_build=True)


def _normalize_status(status: Any) -> Any:
    return status if status in get_args(Status) else "planned"


def _validate_or_ignore(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    """Returns None for an invalid `value`, since another program may use the same key with another meaning."""
    try:
        return handler(value)
    except ValidationError:
        return None


class _SegmentForm(_Lenient):
    machine: Name
    start: Time
    end: Time


class _StintForm(_Lenient):
    operator: Name
    skill: Name | None = None
    start: Time
    end: Time


class _RowForm(_SegmentForm):
    job: Name
    step: WholeNumber
    setup_start: Time | None = None
    station: Annotated[WholeNumber | None, WrapValidator(_validate_or_ignore)] = None
    crew: Annotated[list[_StintForm] | None, WrapValidator(_validate_or_ignore)] = None
    segments: Annotated[list[_SegmentForm] | None, WrapValidator(_validate_or_ignore)] = None
    status: Annotated[Status, BeforeValidator(_normalize_status)] = "planned"
    scrap: Annotated[Number | None, WrapValidator(_validate_or_ignore)] = None


class _BlockedForm(_Lenient):
    job: Name
    step: WholeNumber
    cause: BlockCause
    reason: str


class _HoldForm(_Lenient):
    job: Name
    until: Time


class _PlanForm(_Lenient):
    tardiness: Number
    utilization: Number
    makespan: Annotated[Number | None, WrapValidator(_validate_or_ignore)] = None
    operations: list[Any]
    blocked: list[_BlockedForm] = Field(default_factory=list)
    holds: Annotated[list[_HoldForm] | None, WrapValidator(_validate_or_ignore)] = None


def _build_scheduled_operation(row: _RowForm) -> ScheduledOperation:
    segments = tuple(Segment(segment.machine, segment.start, segment.end) for segment in (row.segments or [])[:-1])
    crew = tuple(
        CrewAssignment(assignment.operator, assignment.skill, assignment.start, assignment.end)
        for assignment in row.crew or ()
    )
    operation = ScheduledOperation(
        row.job, row.step, row.machine, row.start, row.end, status=row.status, station=row.station
    )
    return operation._replace(setup_start=row.setup_start, segments=segments, crew=crew)


def parse_plan(document: Any, clock: Clock) -> Plan:
    """Validates the structure of `document` and returns its plan. Feasibility is left to the checker."""
    form = validate_document(_PlanForm, document, clock)
    rows = []
    for number, row in enumerate(form.operations, 1):
        try:
            rows.append(validate_document(_RowForm, row, clock))
        except InputError as error:
            raise error.with_location(f"operations entry {number}") from None
    blocked = tuple(BlockedOperation(entry.job, entry.step, entry.cause, entry.reason) for entry in form.blocked)
    metrics = Metrics(form.tardiness, form.utilization, form.makespan)
    scrap = {(row.job, row.step): row.scrap for row in rows if row.scrap and row.scrap > 0}
    holds = {hold.job: hold.until for hold in form.holds or ()}
    return Plan(0, tuple(map(_build_scheduled_operation, rows)), metrics, blocked, scrap=scrap, holds=holds)


def read_plan(path: Path, clock: Clock) -> Plan:
    """Reads a plan file."""
    try:
        return parse_plan(read_document(path), clock)
    except InputError as error:
        raise error.with_location(str(path)) from None


def read_plan_start(path: Path) -> str | None:
    """Returns the date-time of a plan file's minute 0, or None if it cannot be derived from the file."""
    with suppress(InputError, LookupError, TypeError, ValueError, OverflowError):
        row = read_document(path)["operations"][0]
        return (datetime.fromisoformat(row["start_at"]) - timedelta(seconds=round(row["start"] * 60))).isoformat()
    return None
