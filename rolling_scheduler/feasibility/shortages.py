"""Finds operations whose material no stock, receipt or job will supply."""

from collections import Counter
from collections.abc import Iterator

from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.links import build_successor_map, compute_urgencies, find_dependent_steps
from rolling_scheduler.model.plan import BlockedOperation
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.model.stock import ceil_millionths, floor_millionths, list_fixed_supplies, list_producers


def find_shortages(snapshot: Snapshot) -> Iterator[BlockedOperation]:
    """Yields the steps that lack material after all supplies are allocated, most urgent job first."""
    consumers = (
        [(job, op) for job in snapshot.jobs for op in job.operations if op.uses] if snapshot.shop.materials else []
    )
    available = Counter(
        {name: sum(amount for _, amount in supplies) for name, supplies in list_fixed_supplies(snapshot).items()}
    )
    for job in list_producers(snapshot) if consumers else ():
        available.update({name: ceil_millionths(amount) for name, amount in job.makes.items()})
    shortfall = Counter[str]()
    for _, op in consumers:
        shortfall.update({name: floor_millionths(amount) for name, amount in op.uses.items()})
    shortfall.subtract(available)
    if not consumers or max(shortfall.values()) <= 0:
        return
    urgency = compute_urgencies(snapshot.jobs)
    successors = build_successor_map(snapshot.jobs)
    blocked_keys = set[tuple[str, int]]()
    consumers.sort(key=lambda pair: (due.due, -due.weight) if (due := urgency.get(pair[0].id)) else (NEVER, 0))
    for job, op in (pair for pair in consumers if (pair[0].id, pair[1].step) not in blocked_keys):
        if name := next((name for name, amount in op.uses.items() if floor_millionths(amount) > available[name]), None):
            blocked_keys.update(find_dependent_steps(successors, [(job.id, op.step)]))
            yield BlockedOperation(
                job.id, op.step, "material", _format_shortage(name, op.uses[name], available[name], shortfall[name])
            )
        else:
            available.subtract({name: floor_millionths(amount) for name, amount in op.uses.items()})


def _format_shortage(material: str, amount: float, available: int, total_shortfall: int) -> str:
    missing = floor_millionths(amount) - max(0, available)
    unit = floor_millionths(1)
    total_clause = f" The open orders lack {total_shortfall / unit:,.12g} in all." * (total_shortfall > missing)
    return (
        f"needs {amount:,.12g} of {quote_value(material)}, "
        f"of which {missing / unit:,.12g} will be missing.{total_clause} "
        "Add stock, a receipt, or a job that makes it."
    )
