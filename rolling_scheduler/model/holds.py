"""Release control: the time before which a job with a `due_buffer` is not begun, which is its hold."""

from collections.abc import Mapping
from dataclasses import replace
from graphlib import TopologicalSorter

from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.jobs import Job, Operation, StepKey
from rolling_scheduler.model.links import Link, iter_links
from rolling_scheduler.model.shop import Shop
from rolling_scheduler.model.snapshot import Snapshot

RULE_LEAD_TIME_FACTOR = 2.0  # the allowance for queues where no search measures them


def get_buffered_due(shop: Shop, job: Job) -> int | None:
    """Returns the time by which `job` should finish to keep its `due_buffer`, or None if it has no buffer or date."""
    buffer = shop.preferences.due_buffer if job.due_buffer is None else job.due_buffer
    dates = [date for date in (job.due if job.target is None else job.target, job.promised) if date is not None]
    return None if buffer is None or not dates else int(min(dates)) - buffer


def uses_due_buffer(snapshot: Snapshot) -> bool:
    """Returns whether the shop or any job of `snapshot` has a `due_buffer`."""
    return snapshot.shop.preferences.due_buffer is not None or any(job.due_buffer is not None for job in snapshot.jobs)


def compute_latest_holds(snapshot: Snapshot, lead_time_factor: float = 1.0) -> dict[str, int]:
    """Returns the latest start that keeps each job's `due_buffer` if in-house work takes `lead_time_factor` as long.

    With a factor of 1, that ignores all queues. A job that others wait for must leave time for those too. The result
    omits each job that cannot be held: one that has begun, has a pinned start, makes a material that is needed, or is
    needed by a dated job with no buffer.
    """
    if not uses_due_buffer(snapshot):
        return {}
    shop = snapshot.shop
    operations = snapshot.index_operations()
    required_materials = {name for op in operations.values() for name in op.uses}
    latest_finishes = {job.id: _get_latest_finish(shop, job, required_materials) for job in snapshot.jobs}
    successor_links: dict[StepKey, list[Link]] = {key: [] for key in operations}
    for link in iter_links(snapshot.jobs):
        successor_links[link.before].append(link)
    successors = {key: [link.after for link in links] for key, links in successor_links.items()}
    latest_starts: dict[StepKey, int] = {}
    holds: dict[str, int] = {}
    for key in TopologicalSorter(successors).static_order():
        op = operations[key]
        bounds = (latest_starts[link.after] - link.lag for link in successor_links[key])
        start = min([latest_finishes[key[0]], *(bound for bound in bounds if bound < NEVER // 2)])
        if op.pinned_start is not None:
            start = snapshot.now
        elif snapshot.now < start < NEVER:
            start = _find_latest_start(shop, op, start, lead_time_factor)
        latest_starts[key] = start
        holds[key[0]] = min(start, holds.get(key[0], NEVER))
    begun = {*snapshot.begun, *(row.job for row in snapshot.resource_holders)}
    releases = {job.id: max(snapshot.now, job.release) for job in snapshot.jobs}
    return {job: hold for job, hold in holds.items() if releases[job] < hold < NEVER and job not in begun}


def _get_latest_finish(shop: Shop, job: Job, required_materials: set[str]) -> int:
    """Returns NEVER for a job with no date, and -NEVER for one that must not be delayed."""
    if not required_materials.isdisjoint(job.makes):
        return -NEVER
    if (buffered_due := get_buffered_due(shop, job)) is not None:
        return buffered_due
    return NEVER if job.due is None and job.target is None else -NEVER


def _find_latest_start(shop: Shop, op: Operation, end: int, lead_time_factor: float) -> int:
    starts = [
        shop.machine_hours[name].compute_latest_start(
            end, duration if machine.outside else round(lead_time_factor * (duration + op.setup))
        )
        for name, duration in op.allowed_options.items()
        if (machine := shop.machines.get(name))
    ]
    return max((start for start in starts if start < NEVER), default=-NEVER)


def apply_holds(snapshot: Snapshot, holds: Mapping[str, int]) -> Snapshot:
    """Returns `snapshot` with those of the `holds` that delay a job which has not begun, in place of its own."""
    if not (holds or snapshot.holds):
        return snapshot
    begun = {*snapshot.begun, *(row.job for row in snapshot.resource_holders)}
    jobs = (job for job in snapshot.jobs if job.id in holds and job.operations and job.id not in begun)
    active = {job.id: holds[job.id] for job in jobs if holds[job.id] > max(snapshot.now, job.release)}
    return replace(snapshot, holds=active)
