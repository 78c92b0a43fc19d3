"""Derives a problem to solve from a file that is read without a daemon."""

from dataclasses import replace

from rolling_scheduler.files.read_options import NoteCallback
from rolling_scheduler.files.sheets.wording import format_names
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.model.export import Export, build_problem
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.model.references import find_link_errors


def build_offline_problem(export: Export, note: NoteCallback) -> Problem:
    """Returns the open work of `export`, without the orders that are on hold or that wait for one that is."""
    problem = build_problem(export)
    all_jobs = {job.id: job for job in export.problem.jobs}
    if errors := list(find_link_errors(export.problem.jobs, all_jobs.get)):
        raise InputError(*errors)
    held_ids = [job.id for job in problem.jobs if (status := export.statuses.get(job.id)) and status.is_held]
    dependents: dict[str, list[str]] = {}
    for job in problem.jobs if held_ids else ():
        for predecessor in (predecessor for op in job.operations for predecessor in op.waits_for):
            dependents.setdefault(predecessor.job, []).append(job.id)
    for job_id in held_ids:  # the list grows
        held_ids += dependents.pop(job_id, [])
    if held_ids:
        note(f"On hold, or waiting for an order that is, and so not planned: {format_names(dict.fromkeys(held_ids))}.")
    open_ids = {job.id for job in problem.jobs}.difference(held_ids)
    if len(open_ids) == len(all_jobs):
        return problem
    return replace(problem, jobs=tuple(_keep_links(job, open_ids) for job in problem.jobs if job.id in open_ids))


def _keep_links(job: Job, open_ids: set[str]) -> Job:
    """Returns `job` without its links to jobs outside `open_ids`, whose pieces are all completed."""
    operations = (
        replace(op, waits_for=tuple(dependency for dependency in op.waits_for if dependency.job in open_ids))
        if op.waits_for
        else op
        for op in job.operations
    )
    return replace(job, operations=tuple(operations))
