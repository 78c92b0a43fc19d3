"""Converts a snapshot to index tables."""

from collections.abc import Sequence
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np

from rolling_scheduler.missa.kernels.layout import (
    FOREVER,
    JOB,
    LINK,
    MACHINE,
    NONE,
    OPERATION,
    TERM,
    Indices,
    Records,
    Seconds,
    Tables,
)
from rolling_scheduler.missa.kernels.links import compute_path_lengths
from rolling_scheduler.missa.kernels.resources import Resources
from rolling_scheduler.missa.tables.calendar_tables import CalendarTableBuilder
from rolling_scheduler.missa.tables.option_table import OptionTableBuilder
from rolling_scheduler.missa.tables.resource_tables import ResourceTableBuilder
from rolling_scheduler.model.holds import get_buffered_due, uses_due_buffer
from rolling_scheduler.model.jobs import Job, Operation
from rolling_scheduler.model.links import compute_urgencies, iter_links
from rolling_scheduler.model.plan import ScheduledOperation
from rolling_scheduler.model.shop import MachineState
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.model.stock import floor_millionths

FamilyIndex = dict[str | None, int]
MachineStates = dict[tuple[str, int | None], MachineState]

VIOLATION_SECONDS = 1e5  # a violated routing constraint costs as much as missing a pin by this long
BUFFER_WEIGHT = 0.02  # of a job's weight, for each second of its `due_buffer` that it uses up
DEADLINE_WEIGHT = 0.01  # of the pin weight, for each second by which the `max_wait` of fixed work is exceeded


def get_open_jobs(snapshot: Snapshot) -> list[Job]:
    """Returns the jobs of `snapshot` that have operations to schedule, in the order of the tables."""
    return [job for job in snapshot.jobs if job.operations]


class Encoding(NamedTuple):
    """A snapshot's tables, with the names that are needed to decode a solution."""

    tables: Tables
    resources: Resources | None  # None for a shop of plain machines
    stations: list[tuple[str, int | None]]  # the machine and station of each row of `tables.machines`
    operators: dict[int, str]  # the operator of each option that names one
    resource_builder: ResourceTableBuilder


def encode_snapshot(snapshot: Snapshot, horizon: int, previous_rows: Sequence[ScheduledOperation] = ()) -> Encoding:
    """Builds the tables of `snapshot`. An operation will prefer the operators that it has in `previous_rows`.

    Calendars are expanded for `horizon` seconds, and work that does not fit in them ends after NEVER.
    """
    jobs = get_open_jobs(snapshot)
    states = snapshot.build_machine_states()
    calendars = CalendarTableBuilder(snapshot.now, horizon)
    families, setups = _build_setup_table(snapshot, jobs, states)
    machines = _build_machine_table(snapshot, states, families, calendars)
    option_builder = OptionTableBuilder(snapshot, list(states))
    operations, links = _build_operation_tables(snapshot, jobs, families, option_builder)
    options = option_builder.build_table(operations)
    successors = _index_links(operations, links)
    has_links_between_jobs = bool(
        (np.diff(operations["job"][[links["predecessor"], links["successor"]]], axis=0)).any()
    )
    topological_order = np.arange(len(operations), dtype=np.int32)
    if has_links_between_jobs:
        topological_order = _sort_topologically(links, len(operations))
    compute_path_lengths(operations, sort_links(links, topological_order))
    job_table, job_terms = _build_job_tables(snapshot, jobs, operations, links)
    job_terms["step"] = job_terms["weight"] * snapshot.shop.preferences.late_job_penalty
    _fill_penalties(snapshot, jobs, operations, options, list(states))
    resources = None
    if snapshot.has_resources or options["demand"].any():
        resources = option_builder.resource_builder.build_tables(calendars, jobs, machines, previous_rows)
    intervals, buckets = calendars.build_tables()
    pinned = np.flatnonzero(operations["pin"] != NONE).astype(np.int32)
    pinned = pinned[np.lexsort((operations["min_duration"][pinned], operations["pin"][pinned]))]
    pin_weight = 1e4 * (float(job_terms["weight"].sum()) + len(jobs))
    pin_terms = create_terms(pinned, target=operations["pin"][pinned], weight=pin_weight, measures_start=True)
    terms = [job_terms, pin_terms, _build_buffer_terms(snapshot, jobs, job_terms)]
    if resources and resources.routing.is_used:
        deadlines = resources.routing.operations["start_by"]
        limited = np.flatnonzero(deadlines < FOREVER)
        weight = DEADLINE_WEIGHT * pin_weight
        terms.append(
            create_terms(limited, target=np.maximum(0, deadlines[limited]), weight=weight, measures_start=True)
        )
    tables = Tables(
        operations=operations,
        options=options,
        links=links,
        successors=successors,
        topological_order=topological_order,
        jobs=job_table,
        machines=machines,
        intervals=intervals,
        buckets=buckets,
        setups=setups,
        pinned=pinned,
        terms=np.concatenate(terms, dtype=TERM),
        makespan_term=NONE,
        cycle=snapshot.cycle,
        pin_weight=pin_weight,
        violation_weight=VIOLATION_SECONDS * pin_weight * bool(resources and resources.routing.is_used),
        has_penalties=bool(options["penalty"].any()),
        is_plain=not (len(intervals) or len(families) > 1 or len(pinned) or resources),
        has_links_between_jobs=has_links_between_jobs,
    )
    return Encoding(tables, resources, list(states), option_builder.operators, option_builder.resource_builder)


