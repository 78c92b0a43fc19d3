"""Material availability over time. This is the Python equivalent of the search's stock kernel."""

import math
from bisect import insort
from collections import Counter
from collections.abc import Mapping
from copy import copy

from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.jobs import Job, Operation
from rolling_scheduler.model.links import get_final_steps
from rolling_scheduler.model.snapshot import Snapshot


def to_exact_millionths(amount: float) -> float:
    """Returns `amount` times 1e6. For up to six decimals that is a whole number, so that their sums are exact."""
    scaled = amount * 1_000_000
    nearest = round(scaled)
    return float(nearest) if math.isclose(scaled, nearest, rel_tol=1e-15, abs_tol=1e-6) else scaled


def floor_millionths(amount: float) -> int:
    """Converts a demand, a size or a batch capacity to whole millionths, rounded down.

    With `ceil_millionths` for supplies, rounding never causes a shortage: 7 times 6/7 fits into 6.
    """
    return math.floor(to_exact_millionths(amount))


def ceil_millionths(amount: float) -> int:
    """Converts a stock, a receipt or a job's output to whole millionths, rounded up."""
    return math.ceil(to_exact_millionths(amount))


def list_fixed_supplies(snapshot: Snapshot) -> dict[str, list[tuple[int, int]]]:
    """Returns each material's supplies that no plan can move, as times and millionths in order of time.

    They are its stock, its receipts, and what is made by jobs that have nothing but fixed work left.
    """
    supplies_by_material = {
        name: [
            (snapshot.now, ceil_millionths(material.stock)),
            *((max(snapshot.now, receipt.at), ceil_millionths(receipt.amount)) for receipt in material.receipts),
        ]
        for name, material in snapshot.shop.materials.items()
    }
    ends = get_fixed_ends(snapshot) if supplies_by_material else {}
    for job in list_producers(snapshot, fully_scheduled=True):
        for name, amount in job.makes.items() if job.id in ends else ():
            supplies_by_material.setdefault(name, []).append((max(snapshot.now, ends[job.id]), ceil_millionths(amount)))
    return {name: sorted(supplies) for name, supplies in supplies_by_material.items()}


def get_fixed_ends(snapshot: Snapshot) -> dict[str, int]:
    """Returns the latest end of each job's fixed work."""
    return {row.job: row.end for row in sorted(snapshot.fixed, key=lambda row: row.end)}


def list_producers(snapshot: Snapshot, fully_scheduled: bool = False) -> list[Job]:
    """Returns the unblocked jobs that make a material and have unscheduled steps.

    With `fully_scheduled`, it returns those that have no unscheduled steps instead.
    """
    blocked = {entry.job for entry in snapshot.blocked}
    return [
        job for job in snapshot.jobs if job.makes and job.id not in blocked and bool(job.operations) != fully_scheduled
    ]


class Stock:
    """Allocates materials in the order in which operations are recorded, so that stock is never negative."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._supplies = list_fixed_supplies(snapshot)
        self._consumed = Counter[str]()
        self._producers = {job.id: (job, set(get_final_steps(job))) for job in list_producers(snapshot)}
        self._ends = get_fixed_ends(snapshot) if self._producers else {}

    def copy(self) -> "Stock":
        """Returns a stock that can be booked without changing this one."""
        clone = copy(self)
        clone._supplies = {name: supplies.copy() for name, supplies in self._supplies.items()}
        clone._consumed = self._consumed.copy()
        clone._producers = {name: (job, unfinished.copy()) for name, (job, unfinished) in self._producers.items()}
        clone._ends = self._ends.copy()
        return clone

    def find_available_time(self, uses: Mapping[str, float], ready: int) -> int:
        """Returns the first time at or after `ready` at which `uses` is available on top of earlier allocations."""
        for name, amount in uses.items():
            missing = self._consumed[name] + floor_millionths(amount)
            at = NEVER
            for supply_time, supplied in self._supplies.get(name, ()):
                if (missing := missing - supplied) <= 0:
                    at = supply_time
                    break
            ready = max(ready, at)
        return ready

    def record_operation(self, job: str, op: Operation, end: int) -> None:
        """Consumes the materials of `op`, and adds the output of `job` if `op` is its last open final step."""
        for name, amount in op.uses.items():
            self._consumed[name] += floor_millionths(amount)
        if job in self._producers:
            producer, unfinished = self._producers[job]
            self._ends[job] = max(end, self._ends.get(job, end))
            if unfinished == {op.step}:
                for name, amount in producer.makes.items():
                    insort(self._supplies.setdefault(name, []), (self._ends[job], ceil_millionths(amount)))
            unfinished.discard(op.step)
