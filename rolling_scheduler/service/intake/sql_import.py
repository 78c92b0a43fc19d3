"""Computes what the results of the queries change in the shop. It runs in the reply worker."""

import pickle
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.event_forms import validate_events
from rolling_scheduler.files.problems import parse_read_options
from rolling_scheduler.files.sheet_memory import SheetMemory
from rolling_scheduler.files.sheets.grids import Grid
from rolling_scheduler.files.sheets.progress import read_progress
from rolling_scheduler.files.sheets.wording import format_count
from rolling_scheduler.model.events import Event, MaterialSet, StockChanged, WorkReport
from rolling_scheduler.rolling.imports.result import Import
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.service.intake.import_receipts import build_receipt
from rolling_scheduler.service.intake.sheets import compare_with_shop
from rolling_scheduler.service.intake.sql_progress import apply_progress

PROGRESS_QUERY = "progress"  # the name of the one query that is not a sheet


class SqlImport(NamedTuple):
    """The events that the daemon must apply, the receipt, and the reader's memory if it has changed."""

    events: list[Event]
    receipt: Document
    rejections: list[str]  # of the rows of progress that are skipped
    memory: SheetMemory | None


def compute_sql_import(
    scheduler: Scheduler, now: int, pickled_grids: bytes, options: Mapping[str, Any], dry_run: bool
) -> SqlImport:
    """Applies the query results in `pickled_grids` to the fork `scheduler`."""
    grids: dict[str | None, Grid] = {grid.name: grid for grid in pickle.loads(pickled_grids)}
    notes: list[str] = []
    read_options = replace(parse_read_options(options, "settings"), note=notes.append, from_database=True)
    rows = (
        read_progress(grids.pop(PROGRESS_QUERY), read_options, scheduler.state.clock) if PROGRESS_QUERY in grids else []
    )
    # Progress comes first, since its times are better than the "now" at which a status would finish a step.
    early_reports, _ = apply_progress(scheduler, now, rows)
    state_before = scheduler.state.fork()
    result = Import()
    memory = None
    if grids:
        result, memory, summary = compare_with_shop(
            scheduler, now, list(grids.values()), read_options, options["close_missing"]
        )
        notes[:0] = summary
        scheduler.apply_events(result.events, now)
    late_reports, rejections = apply_progress(scheduler, now, rows)
    # A new material's stock is what was left after the work that has only now been reported.
    stock_counts = [
        StockChanged(at=now, material=event.material.id, stock=event.material.stock)
        for event in result.events
        if late_reports and isinstance(event, MaterialSet) and event.material.id not in state_before.materials
    ]
    result.warnings += [f"Left out of the progress: {rejection}" for rejection in rejections]
    response = build_receipt(state_before, result, notes, dry_run)
    if report_count := sum(isinstance(event, WorkReport) for event in (*early_reports, *late_reports)):
        response.summary.insert(1, f"Progress: {format_count(report_count, 'new report')}.")
    events = [*early_reports, *result.events, *late_reports, *stock_counts]
    if dry_run:
        validate_events(events)
    return SqlImport(events, response.model_dump(), rejections, memory)
