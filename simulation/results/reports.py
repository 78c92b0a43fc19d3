"""Writes runs to files, and shows them as tables."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rolling_scheduler.cli.display import print_note, print_table, show_progress
from rolling_scheduler.files.documents import Document, prepare_directory, write_document, write_file
from rolling_scheduler.files.plan_file import serialize_plan, serialize_times
from rolling_scheduler.model.clock import NEVER, Clock, to_minutes
from simulation.results.measures import Measures, Run
from simulation.results.report_page import render_runs_report
from simulation.workshop.trace import Trace
from simulation.workshop.workshop import Workshop

_ROWS = {
    "weighted_tardiness": ("Weighted tardiness (min)", ",.0f"),
    "weighted_tardiness_per_job": ("  per job", ",.1f"),
    "tardiness": ("Tardiness (min)", ",.0f"),
    "on_time": ("On time", ".1%"),
    "flow_time": ("Mean flow time (min)", ",.0f"),
    "utilization": ("Utilization", ".1%"),
    "work_in_progress": ("Work in progress (jobs)", ",.1f"),
    "setup_time": ("Setup time (min)", ",.0f"),
    "nervousness": ("Nervousness", ".1%"),
    "replans": ("Replans", ","),
    "planning_seconds": ("Planning time (s)", ",.1f"),
    "jobs_finished": ("Jobs finished", ","),
    "jobs_open": ("Jobs still open", ","),
}
_PERIOD_HEADERS = {
    "jobs_arrived": "Arrived",
    "jobs_finished": "Finished",
    "weighted_tardiness": "Weighted late",
    "on_time": "On time",
    "utilization": "Utilization",
    "work_in_progress": "WIP",
    "nervousness": "Nervousness",
}
MAX_PRINTED_PERIODS = 15


def _serialize_measures(measures: Measures) -> Document:
    return {key: value and round(value, 4) for key, value in measures._asdict().items()}


def build_summary(run: Run, clock: Clock) -> Document:
    """Returns the content of summary.json: the run's measures in all and for each period."""
    periods = [
        {"period": number} | serialize_times(clock, start=begin, end=end) | _serialize_measures(measures)
        for number, (begin, end, measures) in enumerate(run.periods, 1)
    ]
    head = {"policy": run.policy, "cycle": to_minutes(run.cycle)} | serialize_times(clock, end=run.end)
    unfinished = [floor_job.job.id for floor_job in run.jobs if floor_job.finished == NEVER]
    lists = {"unfinished": unfinished, "cancelled": [floor_job.job.id for floor_job in run.cancelled]}
    return (
        head
        | _serialize_measures(run.total)
        | lists
        | {"refused_reports": list(run.rejected_reports), "periods": periods}
    )


def _build_comparison_table(runs: Sequence[Run]) -> tuple[list[str], list[list[str]]]:
    rows = [[label, *(_format_measure(run.total, key) for run in runs)] for key, (label, _) in _ROWS.items()]
    return ["", *(run.policy for run in runs)], rows


def write_runs(directory: Path, runs: Sequence[Run], trace: Trace, baselines: Sequence[Run] = ()) -> None:
    """Writes the files of `runs` to `directory`.

    Several runs get a subdirectory each, and a summary that compares them. `baselines` appear only in report.html.
    """
    clock = trace.problem.shop.clock
    for run in runs:
        run_directory = directory / run.policy if len(runs) > 1 else directory
        prepare_directory(run_directory)
        write_document(
            run_directory / "executed.json",
            serialize_plan(
                run.build_executed_plan(), clock, {job.id: job for job in run.build_executed_problem(trace).jobs}
            ),
        )
        write_document(run_directory / "summary.json", build_summary(run, clock))
    write_file(directory / "report.html", render_runs_report([*runs, *baselines], trace))
    if len(runs) > 1:
        rows = [{"policy": run.policy} | _serialize_measures(run.total) for run in runs]
        write_document(directory / "summary.json", {"policies": rows})


def _format_measure(measures: Measures, key: str) -> str:
    value = getattr(measures, key)
    return "-" if value is None else format(value, _ROWS.get(key, ("", ","))[1])


def print_runs(runs: Sequence[Run]) -> None:
    """Prints the runs' measures side by side, and a single short run's periods too."""
    if len(runs) == 1 and 1 < len(runs[0].periods) <= MAX_PRINTED_PERIODS:
        rows = [
            (str(number), *(_format_measure(measures, key) for key in _PERIOD_HEADERS))
            for number, (_, _, measures) in enumerate(runs[0].periods, 1)
        ]
        print_table(["Period", *_PERIOD_HEADERS.values()], rows)
        print()
    print_table(*_build_comparison_table(runs))
    for run in runs:
        if run.rejected_reports:
            print_note(
                f"{run.policy}: {len(run.rejected_reports)} reports were refused. The first: {run.rejected_reports[0]}"
            )


@contextmanager
def show_job_progress(label: str, trace: Trace, until: int = NEVER) -> Iterator[Callable[[Workshop], None]]:
    """Shows a progress bar with `label`, and yields the callback with which a workshop updates it."""
    job_count = max(1, len(trace.problem.jobs))
    with show_progress(label) as set_progress:

        def on_progress(workshop: Workshop) -> None:
            floor = workshop.floor
            set_progress(min(1.0, max((len(floor.jobs) - len(floor.open_jobs)) / job_count, floor.now / until)))

        yield on_progress
