"""Draws new jobs from random routes, from listed products, or from the shop's history."""

from collections.abc import Sequence
from dataclasses import replace
from random import Random
from typing import Protocol

from rolling_scheduler.files.job_forms import JobForm
from rolling_scheduler.model.clock import MINUTE
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.model.jobs import Job, Operation, Pin
from rolling_scheduler.model.references import (
    find_job_errors,
    find_link_errors,
    find_material_errors,
    find_resource_errors,
    find_skill_errors,
)
from rolling_scheduler.model.shop import Shop
from simulation.scenarios.capacity import Demand
from simulation.scenarios.forms import Scenario
from simulation.scenarios.random_streams import draw_lognormal_factor

DEMAND_SAMPLE_SIZE = 2000  # operations sampled to estimate the demand of random routes


class JobSource(Protocol):
    """The interface of a source of new jobs."""

    def draw(self, rng: Random) -> list[Job]:
        """Draws one job, and returns it last in a list after its predecessor jobs."""

    def estimate_demand(self) -> Demand:
        """Returns the operations that jobs need, each with its mean count per job."""


class RandomRoutes:
    """Generates jobs that visit the work centres at random."""

    def __init__(self, scenario: Scenario, centres: list[list[str]], rng: Random) -> None:
        self._order_spec = scenario.orders
        self._shop_spec = scenario.shop
        self._centres = centres
        self._shares = [len(centre) * draw_lognormal_factor(rng, scenario.shop.imbalance) for centre in centres]

    def draw(self, rng: Random) -> list[Job]:
        """Draws the route of one job."""
        order_spec = self._order_spec
        families = self._shop_spec.families
        operations = []
        # Drawn with no families too, so that a sweep over them meets the same routes.
        family = f"F{int(rng.random() * families) + 1}"
        for step, centre in enumerate(rng.choices(self._centres, self._shares, k=rng.randint(*order_spec.steps)), 1):
            options = self._draw_options(
                centre, order_spec.work * draw_lognormal_factor(rng, order_spec.work_spread), rng
            )
            in_minutes = {name: max(1, round(work / MINUTE)) * MINUTE for name, work in options.items()}
            operations.append(
                Operation(step, in_minutes, family=family if families else None, tools=self._draw_tools(rng))
            )
        return [Job("WO", tuple(operations))]

    def _draw_tools(self, rng: Random) -> tuple[str, ...]:
        """Draws a step's tools. Without tools in the shop it consumes no random number, so the routes are unchanged."""
        if not self._shop_spec.tools:
            return ()
        needs_one = rng.random() < self._shop_spec.tool_share
        number = int(rng.random() * self._shop_spec.tools) + 1
        return (f"T{number}",) if needs_one else ()

    def _draw_options(self, centre: list[str], work: float, rng: Random) -> dict[str, int]:
        eligible = rng.sample(centre, rng.randint(1, len(centre)))
        slowdowns = [rng.uniform(1, 1 + self._shop_spec.speed_spread) for _ in eligible]
        return {name: round(work * factor / min(slowdowns)) for name, factor in zip(eligible, slowdowns, strict=True)}

    def estimate_demand(self) -> Demand:
        """Estimates the operations that an average job needs, from a fixed sample."""
        rng = Random(0)
        steps = sum(self._order_spec.steps) / 2
        demand = []
        for centre, share in zip(self._centres, self._shares, strict=True):
            size = max(20, DEMAND_SAMPLE_SIZE // self._shop_spec.machines) * len(centre)
            frequency = steps * share / sum(self._shares) / size
            demand += [
                (
                    Operation(1, self._draw_options(centre, self._order_spec.work, rng), tools=self._draw_tools(rng)),
                    frequency,
                )
                for _ in range(size)
            ]
        return demand


class Catalogue:
    """Generates copies of `jobs`, in proportion to `shares`.

    A job that another waits for is a component. It is generated with each job that needs it, and never alone.
    """

    def __init__(self, jobs: Sequence[Job], shares: Sequence[float]) -> None:
        self._by_id = {job.id: job for job in jobs}
        self.components = {name for job in jobs for op in job.operations for name, _ in op.waits_for}
        ordered = [(job, share) for job, share in zip(jobs, shares, strict=True) if job.id not in self.components]
        if jobs and not any(share for _, share in ordered):
            raise InputError("orders: every job with a share is waited for by another, so none is ordered. Add one.")
        self._jobs = [job for job, _ in ordered]
        self._shares = [share for _, share in ordered]

    def list_with_components(self, job: Job) -> list[Job]:
        """Returns the direct and indirect predecessor jobs of `job`, followed by `job`."""
        reached = [job]
        for current in reached:
            names = dict.fromkeys(name for op in current.operations for name, _ in op.waits_for)
            reached += [self._by_id[name] for name in names if self._by_id[name] not in reached]
        return reached[::-1]

    def draw(self, rng: Random) -> list[Job]:
        """Picks one of the jobs."""
        return self.list_with_components(rng.choices(self._jobs, self._shares)[0])

    def estimate_demand(self) -> Demand:
        """Returns every operation of the jobs, with its mean count per drawn job."""
        total = sum(self._shares)
        pairs = zip(self._jobs, self._shares, strict=True)
        return [
            (op, share / total)
            for job, share in pairs
            for part in self.list_with_components(job)
            for op in part.operations
        ]


def build_part_catalogue(source: JobSource, part_count: int, rng: Random) -> Catalogue:
    """Draws `part_count` jobs from `source`, and returns them as a catalogue with equal shares."""
    jobs = [
        replace(job, part=f"Part {number}" if job is linked_jobs[-1] else f"Component {number}")
        for number in range(1, part_count + 1)
        for linked_jobs in [copy_linked_jobs(source.draw(rng), f" P{number}", 0)]
        for job in linked_jobs
    ]
    return Catalogue(jobs, [1] * len(jobs))


def build_product_catalogue(scenario: Scenario, shop: Shop) -> Catalogue:
    """Validates the products of `scenario` against `shop`, and returns them as a catalogue."""
    jobs = [
        JobForm.model_construct(
            id=name,
            part=name,
            operations=product.operations,
            family=product.family,
            quantity=product.quantity,
            makes=product.makes,
        ).build_job()
        for name, product in scenario.products.items()
    ]
    errors = [error for job in jobs for error in find_job_errors(job, shop.machines)]
    errors += [error for job in jobs for error in find_resource_errors(job, shop.operators, shop.tools)]
    errors += [error for job in jobs for error in find_material_errors(job, shop.materials)]
    errors += find_link_errors(jobs, {job.id: job for job in jobs}.get)
    if errors := [*errors, *find_skill_errors(shop.skills, shop.machines.values(), jobs)]:
        raise InputError(*(error.replace("job", "product", 1) for error in errors))
    return Catalogue(jobs, [product.share for product in scenario.products.values()])


def copy_linked_jobs(jobs: Sequence[Job], suffix: str, release: int) -> list[Job]:
    """Returns copies of the linked `jobs` with `suffix` appended to each id, all released at `release`."""

    def relink(op: Operation) -> Operation:
        links = tuple(link._replace(job=link.job + suffix) for link in op.waits_for)
        return replace(op, waits_for=links) if links else op

    copies = [copy_job(job, job.id + suffix, release) for job in jobs]
    return copies if len(jobs) == 1 else [replace(job, operations=tuple(map(relink, job.operations))) for job in copies]


def copy_job(job: Job, name: str, release: int) -> Job:
    """Returns a copy of `job` with the id `name`, a new `release` and the same lead time, without pinned starts."""
    operations = tuple(replace(op, pin=Pin(op.pin.machine)) if op.pin else op for op in job.operations)
    due = None if job.due is None else job.due - job.release + release
    return replace(job, id=name, operations=operations, release=release, due=due)
