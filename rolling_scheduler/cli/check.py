"""Defines the `check` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Exit, Option

from rolling_scheduler.cli import options

MAX_PRINTED_VIOLATIONS = 50


def check(
    context: Context,
    problem_file: options.ProblemFile,
    plan_file: Annotated[Path | None, Argument(metavar="[PLAN]", help="A plan file to judge against it.")] = None,
    executed: Annotated[
        bool, Option("--executed", help="The plan is a run's executed.json, with real durations.")
    ] = False,
    cycle: options.Cycle = None,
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
    """Check a problem file, and a plan against it. Exits 1 if the plan breaks a rule."""
    from dataclasses import replace

    from rolling_scheduler.api import find_violations, parse_planning_settings
    from rolling_scheduler.files.plan_file import read_plan, read_plan_start
    from rolling_scheduler.files.problems import parse_read_options, read_problem

    problem = read_problem(
        problem_file, parse_read_options(context.params | {"now": plan_file and read_plan_start(plan_file)})
    )
    problem = replace(problem, cycle=parse_planning_settings(context.params).cycle or problem.cycle)
    if plan_file is None:
        operation_count = sum(len(job.operations) for job in problem.jobs)
        counts = f"{len(problem.shop.machines):,} machines, {len(problem.jobs):,} jobs, {operation_count:,} operations"
        print(f"{problem_file} is a valid problem: {counts}.")
        return
    plan = read_plan(plan_file, problem.shop.clock)
    violations = find_violations(problem, plan, executed)
    if violations:
        print(
            *violations[:MAX_PRINTED_VIOLATIONS],
            f"{plan_file} breaks {len(violations):,} rule{'s' * (len(violations) > 1)}.",
            sep="\n",
        )
        raise Exit(1)
    tardiness, utilization, _ = plan.figures
    print(f"{plan_file} keeps every rule: weighted tardiness {tardiness:,.1f} min, utilization {utilization:.1%}.")
    if plan.blocked:
        print(f"It leaves {len(plan.blocked):,} operations blocked.")
