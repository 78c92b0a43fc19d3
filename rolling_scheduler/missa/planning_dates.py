"""The dates besides due dates that the search's cost depends on: targets, promises and a reference plan's finishes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from rolling_scheduler.missa.kernels.layout import NONE, Records, Tables
from rolling_scheduler.missa.tables.building import append_terms, create_terms
from rolling_scheduler.missa.tables.steering import compute_mean_weight
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.snapshot import Snapshot

SLIP_PENALTY = 0.1  # mean durations of a mean job's lateness, for each job that finishes after its reference finish


def _get_deadlines(job: Job) -> list[float]:
    """Returns the dates after which each second costs `job.weight`, in ascending order."""
    planned_due = job.due if job.target is None else job.target
    return sorted(date for date in (planned_due, job.promised) if date is not None)


def _has_planning_dates(job: Job) -> bool:
    return job.target is not None or job.promised is not None


def substitute_due_dates(snapshot: Snapshot) -> Snapshot:
    """Returns `snapshot` with each job's first deadline as its due date, from which the tables are built."""
    if not any(map(_has_planning_dates, snapshot.jobs)):
        return snapshot
    jobs = (replace(job, due=_get_deadlines(job)[0]) if _has_planning_dates(job) else job for job in snapshot.jobs)
    return replace(snapshot, jobs=tuple(jobs))


def apply_planning_dates(tables: Tables, jobs: Sequence[Job], now: int) -> Tables:
    """Completes the tables of `substitute_due_dates`. `jobs` are the original ones, in the order of the tables.

    Tardiness is reported against the real due dates again, and each second deadline gets a term.
    """
    second_deadlines = {}
    for index, job in enumerate(jobs):
        if _has_planning_dates(job):
            tables.jobs["due"][index] = 0 if job.due is None else job.due - now
            tables.jobs["weight"][index] *= job.due is not None
            for deadline in _get_deadlines(job)[1:]:
                second_deadlines[index] = deadline - now
    if not second_deadlines or tables.makespan_term != NONE:
        return tables
    terms = _create_finish_terms(tables, second_deadlines)
    terms["weight"] = tables.job_terms["weight"][list(second_deadlines)]
    return append_terms(tables, terms)


def penalize_slips(tables: Tables, jobs: Sequence[Job], now: int, reference_finishes: Mapping[str, int]) -> Tables:
    """Returns `tables` with a cost for each of the `jobs` that finishes after its reference finish.

    The cost rises to `SLIP_PENALTY` over one mean duration and is constant beyond, so that few orders slip.
    """
    targets = {
        index: reference_finishes[job.id] - now for index, job in enumerate(jobs) if job.id in reference_finishes
    }
    if not targets or tables.makespan_term != NONE:
        return tables
    ramp_starts = _create_finish_terms(tables, targets)
    ramp_starts["weight"] = SLIP_PENALTY * compute_mean_weight(tables)
    ramp_ends = ramp_starts.copy()
    ramp_ends["target"] += tables.mean_duration
    ramp_ends["weight"] *= -1
    return append_terms(tables, np.concatenate([ramp_starts, ramp_ends]))


def _create_finish_terms(tables: Tables, targets: Mapping[int, float]) -> Records:
    """Returns a term of weight 0 on the finish of each job whose index is a key of `targets`."""
    jobs = tables.jobs[list(targets)]
    return create_terms(
        jobs["last_operation"], first_operation=jobs["first_final"], target=np.array(list(targets.values()))
    )
