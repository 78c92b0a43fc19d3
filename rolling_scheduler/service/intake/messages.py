"""Applies the jobs and reports that arrive over HTTP or MQTT, and builds the responses."""

from dataclasses import replace
from typing import Any

from rolling_scheduler.files.documents import Document
from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.events import Event, JobAdded, JobUpdated
from rolling_scheduler.model.jobs import Job, format_step
from rolling_scheduler.rolling.events.admission import is_reused_id
from rolling_scheduler.rolling.events.lots import LinkedJobs
from rolling_scheduler.rolling.events.report_warnings import iter_report_warnings
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.service.access import Role
from rolling_scheduler.service.core.daemon import Daemon
from rolling_scheduler.service.json_input import (
    MAX_INLINE_BODY_BYTES,
    parse_request_body,
    read_events,
    read_jobs,
)


def submit_jobs(daemon: Daemon, body: Any) -> Document:
    """Adds the job or list of jobs in `body` atomically, and returns the response."""
    return _add_jobs(daemon, read_jobs(body, daemon.clock))


def submit_jobs_json(daemon: Daemon, data: bytes) -> Document:
    """Runs `submit_jobs` on the JSON `data`. The reply worker parses a body over `MAX_INLINE_BODY_BYTES`."""
    if len(data) <= MAX_INLINE_BODY_BYTES:
        return submit_jobs(daemon, parse_request_body(data))
    return _add_jobs(daemon, daemon.compute(_parse_jobs_in_worker, data))


def _parse_jobs_in_worker(scheduler: Scheduler, now: int, data: bytes) -> list[Job]:
    return read_jobs(parse_request_body(data), scheduler.state.clock)


def _add_jobs(daemon: Daemon, jobs: list[Job]) -> Document:
    now = daemon.shop_clock.now()
    events = _distribute_to_lots(daemon.view.state, [JobAdded(at=now, job=job) for job in jobs])
    applied, is_repairing = daemon.apply_large_write(events)
    added = {event.job.id: event for event in applied if isinstance(event, JobAdded)}
    format_time = daemon.clock.format_time
    unchanged = [job.id for job in jobs if job.id not in added]
    warnings = [
        f"job {quote_value(name)} is overdue on arrival: it was due at {format_time(event.job.due)}, "
        f"and it is {format_time(event.at)}. "
        f"A number counts minutes from the shop's start, {format_time(0)}."
        for name, event in added.items()
        if event.job.due is not None and event.job.due < event.at
    ]
    warnings += [
        f"job {quote_value(name)} was cancelled, and stays so. To have it made after all, send it under a new id."
        for name in unchanged
        if (job_state := daemon.view.state.find_job_state(name)) and job_state.cancelled
    ]
    warnings += [
        f"{format_step(name, op.number)} is pinned to {format_time(op.pinned_start)}, which has passed. "
        f"Move or release it."
        for name, event in added.items()
        for op in event.job.operations
        if op.pinned_start is not None and op.pinned_start < event.at
    ]
    return {"added": list(added), "unchanged": unchanged, "warnings": warnings, "mending": is_repairing}


def _distribute_to_lots(state: FloorState, events: list[Event]) -> list[Event]:
    """Returns `events` with each description of a known job converted to those of its lots, if it was split."""
    if not any(isinstance(event, JobAdded | JobUpdated) and event.job.id in state.job_states for event in events):
        return events
    linked = LinkedJobs(state)
    distributed: list[Event] = []
    for event in events:
        if isinstance(event, JobAdded | JobUpdated):
            job, *lots = linked.distribute_job(event.job)
            distributed.append(replace(event, job=job))
            distributed += [JobUpdated(at=event.at, job=lot) for lot in lots if isinstance(event, JobUpdated)]
        else:
            distributed.append(event)
    return distributed


def submit_events(daemon: Daemon, body: Any, role: Role) -> Document:
    """Applies the event or list of events in `body` atomically, and returns the response."""
    return apply_requests(daemon, [read_events(body, daemon.clock, daemon.shop_clock.now(), role)])[0]


def submit_events_json(daemon: Daemon, data: bytes, role: Role) -> Document:
    """Runs `submit_events` on the JSON `data`. The reply worker parses a body over `MAX_INLINE_BODY_BYTES`."""
    if len(data) <= MAX_INLINE_BODY_BYTES:
        return submit_events(daemon, parse_request_body(data), role)
    return apply_requests(daemon, [daemon.compute(_parse_events_in_worker, data, role)])[0]


def _parse_events_in_worker(scheduler: Scheduler, now: int, data: bytes, role: Role) -> list[Event]:
    return read_events(parse_request_body(data), scheduler.state.clock, now, role)


def apply_requests(daemon: Daemon, requests: list[list[Event]]) -> list[Document]:
    """Applies the events of all `requests` in one atomic write, and returns a response for each request."""
    submitted = [event for events in requests for event in events]
    applied, is_repairing = daemon.apply_events(lambda _: _distribute_to_lots(daemon.view.state, submitted))
    applied_ids = {event.id for event in applied}
    responses = []
    state = daemon.view.state
    for events in requests:
        accepted = dict.fromkeys(event.id for event in events if event.id in applied_ids)
        applied_ids -= accepted.keys()
        duplicates = [event for event in events if event.id not in accepted]
        duplicate_ids = [event.id for event in duplicates]
        warnings = _build_reused_id_warnings(daemon, duplicates) if duplicates else []
        warnings += [text for event in events if event.id in accepted for text in iter_report_warnings(state, event)]
        responses.append(
            {"accepted": list(accepted), "repeated": duplicate_ids, "warnings": warnings, "mending": is_repairing}
        )
    return responses


def _build_reused_id_warnings(daemon: Daemon, duplicates: list[Event]) -> list[str]:
    return [
        f"The id {quote_value(event.id)} was used for another event, so this changed nothing. Give it a new id."
        for event in duplicates
        if is_reused_id(daemon.view.state, event)
    ]
