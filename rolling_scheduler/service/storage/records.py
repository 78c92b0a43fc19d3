"""Turns what the store keeps into bytes, and back.

Events are written as in the API. Everything else is JSON with the field names of its class. A new field therefore
needs a default, and a field that is renamed or removed needs a migration.
"""

import hashlib
import json
import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from typing import Any, NamedTuple, TypeVar

from pydantic_core import from_json, to_json

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.event_forms import serialize_event
from rolling_scheduler.files.shop_forms import omit_empty
from rolling_scheduler.missa.stopwatch import Readings
from rolling_scheduler.model.calendars import Calendar
from rolling_scheduler.model.clock import Clock
from rolling_scheduler.model.events import Event, WorkReport
from rolling_scheduler.model.parts import Part
from rolling_scheduler.model.plan import Objective, Plan
from rolling_scheduler.model.preferences import Preferences
from rolling_scheduler.model.shop import Machine, Operator, Tool
from rolling_scheduler.rolling.planning.estimates import Estimates
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.planning.search_task import SearchTask
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.rolling.state.ledger import Ledger
from rolling_scheduler.rolling.state.machine_log import EventStamp, MachineLog
from rolling_scheduler.rolling.state.registries import ResourceRegistry
from rolling_scheduler.service.storage import named_json
from rolling_scheduler.service.storage.event_decoder import decode_event_document

T = TypeVar("T")
_encoded: dict[int, str] = {}  # by the event's identity, while `preencode_events` keeps it alive


@dataclass(frozen=True)
class FirstRun:
    """The facts about a shop that are settled on its first run. Only an event can correct its time zone."""

    origin: int
    timezone: str
    cycle: int
    rehearsal: bool
    shop_digest: str | None  # to notice that the shop file has changed since
    objective: Objective = "tardiness"
    nonce: str = ""  # random, so that two states of one shop file have different ids

    @property
    def state_id(self) -> str:
        """Identifies the state, and so the sequence that its plan versions belong to. A restored backup keeps it."""
        return hashlib.sha256(f"{self.origin} {self.rehearsal} {self.nonce}".encode()).hexdigest()[:16]

    @property
    def clock(self) -> Clock:
        return Clock(self.origin, self.timezone)


@dataclass(frozen=True)
class StoredCycle:
    """A full search with all that is needed to run it again."""

    task: SearchTask
    readings: Readings
    found: Plan | None  # before it was fitted to what happened meanwhile
    failure: str | None = None


@dataclass(frozen=True)
class CheckpointHead:
    """The first line of a checkpoint. Each line after it is an order."""

    revision: int
    calendars: dict[str, Calendar]
    machines: dict[str, Machine]
    retired: dict[str, int]
    logs: dict[str, MachineLog]
    families: dict[str, str]
    heard: dict[str, tuple[EventStamp, Event]]  # by id, except the reports that the orders hold
    estimates: Estimates
    operators: dict[str, Operator] = field(default_factory=dict)
    retired_operators: dict[str, int] = field(default_factory=dict)
    operator_logs: dict[str, MachineLog] = field(default_factory=dict)
    tools: dict[str, Tool] = field(default_factory=dict)
    retired_tools: dict[str, int] = field(default_factory=dict)
    tool_logs: dict[str, MachineLog] = field(default_factory=dict)
    materials: dict[str, Ledger] = field(default_factory=dict)
    timezone: str | None = None  # which may have been corrected since the first run
    preferences: Preferences = field(default_factory=Preferences)
    parts: dict[str, Part] = field(default_factory=dict)
    closed_days: tuple[date, ...] = ()
    removed_machines: dict[str, str] = field(default_factory=dict)
    imported_values: dict[str, str] = field(default_factory=dict)


class StoredChange(NamedTuple):
    """An entry in the history of changes. Its events took the state from one revision to the other."""

    made: int
    by: str | None
    via: str
    title: str | None
    undoes: int | None
    revision_before: int
    revision: int
    record: str  # its differences
    number: int = 0
    undone_by: int | None = None


@dataclass(frozen=True)
class DraftEdit:
    """An edit as the API takes it, and the live shop's values of the fields that it was made to overwrite."""

    document: Document
    seen: list[Any]


@dataclass(frozen=True)
class Draft:
    """Edits that have not been applied. Its id is 0 until it is stored."""

    id: int
    name: str | None
    by: str | None
    created: int
    revision: int = 0
    edits: tuple[DraftEdit, ...] = ()


@contextmanager
def _convert_decode_errors() -> Iterator[None]:
    """Converts a decoding error in the block to `sqlite3.DatabaseError`, which signals a corrupt file."""
    try:
        yield
    except (ValueError, TypeError, LookupError, AttributeError, zlib.error) as error:
        raise sqlite3.DatabaseError(f"a record cannot be read: {str(error).splitlines()[0]}") from error


def encode(value: object) -> bytes:
    """Returns a dataclass or a named tuple as JSON."""
    return named_json.to_json(value)


