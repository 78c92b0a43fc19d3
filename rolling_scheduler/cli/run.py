"""The `run` command, which starts the daemon."""

import os
import signal
from pathlib import Path
from typing import Annotated

from typer import Context, Option

from rolling_scheduler.cli import options


def run(
    context: Context,
    config: options.Config = None,
    shop: Annotated[
        Path | None, Option(metavar="PROBLEM", help="Fills an empty state with machines and first jobs.")
    ] = None,
    no_jobs: Annotated[bool | None, Option("--no-jobs", help="Take no jobs from --shop.")] = None,
    start: options.Start = None,
    timezone: options.Timezone = None,
    inbox: Annotated[Path | None, Option(metavar="DIR", help="Import the sheets that are put here.")] = None,
    state: options.State = None,
    host: Annotated[str | None, Option(metavar="H", help="The address to listen on.  [default: 127.0.0.1]")] = None,
    port: Annotated[int | None, Option(metavar="P", help="0 takes any free port.  [default: 8080]")] = None,
    objective: options.Objective = None,
    cycle: options.Cycle = None,
    seconds: Annotated[float | None, Option(metavar="S", help="The longest search of a cycle.  [default: 5]")] = None,
    speed: Annotated[
        float | None,
        Option(metavar="X", help="Rehearse: the clock begins at the shop's start and runs X times as fast."),
    ] = None,
    threads: options.Threads = None,
    mend: options.Repair = None,
    background_cpu: Annotated[
        float | None,
        Option(
            metavar="SHARE", help="The share of the threads that may improve the plan between events.  [default: 0.5]"
        ),
    ] = None,
    learn_times: options.LearnTimes = None,
    settled: options.Settled = None,
    frozen: options.Frozen = None,
    lean: options.Lean = None,
    steadiness: options.Steadiness = None,
    assume_plan: Annotated[
        bool | None, Option("--assume-plan", help="For a shop that does not report: take the plan as followed.")
    ] = None,
) -> None:
    """Run the daemon: replan every cycle, and serve the plan over HTTP.

    Flags win over ROLLING_SCHEDULER_* variables, and those over the settings file.
    """
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until there are settings to reload
    from rolling_scheduler.service.http.server import serve
    from rolling_scheduler.service.settings import load_settings

    flags = {key: value for key, value in context.params.items() if key != "config"}
    serve(lambda: load_settings(config, os.environ, flags))
