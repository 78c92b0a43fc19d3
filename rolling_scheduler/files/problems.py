"""Reads a problem from any supported file type, detected from the suffix or else from the content."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args
from zoneinfo import ZoneInfo

from rolling_scheduler.files import values
from rolling_scheduler.files.documents import Document, parse_document, read_bytes
from rolling_scheduler.files.option_hints import UserInterface, format_option_name
from rolling_scheduler.files.problem_file import parse_problem, require_feasible
from rolling_scheduler.files.read_options import DateOrder, DecimalMark, ReadOptions, warn_about_input
from rolling_scheduler.files.research_formats import has_counts_header, parse_research_format
from rolling_scheduler.files.saved_columns import load_columns, save_columns
from rolling_scheduler.files.sheets.headers import normalize_key, validate_columns
from rolling_scheduler.files.text import decode_text
from rolling_scheduler.model.errors import InputError, quote_value
from rolling_scheduler.model.problem import Problem

if TYPE_CHECKING:
    from rolling_scheduler.files.sheets.grids import Grid

Content = tuple[Any, "list[Grid] | None"]  # a document and None, or None and the grid of each sheet
FileKind = Literal["document", "fjs", "sheet"]
_KINDS_BY_SUFFIX: dict[str, FileKind] = {
    ".json": "document",
    ".toml": "document",
    ".fjs": "fjs",
    ".csv": "sheet",
    ".tsv": "sheet",
}
_JSON_OR_TOML = re.compile(r'(\s*#.*\n)*\s*(\{|\[|$|(?!sep=)[\w."-]+ *=)')


def parse_read_options(options: Mapping[str, Any], interface: UserInterface = "command") -> ReadOptions:
    """Validates the read options in `options` and ignores other keys. `column` is a list of HEADING=FIELD."""
    provided = {key: value for key, value in options.items() if value is not None}
    validators: dict[str, Callable[[Any], Any]] = {
        "shop": Path,
        "start": lambda start: values.parse_datetime(start, ZoneInfo("UTC")) and start,
        "timezone": values.validate_zone_name,
        "due_factor": _validate_due_factor,
        "dates": partial(_validate_choice, get_args(DateOrder)),
        "decimal": partial(_validate_choice, get_args(DecimalMark)),
        "encoding": str,
        "now": str,
        "save_columns": bool,
    }
    validated_options = {}
    for key in validators.keys() & provided.keys():
        try:
            validated_options[key] = validators[key](provided[key])
        except ValueError as error:
            raise InputError(f"{format_option_name(interface, key)}: {quote_value(provided[key])} {error}") from None
    columns = dict(provided.get("columns", {}))
    for header, equals, field in (pair.rpartition("=") for pair in provided.get("column", ())):
        if not equals:
            hint = "Write HEADING=FIELD, like Auftrag=order."
            raise InputError(
                f"{format_option_name(interface, 'column')}: {quote_value(field)} lacks its meaning. {hint}"
            )
        columns = {
            other_header: mapped_field
            for other_header, mapped_field in columns.items()
            if normalize_key(other_header) != normalize_key(header)
        }
        columns[header.strip()] = field.strip()
    account = warn_about_input if interface == "command" else None
    return ReadOptions(columns=validate_columns(columns), asker=interface, account=account, **validated_options)


def _validate_choice(choices: tuple[str, ...], value: str) -> str:
    if value not in choices:
        raise ValueError(f"is not known. Use {' or '.join(choices)}.")
    return value


def _validate_due_factor(factor: float) -> float:
    if not 0 <= values.parse_number(factor) <= 1000:
        raise ValueError("is out of range. Give a number from 0 to 1,000.")
    return factor


def detect_file_kind(text: str, suffix: str) -> FileKind:
    if suffix.lower() in _KINDS_BY_SUFFIX:
        return _KINDS_BY_SUFFIX[suffix.lower()]
    return (
        "document" if _JSON_OR_TOML.match(text[:100_000]) else "fjs" if has_counts_header(text[:100_000]) else "sheet"
    )


def parse_content(data: bytes, suffix: str, read_options: ReadOptions) -> Content:
    """Returns a document and None, or for a spreadsheet None and the grid of each sheet."""
    if data.startswith(b"\xd0\xcf\x11\xe0") or suffix.lower() in (".ods", ".xlsb", ".numbers"):
        raise InputError("it is an old or another kind of workbook, or has a password. Save it as a plain .xlsx.")
    if data.startswith(b"PK\x03\x04"):
        from rolling_scheduler.files.sheets.xlsx import read_workbook_grids

        return None, read_workbook_grids(data, read_options.note)
    text = decode_text(data, read_options.encoding, read_options.note, read_options.asker)
    if (kind := detect_file_kind(text, suffix)) == "sheet":
        from rolling_scheduler.files.sheets.grids import parse_csv_grid

        return None, [parse_csv_grid(text, read_options.columns)]
    return parse_research_format(text, read_options) if kind == "fjs" else parse_document(text, suffix), None


def prefix_notes(read_options: ReadOptions, location: object) -> ReadOptions:
    """Returns a copy of `read_options` whose `note` callback prefixes each message with `location`."""
    return replace(read_options, note=lambda text: read_options.note(f"{location}: {text}"))


def read_content(path: Path, read_options: ReadOptions) -> Content:
    """Reads `path` with `parse_content`, and prefixes each error and note with the path."""
    try:
        document, grids = parse_content(read_bytes(path), path.suffix, prefix_notes(read_options, path))
        return document, grids and [grid._replace(file=str(path), stem=path.stem) for grid in grids]
    except InputError as error:
        raise error.with_location(str(path)) from None


def read_problem(path: Path, read_options: ReadOptions | None = None) -> Problem:
    """Reads a problem from a problem file, a spreadsheet or a file in a research format."""
    read_options = read_options or ReadOptions()
    return build_problem(path, *read_content(path, read_options), read_options)


def build_problem(
    path: Path, document: Any, grids: "list[Grid] | None", read_options: ReadOptions, shop: Content | None = None
) -> Problem:
    """Builds a problem from the result of `read_content`, with the shop and clock of `read_options`.

    `shop` is the content of the shop file, if it has been read already.
    """
    shop = shop or (read_content(read_options.shop, read_options) if read_options.shop else ({}, None))
    shop_keys = shop[0] if shop[1] is None else {}
    if not isinstance(shop_keys, dict):
        raise InputError(f"{read_options.shop}: this is not a shop. Write an object with its machines.")
    try:
        if grids is not None:
            return _build_problem_from_sheets(path, [*(shop[1] or ()), *grids], shop_keys, read_options)
        if shop[1] is not None:
            name = format_option_name(read_options.asker, "shop")
            raise InputError(f"a workbook as {name} goes only with a sheet of orders. Name a JSON or TOML file.")
        if isinstance(document, dict):
            document = _merge_shop_keys(shop_keys, document) | _get_clock_keys(read_options)
        return _apply_due_factor(parse_problem(document), read_options)
    except InputError as error:
        prefixes = f"{read_options.shop}: ", f"{path}: "
        raise type(error)(
            *(text if text.startswith(prefixes) else f"{path}: {text}" for text in error.faults)
        ) from None


def _get_clock_keys(read_options: ReadOptions) -> Document:
    return {key: value for key, value in (("start", read_options.start), ("timezone", read_options.timezone)) if value}


def _merge_shop_keys(shop_keys: Document, document: Document) -> Document:
    """Merges `shop_keys` into `document`. The shop file's machines take precedence, and its jobs are ignored."""
    shop_machines = shop_keys.get("machines", [])
    document_machines = document.get("machines", [])
    if not shop_keys or not all(
        isinstance(machines, list) and all(isinstance(m, dict) for m in machines)
        for machines in (shop_machines, document_machines)
    ):
        return {key: value for key, value in shop_keys.items() if key != "jobs"} | document
    extra_machines = [
        machine
        for machine in document_machines
        if all(machine.get("id") != shop_machine.get("id") for shop_machine in shop_machines)
    ]
    return (
        document
        | {key: value for key, value in shop_keys.items() if key != "jobs"}
        | {"machines": shop_machines + extra_machines}
    )


