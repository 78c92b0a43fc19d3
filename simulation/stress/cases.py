"""Expands a scenario's sweep into cases, one for each combination of its values."""

import copy
import hashlib
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import Any

from rolling_scheduler.files.documents import Document, read_document
from rolling_scheduler.files.read_options import ReadOptions
from rolling_scheduler.files.validation import validate_document
from rolling_scheduler.model.errors import InputError, format_suggestion, quote_value
from simulation.scenarios.forms import Scenario
from simulation.scenarios.generator import Generator
from simulation.scenarios.history import require_supplies
from simulation.scenarios.loading import create_generator, generate_validated_trace, is_scenario
from simulation.stress.measures import MEASURES

RATE_AXES = "arrivals.load", "arrivals.per_day", "arrivals.multiple"
PROBE_LOADS = [0.5, 0.6, 0.7, 0.8, 0.9, 1.0]  # used for `stress.on_time` if the sweep has no rate axis
MAX_CASE_COUNT = 500
_SWEEP_LEVEL_KEYS = "sweep", "stress", "thresholds", "name"


@dataclass(frozen=True)
class Case:
    """Holds one alternative of a sweep, ready to generate its traces."""

    settings: dict[str, Any]  # its value on each axis
    generator: Generator
    load: float  # offered
    digest: str  # hash of every input of its results

    @property
    def name(self) -> str:
        return format_case_name(self.settings)

    @property
    def disturbances(self) -> list[tuple[str, float, float]]:
        """Lists the case's surge and outages, each with its name, beginning and end."""
        scenario = self.generator.scenario
        by_name = {"surge": scenario.arrivals.surge, **scenario.outages}
        return [
            (name, disturbance.at, disturbance.at + disturbance.lasts)
            for name, disturbance in by_name.items()
            if disturbance and disturbance.lasts
        ]


@dataclass(frozen=True)
class Sweep:
    """Holds a scenario, the values to try on each axis, and the cases that they make."""

    name: str
    scenario: Scenario
    axes: dict[str, list[Any]]
    cases: list[Case]
    probe_loads: list[float]  # added for `stress.on_time`; thresholds do not apply to them


def format_value(value: Any) -> str:
    """Returns the swept `value` as short text for a table."""
    if isinstance(value, dict):
        return "; ".join(f"{key} {format_value(inner)}" for key, inner in value.items()) or "none"
    return ("+".join(map(format_value, value)) or "none") if isinstance(value, list) else str(value)


def format_case_name(settings: dict[str, Any]) -> str:
    """Returns the name of the case with `settings`, like "load 0.8, policy edd"."""
    labels = ((axis.rpartition(".")[2].replace("_", " "), value) for axis, value in settings.items())
    parts = (f"no {name}" if value in ([], {}) else f"{name} {format_value(value)}" for name, value in labels)
    return ", ".join(parts) or "as written"


def read_sweep(path: Path, reading: ReadOptions | None = None) -> Sweep:
    """Reads the scenario at `path` and validates every case, so that no error surfaces in mid-sweep."""
    try:
        document = read_document(path)
        if not is_scenario(document):
            raise InputError('this is not a scenario, which has a [shop]. Write one that names this as its "file".')
        scenario = validate_document(Scenario, document)
        for key in scenario.thresholds.keys() - MEASURES.keys():
            raise InputError(f"thresholds: there is no measure {quote_value(key)}. {format_suggestion(key, MEASURES)}")
        axes = dict(_list_axes(scenario.sweep))
        if len(rates := [axis for axis in RATE_AXES if axis in axes]) > 1:
            raise InputError(f"sweep: {' and '.join(rates)} specify the same rate. Keep one.")
        probe_loads = []
        if scenario.stress.on_time is not None and not rates:
            base_load = round(create_generator(document, path.parent, reading).load, 3)
            probe_loads = [load for load in PROBE_LOADS if load != base_load]
            axes[RATE_AXES[0]] = [base_load, *probe_loads]
        if (count := math.prod(map(len, axes.values()))) > MAX_CASE_COUNT:
            raise InputError(
                f"sweep: it makes {count:,} alternatives, and the limit is {MAX_CASE_COUNT}. Remove some values."
            )
        combinations = (dict(zip(axes, values, strict=True)) for values in product(*axes.values()))
        cases = [_build_case(document, settings, path.parent, reading) for settings in combinations]
        return Sweep(scenario.name or path.stem, scenario, axes, cases, probe_loads)
    except InputError as error:
        raise error.with_location(str(path)) from None


def _list_axes(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    for key, values in table.items():
        axis = prefix + key
        if isinstance(values, dict):
            yield from _list_axes(values, f"{axis}.")
        elif not isinstance(values, list) or not values or any(values.count(value) > 1 for value in values):
            raise InputError(
                f"sweep, {axis}: {quote_value(values)} is not a list of different values. Write it like [1, 2]."
            )
        elif axis.partition(".")[0] in _SWEEP_LEVEL_KEYS:
            raise InputError(f"sweep: {quote_value(axis)} does not affect a run. Remove it.")
        else:
            yield axis, values


def _build_case(
    base_document: Document, settings: dict[str, Any], directory: Path, reading: ReadOptions | None
) -> Case:
    document = copy.deepcopy({key: value for key, value in base_document.items() if key not in _SWEEP_LEVEL_KEYS})
    try:
        for axis, value in settings.items():
            _set_axis_value(document, axis, copy.deepcopy(value))
        generator = create_generator(document, directory, reading)
        if not generator.scenario.warm_up < generator.length < math.inf:
            raise InputError(
                'a stress test needs a "length" beyond its warm-up. Add one, like "30d", and no "orders.count".'
            )
        problem = generate_validated_trace(generator).problem
        if generator.scenario.copies_history:
            require_supplies(problem)
        asks_on_time = base_document.get("stress", {}).get("on_time") or "on_time" in base_document.get(
            "thresholds", {}
        )
        if asks_on_time and problem.jobs and all(job.due is None for job in problem.jobs):
            raise InputError(
                'no order has a due date, so "on_time" is always 100%. Give "orders.due_after" or "orders.due_factor".'
            )
        digest_input = json.dumps(
            [version("rolling-scheduler"), document, repr(generator.base_problem)], sort_keys=True, default=str
        )
        return Case(settings, generator, generator.offered_load, hashlib.sha256(digest_input.encode()).hexdigest()[:16])
    except InputError as error:
        raise (error.with_location(f"with {format_case_name(settings)}") if settings else error) from None


def _set_axis_value(table: Any, axis: str, value: Any) -> None:
    *path, last = axis.split(".")
    for key in path:
        table = table.setdefault(key, {})
        if not isinstance(table, dict):
            raise InputError(f"sweep: {quote_value(key)} is not a table. Sweep its whole value.")
    if axis in RATE_AXES:
        for rate in RATE_AXES:
            table.pop(rate.partition(".")[2], None)
    table[last] = value
    if value == {}:  # TOML has no other way to say "none"
        del table[last]
