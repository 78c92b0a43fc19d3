"""Validates an event against the state. A rejection gives the reason and the fix."""

from collections.abc import Sequence
from dataclasses import replace

from rolling_scheduler.feasibility.infeasibility import find_infeasible_steps, format_rejection
from rolling_scheduler.model.clock import MINUTE
from rolling_scheduler.model.errors import (
    INVISIBLE_DIFFERENCE_HINT,
    ConflictError,
    InputError,
    NotFoundError,
    normalize_name,
    quote_value,
)
from rolling_scheduler.model.events import (
    CalendarSet,
    Event,
    JobAdded,
    JobCancelled,
    JobChanged,
    JobTakenBack,
    JobUpdated,
    MachineReport,
    MaterialSet,
    OperatorReport,
    ReceiptCancelled,
    ReceiptSet,
    Received,
    Retraction,
    StockChanged,
    TimezoneSet,
    ToolReport,
    WorkReport,
)
from rolling_scheduler.model.jobs import MAX_OPERATIONS, Job, format_step
from rolling_scheduler.model.references import find_family_errors, find_job_errors
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.rolling.events.flow_admission import validate_counts, validate_renumbering, validate_stock_event
from rolling_scheduler.rolling.events.resource_admission import (
    raise_if_errors,
    validate_crew_and_station,
    validate_job_resources,
    validate_resource_event,
)
from rolling_scheduler.rolling.state.event_effects import apply_job_change
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.indexes import NEIGHBOUR_PIN_COUNT
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.rolling.state.job_updates import apply_job_update, has_deferred_change

MAX_CLOCK_SKEW_SECONDS = 5 * MINUTE  # a sender's clock may be this far ahead of ours
_REOPENING_TYPES = "rework", "interrupted", "reopened"


def is_duplicate(state: FloorState, event: Event) -> bool:
    """Whether the state has this event already, so that applying it would change nothing."""
    if state.find_event(event.id):
        return True
    match event:
        case JobAdded() if job_state := state.find_job_state(event.job.id):
            return event.job in (job_state.as_sent, job_state.job)
        case JobUpdated() if job_state := state.find_job_state(event.job.id):
            return event.job == job_state.as_sent and not has_deferred_change(job_state)
        case JobCancelled() if job_state := state.find_job_state(event.job):
            return job_state.cancelled
        case JobTakenBack(type="job_restored") if job_state := state.find_job_state(event.job):
            return not job_state.cancelled
        case WorkReport() if event.job not in state.job_states and event.type not in _REOPENING_TYPES:
            return state.history.find_job_state(event.job) is not None
    return False


def is_reused_id(state: FloorState, event: Event) -> bool:
    """Returns whether `event` differs in content from the first event with its id."""
    if (first := state.find_event(event.id)) is None:
        return False
    if isinstance(event, WorkReport) and isinstance(first, WorkReport):
        if event.label and (job_state := state.find_job_state(event.job)):
            labels = {op.step: op.label for op in job_state.job.operations}
            event = replace(event, label=None, step=first.step) if labels.get(first.step) == event.label else event
        event = replace(
            event, machine=event.machine or first.machine, station=event.station or first.station, timed=first.timed
        )
        return replace(event, id=first.id, at=event.at if first.timed else first.at) != first
    return replace(event, at=first.at) != first


def validate_operation_count(state: FloorState, events: Sequence[Event]) -> None:
    """Rejects `events` if they would raise the number of open operations above `MAX_OPERATIONS`."""
    jobs = [event.job for event in events if isinstance(event, JobAdded) and event.job.id not in state.job_states]
    if jobs:
        total = sum(len(job.operations) for job in jobs) + state.open_work.waiting_count
        if total > MAX_OPERATIONS:
            raise InputError(
                f"This would make {total:,} open operations, and {MAX_OPERATIONS:,} are the most. "
                "Send the later orders once some work is done."
            )


