"""Merges a newer listing of a material with the changes made since the previous listing."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count

from rolling_scheduler.model.shop import Material, Receipt


def assign_receipt_ids(
    material: Material, previous_listing: Material | None, open_receipts: Sequence[Receipt]
) -> Material:
    """Gives each receipt without an id that of an equal receipt in `previous_listing`, or an unused number."""
    if all(receipt.id for receipt in material.receipts):
        return material
    listed_ids = {receipt.id for receipt in material.receipts}
    before = previous_listing.receipts if previous_listing else ()
    unclaimed: dict[tuple[int, float], list[Receipt]] = {}  # by time and amount, the first of each last
    for receipt in reversed(before):
        if receipt.id not in listed_ids:
            unclaimed.setdefault(receipt[:2], []).append(receipt)
    used_ids = listed_ids | {receipt.id for receipt in (*before, *open_receipts)}
    unused_ids = (name for name in map(str, count(1)) if name not in used_ids)

    def assign_id(receipt: Receipt) -> Receipt:
        matches = unclaimed.get(receipt[:2])
        return matches.pop() if matches else receipt._replace(id=next(unused_ids))

    return replace(
        material,
        receipts=tuple(
            listed_receipt if listed_receipt.id else assign_id(listed_receipt) for listed_receipt in material.receipts
        ),
    )


def merge_receipts(
    new: Material, previous_listing: Material | None, open_receipts: Sequence[Receipt]
) -> Iterator[Receipt]:
    """Yields the open receipts after the listing `new`. Unchanged ones stay as in `open_receipts`.

    A confirmed delivery is therefore not expected again, and a manually added receipt is kept.
    """
    before = set(open_receipts if previous_listing is None else previous_listing.receipts)
    replaced = {receipt.id for receipt in before.symmetric_difference(new.receipts)}
    yield from (receipt for receipt in open_receipts if receipt.id not in replaced)
    yield from (receipt for receipt in new.receipts if receipt not in before)
