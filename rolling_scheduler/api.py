"""Implements the public Python API (`load`, `solve` and `check`), which the commands also use."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Protocol

from rolling_scheduler.feasibility import checker
from rolling_scheduler.feasibility.infeasibility import exclude_infeasible
from rolling_scheduler.files.documents import Document, format_json, prepare_directory, write_file
from rolling_scheduler.files.in_memory import load_problem
from rolling_scheduler.files.plan_csv import render_plan_csv
from rolling_scheduler.files.plan_file import read_plan, serialize_metrics, serialize_plan, serialize_times
from rolling_scheduler.files.problems import parse_read_options
from rolling_scheduler.files.read_options import InputNote, NoteCallback, warn_about_input
from rolling_scheduler.files.validation import validate_document
from rolling_scheduler.model.clock import to_minutes
from rolling_scheduler.model.errors import InputError, quote_value
from rolling_scheduler.model.plan import Plan
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.settings import PlanningSettings, validate_flags

__all__ = ["InputError", "InputNote", "Problem", "Schedule", "check", "load", "solve"]

File = str | PathLike[str]
DEFAULT_SECONDS = 5.0
ROUNDING_TOLERANCE = 1  # second: other programs write minutes with few decimals
FORMATS = ".json", ".csv", ".xlsx", ".html"


class DataFrame(Protocol):
    """A pandas data frame, or one with the row interface of Polars."""

    @property
    def columns(self) -> Any: ...


Source = File | Mapping[str, Any] | DataFrame


class Schedule:
    """Holds a plan with its problem. Its rows are dictionaries, which a data frame takes as they are."""

    def __init__(self, problem: Problem, plan: Plan) -> None:
        self._problem, self._plan, self._jobs = problem, plan, {job.id: job for job in problem.jobs}
        self.tardiness, self.utilization, self.makespan = plan.figures

    def __repr__(self) -> str:
        return f"<Schedule: {self.tardiness:,.1f} weighted minutes late, {self.utilization:.1%} utilization>"

    @property
    def operations(self) -> list[Document]:
        return list(serialize_plan(self._plan, self._problem.shop.clock, self._jobs)["operations"])

    @property
    def jobs(self) -> list[Document]:
        finishes = self._plan.finishes
        return [
            {"id": job.id, "weight": job.weight}
            | serialize_times(self._problem.shop.clock, due=job.due, finish=(end := finishes.get_finish(job)))
            | {"lateness": None if end is None else to_minutes(job.compute_lateness(end))}
            for job in self._problem.jobs
        ]

    @property
    def front(self) -> list[Document]:
        return [serialize_metrics(point) for point in self._plan.front]

    def save(self, file: File) -> None:
        """Writes the plan as .json, .csv, .xlsx or .html, according to the file's extension."""
        path = Path(file)
        require_format(path)
        prepare_directory(path.parent)
        write_file(path, render_plan(self._problem, self._plan, path.suffix))


def require_format(path: Path) -> None:
    """Raises an `InputError` unless a plan can be written in the format of this file's extension."""
    if path.suffix.lower() not in FORMATS:
        raise InputError(
            f"{quote_value(str(path))} is not a {', '.join(FORMATS[:-1])} or {FORMATS[-1]} file. Name one, "
            f"like plan.xlsx."
        )


def render_plan(problem: Problem, plan: Plan, suffix: str) -> bytes:
    """Returns the content of a plan file with this extension. Any unknown extension gives JSON."""
    jobs, clock = {job.id: job for job in problem.jobs}, problem.shop.clock
    if suffix.lower() == ".xlsx":
        from rolling_scheduler.files.sheets.workbooks import plan_workbook

        return plan_workbook(plan, jobs, problem.shop.machines, clock, problem.shop.operators)
    if suffix.lower() == ".html":
        from rolling_scheduler.views.plan_report import render_plan_report

        return render_plan_report(problem, plan)
    return (
        render_plan_csv(plan, jobs, clock, None, problem.shop.has_resources)
        if suffix.lower() == ".csv"
        else format_json(serialize_plan(plan, clock, jobs)).encode()
    )


