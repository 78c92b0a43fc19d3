"""Defines the command `book`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rolling_scheduler.cli import options
from rolling_scheduler.model.errors import InputError


def book_sheet(
    file: Annotated[Path, Argument(metavar="SHEET", help="Bookings as CSV, TSV or xlsx.")],
    url: options.Url = options.DEFAULT_URL,
    dry_run: Annotated[bool, Option("--dry-run", help="Check the rows, and change nothing.")] = False,
    column: options.Column = None,
    dates: options.Dates = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
) -> None:
    """Send a sheet of bookings (order, step, start, end, good, scrap) to a running daemon as reports."""
    from rolling_scheduler.cli.display import print_note
    from rolling_scheduler.files.documents import read_bytes
    from rolling_scheduler.service.client import send_request

    try:
        data = read_bytes(file)
    except InputError as error:
        raise error.with_location(str(file)) from None
    name = file.name.encode(errors="replace").decode()
    query = {"name": name, "dry_run": dry_run, "column": column, "dates": dates, "decimal": decimal}
    query["encoding"] = encoding
    receipt = send_request(
        url, "POST", "/bookings", content=data, params={key: value for key, value in query.items() if value}
    )
    for text in receipt["notes"]:
        print_note(text)
    for warning in receipt["warnings"]:
        print_note(f"{name}, row {warning['row']}: {warning['message']}")
    accepted_count, repeated_count, rejected_count = (len(receipt[key]) for key in ("accepted", "repeated", "rejected"))
    outcome = "Nothing was changed" if dry_run else "Booked"
    print(f"{outcome}. Rows: {accepted_count} new, {repeated_count} booked before, {rejected_count} rejected.")
    if receipt["rejected"]:
        raise InputError(*(f"{name}, row {entry['row']}: {entry['message']}" for entry in receipt["rejected"]))
