"""Gives random routes their branches, components, oven steps, materials and transfer lots."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from random import Random

from rolling_scheduler.model.jobs import Dependency, Job, Operation
from rolling_scheduler.model.shop import Receipt, Shop
from simulation.scenarios.capacity import Demand
from simulation.scenarios.forms import Scenario
from simulation.scenarios.job_sources import JobSource

MAX_MATERIAL_USE = 5  # per job


class FlowRoutes:
    """Extends the linear routes of another source. It draws no random number for an unused feature."""

    def __init__(self, routes: JobSource, scenario: Scenario, shop: Shop) -> None:
        self._routes = routes
        self._order_spec = scenario.orders
        self._shop_spec = scenario.shop
        self._materials = list(shop.materials)
        time = round(scenario.shop.oven_time)
        self._ovens = {name: time for name, machine in shop.machines.items() if machine.batch}
        self._max_part_size = max(1, scenario.shop.oven_size // 2)

    def draw(self, rng: Random) -> list[Job]:
        """Draws one job. If it has a component, its last step waits for that job."""
        job = self._draw_route(rng)
        if not _draw_bernoulli(self._order_spec.components, rng):
            return [job]
        component = replace(self._draw_route(rng), id="Part")
        (*earlier, last) = job.operations
        return [component, replace(job, operations=(*earlier, replace(last, waits_for=(Dependency(component.id),))))]

    def _draw_route(self, rng: Random) -> Job:
        order_spec = self._order_spec
        job = self._routes.draw(rng)[-1]
        steps = list(job.operations)
        if order_spec.transfer_lots:
            steps[:-1] = (
                replace(op, transfer=order_spec.transfer) if rng.random() < order_spec.transfer_lots else op
                for op in steps[:-1]
            )
        if order_spec.quantity:
            steps = [replace(op, by_piece=True) for op in steps]
        if self._ovens and _draw_bernoulli(self._shop_spec.oven_share, rng):
            oven_step = Operation(
                0, self._ovens, family=steps[0].family, size=float(rng.randint(1, self._max_part_size))
            )
            steps.insert(rng.randint(1, len(steps)), oven_step)
            steps = [replace(op, step=number) for number, op in enumerate(steps, 1)]
        if self._materials:
            steps[0] = replace(steps[0], uses={rng.choice(self._materials): float(rng.randint(1, MAX_MATERIAL_USE))})
        if len(steps) > 2 and _draw_bernoulli(order_spec.assemblies, rng):
            first_branch = rng.randint(1, len(steps) - 2)
            steps[first_branch] = replace(steps[first_branch], after=())
            steps[-1] = replace(steps[-1], after=(first_branch, len(steps) - 1))
        return replace(job, operations=tuple(steps), quantity=order_spec.quantity and float(order_spec.quantity))

    def estimate_demand(self) -> Demand:
        """Returns the operations that an average job needs, with those of its component."""
        demand = self._routes.estimate_demand()
        if self._ovens:
            demand.append((Operation(1, self._ovens, size=(1 + self._max_part_size) / 2), self._shop_spec.oven_share))
        return [(op, frequency * (1 + self._order_spec.components)) for op, frequency in demand]


def _draw_bernoulli(probability: float, rng: Random) -> bool:
    return bool(probability) and rng.random() < probability


def add_deliveries(shop: Shop, jobs: Sequence[Job], interval: int) -> Shop:
    """Returns `shop` with a receipt at the start of each `interval`, of what the `jobs` released in it use."""
    used = {name: Counter[int]() for name in shop.materials}
    for job in jobs if used else ():
        for name, amount in (pair for op in job.operations for pair in op.uses.items()):
            used[name][job.release // interval] += amount  # type: ignore[assignment]
    materials = {
        name: replace(
            shop.materials[name],
            stock=float(amounts[0]),
            receipts=tuple(Receipt(period * interval, amount) for period, amount in sorted(amounts.items()) if period),
        )
        for name, amounts in used.items()
    }
    return replace(shop, materials=materials) if materials else shop


def remove_dangling_links(jobs: Mapping[str, Job]) -> tuple[Job, ...]:
    """Returns `jobs` without their links to jobs that a replay has omitted."""

    def prune_links(op: Operation) -> Operation:
        return replace(op, waits_for=tuple(link for link in op.waits_for if link.job in jobs))

    return tuple(
        replace(job, operations=tuple(map(prune_links, job.operations)))
        if any(op.waits_for for op in job.operations)
        else job
        for job in jobs.values()
    )
