"""The terms of the search's cost beyond the tardiness of the known jobs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from rolling_scheduler.missa.kernels.layout import Indices, Reals, Tables, Timetable
from rolling_scheduler.missa.tables.building import append_terms, create_terms
from rolling_scheduler.model.plan import Objective

TIE_BREAK_WEIGHT = 1e-3  # of the mean machine load, where a second of the makespan costs 1


@dataclass(frozen=True)
class Steering:
    """Weights of one second, where a late second of a job of mean weight costs 1. The defaults only break ties.

    Each stored cycle has these fields under these names.
    """

    flow: float = 1e-5  # of a job's finish
    machine_flow: float = 0.0  # not used
    work: float = 0.0  # of processing
    early: float = 0.0  # the reward for processing now; it decays to zero over the next hours
    scarcity: Mapping[str, float] = field(default_factory=dict)  # scales `work` and `early` by machine; 1 by default
    lean: float = 0.0  # the reward for processing inside the cycle
    margin: float = 0.0  # the uncertainty of a job's finish, as a share of its work
    steadiness: float = 0.0  # the late seconds that changing one operation of the previous plan costs,
    soon: int = 0  # if that was to start within this time
    objective: Objective = "tardiness"
    reference_finishes: Mapping[str, int] = field(default_factory=dict)  # by job; finishing later has a fixed cost


def compute_mean_weight(tables: Tables) -> float:
    """Returns the mean weight of the jobs that have a due date, which is the unit of every other weight."""
    weights = tables.job_terms["weight"][tables.job_terms["weight"] > 0]
    return float(weights.mean()) if len(weights) else 1.0


def compute_scarcity(tables: Tables, machine_names: Sequence[str], steering: Steering) -> Reals:
    """Returns the relative load of each machine, from 0 to 1. That of an outside supplier is 0."""
    return np.where(tables.machines["outside"], 0.0, [steering.scarcity.get(name, 1.0) for name in machine_names])


def apply_steering(tables: Tables, machine_names: Sequence[str], steering: Steering) -> Tables:
    """Writes the weights of `steering` into `tables`, and returns the result. `machine_names` has one name a row."""
    if steering.objective == "makespan":
        return _apply_makespan(tables)
    unit = compute_mean_weight(tables)
    remaining_work = tables.operations["min_duration"] + tables.operations["work_after"]
    tables.job_terms["margin"] = steering.margin * np.maximum.reduceat(remaining_work, tables.jobs["first_operation"])
    tables.job_terms["slope"] = steering.flow * unit
    scarcity = unit * compute_scarcity(tables, machine_names, steering)
    tables.options["cost"] += steering.work * scarcity[tables.options["machine"]] * tables.options["duration"]
    return tables


def _apply_makespan(tables: Tables) -> Tables:
    operations = tables.operations
    tables.terms["weight"] *= tables.terms["measures_start"]  # only pins and deadlines remain
    tables.job_terms["step"] = tables.jobs["rule_weight"] = 0
    # One distant due date for all makes the dispatching rules favour the jobs with the most remaining work.
    tables.jobs["rule_due"] = operations["min_duration"].sum() + operations["work_after"].max()
    load = tables.options["duration"] * ~tables.machines["outside"][tables.options["machine"]] / len(tables.machines)
    tables.options["cost"] += TIE_BREAK_WEIGHT * load
    makespan = create_terms(np.array([len(operations) - 1]), first_operation=0, weight=1)
    return append_terms(tables._replace(makespan_term=len(tables.terms)), makespan)


def penalize_changes(tables: Tables, previous: Timetable, imminent: Indices, steadiness: float) -> Tables:
    """Returns `tables` with a cost of `steadiness` for reassigning or delaying an `imminent` operation."""
    if not len(imminent):
        return tables
    penalty = steadiness * compute_mean_weight(tables)
    is_imminent = np.zeros(len(tables.operations), bool)
    is_imminent[imminent] = True
    options = tables.options.copy()
    options["cost"] += penalty * np.repeat(is_imminent, tables.operations["option_count"])
    options["cost"][previous.option[imminent]] -= penalty
    terms = create_terms(imminent, target=previous.end[imminent], weight=penalty / tables.mean_duration)
    return append_terms(tables._replace(options=options), terms)
