"""Converts tables to a graph, for shops in which every duration is fixed."""

import numpy as np
from numpy.typing import NDArray

from rolling_scheduler.missa.kernels.graph import (
    ARC,
    COUNTERS,
    CURVATURE,
    FINISH_ROW_COUNT,
    MARGIN,
    MAX_TIME,
    MODE,
    NO_PATH,
    NODE,
    RESULT_SHARE,
    SLOPE,
    SOURCE,
    TARGET,
    WEIGHT,
    Graph,
)
from rolling_scheduler.missa.kernels.layout import NONE, TERM, Indices, Records, Seconds, Tables
from rolling_scheduler.missa.kernels.resources import RUN, Resources
from rolling_scheduler.missa.kernels.vectors import WIDTH
from rolling_scheduler.missa.tables.building import create_terms, expand_ranges
from rolling_scheduler.model.clock import MINUTE, NEVER

MAX_TAIL_COUNT = 3_000_000  # operations times terms; the sweep of a larger graph takes too long between clock checks
# Most moves leave the makespan unchanged, so groups of machines also have terms on ending near the best makespan.
GROUP_WEIGHT_SHARE = 0.65  # of the makespan's weight
GROUP_RESULT_SHARE = 0.3


def fits_graph(tables: Tables, resources: Resources | None) -> bool:
    """Returns whether each option has a fixed duration, and needs at most one operator, with their full attention."""
    operations = tables.operations
    if len(tables.intervals) or (operations["family"] != NONE).any():
        return False
    if tables.violation_weight or tables.terms["step"].any():
        return False
    if resources and (
        resources.flows.is_used or tables.machines["outside"].any() or not _needs_single_operators(resources)
    ):
        return False
    horizon = _compute_horizon(tables, resources) // compute_tick(tables, resources)
    # A graph lengthens empty operations by a second, which could make it miss a pin.
    has_exact_pins = not len(tables.pinned) or tables.options["duration"].all()
    return bool(has_exact_pins and horizon < MAX_TIME and len(operations) * compute_width(tables) <= MAX_TAIL_COUNT)


def _list_releases(tables: Tables, resources: Resources | None) -> Seconds:
    """Returns every time from which an operation may start or a resource is free."""
    releases = np.maximum(tables.operations["release"], tables.operations["pin"])
    return np.concatenate([releases, tables.machines["free"], resources.slots["free"] if resources else releases[:0]])


def _compute_horizon(tables: Tables, resources: Resources | None) -> int:
    """Returns a bound on the makespan of any solution."""
    durations = np.maximum.reduceat(tables.options["duration"], tables.operations["first_option"]) + MINUTE
    return int(_list_releases(tables, resources).max() + durations.sum() + tables.links["lag"].sum())


def compute_tick(tables: Tables, resources: Resources | None) -> int:
    """Returns the graph's time unit: a second, or a minute if seconds would overflow and no time needs them."""
    if _compute_horizon(tables, resources) < MAX_TIME:
        return 1
    times = _list_releases(tables, resources), tables.options["duration"], tables.links["lag"]
    return 1 if (np.concatenate(times) % MINUTE).any() else MINUTE


def _needs_single_operators(resources: Resources) -> bool:
    demands = resources.demands
    if demands["tool_count"].any() or demands["own_setup"].any() or (demands["need_count"][:, RUN] > 1).any():
        return False
    needs = resources.needs[demands["first_need"][demands["need_count"][:, RUN] > 0, RUN]]
    if (needs["person_count"] != 1).any() or not needs["candidate_count"].all():
        return False
    # The graph's choice of operators is kept only if timing, which chooses again, can do no worse.
    pools = {
        resources.candidates["member"][first : first + count].tobytes(): count
        for first, count in needs[["first_candidate", "candidate_count"]].tolist()
    }
    pooled_members = np.frombuffer(b"".join(pools), np.int32)
    if len(np.unique(pooled_members)) < len(pooled_members):
        return False
    return bool((resources.candidates["slot_count"][needs["first_candidate"]] == needs["slot_count"]).all())