def _build_buffer_terms(snapshot: Snapshot, jobs: list[Job], job_terms: Records) -> Records:
    """Returns a low-weight objective term on each job's finish beyond its `due_buffer`."""
    dates = [get_buffered_due(snapshot.shop, job) for job in jobs] if uses_due_buffer(snapshot) else []
    terms = job_terms[[index for index, date in enumerate(dates) if date is not None]]
    terms["target"] = [date - snapshot.now for date in dates if date is not None]
    terms["weight"] *= BUFFER_WEIGHT
    terms["step"] = 0
    return terms


def _fill_penalties(
    snapshot: Snapshot, jobs: list[Job], operations: Records, options: Records, stations: list[tuple[str, int | None]]
) -> None:
    """Sets the `penalty` and `cost` of each option that is not on a preferred machine, while another option is."""
    steps = (op for job in jobs for op in job.operations)
    for index, op in ((index, op) for index, op in enumerate(steps) if op.preferred_machines):
        first_option = operations["first_option"][index]
        operation_options = options[first_option : first_option + operations["option_count"][index]]
        is_alternate = np.array([stations[row][0] not in op.preferred_machines for row in operation_options["machine"]])
        if not is_alternate.all():
            operation_options["cost"] = operation_options["penalty"] = (
                is_alternate * snapshot.shop.preferences.alternate_machine_penalty
            )


def create_terms(operations: Records, **columns: Records | float) -> Records:
    """Returns one term on each of the `operations`. `columns` are fields of `TERM`, and the others are zero."""
    terms = np.zeros(len(operations), TERM)
    terms["first_operation"] = terms["last_operation"] = operations
    for name, values in columns.items():
        terms[name] = values
    return terms


def append_terms(tables: Tables, terms: Records) -> Tables:
    """Returns `tables` with these additional `terms`."""
    return tables._replace(terms=np.concatenate([tables.terms, terms], dtype=TERM))


def expand_ranges(firsts: Records, counts: Records) -> Records:
    """Returns the concatenation of `range(first, first + count)` over `firsts` and `counts`."""
    indices: Records = np.arange(counts.sum()) + np.repeat(firsts + counts - np.cumsum(counts), counts)
    return indices


def _sort_topologically(links: Records, operation_count: int) -> Indices:
    sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(range(operation_count), ()))
    for predecessor, successor in zip(links["predecessor"].tolist(), links["successor"].tolist(), strict=True):
        sorter.add(successor, predecessor)
    return np.fromiter(sorter.static_order(), np.int32)


def sort_links(links: Records, topological_order: Indices) -> Records:
    """Returns the `links` sorted by their successors' positions in `topological_order`."""
    sorted_links: Records = links[np.argsort(np.argsort(topological_order)[links["successor"]], kind="stable")]
    return sorted_links


def reverse_links(links: Records) -> Records:
    """Returns the `links`, which must be in topological order, as those of the reversed graph."""
    reversed_links = links[::-1].copy()
    reversed_links["predecessor"] = links["successor"][::-1]
    reversed_links["successor"] = links["predecessor"][::-1]
    return reversed_links


def _index_links(operations: Records, links: Records) -> Indices:
    """Fills the link and successor ranges of the `operations`, and returns the table of successors."""
    for side, column in (("successor", "link"), ("predecessor", "successor")):
        operations[f"{column}_count"] = counts = np.bincount(links[side], minlength=len(operations))
        operations[f"first_{column}"] = np.cumsum(counts) - counts
    successors: Indices = links["successor"][np.argsort(links["predecessor"], kind="stable")]
    return successors


def _build_setup_table(snapshot: Snapshot, jobs: list[Job], states: MachineStates) -> tuple[FamilyIndex, Seconds]:
    machines = [snapshot.shop.machines[name] for name, _ in states]
    used: dict[str | None, None] = {}
    if any(machine.has_setups or machine.batch for machine in machines):
        used = dict.fromkeys(
            [op.family for job in jobs for op in job.operations] + [state.family for state in states.values()]
        )
        used.pop(None, None)
    named = {
        name
        for machine in machines
        for from_family, row in machine.setups.items()
        for name in (from_family, *row)
        if name in used
    }
    families: FamilyIndex = {name: index for index, name in enumerate(sorted(used, key=lambda name: name not in named))}
    setups = np.zeros((len(machines), len(named), len(named)), np.int64)
    for index, machine in enumerate(machines):
        setups[index] = machine.setup
        for from_family, row in machine.setups.items():
            for to_family, duration in row.items():
                if from_family in named and to_family in named:
                    setups[index, families[from_family], families[to_family]] = duration
    return families | {None: NONE}, setups


