"""Builds the responses that show the learned times: as JSON, as a table and as a workbook."""

from pydantic_core import to_json

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.plan_csv import encode_csv
from rolling_scheduler.files.sheets.workbooks import Workbook
from rolling_scheduler.model.clock import MINUTE
from rolling_scheduler.rolling.learning.listing import Entry, MachineEntry, build_listing
from rolling_scheduler.rolling.planning.scheduler import Scheduler

_VALUE_HEADERS = {"standard": "Standard minutes", "estimate": "Usual minutes", "factor": "Factor", "runs": "Runs"}
_STEP_HEADERS = {"part": "Part", "step": "Step", "label": "Label", "name": "Operation", "machine": "Machine"}
# For each list of the response: the kind of its entries, and the header of each key.
_SHEETS = {
    "steps": ("step", _STEP_HEADERS | _VALUE_HEADERS),
    "machines": ("machine", {"machine": "Machine", "factor": "Factor", "runs": "Runs"}),
    "setups": ("setup", {"machine": "Machine", "family": "Family"} | _STEP_HEADERS | _VALUE_HEADERS),
}


def build_times_document(scheduler: Scheduler, part: str | None = None, limit: int | None = None) -> Document:
    """Returns the learned times, whether or not plans use them."""
    learned = build_listing(scheduler.estimates.times)
    steps, setups = (
        [entry for entry in entries if part in (None, entry.subject.part)][:limit]
        for entries in (learned.steps, learned.setups)
    )
    return {
        "in_use": scheduler.learns_times,
        "runs": learned.runs,
        "set_aside": learned.set_aside,
        "steps": [_serialize_entry(entry, "run") for entry in steps],
        "machines": [_serialize_machine_entry(entry) for entry in learned.machines[:limit]],
        "setups": [_serialize_entry(entry, "setup") for entry in setups],
    }


def _serialize_entry(entry: Entry, kind: str) -> Document:
    subject = entry.subject
    latest = entry.latest
    standard, estimate = (round(latest.standard * factor / MINUTE, 1) for factor in (1, entry.factor))
    step = latest.step if subject.part else None
    work = subject.family or subject.name or (subject.part and f"step {subject.label or step}")
    work = work if kind == "run" else f"setup for {work}" if work else "setup"
    estimate_text = "and no sign that it is off" if entry.factor == 1 else f"usually {_format_minutes(estimate)}"
    text = f"{subject.part or latest.machine}, {work}: standard {_format_minutes(standard)} min, {estimate_text}"
    subject_fields = {
        "part": subject.part,
        "step": step,
        "label": subject.label,
        "name": subject.name,
        "family": subject.family,
    }
    return {key: value for key, value in subject_fields.items() if value is not None} | {
        "machine": latest.machine,
        "standard": standard,
        "estimate": estimate,
        "factor": entry.factor,
        "runs": entry.runs,
        "text": f"{text}, from {_format_count(entry.runs, kind)}",
    }


def _serialize_machine_entry(entry: MachineEntry) -> Document:
    deviation_text = f"usually {abs(entry.factor - 1):.0%} {'over' if entry.factor > 1 else 'under'} the standard"
    text = (
        f"{entry.machine}: {'keeps to the standard' if entry.factor == 1 else deviation_text}, "
        f"from {_format_count(entry.runs, 'run')}"
    )
    return entry._asdict() | {"text": text}


def _format_minutes(minutes: float) -> str:
    return f"{minutes:g}" if minutes < 10 else f"{minutes:,.0f}"


def _format_count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def render_times(scheduler: Scheduler, now: int, part: str | None, limit: int | None) -> bytes:
    """Returns the response of GET /times."""
    return to_json(build_times_document(scheduler, part, limit))


def render_times_table(scheduler: Scheduler, now: int) -> bytes:
    """Returns all three lists as one CSV file, whose column `kind` names the list."""
    document = build_times_document(scheduler)
    keys = [*_STEP_HEADERS, "family", *_VALUE_HEADERS]
    rows = [[kind, *map(entry.get, keys)] for name, (kind, _) in _SHEETS.items() for entry in document[name]]
    return encode_csv([["kind", *keys], *rows])


def render_times_workbook(scheduler: Scheduler, now: int) -> bytes:
    """Returns a workbook with a sheet for each list."""
    document = build_times_document(scheduler)
    book = Workbook()
    for name, (_, headers) in _SHEETS.items():
        book.add(name.capitalize(), list(headers.values()), ([*map(entry.get, headers)] for entry in document[name]))
    return book.data()
