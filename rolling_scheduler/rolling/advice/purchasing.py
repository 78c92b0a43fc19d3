"""Pegs the open orders' material requirements to the stock and the receipts, to find shortages and need dates."""

from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import NamedTuple

from rolling_scheduler.model.calendars import OpenTime
from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.jobs import Job, Operation, StepKey
from rolling_scheduler.model.plan import Plan
from rolling_scheduler.model.shop import Material, Receipt, Shop
from rolling_scheduler.model.stock import ceil_millionths, floor_millionths
from rolling_scheduler.rolling.advice.plan_graph import PlanGraph
from rolling_scheduler.rolling.planning.expected_shop import build_expected_shop
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.job_state import JobState


@dataclass(frozen=True)
class Requirement:
    """An amount of a material that one step takes at its start."""

    job: str
    amount: int  # in millionths
    needed_at: int
    delayed_jobs: tuple[str, ...] = ()  # that are late if the material arrives after `needed_at`


@dataclass
class Delivery:
    """An open receipt, at its expected time, with the requirements that it covers."""

    receipt: Receipt
    requirements: list[Requirement] = field(default_factory=list)

    @property
    def needed_at(self) -> int | None:
        return min((requirement.needed_at for requirement in self.requirements), default=None)

    @property
    def late_requirements(self) -> list[Requirement]:
        """The requirements that are needed before the receipt arrives."""
        return [requirement for requirement in self.requirements if requirement.needed_at < self.receipt.at]


@dataclass
class MaterialBalance:
    """One material's deliveries, and the requirements that no supply covers."""

    material: Material
    required: int  # in millionths
    deliveries: list[Delivery]
    uncovered: list[Requirement] = field(default_factory=list)

    def list_shortages(self) -> list[tuple[Requirement, int]]:
        """Returns each requirement that is not covered in time, with the time at which it is, earliest need first."""
        shortages = [(requirement, NEVER) for requirement in self.uncovered]
        for delivery in self.deliveries:
            shortages += [(requirement, delivery.receipt.at) for requirement in delivery.late_requirements]
        return sorted(shortages, key=lambda shortage: shortage[0].needed_at)

    def get_peak_shortage(self) -> int:
        """Returns the largest amount that is missing at any one time, in millionths."""
        changes = []
        for requirement, covered_at in self.list_shortages():
            changes += [(requirement.needed_at, requirement.amount), (covered_at, -requirement.amount)]
        return max(accumulate(amount for _, amount in sorted(changes)), default=0)


class _Supply(NamedTuple):
    at: int
    amount: int  # in millionths
    delivery: Delivery | None = None


class _StartWindow(NamedTuple):
    """A step's earliest start, and its latest one that keeps the due date, both with unlimited capacity."""

    earliest: int
    latest: int | None


def compute_balances(state: FloorState, plan: Plan, now: int) -> list[MaterialBalance]:
    """Returns the balance of every material that an open order needs or that has an open receipt."""
    if not state.materials:
        return []
    shop = build_expected_shop(state, now)
    job_states = {job_id: job_state for job_id, job_state in state.open_jobs.items() if not job_state.cancelled}
    jobs = {job_id: replace(job_state.job, makes=job_state.makes) for job_id, job_state in job_states.items()}
    requirements = _collect_requirements(PlanGraph(shop, jobs, plan), job_states, now)
    outputs: dict[str, list[_Supply]] = defaultdict(list)
    for job in jobs.values():
        for material_id, amount in job.makes.items():
            finish = plan.finishes.get_finish(job)
            outputs[material_id].append(_Supply(NEVER if finish is None else finish, ceil_millionths(amount)))
    return [
        _peg_requirements(material, requirements[material.id], outputs[material.id])
        for material in shop.materials.values()
        if requirements[material.id] or material.receipts
    ]


def _collect_requirements(graph: PlanGraph, job_states: dict[str, JobState], now: int) -> dict[str, list[Requirement]]:
    """Returns each material's requirements: the planned ones in order of start, and then the others by need date."""
    latest_starts = graph.compute_latest_starts()
    critical_starts = _find_critical_starts(graph)
    entries = []
    for job_id, job_state in job_states.items():
        if not (consumers := [operation for operation in job_state.remaining_operations if operation.uses]):
            continue
        finish = graph.plan.finishes.get_finish(job_state.job)
        is_on_time = finish is not None and not job_state.job.compute_lateness(finish)
        windows = _compute_start_windows(graph, job_state, now)
        for operation in consumers:
            key = job_id, operation.step
            window = windows[operation.step]
            required_starts = dict(critical_starts.get(key, {}))
            if not is_on_time and window.latest is not None:
                required_starts.setdefault(job_id, window.latest)
            row = graph.rows.get(key)
            needed_at = max(window.earliest, min(required_starts.values(), default=latest_starts.get(key, now)))
            delayed_jobs = tuple(name for name in required_starts if not job_states[name].held)
            entries.append((row.start if row else NEVER, needed_at, job_id, delayed_jobs, operation))
    requirements = defaultdict(list)
    for _, needed_at, job_id, delayed_jobs, operation in sorted(entries, key=lambda entry: entry[:2]):
        for material_id, amount in operation.uses.items():
            requirements[material_id].append(Requirement(job_id, floor_millionths(amount), needed_at, delayed_jobs))
    return requirements


