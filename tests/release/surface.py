"""Describes the commands' flags and the public Python names, in the same way for the release and for today."""

import inspect
import re

import rolling_scheduler
import simulation
from tests.release.daemon import FILES
from tests.release.shapes import compute_shape


def parse_flags(help_text):
    """Returns the flags that a command's --help lists."""
    return sorted(set(re.findall(r"(?:^  |/ )(--[a-z-]+)", help_text, re.MULTILINE)))


def describe_parameters(function):
    """Returns each parameter's kind and default, by name and in order."""
    return {
        name: [parameter.kind.name, "required" if parameter.default is parameter.empty else repr(parameter.default)]
        for name, parameter in inspect.signature(function).parameters.items()
    }


def describe_signatures():
    """Returns the parameters of every public function and method."""
    functions = [rolling_scheduler.load, rolling_scheduler.solve, rolling_scheduler.check, simulation.simulate]
    functions += [rolling_scheduler.Schedule.save, simulation.Simulation.save]
    return {function.__qualname__: describe_parameters(function) for function in functions}


def describe_python_results():
    """Returns the shape of each public attribute of a `Schedule` and a `Simulation`."""
    problem = rolling_scheduler.load(FILES / "problem.json")
    schedule = rolling_scheduler.solve(problem, iterations=2, threads=1)
    run = simulation.simulate(problem, policy="edd")
    names = "tardiness", "utilization", "operations", "jobs", "front"
    return {
        "Schedule": compute_shape({name: getattr(schedule, name) for name in names}),
        "Simulation.executed": compute_shape({name: getattr(run.executed, name) for name in names}),
        "Simulation.summary": compute_shape(run.summary),
    }
