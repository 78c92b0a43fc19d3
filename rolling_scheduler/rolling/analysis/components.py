"""Builds a new order for a part, and the orders for those of its components that the shop makes and lacks."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property
from itertools import count
from typing import NamedTuple

from rolling_scheduler.model.errors import InputError, NotFoundError, format_suggestion, quote_value
from rolling_scheduler.model.jobs import Dependency, Job
from rolling_scheduler.model.needs import ComponentRequirement, list_needs
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.part_routings import repeat_order

MAX_COMPONENT_ORDERS = 1000  # for one request


class _Shortage(NamedTuple):
    """`quantity` pieces of `part` must be made before the `steps` of an assembly."""

    part: str
    quantity: float | None
    steps: set[int]


class OrderBuilder:
    """Builds the orders of one request. `find_jobs` returns the earlier jobs for a part, the best template first."""

    def __init__(self, state: FloorState, find_jobs: Callable[[str], Sequence[Job]]) -> None:
        self._state = state
        self._find_jobs = cache(find_jobs)
        self._ids: set[str] = set()
        self._listed_parts: set[str] = set()

    def build_job(self, part_id: str, quantity: float | None, version: str | None = None) -> Job | None:
        """Returns a job from the part's routing `version`, or else from its earlier jobs. None if it has neither."""
        part = self._state.parts.get(part_id.casefold())
        earlier_jobs = self._find_jobs(part.id if part else part_id)
        if part and (routing := part.find_routing(version)):
            quantity = quantity or (earlier_jobs[0].quantity if earlier_jobs else None) or 1.0
            return Job(part.id, routing.build_operations(quantity), part=part.id, quantity=quantity)
        if version is not None:
            versions = [routing.version for routing in part.routings if routing.version] if part else []
            hint = format_suggestion(version, versions) if versions else "It has no versions."
            raise NotFoundError(f"part {quote_value(part_id)} has no routing {quote_value(version)}. {hint}")
        return repeat_order(earlier_jobs, quantity, self._state.machines) if earlier_jobs else None

    def add_components(self, jobs: Sequence[Job]) -> list[Job]:
        """Returns `jobs`, each after the new orders for its components and linked to them.

        A job that has links of its own is taken to be complete, and so is one whose components are among `jobs`.
        """
        self._ids = {job.id for job in jobs}
        self._listed_parts = {job.part.casefold() for job in jobs if job.part}
        result: list[Job] = []
        for job in jobs:
            has_links = any(op.waits_for for op in job.operations)
            result += [job] if has_links else self._explode_bom(job, ())
        return result

    def _explode_bom(self, job: Job, ancestors: tuple[str, ...]) -> Iterator[Job]:
        """Yields the component orders of `job`, and then `job`. `ancestors` are the parts that it goes into."""
        ancestors = (*ancestors, (job.part or "").casefold())
        operations = list(job.operations)
        for part, quantity, steps in self._find_shortages(job):
            if part.casefold() in ancestors or part.casefold() in self._listed_parts:
                continue
            if (component := self.build_job(part, quantity)) is None:
                continue
            component_id = self._create_id(job.id, part)
            component = replace(component, id=component_id, release=job.release, weight=job.weight, component_of=job.id)
            yield from self._explode_bom(component, ancestors)
            for step in steps:
                op = operations[step - 1]
                operations[step - 1] = replace(op, waits_for=(*op.waits_for, Dependency(component_id)))
        yield replace(job, operations=tuple(operations))

    def _find_shortages(self, job: Job) -> Iterator[_Shortage]:
        catalog = self._state.part_index.catalog if self._state.parts else None
        needs: dict[str, list[ComponentRequirement]] = {}
        for need in list_needs(job, catalog) if catalog else ():
            if catalog and need.component.casefold() in catalog.components:
                needs.setdefault(need.component.casefold(), []).append(need)
        for key, component_needs in needs.items():
            amount = sum(need.amount for need in component_needs)
            available = min(amount, max(0, self._free_stock[key]))
            self._free_stock[key] -= available
            if shortage := round(amount - available, 6):
                yield _Shortage(component_needs[0].component, shortage, {need.step for need in component_needs})
        yield from (shortage for shortage in self._find_linked_parts(job) if shortage.part.casefold() not in needs)

    def _find_linked_parts(self, job: Job) -> Iterator[_Shortage]:
        """Yields the parts of the orders that an earlier order for the same part waited for, in proportion."""
        earlier_jobs = self._find_jobs(job.part) if job.part else ()
        comparable = (candidate for candidate in earlier_jobs if len(candidate.operations) == len(job.operations))
        template = next(
            (candidate for candidate in comparable if any(op.waits_for for op in candidate.operations)), None
        )
        if template is None:
            return
        ratio = job.quantity / template.quantity if job.quantity and template.quantity else 1
        steps_by_job: dict[str, set[int]] = {}
        for op in template.operations:
            for link in op.waits_for:
                steps_by_job.setdefault(link.job, set()).add(op.step)
        for job_id, steps in steps_by_job.items():
            job_state = self._state.find_job_state(job_id)
            if job_state and job_state.job.part and not job_state.job.remake_of:
                yield _Shortage(
                    job_state.job.part, job_state.job.quantity and round(job_state.job.quantity * ratio, 6), steps
                )

    @cached_property
    def _free_stock(self) -> defaultdict[str, float]:
        """What is in stock, ordered or being made, less what the open orders need, by casefolded name."""
        amounts = defaultdict[str, float](float)
        for name, ledger in self._state.materials.items():
            amounts[name.casefold()] += ledger.stock + sum(receipt.amount for receipt in ledger.receipts)
        for job_state in self._state.open_jobs.values():
            for name, amount in () if job_state.cancelled else job_state.makes.items():
                amounts[name.casefold()] += amount
            for name, amount in (entry for op in job_state.remaining_operations for entry in op.uses.items()):
                amounts[name.casefold()] -= amount
        return amounts

    def _create_id(self, parent_id: str, part: str) -> str:
        if len(self._ids) > MAX_COMPONENT_ORDERS:
            raise InputError(
                f"Its components would take over {MAX_COMPONENT_ORDERS:,} orders. Import them from a sheet."
            )
        base = f"{parent_id} {part}"[:190]
        candidates = (base if number == 1 else f"{base} {number}" for number in count(1))
        job_id = next(
            candidate
            for candidate in candidates
            if candidate not in self._ids and not self._state.find_job_state(candidate)
        )
        self._ids.add(job_id)
        return job_id
