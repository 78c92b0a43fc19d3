"""Shows progress on standard error, and results on standard output. Users' text is never read as markup."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Column, Table

if TYPE_CHECKING:
    from rolling_scheduler.missa.search import Algorithm

PLAIN_PROGRESS_INTERVAL = 10  # seconds between progress lines when stderr is not a terminal


def print_note(text: str) -> None:
    """Prints a line to standard error at once."""
    print(text, file=sys.stderr, flush=True)


@contextmanager
def show_progress(label: str) -> Iterator[Callable[[float], None]]:
    """Shows a progress bar, and yields a callback that takes the completed fraction."""
    if sys.stderr.isatty():
        columns = TextColumn(label, markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
        with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
            task = bar.add_task("", total=1.0)
            yield lambda fraction: bar.update(task, completed=fraction)
        return
    last_report_time = time.monotonic()

    def report_progress(fraction: float) -> None:
        nonlocal last_report_time
        if time.monotonic() - last_report_time > PLAIN_PROGRESS_INTERVAL:
            last_report_time = time.monotonic()
            print_note(f"{label}: {fraction:.0%}")

    yield report_progress


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Prints `rows` under `headers`, with the first column left-aligned and the others right-aligned."""
    columns = [Column(header, justify="right" if index else "left") for index, header in enumerate(headers)]
    rich_table = Table(*columns, box=None, pad_edge=False)
    for row in rows:
        rich_table.add_row(*row)
    Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 200).print(rich_table)


def prepare_kernels(resources: bool = False, algorithm: "Algorithm" = "missa") -> None:
    """Loads the search kernels, and first prints a note if they must be compiled."""
    from rolling_scheduler.missa.warmup import must_compile, warm_up

    if must_compile(algorithm, resources):
        print_note("Compiling the search kernels. This happens once, and takes a minute or two.")
    warm_up(algorithm, resources)
