"""Defines the `solve` command."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Context, Option

from rolling_scheduler.cli import options
from rolling_scheduler.model.errors import InputError, quote_value

if TYPE_CHECKING:
    from rolling_scheduler.model.plan import Plan
    from rolling_scheduler.model.problem import Problem

MAX_PRINTED_JOBS = 10


def solve(
    context: Context,
    problem_file: options.ProblemFile,
    seconds: Annotated[float | None, Option(metavar="S", help="How long to search.  [default: 5]")] = None,
    iterations: options.Iterations = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
    algorithm: Annotated[
        str, Option(metavar="missa|paper", help="Ours, or the method as published (100 iterations by default).")
    ] = "missa",
    objective: options.Objective = None,
    cycle: options.Cycle = None,
    pick: Annotated[
        str, Option(metavar="tardiness|utilization|N", help="Which plan of the front; 1 is the least late.")
    ] = "tardiness",
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write the plan as .json, .csv, .xlsx or .html, or - for stdout.")
    ] = None,
    shop: options.Shop = None,
    start: options.Start = None,
    timezone: options.Timezone = None,
    due_factor: options.DueFactor = None,
    column: options.Column = None,
    save_columns: options.SaveColumns = False,
    dates: options.Dates = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
) -> None:
    """Plan every job of a problem once."""
    from dataclasses import replace

    from rolling_scheduler import api
    from rolling_scheduler.cli.display import prepare_kernels, print_note, show_progress
    from rolling_scheduler.files.documents import write_file
    from rolling_scheduler.files.problems import parse_read_options, read_problem
    from rolling_scheduler.model.snapshot import Snapshot

    settings = api.parse_planning_settings(context.params)
    front_index = api.parse_front_index(pick)
    problem = read_problem(problem_file, parse_read_options(context.params))
    problem = replace(problem, cycle=settings.cycle or problem.cycle)
    _prepare_output(out, [problem_file, shop])
    prepare_kernels(Snapshot.from_problem(problem).has_resources, settings.algorithm)
    with show_progress("Searching") as on_progress:
        plan, front_index = api.solve_problem(problem, settings, front_index, on_progress, print_note)
    if out == Path("-"):
        sys.stdout.buffer.write(api.render_plan(problem, plan, ".json"))  # JSON is UTF-8 in every locale
        return
    if out is not None:
        write_file(out, api.render_plan(problem, plan, out.suffix))
    _print_summary(problem, plan, front_index, (settings.objective or problem.objective) == "makespan")
    print(f"\nThe plan is in {out}." if out else "\nAdd --out plan.xlsx, .html, .csv or .json to keep the whole plan.")


def _prepare_output(out: Path | None, inputs: list[Path | None]) -> None:
    """Checks that the plan can be written, so that a wrong path fails before the search and not after it."""
    from rolling_scheduler.api import require_format
    from rolling_scheduler.files.documents import prepare_directory

    if out is None or out == Path("-") or out.is_char_device() or out.is_fifo():
        return
    require_format(out)
    if out.is_dir() or (out.exists() and any(file and out.samefile(file) for file in inputs)):
        raise InputError(f"--out: {quote_value(str(out))} is the problem itself, or a folder. Name another file.")
    prepare_directory(out.parent)


def _print_summary(problem: "Problem", plan: "Plan", front_index: int, by_makespan: bool) -> None:
    from rolling_scheduler.cli.display import print_table
    from rolling_scheduler.feasibility.infeasibility import format_rejection
    from rolling_scheduler.model.clock import MINUTE

    format_time = problem.shop.clock.format_time
    operation_count = len(plan.operations)
    finish = {job.id: end for job in problem.jobs if (end := plan.finishes.get_finish(job)) is not None}
    late_jobs = [job for job in problem.jobs if job.id in finish and job.compute_lateness(finish[job.id])]
    print(
        f"Planned {len(finish):,} of {len(problem.jobs):,} jobs ({operation_count:,} "
        f"operations); {len(late_jobs):,} late."
    )
    print(f"Weighted tardiness {plan.figures.tardiness:,.1f} min, utilization {plan.figures.utilization:.1%}.")
    if by_makespan:
        print(f"Makespan {plan.figures.makespan:,.1f} min.")
    if plan.search:
        print(f"Searched {plan.search.seconds:.2f} s, {plan.search.evaluations:,} evaluations.")
    for entry in plan.blocked:
        print(f"Blocked: {format_rejection(entry, problem.jobs)}")
    if late_jobs:
        late_jobs.sort(key=lambda job: -job.weight * job.compute_lateness(finish[job.id]))
        print()
        print_table(
            ["Latest jobs", "Due", "Finish", "Minutes late", "Weight"],
            [
                (
                    job.id,
                    format_time(job.due or 0),
                    format_time(end),
                    f"{job.compute_lateness(end) / MINUTE:,.1f}",
                    f"{job.weight:g}",
                )
                for job, end in ((job, finish[job.id]) for job in late_jobs[:MAX_PRINTED_JOBS])
            ],
        )
    if len(plan.front) > 1:
        print()
        print_table(
            ["--pick", "Makespan" if by_makespan else "Tardiness", "Utilization"],
            [
                (
                    f"{index + 1}{' (this)' * (index == front_index)}",
                    f"{point.makespan if by_makespan else point.tardiness:,.1f}",
                    f"{point.utilization:.1%}",
                )
                for index, point in enumerate(plan.front)
            ],
        )
