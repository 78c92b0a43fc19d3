"""Parses the jobs and reports that come in as JSON, within the limits on their size."""

import random
import time
from collections.abc import Callable
from typing import Any, TypeVar

from rolling_scheduler.files.documents import MAX_FILE_BYTES, compute_nesting_depth, parse_json
from rolling_scheduler.files.event_forms import parse_event
from rolling_scheduler.files.job_forms import JobForm
from rolling_scheduler.files.text import decode_text
from rolling_scheduler.files.validation import MAX_REPORTED_ERRORS, validate_document
from rolling_scheduler.model.clock import Clock
from rolling_scheduler.model.errors import InputError, TooLargeError, quote_value
from rolling_scheduler.model.events import Event, Report
from rolling_scheduler.model.jobs import MAX_OPERATIONS, Job
from rolling_scheduler.service.access import AccessDeniedError, Role

T = TypeVar("T")
MAX_BODY_BYTES = MAX_FILE_BYTES
MAX_NESTING_DEPTH = 32
MAX_ENTRIES = 100_000
MAX_INLINE_BODY_BYTES = 4096  # bytes; a longer one takes too long to parse for the daemon's own process


class MalformedJSONError(InputError):
    """A body that is not JSON at all."""


def check_body_size(size: int) -> None:
    """Raises TooLargeError if `size` exceeds `MAX_BODY_BYTES`."""
    if size > MAX_BODY_BYTES:
        raise TooLargeError(f"The body is over {MAX_BODY_BYTES >> 20} MiB. Send it in several parts.")


def parse_body(data: bytes) -> Any:
    """Parses JSON, after checking that it is neither too large nor nested too deeply."""
    check_body_size(len(data))
    text = decode_text(data)
    if text.count('"options"') > MAX_OPERATIONS:
        raise TooLargeError(f"it has over {MAX_OPERATIONS:,} operations, the most that can be open. Send fewer.")
    if text.count("[") + text.count("{") > MAX_NESTING_DEPTH and compute_nesting_depth(text) > MAX_NESTING_DEPTH:
        raise InputError(f"it is nested over {MAX_NESTING_DEPTH} levels deep. Send plain JSON.")
    return parse_json(text)


def parse_request_body(data: bytes) -> Any:
    """Parses the body of an HTTP request, and prefixes any error with "The body"."""
    try:
        return parse_body(data)
    except InputError as error:
        raise (TooLargeError if isinstance(error, TooLargeError) else MalformedJSONError)(
            f"The body: {error}"
        ) from None


def parse_entries(body: Any, parse: Callable[[Any], T]) -> list[T]:
    """Parses one entry or a list of entries with `parse`. An error lists the messages of all invalid entries."""
    if not isinstance(body, list):
        return [parse(body)]
    if len(body) > MAX_ENTRIES:
        raise TooLargeError(f"The list has {len(body):,} entries, and {MAX_ENTRIES:,} are the most. Send it in parts.")
    parsed = []
    messages: list[str] = []
    for number, entry in enumerate(body, 1):
        try:
            parsed.append(parse(entry))
        except InputError as error:
            messages += error.with_location(f"entry {number}").faults
            if len(messages) >= MAX_REPORTED_ERRORS:
                break
    if messages:
        raise InputError(*messages[:MAX_REPORTED_ERRORS])
    return parsed


def parse_job(document: Any, clock: Clock) -> Job:
    """Parses one job, and names it in any error."""
    try:
        return validate_document(JobForm, document, clock).build_job()
    except InputError as error:
        has_id = isinstance(document, dict) and isinstance(document.get("id"), str)
        raise (error.with_location(f"job {quote_value(document['id'])}") if has_id else error) from None


def read_jobs(body: Any, clock: Clock) -> list[Job]:
    """Parses one job or a list of jobs."""
    return parse_entries(body, lambda document: parse_job(document, clock))


def read_events(body: Any, clock: Clock, now: int, role: Role) -> list[Event]:
    """Parses one event or a list, checks that this role may send them, and gives an id to each that has none."""
    events = parse_entries(body, lambda document: parse_event(_add_missing_id(document), clock, now))
    for event in events:
        if role < Role.PLANNER and not isinstance(event, Report):
            raise AccessDeniedError(
                403, f"A {quote_value(event.type)} event is for a planner, and this came from the floor."
            )
    return events


def _add_missing_id(document: Any) -> Any:
    """Adds an id to `document` so that it can be retracted. Time-ordered ids keep the store's index compact."""
    if not isinstance(document, dict) or document.get("id") is not None:
        return document
    return document | {"id": f"{time.time_ns():016x}{random.getrandbits(64):016x}"}
