"""Converts a sheet of bookings into reports. Each row is one period of work on one step, with the pieces it made."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count
from pathlib import PurePath
from typing import Any

from rolling_scheduler.files.event_forms import validate_events
from rolling_scheduler.files.problems import parse_content, parse_read_options
from rolling_scheduler.files.sheets.progress import StepProgress, read_progress
from rolling_scheduler.model.errors import InputError, format_suggestion, quote_value
from rolling_scheduler.model.events import Event, Retraction, WorkReport
from rolling_scheduler.rolling.events.report_warnings import iter_report_warnings
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.service.core.daemon import Daemon
from rolling_scheduler.service.intake.sql_progress import find_steps, normalize_label
from rolling_scheduler.service.schemas.bookings import BookingsReceipt, RowMessage

_ID_PREFIX = "booking-"  # a report's id is this, the row's digest, a generation and the report's type


def import_bookings(
    daemon: Daemon, data: bytes, name: str, options: Mapping[str, Any], dry_run: bool
) -> BookingsReceipt:
    """Applies the valid rows of the file `data`, and returns the receipt. A dry run changes nothing."""
    try:
        with daemon.import_lock:
            events, receipt = daemon.compute(_read_bookings, data, name, dict(options))
            if events and not dry_run:
                daemon.apply_large_write(events)
    except InputError as error:
        raise error.without_entry_number().with_location(name) from None
    return receipt.model_copy(update={"dry_run": dry_run})


def _read_bookings(
    scheduler: Scheduler, now: int, data: bytes, name: str, options: Mapping[str, Any]
) -> tuple[list[Event], BookingsReceipt]:
    notes: list[str] = []
    reading = replace(parse_read_options(options, options.get("asker", "request")), note=notes.append)
    grids = parse_content(data, PurePath(name).suffix, reading)[1]
    if not grids:
        raise InputError("it is not a table. Send CSV, TSV or xlsx, with a row for each booking.")
    notes += [f"Only the first sheet is read, and not {quote_value(grid.name)}." for grid in grids[1:]]
    rows = read_progress(grids[0], reading, scheduler.state.clock)
    events, receipt = apply_bookings(scheduler, now, rows)
    return events, receipt.model_copy(update={"notes": notes})


def apply_bookings(scheduler: Scheduler, now: int, rows: Sequence[StepProgress]) -> tuple[list[Event], BookingsReceipt]:
    """Applies `rows` to the fork `scheduler`, and returns their events and the receipt.

    A rejected row is skipped, so that one wrong booking does not block a whole shift's.
    """
    receipt = BookingsReceipt(dry_run=False, accepted=[], repeated=[], rejected=[], warnings=[], notes=[])
    applied: list[Event] = []
    digests = list(_generate_digests(rows))
    listed = set(digests)
    for row, digest in sorted(zip(rows, digests, strict=True), key=lambda pair: _get_interval(pair[0])):
        try:
            events = _convert_row(scheduler.state, row, digest, listed, now)
            validate_events(events)
            scheduler.apply_events(events, now)
        except InputError as error:
            receipt.rejected.append(RowMessage(row=row.row_number, message=str(error.without_entry_number())))
            continue
        applied += events
        (receipt.accepted if events else receipt.repeated).append(row.row_number)
        warnings = [text for event in events for text in iter_report_warnings(scheduler.state, event)]
        if any(isinstance(event, Retraction) for event in events):
            warnings.append("It replaces an earlier booking of that step for the same time.")
        receipt.warnings += [RowMessage(row=row.row_number, message=text) for text in dict.fromkeys(warnings)]
    for entries in (receipt.accepted, receipt.repeated):
        entries.sort()
    for messages in (receipt.rejected, receipt.warnings):
        messages.sort(key=lambda message: message.row)
    return applied, receipt


def _generate_digests(rows: Sequence[StepProgress]) -> Iterator[str]:
    """Yields a digest of each row's values, so that a row that is imported again is recognized. Equal rows differ."""
    occurrences = Counter[str]()
    for row in rows:
        step = row.order, normalize_label(row.label), row.machine, row.operator
        values = repr((*step, row.started, row.finished, row.good, row.scrap, row.is_complete, row.is_paused))
        occurrences[values] += 1
        yield hashlib.sha256(f"{values}{occurrences[values]}".encode()).hexdigest()[:24]


def _get_interval(row: StepProgress) -> tuple[int, int]:
    times = [at for at in (row.started, row.finished) if at is not None] or [0]
    return times[0], times[-1]


