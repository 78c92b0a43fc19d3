"""Decides whether one snapshot has all the capacity of another, for the same work."""

from dataclasses import replace

from rolling_scheduler.model.calendars import OpenTime
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.shop import Machine, Material, Shop
from rolling_scheduler.model.snapshot import Snapshot


def has_capacity_of(larger: Snapshot, smaller: Snapshot, until: int) -> bool:
    """Returns whether the shop of `larger` could follow any plan of `smaller` that ends by `until`."""
    return (
        len(larger.jobs) == len(smaller.jobs)
        and all(map(_includes_options, larger.jobs, smaller.jobs))
        and _includes_resources(larger.shop, smaller.shop, smaller.now, until)
    )


def _includes_options(larger: Job, smaller: Job) -> bool:
    if larger == smaller:
        return True
    if len(larger.operations) != len(smaller.operations):
        return False
    # `release` and `not_before` follow the end of running work, which depends on the hours.
    return replace(
        larger, operations=smaller.operations, release=max(larger.release, smaller.release)
    ) == smaller and all(
        other.options.items() <= op.options.items()
        and all(
            times.items() <= op.operator_times.get(name, {}).items() for name, times in other.operator_times.items()
        )
        and (op.not_before or 0) <= (other.not_before or 0)
        and replace(op, options=other.options, operator_times=other.operator_times, not_before=other.not_before)
        == other
        for op, other in zip(larger.operations, smaller.operations, strict=True)
    )


def _includes_resources(larger: Shop, smaller: Shop, begin: int, end: int) -> bool:
    def includes_hours(hours: OpenTime, other: OpenTime) -> bool:
        intervals = ((max(begin, first), last) for first, last in other.list_intervals(begin, end))
        return hours is other or all(hours.count_open_seconds(first, last) == last - first for first, last in intervals)

    has_machines = all(
        name in larger.machines
        and _includes_machine(larger.machines[name], machine)
        and includes_hours(larger.machine_hours[name], smaller.machine_hours[name])
        for name, machine in smaller.machines.items()
    )
    has_operators = all(
        name in larger.operators
        and set(operator.skills) <= set(larger.operators[name].skills)
        and includes_hours(larger.operator_hours[name], smaller.operator_hours[name])
        for name, operator in smaller.operators.items()
    )
    has_tools = all(
        name in larger.tools
        and tool.count <= larger.tools[name].count
        and includes_hours(larger.get_open_time(larger.tools[name]), smaller.get_open_time(tool))
        for name, tool in smaller.tools.items()
    )
    has_materials = all(
        name in larger.materials and _includes_supply(larger.materials[name], material, begin)
        for name, material in smaller.materials.items()
    )
    return has_machines and has_operators and has_tools and has_materials and larger.preferences == smaller.preferences


def _includes_machine(larger: Machine, smaller: Machine) -> bool:
    return (
        larger.stations >= smaller.stations
        and larger.setup <= smaller.setup
        and (larger.setups, larger.crew, larger.outside) == (smaller.setups, smaller.crew, smaller.outside)
        and (larger.batch == smaller.batch or 0 < (smaller.batch or 0) < (larger.batch or 0))
    )


def _includes_supply(larger: Material, smaller: Material, now: int) -> bool:
    def compute_supply(material: Material, timestamp: int) -> float:
        return material.stock + sum(receipt.amount for receipt in material.receipts if receipt.at <= timestamp)

    timestamps = [now, *(receipt.at for receipt in smaller.receipts)]
    return all(compute_supply(larger, timestamp) >= compute_supply(smaller, timestamp) for timestamp in timestamps)