def count_machine_groups(tables: Tables) -> int:
    """Returns the number of groups of machines that get a term, which is 0 unless the makespan is the objective."""
    return min(WIDTH - 1, len(tables.machines)) if tables.makespan_term != NONE else 0


def _list_node_terms(tables: Tables) -> Records:
    """Returns the terms that have a cost, with ranges of nodes. The makespan and its machine groups come first."""
    terms = tables.terms.copy()
    terms["target"] += terms["measures_start"] * tables.operations["min_duration"][terms["first_operation"]]
    makespan_terms = np.zeros(0, TERM)
    if group_count := count_machine_groups(tables):
        terms["weight"][tables.makespan_term] = 0
        edges = len(tables.operations) + np.arange(group_count + 1) * len(tables.machines) // group_count
        makespan_terms = create_terms(
            np.append(edges[-1], edges[1:]) - 1,
            first_operation=np.append(edges[0], edges[:-1]),
            target=np.append(0, np.full(group_count, float(NEVER))),  # until an annealer knows a makespan
            weight=np.append(1 - GROUP_WEIGHT_SHARE, np.full(group_count, GROUP_WEIGHT_SHARE / group_count)),
        )
    return np.concatenate([makespan_terms, terms[(terms["weight"] != 0) | (terms["slope"] != 0)]], dtype=TERM)


