"""Defines the commands that are only for sheets: `template` and `import`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from rolling_scheduler.cli import options
from rolling_scheduler.model.errors import InputError


def template(
    file: Annotated[Path, Argument(metavar="[FILE]", help="The workbook to write.")] = Path("orders.xlsx"),
    full: Annotated[bool, Option("--full", help="Give examples of operators, tools and materials too.")] = False,
) -> None:
    """Write a workbook of orders, routings and machines to fill in."""
    from datetime import UTC, datetime

    from rolling_scheduler.files.documents import prepare_directory, write_file
    from rolling_scheduler.files.sheets.template import build_template_workbook

    if file.suffix.lower() != ".xlsx" or file.exists():
        raise InputError(f"{file}: exists already, or is not an .xlsx file. Name a new one, like orders.xlsx.")
    prepare_directory(file.parent)
    write_file(file, build_template_workbook(datetime.now(UTC).astimezone().date(), full))
    print(f"Replace the examples in {file} with your own, then run: rolling-scheduler solve {file} --out plan.xlsx")


def import_sheet(
    context: Context,
    file: Annotated[Path | None, Argument(metavar="[SHEET]", help="Orders as CSV, TSV or xlsx.")] = None,
    url: options.Url = options.DEFAULT_URL,
    dry_run: Annotated[bool, Option("--dry-run", help="Show what would change, and change nothing.")] = False,
    column: options.Column = None,
    save_columns: options.SaveColumns = False,
    dates: options.Dates = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    close_missing: Annotated[
        list[str] | None,
        Option(
            metavar="LIST", help="Close what the sheet's orders, machines, operators, tools, stock or purchases lack."
        ),
    ] = None,
    sql: Annotated[bool, Option("--sql", help="In place of a sheet: have the daemon run its queries now.")] = False,
    config: Annotated[
        Path | None, Option(metavar="FILE", help="With --dry-run: try these settings' queries here, with no daemon.")
    ] = None,
    state: options.State = None,
) -> None:
    """Send a sheet to a running daemon, or run SQL queries. Changed orders are updated, and none is doubled."""
    from rolling_scheduler.cli.display import print_note

    if (file is None) != bool(sql or config):
        raise InputError("Name either a sheet, like orders.xlsx, or the daemon's queries with --sql.")
    if state and not config:
        raise InputError("--state: goes only with --config. Leave it out, since a running daemon has its own.")
    response = _import_file(file, url, context.params) if file else _import_queries(url, context.params)
    for text in response["notes"]:
        print_note(text)
    print(*response["summary"], sep="\n")


def _import_queries(url: str, flags: Mapping[str, Any]) -> Any:
    from rolling_scheduler.service.client import send_request

    for key in (
        key for key in ("column", "save_columns", "dates", "decimal", "encoding", "close_missing") if flags[key]
    ):
        hint = "For queries, use the settings columns, dates, decimal and close_missing."
        raise InputError(f"--{key.replace('_', '-')}: goes only with a sheet. {hint}")
    if not flags["config"]:
        return send_request(url, "POST", "/import/sql", params={"dry_run": flags["dry_run"]})
    if not flags["dry_run"]:
        raise InputError("--config: only tries the queries, so add --dry-run. The daemon imports them itself.")
    from rolling_scheduler.service.runtime.sql_dry_run import dry_run_queries
    from rolling_scheduler.service.settings import load_settings

    return dry_run_queries(load_settings(Path(flags["config"]), os.environ, {"state": flags["state"]}))


def _import_file(file: Path, url: str, flags: Mapping[str, Any]) -> Any:
    from rolling_scheduler.files.documents import read_bytes
    from rolling_scheduler.files.saved_columns import load_columns
    from rolling_scheduler.service.client import send_request

    try:
        data = read_bytes(file)
    except InputError as error:
        raise error.with_location(str(file)) from None
    query = {key: flags[key] for key in ("dry_run", "save_columns", "dates", "decimal", "encoding")}
    query["close_missing"] = list(flags["close_missing"] or ())
    saved = [f"{header}={field}" for header, field in load_columns(file.parent, {}).items()]
    query |= {"column": [*saved, *(flags["column"] or ())], "asker": "command"}
    name = file.name.encode(errors="replace").decode()
    return send_request(
        url, "POST", "/import", content=data, params={"name": name} | {k: v for k, v in query.items() if v}
    )
