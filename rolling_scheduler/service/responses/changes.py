"""Builds the responses that show the history of changes."""

from typing import Any

from pydantic_core import to_json

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.plan_file import serialize_times
from rolling_scheduler.model.clock import MINUTE, Clock
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.service.changes.differences import Difference, decode_differences
from rolling_scheduler.service.storage.reader import get_store
from rolling_scheduler.service.storage.records import StoredChange

MAX_LISTED_DIFFERENCES = 20  # of each change in a list


def render_change_list(scheduler: Scheduler, now: int, limit: int, before: int | None, job: str | None) -> bytes:
    """Returns the response of GET /changes."""
    changes = get_store(scheduler).list_changes(limit + 1, before, job)
    entries = [
        _serialize_change(change, scheduler.state.clock, MAX_LISTED_DIFFERENCES, job) for change in changes[:limit]
    ]
    return to_json({"changes": entries, "more": len(changes) > limit})


def render_change(scheduler: Scheduler, now: int, number: int) -> bytes:
    """Returns the response of GET /changes/{number}."""
    return to_json(_serialize_change(get_store(scheduler).get_change(number), scheduler.state.clock))


def _serialize_change(change: StoredChange, clock: Clock, limit: int | None = None, job: str | None = None) -> Document:
    visible = [difference for difference in decode_differences(change) if difference.is_shown]
    listed = [difference for difference in visible if job is None or difference.subject == ("job", job)][:limit]
    return {
        **{key: getattr(change, key) for key in ("number", "by", "via", "title", "undoes", "undone_by")},
        **serialize_times(clock, made=change.made),
        "total": len(visible),
        "differences": [serialize_difference(difference, clock) for difference in listed],
    }


def serialize_difference(difference: Difference, clock: Clock) -> Document:
    """Returns `difference` as a document, with its times in the local time of `clock`."""
    field = difference.field and difference.field.partition(":")[0]
    values = {side: _serialize_value(field, getattr(difference, side), clock) for side in ("before", "after")}
    return difference._asdict() | {"field": field} | values


def _serialize_value(field: str | None, value: Any, clock: Clock) -> Any:
    def format_local_time(time: float | None) -> str | None:
        return None if time is None else clock.format_local(time * MINUTE)

    if value is None or field in (None, "routing", "finished"):
        return None
    if field in ("down", "overtime"):
        return [{"from": format_local_time(begin), "to": format_local_time(end)} for begin, end in value]
    if field in ("pin", "receipt"):
        key = "start" if field == "pin" else "due"
        return value | {key: format_local_time(value.get(key))}
    return format_local_time(value) if field in ("due", "release", "target", "promised") else value
