"""Allocates the state of the list annealer."""

import numpy as np

from rolling_scheduler.missa.kernels.layout import FOREVER, NONE, Tables, Timetable
from rolling_scheduler.missa.kernels.list_state import CONTROL, DEPENDENCY, GROUP, LINK_TERM, NODE, STATION, ListState
from rolling_scheduler.missa.kernels.resources import SLOT, Resources
from rolling_scheduler.missa.tables.building import expand_ranges
from rolling_scheduler.missa.tables.profile import ShopProfile

SOFTNESS = 0.1  # mean durations of slack, below which a path is partly critical
MAKESPAN_MARGIN = 0.1  # mean durations around the best makespan, over which the terms that replace it are smoothed
MAKESPAN_SLOPE = 0.1  # the weight of the jobs' mean finish, which gives a gradient where the makespan has none
MAKESPAN_WEIGHT = 1.0


def build_list_state(tables: Tables, resources: Resources | None, profile: ShopProfile) -> ListState:
    """Returns a state for `tables` with no solution loaded."""
    operation_count = len(tables.operations)
    machine_count = len(tables.machines)
    terms = tables.terms.copy()
    if tables.makespan_term != NONE:
        terms[tables.makespan_term] = terms[0]
        terms["weight"][tables.makespan_term] = 0
        job_terms = terms[: len(tables.jobs)]
        job_terms["weight"] = MAKESPAN_WEIGHT
        job_terms["margin"] = MAKESPAN_MARGIN * profile.time_unit
        job_terms["slope"] = MAKESPAN_SLOPE / len(tables.jobs)
    range_sizes = terms["last_operation"] - terms["first_operation"] + 1
    term_operations = expand_ranges(terms["first_operation"], range_sizes)
    operation_terms = np.repeat(np.arange(len(terms), dtype=np.int32), range_sizes)
    nodes = np.zeros(operation_count, NODE)
    nodes["term_count"] = np.bincount(term_operations, minlength=operation_count)
    nodes["first_term"] = np.cumsum(nodes["term_count"]) - nodes["term_count"]
    nodes["is_pooled"] = profile.is_pooled
    nodes["group"] = profile.groups
    groups = np.zeros(machine_count + (len(resources.members) if resources else 0), GROUP)
    group_loads = np.bincount(profile.groups, profile.work, machine_count)
    groups["load_share"][:machine_count] = group_loads / max(1.0, group_loads.sum())
    groups["sensor_share"][:machine_count] = 1 / np.maximum(1, profile.utilization)
    groups["has_runs"][:machine_count] = profile.has_runs
    block_size = max(2, len(groups) // 8)  # which bounds the table of prices by eight numbers an operation
    control = np.zeros(1, CONTROL)
    control["sweep_until"] = FOREVER
    return ListState(
        trial=Timetable.allocate(operation_count, has_resources=True),
        order=np.zeros(operation_count, np.int32),
        nodes=nodes,
        dependencies=np.zeros(operation_count, DEPENDENCY),
        stations=np.zeros(2 * machine_count, STATION),
        saved_slots=np.zeros(len(resources.slots) if resources else 0, SLOT),
        terms=terms,
        term_stamps=np.zeros(len(terms), np.int64),
        operation_terms=operation_terms[np.argsort(term_operations, kind="stable")],
        link_terms=np.zeros(len(tables.links), LINK_TERM),
        link_term_index=np.argsort(np.argsort(tables.links["predecessor"], kind="stable")).astype(np.int32),
        groups=groups,
        prices=np.zeros((operation_count // block_size + 2) * len(groups)),
        block_size=block_size,
        concurrency=profile.concurrency,
        softness=SOFTNESS * profile.time_unit,
        clock=profile.clock,
        control=control,
        buffer=np.zeros(operation_count, np.int32),
        best_order=np.zeros(operation_count, np.int32),
        best_option=np.zeros(operation_count, np.int32),
    )
