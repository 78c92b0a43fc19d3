"""Converts a snapshot's materials, batches and transfer lots to index tables."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from rolling_scheduler.missa.kernels.layout import NONE, Reals, Records
from rolling_scheduler.missa.kernels.resources import (
    BATCH_SLOT_COUNT,
    FLOW,
    MATERIAL,
    PRODUCER,
    SUPPLY,
    USE,
    Flows,
)
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.links import get_final_steps
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.model.stock import (
    ceil_millionths,
    floor_millionths,
    get_fixed_ends,
    list_fixed_supplies,
    list_producers,
)

SlotRow = tuple[int, int]


def build_flow_tables(snapshot: Snapshot, jobs: Sequence[Job], machines: Records, slots: list[SlotRow]) -> Flows:
    """Builds the tables for `jobs`. It appends their state to `slots`, and sets `batch_slot` of the `machines`."""
    now = snapshot.now
    for machine in np.flatnonzero(machines["batch_capacity"]):
        machines["batch_slot"][machine] = len(slots)
        slots += [(NONE, NONE)] * BATCH_SLOT_COUNT
    ends = get_fixed_ends(snapshot)
    producer_slots: dict[str, int] = {}
    producers_of: dict[str, list[tuple[int, int]]] = {}
    for job in list_producers(snapshot):
        producer_slots[job.id] = len(slots)
        slots += [(max(0, ends.get(job.id, now) - now), NONE), (len(get_final_steps(job)), NONE)]
        for name, amount in job.makes.items():
            producers_of.setdefault(name, []).append((producer_slots[job.id], ceil_millionths(amount)))
    material_index: dict[str, int] = {}
    rows = []
    uses: list[tuple[int, int]] = []
    for job in jobs:
        finals = get_final_steps(job) if job.id in producer_slots else ()
        for op in job.operations:
            until, share = op.trail or (now, 0.0)
            slot = producer_slots[job.id] if op.step in finals else NONE
            rows.append(
                (floor_millionths(op.size), len(uses), len(op.uses), slot, op.transfer or 0, until - now, share)
            )
            for name, amount in op.uses.items():
                uses.append((material_index.setdefault(name, len(material_index)), floor_millionths(amount)))
    receipts_of = list_fixed_supplies(snapshot)
    materials = []
    supplies: list[tuple[int, int]] = []
    producers: list[tuple[int, int]] = []
    for name in material_index:
        receipts = receipts_of.get(name, [(now, 0)])
        materials.append((len(slots), len(supplies), len(receipts), len(producers), len(producers_of.get(name, ()))))
        slots += [(0, NONE), (0, NONE)]
        supplies += zip((at - now for at, _ in receipts), accumulate(amount for _, amount in receipts), strict=True)
        producers += producers_of.get(name, ())
    operations = np.array(rows, FLOW)
    has_lots = operations["transfer"].any() or operations["trail_share"].any()
    return Flows(
        is_used=bool(uses or producer_slots or machines["batch_capacity"].any() or has_lots),
        operations=operations,
        uses=np.array(uses, USE),
        materials=np.array(materials, MATERIAL),
        supplies=np.array(supplies, SUPPLY),
        producers=np.array(producers, PRODUCER),
    )


def raise_keys_above_producers(flows: Flows, keys: Reals) -> bool:
    """Raises the key of each consumer of a produced material above the `keys` of enough of its producers.

    Returns whether any key has changed. Without this, a list could have a consumer before there is any supply.
    """
    consumers = np.repeat(np.arange(len(keys)), flows.operations["use_count"])
    finals = np.flatnonzero(flows.operations["producer_slot"] != NONE)
    finish_keys = np.full(flows.operations["producer_slot"].max() + 1, -np.inf)
    np.maximum.at(finish_keys, flows.operations["producer_slot"][finals], keys[finals])
    has_changed = False
    for material in np.flatnonzero(flows.materials["producer_count"]):
        _, first_supply, supply_count, first_producer, producer_count = flows.materials[material].item()
        producers = flows.producers[first_producer : first_producer + producer_count]
        producers = producers[np.argsort(finish_keys[producers["slot"]])]
        uses = np.flatnonzero(flows.uses["material"] == material)
        uses = uses[np.argsort(keys[consumers[uses]], kind="stable")]
        ops = consumers[uses]
        shortfall = np.cumsum(flows.uses["amount"][uses]) - flows.supplies["total"][first_supply + supply_count - 1]
        last_required = np.minimum(np.searchsorted(np.cumsum(producers["amount"]), shortfall), producer_count - 1)
        supply_keys = finish_keys[producers["slot"][last_required]]
        is_too_early = (shortfall > 0) & (keys[ops] <= supply_keys)
        keys[ops[is_too_early]] = supply_keys[is_too_early] + 0.5
        has_changed |= bool(is_too_early.any())
    return has_changed
