"""Writes a plan as CSV, with one row for each operation."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence

from rolling_scheduler.model.clock import Clock, to_minutes
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.plan import Plan, ScheduledOperation

FORMULA_PREFIXES = ("=", "+", "-", "@", "\t", "\r")
_COLUMNS = "job step machine start end start_at end_at setup status part quantity label operation due_at reason"


def encode_csv(rows: Iterable[Sequence[object]]) -> bytes:
    """Returns the rows as a CSV file. Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    text = io.StringIO()
    csv.writer(text).writerows(
        [
            f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_PREFIXES) else cell
            for cell in row
        ]
        for row in rows
    )
    # Excel needs a byte-order mark to detect UTF-8. ASCII output omits it, since other programs may mishandle it.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def render_plan_csv(
    plan: Plan, jobs: Mapping[str, Job], clock: Clock, version: int | None = None, resources: bool = False
) -> bytes:
    """Lists each machine's operations in working order, and then the blocked ones.

    Dates are in the shop's time zone. With `resources`, each row ends with its station, its crew and its tools.
    """

    def format_local_time(at: float | None) -> str | None:
        return None if at is None or clock.origin is None else clock.to_datetime(at).strftime("%Y-%m-%d %H:%M:%S")

    def get_job_cells(name: str, step: int) -> tuple[object, ...]:
        job = jobs[name]
        op = jobs[name].operations[step - 1]
        return job.part, job.quantity and f"{job.quantity:.15g}", op.label, op.name, format_local_time(job.due)

    planned = sorted(plan.operations, key=lambda row: row.machine)
    rows: list[tuple[object, ...]] = [
        (
            *(
                row.job,
                row.step,
                row.machine,
                to_minutes(row.start),
                to_minutes(row.end),
                format_local_time(row.start),
                format_local_time(row.end),
            ),
            *(to_minutes(row.setup), row.status, *get_job_cells(row.job, row.step), None),
        )
        for row in planned
    ]
    rows += [
        (job, step, *[None] * 6, "blocked", *get_job_cells(job, step), reason) for job, step, _, reason in plan.blocked
    ]
    columns = _COLUMNS.split()
    if version is not None:
        columns = [*columns, "version"]
        rows = [(*row, version) for row in rows]
    if resources:
        resource_cells = [*map(_format_resource_cells, planned), *[(None, None, None)] * len(plan.blocked)]
        columns = [*columns, "station", "crew", "tools"]
        rows = [a + b for a, b in zip(rows, resource_cells, strict=True)]
    return encode_csv([columns, *rows])


def _format_resource_cells(row: ScheduledOperation) -> tuple[object, ...]:
    """Returns the station, crew and tools cells of `row`. Each operator is listed once, in crew order."""
    return row.station, "; ".join(dict.fromkeys(assignment.operator for assignment in row.crew)), "; ".join(row.tools)
