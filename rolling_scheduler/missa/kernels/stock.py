"""Material availability. Materials are allocated in list order. model/stock.py is its twin in Python."""

from typing import Any

from rolling_scheduler.missa.kernels.compiler import inlined, to_int64
from rolling_scheduler.missa.kernels.layout import NONE
from rolling_scheduler.missa.kernels.resources import CONSUMED, FINISH, LATEST_LOT, UNFINISHED, Occupancy
from rolling_scheduler.model.clock import NEVER


@inlined
def _find_receipt_time(occupancy: Occupancy, material: Any, total: int) -> int:
    """Returns when the stock and the receipts of `material` reach `total`."""
    supplies = occupancy.resources.flows.supplies
    low = to_int64(material.first_supply)
    high = stop = to_int64(material.first_supply + material.supply_count)
    while low < high:
        middle = (low + high) >> 1
        if supplies[middle].total < total:
            low = middle + 1
        else:
            high = middle
    return NEVER if low == stop else supplies[low].at


@inlined
def _find_supply_time(occupancy: Occupancy, material: Any, total: int) -> tuple[int, int]:
    """Returns when receipts and production reach `total`, and the producing operation that decides it, or NONE."""
    timestamp = cause = to_int64(NONE)
    while True:
        produced = 0
        next_finish = to_int64(NEVER)
        next_cause = to_int64(NONE)
        for index in range(material.first_producer, material.first_producer + material.producer_count):
            producer = occupancy.resources.flows.producers[index]
            finish = occupancy.slots[producer.slot + FINISH]
            if occupancy.slots[producer.slot + UNFINISHED].free == 0:
                if finish.free <= timestamp:
                    produced += producer.amount
                elif finish.free < next_finish:
                    next_finish = finish.free
                    next_cause = finish.op
        receipt_time = _find_receipt_time(occupancy, material, total - produced)
        if receipt_time <= timestamp:
            return timestamp, cause
        if receipt_time <= next_finish:
            return receipt_time, to_int64(NONE)
        timestamp = next_finish
        cause = next_cause


@inlined
def find_material_time(occupancy: Occupancy, flow: Any) -> tuple[int, int]:
    """Returns when the materials of the operation with this `flow` are available, and its blocker, or NONE.

    The blocker is the operation that produces them, or else the last consumer of an earlier receipt.
    """
    flows = occupancy.resources.flows
    ready = to_int64(0)
    blocker = to_int64(NONE)
    for index in range(flow.first_use, flow.first_use + flow.use_count):
        material = flows.materials[flows.uses[index].material]
        consumed = occupancy.slots[material.slot + CONSUMED]
        lot = occupancy.slots[material.slot + LATEST_LOT]
        timestamp, cause = _find_supply_time(occupancy, material, consumed.free + flows.uses[index].amount)
        if timestamp > ready:
            ready = timestamp
            blocker = cause if cause != NONE else consumed.op if timestamp > lot.free else lot.op
    return ready, blocker


@inlined
def book_materials(occupancy: Occupancy, flow: Any, op: int, end: int) -> None:
    """Consumes the materials of `op`, and records `end` if it is a final operation of a job that makes a material."""
    flows = occupancy.resources.flows
    for index in range(flow.first_use, flow.first_use + flow.use_count):
        material = flows.materials[flows.uses[index].material]
        consumed = occupancy.slots[material.slot + CONSUMED]
        lot = occupancy.slots[material.slot + LATEST_LOT]
        consumed.free += flows.uses[index].amount
        receipt_time = _find_receipt_time(occupancy, material, consumed.free)
        if receipt_time > lot.free:
            lot.free = receipt_time
            lot.op = consumed.op
        consumed.op = op
    if flow.producer_slot != NONE:
        occupancy.slots[flow.producer_slot + UNFINISHED].free -= 1
        finish = occupancy.slots[flow.producer_slot + FINISH]
        if end >= finish.free:
            finish.free = end
            finish.op = op
