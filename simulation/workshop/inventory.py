"""Models the workshop's material stock and its expected deliveries."""

import math
from collections.abc import Callable, Mapping

import simpy

from rolling_scheduler.model.events import MaterialSet, ReceiptCancelled, ReceiptSet, Received, StockChanged, StockEvent
from rolling_scheduler.model.shop import Material, Receipt

_UNITS_PER_AMOUNT = 1_000_000  # integer units keep sums exact


def _to_units(change: float) -> int:
    """Rounds a signed change of stock up, so that rounding never causes a shortage."""
    return math.ceil(round(change * _UNITS_PER_AMOUNT, 3))


class Inventory:
    """Keeps each material's stock in a SimPy container.

    `on_delivery` is called for each scheduled receipt that arrives. `delays` has each receipt's delay in seconds, by
    material id and receipt id.
    """

    def __init__(
        self, env: simpy.Environment, delays: Mapping[tuple[str, str], int], on_delivery: Callable[[Received], None]
    ) -> None:
        self._env = env
        self._delays = delays
        self._on_delivery = on_delivery
        self.stock: dict[str, simpy.Container] = {}
        self.expected: dict[tuple[str, str], Receipt] = {}

    def has_stock(self, amounts: Mapping[str, float]) -> bool:
        """Returns whether all `amounts` are in stock."""
        return all(
            name in self.stock and self.stock[name].level + _to_units(-amount) >= 0 for name, amount in amounts.items()
        )

    def add(self, amounts: Mapping[str, float], factor: float = 1) -> None:
        """Adds `factor` times `amounts` to the stock. A negative `factor` withdraws, down to a stock of zero."""
        for name, amount in amounts.items():
            stock = self.stock.setdefault(name, simpy.Container(self._env))
            if change := max(-stock.level, _to_units(amount * factor)):
                (stock.put if change > 0 else stock.get)(abs(change))

    def update(self, material: Material) -> None:
        """Adds `material`, or replaces its stock and its receipts."""
        self._set_stock(material.id, material.stock)
        self.expected = {key: receipt for key, receipt in self.expected.items() if key[0] != material.id}
        for number, receipt in enumerate(material.receipts, 1):
            self._schedule_receipt((material.id, receipt.id or str(number)), receipt)

    def apply_event(self, event: StockEvent) -> bool:
        """Applies `event`, and returns whether it had an effect. An event for a closed receipt has none."""
        match event:
            case MaterialSet():
                self.update(event.material)
            case StockChanged(stock=None):
                self.add({event.material: event.by or 0})
            case StockChanged():
                self._set_stock(event.material, event.stock or 0)
            case ReceiptSet():
                existing = self.expected.get(key := (event.material, event.receipt))
                due = existing.at if existing and event.due is None else event.due
                amount = existing.amount if existing and event.amount is None else event.amount
                if due is None or amount is None:
                    return False
                self._schedule_receipt(key, Receipt(due, amount))
            case ReceiptCancelled():
                return self.expected.pop((event.material, event.receipt), None) is not None
            case Received():
                return self._receive(event)
        return True

    def _receive(self, event: Received) -> bool:
        matching_keys = [key for key in self.expected if key[0] == event.material and event.receipt in (None, key[1])]
        if matching_keys:
            receipt = self.expected.pop(min(matching_keys, key=lambda key: self.expected[key].at))
            self.add({event.material: receipt.amount if event.amount is None else event.amount})
        elif event.receipt is None and event.amount is not None:
            self.add({event.material: event.amount})
            return True
        return bool(matching_keys)

    def _set_stock(self, name: str, stock: float) -> None:
        self.add({name: stock - (self.stock[name].level / _UNITS_PER_AMOUNT if name in self.stock else 0)})

    def _schedule_receipt(self, key: tuple[str, str], receipt: Receipt) -> None:
        def deliver(_: object) -> None:
            if self.expected.get(key) is receipt:
                self._receive(delivery := Received(at=int(self._env.now), material=key[0], receipt=key[1]))
                self._on_delivery(delivery)

        self.expected[key] = receipt
        self._env.timeout(max(0, receipt.at + self._delays.get(key, 0) - self._env.now)).callbacks.append(deliver)