def _build_problem_from_sheets(
    path: Path, grids: "list[Grid]", shop_keys: Document, read_options: ReadOptions
) -> Problem:
    from rolling_scheduler.files.sheets.offline import build_offline_problem
    from rolling_scheduler.files.sheets.reader import SheetReader
    from rolling_scheduler.files.sheets.summary import summarize_file

    shop_keys = {"machines": []} | shop_keys | {"jobs": []} | _get_clock_keys(read_options)
    try:
        zone = ZoneInfo(values.validate_zone_name(shop_keys.get("timezone", "UTC")))
    except ValueError as error:
        raise InputError(f"{read_options.shop}: timezone: {quote_value(shop_keys['timezone'])} {error}") from None
    reader = SheetReader(grids, replace(read_options, columns=load_columns(path.parent, read_options.columns)), zone)
    read_options = prefix_notes(read_options, path)
    if shop_keys.get("start") is None:
        now = datetime.now(UTC).astimezone(zone).replace(second=0, microsecond=0)
        shop_keys["start"] = reader.first_release or read_options.now or now
        start_source = "the earliest release" if reader.first_release else "the plan's" if read_options.now else "now"
        start = values.parse_datetime(shop_keys["start"], zone).astimezone(zone)
        options = " and ".join(format_option_name(read_options.asker, name) for name in ("start", "timezone"))
        read_options.note(f"The clock starts at {start:%Y-%m-%d %H:%M} {zone.key}, {start_source}. {options} set it.")
    try:
        base = parse_problem(shop_keys)
    except InputError as error:
        raise error.with_location(str(read_options.shop)) from None
    export = reader.read_export(base)
    if read_options.keep_export:
        read_options.keep_export(export)
    problem = require_feasible(build_offline_problem(export, read_options.note))
    overdue_count = sum(job.due is not None and job.due < 0 for job in problem.jobs)
    if reader.first_release and 2 * overdue_count > len(problem.jobs):
        read_options.note(
            f"{overdue_count:,} of its orders were due before the clock starts, "
            f"at {problem.shop.clock.format_time(0)}. "
            f"To replay the past, give "
            f"{read_options.format_option('start', str(reader.first_release.astimezone(zone).date()))}."
        )
    problem = _apply_due_factor(problem, read_options)
    if read_options.account:
        for line in summarize_file(problem, reader.tables):
            read_options.account(line)
    if read_options.keep_memory:
        read_options.keep_memory(reader.memory)
    if read_options.save_columns:
        read_options.note(save_columns(path.parent, read_options.columns))
    return problem


def _apply_due_factor(problem: Problem, read_options: ReadOptions) -> Problem:
    if (factor := read_options.due_factor) is None:
        return problem
    jobs = tuple(
        replace(job, due=job.release + factor * math.fsum(min(op.options.values()) for op in job.operations))
        if job.due is None
        else job
        for job in problem.jobs
    )
    return replace(problem, jobs=jobs)
