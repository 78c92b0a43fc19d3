"""Which delivery, or which job's product, each planned step has to wait for."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.jobs import Job, Operation, StepKey
from rolling_scheduler.model.links import FinishTimes
from rolling_scheduler.model.plan import ScheduledOperation
from rolling_scheduler.model.shop import Shop
from rolling_scheduler.model.stock import ceil_millionths, floor_millionths


class Supply(NamedTuple):
    """An amount of a material that becomes available. One that no `job` makes is the stock or a receipt."""

    at: int
    material: str
    amount: int  # in millionths
    job: str = ""


class Supplies:
    """Allocates the materials to a plan's rows in the order of their starts."""

    def __init__(
        self, shop: Shop, jobs: Mapping[str, Job], rows: Iterable[ScheduledOperation], finishes: FinishTimes
    ) -> None:
        self._supplies: dict[str, list[Supply]] = defaultdict(list)
        self.required_supplies: dict[StepKey, Supply] = {}  # the last one that each row needs
        for name, material in shop.materials.items():
            self._supplies[name] = [Supply(-NEVER, name, ceil_millionths(material.stock))]
            self._supplies[name] += [Supply(at, name, ceil_millionths(amount)) for at, amount, _ in material.receipts]
        for job in (job for job in jobs.values() if job.makes):
            for name, amount in job.makes.items() if (end := finishes.get_finish(job)) is not None else ():
                self._supplies[name].append(Supply(end or 0, name, ceil_millionths(amount), job.id))
        for material_supplies in self._supplies.values():
            material_supplies.sort()
        consumed = Counter[str]()
        for row in sorted(rows, key=lambda row: row.start) if shop.materials else ():
            steps = jobs[row.job].operations if row.job in jobs else ()
            if (
                row.status != "running"
                and not row.segments
                and row.step <= len(steps)
                and (uses := steps[row.step - 1].uses)
            ):
                consumed.update({name: floor_millionths(amount) for name, amount in uses.items()})
                self.required_supplies[row.key] = max(self._find_covering_supply(name, consumed[name]) for name in uses)

    def _find_covering_supply(self, material: str, amount: int) -> Supply:
        for supply in self._supplies[material]:
            if (amount := amount - supply.amount) <= 0:
                return supply
        return Supply(-NEVER, material, 0)

    def find_earliest_availability(self, op: Operation) -> int:
        """Returns when its materials would be there if no other work took any. What a job makes is not waited for."""
        purchased = (name for name in op.uses if not any(supply.job for supply in self._supplies[name]))
        return max(
            (self._find_covering_supply(name, floor_millionths(op.uses[name])).at for name in purchased), default=-NEVER
        )
