"""Shows a file's inferred mapping with sample rows, and the questions that the planner has to answer."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, time
from pathlib import PurePath
from typing import Any, Literal

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.problems import parse_content, parse_read_options
from rolling_scheduler.files.saved_columns import load_columns
from rolling_scheduler.files.sheets.cells import format_cell
from rolling_scheduler.files.sheets.fields import FIELDS, get_field_name
from rolling_scheduler.files.sheets.grids import Cell, UnusableCell
from rolling_scheduler.files.sheets.headers import find_mapped_field, select_columns
from rolling_scheduler.files.sheets.inference.file import infer_mapping
from rolling_scheduler.files.sheets.mapping import TableMapping
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.service.schemas.imports import (
    PreviewAnswer,
    PreviewColumn,
    PreviewQuestion,
    PreviewSheet,
    SheetPreview,
)

SAMPLE_ROW_COUNT = 10
COMMON_FIELDS = [
    *("order", "customer", "part", "quantity", "release", "due", "priority", "family", "step", "operation", "machine"),
    *("minutes", "hours", "minutes_per_piece", "seconds_per_piece", "setup_minutes", "setup_hours", "lag_hours"),
    *("status", "skill", "tool", "ignore"),
]


def build_sheet_preview(scheduler: Scheduler, now: int, data: bytes, name: str, options: Mapping[str, Any]) -> Document:
    """Returns the response of POST /import/preview for the file `data`. It runs in the reply worker."""
    given_columns = parse_read_options({"column": options.get("column")}, options["asker"]).columns
    saved_columns = {**options["columns"], **load_columns(options["folder"], {})}
    read_options = replace(
        parse_read_options({**options, "columns": saved_columns}, options["asker"]), note=lambda _: None
    )
    try:
        grids = parse_content(data, PurePath(name).suffix, read_options)[1]
    except InputError as error:
        raise error.with_location(name) from None
    if grids is None:
        raise InputError(f"{name}: it is not a sheet. Send CSV, TSV or xlsx.")
    grids = [grid._replace(stem=PurePath(name).stem) for grid in grids]
    tables = infer_mapping(grids, read_options, scheduler.state.machines).tables
    questions = [
        PreviewQuestion(text=question.text, answers=[PreviewAnswer(**answer._asdict()) for answer in question.answers])
        for table in tables
        for question in table.questions
    ]
    sheets = [_build_sheet(table, given_columns) for table in tables]
    return SheetPreview(sheets=sheets, questions=questions, fields=list(FIELDS), common=COMMON_FIELDS).model_dump()


def _build_sheet(table: TableMapping, given_columns: Mapping[str, str]) -> PreviewSheet:
    sheet = table.sheet
    given_columns = select_columns(given_columns, sheet.scope)
    inferred_fields = {column.position: get_field_name(column.spec) for column in table.columns.values()}
    columns = []
    for position, header in enumerate(sheet.headers):
        user_field = find_mapped_field(header, sheet.user_columns)
        source: Literal["heading", "saved", "given"] = "heading"
        if user_field:
            source = "given" if find_mapped_field(header, given_columns) else "saved"
        field = user_field or inferred_fields.get(position)
        key = table.keys[position]
        columns.append(PreviewColumn(heading=header, key=key, field=field, source=source if field else None))
    return PreviewSheet(
        name=sheet.name,
        role=table.role,
        heading_row=sheet.header_index + 1,
        total_rows=len(sheet),
        columns=columns,
        rows=[list(map(_format_sample, row[: len(columns)])) for row in sheet.rows[:SAMPLE_ROW_COUNT]],
    )


def _format_sample(cell: Cell) -> str:
    if isinstance(cell, UnusableCell):
        return cell.text
    if isinstance(cell, datetime):
        return str(cell.date()) if cell.time() == time() else cell.isoformat(" ", "minutes")
    return format_cell(cell)