def load(
    file: Source,
    *,
    shop: Source | None = None,
    start: str | None = None,
    timezone: str | None = None,
    due_factor: float | None = None,
    columns: Mapping[str, str] | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    save_columns: bool = False,
    account: NoteCallback | None = None,
) -> Problem:
    """Reads a problem file, a sheet or an .fjs file. Whatever had to be assumed comes as an `InputNote` warning.

    In place of a path it takes a dict with a problem file's keys, a data frame as a sheet, or a dict of data frames as
    a workbook. So does `shop`.

    `account`, such as `print`, is called with each line of the account of what a sheet was understood to say.
    """
    clock_options = {"start": start, "timezone": timezone, "due_factor": due_factor}
    format_options = {"columns": columns, "dates": dates, "decimal": decimal, "encoding": encoding}
    read_options = parse_read_options({"save_columns": save_columns} | clock_options | format_options, "python")
    return load_problem(file, shop, replace(read_options, account=account))


def solve(
    problem: Problem | Source,
    *,
    seconds: float | None = None,
    iterations: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    algorithm: str = "missa",
    cycle: float | str | None = None,
    pick: str | int = "tardiness",
    objective: str | None = None,
) -> Schedule:
    """Plans every job once, and checks the plan."""
    search_limits = {"seconds": seconds, "iterations": iterations, "seed": seed, "threads": threads}
    settings = parse_planning_settings(search_limits | {"algorithm": algorithm, "cycle": cycle, "objective": objective})
    problem = problem if isinstance(problem, Problem) else load(problem)
    problem = replace(problem, cycle=settings.cycle or problem.cycle)
    return Schedule(problem, solve_problem(problem, settings, parse_front_index(pick))[0])


def check(problem: Problem | Source, plan: Schedule | File) -> list[str]:
    """Returns a sentence for each rule that the plan breaks, and so an empty list if it is sound."""
    problem = problem if isinstance(problem, Problem) else load(problem)
    if isinstance(plan, Schedule):
        return find_violations(replace(problem, cycle=plan._problem.cycle), plan._plan)
    return find_violations(problem, read_plan(Path(plan), problem.shop.clock))


def find_violations(problem: Problem, plan: Plan, executed: bool = False) -> list[str]:
    """Returns the checker's violations. With `executed` or only finished rows, it uses actual durations."""
    if executed or (plan.operations and all(row.status == "finished" for row in plan.operations)):
        return checker.check_executed(problem, plan, ROUNDING_TOLERANCE)
    return checker.check_plan(Snapshot.from_problem(problem), plan, ROUNDING_TOLERANCE)


def parse_planning_settings(flags: Mapping[str, Any]) -> PlanningSettings:
    """Validates the planning keys of `flags` and returns them as settings. Other keys are ignored."""
    planning_flags = {key: value for key, value in flags.items() if key in PlanningSettings.model_fields}
    return validate_document(PlanningSettings, validate_flags(PlanningSettings, planning_flags))


def parse_front_index(pick: str | int) -> int:
    """Converts `pick` to an index into the Pareto front, where -1 is the highest utilization."""
    if pick in ("tardiness", "makespan", "utilization"):
        return -(pick == "utilization")
    if not (str(pick).isascii() and str(pick).isdecimal() and len(str(pick)) < 10 and int(pick)):
        raise InputError(
            f'--pick: {quote_value(pick)} is not known. Use "tardiness", "utilization" or a number from 1.'
        )
    return int(pick) - 1


def solve_problem(
    problem: Problem,
    settings: PlanningSettings,
    front_index: int,
    on_progress: Callable[[float], None] | None = None,
    note: NoteCallback = warn_about_input,
) -> tuple[Plan, int]:
    """Searches, and returns the checked plan at `front_index` and that index clamped to the front's size."""
    from rolling_scheduler.missa.effort import Budget
    from rolling_scheduler.missa.search import search
    from rolling_scheduler.missa.tables.steering import Steering
    from rolling_scheduler.missa.warmup import warm_up

    warm_up(settings.algorithm, Snapshot.from_problem(problem).has_resources)
    policy, snapshot = (
        settings.build_policy(problem.cycle, DEFAULT_SECONDS, problem.objective),
        Snapshot.from_problem(problem),
    )
    budget, steering = Budget(policy.effort, on_progress=on_progress), Steering(objective=policy.objective)
    outcome = search(exclude_infeasible(snapshot), budget, policy.algorithm, steering)
    if front_index >= (front_size := max(1, len(outcome.front))):
        note(f"--pick: the front has only {front_size} plan{'s' * (front_size > 1)}, so this is its last, the busiest.")
    plan = outcome.build_front_plan(front_index := min(front_index, front_size - 1) % front_size)
    checker.require_feasible(snapshot, plan)
    return plan, front_index