def _find_critical_starts(graph: PlanGraph) -> dict[StepKey, dict[str, int]]:
    """Maps each step whose delivery begins the critical path of late jobs to the start that each of those requires."""
    starts: dict[StepKey, dict[str, int]] = defaultdict(dict)
    for job in graph.jobs.values():
        if job.due is not None and graph.plan.finishes.compute_lateness(job) and (path := graph.get_critical_path(job)):
            first_row = path[-1].row
            if graph.get_delivery_time(first_row) is not None:
                starts[first_row.key][job.id] = graph.get_required_start(path, round(job.due))
    return starts


def _compute_start_windows(graph: PlanGraph, job_state: JobState, now: int) -> dict[int, _StartWindow]:
    """Returns the start window of each waiting step of `job_state`, from a forward and a backward pass."""
    job = job_state.job
    ready_times = {}
    for operation, _ in job_state.running_steps:
        row = graph.rows.get((job.id, operation.step))
        ready_times[operation.step] = (row.end if row and not operation.transfer else now) + operation.lag
    earliest_starts = {}
    for operation in job_state.remaining_operations:
        ready = max(
            now, job_state.compute_ready_time(operation), *(ready_times.get(step, now) for step in operation.follows)
        )
        options = _list_options(graph.shop, operation)
        earliest_starts[operation.step] = min((hours.find_next_open(ready) for hours, _ in options), default=ready)
        share = operation.transfer or 1
        handoff = min((hours.compute_end(ready, round(share * work)) for hours, work in options), default=ready)
        ready_times[operation.step] = handoff + operation.lag
    latest_starts = _compute_latest_starts(graph.shop, job, job_state.remaining_operations)
    return {
        step: _StartWindow(now if earliest >= NEVER else earliest, latest_starts.get(step))
        for step, earliest in earliest_starts.items()
    }


def _compute_latest_starts(shop: Shop, job: Job, operations: tuple[Operation, ...]) -> dict[int, int]:
    if job.due is None:
        return {}
    successor_starts: dict[int, list[int]] = defaultdict(list)
    starts = {}
    for operation in reversed(operations):
        end = min((start - operation.lag for start in successor_starts[operation.step]), default=round(job.due))
        options = _list_options(shop, operation)
        starts[operation.step] = max((hours.compute_latest_start(end, work) for hours, work in options), default=end)
        for step in operation.follows:
            successor_starts[step].append(starts[operation.step])
    return starts


def _list_options(shop: Shop, operation: Operation) -> list[tuple[OpenTime, int]]:
    return [
        (shop.machine_hours[machine], work)
        for machine, work in operation.allowed_options.items()
        if machine in shop.machines
    ]


def _peg_requirements(material: Material, requirements: list[Requirement], outputs: list[_Supply]) -> MaterialBalance:
    """Allocates the stock, the receipts and the jobs' `outputs` to `requirements`, first in, first out."""
    deliveries = [Delivery(receipt) for receipt in material.receipts]
    balance = MaterialBalance(material, sum(requirement.amount for requirement in requirements), deliveries)
    receipts = (
        _Supply(delivery.receipt.at, ceil_millionths(delivery.receipt.amount), delivery) for delivery in deliveries
    )
    stock = _Supply(-NEVER, ceil_millionths(material.stock))
    supplies = deque(sorted([stock, *receipts, *outputs], key=lambda supply: supply.at))
    for requirement in requirements:
        for amount, supply in _take_supplies(supplies, requirement.amount):
            if supply is None:
                balance.uncovered.append(replace(requirement, amount=amount))
            elif supply.delivery:
                supply.delivery.requirements.append(replace(requirement, amount=amount))
    return balance


def _take_supplies(supplies: deque[_Supply], amount: int) -> Iterator[tuple[int, _Supply | None]]:
    """Removes `amount` from the front of `supplies`, and yields each part with its supply, or None if it has none."""
    while amount and supplies:
        supply = supplies.popleft()
        if allocated_amount := min(amount, supply.amount):
            yield allocated_amount, supply
        if allocated_amount < supply.amount:
            supplies.appendleft(supply._replace(amount=supply.amount - allocated_amount))
        amount -= allocated_amount
    if amount:
        yield amount, None
