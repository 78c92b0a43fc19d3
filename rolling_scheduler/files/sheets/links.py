"""Parses the links between orders: an order's parent, and the orders that must finish before it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from rolling_scheduler.files.sheets import cells
from rolling_scheduler.files.sheets.orders import JobLookup, OrderRows
from rolling_scheduler.files.sheets.tables import Table
from rolling_scheduler.model.errors import format_suggestion, quote_value
from rolling_scheduler.model.jobs import Dependency, Job


def add_links(
    jobs: Sequence[Job],
    orders: Mapping[str, OrderRows],
    ids_by_table: Mapping[Table, list[str | None]],
    find_job: JobLookup,
) -> tuple[Job, ...]:
    """Returns `jobs` with the orders that each waits for. An order that has no work left is not waited for."""
    jobs_by_id = {job.id: job for job in jobs}
    ids_by_number: dict[str, list[str]] = {}
    for job_id, order in orders.items():
        for key in {job_id, order.number}:
            ids_by_number.setdefault(key, []).append(job_id)
    for table, ids in ids_by_table.items():
        columns = (
            table.parse_names("parent"),
            table.parse_names("parent_step"),
            table.parse("waits_for", cells.parse_names),
        )
        rows = zip(ids, *columns, table.peek_cells("step"), strict=True)
        for row, (name, parent, parent_label, predecessors, step_label) in enumerate(rows):
            if name is None or name not in jobs_by_id:
                continue
            if parent and parent not in ids_by_number and table.claim_topic("parent"):
                table.add_note(
                    f"A parent that is not in the file, like {quote_value(parent)}, waits for nothing.", "parent"
                )
            for parent_id in ids_by_number.get(parent or "", ()):
                if parent_id in jobs_by_id and parent_id != name:
                    if parent_label and not _find_steps(jobs_by_id[parent_id], parent_label):
                        text = f"Order {quote_value(parent_id)} has no step {parent_label} to do, so its first waits."
                        table.add_note(text, "parent_step")
                    jobs_by_id[parent_id] = _add_predecessor(jobs_by_id[parent_id], parent_label, name)
            for number in predecessors or ():
                if number not in ids_by_number and not find_job(number):
                    advice = (
                        f"{format_suggestion(number, orders)} Or add {table.format_remapping('waits_for', 'ignore')}."
                    )
                    table.add_error(row, "waits_for", f"there is no order {quote_value(number)}. {advice}")
                for other_id in ids_by_number.get(number, [number]):
                    if other_id in jobs_by_id or other_id not in orders:
                        jobs_by_id[name] = _add_predecessor(jobs_by_id[name], cells.format_cell(step_label), other_id)
    return tuple(jobs_by_id.values())


def _find_steps(job: Job, label: str | None) -> set[int]:
    return {op.step for op in job.operations if label and (op.label or "").lstrip("0") == label.lstrip("0")}


def _add_predecessor(job: Job, label: str | None, predecessor: str) -> Job:
    """Returns `job` with its step `label` waiting for the job `predecessor`, or else its first steps."""
    steps = _find_steps(job, label) or {op.step for op in job.operations if not op.follows}
    operations = (
        replace(op, waits_for=tuple(dict.fromkeys([*op.waits_for, Dependency(predecessor)])))
        if op.step in steps
        else op
        for op in job.operations
    )
    return replace(job, operations=tuple(operations))