def _group_bookings(job_state: JobState) -> dict[str, list[WorkReport]]:
    """Returns the reports on `job_state` that came from bookings, by their row's digest."""
    bookings: dict[str, list[WorkReport]] = {}
    for _, report in job_state.reports:
        if report.id and report.id.startswith(_ID_PREFIX):
            bookings.setdefault(report.id.split("-")[1], []).append(report)
    return bookings


def _convert_row(state: FloorState, row: StepProgress, digest: str, listed: set[str], now: int) -> list[Event]:
    """Returns the events of `row`, which are none if it is booked already. `listed` has the digests of its file."""
    bookings = _group_bookings(state.find_job_state(row.order) or state.get_job_state(row.order))
    if digest in bookings:
        return []
    job_state = state.get_job_state(row.order)
    _validate_times(state, row)
    step = _find_step(job_state, row)
    replaced = [
        report
        for other_digest, reports in bookings.items()
        if other_digest not in listed and _is_corrected_by(row, step, reports)
        for report in reports
    ]
    prefixes = (f"{_ID_PREFIX}{digest}-{generation}" for generation in count(1))
    prefix = next(text for text in prefixes if not any(state.find_event(f"{text}-{end}") for end in ("start", "end")))
    reports = _generate_reports(job_state, row, step, prefix, is_correction=bool(replaced))
    return [*(Retraction(at=now, report=report.id or "") for report in replaced), *reports]


def _validate_times(state: FloorState, row: StepProgress) -> None:
    format_time = state.clock.format_time
    if row.started is None and row.finished is None:
        raise InputError("it has neither a start nor an end. Give at least one.")
    start, end = _get_interval(row)
    if end < start:
        raise InputError(
            f"its end, {format_time(end)}, is before its start, {format_time(start)}. Correct one of them."
        )


def _find_step(job_state: JobState, row: StepProgress) -> int:
    """Returns the position of the row's step. Of several with its label, that is the open one on its machine."""
    operations = job_state.job.operations
    steps = find_steps(job_state, row.label)
    if not steps:
        advice = format_suggestion(row.label, [op.number for op in operations])
        raise InputError(f"job {quote_value(row.order)} has no step {quote_value(row.label)}. {advice}")
    return max(
        steps,
        key=lambda step: (row.machine in operations[step - 1].options, job_state.steps[step - 1].status != "finished"),
    )


def _is_corrected_by(row: StepProgress, step: int, reports: Sequence[WorkReport]) -> bool:
    """Returns True if the earlier booking that gave `reports` is of the same step and person, and overlaps `row`.

    One on another machine is parallel work, unless it has the same end.
    """
    operators = {name for report in reports for name in report.operators}
    if reports[0].step != step or (operators and row.operator and row.operator not in operators):
        return False
    if row.machine and reports[-1].machine not in (None, row.machine) and reports[-1].at != row.finished:
        return False
    start, end = _get_interval(row)
    first = reports[0]
    last = reports[-1]
    is_same_end = last.type != "started" and last.at == row.finished
    is_same_start = first.type in ("started", "reopened") and first.at == row.started
    return is_same_start or is_same_end or max(start, first.at) < min(end, last.at)


def _generate_reports(
    job_state: JobState, row: StepProgress, step: int, prefix: str, is_correction: bool
) -> Iterator[WorkReport]:
    """Yields the reports of `row`. With a good count, the step finishes only once every piece is accounted for."""
    start, end = _get_interval(row)
    operators = (row.operator,) if row.operator else ()
    base = WorkReport(type="started", at=start, job=row.order, step=step, machine=row.machine, operators=operators)
    if not is_correction and _continues_booking(job_state, step, start):
        yield replace(base, id=f"{prefix}-reopen", type="reopened", machine=None, operators=())
    if row.started is not None:
        yield replace(base, id=f"{prefix}-start")
    is_counted = row.good is not None or row.scrap is not None
    counts = replace(base, id=f"{prefix}-end", at=end, good=row.good, scrap=row.scrap, incremental=is_counted)
    if row.finished is not None:
        is_open = row.is_paused or (row.good is not None and bool(job_state.job.quantity) and not row.is_complete)
        yield replace(counts, type="interrupted" if is_open else "finished")
    elif is_counted or row.is_complete:
        raise InputError("it has pieces or is marked as finished, but has no end. Give the time of the count.")


def _continues_booking(job_state: JobState, step: int, start: int) -> bool:
    """Returns True if `step` is finished only because a booking that ended by `start` had no count to keep it open."""
    reports = [report for _, report in job_state.reports if report.step == step]
    if not reports or job_state.steps[step - 1].status != "finished":
        return False
    last = reports[-1]
    is_uncounted = last.good is None or not job_state.job.quantity
    return last.type == "finished" and is_uncounted and last.at <= start and (last.id or "").startswith(_ID_PREFIX)