def _build_operation_tables(
    snapshot: Snapshot, jobs: list[Job], families: FamilyIndex, option_builder: OptionTableBuilder
) -> tuple[Records, Records]:
    """Returns the tables of operations and of links."""
    now = snapshot.now
    steps = [op for job in jobs for op in job.operations]
    job_sizes = [len(job.operations) for job in jobs]
    operations = np.zeros(len(steps), OPERATION)
    operations["job"] = job_of = np.repeat(np.arange(len(jobs), dtype=np.int32), job_sizes)
    operations["option_count"] = [option_builder.add_options(op, job.release) for job in jobs for op in job.operations]
    operations["family"] = [families.get(op.family, NONE) for op in steps]
    operations["unbroken"] = [op.unbroken for op in steps]
    operations["pin"] = [NONE if op.pin is None or op.pin.start is None else op.pin.start - now for op in steps]
    links = _build_link_table(jobs, steps, job_of)
    fill_releases(snapshot, operations, links)
    return operations, links


def fill_releases(snapshot: Snapshot, operations: Records, links: Records) -> None:
    """Sets the `release` of the `operations`, from the releases and holds of the jobs of `snapshot`."""
    now = snapshot.now
    jobs = get_open_jobs(snapshot)
    job_of = operations["job"]
    holds = np.array([snapshot.holds.get(job.id, now) for job in jobs])
    operations["hold"] = np.minimum(holds - now, np.iinfo(np.int32).max)[job_of]
    releases = np.maximum(holds, [job.release for job in jobs])[job_of]
    releases[links["successor"][job_of[links["predecessor"]] == job_of[links["successor"]]]] = now  # implied by a link
    not_before = [now if op.not_before is None else op.not_before for job in jobs for op in job.operations]
    operations["release"] = np.maximum(releases, not_before) - now


def _build_link_table(jobs: list[Job], steps: list[Operation], job_of: Indices) -> Records:
    if any(op.after is not None or op.waits_for or op.transfer for op in steps):
        index_of = {key: index for index, key in enumerate((job.id, op.step) for job in jobs for op in job.operations)}
        rows = [
            (index_of[predecessor], index_of[successor], lag, transfer is not None)
            for predecessor, successor, lag, transfer in iter_links(jobs)
        ]
        return np.array(rows, LINK)
    # The same result for linear routings, in a tenth of the time.
    predecessors = np.flatnonzero((np.diff(job_of) == 0) & (np.diff([op.step for op in steps]) == 1))
    links = np.zeros(len(predecessors), LINK)
    links["predecessor"] = predecessors
    links["successor"] = predecessors + 1
    links["lag"] = np.array([op.lag for op in steps])[predecessors]
    return links


def _build_job_tables(
    snapshot: Snapshot, jobs: list[Job], operations: Records, links: Records
) -> tuple[Records, Records]:
    """Returns the table of jobs, and the term for each job's tardiness."""
    table = np.zeros(len(jobs), JOB)
    job_sizes = np.array([len(job.operations) for job in jobs], np.int32)
    table["last_operation"] = np.cumsum(job_sizes) - 1
    table["first_operation"] = table["last_operation"] - job_sizes + 1
    internal_links = links[operations["job"][links["predecessor"]] == operations["job"][links["successor"]]]
    finals = np.flatnonzero(np.bincount(internal_links["predecessor"], minlength=len(operations)) == 0)
    table["first_final"] = finals[np.searchsorted(finals, table["first_operation"])]
    table["due"] = table["rule_due"] = [0 if job.due is None else job.due - snapshot.now for job in jobs]
    table["rule_weight"] = [0 if job.due is None else job.weight for job in jobs]
    terms = create_terms(
        table["last_operation"], first_operation=table["first_final"], target=table["due"], weight=table["rule_weight"]
    )
    blocked_jobs = {entry.job for entry in snapshot.blocked}
    table["weight"] = terms["weight"] * [job.id not in blocked_jobs for job in jobs]
    if any(job.makes for job in jobs) or any(op.waits_for for job in jobs for op in job.operations):
        inherited = compute_urgencies(jobs)
        for index, job in enumerate(jobs):
            if job.id in inherited:
                due, table["rule_weight"][index] = inherited[job.id]
                table["rule_due"][index] = due - snapshot.now
    return table, terms


def _build_machine_table(
    snapshot: Snapshot, states: MachineStates, families: FamilyIndex, calendars: CalendarTableBuilder
) -> Records:
    rows = []
    for (name, _), (free, family, _) in states.items():
        machine = snapshot.shop.machines[name]
        calendar = calendars.add_calendar(snapshot.shop.machine_hours[name])
        initial_state = free - snapshot.now, families.get(family, NONE)
        rows.append(
            (*initial_state, machine.setup, *calendar, machine.outside, NONE, floor_millionths(machine.batch or 0))
        )
    return np.array(rows, MACHINE)