def decode(kind: type[T], data: bytes | str) -> T:
    """Reads what `encode` wrote. Raises DatabaseError if the data is not a record of this class."""
    with _convert_decode_errors():
        value: T = named_json.from_json(kind, data)
    return value


def encode_compressed(value: object) -> bytes:
    """Returns a value as compressed JSON."""
    return zlib.compress(encode(value), 1)


def decode_compressed(kind: type[T], data: bytes) -> T:
    """Reads what `encode_compressed` wrote."""
    with _convert_decode_errors():
        return decode(kind, zlib.decompress(data))


@contextmanager
def preencode_events(events: Sequence[Event]) -> Iterator[None]:
    """Encodes `events` in advance, so that a writer that stores them within the block holds its lock briefly."""
    encoded = {id(event): encode_event(event) for event in events}
    _encoded.update(encoded)
    try:
        yield
    finally:
        for key in encoded:
            del _encoded[key]


def encode_event(event: Event) -> str:
    """Returns an event as the API writes it, beside the flags that only the daemon may set.

    Every stored event passes through here before its commit. Raises InputError if it exceeds an input limit.
    """
    if encoded := _encoded.get(id(event)):
        return encoded
    flags: dict[str, object] = {}
    if isinstance(event, WorkReport):
        flags = {"timed": event.timed, "assumed": event.assumed} | omit_empty(
            planned_operator=event.planned_operator, batch_start=event.batch_start, delay=event.delay or None
        )
    return to_json({"event": serialize_event(event)} | flags).decode()


def decode_event(data: str) -> Event:
    """Reads what `encode_event` wrote."""
    with _convert_decode_errors():
        flags = dict(from_json(data))
        return decode_event_document(flags.pop("event") | flags)


def encode_draft(draft: Draft) -> str:
    """Returns a draft as JSON, with its edits as the API takes them."""
    return json.dumps(asdict(draft))


def decode_draft(number: int, data: str) -> Draft:
    """Reads what `encode_draft` wrote, and gives the draft its id."""
    with _convert_decode_errors():
        fields = dict(json.loads(data))
        return replace(Draft(**fields), id=number, edits=tuple(DraftEdit(**edit) for edit in fields.get("edits", ())))


def encode_checkpoint(scheduler: Scheduler) -> bytes:
    """Returns the compressed state of `scheduler`. It is encoded line by line, so that other threads can run."""
    state = scheduler.state
    report_ids = {report.id for job_state in state.job_states.values() for _, report in job_state.reports}
    other_events = {name: entry for name, entry in state.events_by_id.items() if name not in report_ids}
    head = CheckpointHead(
        revision=state.revision,
        calendars=state.calendars,
        machines=state.machines,
        retired=state.retired,
        logs=state.logs,
        families=state.families,
        heard=other_events,
        estimates=scheduler.estimates,
        operators=state.operators.described,
        retired_operators=state.operators.retired,
        operator_logs=state.operators.logs,
        tools=state.tools.described,
        retired_tools=state.tools.retired,
        tool_logs=state.tools.logs,
        materials=state.materials,
        timezone=state.clock.timezone,
        preferences=state.preferences,
        parts=state.parts,
        closed_days=state.closed_days,
        removed_machines=state.removed_machines,
        imported_values=state.imported_values,
    )
    lines = [encode(head), *map(encode, state.job_states.values())]
    return zlib.compress(b"\n".join(lines), 1)


def load_checkpoint(data: bytes, scheduler: Scheduler) -> None:
    """Loads `data` from `encode_checkpoint` into the new `scheduler`."""
    with _convert_decode_errors():
        head_line, *lines = zlib.decompress(data).split(b"\n")
    head = decode(CheckpointHead, head_line)
    state = scheduler.state
    state.revision = head.revision
    scheduler.estimates = head.estimates
    state.clock = Clock(state.clock.origin, head.timezone or state.clock.timezone)
    state.preferences = head.preferences
    state.parts = head.parts
    state.closed_days = head.closed_days
    state.removed_machines = head.removed_machines
    state.imported_values = head.imported_values
    state.calendars = head.calendars
    state.machines = head.machines
    state.retired = head.retired
    state.logs = head.logs
    state.families = head.families
    state.materials = head.materials
    state.operators = ResourceRegistry("operator", head.operators, head.retired_operators, head.operator_logs)
    state.tools = ResourceRegistry("tool", head.tools, head.retired_tools, head.tool_logs)
    state.job_states = {job_state.job.id: job_state for job_state in (decode(JobState, line) for line in lines)}
    state.open_jobs = {name: job_state for name, job_state in state.job_states.items() if job_state.is_open}
    reports_by_id = {
        entry[1].id: entry
        for job_state in state.job_states.values()
        for entry in job_state.reports
        if entry[1].id is not None
    }
    state.events_by_id = {**reports_by_id, **head.heard}
