"""The `rolling-scheduler` command. Commands import what they need when they run, so that --help is quick."""

import io
import sys
import warnings
from importlib.metadata import entry_points, version
from typing import Annotated

import typer

from rolling_scheduler.cli.advice import purchasing, recommend, review
from rolling_scheduler.cli.bookings import book_sheet
from rolling_scheduler.cli.check import check
from rolling_scheduler.cli.init import init
from rolling_scheduler.cli.run import run
from rolling_scheduler.cli.sheets import import_sheet, template
from rolling_scheduler.cli.solve import solve
from rolling_scheduler.cli.state import backup, replay, restore
from rolling_scheduler.cli.status import status
from rolling_scheduler.cli.why import why
from rolling_scheduler.files.read_options import InputNote
from rolling_scheduler.model.errors import InputError


def _show_version(is_requested: bool) -> None:
    if is_requested:
        print(f"rolling-scheduler {version('rolling-scheduler')}")
        raise typer.Exit


def _about(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Plans a job shop, and keeps the plan good as orders arrive and things go wrong. Try `demo` first."""


def build_app() -> typer.Typer:
    """Returns the Typer app with all commands, including those of plugins."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_about)
    daemon_commands = run, import_sheet, book_sheet, status, why, recommend, purchasing, review, backup, restore, replay
    for command in (init, solve, check, template, *daemon_commands):
        app.command(command.__name__.partition("_")[0])(command)
    for plugin in entry_points(group="rolling_scheduler.commands"):
        plugin.load()(app)
    return app


def main() -> None:
    """Runs the command line. Bad input exits with 2, and a failure of the system with 1."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    warnings.simplefilter("default", InputNote)
    warnings.showwarning = lambda message, *_, **__: print(message, file=sys.stderr)
    try:
        build_app()(prog_name="rolling-scheduler")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        print(f"{error.filename}: {error.strerror}." if error.filename else error, file=sys.stderr)
        sys.exit(1)