def compute_width(tables: Tables) -> int:
    """Returns the number of terms, rounded up to whole vectors. The time of a move is proportional to it."""
    return max(1, -(-len(_list_node_terms(tables)) // WIDTH)) * WIDTH


def list_modes(tables: Tables, resources: Resources | None) -> tuple[Indices, Indices]:
    """Returns the option and the operator of each mode. An option has a mode for each of its candidates.

    The operator is NONE if it needs none, or if there are so many that no machine can ever wait for one.
    """
    option_count = len(tables.options)
    if resources is None or not len(resources.needs):
        return np.arange(option_count, dtype=np.int32), np.full(option_count, NONE, np.int32)
    demands = resources.demands[tables.options["demand"]]
    is_attended = demands["need_count"][:, RUN] > 0
    needs = resources.needs[np.where(is_attended, demands["first_need"][:, RUN], 0)]
    pools = np.where(is_attended, resources.candidates["member"][needs["first_candidate"]], len(resources.members))
    pool_machines = np.unique(pools.astype(np.int64) * len(tables.machines) + tables.options["machine"])
    machine_counts = np.bincount(pool_machines // len(tables.machines))
    is_idle = resources.slots["free"].max(initial=0) <= tables.machines["free"].max()
    is_attended &= ~(is_idle & (needs["candidate_count"] >= machine_counts[pools]))
    counts = np.where(is_attended, needs["candidate_count"], 1)
    operators = resources.candidates["member"][expand_ranges(needs["first_candidate"], counts)]
    options = np.repeat(np.arange(option_count, dtype=np.int32), counts)
    return options, np.where(is_attended[options], operators, NONE).astype(np.int32)


def build_graph(tables: Tables, resources: Resources | None, mode_options: Indices, mode_operators: Indices) -> Graph:
    """Allocates a graph for `tables`, for which `fits_graph` must hold, with the modes of `list_modes`."""
    operation_count = len(tables.operations)
    machine_count = len(tables.machines)
    options = tables.options[mode_options]
    modes = np.zeros(len(options), MODE)
    modes["machine"] = options["machine"]
    modes["cost"] = options["cost"]
    modes["pool_first"] = np.searchsorted(mode_options, mode_options)
    modes["pool_size"] = np.bincount(mode_options)[mode_options]
    tick = compute_tick(tables, resources)
    modes["duration"] = np.maximum(1, options["duration"] // tick)  # so that the order of starts is topological
    arcs = np.zeros(len(tables.links), ARC)
    arcs["predecessor"] = tables.links["predecessor"]
    arcs["lag"] = tables.links["lag"] // tick
    free = tables.machines["free"]
    has_operators = bool((mode_operators != NONE).any())
    if resources and has_operators:
        dummies = len(resources.members) + modes["machine"]  # each works on one machine, for its unattended modes
        modes["operator"] = machine_count + np.where(mode_operators == NONE, dummies, mode_operators)
        last_slots = resources.members["first_slot"] + resources.members["slot_count"] - 1
        free = np.concatenate([free, resources.slots["free"][last_slots], free])
        free = free[: modes["operator"].max(initial=machine_count) + 1]
    nodes = np.zeros(operation_count + len(free), NODE)
    for column in ("first_link", "link_count", "successor_count"):
        nodes[column][:operation_count] = tables.operations[column]
    first_modes = np.searchsorted(mode_options, tables.operations["first_option"])
    nodes["first_option"][:operation_count] = first_modes
    nodes["option_count"][:operation_count] = np.diff(first_modes, append=len(modes))
    nodes["release"][:operation_count] = np.maximum(tables.operations["release"], tables.operations["pin"]) // tick
    nodes["end"][operation_count:] = free // tick
    nodes["priority"][operation_count:] = NONE
    nodes["open_successor_count"][operation_count:] = 1
    terms = _list_node_terms(tables)
    terms["target"] /= tick
    terms["margin"] /= tick
    terms["weight"] *= tick
    terms["slope"] *= tick
    width = compute_width(tables)
    return Graph(
        operation_count=operation_count,
        width=width,
        has_operators=has_operators,
        has_pools=len(modes) > len(tables.options),
        nodes=nodes,
        modes=modes,
        arcs=arcs,
        sources=_build_sources(terms),
        order=np.zeros(operation_count, np.int32),
        last_open=np.zeros(len(free), np.int32),
        machine_keys=np.zeros(machine_count, np.int64),
        loads=np.zeros(machine_count, np.int64),
        exits=np.zeros(operation_count, np.int32),
        tails=_align_to_vector(np.full(len(nodes) * width, NO_PATH)),
        finishes=_align_to_vector(_build_finish_rows(terms, width, count_machine_groups(tables)).ravel()),
        counters=np.zeros(1, COUNTERS),
        best_order=np.zeros(operation_count, np.int32),
        best_option=np.zeros(operation_count, np.int32),
    )


def _build_sources(terms: Records) -> Records:
    counts = terms["last_operation"] - terms["first_operation"] + 1
    sources = np.zeros(counts.sum(), SOURCE)
    sources["node"] = expand_ranges(terms["first_operation"], counts)
    sources["finish"] = np.repeat(np.arange(len(counts)), counts)
    sources["is_shared"] = np.repeat(counts > 1, counts)
    return sources


def _build_finish_rows(terms: Records, width: int, group_count: int) -> NDArray[np.float32]:
    rows = np.zeros((FINISH_ROW_COUNT, width), np.float32)
    for row, column in ((TARGET, "target"), (MARGIN, "margin"), (WEIGHT, "weight"), (SLOPE, "slope")):
        rows[row, : len(terms)] = terms[column]
    rows[RESULT_SHARE] = 1
    if group_count:
        rows[RESULT_SHARE, 0] = 1 / (1 - GROUP_WEIGHT_SHARE)
        rows[RESULT_SHARE, 1 : 1 + group_count] = GROUP_RESULT_SHARE
    np.divide(0.25, rows[MARGIN], out=rows[CURVATURE], where=rows[MARGIN] > 0)
    return rows


def _align_to_vector(values: NDArray[np.float32]) -> NDArray[np.float32]:
    """Returns a copy of `values` in which no vector spans two cache lines."""
    buffer = np.empty(len(values) + WIDTH, np.float32)
    aligned = buffer[-buffer.ctypes.data % (4 * WIDTH) // 4 :][: len(values)]
    aligned[:] = values
    return aligned
