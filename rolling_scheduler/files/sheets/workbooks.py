"""Writes workbooks, such as a plan to print. A text is never taken for a formula."""

import io
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date, datetime
from itertools import count

import xlsxwriter

from rolling_scheduler.model.clock import Clock, to_minutes
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.plan import Plan, ScheduledOperation

Value = str | float | date | None
# XlsxWriter escapes these in cells, but not in a sheet's name or its printed header.
_NOT_IN_XML = re.compile(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def _truncate(text: str, length: int) -> str:
    """Shortens text to a length as Excel counts it, in which an emoji is two characters."""
    return text.encode("utf-16-le")[: 2 * length].decode("utf-16-le", "ignore")


class Workbook:
    """Collects sheets that are laid out for reading and printing."""

    def __init__(self) -> None:
        self._file = io.BytesIO()
        self._workbook = workbook = xlsxwriter.Workbook(self._file, {"in_memory": True})
        self._header_format = workbook.add_format({"bold": True, "bottom": 1, "bg_color": "#E8EDF3"})
        self._optional_format = workbook.add_format({"italic": True, "bottom": 1, "font_color": "#666666"})
        self._text_format, self._datetime_format, self._date_format = (
            workbook.add_format({"num_format": code, "align": "left"})
            for code in ("@", "yyyy-mm-dd hh:mm", "yyyy-mm-dd")
        )
        self._names = {"history"}  # Excel keeps this one for itself

    def _reserve_name(self, title: str) -> str:
        base_name = _truncate(re.sub(r"[\[\]:*?/\\']", " ", title).strip(), 31) or "Machine"
        names = (base_name if number == 1 else f"{_truncate(base_name, 24)} ({number})" for number in count(1))
        name = next(name for name in names if name.lower() not in self._names)
        self._names.add(name.lower())
        return name

    def add(
        self,
        title: str,
        headers: Sequence[str],
        rows: Iterable[Sequence[Value]],
        text_column_count: int = 0,
        hints: Mapping[int, str | None] | None = None,
    ) -> None:
        """Adds a sheet. Its first `text_column_count` columns stay text whatever is typed into them.

        The columns in `hints` are marked as optional, and show their hint when the header is selected.
        """
        title = _NOT_IN_XML.sub("\ufffd", title)
        sheet = self._workbook.add_worksheet(self._reserve_name(title))
        widths = [len(text) for text in headers]
        number = 0
        for column, header in enumerate(headers):
            sheet.write_string(
                0, column, header, self._optional_format if column in (hints or {}) else self._header_format
            )
            if hint := (hints or {}).get(column):
                sheet.data_validation(0, column, 0, column, {"validate": "any", "input_message": hint})
        if hints and 0 in hints:
            sheet.set_tab_color("#BBBBBB")
        for number, row in enumerate(rows, 1):
            for column, value in enumerate(row):
                if isinstance(value, str) and value.startswith("<r>"):
                    # XlsxWriter would take it for its own markup, and write it unescaped.
                    sheet.write_rich_string(number, column, value[:1], value[1:2], value[2:], self._text_format)
                elif isinstance(value, str):
                    sheet.write_string(number, column, value, self._text_format)
                elif isinstance(value, date):
                    sheet.write_datetime(
                        number,
                        column,
                        value,
                        self._datetime_format if isinstance(value, datetime) else self._date_format,
                    )
                elif value is not None:
                    sheet.write_number(number, column, value)
                widths[column] = max(widths[column], 16 if isinstance(value, date) else len(str(value or "")))
        for column, width in enumerate(widths):
            sheet.set_column(
                column, column, min(60, width) + 3, self._text_format if column < text_column_count else None
            )
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, number, len(headers) - 1)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.repeat_rows(0)
        sheet.hide_gridlines(0)
        sheet.set_header(f"&L{_truncate(title, 100).replace('&', '&&')}&RPage &P of &N")

    def data(self) -> bytes:
        """Closes the workbook and returns its file."""
        self._workbook.close()
        return self._file.getvalue()


