"""Describes the output of the commands and of the Python API, in the same way for the release and for today."""

import json

import rolling_scheduler
import simulation
from tests.release.a9a761b import FILES
from tests.release.shapes import compute_shape


def list_keys(value):
    """Returns the path of each key in `value`. Types are omitted, since the plan decides which values are null."""
    return list(compute_shape(value))


def list_python_keys():
    """Returns the key paths in each public attribute of a `Schedule` and a `Simulation`."""
    problem = rolling_scheduler.load(FILES / "problem.json")
    schedule = rolling_scheduler.solve(problem, iterations=2, threads=1, objective="makespan")
    run = simulation.simulate(problem, policy="edd")
    attributes = "tardiness", "utilization", "makespan", "operations", "jobs", "front"
    return {
        "Schedule": list_keys({name: getattr(schedule, name) for name in attributes}),
        "Simulation.executed": list_keys({name: getattr(run.executed, name) for name in attributes}),
        "Simulation.summary": list_keys(run.summary),
    }


def list_stress_keys(directory):
    """Returns the key paths and column names in the files that `stress --out` wrote to `directory`."""
    keys = {"summary.json": list_keys(json.loads((directory / "summary.json").read_text()))}
    for name in ("summary.csv", "differences.csv", "runs.csv"):
        keys[name] = (directory / name).read_text(encoding="utf-8-sig").splitlines()[0].split(",")
    return keys


def find_missing(expected, actual):
    """Returns the names in the lists of `expected` that the same lists of `actual` lack."""
    return [f"{source}: {name}" for source, names in expected.items() for name in names if name not in actual[source]]
