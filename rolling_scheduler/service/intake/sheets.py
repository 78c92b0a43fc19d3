"""Imports a sheet of orders that was uploaded or found in the inbox."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from email.message import Message
from email.parser import BytesParser
from pathlib import PurePath
from typing import Any

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.event_forms import validate_events
from rolling_scheduler.files.option_hints import UserInterface
from rolling_scheduler.files.problem_file import require_feasible
from rolling_scheduler.files.problems import parse_content, parse_read_options
from rolling_scheduler.files.read_options import ReadOptions
from rolling_scheduler.files.saved_columns import load_columns, save_columns
from rolling_scheduler.files.sheet_memory import SheetMemory
from rolling_scheduler.files.sheets.grids import Grid
from rolling_scheduler.files.sheets.reader import RunningShop, SheetReader
from rolling_scheduler.files.sheets.summary import summarize_file
from rolling_scheduler.files.sheets.wording import format_names
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.model.events import Event
from rolling_scheduler.model.export import ListKind, build_problem
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.rolling.imports.changes import plan_import
from rolling_scheduler.rolling.imports.result import Import
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.service.changes.origin import set_origin
from rolling_scheduler.service.core.daemon import REPLY_WORKER, Daemon
from rolling_scheduler.service.errors import WorkerLostError
from rolling_scheduler.service.intake.import_receipts import build_receipt
from rolling_scheduler.service.settings import Settings
from rolling_scheduler.service.storage.reader import get_store

MIN_BYTES_PER_SECOND = 50_000  # the slowest reading that is not a timeout


def build_sheet_options(settings: Settings, overrides: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Returns the options for reading a sheet. Non-empty `overrides` take precedence over `settings`."""
    defaults = {key: getattr(settings, key) for key in ("columns", "dates", "decimal", "encoding", "close_missing")}
    return defaults | {"folder": settings.state} | {key: value for key, value in (overrides or {}).items() if value}


def extract_form_file(scheduler: Scheduler, now: int, content_type: str, data: bytes) -> tuple[str, bytes]:
    """Returns the name and content of the one file in a multipart form. It runs in the reply worker."""
    form = BytesParser().parsebytes(f"content-type: {content_type}\r\n\r\n".encode("latin-1") + data)
    files: list[Message] = [part for part in form.walk() if part.get_filename()]
    if len(files) != 1 or not isinstance(content := files[0].get_payload(decode=True), bytes):
        raise InputError("The form must hold one file. Send one, or send the file itself as the body.")
    return str(files[0].get_filename()).encode(errors="replace").decode(), content


def import_sheet_data(
    daemon: Daemon, data: bytes, name: str, options: Mapping[str, Any], dry_run: bool = False
) -> Document:
    """Adds and updates the sheet's jobs atomically, and returns the response. `dry_run` changes nothing."""
    # Validates the options here, so that an error names the option and not the sheet.
    interface: UserInterface = options.get("asker", "settings")
    given_columns = parse_read_options({"column": options.get("column")}, interface).columns
    columns = load_columns(options["folder"], {})
    options = {**options, "asker": interface, "columns": {**options["columns"], **columns}}
    parse_read_options(options, interface)
    seconds = len(data) / MIN_BYTES_PER_SECOND
    try:
        with daemon.import_lock:
            task = data, PurePath(name), dict(options), dry_run
            events, memory, response = daemon.compute_in_worker(REPLY_WORKER, seconds, _read_sheet, *task)
            response["change"] = apply_import(daemon, events, memory, "import", name)
    except WorkerLostError:
        raise InputError(
            f"{name}: reading it twice took too much time or memory. Save it again as CSV, or send it in parts."
        ) from None
    except InputError as error:
        raise error.without_entry_number().with_location(name) from None
    if given_columns and options.get("save_columns") and not dry_run:
        with daemon.import_lock:
            response["notes"].append(save_columns(options["folder"], given_columns))
    return response


def apply_import(
    daemon: Daemon, events: Sequence[Event], memory: SheetMemory | None, via: str, title: str | None = None
) -> int | None:
    """Applies `events`, stores `memory` unless it is None, and returns the number of the change, if any.

    The caller holds `daemon.import_lock`.
    """
    with set_origin(via, title) as origin:
        if events:
            daemon.apply_large_write(events)
    if memory is not None:
        with daemon.use_store() as store:
            store.save_sheet_memory(memory)
    return origin.change


def _read_sheet(
    scheduler: Scheduler, now: int, data: bytes, name: PurePath, options: Mapping[str, Any], dry_run: bool
) -> tuple[list[Event], SheetMemory | None, Document]:
    """Returns the events to apply, the memory to store if it has changed, and the receipt. Runs in the reply worker."""
    notes: list[str] = []
    read_options = replace(parse_read_options(options, options["asker"]), note=notes.append)
    if (grids := parse_content(data, name.suffix, read_options)[1]) is None:
        raise InputError("it is not a sheet. Send CSV, TSV or xlsx here, and jobs in JSON to POST /api/v1/jobs.")
    grids = [grid._replace(stem=name.stem) for grid in grids]
    result, memory, summary = compare_with_shop(scheduler, now, grids, read_options, options["close_missing"])
    response = build_receipt(scheduler.state, result, [*summary, *notes], dry_run).model_dump()
    if dry_run:
        validate_events(result.events)
        scheduler.apply_events(result.events, now)
        return [], None, response
    return result.events, memory, response


def compare_with_shop(
    scheduler: Scheduler,
    now: int,
    grids: Sequence[Grid],
    read_options: ReadOptions,
    close_missing: Collection[ListKind] = (),
) -> tuple[Import, SheetMemory | None, list[str]]:
    """Returns what `grids` change, the reader's memory if it has changed, and the summary of how they were read."""
    state = scheduler.state

    def find_job(job_id: str) -> Job | None:
        return job_state.as_sent if (job_state := state.find_job_state(job_id)) else None

    stored_memory = get_store(scheduler).load_sheet_memory()
    reader = SheetReader(
        grids, read_options, state.clock.zone, RunningShop(state.machines, find_job, state.parts, stored_memory)
    )
    export = reader.read_export(Problem(state.described_shop, ()), now)
    result = plan_import(state, export, now, close_missing)
    result.warnings += reader.warnings
    problem = build_problem(export)
    new_ids = set(result.added)
    new_jobs = [job for job in problem.jobs if job.id in new_ids]
    # Links and materials may lead to orders that are known already, so the state validates those.
    independent_jobs = (job for job in new_jobs if not any(op.waits_for or op.uses for op in job.operations))
    require_feasible(replace(problem, jobs=tuple(independent_jobs)))
    if overdue := [job.id for job in new_jobs if job.due is not None and job.due < now]:
        result.warnings.append(f"Overdue on arrival: {format_names(overdue)}.")
    memory = None if reader.memory == stored_memory else reader.memory
    return result, memory, list(summarize_file(problem, reader.tables))
