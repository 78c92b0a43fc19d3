"""Finds the earlier jobs for a part, in the state and in the archive."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

from rolling_scheduler.model.errors import NotFoundError, format_suggestion, quote_value
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.rolling.analysis.components import OrderBuilder
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.rolling.state.order_needs import get_declared_job
from rolling_scheduler.rolling.state.part_routings import replace_machine
from rolling_scheduler.service.storage.reader import get_store

MAX_ARCHIVED_JOBS = 20  # that are compared for one part


def find_jobs_for_part(scheduler: Scheduler, part: str) -> list[Job]:
    """Returns the jobs for `part`, the best template first."""
    store = get_store(scheduler)
    archived = filter(
        None, map(store.find_job_state, reversed(store.list_archived_ids_for_part(part, MAX_ARCHIVED_JOBS)))
    )
    key = part.casefold()
    current = (
        job_state for job_state in scheduler.state.job_states.values() if (job_state.job.part or "").casefold() == key
    )
    return [_build_template(scheduler.state, job_state) for job_state in reversed(_rank_orders([*archived, *current]))]


def find_job_for_each_part(scheduler: Scheduler) -> dict[str, Job]:
    """Returns the best template among the jobs for each part, by casefolded id."""
    store = get_store(scheduler)
    archived = filter(None, map(store.find_job_state, store.list_latest_archived_ids_by_part()))
    job_states = _rank_orders([*archived, *scheduler.state.job_states.values()])
    return {job_state.job.part.casefold(): job_state.job for job_state in job_states if job_state.job.part}


def create_order_builder(scheduler: Scheduler) -> OrderBuilder:
    """Returns a builder of new jobs that can look up the earlier jobs of `scheduler`."""
    return OrderBuilder(scheduler.state, partial(find_jobs_for_part, scheduler))


def add_component_orders(scheduler: Scheduler, jobs: Sequence[Job]) -> list[Job]:
    """Returns `jobs`, each after the orders for the components that it lacks."""
    return create_order_builder(scheduler).add_components(jobs)


def build_job_for_part(scheduler: Scheduler, part: str, quantity: float | None, version: str | None) -> Job:
    """Returns a new job for `part` from its routing `version` or its earlier orders, or raises NotFoundError."""
    if job := create_order_builder(scheduler).build_job(part, quantity, version):
        return job
    if part.casefold() in scheduler.state.parts:
        raise NotFoundError(
            f"part {quote_value(part)} has no routing, and no order has been for it. Give it a routing."
        )
    names = [job.part or "" for job in find_job_for_each_part(scheduler).values()]
    names += [stored_part.id for stored_part in scheduler.state.parts.values() if stored_part.routings]
    raise NotFoundError(f"There is no part {quote_value(part)}. {format_suggestion(part, dict.fromkeys(names))}")


def _rank_orders(job_states: Iterable[JobState]) -> list[JobState]:
    """Sorts the best template last: the latest with the most steps. Split and remade orders come first."""

    def get_rank(job_state: JobState) -> tuple[bool, int]:
        job = job_state.job
        is_split = any((op.quantity or 0) > (job.quantity or 0) for op in job.operations)
        return not (is_split or job.split_from or job.remake_of), len(job.operations)

    return sorted(job_states, key=get_rank)


def _build_template(state: FloorState, job_state: JobState) -> Job:
    """Returns the order's declared job, without machines that only a report added or that have since been removed."""
    job = get_declared_job(job_state) if state.parts else job_state.job
    operations = list(job.operations)
    for step, machine in job_state.added_options:
        operations[step - 1 : step] = [replace_machine(op, machine, None) for op in operations[step - 1 : step]]
    for machine, successor in state.removed_machines.items():
        operations = [replace_machine(op, machine, successor or None) for op in operations]
    return replace(job, operations=tuple(operations))
