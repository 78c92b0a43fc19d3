"""Defines the commands that this package adds to `rolling-scheduler` through its entry point."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option, Typer

from rolling_scheduler.cli import options
from rolling_scheduler.model.errors import InputError, quote_value
from simulation.stress.command import stress

TraceFile = Annotated[Path, Argument(metavar="PROBLEM|SCENARIO", help="Each job is revealed at its release.")]
OutputDirectory = Annotated[
    Path | None, Option(metavar="DIR", help="Write executed.json, summary.json and report.html here.")
]


def _prepare_output_directory(out: Path | None) -> None:
    from rolling_scheduler.files.documents import prepare_directory

    if out is not None:
        prepare_directory(out)


def demo(
    out: OutputDirectory = None,
    keep_running: Annotated[bool, Option("--keep-running", help="Leave the dashboard up until Ctrl-C.")] = False,
    port: Annotated[
        int, Option(metavar="P", min=0, max=65_535, help="The dashboard's port. 0 takes any free one.")
    ] = 0,
) -> None:
    """Watch the daemon run an example shop, in about a minute."""
    from simulation.runs.demo import run_demo

    _prepare_output_directory(out)
    run_demo(out, keep_running, port)


def simulate(
    context: Context,
    file: TraceFile,
    policy: Annotated[
        list[str] | None,
        Option(
            metavar="missa|paper|atc|edd|spt|fifo",
            help="Several, with commas between them, are compared side by side.  [default: the scenario's, or missa]",
        ),
    ] = None,
    periods: Annotated[
        int | None, Option(metavar="N", min=1, help="Stop after so many cycles.  [default: when every job is done]")
    ] = None,
    cycle: options.Cycle = None,
    seconds: Annotated[float | None, Option(metavar="S", help="The longest search.  [default: 0.5]")] = None,
    iterations: options.Iterations = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
    objective: options.Objective = None,
    mend: options.Repair = None,
    learn_times: options.LearnTimes = None,
    settled: options.Settled = None,
    frozen: options.Frozen = None,
    lean: options.Lean = None,
    steadiness: options.Steadiness = None,
    out: OutputDirectory = None,
    shop: options.Shop = None,
    start: options.Start = None,
    timezone: options.Timezone = None,
    due_factor: options.DueFactor = None,
    column: options.Column = None,
    dates: options.Dates = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
) -> None:
    """Run the workshop offline over many periods, and measure what it ships."""
    from rolling_scheduler.cli.display import prepare_kernels
    from rolling_scheduler.files.problems import parse_read_options
    from rolling_scheduler.model.clock import NEVER
    from rolling_scheduler.model.snapshot import Snapshot
    from simulation.api import build_policies
    from simulation.policies.dispatching_rules import RULES
    from simulation.results.reports import print_runs, show_job_progress, write_runs
    from simulation.runs import offline
    from simulation.scenarios.loading import read_trace

    trace, scenario = read_trace(file, parse_read_options(context.params))
    names = [name.strip() for argument in policy or () for name in argument.split(",")]
    runs = []
    policies_by_name = build_policies(names, context.params, trace, scenario)
    _prepare_output_directory(out)
    for name, planning_policy in policies_by_name.items():
        if name not in RULES:
            prepare_kernels(Snapshot.from_problem(trace.problem).has_resources, planning_policy.algorithm)
        with show_job_progress(
            f"Simulating {name}", trace, periods * planning_policy.cycle if periods else NEVER
        ) as on_progress:
            runs.append(offline.simulate(trace, name, planning_policy, periods, on_progress))
    if out:
        write_runs(out, runs, trace)
    print_runs(runs)


def floor(
    context: Context,
    file: TraceFile,
    url: options.Url = options.DEFAULT_URL,
    out: OutputDirectory = None,
    start: options.Start = None,
    timezone: options.Timezone = None,
) -> None:
    """Run the workshop against a running daemon, on that daemon's clock."""
    from rolling_scheduler.files.problems import parse_read_options
    from rolling_scheduler.model.clock import to_minutes
    from simulation.results.reports import print_runs, show_job_progress, write_runs
    from simulation.runs.live import run_live
    from simulation.scenarios.loading import read_trace

    trace, _ = read_trace(file, parse_read_options(context.params))
    _prepare_output_directory(out)
    with show_job_progress("Working", trace) as on_progress:
        run, lag = run_live(trace, url, on_progress)
    if out:
        write_runs(out, [run], trace)
    print_runs([run])
    print(
        f"\nThe floor was at most {to_minutes(lag):,.1f} shop minutes behind the daemon. A lower --speed lessens that."
    )


def generate(
    file: Annotated[Path, Argument(metavar="SCENARIO")],
    out: Annotated[Path, Option(metavar="FILE", help="The problem file to write, in JSON.")],
) -> None:
    """Write a scenario's shop and orders as a problem file, for `solve` or `run --shop`."""
    from rolling_scheduler.files.documents import write_document
    from rolling_scheduler.files.problem_file import serialize_problem
    from simulation.scenarios.loading import read_trace

    problem = read_trace(file)[0].problem
    if out.suffix.lower() != ".json" or (out.exists() and out.samefile(file)):
        raise InputError(f"--out: {quote_value(str(out))} is not a new .json file. Name one, like shop.json.")
    _prepare_output_directory(out.parent)
    write_document(out, serialize_problem(problem))
    print(f"{out} has {len(problem.shop.machines):,} machines and {len(problem.jobs):,} jobs.")


def add_commands(app: Typer) -> None:
    """Adds the simulation's commands to the main program."""
    for command in (simulate, stress, floor, generate, demo):
        app.command()(command)
