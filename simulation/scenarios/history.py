"""Turns the orders of a shop's file into templates for new ones, and says when they cannot stand for new ones."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from rolling_scheduler.model.errors import InputError, quote_value
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.rolling.state.part_routings import resize_job
from simulation.scenarios.flows import remove_dangling_links
from simulation.scenarios.forms import Scenario


def list_templates(problem: Problem) -> list[Job]:
    """Returns each job of `problem` with its whole routing.

    A job that lacks its first steps, or whose components were finished, takes them from another job for its part.
    """
    jobs = remove_dangling_links({job.id: problem.whole_jobs.get(job.id, job) for job in problem.jobs})
    donors: dict[tuple[str, tuple[str, ...]], Job] = {}  # the fullest job, by its part and each tail of its labels
    for job in sorted(jobs, key=_get_completeness):
        if job.part and job.quantity and (labels := _get_labels(job)):
            donors |= {(job.part, labels[index:]): job for index in range(len(labels))}
    has_actual_times = {job_id for job_id, _ in problem.actual}
    awaited_ids = {link.job for job in jobs for op in job.operations for link in op.waits_for}

    def complete(job: Job) -> Job:
        donor = donors.get((job.part or "", _get_labels(job)))
        if donor is None or not job.quantity or job.id in has_actual_times or _count_links(job):
            return job
        if _get_completeness(donor) <= _get_completeness(job) or (job.id in awaited_ids and _count_links(donor)):
            return job
        return replace(job, operations=resize_job(donor, job.quantity, problem.shop.machines).operations)

    return list(map(complete, jobs))


def _get_labels(job: Job) -> tuple[str, ...]:
    """Returns nothing unless every step has a label."""
    labels = tuple(op.label for op in job.operations if op.label)
    return labels if len(labels) == len(job.operations) else ()


def _count_links(job: Job) -> int:
    return sum(len(op.waits_for) for op in job.operations)


def _get_completeness(job: Job) -> tuple[int, int]:
    return len(job.operations), _count_links(job)


def require_lead_times(problem: Problem, templates: Sequence[Job], scenario: Scenario) -> None:
    """Raises InputError if new orders would take their lead times from a backlog, which only shows what is left."""
    if scenario.orders.model_fields_set & {"due_factor", "due_after"} or len({job.release for job in templates}) > 1:
        return
    begun_count = sum(
        len(template.operations) > len(job.operations) for job, template in zip(problem.jobs, templates, strict=True)
    )
    overdue_count = sum(job.due is not None and job.due < job.release for job in templates)
    if (begun_count or overdue_count) and any(job.due is not None for job in templates):
        raise InputError(
            f"shop, file: it is a backlog with no release dates, in which {begun_count:,} orders have begun and "
            f"{overdue_count:,} are overdue, so it does not show how much time a new order is allowed. "
            'Add a column of release dates, or give "orders.due_after" or "orders.due_factor".'
        )


def require_supplies(problem: Problem) -> None:
    """Raises InputError if the generated jobs of `problem` use more of a material than will ever be there."""
    balances = defaultdict[str, float](float)
    for name, material in problem.shop.materials.items():
        balances[name] += material.stock + sum(receipt.amount for receipt in material.receipts)
    for job in problem.jobs if balances else ():
        for name, amount in job.makes.items():
            balances[name] += amount
        for name, amount in (entry for op in job.operations for entry in op.uses.items()):
            balances[name] -= amount
    if short := [name for name, balance in balances.items() if balance < -1e-6]:
        raise InputError(
            f"shop, file: the new orders need {-balances[short[0]]:,.6g} more of "
            f"{quote_value(short[0])} than its stock and "
            "purchases hold, so the result would only show that shortage. "
            'Give "shop.delivery_every" to have materials delivered as they are needed.'
        )
