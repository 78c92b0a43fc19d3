"""Writes reference.md from the code. Run `python docs/generate_reference.py`; a test fails while that page is stale."""

import importlib
import pkgutil
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import typer
from fastapi import FastAPI

from rolling_scheduler.cli.main import build_app
from rolling_scheduler.files.sheets import fields
from rolling_scheduler.service.access import get_required_role
from rolling_scheduler.service.http import routes
from rolling_scheduler.service.settings import Settings

OUTPUT_PATH = Path(__file__).with_name("reference.md")
SETTINGS_PATH = Path(__file__).parents[1] / "config" / "settings.toml"
API_PREFIX = "/api/v1"
SETTING_LINE = re.compile(r"^(?:# )?(?P<key>\w+) = (?P<value>.*?)(?: +# (?P<comment>.*))?$", re.MULTILINE)
DURATION_UNIT = re.compile("hours|seconds|days")

TEMPLATE = """# Reference

`python docs/generate_reference.py` generates this page from the code.

## Routes

Paths are under `/api/v1`, apart from `/healthz`, `/readyz` and `/metrics`. A GET needs a read [token](service.md#access) and any other method a planner's, unless a role is named. [The API](api.md) has the conventions.

{routes}

## Commands

[Commands](commands.md) has the conventions.

{commands}

A flag has the same meaning in every command, unless this table names some.

{flags}

## Settings

[Running the service](service.md#settings) says where they go. A value is the default unless it is marked as an example.

{settings}

## Sheet fields

[Spreadsheets](sheets.md#columns) says what each field holds. A heading after a semicolon counts only if the sheet has none of those before it. `--column` takes a field or one of its variants, and `hours`, `seconds` or `days` in place of `minutes`.

{fields}
"""  # noqa: E501


def format_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Returns a Markdown table, with whitespace collapsed and pipes escaped in each cell."""
    lines = []
    for row in (headers, *rows):
        cells = (" ".join(cell.split()).replace("|", r"\|") for cell in row)
        lines.append(f"| {' | '.join(cells)} |")
    lines.insert(1, "|---" * len(headers) + "|")
    return "\n".join(lines)


def format_names(names: Iterable[str]) -> str:
    """Returns `names` as comma-separated code spans."""
    return ", ".join(f"`{name}`" for name in names)


def build_route_table() -> str:
    """Returns a row for each operation in the OpenAPI schema, with its query parameters and its docstring."""
    app = FastAPI()
    for module in pkgutil.iter_modules(routes.__path__):
        app.include_router(importlib.import_module(f"{routes.__name__}.{module.name}").router)
    rows = []
    for path, operations in sorted(app.openapi()["paths"].items()):
        for method, operation in operations.items():
            role = get_required_role(method.upper(), path).name.lower()
            role_note = "" if role == ("read" if method == "get" else "planner") else f" ({role})"
            parameters = [entry["name"] for entry in operation.get("parameters", ()) if entry["in"] == "query"]
            route = f"`{method.upper()} {path.removeprefix(API_PREFIX)}`{role_note}"
            rows.append((route, format_names(parameters), operation["description"]))
    return format_table(("Route", "Parameters", "What it does"), rows)


def list_options(command: Any) -> list[Any]:
    """Returns the parameters of `command` that are not positional."""
    return [parameter for parameter in command.params if parameter.param_type_name == "option"]


def build_command_table(commands: dict[str, Any]) -> str:
    """Returns a row for each command, with its arguments, its help text and its flags."""
    rows = []
    for name, command in commands.items():
        arguments = [parameter.metavar for parameter in command.params if parameter.param_type_name == "argument"]
        flags = format_names(option.opts[0] for option in list_options(command))
        rows.append((f"`{' '.join([name, *arguments])}`", command.help, flags))
    return format_table(("Command", "What it does", "Flags"), rows)


def build_flag_table(commands: dict[str, Any]) -> str:
    """Returns a row for each meaning of each flag, which names its commands if the flag has several meanings."""
    usages: dict[str, dict[tuple[str, str], list[str]]] = {}
    for name, command in commands.items():
        for option in list_options(command):
            syntax = f"{'/'.join(option.opts + option.secondary_opts)} {option.metavar or ''}".strip()
            default = f" [default: {option.default}]" if option.default else ""
            meaning = syntax, option.help + default
            usages.setdefault(option.opts[0], {}).setdefault(meaning, []).append(name)
    rows = []
    for _, meanings in sorted(usages.items()):
        for (syntax, help_text), names in meanings.items():
            scope = f" ({', '.join(names)})" if len(meanings) > 1 else ""
            rows.append((f"`{syntax}`{scope}", help_text))
    return format_table(("Flag", "Meaning"), rows)


def build_setting_table() -> str:
    """Returns a row for each field of `Settings`, with its value and comment in config/settings.toml."""
    rows = {}
    for line in SETTING_LINE.finditer(SETTINGS_PATH.read_text()):
        comment = line["comment"] or ""
        is_example = comment.startswith("example") or not line[0].startswith("#")
        value = f"`{line['value']}`{' (example)' if is_example else ''}"
        rows[line["key"]] = f"`{line['key']}`", value, re.sub(r"^example;? ?", "", comment)
    for key in Settings.model_fields:
        rows.setdefault(key, (f"`{key}`", "", f"as the flag `--{key.replace('_', '-')}`"))
    return format_table(("Setting", "Value", "Notes"), rows.values())


def build_field_table() -> str:
    """Returns a row for each sheet field, with the other names that select it and its recognized headers."""
    rows = []
    for field, headers in (fields.PRIMARY_HEADERS | fields.SECONDARY_HEADERS).items():
        names = [name for name, spec in fields.FIELDS.items() if spec.field == field]
        # A name is left out if it differs from another only in having a unit other than minutes.
        names = [
            name for name in names if not (DURATION_UNIT.search(name) and DURATION_UNIT.sub("minutes", name) in names)
        ]
        rows.append((format_names(names) or f"{field}, by heading only", headers.replace(" |", ";")))
    return format_table(("Field and variants", "Headings"), rows)


def build_reference() -> str:
    """Returns the text of reference.md."""
    commands = typer.main.get_command(build_app()).commands
    return TEMPLATE.format(
        routes=build_route_table(),
        commands=build_command_table(commands),
        flags=build_flag_table(commands),
        settings=build_setting_table(),
        fields=build_field_table(),
    )


if __name__ == "__main__":
    OUTPUT_PATH.write_text(build_reference(), encoding="utf-8")