def validate_event(state: FloorState, event: Event, now: int) -> None:
    """Raises InputError if the event cannot be applied to this state."""
    format_time = state.clock.format_time
    if event.at > now + MAX_CLOCK_SKEW_SECONDS:
        raise InputError(
            f"at: {format_time(event.at)} is in the future; the shop's time is {format_time(now)}. "
            'Report it once it has happened, or leave "at" out.'
        )
    match event:
        case WorkReport():
            _validate_work_report(state, event)
        case Retraction():
            _validate_retraction(state, event)
        case JobAdded():
            _validate_new_job(state, event.job, event.at)
        case JobUpdated():
            _validate_job_update(state, event.job, event.at)
        case JobChanged():
            _validate_job_change(state, event)
        case JobCancelled() if state.get_job_state(event.job).status == "finished":
            raise ConflictError(f"job {quote_value(event.job)} is finished, so there is nothing left to cancel.")
        case JobTakenBack():
            if state.get_job_state(event.job).reports and event.type == "job_removed":
                raise ConflictError(
                    f"job {quote_value(event.job)} has been started, so it must be kept. Cancel it instead."
                )
        case CalendarSet() | TimezoneSet() if state.clock.origin is None:
            raise InputError('calendars need dates, but the shop has no "start". Add one.')
        case MaterialSet() | StockChanged() | ReceiptSet() | ReceiptCancelled() | Received():
            validate_stock_event(state, event)
        case _:
            validate_resource_event(state, event)


def _require_step(job: Job, step: int) -> None:
    if not 1 <= step <= len(job.operations):
        raise InputError(
            f"job {quote_value(job.id)} has no step {step}. Its steps count from 1 to {len(job.operations)}."
        )


def _validate_work_report(state: FloorState, report: WorkReport) -> None:
    job_state = state.get_job_state(report.job)
    _require_step(job_state.job, report.step)
    name = format_step(report.job, job_state.job.operations[report.step - 1].number)
    step = job_state.steps[report.step - 1]
    is_start = report.type.endswith("started") or (report.type == "progress" and step.status == "waiting")
    if report.machine is None and is_start:
        raise InputError(f'{name} has not started, and the plan does not tell where it would. Add "machine".')
    if report.machine is not None:
        state.get_machine(report.machine)
    if report.type == "reopened" and step.status != "finished" and not report.timed:
        raise ConflictError(f"{name} is {step.status}, and only a finished step can be reopened.")
    if report.machine in state.retired and is_start and report.at > state.retired[report.machine]:
        raise ConflictError(
            f"{name} cannot start on {quote_value(report.machine)}, which is retired. Add it again first."
        )
    validate_crew_and_station(state, report)
    validate_counts(state, report)
    if report.type in ("rework", "interrupted") and step.status == "waiting" and not step.segments and not report.timed:
        raise ConflictError(f'{name} has not started. Report its start first, or give this event its "at".')


def _validate_retraction(state: FloorState, retraction: Retraction) -> None:
    if (retracted_event := state.find_event(retraction.report)) is None:
        raise NotFoundError(
            f'No event had the id {quote_value(retraction.report)}. Give the "id" of the mistaken report.'
        )
    if not isinstance(retracted_event, WorkReport | MachineReport | OperatorReport | ToolReport | Received):
        raise ConflictError(
            f"{quote_value(retraction.report)} is a {quote_value(retracted_event.type)} event, "
            f"and only reports from the floor can be "
            "retracted. Send the change that you want instead."
        )
    if retraction.report not in state.events_by_id or (
        isinstance(retracted_event, WorkReport) and retracted_event.job not in state.job_states
    ):
        raise ConflictError(
            f"The report {quote_value(retraction.report)} has been filed away, and no longer bears on the plan. "
            "Report how things stand now instead."
        )


def _validate_new_job(state: FloorState, job: Job, at: int) -> None:
    if state.find_job_state(job.id):
        raise ConflictError(
            f"job {quote_value(job.id)} is already known, with other content. "
            "Change its due date, weight, hold or pins with PATCH, or give the new job its own id."
        )
    _validate_names(state, job)
    _reject_infeasible(state, at, job)


