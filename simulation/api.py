"""Offers `simulate` to notebooks and to the command line."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from rolling_scheduler.api import File, Schedule, Source, load, parse_planning_settings
from rolling_scheduler.files.documents import Document
from rolling_scheduler.model.errors import InputError, format_suggestion, quote_value
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.rolling.planning.policy import Policy
from rolling_scheduler.settings import merge_settings
from simulation.results.measures import Run
from simulation.results.reports import build_summary, write_runs
from simulation.runs import offline
from simulation.scenarios.forms import Scenario
from simulation.scenarios.loading import read_trace
from simulation.workshop.trace import Trace


class Simulation:
    """Holds the result of a run.

    `summary` has the content of summary.json, and `executed` is the schedule that the workshop executed.
    """

    def __init__(self, trace: Trace, run: Run) -> None:
        self._trace = trace
        self._run = run
        self.summary: Document = build_summary(run, trace.problem.shop.clock)
        self.executed = Schedule(run.build_executed_problem(trace), run.build_executed_plan())

    def __repr__(self) -> str:
        return f"<Simulation of {self._run.policy}: {self.executed.tardiness:,.1f} weighted minutes late>"

    def save(self, folder: File) -> None:
        """Writes executed.json, summary.json and report.html to the directory `folder`."""
        write_runs(Path(folder), [self._run], self._trace)


def simulate(
    problem: Problem | Source,
    *,
    policy: str | None = None,
    periods: int | None = None,
    cycle: float | str | None = None,
    seconds: float | None = None,
    iterations: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    objective: str | None = None,
) -> Simulation:
    """Runs the workshop on a problem or a scenario, revealing each job at its release."""
    if periods is not None and periods < 1:
        raise InputError(f"periods must be at least 1, got {periods}.")
    if isinstance(problem, str | PathLike):
        trace, scenario = read_trace(Path(problem))
    else:
        trace = Trace(problem if isinstance(problem, Problem) else load(problem))
        scenario = None
    flags = {"cycle": cycle, "seconds": seconds, "iterations": iterations, "seed": seed, "threads": threads}
    flags |= {"objective": objective}
    ((name, planning_policy),) = build_policies([policy] if policy else [], flags, trace, scenario).items()
    return Simulation(trace, offline.simulate(trace, name, planning_policy, periods))


def build_policies(
    names: list[str], flags: Mapping[str, Any], trace: Trace, scenario: Scenario | None
) -> dict[str, Policy]:
    """Returns the planning policy for each of `names`. A value in `flags` overrides the scenario's setting."""
    for name in (name for name in names if name not in offline.POLICIES):
        raise InputError(f"--policy: {quote_value(name)} is not known. {format_suggestion(name, offline.POLICIES)}")
    settings = parse_planning_settings(flags)
    if scenario:
        overrides = {key: getattr(settings, key) for key in settings.model_fields_set}
        settings = scenario.planning.model_copy(update=merge_settings({}, overrides))
    names = names or [scenario.policy if scenario else "missa"]
    return {name: offline.build_policy(name, settings, trace.problem) for name in names}
