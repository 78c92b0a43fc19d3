"""Defines the `stress` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Exit, Option

from rolling_scheduler.cli import options
from rolling_scheduler.model.errors import InputError

PRINTED_MEASURES = "on_time", "weighted_tardiness_per_job", "recovery_time"


def stress(
    context: Context,
    file: Annotated[Path, Argument(metavar="SCENARIO", help="A scenario, in TOML.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="For the report, the tables and each run.  [default: out/SCENARIO]")
    ] = None,
    workers: Annotated[
        int | None, Option(metavar="N", min=1, max=256, help="Runs at once.  [default: one for each core]")
    ] = None,
    dask: Annotated[str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")] = None,
    shop: options.Shop = None,
    start: options.Start = None,
    timezone: options.Timezone = None,
    column: options.Column = None,
    dates: options.Dates = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
) -> None:
    """Find where a shop breaks and what would help. Run it again to resume.

    Exits 1 if a threshold is missed or a run fails.
    """
    from rolling_scheduler.cli.display import prepare_kernels, print_note, print_table, show_progress
    from rolling_scheduler.files.documents import write_document, write_file
    from rolling_scheduler.files.problems import parse_read_options
    from rolling_scheduler.missa.effort import count_usable_cores
    from simulation.policies.dispatching_rules import RULES
    from simulation.stress import tables
    from simulation.stress.cases import read_sweep
    from simulation.stress.report import render_stress_report
    from simulation.stress.results import SweepResult
    from simulation.stress.runner import run_sweep

    if dask and workers:
        raise InputError("--workers is for this machine, and a Dask cluster has its own. Give one of the two.")
    sweep = read_sweep(file, parse_read_options(context.params))
    out = out or Path("out", file.stem)
    if not dask and any(case.generator.scenario.policy not in RULES for case in sweep.cases):
        prepare_kernels()
    label = f"{len(sweep.cases)} × {sweep.scenario.stress.replications} runs"
    try:
        with show_progress(label) as on_progress:
            result = SweepResult(
                sweep, run_sweep(sweep, out / "runs", dask or workers or count_usable_cores(), on_progress)
            )
    except KeyboardInterrupt:
        print_note(f"Stopped. The finished runs are kept in {out}, and the same command resumes from there.")
        raise Exit(1) from None
    write_document(out / "summary.json", tables.build_summary(result))
    for name, data in (tables.build_csv_files(result) | {"report.html": render_stress_report(result)}).items():
        write_file(out / name, data)
    keys = [key for key in PRINTED_MEASURES if key in tables.list_measured_keys(result)] or [
        "throughput",
        "backlog_growth",
    ]
    for headers, rows in (tables.build_measures_table(result, keys), tables.build_differences_table(result, keys)):
        if rows:
            print_table(headers, rows)
            print()
    print(
        *tables.list_conclusions(result), f"\nRanges are 95% intervals. The report is {out / 'report.html'}.", sep="\n"
    )
    for message in [
        *(f"Run failed: {text}" for text in result.failures),
        *(f"Missed: {text}" for text in result.threshold_violations),
    ]:
        print_note(message)
    raise Exit(bool(result.failures or result.threshold_violations))