def _validate_job_update(state: FloorState, job: Job, at: int) -> None:
    job_state = _get_changeable_job(state, job.id)
    _validate_names(state, job)
    validate_renumbering(state, job)
    _reject_infeasible(state, at, apply_job_update(job_state, job, at).remaining_job, job_state.remaining_job)


def _get_changeable_job(state: FloorState, job: str) -> JobState:
    job_state = state.get_job_state(job)
    if job_state.status in ("finished", "cancelled"):
        raise ConflictError(f"job {quote_value(job)} is {job_state.status} and can no longer be changed.")
    return job_state


def _validate_names(state: FloorState, job: Job) -> None:
    raise_if_errors(find_job_errors(job, state.machines))
    validate_job_resources(state, job)
    families = {op.family for op in job.operations if op.family}
    for family in families:
        if (known_family := state.families.get(normalize_name(family), family)) != family:
            raise InputError(
                f"job {quote_value(job.id)} has the family {quote_value(family)} and others "
                f"have {quote_value(known_family)}. " + INVISIBLE_DIFFERENCE_HINT
            )
    new = [family for family in families if normalize_name(family) not in state.families]
    has_lookalikes = len({normalize_name(family) for family in new}) < len(new)
    if has_lookalikes or any(state.machine_families.get(normalize_name(family), family) != family for family in new):
        raise_if_errors(find_family_errors(state.machines.values(), [job]))


def _validate_job_change(state: FloorState, change: JobChanged) -> None:
    job_state = _get_changeable_job(state, change.job)
    if job_state.received < job_state.changed > change.at:
        format_time = state.clock.format_time
        raise ConflictError(
            f"job {quote_value(change.job)} was changed at {format_time(job_state.changed)}, "
            f"and this change from {format_time(change.at)} is "
            'older. If it still holds, send it with no "at".'
        )
    for step, pin in change.pins.items():
        _require_step(job_state.job, step)
        name = format_step(change.job, job_state.job.get_step_label(step))
        status = job_state.steps[step - 1].status
        if pin is not None and status != "waiting":
            raise ConflictError(f"{name} is {status}, and started work is never moved. Pin a later step.")
        if pin is not None and pin.machine in state.retired:
            raise ConflictError(
                f"{name} cannot be pinned to {quote_value(pin.machine)}, which is retired. Add it again first."
            )
        if pin is not None and pin.start is not None and pin.start < change.at - MAX_CLOCK_SKEW_SECONDS:
            raise InputError(
                f"{name} cannot be pinned to {state.clock.format_time(pin.start)}, which has passed. Pin it later."
            )
    if any(change.pins.values()):
        after = apply_job_change(job_state, change)
        raise_if_errors(find_job_errors(after.job, state.machines))
        _reject_infeasible(state, change.at, after.remaining_job, job_state.remaining_job)


def _reject_infeasible(state: FloorState, at: int, job: Job, before: Job | None = None) -> None:
    """Rejects `job` if it adds a step that is infeasible in an empty shop with no breakdowns.

    Work that only breakdowns or delays make infeasible is blocked instead.
    """
    if not any(op.pin or op.unbroken or op.size != 1 for op in job.operations):
        return
    has_resources = bool(state.materials) or state.get_shop(()).has_resources
    shared_pin_count = (
        NEIGHBOUR_PIN_COUNT * sum(entry.stations for entry in state.machines.values()) if has_resources else 0
    )
    others = [
        state.open_jobs[name].remaining_job
        for name in sorted(state.open_work.find_jobs_pinned_near(job, shared_pin_count))
    ]
    involved = [*others, job, *filter(None, [before])]
    shop = state.get_shop({name for entry in involved for op in entry.operations for name in op.uses})
    already_blocked = set(find_infeasible_steps(Snapshot(min(0, at), 1, shop, (*others, *filter(None, [before])))))
    blocked = find_infeasible_steps(Snapshot(min(0, at), 1, shop, (*others, job)))
    raise_if_errors([format_rejection(new, (*others, job)) for new in blocked if new not in already_blocked])
