import io
from dataclasses import replace

import openpyxl

from rolling_scheduler.files.problems import parse_read_options, read_problem

HEAD = "Order,Part,Priority,Release,Due,Step,Operation,Machine,Minutes"
ROWS = [
    "00417,Gehäuse,2,2027-03-02 06:00,2027-03-15 09:30,10,Turn,Lathe 1,95.5",
    "00417,Gehäuse,2,2027-03-02 06:00,2027-03-15 09:30,10,Turn,Lathe 2,120",
    "00417,Gehäuse,2,2027-03-02 06:00,2027-03-15 09:30,100,Drill,Mill,1260",
    "00417,Gehäuse,2,2027-03-02 06:00,2027-03-15 09:30,20,Face,Mill,90",
    "A-9,Pin,1,2027-03-02 07:00,2027-03-04,10,Turn,Lathe 2,30",
]
CLEAN = "\n".join([HEAD, *ROWS, ""])


def read(folder, content, name="orders.csv", notes=None, **options):
    (path := folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_problem(
        path, replace(parse_read_options(options), note=([] if notes is None else notes).append, account=None)
    )


def workbook(formats=None, **sheets):
    """Written by another library than ours. `formats` are by column."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for column, code in (formats or {}).items():
            for cell in sheet[column]:
                cell.number_format = code
    book.save(file := io.BytesIO())
    return file.getvalue()


def minutes_of(job):
    return [{machine: work / 60 for machine, work in op.options.items()} for op in job.operations]


def table(text):
    """Rows from text with " / " between the rows and commas between the cells. A "^" is a comma in a cell."""
    return [[cell.replace("^", ",") or None for cell in row.split(",")] for row in text.split(" / ")]


def sheets(folder, notes=None, options=None, **tables):
    """Reads a workbook of such tables, on a clock that starts on Monday 4 January 2027 at midnight."""
    data = workbook(**{title.replace("_", " "): table(text) for title, text in tables.items()})
    return read(folder, data, "orders.xlsx", notes, **{"start": "2027-01-04T00:00"} | (options or {}))


def steps_of(problem):
    """Each order's steps, as their minutes on each machine."""
    return {job.id: minutes_of(job) for job in problem.jobs}