# These columns appear only in a plan that has a value for them.
_RESOURCE_COLUMNS: dict[str, Callable[[ScheduledOperation], Value]] = {
    "Station": lambda row: row.station,
    "Crew": lambda row: "; ".join(dict.fromkeys(assignment.operator for assignment in row.crew)),
    "Tools": lambda row: "; ".join(row.tools),
}


def plan_workbook(
    plan: Plan, jobs: Mapping[str, Job], machines: Iterable[str], clock: Clock, operators: Iterable[str] = ()
) -> bytes:
    """Returns a plan as an .xlsx file. Times are the shop's wall clock, or minutes if it has no dates."""

    def convert_time(at: float | None) -> Value:
        return (
            None
            if at is None
            else to_minutes(at)
            if clock.origin is None
            else clock.to_datetime(at).replace(tzinfo=None)
        )

    def list_values(row: ScheduledOperation) -> list[Value]:
        job = jobs[row.job]
        op = jobs[row.job].operations[row.step - 1]
        identifiers = job.id, job.part, job.quantity, op.label or row.step, op.name
        return [
            convert_time(row.start),
            convert_time(row.end),
            *identifiers,
            to_minutes(row.setup) or None,
            convert_time(job.due),
            row.status,
        ]

    blocked = {e.job: e for e in reversed(plan.blocked)}
    orders: list[list[Value]] = []
    has_customers = any(job.customer for job in jobs.values())
    for job in jobs.values():
        finish = plan.finishes.get_finish(job)
        late = None if finish is None else to_minutes(job.compute_lateness(finish))
        status = "late" if late else "on time" if finish is not None else "not planned"
        if entry := blocked.get(job.id):
            status = f"blocked: step {job.get_step_label(entry.step)} {entry.reason}"
        orders.append(
            [job.id, job.part, job.quantity, job.weight, convert_time(job.due), convert_time(finish), late, status]
        )
        orders[-1] += [job.customer] * has_customers
    workbook = Workbook()
    queues = plan.build_queues()
    unit = " (min)" if clock.origin is None else ""
    workbook.add(
        "Orders",
        ["Order", "Part", "Quantity", "Priority", f"Due{unit}", f"Finish{unit}", "Minutes late", "Status"]
        + ["Customer"] * has_customers,
        orders,
    )
    headers = [
        f"Start{unit}",
        f"End{unit}",
        "Order",
        "Part",
        "Quantity",
        "Step",
        "Operation",
        "Setup minutes",
        f"Due{unit}",
        "Status",
    ]
    resource_columns = {title: cell for title, cell in _RESOURCE_COLUMNS.items() if any(map(cell, plan.operations))}

    def list_all_values(row: ScheduledOperation) -> list[Value]:
        return [*list_values(row), *(cell(row) or None for cell in resource_columns.values())]

    workbook.add(
        "Operations",
        ["Machine", *headers, *resource_columns],
        ([row.machine, *list_all_values(row)] for row in sorted(plan.operations, key=lambda row: row.start)),
    )
    for machine in machines:
        workbook.add(machine, [*headers, *resource_columns], map(list_all_values, queues.get(machine, ())))
    assignments_by_operator: dict[str, list[list[Value]]] = {name: [] for name in operators}
    assignments = [(assignment, row) for row in plan.operations for assignment in row.crew]
    for assignment, row in sorted(assignments, key=lambda pair: pair[0].start):
        task = "set up" if assignment.end <= row.start and row.setup else "run"
        assignments_by_operator.setdefault(assignment.operator, []).append(
            [convert_time(assignment.start), convert_time(assignment.end), row.machine, task, *list_values(row)[2:7]]
        )
    for name, rows in assignments_by_operator.items():
        workbook.add(name, [*headers[:2], "Machine", "Task", *headers[2:7]], rows)
    return workbook.data()
