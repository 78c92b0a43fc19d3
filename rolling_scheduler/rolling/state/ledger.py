"""The stock of each material: its last count and all movements since."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import NamedTuple

from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.events import MaterialSet, ReceiptCancelled, ReceiptSet, Received, StockChanged, StockEvent
from rolling_scheduler.model.shop import Material, Receipt
from rolling_scheduler.model.stock import to_exact_millionths
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.rolling.state.listed_materials import assign_receipt_ids, merge_receipts
from rolling_scheduler.rolling.state.machine_log import EventStamp


class Entry(NamedTuple):
    """A delivery or a correction."""

    moment: EventStamp
    amount: float  # in millionths
    receipt: Receipt | None = None  # that it confirmed


class Movement(NamedTuple):
    """What a step's start took from the stock, or a job's finish added to it."""

    material: str
    at: int
    amount: float  # in millionths


def iter_movements(job_state: JobState) -> Iterator[Movement]:
    """Yields the stock movements of `job_state`. A step consumes its material once, even if restarted."""
    for op, step in zip(job_state.job.operations, job_state.steps, strict=True):
        if op.uses and (at := step.first_start) is not None:
            yield from (Movement(name, at, -to_exact_millionths(amount)) for name, amount in op.uses.items())
    if job_state.job.makes and (at := job_state.finish) is not None:
        yield from (Movement(name, at, to_exact_millionths(amount)) for name, amount in job_state.makes.items())


@dataclass(frozen=True)
class Ledger:
    """One material. Its level is below zero while the floor has used more than is known to have come."""

    level: float = 0  # in millionths, with their fraction, so that rounding errors do not add up over many steps
    counted: int = -NEVER  # what happened before then is in the count
    receipts: tuple[Receipt, ...] = ()  # the open ones, earliest first, each with an id
    entries: tuple[Entry, ...] = ()  # the recent ones
    as_sent: Material | None = None  # its last whole description, with an id for each receipt

    @property
    def stock(self) -> float:
        return max(0, round(self.level)) / to_exact_millionths(1)

    def find_receipt(self, name: str | None) -> Receipt | None:
        """Returns the open receipt with this id, or with None the earliest."""
        return next((receipt for receipt in self.receipts if name in (None, receipt.id)), None)

    def apply_movement(self, at: int, amount: float) -> "Ledger":
        """Returns the ledger with `amount` added, unless `at` is before the last count, which includes it."""
        return replace(self, level=self.level + amount) if at >= self.counted else self

    def retract_delivery(self, stamp: EventStamp) -> "Ledger":
        """Returns the ledger with the delivery at `stamp` reverted and its receipt reopened."""
        for entry in (entry for entry in self.entries if entry.moment == stamp):
            ledger = replace(
                self.apply_movement(stamp.at, -entry.amount),
                entries=tuple(other_entry for other_entry in self.entries if other_entry != entry),
            )
            reopens = entry.receipt and not self.find_receipt(entry.receipt.id)
            return ledger._replace_receipts([*self.receipts, entry.receipt]) if entry.receipt and reopens else ledger
        return self

    def apply_event(self, stamp: EventStamp, event: StockEvent, job_states: Iterable[JobState]) -> "Ledger":
        """Returns the ledger after `event`. A count may be dated before the work of `job_states`."""
        match event:
            case MaterialSet(material=material, changes_only=True):
                material = assign_receipt_ids(material, self.as_sent, self.receipts)
                is_count = material.stock != (self.as_sent or self).stock
                ledger = self._apply_count(material.id, event.at, material.stock, job_states) if is_count else self
                receipts = merge_receipts(material, self.as_sent, self.receipts)
                return replace(ledger, as_sent=material, receipts=_sort_receipts(receipts))
            case MaterialSet(material=material):
                fresh = create_ledger(material)
                ledger = self._apply_count(material.id, event.at, material.stock, job_states)
                return replace(ledger, receipts=fresh.receipts, as_sent=fresh.as_sent)
            case StockChanged(stock=None):
                return self._add_entry(Entry(stamp, to_exact_millionths(event.by or 0)))
            case StockChanged():
                return self._apply_count(event.material, event.at, event.stock or 0, job_states)
            case ReceiptSet():
                old = self.find_receipt(event.receipt) or Receipt(event.at, 0, event.receipt)
                new = old._replace(at=old.at if event.due is None else event.due, amount=event.amount or old.amount)
                return self._replace_receipts([*self._list_other_receipts(old), new])
            case ReceiptCancelled():
                return self._replace_receipts(self._list_other_receipts(self.find_receipt(event.receipt)))
            case Received():
                receipt = self.find_receipt(event.receipt)
                amount = to_exact_millionths(event.amount or (receipt.amount if receipt else 0))
                return self._add_entry(Entry(stamp, amount, receipt))._replace_receipts(
                    self._list_other_receipts(receipt)
                )

    def _list_other_receipts(self, receipt: Receipt | None) -> list[Receipt]:
        return [other for other in self.receipts if other != receipt]

    def _replace_receipts(self, receipts: Iterable[Receipt]) -> "Ledger":
        return replace(self, receipts=_sort_receipts(receipts))

    def _add_entry(self, entry: Entry) -> "Ledger":
        return replace(self.apply_movement(entry.moment.at, entry.amount), entries=(*self.entries, entry))

    def _apply_count(self, name: str, at: int, stock: float, job_states: Iterable[JobState]) -> "Ledger":
        movements = (
            movement for job_state in job_states if job_state.reports for movement in iter_movements(job_state)
        )
        later_amount = math.fsum(
            movement.amount for movement in movements if movement.material == name and movement.at > at
        )
        later_amount += sum(entry.amount for entry in self.entries if entry.moment.at > at)
        return replace(self, level=to_exact_millionths(stock) + later_amount, counted=at)


def create_ledger(material: Material) -> Ledger:
    """Returns the ledger of a new material. All work that uses it is still to be reported, whatever its date."""
    material = Material(material.id, material.stock, tuple(_assign_receipt_ids(material)))
    return Ledger(to_exact_millionths(material.stock), receipts=_sort_receipts(material.receipts), as_sent=material)


def _sort_receipts(receipts: Iterable[Receipt]) -> tuple[Receipt, ...]:
    return tuple(sorted(receipts, key=attrgetter("at")))


def _assign_receipt_ids(material: Material) -> Iterator[Receipt]:
    """A receipt with no id gets its number in the list, with letters added if another has that for its id."""
    used_ids = {receipt.id for receipt in material.receipts}
    for number, receipt in enumerate(material.receipts, 1):
        name = str(number)
        while name in used_ids:
            name += "a"
        yield receipt._replace(id=receipt.id or name)
